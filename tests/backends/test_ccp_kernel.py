"""The stacking kernel, on every backend."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import band_noise, shoot

from psgpu._backends import select
from psgpu._backends.jobs import ASYMPTOTIC, BY_MOVEOUT_GAMMA, BY_OWN_GAMMA, StackJob
from psgpu._core.axes import TimeAxis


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


@pytest.mark.parametrize("crooked", [False, True])
@pytest.mark.parametrize("binning", [BY_MOVEOUT_GAMMA, BY_OWN_GAMMA, ASYMPTOTIC])
def test_parity(compiled_backend, crooked, binning):
    job, data, geometry = rough_patch(crooked)
    assert_stack_parity(compiled_backend, replace(job, binning=binning), data, geometry)


def test_parity_without_stacking(compiled_backend):
    job, data, geometry = rough_patch(gammas=[2], times=61)
    job = replace(job, per_trace=True, bin_count=len(data))
    assert_stack_parity(compiled_backend, job, data, geometry)


def test_batches_threads_and_tiles_change_nothing(backend):
    job, data, geometry = rough_patch()
    whole = select(backend, 1).stack(job, lambda: [(data, geometry)])
    batches = [(data[rows], geometry[rows]) for rows in (slice(40, None), slice(1), slice(1, 40))]
    tile = select(backend, 3).stack(replace(job, first_bin=20, bin_count=9), lambda: batches)
    assert np.allclose(tile, whole[15:24], atol=1e-5)


@pytest.mark.parametrize(("offset", "source", "receiver"), [(2500, 140, -90), (700, -110, 60)])
def test_points_and_times_match_ray_tracing(backend, offset, source, receiver):
    # Bins of 0.1 m find the point. The trace is a slow sine and cosine, whose phase gives the time.
    gammas, output, cells = [1, 1.6, 2.5, 5], TimeAxis(0.9, 0.5, 5), 10 * offset + 1
    job = StackJob(
        np.float32([[[3000] * 2, [1] * 2, [1] * 2, [1e9] * 2]]),
        1.0,
        np.zeros(cells, np.int32),
        np.zeros(cells, np.float32),
        (cells, 1),
        None,
        np.float32([(2 / (1 + g), g, 0.5) for g in gammas]),
        BY_MOVEOUT_GAMMA,
        output,
        TimeAxis(0.0, 0.004, 1000),
        0,
        cells,
    )
    geometry = np.array([[0, 0, 10, 0, offset, source, receiver]])
    turn = 2 * np.pi * 10
    cosine, sine = (
        select(backend).stack(
            job, lambda wave=wave: [(wave(turn * job.input.times)[None], geometry)]
        )
        for wave in (np.cos, np.sin)
    )
    for panel, gamma in enumerate(gammas):
        for index, t0 in enumerate(output.times):
            depth = 3000 * t0 / (1 + gamma)
            time, runs = shoot(offset, [depth + source, depth + receiver], [3000, 3000 / gamma])
            (found,) = np.flatnonzero(sine[:, panel, 2, index])
            assert abs(found / 10 - runs[0]) < 0.1
            value = cosine[found, panel, 0, index] + 1j * sine[found, panel, 0, index]
            assert abs(np.angle(value * np.exp(-1j * turn * time))) / turn < 1e-5
