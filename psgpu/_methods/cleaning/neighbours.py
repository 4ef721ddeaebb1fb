"""Smooths a wave along the offset, by a parabola that is fitted round each trace."""

from typing import Any

import numpy as np

from ..._backends import beside, column, fetch
from ..._backends.arithmetic import inner, matmul, moving_mean, power_of
from ..._core.types import Array
from ..signal.filters import gaussian

# Set by trial; benchmarks/fullwave checks them.
_SIGMA = 5.0  # traces, of the weights
_HALO = 20  # traces to each side that it draws on
_DAMPING = 1e-3  # of the slope and the bend

# Sizes, which set time and memory and not results.
_BLOCK = 32  # traces that share a matrix


def parabola_weights(weights: Any, apart: Any) -> Any:
    """The weights of the points along the last axis that give a fitted parabola's value at 0.

    This is the first row of the inverse of the normal equations, by cofactors.
    """
    spread = np.sqrt(inner(weights, apart**2) / weights.sum(axis=-1))
    apart = apart / (spread[..., None] + 1e-6)
    moments = []
    term = weights
    for _ in range(5):
        moments.append(term.sum(axis=-1, keepdims=True).astype(float))
        term = term * apart
    m0, m1, m2, m3, m4 = moments
    slope = m2 + _DAMPING
    bend = m4 + _DAMPING
    cofactors = slope * bend - m3**2, m2 * m3 - m1 * bend, m1 * m3 - m2 * slope
    determinant = m0 * cofactors[0] + m1 * cofactors[1] + m2 * cofactors[2]
    a, b, c = ((each / determinant).astype(weights.dtype) for each in cofactors)
    return weights * (a + apart * (b + apart * c))


class Neighbours:
    """A smoother for traces that are sorted by sector and distance. No sector draws on another."""

    def __init__(self, like: Any, distances: Array, sector: Array) -> None:
        count = len(sector)
        ranks = np.arange(0, count, _BLOCK)[:, None] + np.arange(-_HALO, _BLOCK + _HALO)
        rows = ranks.clip(0, count - 1)
        self._rows = beside(like, rows)
        own = slice(_HALO, -_HALO)
        sectors = np.where(ranks == rows, sector[rows], -1)
        places, sectors = beside(like, [distances[rows], sectors], np.float32)
        bell = gaussian(ranks[0] - ranks[0, own, None], _SIGMA)
        self._weights = beside(like, bell, np.float32) * (sectors[:, None] == sectors[:, own, None])
        self._smoother = parabola_weights(self._weights, places[:, None] - places[:, own, None])
        self._noise_kept = inner(self._smoother, self._smoother).reshape(-1, 1)[:count]

    def _applied(self, matrices: Any, values: Any) -> Any:
        near = values.view(np.float32).take(self._rows, axis=0)
        return matmul(matrices, near).reshape(-1, near.shape[2])[: len(values)].view(values.dtype)

    def shared(self, spectra: Any) -> Any:
        """What neighbouring traces share, allowing each its own gain and polarity."""

        def products(first: Any, second: Any) -> Array:
            return fetch(inner(first.view(np.float32), second.view(np.float32))).astype(float)

        count = spectra.shape[1]
        gains = np.sqrt(products(spectra, spectra) / count) + 1e-30
        is_opposed = products(spectra[1:], spectra[:-1]) < -0.5 * gains[1:] * gains[:-1] * count
        gains *= np.cumprod(np.append(1, np.where(is_opposed, -1, 1)))
        for _ in range(2):
            smooth = self._applied(self._smoother, spectra * column(spectra, 1 / gains))
            fitted = products(spectra, smooth) / (products(smooth, smooth) + 1e-30)
            gains = np.where(fitted / gains > 0.5, fitted, gains)
        mode = smooth * column(spectra, gains)
        # Where chance would give as much, nothing is taken.
        power, misses = (
            moving_mean(self._applied(self._weights, power_of(each)), 5)
            for each in (mode, spectra - mode)
        )
        return mode * (1 - np.minimum(4 * misses * self._noise_kept, power) / (power + 1e-30))
