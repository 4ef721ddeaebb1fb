"""Reads the samples and headers of chosen traces. It holds no open file, so it can be pickled."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from .._backends import Backend, on_host
from .._core.axes import TimeAxis
from .._core.errors import InputError
from .._core.room import require_memory
from .._core.types import Array
from .._methods.signal.editing import bias_windows, remove_bias
from . import samples
from .headers import feet_to_metres, fields, pending_statics, swap_trace_headers
from .layout import TRACE_HEADER, Layout


@dataclass(frozen=True)
class Decoded:
    data: Any  # float32 (traces, samples), on the backend if there is one
    rms: Array
    is_sound: Array  # neither dead nor broken


class SampleSource(Protocol):
    """The files themselves, or a copy of them."""

    @property
    def axis(self) -> TimeAxis: ...

    def only(self, rows: Array) -> "SampleSource": ...

    def decoded(
        self, rows: Array, left_out: Counter[str], as_recorded: bool, backend: Backend | None = None
    ) -> Decoded: ...


@dataclass(frozen=True)
class Records:
    files: list[Layout]  # with absolute paths
    axis: TimeAxis
    file_of: Array  # for each row
    record: Array  # its number within that file
    live: Array
    shifts: Array  # samples by which it starts after the axis does
    weighting: Array  # its samples are multiplied by 2 to the minus this
    has_statics: bool  # the shifts include those that the headers hold
    replaced: Array | None = None  # header words that stand in for the files' own

    def only(self, rows: Array) -> "Records":
        used, file_of = np.unique(self.file_of[rows], return_inverse=True)
        some = {
            name: getattr(self, name)[rows] for name in ("record", "live", "shifts", "weighting")
        }
        replaced = None if self.replaced is None else self.replaced[rows]
        return replace(
            self, files=[self.files[k] for k in used], file_of=file_of, replaced=replaced, **some
        )

    def _raw(self, rows: Array) -> Iterator[tuple[Layout, Array, Array]]:
        """Per file: which of `rows` it holds, and their bytes, read in runs in file order."""
        order = np.argsort(rows, kind="stable")
        numbers, firsts = np.unique(self.file_of[rows[order]], return_index=True)
        for index, places in zip(numbers, np.split(order, firsts[1:]), strict=False):
            file = self.files[index]
            records = self.record[rows[places]]
            raw = np.empty((len(places), file.trace_size), np.uint8)
            breaks = np.flatnonzero(np.diff(records) != 1) + 1
            with file.path.open("rb", buffering=0) as stream:
                for begin, end in zip([0, *breaks], [*breaks, len(records)], strict=True):
                    stream.seek(file.position(int(records[begin])))
                    unread = raw[begin:end].reshape(-1).data
                    while count := stream.readinto(unread):
                        unread = unread[count:]
                    if len(unread):
                        raise InputError(f"{file.path}: it shrank while it was being read.")
            yield file, places, raw

    def read(self, rows: Array, left_out: Counter[str], as_recorded: bool = False) -> Array:
        """In main memory."""
        return self.decoded(rows, left_out, as_recorded).data

    def decoded(
        self, rows: Array, left_out: Counter[str], as_recorded: bool, backend: Backend | None = None
    ) -> Decoded:
        """Dead and broken traces come back as zeros, and are counted.

        Traces that are `as_recorded`, and not stacked, lose any bias, and a stuck one is broken.
        """
        require_memory(
            24 * len(rows) * self.axis.samples,
            f"{self.files[0].path.name}: reading {len(rows):,} traces at once",
            "Choose smaller gathers with --gather-by or --traces.",
        )
        data = np.zeros((len(rows), self.axis.samples), np.float32)
        stuck = np.zeros(len(rows), bool)
        squares = np.zeros(len(rows))
        for file, places, raw in self._raw(rows):
            coding = file.header_size, file.format, file.sample_order
            values, facts = samples.decode_and_measure(raw, *coding, *bias_windows(file.samples))
            if as_recorded:
                stuck[places] = remove_bias(values, facts[:, 1:], facts[:, 0])
            powers = self.weighting[rows[places]]
            if powers.any():
                values *= np.exp2(-powers[:, None], dtype=np.float32)
            squares[places] = facts[:, 0] * 0.25 ** powers.astype(float)
            if values.shape == data.shape and (np.diff(places) > 0).all():
                data = values
            else:
                data[places, : file.samples] = values
        live = self.live[rows]
        broken = live & ~np.isfinite(squares)
        left_out["NaN or infinite"] += int(np.count_nonzero(broken))
        left_out["stuck at one value"] += int(np.count_nonzero(live & stuck))
        broken |= live & stuck
        data[broken | ~live] = squares[broken | ~live] = 0
        left_out["all-zero"] += int(np.count_nonzero(live & ~broken & (squares == 0)))
        data = backend.send(data) if backend else data
        if (shifts := self.shifts[rows]).any():
            data = (backend or on_host()).shifted(data, shifts)
        return Decoded(data, np.sqrt(squares / self.axis.samples), live & ~broken)

    def headers(self, rows: Array) -> Array:
        """Big-endian bytes shaped (rows, 240), which allow for what `read` does to the samples."""
        found = np.empty((len(rows), TRACE_HEADER), np.uint8)
        for file, places, raw in self._raw(rows):
            block = raw[:, :TRACE_HEADER]
            block = block if file.order == ">" else swap_trace_headers(block)
            is_odd_one = file.feet and not all(other.feet for other in self.files)
            found[places] = feet_to_metres(block) if is_odd_one else block
        named = fields(found)
        if self.replaced is not None:
            for name in self.replaced.dtype.names or ():
                named[name] = self.replaced[name][rows]
        named["trwf"][self.weighting[rows] != 0] = 0
        if self.has_statics:
            applied = pending_statics(named).any(axis=1)
            named["tstat"][applied] = (named["sstat"] + named["gstat"])[applied]
        return found
