"""A result folder that keeps finished tasks, so that an interrupted job can go on."""

import json
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from .._core.errors import InputError
from .._core.types import Array
from .._io.output import RECORD, Inputs, check_folder, publish, stamps, to_json
from .tasks import Result

UNFINISHED = ".unfinished"
_PLAN = "plan.json"


class Workspace:
    """Only the process that holds the folder's lock writes here. Workers just return results."""

    def __init__(self, folder: Path, record: dict[str, Any], finished: bool) -> None:
        self.record = record
        self.finished = finished  # by an earlier run of the same command
        self.output = folder / "output"
        self._tasks = folder / "tasks"

    def _path(self, name: str) -> Path:
        return self._tasks / f"{name}.npz"

    def has(self, name: str) -> bool:
        return self._path(name).exists()

    def save(self, name: str, result: Result) -> None:
        """On the disk before it is named, so that a power cut cannot leave half a task."""
        self._tasks.mkdir(exist_ok=True)
        contents: dict[str, Any] = {"facts": np.array(to_json(result.facts)), **result.arrays}
        with _durable(self._path(name)) as file:
            np.savez(file, **contents)

    def facts(self, name: str) -> dict[str, Any]:
        with np.load(self._path(name)) as stored:
            return json.loads(stored["facts"].item())

    def arrays(self, name: str, *wanted: str) -> dict[str, Array]:
        with np.load(self._path(name)) as stored:
            return {key: stored[key] for key in wanted or stored.files if key != "facts"}

    def discard(self) -> None:
        shutil.rmtree(self._tasks, ignore_errors=True)

    @property
    def bytes_kept(self) -> int:
        return sum(path.stat().st_size for path in self._tasks.glob("*.npz"))

    @property
    def has_work(self) -> bool:
        return any(self._tasks.glob("*.npz"))


@contextmanager
def _durable(path: Path) -> Iterator[Any]:
    partial = path.with_suffix(".partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _identity(record: dict[str, Any]) -> dict[str, Any]:
    """What must be equal for two runs to be one job. Where and how fast they ran need not be."""
    same = {key: record.get(key) for key in ("command", "psgpu_version", "input_files")}
    return {**record.get("parameters", {}), **same}


def _read(path: Path) -> dict[str, Any] | None:
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    return record if isinstance(record, dict) else None


@contextmanager
def resumable_folder(
    target: Path, names: Sequence[str], inputs: Inputs, force: bool, record: dict[str, Any]
) -> Iterator[Workspace]:
    """Like `staged_folder`, but finished tasks outlive a failure, for the same job to reuse."""
    record["input_files"] = stamps(inputs)
    check_folder(target, names, inputs, True)
    folder = target / UNFINISHED
    made = [path for path in (target, *target.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / "lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"{target}: another run is using it. Wait, or change -o.") from None
    work = Workspace(folder, record, False)
    try:
        plan, done = _read(folder / _PLAN), _read(target / RECORD)
        if done and _identity(done) == _identity(record) and not force:
            yield Workspace(folder, done, True)
            if plan and _identity(plan) != _identity(record):
                return  # someone else's unfinished work stays
        else:
            if not (plan and _identity(plan) == _identity(record)):
                _start_afresh(target, folder, plan if work.has_work else None, record, force)
                check_folder(target, names, inputs, force)
                with _durable(folder / _PLAN) as file:
                    file.write(to_json(record).encode())
            shutil.rmtree(work.output, ignore_errors=True)
            work.output.mkdir()
            yield work
            publish(work.output, target, names, record)
        shutil.rmtree(folder / "tasks", ignore_errors=True)
    finally:
        shutil.rmtree(work.output if work.has_work else folder, ignore_errors=True)
        lock.release()
        with suppress(OSError):
            for path in made:
                path.rmdir()


def _start_afresh(
    target: Path, folder: Path, plan: dict[str, Any] | None, record: dict[str, Any], force: bool
) -> None:
    if plan and not force:
        old, new = _identity(plan), _identity(record)
        changed = ", ".join(key for key in new if old.get(key) != new[key])
        raise InputError(
            f"{target}: it holds an unfinished run that differs in {changed}. Repeat that command, "
            "change -o, or give --force to discard it."
        )
    (folder / _PLAN).unlink(missing_ok=True)
    shutil.rmtree(folder / "tasks", ignore_errors=True)
