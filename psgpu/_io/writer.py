"""Writes SEG-Y (big-endian IEEE, revision 1), or SU for a name that ends in .su."""

import json
import re
import struct
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from .._core.axes import TimeAxis
from .._core.errors import InputError
from .._core.types import Array
from .headers import WORDS, fields, swap_trace_headers, time_scalars
from .layout import FILE_HEADER, TEXT, TRACE_HEADER, Layout, text_codec
from .output import Inputs, staged_file
from .samples import IEEE

_CARD = 80
_BLANK_CARD = re.compile(r"(C ?\d{0,2})?[\s\0]*")
_COORDINATES = ("sx", "sy", "gx", "gy", "cdpx", "cdpy")
_ELEVATIONS = ("selev", "gelev", "datum")


def check_storable(axis: TimeAxis) -> TimeAxis:
    microseconds = axis.dt * 1e6
    whole = abs(microseconds - round(microseconds)) < 1e-3
    if not (1 <= axis.samples <= 65535 and 1 <= round(microseconds) <= 65535 and whole):
        raise InputError(
            f"SEG-Y cannot hold {axis.samples:,} samples at {microseconds:g} microseconds: "
            "both must be whole numbers from 1 to 65,535. Choose another sample interval."
        )
    return axis


def new_headers(count: int, **words: ArrayLike) -> Array:
    """Headers with those words set. Coordinates and elevations are given in metres."""
    headers = np.zeros((count, TRACE_HEADER), np.uint8)
    named = fields(headers)
    named["trid"] = named["counit"] = 1
    for scalar, names in (("scalco", _COORDINATES), ("scalel", _ELEVATIONS)):
        lengths = {name: np.asarray(words[name]) for name in names if name in words}
        largest = max((np.abs(values).max() for values in lengths.values()), default=0)
        per_metre = 100 if largest < 2e7 else 1
        named[scalar] = -100 if per_metre == 100 else 1
        words.update({name: values * per_metre for name, values in lengths.items()})
    for name, values in words.items():
        limits = np.iinfo(WORDS[name][1])
        named[name] = np.clip(np.rint(np.asarray(values)), limits.min, limits.max)
    return headers


class TraceWriter:
    def __init__(self, file: BinaryIO, axis: TimeAxis, su: bool) -> None:
        self._file, self._axis, self._su = file, axis, su
        self._count = 0

    def write(self, headers: Array, data: Array) -> None:
        """Appends traces. Headers go out as given, but for the words of the time axis."""
        headers = headers.copy()
        named = fields(headers)
        named["ns"], named["dt"] = self._axis.samples, round(self._axis.dt * 1e6)
        _set_delay(named, self._axis.start * 1000)
        if not named["sequence"].any():
            named["sequence"] = self._count + 1 + np.arange(len(headers))
        self._count += len(headers)
        samples = np.ascontiguousarray(data, dtype="<f4" if self._su else ">f4").view(np.uint8)
        self._file.write(
            np.hstack([swap_trace_headers(headers) if self._su else headers, samples]).data
        )


def _set_delay(named: Array, milliseconds: float) -> None:
    """Keeps the time scalar where it can, because the statics words share it."""
    scalars = time_scalars(named).astype(float)
    counts = milliseconds * np.where(scalars < 0, -scalars, 1 / scalars)
    if np.abs(counts - np.rint(counts)).max() < 1e-6 and np.abs(counts).max() <= 32767:
        named["delay"] = np.rint(counts)
        return
    scalar = next((s for s in (1000, 100, 10, 1) if abs(milliseconds) * s <= 32767), 0)
    named["scalt"] = -scalar if scalar else 100
    named["delay"] = round(milliseconds * (scalar or 0.01))


@contextmanager
def trace_writer(
    path: Path,
    axis: TimeAxis,
    record: Mapping[str, Any],
    like: Layout | None = None,
    su: bool = False,
) -> Iterator[TraceWriter]:
    """`record` goes in the text header. `like` is an input whose file headers are to be kept."""
    check_storable(axis)
    with path.open("wb") as file:
        if not su:
            file.write(_file_header(axis, record, like))
        yield TraceWriter(file, axis, su)


@contextmanager
def staged_traces(
    target: Path,
    axis: TimeAxis,
    record: Mapping[str, Any],
    inputs: Inputs,
    force: bool,
    like: Layout | None = None,
) -> Iterator[TraceWriter]:
    with (
        staged_file(target, inputs, force) as partial,
        trace_writer(partial, axis, record, like, target.suffix.lower() == ".su") as writer,
    ):
        yield writer


def _file_header(axis: TimeAxis, record: Mapping[str, Any], like: Layout | None) -> bytes:
    cards = [f"C{number:2d}".ljust(_CARD) for number in range(1, 41)]
    binary, extended, codec = bytearray(FILE_HEADER), b"", "cp037"
    if like and like.kind == "SEG-Y":
        with like.path.open("rb") as file:
            text, old, extended = file.read(TEXT), file.read(400), file.read(like.begin - 3600)
        codec = text_codec(text)
        cards = [text[at : at + _CARD].decode(codec) for at in range(0, TEXT, _CARD)]
        first_words = struct.unpack(like.order + "3i24h", old[:60])
        binary[TEXT : TEXT + 60] = struct.pack(">3i24h", *first_words)

    lines = _record_lines(record)
    blank = [index for index, card in enumerate(cards) if _BLANK_CARD.fullmatch(card)]
    if len(blank) >= len(lines):
        for index, line in zip(blank, lines, strict=False):
            cards[index] = f"C{index + 1:2d} {line}".ljust(_CARD)
    else:
        block = "".join(line.ljust(_CARD) for line in ["((psgpu: Processing))", *lines])
        extended = block.ljust(TEXT).encode(codec) + extended
    binary[:TEXT] = "".join(cards).encode(codec)
    for byte, value in (
        (3217, round(axis.dt * 1e6)),
        (3221, axis.samples),
        (3225, IEEE),
        (3255, 2 if like and like.feet else 1),
        (3501, 0x0100),
        (3503, 1),
        (3505, len(extended) // TEXT),
    ):
        struct.pack_into(">H", binary, byte - 1, value)
    return bytes(binary) + extended


def _record_lines(record: Mapping[str, Any]) -> list[str]:
    title = "psgpu {psgpu_version} {command}, format version {format_version}".format(**record)
    settings = {"backend": record["backend"], **record["parameters"]}
    text = " ".join(
        f"{name}={json.dumps(value, separators=(',', ':'))}"
        for name, value in _flattened(settings)
        if value not in (None, []) and name != "csv"
    )
    return [title, *textwrap.wrap(text, _CARD - 4, max_lines=30)]


def _flattened(settings: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flattened(value)
        else:
            yield name, value
