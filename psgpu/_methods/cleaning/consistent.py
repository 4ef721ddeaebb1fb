"""Surface-consistent gains and deconvolution.

Log amplitudes and log spectra are split into terms for the shot, the receiver, the offset and, for
amplitudes, the midpoint. Only the first two are taken out, so amplitude against offset is kept.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse
from scipy.linalg import solve_toeplitz

from ..._core.axes import TimeAxis
from ..._core.grid import distinct
from ..._core.types import Array
from ..._options.clean import Balancing
from ..signal.filters import cosine_taper
from ..signal.robust import indicator, robust_solve

_BLOCK = 0.1  # seconds over which power is measured
_QUIET, _QUIET_BIAS = (
    0.25,
    1.3,
)  # the share of blocks that hold only noise, and what they lack of it
_OFFSET_CLASSES = 40
_LEAST_WINDOW = 0.15  # of the record. A trace with less outside the noise has no say.
_SWEEPS = 12
_STEEPEST_DECAY = 2.5


class Stations:
    """Each trace's shot, receiver and class of offset."""

    def __init__(self, shots: Array, source: Array, receiver: Array) -> None:
        _, firsts, shot = np.unique(shots, return_index=True, return_inverse=True)
        self.shot_xy, (self.receiver_xy, station) = source[firsts], distinct(receiver)
        self.midpoints, self.rays = (source + receiver) / 2, receiver - source
        self.distances = np.hypot(*self.rays.T)
        # Finer at short offsets, where amplitudes change fastest.
        self.place = _OFFSET_CLASSES * np.sqrt(self.distances / (self.distances.max() + 1))
        self.of_trace = shot, station, self.place.astype(int)
        self.counts = [int(index.max()) + 1 for index in self.of_trace]


def spectrum_length(axis: TimeAxis, options: Balancing) -> int:
    """Samples in the transforms that operators are designed with."""
    return 2 * fft.next_fast_len(max(round(2 * options.operator / axis.dt), 16))


@dataclass(frozen=True)
class Measures:
    """Of some traces."""

    power: Array  # of the signal in each; 0 for a dead one
    envelope: Array  # the power of the stronger traces, block by block
    spectra: Array  # the log of each one's, which has unit mean power


def measure(
    data: Array, window: Array, axis: TimeAxis, options: Balancing, with_spectra: bool
) -> Measures:
    """`data` is (components, traces, samples). Only what the `window` passes is measured."""
    width = min(max(round(_BLOCK / axis.dt), 1), axis.samples)
    scale = np.abs(data[..., ::3]).max(axis=(0, 2)).astype(float) + 1e-300
    data = data / np.maximum(scale, 1e-37).astype(np.float32)[:, None]
    blocks = data[..., : axis.samples // width * width].reshape(*data.shape[:2], -1, width)
    blocks = np.einsum("ctbk,ctbk->tb", blocks, blocks) / width * scale[:, None] ** 2
    passed = window[:, width // 2 :: width][:, : blocks.shape[1]] > 0.5
    passed &= (passed.mean(axis=1) >= _LEAST_WINDOW)[:, None] & blocks.any(axis=1)[:, None]
    mean = (blocks * passed).sum(axis=1) / np.maximum(passed.sum(axis=1), 1)
    noise = _QUIET_BIAS * np.sort(blocks)[:, int(_QUIET * blocks.shape[1])]
    envelope = (
        _envelope(blocks / np.median(mean[mean > 0]), passed) if mean.any() else 0 * blocks[0]
    )
    half = spectrum_length(axis, options) // 2
    spectra = np.zeros((len(mean), 0), np.float32)
    if with_spectra:
        ratio = -(-axis.samples // (2 * half))
        # A slow gain, so that the first arrivals do not speak for the whole trace.
        gain = np.interp(
            np.arange(axis.samples) / width - 0.5, np.arange(len(envelope)), _slow_gain(envelope)
        )
        found = fft.rfft(data * (window * gain.astype(np.float32)), 2 * half * ratio)
        power = (found.real**2 + found.imag**2).sum(axis=0)
        logs = np.log(
            power / (power.mean(axis=1, keepdims=True) + 1e-30)
            + np.float32(10 * options.white_noise)
        )
        logs = np.pad(logs, [(0, 0), (ratio // 2, ratio)], "reflect")[:, : (half + 1) * ratio + 1]
        # Centred on each frequency, whether the ratio is odd or even.
        logs = logs[:, :-1] if ratio % 2 else (logs[:, :-1] + logs[:, 1:]) / 2
        spectra = logs.reshape(len(logs), half + 1, ratio).mean(axis=2)
    return Measures(np.maximum(mean - noise, 0.05 * mean), envelope, spectra)


def _envelope(blocks: Array, passed: Array) -> Array:
    """The upper quartile of the power that is `passed` at each time, bridged where none is."""
    counts, times = passed.sum(axis=0), np.arange(blocks.shape[1])
    quartiles = np.sort(np.where(passed, blocks, np.inf), axis=0)[3 * counts // 4, times]
    return np.interp(times, times[counts > 0], quartiles[counts > 0])


def _slow_gain(envelope: Array) -> Array:
    """It evens out the events, but does not lift the noise after the last, which has no echoes."""
    later = np.maximum.accumulate(envelope[::-1])[::-1] + 1e-30
    signal_share = np.maximum(1 - 2 * envelope.min() / later, 0.02)
    return np.sqrt(signal_share / np.maximum(later, 0.1 * later[0]))


def decay_power(envelope: Array, axis: TimeAxis) -> float:
    """The power of time at which the strong events fade, as far as they stand above the noise."""
    times = axis.start + _BLOCK * (np.arange(len(envelope)) + 0.5)
    is_peak = envelope >= np.maximum(np.roll(envelope, 1), np.roll(envelope, -1))
    used = is_peak | (np.diff(envelope, prepend=0) < 0) & (np.roll(envelope, -1) > 0.6 * envelope)
    used &= (times > 0.3) & (envelope > 2 * envelope.min())
    if used.sum() < 3 or np.ptp(np.log(times[used])) < 0.4:
        return 0.0
    slope = np.polyfit(np.log(times[used]), np.log(envelope[used]) / 2, 1)[0]
    return round(float(np.clip(-slope, 0, _STEEPEST_DECAY)), 1)


def station_gains(stations: Stations, power: Array) -> tuple[Array, Array]:
    """Of the shots and the receivers, as recorded. Each has a geometric mean of 1."""
    (shot, receiver, lower), (shots, receivers, classes) = stations.of_trace, stations.counts
    live = np.flatnonzero(power > 0)
    live = live[
        np.random.default_rng(0).random(len(live))
        < max(60 * (shots + receivers), 1e5) / max(len(live), 1)
    ]
    share = sparse.diags_array((stations.place - lower)[live])
    offset = indicator(lower[live], classes + 1)
    offset += share @ (indicator(lower[live] + 1, classes + 1) - offset)
    side = max(np.percentile(stations.distances, 90) / 8, 1)
    cells = distinct(np.floor(stations.midpoints[live] / side))[1]
    design = sparse.hstack(
        [
            indicator(shot[live], shots),
            indicator(receiver[live], receivers),
            offset,
            indicator(cells, cells.max(initial=0) + 1),
        ]
    ).tocsr()
    # What either could explain goes to the stations, and not to the geology.
    prior = np.concatenate(
        [
            np.full(shots + receivers, 0.03),
            np.full(classes + 1, 1e-4),
            0.5 * np.bincount(cells, minlength=1) + 1,
        ]
    )
    logs = np.log(power[live]) / 2
    terms = robust_solve(design, logs - np.median(logs), np.ones(len(live)), prior, 0 * prior, 0.02)
    at_shots, at_receivers = terms[:shots], terms[shots : shots + receivers]
    return np.exp(at_shots - at_shots.mean()), np.exp(at_receivers - at_receivers.mean())


class Operators:
    """Gathers the log spectra of a survey by station, and designs each trace's operator."""

    def __init__(self, stations: Stations, axis: TimeAxis, options: Balancing) -> None:
        self._stations, self._axis, self._options = stations, axis, options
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
        """By Gauss-Seidel sweeps, which need only the sums. Sets the `gap` too."""
        marks = [
            indicator(*each)
            for each in zip(self._stations.of_trace, self._stations.counts, strict=True)
        ]
        links = [[a.T @ sparse.diags_array(self._live) @ b for b in marks] for a in marks]
        folds = [mark.T @ self._live for mark in marks]
        self.mean = self._terms[0].sum(axis=0) / max(self._live.sum(), 1)
        sums = [
            total - np.outer(fold, self.mean)
            for total, fold in zip(self._terms, folds, strict=True)
        ]
        self._terms = [np.zeros_like(total) for total in sums]
        for _ in range(_SWEEPS):
            for own in (2, 0, 1):
                others = sum(links[own][k] @ self._terms[k] for k in range(3) if k != own)
                # A station with few traces has mostly geology in its spectrum.
                self._terms[own] = (sums[own] - others) / (folds[own] + 0.5)[:, None]
        correlation = fft.irfft(np.exp(self.mean))[: len(self._lags)]
        crossings = self._lags[1:][np.diff(np.sign(correlation)) != 0]
        usual = round(float(crossings[1]), 3) if len(crossings) > 1 else 0.02
        self.gap = (
            min(usual, self._options.operator / 3)
            if self._options.gap == "auto"
            else self._options.gap
        )
        if self._options.gap == "auto":
            # What all share at short lags is more likely to be the wavelet.
            self._common = self._responses(self._ripple()[None], onset=0.9)[0]
        else:
            self._common = self._wiener(correlation / correlation[0])

    def _ripple(self) -> Array:
        """What the survey's log spectrum has besides a smooth wavelet's, which is thus left
        alone."""
        power = np.exp(self.mean)
        floor = np.median(power[power < 0.2 * power.max()]) if np.ptp(self.mean) > 2 else 0.0
        weights = np.clip(1 - 2 * floor / power, 0, 1) * np.sqrt(power)
        frequency = np.maximum(np.arange(len(power)), 0.5) / (power.argmax() + 1)
        terms = np.column_stack([np.log(frequency), frequency[:, None] ** np.arange(3)])
        wavelet = np.linalg.lstsq(
            terms * weights[:, None], weights * np.log(np.maximum(power - floor, 1e-9))
        )[0]
        ripple = self.mean - np.log(np.exp(np.minimum(terms @ wavelet, 50)) + floor + 1e-30)
        return ripple * cosine_taper(weights / (0.2 * weights.max() + 1e-30))

    def _wiener(self, correlation: Array) -> Array:
        """The spectrum of the prediction-error filter for the whole survey."""
        gap, end = (
            max(round(self.gap / self._axis.dt), 1),
            round(self._options.operator / self._axis.dt),
        )
        operator = np.eye(1, self._length)[0]
        if gap < end:
            column = correlation[: end - gap] + self._options.white_noise * np.eye(1, end - gap)[0]
            operator[gap:end] = -solve_toeplitz(column, correlation[gap:end])
        return fft.rfft(operator)

    def _responses(self, logs: Array, onset: float = 0.25) -> Array:
        """The minimum-phase inverse of what those log spectra hold between the gap and the
        length. It fades in from that `onset`, as a share of the gap."""
        early = cosine_taper((self._lags - onset * self.gap) / (0.35 * self.gap + 1e-9))
        lifter = early * cosine_taper(
            (1.5 * self._options.operator - self._lags) / (0.5 * self._options.operator)
        )
        lifter /= np.sinc(np.arange(len(lifter)) / self._length)  # undoes the mean over frequency
        cepstra = fft.irfft(logs.astype(np.float32))[:, : len(lifter)] * lifter.astype(np.float32)
        return np.exp(-fft.rfft(cepstra, self._length))

    def energy_ratios(self) -> list[Array]:
        """By how much its operator changes the amplitude of each shot, and of each receiver."""
        found = []
        for logs in self._terms[:2]:
            power = np.exp(self.mean + logs)
            found.append(
                np.sqrt(
                    (power * np.abs(self._responses(logs)) ** 2).sum(axis=1) / power.sum(axis=1)
                )
            )
        return found

    def apply(self, rows: Array, data: Array) -> Array:
        shot, receiver, _ = (index[rows] for index in self._stations.of_trace)
        responses = self._responses(self._terms[0][shot] + self._terms[1][receiver])
        operators = fft.irfft(responses * self._common.astype(np.complex64))
        length = fft.next_fast_len(data.shape[-1] + self._length, real=True)
        return fft.irfft(fft.rfft(data, length) * fft.rfft(operators, length), length)[
            ..., : data.shape[-1]
        ]
