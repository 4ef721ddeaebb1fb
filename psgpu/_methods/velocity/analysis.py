"""Everything that the scan does to one gather."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..._backends import Backend
from ..._backends.jobs import ScanJob
from ..._core import flags
from ..._core.layers import Layers
from ..._core.physics import t_pp_of
from ..._core.progress import Progress, no_progress
from ..._core.surface import NO_WATER, Surface
from ..._core.types import Array
from ..._options.scan import Picking
from ..functions.gamma0 import between_picks
from ..functions.velocity import PVelocities
from ..gather import Gather
from ..semblance import scan_job
from .arrivals import ResidualGather
from .chain import in_the_water, multiple_shares
from .estimate import Estimate, estimate
from .fit import PP_CONFLICT, LayeredModel, fit_layers
from .grid import scan_axes
from .grouping import grouped
from .lateral import Lateral
from .panels import Panels, coarse, gamma_logs, of_traces, scan_panels
from .picker import Event, find_events
from .tie import Fitted

# Of its parents' amplitude. A multiple as strong as they are may be a primary by coincidence.
_STRONGEST_MULTIPLE = 0.6
_ROUGH = 1.0  # percent a kilometre, past which a one-sided spread's moveout is flagged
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
    gamma0_from: str = ""
    gamma_eff: float = np.nan
    eta: float = np.nan
    gradient: float = np.nan  # of t_ps, in percent a kilometre
    gradient_azimuth: float = np.nan
    water_time: float = np.nan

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
    fitted: Fitted | None
    estimate: Estimate | None
    converted: bool  # false where the events were taken for a single mode
    lateral: Lateral

    @property
    def model(self) -> LayeredModel | None:
        return self.fitted.model if self.fitted else None

    @property
    def disagrees_with_pp(self) -> bool:
        """A tie does not need them to agree."""
        is_tied = self.estimate is not None and self.estimate.is_tied.any()
        return self.model is not None and self.model.pp_conflict > PP_CONFLICT and not is_tied

    def p_velocities(self) -> PVelocities | None:
        """Of a PP gather: the layered fit's, which lack the bias of a best-fitting hyperbola."""
        if self.converted or self.model is None:
            return None
        layers = self.model.layers
        return PVelocities(layers.t_pp, layers.v_rms, self.model.v_rms_sigma / layers.v_rms)


@dataclass(frozen=True)
class Setting:
    """What is known of a gather's place, besides its traces."""

    surface: Surface = NO_WATER
    lateral: Lateral = field(default_factory=lambda: Lateral("none"))
    velocities: PVelocities | None = None  # of the rocks
    twin: Fitted | None = None  # the PP gather

    def with_twin(self, twin: Analysis) -> "Setting":
        return replace(self, velocities=twin.p_velocities(), twin=twin.fitted)


def analyse(
    gather: Gather,
    settings: Picking,
    backend: Backend,
    progress: Progress = no_progress,
    setting: Setting | None = None,
    keep_cube: bool = False,
    shown: bool = True,
) -> Analysis:
    """With a law for PP and no P velocities, the gather is taken for a single mode.

    Unless its panels are `shown`, a supergather's are left as those of its groups.
    """
    setting = setting or Setting()
    axes = scan_axes(settings, gather.start, gather.times[-1])
    whole = scan_job(gather, *axes, settings.moveout, settings.window, settings.max_offset_depth)
    # The picks never depend on whether the cube is wanted.
    job = grouped(whole, settings)
    first = coarse(job) if job.groups else job
    panels, cube = scan_panels(first, settings, backend, keep_cube and job is whole, progress)
    events, residual = find_events(job, panels, settings.method)
    if job.groups and keep_cube:
        panels, cube = scan_panels(whole, settings, backend, True, progress)
    elif job.groups and shown:
        panels = of_traces(job, panels, backend)
    curves = np.array([(event.t0, event.vps, event.gamma) for event in events])
    picks = [
        Pick(
            event.t0,
            event.vps,
            np.nan if job.law == "hyperbolic" else event.gamma,
            semblance,
            rows_fold(job, event.rows),
            [f"edge_{axis}" for axis in event.edges],
            eta=event.gamma - 1 if job.law == "vti" else np.nan,
        )
        for event, semblance in zip(events, semblance_at(job, curves, backend), strict=True)
    ]
    converted = is_converted(job.law, setting.velocities is not None)
    fitted = found = None
    if residual and events:
        for pick, marks in zip(
            picks, in_the_water(events, residual.period, setting.surface), strict=True
        ):
            pick.flags += marks
    if residual and events and settings.fit:
        _flag_leaks(picks, setting, residual.period)
        shares = multiple_shares(events, residual.period, setting.surface)
        for pick, share in zip(picks, shares, strict=True):
            if pick.usable and share < _STRONGEST_MULTIPLE:
                pick.flags.append(flags.MULTIPLE)
        fitted, found = fit_picks(job, residual, events, picks, setting, settings.isotropic)
    logs = _logs(job, panels, picks, settings.method)
    return Analysis(whole, cube, panels, picks, logs, fitted, found, converted, setting.lateral)


def rows_fold(job: ScanJob, rows: Array) -> int:
    return int(job.groups.folds[rows].sum()) if job.groups else len(rows)


def is_converted(law: str, has_pp: bool) -> bool:
    return law != "vti" and (law != "hyperbolic" or has_pp)


def _flag_leaks(picks: list[Pick], setting: Setting, period: float) -> None:
    """A PS event is far slower than the P waves of the same time."""
    if (pp := setting.velocities) is None:
        return
    for pick in picks:
        time, speed = setting.surface.below(pick.t_ps, pick.v_ps)
        if pick.usable and time < pp.t_pp[-1] + period:
            p_speed = np.sqrt(pp.mean_squares(np.array([0, time + 1e-6]), np.zeros(1))[0])
            if speed > _AS_FAST_AS_PP * p_speed:
                pick.flags.append(flags.LEAKED_PP)


def fit_picks(
    job: ScanJob,
    residual: ResidualGather,
    events: list[Event],
    picks: list[Pick],
    setting: Setting,
    isotropic: bool,
    reviewed: bool = False,
) -> tuple[Fitted | None, Estimate | None]:
    """Fits layers to the usable picks, and gives each pick what follows from them."""
    allowed, pp = np.array([pick.usable for pick in picks]), setting.velocities
    converted = is_converted(job.law, pp is not None)
    model = fit_layers(residual, events, allowed, converted, pp, reviewed, setting.surface)
    for index, pick in enumerate(picks):
        if pick.usable and (model is None or index not in model.chain):
            pick.flags.append(flags.NO_LAYER)
    if model is None:
        return None, None
    if job.law == "vti":
        model = _by_dix(model, events)
    fitted, chain = (
        Fitted(job, events, model, residual.period, setting.lateral),
        [picks[k] for k in model.chain],
    )
    for pick, time, (east, north) in zip(
        chain, fitted.times, setting.lateral.at(fitted.times + model.surface.time), strict=True
    ):
        pick.water_time = model.surface.time or np.nan
        if setting.lateral.kind in ("corrected", "one-sided"):
            pick.gradient = 1e5 * np.hypot(east, north) / time
            pick.gradient_azimuth = np.degrees(np.arctan2(east, north)) % 360
    if not converted:
        return fitted, None
    found = estimate(fitted, setting.twin, pp is not None, isotropic)
    for layer, pick in enumerate(chain):
        pick.gamma0, pick.gamma0_sigma = found.layers.gamma0[layer], found.sigma[layer]
        pick.t_pp, pick.depth = (
            t_pp_of(pick.t_ps, pick.gamma0, model.surface.time),
            found.layers.depth[layer],
        )
        pick.gamma0_from = "tie" if found.is_tied[layer] else "moveout"
        pick.gamma_eff, pick.eta = found.gamma_eff[layer], found.eta[layer]
        if found.measured_sigma[layer] > flags.RESOLVED * pick.gamma0:
            pick.flags.append(flags.UNRESOLVED)
        if (
            setting.lateral.kind == "one-sided"
            and not found.is_tied[layer]
            and pick.gradient > _ROUGH
        ):
            pick.flags.append(flags.LATERAL)
    return fitted, found


def _by_dix(model: LayeredModel, events: list[Event]) -> LayeredModel:
    """The vti law allows for layering itself, so its velocities are the rms ones."""
    picked = np.array([(events[index].t0, events[index].vps) for index in model.chain])
    times, speeds = model.surface.below(*picked.T)
    vp = np.sqrt(PVelocities(times, speeds).mean_squares(np.append(0, times), np.zeros(1)))
    return replace(model, layers=Layers(vp * np.diff(times, prepend=0) / 2, vp, vp))


def semblance_at(job: ScanJob, curves: Array, backend: Backend) -> list[float]:
    """Off the grid: the diagonal of a small cube whose axes are the picks' own values."""
    values: list[float] = []
    for first in range(0, len(curves), 16):
        t0, vps, gamma = curves[first:][:16].T.copy()
        small = replace(job, t0=t0, vps=vps, gamma=gamma)
        found = np.einsum("iii->i", backend.semblance(small, no_progress))
        if job.groups:
            found = np.minimum(found * backend.group_factors(small, t0, vps, np.arange(len(t0))), 1)
        values += found.tolist()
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
    if fitted := [(p.t_ps, p.gamma0, p.water_time) for p in picks if np.isfinite(p.gamma0)]:
        t_ps, at_picks, water = np.nan_to_num(np.transpose(fitted))
        gamma0 = between_picks(t_ps - water[0], at_picks, job.t0 - water[0])
    return {"vps_log": vps, "gamma_log_raw": raw, "gamma_log": smooth, "gamma0_log": gamma0}
