import numpy as np
import pytest
import segyio
from files import table, write
from oracles import ricker
from wells import random_model, save, times_to

import psgpu

pytestmark = pytest.mark.filterwarnings("ignore::psgpu.DataWarning")
TOPS, VP, VS = (
    np.array([0, 200, 500, 900, 1300.0]),
    np.array([1800, 2200, 2900, 2600, 3500.0]),
    np.array([500, 800, 1500, 1100, 2000.0]),
)
DEPTHS = np.arange(200, 1600, 50.0)
INVERT = "vsp invert p.csv --model m.csv --offset 600 --conversion-depth 1700 -o out --figures 0"


def converted(depths=DEPTHS, turn=1700, offset=600):
    save("m.csv", depth=TOPS, vp=VP)
    return times_to(depths, offset, turn, TOPS, VP, VS)


def solve(folder, picks, model, **options):
    settings = {"offset": 500, "conversion_depth": 2000, "figures": 0, "force": True, **options}
    psgpu.vsp_invert(picks, folder / "out", model=model, **settings)
    return table(folder / "out" / "vs.csv")


@pytest.mark.parametrize("method", ["joint", "layers"])
@pytest.mark.parametrize("scale", [None, 0.8, 1.2])
def test_zhangs_model_is_recovered_whatever_vs_the_table_holds(outside, tmp_path, method, scale):
    model = table(outside / "vsp/zhang_model.csv")
    start = {"vs": scale * model["vs"]} if scale else {}
    given = save(tmp_path / "m.csv", depth=model["depth"], vp=model["vp"], **start)
    found = solve(tmp_path, outside / "vsp/zhang_picks.csv", given, method=method)
    assert np.abs(found["vs"] - model["vs"])[1:].max() < 0.1
    assert list(found["flag"][:2]) == ["unconstrained", ""] and np.isnan(found["vs"][0])


@pytest.mark.parametrize("method", ["joint", "layers"])
@pytest.mark.parametrize("seed", range(3))
def test_models_far_from_the_mudrock_line_are_recovered(tmp_path, method, seed):
    tops, vp, vs = random_model(np.random.default_rng(seed))
    times = times_to(tops[1:], 500, 2000, tops, vp, vs)
    picks = save(tmp_path / "p.csv", depth=tops[1:], time=times)
    found = solve(tmp_path, picks, save(tmp_path / "m.csv", depth=tops, vp=vp), method=method)
    assert np.abs(found["vs"] - vs)[1:].max() < 0.1


def test_noisy_picks_beat_the_published_error_and_have_honest_bars(outside, tmp_path):
    model, picks = (table(outside / f"vsp/zhang_{name}.csv") for name in ("model", "picks"))
    given = save(tmp_path / "m.csv", depth=model["depth"], vp=model["vp"])
    misses, sigmas = [], []
    for seed in range(30):
        times = np.random.default_rng(seed).normal(picks["time"], 0.007)
        noisy = save(tmp_path / "p.csv", depth=picks["depth"], time=times)
        found = solve(tmp_path, noisy, given, pick_error=0.007)
        misses.append((found["vs"] - model["vs"])[1:])
        sigmas.append(found["vs_sigma"][1:])
    assert np.sqrt(np.mean(np.square(misses))) < 92
    assert 0.9 <= np.mean(np.abs(misses) < 2 * np.array(sigmas)) <= 0.99


@pytest.mark.parametrize("options", ["", "--pick-error 0.0005"])
def test_boreas_checkshots_are_reproduced(outside, cli, options):
    report = outside / "vsp/Boreas1_vel.txt"
    cli(f"vsp invert -o out {options}", report)
    rows = [line[1:].split() for line in report.read_text().splitlines()[2:]]
    _, depth, time = np.array([value for row in rows for value in row], float).reshape(-1, 3).T
    found = table("out/vp.csv")
    knots = np.append(found["depth"], depth.max())
    fitted = np.interp(depth, knots, np.append(0, np.cumsum(np.diff(knots) / found["vp"])))
    assert np.abs(fitted - time).max() < 0.002 and found["vp"].min() > 1400


@pytest.mark.parametrize("offset", [0, 400])
def test_first_breaks_give_vp(cli, offset):
    save("p.csv", depth=DEPTHS, time=times_to(DEPTHS, offset, 0, TOPS, VP, VP))
    cli(f"vsp invert p.csv --offset {offset} -o out --figures 0 --model", save("m.csv", depth=TOPS))
    np.testing.assert_allclose(table("out/vp.csv")["vp"], VP, atol=0.05)


def test_a_transmitted_wave_gives_the_layers_below_it(cli):
    depths = DEPTHS[DEPTHS > 500]
    save("p.csv", depth=depths, time=converted(depths, 500))
    assert "transmitted" in cli(INVERT.replace("1700", "500")).out
    found = table("out/vs.csv")
    np.testing.assert_allclose(found["vs"][2:], VS[2:], atol=0.05)
    assert list(found["flag"][:2]) == ["unconstrained"] * 2


def test_order_is_free_and_repeats_are_averaged(cli):
    times = converted()
    depths, times = np.append(DEPTHS, DEPTHS[5]), np.append(times, times[5] - 0.004)
    times[5] += 0.004
    order = np.random.default_rng(0).permutation(len(depths))
    save("p.csv", depth=depths[order], time=times[order])
    cli(INVERT)
    np.testing.assert_allclose(table("out/vs.csv")["vs"][1:], VS[1:], atol=0.05)


def test_a_pick_of_little_weight_hardly_counts(cli):
    times, weights = converted(), np.ones(len(DEPTHS))
    times[8], weights[8] = times[8] + 0.01, 1e-4
    save("p.csv", depth=DEPTHS, time=times, weight=weights)
    cli(INVERT)
    np.testing.assert_allclose(table("out/vs.csv")["vs"][1:], VS[1:], atol=0.05)


@pytest.mark.parametrize(("turn", "depths"), [(1700, DEPTHS), (600, DEPTHS[DEPTHS > 650])])
def test_the_conversion_error_says_what_a_wrong_depth_does(cli, turn, depths):
    save("p.csv", depth=depths, time=converted(depths, turn))
    cli(INVERT.replace("1700", str(turn)), "--conversion-error", 2)
    right = table("out/vs.csv")
    cli(INVERT.replace("1700", str(turn + 2)), "--force")
    moved = np.abs(table("out/vs.csv")["vs"] - right["vs"])
    assert np.nanmax(moved) > 3
    np.testing.assert_allclose(right["vs_sigma"], moved, rtol=0.1, atol=0.1)


def test_a_conversion_just_past_a_top_gives_that_layer_no_velocity(cli):
    depths = DEPTHS[DEPTHS > 500]
    save("p.csv", depth=depths, time=converted(depths, 500))
    cli(INVERT.replace("1700", "496"), "--pick-error", 0.001)
    found = table("out/vs.csv")
    assert found["flag"][1] == "unconstrained"
    np.testing.assert_allclose(found["vs"][2:], VS[2:], rtol=0.02)


def test_impossible_rows_are_named(cli, refused):
    times = converted()
    save("p.csv", depth=np.append(DEPTHS, 1800), time=np.append(times, 0.6))
    assert f"line {len(DEPTHS) + 2}: the receiver at 1800 m is below" in refused(INVERT)
    times[3] = times[4] - 0.01
    save("p.csv", depth=DEPTHS, time=times)
    assert "p.csv, line 5: no positive Vs" in refused(INVERT)


def test_a_deviated_well_is_refused_until_it_has_offsets(cli, refused):
    offsets = 600 - 0.3 * DEPTHS
    times = converted(offset=offsets)
    save("p.csv", md=DEPTHS * np.hypot(1, 0.3), tvd=DEPTHS, time=times)
    assert "deviated, by about 17 degrees" in refused(INVERT)
    save("p.csv", depth=DEPTHS, time=times, offset=offsets)
    cli(INVERT.replace("--offset 600", ""))
    np.testing.assert_allclose(table("out/vs.csv")["vs"][1:], VS[1:], atol=0.05)


def test_the_tie_maps_a_ps_trace_and_is_drawn_against_a_scan(cli, tmp_path):
    depths = np.arange(0, 1600, 50.0)
    save("p.csv", depth=depths, time=converted(depths))
    save("scan.csv", t_ps=[0.9, 1.6], gamma0=[3, 2.6], v_ps=[1150, 1500], depth=[500, 1100])
    cli(INVERT.replace("--figures 0", "--scan scan.csv"))
    assert {path.name for path in (tmp_path / "out/figures").iterdir()} == {"vs.png", "tie.png"}
    down, up = (np.sum(np.diff(TOPS) / v[:-1]) for v in (VP, VS))
    write("ps.sgy", [ricker(0.002 * np.arange(1500) - down - up)], 0.002)
    cli("ps2pp ps.sgy --gamma out/gamma0.csv -o pp.sgy")
    with segyio.open("pp.sgy", ignore_geometry=True) as file:
        assert file.samples[file.trace[0].argmax()] == pytest.approx(2000 * down, abs=2)
