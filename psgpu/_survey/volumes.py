"""A stack or a volume, read an inline at a time."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from .._backends import Backend, column
from .._backends.arithmetic import rows_of
from .._core.errors import InputError, warn
from .._core.types import Array
from .._io.traces import Traces
from .._io.writer import TraceWriter
from .._methods.geometry.stack_grid import StackGrid
from .components import Recorded
from .reader import GatherReader, stack_of


@dataclass(frozen=True)
class Bins:
    """Some of a volume's, in order. It reads as `Components` does, with zeros for empty bins."""

    reader: GatherReader
    rows: Array  # of the reader, or -1

    def only(self, bins: Array) -> "Bins":
        rows = self.rows[bins]
        is_live = rows >= 0
        return Bins(self.reader.only(rows[is_live]), np.where(is_live, is_live.cumsum() - 1, -1))

    def bytes_of(self, bins: int) -> int:
        return 4 * bins * self.reader.axis.samples

    def read(self, backend: Backend) -> Recorded:
        is_live = self.rows >= 0
        left_out = Counter[str]()
        if is_live.any():
            data = self.reader.read(self.rows[is_live], left_out, backend).data
        else:
            data = backend.zeros((1, self.reader.axis.samples), np.float32)
        if not is_live.all():
            data = rows_of(data, np.maximum(is_live.cumsum() - 1, 0)) * column(data, is_live)
        return Recorded(data[None], np.zeros(0), is_live, [left_out])


class Volume:
    def __init__(self, traces: Traces) -> None:
        """The traces are from `open_stack`."""
        self.traces = traces
        self._stack = stack_of(traces)
        self.places = self._stack.places
        inline, crossline = traces.geometry.lines.T
        self.grid = StackGrid.of(
            traces.name, inline, crossline, traces.words["cdp"], self.places.xy
        )
        if self.grid.doubt:
            warn(f"{self.grid.doubt} Traces that are taken for neighbours may not be.")
        self.shape = (len(self.grid.lines[0]), len(self.grid.lines[1]), traces.samples)

    @property
    def bins(self) -> Bins:
        """Inline by inline."""
        return Bins(GatherReader(self.traces, prestack=False), self.grid.rows.ravel())

    def spacing(self, given: float | None) -> tuple[float, float]:
        if given:
            return given, given
        if self.grid.doubt:
            raise InputError(
                f"{self.grid.doubt} Give --header inline=BYTE and crossline=BYTE if they are at "
                "other bytes than 189 and 193, or --bin if the coordinates are wrong."
            )
        if self.grid.spacing is None:
            raise InputError(f"{self.traces.name}: no coordinates give the bin size. Give --bin.")
        return self.grid.spacing

    def read(self, rows: Array) -> Array:
        """Any part of the grid's rows, with zeros for the empty bins."""
        data = np.zeros((*rows.shape, self.traces.samples), np.float32)
        if (rows >= 0).any():
            data[rows >= 0] = self._stack.read(rows[rows >= 0]).data
        return data

    def inline(self, number: int) -> Array:
        return self.read(self.grid.rows[number])

    def beside(self, other: "Volume", rows: Array, times: Array) -> Array:
        """Its traces where those of the other are, at those times."""
        if self.places.xy is None or other.places.xy is None:
            nearest = np.where(rows < len(self.traces), rows, -1)
        else:
            apart, nearest = KDTree(self.places.xy).query(other.places.xy[rows])
            nearest[apart > 2 * max(self.grid.spacing or [np.inf])] = -1
        own = self.traces.axis.times
        return np.array([np.interp(times, own, trace, 0, 0) for trace in self.read(nearest)])

    def write_inline(self, writer: TraceWriter, number: int, data: Array) -> None:
        """Each trace goes where it was, under its own header."""
        rows = self.grid.rows[number]
        order = np.argsort(rows)[(rows < 0).sum() :]
        if len(order):
            writer.write_at(rows[order], self.traces.reader.headers(rows[order]), data[order])

    def warn_left_out(self) -> None:
        self.traces.left_out["all-zero"] = 0  # a stack's empty bins are no fault
        self.traces.warn_left_out()
