"""The one reader of SEG-Y and SU. It indexes the headers, then reads samples on demand."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._core.axes import TimeAxis
from .._core.errors import InputError, counted, warn
from .._core.names import COMPONENTS, REPEATS
from .._core.room import require_memory
from .._core.types import Array
from .._options.reading import Reading
from . import headers, index_cache, sps
from .components import (
    DEAD,
    Repeats,
    by_channel,
    by_id,
    chosen_component,
    find_repeats,
    report_repeats,
)
from .detection import detect
from .geometry import Geometry
from .layout import Layout
from .records import Records, SampleSource
from .samples import FLOATS
from .text_header import spent_options

_AUXILIARY = (*range(3, 11), *range(18, 23))
_BATCH_SAMPLES = 2**22
_MOST_WEIGHTING = 64  # a larger power of two is junk
_STATICS_SIGNS = {"add": 1, "subtract": -1}


class Traces:
    """The traces of one or more files that the options select, on one time axis.

    Rows number those traces from 0. Dead traces keep their rows, and auxiliary ones have none.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        options: Reading,
        *,
        if_mixed: str | None = None,
        keeps_strays: bool = False,
    ) -> None:
        """`if_mixed` is the component to take from a file that has several, "first" or "all"."""
        self.options = options
        self.name = str(paths[0]) + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
        self._moved = headers.moved_words(options.header)
        self.files = [detect(path, options) for path in paths]
        self.left_out: Counter[str] = Counter()
        first_records = np.cumsum([0] + [file.count for file in self.files])
        total = int(first_records[-1])
        require_memory(300 * total, f"{self.name}: indexing {total:,} traces", "Split the survey.")
        indexed = np.concatenate([self._indexed(file) for file in self.files])
        file_of = np.repeat(np.arange(len(paths), dtype=np.int32), np.diff(first_records))
        placed = self._place(indexed, file_of)
        self.repeats: Repeats | None = None  # where they look like unlabelled components
        self.other_components: set[int] = set()  # the ids of those that are not read
        records, self.components = self._select(indexed, file_of, if_mixed, placed)
        self.words: Array = indexed if len(records) == total else indexed[records]
        self.numbers = records  # counted through the files
        self.file_of = file_of[records]
        self.live: Array = self.words["trid"] != DEAD
        self.left_out["dead"] = len(self) - int(np.count_nonzero(self.live))
        if not self.live.any():
            raise InputError(
                f"{self.name}: every trace is marked dead (trace id 2). If they are not, give "
                "--header trid=none."
            )
        feet = np.array([file.feet for file in self.files])[self.file_of]
        self.geometry = Geometry(self.name, self.words, feet, self.live, options.offsets)
        if not keeps_strays:
            strays = self.geometry.stray_traces()
            self.live[strays] = False
            self.left_out["misplaced"] = len(strays)

        self.dt = self._sample_interval()
        starts = headers.scaled(self._delays(), headers.time_scalars(self.words)) / 1000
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
        self._check_time_scalar()
        if sign := _STATICS_SIGNS.get(options.header_statics or "", 0):
            starts = starts + sign * headers.pending_statics(self.words).sum(axis=1)
        self.reader = Records(
            [replace(file, path=file.path.absolute()) for file in self.files],
            self.axis,
            self.file_of,
            records - first_records[self.file_of],
            self.live,
            np.where(self.live, (starts - self.start) / self.dt, 0).astype(np.float32),
            self._weighting(),
            bool(sign),
        )
        self.source: SampleSource = self.reader  # that gathers are read from
        self._replaced: dict[str, Array] = {}
        if options.channels or "trid" in self._moved:
            self._replaced["trid"] = np.where(self.words["trid"] == DEAD, DEAD, self.components)
        self.replace_words()

    def _indexed(self, file: Layout) -> Array:
        spent = headers.moved_words(spent_options(file) if self._moved else ())
        moved = {name: word for name, word in self._moved.items() if spent.get(name) != word}
        return index_cache.indexed(file, headers.INDEXED | moved)

    def replace_words(self, **values: Array) -> None:
        """Outputs take these, as they take the words from SPS and --header, at standard bytes."""
        self._replaced |= values
        if names := {*self._from_sps, *self._moved, *self._replaced}:
            words = headers.in_standard_form(self.words, sorted(names))
            for name, each in self._replaced.items():
                words[name] = each
            reader = replace(self.reader, replaced=words)
            self.source = self.source if self.is_copied else reader
            self.reader = reader

    def restart_given_offsets(self, groups: list[Array]) -> None:
        """--offsets FIRST:STEP describes one gather, so it starts again in each."""
        if given := self.options.offsets:
            offsets = self.geometry.require_offsets()
            for rows in groups:
                offsets[rows] = given[0] + given[1] * np.arange(len(rows))
            unit = headers.FOOT if self.like.feet else 1
            self.replace_words(offset=np.rint(offsets / unit))

    def read_from(self, copy: SampleSource) -> None:
        """From now on gathers come from that copy, and the traces have its time axis."""
        self.source = copy
        self.dt = copy.axis.dt
        self.samples = copy.axis.samples

    @property
    def is_copied(self) -> bool:
        return self.source is not self.reader

    def __len__(self) -> int:
        return len(self.words)

    @property
    def like(self) -> Layout:
        """The file whose headers an output of these traces takes."""
        feet = all(file.feet for file in self.files)
        return replace(self.files[0], feet=feet, spent=headers.overwritten(self._moved))

    @property
    def component(self) -> str:
        """The name of the first live trace's."""
        code = self.components[self.live.argmax()]
        return next(name for name, each in COMPONENTS.items() if each == code)

    @property
    def axis(self) -> TimeAxis:
        return TimeAxis(self.start, self.dt, self.samples)

    def _place(self, words: Array, file_of: Array) -> Array:
        """Puts the geometry of any SPS files into the words, and returns which traces have one."""
        self._from_sps: tuple[str, ...] = ()
        if not self.options.sps:
            return np.ones(len(words), bool)
        shots, channels = (words[name].astype(np.int64) for name in ("shot", "channel"))
        source, receiver = sps.locate(
            self.options, shots, channels, file_of, words["trid"], self.files[0].feet
        )
        for name, values in (found := sps.header_words(source, receiver)).items():
            words[name] = values
        self._from_sps = tuple(found)
        self.files = [replace(file, feet=False) for file in self.files]
        return np.isfinite(source[:, 0])

    def _select(
        self, words: Array, file_of: Array, if_mixed: str | None, placed: Array
    ) -> tuple[Array, Array]:
        """The records to read, and the component of each."""
        records = self._seismic(words["trid"])
        self.left_out["that SPS does not place"] = int(np.count_nonzero(~placed[records]))
        if not len(records := records[placed[records]]):
            raise InputError(f"{self.name}: SPS places none of the chosen traces. Check --traces.")
        dead = words["trid"][records] == DEAD
        kinds = by_id(words["trid"][records])
        channels = self.options.channels
        if channels != (REPEATS,) and (channels or len(np.unique(kinds[~dead])) == 1):
            chosen = words if len(records) == len(words) else words[records]
            repeats = find_repeats(chosen, file_of[records])
            if channels:
                kinds = by_channel(self.name, repeats, channels)
                self.left_out["at a position that lacks a channel"] = int((kinds == 0).sum())
                records, dead, kinds = (column[kinds > 0] for column in (records, dead, kinds))
            elif repeats.look_like_components:
                self.repeats = repeats
                if if_mixed == "first" and repeats.are_surely_components:
                    return records[repeats.rank == 0], kinds[repeats.rank == 0]
                if if_mixed != "all":
                    report_repeats(self.name, repeats, refuse=True)
        wanted = chosen_component(self.name, kinds[~dead], self.options.component, if_mixed)
        self.other_components = set() if wanted is None else {*np.unique(kinds).tolist()} - {wanted}
        if wanted is None:
            return records, kinds
        # A dead trace's id no longer says which component it was.
        is_theirs = (kinds == wanted) | (dead & (kinds[~dead] == wanted).all())
        return records[is_theirs], kinds[is_theirs]

    def _seismic(self, ids: Array) -> Array:
        """The records that --traces selects, without the auxiliary ones."""
        records = np.arange(len(ids))[self.options.traces or slice(None)]
        if not len(records):
            raise InputError(f"{self.name}: --traces selects none of its {len(ids):,} traces.")
        ids = ids[records]
        present = np.unique(ids[ids != DEAD])
        if len(present) == 1 and present[0] not in (0, *COMPONENTS.values()):
            warn(
                f"{self.name}: every trace has the id {present[0]:g}, which is not seismic. They "
                "are read all the same."
            )
            return records
        auxiliary = np.isin(ids, _AUXILIARY)
        self.left_out["auxiliary"] = int(np.count_nonzero(auxiliary))
        if auxiliary.all():
            raise InputError(
                f"{self.name}: every trace is marked auxiliary. If bytes 29-30 hold something "
                "else, give --header trid=none."
            )
        return records[~auxiliary]

    def _delays(self) -> Array:
        """A file with no delay recording times may hold minus its start in lag time A."""
        delays = self.words["delay"].astype(float)
        lags = self.words["laga"].astype(float)
        has_delays = np.bincount(self.file_of, self.live & (delays != 0)) > 0
        is_lagged = ~has_delays[self.file_of] & (lags != 0)
        if not (is_lagged & self.live).any():
            return delays
        said = f"{self.name}: bytes 105-106 hold a lag time of {lags[is_lagged & self.live][0]:g}"
        # In prestack files, some programs keep a static of their own there.
        if np.ptp(lags[self.live]) and np.ptp(self.words["offset"][self.live]):
            warn(f"{said}, and others. They are not used. --header laga=none silences this.")
            return delays
        warn(f"{said}, taken as minus the start time. If it is not, give --header laga=none.")
        return np.where(is_lagged, -lags, delays)

    def _check_time_scalar(self) -> None:
        scalars = headers.time_scalars(self.words)
        is_free = np.array([file.revision == 0 for file in self.files])[self.file_of]
        is_su = np.array([file.kind == "SU" for file in self.files])[self.file_of]
        doubtful = is_free & (np.where(is_su, scalars, np.abs(scalars)) > 1)
        if len(rows := np.flatnonzero(doubtful & self.live & (self.words["delay"] != 0))):
            warn(
                f"{self.name}: bytes 215-216 hold {scalars[rows[0]]:g}, taken as a scalar of the "
                "delay time, though before revision 1 they were free. If it is not, give --header "
                "scalt=none."
            )

    def _weighting(self) -> Array:
        """Each trace's N, where an integer sample is 2 to the -N of a unit."""
        powers = np.where(np.abs(self.words["trwf"]) <= _MOST_WEIGHTING, self.words["trwf"], 0)
        is_float = np.array([file.format in FLOATS for file in self.files])[self.file_of]
        if len(np.unique(powers[is_float & self.live])) > 1:
            warn(
                f"{self.name}: bytes 169-170 hold weighting factors that vary. They are meant for "
                "integer samples, and are not applied. --header trwf=none silences this."
            )
        return np.where(is_float, 0, powers).astype(np.int8)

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
