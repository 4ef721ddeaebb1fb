"""The vectorised, threaded C++ backend."""

import os
import platform
import timeit
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from types import ModuleType

import numpy as np

from .._core.errors import BackendError, counted
from .._core.names import SCAN_LAWS
from .._core.progress import Progress, no_progress
from .._core.types import Array
from .jobs import Batches, ScanJob, ScatterJob, StackJob
from .tuning import fastest


def compiled() -> ModuleType:
    try:
        import _psgpu_cpu
    except ImportError as error:
        raise BackendError(
            f"the cpu backend cannot run: its compiled module did not load ({error}). "
            "With a C++ compiler installed, run 'pip install .' in the psgpu checkout."
        ) from None
    return _psgpu_cpu


@cache
def if_compiled() -> ModuleType | None:
    """For reading files, which goes faster with it whatever the backend."""
    with suppress(BackendError):
        return compiled()
    return None


def instruction_set() -> str:
    """The fastest that the processor has, unless PSGPU_SIMD names another."""
    usable = compiled().instruction_sets()
    wanted = os.environ.get("PSGPU_SIMD") or (
        _faster("avx512", "avx2") if "avx512" in usable else usable[0]
    )
    if wanted not in usable:
        raise BackendError(
            f"the cpu backend cannot run: PSGPU_SIMD is {wanted!r}, but this processor runs only "
            f"{', '.join(usable)}. Unset it, or choose one of those."
        )
    return str(wanted)


@cache
def _faster(*sets: str) -> str:
    """On some processors the wider vectors lower the clock, and lose."""
    data = np.sin(np.arange(120 * 1001, dtype=np.float32) / 3).reshape(120, -1)
    axes = np.linspace(0.5, 1.5, 16), np.linspace(1500, 4500, 161), np.linspace(1.5, 3, 61)
    job = ScanJob(
        data, np.linspace(25, 2000, 120, dtype=np.float32), 0, 0.002, *axes, "exact", 5, None
    )

    def seconds_with(simd: str) -> float:
        return min(timeit.repeat(partial(semblance, job, 1, no_progress, simd), number=1, repeat=3))

    return fastest(f"{'-or-'.join(sets)}-{platform.node()}", sets, seconds_with)


def describe(threads: int) -> str:
    return f"{instruction_set()}, {counted(threads, 'thread')}"


def semblance(job: ScanJob, threads: int, progress: Progress, simd: str = "") -> Array:
    return compiled().semblance(
        job.data,
        job.offsets,
        job.start,
        job.dt,
        job.t0,
        job.vps,
        job.gamma,
        SCAN_LAWS.index(job.law),
        job.half_window,
        -1.0 if job.mute is None else job.mute,
        job.shape_intervals,
        job.sharp,
        job.band,
        threads,
        simd or instruction_set(),
        progress,
    )


def panels(
    job: ScanJob, width: int, keep_cube: bool, threads: int, progress: Progress
) -> tuple[Array, Array | None]:
    cube = semblance(job, threads, progress)
    return compiled().reduce_cube(cube, width, threads, no_progress), cube if keep_cube else None


def group_factors(job: ScanJob, t0: Array, vps: Array, column: Array, threads: int) -> Array:
    tables, start, cells = job.group_tables(t0, vps, column)
    return compiled().group_factors(*tables, start, cells, threads, instruction_set(), no_progress)


def _summed(
    kernel: Callable[..., None], job: StackJob | ScatterJob, batches: Batches, threads: int
) -> Array:
    sums = np.zeros(job.shape, np.float32)
    tables, counts, numbers = job.compiled()
    for data, geometry in batches:
        kernel(
            *tables, counts, numbers, data, geometry, sums, threads, instruction_set(), no_progress
        )
    return sums


def stack(job: StackJob, batches: Batches, threads: int) -> Array:
    return _summed(compiled().stack_traces, job, batches, threads)


def finish_cube(
    sums: Array, cells: Array, half_window: int, scale: float, threads: int
) -> tuple[Array, ...]:
    totals = np.zeros((cells.max() + 1, *sums.shape[1:]), np.float32)
    how = threads, instruction_set(), no_progress
    return *compiled().finish_cube(sums, cells, half_window, scale, totals, *how), totals


def scatter_gathers(job: ScatterJob, batches: Batches, threads: int) -> Array:
    return _summed(compiled().gather_traces, job, batches, threads)


def remap(data: Array, places: Array, threads: int) -> Array:
    return compiled().remap(data, places, threads, no_progress)
