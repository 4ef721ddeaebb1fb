"""gamma0 from a PP stack and a PS stack."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ..._backends import Backend
from ..._core.axes import Section
from ..._core.errors import InputError, warn
from ..._core.grid import station_spacing
from ..._core.physics import gamma0_of
from ..._core.progress import Progress, part_of
from ..._core.room import require_memory
from ..._core.tables import Rows, Table, rows_by_key, table_rows
from ..._core.types import Array
from ..functions import gamma0
from ..functions.lateral import Places
from .warping import Warp, find_warp

REGISTRATION_COLUMNS: tuple[str, ...] = (
    "gather",
    "x",
    "y",
    "t_ps",
    "t_pp",
    "gamma0",
    "gamma_interval",
    "match",
)
_PAIRS = 12  # traces matched at each place
_FAIR_MATCH = 0.3  # of the best piece's
_SHORTEST = 0.1  # seconds of record that can be matched


@dataclass(frozen=True)
class StackedTraces:
    name: str
    count: int
    places: Places
    read: Callable[[Array], Section]  # those rows


@dataclass(frozen=True)
class StackPairs:
    pp: StackedTraces
    ps: StackedTraces
    pp_rows: Array
    ps_rows: Array
    xy: Array | None

    def read(self, pairs: Array) -> tuple[Section, Section]:
        """PP and PS."""
        return self.pp.read(self.pp_rows[pairs]), self.ps.read(self.ps_rows[pairs])

    def sections(self, pairs: Array, most: int) -> tuple[Section, Section]:
        """Up to `most` live pairs, spread evenly through those given."""
        pp, ps = self.read(pairs[:: len(pairs) // (8 * most) + 1])
        live = np.flatnonzero(pp.data.any(axis=1) & ps.data.any(axis=1))
        live = live[:: (len(live) - 1) // most + 1 or 1]
        return replace(pp, data=pp.data[live]), replace(ps, data=ps.data[live])


def in_pp_time(ps: Section, function: Table, t_pp: Array, backend: Backend) -> Array:
    t_ps = ps.times
    wanted = np.interp(t_pp, gamma0.pp_time(function, t_ps), t_ps, -1, 1e4)
    return backend.remap(ps.data, (wanted[None] - ps.start) / ps.dt)


def pair(pp: StackedTraces, ps: StackedTraces) -> StackPairs:
    """By position, or else by CDP number, or else in order."""
    here, there = pp.places.xy, ps.places.xy
    cdps = [stack.places.numbers for stack in (pp, ps) if stack.places.numbers is not None]
    if here is not None and there is not None and np.ptp(there, axis=0).any():
        distance, twins = KDTree(here).query(there)
        rows = np.flatnonzero(distance <= max(station_spacing(xy) or 1.0 for xy in (here, there)))
        twins = twins[rows]
    elif len(cdps) == 2 and all(len(np.unique(numbers)) == len(numbers) > 1 for numbers in cdps):
        _, twins, rows = np.intersect1d(cdps[0], cdps[1], return_indices=True)
    elif pp.count == ps.count:
        twins = rows = np.arange(ps.count)
    else:
        raise InputError(
            f"{pp.name} has {pp.count:,} traces and {ps.name} has {ps.count:,}, with no positions "
            "or CDP numbers to pair them by. Add those headers, or give matching traces."
        )
    if not len(rows):
        raise InputError(f"{pp.name} and {ps.name} do not overlap. Check their coordinates.")
    return StackPairs(pp, ps, twins, rows, None if there is None else there[rows])


def matched_functions(
    pairs: StackPairs, every: float | None, progress: Progress
) -> tuple[list[Table], list[Array]]:
    """A function for each place, and the pairs that it was found from."""
    groups = [np.arange(len(pairs.ps_rows))]
    if every is not None:
        if pairs.xy is None:
            raise InputError(f"{pairs.ps.name}: --every needs coordinates, and there are none.")
        cells = (pairs.xy - pairs.xy.min(axis=0)) // every
        groups = rows_by_key(cells[:, 0] + 1j * cells[:, 1])[1]
    functions, kept, poor = [], [], 0
    for index, group in enumerate(groups):
        pp, ps = pairs.sections(group, _PAIRS)
        if not len(pp.data) or min(pp.end, ps.end) < _SHORTEST:
            continue
        require_memory(
            3e7 * ps.end * min(pp.end, ps.end), "matching records this long", "Cut them."
        )
        warp = find_warp(pp, ps, part_of(progress, index, len(groups)))
        place = np.full(2, np.nan) if pairs.xy is None else pairs.xy[group].mean(axis=0)
        functions.append(_function_of(warp, place, pairs.ps.name))
        kept.append(group)
        poor += not warp.convincing
    if not functions:
        raise InputError(f"{pairs.pp.name} and {pairs.ps.name} have no live traces in common.")
    if poor:
        warn(
            f"the stacks match poorly at {poor} of {len(functions)} places, so gamma0 may be wrong "
            "there. Look at the figures, and consider --horizons."
        )
    return functions, kept


def _function_of(warp: Warp, place: Array, name: str) -> Table:
    """Down to the last piece that matches; below that, the path is only a guess."""
    count = np.flatnonzero(warp.match >= _FAIR_MATCH * warp.match.max())[-1] + 1
    t_ps, t_pp = warp.t_ps[:count], warp.t_pp[:count]
    columns = {
        "t_ps": t_ps,
        "t_pp": t_pp,
        "gamma0": gamma0_of(t_ps, t_pp),
        "match": warp.match[:count],
    }
    columns |= {axis: np.full(count, value) for axis, value in zip("xy", place, strict=True)}
    return Table(name, columns, np.arange(count))


def nearest_pairs(pairs: StackPairs, function: Table, most: int) -> Array:
    if pairs.xy is None or not function.has("x", "y"):
        return np.arange(len(pairs.ps_rows))
    distances = np.hypot(*(pairs.xy - (function["x"][0], function["y"][0])).T)
    return np.sort(np.argsort(distances)[:most])


def registration_rows(functions: list[Table]) -> Rows:
    return [
        {**row, "gather": int(row.get("gather", number))}
        for number, function in enumerate(functions, 1)
        for row in table_rows(**function.columns, gamma_interval=gamma0.interval_gamma(function))
    ]
