"""Everything that the scan does to one gather."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._backends import Backend
from .._backends.jobs import ScanJob
from .._gather import Gather
from .._semblance import scan_job
from .._types import Array, Progress, no_progress
from .panels import Panels, gamma_logs, reduce_cube
from .picker import Event, find_events
from .settings import ScanSettings


@dataclass
class Pick:
    """One row of picks.csv. NaN is a value that is not known."""

    t_ps: float
    v_ps: float
    gamma_moveout: float
    semblance: float
    fold: int
    flags: list[str] = field(default_factory=list)
    gamma0: float = np.nan
    gamma0_sigma: float = np.nan
    t_pp: float = np.nan
    depth: float = np.nan

    @property
    def law_gamma(self) -> float:
        """A gamma that draws its curve; the hyperbolic law has none, and takes 1."""
        return 1.0 if np.isnan(self.gamma_moveout) else self.gamma_moveout


@dataclass(frozen=True)
class Analysis:
    job: ScanJob
    cube: Array
    panels: Panels
    picks: list[Pick]
    logs: dict[str, Array]  # against job.t0


def analyse(
    gather: Gather, settings: ScanSettings, backend: Backend, progress: Progress = no_progress
) -> Analysis:
    axes = settings.axes(gather.start, gather.times[-1])
    job = scan_job(gather, *axes, settings.moveout, settings.window, settings.max_offset_depth)
    cube = backend.semblance(job, progress)
    panels = reduce_cube(cube, job.gamma, settings.method, settings.subvolume)
    events, _ = find_events(job, cube, panels, settings.method)
    picks = [
        Pick(
            event.t0,
            event.vps,
            np.nan if job.law == "hyperbolic" else event.gamma,
            semblance,
            len(event.rows),
            [f"edge_{axis}" for axis in event.edges],
        )
        for event, semblance in zip(events, _semblance_at(job, events, backend), strict=True)
    ]
    return Analysis(job, cube, panels, picks, _logs(job, panels, picks, settings.method))


def _semblance_at(job: ScanJob, events: list[Event], backend: Backend) -> list[float]:
    """Off the grid: the diagonal of a small cube whose axes are the picks' own values."""
    values: list[float] = []
    for first in range(0, len(events), 16):
        t0, vps, gamma = np.array([(e.t0, e.vps, e.gamma) for e in events[first:][:16]]).T.copy()
        cube = backend.semblance(replace(job, t0=t0, vps=vps, gamma=gamma), no_progress)
        values += np.einsum("iii->i", cube).tolist()
    return values


def _logs(job: ScanJob, panels: Panels, picks: list[Pick], method: str) -> dict[str, Array]:
    vps = raw = smooth = np.full(len(job.t0), np.nan)
    if picks := [pick for pick in picks if not pick.flags] or picks:
        times = [pick.t_ps for pick in picks]
        vps = np.interp(job.t0, times, [pick.v_ps for pick in picks])
        if job.law != "hyperbolic":
            raw, smooth = gamma_logs(job, panels, vps)
            if method == "timeslice":
                smooth = np.interp(job.t0, times, [pick.gamma_moveout for pick in picks])
    return {"vps_log": vps, "gamma_log_raw": raw, "gamma_log": smooth}
