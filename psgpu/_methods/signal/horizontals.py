"""Two horizontal components: turned to other axes, and split into a fast and a slow wave."""

import numpy as np
from scipy import fft

from ..._core.physics import rotate_axes
from ..._core.types import Array


def rotated(h1: Array, h2: Array, theta: Array) -> tuple[Array, Array]:
    """`theta` is the source-to-receiver azimuth less H1's, in degrees. H2 is 90 past H1."""
    radians = np.radians(theta)[:, None]
    return rotate_axes(
        h1, h2, np.cos(radians).astype(np.float32), np.sin(radians).astype(np.float32)
    )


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
