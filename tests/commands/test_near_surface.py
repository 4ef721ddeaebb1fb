"""First breaks, weathering, shear delays and splitting."""

from pathlib import Path

import numpy as np
import pytest
import segyio
import stacks
from files import table, write
from hammer import hammer_line, picked_times
from oracles import band_noise, ricker
from surveys import line, patch, record, reflect

import psgpu
from psgpu._backends import select
from psgpu._core.axes import Section
from psgpu._methods.functions.lateral import Places
from psgpu._methods.statics.delays import track_stacks
from psgpu._methods.statics.long_wavelengths import long_delays

DT, ROCK = 0.002, 2400.0
LINE = line(np.arange(0, 3000, 100) + 10, np.arange(-910, 920, 20))
PATCH = patch(
    (np.arange(15, 1200, 90), np.arange(15, 1200, 300)),
    (np.arange(0, 1201, 200), np.arange(0, 1201, 40)),
    900,
)


def thickness(xy):
    return 20 + 7 * np.sin(xy[:, 0] / 600 + xy[:, 1] / 500) + 3 * np.sin(xy[:, 0] / 70)


def surface(xy):
    return 300 + 15 * np.sin(xy[:, 0] / 400)


def through(xy, gradient, slowness=0.0):
    """The weathering's delay time, by thin layers."""
    depths = np.outer(thickness(xy), (np.arange(200) + 0.5) / 200)
    return thickness(xy) * np.sqrt((550 + gradient * depths) ** -2.0 - slowness**2).mean(axis=1)


def weathered(stations, gradient=1e-3, causal=False):
    source, receiver = stations
    offsets = np.hypot(*(receiver - source).T)
    head = offsets / ROCK + sum(through(xy, gradient, 1 / ROCK) for xy in stations)
    turns = np.hypot(550 / gradient, offsets / 2) - 550 / gradient < thickness(
        source / 2 + receiver / 2
    )
    diving = np.arccosh(1 + (gradient * offsets / 550) ** 2 / 2) / gradient
    times = np.where(turns, np.minimum(head, diving), head)
    lags = DT * np.arange(400) - times[:, None]
    data = (
        np.sin(200 * lags) * np.exp(-60 * np.abs(lags)) * (lags > 0) if causal else ricker(lags, 30)
    )
    data += 3 * ricker(lags - 0.15 - offsets[:, None] / 3000, 12) + 0.04 * band_noise(
        np.random.default_rng(0), data.shape, DT
    )
    words = dict(zip(("sx", "sy", "gx", "gy"), np.hstack(stations).T, strict=True))
    write(
        "z.sgy",
        data,
        DT,
        selev=100 * surface(source),
        gelev=100 * surface(receiver),
        scalel=-100,
        **words,
    )
    return times


def delay_error(folder, gradient=1e-3):
    misses = []
    for name in ("shots", "receivers"):
        found = table(f"{folder}/{name}.csv")
        xy = np.c_[found["x"], found["y"]]
        misses += list(
            found["delay"] - through(xy, gradient) - (surface(xy) - thickness(xy) - 250) / ROCK
        )
    return np.sqrt(np.mean(np.square(misses)))


@pytest.mark.parametrize(("stations", "causal"), [(LINE, False), (LINE, True), (PATCH, False)])
def test_first_breaks_and_p_delays(cli, stations, causal):
    times = weathered(stations, causal=causal)
    assert ("onset" if causal else "peak") in cli(
        "refraction z.sgy -o out --datum 250 --figures 1"
    ).out
    picks = table("out/first_breaks.csv")
    assert (np.abs(picks["time"] - times[picks["trace"].astype(int)]) < 0.004).sum() > 0.95 * len(
        times
    )
    assert delay_error("out") < 0.002


def test_tomography_beats_delay_times_under_a_gradient(cli):
    weathered(LINE, gradient=30)
    for method in ("tomography", "delay-times"):
        cli(f"refraction z.sgy -o {method} --method {method} --datum 250 --figures 0")
    assert delay_error("tomography", 30) < min(0.003, delay_error("delay-times", 30))


def test_the_published_line(cli, outside):
    path, published = outside / "land/refraction_line.sgy", outside / "land/refraction_picks.csv"
    cli("refraction -o own --figures 0", path)
    ours, theirs = table("own/first_breaks.csv"), table(published)
    times = dict(zip(ours["trace"], ours["time"], strict=True))
    assert (
        np.mean([abs(times.get(k, 9) - t) < 0.004 for k, t in zip(*theirs.values(), strict=True)])
        >= 0.8
    )
    assert psgpu.refraction(path, "given", picks=published, figures=0)["rms_residual"] < 0.0025


@pytest.mark.filterwarnings("ignore::psgpu.DataWarning")
@pytest.mark.parametrize("seed", [20, 21])
def test_a_hammer_line_with_a_weak_head_wave_and_noisy_channels(cli, seed):
    true = hammer_line("line.sgy", seed)[1]
    psgpu.refraction("line.sgy", "out", figures=0)
    assert np.mean(np.abs(picked_times("out", len(true)) - true) < 0.002) > 0.7


def give_picks(times):
    np.savetxt(
        "p.csv", np.c_[np.arange(len(times)), times], "%g", ",", header="trace,time", comments=""
    )


def assert_only_elevation_statics(folder):
    for name in ("shots", "receivers"):
        found = table(f"{folder}/{name}.csv")
        assert np.array_equal(found["delay"], found["elevation_delay"]) and found["delay"].any()
        assert np.isnan(found["thickness"]).all()


@pytest.mark.parametrize(("speed", "intercept"), [(2400, -0.01), (60, 0.05), (9000, 0.03)])
def test_an_impossible_weathering_is_dropped(cli, speed, intercept):
    weathered(LINE)
    times = intercept + np.abs(LINE[1] - LINE[0])[:, 0] / speed
    give_picks(np.where(times < 0.79, times, np.nan))
    assert "was dropped, because" in cli("refraction z.sgy --picks p.csv -o out --figures 0").err
    assert_only_elevation_statics("out")


@pytest.mark.parametrize("is_real", [True, False])
def test_delays_that_the_reflections_lack_are_dropped(cli, is_real):
    delays = sum(0.02 + 0.008 * np.sin(xy[:, 0] / 40) for xy in LINE)
    offsets = np.abs(LINE[1] - LINE[0])[:, 0]
    heights = [100 + 0.3 * np.sin(xy[:, 0] / 90) for xy in LINE]
    times = [reflect(*LINE, depth, 1)[0] + is_real * delays for depth in (600, 900, 1200)]
    record("z.sgy", *LINE, times, 280, noise=0.2, heights=heights)
    give_picks(np.minimum(offsets / 550, offsets / ROCK + delays))
    printed = cli("refraction z.sgy --picks p.csv -o out --figures 0")
    assert ("weaken the stack" not in printed.err) == is_real
    if not is_real:
        assert_only_elevation_statics("out")


def test_p_delays_give_the_long_wavelengths_of_the_shear_delays(cli):
    source, receiver = line(np.arange(0, 4000, 100), np.arange(-975, 1000, 50))
    x = np.unique(receiver[:, 0])
    p_delay = 0.006 * np.sin(x / 1100) + 0.003 * np.sin(x / 60)
    times = [reflect(source, receiver, depth, 2.2)[0] for depth in (700, 1100)]
    record(
        "ps.sgy",
        source,
        receiver,
        np.add(times, np.interp(receiver[:, 0], x, 3 * p_delay)),
        400,
        noise=0.3,
    )
    Path("p").mkdir()
    np.savetxt(
        "p/pp_receivers.csv", np.c_[x, 0 * x, p_delay], "%g", ",", header="x,y,delay", comments=""
    )
    np.savetxt(
        "p/shots.csv",
        np.c_[np.arange(0, 4000, 100), np.zeros((40, 2))],
        "%g",
        ",",
        header="x,y,delay",
        comments="",
    )
    errors = []
    for more in ("", "--shot-statics p"):
        cli(f"statics ps.sgy -o out --force {more} --figures 0")
        errors.append((table("out/receivers.csv")["delay"] - 3 * p_delay)[10:-10].std())
    assert errors[0] > 0.006 and errors[1] < 0.002


def test_one_shot_gives_picks_and_says_why_no_more(cli, refused):
    weathered(line([10], np.arange(-910, 920, 20)))
    assert "only the picks" in cli("refraction z.sgy -o out --figures 0").err
    assert len(table("out/first_breaks.csv")["time"]) > 85 and not Path("out/shots.csv").exists()
    Path("p.csv").write_text("trace,time\n3,0.1\n92,0.2\n")
    assert "p.csv, line 3: there is no trace 92" in refused("refraction z.sgy --picks p.csv -o no")


def test_fold_notices_a_shot_in_the_wrong_place(cli):
    weathered(line([10, 110, 210], np.arange(-910, 920, 20)))
    assert "contradict" not in cli("fold z.sgy -o right --figures 0").err
    with segyio.open("z.sgy", "r+", ignore_geometry=True) as file:
        for header in file.header[92:184]:
            header[73] += 150
    assert "contradict the geometry on 1 of the 3 shots" in cli("fold z.sgy -o wrong").err


def test_shear_delays_with_no_table_and_the_pp_stack(cli):
    source, receiver = line(np.arange(0, 5000, 100), np.arange(-1475, 1500, 50))
    x = np.unique(receiver[:, 0])
    true = 0.036 * np.sin(x / 900 + 1) + np.random.default_rng(0).normal(0, 0.015, len(x))
    for name, gamma, trid, late in (
        ("ps", 2.2, 17, np.interp(receiver[:, 0], x, true)),
        ("pp", 1, 12, 0),
    ):
        times = []
        for depth in (900, 1500, 2300):
            dome = 50 * np.exp(
                -(((reflect(source, receiver, depth, gamma)[1][:, 0] - 2200) / 900) ** 2)
            )
            times.append(reflect(source, receiver, depth - dome, gamma)[0] + late)
        record(f"{name}.sgy", source, receiver, times, 750, noise=0.3, trid=trid)
    cli("statics pp.sgy -o p --figures 0")
    assert table("p/receivers.csv")["delay"].std() < 0.002
    cli("stack pp.sgy --pp-velocity p/velocity.csv -o stack --figures 0")
    for name, more in (("alone", ""), ("tied", "--pp stack/stack.sgy --shot-statics p")):
        cli(f"statics ps.sgy -o {name} {more} --figures 0")
    alone, tied = (
        (table(f"{name}/receivers.csv")["delay"] - true)[10:-10].std() for name in ("alone", "tied")
    )
    assert tied < 0.004 and alone > 2 * tied and Path("tied/pp_receivers.csv").exists()


def test_tracking_skips_no_cycle_where_stacks_are_weak_and_keeps_long_delays():
    x, t = 20.0 * np.arange(100), 0.004 * np.arange(400)
    true = 0.01 * np.sin(x / 200) + 0.05 * (x == 300) + 0.04 * (x > 1700)
    for seed in range(10):
        rng = np.random.default_rng(seed)
        times, sizes = rng.uniform(0.2, 1.4, 60), rng.normal(size=60)
        signal = np.array([stacks.trace(times + late, sizes, 20, 0.004, t[-1]) for late in true])
        noise = np.array(
            [
                stacks.trace(rng.uniform(0.1, 1.5, 60), rng.normal(size=60), 20, 0.004, t[-1])
                for _ in x
            ]
        )
        data = signal * np.where(np.abs(x - 1200) < 150, 0.5, 2)[:, None] + noise
        found = track_stacks(data.astype("f4"), np.c_[x, 0 * x], 0.06, 0.004, select("cpu"))[0]
        assert np.ptp((found - true)[np.abs(x - 1200) > 150]) < 0.02


@pytest.mark.parametrize("change", ["delay", "fault", "vp/vs", "another earth"])
def test_only_a_delay_is_taken_for_a_long_wavelength_delay(change):
    rng, x = np.random.default_rng(1), 20.0 * np.arange(90)
    t_pp, t_ps = stacks.random_beds(rng, 120, 1.2)
    strengths, wave = stacks.reflectivities(rng, 120, 0.85), np.sin(x / 300)[:, None]
    if change == "another earth":
        strengths = strengths[0], rng.normal(size=120)
    delay = 0.012 * wave * (change in ("delay", "another earth"))
    # A receiver's stack has the fault at another place than the PP trace under it has.
    pp_throw, ps_throw = (0.02 * (x[:, None] > at) * (change == "fault") for at in (900, 820))
    times = t_pp + pp_throw, t_ps * (1 + 0.02 * wave * (change == "vp/vs")) + 2.2 * ps_throw + delay
    pp, ps = (
        Section(
            stacks.noisy(
                rng, np.array([stacks.trace(t, r, f, 0.004, 2.4) for t in each]), 0.004, 0.3, 90
            ),
            0,
            0.004,
        )
        for each, r, f in zip(times, strengths, (28, 16), strict=True)
    )
    found = long_delays(ps, pp, Places(np.c_[x, 0 * x]), None, select("cpu"))
    if change == "delay":
        assert (found - delay[:, 0]).std() < 0.002
    else:
        assert found is None or (change == "fault" and np.abs(found).max() < 0.002)


def split_survey(stations, layers):
    """Each event is split by the layers above it, the deepest first."""
    source, receiver = stations
    azimuths, frequency = np.arctan2(*(receiver - source).T), np.fft.rfftfreq(600, 0.004)
    outward = np.array([np.sin(azimuths), np.cos(azimuths)])[..., None]
    motion = 0
    for count, depth in enumerate((900, 1700), 1):
        wave = outward * np.fft.rfft(
            ricker(0.004 * np.arange(600) - reflect(source, receiver, depth, 2)[0][:, None])
        )
        for fast, delay in layers[:count][::-1]:
            slow = np.array([np.cos(np.radians(fast)), -np.sin(np.radians(fast))])[:, None, None]
            wave = wave + slow * (slow * wave).sum(axis=0) * (
                np.exp(-2j * np.pi * frequency * delay) - 1
            )
        motion = motion + np.fft.irfft(wave)
    words = dict(zip(("sx", "sy", "gx", "gy"), np.hstack(stations).T, strict=True))
    for folder, level in (("raw", 0.2), ("exact", 0)):
        for name, data in (("h1", motion[1]), ("h2", motion[0])):
            write(
                f"{name}.sgy",
                data + level * band_noise(np.random.default_rng(ord(name[1])), data.shape, 0.004),
                **words,
            )
        share = psgpu.rotate("h1.sgy", "h2.sgy", folder, h1_azimuth=0, figures=0)["coherent_share"]
    Path("v.csv").write_text("t_ps,v_ps,gamma_moveout\n1,2121,2\n")
    return share


def transverse(folder):
    with segyio.open(f"{folder}/transverse.sgy", ignore_geometry=True) as file:
        return file.trace.raw[:]


SPLIT = "splitting raw/radial.sgy raw/transverse.sgy --velocity v.csv -o out"
SMALL = patch(
    (np.arange(15, 1200, 150), np.arange(15, 1200, 300)),
    (np.arange(0, 1201, 300), np.arange(0, 1201, 100)),
    1100,
)


@pytest.mark.filterwarnings("ignore::psgpu.DataWarning")
@pytest.mark.parametrize("layers", [[(35, 0.006)], [(120, 0.025)], [(20, 0.012), (70, 0.015)]])
def test_splitting_is_found_from_the_top_down(cli, layers):
    assert split_survey(SMALL, layers) > 0.02
    cli(SPLIT, "--figures", len(layers) - 1)
    found = table("out/splitting.csv")
    assert found["fast_azimuth"] == pytest.approx([layers[0][0], layers[-1][0]], abs=4)
    assert found["delay"] == pytest.approx([layers[0][1], sum(d for _, d in layers)], abs=0.002)
    signal = transverse("exact")
    assert (transverse("out") * signal).sum() < 0.2 * (signal**2).sum()


@pytest.mark.filterwarnings("ignore::psgpu.DataWarning")
@pytest.mark.parametrize(
    ("stations", "layers", "message"),
    [
        (SMALL, [], "No splitting shows"),
        (line([0, 100, 200], np.arange(-900, 900, 50)), [(30, 0.01)], "too few azimuths"),
    ],
)
def test_without_splitting_or_azimuths_nothing_changes(cli, stations, layers, message):
    split_survey(stations, layers)
    assert message in cli(SPLIT, "--figures", 0).out
    assert np.array_equal(transverse("out"), transverse("raw"))


@pytest.mark.parametrize("spacing", [2, 5])
def test_vibroseis_arrivals_cut_by_the_start_of_the_record(cli, spacing):
    weathered(line(8 * spacing * np.arange(20), spacing * np.arange(-100, 101)))
    found = psgpu.refraction("z.sgy", "out", datum=250, replacement=ROCK, figures=0)
    assert found["weathering_velocity"] == pytest.approx(550, rel=0.05)
    assert delay_error("out") < 0.002
