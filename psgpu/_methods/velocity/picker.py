"""Finds events with no hints.

The velocity panel proposes curves. Strongest first, each is refined off the grid, tested against
what noise would give, and taken out of the data, so that curves which only graze it, or ride its
side lobes, find nothing left.
"""

import heapq
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter

from ..._backends.jobs import ScanJob
from ..._core.physics import is_unmuted, moveout_time
from ..._core.types import Array
from .arrivals import Arrivals, EnvelopePeak, ResidualGather, dominant_period
from .panels import Panels, mute_fold, top_of_slice

LEAST_FOLD = 5
_MOST_CANDIDATES = 300
# Noise alone passes with probability exp(-_SURPRISE) a curve, and a scan tries some 10^5 curves.
_SURPRISE = 19.0
_LEAST_COVERAGE = 0.5
# Share of a neighbour's amplitude below which an event is taken for its echo: (seconds, share).
_SIDE_LOBE_LIMITS = ((0.25, 0.05), (0.6, 0.025), (np.inf, 2e-4))
_LEAST_LEFT = 0.5  # of a candidate's peak, once the stronger events are out
_CLOSE_RIVAL = 0.9  # a candidate that falls below this share of the next waits its turn again
# Averaging over gamma lowers a peak, so the bars are low; refinement does the real test.
_LEAST_SCORE = {"log": 4.0, "timeslice": 1.0}
_LEAST_OF_BEST = 0.25  # of the best score at the same time
_PEAK_REACH = 0.015  # seconds to each side in which there is one peak, however fine t0 is
_PERIOD_STACKS, _PERIOD_WINDOW = 8, 0.15  # how many, and their half length in seconds
_MOST_STEPS = 12
_SETTLED = 2e-3  # periods that a step may still move the curve
_LARGEST_STEP = np.array([np.inf, 0.2, 0.3])  # in t0, vps and gamma, as fractions
_ON_EDGE = 0.25  # grid steps from the end of an axis
_NEAR_EDGE, _HARDLY_LOWER = 0.03, 0.9  # fractions of the velocity, and of the peak's semblance
_STRONG_ECHO = 0.25  # of the amplitude of the event that it lies beside
_MAIN_LOBE, _REMAINS = 1.25, 2.5  # periods that a strong and a weak echo may lie from it


@dataclass(frozen=True)
class Event:
    t0: float
    vps: float
    gamma: float
    rows: Array  # its traces, as rows of the job
    arrivals: Arrivals
    curve: Array  # its time on every trace of the job
    edges: tuple[str, ...]  # the axes on whose first or last value it lies
    held: bool = False  # placed by hand, so that the curve and not the traces gives its times


def find_events(
    job: ScanJob, panels: Panels, method: str
) -> tuple[list[Event], ResidualGather | None]:
    """The events in order of time, and the gather with all of them taken out."""
    candidates = _candidates(job, panels, method)
    if not len(candidates):
        return [], None
    residual, curves = gather_in_band(job, candidates)
    folds = [live_rows(job, residual, *curve) for curve in zip(candidates, curves, strict=True)]

    first_peaks = {
        index: residual.envelope_peak(rows, curves[index, rows])
        for index, rows in enumerate(folds)
        if len(rows) >= LEAST_FOLD
    }
    queue = sorted((-peak.strength, k) for k, peak in first_peaks.items() if _is_promising(peak))
    events: list[Event] = []
    while queue:
        _, index = heapq.heappop(queue)
        rows = folds[index]
        left = residual.envelope_peak(rows, curves[index, rows]) if events else first_peaks[index]
        if left.peak < _LEAST_LEFT * first_peaks[index].peak or not _is_promising(left):
            continue
        if queue and left.strength < -_CLOSE_RIVAL * queue[0][0]:
            heapq.heappush(queue, (-left.strength, index))
            continue
        times = curves[index, rows] + left.lag
        if _is_echo(residual, events, candidates[index, 0] + left.lag, rows, times, left.peak):
            continue
        event = refine(job, residual, candidates[index], rows, times)
        if event is None:
            continue
        rows, times = event.rows, event.curve[event.rows]
        if not _is_echo(residual, events, event.t0, rows, times, event.arrivals.peak):
            events.append(_with_open_edge(job, panels, event))
            residual.remove(rows, times, event.arrivals)
    return sorted(events, key=lambda event: event.t0), residual


def gather_in_band(job: ScanJob, candidates: Array) -> tuple[ResidualGather, Array]:
    """The gather in the band of the events on those (t0, vps, gamma), and their times."""
    t0, vps, gamma = candidates.T[:, :, None]
    offsets = job.offsets.astype(float)
    curves = moveout_time(job.law, t0, offsets / vps, gamma)
    period = _period(job, curves, is_unmuted(offsets, t0, vps, gamma, job.mute))
    folds = job.groups.folds if job.groups else None
    return ResidualGather(job.data, offsets, job.start, job.dt, period, folds), curves


def _candidates(job: ScanJob, panels: Panels, method: str) -> Array:
    """(t0, vps, gamma) of the panel's peaks, the least likely to be noise first."""
    fold = mute_fold(job, job.t0[:, None], job.vps, panels.gamma)
    score = (panels.semblance * fold - 1) / (1.1 - panels.semblance)
    score[(fold < LEAST_FOLD) | (panels.semblance <= 0)] = 0
    reach = int(_PEAK_REACH / np.diff(job.t0).min()) if len(job.t0) > 1 else 0
    peaks = score == maximum_filter(score, (2 * reach + 1, 5), mode="nearest")
    peaks &= score > _LEAST_SCORE[method]
    peaks &= score >= _LEAST_OF_BEST * score.max(axis=1, keepdims=True)
    rows, columns = np.nonzero(peaks)
    # Every time's best peak comes before any time's lesser ones.
    order = np.lexsort((-score[rows, columns], score[rows, columns] < score.max(axis=1)[rows]))
    most = max(_MOST_CANDIDATES, 2 * len(job.t0) // (2 * reach + 1))
    found = []
    for row, column in zip(rows[order[:most]], columns[order[:most]], strict=True):
        start = job.vps[column], panels.gamma[row, column]
        if method == "timeslice":
            start = top_of_slice(job, panels, row, job.vps[column])
        found.append((job.t0[row], *start))
    return np.array(found)


def _period(job: ScanJob, curves: Array, unmuted: Array) -> float:
    """From the strongest stacks. Semblance is no guide here, being high on a wavelet's tails."""
    samples = np.rint((curves - job.start) / job.dt).astype(np.intp)
    last = job.data.shape[1] - 1

    def stacks(chosen: Array, lags: Array) -> Array:
        index = np.clip(samples[chosen][..., None] + lags, 0, last)
        live = (unmuted & (samples >= 0) & (samples <= last))[chosen].astype(np.float32)
        values = job.data[np.arange(len(job.data))[:, None], index]
        return np.einsum("ct,ctl->cl", live, values) / np.sqrt(live.sum(axis=1) + 1)[:, None]

    nearby = np.arange(-2, 3) * max(round(0.005 / job.dt), 1)
    peaks = np.abs(stacks(np.arange(len(curves)), nearby)).max(axis=1)
    strongest = np.argsort(-peaks)[:_PERIOD_STACKS]
    half = int(np.clip(_PERIOD_WINDOW / job.dt, 24, 600))
    return dominant_period(stacks(strongest, np.arange(-half, half + 1)), job.dt)


def live_rows(job: ScanJob, residual: ResidualGather, curve: Array, times: Array) -> Array:
    """The unmuted traces on which the wavelet is on the record."""
    t0, vps, gamma = curve
    margin = residual.period / 2
    on_record = (times >= residual.start + margin) & (times <= residual.end - margin)
    return np.flatnonzero(on_record & is_unmuted(residual.offsets, t0, vps, gamma, job.mute))


def refine(
    job: ScanJob, residual: ResidualGather, curve: Array, rows: Array, times: Array
) -> Event | None:
    """Gauss-Newton steps from a grid node. The traces change once, when the curve has settled."""
    axes = job.t0, job.vps, job.gamma
    low, high = np.array([(axis.min(), axis.max()) for axis in axes]).T
    if job.law == "hyperbolic":
        low[2] = high[2] = curve[2]
    arrivals = residual.measure(rows, times)
    for stage in range(2):
        for _ in range(_MOST_STEPS):
            curve, moved = _step(job.law, residual, curve, rows, arrivals, low, high)
            arrivals = residual.measure(rows, curve_times(job.law, curve, residual.offsets[rows]))
            if arrivals.coverage < 0.7 * _LEAST_COVERAGE:
                return None
            if moved < _SETTLED * residual.period:
                break
        times = curve_times(job.law, curve, residual.offsets)
        settled = live_rows(job, residual, curve, times)
        if len(settled) < LEAST_FOLD:
            return None
        if stage or np.array_equal(settled, rows):
            break
        rows = settled
        arrivals = residual.measure(rows, times[rows])
    if not stands_out(arrivals):
        return None
    # A curve held at the end of --t0 by an event beyond it is no pick.
    if (
        abs(np.average(arrivals.times - times[rows], weights=arrivals.weights))
        > residual.period / 2
    ):
        return None
    edges = tuple(
        name
        for name, axis, value, a, b in zip(
            ("t0", "vps", "gamma"), axes, curve, low, high, strict=True
        )
        if a < b and min(value - a, b - value) < _ON_EDGE * (b - a) / (len(axis) - 1)
    )
    t0, vps, gamma = curve.tolist()
    return Event(t0, vps, gamma, rows, arrivals, times, edges)


def curve_times(law: str, curve: Array, offsets: Array) -> Array:
    return moveout_time(law, curve[0], offsets / curve[1], curve[2])


def _step(
    law: str,
    residual: ResidualGather,
    curve: Array,
    rows: Array,
    arrivals: Arrivals,
    low: Array,
    high: Array,
) -> tuple[Array, float]:
    """The next curve within the bounds, and the most that any time moved."""
    scale = np.maximum(curve, 0.1)
    nudged = curve + 1e-5 * np.vstack([np.zeros(3), np.diag(scale)])
    times = curve_times(law, nudged.T[:, :, None], residual.offsets[rows])
    jacobian = (times[1:] - times[0]).T / 1e-5
    weighted = jacobian.T * (arrivals.weights / arrivals.weights.sum())
    normal = weighted @ jacobian + np.eye(3) * (1e-4 * residual.period) ** 2
    gradient = weighted @ (arrivals.times - times[0])

    least = np.maximum((low - curve) / scale, -_LARGEST_STEP)
    most = np.minimum((high - curve) / scale, _LARGEST_STEP)
    step, free = np.zeros(3), low < high
    while free.any():
        pull = gradient[free] - normal[np.ix_(free, ~free)] @ step[~free]
        step[free] = np.linalg.solve(normal[np.ix_(free, free)], pull)
        outside = np.flatnonzero(free & ((step < least) | (step > most)))
        if not len(outside):
            break
        free[outside[-1]] = False  # gamma, the least determined, gives way first
        step[outside[-1]] = np.clip(step, least, most)[outside[-1]]
    change = jacobian @ step
    # The measured shifts hold only within a fraction of a period.
    damping = min(residual.period / 3 / (np.ptp(change) + 1e-30), 1)
    return np.clip(curve + damping * step * scale, low, high), damping * np.abs(change).max()


def _minus_log_p_value(contrast: float, fold: int) -> float:
    """Minus the log of the chance that noise gives that contrast, which follows an F law."""
    freedom = 1.5 * (fold - 1)  # complex samples in the estimate of the noise
    return float(freedom * np.log1p(contrast / freedom))


def stands_out(arrivals: Arrivals, curves_tried: bool = True) -> bool:
    """From the noise. A curve that was given, and not sought among thousands, needs less."""
    bar = _SURPRISE if curves_tried else _SURPRISE / 3
    surprise = _minus_log_p_value(arrivals.contrast, len(arrivals.times))
    return surprise > bar and arrivals.coverage >= _LEAST_COVERAGE


def _is_promising(peak: EnvelopePeak) -> bool:
    """Worth refining. A grid node is near enough its peak that refinement adds little."""
    return (
        _minus_log_p_value(peak.contrast, peak.fold) > 0.7 * _SURPRISE
        and peak.coverage > 0.8 * _LEAST_COVERAGE
    )


def _is_echo(
    residual: ResidualGather, events: list[Event], t0: float, rows: Array, times: Array, peak: float
) -> bool:
    """True for the remains of an event already found, or something lost in its shadow."""
    for event in events:
        share = peak / event.arrivals.peak
        if any(
            abs(event.t0 - t0) < within and share < least for within, least in _SIDE_LOBE_LIMITS
        ):
            return True
        # What removal leaves of a strong event reaches further than its main lobe.
        near = residual.period * (_MAIN_LOBE if share > _STRONG_ECHO else _REMAINS)
        if 2 * np.count_nonzero(np.abs(times - event.curve[rows]) < near) > len(rows):
            return True
    return False


def _with_open_edge(job: ScanJob, panels: Panels, event: Event) -> Event:
    """A peak just inside the velocity range, and hardly lower at its end, lies on that edge too."""
    row = panels.semblance[np.abs(job.t0 - event.t0).argmin()]
    at = np.abs(job.vps - event.vps).argmin()
    is_open = any(
        abs(edge / event.vps - 1) < _NEAR_EDGE and (side >= _HARDLY_LOWER * row[at]).all()
        for edge, side in ((job.vps[-1], row[at:]), (job.vps[0], row[: at + 1]))
    )
    if is_open and len(job.vps) > 1 and "vps" not in event.edges:
        return replace(event, edges=("vps", *event.edges))
    return event
