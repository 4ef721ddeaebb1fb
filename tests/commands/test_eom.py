"""eom and migrate as a user runs them."""

from pathlib import Path

import numpy as np
import pytest
import segyio
from files import nearest, table
from oracles import THREE_LAYER, reflection_times, truth
from scipy.signal import hilbert
from surveys import DT, VP, line, patch, record, reflect, volume

import psgpu

LINE = line(np.arange(0, 4001, 100), np.arange(-1500, 1501, 50))
EOM = "eom ps.sgy --pp-velocity v.csv -o out --force --figures 0"
MIGRATE = "--pp-velocity v.csv --bin 25 -o image --force"


@pytest.fixture(autouse=True)
def tables(cli):
    Path("v.csv").write_text(f"t_pp,v_rms\n1,{VP}\n")


def scatter(survey, x, depth, gamma, y=0, heights=(0, 0)):
    down, up = (
        np.hypot(depth + height, np.hypot(*(xy - (x, y)).T))
        for xy, height in zip(survey, heights, strict=True)
    )
    return (down + gamma * up) / VP


def dipping(survey, x, depth, degrees, gamma):
    """In the plane's own frame it is flat, and the stations stand at different heights."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    along = [np.column_stack([(xy[:, 0] - x) * cos, xy[:, 1]]) for xy in survey]
    return reflect(*along, 0, gamma, [depth * cos + (xy[:, 0] - x) * sin for xy in survey])[0]


@pytest.mark.parametrize("gamma", [1.7, 2.3, 3])
@pytest.mark.parametrize("kind", ["flat", "scatterer"])
def test_uniform_earths_from_a_start_of_two(cli, gamma, kind):
    depths = np.array([700, 1300])
    times = [
        reflect(*LINE, z, gamma)[0] if kind == "flat" else scatter(LINE, 2000, z, gamma)
        for z in depths
    ]
    record("ps.sgy", *LINE, times, 700, noise=0.2)
    assert "settle" not in cli(f"{EOM} --at 2000,0").err
    picks = table("out/picks.csv")
    assert picks["v_s"] == pytest.approx([VP / gamma] * 2, rel=0.02)
    assert picks["v_c"] == pytest.approx(2 * VP / (1 + gamma), rel=0.015)
    assert picks["gamma0"] == pytest.approx(gamma, rel=0.02)
    assert picks["depth"] == pytest.approx(depths, rel=0.02)


def test_three_layers_and_every_kind_of_velocity(cli, drawn):
    spread = np.arange(-3000, 3001, 50)
    survey = line(np.arange(0, 8001, 100), spread)
    times = [np.tile(reflection_times(spread, THREE_LAYER, n), 81) for n in (1, 2, 3)]
    record("ps.sgy", *survey, times, 1100, noise=0.3)
    h, vp, vs = np.array(THREE_LAYER, float)
    t_ps, _, gamma0, t_pp, depth = truth(THREE_LAYER)
    p_rms, s_rms = (np.sqrt(np.cumsum(h * v) / np.cumsum(h / v)) for v in (vp, vs))
    np.savetxt("v.csv", np.c_[t_pp, p_rms], header="t_pp v_rms", comments="")
    cli(f"{EOM} --at 4000,0 --figures 1 --gathers")
    picks, profile = table("out/picks.csv"), table("out/velocities.csv")
    assert picks["v_s"] == pytest.approx(s_rms, rel=0.03)
    assert picks["t_ps"] == pytest.approx(t_ps, abs=0.012)
    bases = {
        name: column[nearest(profile["t_ps"], picks["t_ps"])] for name, column in profile.items()
    }
    expected = {"depth": depth, "t_pp": t_pp, "vp_rms": p_rms, "vs_rms": s_rms}
    expected |= {"vp_average": 2 * depth / t_pp, "gamma_average": gamma0}
    for name, values in expected.items():
        assert bases[name] == pytest.approx(values, rel=0.03), name
    middles = nearest(profile["depth"], depth - h / 2)
    assert profile["vs_interval"][middles] == pytest.approx(vs, rel=0.05)
    assert set(drawn) == {"place1_passes", "place1_velocities"}
    marks = [
        line for line in drawn["place1_velocities"].axes[0].lines if "pick" in line.get_label()
    ]
    assert np.ravel([mark.get_ydata() for mark in marks]) == pytest.approx(depth, rel=0.03)
    assert psgpu.info("out/gathers.sgy")["offset_min"] == 0


def test_a_scatterer_in_3d_and_its_image(cli):
    stations, lines = np.arange(0, 1601, 100), np.arange(0, 1601, 200)
    survey = patch((stations + 50, lines + 50), (lines, stations), 1100)
    record("ps.sgy", *survey, [scatter(survey, 825, 600, 2.6, 775)], 400, noise=0.2)
    psgpu.eom("ps.sgy", "out", pp_velocity="v.csv", at=(825, 775), figures=0)
    assert table("out/picks.csv")["v_s"] == pytest.approx([VP / 2.6], rel=0.02)
    cli(f"migrate ps.sgy {MIGRATE} --velocity out/picks.csv --bin 50 --grid 625,625,90,8,8")
    data, x, y = volume("image/image.sgy")
    *where, sample = np.unravel_index(envelope(data).argmax(), data.shape)
    assert (x[*where], y[*where]) == pytest.approx((825, 775), abs=50)
    assert DT * sample == pytest.approx(600 * 3.6 / VP, abs=0.008)


def envelope(data):
    return np.abs(hilbert(data))


@pytest.mark.parametrize(
    ("gamma", "options", "time_ratio"),
    [(2.4, "--velocity g.csv", 3.4), (2.4, "--velocity g.csv --to pp", 2), (1, "", 2)],
)
def test_migration_puts_things_where_they_are(cli, gamma, options, time_ratio):
    points = [(1200, 400), (2600, 650)]
    times = [scatter(LINE, x, z, gamma) for x, z in points] + [dipping(LINE, 2000, 1300, 20, gamma)]
    record("ps.sgy", *LINE, times, 800, amplitudes=[[0.3], [0.3], [1]], noise=0.1)
    Path("g.csv").write_text(f"t_ps,gamma0\n1,{gamma}\n")
    cli(f"migrate ps.sgy {MIGRATE} {options}")
    (data,), (x,), _ = volume("image/image.sgy")
    image, depths = envelope(data), DT * np.arange(data.shape[1]) * VP / time_ratio
    allowed = 0.008 * VP / time_ratio
    for place, depth in points:
        near = image * (np.abs(x - place) < 300)[:, None] * (np.abs(depths - depth) < 150)
        column, row = np.unravel_index(near.argmax(), near.shape)
        assert abs(x[column] - place) <= 25 and abs(depths[row] - depth) <= allowed

    def misses(data, x):
        lit = (x > 1200) & (x < 2400)
        found = depths[(envelope(data) * (depths > 850)).argmax(axis=1)]
        return np.abs(found - 1300 - (x - 2000) * np.tan(np.radians(20)))[lit]

    assert misses(data, x).max() <= allowed
    if time_ratio > 2:
        Path("ps.csv").write_text(f"t_ps,v_ps,gamma_moveout\n1,{VP / gamma**0.5},{gamma}\n")
        cli("stack ps.sgy --velocity ps.csv --bin 25 --offset-range 0:400 -o stacked --figures 0")
        (data,), (x,), _ = volume("stacked/stack.sgy")
        assert np.median(misses(data, x)) > 5 * allowed


def test_hills_are_taken_to_the_datum(cli):
    heights = [50 * np.sin(xy[:, 0] / 300) for xy in LINE]
    record("ps.sgy", *LINE, [scatter(LINE, 2000, 900, 2.5, 0, heights)], 600, heights=heights)
    cli(f"{EOM} --at 2000,0 --datum 0")
    picks = table("out/picks.csv")
    assert [*picks["v_s"], *picks["depth"]] == pytest.approx([1200, 900], rel=0.02)


def test_a_run_that_does_not_settle_says_so(cli):
    record("ps.sgy", *LINE, [reflect(*LINE, 900, 3)[0]], 500)
    assert "did not settle in 2 passes" in cli(f"{EOM} --at 2000,0 --passes 2").err
    assert "unsettled" in table("out/picks.csv")["flag"][0]
    assert set(table("out/passes.csv")["pass"]) == {1, 2}


def test_impossible_intervals_are_flagged_and_stay_numbers(cli):
    # The later event is seen with so slow an S wave that no layer below the first could give it.
    times = [reflect(*LINE, 1000, 1.9)[0], reflect(*LINE, 950, 2.7)[0]]
    record("ps.sgy", *LINE, times, 600, amplitudes=[[1], [0.7]])
    assert "impossible_dix" in cli(f"{EOM} --at 2000,0").err
    assert sum("impossible_dix" in flag for flag in table("out/picks.csv")["flag"]) == 1
    Path("v.csv").write_text(f"t_pp,v_rms\n0.2,4000\n0.25,{VP}\n1,{VP}\n")
    assert "falls too fast" in cli(f"{EOM} --at 2000,0").err
    profile = table("out/velocities.csv")
    flagged = ["impossible_pp_dix" in flag for flag in profile.pop("flag")]
    assert profile["t_pp"][flagged] == pytest.approx(0.225, abs=0.0251) and any(flagged)
    assert np.isfinite(list(profile.values())).all()


def test_noise_alone_gives_no_picks(cli):
    record("ps.sgy", *LINE, [np.full(len(LINE[0]), 99)], 400, noise=1)
    assert "no event stands out" in cli(f"{EOM} --at 2000,0 --figures 1").err
    assert not len(table("out/picks.csv")["t_ps"]) and not len(table("out/velocities.csv")["depth"])


def test_synth_makes_scatterers_and_dipping_planes(cli):
    Path("one.csv").write_text(f"thickness,vp,vs,r_pp,r_ps\n5000,{VP},1250,0,0\n")
    layout = "--model one.csv --offsets 300:1200:100 --shots 3 --length 2 --dt 0.001 --force"
    survey = line([0, 100, 200], np.arange(300, 1201, 100))
    for option, times in (
        ("--scatterer 500,0,700", scatter(survey, 500, 700, 2.4)),
        ("--reflector 500,900,20", dipping(survey, 500, 900, 20, 2.4)),
    ):
        cli(f"synth -o data {layout} {option}")
        with segyio.open("data/ps.sgy", ignore_geometry=True) as file:
            assert 0.001 * np.abs(file.trace.raw[:]).argmax(axis=1) == pytest.approx(
                times, abs=6e-4
            )


def test_errors_come_before_any_work(refused):
    record("ps.sgy", *LINE, [np.ones(len(LINE[0]))], 300)
    assert "no trace is within the aperture" in refused(f"{EOM} --at 90000,0")
    assert "Choose one" in refused(f"{EOM} --at 0,0 --every 100")
    assert "--max-angle" in refused(f"{EOM} --max-angle 95")
    assert "--velocity" in refused(f"migrate ps.sgy {MIGRATE} --to ps")
    Path("ps.csv").write_text("t_ps,v_ps\n1,2000\n")
    assert "v_ps is not v_c" in refused(f"migrate ps.sgy {MIGRATE} --velocity ps.csv")
    Path("ps.csv").write_text("t_ps,v_c\n1,3500\n")
    assert "line 2" in refused(f"migrate ps.sgy {MIGRATE} --velocity ps.csv")
