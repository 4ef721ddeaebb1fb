"""Functions of time given at some places, and wanted at others."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.errors import InputError, warn
from ..._core.grid import distinct
from ..._core.surface import WATER_VELOCITY, Surface
from ..._core.tables import Table, rows_by_key
from ..._core.types import Array

# Limits on input.
_FAR = 5000.0  # metres by which a table may miss its survey

# Conventions.
_NARROW = 0.05  # of their length: functions that spread less to the side lie on a line


@dataclass(frozen=True)
class Places:
    """Where functions are wanted: positions shaped (n, 2), gather or CDP numbers, or both."""

    xy: Array | None
    numbers: Array | None = None
    to_lines: Array | None = None  # takes (x, y, 1) to the headers' inline and crossline
    legs: Array | None = None  # the `Surface` thickness at each
    leg_velocity: float = WATER_VELOCITY
    lines: Array | None = None  # the inline and the crossline of each, where they are traces

    @property
    def surface(self) -> Surface:
        """What lies over the rocks at the first place."""
        return Surface(float(self.surfaces.thickness[0, 0]), self.leg_velocity)

    @property
    def surfaces(self) -> Surface:
        """What lies over the rocks, with a row for each place; or one for all, if nothing does."""
        legs = np.zeros(1) if self.legs is None or not self.legs.any() else self.legs
        return Surface(legs[:, None], self.leg_velocity)

    def __len__(self) -> int:
        return next((len(known) for known in (self.xy, self.numbers) if known is not None), 1)

    def __getitem__(self, rows: Array | slice) -> "Places":
        xy, numbers, legs, lines = (
            None if v is None else v[rows] for v in (self.xy, self.numbers, self.legs, self.lines)
        )
        return Places(xy, numbers, self.to_lines, legs, self.leg_velocity, lines)


class LateralFunctions:
    """A table's functions, interpolated linearly on a line or on Delaunay triangles.

    They are constant beyond the outermost.
    """

    def __init__(self, table: Table, time: str, values: Sequence[str]) -> None:
        """Rows that are flagged, or that have none of the `values`, are skipped."""
        self.name = table.name
        filled = np.any([np.isfinite(table[name]) for name in values], axis=0)
        if "flag" in table.columns:
            table = table.take(filled & ~table["flag"])
        elif filled.any():
            table = table.only(filled, f"no {' or '.join(values)}")
        else:
            table = table.take(filled)
        if not len(table):
            raise InputError(f"{self.name}: no unflagged row has a value of {' or '.join(values)}.")
        table.require_filled(time)
        table.require(table[time] >= 0, f"{time} is {{{time}}}; it cannot be negative.")
        keys = np.zeros(len(table))
        xy = None
        if table.has("x") and np.isfinite(table["x"]).all():
            if table.has("y"):
                table.require_filled("y")
            xy = np.column_stack([table["x"], table["y"] if table.has("y") else 0 * table["x"]])
        lines = [name for name in ("inline", "crossline") if table.has(name)]
        self._on_lines = xy is None and bool(lines) and not table.has("gather")
        if self._on_lines:
            table.require_filled(*lines)
            xy = np.column_stack(
                [table[name] if name in lines else keys for name in ("inline", "crossline")]
            )
            self._lines_given = np.isin(["inline", "crossline"], lines)
        if xy is not None:
            keys = distinct(xy)[1]
        if table.has("gather"):
            table.require_filled("gather")
            keys = table["gather"] + 1j * keys
            if table.has("x"):  # one blank cell must not move every function
                placed = table["gather"][np.isfinite(table["x"])]
                table.take(np.isin(table["gather"], placed)).require_filled("x")
        elif table.has("x"):
            table.require_filled("x")
        groups = rows_by_key(keys)[1]
        firsts = [rows[0] for rows in groups]
        self.functions = [_in_order(table.take(rows), time) for rows in groups]
        self._numbers = table["gather"][firsts] if table.has("gather") else None
        self._xy = None if xy is None else xy[firsts]
        self._has_y = table.has("y")

    def put_under(self, places: Places) -> "LateralFunctions":
        """Gives a function that has no water time that of the nearest place, or else the median."""
        if (times := places.surfaces.time[:, 0]).any():
            for index, function in enumerate(self.functions):
                if not function.has("water_time"):
                    time = np.median(times)
                    if self._xy is not None and places.xy is not None and not self._on_lines:
                        time = times[np.hypot(*(places.xy - self._xy[index]).T).argmin()]
                    function.columns["water_time"] = np.full(len(function), time)
        return self

    def _in_own_terms(self, places: Places) -> Places:
        """For a table that goes by inline and crossline, those stand in for x and y."""
        if not self._on_lines:
            return places
        if places.xy is not None and places.to_lines is not None:
            return Places(
                (places.xy @ places.to_lines[:2] + places.to_lines[2]) * self._lines_given
            )
        if places.xy is None and places.lines is not None:
            return Places(places.lines * self._lines_given.astype(float))
        if len(self.functions) > 1:
            raise InputError(
                f"{self.name}: its functions go by inline and crossline, but the traces have none "
                "at bytes 189 and 193. Give --header inline=BYTE and crossline=BYTE, or x and y "
                "columns."
            )
        return Places(None)

    def _by_position(self, places: Places) -> bool:
        if self._xy is not None and places.xy is not None and np.ptp(self._xy, axis=0).any():
            return True
        if self._numbers is None or places.numbers is None:
            missing = "positions" if self._xy is not None else "gather or CDP numbers"
            raise InputError(
                f"{self.name}: it has {len(self.functions)} functions, but the traces have no "
                f"{missing} to place them by. Give a table with one function."
            )
        return False

    def check_covers(self, places: Places) -> None:
        """Refuses a table that was made for somewhere else."""
        places = self._in_own_terms(places)
        if len(self.functions) > 1 and not self._by_position(places):
            assert self._numbers is not None and places.numbers is not None
            given = self._numbers[:, None]
            wanted = places.numbers[:, None]
            unit = "gather numbers"
            allowed = max(np.ptp(given), np.ptp(wanted))
        elif self._on_lines and self._xy is not None and places.xy is not None:
            given = self._xy
            wanted = places.xy
            unit = "lines"
            allowed = np.ptp(np.vstack([given - given[0], wanted - wanted[0]]))
        elif self._xy is not None and places.xy is not None:
            given, wanted = (xy[:, : 1 + self._has_y] for xy in (self._xy, places.xy))
            unit = "m"
            allowed = max(_FAR, np.ptp(wanted, axis=0).max())
        else:
            return
        gaps = np.maximum(given.min(0) - wanted.max(0), wanted.min(0) - given.max(0))
        if (gap := gaps.max()) > allowed:
            message = f"{self.name}: it misses the survey by {gap:,.0f} {unit}. Check its places."
            if len(self.functions) > 1:
                raise InputError(message)
            warn(f"{message} Its one function is used everywhere.")

    def at(self, places: Places, sample: Callable[[Table], Array]) -> Array:
        """`sample` of the functions, blended: a row per place, or one row if it does not vary."""
        if len(self.functions) == 1:
            return sample(self.functions[0])[None]
        index, weights = self.weights(places)
        needed, which = np.unique(index, return_inverse=True)
        samples = np.array([sample(self.functions[k]) for k in needed])
        return sum(
            weight.reshape(-1, *[1] * (samples.ndim - 1)) * samples[rows]
            for weight, rows in zip(weights.T, which.reshape(index.shape).T, strict=True)
        )  # type: ignore[return-value]

    def weights(self, places: Places) -> tuple[Array, Array]:
        """For each place, the functions that count and their weights."""
        if len(self.functions) == 1:
            return np.zeros((len(places), 1), int), np.ones((len(places), 1))
        places = self._in_own_terms(places)
        if not self._by_position(places):
            assert self._numbers is not None and places.numbers is not None
            return _along(self._numbers, places.numbers)
        assert self._xy is not None and places.xy is not None
        centre, direction, mesh = self._layout
        if mesh is None:
            return _along((self._xy - centre) @ direction, (places.xy - centre) @ direction)
        return _on_triangles(mesh, places.xy - centre)

    @cached_property
    def _layout(self) -> tuple[Array, Array, Any]:
        from scipy.spatial import Delaunay

        assert self._xy is not None
        centre = self._xy.mean(axis=0)
        _, spreads, directions = np.linalg.svd(self._xy - centre, full_matrices=False)
        is_line = len(self._xy) < 3 or spreads[1] < _NARROW * spreads[0]
        return centre, directions[0], None if is_line else Delaunay(self._xy - centre)


def _in_order(function: Table, time: str) -> Table:
    function = function.take(np.argsort(function[time], kind="stable"))
    function.require(
        np.diff(function[time], prepend=-1) > 0,
        f"{time} {{{time}}} appears twice in one function. If the table holds several, give it "
        "x and y, or gather, columns.",
    )
    return function


def _along(given: Array, wanted: Array) -> tuple[Array, Array]:
    """For each wanted value, the two given ones round it, and their weights."""
    order = np.argsort(given, kind="stable")
    place = np.interp(wanted, given[order], np.arange(len(given)))
    lower = np.minimum(place.astype(int), len(given) - 2)
    return order[np.c_[lower, lower + 1]], np.c_[1 - (place - lower), place - lower]


def _on_triangles(mesh: Any, points: Array) -> tuple[Array, Array]:
    """For each point, the corners of its triangle, and their barycentric weights."""
    triangle = mesh.find_simplex(points)
    transform = mesh.transform[triangle]
    two = np.einsum("nij,nj->ni", transform[:, :2], points - transform[:, 2])
    index = mesh.simplices[triangle]
    weights = np.c_[two, 1 - two.sum(axis=1)]
    # Outside, take the nearest point of the boundary, so that the field stays continuous.
    outside = np.flatnonzero(triangle < 0)
    best = np.full(len(outside), np.inf)
    for a, b in mesh.convex_hull if len(outside) else ():
        edge = mesh.points[b] - mesh.points[a]
        ray = points[outside] - mesh.points[a]
        fraction = np.clip(ray @ edge / (edge @ edge), 0, 1)
        distance = np.hypot(*(ray - fraction[:, None] * edge).T)
        nearer = distance < best
        best[nearer] = distance[nearer]
        index[outside[nearer]] = a, b, b
        weights[outside[nearer]] = np.c_[1 - fraction, fraction, 0 * fraction][nearer]
    return index, weights
