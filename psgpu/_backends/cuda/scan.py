"""The semblance scan on a GPU."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from ..._core.errors import OutOfDeviceMemory
from ..._core.names import SCAN_LAWS
from ..._core.progress import Progress, no_progress
from ..._core.types import Array
from ..jobs import ScanJob
from .device import finish, seconds, using
from .launching import (
    ITEMS_PER_LAUNCH,
    PHASES,
    READS_PER_LAUNCH,
    kernel,
    resampled,
    sent,
    sinc_weights,
)
from .probe import fingerprint
from .source import THREADS
from .tuning import block_size, chosen_block_size

_LAGS_PER_PASS = (11, 7)  # the scan kernel's two builds
# A thread walks through no more traces than this in a launch, so that a launch has many cells.
_TRACES_PER_LAUNCH = 1024
_TUNING_SHAPE = 120, 200, 161, 61  # traces, and cells
_WORTH_TUNING = 1e8  # cell-traces


def semblance(job: ScanJob, threads: int, progress: Progress) -> Array:
    cube = panels(job, 1, True, threads, progress)[1]
    assert cube is not None
    return cube


def panels(
    job: ScanJob, width: int, keep_cube: bool, threads: int, progress: Progress
) -> tuple[Array, Array | None]:
    cube = np.empty(job.shape, np.float32) if keep_cube else None
    with using("the panels") as cupy:
        return cupy.asnumpy(_scan_what_fits(job, width, cube, progress)), cube


def group_factors(job: ScanJob, t0: Array, vps: Array, column: Array, threads: int) -> Array:
    tables, start, cells = job.group_tables(t0, vps, column)
    with using("the panels") as cupy:
        factors = cupy.empty(len(cells), dtype=np.float32)
        model = *(sent(cupy, table) for table in tables), *job.data.shape, tables[3].shape[1] - 1
        kernel("groups", "group_factors")(0, len(cells), *model, start, sent(cupy, cells), factors)
        return cupy.asnumpy(factors)


def device_semblance(job: ScanJob) -> Any:
    with using("the cube") as cupy:
        cube = cupy.zeros(job.shape, dtype=np.float32)
        if len(job.data):
            _scan_what_fits(job, 1, cube, no_progress)
        finish(cupy)
    return cube


def _scan_what_fits(job: ScanJob, width: int, cube: Any, progress: Progress) -> Any:
    resident, block = len(job.data), _block_for(job)
    while True:
        try:
            with using("even one trace of this gather") as cupy:
                return _scan(cupy, job, block, resident, width, cube, progress)
        except OutOfDeviceMemory:
            if resident == 1:
                raise
            resident = -(-resident // 2)


def _block_for(job: ScanJob) -> int:
    if chosen := chosen_block_size():
        return chosen
    if math.prod(job.shape) * len(job.data) >= _WORTH_TUNING:
        with suppress(OutOfDeviceMemory), using("tuning") as cupy:
            return _tuned_block(cupy, cupy.cuda.runtime.getDevice())
    return THREADS


@cache
def _tuned_block(cupy: Any, device: int) -> int:
    traces, t0s, velocities, gammas = _TUNING_SHAPE
    data = np.sin(np.arange(traces * 1001, dtype=np.float32) / 3).reshape(traces, -1)
    axes = (
        np.linspace(0.5, 1.5, t0s),
        np.linspace(1500, 4500, velocities),
        np.linspace(1.5, 3, gammas),
    )
    offsets = np.linspace(25, 2000, traces, dtype=np.float32)
    job = ScanJob(data, offsets, 0, 0.002, *axes, "exact", 5, None)

    @cache
    def best_semblance(block: int) -> Array:
        return cupy.asnumpy(_scan(cupy, job, block, traces, 1, None, no_progress))[..., 0]

    def seconds_with(block: int) -> float:
        """The first-use check saw only the usual size, so another must agree with it."""
        if not np.allclose(best_semblance(block), best_semblance(THREADS), rtol=0, atol=1e-4):
            return math.inf
        return seconds(partial(_scan, cupy, job, block, traces, 1, None, no_progress))

    return block_size(fingerprint(device), seconds_with)


def _scan_tables(cupy: Any, job: ScanJob) -> tuple[Any, ...]:
    """The scan kernel's arguments, from `offsets` to `sharp`."""
    t0, vps, gamma = (sent(cupy, axis, np.float64) for axis in (job.t0, job.vps, job.gamma))
    (t0s, velocities, gammas), (traces, samples) = job.shape, job.data.shape
    law, intervals = SCAN_LAWS.index(job.law), job.shape_intervals
    shapes = cupy.empty((intervals + 1) * gammas, dtype=np.float32)
    kernel("semblance", "tabulate_shapes")(0, shapes.size, law, intervals, gamma, gammas, shapes)
    reach = cupy.empty(2 * t0s * gammas, dtype=np.float64)
    record = job.start, job.dt, samples, job.mute or -1
    kernel("semblance", "tabulate_reach")(0, reach.size, law, t0, gamma, gammas, *record, reach)
    per_second = PHASES["semblance"] / job.dt
    return (
        *(sent(cupy, job.offsets), traces, t0, vps, velocities, gammas, shapes, intervals, reach),
        *(per_second, job.start * per_second, job.lags, job.sharp),
    )


def _scan(
    cupy: Any, job: ScanJob, block: int, resident: int, width: int, cube: Any, progress: Progress
) -> Any:
    """The panels, on the device, with `resident` traces there at a time.

    `cube` is filled if it is given, on the host or the device.
    """
    (traces, samples), gammas, curves = job.data.shape, job.shape[2], math.prod(job.shape[:2])
    per_pass = min(_LAGS_PER_PASS, key=lambda lags: math.ceil(job.lags / lags) * (lags + 4))
    passes = math.ceil(job.lags / per_pass)
    length = samples + passes * per_pass + 1
    scan = kernel("semblance", f"scan_cells_{per_pass}", block)
    tables, weights = _scan_tables(cupy, job), sinc_weights(cupy, "semblance")
    batch = min(resident, max(_TRACES_PER_LAUNCH // passes, 1))

    @lru_cache(maxsize=1 if resident == traces else 0)
    def fine(first: int) -> Any:
        data = job.data[first : first + resident]
        return resampled(cupy, "semblance", weights, data, job.half_window, length)

    def batches() -> Iterator[tuple[Any, int, int]]:
        for first in range(0, traces, resident):
            there = fine(first)
            for row in range(0, len(there), batch):
                some = there[row : row + batch]
                yield some, first + row, first + row + len(some)

    most = min(READS_PER_LAUNCH // (batch * passes), ITEMS_PER_LAUNCH)
    if resident < traces:  # the carried sums may take as much room as the traces
        most = min(most, resident * length * PHASES["semblance"] // (job.lags + 1))
    step = max(most // gammas, 1)
    rows = None if cube is None else cube.reshape(curves, gammas)
    reduced = cupy.empty((*job.shape[:2], 3), dtype=np.float32)
    for first in range(0, curves, step):
        progress(first / curves)
        end = min(first + step, curves)
        if isinstance(rows, cupy.ndarray):
            cells = rows[first:end]
        else:
            cells = cupy.empty((end - first, gammas), dtype=np.float32)
        carried = cupy.empty(cells.size * (job.lags + 1) if batch < traces else 1, np.float32)
        for some in batches():
            scan(first * gammas, end * gammas, length, *tables, *some, carried, cells)
        kernel("semblance", "reduce_cube")(first, end, cells, gammas, width, reduced)
        if isinstance(rows, np.ndarray):
            cupy.asnumpy(cells, out=rows[first:end])
    return reduced
