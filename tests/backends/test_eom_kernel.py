"""The equivalent-offset gather kernel, on every backend."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import ricker
from parity import assert_gather_parity, rough_survey, uniform_curves

from psgpu._backends import select
from psgpu._backends.jobs import ScatterJob
from psgpu._core.axes import TimeAxis


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"source_share": -0.25},
        {"with_fold": False, "phases": 1},
        {"start": -0.05},
        {"samples": 3, "start": 0.6},
    ],
)
def test_parity(compiled_backend, options):
    assert_gather_parity(compiled_backend, *rough_survey(**options))


def test_batches_threads_and_tiles_change_nothing(backend):
    job, data, geometry = rough_survey()
    whole = select(backend, 1).scatter_gathers(job, lambda: [(data, geometry)])
    batches = [(data[rows], geometry[rows]) for rows in (slice(40, None), slice(1), slice(1, 40))]
    parts = [select(backend, 3).scatter_gathers(half, lambda: batches) for half in job.halves()]
    assert np.allclose(np.concatenate(parts), whole, atol=1e-5)


def one_place(vp, vs, **options):
    axis, curves = TimeAxis(0.0, 0.004, 700), uniform_curves(vp, vs, 46, 0.064)[None]
    job = ScatterJob(np.zeros((1, 3), np.float32), curves, 0.064, axis, 4.0, 500, 1e6, 0.25, 0.5)
    return replace(job, **options)


@pytest.mark.parametrize("gamma", [1, 1.7, 3])
@pytest.mark.parametrize("width", [0, 1000])
def test_a_scatter_point_falls_on_the_hyperbola(backend, gamma, width):
    vp, vs, depth = 3000, 3000 / gamma, 900
    job, rng = one_place(vp, vs), np.random.default_rng(1)
    geometry = rng.uniform(-1, 1, (150, 7)) * (1200, width, 0, 1200, width, 0, 0) + np.eye(7)[6]
    down, up = (np.hypot(depth, np.hypot(*geometry[:, k : k + 2].T)) for k in (0, 3))
    data = ricker(job.axis.times - (down / vp + up / vs)[:, None])
    gather = select(backend).scatter_gathers(job, lambda: [(data, geometry)])[0, 0]
    lit = gather.max(axis=1) > 0.5
    hyperbola = np.hypot(depth, job.offsets) * (1 / vp + 1 / vs)
    assert lit.sum() > 50
    assert np.abs(job.axis.times[gather.argmax(axis=1)] - hyperbola)[lit].max() <= job.axis.dt
    assert gather.sum(axis=0) == pytest.approx(data.sum(axis=0), abs=0.01)  # nothing moves in time


def test_the_aperture_fades_and_then_ends(backend):
    job, weights = one_place(3000, 1500, aperture=800.0), []
    for x in (0, 590, 700, 810):
        batches = [(np.ones((1, 700)), np.array([[x - 50, 0, 0, x + 50, 0, 0, 1.0]]))]
        weights.append(select(backend).scatter_gathers(job, batches.copy)[0, 0, :, 600].sum())
    assert weights == pytest.approx([1, 1, 0.5, 0], abs=1e-3)
