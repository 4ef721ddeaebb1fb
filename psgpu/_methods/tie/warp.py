"""The warp from PP time to PS time, its error bar, and whether to believe it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import softmax

from ..._backends import Backend
from ..._core.types import Array
from ..functions.smooth_gamma0 import SmoothGamma0, fit_gamma0
from ..signal.peaks import peaks
from .cuts import Cut, Scans, averaged, median, scans_of
from .expectation import DELAY, Expectation, close_to, expectation, under_mud
from .hypotheses import PHASES, Hypothesis, chance_of_a_turn, hypotheses, overall
from .paths import Band, Paths, Structure
from .scan import RISES, STEPS, GammaScan
from .stacks import PlaceStacks
from .structure import shared_structure

# Set by trial; benchmarks/fullwave and benchmarks/registration.py check them.
CYCLE = 0.7  # periods of PS time from the answer, beyond which a path is in another cycle
# Evidence for a tie: odds of 7 to 1. Of 140 unrelated pairs from benchmarks/fullwave, one had it.
_RELATED = 2.0
# Stacks of the same shots that show the same structure need only be likelier related than not. At
# -1, a prior that was 12% out tied a line of benchmarks/fullwave in the wrong cycle.
_ONE_EARTH = 0.0
_LIKELY = -1.0  # evidence, above which the best path is a better guess than the prior
_PLAIN_MATCH = 0.85  # a correlation so high needs no other evidence, and a few reflectors give none
_BANDS = 240, 440  # steps of PS time that are scanned, with a prior and without
_GAP = -3.0  # the evidence that is lost where nothing matches
_GAP_PIECES = 3  # over which that is summed
_FAIR_MATCH = 0.2  # the least correlation of a piece that matches
_RIVAL = 0.05  # the chance of another cycle, above which a row is ambiguous
_VAGUE = 0.15  # the same, where no one cycle stands out, above which it is not matched
_ECHO = 0.3  # of the evidence, for a wholly separate path to be a rival
_BENDING = 0.4  # steps by which a true path departs from a straight piece


@dataclass(frozen=True)
class Warp:
    """PS time against PP time. Its arrays have a value at the end of each piece."""

    best: Hypothesis
    phase: float  # of PS on PP, in radians
    turned: float  # the chance that this is neither 0 nor a half turn
    evidence: float
    is_related: bool  # false if unrelated traces might have matched as well
    t_ps: Array
    sigma: Array  # of t_ps, as a match of the two stacks
    rival: Array  # the PS time of the next best cycle, where that competes, or else NaN
    match: Array  # the correlation within the piece, 0 to 1
    is_matched: Array
    strength: Array  # of the piece's PP signal, about 1 in fine beds, or 0 where PS has ended

    @property
    def scan(self) -> GammaScan:
        return self.best.paths.scan

    @property
    def t_pp(self) -> Array:
        return self.scan.piece * np.arange(1, self.scan.rows + 1)

    @property
    def slope(self) -> Array:
        return np.clip(np.gradient(self.t_ps, self.scan.piece), *RISES[[0, -1]] / STEPS)

    @property
    def is_sure(self) -> Array:
        return self.is_matched & np.isnan(self.rival)


def find_warp(
    pp: PlaceStacks, ps: PlaceStacks, prior: SmoothGamma0 | None, backend: Backend,
    pins: Array | None = None, structure: Structure | None = None,
    delay: tuple[float, float] = DELAY, needed: float | None = None, same_shots: bool = False,
    is_at_sea: bool = False, several_cuts: bool = False,
) -> Warp:  # fmt: skip
    """The median of all paths through the gamma0 scan, under every hypothesis.

    `pins` are rows of t_pp and t_ps (s). If some evidence is `needed`, nothing less will do.
    Less is enough for stacks of the `same_shots`, as far as they show the same `structure`.
    With `several_cuts`, the paths through pieces of several lengths are averaged.
    """

    def cut(scans: Scans) -> Cut:
        knots = scans.knots
        loose = expectation(knots, prior, np.empty((0, 2)) if pins is None else pins, delay)
        if is_at_sea and prior is None and not len(loose.pins):
            loose = under_mud(loose, knots)
        band = Band(scans.clean.step, loose, _BANDS[prior is None], structure)
        close = close_to(prior, loose, knots) if prior else None
        return Cut(scans, loose, hypotheses(scans.clean, scans.ringing, band, loose, close))

    cuts = [cut(each) for each in scans_of(pp, ps, backend, several_cuts)]
    chosen, ends, evidence = averaged(cuts)
    clean = chosen.scans.clean
    knots = chosen.scans.knots
    loose = chosen.loose
    best = chosen.best
    found = chosen.posterior
    times = chosen.times
    t_ps = median(ends, times)

    is_likely = evidence > _LIKELY
    strength = clean.energy * clean.signal_fraction * (t_ps < clean.ps.live[1])
    plain_match = np.average(np.abs(found.match), weights=strength**2 + 1e-30)
    is_related = needed is None and plain_match > _PLAIN_MATCH
    enough = needed or _RELATED
    if same_shots and structure:
        enough += (_ONE_EARTH - enough) * shared_structure(structure, knots[1:], t_ps, strength)
    if not is_related and evidence > enough:
        evidence -= best.by_chance()
        is_related = evidence > enough

    sigma = _spread(ends, times, t_ps)
    elsewhere, rival = _rivals(ends, times, t_ps, clean.period)
    if is_related:
        sigma = np.maximum(sigma, _between_halves(best, chosen.phase, chosen.counted, times))
        if chosen.scans.ringing and needed is None and not len(loose.pins):
            second = _second_tie(best, loose, t_ps, max(_ECHO * evidence, _RELATED), times)
            if second is not None:
                rival = second
                sigma = np.maximum(sigma, np.abs(second - t_ps) / 2)
    else:
        if prior and not len(loose.pins):
            smooth = (
                fit_gamma0(knots[1:], t_ps, 2 * sigma / knots[1:], is_at_sea)
                if is_likely
                else prior
            )
            t_ps = smooth.ps_time(knots[1:])
        # The traces may be unrelated, and then only what was expected is left.
        unseen = best.paths.posterior(PHASES[:1], np.ones(1), chosen.guesses[0].rocks, 0).ends
        sigma = _spread((ends + unseen) / 2, times, t_ps)
        rival = np.full(clean.rows, np.nan)

    match = np.minimum(np.abs(found.match), 1) * (clean.signal_fraction > 0)
    # A row ends one piece and starts the next, and a match in either holds it.
    is_matched = is_related & (np.maximum(match, np.append(match[1:], 0)) > _FAIR_MATCH)
    is_matched &= np.arange(clean.rows) < chosen.matched
    is_matched &= np.isfinite(rival) | (elsewhere < _VAGUE)
    is_matched &= _GAP_PIECES * uniform_filter1d(found.support, _GAP_PIECES) > _GAP
    turned = chance_of_a_turn(chosen.chances.sum(axis=0))
    columns = t_ps, sigma, rival, match, is_matched, strength
    return Warp(best, chosen.phase, turned, evidence, bool(is_related), *columns)


def _between_halves(best: Hypothesis, phase: float, rows: int, times: Array) -> Array:
    """One sigma (s) of the whole survey's path, from those of its two halves."""
    halves = [Paths(best.paths.scan.half(which), best.paths.band) for which in (0, 1)]
    first, second = (
        median(half.posterior(np.array([phase]), np.ones(1), best.rocks, rows).ends, times)
        for half in halves
    )
    return np.sqrt(uniform_filter1d((first - second) ** 2, 3).clip(0)) / 2


def _second_tie(
    best: Hypothesis, loose: Expectation, t_ps: Array, needed: float, times: Array
) -> Array | None:
    """A path that keeps clear of `t_ps` all the way, if it has the evidence `needed` by itself.

    An echo gives one. Chance then favours either by far more than the sum over paths allows for.
    """
    starts = np.append(2 * t_ps[0] - t_ps[1], t_ps[:-1])
    barred = np.column_stack([starts, np.full(len(starts), CYCLE * best.paths.scan.period)])
    rocks = replace(best.rocks, expected=replace(loose, barred=barred))
    evidence = Hypothesis(best.paths, rocks, 1).evidence()
    if overall(evidence) < needed:
        return None
    return median(best.paths.posterior(PHASES, softmax(evidence[-1]), rocks, len(t_ps)).ends, times)


def _spread(chances: Array, times: Array, t_ps: Array) -> Array:
    """The rms distance (s) of all paths from `t_ps`."""
    bending = _BENDING * (times[0, 1] - times[0, 0])
    return np.sqrt((chances * (times - t_ps[:, None]) ** 2).sum(axis=1) + bending**2)


def _rivals(chances: Array, times: Array, t_ps: Array, period: float) -> tuple[Array, Array]:
    """The chance that the truth is in another cycle; and the time of any that competes."""
    is_other = np.abs(times - t_ps[:, None]) > CYCLE * period
    elsewhere = (chances * is_other).sum(axis=1)
    smooth = uniform_filter1d(chances, 3, axis=1)
    heights = smooth * is_other * peaks(smooth, (0, 2))
    rival = times[np.arange(len(times)), heights.argmax(axis=1)]
    competes = (elsewhere > _RIVAL) & (heights.max(axis=1) > _RIVAL / 2 * smooth.max(axis=1))
    return elsewhere, np.where(competes, rival, np.nan)
