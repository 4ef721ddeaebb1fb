"""Sorts a survey's traces into gathers."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from .._core.acquisition import Acquisition
from .._core.errors import InputError
from .._core.grid import Bins, distinct
from .._core.physics import asymptotic_fraction
from .._core.tables import rows_by_key
from .._core.types import Array
from .._io.traces import Traces
from .._methods.geometry.binning import survey_bins
from .._options.scan import Grouping

_SUPERGATHER = 3, 5  # inlines and crosslines, as at Bigstone
_FULL_ENOUGH = 0.4  # of the best fold
_LEAST_FOLD = 6  # for "auto" to believe that a header word marks gathers


@dataclass(frozen=True)
class GatherIndex:
    """One gather of a survey. `x` and `y` are NaN where the headers give no position."""

    number: int
    rows: Array
    x: float
    y: float
    azimuth: float = np.nan  # of its sector's middle, in degrees


def shot_numbers(traces: Traces) -> Array:
    """The field record numbers, unless they fail to tell the source positions apart."""
    numbers = traces.words["shot"].astype(np.int64)
    if not traces.geometry.has_coordinates:
        return numbers
    places = distinct(traces.geometry.source)[1]
    pairs = np.unique((numbers * (places.max() + 1) + places)[traces.live])
    return numbers if len(pairs) == len(np.unique(numbers[traces.live])) else places + 1


def receiver_numbers(traces: Traces) -> Array:
    """From 1, in order of position."""
    return distinct(traces.geometry.acquisition("gathering by receiver").receiver)[1] + 1


def gather_keys(traces: Traces, by: str) -> Array:
    if by in ("file", "cdp"):
        return traces.file_of + 1 if by == "file" else traces.words["cdp"]
    return receiver_numbers(traces) if by == "receiver" else shot_numbers(traces)


def natural_grouping(traces: Traces) -> str:
    """By the word that the file is sorted on, or else the one that gives the larger gathers."""
    candidates = []
    for name, keys in (("cdp", traces.words["cdp"]), ("shot", shot_numbers(traces))):
        keys = keys[traces.live]
        count = len(np.unique(keys))
        if count > 1 and len(keys) >= _LEAST_FOLD * count:
            candidates.append((np.count_nonzero(np.diff(keys)) < count, -count, name))
    is_sorted, _, name = max(candidates, default=(True, 0, "file"))
    if not (candidates and is_sorted) and traces.geometry.has_coordinates:
        keys = receiver_numbers(traces)[traces.live]
        runs = np.count_nonzero(np.diff(keys)) + 1
        if runs == len(np.unique(keys)) > 1 and len(keys) >= _LEAST_FOLD * runs:
            return "receiver"
    # One CDP's supergather holds several traces of each shot, but in order of offset.
    one_cdp = traces.words["cdp"].any() and not np.ptp(traces.words["cdp"])
    return "file" if one_cdp and not is_sorted else name


@dataclass(frozen=True)
class Sorting:
    by: str  # never "auto"
    members: list[GatherIndex]  # in order of number
    grid: Bins | None = None
    grouping: Grouping = field(default_factory=Grouping)
    middles: Array | None = None  # the bins that supergathers are centred on

    def pp_rows(self, traces: Traces) -> dict[int, Array]:
        """The rows of a PP survey that belong with each gather number."""
        if self.by == "receiver":  # one component may lack a station, so numbers would not do
            twins = {(round(m.x), round(m.y)): m.rows for m in _header_gathers(traces, self.by)}
            places = {m.number: (round(m.x), round(m.y)) for m in self.members}
            return {number: twins[place] for number, place in places.items() if place in twins}
        if self.grid is None:
            return {member.number: member.rows for member in _header_gathers(traces, self.by)}
        located = traces.geometry.acquisition("binning by midpoint")
        members = _binned(located, self.grid, 0.5, self.grouping, self.middles)[0]
        return {member.number: member.rows for member in members}


def group(traces: Traces, grouping: Grouping, numbers: Array | None = None) -> Sorting:
    """Supergathers are taken at the gather `numbers` of an earlier scan, if those are given."""
    by = "acp" if grouping.is_binned else grouping.gather_by
    if by == "acp":
        fraction = asymptotic_fraction(grouping.bin_gamma)
        located = traces.geometry.acquisition("binning")
        grid = survey_bins(located, fraction, grouping)
        middles = None
        if numbers is not None:
            middles = np.unique(numbers // (100 if grouping.sectors > 1 else 1) - 1)
        members, middles = _binned(located, grid, fraction, grouping, middles)
        if not members:
            raise InputError(
                f"{traces.name}: no trace falls in a gather. Check --grid and --every."
            )
        return Sorting(by, members, grid, grouping, middles)
    by = natural_grouping(traces) if by == "auto" else by
    return Sorting(by, _header_gathers(traces, by))


def _header_gathers(traces: Traces, by: str) -> list[GatherIndex]:
    geometry = traces.geometry
    keys = gather_keys(traces, by)
    if by == "cdp" and not keys.any():
        raise InputError(
            f"{traces.name}: every CDP header is 0. Give --header cdp=BYTE, or another --gather-by."
        )
    numbers, groups = rows_by_key(keys)
    traces.restart_given_offsets(groups)
    members = []
    for key, rows in zip(numbers, groups, strict=True):
        if not len(rows := rows[traces.live[rows]]):
            continue
        place = np.full(2, np.nan)
        if geometry.has_coordinates and not np.ptp(geometry.source[rows], axis=0).any():
            place = geometry.source[rows[0]] if by != "cdp" else place
        elif (
            geometry.has_coordinates
            and by != "cdp"
            and np.ptp(geometry.receiver[rows], axis=0).max() < 1
        ):
            place = geometry.receiver[rows[0]]
        if np.isnan(place[0]) and geometry.positions is not None:
            place = geometry.positions[rows].mean(axis=0)
        members.append(GatherIndex(int(key), rows, *place))
    return members


def _binned(
    traces: Acquisition, grid: Bins, fraction: float, grouping: Grouping, middles: Array | None
) -> tuple[list[GatherIndex], Array | None]:
    """The gathers, and the middle bins of any supergathers, which are chosen if not given.

    A gather's number is that of its middle bin; with sectors, times 100 plus the sector.
    """
    live = np.flatnonzero(traces.live)
    bins, groups = rows_by_key(grid.locate(traces.conversion_points(fraction, live)))
    in_bin = {int(k): live[rows] for k, rows in zip(bins, groups, strict=True) if k >= 0}
    if in_bin and (grouping.every or grouping.supergather):
        middles = _middles(in_bin, grid, grouping) if middles is None else middles
        in_bin = dict(_supergathers(in_bin, grid, grouping, middles))
    width = 180 / grouping.sectors
    sector_of = (traces.azimuths % 180 // width).astype(int) if width < 180 else None
    members = []
    centres = grid.centres(np.fromiter(in_bin, int)).tolist()
    for (index, rows), (x, y) in zip(in_bin.items(), centres, strict=True):
        if sector_of is None:
            members.append(GatherIndex(index + 1, rows, x, y))
            continue
        for sector, some in zip(*rows_by_key(sector_of[rows]), strict=True):
            number = 100 * (index + 1) + int(sector) + 1
            members.append(GatherIndex(number, rows[some], x, y, width * (sector + 0.5)))
    return members, middles


def _middles(in_bin: dict[int, Array], grid: Bins, grouping: Grouping) -> Array:
    """A lattice that is centred on the survey's fold, with as many nodes as fit whole."""
    folds = [len(rows) for rows in in_bin.values()]
    lines = np.divmod(np.fromiter(in_bin, int), grid.shape[1])
    axes = []
    for count, size, line in zip(
        grid.shape, grouping.supergather or _SUPERGATHER, lines, strict=True
    ):
        step = max(round(grouping.every / grid.spacing[0]), 1) if grouping.every else size
        axes.append(_nodes(np.bincount(line, folds, count), size, step))
    return (axes[0][:, None] * grid.shape[1] + axes[1]).ravel()


def _nodes(folds: Array, size: int, step: int) -> Array:
    """Along one axis, whose lines have those `folds`. One lies at the centre of the fold, unless
    more fit to either side of it and all have fold. Else a small survey's would be its corners."""
    lines = np.arange(len(folds))
    centre = round(np.average(lines, weights=folds))
    is_whole = (lines >= size // 2) & (lines - size // 2 + size <= len(folds))
    on_centre = lines[(is_whole & ((lines - centre) % step == 0)) | (lines == centre)]
    astride = lines[is_whole & ((lines - centre + step // 2) % step == 0)]
    totals = np.append(0, np.cumsum(folds))
    held = totals[astride - size // 2 + size] - totals[astride - size // 2]
    is_better = len(astride) > max(len(on_centre), 3) and held.min() > _FULL_ENOUGH * held.max()
    return astride if is_better else on_centre


def _supergathers(
    in_bin: dict[int, Array], grid: Bins, grouping: Grouping, middles: Array
) -> Iterator[tuple[int, Array]]:
    sizes = grouping.supergather or _SUPERGATHER
    for middle in middles.tolist():
        inlines, crosslines = (
            range(max(line - size // 2, 0), min(line - size // 2 + size, count))
            for line, size, count in zip(
                divmod(middle, grid.shape[1]), sizes, grid.shape, strict=True
            )
        )
        indices = (i * grid.shape[1] + j for i, j in product(inlines, crosslines))
        if parts := [in_bin[index] for index in indices if index in in_bin]:
            yield middle, np.sort(np.concatenate(parts))
