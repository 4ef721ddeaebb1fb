"""The velocities that rocks can have."""

import numpy as np

from ..._core.physics import GAMMA_LIMITS, SPEED_LIMITS, t_pp_of
from ..._core.surface import Surface
from ..._core.types import Array
from ..functions.velocity import PVelocities

# From physics or statistics.
FASTEST_INTERVAL = {True: 5500.0, False: 8000.0}  # m/s, for PS and for PP
SLOWEST_INTERVAL = 0.4  # of the rms velocity of the rocks above
# Vp/Vs from the surface down, as V_ps = Vp / sqrt(gamma) gives it. These leave room for shale, and
# for a tenth of error in Vp. Soft mud takes it far higher.
LEAST_GAMMA = 1.35
_MOST_GAMMA = 7.0

# Conventions.
_NEAR_LIMIT = 1.03  # times a limit of Vp/Vs, within which a fit is said to lie on it


def is_at_a_limit(gammas: Array) -> Array:
    """Which interval gammas a fit has pressed against the limits of real rock."""
    return (gammas < _NEAR_LIMIT * GAMMA_LIMITS[0]) | (_NEAR_LIMIT * gammas > GAMMA_LIMITS[1])


def slowest_interval(surface: Surface, converted: bool) -> float:
    """The least interval velocity (m/s). Sediments full of water carry P no slower than it."""
    return surface.velocity if surface.has_water and not converted else SPEED_LIMITS[0]


def velocity_limits(
    times: Array, surface: Surface, converted: bool, pp: PVelocities | None
) -> Array:
    """The slowest and the fastest stacking velocity (m/s) at each recorded time (s).

    `pp`, which is of the rocks alone, bounds PS as deep as it reaches.
    """
    below = np.maximum(surface.water.in_rock(times), 1e-3)
    slowest = np.full(len(times), slowest_interval(surface, converted))
    fastest = np.full(len(times), FASTEST_INTERVAL[converted])
    if converted and pp is not None:
        most_gamma = GAMMA_LIMITS[1] if surface.has_water else _MOST_GAMMA
        slow, fast = (
            np.interp(t_pp_of(below, gamma), pp.t_pp, pp.v_rms) / np.sqrt(gamma)
            for gamma in (most_gamma, LEAST_GAMMA)
        )
        # Above its first row and below its last, the PP function says only that P is no faster
        # and no slower.
        slowest = np.where(t_pp_of(below, most_gamma) >= pp.t_pp[0], slow, slowest)
        fastest = np.where(t_pp_of(below, 2.0) <= pp.t_pp[-1], fast, fastest)
    return surface.water.recorded(below, np.array([slowest, fastest]))[1]


def within_dix_limits(
    times: Array, speeds: Array, surfaces: list[Surface], converted: bool
) -> Array:
    """Functions shaped (places, times), changed as little as gives intervals that rocks can have.

    By Dix, an interval's velocity squared is the rise of V² t over that of t. NaN rows are skipped.
    """
    water = Surface.of_all(surfaces).water
    in_rock = water.in_rock(times)
    floors = np.array([slowest_interval(surface, converted) for surface in surfaces])
    last_time, last_moment = np.zeros((2, len(surfaces)))
    moments = water.rock_moment(times, speeds)
    for row in range(moments.shape[1]):
        time = in_rock[:, row]
        above = last_moment / np.maximum(last_time, 1e-9)
        least = np.maximum(SLOWEST_INTERVAL**2 * above, floors**2)
        span = np.array([least, 0 * least + FASTEST_INTERVAL[converted] ** 2]) * (time - last_time)
        moments[:, row] = np.clip(moments[:, row], *(last_moment + span))
        is_known = np.isfinite(moments[:, row])
        last_time = np.where(is_known, time, last_time)
        last_moment = np.where(is_known, moments[:, row], last_moment)
    return water.recorded(in_rock, np.sqrt(moments / in_rock))[1]
