"""gamma0 tables, and the relations they give between PS time, PP time and depth."""

from dataclasses import replace

import numpy as np

from ..._core.earth import EarthModel
from ..._core.errors import InputError
from ..._core.physics import gamma0_of, reflector_depth, t_pp_of
from ..._core.surface import NO_WATER, WATER_VELOCITY, Surface
from ..._core.tables import Table
from ..._core.types import Array

# Limits on input.
MOST_GAMMA0 = 30  # well above that of the softest mud


def table_surface(function: Table, velocity: float = WATER_VELOCITY) -> Surface:
    """What lies over a function's rocks, by its water_time column and that `velocity` (m/s)."""
    time = np.nanmedian(function["water_time"]) if function.has("water_time") else 0.0
    return Surface.of_time(time, velocity)


def in_the_rocks(function: Table, time: str = "t_ps") -> Table:
    """A function's rows below the seabed, with their times counted from there."""
    if (surface := table_surface(function)).is_level:
        return function
    rocks = function.take(function[time] > surface.water.time)
    if not len(rocks):
        raise InputError(
            f"{function.name}: it ends in the water, at {function[time][-1]:g} s. Check the water "
            "depth."
        )
    shifted = {
        name: surface.in_rock(rocks[name]) for name in ("t_ps", "t_pp") if name in rocks.columns
    }
    return replace(rocks, columns=rocks.columns | shifted | {"water_time": np.zeros(len(rocks))})


def check_gamma0(function: Table) -> None:
    """Refuses a function whose gamma0 no rock has, or whose PP time runs backwards."""
    function = in_the_rocks(function)
    gamma0 = function["gamma0"]
    t_ps = function["t_ps"]
    function.require(
        (gamma0 >= 1) & (gamma0 <= MOST_GAMMA0),
        f"gamma0 is {{gamma0}}; Vp/Vs must lie from 1 to {MOST_GAMMA0}.",
    )
    function.require(
        np.diff(t_pp_of(t_ps, gamma0), prepend=-1) > 0,
        "gamma0 {gamma0} at t_ps {t_ps} makes PP time run backwards from the row before. "
        "Smooth gamma0, or delete the row.",
    )


def earth_of(function: Table, with_depths: bool = False) -> EarthModel:
    """The layers between a gamma0 table's rows. Past the last, gamma0 stays as it is.

    Only its times and gammas mean anything, unless it is made `with_depths`.
    """
    surface = table_surface(function)
    rocks = in_the_rocks(function)
    t_ps, gamma0 = layered_rows(rocks["t_ps"], rocks["gamma0"])
    depths = np.interp(t_ps, *_depths(rocks, surface)) if with_depths else WATER_VELOCITY * t_ps
    bases = np.array([depths, t_ps / (1 + gamma0), t_ps * gamma0 / (1 + gamma0)])
    depths, p_times, s_times = np.c_[bases, 2 * bases[:, -1]]
    return EarthModel.through(depths, p_times, s_times, surface)


def _depths(rocks: Table, surface: Surface) -> tuple[Array, Array]:
    """PS times (s) and depths (m) from zero: the depth column's, or else roughly from v_ps."""
    rocks = rocks.take(rocks["t_ps"] > 0)
    t_ps = rocks["t_ps"]
    if rocks.has("depth"):
        rocks.require_filled("depth")
        depths = rocks["depth"]
    elif rocks.has("v_ps"):
        rocks.require_filled("v_ps")
        speeds = surface.below(surface.on_record(t_ps), rocks["v_ps"])[1]
        depths = reflector_depth(t_ps, speeds, rocks["gamma0"])
    else:
        raise InputError(
            f"{rocks.name}: mapping to depth needs a depth or a v_ps column, or --pp-velocity."
        )
    rocks.require(
        np.diff(depths, prepend=0) > 0,
        "depth runs backwards at t_ps {t_ps}. Smooth the function, or delete the row.",
    )
    return np.append(0, t_ps), np.append(0, depths)


def pp_time(function: Table, t_ps: Array) -> Array:
    """The recorded PP time (s) of the reflector at each recorded PS time (s)."""
    return earth_of(function).at_ps_time(t_ps).t_pp


def between_picks(t_ps: Array, gamma0: Array, wanted: Array, surface: Surface = NO_WATER) -> Array:
    """gamma0 at the `wanted` PS times (s), with a constant interval gamma between picks.

    It is constant above the first pick and below the last.
    """
    held = np.clip(wanted, t_ps[0], t_ps[-1])
    return surface.gamma0(held, np.interp(held, t_ps, surface.t_pp(t_ps, gamma0)))


def interval_gamma(function: Table) -> Array:
    """Vp/Vs of the interval above each row: 2 dt_ps / dt_pp - 1."""
    t_ps = np.append(table_surface(function).time, function["t_ps"])
    return gamma0_of(np.diff(t_ps), np.diff(pp_time(function, t_ps)))


def rock_velocity(function: Table, leg_velocity: float, t_pp: Array) -> Array:
    """The rms velocity (m/s) of the rocks alone, at PP times (s) from their top."""
    rocks = in_rock_terms(function, leg_velocity)
    return np.interp(t_pp, rocks["t_pp"], rocks["v_rms"])


def in_rock_terms(function: Table, leg_velocity: float) -> Table:
    """A PP function with its water stripped off by Dix's equation. `leg_velocity` is in m/s."""
    surface = table_surface(function, leg_velocity)
    rocks = in_the_rocks(function, "t_pp")
    speeds = surface.below(surface.on_record(rocks["t_pp"]), rocks["v_rms"])[1]
    return replace(rocks, columns=rocks.columns | {"v_rms": speeds})


def layered_rows(times: Array, values: Array) -> tuple[Array, Array]:
    """A function's rows, such that each closes a layer.

    One at time zero closes none, so it starts a gradient, which is cut into thin layers.
    """
    if times[0] > 0:
        return times, values
    if len(times) == 1:
        return np.ones(1), values
    finer = np.concatenate([np.linspace(0, times[1], 33)[1:], times[2:]])
    return finer, np.interp(finer, times, values)
