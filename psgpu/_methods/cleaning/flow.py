"""The steps of cleaning in order: what is done shot by shot, and what needs the whole survey."""

from typing import Any

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ..._core.axes import TimeAxis
from ..._core.types import Array
from ..._options.clean import CleaningSteps
from .consistent import Measures, Operators, Stations, decay_power, measure, station_gains
from .noise import denoised
from .shots import Shot

_BANDS, _WHITENING_WINDOW = 6, 0.6  # and seconds
_IN_BAND = 0.01  # of the peak power


def first_pass(shot: Shot, options: CleaningSteps) -> tuple[Array, Measures, dict[str, Any]]:
    """The shot without its noise, what was measured on it, and what was found."""
    data, facts = shot.data, {}
    if "noise" in options.steps:
        found = denoised(shot, options)
        data, facts = (
            found.data,
            {"bursts": found.bursts, "speed": found.speed, "has_roll": found.has_roll},
        )
    return (
        data,
        measure(data, shot.axis, options, not {"decon", "whiten"}.isdisjoint(options.steps)),
        facts,
    )


class SecondPass:
    """Give it every shot's measures, solve it, and then apply it to any traces."""

    def __init__(self, stations: Stations, axis: TimeAxis, options: CleaningSteps) -> None:
        self._stations, self._axis, self._options = stations, axis, options
        self._operators = Operators(stations, axis, options)
        self._power, self._envelope = np.zeros(len(stations.distances)), np.zeros(1)
        self.gains = [np.ones(count) for count in stations.counts[:2]]
        self._divergence = 0.0

    def add(self, rows: Array, measures: Measures) -> None:
        self._power[rows], self._envelope = measures.power, self._envelope + measures.envelope
        if measures.spectra.size:
            self._operators.add(rows, measures)

    def solve(self) -> dict[str, float]:
        """Returns the parameters that it will use."""
        steps, found = self._options.steps, {}
        self._operators.solve()
        if "decon" in steps:
            found["gap"] = self._operators.gap
        if "amplitude" in steps and self._power.any():
            self.gains = list(station_gains(self._stations, self._power))
            if "decon" in steps:  # an echo adds energy that is no gain
                self.gains = [
                    gain * ratio
                    for gain, ratio in zip(self.gains, self._operators.energy_ratios(), strict=True)
                ]
                self.gains = [gain / np.exp(np.log(gain).mean()) for gain in self.gains]
            given = self._options.divergence
            self._divergence = decay_power(self._envelope, self._axis) if given == "auto" else given
            found["divergence"] = self._divergence
            found["shot_spread"], found["receiver_spread"] = (
                float(np.log(gain).std()) for gain in self.gains
            )
        if "whiten" in steps:
            power = np.exp(self._operators.mean)
            band = np.flatnonzero(power - power.min() >= _IN_BAND * np.ptp(power)) / (
                2 * (len(power) - 1) * self._axis.dt
            )
            self._band = found["lowest"], found["highest"] = (
                float(max(band[0], 3)),
                float(max(band[-1], 6)),
            )
        return found

    def apply(self, rows: Array, data: Array) -> Array:
        steps, (shot, receiver, _) = self._options.steps, self._stations.of_trace
        is_muted = ~np.logical_or.accumulate(data != 0, axis=-1)
        if "decon" in steps:
            data = self._operators.apply(rows, data)
        if "amplitude" in steps:
            gains = self.gains[0][shot[rows]] * self.gains[1][receiver[rows]]
            data = data * (np.maximum(self._axis.times, 0) ** self._divergence).astype(np.float32)
            data /= gains.astype(np.float32)[:, None]
        if "whiten" in steps:
            data = whitened(data, self._axis.dt, *self._band)
        return np.where(is_muted, np.float32(0), data)


def whitened(data: Array, dt: float, lowest: float, highest: float) -> Array:
    """Every band is given the same strength at each time. Phase and overall amplitude are kept."""
    length, width = (
        fft.next_fast_len(data.shape[-1] + 128, real=True),
        round(_WHITENING_WINDOW / dt) | 1,
    )
    scale = np.float32(np.abs(data).max() or 1)
    spectra, frequency = fft.rfft(data / scale, length), fft.rfftfreq(length, dt)

    def strength(values: Array) -> Array:
        return np.maximum(
            uniform_filter1d(uniform_filter1d((values**2).sum(axis=0), width), width), 0
        )

    total, whole = np.zeros_like(data), strength(data / scale)
    step = (highest - lowest) / _BANDS
    for middle in lowest + step * (np.arange(_BANDS) + 0.5):
        gain = np.cos(np.pi / 2 * np.clip((frequency - middle) / step, -1, 1)) ** 2
        part = fft.irfft(spectra * gain.astype(np.float32), length)[..., : data.shape[-1]]
        total += part * np.sqrt(whole / (strength(part) + 1e-3 * whole + 1e-30))
    return scale * total * np.sqrt(whole / (strength(total) + 1e-6 * whole + 1e-30))
