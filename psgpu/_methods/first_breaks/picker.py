"""Picks the first breaks of neighbouring shots by best path, with no hints and at any scale.

1. Rises in energy are summed over the shots, by offset. A path through the sum is the guide.
2. A path along each receiver line follows those rises near the guide, to within a period.
3. A path through the likelihood of an onset gives each pick. A noisy channel counts little, so
   its neighbours place it.
4. That is repeated, with what the other shots say of each receiver, and with reciprocity.

The costs were chosen on the published hammer line, and on benchmarks/first_breaks.py.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.signal import butter, freqz
from scipy.spatial import KDTree

from ..._backends import Backend, beside, column, fetch, magnitudes
from ..._backends.arithmetic import rows_of
from ..._core.axes import TimeAxis
from ..._core.grid import distinct, station_spacing
from ..._core.tables import rows_by_key
from ..._core.types import Array
from ..shots import LEAST_LINE, Shot
from ..signal.correlation import PER_PERIOD
from ..signal.editing import normalised
from ..signal.filters import filtered, gaussian, hann, past_leading_zeros
from ..signal.paths import viterbi
from ..signal.sampling import read_panels, windows_at
from .onsets import being_first, energy_rises, first_period, onset_likelihood
from .wavelet import peak_times

# Set by trial; benchmarks/first_breaks.py checks them.
_LOW_CUT = 0.5  # of the first arrival's frequency
_RINGING = 5  # periods, in which the low cut's response dies away
_SMOOTHING = 0.075  # periods to each side. It takes out the air wave and hum.
_LOG_OFFSET = 0.06  # the step of the guide's panel, in log offset
_LOG_TIME = 0.01  # and in log time
_CORRIDOR = np.arange(-24, 25) / 8  # periods from the guide
_BEFORE = 3  # periods of window before a pick
_AFTER = 0.75  # periods after it
_SEARCH = 0.75  # periods that it may move by
_ROUGH_COST = 3  # of a step of one period between neighbours, in the rough path
_FINE_COST = 8  # the same in the fine path
_RECIPROCITY = 1  # the most that it adds to a log likelihood
_INDEPENDENT = 8  # samples of noise in a period
_LEAST_RISE_NEARBY = 3.0  # in variance, on its neighbours
_PULL = 0.05  # the cost of lying a period from the guide
_RISE_LEADS = 0.2  # periods by which the greatest rise in energy comes before the onset
_GUIDE_SATURATION = 1.2  # in the log of energy. A mean of rises needs less than one trace.
_GUIDE_SMOOTHING = 3  # rows
_PASSES = 3
_SMOOTHED_OVER = 2  # traces to each side


@dataclass(frozen=True)
class FirstBreaks:
    """Each trace's first arrival. Times are in seconds, and NaN where none is clear."""

    onsets: Array
    peaks: Array
    symmetries: Array  # of each shot's wavelet about its peak: 1 for zero phase
    period: float


def first_breaks(
    data: Any, axis: TimeAxis, shots: Array, source: Array, receiver: Array, backend: Backend
) -> FirstBreaks:
    """Picks the traces of some `shots`, from each one's source and receiver on the map (m)."""
    onsets, peaks = np.full((2, len(data)), np.nan)
    is_live = magnitudes(data) > 0
    groups = [rows[is_live[rows]] for rows in rows_by_key(shots)[1]]
    groups = [rows for rows in groups if len(rows) >= LEAST_LINE]
    if not groups or axis.samples < 32:
        return FirstBreaks(onsets, peaks, np.empty(0), np.nan)
    live = np.concatenate(groups)
    groups = np.split(np.arange(len(live)), np.cumsum([len(rows) for rows in groups])[:-1])
    raw = normalised(rows_of(data, live))
    source = source[live]
    receiver = receiver[live]
    period = first_period(raw[:: len(raw) // 300 + 1], axis.dt)
    data = _filtered(raw, axis.dt, period, backend)
    lines = _Lines(raw, axis, receiver - source, groups)
    guide, times = _rough_times(data, axis, period, lines, backend)
    station = distinct(receiver)[1]
    twin = _reciprocals(source, receiver)
    centres = guide + lines.smoothed(times - guide)
    agreed = np.full(len(live), np.nan)
    for _ in range(_PASSES):
        times, rises = _onsets(data, axis, period, centres, agreed, lines, backend)
        smooth = guide + lines.smoothed(times - guide)
        centres = smooth + _others_mean(np.clip(times - smooth, -period / 4, period / 4), station)
        agreed = np.where(twin >= 0, times[twin], np.nan)
    is_clear = (rises > 1) & (lines.smoothed(rises) > _LEAST_RISE_NEARBY)
    onsets[live] = np.where(is_clear, times, np.nan)
    symmetries = []
    for rows in groups:
        peaks[live[rows]], symmetry = peak_times(
            raw[rows[0] : rows[-1] + 1], axis, times[rows], is_clear[rows], period, backend
        )
        symmetries.append(symmetry)
    return FirstBreaks(onsets, peaks, np.array(symmetries), period)


def _filtered(raw: Any, dt: float, period: float, backend: Backend) -> Any:
    """The traces after a causal low cut and a short smoothing, which put little before an onset."""
    low_cut = butter(1, _LOW_CUT / period, "highpass", fs=1 / dt)
    data = raw - raw[:, : max(round(period / dt / 16), 1)].mean(axis=1, keepdims=True)

    def response(frequency: Array) -> Array:
        return np.asarray(freqz(*low_cut, frequency, fs=1 / dt)[1])

    data = filtered(data, dt, response, round(_RINGING * period / dt)) * past_leading_zeros(data)
    half = int(_SMOOTHING * period / dt)
    return backend.filtered(data, hann(2 * half + 1) / (half + 1))


class _Lines:
    """Every side of every shot's receiver lines, as rows of traces in order of distance."""

    def __init__(self, data: Any, axis: TimeAxis, rays: Array, shots: list[Array]) -> None:
        self.distances = np.hypot(*rays.T)
        lines = [
            rows[line]
            for rows in shots
            for line in Shot(data[None, rows[0] : rows[-1] + 1], rays[rows], axis).receiver_lines()
        ]
        sizes = np.array([len(line) for line in lines])
        self._order = np.concatenate(lines)
        self._is_trace = np.arange(sizes.max()) < sizes[:, None]
        self._rows = np.zeros(self._is_trace.shape, int)
        self._rows[self._is_trace] = self._order
        first, size = (np.repeat(each, sizes)[:, None] for each in (sizes.cumsum() - sizes, sizes))
        near = np.arange(len(first))[:, None] + np.arange(-_SMOOTHED_OVER, _SMOOTHED_OVER + 1)
        self._near = self._order[np.clip(near, first, first + size - 1)][self._order.argsort()]

    def smoothed(self, values: Array) -> Array:
        """Values along each line, after a running median and then a running mean."""
        return np.median(values[self._near], axis=1)[self._near[:, 1:-1]].mean(axis=1)

    def best_paths(self, scores: Any, cost: float, backend: Backend) -> Array:
        """Each trace's column of the `scores`. A step of one column has that `cost`."""
        panels = rows_of(scores.astype(np.float32), self._rows) * column(scores, self._is_trace)
        moves = np.arange(-(scores.shape[1] // 3), scores.shape[1] // 3 + 1)
        return viterbi(panels, cost * np.abs(moves), backend)[self._is_trace][self._order.argsort()]


def _rough_times(
    data: Any, axis: TimeAxis, period: float, lines: _Lines, backend: Backend
) -> tuple[Array, Array]:
    """The guide's time at each trace, and the trace's own."""
    rises, grid = energy_rises(data, axis, period)
    guide = _guide(rises, grid, period, lines.distances, backend)
    columns = column(data, (guide - grid.start) / grid.dt)
    columns = columns + beside(data, period * _CORRIDOR / grid.dt, np.float32)
    scores = read_panels(being_first(rises, period, grid.dt), columns)
    scores -= beside(data, _PULL * np.abs(_CORRIDOR), np.float32)
    path = lines.best_paths(scores, _ROUGH_COST * (_CORRIDOR[1] - _CORRIDOR[0]), backend)
    return guide, np.maximum(guide + period * _CORRIDOR[path], axis.start) + _RISE_LEADS * period


def _guide(rises: Any, grid: TimeAxis, period: float, distances: Array, backend: Backend) -> Array:
    """The guide's time (s) at each distance (m): the Viterbi path through the summed rises.

    A first arrival's time rises with offset, and never faster than in proportion. So in log time
    against log offset, its slope lies between 0 and 1. Times count from a period before the shot,
    which a zero-phase wavelet may begin at.
    """
    log_offsets = np.log(np.maximum(distances, distances.max() / 200 + 1e-3))
    places = (log_offsets - log_offsets.min()) / _LOG_OFFSET
    row = np.rint(places).astype(int)
    counts = np.bincount(row)
    summed = fetch(backend.segment_sum(rises, row, len(counts), 1 / counts[row]))
    summed = being_first(summed, period, grid.dt, _GUIDE_SATURATION) * np.sqrt(counts)[:, None]
    first = max(grid.start, 0) + period
    times = (
        np.exp(np.arange(np.log(first), np.log(max(grid.end, 0) + 2 * period), _LOG_TIME)) - period
    )
    panel = read_panels(summed, np.tile((times - grid.start) / grid.dt, (len(counts), 1)))
    path = viterbi(panel[None], np.zeros(round(_LOG_OFFSET / _LOG_TIME) + 2), backend, 0)[0]
    used = np.flatnonzero(counts)
    smooth = gaussian(used[:, None] - used, _GUIDE_SMOOTHING) * counts[used] ** 0.5
    middles = np.bincount(row, distances)[used] / counts[used]
    knots, values = (smooth @ each / smooth.sum(axis=1) for each in (middles, times[path[used]]))
    slopes = np.diff(values, append=values[-1]) / (np.diff(knots, append=knots[-1]) + 1e-9)
    beyond = np.minimum(distances - knots[0], 0) * slopes[0]
    beyond += np.maximum(distances - knots[-1], 0) * slopes[-2:][0]
    return np.interp(distances, knots, values) + beyond


def _onsets(
    data: Any, axis: TimeAxis, period: float, centres: Array, agreed: Array, lines: _Lines,
    backend: Backend,
) -> tuple[Array, Array]:  # fmt: skip
    """The onsets (s), near the `centres` and drawn to any that are `agreed`; and the rise there."""
    before, after, search = (round(each * PER_PERIOD) for each in (_BEFORE, _AFTER, _SEARCH))
    step = period / PER_PERIOD
    windows = windows_at(data, axis, centres, step * np.arange(-before, after + 1), backend)
    windows = windows.astype(float)
    likelihood, rises = onset_likelihood(windows, before)
    near = slice(before - search, before + search + 1)
    lags = step * np.arange(-search, search + 1)
    scores = likelihood[:, near] * (_INDEPENDENT / PER_PERIOD)
    there = beside(data, lags)
    from_agreed = np.nan_to_num(centres - agreed, nan=2 * period)
    misses = (there + column(data, from_agreed)) / (period / 8)
    scores += _RECIPROCITY * np.exp(-0.5 * misses**2)
    on_record = there >= beside(data, axis.start - centres[:, None])
    scores = np.where(on_record, scores - scores.max(axis=1, keepdims=True), -1e3)
    path = lines.best_paths(scores, _FINE_COST / PER_PERIOD, backend)
    rises = np.take_along_axis(rises[:, near], beside(data, path[:, None], int), 1)
    return centres + lags[path] + step / 2, fetch(rises)[:, 0]


def _reciprocals(source: Array, receiver: Array) -> Array:
    """The trace whose source and receiver stand where each one's receiver and source do, or -1."""
    spacing = station_spacing(receiver) or 0
    apart, twin = KDTree(np.c_[source, receiver]).query(
        np.c_[receiver, source], distance_upper_bound=spacing
    )
    return np.where(np.isfinite(apart) & (twin != np.arange(len(twin))), twin, -1)


def _others_mean(values: Array, station: Array) -> Array:
    """The mean of the other traces' values at each one's station, shrunk where they are few."""
    return (np.bincount(station, values)[station] - values) / (np.bincount(station)[station] + 1)
