"""The stacking kernel, on every backend."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import shoot
from parity import assert_stack_parity, rough_patch

from psgpu._backends import select
from psgpu._backends.jobs import ASYMPTOTIC, BY_MOVEOUT_GAMMA, BY_OWN_GAMMA, StackJob
from psgpu._core.axes import TimeAxis


@pytest.mark.parametrize("crooked", [False, True])
@pytest.mark.parametrize("binning", [BY_MOVEOUT_GAMMA, BY_OWN_GAMMA, ASYMPTOTIC])
def test_parity(compiled_backend, crooked, binning):
    job, data, geometry = rough_patch(crooked)
    assert_stack_parity(compiled_backend, replace(job, binning=binning), data, geometry)


def test_parity_without_stacking(compiled_backend):
    job, data, geometry = rough_patch(gammas=[2], times=61)
    job = replace(job, per_trace=True, bin_count=len(data))
    assert_stack_parity(compiled_backend, job, data, geometry)


@pytest.mark.parametrize("knots", [3, 800])
def test_parity_with_few_knots_or_more_than_times(compiled_backend, knots):
    job, data, geometry = rough_patch()
    curves = np.ascontiguousarray(job.curves[..., np.linspace(0, 29, knots).astype(int)])
    job = replace(job, curves=curves, knot_step=29 * job.knot_step / (knots - 1))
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
