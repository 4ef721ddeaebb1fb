"""The flow on values in memory, against closed forms and against the commands."""

import re
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import xarray
from browser import ask, served
from files import table, write
from oracles import THREE_LAYER, band_noise, layered_gather, ricker, truth
from surveys import DT, VP, line, record, reflect, volume

import psgpu
from psgpu import arrays

matplotlib.use("agg")
SOURCE, RECEIVER = line(np.arange(0, 1001, 100), np.arange(-1000, 1001, 100))
OFFSETS = (RECEIVER - SOURCE)[:, 0]
DEPTH, GAMMA, SAMPLES = 900, 2.4, 400
T_PP, T_PS = 2 * DEPTH / VP, (1 + GAMMA) * DEPTH / VP
PS_TABLE = {"t_ps": [T_PS], "v_ps": [VP / GAMMA**0.5], "gamma0": GAMMA}
PP_TABLE = {"t_pp": [T_PP], "v_rms": [VP]}


def survey(gamma=GAMMA, data=None):
    if data is None:
        data = ricker(DT * np.arange(SAMPLES) - reflect(SOURCE, RECEIVER, DEPTH, gamma)[0][:, None])
    return psgpu.Gather(data, OFFSETS, DT, source=SOURCE, receiver=RECEIVER)


def horizontals(h1_azimuth):
    theta = np.radians(90 * np.sign(OFFSETS) - h1_azimuth)[:, None]
    return survey().data * np.cos(theta), survey().data * np.sin(theta)


def test_the_manuals_ten_lines():
    text = (Path(__file__).parents[2] / "docs/library.md").read_text("utf-8")
    code = next(
        block for block in re.findall(r"```python\n(.*?)```", text, re.S) if "plot." in block
    )
    assert len(code.splitlines()) <= 10
    h1_data, h2_data = horizontals(30)
    names = {"h1_data": h1_data, "h2_data": h2_data, "offsets": OFFSETS, "dt": DT}
    exec(code, names := names | {"source": SOURCE, "receiver": RECEIVER})
    section, axes = names["in_pp_time"], names["axes"]
    assert section.sel(bin=section.fold > 3).idxmax("t_pp").values == pytest.approx(T_PP, abs=DT)
    image = axes.images[0].get_array()
    assert DT * image[:, 600].argmax() == pytest.approx(T_PP, abs=2 * DT)
    assert axes.get_ylabel() == "PP time (s)" and axes.yaxis_inverted()


@pytest.mark.parametrize("azimuth", [30, "auto"])
def test_rotation_finds_the_radial(azimuth):
    h1, h2 = (survey(data=data) for data in horizontals(30))
    h2.data[7, 9] = np.nan
    with pytest.warns(psgpu.DataWarning, match="1 trace with NaN") as warned:
        radial, transverse = arrays.rotate(h1, h2, h1_azimuth=azimuth)
    assert not any("reversed" in str(each.message) for each in warned)
    expected = survey().data
    expected[7] = 0
    assert np.abs(radial.data - expected).max() < 1e-4 and np.abs(transverse.data).max() < 1e-4
    assert np.array_equal(radial.receiver[:, :2], RECEIVER)


def test_conditioning_is_the_readers(tmp_path):
    data = band_noise(np.random.default_rng(0), (len(OFFSETS), SAMPLES), DT).astype(np.float32)
    options = {"bandpass": (5, 10, 30, 40), "top_mute": (0.1, 3000), "gain": 1, "agc": 0.3}
    read = psgpu.read_gather(write(tmp_path / "a.sgy", data, offset=OFFSETS), **options)
    gather = survey(data=data.copy())
    assert np.array_equal(arrays.condition(gather, **options).data, read.data)
    assert np.array_equal(gather.data, data) and read.source is None


@pytest.mark.parametrize("located", [True, False])
@pytest.mark.parametrize(
    ("gamma", "velocity", "time"), [(GAMMA, PS_TABLE, T_PS), (1, PP_TABLE, T_PP)]
)
def test_moveout_flattens(located, gamma, velocity, time):
    gather = survey(gamma) if located else psgpu.Gather(survey(gamma).data, OFFSETS, DT)
    flat = arrays.nmo(gather, velocity)
    assert DT * flat.data.argmax(axis=1) == pytest.approx(time, abs=DT / 2)
    assert flat.data.max(axis=1) == pytest.approx(1, abs=0.02)
    assert (
        not arrays.nmo(gather, velocity, max_offset_depth=0.5).data[0, : round(time / DT) + 9].any()
    )


@pytest.mark.filterwarnings("ignore::psgpu.DataWarning")
def test_each_function_gives_its_commands_result(cli):
    heights = [20 * np.sin(xy[:, 0] / 300) for xy in (SOURCE, RECEIVER)]
    for name, gamma in (("ps", GAMMA), ("pp", 1)):
        times = [reflect(SOURCE, RECEIVER, depth, gamma, heights)[0] for depth in (500, 700, DEPTH)]
        record(f"{name}.sgy", SOURCE, RECEIVER, times, SAMPLES, noise=0.05, heights=heights)
    ps, pp = psgpu.read_gather("ps.sgy"), psgpu.read_gather("pp.sgy")
    assert ps.receiver[:, 2] == pytest.approx(heights[1], abs=0.01)
    options = {"bin": 50, "figures": 0}

    section = arrays.stack(ps, PS_TABLE, bin=50)
    summary = psgpu.stack("ps.sgy", "ps", velocity=PS_TABLE, **options)
    (data,), (x,), _ = volume("ps/stack.sgy")
    assert section.dims == ("bin", "t_ps") and section.fold.max() == summary["greatest_fold"]
    assert np.abs(section.values - data).max() < 1e-5 and section.x.values == pytest.approx(
        x, abs=0.01
    )

    cube = arrays.ccp_cube(ps, PP_TABLE, gamma=(2, 2.8, 0.2), bin=50)
    psgpu.ccp_scan("ps.sgy", "ccp", pp_velocity=PP_TABLE, gamma=(2, 2.8, 0.2), **options)
    assert np.abs(cube.values - xarray.open_zarr("ccp/cube.zarr")["stack"][0].values).max() < 1e-5
    assert (cube**2).sum(["bin", "t_ps"]).idxmax() == pytest.approx(GAMMA)

    psgpu.ps2pp("ps/stack.sgy", "mapped.sgy", gamma=PS_TABLE)
    assert np.abs(arrays.ps2pp(section, GAMMA).values - volume("mapped.sgy")[0][0]).max() < 1e-5

    psgpu.stack("pp.sgy", "pp", pp_velocity=PP_TABLE, **options)
    psgpu.register("pp/stack.sgy", "ps/stack.sgy", "tie", figures=0)
    tie = arrays.register(arrays.stack(pp, PP_TABLE, bin=50), section)
    assert tie.gamma0.values == pytest.approx(table("tie/picks.csv")["gamma0"], rel=1e-6)
    assert np.interp(T_PS, tie.t_ps, tie.t_pp) == pytest.approx(T_PP, abs=DT)
    assert arrays.ps2pp(section, tie).dims == ("bin", "t_pp")


def test_mapping_keeps_other_dimensions_and_comes_back():
    t_ps = DT * np.arange(SAMPLES)
    data = np.broadcast_to(ricker(t_ps - T_PS, 12)[:, None, None], (SAMPLES, 2, 3))
    cube = xarray.DataArray(data, {"t_ps": t_ps, "line": [5, 6]}, ("t_ps", "line", "trace"))
    in_depth = arrays.ps2pp(cube, PS_TABLE, to="depth", step=2)
    assert in_depth.dims == ("depth", "line", "trace") and list(in_depth.line) == [5, 6]
    assert (in_depth.idxmax("depth") == DEPTH).all()
    back = arrays.ps2pp(in_depth, PS_TABLE, step=DT, length=t_ps[-1])
    assert np.abs(back.values - data).max() < 0.01


def test_lateral_gamma_follows_x():
    t_ps = DT * np.arange(SAMPLES)
    coords = {"t_ps": t_ps, "x": ("bin", [0.0, 1000.0])}
    section = xarray.DataArray([ricker(t_ps - 1.2)] * 2, coords, ("bin", "t_ps"))
    mapped = arrays.ps2pp(section, {"x": [0, 1000], "t_ps": 1, "gamma0": [2, 3]})
    assert mapped.idxmax("t_pp").values == pytest.approx([0.8, 0.6])


def test_pick_takes_pp_and_arrays():
    offsets = np.arange(50, 2001, 50)
    t_ps, _, gamma0, t_pp, _ = truth(THREE_LAYER)
    noise = 0.1 * band_noise(np.random.default_rng(0), (2, len(offsets), 900), DT)
    ps, pp = (
        psgpu.Gather(layered_gather(THREE_LAYER, offsets, DT, 900, wave) + added, offsets, DT)
        for wave, added in zip(("ps", "pp"), noise, strict=True)
    )
    grid = {"vps": np.geomspace(1500, 3500, 60), "gamma": [1.5, 2, 2.5, 3.5]}
    alone, both = psgpu.pick(ps, **grid), psgpu.pick(ps, pp=pp, **grid)
    speeds = psgpu.pick(pp, moveout="hyperbolic", vps=(2000, 5000, 25))
    assert speeds.t_pp.values == pytest.approx(t_pp, abs=0.002)
    for picks in (both, psgpu.pick(ps, pp_velocity=speeds, **grid)):
        assert picks.t_ps.values == pytest.approx(t_ps, abs=0.002)
        assert picks.gamma0.values == pytest.approx(gamma0, rel=0.01)
        assert picks.gamma0_sigma[-1] < alone.gamma0_sigma[-1]
    assert DT * arrays.nmo(pp, speeds).data[:, 250:350].sum(axis=0).argmax() == pytest.approx(
        t_pp[1] - 1, abs=DT
    )


def test_an_axis_that_looks_like_a_range_is_warned_of():
    gather = survey()
    with pytest.warns(psgpu.DataWarning, match=r"vps looks like a range.*arange\(1500, 3012.5, 25"):
        assert psgpu.semblance(gather, T_PS, (1500, 3000, 25), 2).shape == (1, 3, 1)
    with pytest.warns(psgpu.DataWarning, match="gamma was read as the range"):
        assert arrays.ccp_cube(gather, PP_TABLE, gamma=(2, 2.4, 2.8), bin=200).gamma.size == 1
    assert list(arrays.ccp_cube(gather, PP_TABLE, gamma=[2, 2.4, 2.8], bin=200).gamma) == [
        2,
        2.4,
        2.8,
    ]


def test_a_survey_is_picked_a_gather_at_a_time(cli):
    record("ps.sgy", SOURCE, RECEIVER, [reflect(SOURCE, RECEIVER, DEPTH, GAMMA)[0]], SAMPLES)
    gathers = list(psgpu.read_gathers("ps.sgy", traces=slice(63)))
    assert [(len(gather.data), gather.source[0, 0]) for gather in gathers] == [
        (21, 0),
        (21, 100),
        (21, 200),
    ]
    picks = xarray.concat([psgpu.pick(g, vps=(1500, 2500, 50)) for g in gathers], "event")
    assert list(picks.x) == [0, 100, 200]
    psgpu.stack("ps.sgy", "out", velocity=picks, figures=0)
    assert DT * volume("out/stack.sgy")[0].sum(axis=(0, 1)).argmax() == pytest.approx(T_PS, abs=DT)
    with pytest.raises(psgpu.InputError, match="no such file"):
        psgpu.read_gathers("other.sgy")


@pytest.mark.filterwarnings("ignore::psgpu.DataWarning")
def test_a_run_on_tables_in_memory_is_recorded_and_opens_again(cli):
    record("ps.sgy", SOURCE, RECEIVER, [reflect(SOURCE, RECEIVER, DEPTH, GAMMA)[0]], SAMPLES)
    delays = {"x": np.unique(RECEIVER[:, 0]), "y": 0, "delay (ms)": 8}
    options = {"traces": slice(21), "figures": 0, "statics": delays}
    psgpu.scan("ps.sgy", "out", pp_velocity=PP_TABLE, **options)
    assert table("out/picks.csv")["t_ps"] == pytest.approx([T_PS - 0.008], abs=0.001)
    with pytest.raises(psgpu.InputError, match="already exists"):
        psgpu.scan("ps.sgy", "out", pp_velocity=PP_TABLE | {"v_rms": [VP + 1]}, **options)
    with served("out") as address:
        place = ask(address, "overview")["keys"][0]
        picks = ask(address, "open", place=place)["saved"]
        again = ask(address, "draw", place=place, picks=picks, judge=True, time=0, step=0, parts=[])
    assert again["picks"][0]["gamma0"] == pytest.approx(picks[0]["gamma0"], rel=0.002)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: arrays.stack(psgpu.Gather(np.ones((2, 9)), [1, 2], DT), PS_TABLE), "coordinates"),
        (
            lambda: arrays.stack(survey(), {"t_ps": [1, 2], "v_ps": [2000, 2]}),
            "velocity table, row 1",
        ),
        (lambda: arrays.stack(survey(), {"t_ps": [], "v_ps": []}), "no rows"),
        (lambda: arrays.stack(survey(), {"time": [1], "v_ps": [2000]}), "no column is named t_ps"),
        (lambda: arrays.stack(survey(), PS_TABLE, bin=-1), "0.01 or more"),
        (lambda: arrays.nmo(np.ones((2, 9)), PS_TABLE), "psgpu.Gather"),
        (lambda: arrays.ps2pp(np.ones((2, 9)), 2), "DataArray"),
        (lambda: arrays.ps2pp(xarray.DataArray(np.ones(3), {"t_ps": [0, 1, 3]}), 2), "even steps"),
        (lambda: arrays.register(*[arrays.stack(survey(), PS_TABLE)] * 2), "PP first"),
        (
            lambda: arrays.rotate(
                survey(), psgpu.Gather(survey().data, -OFFSETS, DT), h1_azimuth=0
            ),
            "alike",
        ),
        (
            lambda: psgpu.Gather(
                np.ones((4, 9)), [1] * 4, DT, source=np.ones((3, 4)), receiver=[0, 0]
            ),
            "shape",
        ),
        (lambda: psgpu.Gather(np.ones((4, 9)), [1] * 4, DT, source=[0, 0]), "go together"),
        (lambda: psgpu.pick(survey(), vps=np.array([3000, 2000, 1500, 1000])), "must rise"),
        (lambda: psgpu.pick(survey(), pp=survey(1), pp_velocity=PP_TABLE), "Choose one"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(psgpu.InputError, match=message):
        call()


def test_the_flow_stays_on_the_gpu_that_holds_the_traces(gpu, cupy):
    def flow(gather):
        gather = arrays.condition(gather, bandpass=(2, 4, 60, 80))
        before = gpu.counts["bytes down"]
        section = arrays.stack(gather, PS_TABLE, bin=100)
        cube = arrays.ccp_cube(gather, PP_TABLE, gamma=[2, GAMMA], bin=100)
        results = arrays.nmo(gather, PS_TABLE), section, cube, arrays.ps2pp(section, GAMMA)
        return [result.data for result in results], gpu.counts["bytes down"] - before

    with cupy.cuda.Device(1):
        there = cupy.asarray(survey().data)
    found, bytes_down = flow(survey(data=there))
    assert bytes_down < 0.02 * there.nbytes
    gpu.settings.devices = 0
    expected = flow(survey())[0]
    gpu.settings.devices = 2
    for ours, right in zip(found, expected, strict=True):
        assert ours.device.id == 1
        assert np.abs(cupy.asnumpy(ours) - right).max() < 1e-3 * np.abs(right).max()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::psgpu.DataWarning")
def test_raw_traces_and_stacks_are_processed_where_they_lie(gpu, cupy):
    def flow(data):
        h1, h2 = (survey(data=each) for each in data)
        before = gpu.counts["bytes down"]
        radial = arrays.rotate(h1, h2, h1_azimuth="auto")[0]
        cleaned = arrays.clean(radial, steps="noise,amplitude,whiten", noise="none")
        level = arrays.condition(cleaned, bandpass=(2, 4, 60, 80), agc=0.5, balance=True)
        section = arrays.fxdecon(arrays.stack(level, PP_TABLE, bin=50))
        results = radial, cleaned, level, section, arrays.migrate(section, PP_TABLE)
        return [result.data for result in results], gpu.counts["bytes down"] - before

    both = np.float32([0.8 * survey().data, -0.6 * survey().data])
    both += np.random.default_rng(0).normal(0, 0.01, both.shape)  # or the AGC would gain rounding
    with cupy.cuda.Device(1):
        there = [cupy.asarray(each) for each in both]
    arrays.condition(survey(data=there[0]))  # the check at first use, on the second GPU
    found, bytes_down = flow(there)
    assert bytes_down < there[0].nbytes  # tables, which on so few traces are not small
    gpu.settings.devices = 0
    expected = flow(both)[0]
    gpu.settings.devices = 2
    for ours, right in zip(found, expected, strict=True):
        assert ours.device.id == 1
        assert np.abs(cupy.asnumpy(ours) - right).max() < 5e-3 * np.abs(right).max()
