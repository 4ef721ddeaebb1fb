"""Stacks, equivalent-offset gathers and time mapping on a GPU."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import cycle
from typing import Any

from ..._core.checks import is_on_gpu
from ..._core.room import byte_size
from ..._core.types import Array
from ..jobs import Batches, ScatterJob, StackJob
from .device import (
    READS_PER_LAUNCH,
    compiled,
    device_memory,
    f32,
    i32,
    launch,
    resampled,
    sinc_weights,
)

_REMAP_TABLE = 16 * 64 + 2  # kRemapTable
_TRACES_PER_LAUNCH = 4096  # that one thread walks through


def _overlapped(
    cupy: Any, batches: Batches, upload: Callable[[Array], Any], kernel: Any, items: int,
    model: tuple[Any, ...], sums: Any,
) -> Array:  # fmt: skip
    """The sums stay on the device. Two streams take turns: one copies while the other sums."""
    step = min(max(READS_PER_LAUNCH // 8 // items, 1), _TRACES_PER_LAUNCH)
    summed = None
    for (data, geometry), stream in zip(batches, cycle([cupy.cuda.Stream(), cupy.cuda.Stream()])):
        stream.synchronize()  # so that no more than two batches are on the device
        with stream:
            traces, where = upload(data), cupy.asarray(geometry)
            if summed is not None:
                stream.wait_event(summed)
            for first in range(0, len(data), step):
                some = i32(first), i32(min(first + step, len(data)))
                launch(kernel, 0, items, *model, traces, where, *some, sums)
            summed = stream.record()
    return sums


@contextmanager
def _tile(job: StackJob | ScatterJob) -> Iterator[tuple[Any, tuple[Any, ...], Any]]:
    """CuPy, the kernel's model and its empty sums."""
    with device_memory(f"this tile ({byte_size(4 * math.prod(job.shape))})") as cupy:
        tables, counts, numbers = job.compiled()
        model = *map(cupy.asarray, tables), *map(i32, counts), *map(f32, numbers)
        yield cupy, model, cupy.zeros(job.shape, dtype=f32)


def stack(job: StackJob, batches: Batches, threads: int) -> Array:
    with _tile(job) as (cupy, model, sums):
        weights = sinc_weights(cupy, "ccp")
        upload = partial(resampled, cupy, "ccp", weights, lead=0, length=job.input.samples)
        kernel, items = compiled(cupy, "ccp", "stack_traces"), len(job.panels) * job.output.samples
        _overlapped(cupy, batches, upload, kernel, items, model, sums)
        return sums if job.on_device else cupy.asnumpy(sums)


def scatter_gathers(job: ScatterJob, batches: Batches, threads: int) -> Array:
    with _tile(job) as (cupy, model, sums):
        kernel, items = compiled(cupy, "eom", "gather_traces"), len(job.places) * job.axis.samples
        return cupy.asnumpy(_overlapped(cupy, batches, cupy.asarray, kernel, items, model, sums))


def remap(data: Array, places: Array, threads: int) -> Array:
    count = places.shape[1]
    with device_memory("these traces") as cupy:
        weights = cupy.empty(_REMAP_TABLE, dtype=f32)
        launch(compiled(cupy, "remap", "tabulate_remap"), 0, weights.size, weights)
        mapped = cupy.empty((len(data), count), dtype=f32)
        traces = cupy.asarray(data), i32(data.shape[1])
        rows = cupy.asarray(places), i32(count * (len(places) > 1)), i32(count)
        kernel = compiled(cupy, "remap", "remap_traces")
        launch(kernel, 0, mapped.size, *traces, *rows, weights, mapped)
        return mapped if is_on_gpu(data) else cupy.asnumpy(mapped)
