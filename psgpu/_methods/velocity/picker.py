"""Finds the events along velocity functions, and refines them all together.

The functions and the panels' peaks propose curves. A kernel moves each to its event. Those that
stand out from the noise are fitted again with the stronger ones subtracted, so that curves which
only graze an event, or ride its side lobes, find nothing left.
"""

from dataclasses import dataclass

import numpy as np

from ..._backends.jobs import LEAST_FOLD, ScanJob
from ..._core.physics import moveout_time
from ..._core.types import Array
from ..signal.peaks import peaks
from ..signal.sampling import columns_at, read_columns
from .arrivals import Arrivals, EventFitter
from .panels import Panels, mute_fold

# Set by trial; benchmarks/real_earths.py and benchmarks/gamma0_accuracy.py check them.
# Noise alone passes with probability exp(-surprise) a curve. A scan tries some 10^5 curves, a
# function some hundreds, and a curve that someone gives is one.
_SURPRISE = 19.0
SURPRISE_ON_PATH = 14.0
_SURPRISE_IF_GIVEN = 6.3
_SURPRISE_IF_FAINT = 10.0  # on a function, in a survey whose reflections are all faint
_LEAST_COVERAGE = 0.5  # the fraction of the spread that must carry an event
_PROMISING = 0.6  # of both those bars, before a curve is refined
# The fraction of a neighbour's amplitude below which an event is taken for its echo: (s, fraction).
_SIDE_LOBE_LIMITS = ((0.6, 0.025), (np.inf, 2e-4))
_STRONG_ECHO = 0.25  # of the amplitude of the event that it lies beside
_SAME_EVENT = 0.6  # periods between two curves on one event
_MAIN_LOBE = 1.25  # periods, within which a weaker curve rides a strong event's lobes
_REMAINS = 2.5  # periods, within which a faint one is what subtraction left
_PROBES = 7  # traces on which two curves are compared
# Fold times semblance is about 1 for noise. The bars are low, since refinement does the real test.
_LEAST_SCORE = 7.0
_LEAST_SCORE_ON_PATH = 2.5
_PEAK_SEPARATION = 0.015  # seconds to each side in which there is one peak, however fine t0 is
_PEAKS_A_SECOND = 25  # the most that are refined
_ON_EDGE = 0.25  # grid steps from the end of an axis
_NEAR_EDGE = 0.03  # the fraction of its velocity by which a peak may lie inside the range
_HARDLY_LOWER = 0.9  # of the peak's semblance, at the end of the range
_ALIKE = 0.125  # periods between two curves that the traces cannot tell apart
_NEVER_REACHED = 1.1  # a semblance just over 1, which keeps the score of a perfect event finite
_FAR = 0.8  # of an event's greatest offset, at which it is compared with its function


@dataclass(frozen=True)
class Event:
    t0: float
    vps: float
    gamma: float
    peak: float  # of its stack's envelope
    contrast: float  # peak² over what unrelated traces of this strength would give
    wavelet: Array


def events_of(found: Arrivals) -> list[Event]:
    columns = *found.curves.T.tolist(), found.peaks.tolist(), found.contrasts.tolist()
    return [Event(*row) for row in zip(*columns, found.wavelets.astype(float), strict=True)]


@dataclass(frozen=True)
class Followed:
    """The functions of a batch of gathers, each shaped (gathers, times)."""

    times: Array
    gamma: float
    speeds: Array
    significance: Array  # sigmas above the noise, row by row
    is_measured: Array  # where the rows nearby are sure enough together
    is_faint: bool  # so that no reflection can be expected to stand far out of the noise

    def at(self, values: Array, owners: Array, t0: Array) -> Array:
        """One of its tables, interpolated at each event's gather and zero-offset time (s)."""
        return read_columns(1.0 * values[owners], columns_at(t0, self.times)[:, None])[:, 0]


def find_events(fitter: EventFitter, panels: Panels, functions: Followed) -> Arrivals:
    """The batch's events, by gather and time. Each was measured with the others subtracted."""
    owners, curves, is_on_path = _proposals(fitter, panels, functions)
    found = fitter.fit(owners, curves, steps=1)
    # A faint event may be missed by half a period until its curve has been refined.
    is_promising = _are_clear(fitter, found, functions, _PROMISING) | (
        is_on_path & functions.is_faint
    )
    found = _distinct(found[is_promising], fitter.period, True)
    found = fitter.fit(found.owners, found.curves)
    found = _distinct(found[_are_clear(fitter, found, functions, _PROMISING)], fitter.period)
    left = fitter.fit(found.owners, found.curves, found, np.arange(len(found)), only_earlier=True)
    found = _distinct(left[_are_clear(fitter, left, functions)], fitter.period)
    found = fitter.fit(found.owners, found.curves, found, np.arange(len(found)))
    # A curve held at the end of --t0 by an event beyond it is no pick.
    late = ((found.arrivals - found.curve_times) * found.weights).sum(axis=1)
    is_on_event = np.abs(late) <= fitter.period / 2 * found.weights.sum(axis=1)
    found = _distinct(found[is_on_event & (found.folds >= LEAST_FOLD)], fitter.period, True)
    return found[np.lexsort((found.curves[:, 0], found.owners))]


def _proposals(
    fitter: EventFitter, panels: Panels, functions: Followed
) -> tuple[Array, Array, Array]:
    """The gather and the curve of each proposed event, and whether a function proposed it."""
    job = fitter.job
    times = functions.times
    strength = functions.significance
    separation = int(fitter.period / 2 / np.diff(times).min()) if len(times) > 1 else 0
    owners, rows = np.nonzero(peaks(strength, (0, separation)) & (strength > _LEAST_SCORE_ON_PATH))
    on_path = np.c_[times[rows], functions.speeds[owners, rows], 0 * rows + functions.gamma]
    found = [_panel_peaks(job.only(gather), panels[gather]) for gather in range(len(job.gathers))]
    owners = np.append(owners, np.repeat(np.arange(len(found)), [len(each) for each in found]))
    return (
        owners,
        np.clip(np.vstack([on_path, *found]), *fitter.bounds),
        np.arange(len(owners)) < len(on_path),
    )


def _panel_peaks(job: ScanJob, panels: Panels) -> Array:
    """The (t0, vps, gamma) of a panel's peaks. Each time's best comes before any lesser one."""
    separation = int(_PEAK_SEPARATION / np.diff(job.t0).min()) if len(job.t0) > 1 else 0
    rows, columns = np.nonzero(peaks(panels.best, (separation, 2)))
    curves = np.c_[job.t0[rows], job.vps[columns], panels.gamma[rows, columns]]
    fold = mute_fold(job, *curves.T)
    semblance = panels.best[rows, columns]
    scores = (semblance * fold - 1) / (_NEVER_REACHED - semblance) * (fold >= LEAST_FOLD)
    best = np.zeros(len(job.t0))
    np.maximum.at(best, rows, scores)
    order = np.lexsort((-scores, scores < best[rows]))
    order = order[scores[order] > _LEAST_SCORE]
    return curves[order[: int(_PEAKS_A_SECOND * max(np.ptp(job.t0), 2))]]


def departures(fitter: EventFitter, found: Arrivals, functions: Followed) -> Array:
    """How much earlier than its function each event is, at its far traces.

    The first row is in periods, and the second is the fraction of the velocity that would do that.
    """
    t0, speed, gamma = found.curves.T
    far = _FAR * (fitter.offsets[found.owners] * found.live).max(axis=1, initial=0)
    on_path = functions.at(functions.speeds, found.owners, t0)
    expected = moveout_time(fitter.job.law, t0, far / on_path, functions.gamma)
    lags = expected - moveout_time(fitter.job.law, t0, far / speed, gamma)
    return np.array([lags / fitter.period, lags * expected / (expected**2 - t0**2 + 1e-12)])


def _are_clear(
    fitter: EventFitter, found: Arrivals, functions: Followed, fraction: float = 1.0
) -> Array:
    """Which events stand out from the noise, by that `fraction` of what is needed."""
    is_expected = np.abs(departures(fitter, found, functions)[0]) < 0.5
    is_expected &= functions.at(functions.is_measured, found.owners, found.curves[:, 0]) > 0.5
    needed = np.where(
        is_expected, _SURPRISE_IF_FAINT if functions.is_faint else SURPRISE_ON_PATH, _SURPRISE
    )
    return stand_out(found, fraction * needed, fraction**0.5 * _LEAST_COVERAGE)


def stand_out(
    found: Arrivals, surprise: Array | float = _SURPRISE_IF_GIVEN, coverage: float = _LEAST_COVERAGE
) -> Array:
    """Which events are that unlikely to be noise, and cover that fraction of their spread."""
    return (
        (found.surprises > surprise) & (found.coverages >= coverage) & (found.folds >= LEAST_FOLD)
    )


def _distinct(found: Arrivals, period: float, only_twins: bool = False) -> Arrivals:
    """The events by gather and strength, without twins and side lobes of stronger ones."""
    found = found[np.lexsort((-found.strengths, found.owners))]
    # Each event is paired with every stronger one of its gather.
    ranks = np.arange(len(found)) - np.searchsorted(found.owners, found.owners)
    weaker = np.repeat(np.arange(len(found)), ranks)
    stronger = weaker - 1 - (np.arange(len(weaker)) - np.repeat(np.cumsum(ranks) - ranks, ranks))
    fractions = found.peaks[weaker] / (found.peaks[stronger] + 1e-300)
    gaps = np.abs(found.curves[weaker, 0] - found.curves[stronger, 0])

    steps = (np.arange(_PROBES) + 0.5) / _PROBES
    probes = found.live.argmax(axis=1)[:, None] + (found.folds[:, None] * steps).astype(int)
    times = np.where(found.live, found.curve_times, np.nan)
    apart = np.abs(
        times[weaker[:, None], probes[weaker]] - times[stronger[:, None], probes[weaker]]
    )
    # What subtraction leaves of a strong event reaches further than its main lobe.
    near = _SAME_EVENT if only_twins else np.where(fractions > _STRONG_ECHO, _MAIN_LOBE, _REMAINS)
    is_echo = 2 * (apart < period * np.reshape(near, (-1, 1))).sum(axis=1) > _PROBES
    for within, least in _SIDE_LOBE_LIMITS:
        is_echo |= (gaps < within) & (fractions < least)

    # An echo hides nothing itself. Each round settles at least one more rank.
    weaker = weaker[is_echo]
    stronger = stronger[is_echo]
    kept = np.ones(len(found), bool)
    while True:
        before = kept
        kept = np.bincount(weaker, kept[stronger], len(found)) == 0
        if np.array_equal(kept, before):
            return found[kept]


def edges_of(fitter: EventFitter, found: Arrivals, panels: Panels) -> dict[str, Array]:
    """For each axis, which events lie on its first or its last value."""
    job = fitter.job
    low, high = fitter.bounds
    steps = (high - low) / np.maximum(np.subtract(job.cells, 1), 1)
    is_on = np.minimum(found.curves - low, high - found.curves) < _ON_EDGE * steps
    # A peak just inside the velocity range, and hardly lower at its end, lies on that edge too.
    t0, speed, _ = found.curves.T[:, :, None]
    rows = panels.best[found.owners, np.abs(job.t0 - t0).argmin(axis=1)]
    at = np.abs(job.vps - speed).argmin(axis=1)[:, None]
    is_high = rows >= _HARDLY_LOWER * np.take_along_axis(rows, at, 1)
    for end, beyond in ((0, np.arange(len(job.vps)) < at), (-1, np.arange(len(job.vps)) > at)):
        is_near = np.abs(job.vps[end] / speed[:, 0] - 1) < _NEAR_EDGE
        at_end = found.curves * [1, 0, 1] + [0, job.vps[end], 0]
        lags = np.abs(fitter.times(found.owners, at_end) - found.curve_times) * found.live
        is_alike = (is_high | ~beyond).all(axis=1) | (lags.max(axis=1) < _ALIKE * fitter.period)
        is_on[:, 1] |= is_near & is_alike & (len(job.vps) > 1)
    return dict(zip(("t0", "vps", "gamma"), is_on.T, strict=True))
