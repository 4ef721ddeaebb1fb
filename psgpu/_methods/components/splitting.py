"""Shear-wave splitting: what one layer does to the radial and the transverse, and how to undo
it."""

import numpy as np
from scipy import fft

from ..._core.types import Array
from .rotation import rotated


def split(
    radial: Array, transverse: Array, theta: Array, delays: Array | float, dt: float
) -> tuple[Array, Array]:
    """With the slow wave made later by `delays` (s).

    `theta` is from the fast direction to the radial.
    """
    fast, slow = rotated(radial, transverse, theta)
    length = fft.next_fast_len(slow.shape[1] + int(np.abs(delays).max() / dt) + 16, real=True)
    shifts, which = np.unique(delays, return_inverse=True)
    turns = np.exp(-2j * np.pi * np.outer(shifts, fft.rfftfreq(length, dt))).astype(np.complex64)
    slow = fft.irfft(fft.rfft(slow, length) * turns[which], length)[:, : fast.shape[1]]
    return rotated(fast, slow, theta)
