"""What the wavelets and the rocks may be like, and how well each guess explains the traces.

Evidence is the log of how much likelier the traces are than if PP and PS were unrelated.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..._core.types import Array
from .expectation import Expectation
from .paths import Band, Paths, Rocks
from .scan import GammaScan
from .waves import Shaping

# Set by trial; benchmarks/fullwave checks them.
PHASES = 2 * np.pi * np.arange(12) / 12  # of PS on PP
_PHASE_ODDS = np.resize([3, 1, 1, 1, 1, 1], 12) / 16  # most stacks have one phase, or its opposite
_TURNED = 0.3  # odds that two gathers which were treated alike differ in phase
# Strong whitening flattens the notches that reverberation makes, and a short gain turns multiples
# down. On benchmarks/fullwave that tells ties best from chance, but it smears sparse beds. Those
# also need the first arrivals and ground roll kept out of the spectrum.
CLEAN = Shaping(4.0, 5e-3, 3.6, 8.0)
RINGING = Shaping(7.0, 1e-4, 1.8)


class _Kind(NamedTuple):
    """A kind of rock, and the odds on it. The first three fields are those of `Rocks`."""

    correlations: tuple[float, ...]
    roughness: float
    shallow: float
    loose_odds: float  # on these rocks, with a loose prior or none
    close_odds: float  # and with a prior that is nearly right


# The rough rocks were chosen on benchmarks/registration.py, and the smooth ones on
# benchmarks/fullwave and flow.py.
_CLEAN_ROCKS = [
    _Kind((0.5, 0.7, 0.85), roughness=0.09, shallow=0, loose_odds=0.4, close_odds=0),
    _Kind((0.85, 0.92, 0.96), roughness=0.03, shallow=0.25, loose_odds=1, close_odds=0.5),
]
_RINGING_ROCKS = [
    _Kind((0.55, 0.75), roughness=0.08, shallow=0, loose_odds=1, close_odds=0),
    _Kind((0.6,), roughness=0.03, shallow=0.4, loose_odds=0.4, close_odds=3.6),
]
_CAUSAL_ROCKS = [_Kind((0.6,), roughness=0.03, shallow=0.4, loose_odds=0, close_odds=2.4)]


@dataclass(frozen=True)
class Hypothesis:
    paths: Paths
    rocks: Rocks
    chance: float  # beforehand

    def evidence(self) -> Array:
        """The log Bayes factor of the traces down to each piece, shaped (pieces, phases).

        It includes the chance, beforehand, of the hypothesis and of each phase.
        """
        seen = self.paths.evidence(PHASES, self.rocks)
        unseen = self.paths.band.unseen
        if self.rocks not in unseen:
            unseen[self.rocks] = self.paths.evidence(PHASES[:1], self.rocks, 0)
        return seen - unseen[self.rocks] + np.log(self.chance * _PHASE_ODDS)

    def by_chance(self) -> float:
        """The evidence that traces of this texture give whatever their order.

        It is nil for fine beds. But one isolated reflection looks like any other.
        """
        scrambled = [Paths(self.paths.scan.scrambled(turn), self.paths.band) for turn in (0, 0.5)]
        found = [overall(replace(self, paths=each, chance=1).evidence()) for each in scrambled]
        return max(float(np.mean(found)), 0)


def hypotheses(
    clean: GammaScan,
    ringing: GammaScan | None,
    band: Band,
    loose: Expectation,
    close: Expectation | None,
) -> list[Hypothesis]:
    """Every kind of wavelet and rock that is tried.

    `close` is the prior of a table that is right.
    """
    kinds = [(Paths(clean, band), _CLEAN_ROCKS)]
    if ringing:
        kinds.append((Paths(ringing, band), _RINGING_ROCKS))
    if ringing and close:
        kinds.append((Paths(ringing.causal(), band), _CAUSAL_ROCKS))
    found = [
        Hypothesis(paths, Rocks(correlations, roughness, shallow, expected), each)
        for paths, table in kinds
        for correlations, roughness, shallow, *odds in table
        for expected, each in zip((loose, close), odds, strict=True)
        if expected and each
    ]
    total = sum(each.chance for each in found)
    return [replace(each, chance=each.chance / total) for each in found]


def overall(evidence: Array) -> float:
    """The evidence summed over phases, and over the depth at which the waves may stop matching.

    As often as not, they match to the end.
    """
    ends = np.full(evidence.shape[-2], 0.5 / evidence.shape[-2])
    ends[-1] += 0.5
    return float(logsumexp(evidence + np.log(ends)[:, None]))


def chance_of_a_turn(chances: Array) -> float:
    """The chance that the two waves differ in phase, given each phase's.

    Polarity does not count.
    """
    likelihoods = chances / _PHASE_ODDS
    is_turned = _PHASE_ODDS.max() > _PHASE_ODDS
    # A wavelet turns them by a few steps of phase at the most, so the best of them stands for it.
    turned = _TURNED * likelihoods[is_turned].max()
    alike = likelihoods[~is_turned].max()
    return float(turned / (turned + alike))
