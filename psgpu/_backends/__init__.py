"""The three backends, and the choice among them.

A backend is a module with `describe()`, which raises `BackendError` if it cannot run, and one
function per kernel. Nothing outside this package asks which one is running.
"""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from .._core.checks import is_on_gpu
from .._core.errors import BackendError, InputError, OutOfDeviceMemory
from .._core.interpolate import upsample
from .._core.names import BACKENDS
from .._core.progress import Progress
from .._core.types import Array
from .._options.common import Computing
from .jobs import Batches, ScanJob, ScatterJob, StackJob


@dataclass(frozen=True)
class Backend:
    name: str
    hardware: str
    threads: int

    @property
    def _module(self) -> ModuleType:
        return import_module(f".{self.name}", __name__)

    def semblance(self, job: ScanJob, progress: Progress) -> Array:
        """The float32 cube, shaped (t0, vps, gamma)."""
        if not len(job.data):
            return np.zeros(job.shape, dtype=np.float32)
        return self._module.semblance(job, self.threads, progress)

    def device_semblance(self, job: ScanJob) -> Any:
        """The cube, left on the device. Only for the cuda backend."""
        return self._module.device_semblance(job)

    def panels(
        self, job: ScanJob, width: int, keep_cube: bool, progress: Progress
    ) -> tuple[Array, Array | None]:
        """The cube reduced over gamma, shaped (t0, vps, 3), and the cube itself if it is wanted.

        The three are the greatest mean over sub-volumes of `width` gammas, that sub-volume's
        number, and the mean over all gammas.
        """
        if not len(job.data):
            return np.zeros((*job.shape[:2], 3), np.float32), self.semblance(job, progress)
        return self._module.panels(
            job, min(width, len(job.gamma)), keep_cube, self.threads, progress
        )

    def stack(self, job: StackJob, batches: Callable[[], Batches]) -> Array:
        """The float32 sums of the (traces, geometry) batches that each call of `batches` yields."""
        return self._summed(self._module.stack, job, batches)

    def scatter_gathers(self, job: ScatterJob, batches: Callable[[], Batches]) -> Array:
        """The same for equivalent-offset gathers."""

        def phased() -> Batches:
            for data, geometry in batches():
                fine = upsample(data, job.phases) if job.phases > 1 and len(data) else data
                yield fine.reshape(*data.shape, job.phases).swapaxes(1, 2), geometry

        return self._summed(self._module.scatter_gathers, job, phased)

    def _summed(
        self,
        kernel: Callable[..., Array],
        job: StackJob | ScatterJob,
        batches: Callable[[], Batches],
        most: int = 2**12,
    ) -> Array:
        """`most` is the number of traces that the device is given at a time."""
        # A trace that keeps to itself is placed by its row in the batch, which must stay whole.
        whole = isinstance(job, StackJob) and job.per_trace
        most = 2**31 if whole else most
        ready = (
            tuple(_float32(part[first : first + most]) for part in batch)
            for batch in batches()
            for first in range(0, len(batch[0]), most)
        )
        try:
            return kernel(job, ready, self.threads)
        except OutOfDeviceMemory:
            if whole or (not job.halves() and most == 1):
                raise
        # Bins are independent, so each half of the tile can take its turn on the device.
        parts, fewer = job.halves() or [job], max(most // 4, 1)
        return np.concatenate([self._summed(kernel, part, batches, fewer) for part in parts])

    def remap(self, data: Array, places: Array) -> Array:
        """Traces read at `places`, in samples: a row for each trace, or one row for all."""
        return self._module.remap(_float32(data), _float32(places), self.threads)

    def seconds(self, call: Callable[[], object]) -> float:
        """How long a call that uses this backend takes, by its own clock if it has one."""
        return getattr(self._module, "seconds", wall_seconds)(call)

    def __str__(self) -> str:
        return f"{self.name} ({self.hardware})"


def select(name: str = "auto", threads: int | None = None) -> Backend:
    """The backend of that name, or with "auto" the first that runs."""
    count = threads or _core_count()
    *preferred, last = BACKENDS if name == "auto" else (name,)
    for candidate in preferred:
        try:
            return select(candidate, count)
        except BackendError:
            continue
    return Backend(last, import_module(f".{last}", __name__).describe(count), count)


def chosen_backend(options: Computing) -> Backend:
    return select(options.backend, options.threads)


def backend_for(options: Computing, on_gpu: bool) -> Backend:
    """For arrays that are on a GPU, or that are to be left there, only cuda will do."""
    if on_gpu and options.backend not in ("auto", "cuda"):
        raise InputError(f"arrays on a GPU need the cuda backend, not {options.backend}.")
    return select("cuda" if on_gpu else options.backend, options.threads)


def _float32(array: Any) -> Any:
    """Contiguous, and where it was."""
    return adopt(array) if is_on_gpu(array) else np.ascontiguousarray(array, np.float32)


def wall_seconds(call: Callable[[], object]) -> float:
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def adopt(array: Any) -> Any:
    """Any GPU array as the cuda backend holds it: contiguous float32, and still on the device."""
    return select("cuda")._module.adopt(array)


def fetch(array: Any) -> Array:
    """In main memory, wherever it was."""
    return select("cuda")._module.fetch(array) if is_on_gpu(array) else array


def beside(other: Any, array: Array) -> Any:
    """`array`, sent to the GPU if the `other` is on one."""
    return select("cuda")._module.beside(other, array) if is_on_gpu(other) else array


def device_peaks(data: Any) -> Array:
    """The greatest magnitude in each adopted trace, or NaN if it is not finite."""
    return select("cuda")._module.peaks(data)


def device_scaled(data: Any, rows: Array, scales: Array) -> Any:
    return select("cuda")._module.scaled(data, rows, scales)


def visible_gpus(backend: Backend) -> list[str]:
    """The GPUs that workers of this backend should share, as CUDA_VISIBLE_DEVICES names them."""
    return backend._module.devices() if backend.name == "cuda" else []


def _core_count() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1
