"""The forms that an option's value can take.

A form reads the command line's text or a Python value, checks it, and gives it one type. Its
errors quote the value as the command line would spell it, so both routes give the same message.
"""

import os
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from .._core.errors import InputError
from .._core.names import COMPONENTS, LARGEST, REPEATS, SLOWEST_SPEED
from .tables import GivenTable, columns_of

_LONGEST_QUOTE = 60  # characters


class Range(NamedTuple):
    first: float
    last: float  # included
    step: float


class Values(tuple[float, ...]):
    """An axis given value by value, in place of a range."""


def is_many(value: Any) -> bool:
    """True for a tuple, list or array; false for text, a number or an array of no dimensions."""
    if isinstance(value, str) or getattr(value, "ndim", None) == 0:
        return False
    return isinstance(value, Iterable)


def _real(value: Any) -> float | None:
    try:
        return None if is_many(value) or isinstance(value, complex) else float(value)
    except (TypeError, ValueError, OverflowError):
        return None


def _spelled(value: Any, separator: str = ",") -> str:
    parts = value if is_many(value) else [value]
    words = [str(part) if (real := _real(part)) is None else f"{real:.10g}" for part in parts]
    return separator.join(words)[:_LONGEST_QUOTE]


@dataclass(eq=False)
class Form(ABC):
    metavar: str
    help: str
    _: KW_ONLY
    flag: str = ""  # where it is not the keyword with hyphens
    entry: str = ""  # its name in run.json, where that is not the keyword
    repeated: bool = False

    @abstractmethod
    def parse(self, flag: str, value: Any) -> Any:
        """The value, checked. Parsing that again changes nothing."""

    def is_one(self, value: Any) -> bool:
        """For a repeated option: true if this is a single value, and not a list of them."""
        return not is_many(value)

    def is_absent(self, value: Any) -> bool:
        """True if it stands for None."""
        return value is None or (isinstance(value, str | tuple | list) and not value)

    def text(self, value: Any) -> Any:
        """A default, as the command line shows it."""
        return _spelled(value, ":")


@dataclass(eq=False, kw_only=True)
class Number(Form):
    least: float | None = None
    above: float | None = None
    most: float | None = None
    cure: str = ""  # for a value over the most

    def parse(self, flag: str, value: Any) -> Any:
        if (number := _real(value)) is None:
            raise InputError(f"{flag} {_spelled(value)}: give a number, as {self.metavar}.")
        return self._bounded(flag, number)

    def _bounded(self, flag: str, number: float) -> float:
        if not abs(number) <= LARGEST:
            raise InputError(f"{flag} must be finite, and no larger than {LARGEST:g}.")
        if self.least is not None and number < self.least:
            raise InputError(f"{flag} must be {self.least:g} or more, not {number:g}.")
        if self.above is not None and number <= self.above:
            raise InputError(f"{flag} must be more than {self.above:g}, not {number:g}.")
        if self.most is not None and number > self.most:
            limit = f"{flag} must be {self.most:g} or less, not {number:g}."
            raise InputError(f"{limit} {self.cure}".strip())
        return number

    def is_absent(self, value: Any) -> bool:
        return super().is_absent(value) or (isinstance(value, str) and value.lower() == "none")


def Seconds(help: str, **bounds: Any) -> Number:
    return Number("SECONDS", help, cure="That looks like milliseconds. Give seconds.", **bounds)


def Metres(help: str, **bounds: Any) -> Number:
    return Number("METRES", help, **bounds)


class NumberOrAuto(Number):
    def parse(self, flag: str, value: Any) -> Any:
        if isinstance(value, str) and value.lower() == "auto":
            return "auto"
        return super().parse(flag, value)


class Whole(Number):
    def parse(self, flag: str, value: Any) -> int:
        number = super().parse(flag, value)
        if number % 1:
            raise InputError(f"{flag} must be a whole number, not {number:g}.")
        return int(number)


class Numbers(Number):
    """As many as the metavar names, such as X,Y or FIRST:STEP. The bounds hold for each."""

    def parse(self, flag: str, value: Any) -> Any:
        return tuple(self._bounded(flag, number) for number in self._split(flag, value))

    def _split(self, flag: str, value: Any) -> list[float]:
        separator = ":" if ":" in self.metavar else ","
        parts = list(value) if is_many(value) else str(value).split(separator)
        numbers = [number for part in parts if (number := _real(part)) is not None]
        if not len(numbers) == len(parts) == self.metavar.count(separator) + 1:
            spelled = _spelled(parts, separator)
            raise InputError(f"{flag} {spelled}: give numbers, as {self.metavar}.")
        return numbers

    def is_one(self, value: Any) -> bool:
        return not is_many(value) or any(not is_many(v) and _real(v) is not None for v in value)


class Rising(Numbers):
    def parse(self, flag: str, value: Any) -> Any:
        first, last = super().parse(flag, value)
        if last <= first:
            raise InputError(f"{flag} {first:g}:{last:g} must rise.")
        return first, last


class VpAndVs(Numbers):
    def parse(self, flag: str, value: Any) -> Any:
        vp, vs = super().parse(flag, value)
        if not vp > vs >= SLOWEST_SPEED:
            raise InputError(f"{flag} takes VP,VS in m/s, with VP the greater.")
        return vp, vs


class Wavelet(Number):
    """A Ricker's peak frequency, or the four corners of a band-pass."""

    def parse(self, flag: str, value: Any) -> tuple[float, ...]:
        parts = list(value) if is_many(value) else str(value).split(",")
        corners = tuple(super(Wavelet, self).parse(flag, part) for part in parts)
        if len(corners) not in (1, 4) or any(a >= b for a, b in pairwise(corners)):
            raise InputError(f"{flag} {_spelled(parts)}: give one frequency, or four that rise.")
        return corners


class Span(Numbers):
    """A range. One number alone is a range of one value."""

    def __init__(self, help: str, **bounds: Any) -> None:
        super().__init__("FIRST:LAST:STEP", help, **bounds)

    def parse(self, flag: str, value: Any) -> Range | Values:
        if isinstance(value, Values):
            return Values(self._bounded(flag, number) for number in value)
        if (only := _real(value)) is not None:
            value = only, only, 1
        first, last, step = self._split(flag, value)
        self._bounded(flag, first)
        if not (abs(last) <= LARGEST and abs(step) <= LARGEST):
            raise InputError(f"{flag} must be finite, and no larger than {LARGEST:g}.")
        if last < first or (last > first and step <= 0):
            raise InputError(
                f"{flag} {first:g}:{last:g}:{step:g} must rise from FIRST to LAST, by a STEP "
                "above 0."
            )
        return Range(first, last, step)


class Speeds(Span):
    def parse(self, flag: str, value: Any) -> Range | Values:
        speeds = super().parse(flag, value)
        last = speeds.last if isinstance(speeds, Range) else speeds[-1]
        if last < SLOWEST_SPEED:
            raise InputError(f"{flag} ends at {last:g}, which looks like km/s. Give m/s.")
        return speeds


class Block(Form):
    """Numbers of inlines and crosslines."""

    def parse(self, flag: str, value: Any) -> tuple[int, int]:
        spelled = _spelled(value, "x")
        if not (sizes := re.fullmatch(r"([1-9]\d{0,3})[xX,]([1-9]\d{0,3})", spelled)):
            raise InputError(f"{flag} {spelled}: give two whole numbers, as 3x5.")
        return int(sizes[1]), int(sizes[2])


class Slice(Form):
    def parse(self, flag: str, value: Any) -> slice:
        if isinstance(value, slice):
            value = (value.start, value.stop, value.step)[: 2 if value.step is None else 3]
        if is_many(value):
            value = _spelled(["" if part is None else part for part in value], ":")
        try:
            parts = [int(part) if part.strip() else None for part in str(value).split(":")]
        except ValueError:
            parts = []
        if len(parts) not in (2, 3) or parts[2:] == [0]:
            raise InputError(f"{flag} {value}: give whole numbers, as START:STOP.")
        return slice(*parts)


class Text(Form):
    def parse(self, flag: str, value: Any) -> str:
        if not isinstance(value, str):
            raise InputError(f"{flag} {_spelled(value)}: give text, as {self.metavar}.")
        return value


class Choice(Form):
    def __init__(self, choices: Sequence[str], help: str, **more: Any) -> None:
        super().__init__(more.pop("metavar", "|".join(choices)), help, **more)
        self.choices = choices

    def parse(self, flag: str, value: Any) -> str:
        if not self._allows(spelled := _spelled(value)):
            raise InputError(f"{flag} must be one of {', '.join(self.choices)}, not {spelled!r}.")
        return spelled

    def _allows(self, word: str) -> bool:
        return word in self.choices


class Name(Choice):
    """A choice in any case, or the code that the standard gives it."""

    def __init__(self, codes: Mapping[str, object], help: str, metavar: str = "NAME") -> None:
        super().__init__(tuple(codes), help, metavar=metavar)
        self._spellings = {*codes, *map(str, codes.values())}

    def _allows(self, word: str) -> bool:
        return word.lower() in self._spellings


class Choices(Choice):
    """One or more, with commas between."""

    def __init__(self, choices: Sequence[str], help: str) -> None:
        super().__init__(choices, help, metavar="NAME,...")

    def parse(self, flag: str, value: Any) -> Any:
        words = list(value) if is_many(value) else str(value).split(",")
        named = {super(Choices, self).parse(flag, str(word).strip()) for word in words or [""]}
        return tuple(choice for choice in self.choices if choice in named)

    def text(self, value: Any) -> Any:
        return ",".join(value)


class Channels(Form):
    """Components in order, by name or by their usual letters."""

    _LETTERS: ClassVar = {
        "z": "vertical", "v": "vertical", "h1": "inline", "h2": "crossline",
        "r": "radial", "t": "transverse", "p": "pressure",
    }  # fmt: skip

    def parse(self, flag: str, value: Any) -> tuple[str, ...]:
        words = [str(word) for word in value] if is_many(value) else str(value).split(",")
        names = tuple(self._LETTERS.get(word, word) for word in (w.strip().lower() for w in words))
        if names != (REPEATS,) and not (
            set(names) <= set(COMPONENTS) and len(set(names)) == len(names)
        ):
            raise InputError(
                f"{flag} {_spelled(words)}: give {REPEATS}, or name each component once, in order, "
                f"from {', '.join(COMPONENTS)}."
            )
        return names


class Switch(Form):
    def __init__(self, help: str, **more: Any) -> None:
        super().__init__("", help, **more)

    def parse(self, flag: str, value: Any) -> bool:
        if value is not None and (is_many(value) or value not in (False, True)):
            raise InputError(f"{flag} is True or False, not {_spelled(value)!r}.")
        return bool(value)

    def text(self, value: Any) -> Any:
        return value


class File(Form):
    def parse(self, flag: str, value: Any) -> Any:
        if not isinstance(value, str | os.PathLike) or "\0" in str(value):
            raise InputError(f"{flag} takes the name of a file or folder, not {value!r:.60}.")
        return Path(value)


class FileOrTable(File):
    """In Python, also a mapping of column names to values."""

    def parse(self, flag: str, value: Any) -> Any:
        if isinstance(value, GivenTable):
            return value
        if (columns := columns_of(value)) is None:
            return super().parse(flag, value)
        name = f"the {flag.removeprefix('--').replace('-', '_').lower()} table"
        return GivenTable.of(name, columns, getattr(value, "attrs", {}).get("moveout", ""))


class TableOrRatio(FileOrTable):
    """A table of gamma0, or one Vp/Vs for all times and places."""

    def parse(self, flag: str, value: Any) -> Any:
        if (
            not isinstance(value, os.PathLike)
            and _real(value) is not None
            and not Path(str(value)).exists()
        ):
            value = {"t_ps": 1.0, "gamma0": Number("", "", least=1).parse(flag, value)}
        return super().parse(flag, value)
