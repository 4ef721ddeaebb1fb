"""The wavelet of a shot's first arrivals, which for vibroseis marks their time by its peak."""

from functools import partial
from typing import Any

import numpy as np

from ..._backends import Backend, column, fetch
from ..._backends.arithmetic import percentile, rows_of
from ..._core.axes import TimeAxis
from ..._core.types import Array
from ..signal.correlation import PER_PERIOD, align_to_pilot
from ..signal.editing import normalised
from ..signal.peaks import parabola_top
from ..signal.sampling import windows_at

# Set by trial; benchmarks/first_breaks.py checks them.
_LAGS = np.arange(-2 * PER_PERIOD, 2.2 * PER_PERIOD) / PER_PERIOD  # in periods
# The part of the window that is matched.
_MATCHED = np.interp(_LAGS, (-0.7, -0.3, 1.0, 1.3), (0, 1, 1, 0))
_ALIKE = 0.8  # the median correlation of a shot that has one wavelet
_MATCH = 0.85  # the fraction of that median which a trace needs
_MAX_LAGS = 12, 20, 8  # samples, in each pass of alignment
_LEAST_STACK = 30  # traces
_COMPARED = 1.2  # periods to each side of the peak. Over less, a ringing wavelet looks symmetric.
_SYMMETRIC = 0.975  # the correlation of a zero-phase wavelet with itself reversed
_FIRST = -0.8  # periods from the onset, before which there is only noise
_LAST = 1.5  # periods from the onset, by which the main peak has come


def is_zero_phase(symmetry: float) -> bool:
    return symmetry > _SYMMETRIC


def peak_times(
    data: Any, axis: TimeAxis, onsets: Array, is_clear: Array, period: float, backend: Backend
) -> tuple[Array, float]:
    """The times (s) of one shot's main peaks, or NaN; and the symmetry, which is 1 for zero phase.

    Cross-correlation lines the traces up, and their stack says where its peak is.
    """

    cut = partial(windows_at, data, axis, lags=period * _LAGS, backend=backend)
    found = align_to_pilot(cut, onsets, period / PER_PERIOD, _MATCHED, _MAX_LAGS, backend, True)
    aligned = found.times
    match = found.correlation
    signs = found.signs
    is_alike = match > _MATCH * np.median(match)
    if not is_alike.any():
        return np.full(len(onsets), np.nan), 0.0
    windows = rows_of(cut(aligned) * column(data, signs), is_alike)
    windows -= windows[:, : int((_LAGS < _FIRST).sum())].mean(axis=1, keepdims=True)
    peak, symmetry = _main_peak(fetch(percentile(normalised(windows), 50, axis=0)))
    times = onsets + np.median((aligned - onsets)[is_alike])
    if np.median(match) > _ALIKE and is_alike.sum() >= _LEAST_STACK:
        times = np.where(is_alike, aligned, times)
        # Near the source the record's start cuts the wavelet, and its trailing side lobe can pass
        # for a reversed geophone's peak.
        is_cut = times + period * peak < axis.start + _LAST * period
        is_clear = np.where(is_cut, is_alike & (signs > 0), is_alike | is_clear)
    return np.where(is_clear, times + period * peak, np.nan), symmetry


def _main_peak(pilot: Array) -> tuple[float, float]:
    """The time of a wavelet's main peak, in periods, and the wavelet's symmetry about it."""
    size = np.abs(pilot) * (_LAGS > _FIRST) * (_LAGS < _LAST)
    top = int(size.argmax())
    peak = _LAGS[top] + parabola_top(*np.abs(pilot[top - 1 : top + 2])) / PER_PERIOD
    later, earlier = (
        np.interp(peak + way * np.linspace(0, _COMPARED, 36), _LAGS, pilot) for way in (1, -1)
    )
    return float(peak), float(2 * later @ earlier / (later @ later + earlier @ earlier + 1e-30))
