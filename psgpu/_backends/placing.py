"""Where arrays are, and moving them between main memory and a GPU."""

from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._core.checks import from_dlpack, is_on_gpu, unlabelled
from .._core.types import Array
from .cpu import if_compiled


def visible_gpus() -> list[str]:
    """As CUDA_VISIBLE_DEVICES names them. This takes no memory on any."""
    return import_module(".cuda", __package__).devices()


def cuda_backend() -> ModuleType:
    """For arrays that are on a GPU already."""
    module = import_module(".cuda", __package__)
    if not module.devices():
        module.describe(None)  # raises, with the reason
    return module


def device_of(array: Any) -> int | None:
    """The GPU that holds it, if one does."""
    return cuda_backend().device_of(unlabelled(array)) if is_on_gpu(array) else None


def adopt(array: Any) -> Any:
    """Any GPU array as the cuda backend holds it: contiguous floats, still on their device."""
    return cuda_backend().adopt(unlabelled(array))


def as_float32(array: Any) -> Any:
    """Contiguous, and where it was."""
    if is_on_gpu(array):
        return cuda_backend().adopt(array, single=True)
    return np.ascontiguousarray(array, np.float32)


def fetch(array: Any) -> Array:
    """In main memory, wherever it was."""
    return cuda_backend().fetch(unlabelled(array)) if is_on_gpu(array) else from_dlpack(array)


def joined(arrays: Sequence[Any]) -> Any:
    """Their rows, in one array. It is on a GPU if any of them is."""
    if len(arrays) == 1:
        return arrays[0]
    return cuda_backend().joined(arrays) if any(map(is_on_gpu, arrays)) else np.concatenate(arrays)


def beside(other: Any, table: ArrayLike, dtype: DTypeLike | None = None) -> Any:
    """The `table`, on the GPU that holds the `other`, or else in main memory."""
    if is_on_gpu(table):
        return table if is_on_gpu(other) else fetch(table)
    table = np.asarray(table, dtype)
    return cuda_backend().send(table, device_of(other)) if is_on_gpu(other) else table


def column(other: Any, table: ArrayLike) -> Any:
    """A number for each of the `other`'s traces, ready for arithmetic with their samples."""
    return beside(other, table, np.float32)[..., None]


def _fast_for(data: Array) -> ModuleType | None:
    return if_compiled() if data.dtype == np.float32 and data.flags.c_contiguous else None


def magnitudes(data: Any) -> Array:
    """The greatest in each row; NaN or infinite for a row that holds either."""
    if is_on_gpu(data):
        return cuda_backend().peaks(data)
    if module := _fast_for(data):
        peaks = module.find_peaks(data)
        return np.where(peaks < 0, np.nan, peaks)
    return np.maximum(data.max(axis=1).astype(float), -data.min(axis=1).astype(float))


def scaled_rows(data: Any, rows: Array, scales: Array) -> Any:
    """Those rows over their scales, as float32, and with no subnormal numbers, which are slow."""
    if is_on_gpu(data):
        return cuda_backend().scaled(data, rows, scales)
    if module := _fast_for(data):
        return module.scale_traces(data, rows.astype(np.int32), scales.astype(float))
    scaled = data[rows] / scales[:, None].astype(float)
    return np.where(np.abs(scaled) < 1e-15, 0, scaled).astype(np.float32, order="C")
