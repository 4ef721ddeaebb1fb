"""Writes SEG-Y (big-endian IEEE, revision 1), or SU for a name that ends in .su."""

import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from .._core.axes import TimeAxis
from .._core.errors import InputError, warn
from .._core.types import Array
from .ensembles import STACKED, Ensembles
from .headers import (
    COORDINATES,
    WORDS,
    feet_to_metres,
    fields,
    per_unit,
    scaled,
    swap_trace_headers,
    time_scalars,
)
from .layout import FILE_HEADER, TEXT, TRACE_HEADER, Layout
from .output import staged_file
from .samples import IEEE
from .stamps import InputFiles
from .text_header import text_header

_SIGNED = 32767  # the most that a two-byte word holds
_TIME_WORDS = slice(94, 114)  # bytes 95 to 114: uphole times, statics, lags, delay and mutes
_ELEVATIONS = ("selev", "gelev", "datum", "gwdep", "swdep", "sdepth")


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
    for scalar, names in (("scalco", COORDINATES), ("scalel", _ELEVATIONS)):
        lengths = {name: np.asarray(words[name]) for name in names if name in words}
        largest = max((np.abs(values).max() for values in lengths.values()), default=0)
        per_metre = per_unit(largest)
        named[scalar] = -100 if per_metre == 100 else 1
        words.update({name: values * per_metre for name, values in lengths.items()})
    for name, values in words.items():
        limits = np.iinfo(WORDS[name][1])
        named[name] = np.clip(np.rint(np.asarray(values)), limits.min, limits.max)
    return headers


class TraceWriter:
    def __init__(self, file: BinaryIO, axis: TimeAxis, su: bool, from_feet: bool = False) -> None:
        self._file = file
        self._axis = axis
        self._su = su
        self._from_feet = from_feet
        self._count = 0
        self.ensembles = Ensembles()

    def write(self, headers: Array, data: Array) -> None:
        """Appends traces. Headers go out as given, but for the words of the time axis."""
        headers = feet_to_metres(headers) if self._from_feet else headers.copy()
        named = fields(headers)
        named["ns"] = self._axis.samples
        named["dt"] = round(self._axis.dt * 1e6)
        named["laga"] = 0  # some programs would take the start from it
        _set_delay(headers, self._axis.start * 1000)
        if not named["sequence"].any():
            named["sequence"] = self._count + 1 + np.arange(len(headers))
        self.ensembles.add(self._count, named)
        self._count += len(headers)
        records = np.empty((len(headers), TRACE_HEADER + 4 * self._axis.samples), np.uint8)
        records[:, :TRACE_HEADER] = swap_trace_headers(headers) if self._su else headers
        records[:, TRACE_HEADER:].view("<f4" if self._su else ">f4")[:] = data
        self._file.write(records.data)

    def write_at(self, rows: Array, headers: Array, data: Array) -> None:
        """Puts each trace in its row of the file. The rows must rise."""
        size = TRACE_HEADER + 4 * self._axis.samples
        lead = 0 if self._su else FILE_HEADER
        for run in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows) != 1) + 1):
            self._count = int(rows[run[0]])
            some = slice(run[0], run[-1] + 1)
            self._file.seek(lead + size * self._count)
            self.write(headers[some], data[some])


def _set_delay(headers: Array, milliseconds: float) -> None:
    """The other time words share its scalar, so they keep their values if that has to change."""
    named = fields(headers)
    scalars = time_scalars(named)
    named["scalt"] = np.where(scalars == named["scalt"], scalars, 0)
    unit = scaled(np.ones(len(scalars)), scalars)
    counts = milliseconds / unit
    if np.abs(counts - np.rint(counts)).max() < 1e-6 and np.abs(counts).max() <= _SIGNED:
        named["delay"] = np.rint(counts)
        return
    words = headers[:, _TIME_WORDS].view(">i2")
    named["delay"] = 0
    times = words * unit[:, None]
    largest = max(abs(milliseconds), np.abs(times).max())
    scalar = next((s for s in (1000, 100, 10, 1) if largest * s <= _SIGNED), 0)
    words[:] = np.clip(np.rint(times * (scalar or 0.01)), -_SIGNED, _SIGNED)
    named["scalt"] = -scalar if scalar else 100
    named["delay"] = round(milliseconds * (scalar or 0.01))


@contextmanager
def trace_writer(
    path: Path,
    axis: TimeAxis,
    record: Mapping[str, Any],
    like: Layout | None = None,
    su: bool = False,
    is_stack: bool = False,
) -> Iterator[TraceWriter]:
    """`record` goes in the text header. `like` is an input whose file headers are to be kept."""
    check_storable(axis)
    if round(axis.dt * 1e6) > _SIGNED:
        warn(
            f"a sample interval of {axis.dt * 1e3:g} (ms, or metres of depth) is over the 32.767 "
            "that SEG-Y revision 1 allows, and segyio and others will misread it. Use a finer step."
        )
    # SU has no word for the unit, and a depth axis is in metres.
    in_feet = bool(like and like.feet)
    converting = in_feet and (su or record.get("domain") == "depth")
    with path.open("wb") as file:
        header = bytearray() if su else _file_header(axis, record, like, in_feet and not converting)
        file.write(header)
        yield (writer := TraceWriter(file, axis, su, converting))
        if header:
            (claimed,) = struct.unpack_from(">h", header, 3228)
            code, fold = (STACKED, 1) if is_stack else writer.ensembles.sorting(claimed)
            struct.pack_into(">2h", header, 3212, fold, 0)  # data traces, and auxiliary ones
            struct.pack_into(">2h", header, 3226, fold, code)
            file.seek(0)
            file.write(header)


@contextmanager
def staged_traces(
    target: Path,
    axis: TimeAxis,
    record: Mapping[str, Any],
    inputs: InputFiles,
    force: bool,
    like: Layout,
    is_stack: bool,
) -> Iterator[TraceWriter]:
    su = target.suffix.lower() == ".su"
    with (
        staged_file(target, inputs, force) as partial,
        trace_writer(partial, axis, record, like, su, is_stack) as writer,
    ):
        yield writer


def _file_header(
    axis: TimeAxis, record: Mapping[str, Any], like: Layout | None, feet: bool
) -> bytearray:
    """With no extended text headers, which some readers refuse."""
    header = bytearray(text_header(record, like).ljust(FILE_HEADER, b"\0"))
    if like and like.kind == "SEG-Y":
        with like.path.open("rb") as file:
            file.seek(like.start + TEXT)
            first_words = struct.unpack(like.order + "3i24h", file.read(60))
        header[TEXT : TEXT + 60] = struct.pack(">3i24h", *first_words)
    for byte, value in (
        (3217, round(axis.dt * 1e6)),
        (3221, axis.samples),
        (3225, IEEE),
        (3255, 2 if feet else 1),
        (3501, 0x0100),
        (3503, 1),
    ):
        struct.pack_into(">H", header, byte - 1, value)
    return header
