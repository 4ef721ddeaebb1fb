"""NMO correction along picks, and windows along moveout curves."""

from typing import Any

import numpy as np

from ..._backends import Backend, fetch
from ..._backends.jobs import ScanJob
from ..._core.axes import TimeAxis
from ..._core.interpolate import FineTraces
from ..._core.physics import is_unmuted, moveout_time
from ..._core.types import Array
from ..gather import Gather, axis_of

_KNOT_STEP = 0.008  # seconds between exact times; the rest are interpolated


class Correction:
    """For display. It can be applied again and again, as picks move."""

    def __init__(self, gather: Gather, law: str, mute: float | None) -> None:
        self._gather, self._law, self._mute = gather, law, mute
        self._fine = FineTraces(gather.data, gather.start, gather.dt, 4)

    def __call__(self, curves: Array) -> Array:
        """Samples at their zero-offset times. `curves` has a (t0, vps, gamma) row per pick."""
        gather = self._gather
        offsets = np.abs(gather.offsets)
        every, times, live = _nmo_knots(offsets, axis_of(gather), curves, self._law, self._mute)
        knot, part = np.divmod(np.arange(gather.data.shape[1]), every)
        times = times[:, knot] + np.diff(times)[:, knot] * (part / every)
        return self._fine.at(np.arange(len(offsets)), times) * live[:, knot]


def _nmo_knots(
    offsets: Array, axis: TimeAxis, curves: Array, law: str, mute: float | None
) -> tuple[int, Array, Array]:
    """The samples from knot to knot; and each trace's time at each, and whether it is unmuted."""
    every = max(round(_KNOT_STEP / axis.dt), 1)
    t0 = np.maximum(axis.start + axis.dt * every * np.arange((axis.samples - 1) // every + 2), 0)
    vps, gamma = (np.interp(t0, curves[:, 0], column) for column in curves.T[1:])
    times = moveout_time(law, t0, offsets[:, None] / vps, gamma)
    return every, times, is_unmuted(offsets[:, None], t0, vps, gamma, mute)


def nmo_corrected(
    data: Any, axis: TimeAxis, offsets: Array, curves: Array, law: str, mute: float | None,
    backend: Backend,
) -> tuple[Any, Array]:  # fmt: skip
    """`Correction`, on the backend; and the first sample of each trace that is not muted."""
    every, times, live = _nmo_knots(offsets.astype(float), axis, curves, law, mute)
    flat = backend.sample(data, (times - axis.start) / axis.dt, every, axis.samples)
    onsets = every * np.where(live.any(axis=1), live.argmax(axis=1), live.shape[1])
    return backend.agc(flat, None, onsets - 1.0), onsets


def interleaved_stacks(job: ScanJob, curves: Array, count: int, backend: Backend) -> Array:
    """`count` NMO stacks of one gather, each the mean of every `count`-th trace."""
    axis = TimeAxis(job.start, job.dt, job.data.shape[1])
    flat, onsets = nmo_corrected(job.data, axis, job.offsets, curves, job.law, job.mute, backend)
    keys = np.arange(len(onsets)) % count
    sums = fetch(backend.segment_sum(flat, keys, count))
    folds = np.zeros((count, axis.samples + 1))
    np.add.at(folds, (keys, np.minimum(onsets, axis.samples)), 1)
    return sums / np.maximum(folds.cumsum(axis=1)[:, :-1], 1)
