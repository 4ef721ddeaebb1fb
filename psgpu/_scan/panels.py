"""Reduces the cube to panels and logs, by the Timeslice and Log-type methods."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._backends.jobs import ScanJob
from .._physics import reflector_depth
from .._types import Array

_LOG_SMOOTHING = (7, 15)  # points in the two published moving averages
_FLAT = 2e-4  # cells this close to the greatest semblance belong to its top


@dataclass(frozen=True)
class Panels:
    """Both are shaped (t0, vps)."""

    semblance: Array
    gamma: Array


def reduce_cube(cube: Array, gamma: Array, method: str, subvolume: int) -> Panels:
    means = cube
    if method == "log" and subvolume > 1:
        firsts = np.arange(0, len(gamma), subvolume)
        sizes = np.diff([*firsts, len(gamma)])
        means = np.add.reduceat(cube, firsts, axis=2) / sizes.astype(np.float32)
        gamma = np.add.reduceat(gamma, firsts) / sizes
    best = means.argmax(axis=2)
    if method == "timeslice":
        return Panels(cube.mean(axis=2), gamma[best])
    return Panels(np.take_along_axis(means, best[..., None], axis=2)[..., 0], gamma[best])


def mute_fold(job: ScanJob, t0: Array, vps: Array, gamma: Array) -> Array:
    """Traces that the mute leaves. The end of the record may take some more."""
    reach = reflector_depth(t0, vps, gamma) * job.mute if job.mute else np.inf
    fold = np.searchsorted(job.offsets, reach, side="right")
    return np.broadcast_to(fold, np.broadcast(t0, vps, gamma).shape)


def top_of_slice(job: ScanJob, plane: Array, velocity: float) -> tuple[float, float]:
    """The (vps, gamma) of greatest semblance near a velocity; the middle one if the top is flat."""
    near = np.flatnonzero(np.abs(np.log(job.vps / velocity)) <= 0.15)
    best = plane[near].max(axis=0)
    top = np.flatnonzero(best >= best.max() - _FLAT)
    middle = top[len(top) // 2]
    return job.vps[near[plane[near, middle].argmax()]], job.gamma[middle]


def gamma_logs(job: ScanJob, panels: Panels, vps_log: Array, events: Array) -> tuple[Array, Array]:
    """The gamma panel read along a velocity function, as it is and smoothed.

    Between events the panel holds noise or wavelet tails, so the smoothed log bridges from one of
    the times in `events` to the next.
    """
    rows = np.arange(len(job.t0))
    columns = np.abs(job.vps - vps_log[:, None]).argmin(axis=1)
    raw, strength = panels.gamma[rows, columns], panels.semblance[rows, columns]
    nearest = np.abs(job.t0 - events[:, None]).argmin(axis=1)
    smooth = np.interp(job.t0, job.t0[nearest], raw[nearest])
    for points in _LOG_SMOOTHING:
        smooth = uniform_filter1d(smooth, points, mode="nearest")
    return np.where(strength > 0, raw, np.nan), smooth
