"""Writes tables."""

import csv
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Values that are missing or NaN are left empty."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([_cell(name, row.get(name)) for name in columns] for row in rows)


def write_columns(path: Path, **columns: Iterable[Any]) -> None:
    rows = zip(*columns.values(), strict=True)
    write_csv(path, list(columns), (dict(zip(columns, row, strict=True)) for row in rows))


def _cell(column: str, value: Any) -> str:
    if value is None or isinstance(value, str):
        # A spreadsheet would run text that starts like a formula, as a file's name might.
        text = value or ""
        return "'" + text if text.startswith(tuple("=+-@\t\r")) else text
    if hasattr(value, "__index__"):
        return str(int(value))
    if not math.isfinite(value):
        return ""
    return f"{value:.2f}" if column in ("x", "y") else f"{value:.7g}"
