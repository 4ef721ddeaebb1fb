"""Follows the strongest wave that travels out along one side of a shot."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ..._core.axes import TimeAxis
from ..._core.interpolate import FineTraces, refined_peaks
from ..._core.types import Array
from ..signal.filters import cosine_taper
from ..signal.paths import best_path

_STEPS = 24  # trial times in a period


@dataclass(frozen=True)
class Direct:
    times: Array
    sizes: Array
    period: float
    match: float  # the correlation with the usual wavelet that three traces in four reach

    @classmethod
    def near(cls, data: Array, guide: Array, axis: TimeAxis, period: float) -> "Direct":
        """Timed against the median wavelet, within half a period of the guide."""
        fine, rows = FineTraces(data, axis.start, axis.dt), np.arange(len(data))
        step, half = period / _STEPS, _STEPS // 2
        lags, times = step * np.arange(-_STEPS, _STEPS + 1), guide
        for turn in range(4):
            windows = fine.at(rows, times[:, None] + lags)
            norms = np.linalg.norm(windows, axis=1) + 1e-30
            pilot = np.median(windows / norms[:, None], axis=0) if turn else windows[len(rows) // 3]
            pilot = pilot / (np.linalg.norm(pilot) + 1e-30)
            wide = fine.at(rows, guide[:, None] + step * np.arange(-2 * _STEPS, 2 * _STEPS + 1))
            place, height = refined_peaks(
                ndimage.correlate1d(wide, pilot)[:, 3 * half : 5 * half + 1]
            )
            times = guide + (place - half) * step
            times += np.median(guide - times) * (turn < 3)
        peak = np.abs(pilot).argmax()
        sizes = np.maximum(height, 0.3 * norms) * np.abs(pilot[peak])
        return cls(times + lags[peak], sizes, period, float(np.percentile(height / norms, 25)))


def follow(data: Array, distance: Array, axis: TimeAxis) -> Direct:
    """By the path along the envelope that comes ever later, and bends little."""
    recorded, data = data, data / (np.abs(data).max(axis=1, keepdims=True) + 1e-300)
    length = fft.next_fast_len(2 * axis.samples)
    power = ndimage.uniform_filter1d((np.abs(fft.rfft(data, length)) ** 2).mean(axis=0), 5)
    power = np.maximum(power - np.median(power), 0)[2:] ** 2 + 1e-300
    period = float(power.sum() / (power @ fft.rfftfreq(length, axis.dt)[2:]))
    frequency = fft.fftfreq(length, axis.dt) * period
    band = (frequency > 0) * frequency**2 * np.exp(-(frequency**2))
    envelope = np.abs(fft.ifft(fft.fft(data, length) * band))[:, : axis.samples]
    stride = max(int(period / axis.dt / 8), 1)
    envelope = envelope[:, ::stride] / (envelope.max(axis=1, keepdims=True) + 1e-300)
    # The usual step from trace to trace is that which lines most of them up.
    links = fft.irfft(
        (fft.rfft(envelope[1:] ** 2, length) * fft.rfft(envelope[:-1] ** 2, length).conj()).sum(
            axis=0
        )
    )
    usual, cycle = int(links[: envelope.shape[1] // 4 + 1].argmax()), period / axis.dt / stride
    gap = np.diff(distance).max() / np.median(np.diff(distance))
    moves = np.arange(-1, min(int((2 * usual + 2) * gap + cycle / 2), envelope.shape[1]) + 1)
    columns = np.arange(envelope.shape[1])
    costs = np.minimum(np.abs(moves - usual) / cycle, 2)[:, None] * 0.3
    path = best_path(
        envelope**2, envelope[0] ** 2, np.clip(columns - moves[:, None], 0, columns[-1]), costs
    )
    rough = axis.times[::stride][path]
    trend = np.polyval(np.polyfit(distance, rough, 1), distance)
    return Direct.near(
        recorded, trend + ndimage.median_filter(rough - trend, 5, mode="nearest"), axis, period
    )


def straightened(data: Array, distance: Array, axis: TimeAxis, wave: Direct) -> Array | None:
    """The record without dispersion, or None if its neighbours do not show how."""
    steps, usual = np.diff(distance), np.median(np.diff(distance))
    pairs = np.flatnonzero(np.abs(steps - usual) < 0.1 * usual)
    pairs = pairs[: max(len(pairs) // 3, 12)]  # far ones have lost their high frequencies
    width = 2 * wave.period + 0.5 * np.abs(wave.times[:, None])
    kept = data * cosine_taper(2 - 2 * np.abs(axis.times - wave.times[:, None]) / (1.5 * width))
    kept /= np.linalg.norm(kept, axis=1, keepdims=True) + 1e-300
    length = fft.next_fast_len(2 * axis.samples, real=True)
    omega = 2 * np.pi * fft.rfftfreq(length, axis.dt)
    omega = omega[omega < 3.5 * 2 * np.pi / wave.period]
    spectra = fft.rfft(kept, length)[:, : len(omega)]
    links = (spectra[pairs] * spectra[pairs + 1].conj()).sum(axis=0)
    smooth = ndimage.gaussian_filter1d(links, 2)
    runs = ndimage.label(np.abs(smooth) > 0.03 * np.abs(smooth).max())[0]
    band = (runs == runs[np.abs(smooth).argmax()]) & (omega > 0)
    if len(pairs) < 5 or band.sum() < 8:
        return None
    # The lowest frequencies are not aliased, which settles the cycle.
    phase = np.unwrap(np.angle(smooth[band]))
    phase += 2 * np.pi * (phase[0] < -0.3)
    scale = 2 * np.pi / wave.period
    curve = np.polynomial.Polynomial.fit(
        omega[band], phase / omega[band], 4, w=np.sqrt(np.abs(smooth[band])) * omega[band]
    )
    slowness = curve(np.clip(omega, omega[band][0], omega[band][-1]))
    stretched = omega * slowness / np.interp(scale, omega, slowness)
    if slowness.min() <= 0 or (np.diff(stretched) <= 0).any():
        return None
    old = np.interp(omega, stretched, omega)
    spectra = np.concatenate(
        [
            data @ np.exp(-1j * np.outer(axis.times, some))
            for some in np.array_split(old, len(old) // 200 + 1)
        ],
        axis=1,
    )
    fade = cosine_taper((min(omega[-1], stretched[-1]) - omega) / scale)
    return np.asarray(
        fft.irfft(spectra * fade * np.exp(1j * omega * axis.start), length)[:, : axis.samples]
    )
