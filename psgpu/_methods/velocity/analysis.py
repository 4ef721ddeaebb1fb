"""Everything that the scan does to one gather."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..._backends import Backend
from ..._backends.jobs import ScanJob
from ..._core import flags
from ..._core.physics import t_pp_of
from ..._core.progress import Progress, no_progress
from ..._core.types import Array
from ..._options.scan import Picking
from ..functions.gamma0 import between_picks
from ..functions.velocity import PVelocities
from ..gather import Gather
from ..semblance import scan_job
from .chain import multiple_shares
from .fit import LayeredModel, fit_layers
from .grid import scan_axes
from .panels import Panels, gamma_logs, scan_panels
from .picker import find_events

# Of its parents' amplitude. A multiple as strong as they are may be a primary by coincidence.
_STRONGEST_MULTIPLE = 0.6
_AS_FAST_AS_PP = 0.93  # of the rms P velocity at the same time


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
    def usable(self) -> bool:
        """True unless a flag says that it is no primary, or that its velocity is wrong."""
        return flags.REJECTING.isdisjoint(self.flags)

    @property
    def law_gamma(self) -> float:
        """A gamma that draws its curve; the hyperbolic law has none, and takes 1."""
        return 1.0 if np.isnan(self.gamma_moveout) else self.gamma_moveout


def curves_of(picks: list[Pick]) -> Array:
    """A (t0, vps, gamma) row for each."""
    return np.array([(pick.t_ps, pick.v_ps, pick.law_gamma) for pick in picks]).reshape(-1, 3)


@dataclass(frozen=True)
class Analysis:
    job: ScanJob
    cube: Array | None
    panels: Panels
    picks: list[Pick]
    logs: dict[str, Array]  # against job.t0
    model: LayeredModel | None
    converted: bool  # false where the events were taken for a single mode

    def p_velocities(self) -> PVelocities | None:
        """Of a PP gather: the layered fit's, which lack the bias of a best-fitting hyperbola."""
        if self.converted or self.model is None:
            return None
        layers = self.model.layers
        return PVelocities(layers.t_pp, layers.v_rms, self.model.v_rms_sigma / layers.v_rms)


def analyse(
    gather: Gather,
    settings: Picking,
    backend: Backend,
    progress: Progress = no_progress,
    pp: PVelocities | None = None,
    keep_cube: bool = False,
) -> Analysis:
    """With the hyperbolic law and no `pp`, the gather is taken for a single mode, such as PP."""
    axes = scan_axes(settings, gather.start, gather.times[-1])
    job = scan_job(gather, *axes, settings.moveout, settings.window, settings.max_offset_depth)
    panels, cube = scan_panels(job, settings, backend, keep_cube, progress)
    events, residual = find_events(job, panels, settings.method)
    curves = np.array([(event.t0, event.vps, event.gamma) for event in events])
    picks = [
        Pick(
            event.t0,
            event.vps,
            np.nan if job.law == "hyperbolic" else event.gamma,
            semblance,
            len(event.rows),
            [f"edge_{axis}" for axis in event.edges],
        )
        for event, semblance in zip(events, semblance_at(job, curves, backend), strict=True)
    ]
    converted = job.law != "hyperbolic" or pp is not None
    model = None
    if residual and events and settings.fit:
        _flag_leaks(picks, pp, residual.period)
        for pick, share in zip(picks, multiple_shares(events, residual.period), strict=True):
            if pick.usable and share < _STRONGEST_MULTIPLE:
                pick.flags.append(flags.MULTIPLE)
        allowed = np.array([pick.usable for pick in picks])
        model = fit_layers(residual, events, allowed, converted, pp)
        apply_model(model, picks, converted)
    logs = _logs(job, panels, picks, settings.method)
    return Analysis(job, cube, panels, picks, logs, model, converted)


def _flag_leaks(picks: list[Pick], pp: PVelocities | None, period: float) -> None:
    """A PS event is far slower than the P waves of the same time."""
    if pp is None:
        return
    for pick in picks:
        if pick.t_ps < pp.t_pp[-1] + period:
            speed = np.sqrt(pp.mean_squares(np.array([0, pick.t_ps + 1e-6]), np.zeros(1))[0])
            if pick.v_ps > _AS_FAST_AS_PP * speed:
                pick.flags.append(flags.LEAKED_PP)


def apply_model(model: LayeredModel | None, picks: list[Pick], converted: bool) -> None:
    for index, pick in enumerate(picks):
        if model is None or index not in model.chain:
            if pick.usable:
                pick.flags.append(flags.NO_LAYER)
        elif converted:
            layer = model.chain.index(index)
            pick.gamma0, pick.gamma0_sigma = model.layers.gamma0[layer], model.gamma0_sigma[layer]
            pick.t_pp, pick.depth = t_pp_of(pick.t_ps, pick.gamma0), model.layers.depth[layer]
            if pick.gamma0_sigma > flags.RESOLVED * pick.gamma0:
                pick.flags.append(flags.UNRESOLVED)


def semblance_at(job: ScanJob, curves: Array, backend: Backend) -> list[float]:
    """Off the grid: the diagonal of a small cube whose axes are the picks' own values."""
    values: list[float] = []
    for first in range(0, len(curves), 16):
        t0, vps, gamma = curves[first:][:16].T.copy()
        cube = backend.semblance(replace(job, t0=t0, vps=vps, gamma=gamma), no_progress)
        values += np.einsum("iii->i", cube).tolist()
    return values


def _logs(job: ScanJob, panels: Panels, picks: list[Pick], method: str) -> dict[str, Array]:
    vps = raw = smooth = np.full(len(job.t0), np.nan)
    if picks := [pick for pick in picks if pick.usable] or picks:
        times = np.array([pick.t_ps for pick in picks])
        vps = np.interp(job.t0, times, [pick.v_ps for pick in picks])
        if job.law != "hyperbolic":
            raw, smooth = gamma_logs(job, panels, vps, times)
            if method == "timeslice":
                smooth = np.interp(job.t0, times, [pick.gamma_moveout for pick in picks])
    gamma0 = np.full(len(job.t0), np.nan)
    if fitted := [(pick.t_ps, pick.gamma0) for pick in picks if np.isfinite(pick.gamma0)]:
        t_ps, at_picks = np.transpose(fitted)
        gamma0 = between_picks(t_ps, at_picks, job.t0)
    return {"vps_log": vps, "gamma_log_raw": raw, "gamma_log": smooth, "gamma0_log": gamma0}
