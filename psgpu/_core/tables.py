"""Tables in memory, which remember where each row came from."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .errors import InputError, counted, warn
from .types import Array


@dataclass(frozen=True)
class Table:
    """Columns in seconds, metres and m/s. An empty cell is NaN; a flag is true if it rejects."""

    name: str  # of its file
    columns: dict[str, Array]
    lines: Array  # each row's line in the file, from 1
    counted_in: str = "line"  # or "row", from 0, for a table that was never a file

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def __len__(self) -> int:
        return len(self.lines)

    def has(self, *names: str) -> bool:
        """True if those columns are there, and not wholly empty."""
        return all(name in self.columns and np.isfinite(self[name]).any() for name in names)

    def take(self, rows: Array) -> "Table":
        columns = {name: values[rows] for name, values in self.columns.items()}
        return replace(self, columns=columns, lines=self.lines[rows])

    def only(self, kept: Array, fault: str) -> "Table":
        """Those rows, with a warning of any others, which are rows "with" that fault."""
        if not kept.all():
            warn(
                f"{self.name}: {counted((~kept).sum(), 'row')} with {fault} skipped, from "
                f"{self.counted_in} {self.lines[~kept][0]} on."
            )
        return self.take(kept)

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.name}, {self.counted_in} {self.lines[row]}: {message}")

    def require(self, holds: Array, message: str) -> None:
        """Refuses the first row where `holds` is false. `message` may use {column} names."""
        if not holds.all():
            row = int(np.argmin(holds))
            values = {name: f"{column[row]:g}" for name, column in self.columns.items()}
            raise self.error(row, message.format(**values))

    def require_filled(self, *names: str) -> None:
        for name in names:
            self.require(np.isfinite(self[name]), f"{name} is empty. Fill it in or delete the row.")


def table_rows(**columns: Iterable[Any]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def rows_by_key(keys: Array) -> tuple[Array, list[Array]]:
    order = np.argsort(keys, kind="stable")
    values, firsts = np.unique(keys[order], return_index=True)
    return values, np.split(order, firsts[1:])


Rows = list[dict[str, Any]]
