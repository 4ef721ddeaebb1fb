"""The noise step, on one shot: bursts, then ground roll, then whatever is left of it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.ndimage import minimum_filter1d

from ..._backends import Backend, beside, column, fetch, magnitudes
from ..._backends.arithmetic import in_order, inner, moving_max, moving_mean, rows_of
from ..._core.types import Array
from ..shots import LEAST_SECTOR, LowBand, Shot
from ..signal.filters import cosine_taper
from ..signal.sampling import read_columns
from ..signal.spectra import FAINT
from ..zones import Zones
from .cone import Cone
from .dip_filters import fan_noise, radial_noise
from .ground_roll import modelled

# Set by trial; benchmarks/fullwave checks them.
_BURST_WINDOW = 0.016  # seconds in which a burst is measured
_BURST_SPAN = 0.16  # seconds to each side, in which the neighbours are looked at
_LEEWAY = 3.0  # once a mode is out, what is left must be that much stronger to count as noise
_MATCHING = 0.2  # seconds over which what is subtracted must resemble the trace
_END = 0.25  # seconds at an end of the record, in which a click is turned down
_BURST = 20.0  # times the neighbours' greatest energy
_BOLDNESS = 1.5  # times the least-squares fraction of the noise, that is subtracted
_BURST_LEFT = 0.3  # of the neighbours' greatest amplitude, that a burst is turned down to


@dataclass(frozen=True)
class Denoised:
    data: Any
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

    def apply(self, shot: Shot, backend: Backend) -> Denoised:
        if len(shot.live) < LEAST_SECTOR or shot.axis.samples < 64:
            return Denoised(shot.data, 0, np.nan, False)
        scale = np.float32(_peak(shot.data))
        raw = shot.data / scale
        data, bursts = _without_bursts(raw, shot)
        if self.name == "none":
            return Denoised(scale * data if bursts else shot.data, bursts, np.nan, False)
        # First arrivals alias into the slow waves' wavenumbers, so nothing is modelled on them.
        mute = self.zones.past_first_arrivals(data, shot.distances, shot.axis.times, self.speed)
        noise, speed = self._noise(replace(shot, data=data * mute), backend)
        data = _subtracted(data, noise * (mute > 0), shot.axis.dt)
        if self.name == "model":
            _quieten_ends(data, raw, shot.axis.dt)
        data *= scale
        return Denoised(data, bursts, speed, True)

    def _noise(self, shot: Shot, backend: Backend) -> tuple[Any, float]:
        """The shot's noise, and the speed (m/s) of any mode that was modelled."""
        band = LowBand(shot.axis, self.frequency)
        limit = self.speed
        low = band.of(shot.data)
        if self.name != "model":
            estimate = fan_noise if self.name == "fan" else radial_noise
            return band.restored(estimate(low, shot, band, limit, backend)), np.nan
        theta = np.zeros(len(shot.rays))
        if len(low) == 2 and not self.is_rotated:
            theta = np.arctan2(*shot.rays.T) + towards_radial(low, shot.rays)
        parts = column(low, [np.cos(theta), np.sin(theta)][: len(low)])
        model, speed = modelled((low * parts).sum(axis=0), shot, band, limit, backend)
        noise = model * parts
        cone = Cone(low - noise, shot, band.dt, limit)
        if cone.is_broadband:
            noise = band.restored(noise)
            return noise + Cone(shot.data - noise, shot, shot.axis.dt, limit).excess(), speed
        return band.restored(noise + cone.excess(1 if np.isnan(speed) else _LEEWAY)), speed


def _peak(data: Any) -> float:
    return float(magnitudes(data.reshape(-1, data.shape[-1])).max()) or 1.0


def _subtracted(data: Any, noise: Any, dt: float) -> Any:
    """Adaptive subtraction: the data less as much of the noise as they hold.

    Taking a fraction a of n from d lowers the energy while a is under 2 (d . n) / (n . n), so no
    trace gains energy.
    """
    width = max(round(_MATCHING / dt), 1) | 1
    shared, own = (
        moving_mean(moving_mean((each * noise).sum(axis=0), width), width) for each in (data, noise)
    )
    own += 1e-10 * own.max(axis=1, keepdims=True) + 1e-30
    left = data - noise * np.clip(_BOLDNESS * shared / own, 0, 1)
    after, before = (fetch(inner(each, each)).sum(axis=0) for each in (left, data))
    if len(stronger := np.flatnonzero(after > before)):
        left[:, beside(left, stronger)] = rows_of(data, stronger)
    return left


def _quieten_ends(data: Any, raw: Any, dt: float) -> None:
    """Turns down the click that strong noise leaves where the record cuts it off."""
    width = min(round(_END / dt), data.shape[2] // 4)
    ramp = cosine_taper(np.arange(width) / width) ** 2
    usual = 3 * np.sqrt(fetch(inner(data, data)).sum() / data.size)
    for way, length in ((1, width), (-1, width // 3)):
        peaks = fetch(np.abs(raw[..., ::way][..., : width // 4 + 1]).max(axis=(0, 2)))
        if (is_loud := peaks > 3 * usual).any():
            taken = beside(data, 1 - ramp[:: width // length][:length], np.float32)
            data[..., ::way][..., :length] *= 1 - column(data, is_loud) * taken


def towards_radial(data: Any, rays: Array) -> float:
    """What to add to each ray's azimuth (radians) for the angle from H1 to the strongest motion."""
    first, second = fetch(inner(data, data, float))
    across = fetch(inner(data[0], data[1], float))
    squares = first - second + 2j * across  # of H1 + i H2
    return float(np.angle(squares @ np.exp(-2j * np.arctan2(*rays.T))) / 2)


def _without_bursts(data: Any, shot: Shot) -> tuple[Any, int]:
    """Turns down whatever is far stronger than anything on the neighbouring traces.

    Also returns the number of traces that had any.
    """
    width = max(round(_BURST_WINDOW / shot.axis.dt), 2)
    count = (shot.axis.samples - 1) // width
    # Differences, so that a spike shows through ground roll.
    steps = np.diff(data[..., : count * width + 1]).reshape(*data.shape[:2], count, width)
    order = np.concatenate(shot.sectors)
    order = order[np.argsort(shot.distances[order], kind="stable")]
    energy = rows_of(inner(steps, steps).sum(axis=0), order)
    nearby = moving_max(energy, 2 * round(_BURST_SPAN / _BURST_WINDOW) + 1)
    around = np.pad(np.arange(len(order)), 3, "reflect")[np.arange(len(order))[:, None] + range(7)]
    # A burst must stand over one of the two nearest traces, and that rules out nearly all.
    weaker = np.minimum(rows_of(nearby, around[:, 2]), rows_of(nearby, around[:, 4]))
    suspects = np.flatnonzero(fetch((energy > _BURST * weaker).any(axis=1)))
    if not len(suspects):
        return data, 0
    energy = rows_of(energy, suspects)
    own = rows_of(nearby, suspects)
    usual = in_order(rows_of(nearby, around[suspects]), axis=1)[:, -3]
    usual = usual + 1e-4 * own.max(axis=1, keepdims=True)
    # The nearest are rightly far the strongest.
    usual = np.maximum(usual, column(data, FAINT * (suspects < 2)) * own)
    rows = np.flatnonzero(fetch((energy > _BURST * usual).any(axis=1)))
    if not len(rows):
        return data, 0
    energy, usual = (fetch(rows_of(each, rows)) for each in (energy, usual))
    gains = np.where(energy > _BURST * usual, _BURST_LEFT * np.sqrt(usual / (energy + 1e-30)), 1)
    places = np.clip(np.arange(shot.axis.samples) / width - 0.5, 0, count - 1)
    gains = read_columns(minimum_filter1d(gains, 3), places[None])
    data = data.copy()
    data[:, beside(data, order[suspects[rows]])] *= beside(data, gains, np.float32)
    return data, len(rows)
