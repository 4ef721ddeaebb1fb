"""Reads the components of a survey side by side, as recorded or as radial and transverse."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._backends import Backend, column
from .._core.axes import TimeAxis
from .._core.errors import warn
from .._core.names import COMPONENTS
from .._core.types import Array
from .._io.components import DEAD
from .._io.headers import fields
from .._io.records import Decoded, Records
from .._io.traces import Traces
from .._methods.signal.conditioning import condition
from .._methods.signal.horizontals import rotated
from .._options.reading import Conditioning

_SAMPLED = 100  # traces, to tell whether a component is blank


@dataclass(frozen=True)
class Recorded:
    data: Any  # (components, traces, samples), on the backend
    rms: Array  # of the first component's traces, in the file
    is_whole: Array  # every component of the trace is live and sound
    left_out: list[Counter[str]]

    @property
    def nbytes(self) -> int:
        return int(self.data.nbytes)


@dataclass(frozen=True)
class Components:
    """Their rows match. It is small enough to send to a worker, once it has `only` a few."""

    readers: list[Records]
    offsets: Array
    conditioning: Conditioning | None = None
    theta: Array | None = None  # degrees by which to rotate each pair, as `rotated` takes them
    as_recorded: bool = True
    blank: tuple[bool, ...] = ()  # of two horizontals, whether each is zero throughout

    @classmethod
    def of(
        cls, traces: Sequence[Traces], rows: Array, offsets: Array, are_horizontals: bool
    ) -> "Components":
        """`rows` has a row for each component. Horizontals are left out in pairs."""
        readers = [each.reader.only(own) for each, own in zip(traces, rows, strict=True)]
        blank = tuple(map(_is_blank, traces)) if are_horizontals else ()
        return cls(readers, offsets, blank=blank)

    @property
    def axis(self) -> TimeAxis:
        return self.readers[0].axis

    def only(self, rows: Array) -> "Components":
        readers = [reader.only(rows) for reader in self.readers]
        theta = None if self.theta is None else self.theta[rows]
        return replace(self, readers=readers, offsets=self.offsets[rows], theta=theta)

    def bytes_of(self, traces: int) -> int:
        return 4 * len(self.readers) * traces * self.axis.samples

    def read(self, backend: Backend) -> Recorded:
        rows = np.arange(len(self.offsets))
        counts = [Counter[str]() for _ in self.readers]
        found = [
            reader.decoded(rows, count, self.as_recorded, backend)
            for reader, count in zip(self.readers, counts, strict=True)
        ]
        parts = [each.data for each in found]
        is_whole = self._whole(found, counts)
        with backend.active():
            if self.theta is not None:
                parts = list(rotated(parts[0], parts[1], self.theta))
            # With one component left out, the other alone would give a wrong direction.
            for part in parts if self.blank and not is_whole.all() else ():
                part *= column(part, is_whole)
            if self.conditioning:
                parts = [condition(p, self.offsets, self.axis, self.conditioning) for p in parts]
            data = np.stack(parts) if len(parts) > 1 else parts[0][None]
        return Recorded(data, found[0].rms, is_whole, counts)

    def _whole(self, found: list[Decoded], counts: list[Counter[str]]) -> Array:
        """Which rows have every component. The partners of those that lack one are counted."""
        if not self.blank:
            return np.all([each.is_sound for each in found], axis=0)
        is_sound = [
            each.is_sound & ((each.rms > 0) | is_blank)
            for each, is_blank in zip(found, self.blank, strict=True)
        ]
        is_whole = np.all(is_sound, axis=0)
        for count, own, is_blank in zip(counts, is_sound, self.blank, strict=True):
            count["whose partner is left out"] += int(np.count_nonzero(own & ~is_whole))
            count["all-zero"] *= not is_blank
        return is_whole

    def headers(self, rows: Array, is_whole: Array) -> list[Array]:
        """For each component. Rotated traces say which they are."""
        found = [reader.headers(rows) for reader in self.readers]
        for headers, name in zip(found, ("radial", "transverse"), strict=False):
            if self.theta is not None:
                fields(headers)["trid"] = COMPONENTS[name]
            if self.blank:
                fields(headers)["trid"][~is_whole] = DEAD
        return found


def _is_blank(traces: Traces) -> bool:
    """As a modelled line's crossline component is. Its zeros are then data, and not dead traces."""
    rows = np.random.default_rng(0).permutation(np.flatnonzero(traces.live))[:_SAMPLED]
    if is_blank := not traces.reader.read(rows, Counter()).any():
        warn(f"{traces.name}: its {traces.component} traces are all zero, and are used as such.")
    return is_blank
