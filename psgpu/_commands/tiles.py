"""The tasks of a stack: each sums one tile of bins, from the start, and owns it alone."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from .._backends import Backend
from .._backends.jobs import StackJob
from .._core.types import Array, Progress
from .._engine.runner import read_ahead
from .._engine.workspace import Result
from .._survey.reader import GatherReader

BLOCK = 256  # traces, in file order. Editing sees whole blocks, so tiles cannot change its verdict.
PICK_STEP = 0.008  # seconds between the times at which gamma can be picked
_PICK_WINDOW = 0.015  # seconds: the sigma that smooths a wavelet's power into one peak
_COHERENCE_WINDOW = 0.02


@dataclass(frozen=True)
class Feed:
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
            kept = np.flatnonzero(self.wanted[rows] & data.any(axis=1))
            kept = kept[np.argsort(self.order[rows[kept]], kind="stable")]
            return _tamed(data[kept], self.scale), self.geometry[rows[kept]]

        for index, batch in enumerate(read_ahead(map(read, range(len(self.blocks))))):
            progress(index / len(self.blocks))
            yield batch


def _tamed(data: Array, scale: float) -> Array:
    """Near 1, with nothing so large that its square overflows, or so small that it is slow."""
    limit = np.float32(min(1e15 * scale, 1e38))
    data = np.clip(data, -limit, limit) / np.float32(scale)
    data[np.abs(data) < 1e-15] = 0
    return data


@dataclass(frozen=True)
class Tile:
    job: StackJob
    feed: Feed
    cell_of_bin: Array | None = None  # for a gamma cube: the analysis cell of each bin in the tile

    def load(self) -> None:
        """The feed reads ahead by itself."""

    def run(self, loaded: None, backend: Backend, progress: Progress) -> Result:
        left_out: dict[str, Counter[str]] = {}
        sums = backend.stack(self.job, lambda: self.feed.batches(left_out, progress))
        arrays = {} if self.cell_of_bin is None else self._evidence(sums, self.cell_of_bin)
        amplitude, energy, fold = np.moveaxis(sums, 2, 0)
        if self.cell_of_bin is not None:
            # In place, a bin at a time, so that a tile needs no second copy of itself.
            width = round(_COHERENCE_WINDOW / self.job.output.dt) | 1
            for summed, squares, count in zip(amplitude, energy, fold, strict=True):
                power, total = (
                    uniform_filter1d(values * (count > 1), width, mode="constant")
                    for values in (summed.astype(float) ** 2, count * squares.astype(float))
                )
                squares[:] = np.clip(power / np.maximum(total, 1e-12), 0, 1)
            arrays["coherence"] = energy.astype(np.float16)
        arrays["stack"] = amplitude * np.float32(self.feed.scale) / np.maximum(fold, 1)
        arrays["fold"] = np.minimum(fold, 65535).astype(np.uint16)
        return Result(arrays, {"left_out": {block: +c for block, c in left_out.items() if +c}})

    def _evidence(self, sums: Array, cell_of_bin: Array) -> dict[str, Array]:
        """Per analysis cell, the sums over pairs of traces in a bin that gamma is picked from.

        They are the products, what the products would be if all were equal, and the pairs. Unlike
        semblance, the ratio of the first two is 0 for noise at any fold.
        """
        dt = self.job.output.dt
        step = max(round(PICK_STEP / dt), 1)
        cells = np.unique(cell_of_bin)
        evidence = []
        for cell in cells:
            totals = np.zeros((3, sums.shape[1], sums.shape[3]))
            for one_bin in (sums[k] for k in np.flatnonzero(cell_of_bin == cell)):
                amplitude, energy, fold = one_bin.astype(float).swapaxes(0, 1)
                others = np.maximum(fold - 1, 0)
                totals += [(amplitude**2 - energy) * (others > 0), energy * others, fold * others]
            evidence.append(gaussian_filter1d(totals, _PICK_WINDOW / dt)[..., ::step])
        return {"cells": cells, "evidence": np.array(evidence, np.float32)}


@dataclass(frozen=True)
class CorrectedTraces:
    """Moveout without stacking, for one block of traces."""

    job: StackJob
    feed: Feed

    def load(self) -> Array:
        return _tamed(self.feed.reader.read(None, Counter()).data, self.feed.scale)

    def run(self, data: Array, backend: Backend, progress: Progress) -> Result:
        job = replace(self.job, per_trace=True, bin_count=len(data))
        sums = backend.stack(job, lambda: [(data, self.feed.geometry)])
        return Result({"traces": sums[:, 0, 0] * np.float32(self.feed.scale)})
