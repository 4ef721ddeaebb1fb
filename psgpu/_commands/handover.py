"""What the steps of a flow hand each other, so that none reads what another has just held."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._backends import Backend
from .._core.axes import TimeAxis
from .._core.progress import no_progress
from .._engine.runner import Runner
from .._engine.tasks import Result
from .._io.traces import Traces
from .._options.common import Running
from .._survey.components import Components
from .._survey.pairing import ComponentPairs
from .._survey.shots import in_runs
from .._survey.working_copy import WorkingCopy, copied
from .sweeping import OnDisk

if TYPE_CHECKING:  # it is slow to import, and most commands pick no first breaks
    from .first_breaks import Picker


@dataclass(frozen=True)
class Rotation:
    """A rotation that is designed, and is left for the next step to apply as it reads."""

    pairs: ComponentPairs
    rotated: Components


class Handover:
    """Every value here can be found again from the steps' folders, as it is when a run resumes."""

    def __init__(self, execution: Callable[[], Running], scratch: Path, step: int) -> None:
        """`step` is that of the working copies."""
        self._execution = execution
        self._scratch = scratch
        self.step = step
        self._copies: dict[Path, WorkingCopy] = {}
        self.defers_rotation = False
        self.first_files: int | None = None  # how many hold the first of two components
        self.pp_reading: dict[str, Any] | None = None  # for a scan's PP, if not as for its PS
        self.rotation: Rotation | None = None
        self.picker: Picker | None = None  # that picks first breaks while the vertical is cleaned
        self.first_breaks: dict[int, Result] = {}  # what it found, by batch
        self.copied: set[Path] = set()  # the files that the flow wrote, and that may have copies

    def new_copy(self, path: Path, count: int, axis: TimeAxis, runner: Runner) -> WorkingCopy:
        """Of the file that a step will write. The step fills it, and then hands it `over`."""
        self.discard([path])
        scratch = self._scratch / f"{path.parent.name}.copy"
        backend = runner.backend_for_tables()
        return WorkingCopy(count, axis, self.step, scratch, backend, runner.room())

    def over(self, path: Path, copy: WorkingCopy) -> None:
        self._copies[path] = copy

    def analysed(self, traces: Traces) -> None:
        """They are read from the working copy from now on, if the flow wrote them."""
        path = traces.files[0].path
        if path in self.copied:
            if path not in self._copies:
                self.over(path, self._made_again(path, traces))
            traces.read_from(self._copies[path].source(traces.reader))

    def _made_again(self, path: Path, traces: Traces) -> WorkingCopy:
        source = Components([traces.reader], np.zeros(len(traces)))
        batches = in_runs(len(traces), traces.samples)
        with Runner(self._execution()) as runner:
            copy = self.new_copy(path, len(traces), traces.axis, runner)
            sweep = OnDisk(replace(source, as_recorded=False), runner)
            found = sweep.swept(batches, lambda _: partial(_copied, self.step), no_progress)
            for rows, each in zip(batches, found, strict=True):
                copy.put(rows, each)
        return copy

    def discard(self, paths: Iterable[Path] | None = None) -> None:
        """The copies of those files, or of all."""
        for path in list(self._copies if paths is None else paths):
            if copy := self._copies.pop(path, None):
                copy.discard()
        for left in self._scratch.glob("*.copy") if paths is None else ():
            left.unlink()


def _copied(step: int, data: Any, backend: Backend) -> dict[str, Any]:
    return copied(data[0], step, backend)
