"""The one reader of SEG-Y and SU. It indexes the headers, then reads samples on demand."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._core.axes import TimeAxis
from .._core.errors import InputError, counted, warn
from .._core.names import COMPONENTS
from .._core.room import require_memory
from .._core.types import Array
from .._options.reading import Reading
from . import headers, index_cache, layout
from .geometry import Geometry
from .records import Records

DEAD = 2
_AUXILIARY = (*range(3, 11), *range(18, 23))
_BATCH_SAMPLES = 2**22


class Traces:
    """The traces of one or more files that the options select, on one time axis.

    Rows number those traces from 0. Dead traces keep their rows, and auxiliary ones have none.
    """

    def __init__(
        self, paths: Sequence[Path], options: Reading, *, if_mixed: str | None = None
    ) -> None:
        """`if_mixed` is the component to take from a file that has several, "first" or "all"."""
        self.options = options
        self.name = str(paths[0]) + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
        words = headers.indexed_words(options.header)
        self.files = [layout.with_units(layout.detect(p, options), options.units) for p in paths]
        self.left_out: Counter[str] = Counter()

        self._first_records = np.cumsum([0] + [file.count for file in self.files])
        total = int(self._first_records[-1])
        require_memory(200 * total, f"{self.name}: indexing {total:,} traces", "Split the survey.")
        indexed = np.concatenate([index_cache.indexed(file, words) for file in self.files])
        self._records = self._select(indexed["trid"], if_mixed)
        self.words: Array = indexed if len(self._records) == total else indexed[self._records]
        self.file_of = np.searchsorted(self._first_records[1:], self._records, "right").astype(
            np.int32
        )
        self.live: Array = self.words["trid"] != DEAD
        self.left_out["dead"] = len(self) - int(np.count_nonzero(self.live))
        if not self.live.any():
            raise InputError(f"{self.name}: every trace is marked dead (trace id 2).")

        self.dt = self._sample_interval()
        starts = headers.scaled(self.words["delay"], headers.time_scalars(self.words)) / 1000
        self.start = float(starts[self.live].min())
        longest = max(file.samples for file in self.files)
        self.samples = longest + int(
            np.ceil((starts[self.live].max() - self.start) / self.dt - 1e-6)
        )
        if self.samples > 2**18 and self.samples > longest:
            raise InputError(
                f"{self.name}: the delay recording times differ by {np.ptp(starts):g} s. "
                "If bytes 109-110 hold something else, give --header delay=BYTE."
            )
        self.reader = Records(
            [replace(file, path=file.path.absolute()) for file in self.files],
            self.axis,
            self.file_of,
            self._records - self._first_records[self.file_of],
            self.live,
            np.where(self.live, (starts - self.start) / self.dt, 0).astype(np.float32),
        )
        feet = np.array([file.feet for file in self.files])[self.file_of]
        self.geometry = Geometry(self.name, self.words, feet, self.live, options.offsets)

    def __len__(self) -> int:
        return len(self._records)

    @property
    def axis(self) -> TimeAxis:
        return TimeAxis(self.start, self.dt, self.samples)

    @property
    def components(self) -> Array:
        """Each trace's id, with every id that names no component as 1."""
        return _component_ids(self.words["trid"])

    def _select(self, ids: Array, if_mixed: str | None) -> Array:
        records = np.arange(len(ids))[self.options.traces or slice(None)]
        if not len(records):
            raise InputError(f"{self.name}: --traces selects none of its {len(ids):,} traces.")
        auxiliary = np.isin(ids[records], _AUXILIARY)
        self.left_out["auxiliary"] = int(np.count_nonzero(auxiliary))
        records = records[~auxiliary]
        if not len(records):
            raise InputError(
                f"{self.name}: every trace is marked auxiliary. If bytes 29-30 hold something "
                "else, give --header trid=BYTE."
            )
        kinds, dead = _component_ids(ids[records]), ids[records] == DEAD
        present = [name for name, code in COMPONENTS.items() if (kinds[~dead] == code).any()]
        wanted = self.options.component or (if_mixed if len(present) > 1 else "all")
        if wanted == "all" and not self.options.component:
            return records
        if wanted is None:
            raise InputError(
                f"{self.name}: it mixes components ({', '.join(present)}), which must not be "
                "summed. Choose one with --component."
            )
        wanted = present[0] if wanted == if_mixed == "first" else wanted.lower()
        wanted = {str(code): name for name, code in COMPONENTS.items()}.get(wanted, wanted)
        if wanted not in present:
            raise InputError(
                f"{self.name}: it has no {wanted} traces, only {', '.join(present) or 'dead ones'}."
                " Change or drop --component."
            )
        return records[(kinds == COMPONENTS[wanted]) & ~dead | dead & (len(present) == 1)]

    def _sample_interval(self) -> float:
        if self.options.dt is not None:
            return self.options.dt
        stated = {*np.unique(self.words["dt"][self.live]), *(file.interval for file in self.files)}
        intervals = sorted(float(interval) for interval in stated if interval > 0)
        # A revision 2 binary header may hold the fraction that the trace headers cannot.
        if not intervals or intervals[-1] - intervals[0] >= 1:
            listed = ", ".join(f"{interval / 1000:g}" for interval in intervals[:5])
            cause = f"disagree on the sample interval ({listed} ms)" if intervals else (
                "give no sample interval"
            )  # fmt: skip
            raise InputError(f"{self.name}: the headers {cause}. Give it with --dt SECONDS.")
        return (self.files[0].interval or intervals[0]) / 1e6

    def batches(self, most: int = 2**31) -> Iterator[Array]:
        """All rows in file order, a few megabytes at a time."""
        step = min(max(_BATCH_SAMPLES // self.samples, 1), most)
        for first in range(0, len(self), step):
            yield np.arange(first, min(first + step, len(self)))

    def read(self, rows: Array) -> Array:
        return self.reader.read(rows, self.left_out)

    def warn_left_out(self) -> None:
        if parts := [f"{count:,} {kind}" for kind, count in self.left_out.items() if count]:
            total = counted(self.left_out.total(), "trace")
            warn(f"{self.name}: {total} left out of the fold ({', '.join(parts)}).")


def _component_ids(ids: Array) -> Array:
    return np.where(np.isin(ids, list(COMPONENTS.values())), ids, 1)
