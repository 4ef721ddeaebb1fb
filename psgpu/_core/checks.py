"""Checks on arguments, and on the room that a job needs."""

import shutil
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .types import Array

_LARGEST = 1e9  # far past any time, distance or velocity, and far from overflow when squared twice


def numbers(
    name: str, values: ArrayLike, *, least: float | None = None, above: float | None = None
) -> Array:
    """`values` as finite float64, within the bounds given."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold real numbers.") from None
    if not (np.abs(array) <= _LARGEST).all():
        raise InputError(f"{name} must be finite, and no larger than {_LARGEST:g}.")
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


def is_on_gpu(array: object) -> bool:
    """By DLPack, whose device types 2 and 13 are CUDA's own and its managed memory."""
    return hasattr(array, "__dlpack_device__") and array.__dlpack_device__()[0] in (2, 13)


def one_of(name: str, value: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
    return value


def byte_size(count: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= scale:
            return f"{count / scale:,.1f} {unit}"
    return f"{count / 1e3:.1f} kB"


def free_memory() -> int:
    """Bytes that this process can still take, within its container's limit if it has one."""
    import psutil

    free = int(psutil.virtual_memory().available)
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            free = min(free, int(Path("/sys/fs/cgroup", limit).read_text()))
    return free


def require_memory(needed: float, what: str, cure: str) -> None:
    if needed > 2**26 and needed > (free := free_memory()):
        raise InputError(
            f"{what} needs {byte_size(needed)} of memory, and {byte_size(free)} is free. {cure}"
        )


def require_disk(needed: float, target: Path, what: str, cure: str) -> None:
    folder = next(path for path in (target, *target.absolute().parents) if path.exists())
    if needed > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"{target}: {what} needs {byte_size(needed)} of disk, and {byte_size(free)} is free. "
            f"{cure}"
        )
