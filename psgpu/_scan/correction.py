"""Moveout correction of one gather along its picks."""

import numpy as np

from .._gather import Gather
from .._interpolate import FineTraces
from .._physics import is_unmuted, moveout_time
from .._types import Array


def corrected_gather(gather: Gather, curves: Array, law: str, mute: float | None) -> Array:
    """Samples at their zero-offset times. `curves` has a (t0, vps, gamma) row per pick."""
    t0 = np.maximum(gather.times, 0)
    vps, gamma = (np.interp(t0, curves[:, 0], column) for column in curves.T[1:])
    offsets = np.abs(gather.offsets)[:, None]
    fine = FineTraces(gather.data, gather.start, gather.dt, 4)
    flat = fine.at(np.arange(len(offsets)), moveout_time(law, t0, offsets / vps, gamma))
    return flat * is_unmuted(offsets, t0, vps, gamma, mute)
