"""The GPU backend: CuPy launches of kernels/cuda/*.cu. Only this module imports CuPy."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, lru_cache, partial
from itertools import cycle
from typing import Any

import numpy as np

from .._checks import byte_size
from .._errors import BackendError, OutOfDeviceMemory
from .._interpolate import TAPS
from .._physics import LAWS
from .._types import Array, Progress, no_progress
from .cuda_source import THREADS, options, source
from .cuda_tuning import block_size
from .jobs import ScanJob, StackJob

_PHASES = {"semblance": 16, "ccp": 8}  # kPhases in each file
_REMAP_TABLE = 16 * 64 + 2  # kRemapTable
_LAGS_PER_PASS = (11, 7)  # the scan kernel's two builds
# A display GPU kills long launches, so none does more than this many window reads, or items.
_READS_PER_LAUNCH = 2**29
_ITEMS_PER_LAUNCH = 2**23
_TUNING_SHAPE = 120, 200, 161, 61  # traces, and cells
_TRACES_PER_LAUNCH = 4096  # that one thread walks through

i32, f32, f64 = np.int32, np.float32, np.float64


def describe(threads: int) -> str:
    works, text = _probe()
    if not works:
        raise BackendError(f"the cuda backend cannot run: {text}")
    return text


@cache
def _probe() -> tuple[bool, str]:
    """Runs a kernel, because CuPy imports and builds its objects happily with no GPU."""
    try:
        import cupy
    except ImportError as error:
        cause = "is not installed" if error.name == "cupy" else f"did not load ({_gist(error)})"
        return False, (
            f"CuPy {cause}. In the psgpu checkout run \"pip install '.[cuda13]'\", "
            "or '.[cuda12]' for a CUDA 12 driver."
        )
    try:
        device = cupy.cuda.runtime.getDeviceProperties(cupy.cuda.runtime.getDevice())
    except Exception as error:  # CuPy's errors have no common base
        return False, (
            f"no usable GPU ({_gist(error)}). Check that nvidia-smi lists one, and that the driver "
            "is as new as CuPy's CUDA version."
        )
    try:
        cupy.asnumpy(_sinc_weights(cupy, "semblance"))
    except Exception as error:
        return False, (
            f"a test kernel failed ({_gist(error)}). Install the cuda13 or cuda12 extra that "
            "matches the driver; it brings the NVRTC compiler."
        )
    return True, f"{device['name'].decode()}, {byte_size(device['totalGlobalMem'])}"


def devices() -> list[str]:
    import cupy

    count = cupy.cuda.runtime.getDeviceCount()
    named = os.environ.get("CUDA_VISIBLE_DEVICES")
    return named.split(",")[:count] if named else [str(index) for index in range(count)]


def _gist(error: Exception) -> str:
    lines = [line.strip() for line in str(error).splitlines() if any(map(str.isalpha, line))]
    return lines[0][:200] if lines else type(error).__name__


@cache
def _kernel(cupy: Any, file: str, name: str, threads: int = THREADS) -> Any:
    return cupy.RawKernel(source(file), name, options=options(threads))


def _launch(kernel: Any, first: int, end: int, *arguments: Any, threads: int = THREADS) -> None:
    """Runs a kernel on the items [first, end), a thread each."""
    for begin in range(first, end, _ITEMS_PER_LAUNCH):
        stop = min(begin + _ITEMS_PER_LAUNCH, end)
        blocks = -(-(stop - begin) // threads)
        kernel((blocks,), (threads,), (np.int64(begin), np.int64(stop), *arguments))


@contextmanager
def _device_memory(what: str) -> Iterator[Any]:
    import cupy

    try:
        yield cupy
    except cupy.cuda.memory.OutOfMemoryError:
        cupy.get_default_memory_pool().free_all_blocks()
        raise OutOfDeviceMemory(
            f"the GPU has too little free memory for {what}. Free some, or use the cpu backend."
        ) from None


def _sinc_weights(cupy: Any, file: str) -> Any:
    weights = cupy.empty(TAPS * _PHASES[file], dtype=f32)
    _launch(_kernel(cupy, file, "tabulate_sinc"), 0, weights.size, weights)
    return weights


def _resampled(cupy: Any, file: str, weights: Any, data: Array, lead: int, length: int) -> Any:
    """The traces on the device, finely sampled, `length` samples from `lead` before the record."""
    fine = cupy.empty(len(data) * length * _PHASES[file], dtype=f32)
    arguments = cupy.asarray(data), i32(data.shape[1]), weights, i32(lead), i32(length), fine
    _launch(_kernel(cupy, file, "resample_traces"), 0, fine.size, *arguments)
    return fine


def semblance(job: ScanJob, threads: int, progress: Progress) -> Array:
    cube = panels(job, 1, True, threads, progress)[1]
    assert cube is not None
    return cube


def panels(
    job: ScanJob, width: int, keep_cube: bool, threads: int, progress: Progress
) -> tuple[Array, Array | None]:
    cube = np.empty(job.shape, f32) if keep_cube else None
    with _device_memory("the panels") as cupy:
        return cupy.asnumpy(_scan_what_fits(job, width, cube, progress)), cube


def device_semblance(job: ScanJob) -> Any:
    with _device_memory("the cube") as cupy:
        cube = cupy.zeros(job.shape, dtype=f32)
    if len(job.data):
        _scan_what_fits(job, 1, cube, no_progress)
    return cube


def _scan_what_fits(job: ScanJob, width: int, cube: Any, progress: Progress) -> Any:
    batch = len(job.data)
    while True:
        try:
            with _device_memory("even one trace of this gather") as cupy:
                return _scan(cupy, job, _scan_block(cupy), batch, width, cube, progress)
        except OutOfDeviceMemory:
            if batch == 1:
                raise
            batch = -(-batch // 2)


def adopt(array: Any) -> Any:
    with _device_memory("these traces") as cupy:
        array = cupy.from_dlpack(array)
        return cupy.ascontiguousarray(array, dtype=f32) if array.dtype.kind in "fiu" else array


def fetch(array: Any) -> Array:
    with _device_memory("these values") as cupy:
        return cupy.asnumpy(cupy.from_dlpack(array))


def peaks(data: Any) -> Array:
    with _device_memory("these traces") as cupy:
        found = cupy.empty(len(data), dtype=f32)
        _launch(
            _kernel(cupy, "prepare", "find_peaks"), 0, len(data), data, i32(data.shape[1]), found
        )
        values = cupy.asnumpy(found).astype(float)
    return np.where(values < 0, np.nan, values)


def scaled(data: Any, rows: Array, scales: Array) -> Any:
    with _device_memory("these traces") as cupy:
        result = cupy.empty((len(rows), data.shape[1]), dtype=f32)
        tables = cupy.asarray(rows, dtype=i32), cupy.asarray(scales, dtype=f32)
        kernel = _kernel(cupy, "prepare", "scale_traces")
        _launch(kernel, 0, result.size, data, i32(data.shape[1]), *tables, result)
    return result


def seconds(call: Callable[[], Any]) -> float:
    """By CUDA events, on the device's own clock."""
    import cupy

    began, ended = cupy.cuda.Event(), cupy.cuda.Event()
    began.record()
    call()
    ended.record()
    ended.synchronize()
    return float(cupy.cuda.get_elapsed_time(began, ended)) / 1000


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

    return block_size(_probe()[1], seconds_with)


def _scan_tables(cupy: Any, job: ScanJob) -> tuple[Any, ...]:
    """The scan kernel's arguments, from `offsets` to `sharp`."""
    t0, vps, gamma, offsets = map(cupy.asarray, (job.t0, job.vps, job.gamma, job.offsets))
    (t0s, velocities, gammas), (traces, samples) = job.shape, job.data.shape
    law, intervals = i32(LAWS.index(job.law)), i32(job.shape_intervals)
    shapes = cupy.empty((job.shape_intervals + 1) * gammas, dtype=f32)
    kernel = _kernel(cupy, "semblance", "tabulate_shapes")
    _launch(kernel, 0, shapes.size, law, intervals, gamma, i32(gammas), shapes)
    reach = cupy.empty(2 * t0s * gammas, dtype=f64)
    record = f64(job.start), f64(job.dt), i32(samples), f64(job.mute or -1)
    kernel = _kernel(cupy, "semblance", "tabulate_reach")
    _launch(kernel, 0, reach.size, law, t0, gamma, i32(gammas), *record, reach)
    per_second = _PHASES["semblance"] / job.dt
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
    scan = _kernel(cupy, "semblance", f"scan_cells_{per_pass}", block)
    reduce = _kernel(cupy, "semblance", "reduce_cube")
    tables, weights = _scan_tables(cupy, job), _sinc_weights(cupy, "semblance")

    @lru_cache(maxsize=batch >= traces)
    def fine(first: int) -> Any:
        data = job.data[first : first + batch]
        return _resampled(cupy, "semblance", weights, data, job.half_window, length)

    most = min(_READS_PER_LAUNCH // (batch * passes), _ITEMS_PER_LAUNCH)
    if batch < traces:  # the carried sums may take as much room as the traces
        most = min(most, batch * length * _PHASES["semblance"] // (job.lags + 1))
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
            _launch(
                scan,
                first * gammas,
                end * gammas,
                i32(length),
                *tables,
                fine(begin),
                *some,
                threads=block,
            )
        _launch(reduce, first, end, cells, i32(gammas), i32(width), reduced)
        if rows is not None and to_host:
            cupy.asnumpy(cells, out=rows[first:end])
    return reduced


def stack(job: StackJob, batches: Iterable[tuple[Array, Array]], threads: int) -> Array:
    """The sums stay on the device. Two streams take turns: one copies while the other sums."""
    items = len(job.panels) * job.output.samples
    with _device_memory(f"this tile ({byte_size(4 * math.prod(job.shape))})") as cupy:
        tables, counts, numbers = job.compiled()
        model = *map(cupy.asarray, tables), *map(i32, counts), *map(f32, numbers)
        sums, weights = cupy.zeros(job.shape, dtype=f32), _sinc_weights(cupy, "ccp")
        kernel = _kernel(cupy, "ccp", "stack_traces")
        step = min(max(_READS_PER_LAUNCH // 8 // items, 1), _TRACES_PER_LAUNCH)
        summed = None
        for (data, geometry), stream in zip(
            batches, cycle([cupy.cuda.Stream(), cupy.cuda.Stream()])
        ):
            stream.synchronize()  # so that no more than two batches are on the device
            with stream:
                fine = _resampled(cupy, "ccp", weights, data, 0, data.shape[1])
                where = cupy.asarray(geometry)
                if summed is not None:
                    stream.wait_event(summed)
                for first in range(0, len(data), step):
                    some = i32(first), i32(min(first + step, len(data)))
                    _launch(kernel, 0, items, *model, fine, where, *some, sums)
                summed = stream.record()
        return cupy.asnumpy(sums)


def remap(data: Array, places: Array, threads: int) -> Array:
    count = places.shape[1]
    with _device_memory("these traces") as cupy:
        weights = cupy.empty(_REMAP_TABLE, dtype=f32)
        _launch(_kernel(cupy, "remap", "tabulate_remap"), 0, weights.size, weights)
        mapped = cupy.empty((len(data), count), dtype=f32)
        traces = cupy.asarray(data), i32(data.shape[1])
        rows = cupy.asarray(places), i32(count * (len(places) > 1)), i32(count)
        kernel = _kernel(cupy, "remap", "remap_traces")
        _launch(kernel, 0, mapped.size, *traces, *rows, weights, mapped)
        return cupy.asnumpy(mapped)
