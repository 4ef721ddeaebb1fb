"""Every path through the gamma0 scan, by the forward-backward algorithm (Rabiner, 1989).

A path is straight within each piece of PP time. It is weighted by how well its pieces match, and by
how plausible its interval gammas are. Only a band of PS times that follows the likely paths is
scanned, so time and memory grow as the record's length.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._core.types import Array
from ..signal.filters import gaussian
from .expectation import Expectation
from .scan import RISES, STEPS, GammaScan

_LOG_SLOPES = np.log(RISES / STEPS)
Structure = Callable[[float, Array], Array]  # weighs some PS times for one PP time

# Set by trial; benchmarks/fullwave and benchmarks/registration.py check them.
_ROWS_AT_ONCE = 4  # pieces between looks at where the band should go
_FLOOR = np.float32(1e-22)  # keeps single precision from running out
_CORRELATIONS = np.linspace(-1, 1, 801)  # fine, so that rounding hardly moves a likelihood
_UNRELATED = 0.06  # the chance that a piece shows on one wave only
_OPPOSITE = 0.03  # the chance that it is reversed on the other
_WEAK = 0.5  # times the energy nearby, under which a piece is likelier to be unrelated
_STRONG = 1.5  # times the same, over which it is one reflection
_MOST_UNRELATED = 0.8  # the greatest that such a chance can be
_JUMP = 6.0  # the chance of a new layer in a piece, over the roughness squared
_PIN_ERROR = 0.002  # seconds
_OFF_CENTRE = np.array([-0.3, 0.3])  # of the band's width, from its middle to the likeliest path
_DELAY_TAIL = 0.15  # of the range of delays, over which the chance of one beyond it falls

# From physics or statistics.
_ROUNDING = 0.4  # steps: one sigma of a rise, since both of its ends are rounded


@dataclass(frozen=True)
class Rocks:
    """A hypothesis about the rocks."""

    correlations: tuple[float, ...]  # of the PP and PS reflectivities: a piece may have any
    roughness: float  # the change in the log of the slope from one piece to the next
    shallow: float  # the PP time (s) above which mutes and stretch leave them less in common
    expected: Expectation

    def correlations_at(self, t_pp: float) -> Array:
        return np.array(self.correlations) * (t_pp / self.shallow if t_pp < self.shallow else 1)


class Posterior(NamedTuple):
    """What all the paths say of each piece."""

    ends: Array  # the chance of each PS time at its end
    match: Array  # the mean correlation
    support: Array  # the evidence that would be lost without it


class Band:
    """The PS times that are scanned at each knot, and what the structure says of them."""

    def __init__(
        self, step: float, expected: Expectation, width: int, structure: Structure | None
    ) -> None:
        """Its `width` is in steps."""
        self._step = step
        self.width = width
        self._structure = structure
        self.firsts = [round(np.mean(expected.delay) / step) - self.width // 2]
        self._weights: dict[int, Array] = {}
        self.unseen: dict[Rocks, Array] = {}  # the sum over paths, without the traces

    def times(self, knot: int) -> Array:
        return self._step * (self.firsts[knot] + np.arange(self.width))

    def weights(self, row: int, expected: Expectation, rows: int) -> Array:
        """The weight of each of a piece's states, from the structure, the prior and any pins."""
        times = self.times(row)
        piece = STEPS * self._step
        if row not in self._weights:
            self._weights[row] = (
                self._structure(row * piece, times) if self._structure else np.ones(self.width)
            )
        weights = self._weights[row]
        if expected.corridor is not None:
            middle, sigma = expected.corridor[row]
            weights = weights * (gaussian(times - middle, sigma) + 1e-9)
        if expected.barred is not None:
            middle, distance = expected.barred[row]
            weights = weights * np.where(np.abs(times - middle) < distance, 1e-9, 1)
        for t_pp, t_ps in expected.pins:
            if min(int(t_pp / piece), rows - 1) == row:
                reached = times + self._step * RISES[:, None] * (t_pp / piece - row)
                error = max(_PIN_ERROR, self._step / 2)
                weights = weights * (gaussian(reached - t_ps, error) + 1e-14)
        return weights.astype(np.float32)

    def extend(self, rows: Array, states: Array, expected: Expectation) -> None:
        """Places the band for more `rows`: round the likely paths, or on the way to a pin."""
        chances = states.sum(axis=0)
        low, high = np.searchsorted(np.cumsum(chances) / chances.sum(), [1e-3, 1 - 1e-3])
        middle = np.clip((low + high) / 2, *(chances.argmax() + _OFF_CENTRE * self.width))
        present = np.average(RISES, weights=states.sum(axis=1))
        rises = (STEPS * np.exp(expected.log_slope[rows]) + present) / 2
        middles = self.firsts[-1] + middle + np.cumsum(rises)
        t_pp = STEPS * self._step * (rows + 1)
        pins = expected.pins
        if pinned := int((t_pp <= pins[:, 0].max(initial=0)).sum()):
            way = np.insert(pins, 0, (0, sum(expected.delay) / 2), axis=0)
            ahead = np.interp(t_pp[:pinned], *way.T) / self._step
            middles = np.append(ahead, middles[pinned:] + ahead[-1] - middles[pinned - 1])
        for first in middles - self.width // 2:
            self.firsts.append(
                self.firsts[-1] + int(np.clip(first - self.firsts[-1], 0, 2 * RISES[-1]))
            )

    def moved(self, states: Array, row: int, sign: int) -> Array:
        """The `states`, carried from the piece's start to its end; or with a sign of -1, back."""
        margin = 2 * RISES[-1]
        shift = self.firsts[row + 1] - self.firsts[row]
        length = self.width + 2 * margin
        padded = np.zeros((len(states), len(RISES) + 1, length), np.float32)
        padded[:, :-1, margin:-margin] = states
        # Each rise is one step more than the last, so rows one shorter or longer shear them all.
        flat = padded.reshape(len(states), -1)[:, margin + sign * (shift - RISES[0]) :]
        sheared = flat[:, : len(RISES) * (length - sign)].reshape(len(states), len(RISES), -1)
        return sheared[..., : self.width] + _FLOOR


class Paths:
    """Sums over paths.

    A state is a piece's (rise, start), and arrays of them lead with the phase.
    """

    def __init__(self, scan: GammaScan, band: Band) -> None:
        self.scan = scan
        self.band = band
        self._correlations: list[Array] = []

    def _start(self, expected: Expectation) -> Array:
        least, most = expected.delay
        times = self.band.times(0)
        beyond = np.maximum(np.maximum(least - times, times - most), 0)
        chances = np.exp(-beyond / (_DELAY_TAIL * (most - least) + self.scan.step / 2))
        states = np.outer(_bell(expected.log_slope[0], expected.spread[0]), chances)
        return (states / states.sum()).astype(np.float32)[None]

    def _likelihoods(self, row: int, phases: Array, rocks: Rocks | None) -> Array:
        """How much likelier the piece is in each state, if PP and PS are related there.

        For N independent complex samples whose true correlation is r, finding a correlation c
        makes that ((1 - r²) / (1 - r c)²)^N. Dead traces say nothing.
        """
        if not (rocks and self.scan.signal_fraction[row]):
            return np.ones((1, len(RISES), self.band.width), np.float32)
        related = rocks.correlations_at(self.scan.piece * (row + 0.5))
        related *= np.sqrt(self.scan.signal_fraction[row])
        # A reflection that stands far above the rest fills only part of its piece. But it is seldom
        # missing on the other wave, whereas what lies between such reflections usually is.
        energy = self.scan.energy[row]
        prominence = max(energy / _STRONG, 1)
        unrelated = min(_UNRELATED * max(_WEAK / energy, 1) ** 3 / prominence**4, _MOST_UNRELATED)
        r = related[:, None]
        samples = self.scan.freedom[row] / np.sqrt(prominence)
        ratios = (((1 - r**2) / (1 - r * _CORRELATIONS) ** 2) ** samples).mean(axis=0)
        table = (1 - unrelated - _OPPOSITE) * ratios + _OPPOSITE * ratios[::-1] + unrelated
        found = self._correlations[row]
        half = len(_CORRELATIONS) // 2
        turns = (half * np.column_stack([np.cos(phases), np.sin(phases)])).astype(np.float32)
        turned = (turns @ found.reshape(2, -1)).reshape(-1, len(RISES), self.band.width)
        turned += np.float32(half + 0.5)
        index = np.fmin(turned, len(table), out=turned).astype(np.intp)
        return np.append(table, 1).astype(np.float32).take(index, mode="clip")

    def evidence(
        self, phases: Array, rocks: Rocks, rows: int | None = None, kept: list[Array] | None = None
    ) -> Array:
        """The log of the sum over paths, down to each piece and at each phase (radians).

        Only the first `rows` of the traces count. `kept` gets the states before each match.
        """
        band = self.band
        expected = rocks.expected
        count = self.scan.rows
        states = self._start(expected)
        evidence = np.zeros((count + 1, len(phases)))
        for row in range(count):
            if row == len(self._correlations):
                some = np.arange(row, min(row + _ROWS_AT_ONCE, count))
                if len(band.firsts) == row + 1:
                    weights = np.exp(evidence[row] - evidence[row].max())[: len(states)]
                    band.extend(some, np.tensordot(weights, states, 1), expected)
                firsts = np.array(band.firsts[row : row + len(some)])
                self._correlations.extend(self.scan.correlations(row, firsts, self.band.width))
            states = _transition_to(row, rocks) @ states
            states *= band.weights(row, expected, count)
            if kept is not None:
                kept.append(states)
            if rows is None or row < rows:
                states = states * self._likelihoods(row, phases, rocks)
            totals = states.sum(axis=(1, 2), keepdims=True)
            evidence[row + 1] = evidence[row] + np.log(totals.ravel())
            states = band.moved(states / totals, row, 1)
        return evidence[1:]

    def panel(self, phase: float, rocks: Rocks) -> Array:
        """The correlation at that phase from each piece's every start, at the expected stretch."""
        rises = np.abs(_LOG_SLOPES - rocks.expected.log_slope[:, None]).argmin(axis=1)
        found = np.array([each[:, k] for each, k in zip(self._correlations, rises, strict=True)])
        return np.cos(phase) * found[:, 0] + np.sin(phase) * found[:, 1]

    def posterior(self, phases: Array, chances: Array, rocks: Rocks, rows: int) -> Posterior:
        """The backward pass, averaged over phases that have those `chances`.

        Only the first `rows` of the traces count.
        """
        band = self.band
        kept = list[Array]()
        self.evidence(phases, rocks, rows, kept)
        ends = np.empty((len(kept), self.band.width))
        match, support = np.zeros((2, len(kept)))
        later = np.ones((len(phases), len(RISES), self.band.width), np.float32)
        for row in reversed(range(len(kept))):
            later = band.moved(later, row, -1)
            others = kept.pop() * np.float32(1e15) * later + np.float32(1e-35)
            likelihoods = self._likelihoods(row, phases, rocks if row < rows else None)
            both = others * likelihoods
            totals = both.sum(axis=(1, 2))
            support[row] = chances @ np.log(totals / others.sum(axis=(1, 2)))
            both /= totals[:, None, None]
            mean = np.tensordot(chances.astype(np.float32), both, 1)
            ends[row] = band.moved(mean[None], row, 1)[0].sum(axis=0)
            found = (
                np.nan_to_num(self._correlations[row].reshape(2, -1))
                @ both.reshape(len(both), -1).T
            )
            match[row] = chances @ (found * [np.cos(phases), np.sin(phases)]).sum(axis=0)
            later *= likelihoods * band.weights(row, rocks.expected, self.scan.rows)
            later = _transition_to(row, rocks).T @ (later / later.max(axis=(1, 2), keepdims=True))
        return Posterior(ends, match, support)


def _transition_to(row: int, rocks: Rocks) -> Array:
    before, now = rocks.expected.log_slope[[max(row - 1, 0), row]]
    return _transition(before, now, rocks.expected.spread[row], rocks.roughness)


@lru_cache(512)
def _transition(before: float, now: float, spread: float, roughness: float) -> Array:
    """The chance of each rise after each other, shaped (rise, rise before).

    Log slopes wander about the expected one as an autoregression, and sometimes jump.
    """
    spread = np.hypot(spread, roughness)
    memory = np.sqrt(1 - (roughness / spread) ** 2)
    near = _bell(now + memory * (_LOG_SLOPES - before), roughness)
    jump = _JUMP * roughness**2
    return ((1 - jump) * near + jump * _bell(now, spread)).astype(np.float32)


def _bell(centres: Array | float, sigma: float) -> Array:
    """A normal chance for each rise's log slope, on the first axis. No rise is quite impossible."""
    widths = np.hypot(sigma, _ROUNDING / RISES[:, None])
    chances = gaussian(_LOG_SLOPES[:, None] - centres, widths) / RISES[:, None]
    return (chances + 1e-9) / (chances + 1e-9).sum(axis=0)
