"""Partial stacks: a supergather summed in classes of offset, so that a scan has less to read.

Each trace is first moved to its class's rms offset by differential NMO along the guide. Time is
nearly straight in offset squared, so an error in the guide smears a class a little, and does not
shift it.
"""

from dataclasses import replace

import numpy as np

from ..._backends import Backend
from ..._backends.jobs import ScanJob
from ..._core.physics import moveout_time
from ..._core.types import Array
from .guide import Guide

# Set by trial; benchmarks/fullwave checks them.
_MOST_TRACES = 300  # in a gather that is scanned trace by trace
_CLASSES = 64  # on a 3 km spread, 2% of error in the guide then smears a class by under 1 ms
# Classes are even in offset to this power, since shallow events have only near traces.
_CROWDING = 0.75
_KNOT_STEP = 32  # samples


def partial_stacks(job: ScanJob, guide: Guide, backend: Backend) -> tuple[ScanJob, Array]:
    """The batch with its large gathers summed, and the number of traces in each of its own.

    The sums are scaled to have equal noise.
    """
    sizes = np.diff(job.edges)
    if sizes.max() <= _MOST_TRACES:
        return job, np.ones(len(job.offsets))
    owners = np.repeat(np.arange(len(sizes)), sizes)
    farthest = job.offsets[job.edges[1:][owners] - 1] + 1e-3
    classes = np.where(
        sizes[owners] > _MOST_TRACES,
        (_CLASSES * (job.offsets / farthest) ** _CROWDING).astype(int),
        np.arange(len(owners)),
    )
    starts = (np.diff(classes, prepend=-1) != 0) | (np.diff(owners, prepend=-1) != 0)
    keys = np.cumsum(starts) - 1
    squares = job.offsets.astype(float) ** 2
    folds = np.bincount(keys).astype(float)
    middles = np.bincount(keys, squares) / folds

    samples = job.data.shape[1]
    knots = np.arange(0, samples + _KNOT_STEP, _KNOT_STEP)
    slopes = _slopes(job.law, guide, np.sqrt(middles)[:, None], job.start + job.dt * knots)
    places = knots + (squares - middles[keys])[:, None] * slopes[keys] / job.dt
    moved = backend.sample(job.data, places, _KNOT_STEP, samples)
    firsts = np.searchsorted(owners[starts], np.arange(len(sizes) + 1))
    usual = (sizes / np.maximum(np.diff(firsts), 1))[owners]
    sums = backend.segment_sum(moved, keys, len(folds), 1 / np.sqrt(folds[keys] * usual))
    return replace(
        job, data=sums, offsets=np.sqrt(middles).astype(np.float32), firsts=firsts
    ), folds


def _slopes(law: str, guide: Guide, offsets: Array, times: Array) -> Array:
    """dt / d(x²), in s/m², of the reflection that reaches each offset at each time."""
    t0 = np.maximum(times, 0) + 0 * offsets
    for _ in range(3):
        speeds = np.interp(t0, guide.times, guide.speeds)
        t0 = np.sqrt(np.maximum(times**2 - (offsets / speeds) ** 2, 0))
    here, further = (moveout_time(law, t0, x / speeds, guide.gamma) for x in (offsets, offsets + 1))
    return (further - here) / (2 * offsets + 1)
