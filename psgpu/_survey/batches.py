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
class _Block:
    data: Array
    peaks: Array
    left_out: Counter[str]


class KeptBlocks(dict[int, _Block]):
    """By number, for the next tile, which reads mostly the same ones. A worker starts with none."""

    def __init__(self, most_bytes: float) -> None:
        self.most_bytes = most_bytes

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return KeptBlocks, (0,)

    def offer(self, number: int, block: _Block) -> None:
        if (len(self) + 1) * block.data.nbytes <= self.most_bytes:
            self[number] = block

    def keep_only(self, numbers: Array) -> None:
        for number in self.keys() - set(numbers.tolist()):
            del self[number]


@dataclass(frozen=True)
class TraceBatches:
    reader: GatherReader
    geometry: Array
    order: Array  # within a block, traces go to the kernel in order of this
    wanted: Array
    blocks: Array  # their numbers in the survey
    scale: float
    kept: KeptBlocks

    def batches(
        self, left_out: dict[str, Counter[str]], progress: Progress
    ) -> Iterator[tuple[Array, Array]]:
        """`left_out` gets the counts by block, so that tiles which share one count it once."""

        def read(index: int) -> tuple[Array, Array]:
            rows = np.arange(index * BLOCK, min((index + 1) * BLOCK, len(self.wanted)))
            block = self._block(int(self.blocks[index]), rows)
            left_out[str(self.blocks[index])] = block.left_out
            used = np.flatnonzero(self.wanted[rows] & (block.peaks > 0))
            used = used[np.argsort(self.order[rows[used]], kind="stable")]
            # The cap keeps a wild trace's sums inside single precision.
            scales = np.maximum(self.scale, 1e-15 * block.peaks[used])
            return scaled_rows(block.data, used, scales), self.geometry[rows[used]]

        self.kept.keep_only(self.blocks)
        for index, batch in enumerate(read_ahead(map(read, range(len(self.blocks))))):
            progress(index / len(self.blocks))
            yield batch

    def _block(self, number: int, rows: Array) -> _Block:
        if (block := self.kept.get(number)) is None:
            counts: Counter[str] = Counter()
            data = self.reader.read(rows, counts).data
            self.kept.offer(number, block := _Block(data, magnitudes(data), counts))
        return block
