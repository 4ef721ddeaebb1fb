"""gamma0 tables, and the relations they give between PS time, PP time and depth."""

import numpy as np

from ..._core.errors import InputError
from ..._core.physics import gamma0_of, reflector_depth, t_pp_of
from ..._core.tables import Table
from ..._core.types import Array
from .velocity import layered_rows


def check_gamma0(function: Table) -> None:
    gamma0, t_ps = function["gamma0"], function["t_ps"]
    function.require(
        (gamma0 >= 1) & (gamma0 <= 30), "gamma0 is {gamma0}; Vp/Vs must lie from 1 to 30."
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
    times, gamma0 = layered_rows(function["t_ps"], function["gamma0"])
    return _through(times, t_pp_of(times, gamma0), t_ps)


def between_picks(t_ps: Array, gamma0: Array, wanted: Array) -> Array:
    """gamma0 at other times. It is constant above the first pick and below the last."""
    held = np.clip(wanted, t_ps[0], t_ps[-1])
    return gamma0_of(held, np.interp(held, t_ps, t_pp_of(t_ps, gamma0)))


def depth(function: Table, t_ps: Array) -> Array:
    """From the depth column, or else roughly from v_ps."""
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
    t_ps = np.append(0, function["t_ps"])
    return gamma0_of(np.diff(t_ps), np.diff(pp_time(function, t_ps)))
