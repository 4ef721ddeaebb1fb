"""Trace editing: wild, stuck and biased traces, and spreads whose sign flips at the source."""

from functools import cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._backends import backend_of, fetch, scaled_rows
from ..._backends.arithmetic import inner, rows_of
from ..._core.types import Array
from .correlation import cross_correlation
from .filters import cosine_taper

# Set by trial; benchmarks/fullwave checks them.
_WILD = 8.0  # times the median rms, above which a trace is wild
NEIGHBOUR_LAG = 0.1  # seconds that statics and dip may put between two traces that are alike
_BIAS_WINDOWS = 7  # in which a trace's mean is measured
_STEADY = 0.7  # of a bias: the most that its windows differ by
_NEIGHBOURS = 5  # on each side, in order of offset
_LEAST_FLIP = 0.01  # the mean opposition that shows a flip, however many traces have it


def trace_rms(data: Any) -> Array:
    """Each trace's root-mean-square amplitude, summed in double precision."""
    return np.sqrt(fetch(inner(data, data, float)) / data.shape[1])


def remove_bias(data: Array, levels: Array, squares: Array) -> Array:
    """Takes from each trace any level that it keeps all along. Returns which had nothing else.

    `levels` are its means in the `bias_windows`. Its sum of `squares` is brought up to date.
    """
    stuck = np.zeros(len(data), bool)
    if not levels.size:
        return stuck
    with np.errstate(all="ignore"):  # broken traces are the caller's to find
        level = np.sort(levels, axis=1)[:, _BIAS_WINDOWS // 2]
        steady = np.flatnonzero(np.ptp(levels, axis=1) < _STEADY * np.abs(level))
        if len(steady):
            stuck[steady] = np.ptp(data[steady], axis=1) == 0
            if stuck.all():  # a test pattern, more likely than a dead spread
                return ~stuck
            data[steady] -= level[steady, None]
            squares[steady] = trace_rms(data[steady]) ** 2 * data.shape[1]
    return stuck


@cache
def bias_windows(samples: int) -> tuple[Array, Array]:
    """The weights and the spans (samples) of the windows in which a DC bias is measured.

    They taper, so that band-limited signal adds nothing to a mean.
    """
    middles = np.arange(1, _BIAS_WINDOWS + 1)[
        : _BIAS_WINDOWS * (samples >= 5 * _BIAS_WINDOWS), None
    ]
    place = np.linspace(0, _BIAS_WINDOWS + 1, samples)
    weights = cosine_taper(1 - np.abs(place - middles))
    spans = np.searchsorted(place, middles + np.array([-1, 1]))
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32), spans.astype(np.int32)


def wild_traces(rms: Array, offsets: Array) -> Array:
    """The rows whose rms is far above both their neighbours' in offset and the gather's median."""
    rows = np.flatnonzero(rms)
    if len(rows) < 4:
        return rows[:0]
    rows = rows[np.argsort(np.abs(offsets[rows]), kind="stable")]
    padded = np.pad(rms[rows], _NEIGHBOURS, mode="reflect")
    nearby = np.sort(sliding_window_view(padded, 2 * _NEIGHBOURS + 1))[:, _NEIGHBOURS]
    return rows[rms[rows] > _WILD * np.maximum(nearby, np.median(rms[rows]))]


def mirror_correlations(data: Any, offsets: Array, dt: float) -> Array:
    """How each trace behind the source correlates with the one at the same distance ahead."""
    rms = trace_rms(data)
    behind, ahead = (np.flatnonzero((side * offsets > 0) & (rms > 0)) for side in (-1, 1))
    if min(len(behind), len(ahead)) < 2:
        return np.empty(0)
    ahead = ahead[np.argsort(offsets[ahead])]
    twins = np.rint(np.interp(-offsets[behind], offsets[ahead], np.arange(len(ahead))))
    twins = ahead[twins.astype(int)]
    gaps = np.abs(offsets[behind] + offsets[twins])
    close = gaps <= 0.51 * np.ptp(offsets[ahead]) / (len(ahead) - 1)
    behind = behind[close]
    twins = twins[close]
    return strongest_correlations(rows_of(data, behind), rows_of(data, twins), dt)


def normalised(data: Any) -> Any:
    """The traces, each scaled to unit energy. Dead ones stay dead."""
    norms = trace_rms(data) * np.sqrt(data.shape[1])
    return scaled_rows(data, np.arange(len(norms)), np.where(norms > 0, norms, 1))


def strongest_correlations(first: Any, second: Any, dt: float) -> Array:
    """Each pair's correlation coefficient, at the lag where it is most alike or most opposed."""
    pair = normalised(first), normalised(second)
    found = fetch(cross_correlation(*pair, int(NEIGHBOUR_LAG / dt), backend_of(first)))
    return found[np.arange(len(found)), np.abs(found).argmax(axis=1)]


def sign_flips(correlation: Array) -> bool:
    """Whether the `mirror_correlations` are negative, by more than four standard errors."""
    if len(correlation) < 3:
        return False
    error = correlation.std(ddof=1) / np.sqrt(len(correlation))
    return bool(correlation.mean() < -max(4 * error, _LEAST_FLIP))
