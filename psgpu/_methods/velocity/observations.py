"""An event's measured times, and how far they can be trusted."""

from dataclasses import dataclass

import numpy as np

from ..._core.types import Array
from .arrivals import Arrivals

_CURVE_TERMS = 3  # t0, velocity and gamma
_NEXT_TERMS = 4
# Under noise alone, a witness passes this multiple of the other terms' power 2% of the time.
_CHANCE = 3.0
_FINEST_TIME = 2e-6  # seconds; interpolation is no better


@dataclass(frozen=True)
class Observation:
    offsets: Array
    times: Array
    precision: Array  # one over each time's error, coherent misfit included
    t0_sigma: float  # of the envelope's peak, which moves all the times together
    least_misfit: float  # chi-squared about the best smooth curve


def observe(offsets: Array, arrivals: Arrivals, curve: Array, period: float) -> Observation:
    """Estimates the errors from the residuals about `curve`, which nearly fits.

    Noise spreads its power evenly over the terms of a polynomial in offset. Crossing events and
    phase changes put theirs in the first few terms, where it biases the fit and the fit hides it.
    Two witnesses remain: the next terms of the times, and the first terms of the change in the
    wavelet's shape. Where either holds more power than chance allows, that power is the error.
    """
    root = np.sqrt(arrivals.weights)
    residuals = root * (arrivals.times - curve)
    square = 2 * (offsets / max(offsets.max(), 1e-9)) ** 2 - 1
    terms = min(_CURVE_TERMS + _NEXT_TERMS, len(offsets))
    basis = np.linalg.qr(root[:, None] * np.polynomial.chebyshev.chebvander(square, terms - 1))[0]
    powers = (residuals @ basis) ** 2
    unfitted = max(residuals @ residuals - powers[:_CURVE_TERMS].sum(), 0)
    variance = unfitted / (len(offsets) - _CURVE_TERMS)
    if len(offsets) >= terms + 5:
        smooth = powers[_CURVE_TERMS:]
        if smooth.mean() > _CHANCE * (unfitted - smooth.sum()) / (len(offsets) - terms):
            variance = smooth.mean()
        shapes = ((basis.T @ arrivals.distortions) ** 2).sum(axis=1)
        noise = ((arrivals.distortions**2).sum() - shapes.sum()) / (len(offsets) - terms)
        if (change := shapes[1:_CURVE_TERMS].mean()) > _CHANCE * noise:
            variance = max(variance, change - noise)
    # The variance is itself estimated; this is the spread of Student's t.
    freedom = max(len(offsets) - _CURVE_TERMS, 3)
    variance = variance * freedom / (freedom - 2) + _FINEST_TIME**2 * arrivals.weights.max()
    t0_sigma = period / 2.6 / np.sqrt(2 * max(arrivals.contrast, 1))
    return Observation(
        offsets, arrivals.times, root / np.sqrt(variance), t0_sigma, unfitted / variance
    )


def observe_held(
    offsets: Array, arrivals: Arrivals, curve: Array, period: float, on_event: bool
) -> Observation:
    """The times of a curve placed by hand. However far the traces pull from it counts as error.

    That error is the same on every trace, so more traces do not reduce it. Away from any event
    the traces say only that the curve is out by half a period or more.
    """
    measured = observe(offsets, arrivals, curve, period)
    shifts, weights = arrivals.times - curve, arrivals.weights / arrivals.weights.sum()
    mean = weights @ shifts
    trend = np.polynomial.Polynomial.fit(offsets**2, shifts - mean, 2, w=np.sqrt(weights))
    pull = weights @ trend(offsets**2) ** 2 if on_event else (period / 2) ** 2
    precision = 1 / np.sqrt(measured.precision**-2.0 + pull / weights)
    t0_sigma = np.hypot(measured.t0_sigma, mean if on_event else period / 2)
    return Observation(offsets, curve, precision, float(t0_sigma), 0.0)
