"""The rows of picks.csv, and what the layered fit and the tie add to them."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..._backends.jobs import ScanJob
from ..._core import flags
from ..._core.earth import EarthModel
from ..._core.surface import NO_WATER, Surface
from ..._core.types import Array
from ..functions.velocity import PVelocities
from .arrivals import Arrivals, EventFitter
from .chain import in_the_water, multiple_ratios
from .coherence import semblance_at
from .estimate import Estimate, estimate
from .fit import LayeredModel, Measured, fit_layers
from .lateral import Lateral
from .limits import is_at_a_limit
from .picker import Event
from .tie import Fitted

# Set by trial; benchmarks/real_earths.py checks them.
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
        """Whether no flag says that it is no primary, or that its velocity is wrong."""
        return flags.REJECTING.isdisjoint(self.flags)

    @property
    def law_gamma(self) -> float:
        """A gamma that draws its curve; the hyperbolic law has none, and takes 1."""
        return 1.0 if np.isnan(self.gamma_moveout) else self.gamma_moveout


def curves_of(picks: list[Pick]) -> Array:
    """A (t0, vps, gamma) row for each pick."""
    return np.array([(pick.t_ps, pick.v_ps, pick.law_gamma) for pick in picks]).reshape(-1, 3)


@dataclass(frozen=True)
class Setting:
    """What is known of a gather's place, besides its traces."""

    surface: Surface = NO_WATER
    lateral: Lateral = field(default_factory=lambda: Lateral("none"))
    velocities: PVelocities | None = None  # of the rocks, for the layered fit
    bounding: PVelocities | None = None  # the same, to bound the PS function
    twin: Fitted | None = None  # the PP gather
    given: tuple[Array, Array] | None = None  # the times and velocities of the user's guide

    def with_table(self, velocities: PVelocities | None) -> "Setting":
        """The same setting, with PP velocities that are given in recorded time."""
        in_rock = velocities and velocities.below(self.surface)
        return replace(self, velocities=in_rock, bounding=in_rock)


def flag_impostors(
    picks: list[Pick], events: list[Event], setting: Setting, period: float, fit: bool
) -> None:
    """Marks the events that are no primaries: those in the water, leaked PP, and multiples."""
    for pick, marks in zip(picks, in_the_water(events, period, setting.surface), strict=True):
        pick.flags += marks
    if not fit:
        return
    _flag_leaks(picks, setting, period)
    for pick, fraction in zip(picks, multiple_ratios(events, period, setting.surface), strict=True):
        if pick.usable and fraction < _STRONGEST_MULTIPLE:
            pick.flags.append(flags.MULTIPLE)


def _flag_leaks(picks: list[Pick], setting: Setting, period: float) -> None:
    """Flags PP that has leaked on to the radial. A PS event is far slower than P at its time."""
    if (pp := setting.velocities) is None:
        return
    for pick in picks:
        time, speed = setting.surface.below(pick.t_ps, pick.v_ps)
        if pick.usable and time < pp.t_pp[-1] + period:
            p_speed = np.sqrt(pp.interval_squares(np.array([0, time + 1e-6]))[0])
            if speed > _AS_FAST_AS_PP * p_speed:
                pick.flags.append(flags.LEAKED_PP)


def fit_picks(
    measured: Measured,
    picks: list[Pick],
    setting: Setting,
    converted: bool,
    isotropic: bool,
    reviewed: bool = False,
) -> tuple[Fitted | None, Estimate | None]:
    """Fits layers to the usable picks, and gives each pick what follows from them."""
    fitter = measured.fitter
    events = measured.events
    pp = setting.velocities
    job = fitter.job.only(int(measured.found.owners[0]))
    allowed = np.array([pick.usable for pick in picks])
    converted = converted and (job.law != "hyperbolic" or pp is not None)
    model = fit_layers(measured, allowed, converted, pp, reviewed, setting.surface)
    for index, pick in enumerate(picks):
        if pick.usable and (model is None or index not in model.chain):
            pick.flags.append(flags.NO_LAYER)
    if model is None:
        return None, None
    if job.law == "vti":
        model = _by_dix(model, events)
    fitted = Fitted(job, events, model, fitter.period, setting.lateral, fitter.backend)
    chain = [picks[k] for k in model.chain]
    for pick, time, (east, north) in zip(chain, fitted.times, fitted.gradients, strict=True):
        pick.water_time = model.surface.cell
        if setting.lateral.kind in ("corrected", "one-sided"):
            pick.gradient = 1e5 * np.hypot(east, north) / time
            pick.gradient_azimuth = np.degrees(np.arctan2(east, north)) % 360
    if not converted:
        return fitted, None
    found = estimate(fitted, setting.twin, pp is not None, isotropic)
    is_pressed = is_at_a_limit(found.layers.gamma)
    for layer, pick in enumerate(chain):
        if is_pressed[layer]:
            pick.flags.append(flags.AT_LIMIT)
        pick.gamma0 = found.layers.gamma0[layer]
        pick.gamma0_sigma = found.sigma[layer]
        pick.t_pp = model.surface.t_pp(pick.t_ps, pick.gamma0)
        pick.depth = found.layers.depth[layer]
        pick.gamma0_from = "tie" if found.is_tied[layer] else "moveout"
        pick.gamma_eff = found.gamma_eff[layer]
        pick.eta = found.eta[layer]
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
    """The model with layers from Dix's equation, since the vti law's velocities are rms ones."""
    picked = np.array([(events[index].t0, events[index].vps) for index in model.chain])
    return replace(model, layers=EarthModel.from_rms(*model.surface.below(*picked.T)))


def picks_at(
    whole: ScanJob, fitter: EventFitter, found: Arrivals, marks: list[list[str]]
) -> list[Pick]:
    """A pick for each event, with the semblance and the fold of the `whole` gather's traces."""
    if not len(found):
        return []
    semblances = semblance_at(whole, found.owners, found.curves, fitter.backend)
    folds = (fitter.folds[found.owners] * found.live).sum(axis=1).astype(int)
    return [
        Pick(
            t0,
            speed,
            np.nan if whole.law == "hyperbolic" else gamma,
            semblance,
            fold,
            words,
            eta=gamma - 1 if whole.law == "vti" else np.nan,
        )
        for (t0, speed, gamma), semblance, fold, words in zip(
            found.curves.tolist(), semblances.tolist(), folds.tolist(), marks, strict=True
        )
    ]
