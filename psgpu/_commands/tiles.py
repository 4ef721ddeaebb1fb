"""The tasks of a stack: each sums one tile of bins, from the start, and owns it alone."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from .._backends import Backend
from .._backends.jobs import StackJob
from .._core.progress import Progress
from .._core.types import Array
from .._engine.tasks import Result
from .._methods.imaging.sums import (
    coherence,
    corrected_traces,
    gamma_evidence,
    mean_stack,
    scale_and_clip,
)
from .._survey.batches import TraceBatches
from .._survey.reader import GatherReader


@dataclass(frozen=True)
class Tile:
    job: StackJob
    feed: TraceBatches
    cell_of_bin: Array | None = None  # for a gamma cube: the analysis cell of each bin in the tile

    def load(self) -> None:
        """The feed reads ahead by itself."""

    def run(self, loaded: None, backend: Backend, progress: Progress) -> Result:
        left_out: dict[str, Counter[str]] = {}
        sums = backend.stack(self.job, lambda: self.feed.batches(left_out, progress))
        arrays = {
            "stack": mean_stack(sums, self.feed.scale),
            "fold": np.minimum(sums[:, :, 2], np.iinfo(np.uint16).max).astype(np.uint16),
        }
        if self.cell_of_bin is not None:
            dt = self.job.output.dt
            arrays["cells"], arrays["evidence"] = gamma_evidence(sums, self.cell_of_bin, dt)
            arrays["coherence"] = coherence(sums, dt)
        return Result(arrays, {"left_out": {block: +c for block, c in left_out.items() if +c}})


@dataclass(frozen=True)
class CorrectedTraces:
    """Moveout without stacking, for one block of traces."""

    job: StackJob
    reader: GatherReader
    geometry: Array
    scale: float

    def load(self) -> Array:
        return scale_and_clip(self.reader.read(None, Counter()).data, self.scale)

    def run(self, data: Array, backend: Backend, progress: Progress) -> Result:
        traces = corrected_traces(self.job, data, self.geometry, backend)
        return Result({"traces": traces * np.float32(self.scale)})
