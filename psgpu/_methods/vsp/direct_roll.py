"""Follows the strongest wave that travels out along one side of a shot."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import fft, ndimage

from ..._backends import on_host
from ..._core.axes import TimeAxis
from ..._core.types import Array
from ..signal.correlation import PER_PERIOD, align_to_pilot
from ..signal.filters import analytic_parts, band_pass, cosine_taper
from ..signal.paths import viterbi
from ..signal.sampling import windows_at
from ..signal.spectra import FAINT, period_of

# Set by trial; benchmarks/ground_roll.py checks them.
_BAND = np.array([0, 1, 1, 2.4])  # times the dominant frequency
_EVEN = 0.1  # of the usual spacing, by which a pair's may differ
_HIGHEST = 3.5  # times the dominant frequency, up to which dispersion is undone


@dataclass(frozen=True)
class Direct:
    times: Array
    sizes: Array
    period: float
    match: float  # the correlation with the usual wavelet that three traces in four reach

    @classmethod
    def near(cls, data: Array, guide: Array, axis: TimeAxis, period: float) -> "Direct":
        """Timed at the peak of the traces' common wavelet, starting from the `guide` (s)."""
        backend = on_host()
        step = period / PER_PERIOD
        lags = step * np.arange(-2 * PER_PERIOD, 2 * PER_PERIOD + 1)
        is_matched = np.abs(lags) <= period
        cut = partial(windows_at, data, axis, lags=lags, backend=backend)
        max_lags = PER_PERIOD // np.array([2, 4, 4, 8])
        found = align_to_pilot(cut, guide, step, is_matched, max_lags.tolist(), backend)
        pilot = np.abs(found.pilot) * is_matched
        sizes = found.sizes * np.maximum(found.correlation, 0.5) * pilot.max()
        sizes /= np.linalg.norm(pilot) + 1e-30
        match = float(np.percentile(found.correlation, 25))
        return cls(found.times + lags[pilot.argmax()], sizes + 1e-30, period, match)


def follow(data: Array, distance: Array, axis: TimeAxis) -> Direct:
    """Times the direct wave along the Viterbi path through its envelope, which comes ever later."""
    backend = on_host()
    level = data / (np.abs(data).max(axis=1, keepdims=True) + 1e-300)
    period = period_of(level, axis.dt, backend, axis.samples * axis.dt)
    envelope = np.hypot(*analytic_parts(level, axis.dt, band_pass(_BAND / period), axis.samples))
    stride = max(int(period / axis.dt / 8), 1)
    power = (envelope[:, ::stride] / (envelope.max(axis=1, keepdims=True) + 1e-300)) ** 2
    # The usual step from trace to trace is that which lines most of them up.
    max_lag = power.shape[1] // 4
    usual = backend.correlate(power[:-1], power[1:], max_lag).sum(axis=0)[max_lag:].argmax()
    cycle = period / axis.dt / stride
    gap = np.diff(distance).max() / np.median(np.diff(distance))
    moves = np.arange(-1, min(int((2 * usual + 2) * gap + cycle / 2), power.shape[1]) + 1)
    costs = np.minimum(np.abs(moves - usual) / (2 * cycle), 1)
    path = viterbi(power[None], costs, backend, first_move=-1)[0]
    rough = axis.times[::stride][path]
    trend = np.polyval(np.polyfit(distance, rough, 1), distance)
    return Direct.near(
        data, trend + ndimage.median_filter(rough - trend, 5, mode="nearest"), axis, period
    )


def straightened(data: Array, distance: Array, axis: TimeAxis, wave: Direct) -> Array | None:
    """The record without dispersion, or None if neighbouring traces do not show how.

    Phase differences between neighbours give the slowness at each frequency, and the spectrum is
    stretched until all travel at the speed of the dominant one (Zhang, 2013).
    """
    steps = np.diff(distance)
    usual = np.median(np.diff(distance))
    pairs = np.flatnonzero(np.abs(steps - usual) < _EVEN * usual)
    pairs = pairs[: max(len(pairs) // 3, 12)]  # far ones have lost their high frequencies
    width = 2 * wave.period + 0.5 * np.abs(wave.times[:, None])
    kept = data * cosine_taper(2 - np.abs(axis.times - wave.times[:, None]) / width)
    kept /= np.linalg.norm(kept, axis=1, keepdims=True) + 1e-300
    length = fft.next_fast_len(2 * axis.samples, real=True)
    omega = 2 * np.pi * fft.rfftfreq(length, axis.dt)
    omega = omega[omega < _HIGHEST * 2 * np.pi / wave.period]
    spectra = fft.rfft(kept, length)[:, : len(omega)]
    links = (spectra[pairs] * spectra[pairs + 1].conj()).sum(axis=0)
    smooth = ndimage.gaussian_filter1d(links, 2)
    runs = ndimage.label(np.abs(smooth) > FAINT * np.abs(smooth).max())[0]
    band = (runs == runs[np.abs(smooth).argmax()]) & (omega > 0)
    if len(pairs) < 5 or band.sum() < 8:
        return None
    # The lowest frequencies are not aliased, which settles the cycle.
    phase = np.unwrap(np.angle(smooth[band]))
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
