"""The semblance scan on a GPU."""

import math
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from ..._core.errors import OutOfDeviceMemory
from ..._core.names import LAWS
from ..._core.progress import Progress, no_progress
from ..._core.types import Array
from ..jobs import ScanJob
from .device import (
    ITEMS_PER_LAUNCH,
    PHASES,
    READS_PER_LAUNCH,
    compiled,
    device_memory,
    f32,
    f64,
    i32,
    launch,
    probe,
    resampled,
    seconds,
    sinc_weights,
)
from .tuning import block_size

_LAGS_PER_PASS = (11, 7)  # the scan kernel's two builds
_TUNING_SHAPE = 120, 200, 161, 61  # traces, and cells


def semblance(job: ScanJob, threads: int, progress: Progress) -> Array:
    cube = panels(job, 1, True, threads, progress)[1]
    assert cube is not None
    return cube


def panels(
    job: ScanJob, width: int, keep_cube: bool, threads: int, progress: Progress
) -> tuple[Array, Array | None]:
    cube = np.empty(job.shape, f32) if keep_cube else None
    with device_memory("the panels") as cupy:
        return cupy.asnumpy(_scan_what_fits(job, width, cube, progress)), cube


def device_semblance(job: ScanJob) -> Any:
    with device_memory("the cube") as cupy:
        cube = cupy.zeros(job.shape, dtype=f32)
    if len(job.data):
        _scan_what_fits(job, 1, cube, no_progress)
    return cube


def _scan_what_fits(job: ScanJob, width: int, cube: Any, progress: Progress) -> Any:
    batch = len(job.data)
    while True:
        try:
            with device_memory("even one trace of this gather") as cupy:
                return _scan(cupy, job, _scan_block(cupy), batch, width, cube, progress)
        except OutOfDeviceMemory:
            if batch == 1:
                raise
            batch = -(-batch // 2)


@cache
def _scan_block(cupy: Any) -> int:
    def seconds_with(block: int) -> float:
        traces, t0s, velocities, gammas = _TUNING_SHAPE
        data = np.sin(np.arange(traces * 1001, dtype=f32) / 3).reshape(traces, -1)
        axes = (
            np.linspace(0.5, 1.5, t0s),
            np.linspace(1500, 4500, velocities),
            np.linspace(1.5, 3, gammas),
        )
        job = ScanJob(
            data, np.linspace(25, 2000, traces, dtype=f32), 0, 0.002, *axes, "exact", 5, None
        )
        run = partial(_scan, cupy, job, block, traces, 1, None, no_progress)
        run()  # compiles
        return seconds(run)

    return block_size(probe()[1], seconds_with)


def _scan_tables(cupy: Any, job: ScanJob) -> tuple[Any, ...]:
    """The scan kernel's arguments, from `offsets` to `sharp`."""
    t0, vps, gamma, offsets = map(cupy.asarray, (job.t0, job.vps, job.gamma, job.offsets))
    (t0s, velocities, gammas), (traces, samples) = job.shape, job.data.shape
    law, intervals = i32(LAWS.index(job.law)), i32(job.shape_intervals)
    shapes = cupy.empty((job.shape_intervals + 1) * gammas, dtype=f32)
    kernel = compiled(cupy, "semblance", "tabulate_shapes")
    launch(kernel, 0, shapes.size, law, intervals, gamma, i32(gammas), shapes)
    reach = cupy.empty(2 * t0s * gammas, dtype=f64)
    record = f64(job.start), f64(job.dt), i32(samples), f64(job.mute or -1)
    kernel = compiled(cupy, "semblance", "tabulate_reach")
    launch(kernel, 0, reach.size, law, t0, gamma, i32(gammas), *record, reach)
    per_second = PHASES["semblance"] / job.dt
    return (
        *(offsets, i32(traces), t0, vps, i32(velocities), i32(gammas), shapes, intervals, reach),
        *(f64(per_second), f32(job.start * per_second), i32(job.lags), i32(job.sharp)),
    )


def _scan(
    cupy: Any, job: ScanJob, block: int, batch: int, width: int, cube: Any, progress: Progress
) -> Any:
    """The panels, on the device, with `batch` traces there at a time.

    `cube` is filled if it is given, on the host or the device.
    """
    (traces, samples), gammas, curves = job.data.shape, job.shape[2], math.prod(job.shape[:2])
    per_pass = min(_LAGS_PER_PASS, key=lambda lags: math.ceil(job.lags / lags) * (lags + 4))
    passes = math.ceil(job.lags / per_pass)
    length = samples + passes * per_pass + 1
    scan = compiled(cupy, "semblance", f"scan_cells_{per_pass}", block)
    reduce = compiled(cupy, "semblance", "reduce_cube")
    tables, weights = _scan_tables(cupy, job), sinc_weights(cupy, "semblance")

    @lru_cache(maxsize=batch >= traces)
    def fine(first: int) -> Any:
        data = job.data[first : first + batch]
        return resampled(cupy, "semblance", weights, data, job.half_window, length)

    most = min(READS_PER_LAUNCH // (batch * passes), ITEMS_PER_LAUNCH)
    if batch < traces:  # the carried sums may take as much room as the traces
        most = min(most, batch * length * PHASES["semblance"] // (job.lags + 1))
    step = max(most // gammas, 1)
    rows, to_host = (
        None if cube is None else cube.reshape(curves, gammas),
        isinstance(cube, np.ndarray),
    )
    reduced = cupy.empty((*job.shape[:2], 3), dtype=f32)
    for first in range(0, curves, step):
        progress(first / curves)
        end = min(first + step, curves)
        cells = (
            cupy.empty((end - first, gammas), dtype=f32)
            if rows is None or to_host
            else rows[first:end]
        )
        carried = cupy.empty(cells.size * (job.lags + 1) if batch < traces else 1, dtype=f32)
        for begin in range(0, traces, batch):
            some = i32(begin), i32(min(begin + batch, traces)), carried, cells
            launch(
                scan,
                first * gammas,
                end * gammas,
                i32(length),
                *tables,
                fine(begin),
                *some,
                threads=block,
            )
        launch(reduce, first, end, cells, i32(gammas), i32(width), reduced)
        if rows is not None and to_host:
            cupy.asnumpy(cells, out=rows[first:end])
    return reduced
