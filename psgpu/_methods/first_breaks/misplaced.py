"""Checks a shot's position against its first arrivals."""

import numpy as np
from scipy.ndimage import median_filter
from scipy.optimize import isotonic_regression

from ..._backends.arithmetic import rows_of
from ..._core.types import Array
from ..shots import Shot
from ..signal.editing import normalised
from .onsets import rough_times

# Set by trial; benchmarks/first_breaks.py checks them.
_LEAST_TRACES = 20
_LEAST_MISFIT = 2.5  # times the picks' roughness, for the position to be doubted
_LEAST_OF_SPAN = 0.02  # the same, as a fraction of the span of the times
_BETTER = 0.4  # of that misfit, which another position must come under
_NO_SOURCE = 0.15  # of the span: a greater misfit follows no source


def misplaced_by(shot: Shot) -> float:
    """How far the first arrivals put the source from where the geometry has it; 0 if they agree.

    It is infinite where they follow no source at all.
    """
    live = shot.live
    if len(live) < _LEAST_TRACES or shot.axis.samples < 32:
        return 0.0
    times = rough_times(normalised(rows_of(shot.data[0], live)), shot.axis)
    rays = shot.rays[live]

    def misfit(source: Array) -> float:
        order = np.argsort(np.hypot(*(rays - source).T), kind="stable")
        rising = isotonic_regression(median_filter(times[order], 5, mode="nearest")).x
        return float(np.median(np.abs(times[order] - rising)))

    roughness = np.median(np.abs(np.diff(times, 2))) + shot.axis.dt
    span = np.subtract(*np.percentile(times, (90, 10)))
    stated = misfit(np.zeros(2))
    if span < 10 * roughness or stated < max(_LEAST_MISFIT * roughness, _LEAST_OF_SPAN * span):
        return 0.0
    earliest = rays[np.argsort(median_filter(times, 3, mode="nearest"))[:5]]
    best = min((*earliest, earliest.mean(axis=0)), key=misfit)
    if misfit(best) < _BETTER * stated:
        return float(np.hypot(*best))
    return np.inf if stated > _NO_SOURCE * span else 0.0
