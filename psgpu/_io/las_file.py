"""The curves of a LAS 1.2, 2 or 3 file. lasio reads the header; it misreads some data sections."""

import io
import logging
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._core.errors import InputError, counted, warn
from .._core.types import Array
from .tables import read_text

_DATA = re.compile(r"^[ \t]*~(A|Log_Data).*\n", re.IGNORECASE | re.MULTILINE)
_CELL = re.compile(r'"[^"]*"|\S+')
_RUN_ON = re.compile(r"(?<=\.\d)(\d*)(?=-\d)")  # fixed-width numbers with no blank between


@dataclass(frozen=True)
class Curve:
    name: str
    unit: str
    column: int
    description: str


class LasFile:
    def __init__(self, path: Path) -> None:
        import lasio

        self.path = path
        text = read_text(path)
        if not (data := _DATA.search(text)):
            raise InputError(f"{path}: not a LAS file that can be read (it has no ~A section).")
        head = text[: data.start()]
        logging.getLogger("lasio").addHandler(logging.NullHandler())
        try:
            # From text, because lasio would take some file names for URLs and fetch them.
            las = lasio.read(io.StringIO(head), ignore_header_errors=True, ignore_data=True)
            self.curves = [
                Curve(curve.original_mnemonic.upper(), str(curve.unit), column, str(curve.descr))
                for column, curve in enumerate(las.curves)
            ]
            self.depth_unit = self.curves[0].unit or (
                las.well["STRT"].unit if "STRT" in las.well else ""
            )
            self._null = _number(str(las.well["NULL"].value)) if "NULL" in las.well else math.nan
            self._header = {
                item.original_mnemonic.upper(): (_number(str(item.value)), str(item.unit))
                for item in (*las.params, *las.well)
            }
        except Exception as error:  # lasio raises whatever it trips over
            cause = str(error).strip().splitlines()[-1][:120] if str(error).strip() else "no curves"
            raise InputError(f"{path}: not a LAS file that can be read ({cause}).") from None
        is_wrapped = bool(re.search(r"(?im)^\s*WRAP\s*\.\s*YES", head))
        self._cells: list[str] = []
        self._lines: list[int] = []  # on which each depth starts
        self._split(text[data.end() :], head.count("\n") + 2, is_wrapped)

    @property
    def rows(self) -> int:
        return len(self._lines)

    def parameter(self, name: str) -> tuple[float, str]:
        """A number in the header, or NaN; and its unit."""
        value, unit = self._header.get(name, (math.nan, ""))
        return (math.nan if value == self._null else value), unit

    def _split(self, text: str, first_line: int, is_wrapped: bool) -> None:
        width = len(self.curves)
        for number, line in enumerate(text.split("\n"), first_line):
            if not (line := line.strip()) or line.startswith("#"):
                continue
            if line.startswith("~"):
                break
            cells = _cells_of(line, width)
            filled = len(self._cells) % width
            if not filled:
                self._lines.append(number)
            if filled + len(cells) > width or (len(cells) < width and not is_wrapped):
                raise InputError(
                    f"{self.path}, line {number}: {filled + len(cells)} values for {width} curves. "
                    "Mend the line, or the ~Curve section; if lines are wrapped, write WRAP. YES."
                )
            self._cells += cells
        if not self._cells or len(self._cells) % width:
            raise InputError(f"{self.path}: its ~A section is empty or cut short. Copy it again.")

    def values(self, curve: Curve) -> Array:
        """NaN for a null. Cells that hold no number, such as an overflow's asterisks, are named."""
        cells = self._cells[curve.column :: len(self.curves)]
        values = np.array([_number(cell) for cell in cells])
        odd = [
            row
            for row in np.flatnonzero(np.isnan(values))
            if cells[row].lower() not in ("", "nan", "null", "na")
        ]
        if odd:
            warn(
                f"{self.path}: {curve.name} has {counted(len(odd), 'cell')} with no number, taken "
                f"as null, such as {cells[odd[0]][:20]!r} on line {self._lines[odd[0]]}."
            )
        return np.where(values == self._null, np.nan, values)


def _cells_of(line: str, width: int) -> list[str]:
    cells = _CELL.findall(line)
    if len(cells) != width:
        cells = _CELL.findall(_RUN_ON.sub(r"\1 ", line))
    for separator in (",", ";", "\t"):
        is_separator = len(cells) != width or cells[0].endswith(separator)
        if is_separator and line.count(separator) == width - 1:
            return [cell.strip() for cell in line.split(separator)]
    return cells


def _number(cell: str) -> float:
    try:
        value = float(cell.strip('"').replace(",", "."))
    except ValueError:
        return math.nan
    return value if abs(value) < 1e35 else math.nan
