"""The one reader of SEG-Y and SU. It indexes the headers, then reads samples on demand."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from .._checks import number, one_of, require_memory
from .._errors import InputError, counted, warn
from .._interpolate import delay
from .._types import Array
from . import headers, layout, samples
from .geometry import Geometry
from .options import COMPONENTS, ReadOptions

_DEAD = 2
_AUXILIARY = (*range(3, 11), *range(18, 23))
_BATCH_SAMPLES = 2**22


class Traces:
    """The traces of one or more files that the options select, on one time axis.

    Rows number those traces from 0. Dead traces keep their rows, and auxiliary ones have none.
    """

    def __init__(
        self, paths: Sequence[Path], options: ReadOptions, *, if_mixed: str | None = None
    ) -> None:
        """`if_mixed` is the component to take from a file that has several, or "all"."""
        self.options = options
        self.name = str(paths[0]) + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
        words = headers.indexed_words(options.header)
        self.files = [layout.with_units(layout.detect(p, options), options.units) for p in paths]
        self.left_out: Counter[str] = Counter()

        self._first_records = np.cumsum([0] + [file.count for file in self.files])
        total = int(self._first_records[-1])
        require_memory(200 * total, f"{self.name}: indexing {total:,} traces", "Split the survey.")
        indexed = np.concatenate([headers.read_words(file, words) for file in self.files])
        self._records = self._select(indexed["trid"], if_mixed)
        self.words: Array = indexed if len(self._records) == total else indexed[self._records]
        self.file_of: Array = np.searchsorted(self._first_records, self._records, "right") - 1
        self.live: Array = self.words["trid"] != _DEAD
        self.left_out["dead"] = len(self) - int(np.count_nonzero(self.live))
        if not self.live.any():
            raise InputError(f"{self.name}: every trace is marked dead (trace id 2).")

        self.dt = self._sample_interval()
        starts = self._starts()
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
        feet = np.array([file.feet for file in self.files])[self.file_of]
        self.geometry = Geometry(self.name, self.words, feet, self.live, options.offsets)

    def __len__(self) -> int:
        return len(self._records)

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
        kinds, dead = _component_ids(ids[records]), ids[records] == _DEAD
        present = [name for name, code in COMPONENTS.items() if (kinds[~dead] == code).any()]
        wanted = self.options.component or (if_mixed if len(present) > 1 else "all")
        if wanted == "all" and not self.options.component:
            return records
        if wanted is None:
            raise InputError(
                f"{self.name}: it mixes components ({', '.join(present)}), which must not be "
                "summed. Choose one with --component."
            )
        wanted = wanted.lower()
        wanted = {str(code): name for name, code in COMPONENTS.items()}.get(wanted, wanted)
        if one_of("--component", wanted, COMPONENTS) not in present:
            raise InputError(
                f"{self.name}: it has no {wanted} traces, only {', '.join(present) or 'dead ones'}."
                " Change or drop --component."
            )
        return records[(kinds == COMPONENTS[wanted]) & ~dead | dead & (len(present) == 1)]

    def _sample_interval(self) -> float:
        if self.options.dt is not None:
            if number("--dt", self.options.dt, least=1e-9) >= 0.25:
                raise InputError(f"--dt {self.options.dt:g} looks like milliseconds. Give seconds.")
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

    def _starts(self, rows: Array | slice = slice(None)) -> Array:
        words = self.words[rows]
        return headers.scaled(words["delay"], headers.time_scalars(words)) / 1000

    def batches(self, most: int = 2**31) -> Iterator[Array]:
        """All rows in file order, a few megabytes at a time."""
        step = min(max(_BATCH_SAMPLES // self.samples, 1), most)
        for first in range(0, len(self), step):
            yield np.arange(first, min(first + step, len(self)))

    def _raw(self, rows: Array) -> Iterator[tuple[layout.Layout, Array, Array]]:
        """Per file: which of `rows` it holds, and their bytes, read in runs in file order."""
        order = np.argsort(rows, kind="stable")
        numbers, firsts = np.unique(self.file_of[rows[order]], return_index=True)
        for index, places in zip(numbers, np.split(order, firsts[1:]), strict=False):
            file = self.files[index]
            records = self._records[rows[places]] - self._first_records[index]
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

    def read(self, rows: Array) -> Array:
        """float32 (rows, samples). Dead and broken traces come back as zeros, and are counted."""
        require_memory(
            24 * len(rows) * self.samples,
            f"{self.name}: reading {len(rows):,} traces at once",
            "Choose smaller gathers with --gather-by or --traces.",
        )
        data = np.zeros((len(rows), self.samples), np.float32)
        for file, places, raw in self._raw(rows):
            values = samples.decode(raw[:, file.header_size :], file.format, file.order)
            data[places, : file.samples] = values
        live = self.live[rows]
        broken = live & ~np.isfinite(data).all(axis=1)
        data[broken | ~live] = 0
        self.left_out["NaN or infinite"] += int(np.count_nonzero(broken))
        self.left_out["all-zero"] += int(np.count_nonzero(live & ~broken & ~data.any(axis=1)))
        shifts = (self._starts(rows) - self.start) / self.dt
        return delay(data, shifts, self.samples) if shifts.any() else data

    def headers(self, rows: Array) -> Array:
        """The trace headers as stored, but big-endian: bytes shaped (rows, 240)."""
        found = np.empty((len(rows), layout.TRACE_HEADER), np.uint8)
        for file, places, raw in self._raw(rows):
            block = raw[:, : layout.TRACE_HEADER]
            found[places] = block if file.order == ">" else headers.swap_trace_headers(block)
        return found

    def warn_left_out(self) -> None:
        if parts := [f"{count:,} {kind}" for kind, count in self.left_out.items() if count]:
            total = counted(self.left_out.total(), "trace")
            warn(f"{self.name}: {total} left out of the fold ({', '.join(parts)}).")


def _component_ids(ids: Array) -> Array:
    return np.where(np.isin(ids, list(COMPONENTS.values())), ids, 1)
