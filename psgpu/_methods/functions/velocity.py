"""Stacking velocity tables."""

from dataclasses import dataclass

import numpy as np

from ..._core.physics import SPEED_LIMITS, dix_squares
from ..._core.surface import Surface
from ..._core.tables import Table
from ..._core.types import Array
from .lateral import LateralFunctions, Places

_GUIDE_ROWS = 400
_LEAST_ROCK = 0.04  # seconds below the seabed, for Dix's equation to mean anything


@dataclass(frozen=True)
class PVelocities:
    """An rms velocity function in PP time."""

    t_pp: Array
    v_rms: Array
    sigma: Array | None = None  # of each velocity as a fraction, where they were measured
    scale_sigma: float = 0.0  # an error common to all, as a fraction

    def mean_squares(self, edges: Array, changes: Array) -> Array:
        """Of the interval velocity between successive times, by Dix, with v_rms times e^changes."""
        times = np.concatenate([[0], self.t_pp, [1e3]])
        total = np.concatenate([[0], (self.v_rms * np.exp(changes)) ** 2 * self.t_pp])
        last = dix_squares(times[:-1], total)[-1]  # the deepest layer runs on down
        total = np.append(total, total[-1] + last * (times[-1] - times[-2]))
        squares = dix_squares(edges, np.interp(edges, times, total))
        return np.maximum(squares, SPEED_LIMITS[0] ** 2)

    def below(self, surface: Surface) -> "PVelocities | None":
        """Of the rocks alone, from a function in recorded time. None if it ends in the water."""
        rows = self.t_pp > surface.time + _LEAST_ROCK * bool(surface.thickness)
        surface = surface.on_rock(self.v_rms[0])
        sigma = None if self.sigma is None else self.sigma[rows]
        times, speeds = surface.below(self.t_pp[rows], self.v_rms[rows])
        return PVelocities(times, speeds, sigma, self.scale_sigma) if rows.any() else None


def rms_velocity(function: Table, t_pp: Array) -> Array:
    """Linear between rows, as other packages read such a table."""
    return np.interp(t_pp, function["t_pp"], function["v_rms"])


def layered_rows(times: Array, values: Array) -> tuple[Array, Array]:
    """Rows that each close a layer. One at time zero closes none, so it starts a gradient."""
    if times[0] > 0:
        return times, values
    if len(times) == 1:
        return np.ones(1), values
    finer = np.concatenate([np.linspace(0, times[1], 33)[1:], times[2:]])
    return finer, np.interp(finer, times, values)


def p_velocities(field: LateralFunctions, place: Places, error: float) -> PVelocities:
    """The function at one place, for the layered fit. `error` is a fraction."""
    index, weights = field.weights(place)
    parts = [
        (
            weight,
            PVelocities(*layered_rows(field.functions[k]["t_pp"], field.functions[k]["v_rms"])),
        )
        for k, weight in zip(index[0], weights[0], strict=True)
        if weight > 1e-6
    ]
    times = np.unique(np.concatenate([part.t_pp for _, part in parts]).round(6))
    edges = np.append(0, times)
    squares = sum(weight * part.mean_squares(edges, np.zeros(1)) for weight, part in parts)
    return PVelocities(times, np.sqrt(np.cumsum(squares * np.diff(edges)) / times), None, error)


def guide_at(field: LateralFunctions | None, places: Places) -> tuple[Array, Array] | None:
    """The times and the velocities of a user's guide: its mean over those places."""
    if field is None:
        return None
    times = np.linspace(0, max(function["time"][-1] for function in field.functions), _GUIDE_ROWS)
    speeds = field.at(
        places, lambda function: np.interp(times, function["time"], function["speed"])
    )
    return times, speeds.mean(axis=0)
