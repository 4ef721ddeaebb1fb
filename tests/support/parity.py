"""Hard inputs for each kernel, and checks that a backend agrees with NumPy on them."""

import numpy as np
from oracles import band_noise

import psgpu
from psgpu._backends import select
from psgpu._backends.jobs import BY_MOVEOUT_GAMMA, ScatterJob, StackJob
from psgpu._core.axes import TimeAxis

PARITY = 0.01
AXES = np.linspace(0.1, 0.5, 5), np.linspace(1500, 3000, 4), [1.5, 2, 3]


def noise_gather(traces, samples, dt=0.004, start=0.0, far=1500, seed=0):
    """White noise is the hardest case: every window holds energy, up to the Nyquist frequency."""
    rng = np.random.default_rng(seed)
    offsets = rng.uniform(-far, far, traces)
    return psgpu.Gather(rng.standard_normal((traces, samples)), offsets, dt, start)


def assert_parity(gather, backend, *axes, **options):
    cube = psgpu.semblance(gather, *axes, backend=backend, **options)
    reference = psgpu.semblance(gather, *axes, backend="numpy", **options)
    assert cube.attrs["backend"] == backend
    assert np.abs(cube.values - reference.values).max() < PARITY
    return reference.values


def rough_patch(crooked=False, gammas=(1, 1.7, 3.1), times=271):
    """Random traces over hills, with velocities that change from bin to bin."""
    rng = np.random.default_rng(0)
    cells, bins = (9, 7), 63
    curves = np.empty((4, 4, 30), np.float32)
    curves[:, 0] = rng.uniform(1800, 2200, (4, 1)) + np.linspace(0, 900, 30)
    curves[:, 1], curves[:, 2] = rng.uniform(1, 1.1, (4, 30)), 1.3
    curves[:, 3] = np.linspace(100, 1500, 30)
    job = StackJob(
        curves,
        0.04,
        rng.integers(0, 4, bins).astype(np.int32),
        rng.uniform(-20, 20, bins).astype(np.float32),
        cells,
        rng.permutation(bins).astype(np.int32) // 2 if crooked else None,
        np.float32([(2 / (1 + g), g, g / (1 + g)) for g in gammas]),
        BY_MOVEOUT_GAMMA,
        TimeAxis(-0.02, 0.004, times),
        TimeAxis(0.1, 0.004, 233),
        5,
        50,
    )
    angle, count = rng.uniform(0, 7, 71), 71
    geometry = np.column_stack(
        [
            *rng.uniform(-2, 10, (2, count)),
            np.cos(angle) / 100,
            np.sin(angle) / 100,
            rng.uniform(0, 900, count) * (np.arange(count) > 0),
            *rng.uniform(-60, 60, (2, count)),
        ]
    )
    return job, band_noise(rng, (count, 233), 0.004), geometry


def assert_stack_parity(backend, job, data, geometry):
    ours, reference = (select(n).stack(job, lambda: [(data, geometry)]) for n in (backend, "numpy"))
    # A point within rounding of a bin's edge may fall on either side of it.
    same_fold = ours[:, :, 2] == reference[:, :, 2]
    assert (~same_fold).sum() <= 1e-4 * reference[:, :, 2].sum() and reference[:, :, 2].any()
    size = np.sqrt(np.maximum(reference[:, :, 1], 1))
    amplitude = np.abs(ours - reference)[:, :, 0] / np.sqrt(np.maximum(reference[:, :, 2], 1))
    root_energy = np.abs(np.sqrt(ours[:, :, 1]) - np.sqrt(reference[:, :, 1]))
    assert (np.maximum(amplitude, root_energy) / size)[same_fold].max() < 0.01


def uniform_curves(vp, vs, knots, step, slope=1e6):
    t0 = step * np.arange(knots)
    depth = t0 * vp * vs / (vp + vs)
    steady = [np.full(knots, value) for value in (1 / vp, 1 / vs, 2 * vp * vs / (vp + vs))]
    return np.float32([depth / vp, depth / vs, *steady, slope * depth, slope * depth])


def rough_survey(samples=233, start=0.1, with_fold=True, phases=4, source_share=1):
    """Random traces over hills in 3D, and places with velocities of their own."""
    rng = np.random.default_rng(0)
    speeds = rng.uniform(1800, 3200, 5) / [[1], [2]]
    job = ScatterJob(
        np.float32(rng.uniform(-1, 1, (5, 3)) * (300, 300, 20)),
        np.array([uniform_curves(vp, vs, 30, 0.04, 2) for vp, vs in speeds.T]),
        0.04,
        TimeAxis(start, 0.004, samples),
        9.0,
        47,
        500.0,
        0.3,
        0.66,
        with_fold,
        phases,
        source_share,
    )
    geometry = rng.uniform(-1, 1, (71, 7)) * (500, 500, 60, 500, 500, 60, 0.5) + np.eye(7)[6] / 2
    geometry[0] = *job.places[0], *job.places[0], 1
    return job, band_noise(rng, (71, 233), 0.004)[:, :samples], geometry


def assert_gather_parity(backend, job, data, geometry):
    ours, reference = (
        select(name).scatter_gathers(job, lambda: [(data, geometry)]) for name in (backend, "numpy")
    )
    assert reference.any() and np.abs(ours - reference).max() < 0.01 * np.abs(reference).max()
