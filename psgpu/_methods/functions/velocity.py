"""Stacking velocity tables."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..._core.types import Array
from ..._io.tables import Table, read_table, read_text
from ..._io.velocity_files import read_velocity_file
from ..velocity.earth import PVelocities
from .lateral import PLACE_COLUMNS, Field, Places

_FASTEST = 15_000.0


def load_velocities(path: Path, time: str, velocity: str, more: Sequence[str] = ()) -> Field:
    """From a table, a Seismic Unix parameter file or VFUNC cards."""
    text = read_text(path)
    table = read_velocity_file(path, text, time, velocity)
    table = table or read_table(path, (time, velocity), (*more, *PLACE_COLUMNS), text)
    table.require(
        ~((table[velocity] <= 0) | (table[velocity] > _FASTEST)),
        f"{velocity} is {{{velocity}}}; give m/s, above 0 and up to {_FASTEST:,.0f}.",
    )
    return Field(table, time, (velocity,))


def load_pp_velocities(path: Path) -> Field:
    return load_velocities(path, "t_pp", "v_rms")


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


def p_velocities(field: Field, place: Places, error: float) -> PVelocities:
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
