"""The steps of cleaning in order: what is done shot by shot, and what needs the whole survey."""

from functools import partial
from typing import Any

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ..._backends import Backend
from ..._core.axes import TimeAxis
from ..._core.errors import warn
from ..._core.types import Array
from ..._options.clean import FILTERS, CleaningSteps
from ..seabed.multiples import Demultiple
from ..shots import Shot
from .consistent import Measures, Operators, Stations, decay_power, measure, station_gains
from .design import DeconDesign, NoiseDesign, design_decon
from .noise import NoiseFilter
from .trial_shots import RawSurvey, TrialShots

_BANDS, _WHITENING_WINDOW = 6, 0.6  # and seconds
_IN_BAND = 0.01  # of the peak power


def first_pass(
    shot: Shot, noise: NoiseFilter, multiples: Demultiple | None, options: CleaningSteps,
    backend: Backend,
) -> tuple[Array, Measures, dict[str, Any]]:  # fmt: skip
    """The shot without its noise and multiples, what was measured on it, and what was found."""
    data, facts = shot.data, {}
    if "noise" in options.steps:
        found = noise.apply(shot)
        data, facts = (
            found.data,
            {"bursts": found.bursts, "speed": found.speed, "has_roll": found.has_roll},
        )
    if multiples and shot.water:
        data = multiples.apply(data, shot.water, shot.axis, backend)
    window = noise.zones.design_window(shot.distances, shot.axis.times)
    return (
        data,
        measure(
            data, window, shot.axis, options, not {"decon", "whiten"}.isdisjoint(options.steps)
        ),
        facts,
    )


class SecondPass:
    """Give it every shot's measures, solve it, and then apply it to any traces."""

    def __init__(self, stations: Stations, axis: TimeAxis, options: CleaningSteps) -> None:
        self._stations, self._axis, self._options = stations, axis, options
        self._operators = Operators(stations, axis, options)
        self._power, self._envelope = np.zeros(len(stations.distances)), np.zeros(1)
        self.gains = [np.ones(count) for count in stations.counts[:2]]
        self._divergence, self._decon = 0.0, DeconDesign()

    def add(self, rows: Array, measures: Measures) -> None:
        self._power[rows], self._envelope = measures.power, self._envelope + measures.envelope
        if measures.spectra.size:
            self._operators.add(rows, measures)

    def solve(
        self, shots: TrialShots, noise: NoiseFilter, multiples: Demultiple | None
    ) -> dict[str, Any]:
        """Returns the parameters that it will use. A gap that was given is not put on trial."""
        steps, found = self._options.steps, dict[str, Any]()
        self._operators.solve()
        if "decon" in steps:
            if self._options.gap == "auto":
                quiet = shots.after(noise) if "noise" in steps else shots.raw
                if multiples and (water := shots.survey.water):
                    quiet = multiples.apply(
                        quiet, water.only(shots.rows), self._axis, shots.backend
                    )
                dereverberated = partial(self._operators.apply, shots.rows)
                self._decon = design_decon(
                    shots, quiet, dereverberated, noise.zones, self._options.wavelet
                )
            found["gap"], found["ringing_removed"] = (
                self._operators.gap,
                self._decon.removes_ringing,
            )
            found["wavelet"] = "spiked" if self._options.gap == 0 else self._decon.wavelet
            if self._options.wavelet in ("spike", "whiten") and not self._decon.shaping:
                warn(
                    f"--wavelet {self._options.wavelet} was not applied: the trial shots show no "
                    "reflections, or it weakened them. --gap 0 spikes the wavelet untried."
                )
            found["decon_gain"] = self._decon.gain
        if "amplitude" in steps and self._power.any():
            self.gains = list(station_gains(self._stations, self._power))
            if found.get("ringing_removed"):  # an echo adds energy that is no gain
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
        if "decon" in steps and self._decon.removes_ringing:
            data = self._operators.apply(rows, data)
        if "amplitude" in steps:
            gains = self.gains[0][shot[rows]] * self.gains[1][receiver[rows]]
            data = data * (np.maximum(self._axis.times, 0) ** self._divergence).astype(np.float32)
            data /= gains.astype(np.float32)[:, None]
        if self._decon.shaping:  # after the gain, or strong early noise would ring on into the rest
            data = self._decon.shaping.apply(data, self._axis.dt)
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


def noise_summary(design: NoiseDesign, name: str, options: CleaningSteps) -> dict[str, Any]:
    """What was decided. It warns of a filter that was asked for, or needed, and is not used."""
    chosen, scores = design.filter, design.coherences
    if chosen.name == "none" and options.noise in FILTERS:
        warn(
            f"{name}: --noise {options.noise} weakens the reflections on the trial shots, so it "
            "was not applied. Try --noise auto, or change --noise-speed."
        )
    elif chosen.zones.cone and options.noise == "auto" and not scores:
        warn(
            f"{name}: it has ground roll, but no reflections to try a filter on, so none was "
            "applied. --noise model applies that one untried."
        )
    return {"noise": chosen.name, "noise_trials": scores, "noise_cone": chosen.zones.cone}


def multiples_summary(
    found: Demultiple | None, sides: str | None, survey: RawSurvey, name: str
) -> dict[str, Any]:
    """What was decided. It warns of what only a hydrophone can do."""
    if not (sides and survey.water):
        return {}
    if sides == "both" and not survey.converted:
        warn(
            f"{name}: one sensor alone cannot be freed of the sea's ghost, so water multiples "
            "remain, and velocities may follow them. With a hydrophone and a vertical, sum them "
            "first, by psgpu pzsum."
        )
    return {
        "multiples": sides,
        "multiples_removed": found.removed if found else 0.0,
        "water_period": float(np.median(found.periods(survey.water))) if found else None,
    }
