"""The noise step, on one shot: bursts, then ground roll, then whatever is left of it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ..._core.types import Array
from ..._options.clean import Denoising
from ..signal.filters import cosine_taper
from .cone import Cone
from .dip_filters import fan_noise, radial_noise
from .ground_roll import modelled
from .shots import LowBand, Shot

_LEAST_TRACES = 8
_BURST_WINDOW, _BURST_REACH = 0.016, 0.16  # seconds
_LEEWAY = 3.0  # once a mode is out, what is left must be that much stronger to count as noise
_END = 0.25  # seconds
_BURST = 20.0  # times the neighbours' greatest energy


@dataclass(frozen=True)
class Denoised:
    data: Array
    bursts: int  # traces that had one
    speed: float  # of the ground roll that was modelled; NaN if none was
    has_roll: bool


def denoised(shot: Shot, options: Denoising) -> Denoised:
    """Two components are taken for horizontals, and are treated alike."""
    if sum(map(len, shot.sectors)) < _LEAST_TRACES or shot.axis.samples < 64:
        return Denoised(shot.data, 0, np.nan, False)
    scale = np.float32(np.abs(shot.data[..., ::7]).max() or 1)
    shot = replace(shot, data=shot.data / scale)
    bursts, band = _edit_bursts(shot), LowBand(shot.axis, options.noise_frequency)
    low, speed, limit = band.of(shot.data), np.nan, options.noise_speed
    if options.noise != "model":
        estimate = fan_noise if options.noise == "fan" else radial_noise
        noise = np.array([estimate(each, shot, band, limit) for each in low], np.float32)
        return Denoised(scale * (shot.data - band.restored(noise)), bursts, speed, True)
    if len(low) == 2:
        cosine, sine = _towards_radial(low, shot)
        model, speed = modelled(low[0] * cosine + low[1] * sine, shot, band, limit)
        noise = np.array([model * cosine, model * sine])
    else:
        model, speed = modelled(low[0], shot, band, limit)
        noise = model[None]
    cone = Cone(low - noise, shot, band.dt, limit)
    if cone.is_broadband:
        data = shot.data if np.isnan(speed) else shot.data - band.restored(noise)
        data = data - Cone(data, shot, shot.axis.dt, limit).excess()
    elif cone.is_low or not np.isnan(speed):
        data = shot.data - band.restored(noise + cone.excess(1 if np.isnan(speed) else _LEEWAY))
    else:
        return Denoised(scale * shot.data, bursts, speed, False)
    _quieten_ends(data, shot)
    return Denoised(scale * shot.data.any(axis=2, keepdims=True) * data, bursts, speed, True)


def _quieten_ends(data: Array, shot: Shot) -> None:
    """Strong noise that the record cuts off leaves a click there, which lies outside its band."""
    width = min(round(_END / shot.axis.dt), shot.axis.samples // 4)
    ramp, usual = cosine_taper(np.arange(width) / width) ** 2, 3 * data[..., ::5].std()
    for way, length in ((1, width), (-1, width // 3)):
        is_loud = np.abs(shot.data[..., ::way][..., : width // 4 + 1]).max(axis=(0, 2)) > 3 * usual
        data[..., ::way][:, is_loud, :length] *= ramp[:: width // length][:length].astype(
            np.float32
        )


def _towards_radial(low: Array, shot: Shot) -> tuple[Array, Array]:
    """The cosine and sine that turn two horizontals to the line along which ground roll moves."""
    azimuths = np.arctan2(*shot.rays.T)
    theta = (
        azimuths + np.angle(((low[0] + 1j * low[1]) ** 2).sum(axis=1) @ np.exp(-2j * azimuths)) / 2
    )
    return np.cos(theta, dtype=np.float32)[:, None], np.sin(theta, dtype=np.float32)[:, None]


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
