"""Reduces the semblance cube to panels and logs, by the Timeslice and Log-type methods.

Both are from Ogiesoba (2003).
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ..._backends import Backend
from ..._backends.jobs import EVIDENCE_FOLD, LEAST_FOLD, ScanJob
from ..._core.flags import REJECTING
from ..._core.physics import reflector_depth
from ..._core.progress import Progress
from ..._core.surface import Surface
from ..._core.tables import Rows
from ..._core.types import Array
from ..._options.scan import Picking
from ..functions.gamma0 import between_picks

# Published values.
_LOG_SMOOTHING = (7, 15)  # points in the two moving averages (Ogiesoba, 2003)

# Conventions.
_FAINTEST = 0.2  # of the best peak: a weaker time is not brought up to full colour


@dataclass(frozen=True)
class Panels:
    """Semblance reduced over gamma. All are shaped (t0, vps), with a leading axis for a batch."""

    semblance: Array  # the velocity panel of the method
    best: Array  # the greatest over gamma
    gamma: Array  # where that is

    def __getitem__(self, gather: int) -> "Panels":
        return Panels(self.semblance[gather], self.best[gather], self.gamma[gather])


def scan_panels(
    job: ScanJob, settings: Picking, backend: Backend, keep_cube: bool, progress: Progress
) -> tuple[Panels, Array | None]:
    """Scans a batch, and returns its panels, and its cube if that is to be kept."""
    width = settings.subvolume if settings.method == "log" else 1
    reduced, cube = backend.panels(job, width, keep_cube, progress)
    best, number, mean = np.moveaxis(reduced, -1, 0).copy()
    firsts = np.arange(0, len(job.gamma), width)
    gammas = np.add.reduceat(job.gamma, firsts) / np.diff(firsts, append=len(job.gamma))
    return Panels(
        best if settings.method == "log" else mean, best, gammas[number.astype(int)]
    ), cube


def mute_fold(job: ScanJob, t0: Array, vps: Array, gamma: Array) -> Array:
    """How many traces the mute leaves on each curve. The end of the record may take some more."""
    farthest = reflector_depth(t0, vps, gamma) * job.mute if job.mute else np.inf
    fold = np.searchsorted(job.offsets, farthest, side="right")
    return np.broadcast_to(fold, np.broadcast(t0, vps, gamma).shape)


def display_panel(job: ScanJob, semblance: Array, gammas: Array) -> Array:
    """A panel from 0 to 1 in which weak peaks show.

    What noise gives is taken off, and each time is scaled by the peaks near it. Semblance is high
    by chance on a handful of traces, so it is NaN there.
    """
    fold = mute_fold(job, job.t0[:, None], job.vps, gammas)
    excess = (
        np.maximum(semblance * fold - 1, 0) / np.sqrt(fold + EVIDENCE_FOLD) * (fold >= LEAST_FOLD)
    )
    peaks = excess.max(axis=1)
    rows = max(len(job.t0) // 12, 1)
    nearby = uniform_filter1d(maximum_filter1d(peaks, rows), rows)
    scale = np.maximum(nearby, _FAINTEST * peaks.max()) + 1e-9
    return np.where(fold >= LEAST_FOLD, np.minimum(excess / scale[:, None], 1), np.nan)


def _gamma_logs(
    t0: Array, vps: Array, gamma_panel: Array, vps_log: Array, events: Array
) -> tuple[Array, Array]:
    """The gamma panel read along a velocity function, as it is and smoothed.

    Between events the panel holds noise or wavelet tails, so the smoothed log bridges from one of
    the times in `events` to the next.
    """
    raw = gamma_panel[np.arange(len(t0)), np.abs(vps - vps_log[:, None]).argmin(axis=1)]
    nearest = np.abs(t0 - events[:, None]).argmin(axis=1)
    smooth = np.interp(t0, t0[nearest], raw[nearest])
    for points in _LOG_SMOOTHING:
        smooth = uniform_filter1d(smooth, points, mode="nearest")
    return raw, smooth


def logs_along(
    t0: Array, vps: Array, gamma_panel: Array, speeds: Array | None, picks: Rows, method: str
) -> dict[str, Array]:
    """A gather's logs against `t0`, for the function whose velocities then are `speeds`."""
    raw = smooth = gamma0 = np.full(len(t0), np.nan)
    picks = [pick for pick in picks if REJECTING.isdisjoint(pick["flags"])] or picks
    times, speeds_picked, gammas = (
        np.array([pick[name] for pick in picks]) for name in ("t_ps", "v_ps", "gamma_moveout")
    )
    if speeds is None:
        speeds = np.interp(t0, times, speeds_picked) if picks else raw
    if np.isfinite(speeds).all() and np.ptp(gamma_panel) + np.isfinite(gammas).sum() > 0:
        raw, smooth = _gamma_logs(t0, vps, gamma_panel, speeds, times if picks else t0)
        if method == "timeslice" and picks:
            smooth = np.interp(t0, times, gammas)
    if fitted := [
        (p["t_ps"], p["gamma0"], p["water_time"]) for p in picks if np.isfinite(p["gamma0"])
    ]:
        t_ps, at_picks, water = np.transpose(fitted)
        gamma0 = between_picks(t_ps, at_picks, t0, Surface.of_time(water[0]))
    return {"vps_log": speeds, "gamma_log_raw": raw, "gamma_log": smooth, "gamma0_log": gamma0}
