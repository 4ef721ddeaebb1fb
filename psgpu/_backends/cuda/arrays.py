"""Traces that the caller already has on the GPU."""

from typing import Any

import numpy as np

from ..._core.types import Array
from .device import (
    compiled,
    device_memory,
    f32,
    i32,
    launch,
)


def adopt(array: Any) -> Any:
    with device_memory("these traces") as cupy:
        array = cupy.from_dlpack(array)
        return cupy.ascontiguousarray(array, dtype=f32) if array.dtype.kind in "fiu" else array


def fetch(array: Any) -> Array:
    with device_memory("these values") as cupy:
        return cupy.asnumpy(cupy.from_dlpack(array))


def beside(other: Any, array: Array) -> Any:
    with device_memory("these values") as cupy:
        return cupy.asarray(array)


def peaks(data: Any) -> Array:
    with device_memory("these traces") as cupy:
        found = cupy.empty(len(data), dtype=f32)
        launch(
            compiled(cupy, "prepare", "find_peaks"), 0, len(data), data, i32(data.shape[1]), found
        )
        values = cupy.asnumpy(found).astype(float)
    return np.where(values < 0, np.nan, values)


def scaled(data: Any, rows: Array, scales: Array) -> Any:
    with device_memory("these traces") as cupy:
        result = cupy.empty((len(rows), data.shape[1]), dtype=f32)
        tables = cupy.asarray(rows, dtype=i32), cupy.asarray(scales, dtype=f32)
        kernel = compiled(cupy, "prepare", "scale_traces")
        launch(kernel, 0, result.size, data, i32(data.shape[1]), *tables, result)
    return result
