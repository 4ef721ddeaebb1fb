"""Surface-consistent predictive deconvolution: an operator for each shot, and for each receiver.

Log spectra are split into station terms. Each term's minimum-phase inverse is found by way of its
cepstrum, and only lags from the gap to the operator's length are kept.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft
from scipy.linalg import solve_toeplitz

from ..._backends import beside
from ..._backends.arithmetic import irfft, power_of, rfft, rows_of
from ..._core.axes import TimeAxis
from ..._core.types import Array
from ..._options.clean import Balancing
from ..signal.decomposition import Term, decompose_sums, indicator
from ..signal.filters import cosine_taper
from .consistent import Measures, Stations, spectrum_length

# Set by trial; benchmarks/fullwave checks them.
_USUAL_GAP = 0.02  # seconds, where the autocorrelation has no second zero crossing
_COMMON_ONSET = 0.9  # of the gap, where the survey's own operator fades in
_STATION_ONSET = 0.25  # the same, for a station's
_FADE = 0.35  # of the gap, over which they do
_BAND_EDGE = 0.2  # of the peak power or weight, below which a frequency is outside the band


class Operators:
    """Gathers the log spectra of a survey by station, and designs each trace's operator."""

    def __init__(self, stations: Stations, axis: TimeAxis, options: Balancing) -> None:
        self._stations = stations
        self._axis = axis
        self._options = options
        self._length = spectrum_length(axis, options)
        self._terms = [np.zeros((count, self._length // 2 + 1)) for count in stations.counts]
        self._live = np.zeros(len(stations.distances))
        self._lags = axis.dt * np.arange(self._length // 2)

    def add(self, rows: Array, measures: Measures) -> None:
        live = measures.power > 0
        self._live[rows] = live
        for sums, index in zip(self._terms, self._stations.of_trace, strict=True):
            present, which = np.unique(index[rows[live]], return_inverse=True)
            sums[present] += indicator(which, len(present)).T @ measures.spectra[live]

    def solve(self) -> None:
        """Splits the log spectra into their mean and terms for shot, receiver and offset."""
        self.mean = self._terms[0].sum(axis=0) / max(self._live.sum(), 1)
        terms = []
        sums = []
        for keys, total in zip(self._stations.of_trace, self._terms, strict=True):
            # A station with few traces has mostly geology in its spectrum, so it is damped.
            terms.append(Term(indicator(keys), 0.5))
            sums.append(total - np.outer(np.bincount(keys, self._live), self.mean))
        self._terms = decompose_sums(sums, self._live, terms)
        correlation = fft.irfft(np.exp(self.mean))[: len(self._lags)]
        crossings = self._lags[1:][np.diff(np.sign(correlation)) != 0]
        usual = round(float(crossings[1]), 3) if len(crossings) > 1 else _USUAL_GAP
        self.gap = (
            min(usual, self._options.operator / 3)
            if self._options.gap == "auto"
            else self._options.gap
        )
        if self._options.gap == "auto":
            # What all share at short lags is more likely to be the wavelet.
            self._common = self._responses(self._ripple()[None], onset=_COMMON_ONSET)[0]
        else:
            self._common = self._wiener(correlation / correlation[0])

    def _ripple(self) -> Array:
        """The survey's log spectrum less a smooth wavelet's, which is thus left alone."""
        power = np.exp(self.mean)
        floor = np.median(power[power < _BAND_EDGE * power.max()]) if np.ptp(self.mean) > 2 else 0.0
        weights = np.clip(1 - 2 * floor / power, 0, 1) * np.sqrt(power)
        frequency = np.maximum(np.arange(len(power)), 0.5) / (power.argmax() + 1)
        terms = np.column_stack([np.log(frequency), frequency[:, None] ** np.arange(3)])
        wavelet = np.linalg.lstsq(
            terms * weights[:, None], weights * np.log(np.maximum(power - floor, 1e-9))
        )[0]
        ripple = self.mean - np.log(np.exp(np.minimum(terms @ wavelet, 50)) + floor + 1e-30)
        return ripple * cosine_taper(weights / (_BAND_EDGE * weights.max() + 1e-30))

    def _wiener(self, correlation: Array) -> Array:
        """The spectrum of the survey's Wiener prediction-error filter, by Levinson's recursion."""
        gap = max(round(self.gap / self._axis.dt), 1)
        end = round(self._options.operator / self._axis.dt)
        operator = np.eye(1, self._length)[0]
        if gap < end:
            column = correlation[: end - gap] + self._options.white_noise * np.eye(1, end - gap)[0]
            operator[gap:end] = -solve_toeplitz(column, correlation[gap:end])
        return fft.rfft(operator)

    def _responses(self, logs: Array, onset: float = _STATION_ONSET) -> Array:
        """The minimum-phase inverse of what those log spectra hold between the gap and the length.

        It fades in from that `onset`, which is a fraction of the gap.
        """
        early = cosine_taper((self._lags - onset * self.gap) / (_FADE * self.gap + 1e-9))
        lifter = early * cosine_taper(3 - 2 * self._lags / self._options.operator)
        lifter /= np.sinc(np.arange(len(lifter)) / self._length)  # undoes the mean over frequency
        cepstra = fft.irfft(logs.astype(np.float32))[:, : len(lifter)] * lifter.astype(np.float32)
        return np.exp(-fft.rfft(cepstra, self._length))

    def energy_ratios(self) -> list[Array]:
        """By how much its operator changes the amplitude of each shot, and of each receiver."""
        found = []
        for logs in self._terms[:2]:
            power = np.exp(self.mean + logs)
            filtered_power = power * power_of(self._responses(logs))
            found.append(np.sqrt(filtered_power.sum(axis=1) / power.sum(axis=1)))
        return found

    @cached_property
    def _of_stations(self) -> list[Array]:
        """The shots' and the receivers' responses. A trace's is their product."""
        shots, receivers = (self._responses(logs) for logs in self._terms[:2])
        return [(shots * self._common).astype(np.complex64), receivers]

    def of(self, rows: Array) -> "Dereverberation":
        (shots, shot), (receivers, receiver) = (
            np.unique(index[rows], return_inverse=True) for index in self._stations.of_trace[:2]
        )
        at_shots, at_receivers = self._of_stations
        return Dereverberation(at_shots[shots], at_receivers[receivers], shot, receiver)


@dataclass(frozen=True)
class Dereverberation:
    """The operators of some traces, as the spectra of their shots' and their receivers' parts."""

    at_shots: Array
    at_receivers: Array
    shot: Array
    receiver: Array

    def apply(self, data: Any, rows: slice = slice(None)) -> Any:
        """Convolves `data`, which holds those `rows` of the traces, with their operators."""
        operators = irfft(
            rows_of(beside(data, self.at_shots), self.shot[rows])
            * rows_of(beside(data, self.at_receivers), self.receiver[rows])
        )
        length = fft.next_fast_len(data.shape[-1] + operators.shape[1], real=True)
        return irfft(rfft(data, length) * rfft(operators, length), length)[..., : data.shape[-1]]
