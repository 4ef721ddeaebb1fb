"""Picks first breaks on one shot, with no hints and at any scale.

A rise in energy finds each arrival to within a period, and one bending trend holds them together.
The onset is where the trace's variance changes. If the shot has one wavelet, correlation does
better: it lines the traces up, and their stack says where its onset and its peak are.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.optimize import isotonic_regression, nnls
from scipy.signal import butter, sosfilt
from scipy.spatial import KDTree

from ..._core.axes import TimeAxis
from ..._core.interpolate import FineTraces, parabola_top
from ..._core.types import Array
from ..cleaning.shots import Shot
from ..signal.editing import correlations, normalised

_PER_PERIOD = 32
_LAGS = np.arange(-2 * _PER_PERIOD, 2.2 * _PER_PERIOD) / _PER_PERIOD  # in periods
_MATCHED = np.interp(_LAGS, (-0.7, -0.3, 1.0, 1.3), (0, 1, 1, 0))
_SATURATION = 2.0  # in the log of energy: a greater rise is no better evidence of being first
_NEIGHBOURS = 5
_ALIKE, _MATCH = 0.8, 0.85  # the correlation of a shot with one wavelet; and a trace's share of it
_LEAST_STACK = 30  # traces
_LEAST_RISE = 3.0  # in variance
_LOW_CUT = 0.3  # of the first arrival's frequency
_BENDS = 10  # of a trend
_FAINT = 0.03  # the share of an arrival that is too faint to be its onset
_SYMMETRIC = 0.975
LEAST_TRACES = 5


@dataclass(frozen=True)
class FirstBreaks:
    """NaN for a trace with no clear arrival."""

    onsets: Array
    peaks: Array
    symmetry: float  # of the wavelet about its peak: 1 for zero phase
    period: float


def is_zero_phase(symmetry: float) -> bool:
    return symmetry > _SYMMETRIC


def first_breaks(shot: Shot) -> FirstBreaks:
    onsets, peaks = np.full((2, len(shot.rays)), np.nan)
    axis, live = shot.axis, np.flatnonzero(shot.data[0].any(axis=1))
    if len(live) < LEAST_TRACES or axis.samples < 32:
        return FirstBreaks(onsets, peaks, np.nan, np.nan)
    raw = normalised(shot.data[0, live])
    period = _period(raw, axis.dt)
    for _ in range(2):  # ground roll sets the record's period, and not the first arrival's
        times = rough_times(raw, axis, period)
        period = _period(_windows(raw, axis, times - 0.3 * period, 1.6 * period), axis.dt)
    # A causal filter, which puts nothing before an onset.
    data = sosfilt(
        butter(2, _LOW_CUT / period, "highpass", fs=1 / axis.dt, output="sos").astype(np.float32),
        raw - raw[:, :1],
    )
    trend = _Trend(shot, live, period)
    times = _on_one_trend(data, trend, axis, period)
    end = int(np.clip((times.max() + 5 * period - axis.start) / axis.dt, 32, axis.samples))
    factor = int(np.clip(np.ceil(_PER_PERIOD * axis.dt / period / 2), 1, 8))
    fine, unfiltered = (
        FineTraces(each[:, :end], axis.start, axis.dt, factor) for each in (data, raw)
    )
    for reach in (1.0, 0.5):
        times, rises = _variance_change(fine, times, period, reach)
        times = trend.mended(times, 0.3 * period)
    times, rises = _variance_change(fine, times, period, 0.35)
    is_clear = rises > _LEAST_RISE

    aligned, match, signs = _lined_up(fine, times, period)
    is_alike = match > _MATCH * np.median(match)
    windows = (
        unfiltered.at(np.arange(len(live)), aligned[:, None] + period * _LAGS) * signs[:, None]
    )
    windows -= windows[:, _LAGS < -0.8].mean(axis=1, keepdims=True)
    onset, peak, symmetry = (
        _features(np.median(normalised(windows[is_alike]), axis=0))
        if is_alike.any()
        else (0.0, 0.0, 0.0)
    )
    if np.median(match) > _ALIKE and is_alike.sum() >= _LEAST_STACK:
        aligned += period * onset
        times = np.where(is_alike, aligned, times + np.median((aligned - times)[is_alike]))
        # A zero-phase arrival near the source is cut by the record's start, and has no onset.
        is_cut = is_zero_phase(symmetry) & (times < axis.start + period / 2)
        # Its trailing side lobe can also pass for a reversed geophone's peak.
        is_clear = np.where(is_cut, is_alike & (signs > 0), is_alike | is_clear)
    onsets[live] = np.where(is_clear, times, np.nan)
    return FirstBreaks(onsets, onsets + period * (peak - onset), symmetry, period)


def _period(data: Array, dt: float) -> float:
    length = 4 * data.shape[1] if data.shape[1] < 256 else data.shape[1]
    data = data - data.mean(axis=1, keepdims=True)
    power = (np.abs(fft.rfft(normalised(data), length)) ** 2).mean(axis=0) ** 1.5 + 1e-30
    return float(
        np.clip(1 / np.average(fft.rfftfreq(length, dt), weights=power), 4 * dt, data.shape[1] * dt)
    )


def _windows(data: Array, axis: TimeAxis, starts: Array, length: float) -> Array:
    count = max(round(length / axis.dt), 8)
    index = np.rint((starts - axis.start) / axis.dt).astype(int)[:, None] + np.arange(count)
    return (
        np.take_along_axis(data, np.clip(index, 0, axis.samples - 1), 1) * np.hanning(count) ** 0.3
    )


def _rises(data: Array, dt: float, period: float) -> tuple[Array, int]:
    """How well the rise in energy at each time marks a first arrival; and the samples between
    them."""
    step = max(int(period / dt / 8), 1)
    blocks = data[:, : data.shape[1] // step * step].reshape(len(data), -1, step)
    energy = np.einsum("ijk,ijk->ij", blocks, blocks).astype(float)
    width, count = max(round(0.8 * period / dt / step), 2), energy.shape[1]
    totals = np.pad(np.cumsum(energy, axis=1), [(0, 0), (1, 0)])
    after = (totals[:, np.minimum(np.arange(count) + width, count)] - totals[:, :-1]) / width
    # Before the record the trace is taken to have been as quiet as it ever is.
    quiet = 2 * np.percentile(after[:, ::width], 15, axis=1, keepdims=True)
    quiet = np.minimum(quiet, 4 * after[:, :1])
    before = (totals[:, :-1] + width * quiet) / (np.arange(count) + width)
    floor = 1e-6 * after.max(axis=1, keepdims=True) + 1e-30
    rises = np.log((after + floor) / (before + floor))
    score = 1 - np.exp(-np.maximum(rises, 0) / _SATURATION)
    score[:, 2 * width :] -= 1.3 * np.maximum(
        np.maximum.accumulate(score, axis=1)[:, : -2 * width] - 0.5, 0
    )
    return score, step


def rough_times(data: Array, axis: TimeAxis, period: float | None = None) -> Array:
    """Each trace's own, with no use of its neighbours or of the geometry."""
    score, step = _rises(data, axis.dt, period or _period(data, axis.dt))
    return axis.start + axis.dt * step * score.argmax(axis=1)


class _Trend:
    """On each side, first arrivals come ever faster with offset."""

    def __init__(self, shot: Shot, live: Array, period: float) -> None:
        self._period, self._distances = period, shot.distances[live]
        sides = [np.searchsorted(live, rows) for rows in shot.sectors]
        self._sides = sides if min(map(len, sides)) >= 3 else [np.arange(len(live))]
        self.near = KDTree(shot.rays[live]).query(shot.rays[live], min(_NEIGHBOURS, len(live)))[1]

    def through(self, times: Array) -> Array:
        found = np.empty(len(times))
        for rows in self._sides:
            # The source is a point on it too, give or take the length of a wavelet.
            x, t = np.append(self._distances[rows], 0), np.append(times[rows], 0)
            bends = np.geomspace(max(x[:-1].min(), x.max() / 300, 1e-3), x.max() + 1e-3, _BENDS)
            design, weights = (
                np.column_stack(
                    [np.minimum(x[:, None] / bends, 1), np.ones(len(x)), -np.ones(len(x))]
                ),
                np.ones(len(x)),
            )
            for turn in range(12):
                misses = t - design @ nnls(design * weights[:, None], t * weights, maxiter=500)[0]
                scale = max(np.median(np.abs(misses)), 0.15 * self._period)
                weights = (1 + (misses / scale) ** 2) ** (-0.25 if turn < 6 else -0.5)
            found[rows] = (t - misses)[:-1]
        return found

    def local(self, times: Array) -> Array:
        """With what the neighbours share besides."""
        trend = self.through(times)
        return trend + np.median((times - trend)[self.near], axis=1).clip(
            -self._period, self._period
        )

    def mended(self, times: Array, leeway: float) -> Array:
        local = self.local(times)
        usual = 4 * np.median(np.abs(times - local))
        return np.where(np.abs(times - local) > max(leeway, usual), local, times)


def _on_one_trend(data: Array, trend: _Trend, axis: TimeAxis, period: float) -> Array:
    score, step = _rises(data, axis.dt, period)
    grid, rows = axis.start + axis.dt * step * np.arange(score.shape[1]), np.arange(len(data))
    times, reach = grid[score.argmax(axis=1)], int(4 * period / (axis.dt * step))
    lags = np.arange(-reach, reach + 1)
    for leeway in (2.0, 1.0):
        index = np.clip(np.searchsorted(grid, trend.local(times))[:, None] + lags, 0, len(grid) - 1)
        own = np.maximum(np.take_along_axis(score, index, 1), 0)
        shared = gaussian_filter1d(own[trend.near].mean(axis=1), 1.5)
        nearness = np.exp(-0.5 * (lags * axis.dt * step / (leeway * period)) ** 2)
        times = grid[index[rows, ((own + shared + 0.05) * nearness).argmax(axis=1)]]
    return trend.mended(times, period)


def _variance_change(
    fine: FineTraces, times: Array, period: float, reach: float
) -> tuple[Array, Array]:
    """By Akaike's criterion, within `reach` periods; and the variance after over that before."""
    lags = _LAGS[reach + 0.15 > _LAGS]
    windows = fine.at(np.arange(len(times)), times[:, None] + period * lags).astype(float)
    energy = np.cumsum(windows**2, axis=1)
    counts, total = np.arange(1, len(lags)), energy[:, -1:]
    floor = _FAINT**2 * total / (reach * _PER_PERIOD) + 1e-30
    before, after = energy[:, :-1] / counts + floor, (total - energy[:, :-1]) / counts[::-1] + floor
    criterion = counts * np.log(before) + counts[::-1] * np.log(after)
    best = np.where(np.abs(lags[:-1]) <= reach, criterion, np.inf).argmin(axis=1)
    return times + period * lags[best], (after / before)[np.arange(len(times)), best]


def _lined_up(fine: FineTraces, times: Array, period: float) -> tuple[Array, Array, Array]:
    """The times at which the traces best match their stack; how well they do; and their signs."""
    rows, signs = np.arange(len(times)), np.ones(len(times))
    for reach in _PER_PERIOD * np.array([3, 5, 2]) // 8:
        windows = fine.at(rows, times[:, None] + period * _LAGS) * signs[:, None]
        sizes = np.linalg.norm(windows * _MATCHED, axis=1, keepdims=True) + 1e-30
        pilot = (windows / sizes).mean(axis=0) * _MATCHED
        products = correlations(
            windows / sizes, pilot[None] / (np.linalg.norm(pilot) + 1e-30), reach
        )
        # A reversed geophone is far more opposed than alike.
        turned = np.where(-products.min(axis=1) > 1.25 * products.max(axis=1), -1, 1)
        products, signs = products * turned[:, None], signs * turned
        best = np.clip(products.argmax(axis=1), 1, 2 * reach - 1)
        before, match, after = (products[rows, best + k] for k in (-1, 0, 1))
        times = times + (best - reach + parabola_top(before, match, after)) * period / _PER_PERIOD
    return times, match, signs


def _features(pilot: Array) -> tuple[float, float, float]:
    """Its onset and its main peak, in periods, and its symmetry about that peak."""
    size = np.abs(pilot) * (_LAGS > -0.8) * (_LAGS < 1.3)
    top = int(size.argmax())
    peak = _LAGS[top] + parabola_top(*np.abs(pilot[top - 1 : top + 2])) / _PER_PERIOD
    later, earlier = (
        np.interp(peak + way * np.linspace(0, 0.8, 24), _LAGS, pilot) for way in (1, -1)
    )
    symmetry = 2 * later @ earlier / (later @ later + earlier @ earlier + 1e-30)
    # The first lobe that stands out is followed back, along its steepest slope, to the noise.
    noise = pilot[_LAGS < -0.8].std()
    first = int((size > min(max(0.15 * size[top], 4 * noise), 0.9 * size[top])).argmax())
    lobe = pilot * np.sign(pilot[first])
    crest = first + int((np.diff(lobe[first:], append=-np.inf) < 0).argmax())
    foot, waist = (_last_below(lobe[: crest + 1], share * lobe[crest]) for share in (0.15, 0.5))
    return (
        float(_LAGS[0] + (foot - 0.9 * (waist - foot)) / _PER_PERIOD),
        float(peak),
        float(symmetry),
    )


def _last_below(values: Array, level: float) -> float:
    below = np.flatnonzero(values[:-1] < level)
    if not len(below):
        return 0.0
    return float(
        below[-1]
        + (level - values[below[-1]]) / (values[below[-1] + 1] - values[below[-1]] + 1e-30)
    )


def misplaced_by(shot: Shot) -> float:
    """How far the first arrivals put the source from where the geometry has it; 0 if they agree.

    It is infinite where they follow no source at all.
    """
    live = np.flatnonzero(shot.data[0].any(axis=1))
    if len(live) < 4 * LEAST_TRACES or shot.axis.samples < 32:
        return 0.0
    times, rays = rough_times(normalised(shot.data[0, live]), shot.axis), shot.rays[live]

    def misfit(source: Array) -> float:
        order = np.argsort(np.hypot(*(rays - source).T), kind="stable")
        return float(
            np.median(
                np.abs(
                    times[order]
                    - isotonic_regression(median_filter(times[order], 5, mode="nearest")).x
                )
            )
        )

    roughness, span = (
        np.median(np.abs(np.diff(times, 2))) + shot.axis.dt,
        np.subtract(*np.percentile(times, (90, 10))),
    )
    stated = misfit(np.zeros(2))
    if span < 10 * roughness or stated < max(2.5 * roughness, 0.02 * span):
        return 0.0
    earliest = rays[np.argsort(median_filter(times, 3, mode="nearest"))[:5]]
    best = min((*earliest, earliest.mean(axis=0)), key=misfit)
    return (
        float(np.hypot(*best))
        if misfit(best) < 0.4 * stated
        else np.inf
        if stated > 0.15 * span
        else 0.0
    )
