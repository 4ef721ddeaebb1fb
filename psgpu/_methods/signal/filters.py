"""Tapers, and filters in the frequency domain."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft

from ..._backends import Backend, beside, column, fetch
from ..._backends.arithmetic import irfft, rfft
from ..._core.types import Array


def cosine_taper(ramp: Any) -> Any:
    """Rises smoothly from 0 to 1 as `ramp` does, and is flat beyond."""
    return np.sin(np.pi / 2 * np.clip(ramp, 0, 1)) ** 2


def opening(like: Any, times: Array, onsets: Array, length: float) -> Any:
    """A top mute for the traces `like`, which opens over `length` from each one's onset."""
    return cosine_taper(beside(like, times / length, np.float32) - column(like, onsets / length))


def past_leading_zeros(data: Any) -> Any:
    """True from each trace's first sample that is not zero."""
    is_live = data != 0
    firsts = np.where(is_live.any(axis=-1), is_live.argmax(axis=-1), data.shape[-1])
    return beside(data, np.arange(data.shape[-1])) >= firsts[..., None]


def filtered(data: Any, dt: float, response: Callable[[Array], Any], padding: int) -> Any:
    """The last axis, times the `response` at each frequency (Hz).

    The `padding`, in samples, keeps the record's end from wrapping round.
    """
    length = fft.next_fast_len(data.shape[-1] + padding, real=True)
    gain = response(fft.rfftfreq(length, dt))
    if gain.ndim == 1:  # single precision is plenty, and twice as fast
        gain = gain.astype(np.complex64 if np.iscomplexobj(gain) else np.float32)
    return irfft(rfft(data, length) * beside(data, gain), length)[..., : data.shape[-1]]


def zero_phase_taps(response: Callable[[Array], Array], dt: float, half_length: int) -> Array:
    """The 2 half_length + 1 taps of a filter with that gain at each frequency (Hz).

    They are cut from its impulse response by a Hann window.
    """
    length = 8 * half_length
    impulse = fft.irfft(response(fft.rfftfreq(length, dt)), length)
    return (
        np.roll(impulse, half_length)[: 2 * half_length + 1] * np.hanning(2 * half_length + 3)[1:-1]
    )


def cross_spectra(correlations: Array, dt: float) -> tuple[Array, Array]:
    """Frequencies (Hz) and complex spectra, by Blackman and Tukey's method, from lags -n to n."""
    max_lag = correlations.shape[-1] // 2
    padded = np.zeros((*correlations.shape[:-1], 8 * max_lag))
    padded[..., np.arange(-max_lag, max_lag + 1)] = correlations * np.hanning(2 * max_lag + 1)
    return fft.rfftfreq(8 * max_lag, dt), fft.rfft(padded)


def power_spectrum(autocorrelation: Array, dt: float) -> tuple[Array, Array]:
    """The same, of an autocorrelation, whose spectrum is real."""
    frequency, spectrum = cross_spectra(autocorrelation, dt)
    return frequency, spectrum.real


def mean_spectrum(data: Any, dt: float, max_lag: float, backend: Backend) -> tuple[Array, Array]:
    """Frequencies (Hz) and mean power, from the autocorrelation out to `max_lag` (s)."""
    lags = int(np.clip(max_lag / dt, 2, max(data.shape[1] // 2, 2)))
    each = backend.correlate(data, data, lags)
    summed = fetch(backend.segment_sum(each, np.zeros(len(data), int), 1))[0]
    frequency, power = power_spectrum(summed.astype(float), dt)
    return frequency, np.maximum(power, 0)


def dominant_period(frequency: Array, power: Array) -> float:
    """One over the mean frequency (Hz) of a spectrum. Squaring the power keeps noise from counting.

    It is four samples or more.
    """
    weights = (power / (power.max() + 1e-300)) ** 2
    if not weights[1:].any():
        return 5 / frequency[-1]
    return max(1 / float(np.average(frequency[1:], weights=weights[1:])), 2 / frequency[-1])


def minimum_phase(log_amplitude: Array) -> Array:
    """The log spectrum of the minimum-phase filter with that amplitude, by Kolmogorov's method.

    Both run from zero frequency to the Nyquist frequency.
    """
    cepstrum = fft.irfft(log_amplitude)
    cepstrum[1 : len(log_amplitude) - 1] *= 2
    cepstrum[len(log_amplitude) :] = 0
    return fft.rfft(cepstrum)
