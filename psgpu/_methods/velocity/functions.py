"""Each place's velocity function: the mean path through its own and its neighbours' evidence."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ..._backends import Backend
from ..._core import flags
from ..._core.earth import EarthModel
from ..._core.grid import station_spacing
from ..._core.surface import Surface
from ..._core.types import Array
from ..._options.scan import Picking
from ..functions.velocity import rms_moments
from ..signal.sampling import read_panels
from .guide import Corridors, Guide, corridor_width
from .limits import within_dix_limits
from .paths import MEASURED, Trend, corridor_paths, corridor_speeds, measured_rows, running_mean

# Conventions.
ROW_STEP = 0.04  # seconds, in the tables
_VIEW_FROM = 0.6  # of the slowest velocity, where a figure's axis starts
_VIEW_TO = 1.4  # of the fastest, where it ends

# Set by trial; benchmarks/fullwave checks them.
LEAST_RADIUS = 200.0  # metres over which functions are smoothed
_NEIGHBOURS = 8  # gathers whose evidence is pooled
_RECEIVERS_RADIUS = 1500.0  # metres: a receiver gather spans a spread, so it cannot say more
_OWN_SIGNAL = 4.0  # sigmas, over a whole function, for a gather to count as having any
_EVENT_TAILS = 4.0  # periods in which an isolated event's tails still give semblance
_BRIDGE = 0.12  # seconds from the nearest measurement, past which a row is flagged
_BRIDGE_ERROR = 0.1  # of the velocity, for each second from it
# What a stacking velocity differs from the rms one by, through layering and the wavelet's delay.
_LEAST_ERROR = 0.01
_MULTIPLES_ERROR = 0.02  # more, for PP on noisy land records
_SEABED_ERROR = 0.06  # more, for PS under water and soft mud, which no moveout law follows well
_LEAST_RISE = 0.05  # of PP's velocity in a second. At sea, a function that rises less is in doubt.
_LEVEL_ERROR = 0.05  # more for such a function, as under the last bed of the seabed line
_UNLIKE_WATER = 1.2  # times its velocity, under which multiples are hardly slower than primaries
_PULSE_DELAY = 0.5  # periods by which an air gun's pulse peaks late

# Sizes, which set time and memory and not results.
_PLACES_AT_ONCE = 64


@dataclass(frozen=True)
class Function:
    """One place's stacking velocities, at the times where they were measured."""

    times: Array
    speeds: Array  # of the moveout law
    gammas: Array  # of the moveout law; for the vti law, 1 + eta
    rms_speeds: Array  # the same, less any bias that a layered fit has shown
    sigmas: Array  # as a fraction of the velocity
    flags: Array  # text
    surface: Surface

    def at(self, times: Array) -> "Function":
        """The function at other times (s), by Dix's equation between its rows, and level beyond."""
        held = np.clip(times, self.times[0], self.times[-1])

        def by_dix(speeds: Array) -> Array:
            return np.sqrt(rms_moments(self.times, speeds, held) / held)

        gaps = np.abs(times[:, None] - self.times)
        nearest = gaps.argmin(axis=1)
        gap = gaps.min(axis=1)
        marks = with_flag(self.flags[nearest], flags.BRIDGED, gap > _BRIDGE)
        sigmas = np.hypot(np.interp(times, self.times, self.sigmas), _BRIDGE_ERROR * gap)
        gammas = np.interp(times, self.times, self.gammas)
        return Function(
            times, by_dix(self.speeds), gammas, by_dix(self.rms_speeds), sigmas, marks, self.surface
        )


@dataclass(frozen=True)
class Shown:
    """A function and its corridor, as the figures and the view draw them. NaN is not drawn."""

    times: Array
    corridor: Array  # (2, times)
    speeds: Array
    gammas: Array
    sigmas: Array
    is_bridged: Array

    @property
    def curves(self) -> Array:
        """A (t0, vps, gamma) row for each time that it reaches."""
        return np.c_[self.times, self.speeds, self.gammas][np.isfinite(self.speeds)]

    def view(self, speeds: Array, picked: Sequence[float]) -> tuple[float, float] | None:
        """The part of the velocity axis, whose values are `speeds`, that is worth showing."""
        used = np.append(self.curves[:, 1], picked)
        if not len(used) or len(speeds) < 2:
            return None
        low = max(_VIEW_FROM * used.min(), speeds[0])
        high = min(_VIEW_TO * used.max(), speeds[-1])
        return (low, high) if low < high else None


def shown_function(function: Function | None, times: Array, centres: Array, width: float) -> Shown:
    corridor = np.outer([1 / (1 + width), 1 + width], centres)
    nothing = np.nan * times
    if function is None:
        return Shown(times, corridor, nothing, nothing, nothing, times < 0)
    rows = function.at(times)
    is_inside = (times >= function.times[0] - ROW_STEP) & (times <= function.times[-1] + ROW_STEP)
    is_bridged = np.strings.find(rows.flags, flags.BRIDGED) >= 0
    speeds = np.where(is_inside, rows.speeds, np.nan)
    return Shown(times, corridor, speeds, rows.gammas, rows.sigmas, is_bridged)


def with_flag(marks: Array, word: str, is_raised: Array | bool) -> Array:
    """The flag column `marks`, with that `word` added where it is raised."""
    lacks = np.strings.find(marks, word) < 0
    return np.where(is_raised & lacks, np.strings.strip(np.strings.add(marks, f" {word}")), marks)


def function_through(events: Array, surface: Surface) -> Function:
    """The function whose rows are `events`: time, velocity, gamma, rms velocity and sigma."""
    times, speeds, gammas, rms_speeds, sigmas = events.T
    return Function(times, speeds, gammas, rms_speeds, sigmas, np.full(len(times), ""), surface)


@dataclass(frozen=True)
class Places:
    """What the gathers of a survey gave."""

    xy: Array  # NaN where they have no position
    corridors: Corridors
    limits: Array  # (places, 2, times)
    surfaces: list[Surface]
    isolated: list[Array]  # as `function_through` takes them, where events stand alone
    picked: list[Array]  # the times of all the events, primaries or not


def find_functions(
    places: Places,
    options: Picking,
    converted: bool,
    guide: Guide,
    radius: float | None,
    receivers: tuple[Array, Corridors] | None,
    backend: Backend,
) -> list[Function | None]:
    """Each place's function, or None for a place with no signal and none nearby.

    Evidence is pooled with Gaussian weights of that `radius` (m). The `receivers`, as positions and
    evidence, stand in for gathers that statics have spoilt.
    """
    xy = places.xy
    width = corridor_width(options)
    speed_range = guide.speed_range
    if not np.isfinite(xy).all():  # then the gathers' order is all that there is to go by
        xy = np.c_[np.arange(len(xy)), np.zeros(len(xy))]
        radius = 1.0
    donor_xy, donors = receivers or (xy, places.corridors)
    radius = radius or max(
        station_spacing(donor_xy) or 0, _RECEIVERS_RADIUS if receivers else LEAST_RADIUS
    )
    count = len(donor_xy) if receivers else min(_NEIGHBOURS, len(xy))
    distances, nearest = KDTree(donor_xy).query(xy, range(1, count + 1))
    weights = np.exp(-0.5 * (distances**2 - distances[:, :1] ** 2) / radius**2)

    time_step = float(np.ptp(guide.times[:2]))
    functions = []
    trend = Trend.of(places.surfaces[0], converted)
    for first in range(0, len(xy), _PLACES_AT_ONCE):
        some = slice(first, first + _PLACES_AT_ONCE)
        speeds, sigmas, marks, support = _held_by_neighbours(
            places,
            some,
            donors,
            nearest[some],
            weights[some],
            width,
            speed_range,
            time_step,
            trend,
            backend,
        )
        if guide.is_drowned and not converted:
            sigmas = np.hypot(sigmas, _MULTIPLES_ERROR)
        for row, place in enumerate(range(len(xy))[some]):
            at_sea = _error_at_sea(guide, converted) * (places.surfaces[place].has_water)
            path = speeds[row], np.hypot(sigmas[row], at_sea), marks[row], support[row]
            functions.append(_with_events(guide, *path, places, place))
    return _within_limits(functions, converted)


def _error_at_sea(guide: Guide, converted: bool) -> Array | float:
    """The further error of a velocity at sea, as a fraction.

    An air gun's pulse peaks late, and a late hyperbola looks slow.
    """
    if converted:
        return _SEABED_ERROR
    return _PULSE_DELAY * guide.period / np.maximum(guide.times, 4 * guide.period)


def _held_by_neighbours(
    places: Places, some: slice, donors: Corridors, nearest: Array, weights: Array, width: float,
    speed_range: tuple[float, float], time_step: float, trend: Trend, backend: Backend,
) -> tuple[Array, Array, Array, Array]:  # fmt: skip
    """Some places' velocities (m/s), their errors, their flags, and the sigmas of evidence.

    The errors are the spread over paths, and the difference between two halves of the neighbours.
    """
    own = places.corridors
    limits = places.limits[some]
    centres = own.centres[some]
    columns = own.panels.shape[2]
    per_column = np.log1p(width) / (columns // 2)
    halves = np.zeros((2, *own.panels[some].shape), np.float32)
    variances = np.zeros((2, *centres.shape))
    for rank, (donor, weight) in enumerate(zip(nearest.T, weights.T, strict=True)):
        panels = donors.panels[donor].astype(np.float32)
        shifts = np.log(centres / donors.centres[donor])
        if shifts.any():
            panels = read_panels(panels, np.arange(columns) + shifts[..., None] / per_column)
        halves[rank % 2] += weight[:, None, None].astype(np.float32) * panels
        variances[rank % 2] += (weight[:, None] * donors.noise[donor]) ** 2
    noise = np.sqrt(variances.sum(axis=0))
    paths = corridor_paths(halves.sum(axis=0), noise, centres, width, limits, trend, backend)
    sigmas = np.hypot(running_mean(paths.spread), _LEAST_ERROR)
    if nearest.shape[1] > 1:
        one, other = (
            corridor_paths(
                half, np.sqrt(variance) + 1e-9, centres, width, limits, trend, backend
            ).speeds
            for half, variance in zip(halves, variances, strict=True)
        )
        sigmas = np.hypot(sigmas, np.sqrt(running_mean(np.log(one / other) ** 2)) / 2)

    is_measured = measured_rows(paths.evidence / noise)
    at = (np.log(paths.speeds / centres) / per_column + columns // 2)[..., None]
    own_sigmas = read_panels(own.panels[some].astype(np.float32), at)[..., 0] / own.noise[some]
    has_signal = (own_sigmas * is_measured).sum(axis=1) > _OWN_SIGNAL * np.sqrt(
        is_measured.sum(axis=1)
    )
    edge = corridor_speeds(np.ones(1), width)[0, columns // 2 + 1] ** 2
    is_on_edge = (paths.speeds < speed_range[0] * edge) | (paths.speeds > speed_range[1] / edge)
    marks = with_flag(
        np.full(centres.shape, ""), "edge_vps", is_on_edge & (speed_range[0] < speed_range[1])
    )
    marks = with_flag(marks, flags.AT_LIMIT, paths.is_held & ~is_on_edge)
    if trend.water:
        # Multiples may have held it there, or else the rule that keeps it from falling to them.
        is_level = np.diff(np.log(paths.speeds), prepend=-np.inf) < _LEAST_RISE * time_step
        is_level &= paths.speeds > _UNLIKE_WATER * trend.water.velocity
        marks = with_flag(marks, flags.AT_LIMIT, is_level)
        sigmas = np.hypot(sigmas, _LEVEL_ERROR * running_mean(1.0 * is_level))
    marks = with_flag(marks, flags.BRIDGED, ~(is_measured & has_signal[:, None]))
    speeds = np.clip(paths.speeds, *speed_range)
    return speeds, sigmas, marks, running_mean(paths.evidence / noise)


def _with_events(
    guide: Guide,
    speeds: Array,
    sigmas: Array,
    marks: Array,
    support: Array,
    places: Places,
    place: int,
) -> Function | None:
    """A place's path, replaced near any isolated events, which are timed far more finely."""
    events = places.isolated[place]
    surface = places.surfaces[place]
    # Where its own evidence gives out, a path keeps to the guide.
    is_known = (np.strings.find(marks, flags.BRIDGED) < 0) | guide.is_measured
    rows = np.maximum.accumulate(is_known) & np.maximum.accumulate(is_known[::-1])[::-1]
    rows &= surface.water.in_rock(guide.times) > guide.period / 2
    if len(events):
        gaps = np.abs(guide.times[:, None] - places.picked[place]).min(axis=1)
        rows &= (support > MEASURED) & (gaps > max(_EVENT_TAILS * guide.period, 2 * _BRIDGE))
    path = np.c_[guide.times, speeds, 0 * speeds + guide.gamma, speeds, sigmas][rows]
    both = np.vstack([events.reshape(-1, 5), path])
    order = np.argsort(both[:, 0])
    function = function_through(both[order], surface)
    return (
        replace(function, flags=np.append([""] * len(events), marks[rows]).astype(str)[order])
        if len(both)
        else None
    )


def _within_limits(functions: list[Function | None], converted: bool) -> list[Function | None]:
    """The functions, changed as little as gives interval velocities that rocks can have."""
    found = [function for function in functions if function]
    if not found:
        return functions
    times, speeds = np.full((2, len(found), max(len(each.times) for each in found)), np.nan)
    for row, function in enumerate(found):
        times[row, : len(function.times)] = function.times
        speeds[row, : len(function.times)] = function.rms_speeds
    ratios = iter(
        within_dix_limits(times, speeds, [each.surface for each in found], converted) / speeds
    )

    def limited(function: Function) -> Function:
        ratio = next(ratios)[: len(function.times)]
        marks = with_flag(function.flags, flags.AT_LIMIT, np.abs(ratio - 1) > 1e-6)
        return replace(
            function,
            speeds=function.speeds * ratio,
            rms_speeds=function.rms_speeds * ratio,
            flags=marks,
        )

    return [function and limited(function) for function in functions]


def table_times(first: float, last: float) -> Array:
    """The evenly spaced rows (s) of a table that spans those times."""
    step = min(ROW_STEP, last / 10)
    return step * np.arange(max(first // step, 1), np.ceil(last / step - 1e-6) + 1)


def pp_columns(function: Function, has_eta: bool) -> dict[str, Array]:
    """A function's rows of pp_velocity.csv: even times, and those of events that stand alone."""
    surface = function.surface
    own = function.times
    even = table_times(own[0], own[-1])
    is_corner = np.abs(np.diff(np.diff(own, prepend=-1, append=1e3))) > 1e-6
    corners = own[is_corner | (np.diff(own, prepend=-1) > ROW_STEP)]
    is_free = (
        (np.abs(even[:, None] - corners).min(axis=1) > ROW_STEP / 4)
        & (even > own[0])
        & (even < own[-1])
    )
    rows = function.at(np.union1d(corners, even[is_free]))
    times, speeds = surface.on_rock(rows.rms_speeds[0]).below(rows.times, rows.rms_speeds)
    earth = EarthModel.from_rms(times, speeds)
    return {
        "t_pp": rows.times,
        "v_rms": rows.rms_speeds,
        "v_rms_sigma": rows.sigmas * rows.rms_speeds,
        "v_stack": rows.speeds,
        "depth": earth.depth,
        "vp": earth.vp,
        "eta": rows.gammas - 1 if has_eta else np.nan * times,
        "water_time": np.full(len(times), surface.cell),
        "flag": rows.flags,
    }
