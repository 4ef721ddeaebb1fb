"""One suite for every backend: closed forms first, then parity with NumPy."""

import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import band_noise, ricker, shoot
from parity import AXES, assert_parity, noise_gather

import psgpu
from psgpu._backends import select
from psgpu._core.names import LAWS
from psgpu._methods.semblance import scan_job


def test_equals_the_definition_on_an_analytic_wavefield(backend):
    offsets, dt = np.linspace(50, 1500, 30), 0.004
    arrivals = np.array([shoot(x, [900, 900], [3000, 1200])[0] for x in offsets])
    amplitudes = (offsets / 1500)[:, None]
    gather = psgpu.Gather(amplitudes * ricker(dt * np.arange(400) - arrivals[:, None]), offsets, dt)
    axes = [1.03, 1.05, 1.062], [1800, np.sqrt(3000 * 1200), 2000], [1.5, 2.5, 4]
    cube = psgpu.semblance(gather, *axes, backend=backend).values
    for cell in np.ndindex(cube.shape):
        t0, v, g = (axis[index] for axis, index in zip(axes, cell, strict=True))
        depth = v * t0 * np.sqrt(g) / (1 + g)
        times = [shoot(x, [depth, depth], [v * np.sqrt(g), v / np.sqrt(g)])[0] for x in offsets]
        lags = dt * np.arange(-3, 4)  # 20 ms at 4 ms is 2.5 samples a side, and halves go up
        q = (amplitudes * ricker((times - arrivals)[:, None] + lags))[offsets <= 1.5 * depth]
        expected = (q.sum(axis=0) ** 2).sum() / (len(q) * (q**2).sum())
        assert cube[cell] == pytest.approx(expected, abs=0.004)


@pytest.mark.parametrize(
    ("gains", "expected"),
    [([1, 1, 1], 1), ([1, -1], 0), ([1, 3], 0.8), ([1, 0, 3], 0.8), ([1], 0), ([0, 0], 0)],
)
def test_scaled_copies_of_one_trace(backend, gains, expected):
    data = np.outer(gains, np.sin(np.arange(60) / 3))
    gather = psgpu.Gather(data, np.zeros(len(gains)), 0.002)
    cube = psgpu.semblance(gather, [0, 0.05, 0.118], [2000], [2], backend=backend)
    assert cube.values.ravel() == pytest.approx([expected] * 3, abs=0.002)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("mute", [None, 1.5])
def test_parity_on_curves_that_enter_and_leave_the_record(compiled_backend, law, mute):
    gather = noise_gather(53, 131, start=0.31)
    axes = np.linspace(0, 0.9, 13), np.linspace(700, 4000, 11), np.linspace(1, 5, 9)
    reference = assert_parity(gather, compiled_backend, *axes, moveout=law, max_offset_depth=mute)
    assert (reference == 0).any() and (reference > 0).mean() > 0.3


@pytest.mark.parametrize("mute", [None, 2.0])
def test_parity_of_the_vti_law(compiled_backend, mute):
    axes = np.linspace(0, 0.9, 13), np.linspace(900, 4000, 11), np.linspace(-0.05, 0.3, 9)
    gather = noise_gather(53, 131, start=0.31)
    assert assert_parity(
        gather, compiled_backend, *axes, moveout="vti", max_offset_depth=mute
    ).any()


@pytest.mark.parametrize(
    ("dt", "window"), [(0.002, 0.02), (0.001, 0.02), (0.001, 0.017), (0.0005, 0.02)]
)
@pytest.mark.parametrize("mute", [None, 1.5])
def test_parity_where_smooth_traces_allow_short_cuts(compiled_backend, dt, window, mute):
    offsets, times = np.linspace(20, 1200, 40), dt * np.arange(round(1.1 / dt))
    data = ricker(times - psgpu.traveltime(offsets, 0.6, 1700, 2.2)[:, None])
    data += 0.2 * band_noise(np.random.default_rng(0), data.shape, dt)
    axes = np.linspace(0.1, 1.1, 11), np.linspace(900, 2500, 5), np.linspace(1.3, 4, 50)
    gather = psgpu.Gather(data, offsets, dt)
    assert_parity(gather, compiled_backend, *axes, window=window, max_offset_depth=mute)


def test_the_vti_law_is_alkhalifah_and_tsvankins(backend):
    x, t0, v, eta = np.linspace(0, 2400, 49), 1.0, 2400.0, 0.1
    times = np.sqrt(
        t0**2 + x**2 / v**2 - 2 * eta * x**4 / (v**2 * (t0**2 * v**2 + (1 + 2 * eta) * x**2))
    )
    gather = psgpu.Gather(ricker(0.004 * np.arange(450) - times[:, None]), x, 0.004)
    cube = psgpu.semblance(
        gather,
        [t0],
        [v],
        [0, 0.09, 0.1, 0.11],
        moveout="vti",
        max_offset_depth=None,
        backend=backend,
    )
    assert cube.dims[2] == "eta" and cube.values.argmax() == 2 and cube.values.max() > 0.999


@pytest.mark.parametrize(
    ("traces", "samples", "start", "window", "shape"),
    [
        (1, 50, 0, 0.02, (3, 2, 2)),
        (2, 1, 0, 0.02, (2, 1, 1)),
        (2, 97, -0.1, 0.02, (7, 9, 5)),
        (25, 97, 0, 0, (5, 3, 67)),
        (31, 97, 0, 0.04, (9, 17, 1)),
        (7, 97, 0, 0.064, (5, 3, 3)),
        (49, 97, 0.002, 0.17, (3, 3, 17)),
        (701, 33, 0, 0.02, (2, 3, 3)),
        (3, 20001, 0, 0.02, (11, 2, 3)),
    ],
)
def test_parity_on_odd_sizes(compiled_backend, traces, samples, start, window, shape):
    gather = noise_gather(traces, samples, start=start, far=min(samples, 500))
    t0 = np.linspace(0, gather.times[-1], shape[0])
    axes = t0, np.linspace(900, 3000, shape[1]), np.linspace(1.3, 4, shape[2])
    assert_parity(gather, compiled_backend, *axes, window=window, max_offset_depth=None)


@pytest.mark.parametrize("law", ["exact", "ogiesoba"])
@pytest.mark.parametrize("content", ["white noise", "spikes", "wavelets"])
def test_parity_with_many_gammas_and_high_fold(compiled_backend, law, content):
    """This is where the cpu backend interpolates the near traces' sums over gamma."""
    gather = noise_gather(90, 200, far=900)
    lags = gather.times - psgpu.traveltime(gather.offsets, 0.5, 2000, 2.5, law)[:, None]
    if content != "white noise":
        gather.data = np.sinc(0.75 * lags / gather.dt) if content == "spikes" else ricker(lags, 40)
    gammas = np.random.default_rng(0).permutation(np.linspace(1, 5, 49))
    axes = np.linspace(0.46, 0.54, 5), [1900, 2000, 2200], gammas
    assert_parity(gather, compiled_backend, *axes, moveout=law, max_offset_depth=None)


def test_parity_where_offsets_sit_exactly_on_the_mute(compiled_backend):
    gather = noise_gather(40, 300)
    gather.offsets = 30.0 * np.arange(40)
    assert_parity(gather, compiled_backend, np.arange(11) / 10, [1000, 2000], [1, 4])


def test_parity_with_extreme_curves(compiled_backend):
    gather = noise_gather(9, 100)
    gather.offsets[:3] = 0, 1e9, 1e-9
    axes = [0, 1e-9, 0.2, 1e9], [1e-3, 2000, 1e9], [1, 1 + 1e-9, 100]
    assert_parity(gather, compiled_backend, *axes, max_offset_depth=None)


@given(
    st.integers(2, 90),
    st.integers(20, 200),
    st.floats(-0.2, 0.4),
    st.floats(0.004, 0.09),
    st.sampled_from(LAWS),
    st.none() | st.floats(0.3, 4),
)
def test_cpu_parity_on_random_jobs(traces, samples, start, window, law, mute):
    gather = noise_gather(traces, samples, start=start, seed=traces)
    axes = np.linspace(0, 1, 9), np.linspace(600, 5000, 10), np.linspace(1, 6, 7)
    assert_parity(gather, "cpu", *axes, window=window, moveout=law, max_offset_depth=mute)


@pytest.mark.parametrize("scale", [1e-20, 1e20, 1e-200])
def test_amplitude_and_trace_order_do_not_matter(backend, scale):
    gather = noise_gather(20, 150, far=400)
    other = psgpu.Gather(gather.data[::-1] * scale, -gather.offsets[::-1], gather.dt)
    first, second = (psgpu.semblance(g, *AXES, backend=backend).values for g in (gather, other))
    assert first.max() > 0.1
    assert np.abs(first - second).max() < 1e-3


@pytest.mark.parametrize("width", [1, 3])
def test_panels_summarise_the_cube(backend, width):
    job = scan_job(noise_gather(20, 150), *AXES[:2], np.linspace(1, 5, 8), "exact", 0.02, None)
    panels, cube = select(backend).panels(job, width, True, float)
    means = np.stack([cube[..., g : g + width].mean(axis=2) for g in range(0, 8, width)], axis=2)
    chosen = np.take_along_axis(means, panels[..., 1:2].astype(int), axis=2)[..., 0]
    assert panels[..., 0] == pytest.approx(means.max(axis=2), abs=1e-6)
    assert chosen == pytest.approx(means.max(axis=2), abs=2.1e-4)
    assert panels[..., 2] == pytest.approx(cube.mean(axis=2), abs=1e-6)
    flat = select(backend).panels(replace(job, law="hyperbolic"), width, False, float)[0]
    assert (flat[..., 1] == means.shape[2] // 2).all()


def test_broken_traces_leave_the_fold():
    gather = noise_gather(20, 150, far=400)
    clean = psgpu.Gather(gather.data[2:].copy(), gather.offsets[2:], gather.dt)
    gather.data[0, 7], gather.data[1, 9] = np.nan, -np.inf
    with pytest.warns(psgpu.DataWarning, match="2 traces"):
        cube = psgpu.semblance(gather, *AXES)
    assert np.array_equal(cube, psgpu.semblance(clean, *AXES))


def test_threads_do_not_change_the_answer():
    gather = noise_gather(60, 150)
    one, five = (psgpu.semblance(gather, *AXES, backend="cpu", threads=n) for n in (1, 5))
    assert np.array_equal(one, five)


def test_the_result_is_labelled():
    gather = psgpu.Gather(np.arange(600, dtype=np.int16).reshape(4, 150), [0, 1, 2, 3], 0.004)
    cube = psgpu.semblance(gather, t0=AXES[0], vps=AXES[1], gamma=AXES[2])
    assert cube.dims == ("t0", "vps", "gamma") and cube.dtype == np.float32
    assert np.array_equal(cube.vps, AXES[1]) and cube.vps.units == "m/s"


def test_a_grid_too_large_is_refused_with_its_size():
    axis = np.linspace(1, 2, 10_000)
    with pytest.raises(psgpu.InputError, match=r"1,000,000,000,000 cells needs 4\.0 TB"):
        psgpu.semblance(noise_gather(3, 10), axis, axis, axis)


@pytest.mark.parametrize(
    "wrong",
    [
        {"t0": []},
        {"t0": [[1.0]]},
        {"vps": [np.nan]},
        {"gamma": [0.9]},
        {"window": 20},
        {"window": -1},
        {"max_offset_depth": 0},
        {"moveout": "nmo"},
        {"backend": "opencl"},
        {"threads": 0},
    ],
)
def test_bad_arguments_are_named(wrong):
    with pytest.raises(psgpu.InputError, match=next(iter(wrong))):
        psgpu.semblance(noise_gather(3, 100), **{"t0": [1], "vps": [2000], "gamma": [2], **wrong})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.ones((9, 3)), [1, 2, 3], 0.002), "Transpose"),
        ((np.ones(3), [1], 0.002), "shaped"),
        ((np.ones((1, 3), complex), [1], 0.002), "real"),
        ((np.ones((1, 3)), [1], 0), "dt"),
    ],
)
def test_bad_gathers_are_refused(arguments, cause):
    with pytest.raises(psgpu.InputError, match=cause):
        psgpu.Gather(*arguments)


def test_a_named_backend_never_falls_back(monkeypatch):
    monkeypatch.setitem(sys.modules, "_psgpu_cpu", None)
    with pytest.raises(psgpu.BackendError, match="compiled module did not load"):
        psgpu.semblance(noise_gather(3, 100), *AXES, backend="cpu")
    assert psgpu.semblance(noise_gather(3, 100), *AXES).attrs["backend"] != "cpu"


def test_the_cpu_kernel_frees_the_gil_and_stops_on_ctrl_c():
    # The job would take hours. The signal comes from another Python thread, which needs the GIL.
    script = """
import os, signal, threading, numpy as np, psgpu
from psgpu._backends import select
from psgpu._methods.semblance import scan_job
signal.signal(signal.SIGINT, signal.default_int_handler)
gather = psgpu.Gather(np.ones((3000, 500)), np.arange(3000), 0.004)
axis = np.linspace(1, 1.5, 400)
job = scan_job(gather, axis, 4000 * axis, axis, "exact", 0.4, None)
threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
select("cpu").semblance(job, float)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert done.returncode == -signal.SIGINT and b"compiled().semblance" in done.stderr
