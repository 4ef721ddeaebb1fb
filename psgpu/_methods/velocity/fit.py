"""From picked events to layers: choose the primaries, then fit all layers together."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._core.earth import EarthModel
from ..._core.physics import GAMMA_LIMITS
from ..._core.surface import NO_WATER, Surface
from ..._core.types import Array
from ..functions.velocity import PVelocities
from .arrivals import Arrivals, EventFitter
from .chain import best_chain
from .limits import SLOWEST_INTERVAL, is_at_a_limit
from .observations import Observation, observe
from .picker import Event, events_of
from .solver import Solution, fit_jointly
from .unknowns import Unknowns, UnknownsWithP

# Set by trial; benchmarks/real_earths.py and benchmarks/gamma0_accuracy.py check them.
PP_CONFLICT = 4.0  # sigmas of disagreement between PS and PP that are worth a warning
_UNEXPLAINED = 12.0  # chi-squared above a free curve's, at which no plausible layer fits


@dataclass(frozen=True)
class LayeredModel:
    """One layer of rock per event in `chain`. Errors are one standard deviation."""

    chain: list[int]
    layers: EarthModel
    gamma0_sigma: Array
    gamma_sigma: Array  # of the interval gammas
    v_rms_sigma: Array
    v_ps_sigma: Array
    pp_conflict: float  # how far PS moveout and the PP velocities disagree, in sigmas
    surface: Surface
    observations: list[Observation]
    tilt_response: Array  # of gamma0, to a delay of offset (m) times zero-offset time (s)

    @property
    def recorded(self) -> EarthModel:
        """The layers under their water, so that times and stacking velocities are as recorded."""
        return replace(self.layers, surface=self.surface)


@dataclass(frozen=True)
class Measured:
    """One gather's events, and the means to time them again."""

    fitter: EventFitter
    found: Arrivals
    observations: list[Observation]
    is_held: Array  # placed by hand, so that the curve and not the traces gives the times
    known: Arrivals  # the events to subtract
    own: Array  # each event's place among those, or -1

    @cached_property
    def events(self) -> list[Event]:
        return events_of(self.found)

    def along(self, chain: list[int], curves: list[Array]) -> list[Observation]:
        """The `chain`'s events, timed along other `curves` with their neighbours subtracted."""
        some = self.found[np.array(chain)]
        times = np.zeros(some.live.shape)
        times[some.live] = np.concatenate(curves)
        again = self.fitter.measure(
            some.owners, some.curves, some.live, times, self.known, self.own[chain]
        )
        return [
            self.observations[index] if self.is_held[index] else observation
            for index, observation in zip(chain, observe(self.fitter, again), strict=True)
        ]


def fit_layers(
    measured: Measured,
    allowed: Array,
    converted: bool,
    pp: PVelocities | None = None,
    reviewed: bool = False,
    surface: Surface = NO_WATER,
) -> LayeredModel | None:
    """Traveltime inversion for flat layers, with one layer for each primary.

    Only the `allowed` events may be used. One that no plausible layer explains is dropped, and the
    fit is made again. Any `pp` velocities then fix Vp. None if no event is left.
    """
    allowed = allowed.copy()
    events = measured.events
    period = measured.fitter.period
    while chain := best_chain(events, allowed, period, converted, reviewed, surface):
        observations = [measured.observations[index] for index in chain]
        unknowns = Unknowns(
            _dix_start([events[index] for index in chain], surface), converted, surface
        )
        solution = fit_jointly(unknowns, observations, unknowns.start)
        culprit = _unexplained(solution, observations, chain) if converted else None
        if culprit is None:
            break
        allowed[culprit] = False
        if events[culprit].gamma < GAMMA_LIMITS[0] and not reviewed:
            # PP has leaked in. Layering bends deeper PP events enough to pass for a low gamma.
            slowest = events[culprit].vps
            allowed &= [event.gamma > 2**0.5 or event.vps < slowest for event in events]
    else:
        return None
    # The picks' curves were only near the truth, so the times are measured again along the rays.
    observations = measured.along(chain, solution.curves)
    alone = fit_jointly(unknowns, observations, solution.parameters)
    if pp is None:
        return _model(chain, observations, alone, 1.0, 0.0)
    unknowns = UnknownsWithP(alone.layers, pp, surface)
    both = fit_jointly(unknowns, observations, unknowns.start)
    conflict = float(np.sqrt(max(both.cost - alone.cost, 0) / len(chain)))
    return _model(chain, observations, both, conflict, pp.scale_sigma)


def _dix_start(events: list[Event], surface: Surface) -> Array:
    """A row for each layer, by Dix's equation: its zero-offset time (s), velocity and gamma."""
    times, speeds, gammas = np.array([(event.t0, event.vps, event.gamma) for event in events]).T
    durations = np.diff(times, prepend=0)
    squares = EarthModel.from_rms(times, speeds).nmo_squares[0]
    intervals = np.sqrt(np.maximum(squares, (SLOWEST_INTERVAL * speeds) ** 2))
    durations[0], intervals[0] = surface.below(times[0], speeds[0])
    return np.column_stack([durations, intervals, gammas])


def _unexplained(
    solution: Solution, observations: list[Observation], chain: list[int]
) -> int | None:
    """The event to blame, if the data press a layer hard against the limits of real rock."""
    excess = solution.misfits - [observation.least_misfit for observation in observations]
    for layer in np.flatnonzero(is_at_a_limit(solution.layers.gamma)).tolist():
        if excess[max(layer - 1, 0) : layer + 2].sum() > _UNEXPLAINED:
            return chain[layer]
    return None


def _per_event(layers: EarthModel, unknowns: Unknowns) -> EarthModel:
    """Sublayers merged, keeping the depth and the vertical times of every event."""
    bases = (each[..., unknowns.bases] for each in (layers.depth, layers.p_time, layers.s_time))
    depths, p_times, s_times = bases
    return EarthModel.through(depths, p_times, s_times)


def _model(
    chain: list[int],
    observations: list[Observation],
    solution: Solution,
    conflict: float,
    pp_error: float,
) -> LayeredModel:
    """The fitted layers, with errors carried through from the parameters' covariance."""
    unknowns = solution.unknowns

    def quantities(layers: EarthModel) -> Array:
        merged = _per_event(layers, unknowns)
        return np.concatenate([merged.gamma0, merged.gamma, merged.v_rms, merged.v_ps], axis=-1)

    # Sources that disagree beyond their errors are both less sure than they claim.
    slopes = solution.slopes(quantities)
    sigma = np.sqrt(np.einsum("ij,jk,ik->i", slopes, solution.covariance, slopes)) * max(
        conflict, 1.0
    )
    if isinstance(unknowns, UnknownsWithP):
        # The fit holds the PP velocities, but the error bar allows that they are all a little off.
        response = (
            solution.covariance[unknowns.scale_index] / unknowns.sigma[unknowns.scale_index] ** 2
        )
        sigma = np.hypot(sigma, pp_error * slopes @ response)
    layers = _per_event(solution.layers, unknowns)
    surface = unknowns.surface.on_rock(layers.vp[0])
    tilted = slopes[: len(chain)] @ solution.tilt_response
    gamma0_sigma, gamma_sigma, v_rms_sigma, v_ps_sigma = np.split(sigma, 4)
    return LayeredModel(
        chain,
        layers,
        gamma0_sigma,
        gamma_sigma,
        v_rms_sigma,
        v_ps_sigma,
        conflict,
        surface,
        observations,
        tilted,
    )
