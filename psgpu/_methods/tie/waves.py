"""The spectra of PP and PS, and the filters that give both the band that they share."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from ..._backends import Backend, beside, joined
from ..._core.types import Array
from ..signal.correlation import sum_of_traces
from ..signal.filters import band_pass, cosine_taper, hann, minimum_phase
from ..signal.spectra import dominant_period, power_spectrum
from .stacks import PlaceStacks

# Set by trial; benchmarks/fullwave checks them.
NOISE_MARGIN = 1.4  # noise alone often has this many times the power that its halves show
USUAL_SLOPE = 1.6  # of PS time against PP time, for a Vp/Vs of 2.2
# Periods by which a causal wavelet's energy is late. The spiked stacks of benchmarks/fullwave,
# whose source is a Butterworth pulse, show this; and minimum-phase Ricker wavelets show 0.5.
_CAUSAL_DELAY = 0.42
_BAND = np.array([0, 0.15, 2.5, 3.0])  # that is shared, in multiples of its mean frequency
_SHORT_TAPER = 0.1  # periods


class Shaping(NamedTuple):
    """How far a wave is whitened and levelled."""

    filter_length: float  # periods to each side. Spectra are as fine as that allows.
    noise_floor: float  # of the peak power: no frequency weaker than this is trusted
    gain_width: float  # periods: the sigma over which amplitudes are balanced
    top: float = _SHORT_TAPER  # periods at the start that have less say in the spectrum


class Wave:
    """Stacks of one wave, with their spectra. The difference of two halves is their noise."""

    def __init__(self, stacks: PlaceStacks, shaping: Shaping, backend: Backend) -> None:
        self.shaping = shaping
        self.stacks = stacks
        self.sampling = stacks.sampling
        self.backend = backend
        self.half_length = round(shaping.filter_length * self.sampling.windows.period)
        samples = np.arange(stacks.halves.shape[1])
        dt = self.sampling.dt
        ramp = cosine_taper(
            samples / min(shaping.top * self.sampling.windows.period, len(samples) / 4)
        )
        with backend.active():
            halves = stacks.halves * beside(stacks.halves, ramp.astype(np.float32))
        whole, difference = (self.mixed(halves, (0.5, sign * 0.5)) for sign in (1, -1))
        max_lag = dt * self.half_length
        self.frequency, self.power = power_spectrum(whole, dt, backend, max_lag)
        self.signal = np.maximum(
            self.power - power_spectrum(difference, dt, backend, max_lag)[1], 0
        )
        live = np.flatnonzero(self.mean_square(whole))
        self.live = dt * live[[0, -1]] if len(live) else np.zeros(2)  # the first and last times

    def mixed(self, halves: Any, weights: tuple[float, float]) -> Any:
        """The weighted sum of each pair of rows."""
        rows = np.arange(len(halves))
        return self.backend.segment_sum(
            halves, rows // 2, len(rows) // 2, np.take(weights, rows % 2)
        )

    def mean_square(self, data: Any) -> Array:
        return sum_of_traces(data, self.backend, squared=True) / len(data)

    def signal_fraction(self, frequency: Array) -> Array:
        """The Wiener gain at each frequency (Hz): signal power over total power."""
        fraction = self.signal / (self.power + self.shaping.noise_floor * self.signal.max() + 1e-30)
        return np.interp(frequency, self.frequency, fraction, right=0)

    @cached_property
    def _spiking_phase(self) -> Array:
        """The phase (radians) of the inverse of the minimum-phase wavelet with this spectrum."""
        power = self.power / (self.power.max() + 1e-300) + self.shaping.noise_floor
        return minimum_phase(-0.5 * np.log(power)).imag

    def _causal_delay(self, band: Array) -> float:
        """The group delay (s) of that minimum-phase wavelet, fitted over a `band`."""
        fit = np.polyfit(self.frequency, self._spiking_phase, 1, w=np.sqrt(band + 1e-12))
        return float(fit[0] / (2 * np.pi))

    def analytic(self, data: Any, band: Array, is_causal: bool) -> Any:
        """The analytic traces, with their power spectrum made `band`: real rows, then imaginary.

        If the wavelet `is_causal`, its phase is undone too, but events keep their delay.
        """
        gain = np.sqrt(
            band / (self.power + 1e-3 * self.shaping.noise_floor * self.power.max() + 1e-30)
        )
        if is_causal:
            delay = 2 * np.pi * self.frequency * self._causal_delay(band)
            gain = gain * np.exp(1j * (self._spiking_phase - delay))
        half = min(self.half_length, len(gain) - 2)
        impulse = np.roll(fft.ifft(gain, 2 * len(gain) - 2), half)[: 2 * half + 1]
        taps = (impulse * hann(2 * half + 1))[::-1]
        taps /= np.abs(taps).max() + 1e-300
        return joined([self.backend.filtered(data, part) for part in (taps.real, taps.imag)])


def _in_common(pp: Wave, ps: Wave, frequency: Array, stretch: float) -> Array:
    return pp.signal_fraction(frequency) * ps.signal_fraction(frequency / stretch)


def shared_period(pp: Wave, ps: Wave) -> float:
    """The dominant period (s of PP time) of the band in which both waves have signal."""
    period = dominant_period(pp.frequency, _in_common(pp, ps, pp.frequency, USUAL_SLOPE) + 1e-15)
    return min(period, 3 * pp.sampling.period)


def shared_band(pp: Wave, ps: Wave, stretch: float, period: float) -> tuple[Array, Array]:
    """The power that PP and PS are to have at their own frequencies, if PS is `stretch` as long."""

    def shared(frequency: Array) -> Array:
        return _in_common(pp, ps, frequency, stretch) ** 2 * band_pass(_BAND / period)(frequency)

    return shared(pp.frequency), shared(ps.frequency * stretch)


def causal_mistie(pp_period: float, ps_period: float, stretch: Any) -> Any:
    """How much too early (s) a tie's PS times are, if the wavelets are causal.

    Each wave is late by a part of its own period (s), and squeezing PS shortens its delay alone.
    """
    return _CAUSAL_DELAY * (stretch * pp_period - ps_period)
