"""From 3C SEG-Y to Vs and images, on a VSP that the tests' own ray shooter makes."""

from functools import cache

import numpy as np
import pytest
import segyio
from files import table, write
from oracles import band_noise, ricker, shoot
from wells import legs, save, times_to

TOPS, VP, VS = (
    np.array([0, 600, 1100, 1600.0]),
    np.array([2200, 2700, 3300, 3800.0]),
    np.array([850, 1250, 1750, 2100.0]),
)
DEPTHS, OFFSET, DT, TIMES = np.arange(300, 1810, 15.0), 600, 0.002, 0.002 * np.arange(1100)
TURNS = np.random.default_rng(3).uniform(0, 360, len(DEPTHS))
PROCESS = "vsp process vsp.sgy -o done --figures 0"


def ghosted(times):
    return ricker(times, 30) - 0.5 * ricker(times - 0.11, 30)


def impulsive(times):
    late = np.maximum(times, 0)
    return 1.6 * np.sin(2 * np.pi * 30 * late) * np.exp(-60 * late)


@cache
def motion(wavelet):
    """Downward and radial."""
    data = np.zeros((2, len(DEPTHS), len(TIMES)))
    for level, depth in enumerate(DEPTHS):
        waves = [(0, VP, 6)] + [(top, VS, 0.8) for top in TOPS[1:] if top != depth]
        for turn, last, size in waves + [(top, VP, 1) for top in TOPS if top > depth]:
            thickness, velocity = legs(depth, turn, TOPS, VP, last)
            time, runs = shoot(OFFSET, thickness, velocity)
            leg = -1 if turn < depth else np.searchsorted(TOPS, turn)
            angle, way = np.arctan2(runs[leg], thickness[leg]), np.sign(depth - turn)
            down, out = way * np.cos(angle), np.sin(angle)
            direction = (down, out) if last is VP else (-way * out, abs(down))
            data[:, level] += np.outer(direction, size * 0.6 / time * wavelet(TIMES - time))
    return data


def components(wavelet=ghosted, noise=0.08):
    (down, radial), turns = motion(wavelet), np.radians(TURNS)[:, None]
    data = np.array([down, radial * np.cos(turns), radial * np.sin(turns)])
    return data + noise * band_noise(np.random.default_rng(0), data.shape, DT)


def record(data=None, **words):
    data = components() if data is None else data
    geometry = {"selev": 50, "gelev": 50 - DEPTHS.repeat(3), "sx": 1000, "gx": 1000 + OFFSET}
    words = {"trid": [12, 14, 13] * len(DEPTHS), **geometry, **words}
    write("vsp.sgy", data.swapaxes(0, 1).reshape(-1, len(TIMES)), DT, **words)


def seed(depth, turn):
    return f"--seed {depth},{times_to([depth], OFFSET, turn, TOPS, VP, VS)[0] + 0.005}"


def read(path):
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:], file.samples


def first_break_errors():
    found = table("done/first_breaks.csv")
    return found["time"] - times_to(found["depth"], OFFSET, 0, TOPS, VP, VP)


def invert(cli, turn):
    cli("vsp invert done/first_breaks.csv -o p --figures 0 --model", save("t.csv", depth=TOPS))
    options = f"--conversion-depth {turn} --pick-error 0.002 --figures 0"
    cli(f"vsp invert done/converted.csv --model p/vp.csv -o s {options}")
    return table("s/vs.csv")["vs"]


@pytest.mark.parametrize("separate", ["median", "fk"])
def test_one_seed_gives_vs_and_images(cli, separate):
    record()
    said = cli(f"{PROCESS} {seed(1200, 1600)} --separate {separate}").out
    assert "reflected" in said and abs(float(said.split("breaks at ")[1].split()[0]) - 1600) < 10
    assert np.median(np.abs(first_break_errors())) < 3e-4
    turned = (table("done/orientation.csv")["tool_angle"] - TURNS + 180) % 360 - 180
    assert np.percentile(np.abs(turned), 90) < 3
    np.testing.assert_allclose(invert(cli, 1600)[:3], VS[:3], rtol=0.03)

    cli("vsp image done --model s/vs.csv -o image --figures 0")
    t_pp = 2000 * np.cumsum(np.diff(TOPS) / VP[:-1])
    for name, wanted, tolerance in (
        *((f"image/{wave}_depth.sgy", TOPS[2:], 10) for wave in ("pp", "ps")),
        *((f"image/{wave}_time.sgy", t_pp[1:], 6) for wave in ("pp", "ps")),
        ("done/corridor.sgy", t_pp[1:], 6),
    ):
        data, axis = read(name)
        for place in wanted:
            peak = np.argmax(data.sum(axis=0) * (np.abs(axis - place) < 150))
            assert abs(axis[peak] - place) <= tolerance, name


def test_images_reach_as_far_from_the_well_as_the_rays_do(cli):
    record(components(noise=0))
    cli(PROCESS)
    cli("vsp image done -o image --figures 0 --model", save("m.csv", depth=TOPS, vp=VP, vs=VS))
    for wave, last in (("pp", VP), ("ps", VS)):
        data, depth = read(f"image/{wave}_depth.sgy")
        run = shoot(OFFSET, *legs(DEPTHS[0], 1600, TOPS, VP, last))[1][3:].sum()
        assert 10 * np.flatnonzero(data[:, depth == 1600])[-1] == pytest.approx(run, abs=10)


def test_wavefields_are_parted_and_the_ghost_is_removed(cli):
    record(components(noise=0.01))
    cli(PROCESS)
    levels = np.flatnonzero((DEPTHS > 700) & (DEPTHS < 1000))

    def size(name, turn, last, lag=0):
        times = times_to(DEPTHS[levels], OFFSET, turn, TOPS, VP, last) + lag
        return abs(read(f"done/{name}.sgy")[0][levels, np.rint(times / DT).astype(int)].mean())

    events = {"down_p": (0, VP), "down_s": (600, VS), "up_p": (1600, VP), "up_s": (1600, VS)}
    for name, event in events.items():
        others = [size(other, *event) for other in events if other != name]
        assert max(others) < 0.15 * size(name, *event), name
        assert size(name, *event, 0.11) < 0.12 * size(name, *event), name


def test_a_transmitted_wave_from_an_impulsive_source(cli):
    record(components(impulsive))
    assert "transmitted" in cli(f"{PROCESS} {seed(1000, 600)} --first-break onset").out
    assert np.abs(np.median(first_break_errors())) < 0.002
    np.testing.assert_allclose(invert(cli, 600)[1:3], VS[1:3], rtol=0.03)


def test_three_unlabelled_files_logged_upwards_with_bad_and_repeated_levels(cli):
    order = np.append(np.arange(len(DEPTHS))[::-1], 40)
    data = components()[:, order]
    data[0] *= -1  # a vertical that counts upwards
    data[:, 10], data[:, 20] = 0, band_noise(np.random.default_rng(1), (3, len(TIMES)), DT)
    for name, part in zip("zxy", data, strict=True):
        write(f"{name}.sgy", part, DT, gelev=DEPTHS[order], offset=OFFSET)
    said = cli(f"vsp process x.sgy y.sgy z.sgy --vertical 3 -o done --figures 0 {seed(1200, 1600)}")
    assert "dead component" in said.err and "no clear first arrival" in said.err
    assert len(first_break_errors()) == len(DEPTHS) - 2
    np.testing.assert_allclose(invert(cli, 1600)[:3], VS[:3], rtol=0.03)


@pytest.mark.parametrize(
    ("words", "options", "message"),
    [
        ({"gx": 1600 + 0.3 * DEPTHS.repeat(3)}, "", "deviated, by about 17 degrees"),
        ({"sx": DEPTHS.repeat(3)}, "", "walkaway"),
        ({"gelev": 0}, "", "--depths FIRST:STEP"),
        ({"gelev": -np.arange(3 * len(DEPTHS))}, "", "three components"),
        ({}, "--seed 1000,0.1", "after the first break"),
        ({}, "--seed 1.2,1000", "DEPTH,TIME"),
        ({}, "--seed 1500,2.0", "no S wave stands above the noise"),
        ({}, "--decon 400", "milliseconds"),
    ],
)
def test_what_cannot_be_processed_is_refused(refused, words, options, message):
    record(**words)
    assert message in refused(f"{PROCESS} {options}")


def test_synth_makes_a_vsp_with_true_times_and_every_figure_is_drawn(cli, tmp_path):
    save("m.csv", thickness=np.diff([*TOPS, 2200]), vp=VP, vs=VS)
    cli("synth --model m.csv --vsp 300:1800:15 --vsp-offset 600 --noise 0.1 -o made")
    cli(f"vsp process made/vsp.sgy -o done {seed(1200, 1600)}")
    assert np.median(np.abs(first_break_errors())) < 3e-4
    turned = table("done/orientation.csv")["tool_angle"] - table("made/levels.csv")["tool_angle"]
    assert np.median(np.abs(turned)) < 2
    np.testing.assert_allclose(invert(cli, 1600)[:3], VS[:3], rtol=0.03)
    cli("vsp image done --model made/model.csv -o image")
    drawn = {path.stem for path in tmp_path.glob("*/figures/*.png")}
    assert drawn == {"components", "wavefields", "corridor", "images"}
