"""How a SEG-Y or SU file is laid out."""

import os
from dataclasses import dataclass
from pathlib import Path

from .._core.errors import InputError
from . import samples as formats

TEXT = 3200
FILE_HEADER = 3600
TRACE_HEADER = 240


@dataclass(frozen=True)
class Layout:
    path: Path
    kind: str  # "SEG-Y" or "SU"
    order: str  # ">" or "<"
    format: int
    samples: int
    begin: int  # bytes before the first trace
    end: int  # bytes up to the end of the last
    header_size: int = TRACE_HEADER
    interval: float = 0.0  # from the binary header, in microseconds
    feet: bool = False
    notes: tuple[str, ...] = ()  # warnings, should this reading of the file be the one taken
    start: int = 0  # bytes of tape label before the text header
    revision: int = 0
    swapped: bool = False  # the samples are not in the headers' byte order
    # The --header options that an output like it has had, and must not have again.
    spent: tuple[str, ...] = ()

    @property
    def sample_order(self) -> str:
        return {">": "<", "<": ">"}[self.order] if self.swapped else self.order

    @property
    def trace_size(self) -> int:
        return self.header_size + self.samples * int(formats.STORAGE[self.format][1])

    @property
    def count(self) -> int:
        return max(self.end - self.begin, 0) // self.trace_size

    @property
    def fits(self) -> bool:
        return self.count > 0 and (self.end - self.begin) % self.trace_size == 0

    def position(self, record: int) -> int:
        return self.begin + record * self.trace_size


def text_codec(text: bytes) -> str:
    """EBCDIC or ASCII, by whose blank a text header holds more of."""
    return "cp037" if text.count(b"\x40") >= text.count(b" ") else "latin-1"


def require_file(path: Path) -> int:
    """The size of an input, which must be an ordinary file with something in it."""
    if not path.is_file():
        cause = "is not an ordinary file" if path.exists() else "no such file"
        raise InputError(f"{path}: {cause}. Check the name.")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path}: no permission to read it. Change its permissions.")
    return path.stat().st_size
