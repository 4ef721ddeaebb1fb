"""The tie of a whole survey: one function for its flattened beds, and then each place's own."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial import KDTree

from ..._backends import Backend
from ..._core import flags
from ..._core.types import Array
from ..functions.smooth_gamma0 import SmoothGamma0
from ..signal.filters import cosine_taper
from ..signal.sampling import columns_at, read_columns
from ..signal.spectra import AGC_PERIODS
from .flattening import Flattened, flatten, neighbours_of
from .scan import RISES, STEPS
from .stacks import PlaceStacks
from .structure import structure_evidence
from .warp import CYCLE, Warp, find_warp
from .waves import causal_mistie, shared_band

# Set by trial; benchmarks/fullwave checks them.
_LEAST_SURE = 0.1  # of the rows that have signal, for a survey to be tied at all
_FIRST_ARRIVALS = 0.4  # seconds of PP time, in which much of a stack is not reflections
_STRIPS = 6  # across the survey, which its two halves take by turns
_FOLLOWED = 0.5  # of the usual correlation with its neighbours, for a place's beds to be followed
_PULL = 0.3  # see Windows.best_lags. PP matches PS less well than either matches itself.
_LASTING = 5  # pieces in a running median. Of 3, 5, 9 and 13, this did best.


@dataclass(frozen=True)
class SurveyTie:
    """PS time against PP time at every place. Arrays are shaped (places, rows), in the rocks."""

    warp: Warp  # of the flattened survey
    is_tied: bool
    t_pp: Array
    t_ps: Array
    sigma: Array  # of t_ps, as a match of the two stacks
    is_matched: Array

    @property
    def sure_fraction(self) -> float:
        """The fraction of the survey's reflections that are surely tied, down to where PS ends."""
        is_sure = self.is_matched & np.isnan(self.warp.rival)
        weights = self.warp.strength.clip(1e-9, 1) * cosine_taper(self.warp.t_pp / _FIRST_ARRIVALS)
        return float(np.average(is_sure.mean(axis=0), weights=weights**2))

    @property
    def rival(self) -> Array:
        return np.where(self.is_matched, self.warp.rival + self.t_ps - self.warp.t_ps, np.nan)

    @property
    def wavelet_sigma(self) -> Array:
        """The error (s) in PS time from a wavelet's delay, which passes for traveltime."""
        scan = self.warp.scan
        stretch = np.maximum(self.warp.t_ps / self.warp.t_pp, 1)
        period = (scan.pp.sampling.period + scan.ps.sampling.period) / 2
        return causal_mistie(period, period, stretch)

    def flags(self, place: int) -> list[str]:
        is_matched = self.is_matched[place]
        has_rival = np.isfinite(self.warp.rival)
        return flags.column({flags.NO_MATCH: ~is_matched, flags.AMBIGUOUS: is_matched & has_rival})


def tie_survey(
    pp: PlaceStacks, ps: PlaceStacks, xy: Array, prior: SmoothGamma0 | None, pins: Array,
    backend: Backend, same_shots: bool = False, is_at_sea: bool = False,
) -> SurveyTie:  # fmt: skip
    """Flattens both waves, ties their sums, and then lets each place depart from that tie.

    `pins` are rows of a place's number, t_pp and t_ps (s). With no sure tie and no pin, every place
    has the survey's function.
    """
    flat = flatten(pp, xy, backend), flatten(ps, xy, backend)
    sums = [_in_halves(each, xy, backend) for each in flat]
    structure = structure_evidence(*flat)
    warp = find_warp(
        sums[0],
        sums[1],
        prior,
        backend,
        _flattened(pins, flat),
        structure,
        same_shots=same_shots,
        is_at_sea=is_at_sea,
        several_cuts=len(xy) > 1,  # one place is not flattened, so its period is steady
    )
    is_tied = bool(warp.is_sure.sum() > _LEAST_SURE * np.count_nonzero(warp.match))
    if (is_tied or len(pins)) and len(xy) > 1:
        return SurveyTie(warp, is_tied, *_by_place(warp, flat, xy, backend))
    columns = warp.t_pp, warp.t_ps, warp.sigma, warp.is_matched
    return SurveyTie(warp, is_tied, *(np.tile(each, (len(xy), 1)) for each in columns))


def _in_halves(flat: Flattened, xy: Array, backend: Backend) -> PlaceStacks:
    """The sums of two halves of the survey. They take strips of it by turns, since neighbouring
    places share bins and noise. Where places are few, they take bins by turns."""
    weights = flat.weights.repeat(2)
    keys = np.tile([0, 1], len(xy))
    if len(xy) >= _STRIPS:
        along = xy[:, np.ptp(xy, axis=0).argmax()].argsort(kind="stable").argsort()
        keys = (along * _STRIPS // len(xy) % 2).repeat(2)
    weights = weights / np.bincount(keys, weights)[keys]
    return PlaceStacks(
        backend.segment_sum(flat.stacks.halves, keys, 2, weights), flat.stacks.sampling
    )


def _flattened(pins: Array, flat: tuple[Flattened, Flattened]) -> Array:
    """The times (s) of the `pins` on the flattened survey, in order."""
    place = pins[:, 0].astype(int)
    times = pins[:, 1:]
    moved = times
    for _ in range(3):
        relief = [wave.relief(moved[:, k, None], place) for k, wave in enumerate(flat)]
        moved = times - np.hstack(relief)
    return moved[moved[:, 0].argsort()]


def _by_place(
    warp: Warp, flat: tuple[Flattened, Flattened], xy: Array, backend: Backend
) -> tuple[Array, Array, Array, Array]:
    """The arrays of a SurveyTie. A place departs from the survey where both waves show that."""
    pp, ps = flat
    scan = warp.scan
    left = _left_over(warp, flat, xy, backend)
    t_pp = _rising(warp.t_pp + pp.relief(warp.t_pp), scan.piece / 3, np.inf)
    knots = np.r_[-1, warp.t_pp, warp.t_pp[-1] + 1]
    ends = warp.t_ps[[0, -1]] + warp.slope[[0, -1]] * (knots[[0, -1]] - warp.t_pp[[0, -1]])
    usual = np.interp(t_pp, knots, np.r_[ends[0], warp.t_ps, ends[1]])
    departure = warp.t_ps + ps.relief(warp.t_ps) - usual

    is_matched = np.tile(warp.is_matched if warp.is_related else warp.match > 0, (len(xy), 1))
    for wave, times in ((pp, warp.t_pp), (ps, warp.t_ps)):
        coherence = wave.coherence_at(times)
        is_matched &= coherence >= _FOLLOWED * np.median(coherence, axis=0)
    # One of the two measures has then skipped a cycle, as the local match can under a lens.
    is_matched &= np.abs(left) < CYCLE * scan.period
    is_matched &= _agrees_nearby(_filled(departure, is_matched, xy), xy, CYCLE * scan.period)
    # A change of Vp/Vs delays all that lies below it. A departure that soon comes back is a change
    # of waveform, as at a lens.
    lasting = median_filter(_filled(departure, is_matched, xy), (1, _LASTING), mode="nearest")
    least, most = np.diff(t_pp) * (RISES[[0, -1], None, None] / STEPS)
    # What is not followed is as unsure as the places differ.
    doubt = np.hypot(departure - lasting, np.where(is_matched, left, departure.std(axis=0)))
    return (
        t_pp,
        _rising(usual + lasting, least, most),
        np.hypot(warp.sigma, doubt),
        is_matched & warp.is_related,
    )


def _agrees_nearby(values: Array, xy: Array, tolerance: float) -> Array:
    """False where a place or two have skipped a cycle. A median keeps a step at a fault."""
    near = np.c_[np.arange(len(xy)), neighbours_of(xy, 4)]
    agrees = np.abs(values - np.median(values[near], axis=1)) < tolerance
    # At the survey's edge a steady change leaves the median behind, but not the next place.
    follows = agrees[near[:, 1]] & (np.abs(values - values[near[:, 1]]) < tolerance)
    return agrees | follows | (len(xy) < 3)


def _rising(times: Array, least: Array | float, most: Array | float) -> Array:
    """The `times`, with each row's steps held within those bounds, and its median not moved."""
    held = np.cumsum(np.c_[times[:, 0], np.clip(np.diff(times), least, most)], axis=1)
    return held - np.median(held - times, axis=1, keepdims=True)


def _filled(values: Array, is_known: Array, xy: Array) -> Array:
    """The `values`, with unknown ones taken from the nearest place, or else the nearest times."""
    filled = values * is_known
    rows = np.flatnonzero(is_known.any(axis=0))
    for row in rows:
        known = np.flatnonzero(is_known[:, row])
        filled[:, row] = values[known[KDTree(xy[known]).query(xy)[1]], row]
    if not len(rows):
        return filled
    return read_columns(filled[:, rows], columns_at(np.arange(values.shape[1]), rows)[None])


def _left_over(warp: Warp, flat: tuple[Flattened, Flattened], xy: Array, backend: Backend) -> Array:
    """How much later (s) PS is round each place than the flattening and the `warp` make it.

    Flattening drifts where the beds change from place to place, and this shows by how much.
    """
    scan = warp.scan
    count = len(xy)
    bands = shared_band(scan.pp, scan.ps, float(np.median(warp.slope)), scan.period)

    def turned(which: int, phase: float) -> Any:
        wave = (scan.pp, scan.ps)[which]
        stacks = flat[which].stacks.whole(backend)
        analytic = wave.analytic(stacks, bands[which], scan.is_causal)
        weights = np.repeat([np.cos(phase), np.sin(phase)], count)
        return backend.segment_sum(analytic, np.arange(2 * count) % count, count, weights)

    dt = scan.pp.sampling.dt
    windows = scan.pp.sampling.windows
    t_ps = np.interp(dt * np.arange(windows.samples), warp.t_pp, warp.t_ps, -1, -1)
    squeezed = backend.sample(
        turned(1, warp.phase), np.tile(t_ps / scan.ps.sampling.dt, (count, 1))
    )
    pp, ps = (backend.agc(each, AGC_PERIODS * windows.period) for each in (turned(0, 0), squeezed))
    scores = windows.correlations(pp, ps, 1.0, backend)
    weights = flat[0].weights * flat[1].weights
    near = np.c_[np.arange(count), neighbours_of(xy)]
    fractions = weights[near] / weights[near].sum(axis=1, keepdims=True)
    local = sum(
        fraction[:, None, None] * scores[rows]
        for fraction, rows in zip(fractions.T, near.T, strict=True)
    )
    # The reflectivities differ by chance, and that moves the lags of the whole survey alike.
    lags = windows.best_lags(
        np.r_[local, np.average(scores, 0, weights)[None]], backend, _PULL
    ).lags
    return dt * warp.slope * windows.at(lags[:-1] - lags[-1], warp.t_pp / dt)
