"""Where a survey's traces reflect, by midpoint, ACP and CCP."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import minimum_filter, uniform_filter

from ..._core.acquisition import Acquisition
from ..._core.grid import Bins
from ..._core.physics import asymptotic_fraction, conversion_point
from ..._core.types import Array

# Conventions.
_USUAL_DEPTHS = (0.25, 0.75)  # of the longest offset
_LEAST_DEPTH = 10.0  # metres


def fold_of(bins: Bins, points: Array) -> Array:
    located = bins.locate(points)
    return np.bincount(located[located >= 0], minlength=bins.size)


def fold_maps(
    traces: Acquisition, bins: Bins, gamma: float, depths: Sequence[float], mute: float | None
) -> dict[str, Array]:
    """The fold of each bin by midpoint, by ACP, and by CCP at each of the `depths` (m).

    With no depths, those are a quarter and three quarters of the longest offset.
    """
    source = traces.source
    ray = traces.receiver - traces.source
    offsets = np.hypot(*ray.T)
    folds = {
        "midpoint": fold_of(bins, traces.conversion_points(0.5)),
        "acp": fold_of(bins, traces.conversion_points(asymptotic_fraction(gamma))),
    }
    for depth in depths or [
        round(offsets.max() * fraction, -1) or _LEAST_DEPTH for fraction in _USUAL_DEPTHS
    ]:
        kept = offsets <= (mute or np.inf) * depth
        distances = conversion_point(offsets[kept], depth, depth, gamma)
        fractions = distances / np.maximum(offsets[kept], 1e-9)
        folds[f"ccp_{depth:g}"] = fold_of(bins, source[kept] + fractions[:, None] * ray[kept])
    return folds


def unevenness(bins: Bins, fold: Array) -> float:
    """The rms departure of fold from its local mean, as a fraction of it, away from the edges."""
    if not fold.any():
        return 0.0
    grid = fold.reshape(bins.shape).astype(float)
    mean = uniform_filter(grid, 4, mode="nearest")
    full_fold = np.percentile(mean[mean > 1e-9], 75)
    inner = minimum_filter(mean, 5, mode="nearest") >= full_fold / 2
    return float(np.sqrt(np.mean((grid[inner] / mean[inner] - 1) ** 2))) if inner.any() else 0.0
