"""A task, and its result."""

from dataclasses import dataclass, field
from typing import Any, Protocol

from .._backends import Backend
from .._core.progress import Progress, no_progress
from .._core.types import Array


@dataclass
class Result:
    arrays: dict[str, Any] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)  # anything that JSON holds
    files: dict[str, Array] = field(default_factory=dict)  # bytes for the output, as they are
    are_final: bool = False  # whether the job will not read those files again
    on_gpu: bool = False  # these two are news from a worker, and are not stored
    passed_over: str = ""


class Task(Protocol):
    """Small, picklable and repeatable. It reads its own traces, and writes nothing."""

    def load(self, backend: Backend) -> Any:
        """Whatever can be read and sent ahead, while the task before is computing."""

    def run(self, loaded: Any, backend: Backend, progress: Progress) -> Result: ...


def load(task: Task, backend: Backend) -> Any:
    with backend.active():
        return task.load(backend)


def finish(task: Task, loaded: Any, backend: Backend, progress: Progress = no_progress) -> Result:
    with backend.active():
        result = task.run(loaded, backend, progress)
    result.facts["backend"] = str(backend)
    return result
