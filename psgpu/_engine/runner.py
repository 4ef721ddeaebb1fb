"""Runs the tasks that a workspace still lacks."""

import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

from .._backends import Backend, select
from .._backends.cpu import if_compiled
from .._core.progress import Progress
from .._core.threads import in_parallel, read_ahead
from .._methods.choosing import chosen_backend
from .._options.common import Running
from .tasks import Result, Task, finish
from .workspace import Workspace


def _side_by_side(
    tasks: Iterator[tuple[int, Task]], backend: Backend, most: int
) -> Iterator[tuple[int, Result]]:
    stopping, at_once = threading.Event(), min(backend.threads, most)
    backend = replace(backend, threads=backend.threads // at_once)

    def stop_if_asked(share: float) -> None:
        if stopping.is_set():
            raise KeyboardInterrupt

    def run(item: tuple[int, Task]) -> tuple[int, Result]:
        return item[0], finish(item[1], item[1].load(), backend, stop_if_asked)

    results = in_parallel(run, tasks, at_once)
    try:
        for result in results:  # noqa: UP028 (they must be told to stop before they are waited for)
            yield result
    finally:
        stopping.set()
        results.close()


class Runner(ExitStack):
    """A context: any cluster that it starts stops with it."""

    def __init__(self, execution: Running, work: Workspace, backend: Backend | None) -> None:
        super().__init__()
        self._execution, self._work, self._backend = execution, work, backend
        self._cluster: Any = None
        self.reused = 0  # tasks that an earlier run had finished
        self.backends: set[str] = set()

    def run(
        self, kind: str, count: int, make: Callable[[int], Task], progress: Progress,
        order: Iterable[int] | None = None, at_once: int = 1,
    ) -> None:  # fmt: skip
        """Afterwards the workspace has the results named KIND0, KIND1 and so on.

        This process may run `at_once` tasks side by side, as far as it has threads.
        """
        todo = [k for k in order or range(count) if not self._work.has(f"{kind}{k}")]
        self.reused += count - len(todo)
        done = 0

        def within_task(share: float) -> None:
            progress((done + share) / len(todo))

        with closing(self._results(todo, make, within_task, at_once)) as results:
            for index, result in results if todo else ():
                self._work.save(f"{kind}{index}", result)
                done += 1
                within_task(0)
        self.backends |= {self._work.facts(f"{kind}{k}")["backend"] for k in range(count)}
        names = sorted({backend.split()[0] for backend in self.backends})
        self._work.record["backend"] = ", ".join(names)

    def results(
        self, count: int, make: Callable[[int], Task], progress: Progress
    ) -> Iterator[Result]:
        """Of tasks that are too quick to be worth storing, in order. They use every thread."""
        waiting: dict[int, Result] = {}
        given = 0
        with closing(self._results(list(range(count)), make, lambda _: None, count)) as results:
            for index, result in results:
                waiting[index] = result
                while given in waiting:
                    yield waiting.pop(given)
                    given += 1
                    progress(given / count)

    def backend_for_tables(self) -> Backend:
        """For what this process does with the tasks' results. It leaves the GPUs to any workers."""
        execution = self._execution
        if execution.workers or execution.scheduler:
            return select("cpu" if if_compiled() and execution.backend != "numpy" else "numpy")
        self._backend = self._backend or chosen_backend(execution)
        return self._backend

    def _results(
        self, todo: list[int], make: Callable[[int], Task], progress: Progress, at_once: int
    ) -> Generator[tuple[int, Result], None, None]:
        if self._execution.workers or self._execution.scheduler:
            from .cluster import Cluster

            self._cluster = self._cluster or self.enter_context(Cluster(self._execution))
            yield from self._cluster.results((index, make(index)) for index in todo)
            return
        backend = self._backend = self._backend or chosen_backend(self._execution)
        tasks = ((index, make(index)) for index in todo)
        if min(at_once, backend.threads, len(todo)) > 1:
            yield from _side_by_side(tasks, backend, min(at_once, len(todo)))
            return
        for index, task, loaded in read_ahead((i, task, task.load()) for i, task in tasks):
            yield index, finish(task, loaded, backend, progress)
