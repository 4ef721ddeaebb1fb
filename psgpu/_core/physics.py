"""The equations, in NumPy and float64. kernels/physics.h is their compiled twin."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .checks import numbers, one_of
from .errors import InputError
from .names import LEAST_ETA, SCAN_LAWS
from .types import Array

USUAL_GAMMA = 2.0  # stands in where nothing gives Vp/Vs
GAMMA_LIMITS = (1.25, 15.0)  # below the square root of 2, Poisson's ratio is already negative
SPEED_LIMITS = (100.0, 8000.0)
Numeric = Array | float


def traveltime(
    offsets: ArrayLike, t0: ArrayLike, vps: ArrayLike, gamma: ArrayLike, moveout: str = "exact"
) -> Array:
    """PS reflection time in seconds. The first four arguments broadcast against each other.

    Args:
        offsets: Source-to-receiver distance in metres. The sign is ignored.
        t0: PS time at zero offset, in seconds.
        vps: PS stacking velocity, in m/s.
        gamma: The law's Vp/Vs parameter, 1 or more. For "vti" it is eta.
        moveout: "exact" (one layer, by Snell's law), "ogiesoba", "quartic" or "hyperbolic"; or
            "vti", for PP.
    """
    arrays = (
        np.abs(numbers("offsets", offsets)),
        numbers("t0", t0, least=0),
        numbers("vps", vps, above=0),
        law_parameter(moveout, numbers("gamma", gamma)),
    )
    try:
        distance, zero_time, velocity, ratio = np.broadcast_arrays(*arrays)
    except ValueError:
        shapes = ", ".join(str(array.shape) for array in arrays)
        raise InputError(f"offsets, t0, vps and gamma do not broadcast: {shapes}.") from None
    return moveout_time(
        one_of("moveout", moveout, SCAN_LAWS), zero_time, distance / velocity, ratio
    )


def law_parameter(law: str, given: Array) -> Array:
    """As the kernels take it: gamma, or for the vti law 1 + eta."""
    if law == "vti":
        return 1 + numbers("eta", given, least=LEAST_ETA)
    return numbers("gamma", given, least=1)


def moveout_time(law: str, t0: Numeric, offset_over_velocity: Numeric, gamma: Numeric) -> Array:
    """PS time. Offset and velocity enter only as their ratio, which is in seconds."""
    if law == "exact":
        depth = reflector_depth(t0, 1.0, gamma)
        point = conversion_point(offset_over_velocity, depth, depth, gamma)
        return path_in_p_metres(offset_over_velocity, point, depth, depth, gamma) / np.sqrt(gamma)
    square = t0**2 + offset_over_velocity**2
    if law == "vti":
        eta = gamma - 1
        across = offset_over_velocity**2
        below = t0**2 + (1 + 2 * eta) * across
        square = square - 2 * eta * across**2 / np.where(below > 0, below, 1.0)
    elif law != "hyperbolic":
        lead = 4 * (gamma + 1) if law == "ogiesoba" else 4 * gamma
        below = lead * t0**2 + gamma * (gamma - 1) * offset_over_velocity**2
        square = square - ((gamma - 1) * offset_over_velocity**2) ** 2 / np.where(
            below > 0, below, 1.0
        )
    return np.sqrt(square)


def conversion_point(offset: Numeric, down: Numeric, up: Numeric, gamma: Numeric) -> Array:
    """Distance from the source to the conversion point, in one layer.

    `down` and `up` are the heights of source and receiver above the reflector. With T the tangent
    of the P angle, Snell's law gives offset = down T + up T / sqrt(gamma² + (gamma² - 1) T²).
    That is concave in T, so Newton's method climbs to the root from any lower bound.
    """
    square = gamma**2
    down = np.maximum(down, 1e-9 * offset + 1e-12)
    widest_s_leg = up / np.sqrt(np.maximum(square - 1, 1e-12))
    tangent = np.maximum(offset / (down + up / gamma), (offset - widest_s_leg) / down)
    for _ in range(40):
        ratio = 1 / np.sqrt(square + (square - 1) * tangent**2)
        miss = offset - tangent * (down + up * ratio)
        tangent = tangent + miss / (down + up * square * ratio**3)
        if np.all(miss <= 1e-5 * offset):  # the step just taken squares that
            break
    return np.asarray(down * tangent)


def path_in_p_metres(
    offset: Numeric, point: Numeric, down: Numeric, up: Numeric, gamma: Numeric
) -> Array:
    """Traveltime multiplied by Vp: the double square root."""
    return np.sqrt(down**2 + point**2) + gamma * np.sqrt(up**2 + (offset - point) ** 2)


def reflector_depth(t0: Numeric, vps: Numeric, gamma: Numeric) -> Array:
    """Depth in metres of a PS event under one layer."""
    return np.asarray(vps * t0 * np.sqrt(gamma) / (1 + gamma))


def is_unmuted(
    offset: Numeric, t0: Numeric, vps: Numeric, gamma: Numeric, max_offset_depth: float | None
) -> Array:
    if max_offset_depth is None:
        return np.ones(np.broadcast(offset, t0, vps, gamma).shape, dtype=bool)
    # The margin settles exact ties the same way on every backend.
    return offset <= max_offset_depth * reflector_depth(t0, vps, gamma) * (1 + 1e-9)


def gamma0_of(t_ps: Any, t_pp: Any) -> Any:
    """Vertical Vp/Vs, from a reflector's two times in the rocks, or an interval's durations."""
    return 2 * t_ps / t_pp - 1


def t_pp_of(t_ps: Any, gamma0: Any) -> Any:
    return 2 * t_ps / (1 + gamma0)


def asymptotic_fraction(gamma: float) -> float:
    """How far from source to receiver the conversion point of a deep reflector lies."""
    return gamma / (1 + gamma)


def rotate_axes(first: Array, second: Array, cosine: Array, sine: Array) -> tuple[Array, Array]:
    """The motion along an angle from `first` towards `second`, and at 90 degrees less than it."""
    return first * cosine + second * sine, first * sine - second * cosine
