"""The tasks that make a survey's working copy in a scratch folder, and those that sweep it."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._backends import Backend, core_count, fetch
from .._core.progress import Progress, between, part_of
from .._core.types import Array
from .._engine.runner import Runner
from .._engine.tasks import Result
from .._engine.workspace import Workspace
from .._methods.statics.passes import Sweep
from .._methods.working_copy import Recipe
from .._survey.batches import BLOCK
from .._survey.reader import GatherReader

_PARTS = 8  # that a small survey is cut into, for threads and workers to share
_LEAST_TRACES, MOST_SAMPLES = 8 * BLOCK, 2**25  # in a part
_READING = 0.4  # of the time
_WORKING_ROOM = 8  # times a part, that must stay free on a GPU
_BLOCKS_A_LAUNCH = 16  # on a GPU. A CPU takes one at a time, which stays in its cache.


@dataclass(frozen=True)
class _Copying:
    reader: GatherReader
    recipe: Recipe

    def load(self) -> None:
        """A part's raw traces may not fit in memory."""

    def run(self, loaded: None, backend: Backend, progress: Progress) -> Result:
        copy, left_out = self.copy(backend, progress)
        return Result(facts={"left_out": left_out}, files={"copy": copy})

    def copy(self, backend: Backend, progress: Progress) -> tuple[Array, Counter[str]]:
        reader, left_out = self.reader, Counter[str]()
        count, step = (
            len(reader.offsets),
            BLOCK * (1 if backend.device is None else _BLOCKS_A_LAUNCH),
        )
        copy = np.empty((count, self.recipe.axis(reader.axis).samples), np.int16)
        for first in range(0, count, step):
            progress(first / count)
            rows = np.arange(first, min(first + step, count))
            blocks = np.split(rows, range(BLOCK, len(rows), BLOCK))
            data = np.concatenate([reader.read(block, left_out).data for block in blocks])
            copy[rows] = fetch(self.recipe.copied(data, reader.offsets[rows], reader.axis, backend))
        return copy, left_out


class _OnDevice(dict[Path, Any]):
    """The parts that stay on this process's GPU. A worker starts with none."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _OnDevice, ()


@dataclass(frozen=True)
class _Sweeping:
    path: Path
    source: _Copying  # for a worker that cannot see the scratch file
    kept: _OnDevice
    sweep: Sweep

    def load(self) -> None:
        """The scratch file is mapped, so the system keeps in memory as much of it as fits."""

    def run(self, loaded: None, backend: Backend, progress: Progress) -> Result:
        if (copy := self.kept.get(self.path)) is None:
            try:
                mapped = np.memmap(self.path, np.int16, "r")
                copy = np.asarray(mapped).reshape(len(self.source.reader.offsets), -1)
            except OSError:
                copy = self.source.copy(backend, progress)[0]
            copy = backend.send(copy)
            if backend.spare_bytes() > _WORKING_ROOM * copy.nbytes:
                self.kept[self.path] = copy
        return Result(self.sweep(copy, backend))


class WorkingCopy:
    def __init__(
        self,
        reader: GatherReader,
        recipe: Recipe,
        work: Workspace,
        runner: Runner,
        sweeps: int,
        progress: Progress,
    ) -> None:
        """`sweeps` is the most that will be made, which progress is measured by."""
        self.axis, count = recipe.axis(reader.axis), len(reader.offsets)
        size = min(max(-(-count // _PARTS), _LEAST_TRACES), MOST_SAMPLES // self.axis.samples)
        size = BLOCK * max(-(-size // BLOCK), 1)
        self.parts = [slice(first, min(first + size, count)) for first in range(0, count, size)]
        self._sources = [
            _Copying(reader.only(np.arange(count)[part]), recipe) for part in self.parts
        ]
        self._work, self._runner, self._kept = work, runner, _OnDevice()
        self._progress, self._sweeps = progress, 0
        self._planned = sweeps

    def make(self) -> Counter[str]:
        """Reads the survey, once. Returns the counts of traces that were left out."""
        count, progress = len(self.parts), between(self._progress, 0, _READING)
        self._runner.run("copy", count, self._sources.__getitem__, progress, at_once=core_count())
        return sum(
            (Counter(self._work.facts(f"copy{k}")["left_out"]) for k in range(count)), Counter()
        )

    def swept(self, sweep_of: Callable[[int], Sweep]) -> Iterator[dict[str, Any]]:
        def task(index: int) -> _Sweeping:
            path = self._work.file(f"copy{index}", "copy").absolute()
            return _Sweeping(path, self._sources[index], self._kept, sweep_of(index))

        progress = part_of(between(self._progress, _READING, 1), self._sweeps, self._planned)
        self._sweeps += 1
        for result in self._runner.results(len(self.parts), task, progress):
            yield result.arrays
