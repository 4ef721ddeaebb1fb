"""Deterministic deconvolution of a VSP, with filters designed on the downgoing wave."""

import numpy as np
from scipy import fft, ndimage

from ..._backends import on_host
from ..._core.axes import TimeAxis
from ..._core.types import Array
from ..signal.filters import cosine_taper, filtered, low_cut
from ..signal.sampling import windows_at
from ..signal.spectra import WHITE_NOISE
from .separation import median

# Set by trial; benchmarks/vsp.py checks them.
_SMOOTHING = 0.25  # of the dominant frequency, over which the wanted spectrum is smoothed
_PULSE = 1.5  # periods to each side of the first break


class Deconvolution:
    """Wiener filters that turn the downgoing wave, echoes and all, into a zero-phase pulse."""

    def __init__(
        self,
        downgoing: Array,
        axis: TimeAxis,
        first_breaks: Array,
        period: float,
        length: float,
        levels: int,
    ) -> None:
        """Designs on `length` seconds from the first breaks (s), over about that many `levels`."""
        lead = round(2 * period / axis.dt)
        lags = axis.dt * np.arange(-lead, round(min(length / axis.dt, axis.samples)) + lead)
        wavelets = median(windows_at(downgoing, axis, first_breaks, lags, on_host()), levels)
        ends = np.minimum(lags - lags[0], lags[-1] - lags) / period
        wavelets = wavelets * cosine_taper(ends)
        self._dt = axis.dt
        self._padding = 2 * len(lags)
        size = fft.next_fast_len(axis.samples + self._padding, real=True)
        frequencies = fft.rfftfreq(size, axis.dt)
        spectra = fft.rfft(wavelets, size) * np.exp(-2j * np.pi * frequencies * lags[0])
        power = np.abs(spectra) ** 2
        # The pulse keeps the wave's own band, so that no noise is raised to widen it.
        width = _SMOOTHING / period / frequencies[1]
        wanted = np.sqrt(ndimage.gaussian_filter1d(power.mean(axis=0), width))
        wanted *= low_cut(frequencies, 1 / (3 * period))
        damped = power + WHITE_NOISE * power.max(axis=1, keepdims=True) + 1e-300
        pulses = fft.irfft(wanted * power / damped, size)
        self._filters = wanted * spectra.conj() / damped / (pulses[:, :1] + 1e-300)

    def __call__(self, data: Array) -> Array:
        return filtered(data, self._dt, lambda _: self._filters, self._padding)


def matched(
    data: Array, direct: Array, axis: TimeAxis, first_breaks: Array, period: float
) -> Array:
    """The matched filter: `data` correlated with the direct wave, for the sharpest times."""
    half = round(_PULSE * period / axis.dt)
    lags = axis.dt * np.arange(-half, half + 1)
    pulse = windows_at(direct, axis, first_breaks, lags, on_host()).mean(axis=0)
    correlated = on_host().filtered(data.reshape(-1, axis.samples), pulse / (pulse @ pulse))
    return np.asarray(correlated).reshape(data.shape)
