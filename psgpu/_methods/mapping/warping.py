"""The PS time of every PP time, with its error, from all the paths that match two traces.

A path is straight within each piece of PP time. It is weighted by how well its pieces match, and by
how plausible its interval gammas are. Summing forwards and backwards over all paths gives the
probability of each PS time at the end of each piece. Only a band of PS times that follows the
likely paths is kept, so time and memory grow as the record's length.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._core.types import Array
from .likeness import RISES, STEPS, Likeness
from .pilots import Pilot

_BAND = 300  # steps of PS time
_PHASES = np.exp(2j * np.pi * np.arange(12) / 12).astype(np.complex64)
_PHASE_ODDS = np.log(np.resize([4, 1, 1, 1, 1, 1], 12))  # most stacks are near zero phase
_NEGLIGIBLE = 8.0  # in log probability, below the best
_FLOOR = np.float32(1e-22)  # keeps single precision from running out
_CORRELATIONS = np.linspace(-1, 1, 201)
# The true correlation of the two reflectivities in a piece, and how often each occurs.
_KINSHIPS = np.array([-0.85, 0.0, 0.45, 0.65, 0.8, 0.9, 0.96])
_MIXTURES = np.array(
    [
        [0.02, 0.10, 0.15, 0.25, 0.22, 0.16, 0.10],
        [0.01, 0.09, 0.30, 0.45, 0.12, 0.02, 0.01],
        [0.08, 0.08, 0.02, 0.04, 0.13, 0.27, 0.38],
        [0.25, 0.10, 0.03, 0.05, 0.12, 0.20, 0.25],
    ]
)
_ROUGHNESSES = (0.06, 0.03, 0.11)  # change of log slope from one piece to the next
_JUMP, _WILD = 0.08, 0.004  # chances of a new layer, and of one that defies the prior
_WILD_SPREAD = 0.4
_CONVINCING = 7.0  # log evidence above that for unrelated traces
_PLAIN_MATCH = 0.85  # a correlation so high needs no other evidence
_BENDING = 0.3  # steps by which a true path departs from a straight piece
_LOG_SLOPES = np.log(RISES / STEPS)


@dataclass(frozen=True)
class Expectation:
    """What is known of the path beforehand. Its arrays have a value for each piece."""

    log_slope: Array  # of PS time against PP time
    spread: Array  # one sigma of that
    delay: tuple[float, float]  # the least and the most PS time at PP time zero, s
    pins: Array  # rows of t_pp, t_ps and its sigma, s
    support: Callable[[int, Array], Array] | None = None  # a weight for a piece's ends at PS times
    phases: Array | None = None  # log evidence for each, from elsewhere


@dataclass(frozen=True)
class Warp:
    """At the end of each piece."""

    t_pp: Array
    t_ps: Array
    sigma: Array  # of t_ps
    rival: Array  # the chance that the truth is in another cycle
    match: Array  # correlation within the piece, 0 to 1
    has_signal: Array
    phases: Array  # log evidence for each
    convincing: bool  # false if unrelated traces would have matched about as well

    @property
    def t_pp_sigma(self) -> Array:
        slope = np.gradient(self.t_ps, self.t_pp) if len(self.t_pp) > 1 else 1.0
        return self.sigma / np.clip(slope, 1, RISES[-1] / STEPS)


@dataclass(frozen=True)
class _Model:
    mixture: int = 0
    roughness: float = _ROUGHNESSES[0]


class _Lattice:
    """Every path's pieces, as (rise, start), within the band."""

    def __init__(self, likeness: Likeness, expected: Expectation) -> None:
        self.likeness, self.expected = likeness, expected
        self.firsts = [round(np.mean(expected.delay) / likeness.step) - _BAND // 2]
        self.correlations: list[Array] = []
        self._tables: dict[int, Array] = {}
        self._transitions: dict[tuple[float, ...], Array] = {}

    def times(self, knot: int) -> Array:
        return self.likeness.step * (self.firsts[knot] + np.arange(_BAND))

    def _start(self) -> Array:
        least, most = self.expected.delay
        beyond = np.maximum(np.maximum(least - self.times(0), self.times(0) - most), 0)
        chances = np.exp(-beyond / (0.15 * (most - least) + self.likeness.step / 2))
        states = np.outer(_bell(self.expected.log_slope[0], self.expected.spread[0]), chances)
        return (states / states.sum()).astype(np.float32)

    def _transition(self, piece: int, model: _Model) -> Array:
        """Shaped (rise, rise before). Slopes wander about the expected one, and sometimes jump."""
        before, now = self.expected.log_slope[[max(piece - 1, 0), piece]]
        key = before, now, self.expected.spread[piece], model.roughness
        if key not in self._transitions:
            spread = np.hypot(key[2], model.roughness)
            memory = np.sqrt(1 - (model.roughness / spread) ** 2)
            near = _bell(now + memory * (_LOG_SLOPES - before), model.roughness)
            far = _JUMP * _bell(now, spread) + _WILD * _bell(now, _WILD_SPREAD)
            self._transitions[key] = ((1 - _JUMP - _WILD) * near + far).astype(np.float32)
        return self._transitions[key]

    def _table(self, mixture: int) -> Array:
        """By piece and correlation: how much likelier it is if the traces are related there."""
        if mixture not in self._tables:
            related = np.sqrt(self.likeness.signal_share)[:, None, None] * _KINSHIPS[:, None]
            samples = self.likeness.freedom[:, None, None]
            ratios = ((1 - related**2) / (1 - related * _CORRELATIONS) ** 2) ** samples
            table = np.pad(_MIXTURES[mixture] @ ratios, [(0, 0), (0, 1)], constant_values=1)
            self._tables[mixture] = table.astype(np.float32)
        return self._tables[mixture]

    def _weights(self, piece: int, phases: Array, model: _Model | None) -> Array:
        """Of each of its states, under each phase. With no model, the traces have no say."""
        if piece == len(self.correlations):
            self.correlations.append(self.likeness.correlations(piece, self.firsts[piece], _BAND))
        weights = np.ones((1, len(RISES), _BAND), np.float32)
        if model and self.likeness.signal_share[piece]:
            found, half = self.correlations[piece], np.float32(len(_CORRELATIONS) // 2)
            turned = (half * phases.real)[:, None, None] * found.real
            turned += (half * phases.imag)[:, None, None] * found.imag + (half + np.float32(0.5))
            index = np.fmin(turned, len(_CORRELATIONS)).astype(np.intp)
            weights = self._table(model.mixture)[piece].take(index)
        step, length = self.likeness.step, self.likeness.piece
        for t_pp, t_ps, sigma in self.expected.pins:
            if min(int(t_pp / length), self.likeness.pieces - 1) == piece:
                reached = self.times(piece) + step * RISES[:, None] * (t_pp / length - piece)
                pin = np.exp(-0.5 * ((reached - t_ps) / max(sigma, step / 2)) ** 2)
                weights = weights * (pin + 1e-14).astype(np.float32)
        if self.expected.support:
            ends = step * (self.firsts[piece] + np.arange(_BAND + RISES[-1]))
            support = self.expected.support(piece, ends).astype(np.float32)
            weights = weights * sliding_window_view(support, _BAND)[RISES]
        return weights

    def _place_band(self, piece: int, states: Array) -> None:
        """Round the likely paths; or where a pin is still to come, round the way to it."""
        pins, t_pp = self.expected.pins, self.likeness.piece * (piece + 1)
        if len(pins) and t_pp <= pins[-1, 0]:
            guide = np.insert(pins[:, :2], 0, (0, sum(self.expected.delay) / 2), axis=0)
            shift = np.interp(t_pp, *guide.T) / self.likeness.step - self.firsts[piece]
        else:
            chances = states.sum(axis=0)
            low, high = np.searchsorted(np.cumsum(chances) / chances.sum(), [1e-3, 1 - 1e-3])
            middle = np.clip((low + high) / 2, *(chances.argmax() + np.array([-0.3, 0.3]) * _BAND))
            shift = middle + RISES[states.sum(axis=1).argmax()]
        self.firsts.append(self.firsts[piece] + int(np.clip(shift - _BAND // 2, 0, 2 * RISES[-1])))

    def _moved(self, states: Array, piece: int, sign: int) -> Array:
        """From the piece's start to its end, or with a sign of -1, back."""
        margin, shift = 2 * RISES[-1], self.firsts[piece + 1] - self.firsts[piece]
        padded = np.zeros((*states.shape[:-1], _BAND + 2 * margin), np.float32)
        padded[..., margin:-margin] = states
        windows = sliding_window_view(padded, _BAND, axis=-1)
        return windows[..., np.arange(len(RISES)), margin + sign * (shift - RISES), :]

    def forward(
        self, phases: Array, model: _Model | None, kept: list[Array] | None = None
    ) -> Array:
        """The log evidence for each phase. `kept` gets each piece's weighted states."""
        states, evidence = self._start()[None], np.zeros(len(phases))
        for piece in range(self.likeness.pieces):
            states = self._transition(piece, model or _Model()) @ states
            states = states * self._weights(piece, phases, model)
            totals = states.sum(axis=(1, 2))
            evidence = evidence + np.log(totals)
            states /= totals[:, None, None]
            if kept is not None:
                kept.append(states)
            if piece + 1 == len(self.firsts):
                shares = np.exp(evidence - evidence.max())[: len(states)]
                self._place_band(piece, np.tensordot(shares, states, 1))
            states = self._moved(states, piece, 1) + _FLOOR
        return evidence

    def posterior(self, phase: complex, model: _Model | None) -> tuple[float, Array, Array]:
        """The log evidence; and by piece, the chance of each end time, and the mean correlation."""
        phases, kept = np.array([phase], np.complex64), list[Array]()
        evidence = self.forward(phases, model, kept)[0]
        ends, match = np.empty((len(kept), _BAND)), np.empty(len(kept), complex)
        later = np.ones((len(RISES), _BAND), np.float32)
        for piece in reversed(range(len(kept))):
            later = self._moved(later, piece, -1) + _FLOOR
            both = kept.pop()[0].astype(float) * later
            both = (both / both.sum()).astype(np.float32)
            ends[piece] = self._moved(both, piece, 1).sum(axis=0) + 1e-12
            match[piece] = np.nansum(both * self.correlations[piece]) / phase
            later = later * self._weights(piece, phases, model)[0]
            later = self._transition(piece, model or _Model()).T @ later
            later /= later.max()
        return float(evidence), ends, match


def _bell(centres: Array | float, sigma: float) -> Array:
    """The chance of each rise, on the first axis. Neighbouring rises are always within reach."""
    logs = _LOG_SLOPES[:, None]
    widths = np.hypot(sigma, 0.4 / RISES[:, None])
    chances = np.exp(-0.5 * ((logs - centres) / widths) ** 2) / RISES[:, None] + 1e-9
    return chances / chances.sum(axis=0)


def _mean_evidence(evidence: Array) -> float:
    return float(np.logaddexp.reduce(evidence) - np.log(len(evidence)))


def find_warp(
    pp: Pilot, ps: Pilot, piece: float, expected: Expectation, margin: float | None = None
) -> Warp:
    """`piece` is in seconds of PP time. With a `margin` of evidence, nothing less convinces."""
    likeness = Likeness(pp, ps, piece, len(expected.log_slope))
    lattice = _Lattice(likeness, expected)
    own_phases = lattice.forward(_PHASES, _Model())
    phases = own_phases + _PHASE_ODDS + (0 if expected.phases is None else expected.phases)
    best = _PHASES[[phases.argmax()]]

    # How alike the reflectivities are, and how rough the earth is, are learnt from the match.
    scores = {_Model(): float(own_phases[phases.argmax()])}
    for model in (_Model(mixture) for mixture in range(1, len(_MIXTURES))):
        scores[model] = lattice.forward(best, model)[0]
    mixture = max(scores, key=scores.__getitem__).mixture
    for model in (_Model(mixture, roughness) for roughness in _ROUGHNESSES[1:]):
        scores[model] = lattice.forward(best, model)[0]
    model = max(scores, key=scores.__getitem__)

    ends, match, logs = [], [], []
    for index in np.flatnonzero(phases > phases.max() - _NEGLIGIBLE):
        evidence, chances, alike = lattice.posterior(_PHASES[index], model)
        logs.append(evidence + phases[index] - own_phases[index])
        ends.append(chances)
        match.append(alike)
    shares = np.exp(logs - np.logaddexp.reduce(logs))
    chances, alike = np.tensordot(shares, ends, 1), (shares @ match).real

    weights = likeness.energy * likeness.signal_share + 1e-30
    convincing = margin is None and bool(np.abs(alike) @ weights / weights.sum() > _PLAIN_MATCH)
    if not convincing:
        chance = [
            _Lattice(Likeness(*pair, piece, likeness.pieces), expected).forward(_PHASES, _Model())
            for pair in ((pp, ps.reversed()), (pp.reversed(), ps))
        ]
        usual = np.mean([_mean_evidence(evidence) for evidence in chance])
        convincing = bool(_mean_evidence(own_phases) > usual + (margin or _CONVINCING))
    return _summary(lattice, chances, alike, own_phases, convincing)


def _summary(
    lattice: _Lattice, chances: Array, alike: Array, phases: Array, convincing: bool
) -> Warp:
    likeness = lattice.likeness
    chances = chances / chances.sum(axis=1, keepdims=True)
    times = np.array([lattice.times(knot + 1) for knot in range(likeness.pieces)])
    below = np.cumsum(chances, axis=1) - chances / 2
    t_ps = np.array([np.interp(0.5, *pair) for pair in zip(below, times, strict=True)])
    if not convincing:  # the traces may be unrelated, and then only the prior is left
        chances = (chances + lattice.posterior(1, None)[1]) / 2
    misses = times - t_ps[:, None]
    sigma = np.sqrt((chances * misses**2).sum(axis=1) + (_BENDING * likeness.step) ** 2)
    t_pp = likeness.piece * np.arange(1, likeness.pieces + 1)
    # A piece is a period and a half, and PS is stretched by about as much.
    rival = (chances * (np.abs(misses) > 0.4 * likeness.piece)).sum(axis=1)
    match = np.minimum(np.abs(alike), 1)
    return Warp(
        t_pp,
        t_ps,
        sigma,
        rival,
        match,
        (likeness.signal_share > 0.3) & (match > 0),
        phases,
        convincing,
    )
