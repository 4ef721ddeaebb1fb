"""Measures an event on each trace, given a curve that nearly fits it.

The model is that every trace holds the same wavelet, with an amplitude that varies smoothly with
offset and a small time shift. Fitting a curve to the shifts, and measuring again, climbs to the
greatest stack power. The stack's envelope, not its peak, says where the event is, so neither the
wavelet's phase nor its side lobes can mislead.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import fft

from ..._core.interpolate import FineTraces, parabola_top, upsample
from ..._core.types import Array
from ..signal.filters import cosine_taper, filtered

_PER_PERIOD = 8
_LAGS = np.arange(-2 * _PER_PERIOD, 2 * _PER_PERIOD + 1) / _PER_PERIOD  # in periods
_CENTRE = len(_LAGS) // 2
_LOW_CUT, _HIGH_CUT = 0.15, 2.8  # multiples of the dominant frequency
_FINE_SAMPLES = 64  # to a period, for linear interpolation to be good enough
_LEAST_AMPLITUDE = 1e-3  # of the wavelet's
_USUAL_MISFIT = 2.5  # times the median; a trace with more counts for less
_TRACES_A_TERM, _MOST_TERMS = 6, 3  # of the polynomial for amplitude against offset
_TRACES_A_PART, _MOST_PARTS = 3, 8  # of the spread, in judging how much of it carries an event


def _taper(flat: float, end: float) -> Array:
    return cosine_taper((end - np.abs(_LAGS)) / (end - flat))


def _operators() -> tuple[Array, Array]:
    """Matrices that take a window to its analytic signal, and to its slope per period."""
    frequency = fft.fftfreq(4 * len(_LAGS), 1 / _PER_PERIOD)
    spectra = fft.fft(np.diag(_taper(1.25, 2.1)), len(frequency))
    analytic, slope = (
        fft.ifft(spectra * response)[:, : len(_LAGS)]
        for response in (1 + np.sign(frequency), 2j * np.pi * frequency)
    )
    return analytic, slope.real


_ANALYTIC, _SLOPE = _operators()
_TIMING_TAPER = _taper(0.6, 1.25)
_REMOVAL_TAPER = _taper(1.0, 1.75)
_NEAR = np.abs(_LAGS) <= 0.25


@dataclass(frozen=True)
class Arrivals:
    times: Array  # seconds, on each trace
    weights: Array  # inverse variances of the times, but for a common factor
    distortions: Array  # (traces, lags): what no shift or gain explains, on the scale of the times
    amplitudes: Array
    wavelet: Array
    peak: float  # of the plain stack's envelope
    contrast: float  # peak² over what unrelated traces of this strength would give
    coverage: float  # the share of the spread that carries the event, 0 to 1


@dataclass(frozen=True)
class EnvelopePeak:
    """A cheap look at the envelope peak nearest to a curve. Terms are as in `Arrivals`."""

    lag: float  # seconds from the curve
    peak: float
    fold: int
    contrast: float
    coverage: float

    @property
    def strength(self) -> float:
        return self.peak * self.fold**0.5


def _signal_band(frequency: Array, period: float) -> Array:
    """Zero-phase Butterworth gain at `frequency` (Hz), for a wavelet of that `period` (s)."""
    relative = frequency * period
    high_pass = relative**4 / (relative**4 + _LOW_CUT**4)
    return high_pass / (1 + (relative / _HIGH_CUT) ** 10)


class ResidualGather:
    """A gather in its signal band, less the events taken out so far. It is read along curves."""

    def __init__(
        self,
        data: Array,
        offsets: Array,
        start: float,
        dt: float,
        period: float,
        folds: Array | None = None,
    ) -> None:
        """Traces that are sums of `folds` others are given equal noise, and so unequal gains."""
        self._gains = np.ones(len(data)) if folds is None else np.sqrt(folds / folds.mean())
        if folds is not None:
            data = data / (self._gains * folds.mean()).astype(np.float32)[:, None]
        self.offsets, self.period = offsets.astype(float), period
        self.start, self.end = start, start + (data.shape[1] - 1) * dt
        self._lags = _LAGS * period
        in_band = filtered(data, dt, partial(_signal_band, period=period), int(8 * period / dt))
        factor = int(np.clip(np.ceil(_FINE_SAMPLES * dt / period), 1, 16))
        self._fine = FineTraces(in_band, start, dt, factor)

    def windows(self, rows: Array, times: Array) -> Array:
        return self._fine.at(rows, times[:, None] + self._lags)

    def envelope_peak(self, rows: Array, times: Array) -> EnvelopePeak:
        windows = self.windows(rows, times)
        analytic = windows.mean(axis=0) @ _ANALYTIC
        place = _nearest_peak(np.abs(analytic))
        at = round(place)
        values = windows @ _ANALYTIC[:, max(at - 2, 0) : at + 3 : 2]
        peak = float(np.abs(analytic[at]))
        noise = values.var(axis=0, ddof=1).mean() + 1e-8 * peak**2 + 1e-100
        projections = windows @ (_ANALYTIC[:, at] * analytic[at].conj()).real
        return EnvelopePeak(
            (place - _CENTRE) * self.period / _PER_PERIOD,
            peak,
            len(rows),
            len(rows) * peak**2 / noise,
            _coverage(projections / self._gains[rows] / (peak**2 + 1e-100)),
        )

    def measure(
        self, rows: Array, times: Array, taken: tuple[Arrivals, Array] | None = None
    ) -> Arrivals:
        """`rows` must be in order of offset.

        An event that was `taken` out, at those times, counts.
        """
        windows = self.windows(rows, times).astype(float)
        if taken:
            windows += self._modelled(*taken, times[:, None] + self._lags)
        stack = windows.mean(axis=0)
        tiny = 1e-8 * np.mean(windows**2) + 1e-100
        basis = _offset_basis(self.offsets[rows]) * self._gains[rows, None]
        wavelet, trust = stack, np.ones(len(rows))
        for _ in range(2):
            shape = wavelet * _TIMING_TAPER
            projections = windows @ shape / (wavelet @ shape + tiny)
            weighted = basis.T * trust
            terms = np.linalg.solve(weighted @ basis + 1e-9 * np.eye(len(weighted)),
                                    weighted @ projections)  # fmt: skip
            # Reversed traces get no weight, lest a half-cycle error pass for a change of sign.
            amplitudes = np.maximum(basis @ terms, _LEAST_AMPLITUDE)
            wavelet = (trust * amplitudes) @ windows / (trust @ amplitudes**2)
            residuals = windows - np.outer(amplitudes, wavelet)
            misfit = residuals**2 @ _TIMING_TAPER + tiny
            # Traces that another event crosses, or that are noisy, count for less.
            trust = np.minimum(_USUAL_MISFIT * np.median(misfit) / misfit, 1)

        slope = wavelet @ _SLOPE / self.period
        steepness = slope**2 @ _TIMING_TAPER + tiny
        shifts = -(residuals @ (slope * _TIMING_TAPER)) / (amplitudes * steepness)
        explained = np.linalg.qr(np.sqrt(_TIMING_TAPER)[:, None] * np.c_[wavelet, slope])[0]
        distortions = residuals * np.sqrt(np.outer(trust, _TIMING_TAPER))
        distortions -= distortions @ explained @ explained.T
        lag = (_nearest_peak(np.abs(wavelet @ _ANALYTIC)) - _CENTRE) * self.period / _PER_PERIOD
        peak = float(np.abs(stack @ _ANALYTIC[:, _CENTRE]))
        scatter = (np.abs((windows - stack) @ _ANALYTIC) ** 2).sum(axis=0) / (len(rows) - 1)
        noise = max(scatter[_NEAR].mean(), np.average(scatter, weights=_TIMING_TAPER)) + tiny
        return Arrivals(
            times + shifts + lag,
            trust * amplitudes**2 * steepness,
            distortions,
            amplitudes,
            wavelet,
            peak,
            len(rows) * peak**2 / noise,
            _coverage(projections / self._gains[rows]),
        )

    def _modelled(self, arrivals: Arrivals, times: Array, when: Array) -> Array:
        wavelet = upsample(arrivals.wavelet * _REMOVAL_TAPER, _PER_PERIOD)
        lags = self._lags[0] + np.arange(len(wavelet)) * (self.period / _PER_PERIOD**2)
        return arrivals.amplitudes[:, None] * np.interp(when - times[:, None], lags, wavelet, 0, 0)

    def remove(self, rows: Array, times: Array, arrivals: Arrivals) -> None:
        """Takes the modelled event out of the data."""
        self._fine.add(
            rows,
            times + self._lags[0],
            4 * self.period,
            lambda when: -self._modelled(arrivals, times, when),
        )


def _nearest_peak(envelope: Array) -> float:
    """The index, with its fraction, of the peak that is uphill from the centre."""
    at = _CENTRE
    step = 1 if envelope[at + 1] > envelope[at - 1] else -1
    while 1 < at < len(envelope) - 2 and envelope[at + step] > envelope[at]:
        at += step
    before, top, after = envelope[at - 1 : at + 2].tolist()
    return at + float(parabola_top(before, top, after)) if 2 * top > before + after else at


def _offset_basis(offsets: Array) -> Array:
    place = 2 * (offsets - offsets[0]) / max(offsets[-1] - offsets[0], 1e-9) - 1
    return place[:, None] ** np.arange(min(len(offsets) // _TRACES_A_TERM, _MOST_TERMS) + 1)


def _coverage(projections: Array) -> float:
    """1 for an event of even strength, and near 0 where a curve only grazes one."""
    parts = min(max(len(projections) // _TRACES_A_PART, 2), _MOST_PARTS)
    firsts = np.arange(parts) * len(projections) // parts
    means = np.add.reduceat(projections, firsts) / np.diff(firsts, append=len(projections))
    return float(means.mean() ** 2 / (np.mean(means**2) + 1e-100))


def dominant_period(stacks: Array, dt: float) -> float:
    """Of the wavelets in some short stacks. Squaring the power keeps noise from counting."""
    centred = stacks - stacks.mean(axis=1, keepdims=True, dtype=float)
    length = 4 * stacks.shape[1]
    power = np.abs(fft.rfft(centred * np.hanning(stacks.shape[1]), length)) ** 2
    weight = (power / np.sqrt(power.sum(axis=1, keepdims=True) + 1e-100)).mean(axis=0) ** 2
    if not weight.any():
        return 10 * dt
    return max(1 / float(np.average(fft.rfftfreq(length, dt), weights=weight)), 3 * dt)
