"""The balanced copy that velocity analysis reads: a top mute, AGC, whitening, and AGC again.

Semblance weights each trace by its energy, so first arrivals and ground roll drown reflections
unless amplitudes are levelled. Nothing is subtracted, and the filter is zero-phase, so every event
keeps its time.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ..._backends import Backend, fetch, magnitudes
from ..._backends.jobs import ScanJob
from ..._core.types import Array
from ..signal.filters import low_cut, zero_phase_taps
from ..signal.spectra import AGC_PERIODS, FAINT, levelled_period, power_spectrum
from .coherence import Coherence

# Set by trial; benchmarks/fullwave checks them.
_MUTE_LENGTH = 2.0  # periods that are muted after the first arrivals begin
_FILTER_PERIODS = 3.0  # periods to each side
_WATER_LEVEL = 0.07  # of the spectrum's peak amplitude: what is weaker is not brought up
_OFFSET_CLASSES = 24  # in which first arrivals are sought
_SLOWNESSES = 1 / np.geomspace(7000, 500, 120)  # s/m, of first arrivals
_INTERCEPTS = np.linspace(-1.5, 2, 8)  # periods
_LEAST_RISE = np.log(8)  # in power, across the onset of first arrivals
_NEAR_ENERGY = 0.3  # of the nearest traces' peak power, that their first arrivals must sum to


class Traces(Protocol):
    """Traces with a typical peak of 1, whose offsets are distances (m)."""

    @property
    def data(self) -> Any: ...
    @property
    def offsets(self) -> Array: ...
    @property
    def start(self) -> float: ...
    @property
    def dt(self) -> float: ...


@dataclass(frozen=True)
class Balance:
    """A survey's top mute, AGC window and whitening filter."""

    period: float  # seconds
    taps: list[float]  # of the whitening filter, from its middle outwards
    mute: list[float] | None  # the first arrivals' intercept (s), water time (s) and slowness (s/m)
    window: float | None = None  # seconds of AGC, if not a few periods

    def apply(self, job: ScanJob, backend: Backend) -> ScanJob:
        return replace(job, data=self.balanced(job, backend))

    def balanced(self, traces: Traces, backend: Backend, step: int = 1) -> Any:
        """Every `step`-th sample of the balanced traces."""
        white = backend.filtered(
            self.levelled(traces, backend), np.append(self.taps[:0:-1], self.taps)
        )
        return backend.agc(white[:, ::step], self._window / (step * traces.dt))

    def levelled(self, traces: Traces, backend: Backend) -> Any:
        """The traces after the top mute and AGC alone."""
        onsets = (self.mute_ends(traces.offsets) - traces.start) / traces.dt if self.mute else None
        return backend.agc(traces.data, self._window / traces.dt, onsets, self.period / traces.dt)

    def mute_ends(self, offsets: Array) -> Array:
        """The times (s) at which the top mute starts to open, which takes a period."""
        if not self.mute:
            return np.full(len(offsets), -np.inf)
        return _onset(offsets, *self.mute) + _MUTE_LENGTH * self.period

    @property
    def _window(self) -> float:
        return self.window or AGC_PERIODS * self.period

    def _gains(self, frequency: Array, dt: float) -> Array:
        cosines = np.cos(2 * np.pi * np.outer(frequency, dt * np.arange(len(self.taps))))
        return 2 * cosines @ self.taps - self.taps[0]

    def times(self, response: Callable[[Array], Array], dt: float) -> "Balance":
        """The same balance, with its filter multiplied by a `response` at each frequency (Hz)."""
        frequency = np.linspace(0, 0.5 / dt, 8 * round(_FILTER_PERIODS * self.period / dt) + 2)
        gains = self._gains(frequency, dt) * response(frequency)
        return replace(self, taps=_taps(frequency, gains, self.period, dt))

    def in_band_of(self, stacked: Coherence, dt: float) -> "Balance":
        """The same balance, weighted towards the frequencies at which reflections stack.

        After whitening, the matched filter for a signal is the root of its coherence.
        """
        frequency = stacked.frequency
        coherence = stacked.signal / stacked.total
        weights = np.sqrt(np.maximum(coherence / (coherence.max() + 1e-30), FAINT))
        taps = _taps(frequency, self._gains(frequency, dt) * weights, self.period, dt)
        return replace(self, period=stacked.period, taps=taps)


def _taps(frequency: Array, gains: Array, period: float, dt: float) -> list[float]:
    half_length = max(round(_FILTER_PERIODS * period / dt), 1)
    taps = zero_phase_taps(lambda at: np.interp(at, frequency, gains), dt, half_length)
    return (taps[half_length:] / (np.abs(taps).max() + 1e-300)).tolist()


def design_balance(job: Traces, water_time: float, backend: Backend) -> Balance:
    """Finds the mute and the whitening filter from a sample of a survey's traces.

    The filter's gain is sqrt(P) / (P + w²), for the power spectrum P and the water level w.
    """
    period = levelled_period(job.data, job.dt, backend)
    mute = _first_arrivals(job, period, max(water_time, 0), backend)
    level = Balance(period, [1.0], mute).levelled(job, backend)
    frequency, power = power_spectrum(level, job.dt, backend, _FILTER_PERIODS * period)
    power = np.maximum(power / (power.max() + 1e-300), 0)
    gains = np.sqrt(power) / (power + _WATER_LEVEL**2)
    gains *= low_cut(frequency, 1 / (4 * period))  # no wavelet lives near zero frequency
    return Balance(period, _taps(frequency, gains, period, job.dt), mute)


def _onset(offsets: Array, intercept: Any, water_time: float, slowness: Any) -> Array:
    return intercept + np.hypot(water_time, slowness * offsets)


def _first_arrivals(
    job: Traces, period: float, water_time: float, backend: Backend
) -> list[float] | None:
    """The intercept (s), water time (s) and slowness (s/m) of the first arrivals, if there are any.

    They lie on the line from the source across which power rises most, as in STA/LTA picking.
    """
    classes = (np.sqrt(job.offsets / (job.offsets.max() + 1)) * _OFFSET_CLASSES).astype(int)
    used, classes, folds = np.unique(classes, return_inverse=True, return_counts=True)
    if len(used) < 4:
        return None
    weights = np.maximum(magnitudes(job.data), 1e-15) ** -2.0
    power = fetch(backend.segment_sum(job.data, classes, len(used), weights, squared=True))
    offsets = np.bincount(classes, job.offsets) / folds
    energy = np.cumsum(power / power.max(axis=1, keepdims=True).clip(1e-30), axis=1, dtype=float)

    intercepts, slownesses = np.meshgrid(period * _INTERCEPTS, _SLOWNESSES, indexing="ij")
    onsets = _onset(offsets, intercepts[..., None], water_time, slownesses[..., None])
    length = max(round(2 * period / job.dt), 1)
    first = np.clip(np.rint((onsets - job.start) / job.dt), 0, power.shape[1] - 1).astype(int)
    before = energy[np.arange(len(used)), first]
    after = energy[np.arange(len(used)), np.minimum(first + length, power.shape[1] - 1)] - before
    floor = 1e-6  # 60 dB under the strongest arrival
    rises = np.log((after / length + floor) / (before / (first + 1) + floor))
    best = np.unravel_index(rises.mean(axis=2).argmax(), intercepts.shape)
    # A reflection's far limb is as straight, but it leaves the nearest traces quiet.
    is_near_source = (before + after)[best][0] > _NEAR_ENERGY
    # The pressure sum leaves little of the direct wave there, but it comes at the water's time.
    is_near_source |= water_time > 0 and rises[best][0] > _LEAST_RISE
    if np.percentile(rises[best], 30) < _LEAST_RISE or not is_near_source:
        return None
    return [float(intercepts[best]), water_time, float(slownesses[best])]
