"""A survey's files made ready to stack: cut into tiles, each with the traces that reach it."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._backends import Backend
from .._backends.jobs import StackJob
from .._backends.keeping import Kept
from .._core.room import require_memory
from .._core.types import Array
from .._io.traces import Traces
from .._io.writer import check_storable
from .._methods.imaging.binned import BinnedSurvey, in_order_of_bin
from .._methods.imaging.sums import typical_amplitude
from .._options.imaging import SummingFiles
from .batches import BLOCK, TraceBatches
from .delays import statics_tables, trace_delays
from .depths import source_legs, survey_surface, water_of
from .pairing import check_labels
from .reader import GatherReader
from .shots import offsets_by_shot
from .suitability import check_component
from .working_copy import FindCopy

_TRACES_A_TILE = 25_000  # a larger survey is cut up, for workers to share and to resume from


class StackSurvey(BinnedSurvey):
    def __init__(
        self, paths: Sequence[Path], options: SummingFiles, fraction: float,
        follows_seabed: bool = False, find_copy: FindCopy | None = None,
    ) -> None:  # fmt: skip
        """If it `follows_seabed`, it does so even where the options ask for no elevations."""
        self.traces = traces = Traces(paths, options)
        if find_copy:
            find_copy(traces)
        if (water := water_of(traces)) and follows_seabed:
            options = options.part(SummingFiles, elevations=True)
        self.title = paths[0].name
        self.tile_bytes = options.tile_memory * 1e6
        acquisition = traces.geometry.acquisition("binning")
        offsets_by_shot(traces)
        offsets = traces.geometry.require_offsets()
        super().__init__(
            acquisition,
            offsets,
            traces.axis,
            options,
            fraction,
            traces.words["cdp"],
            traces.geometry.to_lines,
            source_legs(traces),
            survey_surface(traces).velocity,
            water,
        )
        check_storable(self.axis)
        converted = fraction != 0.5
        check_component(traces, converted)
        check_labels(traces)
        statics = statics_tables(options.statics, converted)
        self.inputs = [*paths, *statics.values()]
        delays = trace_delays(traces, statics, not options.elevations) if statics else None
        self.reader = GatherReader(traces, delays)
        rows = np.flatnonzero(self.used)
        some = self.reader.read(rows[:: len(rows) // 200 + 1], Counter()).data
        self.scale = typical_amplitude(np.abs(some).max(axis=1))

    def sample(self, rows: Array, backend: Backend) -> Any:
        """Those traces, for a trial. What is left out of them is not counted."""
        return self.reader.read(rows, Counter(), backend).data

    @property
    def memory(self) -> int:
        """Bytes that a worker takes before it holds any sums."""
        return 250 * len(self.traces) + 2 * 10**8

    def warn_left_out(self, tasks: Iterable[dict[str, dict[str, int]]]) -> None:
        """Each task gives its counts by block, so that a block which several read counts once."""
        blocks = {block: counts for task in tasks for block, counts in task.items()}
        self.traces.left_out.update(sum(map(Counter, blocks.values()), Counter()))
        self.traces.warn_left_out()

    def tiles(self, job: StackJob) -> list[StackJob]:
        """They depend on the settings alone, so that any machine can resume the job."""
        per_bin = 4 * math.prod(job.shape[1:])
        fitting = max(int(self.tile_bytes / per_bin), 1)
        # A tile much narrower than the spread would read most traces several times.
        length = self.bins.shape[0 if self.bins.shape[0] > 1 else 1] * self.bins.spacing[0]
        spreads = int(length / max(np.abs(self.offsets[self.used]).max(), 1))
        shared = min(len(self.traces) // _TRACES_A_TILE, spreads, 16)
        count = max(-(-job.bin_count // fitting), shared, 1)
        size = -(-job.bin_count // count)
        require_memory(3 * size * per_bin, "one tile", "Lower --tile-memory, or use fewer gammas.")
        return [
            replace(job, first_bin=first, bin_count=min(size, job.bin_count - first))
            for first in range(0, job.bin_count, size)
        ]

    def blocks_reaching(self, tiles: Iterable[StackJob]) -> list[int]:
        """The number of each block, once for every tile that reads it."""
        return [block for tile in tiles for block in _blocks_of(self.reaching(tile)).tolist()]

    def feed(self, tile: StackJob, kept: Kept) -> TraceBatches:
        feed = self.feed_holding(self.reaching(tile), self.kernel_geometry, by_bin=True)
        return replace(feed, kept=kept)

    def feed_holding(
        self, wanted: Array, geometry_of: Callable[[Array], Array], by_bin: bool = False
    ) -> TraceBatches:
        """The blocks of the files that hold a `wanted` trace."""
        blocks = _blocks_of(wanted)
        rows = (BLOCK * blocks[:, None] + np.arange(BLOCK)).ravel()
        rows = rows[rows < len(self.traces)]
        geometry = geometry_of(rows)
        order = in_order_of_bin(geometry) if by_bin else np.arange(len(rows))
        return TraceBatches(
            self.reader.only(rows), geometry, order, wanted[rows], blocks, self.scale, Kept(0)
        )


def _blocks_of(wanted: Array) -> Array:
    return np.flatnonzero(np.bincount(np.flatnonzero(wanted) // BLOCK))
