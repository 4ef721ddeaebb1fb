"""Reduces the cube to panels and logs, by the Timeslice and Log-type methods."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..._backends import Backend
from ..._backends.jobs import ScanJob
from ..._core.physics import reflector_depth
from ..._core.progress import Progress, no_progress
from ..._core.types import Array
from ..._options.scan import Picking

_LOG_SMOOTHING = (7, 15)  # points in the two published moving averages
_COARSE_STEP = 0.1
_BANDS = 5
_STRONG, _FEW = 0.03, 40  # a semblance, and a number of groups


@dataclass(frozen=True)
class Panels:
    """All are shaped (t0, vps)."""

    semblance: Array  # the velocity panel of the method
    best: Array  # the greatest over gamma
    gamma: Array  # where that is


def scan_panels(
    job: ScanJob, settings: Picking, backend: Backend, keep_cube: bool, progress: Progress
) -> tuple[Panels, Array | None]:
    width = settings.subvolume if settings.method == "log" else 1
    reduced, cube = backend.panels(job, width, keep_cube, progress)
    best, number, mean = np.moveaxis(reduced, 2, 0).copy()
    firsts = np.arange(0, len(job.gamma), width)
    gammas = np.add.reduceat(job.gamma, firsts) / np.diff(firsts, append=len(job.gamma))
    return Panels(
        best if settings.method == "log" else mean, best, gammas[number.astype(int)]
    ), cube


def mute_fold(job: ScanJob, t0: Array, vps: Array, gamma: Array) -> Array:
    """Traces that the mute leaves. The end of the record may take some more."""
    reach = reflector_depth(t0, vps, gamma) * job.mute if job.mute else np.inf
    fold = np.searchsorted(job.offsets, reach, side="right")
    return np.broadcast_to(fold, np.broadcast(t0, vps, gamma).shape)


def top_of_slice(job: ScanJob, panels: Panels, row: int, velocity: float) -> tuple[float, float]:
    """The (vps, gamma) of greatest semblance in one time's slice, near a velocity."""
    near = np.flatnonzero(np.abs(np.log(job.vps / velocity)) <= 0.15)
    column = near[panels.best[row, near].argmax()]
    return job.vps[column], panels.gamma[row, column]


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


def coarse(job: ScanJob) -> ScanJob:
    """With only enough gammas to propose curves. Moveout changes evenly with their log."""
    steps = np.log(job.gamma / job.gamma[0]) / _COARSE_STEP
    kept = np.union1d(np.unique(np.floor(steps), return_index=True)[1], [len(steps) - 1])
    return job if job.law == "vti" else replace(job, gamma=job.gamma[kept])


def of_traces(job: ScanJob, panels: Panels, backend: Backend) -> Panels:
    """From the panels of a grouped job. Near an event the traces may prefer another gamma."""
    column = np.searchsorted((job.gamma[1:] + job.gamma[:-1]) / 2, panels.gamma)
    best = panels.best * backend.group_factors(job, job.t0[:, None], job.vps, column)
    folds, gamma = mute_fold(job, job.t0[:, None], job.vps, panels.gamma), panels.gamma.copy()
    strong = (best > _STRONG) & (folds > _FEW) & (len(job.gamma) > 1)
    times = np.flatnonzero(strong.any(axis=1))
    # Events lie along a trend, so each band of times needs few of the velocities.
    for rows in np.array_split(times, min(_BANDS, len(times))) if len(times) else ():
        columns = np.flatnonzero(strong[rows].any(axis=0))
        cube = backend.semblance(replace(job, t0=job.t0[rows], vps=job.vps[columns]), no_progress)
        row, column = np.nonzero(strong[np.ix_(rows, columns)])
        at = rows[row], columns[column]
        cells = cube[row, column] * backend.group_factors(
            job, job.t0[at[0], None], job.vps[at[1], None], np.arange(len(job.gamma))
        )
        best[at], gamma[at] = cells.max(axis=1), job.gamma[cells.argmax(axis=1)]
    best = np.minimum(best, 1, dtype=np.float32)
    return Panels(best, best, gamma)
