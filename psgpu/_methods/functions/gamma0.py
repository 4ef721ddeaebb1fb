"""gamma0 tables, and the relations they give between PS time, PP time and depth."""

from dataclasses import replace

import numpy as np

from ..._core.errors import InputError
from ..._core.physics import gamma0_of, reflector_depth, t_pp_of
from ..._core.surface import WATER_VELOCITY, Surface
from ..._core.tables import Table
from ..._core.types import Array
from .velocity import layered_rows

MOST_GAMMA0 = 30


def water_time(function: Table) -> float:
    return float(np.nanmedian(function["water_time"])) if function.has("water_time") else 0.0


def in_the_rocks(function: Table, time: str = "t_ps") -> Table:
    """Its rows below the seabed, timed from there."""
    if not (water := water_time(function)):
        return function
    rocks = function.take(function[time] > max(water, 0))
    if not len(rocks):
        raise InputError(
            f"{function.name}: it ends in the water, at {function[time][-1]:g} s. Check the water "
            "depth."
        )
    shifted = {name: rocks[name] - water for name in ("t_ps", "t_pp") if name in rocks.columns}
    return replace(rocks, columns=rocks.columns | shifted | {"water_time": np.zeros(len(rocks))})


def check_gamma0(function: Table) -> None:
    function = in_the_rocks(function)
    gamma0, t_ps = function["gamma0"], function["t_ps"]
    function.require(
        (gamma0 >= 1) & (gamma0 <= MOST_GAMMA0),
        f"gamma0 is {{gamma0}}; Vp/Vs must lie from 1 to {MOST_GAMMA0}.",
    )
    function.require(
        np.diff(t_pp_of(t_ps, gamma0), prepend=-1) > 0,
        "gamma0 {gamma0} at t_ps {t_ps} makes PP time run backwards from the row before. "
        "Smooth gamma0, or delete the row.",
    )


def _through(times: Array, values: Array, wanted: Array) -> Array:
    """Straight between the points and from the origin; past the last, in proportion to time."""
    inside = np.interp(wanted, np.append(0, times), np.append(0, values))
    beyond = np.where(wanted < 0, values[0] / times[0], values[-1] / times[-1]) * wanted
    return np.where((wanted < 0) | (wanted > times[-1]), beyond, inside)


def pp_time(function: Table, t_ps: Array) -> Array:
    """Interval gamma is constant between rows, and gamma0 is constant past the last."""
    water, function = water_time(function), in_the_rocks(function)
    times, gamma0 = layered_rows(function["t_ps"], function["gamma0"])
    t_pp = water + _through(times, t_pp_of(times, gamma0), t_ps - water)
    return np.where(t_ps < water, t_ps, t_pp) if water > 0 else t_pp


def between_picks(t_ps: Array, gamma0: Array, wanted: Array) -> Array:
    """gamma0 at other times. It is constant above the first pick and below the last."""
    held = np.clip(wanted, t_ps[0], t_ps[-1])
    return gamma0_of(held, np.interp(held, t_ps, t_pp_of(t_ps, gamma0)))


def depth(function: Table, t_ps: Array) -> Array:
    """From the depth column, or else roughly from v_ps. At sea, it is below the sea's surface."""
    if water := water_time(function):
        surface, rocks = Surface(water * WATER_VELOCITY), in_the_rocks(function)
        if rocks.has("v_ps"):
            rocks.columns["v_ps"] = surface.below(rocks["t_ps"] + water, rocks["v_ps"])[1]
        below = depth(rocks, t_ps - water)
        return (
            np.where(t_ps < water, t_ps * WATER_VELOCITY, below + surface.thickness)
            if water > 0
            else below
        )
    function = function.take(function["t_ps"] > 0)
    if function.has("depth"):
        function.require_filled("depth")
        depths = function["depth"]
    elif function.has("v_ps"):
        function.require_filled("v_ps")
        depths = reflector_depth(function["t_ps"], function["v_ps"], function["gamma0"])
    else:
        raise InputError(
            f"{function.name}: mapping to depth needs a depth or a v_ps column, or --pp-velocity."
        )
    function.require(
        np.diff(depths, prepend=0) > 0,
        "depth runs backwards at t_ps {t_ps}. Smooth the function, or delete the row.",
    )
    return _through(function["t_ps"], depths, t_ps)


def interval_gamma(function: Table) -> Array:
    """Of the interval above each row."""
    t_ps = np.append(water_time(function), function["t_ps"])
    return gamma0_of(np.diff(t_ps), np.diff(pp_time(function, t_ps)))


def rock_velocity(function: Table, leg_velocity: float, t_pp: Array) -> Array:
    """The rms velocity of the rocks, at PP times from their top. The function is as recorded."""
    rocks = in_rock_terms(function, leg_velocity)
    return np.interp(t_pp, rocks["t_pp"], rocks["v_rms"])


def in_rock_terms(function: Table, leg_velocity: float) -> Table:
    """A PP function without its water."""
    surface, rocks = (
        Surface(water_time(function) * leg_velocity, leg_velocity),
        in_the_rocks(function, "t_pp"),
    )
    speeds = surface.below(rocks["t_pp"] + surface.time, rocks["v_rms"])[1]
    return replace(rocks, columns=rocks.columns | {"v_rms": speeds})
