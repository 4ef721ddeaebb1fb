"""Reads a result folder: how it was made, from which files, and its automatic picks."""

import csv
import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import zarr

from .._core.errors import InputError, warn
from .._io.moved import input_of
from .._io.result_folder import UNFINISHED
from .._io.run_record import FORMAT_VERSION, RECORD
from .._io.stamps import is_as_stamped
from .._options.base import Group, declared
from .._options.tables import GivenTable

Row = dict[str, Any]  # of a table: numbers, with NaN for none, and the flag as text

TEXT_COLUMNS = ("flag", "gamma0_from")


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self.record = json.loads((path / RECORD).read_text(encoding="utf-8"))
            self.command = self.record["command"]
            self.parameters = self.record["parameters"]
            version = self.record["format_version"]
        except (OSError, ValueError, KeyError, TypeError):
            if (path / UNFINISHED).exists():
                raise InputError(
                    f"{path}: its run has not finished. Repeat that command."
                ) from None
            raise InputError(
                f"{path}: it has no readable {RECORD}. Give a result folder."
            ) from None
        if version > FORMAT_VERSION:
            raise InputError(f"{path}: a later psgpu wrote it. Upgrade to open it.")

    def options(self, kind: Callable[..., Group], **changes: Any) -> Group:
        """As the run had them."""
        reading = self.parameters["reading"]
        stored = (
            self.parameters | self.parameters.get("binning", {}) | reading | reading["conditioning"]
        )
        given = {
            option.name: stored[option.name] for option in declared(kind) if option.name in stored
        }
        for name, value in given.items():
            if isinstance(value, dict):
                given[name] = GivenTable(f"the {name} table", value["csv"])
        return kind(**given | changes)

    def find(self, given: str, number: int, moved_to: Path | None) -> Path:
        """The run's input of that number, which its command line called `given`."""
        stamp = next(iter(self.record.get("input_files", [])[number:]), {"path": given})
        name = Path(stamp["path"]).name
        beside = self.path.resolve().parent
        named = [moved_to / given, moved_to / name] if moved_to else []
        hints = [Path(given), beside / given, beside / name]
        if not (found := input_of(self.path, stamp, named, hints)):
            raise InputError(
                f"{self.path}: its input {stamp['path']} is gone. Give the folder that now holds "
                "it with --data."
            )
        if "bytes" in stamp and not is_as_stamped(found, stamp):
            warn(f"{found}: it has changed since the run, so the picks may no longer fit it.")
        return found

    def arrays(self, name: str) -> Any:
        """A Zarr store's, read as they are indexed."""
        return zarr.open_group(self.path / name, mode="r")

    def table(self, name: str) -> list[dict[str, str]]:
        """Left as text, since most of a large survey's rows are never looked at."""
        with (self.path / name).open(newline="", encoding="utf-8-sig", errors="replace") as file:
            return list(csv.DictReader(file))

    def numbers(self, row: Mapping[str, str]) -> Row:
        try:
            values = {k: v if k in TEXT_COLUMNS else float(v or math.nan) for k, v in row.items()}
        except (ValueError, TypeError):
            raise InputError(
                f"{self.path}: a table there has been altered. Run it again."
            ) from None
        return {"flag": "", **values}
