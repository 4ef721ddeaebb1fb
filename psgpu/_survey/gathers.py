"""Sorts a survey's traces into gathers, and reads them ready for use."""

from dataclasses import dataclass

import numpy as np

from .._checks import number, one_of
from .._errors import InputError, warn
from .._gather import Gather
from .._io.traces import Traces
from .._physics import asymptotic_fraction
from .._types import Array
from . import editing
from .grid import Grid, conversion_points, distinct, survey_grid

GROUPINGS = ("auto", "file", "shot", "cdp", "acp")
_LEAST_FOLD = 6  # for "auto" to believe that a header word marks gathers


@dataclass(frozen=True)
class Grouping:
    gather_by: str = "auto"
    bin: float | None = None  # metres; None for the size that gives even ACP fold
    bin_gamma: float = 2.0


@dataclass(frozen=True)
class Member:
    """One gather of a survey. `x` and `y` are NaN where the headers give no position."""

    number: int
    rows: Array
    x: float
    y: float


def rows_by_key(keys: Array) -> tuple[Array, list[Array]]:
    order = np.argsort(keys, kind="stable")
    values, firsts = np.unique(keys[order], return_index=True)
    return values, np.split(order, firsts[1:])


def shot_numbers(traces: Traces) -> Array:
    """The field record numbers, unless they fail to tell the source positions apart."""
    numbers = traces.words["shot"].astype(np.int64)
    if not traces.geometry.has_coordinates:
        return numbers
    places = distinct(traces.geometry.source)[1]
    pairs = np.unique((numbers * (places.max() + 1) + places)[traces.live])
    return numbers if len(pairs) == len(np.unique(numbers[traces.live])) else places + 1


def natural_grouping(traces: Traces) -> str:
    """By the word that the file is sorted on, or else the one that gives the larger gathers."""
    candidates = []
    for name, keys in (("cdp", traces.words["cdp"]), ("shot", shot_numbers(traces))):
        keys = keys[traces.live]
        count = len(np.unique(keys))
        if count > 1 and len(keys) >= _LEAST_FOLD * count:
            candidates.append((np.count_nonzero(np.diff(keys)) < count, -count, name))
    return max(candidates)[2] if candidates else "file"


@dataclass(frozen=True)
class Sorting:
    by: str  # never "auto"
    members: list[Member]  # in order of number
    grid: Grid | None = None

    def pp_rows(self, traces: Traces) -> dict[int, Array]:
        """The rows of a PP survey that belong with each gather number."""
        if self.grid is None:
            return {member.number: member.rows for member in _header_gathers(traces, self.by)}
        traces.geometry.require_coordinates("binning by midpoint")
        return {member.number: member.rows for member in _binned(traces, self.grid, 0.5)}


def group(traces: Traces, grouping: Grouping) -> Sorting:
    by = one_of("--gather-by", grouping.gather_by, GROUPINGS)
    if by == "acp":
        fraction = asymptotic_fraction(number("--bin-gamma", grouping.bin_gamma, least=1))
        grid = survey_grid(traces, fraction, grouping.bin)
        return Sorting(by, _binned(traces, grid, fraction), grid)
    by = natural_grouping(traces) if by == "auto" else by
    return Sorting(by, _header_gathers(traces, by))


def _header_gathers(traces: Traces, by: str) -> list[Member]:
    geometry = traces.geometry
    keys = {"file": traces.file_of + 1, "cdp": traces.words["cdp"]}.get(by)
    keys = shot_numbers(traces) if keys is None else keys
    if by == "cdp" and not keys.any():
        raise InputError(
            f"{traces.name}: every CDP header is 0. Give --header cdp=BYTE, or another --gather-by."
        )
    numbers, groups = rows_by_key(keys)
    geometry.restart_given_offsets(groups)
    members = []
    for key, rows in zip(numbers, groups, strict=True):
        if not len(rows := rows[traces.live[rows]]):
            continue
        place = np.full(2, np.nan)
        if geometry.has_coordinates and not np.ptp(geometry.source[rows], axis=0).any():
            place = geometry.source[rows[0]] if by != "cdp" else place
        if np.isnan(place[0]) and geometry.positions is not None:
            place = geometry.positions[rows].mean(axis=0)
        members.append(Member(int(key), rows, *place))
    return members


def _binned(traces: Traces, grid: Grid, fraction: float) -> list[Member]:
    live = np.flatnonzero(traces.live)
    bins, groups = rows_by_key(grid.locate(conversion_points(traces.geometry, fraction, live)))
    return [
        Member(int(index) + 1, live[rows], *centre)
        for index, rows, centre in zip(bins, groups, grid.centres(bins), strict=True)
        if index >= 0
    ]


class GatherReader:
    """Reads gathers with wild traces removed, and one polarity on both sides of the source."""

    def __init__(self, traces: Traces) -> None:
        self.traces = traces
        self.offsets = traces.geometry.require_offsets()
        polarity = one_of("--polarity", traces.options.polarity, ("auto", "flip", "keep"))
        self.flip = polarity == "flip" or (polarity == "auto" and self._sign_flips())
        if self.flip and polarity == "auto":
            warn(
                f"{traces.name}: the sign flips across the source, so traces at negative offsets "
                "were reversed. --polarity keep leaves them as they are."
            )

    def _sign_flips(self) -> bool:
        """Decided once for the survey, from a few gathers spread through it."""
        traces = self.traces
        if not self.offsets.min() < 0 < self.offsets.max():
            return False
        keys = {"shot": shot_numbers(traces), "cdp": traces.words["cdp"], "file": traces.file_of}
        groups = rows_by_key(keys[natural_grouping(traces)])[1]
        split = [rows for rows in groups if self.offsets[rows].min() < 0 < self.offsets[rows].max()]
        counts = traces.left_out.copy()
        found = [np.empty(0)]
        for rows in split[:: len(split) // 8 + 1]:
            rows = rows[np.argsort(np.abs(self.offsets[rows]))[:400]]
            data = traces.read(rows)
            found.append(editing.mirror_correlations(data, self.offsets[rows], traces.dt))
        traces.left_out = counts
        return editing.sign_flips(np.concatenate(found))

    def read(self, rows: Array) -> Gather:
        """One trace for each row; those that are left out are all zero."""
        data, offsets = self.traces.read(rows), self.offsets[rows]
        wild = editing.wild_traces(data, offsets)
        data[wild] = 0
        self.traces.left_out["wild"] += len(wild)
        if self.flip:
            data[offsets < 0] *= -1
        return Gather(data, offsets, self.traces.dt, self.traces.start)
