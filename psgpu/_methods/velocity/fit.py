"""From picked events to layers: choose the primaries, strip, then fit all layers together."""

from dataclasses import dataclass

import numpy as np

from ..._core.layers import Layers
from ..._core.physics import GAMMA_LIMITS
from ..._core.surface import NO_WATER, Surface
from ..._core.types import Array
from ..functions.velocity import PVelocities
from .arrivals import ResidualGather
from .chain import best_chain, interval_velocity, prominence
from .earth import Earth, EarthWithP
from .observations import Observation, observe, observe_held
from .picker import Event, stands_out
from .solver import Solution, fit_jointly, strip_layers

PP_CONFLICT = 4.0  # sigmas of disagreement between PS and PP that are worth a warning

_UNEXPLAINED = 12.0  # chi-squared above a free curve's, at which no plausible layer fits


@dataclass(frozen=True)
class LayeredModel:
    """One layer of rock per event in `chain`. Errors are one standard deviation."""

    chain: list[int]
    layers: Layers
    gamma0_sigma: Array
    gamma_sigma: Array  # of the interval gammas
    v_rms_sigma: Array
    pp_conflict: float  # how far PS moveout and the PP velocities disagree, in sigmas
    surface: Surface
    observations: list[Observation]
    tilt_response: (
        Array  # of gamma0, to a time that rises with offset by a second a metre and a second
    )


def fit_layers(
    residual: ResidualGather,
    events: list[Event],
    allowed: Array,
    converted: bool,
    pp: PVelocities | None = None,
    reviewed: bool = False,
    surface: Surface = NO_WATER,
) -> LayeredModel | None:
    """`residual` is the gather with `events` taken out. Only the `allowed` ones may be used."""
    allowed = allowed.copy()
    measured: dict[int, Observation] = {}
    while chain := best_chain(events, allowed, residual.period, converted, reviewed):
        for index in set(chain) - set(measured):
            measured[index] = _measure(
                residual, events[index], events[index].curve[events[index].rows]
            )
        observations = [measured[index] for index in chain]
        earth = Earth(_dix_start([events[index] for index in chain], surface), converted, surface)
        solution = fit_jointly(earth, observations, strip_layers(earth, observations))
        culprit = _unexplained(solution, observations, events, chain) if converted else None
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
    observations = [
        _measure(residual, events[index], curve)
        for index, curve in zip(chain, solution.curves, strict=True)
    ]
    alone = fit_jointly(earth, observations, solution.parameters)
    if pp is None:
        return _model(chain, observations, alone, 1.0, 0.0)
    earth = EarthWithP(alone.layers, pp, surface)
    both = fit_jointly(earth, observations, earth.start)
    conflict = float(np.sqrt(max(both.cost - alone.cost, 0) / len(chain)))
    return _model(chain, observations, both, conflict, pp.scale_sigma)


def _measure(residual: ResidualGather, event: Event, curve: Array) -> Observation:
    """With the event put back, and its neighbours still out of the way."""
    picked, offsets = event.curve[event.rows], residual.offsets[event.rows]
    if event.held:
        on_event = stands_out(event.arrivals, curves_tried=False)
        return observe_held(offsets, event.arrivals, picked, residual.period, on_event)
    arrivals = residual.measure(event.rows, curve, (event.arrivals, picked))
    return observe(offsets, arrivals, curve, residual.period)


def _dix_start(events: list[Event], surface: Surface) -> Array:
    rows = [
        (
            event.t0 - (above.t0 if above else 0),
            max(interval_velocity(above, event), 0.4 * event.vps),
            np.clip(event.gamma, 1.6, 4),
        )
        for above, event in zip([None, *events], events, strict=False)
    ]
    rows[0] = (*surface.below(*rows[0][:2]), rows[0][2])
    return np.array(rows)


def _unexplained(
    solution: Solution, observations: list[Observation], events: list[Event], chain: list[int]
) -> int | None:
    """The event to blame, if the data press a layer hard against the limits of real rock."""
    excess = solution.misfits - [observation.least_misfit for observation in observations]
    gamma = solution.layers.vp / solution.layers.vs
    pressed = (gamma < 1.02 * GAMMA_LIMITS[0]) | (gamma > 0.7 * GAMMA_LIMITS[1])
    strength = prominence(events)
    for layer in np.flatnonzero(pressed).tolist():
        if excess[max(layer - 1, 0) : layer + 2].sum() > _UNEXPLAINED:
            base, top = chain[layer], chain[max(layer - 1, 0)]
            looks_like_pp = events[base].gamma < GAMMA_LIMITS[0]
            return top if strength[top] < 0.5 * strength[base] and not looks_like_pp else base
    return None


def _per_event(solution_layers: Layers, earth: Earth) -> Layers:
    """Sublayers merged, keeping the depth and the vertical times of every event."""
    depth, t_pp, t_ps = (
        np.diff(getattr(solution_layers, name)[earth.bases], prepend=0)
        for name in ("depth", "t_pp", "t_ps")
    )
    return Layers(depth, 2 * depth / t_pp, depth / (t_ps - t_pp / 2))


def _model(
    chain: list[int],
    observations: list[Observation],
    solution: Solution,
    conflict: float,
    pp_error: float,
) -> LayeredModel:
    earth = solution.earth

    def quantities(layers: Layers) -> Array:
        merged = _per_event(layers, earth)
        return np.concatenate([merged.gamma0, merged.vp / merged.vs, merged.v_rms])

    # Sources that disagree beyond their errors are both less sure than they claim.
    slopes = solution.slopes(quantities)
    sigma = np.sqrt(np.einsum("ij,jk,ik->i", slopes, solution.covariance, slopes)) * max(
        conflict, 1.0
    )
    if isinstance(earth, EarthWithP):
        # The fit holds the PP velocities, but the error bar allows that they are all a little off.
        response = solution.covariance[earth.scale_index] / earth.sigma[earth.scale_index] ** 2
        sigma = np.hypot(sigma, pp_error * slopes @ response)
    gamma0_sigma, gamma_sigma, v_rms_sigma = np.split(sigma, 3)
    layers = _per_event(solution.layers, earth)
    surface = earth.surface.on_rock(layers.vp[0])
    tilted = slopes[: len(chain)] @ solution.tilt_response
    errors = gamma0_sigma, gamma_sigma, v_rms_sigma
    return LayeredModel(chain, layers, *errors, conflict, surface, observations, tilted)
