"""Stacking velocity tables, and the earth models that Dix's equation gives from them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._core.earth import EarthModel
from ..._core.physics import SPEED_LIMITS
from ..._core.surface import Surface
from ..._core.tables import Table
from ..._core.types import Array
from .gamma0 import in_rock_terms, layered_rows
from .lateral import LateralFunctions, Places

# Set by trial; benchmarks/fullwave checks them.
_GUIDE_ROWS = 400  # in a user's guide, once it is resampled
_LEAST_ROCK = 0.04  # seconds below the seabed, for Dix's equation to mean anything


@dataclass(frozen=True)
class PVelocities:
    """A measured rms velocity (m/s) against PP time (s), with its errors."""

    t_pp: Array
    v_rms: Array
    sigma: Array | None = None  # of each velocity as a fraction, where they were measured
    scale_sigma: float = 0.0  # an error common to all, as a fraction

    def interval_squares(self, edges: Array, changes: Array | float = 0.0) -> Array:
        """Dix's interval Vp² between successive PP times (s), with v_rms times e^changes."""
        moments = rms_moments(self.t_pp, self.v_rms * np.exp(changes), edges)
        return np.maximum(np.diff(moments) / np.diff(edges), SPEED_LIMITS[0] ** 2)

    def below(self, surface: Surface) -> "PVelocities | None":
        """The function of the rocks alone, from one in recorded time.

        None if it ends in the water.
        """
        rows = surface.in_rock(self.t_pp) > (0 if surface.is_level else _LEAST_ROCK)
        surface = surface.on_rock(self.v_rms[0])
        sigma = None if self.sigma is None else self.sigma[rows]
        times, speeds = surface.below(self.t_pp[rows], self.v_rms[rows])
        return PVelocities(times, speeds, sigma, self.scale_sigma) if rows.any() else None


def rms_velocity(function: Table, t_pp: Array) -> Array:
    """v_rms (m/s) at PP times (s). It is linear between rows, as other packages read it."""
    return np.interp(t_pp, function["t_pp"], function["v_rms"])


def rms_moments(t_pp: Array, v_rms: Array, wanted: Array) -> Array:
    """V_rms² t at the `wanted` times (s), which is linear in each layer between the rows.

    The last layer runs on down, or the last rms velocity if no rock could have that layer's.
    """
    times = np.append(0, t_pp)
    moments = np.append(0, v_rms**2 * t_pp)
    last = (moments[-1] - moments[-2]) / (times[-1] - times[-2])
    last = last if last >= SPEED_LIMITS[0] ** 2 else v_rms[-1] ** 2
    return np.interp(wanted, times, moments) + last * np.maximum(wanted - times[-1], 0)


def _blended(functions: Sequence[Table], weights: Array) -> tuple[Array, Array]:
    """The PP times (s) of all their rows, and the rms velocity of their weighted mean Vp²."""
    rows = [layered_rows(each["t_pp"], each["v_rms"]) for each in functions]
    times = np.unique(np.concatenate([t_pp for t_pp, _ in rows]).round(6))
    times = np.append(times, times[-1] + 1)  # in the layer that runs on down
    return times, np.sqrt(weights @ [rms_moments(*each, times) for each in rows] / times)


def p_velocities(field: LateralFunctions, place: Places, error: float) -> PVelocities:
    """The function at one place as recorded, for the layered fit. `error` is a fraction."""
    (index,), (weights,) = field.weights(place)
    used = weights > 1e-6
    times, speeds = _blended([field.functions[k] for k in index[used]], weights[used])
    return PVelocities(times[:-1], speeds[:-1], None, error)


def p_model(field: LateralFunctions, place: Places) -> EarthModel:
    """The earth at one place, by Dix's equation, from PP velocities. Its Vs is its Vp."""
    (index,), (weights,) = field.weights(place)
    functions = [in_rock_terms(field.functions[k], place.leg_velocity) for k in index]
    return EarthModel.from_rms(*_blended(functions, weights), place.surface)


def guide_at(field: LateralFunctions | None, places: Places) -> tuple[Array, Array] | None:
    """The times and the velocities of a user's guide: its mean over those places."""
    if field is None:
        return None
    times = np.linspace(0, max(function["time"][-1] for function in field.functions), _GUIDE_ROWS)
    speeds = field.at(
        places, lambda function: np.interp(times, function["time"], function["speed"])
    )
    return times, speeds.mean(axis=0)
