"""Least-squares fits of traces to their echoes in the water."""

from typing import Any

import numpy as np

from ..._backends import Backend, fetch
from ..._core.types import Array
from ..signal.spectra import FAINT, SLOW_AGC


def levelling(data: Any, window: Any, dt: float, backend: Backend) -> Any:
    """AGC gains that weigh every time in the `window` alike, unless it holds mostly noise."""
    with backend.active():
        gains = backend.gains(data * window, SLOW_AGC / dt)
        in_noise = backend.gains(data, SLOW_AGC / dt).max(axis=1, keepdims=True)
        signal = 1 - (gains / (in_noise + np.float32(1e-30))).clip(0, 1) ** 2
        return window * gains * signal.clip(FAINT, 1)


def inner_products(terms: list[Any], gains: Any, backend: Backend) -> Array:
    """The inner product of every set of traces with every other, after those `gains`."""
    with backend.active():
        terms = [each * gains for each in terms]
    return np.array(
        [[fetch(backend.correlate(a, b, 0)).sum(dtype=float) for b in terms] for a in terms]
    )
