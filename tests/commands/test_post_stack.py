"""F-X deconvolution and post-stack migration, against closed forms."""

from pathlib import Path

import numpy as np
import pytest
import segyio
import xarray
from files import write
from oracles import band_noise, ricker
from raw import decibels

import psgpu

DT = 0.004
T = DT * np.arange(500)


def section(data, down="t_pp", step=10.0):
    dims = ("inline", "crossline")[3 - data.ndim :]
    coords = {
        down: DT * np.arange(data.shape[-1]),
        "x": ("crossline", step * np.arange(data.shape[-2])),
    }
    if data.ndim == 3:
        coords["y"] = ("inline", step * np.arange(len(data)))
    return xarray.DataArray(data, coords, (*dims, down))


def samples(path):
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:]


def crossing(x, y=0):
    times = (
        0.3 + 0.004 * x + 0.002 * y,
        0.8 - 0.003 * x + 0 * y,
        np.hypot(1.2, 0.012 * np.hypot(x - 50, y)),
    )
    return sum(ricker(T - t[..., None], 25) for t in times)


def with_noise(clean, seed=0):
    return clean + 0.4 * band_noise(
        np.random.default_rng(seed), (clean.size // len(T), len(T)), DT
    ).reshape(clean.shape)


@pytest.mark.parametrize(
    "clean", [crossing(np.arange(120)), crossing(np.arange(40), np.arange(22)[:, None])]
)
def test_fx_takes_out_noise_and_keeps_the_signal(clean):
    noisy = with_noise(clean)
    after = psgpu.arrays.fxdecon(section(noisy)).values
    gain, kept = decibels(noisy - clean, after - clean), (after * clean).sum() / (clean**2).sum()
    changed = decibels(clean, psgpu.arrays.fxdecon(section(clean)).values - clean)
    print(gain, kept, changed)
    assert gain > 7 and kept > 0.8 and changed > 20


def test_fx_keeps_a_fault_sharp():
    left, right = (
        sum(ricker(T - t - throw, 25) for t in np.arange(0.2, 1.9, 0.15)) for throw in (0, 0.02)
    )
    clean = np.where(np.arange(80)[:, None] < 40, left, right)
    after = np.mean(
        [psgpu.arrays.fxdecon(section(with_noise(clean, k))).values for k in range(4)], axis=0
    )
    parts = np.linalg.lstsq(np.c_[left, right], after.T)[0]
    share = parts[1] / parts.sum(axis=0)
    print(share[34:46].round(2))
    assert ((share > 0.15) & (share < 0.85)).sum() <= 3


def test_fxdecon_keeps_headers_order_and_dead_traces(cli):
    noisy = with_noise(crossing(np.arange(30), np.arange(20)[:, None])).astype(np.float32)
    noisy[7, 9] = 0
    inline, crossline = np.indices((20, 30)).reshape(2, -1)
    order = np.random.default_rng(0).permutation(600)
    write(
        "in.sgy",
        noisy.reshape(600, -1)[order],
        iline=inline[order] + 5,
        xline=2 * crossline[order] + 100,
        offset=order,
    )
    cli("fxdecon in.sgy -o out.sgy --figure out.png")
    wanted = psgpu.arrays.fxdecon(section(noisy)).values
    assert samples("out.sgy") == pytest.approx(wanted.reshape(600, -1)[order], abs=1e-4)
    assert not wanted[7, 9].any() and Path("out.png").stat().st_size
    with segyio.open("out.sgy", ignore_geometry=True) as file:
        assert np.array_equal(file.attributes(37)[:], order)


LAYERED = np.array([400, 1e4]), np.array([2000.0, 2800.0]), np.array([2.8, 1.8])
UNIFORM = np.array([400, 1e4]), np.array([2400.0, 2400.0]), np.array([2.0, 2.0])


def one_way(distance, depth, thickness, speeds):
    """Fermat's least time through the one boundary."""
    crossing = distance[..., None] * np.linspace(0, 1, 200)
    below = np.hypot(distance[..., None] - crossing, (depth - thickness[0])[..., None])
    return (np.hypot(crossing, thickness[0]) / speeds[0] + below / speeds[1]).min(axis=-1)


def tables(earth, converted):
    thickness, vp, gamma = earth
    t = np.cumsum(thickness / vp)
    pp = {"t_pp": 2 * t, "v_rms": np.sqrt(np.cumsum(vp * thickness) / t)}
    t_ps = np.cumsum(thickness / vp * (1 + gamma))
    return pp, {"t_ps": t_ps, "gamma0": t_ps / t - 1} if converted else None


@pytest.mark.parametrize("dip", [20, 60])
@pytest.mark.parametrize("converted", [False, True])
@pytest.mark.parametrize("earth", [UNIFORM, LAYERED])
def test_dipping_reflectors_move_to_their_place(earth, converted, dip):
    thickness, vp, gamma = earth
    x, times, along = 5.0 * np.arange(560), DT * np.arange(750), np.linspace(-150, 450, 120)
    points, depths = 400 + along * np.cos(np.radians(dip)), 650 + along * np.sin(np.radians(dip))
    legs = vp, vp / gamma if converted else vp
    paths = sum(one_way(np.abs(x[::4, None] - points), depths, thickness, v) for v in legs)
    data = ricker(times - np.interp(x, x[::4], paths.min(axis=1))[:, None], 18)
    down = "t_ps" if converted else "t_pp"
    image = psgpu.arrays.migrate(section(data, down, 5), *tables(earth, converted))
    at = np.flatnonzero((x > points[50]) & (x < points[75]))
    true = sum(one_way(0 * x[at], np.interp(x[at], points, depths), thickness, v) for v in legs)
    found = times[image.values[at].argmax(axis=1)]
    print(np.abs(found - true).max(), image.values[at].max(axis=1).mean())
    assert np.abs(found - true).max() < 0.006


def focus(image, distances, time, wavelength, period):
    energy = image**2
    near = (distances <= wavelength / 2)[..., None] & (
        np.abs(DT * np.arange(image.shape[-1]) - time) <= period
    )
    return energy[near].sum() / energy.sum()


def diffraction(distances, time, velocity, samples, solid):
    """As the wave equation gives it: the far field of a point, or of a line."""
    arrival = np.hypot(time, 2 * distances / velocity)[..., None]
    data = ricker(DT * np.arange(samples) - arrival, 20) * time / arrival ** (1 + solid)
    return data


@pytest.mark.parametrize("shape", [(1, 200), (90, 90)])
def test_a_diffraction_collapses(cli, shape):
    inline, crossline = np.indices(shape)
    distances = 12.5 * np.hypot(inline - shape[0] // 2, crossline - shape[1] // 2)
    data = diffraction(distances, 0.4, 2000, 250, shape[0] > 1).reshape(-1, 250)
    kept = np.random.default_rng(0).random(len(data)) > 0.03
    kept[[0, -1]] = True
    words = {
        "iline": inline + 1,
        "xline": crossline + 1,
        "cdpx": 125 * crossline,
        "cdpy": 125 * inline,
    }
    write("stack.sgy", data[kept], scalco=-10, **{k: v.ravel()[kept] for k, v in words.items()})
    Path("pp.csv").write_text("t_pp,v_rms\n1,2000\n")
    cli("migrate stack.sgy --post-stack --pp-velocity pp.csv -o out --figures 1")
    image = samples("out/image.sgy")
    print(focus(image, distances.ravel()[kept], 0.4, 100, 0.05))
    assert focus(image, distances.ravel()[kept], 0.4, 100, 0.05) > 0.8
    cli("migrate stack.sgy --post-stack --pp-velocity pp.csv -o small --tile-memory 1 --figures 0")
    assert samples("small/image.sgy") == pytest.approx(image, abs=1e-3 * float(image.max()))


def test_a_late_record_under_changing_velocity_may_be_migrated_in_parts(cli):
    x = 12.5 * np.arange(200)
    data = diffraction(np.abs(x - 1250), 0.6, 2250, 300, False)[:, 50:]
    write("stack.sgy", data, scalco=-10, cdpx=10 * x, cdp=np.arange(200) + 1, delrt=200)
    Path("pp.csv").write_text("x,y,t_pp,v_rms\n0,0,1,2000\n2500,0,1,2500\n")
    for name, more in (("whole", ""), ("parts", "--tile-memory 0.05")):
        cli(f"migrate stack.sgy --post-stack --pp-velocity pp.csv -o {name} --figures 0 {more}")
    whole, parts = samples("whole/image.sgy"), samples("parts/image.sgy")
    assert np.unravel_index(np.abs(whole).argmax(), whole.shape) == pytest.approx((100, 100), abs=2)
    assert np.abs(parts - whole).max() < 0.02 * np.abs(whole).max()


def test_each_place_is_migrated_at_its_own_velocity():
    x = 12.5 * np.arange(640)
    table = {"x": [0, 8000], "y": [0, 0], "t_pp": [1, 1], "v_rms": [2000, 2500]}
    for place in (1500, 6500):
        data = diffraction(np.abs(x - place), 0.8, 2000 + place / 16, 350, False)
        right, wrong = (
            focus(
                psgpu.arrays.migrate(section(data, step=12.5), given).values,
                np.abs(x - place),
                0.8,
                115,
                0.05,
            )
            for given in (table, {"t_pp": [1], "v_rms": [2250]})
        )
        print(right, wrong)
        assert right > 0.8 and wrong < 0.6


def test_flat_events_stay_and_gathers_are_refused(cli, refused):
    data = np.tile(ricker(T - 1, 20), (200, 1))
    late = section(data).isel(t_pp=slice(100, None))
    image = psgpu.arrays.migrate(late, {"t_pp": [1], "v_rms": [2000]})
    assert image.values[100] == pytest.approx(late.values[100], abs=0.03)
    write("gathers.sgy", data, cdp=np.arange(200) // 10)
    assert "not a stack" in refused("fxdecon gathers.sgy -o no.sgy")
    write("bare.sgy", data)
    Path("pp.csv").write_text("t_pp,v_rms\n1,2000\n")
    assert "Give --bin" in refused("migrate bare.sgy --post-stack --pp-velocity pp.csv -o no")
