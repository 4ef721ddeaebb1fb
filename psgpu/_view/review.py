"""What every kind of result folder offers the page: places, their picks, panels, and saving."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._backends import Backend
from .._core.errors import InputError
from .._core.flags import REJECTING
from .._core.surface import Surface
from .._core.types import Array
from .._io.csv_files import write_csv
from .._io.layout import Layout
from .edits import Edits
from .folder import Folder, Row
from .own_tables import rewriting
from .panels import PS_TIME, Panel, Panels, line


@dataclass(frozen=True)
class Cursor:
    time: float
    step: int  # which of the panels that can be stepped through


def accepted(rows: list[Row]) -> list[Row]:
    return [row for row in rows if REJECTING.isdisjoint(row["flag"].split())]


def surface_over(rows: list[Row]) -> Surface:
    """What lies over the rocks at one place, by the first of its rows that says."""
    times = (row.get("water_time", np.nan) for row in rows)
    return Surface.of_time(next((time for time in times if np.isfinite(time)), 0))


def columns(rows: list[Row], *names: str) -> Array:
    """Shaped (names, rows), without the rows that lack any of them."""
    values = np.array([[row[name] for name in names] for row in rows], float).reshape(
        -1, len(names)
    )
    return values[np.isfinite(values).all(axis=1)].T


def through(picks: list[Row], name: str, colour: str, label: str = "", **style: Any) -> Panel:
    """A line of one column of the accepted picks, against time."""
    values, times = columns(accepted(picks), name, "t_ps")
    return line(values, times, colour, label, **style)


class Review(ABC):
    noun: str  # what a place is called
    table_columns: Sequence[str]
    shown: dict[str, int]  # the columns on the page, and their decimals
    limits: dict[str, tuple[float, float]]  # of the columns that can be edited
    layout: dict[str, list[str]]  # the slots of the tall panels, in each tab
    steps: Sequence[float] = ()
    law = ""
    table = "edited.csv"
    time = PS_TIME  # the axis that picks are made on
    names: ClassVar[dict[str, str]] = {}  # of the columns that the page calls otherwise
    numbers: Array  # of the places
    xy: Array  # NaN where they have no position
    headers: Sequence[Layout] = ()  # SEG-Y inputs

    def __init__(self, folder: Folder, backend: Backend) -> None:
        self.folder = folder
        self.backend = backend
        self.edits = Edits(folder.path)
        self.automatic: dict[int, list[dict[str, str]]] = {}

    @abstractmethod
    def draw(self, place: int, picks: list[Row], cursor: Cursor, part: str) -> Panels:
        """The `part` that depends on: the "place", the "picks", their "fit", or the "cursor"."""

    @abstractmethod
    def judge(self, place: int, picks: list[Row]) -> list[Row]:
        """Whole rows, from the edited columns and the flags."""

    @abstractmethod
    def doubts(self) -> list[str]:
        """For each place, why it needs a look; empty if it does not."""

    def snap(self, place: int, pick: Row) -> Row | None:
        """At the nearest peak, if there is one."""
        return None

    def complete(self, place: int, pick: Row) -> Row:
        """A new pick, with any column that its panel did not give."""
        return pick

    def key(self, place: int) -> str:
        """A new run that bins otherwise, or uses another law, must not inherit an edit."""
        x, y = self.xy[place]
        return f"{self.folder.command} {self.numbers[place]} {x:.0f} {y:.0f} {self.law}".strip()

    @cached_property
    def place_of(self) -> dict[str, int]:
        return {self.key(place): place for place in range(len(self.numbers))}

    def edited(self) -> dict[int, list[Row]]:
        keys = self.edits.keys
        return {self.place_of[k]: self.edits.picks(k) or [] for k in keys if k in self.place_of}

    def original(self, place: int) -> list[Row]:
        return [self.folder.numbers(row) for row in self.automatic.get(place, [])]

    def saved(self, place: int) -> list[Row]:
        rows = self.edits.picks(self.key(place))
        return self.original(place) if rows is None else rows

    def neighbours(self, place: int, count: int = 4) -> Array:
        distance = np.hypot(*(self.xy - self.xy[place]).T)
        apart = np.abs(np.arange(len(self.xy)) - place)
        order = np.lexsort((apart, np.nan_to_num(distance)))
        return order[order != place][:count]

    def checked(self, picks: Any) -> list[Row]:
        """From the page: in order of time, and holding only what it may set."""
        if not isinstance(picks, list) or len(picks) > 500:
            raise InputError("a place can have up to 500 picks.")
        rows = []
        for pick in picks:
            words = [word for word in str(pick.get("flag", "")).split() if word.isidentifier()]
            row: Row = {k: v if isinstance(v, int | float) else math.nan for k, v in pick.items()}
            if "gamma0_from" in self.table_columns:
                row["gamma0_from"] = next(
                    (s for s in ("tie", "moveout") if s == pick.get("gamma0_from")), ""
                )
            for name, (low, high) in self.limits.items():
                if not low <= row.get(name, math.nan) <= high:
                    raise InputError(f"{name} must lie from {low:g} to {high:g}.")
            rows.append(
                {**dict.fromkeys(self.table_columns, math.nan), **row, "flag": " ".join(words)}
            )
        return sorted(rows, key=lambda row: row["t_ps"])

    def save(self, changes: dict[int, tuple[int, list[Row] | None]]) -> list[int]:
        """Each change has the revision that it began from. Returns the places that had moved on."""
        judged = {p: rows and self.judge(p, rows) for p, (_, rows) in changes.items()}
        for place, rows in judged.items():
            times = columns(accepted(rows or []), "t_ps")[0]
            if len(twice := times[1:][np.diff(times) < 1e-3]):
                raise InputError(
                    f"{self.noun.lower()} {self.numbers[place]} has two picks at {twice[0]:.3f} s. "
                    "Delete or move one."
                )
        with self.edits.locked():
            stale = [p for p in changes if changes[p][0] != self.edits.revision(self.key(p))]
            if fresh := {self.key(p): rows for p, rows in judged.items() if p not in stale}:
                self.edits.store(fresh)
                self.write_tables()
        return stale

    def rows(self) -> Iterator[Row]:
        for place, (number, (x, y)) in enumerate(zip(self.numbers, self.xy, strict=True)):
            for row in self.saved(place):
                yield {**row, "gather": number, "x": x, "y": y}

    def write_tables(self) -> None:
        with rewriting(self.folder.path / self.table) as partial:
            write_csv(partial, self.table_columns, self.rows())

    def catch_up(self) -> None:
        """Writes the tables again after a new run, or after a save that was cut short."""
        table = self.folder.path / self.table
        sources = (self.edits.path, self.folder.path / "picks.csv")
        if self.edits.path.exists():
            newest = max(source.stat().st_mtime_ns for source in sources)
            if not table.exists() or table.stat().st_mtime_ns < newest:
                with suppress(PermissionError), self.edits.locked():  # someone else's folder
                    self.write_tables()
