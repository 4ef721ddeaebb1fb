"""The noise step, on one shot: bursts, then ground roll, then whatever is left of it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from ..._core.types import Array
from ..shots import LowBand, Shot
from ..signal.filters import cosine_taper
from ..zones import Zones
from .cone import Cone
from .dip_filters import fan_noise, radial_noise
from .ground_roll import modelled

_LEAST_TRACES = 8
_BURST_WINDOW, _BURST_REACH = 0.016, 0.16  # seconds
_LEEWAY = 3.0  # once a mode is out, what is left must be that much stronger to count as noise
_MATCHING = 0.2  # seconds over which what is subtracted must resemble the trace
_END = 0.25  # seconds
_BURST = 20.0  # times the neighbours' greatest energy


@dataclass(frozen=True)
class Denoised:
    data: Array
    bursts: int  # traces that had one
    speed: float  # of the ground roll that was modelled; NaN if none was
    has_roll: bool


@dataclass(frozen=True)
class NoiseFilter:
    name: str  # "model", "fan", "radial", or "none" to edit only the bursts
    zones: Zones
    speed: float  # m/s, of the fastest ground roll
    frequency: float  # Hz, of the highest
    is_rotated: bool  # two components are the radial and the transverse, and not H1 and H2

    def apply(self, shot: Shot) -> Denoised:
        if sum(map(len, shot.sectors)) < _LEAST_TRACES or shot.axis.samples < 64:
            return Denoised(shot.data, 0, np.nan, False)
        scale = np.float32(np.abs(shot.data[..., ::7]).max() or 1)
        data = shot.data / scale
        bursts = _edit_bursts(replace(shot, data=data))
        if self.name == "none":
            return Denoised(scale * data if bursts else shot.data, bursts, np.nan, False)
        # First arrivals alias into the slow waves' wavenumbers, so nothing is modelled on them.
        mute = self.zones.past_first_arrivals(shot.distances, shot.axis.times, self.speed)
        noise, speed = self._noise(replace(shot, data=data * mute))
        data = _subtracted(data, noise * (mute > 0), shot.axis.dt)
        if self.name == "model":
            _quieten_ends(data, replace(shot, data=shot.data / scale))
        return Denoised(scale * data, bursts, speed, True)

    def _noise(self, shot: Shot) -> tuple[Array, float]:
        """And the speed of any mode that was modelled."""
        band, limit = LowBand(shot.axis, self.frequency), self.speed
        low = band.of(shot.data)
        if self.name != "model":
            estimate = fan_noise if self.name == "fan" else radial_noise
            noise = np.array([estimate(each, shot, band, limit) for each in low], np.float32)
            return band.restored(noise), np.nan
        theta = np.zeros(len(shot.rays))
        if len(low) == 2 and not self.is_rotated:
            theta = np.arctan2(*shot.rays.T) + towards_radial(low, shot.rays)
        parts = np.array([np.cos(theta), np.sin(theta)], np.float32)[: len(low), :, None]
        model, speed = modelled((low * parts).sum(axis=0), shot, band, limit)
        noise = model * parts
        cone = Cone(low - noise, shot, band.dt, limit)
        if cone.is_broadband:
            noise = band.restored(noise)
            return noise + Cone(shot.data - noise, shot, shot.axis.dt, limit).excess(), speed
        return band.restored(noise + cone.excess(1 if np.isnan(speed) else _LEEWAY)), speed


def _subtracted(data: Array, noise: Array, dt: float) -> Array:
    """The data less as much of the noise as they hold, so that no trace gains energy.

    Taking a fraction a of n from d lowers the energy while a is under 2 (d . n) / (n . n).
    """
    width = max(round(_MATCHING / dt), 1) | 1
    shared, own = (
        uniform_filter1d(uniform_filter1d((each * noise).sum(axis=0, dtype=float), width), width)
        for each in (data, noise)
    )
    floor = 1e-10 * own.max(axis=1, keepdims=True) + 1e-300
    left = data - noise * np.clip(1.5 * shared / (own + floor), 0, 1).astype(np.float32)
    is_weaker = (left**2).sum(axis=(0, 2), dtype=float) <= (data**2).sum(axis=(0, 2), dtype=float)
    return np.where(is_weaker[:, None], left, data)


def _quieten_ends(data: Array, shot: Shot) -> None:
    """Strong noise that the record cuts off leaves a click there, which lies outside its band."""
    width = min(round(_END / shot.axis.dt), shot.axis.samples // 4)
    ramp, usual = cosine_taper(np.arange(width) / width) ** 2, 3 * data[..., ::5].std()
    for way, length in ((1, width), (-1, width // 3)):
        is_loud = np.abs(shot.data[..., ::way][..., : width // 4 + 1]).max(axis=(0, 2)) > 3 * usual
        data[..., ::way][:, is_loud, :length] *= ramp[:: width // length][:length].astype(
            np.float32
        )


def towards_radial(data: Array, rays: Array) -> float:
    """What to add to each ray's azimuth (radians) for the angle from H1 to the strongest motion."""
    motion = (data[0] + 1j * data[1]) / (np.abs(data).max() or 1)
    return float(np.angle((motion**2).sum(axis=1) @ np.exp(-2j * np.arctan2(*rays.T))) / 2)


def _edit_bursts(shot: Shot) -> int:
    """Turns down, in place, whatever is far stronger than anything on the neighbouring traces."""
    width = max(round(_BURST_WINDOW / shot.axis.dt), 2)
    count = (shot.axis.samples - 1) // width
    # Differences, so that a spike shows through ground roll.
    steps = np.diff(shot.data[..., : count * width + 1]).reshape(*shot.data.shape[:2], count, width)
    energy = np.einsum("ctwk,ctwk->tw", steps, steps)
    order = np.concatenate(shot.sectors)
    order = order[np.argsort(shot.distances[order], kind="stable")]
    reach = maximum_filter1d(energy[order], 2 * round(_BURST_REACH / _BURST_WINDOW) + 1)
    around = sliding_window_view(np.pad(reach, [(3, 3), (0, 0)], "reflect"), 7, axis=0)
    usual = np.sort(around)[..., -3] + 1e-4 * reach.max(axis=1, keepdims=True)
    usual[:2] = np.maximum(usual[:2], 0.01 * reach[:2])  # the nearest are rightly far the strongest
    is_burst = energy[order] > _BURST * usual
    for row in np.flatnonzero(is_burst.any(axis=1)):
        gain = np.where(is_burst[row], 0.3 * np.sqrt(usual[row] / (energy[order[row]] + 1e-30)), 1)
        middles = width * (np.arange(count) + 0.5)
        shot.data[:, order[row]] *= np.interp(
            np.arange(shot.axis.samples), middles, minimum_filter1d(gain, 3)
        )
    return int(is_burst.any(axis=1).sum())
