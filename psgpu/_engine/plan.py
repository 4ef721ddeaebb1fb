"""What the long commands share: a plan that can be described, run and resumed."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._core.checks import require_disk
from .._core.types import Progress, no_progress
from .._io.output import provenance
from .runner import Execution, Runner
from .workspace import Workspace, resumable_folder


@dataclass(frozen=True)
class Outcome:
    summary: dict[str, Any]  # as run.json records it
    backends: list[str]
    reused: int  # tasks that an interrupted run had finished
    already_finished: bool


class Plan(ABC):
    """Building one reads the headers and checks everything, but computes and writes nothing."""

    command: str
    outputs: Sequence[str]
    inputs: list[Path]
    parameters: dict[str, Any]
    disk_cure: str

    @abstractmethod
    def needs(self) -> dict[str, int]:
        """Counts for --dry-run. Among them are memory_bytes, for each worker, and disk_bytes."""

    @abstractmethod
    def _work(self, work: Workspace, runner: Runner, progress: Progress) -> dict[str, Any]:
        """Writes the outputs into `work.output`, and returns the summary."""

    def run(
        self,
        output: Path,
        execution: Execution,
        force: bool = False,
        progress: Progress = no_progress,
    ) -> Outcome:
        record = provenance(self.command, self.parameters, None)
        with resumable_folder(output, self.outputs, self.inputs, force, record) as work:
            if work.finished:
                return Outcome(work.record.get("summary", {}), [], 0, True)
            needed = self.needs()["disk_bytes"] - work.bytes_kept
            require_disk(needed, output, f"the {self.command} result", self.disk_cure)
            with Runner(execution, work) as runner:
                record["summary"] = self._work(work, runner, progress)
        return Outcome(record["summary"], sorted(runner.backends), runner.reused, False)
