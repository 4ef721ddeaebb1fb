"""Arrays that the caller already has on a GPU."""

from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from ..._core.checks import DLPACK_MANAGED, is_on_gpu
from ..._core.types import Array
from .copying import fetched, sent
from .device import using
from .launching import kernel
from .traffic import TRAFFIC

_C_TYPES = {"float32": "float", "float64": "double"}


def library(name: str, counted: bool = False) -> ModuleType:
    """CuPy's twin of numpy, with no `name`; or else of numpy.NAME or scipy.ndimage."""
    TRAFFIC.add("launches", counted)
    return import_module("cupyx.scipy.ndimage" if name == "ndimage" else f"cupy.{name}".strip("."))


class _Interface:
    """Shows only an array's CUDA array interface, and keeps the array alive."""

    def __init__(self, array: Any) -> None:
        self._array = array
        self.__cuda_array_interface__ = array.__cuda_array_interface__


def _is_managed(array: Any) -> bool:
    return hasattr(array, "__dlpack_device__") and array.__dlpack_device__()[0] == DLPACK_MANAGED


def device_of(array: Any) -> int:
    """DLPack numbers all managed memory as device 0, so the runtime is asked where that belongs."""
    if hasattr(array, "__dlpack_device__") and not _is_managed(array):
        return int(array.__dlpack_device__()[1])
    with using("this array") as cupy:
        viewed = array if hasattr(array, "__cuda_array_interface__") else cupy.from_dlpack(array)
        address = viewed.__cuda_array_interface__["data"][0]
        return int(cupy.cuda.runtime.pointerGetAttributes(address).device)


def _as_cupy(cupy: Any, array: Any) -> Any:
    """With no copy. Both protocols make the current stream wait for whatever is writing it."""
    if isinstance(array, cupy.ndarray):
        return array
    has_interface = hasattr(array, "__cuda_array_interface__")
    if not hasattr(array, "__dlpack__") or (has_interface and _is_managed(array)):
        return cupy.asarray(array)
    viewed = cupy.from_dlpack(array)
    # Through the array interface, CuPy asks the runtime which device it is on.
    return cupy.asarray(_Interface(viewed)) if _is_managed(array) else viewed


def adopt(array: Any, single: bool = False) -> Any:
    """In C order, and float32; but unless it must be `single`, float64 keeps its range."""
    with using("these traces", device_of(array)) as cupy:
        array = _as_cupy(cupy, array)
        if array.dtype.kind not in "fiu":
            return array
        dtype = np.float64 if array.dtype == np.float64 and not single else np.float32
        return cupy.ascontiguousarray(array, dtype=dtype)


def fetch(array: Any) -> Array:
    with using("these values", device_of(array)) as cupy:
        return fetched(cupy, _as_cupy(cupy, array))


def send(array: Any, device: int | None = None) -> Any:
    with using("these values", device) as cupy:
        return sent(cupy, array)


def joined(arrays: Sequence[Any]) -> Any:
    """On the device of the first that is on one. It is float64 if any of them is."""
    device = device_of(next(array for array in arrays if is_on_gpu(array)))
    with using("these traces", device) as cupy:
        dtype = np.float64 if any(array.dtype == np.float64 for array in arrays) else np.float32
        return cupy.concatenate([cupy.asarray(sent(cupy, array), dtype) for array in arrays])


def peaks(data: Any) -> Array:
    data = adopt(data)
    with using("these traces", device_of(data)) as cupy:
        found = cupy.empty(len(data), dtype=np.float64)
        find = kernel("prepare", f"find_peaks_{_C_TYPES[data.dtype.name]}")
        find(0, len(data), data, data.shape[1], found)
        values = fetched(cupy, found)
    return np.where(values < 0, np.nan, values)


def scaled(data: Any, rows: Array, scales: Array) -> Any:
    data = adopt(data)
    with using("these traces", device_of(data)) as cupy:
        result = cupy.empty((len(rows), data.shape[1]), dtype=np.float32)
        if len(rows):
            tables = sent(cupy, rows, np.int32), sent(cupy, scales, np.float64)
            scale = kernel("prepare", f"scale_traces_{_C_TYPES[data.dtype.name]}")
            scale(0, result.size, data, data.shape[1], *tables, result)
    return result
