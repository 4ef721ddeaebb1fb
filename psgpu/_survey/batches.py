"""Hands a kernel a survey's traces, a block of the files at a time."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._backends import magnitudes, scaled_rows
from .._core.progress import Progress
from .._core.threads import read_ahead
from .._core.types import Array
from .reader import GatherReader

BLOCK = 256  # traces, in file order. Editing sees whole blocks, so tiles cannot change its verdict.


@dataclass(frozen=True)
class TraceBatches:
    reader: GatherReader
    geometry: Array
    order: Array  # within a block, traces go to the kernel in order of this
    wanted: Array
    blocks: Array  # their numbers in the survey
    scale: float

    def batches(
        self, left_out: dict[str, Counter[str]], progress: Progress
    ) -> Iterator[tuple[Array, Array]]:
        """`left_out` gets the counts by block, so that tiles which share one count it once."""

        def read(index: int) -> tuple[Array, Array]:
            rows = np.arange(index * BLOCK, min((index + 1) * BLOCK, len(self.wanted)))
            counts = left_out[str(self.blocks[index])] = Counter()
            data = self.reader.read(rows, counts).data
            peaks = magnitudes(data)
            kept = np.flatnonzero(self.wanted[rows] & (peaks > 0))
            kept = kept[np.argsort(self.order[rows[kept]], kind="stable")]
            # The cap keeps a wild trace's sums inside single precision.
            scales = np.maximum(self.scale, 1e-15 * peaks[kept])
            return scaled_rows(data, kept, scales), self.geometry[rows[kept]]

        for index, batch in enumerate(read_ahead(map(read, range(len(self.blocks))))):
            progress(index / len(self.blocks))
            yield batch
