"""Dask distributed: a local cluster, or one that the user started."""

import logging
import os
import pkgutil
import signal
import uuid
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import replace
from itertools import islice
from multiprocessing import resource_tracker
from typing import Any

from .._backends import core_count, fetch, visible_gpus
from .._core.errors import BackendError, InputError, warn
from .._methods.choosing import chosen_backend
from .._options.common import Computing, Running
from .build import BUILD
from .tasks import Result, Task, finish, load

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 15
# Asked for through the standard library, which a process with no psgpu can still run.
_ASK_FOR_BUILD = pkgutil.resolve_name, "psgpu._engine.build:BUILD"


def _require_build(who: str, found: object, wanted: str = BUILD) -> None:
    """`found` is that process's build, or the error that it gave when asked."""
    if found == wanted:
        return
    has = f"psgpu {found}" if isinstance(found, str) else "another build of psgpu"
    if isinstance(found, Exception) and "_engine.build" not in str(found):
        has = f"no psgpu that it can import ({found})"
    raise BackendError(
        f"{who} has {has}, and this is {wanted}. Install the same for the scheduler and for every "
        "worker, and start them again."
    )


def _work(task: Task, backend: str, threads: int | None, build: str) -> Result:
    """Runs on a worker."""
    _require_build("a worker", BUILD, build)
    try:
        chosen = chosen_backend(Computing(backend=backend, threads=threads), quiet=True)
        result = finish(task, load(task, chosen), chosen)
        result.arrays = {name: fetch(values) for name, values in result.arrays.items()}
        return replace(result, passed_over=chosen.passed_over, on_gpu=chosen.device is not None)
    except FileNotFoundError as error:
        raise InputError(
            f"{error.filename}: a worker cannot see it. Workers read the files themselves, so put "
            "them at the same path on every machine."
        ) from None


class Cluster(ExitStack):
    def __init__(self, execution: Running) -> None:
        super().__init__()
        self._execution = execution
        self._threads = execution.threads
        self._expects_gpus = False
        self._warned = False
        self._checked = set[str]()  # workers, by address

    def __enter__(self) -> "Cluster":
        try:
            import distributed
        except ImportError:
            raise BackendError(
                "--workers and --scheduler need Dask. In the psgpu checkout run "
                "\"pip install '.[cluster]'\"."
            ) from None
        super().__enter__()
        address = self._execution.scheduler
        try:
            with nullcontext() if address else _holding_ctrl_c():
                target = address or self.enter_context(self._local(distributed))
            client = distributed.Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            self.close()
            if not address:
                raise
            raise InputError(
                f"--scheduler {address}: no Dask scheduler answered ({error}). "
                "Start one with 'dask scheduler', and give the address that it prints."
            ) from None
        except KeyboardInterrupt:
            self.close()
            raise
        self._client = self.enter_context(client)
        try:
            if address:
                self._join(address)
        except BaseException:
            self.close()
            raise
        return self

    def _join(self, address: str) -> None:
        """The scheduler unpickles the tasks too, so it needs psgpu as the workers do."""
        try:
            found = self._client.run_on_scheduler(*_ASK_FOR_BUILD)
        except (ImportError, AttributeError) as error:
            found = error
        _require_build(f"the scheduler at {address}", found)
        if not self._client.nthreads():
            warn(f"the scheduler at {address} has no workers yet; waiting for some.")
            self._client.wait_for_workers(1)
        self._check_workers()

    def _check_workers(self) -> None:
        """Those that have joined since the last time. A local cluster's are of this build."""
        if self._execution.scheduler and (new := self._client.nthreads().keys() - self._checked):
            with suppress(KeyError):  # one has just left, and the rest are asked next time
                answers = self._client.run(*_ASK_FOR_BUILD, workers=list(new), on_error="return")
                for address, found in answers.items():
                    if not isinstance(found, OSError):
                        _require_build(f"the worker at {address}", found)
                self._checked |= new

    @property
    def threads(self) -> int:
        """Of all the workers."""
        return max(sum(self._client.nthreads().values()), 1)

    @property
    def to_join(self) -> dict[str, Any]:
        """The options with which other jobs use it."""
        address = self._client.scheduler.address
        return {"workers": None, "scheduler": address, "threads": self._threads}

    def _local(self, distributed: Any) -> Any:
        """One worker to a GPU where there are GPUs. Every port is on loopback."""
        count = self._execution.workers or 1
        self._threads = self._threads or max(core_count() // count, 1)
        # Only the workers try the GPUs, since a context here would take memory from one of them.
        gpus = visible_gpus() if self._execution.backend in ("auto", "cuda") else []
        self._expects_gpus = bool(gpus)
        listening = {"host": _LOOPBACK, "dashboard_address": f"{_LOOPBACK}:0", "dashboard": False}
        workers = {
            index: {
                "cls": distributed.Nanny,
                "options": {
                    **listening,
                    # A second thread reads and picks while the first has the GPU.
                    "nthreads": 2 if gpus else 1,
                    "memory_limit": 0,
                    "silence_logs": logging.CRITICAL,
                    "env": {"CUDA_VISIBLE_DEVICES": gpus[index % len(gpus)]} if gpus else {},
                },
            }
            for index in range(count)
        }
        scheduler = {"cls": distributed.Scheduler, "options": {**listening, "port": 0}}
        self.callback(_restore_environment, dict(os.environ))
        return distributed.SpecCluster(workers, scheduler, silence_logs=logging.CRITICAL)

    def results(self, tasks: Iterator[tuple[int, Task]]) -> Iterator[tuple[int, Result]]:
        """Each task's result exactly once, however often Dask had to run it."""
        import distributed

        finished = distributed.as_completed(loop=self._client.loop)
        pending: dict[str, int] = {}
        options = self._execution.backend, self._threads, BUILD
        while True:
            # Enough to keep every worker busy, and few enough that results do not pile up.
            room = 2 * self.threads + 1 - len(pending)
            for index, task in islice(tasks, max(room, 0)):
                key = f"psgpu-{uuid.uuid4().hex}"
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    finished.add(self._client.submit(_work, _Opaque(task), *options, key=key))
                pending[key] = index
            if not pending:
                return
            future = next(finished)
            try:
                if future.status != "cancelled":
                    self._check_workers()
                result = future.result()
            except distributed.KilledWorker:
                raise BackendError(
                    "one task killed every worker that tried it, most likely for lack of memory. "
                    "Give the workers more, or make the tasks smaller, and run the command again."
                ) from None
            except distributed.client.FutureCancelledError:
                raise BackendError(
                    "the scheduler went away. Finished work is kept; run the command again."
                ) from None
            if not self._warned and (
                result.passed_over or (self._expects_gpus and not result.on_gpu)
            ):
                self._warned = True
                reason = result.passed_over or "it cannot see its GPU. Run 'psgpu doctor'."
                name = result.facts["backend"].split()[0]
                warn(f"a worker is using the {name} backend, because {reason}")
            yield pending.pop(future.key), result
            future.release()


class _Opaque:
    """Keeps Dask from taking a dataclass apart in search of futures."""

    def __init__(self, task: Task) -> None:
        self.load = task.load
        self.run = task.run


def _restore_environment(before: dict[str, str]) -> None:
    """Dask sets its workers' variables in this process before it spawns them."""
    os.environ.clear()
    os.environ.update(before)


@contextmanager
def _holding_ctrl_c() -> Iterator[None]:
    """A terminal sends it to every process, but this one stops the workers itself.

    The threads that Dask starts meanwhile keep the signal blocked, and so do their workers.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it would unblock the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
