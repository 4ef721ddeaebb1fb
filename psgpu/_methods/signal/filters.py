"""Tapers, and filters in the frequency domain."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from ..._core.types import Array


def cosine_taper(ramp: Array) -> Array:
    """Rises smoothly from 0 to 1 as `ramp` does, and is flat beyond."""
    return np.sin(np.pi / 2 * np.clip(ramp, 0, 1)) ** 2


def filtered(data: Array, dt: float, response: Callable[[Array], Array], padding: int) -> Array:
    """The last axis, times the `response` at each frequency (Hz).

    The `padding`, in samples, keeps the record's end from wrapping round.
    """
    length = fft.next_fast_len(data.shape[-1] + padding, real=True)
    gain = response(fft.rfftfreq(length, dt))
    if gain.ndim == 1:  # single precision is plenty, and twice as fast
        gain = gain.astype(np.complex64 if np.iscomplexobj(gain) else np.float32)
    return fft.irfft(fft.rfft(data, length) * gain, length)[..., : data.shape[-1]]
