"""Checks on arrays and numbers that callers give."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .names import LARGEST
from .types import Array

_DLPACK_CUDA = 2  # the device types of CUDA's own memory
DLPACK_MANAGED = 13  # and of its managed memory
_NUMPY_PROTOCOLS = ("__array__", "__array_interface__")


def numbers(
    name: str, values: ArrayLike, *, least: float | None = None, above: float | None = None
) -> Array:
    """`values` as finite float64, within the bounds given."""
    if is_on_gpu(values):
        raise InputError(f"{name} is on a GPU. Give it in main memory, as a NumPy array.")
    values = from_dlpack(values)
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold real numbers.") from None
    if not (np.abs(array) <= LARGEST).all():
        raise InputError(f"{name} must be finite, and no larger than {LARGEST:g}.")
    if least is not None and (array < least).any():
        raise InputError(f"{name} must be {least:g} or more, not {array.min():g}.")
    if above is not None and (array <= above).any():
        raise InputError(f"{name} must be more than {above:g}, not {array.min():g}.")
    return array


def number(
    name: str, value: float, *, least: float | None = None, above: float | None = None
) -> float:
    array = numbers(name, value, least=least, above=above)
    if array.ndim:
        raise InputError(f"{name} must be one number, not an array of shape {array.shape}.")
    return float(array)


def axis(name: str, values: ArrayLike, *, least: float) -> Array:
    array = np.atleast_1d(numbers(name, values, least=least))
    if array.ndim != 1 or not array.size:
        raise InputError(f"{name} must be a 1-D array with values in it, not shape {array.shape}.")
    return np.ascontiguousarray(array)


def unlabelled(array: Any) -> Any:
    """The array inside an xarray object, or the array itself."""
    return array.data if hasattr(array, "dims") and hasattr(array, "data") else array


def from_dlpack(array: Any) -> Any:
    """For an array in main memory that offers NumPy nothing but DLPack. Others pass through."""
    if not hasattr(array, "__dlpack__") or any(hasattr(array, name) for name in _NUMPY_PROTOCOLS):
        return array
    try:
        return np.from_dlpack(array)
    except (BufferError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(
            f"NumPy cannot read this {type(array).__name__} through DLPack ({error}). Give real "
            "numbers in main memory or on a CUDA device."
        ) from None


def is_on_gpu(array: object) -> bool:
    inner = unlabelled(array)
    if hasattr(inner, "__dlpack_device__"):
        return inner.__dlpack_device__()[0] in (_DLPACK_CUDA, DLPACK_MANAGED)
    return hasattr(inner, "__cuda_array_interface__")


def one_of(name: str, value: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
    return value
