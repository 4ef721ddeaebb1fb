"""Chooses the places at which two stacks are tied, and stacks the bins round each."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ..._backends import Backend, joined
from ..._core.errors import InputError
from ..._core.grid import station_spacing
from ..._core.progress import Progress
from ..._core.room import require_memory
from ..._core.tables import Table
from ..._core.types import Array
from ..functions.gamma0 import in_the_rocks
from .pairs import StackPairs
from .stacks import PlaceStacks, Sampling, stack_places

# Limits on input.
_SHORTEST = 0.1  # seconds of record that can be matched
_PERIODS = 3, 30_000  # the fewest and the most in a record

# Set by trial; benchmarks/fullwave checks them.
_CELL = 5  # bins from one place to the next, which is near enough to follow steep dips
_MOST_CELLS = 900  # past which they are widened
_FOLD = 6, 24  # the fewest and the most bins that are summed at a place
_ONE_PLACE = 32  # bins, up to which a stack is tied as one place
_WIDENING = 1.25  # of the cells, each time that there are too many
_TOO_NEAR = 0.6  # of a cell, within which a wanted place stands in for it

# Sizes, which set time and memory and not results.
_BINS_AT_ONCE = 4096
_BYTES_A_PERIOD = 8e5  # of record, in the sums over paths


@dataclass(frozen=True)
class TiePlaces:
    pp: PlaceStacks
    ps: PlaceStacks
    xy: Array  # on the map; or with no coordinates, among the traces
    water_times: Array
    wanted: Array  # the places whose functions were asked for
    horizons: dict[int, Table]  # by place

    @property
    def is_at_sea(self) -> bool:
        return bool(np.median(self.water_times) > 0)

    @property
    def pins(self) -> Array:
        """Rows of a place's number, and a horizon's t_pp and t_ps in the rocks."""
        rocks = [(place, in_the_rocks(each)) for place, each in self.horizons.items()]
        rows = [
            np.c_[np.full(len(each), place), each["t_pp"], each["t_ps"]] for place, each in rocks
        ]
        return np.concatenate([np.empty((0, 3)), *rows])


def tie_places(
    pairs: StackPairs, every: float | None, horizons: list[Table], backend: Backend,
    progress: Progress,
) -> TiePlaces:  # fmt: skip
    """The places of a tie, with their stacks.

    One is wanted in each square of side `every` (m), or else one at the middle. More lie between
    them, so that the beds can be followed from each to the next.
    """
    count = len(pairs.ps_rows)
    xy = np.column_stack([np.arange(count), np.zeros(count)]) if pairs.xy is None else pairs.xy
    if every is not None and pairs.xy is None:
        raise InputError(f"{pairs.ps.name}: --every needs coordinates, and there are none.")
    centres = xy.mean(axis=0, keepdims=True) if every is None else _centres(xy, every)
    pinned: list[Table | None] = [None] * len(centres)
    picked = [_horizon_place(pairs, xy, function) for function in horizons]
    if located := [(at, f) for at, f in zip(picked, horizons, strict=True) if at is not None]:
        # Horizons hold where they were picked, so each set takes over the nearest place.
        spots = np.array([at for at, _ in located])
        centres = np.r_[np.delete(centres, KDTree(centres).query(spots)[1], axis=0), spots]
        pinned = [None] * (len(centres) - len(spots)) + [function for _, function in located]
    elif len(horizons) > 1:
        raise InputError(
            f"{horizons[0].name}: it has horizons at {len(horizons)} places, but {pairs.ps.name} "
            "lacks the coordinates or line numbers that they go by. Give --header, or a cdp column."
        )
    elif horizons:
        pinned = [horizons[0]] * len(centres)

    side = _CELL * (station_spacing(xy) or 1.0)
    while len(between := _centres(xy, side)) > _MOST_CELLS:
        side *= _WIDENING
    is_small = count <= _ONE_PLACE and len(centres) == 1
    far = KDTree(centres).query(between)[0] > (np.inf if is_small else _TOO_NEAR * side)
    centres = np.r_[centres, between[far]]
    fold = count if is_small else int(np.clip(count / len(centres), *_FOLD))
    sources, centres, water, halves = _stacked(
        pairs, xy, centres, fold, every or np.inf, backend, progress
    )

    wanted = np.flatnonzero(sources < len(pinned))
    if not len(wanted):  # the middle of the survey is dead
        wanted = np.hypot(*(centres - xy.mean(axis=0)).T).argmin(keepdims=True)
    given = {
        int(k): _under(f, water[k])
        for k in wanted
        if sources[k] < len(pinned) and (f := pinned[sources[k]])
    }
    return TiePlaces(*halves, centres, water, wanted, given)


def _centres(xy: Array, side: float) -> Array:
    """The mean position of the bins in each square of that `side` (m)."""
    cells = (xy - xy.min(axis=0)) // side
    which = np.unique(cells[:, 0] + 1j * cells[:, 1], return_inverse=True)[1]
    return np.column_stack([np.bincount(which, column) / np.bincount(which) for column in xy.T])


def _stacked(
    pairs: StackPairs, xy: Array, centres: Array, fold: int, spacing: float, backend: Backend,
    progress: Progress,
) -> tuple[Array, Array, Array, tuple[PlaceStacks, PlaceStacks]]:  # fmt: skip
    """The places that have live bins: their numbers, positions, water times and stacks.

    One whose nearest bin is dead moves to the nearest that is live.
    """
    tree = KDTree(xy)
    samplings = _samplings(pairs, len(centres), backend)
    parts = []
    most = max(_BINS_AT_ONCE // (2 * fold), 1)
    for first in range(0, len(centres), most):
        progress(first / len(centres))
        some = centres[first : first + most]
        distance, near = tree.query(some, range(1, min(2 * fold, len(xy)) + 1))
        rows, index = np.unique(near, return_inverse=True)
        sections = pairs.read(rows)
        index = index.reshape(near.shape)
        is_live = np.asarray(sections[0].data.any(axis=1) & sections[1].data.any(axis=1))[index]
        nearest = np.arange(len(some)), is_live.argmax(axis=1)
        # Any other bin is nearer to the next place, which will have it.
        kept = is_live.any(axis=1) & (distance[nearest] <= np.maximum(spacing / 2, distance[:, 0]))
        if not kept.any():
            continue
        place, rank = np.nonzero((is_live & (is_live.cumsum(axis=1) <= fold))[kept])
        water = pairs.ps.places[pairs.ps_rows[near[nearest][kept]]].surfaces.time[:, 0]
        water = np.broadcast_to(water, kept.sum())
        used = index[kept][place, rank]
        halves = [
            stack_places(
                replace(each, data=each.data[used]), place, water[place], sampling, backend
            )
            for each, sampling in zip(sections, samplings, strict=True)
        ]
        moved = np.where(is_live[:, :1], some, xy[near[nearest]])
        parts.append((first + np.flatnonzero(kept), moved[kept], water, *halves))
    if not parts:
        raise _nothing_live(pairs)
    numbers, centres, water, pp, ps = zip(*parts, strict=True)
    stacks = PlaceStacks(joined(pp), samplings[0]), PlaceStacks(joined(ps), samplings[1])
    return np.concatenate(numbers), np.concatenate(centres), np.concatenate(water), stacks


def _nothing_live(pairs: StackPairs) -> InputError:
    return InputError(f"{pairs.pp.name} and {pairs.ps.name} have no live traces in common.")


def _samplings(pairs: StackPairs, places: int, backend: Backend) -> list[Sampling]:
    """Each wave's axis, from a sample of the pairs. It refuses records that cannot be matched."""
    sections = pairs.sections(np.arange(len(pairs.ps_rows)), _ONE_PLACE)
    if not len(sections[0].data):
        raise _nothing_live(pairs)
    top = float(pairs.ps.places.surfaces.time.min())
    samplings = [Sampling.of(section, top, backend) for section in sections]
    periods = [each.end / each.period for each in samplings]
    if (
        min(each.end for each in samplings) < _SHORTEST
        or min(periods) < _PERIODS[0]
        or max(periods) > _PERIODS[1]
    ):
        raise InputError(
            f"{pairs.pp.name} and {pairs.ps.name}: matching needs records from {_PERIODS[0]} to "
            f"{_PERIODS[1]:,} periods long. Check their sample intervals."
        )
    require_memory(
        sum(periods) * (_BYTES_A_PERIOD + 1e3 * places),
        "matching these records",
        "Cut them, or raise --every.",
    )
    return samplings


def _horizon_place(pairs: StackPairs, xy: Array, function: Table) -> Array | None:
    if function.has("x") and pairs.xy is not None:
        east = function["x"][0]
        nearest = np.abs(xy[:, 0] - east).argmin()
        return np.array([east, function["y"][0] if function.has("y") else xy[nearest, 1]])
    if function.has("gather") and (numbers := pairs.ps.places.numbers) is not None:
        return np.asarray(
            xy[np.abs(numbers[pairs.ps_rows] - function["gather"][0]).argmin()], float
        )
    given = {
        k: function[name][0] for k, name in enumerate(("inline", "crossline")) if function.has(name)
    }
    if given and (lines := pairs.ps.places.lines) is not None:
        lines = lines[pairs.ps_rows][:, list(given)]
        apart = np.abs(lines - list(given.values())).max(axis=1)
        if apart.min() > np.ptp(lines, axis=0).max():
            raise function.error(0, f"it is {apart.min():g} lines from {pairs.ps.name}. Check it.")
        return np.asarray(xy[apart.argmin()], float)
    return None


def _under(function: Table, water_time: float) -> Table:
    given = {"water_time": np.full(len(function), water_time)}
    return (
        function
        if function.has("water_time")
        else replace(function, columns=function.columns | given)
    )
