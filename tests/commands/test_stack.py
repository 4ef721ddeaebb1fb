"""ccp-scan and stack as a user runs them."""

from pathlib import Path

import numpy as np
import pytest
import segyio
import xarray
from files import table, write
from oracles import BASIN, band_noise, ricker, shoot, truth
from raw import ground_roll
from scipy.ndimage import gaussian_filter
from surveys import DT, VP, line, patch, record, reflect, volume

import psgpu
from psgpu._commands.ccp_scan import CcpScanPlan

LINE = line(np.arange(0, 3001, 100), np.arange(-1200, 1201, 50))
SCAN = "ccp-scan ps.sgy --pp-velocity v.csv --gamma 1.5:3.2:0.1 --bin 50 -o out --force"


@pytest.fixture(autouse=True)
def tables(cli):
    Path("v.csv").write_text(f"t_pp,v_rms\n1,{VP}\n")
    Path("ps.csv").write_text(f"t_ps,v_ps,gamma_moveout\n1,{VP / 2.5**0.5},2.5\n")


def stack(cli, options, file="ps.sgy"):
    cli(f"stack {file} -o stacked --force --figures 0 {options}")
    return volume("stacked/stack.sgy")


def inside(picks, low, high):
    rows = (picks["x"] > low) & (picks["x"] < high)
    assert rows.sum() >= 5
    return {name: column[rows] for name, column in picks.items()}


@pytest.mark.parametrize("datum", ["", "--datum 0"])
def test_a_line_with_150_m_of_relief(cli, drawn, datum):
    heights = [75 * np.sin(xy[:, 0] / 250) for xy in LINE]
    times = [reflect(*LINE, depth, 2.23, heights)[0] for depth in (700, 1300)]
    record("ps.sgy", *LINE, times, 450, noise=0.2, heights=heights)
    cli(f"{SCAN} {datum}")
    picks = inside(table("out/picks.csv"), 300, 2700)
    assert picks["gamma2"] == pytest.approx(2.23, rel=0.02) and len(picks["x"]) == 16
    (data,), (x,), _ = volume("out/stack.sgy")
    cube = xarray.open_zarr("out/cube.zarr").isel(inline=0)
    middle = (x > 300) & (x < 2700)
    expected = (1300 + cube.datum.values) * 3.23 / VP
    assert (DT * (300 + data[:, 300:].argmax(axis=1)) - expected)[middle] == pytest.approx(
        0, abs=DT
    )
    assert np.ptp(cube.datum.values) == 0 if datum else np.ptp(cube.datum.values) > 100
    best = cube.coherence.isel(crossline=len(x) // 2, t_ps=round(expected[len(x) // 2] / DT))
    assert best.idxmax() == pytest.approx(2.23, abs=0.1) and best.max() > 0.8
    assert set(drawn) == {f"inline1_{kind}" for kind in ("stack", "fold", "panels", "gamma2")}
    section = drawn["inline1_stack"].axes[1].images[0].get_array()
    brightest = DT * (300 + section[300:, section.shape[1] // 2].argmax())
    assert brightest == pytest.approx(expected[len(x) // 2], abs=4 * DT)
    shown = drawn["inline1_gamma2"].axes[0].images[0].get_array()
    assert np.ma.median(shown) == pytest.approx(2.23, rel=0.02)
    (blind,), *_ = stack(
        cli, "--velocity out/picks.csv --pp-velocity v.csv --bin 50 --no-elevations"
    )
    assert blind[middle].max(axis=1).mean() < 0.5 < 0.9 < data[middle].max(axis=1).mean()


def test_gamma_that_changes_along_the_line(cli):
    points = LINE[0] + 0.7 * (LINE[1] - LINE[0])
    for _ in range(3):
        times, points = reflect(*LINE, 900, 1.9 + 0.0002 * points[:, 0])
    record("ps.sgy", *LINE, [times], 400, noise=0.2)
    cli(f"{SCAN} --figures 0 --tile-memory 1")
    picks = inside(table("out/picks.csv"), 300, 2700)
    assert picks["gamma2"] == pytest.approx(1.9 + 0.0002 * picks["x"], rel=0.03)


def test_a_3d_patch_on_a_rotated_grid(cli):
    stations, lines = np.arange(0, 1201, 100), np.arange(0, 1201, 200)
    survey = patch((stations + 50, lines + 50), (lines, stations), 1200, 27, (5e5, 6e6))
    record("ps.sgy", *survey, [reflect(*survey, 700, 2.37)[0]], 300, noise=0.2)
    cli(f"{SCAN} --figures 1")
    picks = table("out/picks.csv")
    central = np.hypot(*(np.c_[picks["x"], picks["y"]] - survey[1].mean(axis=0)).T) < 500
    assert central.sum() > 5 and picks["gamma2"][central] == pytest.approx(2.37, rel=0.03)
    data, x, y = volume("out/stack.sgy")
    assert np.degrees(np.arctan2(x[0, -1] - x[0, 0], y[0, -1] - y[0, 0])) == pytest.approx(
        27, abs=0.02
    )
    assert data[8:-8, 8:-8].argmax(axis=2) == pytest.approx(700 * 3.37 / VP / DT, abs=1)


def test_a_crooked_line_is_binned_along_its_bends(cli):
    def bend(x):
        return 300 * np.sin(x / 700)

    survey = line(np.arange(0, 4001, 100), np.arange(-600, 601, 50), bend)
    record("ps.sgy", *survey, [reflect(*survey, 600, 2.5)[0]], 250)
    (data,), (x,), (y,) = stack(cli, "--velocity ps.csv --bin 40")
    assert np.abs(y - bend(x)).max() < 15
    assert np.hypot(np.diff(x), np.diff(y)) == pytest.approx(40, abs=0.1)
    assert data[10:-10, 175] == pytest.approx(1, abs=0.02)


def test_only_the_ccp_stack_finds_a_shallow_edge(cli):
    survey = line(np.arange(0, 1500, 10), np.arange(300, 601, 10))
    times, points = reflect(*survey, 400, 2.5)
    record("ps.sgy", *survey, [times], 200, amplitudes=[points[:, 0] < 1000], noise=1e-3)
    misses = {}
    for way in ("ccp", "acp"):
        (data,), (x,), _ = stack(cli, f"--velocity ps.csv --bin 10 --bin-by {way}")
        misses[way] = abs(x[data.max(axis=1) > 0.5].max() + 5 - 1000)
    assert misses["ccp"] <= 10 < misses["acp"]


def test_gamma0_moves_the_bins_to_the_layered_conversion_point(cli):
    t_ps, v_ps, gamma0, *_ = truth(BASIN)
    h, vp, vs = (column[:4] for column in BASIN)
    time, runs = shoot(1500, h + h, vp + vs)
    write("ps.sgy", [ricker(DT * np.arange(800) - time)] * 2, sx=[0, -9000], gx=[1500, -7500])
    misses = []
    for names, last in (("", ""), (",gamma0", ",{}")):
        rows = [f"{t},{v},3{last.format(g)}" for t, v, g in zip(t_ps, v_ps, gamma0, strict=True)]
        Path("ps.csv").write_text("\n".join([f"t_ps,v_ps,gamma_moveout{names}", *rows]))
        (data,), (x,), _ = stack(cli, "--velocity ps.csv --bin 10")
        misses.append(
            abs(x[np.where(x > 0, data[:, round(t_ps[3] / DT)], 0).argmax()] - runs[:4].sum())
        )
    assert misses[1] < 15 and misses[0] > 50


def test_pp_with_velocities_that_vary(cli):
    speed = 2500 + 0.2 * (LINE[0] + LINE[1])[:, 0] / 2
    record("pp.sgy", *LINE, [np.hypot(0.8, (LINE[1] - LINE[0])[:, 0] / speed)], 300)
    Path("v.csv").write_text("x,y,t_pp,v_rms\n-1000,0,1,2300\n4000,0,1,3300\n")
    (data,), (x,), _ = stack(cli, "--pp-velocity v.csv", "pp.sgy")
    assert np.diff(x) == pytest.approx(25)
    assert data[(x > -500) & (x < 3500), 200] == pytest.approx(1, abs=0.01)


def test_limits_mutes_and_corrected_gathers(cli):
    record("ps.sgy", *LINE, [reflect(*LINE, 600, 2.5)[0]], 300, spare=np.arange(len(LINE[0])))
    limits = "--offset-range 200:5000 --azimuth-range 0:180 --max-offset-depth none --stretch 0.2"
    stack(cli, f"--velocity ps.csv --gathers {limits}")
    with segyio.open("stacked/gathers.sgy", ignore_geometry=True) as file:
        offsets = (LINE[1] - LINE[0])[file.attributes(233)[:], 0]
        event = file.trace.raw[:][:, 175]
        assert (np.diff(file.attributes(21)[:]) >= 0).all()
    assert set(offsets) == set(range(200, 1201, 50))
    deeper = (
        shoot(x, [601, 601], [VP, VP / 2.5])[0] - shoot(x, [600, 600], [VP, VP / 2.5])[0]
        for x in offsets
    )
    stretch = 3.5 / VP / np.fromiter(deeper, float) - 1
    assert event == pytest.approx(1.0 * (stretch < 0.2), abs=0.01) and not event.all()


@pytest.mark.parametrize("law", ["exact", "ogiesoba"])
def test_synth_scan_and_stack_agree(cli, law):
    cli("synth -o data --model basin --shots 12 --offsets 50:3000:50 --dt 0.004 --length 2.2")
    cli(f"scan data/ps.sgy --traces :60 -o picked --figures 0 --moveout {law}")
    (data,), (x,), _ = stack(
        cli, "--velocity picked/picks.csv --offset-range 900:1300", "data/ps.sgy"
    )
    trace = data[np.abs(x - 1300).argmin()]
    assert DT * (350 + trace[350:450].argmax()) == pytest.approx(truth(BASIN)[0][1], abs=0.003)


def test_synth_makes_topography_and_lateral_change(cli):
    Path("one.txt").write_text("thickness vp vs\n900 3000 1400\n")
    layout = "--shots 30 --offsets -1200:1200:50 --dt 0.004 --noise 0.1 --azimuth 40"
    cli(f"synth -o . --model one.txt --relief 150 --gamma-change 0.3 {layout}")
    cli(f"{SCAN} --figures 0")
    picks = table("out/picks.csv")
    along = picks["x"] / np.cos(np.radians(40))
    middle = (along > 300) & (along < 2600)
    expected = 3000 / 1400 * (1 + 0.3 * (along - 1450) / 5300)
    assert middle.sum() > 5 and picks["gamma2"][middle] == pytest.approx(expected[middle], rel=0.03)


def test_noise_alone_gives_no_gamma(cli):
    record("ps.sgy", *LINE, [np.full(len(LINE[0]), 99)], 400, noise=1)
    assert "no picks" in cli(f"{SCAN} --figures 0").err
    assert not len(table("out/picks.csv")["t_ps"]) and not Path("out/stack.sgy").exists()


def test_errors_come_before_any_work(refused, monkeypatch):
    write("ps.sgy", np.ones((4, 50)), offset=[1, 2, 3, 4])
    assert "no source and receiver coordinates" in refused(SCAN)
    record("ps.sgy", *LINE, [np.ones(len(LINE[0]))], 300)
    assert "no trace falls on the grid" in refused(f"{SCAN} --grid 9000,9000,90,5,5")
    assert "over the limit" in refused(f"{SCAN} --grid 0,0,90,1e5,1e5")
    assert "--pp-velocity" in refused("stack ps.sgy -o out")
    with monkeypatch.context() as patched:
        patched.setattr(CcpScanPlan, "_work", None)
        patched.setattr("shutil.disk_usage", lambda path: type("Usage", (), {"free": 10**6}))
        assert "1.0 MB is free" in refused(SCAN)
    Path("v.csv").write_text("x,y,t_pp,v_rms\n500000,0,1,2300\n504000,0,1,3300\n")
    assert "misses the survey" in refused(SCAN)


def with_more_noise(levels):
    with segyio.open("ps.sgy", "r+", ignore_geometry=True) as file:
        data = file.trace.raw[:]
        file.trace = np.float32(
            data + levels * band_noise(np.random.default_rng(5), data.shape, DT)
        )


@pytest.mark.filterwarnings("ignore::psgpu.DataWarning")
def test_noisy_channels_count_for_little_and_amplitudes_are_kept(cli):
    record(
        "ps.sgy", *LINE, [reflect(*LINE, z, 2.5)[0] for z in (720, 1200)], 400, [[1], [0.5]], 0.3
    )
    with_more_noise(np.where(np.random.default_rng(0).random((len(LINE[0]), 1)) < 0.15, 2.0, 0))
    equal, auto = (
        stack(cli, f"--velocity ps.csv --bin 50 {how}")[0][0] for how in ("--weights equal", "")
    )
    assert auto[20:-20, 250:320].std() < 0.65 * equal[20:-20, 250:320].std()
    assert auto[20:-20, [210, 350]].mean(axis=0) == pytest.approx([1, 0.5], rel=0.12)
    gather = psgpu.read_gather("ps.sgy")
    section = psgpu.arrays.stack(gather, "ps.csv", bin=50, weights="auto")
    assert section.values == pytest.approx(auto, abs=1e-4)


@pytest.mark.parametrize(
    ("noise", "slope", "is_mixed"), [(0.8, 0, True), (0.01, 0, False), (0.1, 6e-4, False)]
)
def test_bins_are_mixed_where_noise_outweighs_dip(cli, noise, slope, is_mixed):
    survey = line(np.arange(0, 1000, 20), np.arange(-600, 601, 20))
    times, points = reflect(*survey, 600, 2.5)
    record("ps.sgy", *survey, [times + slope * (points[:, 0] % 300)], 300, noise=noise)
    plain, mixed = (
        stack(cli, f"--velocity ps.csv --bin 13.3 {how}")[0][0] for how in ("", "--mix auto")
    )
    assert np.allclose(plain, mixed, atol=1e-4) != is_mixed
    assert not is_mixed or mixed[40:-40, 230:].std() < 0.6 * plain[40:-40, 230:].std()


def test_a_mix_is_a_gaussian_whatever_the_tiles(cli, refused):
    survey = patch((np.arange(0, 601, 50),) * 2, (np.arange(0, 601, 50),) * 2, 200)
    record("pp.sgy", *survey, [reflect(*survey, 300, 1)[0]], 80, noise=0.5)
    options = "--pp-velocity v.csv --weights equal --max-offset-depth none --stretch none"
    (plain, *_), (mixed, *_) = (
        stack(cli, f"{options} {how}", "pp.sgy") for how in ("", "--mix 25 --tile-memory 0.05")
    )
    with segyio.open("stacked/stack.sgy", ignore_geometry=True) as file:
        fold = file.attributes(33)[:].reshape(plain.shape[:2])
    expected = gaussian_filter(
        plain[..., 50] * fold, 1, mode="constant", truncate=3
    ) / gaussian_filter(1.0 * fold, 1, mode="constant", truncate=3)
    assert mixed[..., 50] == pytest.approx(expected, abs=1e-3)
    assert "over 10 bins" in refused("stack pp.sgy --pp-velocity v.csv --mix 900 -o no")


@pytest.mark.parametrize(("own", "picked", "is_used"), [(1.3, 2.5, True), (2.5, 1.3, False)])
def test_a_ccp_scans_gamma_bins_only_if_that_stacks_better(cli, own, picked, is_used):
    times, points = reflect(*LINE, 800, 2.5)
    record("ps.sgy", *LINE, [times], 320, [np.sign(np.sin(points[:, 0] / 80))], noise=0.1)
    Path("ps.csv").write_text(
        f"t_ps,v_ps,gamma_moveout,gamma0,gamma_eff\n1,{VP / 2.5**0.5},2.5,2.5,{own}\n"
    )
    Path("g.csv").write_text(f"t_ps,gamma2\n1,{picked}\n")
    found = psgpu.stack("ps.sgy", "out", velocity="ps.csv", ccp_gamma="g.csv", bin=50, figures=0)
    assert found["binned_by_gamma2"] == is_used
    assert np.abs(volume("out/stack.sgy")[0][0, 20:-20, 233]).mean() > 0.8


def test_gamma2_under_ground_roll(cli):
    depths = np.random.default_rng(0).uniform(500, 1500, 25)
    data = np.random.default_rng(1).normal(size=(25, 1))
    record("ps.sgy", *LINE, [reflect(*LINE, z, 2.3)[0] for z in depths], 500, data, noise=0.5)
    roll = ground_roll(np.abs(LINE[1] - LINE[0])[:, 0], 400, 700, q=100)[:, :500]
    with segyio.open("ps.sgy", "r+", ignore_geometry=True) as file:
        file.trace = np.float32(file.trace.raw[:] + 20 * roll / roll.std())
    errors = []
    for how in ("", "--raw"):
        cli(f"{SCAN} --figures 0 --no-keep-cube {how}")
        picks = table("out/picks.csv")
        errors.append(np.median(np.abs(picks["gamma2"] / 2.3 - 1)))
    assert errors[0] < 0.03 and errors[1] > 0.1
