"""Two horizontal components: turned to other axes, and split into a fast and a slow wave."""

from typing import Any

import numpy as np
from scipy import fft

from ..._backends import beside, column
from ..._backends.arithmetic import irfft, rfft
from ..._core.physics import rotate_axes
from ..._core.types import Array


def rotated(h1: Any, h2: Any, theta: Array) -> tuple[Any, Any]:
    """`theta` is the source-to-receiver azimuth less H1's, in degrees. H2 is 90 past H1."""
    radians = np.radians(theta)
    return rotate_axes(h1, h2, *column(h1, [np.cos(radians), np.sin(radians)]))


def split(
    radial: Any, transverse: Any, theta: Array, delays: Array | float, dt: float
) -> tuple[Any, Any]:
    """With the slow wave made later by `delays` (s).

    `theta` is from the fast direction to the radial.
    """
    fast, slow = rotated(radial, transverse, theta)
    length = fft.next_fast_len(slow.shape[1] + int(np.abs(delays).max() / dt) + 16, real=True)
    shifts, which = np.unique(delays, return_inverse=True)
    turns = np.exp(-2j * np.pi * np.outer(shifts, fft.rfftfreq(length, dt)))[which]
    slow = irfft(rfft(slow, length) * beside(slow, turns, np.complex64), length)
    return rotated(fast, slow[:, : fast.shape[1]], theta)
