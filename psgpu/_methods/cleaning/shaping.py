"""One filter for a survey, which flattens its spectrum in the band where reflections stack."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..._backends import Backend
from ..._core.types import Array
from ..signal.filters import filtered, minimum_phase
from ..signal.spectra import FAINT, SPECTRUM_AGC, power_spectrum
from ..trial import Sample
from ..velocity.coherence import Coherence
from ..zones import Zones

# Set by trial; benchmarks/fullwave checks them.
_MAX_LAG = 0.25  # seconds, of the autocorrelation
_WATER_LEVEL = 0.03  # of the spectrum's peak amplitude: what is weaker is not brought up
_BAND_SMOOTHING = 4.0  # hertz
# The gain is the coherence to the highest of these powers that keeps most of the lowest's band.
# On benchmarks/fullwave, higher ones gave cleaner stacks, but of little more than an octave.
_BAND_POWERS = np.array([0.5, 0.75, 1.0, 1.25, 1.5])
_BAND_KEPT = 0.8


@dataclass(frozen=True)
class Shaping:
    frequency: Array  # Hz
    log_response: Array  # complex

    def apply(self, data: Any, dt: float) -> Any:
        def response(at: Array) -> Array:
            return np.exp(np.interp(at, self.frequency, self.log_response))

        return filtered(data, dt, response, round(2 * _MAX_LAG / dt))

    def in_band_of(self, stacked: Coherence, power: Array) -> "Shaping":
        """The filter, times a zero-phase gain that follows the coherence and keeps the total
        `power`.
        """
        coherence = np.interp(self.frequency, stacked.frequency, stacked.signal / stacked.total)
        is_passed = power > _WATER_LEVEL**2 / 4
        coherence = gaussian_filter1d(
            coherence * is_passed, _BAND_SMOOTHING / self.frequency[1], mode="constant"
        )
        coherence = np.maximum(coherence / (coherence.max() + 1e-30), FAINT)
        gains = coherence ** _BAND_POWERS[:, None]
        stacks = power * np.exp(2 * self.log_response.real) * coherence * gains**2
        widths = (stacks > stacks.max(axis=1, keepdims=True) / 16).sum(axis=1)  # at -12 dB
        logs = self.log_response + np.log(gains[widths >= _BAND_KEPT * widths[0]][-1])
        kept = (power * np.exp(2 * logs.real)).sum() / power.sum()
        return Shaping(self.frequency, logs - np.log(kept) / 2)


def flattening(
    sample: Sample, zones: Zones, is_causal: bool, backend: Backend
) -> tuple[Shaping, Array]:
    """The inverse of the spectrum outside the noise cone; and that power spectrum, whose peak is 1.

    For a causal wavelet the inverse is minimum-phase, by Kolmogorov's method, which is spiking
    deconvolution. For any other it is zero-phase, which is whitening, and moves no event.
    """
    window = zones.design_window(sample.data, sample.offsets, sample.axis.times)
    level = backend.agc(sample.data * window, SPECTRUM_AGC / sample.dt)
    frequency, power = power_spectrum(level, sample.dt, backend, _MAX_LAG)
    power = power / (power.max() + 1e-300) + 1e-12
    logs = -np.log(np.sqrt(power) + _WATER_LEVEL) + 0j
    return Shaping(frequency, minimum_phase(logs) if is_causal else logs), power
