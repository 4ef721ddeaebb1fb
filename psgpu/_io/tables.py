"""The one reader of text tables: CSV or blank-separated, however a spreadsheet saved them."""

import codecs
import csv
import math
import re
from collections.abc import Sequence
from itertools import product

import numpy as np

from .._core.errors import InputError
from .._core.flags import REJECTING
from .._core.names import LONGEST_TIME, SLOWEST_SPEED
from .._core.tables import Table
from .._options.tables import GivenTable, TableSource
from .headers import FOOT
from .layout import require_file
from .table_keys import check_keys

MOST_BYTES = 2**28

_TIME = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3}
_SPEED = {"m/s": 1.0, "mps": 1.0, "ms-1": 1.0, "km/s": 1e3, "kms": 1e3, "ft/s": FOOT, "fps": FOOT}
_LENGTH = {"m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1e3, "ft": FOOT, "feet": FOOT}
_UNITS: dict[str, dict[str, float]] = {
    **dict.fromkeys(("t_ps", "t_pp", "time", "delay", "elevation_delay", "water_time"), _TIME),
    **dict.fromkeys(("v_ps", "v_rms", "v_c", "vp", "vs"), _SPEED),
    **dict.fromkeys(("x", "y", "depth", "thickness", "elevation", "md", "offset"), _LENGTH),
}
_ALIASES = {
    "gather": ("cdp", "cmp", "cdp_no", "cmp_no", "cdp_number", "cmp_number", "ensemble"),
    "x": ("easting", "east", "cdp_x", "cmp_x", "x_coord", "utm_x"),
    "y": ("northing", "north", "cdp_y", "cmp_y", "y_coord", "utm_y"),
    "inline": ("in_line", "iline", "il"),
    "crossline": ("cross_line", "x_line", "xl"),
}
_LONGEST_DELAY = 1.0  # seconds
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_NINES = re.compile(r"-?9{3,}\.(00|25|90|99)")
_UNDEFINED = 1e29
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
# A spreadsheet's error values start with # too, and must not pass for comments.
_COMMENT = re.compile(r"(^|\s)(#(?![A-Z/0]+[!?]|N/A|##+[,;\t])|//).*|^\s*[%!].*")
_COMMA_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+")


def read_text(path: TableSource) -> str:
    if isinstance(path, GivenTable):
        return path.text
    if require_file(path) > MOST_BYTES:
        raise InputError(f"{path}: larger than the 268 MB limit for a text file. Check the name.")
    raw = path.read_bytes()
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        codec = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        codec = "utf-16"
    elif raw[:200].count(0) > 0.4 * len(raw[:200]):
        codec = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    else:
        codec = "utf-8-sig"
    try:
        text = raw.decode(codec)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{path}: it is not a text file. Save it as plain text or CSV.")
    return re.sub(r"\r+\n?", "\n", text.rstrip("\0\x1a").replace("\ufeff", ""))


def read_table(
    path: TableSource,
    required: Sequence[str],
    optional: Sequence[str] = (),
    text: str | None = None,
) -> Table:
    """Finds the header line by the `required` names, and reads those and the `optional` ones."""
    lines = (read_text(path) if text is None else text).split("\n")
    first, separator, places, width = _find_header(path, lines, required, optional)
    numbers: list[int] = []
    cells: dict[str, list[str]] = {name: [] for name in places}
    units = {name: unit for name, (_, unit) in places.items()}
    header = _split(lines[first], separator)
    unread: dict[int, list[str]] = {}
    if "gather" in optional:
        used = {place for place, _ in places.values()}
        unread = {place: [] for place in range(width) if place not in used}
    for number, line in enumerate(lines[first + 1 :], first + 2):
        row = _split(_COMMENT.sub("", line), separator)
        if not any(row) or row == header or re.fullmatch(r"[\s\-=_|+:,;]+", line):
            continue
        padded = row + [""] * width
        found = {name: padded[place] for name, (place, _) in places.items()}
        if not numbers and (stated := _units_row(found)):
            units |= stated
            continue
        if any(row[width:]) or (separator is None and len(row) != width):
            raise InputError(
                f"{path}, line {number}: {len(row)} values under {width} column names. "
                "With decimal commas, separate the columns by semicolons."
            )
        numbers.append(number)
        for place, column in unread.items():
            column.append(padded[place])
        for name, cell in found.items():
            cells[name].append(cell)
    if not numbers:
        raise InputError(f"{path}: there are no rows under the header on line {first + 1}.")
    table = Table(str(path), {}, np.array(numbers))
    if isinstance(path, GivenTable):
        table = Table(path.name, {}, table.lines - path.HEADING_LINES - 1, "row")
    if marks := cells.pop("flag", None):
        table.columns["flag"] = np.array(
            [not REJECTING.isdisjoint(m.lower().split()) for m in marks]
        )
    decimal_commas = _commas_are_decimal(table, cells, separator)
    for name, column in cells.items():
        values = np.array(
            [_number(table, n, name, c, decimal_commas) for n, c in enumerate(column)]
        )
        table.columns[name] = values * _UNITS.get(name, {}).get(units[name], 1.0)
        if not units[name]:
            check_units(table, name)
    if "gather" in optional:
        names = _split(lines[first].lstrip("#%!/ "), separator)
        check_keys(table, required[0], {names[place]: column for place, column in unread.items()})
    return table


def _commas_are_decimal(table: Table, cells: dict[str, list[str]], separator: str | None) -> bool:
    """Or else they mark thousands. The other numbers settle it, or the separator does."""
    commas = [(row, cell) for c in cells.values() for row, cell in enumerate(c) if "," in cell]
    if not commas or not all(_COMMA_THOUSANDS.fullmatch(cell) for _, cell in commas):
        return bool(commas)
    has_points = any(
        "." in cell and (separator == "," or not _THOUSANDS.fullmatch(cell))
        for column in cells.values()
        for cell in column
    )
    if has_points or any(cell.count(",") > 1 for _, cell in commas):
        return False
    if separator != ";":
        row, cell = commas[0]
        raise table.error(
            row,
            f"the comma in {cell!r} may be decimal, or mark thousands. Use a point, or remove it.",
        )
    return True


def _split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return [cell.strip('"') for cell in re.sub(r"\s+(?=[(\[])", "", line).split()]
    try:
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        row = line.split(separator)
    return [cell.strip() for cell in row]


def _find_header(
    path: TableSource, lines: list[str], required: Sequence[str], optional: Sequence[str]
) -> tuple[int, str | None, dict[str, tuple[int, str]], int]:
    """The header's index and separator, each column's place and unit, and the number of cells."""
    best: dict[str, tuple[int, str]] = {}
    found = None
    for index, line in enumerate(lines[:1000]):
        if found and re.match(r'[\s,;|"]*[-+.]?\d', line):
            break
        for separator in (",", ";", "\t", "|", None):
            cells = _split(line.lstrip("#%!/ "), separator)
            places: dict[str, tuple[int, str]] = {}
            for place, cell in enumerate(cells):
                for name in (*required, *optional):
                    if (unit := _unit_in(cell, name)) is None:
                        continue
                    if name in places and separator:
                        raise InputError(f"{path}, line {index + 1}: two {name} columns. Keep one.")
                    places[name] = place, unit
            for name in {*required, *optional} & _ALIASES.keys() - places.keys():
                for alias, (place, cell) in product(_ALIASES[name], enumerate(cells)):
                    if (unit := _unit_in(cell, name, alias)) is not None:
                        places.setdefault(name, (place, unit))
            best = max(best, places, key=len)
            # A title may mention the columns too, so the last such line above the rows wins.
            if set(required) <= set(places):
                found = index, separator, places, len(cells)
                break
    if not found:
        missing = ", ".join(name for name in required if name not in best)
        raise InputError(
            f"{path}: no column is named {missing}. The table needs a header line with "
            f"{', '.join(required)}."
        )
    for name, (_, unit) in found[2].items():
        if unit and name in _UNITS and unit not in _UNITS[name]:
            raise InputError(
                f"{path}, line {found[0] + 1}: {name} is in {unit[:20]!r}, which is not one of "
                f"{', '.join(_UNITS[name])}. Convert it."
            )
    return found


def _unit_in(cell: str, name: str, alias: str = "") -> str | None:
    """If `cell` is that column's name: the unit in "t_ps (ms)" or "t_ps_ms", or else ""."""
    pattern = r"[\s_\-]?".join((alias or name).split("_"))
    match = re.fullmatch(rf"{pattern}(?:\s*[(\[](.*)[)\]]|[\s_/]+(.+))?", cell.lower())
    if not match:
        return None
    unit = (match[1] or match[2] or "").strip().replace("_per_", "/").replace("_", "/")
    return None if match[2] and unit not in _UNITS.get(name, {}) else unit


def _units_row(cells: dict[str, str]) -> dict[str, str]:
    bare = {name: cell.strip("()[]").lower() for name, cell in cells.items()}
    if any(_NUMBER.match(cell) for cell in bare.values()):
        return {}
    return {name: unit for name, unit in bare.items() if unit in _UNITS.get(name, {})}


def _number(table: Table, row: int, name: str, cell: str, decimal_commas: bool) -> float:
    text = cell.replace("\N{MINUS SIGN}", "-")
    if text.lower() in _MISSING:
        return math.nan
    if decimal_commas and _THOUSANDS.fullmatch(text):
        raise table.error(
            row, f"{name} is {cell!r}, among decimal commas. Remove thousands separators."
        )
    text = text.replace(",", "." if decimal_commas else "")
    value = float(text) if _NUMBER.fullmatch(text) else math.nan
    if _is_null(value) and (_UNITS.get(name) in (_TIME, _SPEED) or name.startswith("gamma")):
        return math.nan
    if not abs(value) <= 1e12:
        raise table.error(
            row,
            f"{name} is {cell[:40]!r}, which is not a plain number. Remove units and thousands "
            "separators, and start a comment line with #.",
        )
    return value


def _is_null(value: float) -> bool:
    """As -999.25, 99999 and 1e30 are. 999 is not, since it may be milliseconds or m/s."""
    return abs(value) >= _UNDEFINED or (
        (value >= 1000 or value < -998) and bool(_NINES.fullmatch(f"{value:.2f}"))
    )


def check_units(table: Table, name: str) -> None:
    values = table[name]
    if _UNITS.get(name) is _TIME:
        table.require(
            ~(np.abs(values) > (_LONGEST_DELAY if name == "delay" else LONGEST_TIME)),
            f"{name} is {{{name}}}, which looks like milliseconds. "
            f"Give seconds, or name the column '{name} (ms)'.",
        )
    elif _UNITS.get(name) is _SPEED:
        table.require(
            ~((values > 0) & (values < SLOWEST_SPEED)),
            f"{name} is {{{name}}}, which looks like km/s. "
            f"Give m/s, or name the column '{name} (km/s)'.",
        )
