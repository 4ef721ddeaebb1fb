"""PZ summation: the filter for each receiver's vertical, and the two fields that it gives.

Just under the seabed, the upgoing pressure is (P + F Z) / 2 and the downgoing is (P - F Z) / 2
(Barr and Sanders, 1989; Amundsen and Reitan, 1995). The first has no ghost, and no multiples on the
receiver's side. F is a scale for the receiver, times a response that the survey shares, times as
much of the receiver's own response as its traces show surely.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._backends import Backend, beside, column, magnitudes
from ..._backends.arithmetic import rows_of
from ..._core.errors import InputError, counted, named_places, warn
from ..._core.types import Array
from ..signal.correlation import GOOD_MATCH
from ..signal.editing import strongest_correlations
from ..signal.filters import filtered
from ..signal.sampling import read_columns
from ..signal.spectra import FAINT, cross_spectra
from .evidence import MAX_LAG, Pairs, seabed_reflection
from .far_receivers import scales_by_angle

METHODS = "direct_wave", "wide_angles", "ghost"
DEAD_HYDROPHONE = "dead_hydrophone"
DEAD_VERTICAL = "dead_vertical"
UNMATCHED = "unmatched"
REVERSED_HYDROPHONE = "reversed_hydrophone"
REVERSED_VERTICAL = "reversed_vertical"

# From physics or statistics.
_IMPEDANCES = 0.7, 6.0  # of any seabed, over the water's

# Set by trial; benchmarks/fullwave checks them.
_DIRECT_COHERENCE = 0.9  # sound receivers have over 0.98
_GHOST_COHERENCE = 0.3  # that cross-ghosting needs
_GHOST_SIGMAS = 3.5  # by which that must exceed chance
_DECISIVE = 0.6  # a coherence of cross-ghosting at which it may overrule the direct wave
_OWN_RESPONSE = 0.2  # one sigma of the log of a receiver's response over the survey's
_DIRECT_SAMPLES = 4.0  # independent ones at each frequency, in a few direct waves


@dataclass(frozen=True)
class Calibration:
    """Every receiver's filter F. Each array but the first two has a row for each receiver."""

    frequency: Array  # Hz
    band: Array  # whether each was measured
    responses: Array  # F. It is 0 for a receiver that is left out.
    scales: Array  # its size in the band, and its sign
    coherence: Array  # of the two sensors after it, from 0 to 1
    methods: Array  # text, as the flags are
    flags: Array

    @property
    def is_used(self) -> Array:
        return self.methods != ""

    def only(self, receivers: Array) -> "Calibration":
        names = "responses", "scales", "coherence", "methods", "flags"
        return replace(self, **{name: getattr(self, name)[receivers] for name in names})

    def separated(
        self, pressure: Any, vertical: Any, receiver: Array, dt: float
    ) -> tuple[Any, Any, Array]:
        """The upgoing and the downgoing pressure; and which traces have them. The rest are 0."""
        is_whole = self.is_used[receiver] & (magnitudes(pressure) > 0) & (magnitudes(vertical) > 0)
        signs = np.where(self.flags[receiver] == REVERSED_HYDROPHONE, -1, 1)
        halves = column(pressure, is_whole * signs / 2)
        matched = _matched(vertical, self.frequency, self.responses, receiver, dt)
        return (pressure + matched) * halves, (pressure - matched) * halves, is_whole


def _matched(vertical: Any, frequency: Array, responses: Array, receiver: Array, dt: float) -> Any:
    """The vertical after its filter, F Z. `receiver` is each trace's row of the `responses`."""

    def response(at: Array) -> Any:
        table = beside(vertical, responses, np.complex64)
        return rows_of(read_columns(table, at[None] / frequency[1]), receiver)

    return filtered(vertical, dt, response, round(2 * MAX_LAG / dt))


@dataclass(frozen=True)
class _Fit:
    """The filters that one method gives. F is the scale times the shape."""

    scales: Array
    shapes: Array
    coherence: Array
    is_sound: Array
    band: Array  # a weight for each frequency


def _fit(
    spectra: Array, samples: Array, frequency: Array, is_sound: Callable[[Array, float], Array]
) -> _Fit:
    """Fits A = F B for every receiver, from the spectra of A with A, B with B, and B with A.

    `spectra` are shaped (receivers, 3, frequencies), with that many independent `samples` each.
    `is_sound` judges receivers by their coherence and the width (Hz) of the band.
    """
    own_a, own_b = np.maximum(spectra[:, :2].real.astype(float), 0).swapaxes(0, 1)
    totals = own_a.sum(axis=1, keepdims=True) + 1e-30, own_b.sum(axis=1, keepdims=True) + 1e-30
    own_a = own_a / totals[0]
    own_b = own_b / totals[1]
    cross = spectra[:, 2] / np.sqrt(totals[0] * totals[1])

    # The leading eigenvector is what the receivers share, whatever their signs.
    parts = np.hstack([cross.real, cross.imag])
    leanings = parts @ np.linalg.eigh(parts.T @ parts)[1][:, -1]
    shared = leanings @ cross
    power_a, power_b = (np.abs(leanings) @ each + 1e-30 for each in (own_a, own_b))
    strength = np.abs(shared) / (np.abs(shared).max() + 1e-300)
    band = strength**2 / (strength**2 + FAINT**2)
    shared = shared * (np.sign(shared.real.sum()) or 1)
    known = np.flatnonzero(strength >= min(FAINT, strength.max()))
    logs = np.log(power_a / power_b)[known] / 2 + 1j * np.unwrap(np.angle(shared[known]))
    response = np.exp(np.interp(frequency, frequency[known], logs))  # held beyond the band

    own_a = band * own_a
    own_b = band * own_b * np.abs(response) ** 2
    cross = band * cross * response.conj()
    power_a = own_a.sum(axis=1) + 1e-30
    power_b = own_b.sum(axis=1) + 1e-30
    coherence = np.minimum(np.abs(cross.sum(axis=1)) / np.sqrt(power_a * power_b), 1)
    sizes = np.sqrt(power_a / power_b) * np.where(cross.real.sum(axis=1) < 0, -1, 1)

    # The variance of a log response is (1 - c²) / 2 n c², for a coherence c (Bendat and Piersol).
    squared = np.minimum(np.abs(cross) ** 2 / (own_a * own_b + 1e-60), 1) * band
    variance = (1 - squared + 1e-6) / (2 * samples[:, None] * squared + 1e-30)
    departures = np.log((own_a + 1e-30) / (own_b * sizes[:, None] ** 2 + 1e-30)) / 2
    departures = departures + 1j * np.angle(cross * np.sign(sizes)[:, None])
    shapes = response * np.exp(departures * _OWN_RESPONSE**2 / (_OWN_RESPONSE**2 + variance))

    weights = strength / (strength.sum() + 1e-300)
    typical = np.exp(np.log(np.abs(shapes)) @ weights)
    # A holds more than B of what cross-ghosting leaves unexplained, so a poor fit inflates a size.
    sizes = sizes * np.minimum(coherence / (np.percentile(coherence, 90) + 1e-30), 1)
    scales = sizes * typical * np.sqrt(totals[0] / totals[1])[:, 0]
    width = frequency[1] / ((weights**2).sum() + 1e-300)
    return _Fit(scales, shapes / typical[:, None], coherence, is_sound(coherence, width), weights)


def _direct_over_ghost(direct: _Fit, ghost: _Fit) -> float | None:
    """The ratio of the two methods' scales: None if nothing shows it, 0 if no seabed could give it.

    Noise on one sensor may put cross-ghosting's scale out by as much as its coherence.
    """
    both = direct.is_sound & ghost.is_sound & (ghost.coherence > _DECISIVE)
    if not both.any():
        return None
    ratios = direct.scales[both] / ghost.scales[both]
    ratios = ratios * ((direct.shapes[both] / ghost.shapes[both]) @ ghost.band)
    ratio = float(np.median(ratios.real))
    leeway = np.median(ghost.coherence[both])
    return ratio if _IMPEDANCES[0] * leeway < ratio < _IMPEDANCES[1] / leeway else 0.0


def _fits(evidence: dict[str, Array], dt: float) -> tuple[Array, _Fit, _Fit]:
    """The frequencies, and the fits to the direct wave and to the ghost."""
    seconds = evidence["seconds"]

    def is_close(coherence: Array, width: float) -> Array:
        return coherence > _DIRECT_COHERENCE

    def is_significant(coherence: Array, width: float) -> Array:
        sigmas = coherence * np.sqrt(2 * width * seconds)
        return (coherence > _GHOST_COHERENCE) & (sigmas > _GHOST_SIGMAS)

    frequency, spectra = cross_spectra(evidence["direct"], dt)
    direct = _fit(spectra, np.full(len(seconds), _DIRECT_SAMPLES), frequency, is_close)
    # Neighbouring traces record the same beds, so a receiver has fewer samples than seconds.
    samples = np.sqrt(seconds) / MAX_LAG
    ghost = _fit(cross_spectra(evidence["ghost"], dt)[1], samples, frequency, is_significant)
    return frequency, direct, ghost


def calibrate(
    evidence: dict[str, Array], sample: Pairs, sampled: Array, stretch: float, backend: Backend
) -> Calibration:
    """Calibrates each receiver on its direct wave, or on those that have one, or on its ghost.

    The `sample` holds the traces of the receivers that are `sampled`.
    """
    dt = sample.axis.dt
    peaks = evidence["peaks"]
    traces = evidence["traces"]
    frequency, direct, ghost = _fits(evidence, dt)
    to_seabed = _direct_over_ghost(direct, ghost)
    by_direct = direct.is_sound & (to_seabed != 0)
    if not to_seabed and ghost.is_sound[sampled].any():
        responses = (ghost.shapes * (ghost.scales * ghost.is_sound)[:, None])[sampled]
        matched = _matched(sample.vertical, frequency, responses, sample.receiver, dt)
        reflection = seabed_reflection(sample, backend.send(matched), stretch, backend)
        to_seabed = (1 + reflection) / (1 - reflection)
    ghost = replace(ghost, scales=ghost.scales * (to_seabed or 1))

    best = direct
    is_known = by_direct
    if not by_direct.any():
        best = ghost
        # Cross-ghosting takes rays for steep, as they are only where there are near shots.
        steepest = np.minimum.reduceat(evidence["angles"], np.cumsum(np.r_[0, traces[:-1]]))
        is_known = ghost.is_sound & (steepest <= np.median(steepest))
    far_scales, correlation = scales_by_angle(evidence, best.scales * is_known)
    by_angle = ~is_known & (correlation > GOOD_MATCH)
    cases = [by_direct, by_angle, ghost.is_sound]
    scales = np.select(cases, [direct.scales, far_scales, ghost.scales], 0)
    shapes = np.where(by_direct[:, None], direct.shapes, ghost.shapes)
    if by_angle.any():
        shapes[by_angle] = best.shapes[is_known].mean(axis=0)
    flags = _flags(scales, peaks, evidence["pulse"] * by_direct[:, None], dt)
    scales = scales * peaks[:, 0] / np.where(peaks[:, 1] > 0, peaks[:, 1], np.inf)
    return Calibration(
        frequency,
        best.band >= FAINT * best.band.max(),
        shapes * scales[:, None],
        scales,
        np.select(cases[:2], [direct.coherence, correlation], ghost.coherence),
        np.select(cases, METHODS, ""),
        flags,
    )


def _flags(scales: Array, peaks: Array, pulses: Array, dt: float) -> Array:
    """Each receiver's flag.

    One of the odd sign has a sensor reversed, and its direct wave says which.
    """
    is_odd = np.sign(scales) == (-1 if np.sign(scales).sum() >= 0 else 1)
    usual = np.tile(pulses[~is_odd].sum(axis=0), (len(pulses), 1))
    is_opposed = strongest_correlations(pulses, usual, dt) < -GOOD_MATCH
    cases = {
        DEAD_HYDROPHONE: peaks[:, 0] == 0,
        DEAD_VERTICAL: peaks[:, 1] == 0,
        UNMATCHED: scales == 0,
        REVERSED_HYDROPHONE: is_opposed,
        REVERSED_VERTICAL: is_odd,
    }
    return np.select(list(cases.values()), list(cases), "")


_MEANINGS = {
    DEAD_HYDROPHONE: "a dead hydrophone, left out",
    DEAD_VERTICAL: "a dead vertical, left out",
    UNMATCHED: "two sensors that do not match, as when one records only noise, left out",
    REVERSED_HYDROPHONE: "a reversed hydrophone, corrected",
    REVERSED_VERTICAL: "a reversed vertical, corrected",
}


def check_receivers(name: str, found: Calibration, stations: Array) -> None:
    """Warns of receivers that were left out or corrected. A survey with none is refused."""
    if not found.is_used.any():
        why = (
            "every hydrophone is dead"
            if (found.flags == DEAD_HYDROPHONE).all()
            else "no receiver's vertical matches its hydrophone"
        )
        raise InputError(
            f"{name}: {why}. Check that the two are raw records of one survey, and check "
            "--water-depth; or go on with the vertical alone."
        )
    for flag, meaning in _MEANINGS.items():
        if len(where := stations[found.flags == flag]):
            places = f": {named_places(where)}" if np.isfinite(where).all() else ""
            warn(f"{name}: {counted(len(where), 'receiver')} with {meaning}{places}.")


def verdict(found: Calibration) -> list[str]:
    counts = [np.count_nonzero(found.methods == each) for each in METHODS]
    sign = "the same polarity" if np.sign(found.scales).sum() >= 0 else "opposite polarities"
    return [
        "Of {}, {:,} were calibrated on a steep direct wave, {:,} at wider angles, and {:,} on the "
        "ghost.".format(counted(len(found.scales), "receiver"), *counts),
        f"Upgoing waves have {sign} on the two sensors.",
    ]
