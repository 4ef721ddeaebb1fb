"""Works out how a SEG-Y or SU file is laid out, from its bytes and not its name."""

import os
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._core.errors import InputError, counted, warn
from .._core.names import SAMPLE_FORMATS
from .._options.reading import Reading
from . import samples as formats

TEXT, FILE_HEADER, TRACE_HEADER = 3200, 3600, 240
_END_OF_TEXT = re.compile(r"\(\(\s*seg\s*:\s*endtext", re.IGNORECASE)
_MOST_TEXT_HEADERS = 10_000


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


def detect(path: Path, options: Reading) -> Layout:
    size = require_file(path)
    orders = "><"
    if options.endian:
        orders = {"big": ">", "little": "<"}[options.endian]
    with path.open("rb") as file:
        readings = [
            layout
            for order in orders
            for layout in (
                *_as_segy(file, path, size, order, _format_code(options.format)),
                *_as_su(file, path, size, order),
            )
        ]
        # SU has no mark of its own, so it takes a second header, or an exact fit, to believe it.
        readings = [
            layout
            for layout in readings
            if layout.kind == "SEG-Y"
            or _agreement(file, layout) > 0
            or (layout.fits and layout.count == 1)
        ]
        if not readings:
            raise _unreadable(file, path, size, options)
        layout = max(readings, key=lambda layout: _credibility(file, layout))
        _require_whole(file, layout, size)
        if layout.format == formats.IBM and not options.format:
            _check_ibm(file, layout)
    for note in layout.notes:
        warn(f"{path}: {note}")
    return layout


def _format_code(name: str | None) -> int | None:
    if name is None:
        return None
    return int(name) if name.isdecimal() else SAMPLE_FORMATS[name.lower()]


def _bytes_at(file: BinaryIO, position: int, count: int) -> bytes:
    file.seek(position)
    return file.read(count)


def _word(file: BinaryIO, position: int, code: str) -> Any:
    """The word at a position counted from 1, as the standard counts; 0 past the end."""
    size = struct.calcsize(code)
    return struct.unpack(code, _bytes_at(file, position - 1, size).ljust(size, b"\0"))[0]


def _as_su(file: BinaryIO, path: Path, size: int, order: str) -> Iterator[Layout]:
    if samples := _word(file, 115, order + "H"):
        yield Layout(path, "SU", order, formats.IEEE, samples, 0, size)


def _as_segy(
    file: BinaryIO, path: Path, size: int, order: str, code: int | None
) -> Iterator[Layout]:
    """Every reading that the headers allow, the most literal first."""

    def word(position: int, kind: str) -> Any:
        return _word(file, position, order + kind)

    code = code or word(3225, "h")
    if size < FILE_HEADER or code not in formats.STORAGE:
        return
    declared, interval, extensions, trailers = word(3221, "H"), word(3217, "H"), [0], 0
    if _bytes_at(file, 3500, 2) in (b"\2\0", b"\2\1", b"\0\2", b"\1\2"):
        declared = word(3269, "i") if 0 < word(3269, "i") < 2**24 else declared
        interval = word(3273, "d") if 1e-3 < word(3273, "d") < 1e7 else interval
        # Revision 2.0 counts trace header extensions in four bytes, and 2.1 in two.
        extensions = [n for n in (word(3507, "h"), word(3507, "i")) if 0 < n < 256] or [0]
        trailers = word(3529, "i") if 0 < word(3529, "i") * TEXT < size else 0
    # Before revision 1 the count of text headers was unassigned, and may hold anything.
    for texts in dict.fromkeys((_text_header_count(file, word(3505, "h")), 0)):
        begin = FILE_HEADER + TEXT * texts
        in_trace = word(begin + 115, "H")
        for samples in filter(None, dict.fromkeys((declared, in_trace))):
            notes = []
            if declared and in_trace and declared % 2**16 != in_trace:
                notes.append(
                    f"the binary header says {declared} samples and the trace headers {in_trace}; "
                    f"reading {samples}, which fits the file."
                )
            if extensions[0]:
                notes.append("the rev 2 trace header extensions are skipped; geometry comes from "
                             "the standard 240 bytes.")  # fmt: skip
            yield Layout(
                path,
                "SEG-Y",
                order,
                code,
                samples,
                begin,
                size - trailers * TEXT,
                TRACE_HEADER * (1 + extensions[0]),
                interval,
                word(3255, "h") == 2,
                tuple(notes),
            )


def _text_header_count(file: BinaryIO, declared: int) -> int:
    if declared != -1:
        return max(declared, 0)
    for count in range(_MOST_TEXT_HEADERS):
        block = _bytes_at(file, FILE_HEADER + count * TEXT, TEXT)
        if any(_END_OF_TEXT.search(block.decode(codec)) for codec in ("latin-1", "cp037")):
            return count + 1
    return 0


def _agreement(file: BinaryIO, layout: Layout) -> float:
    """The share of some later trace headers that repeat the first one's sample count."""
    headers = (layout.end - layout.begin - TRACE_HEADER) // layout.trace_size + 1
    later = {record for record in (1, 2, headers // 2, headers - 1) if 0 < record < headers}
    first, *rest = (_bytes_at(file, layout.position(n) + 114, 2) for n in (0, *later))
    return sum(count == first for count in rest) / len(rest) if rest else 0.0


def _credibility(file: BinaryIO, layout: Layout) -> tuple[Any, ...]:
    agreement = _agreement(file, layout) if layout.count > 1 else 0.6
    counted_right = _word(file, layout.begin + 115, layout.order + "H") in (0, layout.samples)
    return (
        agreement > 0.5,
        layout.fits,
        agreement,
        layout.kind == "SEG-Y",
        counted_right,
        -_wildness(file, layout) if layout.kind == "SU" else 0,
    )


def _some_traces(file: BinaryIO, layout: Layout) -> np.ndarray:
    records = np.unique(np.linspace(0, layout.count - 1, min(layout.count, 16)).astype(int))
    size = layout.trace_size - layout.header_size
    raw = b"".join(_bytes_at(file, layout.position(n) + layout.header_size, size) for n in records)
    return np.frombuffer(raw, np.uint8)


def _wildness(file: BinaryIO, layout: Layout) -> float:
    """Tells the byte orders apart when the sample count reads the same in both, as 1028 does."""
    exponents = (_some_traces(file, layout).view(layout.order + "u4") >> 23 & 0xFF).astype(int)
    return float(np.abs(np.diff(exponents)).mean()) if exponents.size > 1 else 0.0


def _require_whole(file: BinaryIO, layout: Layout, size: int) -> None:
    if layout.count > 1 and _agreement(file, layout) < (0.5 if layout.fits else 1):
        raise InputError(
            f"{layout.path}: the traces differ in length, or the file is damaged: later headers do "
            f"not lie {layout.trace_size:,} bytes apart. Export it again with one trace length."
        )
    if not layout.fits:
        expected = size - layout.end + layout.position(layout.count + 1)
        raise InputError(
            f"{layout.path}: truncated. {counted(layout.count + 1, 'trace')} of {layout.samples} "
            f"samples would take {expected:,} bytes, but the file has {size:,}. Copy it again."
        )


def _check_ibm(file: BinaryIO, layout: Layout) -> None:
    if formats.unnormalised_share(_some_traces(file, layout), layout.order) > 0.01:
        warn(
            f"{layout.path}: read as IBM floats, as labelled, but many are not normalised, which "
            "is how mislabelled IEEE looks. Settle it with --format ieee or --format ibm."
        )


def _unreadable(file: BinaryIO, path: Path, size: int, options: Reading) -> InputError:
    if size <= TRACE_HEADER:
        return InputError(
            f"{path}: {'too short' if size else 'empty'}, at {size} bytes. One trace takes at "
            "least 244 as SU, and 3,844 as SEG-Y. Copy the file again."
        )
    for order in "><":
        code = _word(file, 3225, order + "h")
        if code in formats.UNSUPPORTED:
            return InputError(
                f"{path}: sample format {code} ({formats.UNSUPPORTED[code]}) is not supported. "
                "Export the file with IEEE floats."
            )
    cure = "Check --endian." if options.endian else "If it is SEG-Y, give --format."
    return InputError(
        f"{path}: not SEG-Y or SU. Bytes 3225-3226 hold no sample format, and its {size:,} bytes "
        f"are not a whole number of SU traces (240 bytes, plus 4 a sample). {cure}"
    )


def with_units(layout: Layout, units: str | None) -> Layout:
    return layout if units is None else replace(layout, feet=units.lower() in ("ft", "feet"))
