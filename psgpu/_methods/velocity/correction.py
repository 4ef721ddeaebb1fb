"""Moveout correction of one gather along its picks."""

import numpy as np

from ..._core.interpolate import FineTraces
from ..._core.physics import is_unmuted, moveout_time
from ..._core.types import Array
from ..gather import Gather

_KNOT_STEP = 0.008  # seconds between exact times; the rest are interpolated


class Correction:
    """For display. It can be applied again and again, as picks move."""

    def __init__(self, gather: Gather, law: str, mute: float | None) -> None:
        self._gather, self._law, self._mute = gather, law, mute
        self._fine = FineTraces(gather.data, gather.start, gather.dt, 4)

    def __call__(self, curves: Array) -> Array:
        """Samples at their zero-offset times. `curves` has a (t0, vps, gamma) row per pick."""
        gather, every = self._gather, max(round(_KNOT_STEP / self._gather.dt), 1)
        knot, part = np.divmod(np.arange(gather.data.shape[1]), every)
        t0 = np.maximum(gather.start + gather.dt * every * np.arange(knot[-1] + 2), 0)
        vps, gamma = (np.interp(t0, curves[:, 0], column) for column in curves.T[1:])
        offsets = np.abs(gather.offsets)[:, None]
        times = moveout_time(self._law, t0, offsets / vps, gamma)
        times = times[:, knot] + np.diff(times)[:, knot] * (part / every)
        live = is_unmuted(offsets, t0, vps, gamma, self._mute)[:, knot]
        return self._fine.at(np.arange(len(offsets)), times) * live
