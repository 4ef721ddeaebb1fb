"""An event's measured times, and how far they can be trusted."""

from dataclasses import dataclass

import numpy as np

from ..._backends import fetch
from ..._backends.event_job import TIMING_TAPER
from ..._core.types import Array
from .arrivals import Arrivals, EventFitter
from .picker import stand_out

# From physics or statistics.
_CURVE_TERMS = 3  # t0, velocity and gamma
# Under noise alone, a witness passes this multiple of the other terms' power 2% of the time.
_CHANCE = 3.0

# Set by trial; benchmarks/gamma0_accuracy.py checks them.
_NEXT_TERMS = 4  # of a polynomial in offset, which show a misfit that is not noise
_FINEST_TIME = 2e-6  # seconds; interpolation is no better
_ENVELOPE_WIDTHS = 2.6  # sigmas of a wavelet's envelope in its period


@dataclass(frozen=True)
class Observation:
    offsets: Array
    times: Array
    precision: Array  # one over each time's error, coherent misfit included
    t0_sigma: float  # of the envelope's peak, which moves all the times together
    least_misfit: float  # chi-squared about the best smooth curve


def observe(
    fitter: EventFitter, found: Arrivals, is_held: Array | None = None
) -> list[Observation]:
    """Estimates each event's errors from the residuals about its curve, which nearly fits.

    An event that `is_held` was placed by hand, so its curve and not the traces gives its times.
    """
    if not len(found):
        return []
    offsets = fitter.offsets[found.owners]
    period = fitter.period
    weights = (found.weights * found.live).astype(float) + 1e-30 * found.live
    times = np.where(found.live, found.arrivals, 0).astype(float)
    shifts = (times - found.curve_times) * found.live
    variance, unfitted, basis = _variances(fitter, found, offsets, weights, shifts)
    precision = np.sqrt(weights / variance[:, None])
    t0_sigma = period / _ENVELOPE_WIDTHS / np.sqrt(2 * np.maximum(found.contrasts, 1))
    least_misfit = unfitted / variance
    if is_held is not None and is_held.any():
        # However far the traces pull from the curve counts as error, which is the same on every
        # trace. Away from any event they say only that it is out by half a period or more.
        is_on_event = stand_out(found)
        terms = np.einsum("et,etk->ek", np.sqrt(weights) * shifts, basis[..., :_CURVE_TERMS]) ** 2
        total = weights.sum(axis=1)
        mean_square = terms[:, 0] / total
        pull = terms[:, 1:].sum(axis=1) / total
        mean_square, pull = np.where(is_on_event, [mean_square, pull], (period / 2) ** 2)
        variance = variance + pull * total
        precision[is_held] = np.sqrt(weights / variance[:, None])[is_held]
        times[is_held] = found.curve_times[is_held]
        t0_sigma = np.sqrt(t0_sigma**2 + mean_square * is_held)
        least_misfit[is_held] = 0
    return [
        Observation(
            offsets[k, live], times[k, live], precision[k, live], t0_sigma[k], least_misfit[k]
        )
        for k, live in enumerate(found.live)
    ]


def _variances(
    fitter: EventFitter, found: Arrivals, offsets: Array, weights: Array, shifts: Array
) -> tuple[Array, Array, Array]:
    """The variance (s²) of a time of unit weight; the misfit of the best curve; and its basis.

    Noise spreads its power evenly over the terms of a polynomial in offset. Crossing events and
    phase changes put theirs in the first few terms, where it biases the fit and the fit hides it.
    Two witnesses remain: the next terms of the times, and the first terms of the change in the
    wavelet's shape. Where either holds more power than chance allows, that power is the error.
    """
    folds = found.folds
    root = np.sqrt(weights)
    terms = _CURVE_TERMS + _NEXT_TERMS
    farthest = (offsets * found.live).max(axis=1, keepdims=True)
    square = 2 * (offsets * found.live / np.maximum(farthest, 1e-9)) ** 2 - 1
    basis = np.linalg.qr(root[..., None] * np.polynomial.chebyshev.chebvander(square, terms - 1))[0]
    residuals = root * shifts
    powers = np.einsum("et,etk->ek", residuals, basis) ** 2
    unfitted = np.maximum((residuals**2).sum(axis=1) - powers[:, :_CURVE_TERMS].sum(axis=1), 0)
    variance = unfitted / np.maximum(folds - _CURVE_TERMS, 1)
    has_witnesses = folds >= terms + 5
    spare = np.maximum(folds - terms, 1)
    if has_witnesses.any():
        smooth = powers[:, _CURVE_TERMS:]
        is_bent = smooth.mean(axis=1) > _CHANCE * (unfitted - smooth.sum(axis=1)) / spare
        variance = np.where(has_witnesses & is_bent, smooth.mean(axis=1), variance)
        shapes = _changes_of_shape(fitter, found, basis)
        noise = ((found.distortions * found.live).sum(axis=1) - shapes.sum(axis=1)) / spare
        change = shapes[:, 1:_CURVE_TERMS].mean(axis=1)
        # The weights are of slopes per period, and so the times' variance is in periods squared.
        excess = (change - noise) * fitter.period**2 * (has_witnesses & (change > _CHANCE * noise))
        variance = np.maximum(variance, excess)
    # The variance is itself estimated; this is the spread of Student's t.
    freedom = np.maximum(folds - _CURVE_TERMS, 3)
    floor = _FINEST_TIME**2 * weights.max(axis=1)
    return variance * freedom / (freedom - 2) + floor, unfitted, basis


def _changes_of_shape(fitter: EventFitter, found: Arrivals, basis: Array) -> Array:
    """The power in each term of the `basis` that is neither the wavelet nor a shift of it."""
    count, width, terms = basis.shape
    event, slot = np.nonzero(found.live)
    weights = basis[event, slot] * np.sqrt(found.trust[event, slot])[:, None]
    keys = terms * event[:, None] + np.arange(terms)
    rows = np.repeat(found.window_numbers[event] * width + slot, terms)
    windows = found.windows.reshape(-1, len(TIMING_TAPER))
    sums = fitter.backend.segment_sum(windows, keys.ravel(), count * terms, weights.ravel(), rows)
    root = np.sqrt(TIMING_TAPER)
    sums = fetch(sums).reshape(count, terms, -1) * root
    explained = np.linalg.qr(root[:, None] * np.stack([found.wavelets, found.slopes], axis=2))[0]
    return ((sums - sums @ explained @ explained.swapaxes(1, 2)) ** 2).sum(axis=2)
