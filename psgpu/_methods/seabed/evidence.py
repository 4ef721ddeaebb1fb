"""What each receiver's traces say of the filter F that makes its vertical Z match its pressure P.

Each of two methods makes a pair of traces, A from P and B from Z, such that A = F B.

- The direct wave only goes down, so under it P = -F Z, with the seabed's own impedance in F.
- Every later wave comes up and has a ghost, z later. The hydrophone records 1 - z of it and the
  geophone 1 + z, so P (1 + z) = F Z (1 - z), with the water's impedance in F. This is
  cross-ghosting (Soubaras, 1996). It needs no near shot, and clipping does not spoil it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._backends import Backend, beside, column, fetch, magnitudes, scaled_rows
from ..._core.axes import TimeAxis
from ..._core.types import Array
from ..signal.correlation import energies
from .fitting import inner_products, levelling
from .water import P_SEDIMENTS, Water

# From physics or statistics.
_WIDEST_ANGLE = np.radians(35)  # of a direct wave. Past 50 or so it does not enter the seabed.
_MUD_OVER_WATER = 1.1  # their P velocities
_REFLECTIONS = np.linspace(0, 0.6, 61)  # coefficients of the seabed, from mud to hard sand

# Set by trial; benchmarks/fullwave checks them.
MAX_LAG = 0.2  # seconds, of the correlations, which resolves a geophone's resonance
_NEAREST = 24  # traces of each receiver, and as many again from further out
_SAMPLED_RECEIVERS = 12  # on which the ghost's delay is found
_PHASE_LAG = 0.024  # seconds, which shows the phase of one sensor on the other
_STRONGEST = 0.3  # of a trace's energy, that a true direct wave has at the least
_CLIPPED_SAMPLES = 3  # at full scale, which show clipping
_FULL_SCALE = 0.9999  # of the receiver's greatest sample
_PERIODS = np.linspace(0.85, 1.15, 41)  # that are tried, as fractions of the headers'


def calibrating_rows(
    receiver: Array, distances: Array, nearest: int = _NEAREST, farther: int = _NEAREST
) -> Array:
    """Every receiver's nearest traces, and a spread of the rest, in order of receiver."""
    order = np.lexsort((distances, receiver))
    rank = np.arange(len(order)) - np.searchsorted(receiver[order], receiver[order])
    step = np.bincount(receiver)[receiver[order]] // farther + 1
    return order[(rank < nearest) | ((rank + receiver[order]) % step == 0)]


def sampled_receivers(receiver: Array, distances: Array) -> Array:
    """A few of the receivers that have near shots, spread through the survey."""
    usual = np.bincount(receiver, distances) / np.bincount(receiver)
    near = np.flatnonzero(usual <= np.median(usual))
    return near[:: -(-len(near) // _SAMPLED_RECEIVERS)]


@dataclass(frozen=True)
class Pairs:
    """The traces of some whole receivers. Each sensor's have a typical peak of 1."""

    pressure: Any
    vertical: Any
    receiver: Array  # each trace's, counted from 0
    peaks: Array  # (2, receivers): what the two were divided by, or 0 for a dead sensor
    water: Water
    axis: TimeAxis

    @classmethod
    def of(
        cls, both: Any, receiver: Array, water: Water, axis: TimeAxis, backend: Backend
    ) -> "Pairs":
        """The pairs of `both` the pressure and the vertical.

        A trace counts only if its partner is live.
        """
        each = np.array([magnitudes(data) for data in both], float)
        peaks = np.array([np.bincount(receiver, row) / np.bincount(receiver) for row in each])
        scales = np.where(each.all(axis=0), peaks[:, receiver], np.inf)
        pressure, vertical = (
            backend.send(scaled_rows(data, np.arange(len(receiver)), scale))
            for data, scale in zip(both, scales, strict=True)
        )
        return cls(pressure, vertical, receiver, peaks, water, axis)

    def summed(self, values: Any, weights: Array, backend: Backend) -> Array:
        count = self.peaks.shape[1]
        return fetch(backend.segment_sum(values, self.receiver, count, weights))

    def periods(self, stretch: float) -> Array:
        return 2 * stretch * self.water.at_receiver / self.water.velocity


def receiver_evidence(pairs: Pairs, stretch: float, backend: Backend) -> dict[str, Array]:
    """The correlations that each receiver is calibrated from. `stretch` is from `ghost_stretch`.

    For each receiver, `direct` and `ghost` hold three: of A with A, B with B, and B with A.
    `seconds` is the length of record in the latter, and `pulse` is the stack of the pressure's
    direct waves. Each of its `traces` has a row of `angles`, of the `ratios` of P's rms to Z's, and
    of their `correlations`.
    """
    max_lag = max(round(MAX_LAG / pairs.axis.dt), 2)

    def correlations(a: Any, b: Any, b_weights: Array, weights: Array) -> Array:
        terms = (a, a, 1), (b, b, b_weights**2), (b, a, b_weights)
        sums = [
            pairs.summed(backend.correlate(first, second, max_lag), weights * weight, backend)
            for first, second, weight in terms
        ]
        return np.stack(sums, axis=1)

    both = (pairs.pressure, pairs.vertical)
    water = pairs.water
    p_energy, z_energy = (energies(data, backend) + 1e-30 for data in both)
    is_whole = (p_energy > 1e-20) & ~np.any(
        [_is_clipped(data, pairs.receiver, backend) for data in both], axis=0
    )
    products = fetch(backend.correlate(*both, max(round(_PHASE_LAG / pairs.axis.dt), 1)))
    pulses = [water.direct_waves(data, pairs.axis, backend) for data in both]
    is_usable = is_whole & (water.angles < _WIDEST_ANGLE)
    is_usable &= energies(pulses[0], backend) > _STRONGEST * p_energy
    sines = _MUD_OVER_WATER * np.sin(np.minimum(water.angles, _WIDEST_ANGLE))
    window = _ghost_window(pairs, stretch, backend) * column(pairs.pressure, p_energy > 1e-20)
    gains = levelling(pairs.pressure, window, pairs.axis.dt, backend)
    a, b = _cross_ghosted(pairs, stretch, gains, backend)
    ones = np.ones(len(sines))
    return {
        # The geophone sees only the vertical part of the motion.
        "direct": correlations(pulses[0], pulses[1], -1 / np.sqrt(1 - sines**2), 1.0 * is_usable),
        "pulse": pairs.summed(pulses[0], 1.0 * is_usable, backend),
        "ghost": correlations(a, b, ones, ones),
        "seconds": np.bincount(pairs.receiver, pairs.axis.dt * fetch(window.sum(axis=1))),
        "peaks": pairs.peaks.T,
        "traces": np.bincount(pairs.receiver),
        "angles": water.angles,
        "ratios": is_whole * np.sqrt(p_energy / z_energy),
        "correlations": (products / np.sqrt(p_energy * z_energy)[:, None]).astype(np.float32),
    }


def _is_clipped(data: Any, receiver: Array, backend: Backend) -> Array:
    """Whether each trace reaches a level that its receiver often reaches, and never passes."""
    limits = np.zeros(receiver.max() + 1, np.float32)
    np.maximum.at(limits, receiver, _FULL_SCALE * magnitudes(data))
    with backend.active():
        counts = fetch((abs(data) >= beside(data, limits[receiver, None])).sum(axis=1))
    return (counts > 0) & (np.bincount(receiver, counts)[receiver] >= _CLIPPED_SAMPLES)


def _ghost_window(pairs: Pairs, stretch: float, backend: Backend) -> Any:
    """The reflections, except where cross-ghosting puts a copy of a wave through the water."""
    water = pairs.water
    axis = pairs.axis
    muted = 1 - water.clear_of_all(pairs.pressure, axis.times)
    copies = water.echo(muted, axis, pairs.periods(stretch), P_SEDIMENTS, backend)
    return water.reflections(copies, axis.times) * (1 - copies).clip(0, 1)


def _cross_ghosted(pairs: Pairs, stretch: float, gains: Any, backend: Backend) -> tuple[Any, Any]:
    p_ghost, z_ghost = (
        pairs.water.echo(data, pairs.axis, pairs.periods(stretch), P_SEDIMENTS, backend)
        for data in (pairs.pressure, pairs.vertical)
    )
    with backend.active():
        return (pairs.pressure + p_ghost) * gains, (pairs.vertical - z_ghost) * gains


def ghost_stretch(pairs: Pairs, backend: Backend) -> float:
    """The ghost's delay over what the water depth gives: that at which cross-ghosting fits best."""
    window = _ghost_window(pairs, 1.0, backend)
    ones = np.ones(len(pairs.receiver))
    gains = levelling(pairs.pressure, window, pairs.axis.dt, backend)
    max_lag = max(round(_PHASE_LAG / pairs.axis.dt), 1)

    def fit(stretch: float) -> float:
        a, b = _cross_ghosted(pairs, stretch, gains, backend)
        shared = np.abs(pairs.summed(backend.correlate(a, b, max_lag), ones, backend)).max(axis=1)
        own = [np.bincount(pairs.receiver, energies(each, backend)) for each in (a, b)]
        return float(np.mean(shared**2 / (own[0] * own[1] + 1e-30)))

    fits = np.array([fit(stretch) for stretch in _PERIODS])
    # In water so deep that no ghost is recorded, every period fits alike.
    return float(_PERIODS[(fits - 1e-4 * np.abs(_PERIODS - 1)).argmax()])


def seabed_reflection(pairs: Pairs, matched: Any, stretch: float, backend: Backend) -> float:
    """The seabed's reflection coefficient R, for which Backus's (1 + R z)² leaves the least energy.

    `matched` is the vertical after the F of cross-ghosting, so P + F Z is the wave in the water.
    """
    with backend.active():
        terms = [pairs.pressure + matched]
    window = pairs.water.reflections(matched, pairs.axis.times)
    gains = levelling(terms[0], window, pairs.axis.dt, backend)
    for _ in range(2):
        terms.append(
            pairs.water.echo(terms[-1], pairs.axis, pairs.periods(stretch), P_SEDIMENTS, backend)
        )
    operators = np.array([_REFLECTIONS**0, 2 * _REFLECTIONS, _REFLECTIONS**2])
    energies = np.einsum("ir,ij,jr->r", operators, inner_products(terms, gains, backend), operators)
    return float(_REFLECTIONS[energies.argmin()])
