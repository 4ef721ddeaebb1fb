"""Lateral change: how reflection times vary across the map, measured and taken out of a gather.

Dip, or an S velocity that changes sideways, delays a trace by the time gradient times the distance
from the gather's place to where the trace samples the change. That delay is odd in offset, and no
moveout law follows it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._backends import Backend
from ..._backends.arithmetic import inner, power_of
from ..._core.surface import Surface
from ..._core.types import Array
from ..gather import Gather, with_data
from ..signal.decomposition import indicator
from .gradient import SIGNIFICANT, GradientModel
from .trace_pairs import LEAST_PAIRS, PS_FRACTION_SAMPLED, WINDOW, TracePairs, rays_and_levers

# Means over the random layered earths of benchmarks/real_earths.py. The fractions are how far from
# source to receiver PS samples a change, and each drift is how that moves with steepness squared.
_DIP_FRACTION = 0.74
_SHEAR_FRACTION = 0.88
_DIP_DRIFT = -0.1
_SHEAR_DRIFT = 0.14
_FRACTION_ERROR = 0.06
PS_OVER_PP = 1.3, 2.2  # the least and the greatest ratio of the gradients that one dip gives

# Set by trial; benchmarks/real_earths.py checks them.
_ORDINARY = 0.015e-3  # of the time, a metre: a gradient that an unchecked gather may well have
_JUDGED = 0.7  # the steepness out to which a gradient is judged
_LIMITS = 0.25, 0.31, 0.37, 0.44, 0.52, 0.6, _JUDGED, 0.8, 0.8  # of steepness, in each fit
_WORTH = 0.015  # of a period: a smaller delay is left in
_DELAY_STEP = 16  # samples
_ONE_SIDED = 0.85  # the length of the mean offset vector, over the mean offset
_LEAST_LEVER = 0.1  # for PS, whose bins never lie just where it feels a change
_ONE_SIDED_LIMIT = 0.4  # of steepness, in the first search on one side
_LEAST_GAIN = 0.01  # in the pairs' agreement, as a fraction, for a gradient to be kept
_LEAST_SLOPE = 0.4  # of lever against offset, for PS to show a gradient by the odd term


@dataclass(frozen=True)
class Lateral:
    """The change of zero-offset time across the map, and the doubt that it leaves."""

    kind: str  # "none", "corrected", "one-sided" or "unchecked"
    times: Array = field(default_factory=lambda: np.zeros(1))
    gradient: Array = field(default_factory=lambda: np.zeros((1, 2)))  # east and north, s/m
    lever: float = 0.0  # metres that the sampled place moves for a metre of offset
    delays: Array | None = None  # of each trace, in samples, at every _DELAY_STEP-th sample

    def at(self, times: Array) -> Array:
        """The gradient (s/m) at those times (s), shaped (times, 2)."""
        return np.column_stack([np.interp(times, self.times, part) for part in self.gradient.T])

    def tilt_error(self, times: Array) -> Array:
        """One sigma (s/m) of any delay that is left and rises in step with offset."""
        if self.kind == "unchecked":
            return _ORDINARY * times * self.lever
        if self.kind == "one-sided":
            return np.hypot(*self.at(times).T) * _FRACTION_ERROR
        return np.zeros(len(times))  # even where a single bin leaves the gradient unknown


def is_two_sided(rays: Array) -> bool:
    """Whether the offset vectors point enough ways to cancel, as a split spread's do."""
    return bool(np.hypot(*rays.sum(axis=0)) < _ONE_SIDED * np.hypot(*rays.T).sum())


def levelled(gather: Gather, lateral: Lateral, backend: Backend) -> Gather:
    """The gather as it would be if the earth at its centre ran on unchanged to every side."""
    if lateral.delays is None:
        return gather
    places = _DELAY_STEP * np.arange(lateral.delays.shape[1]) + lateral.delays
    return with_data(gather, backend.sample(gather.data, places, _DELAY_STEP, gather.data.shape[1]))


def lateral_change(
    gather: Gather, neighbours: Sequence[Gather], centre: Array | None, converted: bool,
    surface: Surface, pp: Lateral | None = None, is_drowned: bool = False,
) -> Lateral:  # fmt: skip
    """The time gradient at the gather's `centre`, and the delays that it gives the traces.

    What its `pp` twin shows is dip, and the rest is a change of S velocity. Where noise
    has drowned the reflections, the gradient would be that of the ground roll, and is not sought.
    """
    rays, levers = rays_and_levers(gather, centre, converted)
    two_sided = is_two_sided(rays)
    lever = float(abs((rays * levers).sum()) / ((rays**2).sum() + 1e-9))
    unknown = Lateral(
        "none" if two_sided else "unchecked", lever=max(lever, _LEAST_LEVER * converted)
    )
    if is_drowned:
        return unknown
    pairs = TracePairs([gather, *neighbours], centre, converted, surface)
    if len(pairs.first) < LEAST_PAIRS or len(pairs.times) < 4 * WINDOW:
        return unknown
    model = GradientModel(pairs, two_sided)
    is_lined_up = _is_lined_up(model)
    if is_lined_up:
        if model.improve(_JUDGED) < _WORTH:
            return Lateral("none")
    elif not (model.capture(_LIMITS[0] if two_sided else _ONE_SIDED_LIMIT) or model.capture(0.5)):
        return unknown
    # Outwards by steps, so that the far traces are never a cycle out.
    for limit in _LIMITS[-3:-1] if is_lined_up else _LIMITS:
        model.improve(limit)
    after = model.products(_JUDGED)
    if _agreement(after) < SIGNIFICANT:
        return unknown
    flat = GradientModel(pairs, two_sided)
    flat.terms[:, -1] = model.terms[:, -1]
    gains = (after - flat.products(_JUDGED)).real.sum(axis=1)
    if gains.sum() < max(_LEAST_GAIN * after.real.sum(), 4 * np.linalg.norm(gains)):
        return Lateral("none")
    if not two_sided and not _neighbours_agree(model, after):
        return unknown
    return _corrected(gather, rays, levers, model, after, converted, pp)


def _agreement(products: Array) -> float:
    """How far (sigmas) the pairs' correlations lean towards zero phase, beyond chance."""
    return float(products.real.sum() / np.sqrt(power_of(products).sum() / 2 + 1e-30))


def _is_lined_up(flat: GradientModel) -> bool:
    """Whether the pairs agree as they stand, near and far, which leaves little to search for."""
    order = np.argsort(np.hypot(*flat.pairs.apart.T))
    groups = np.array_split(flat.products(_JUDGED)[order], 4)
    is_sure = _agreement(np.vstack(groups[2:])) > 2 * SIGNIFICANT
    return is_sure and all(group.real.sum() > 0 for group in groups)


def _neighbours_agree(model: GradientModel, products: Array) -> bool:
    """Statics differ from gather to gather at random, and a gradient in step with distance."""
    pairs = model.pairs
    if not pairs.owners.any():
        return True
    links = pairs.owners[pairs.first] * (pairs.owners.max() + 1) + pairs.owners[pairs.second]
    sums = indicator(links).T @ products.sum(axis=1)
    left = np.average((np.angle(sums) * pairs.period / (2 * np.pi)) ** 2, weights=np.abs(sums))
    delays = model.delays(pairs.rays, pairs.levers, pairs.offsets, model.middles)
    lags = delays[pairs.second] - delays[pairs.first]
    explained = np.average(lags**2, weights=power_of(products))
    return bool(pairs.owners.max() > 1 and explained > 16 * left)


def _corrected(
    gather: Gather, rays: Array, levers: Array, model: GradientModel, products: Array,
    converted: bool, pp: Lateral | None,
) -> Lateral:  # fmt: skip
    times = gather.start + gather.dt * np.arange(0, gather.data.shape[1] + _DELAY_STEP, _DELAY_STEP)
    delays = model.delays(rays, levers, np.abs(gather.offsets), times)
    gradient, odd, with_angle = model.on_the_map()
    if converted and not model.two_sided:
        weights = np.maximum(products.real.sum(axis=0), 0) ** 2 @ model.hats(model.middles)
        odd, shear = _off_centre(model.knots, gradient, weights, pp)
        dip = gradient - shear
        # A dip's gradient falls with angle, but nearly all of that is at the source's end.
        of_dip = np.clip(inner(dip, gradient) / (inner(gradient, gradient) + 1e-20), 0, 1)
        bend = _SHEAR_DRIFT * shear + _DIP_DRIFT * dip
        bend -= PS_FRACTION_SAMPLED * of_dip[:, None] * with_angle
        hats = model.hats(times)
        delays += rays @ (hats @ odd).T
        delays += model.squares(np.abs(gather.offsets), times) * (rays @ (hats @ bend).T)
    # On a shot gather the odd term is the only evidence, and in a single bin it is hardly any.
    (slope,), rest = np.linalg.lstsq(rays.reshape(-1, 1), levers.ravel())[:2]
    if model.two_sided and not model.pairs.owners.any() and rest.sum() < 100 * len(rays):
        gradient += odd / slope if abs(slope) > _LEAST_SLOPE or not converted else np.nan
    kind = "corrected" if model.two_sided else "one-sided"
    return Lateral(kind, model.knots, gradient, delays=delays / gather.dt)


def _off_centre(
    times: Array, gradient: Array, weights: Array, pp: Lateral | None
) -> tuple[Array, Array]:
    """The odd term that one side cannot show, and the part of the gradient that is not dip.

    Dip's gradient is steady, and a velocity's grows. By reciprocity, dip delays the source's end
    of a PS ray by half of the PP gradient.
    """
    design = np.vander(times, 2, increasing=True) * np.sqrt(weights / weights.sum())[:, None]
    # With one event the two cannot be told apart, and this splits the difference.
    normal = design.T @ design + 1e-3 * np.diag([1, np.average(times, weights=weights) ** 2])
    dip = np.linalg.solve(normal, design.T @ (gradient * design[:, :1]))[0]
    at_source = (1 - _DIP_FRACTION) * dip
    if pp is not None and pp.kind != "unchecked" and np.isfinite(pp.gradient).all():
        seen = pp.at(times / np.mean(PS_OVER_PP))
        dip = seen * np.clip(seen @ dip / (inner(seen, seen) + 1e-20), *PS_OVER_PP)[:, None]
        at_source = seen / 2
    shear = gradient - dip
    return (1 - PS_FRACTION_SAMPLED) * gradient - at_source - (1 - _SHEAR_FRACTION) * shear, shear
