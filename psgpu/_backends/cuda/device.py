"""Finds the GPU, and compiles and launches kernels on it."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from ..._core.errors import BackendError, OutOfDeviceMemory
from ..._core.interpolate import TAPS
from ..._core.room import byte_size
from ..._core.types import Array
from .source import THREADS, options, source

PHASES = {"semblance": 16, "ccp": 8}  # kPhases in each file
# A display GPU kills long launches, so none does more than this many window reads, or items.
READS_PER_LAUNCH = 2**29
ITEMS_PER_LAUNCH = 2**23

i32, f32, f64 = np.int32, np.float32, np.float64


def describe(threads: int) -> str:
    works, text = probe()
    if not works:
        raise BackendError(f"the cuda backend cannot run: {text}")
    return text


@cache
def probe() -> tuple[bool, str]:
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
        cupy.asnumpy(sinc_weights(cupy, "semblance"))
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
def compiled(cupy: Any, file: str, name: str, threads: int = THREADS) -> Any:
    return cupy.RawKernel(source(file), name, options=options(threads))


def launch(kernel: Any, first: int, end: int, *arguments: Any, threads: int = THREADS) -> None:
    """Runs a kernel on the items [first, end), a thread each."""
    for begin in range(first, end, ITEMS_PER_LAUNCH):
        stop = min(begin + ITEMS_PER_LAUNCH, end)
        blocks = -(-(stop - begin) // threads)
        kernel((blocks,), (threads,), (np.int64(begin), np.int64(stop), *arguments))


@contextmanager
def device_memory(what: str) -> Iterator[Any]:
    import cupy

    try:
        yield cupy
    except cupy.cuda.memory.OutOfMemoryError:
        cupy.get_default_memory_pool().free_all_blocks()
        raise OutOfDeviceMemory(
            f"the GPU has too little free memory for {what}. Free some, or use the cpu backend."
        ) from None


def sinc_weights(cupy: Any, file: str) -> Any:
    weights = cupy.empty(TAPS * PHASES[file], dtype=f32)
    launch(compiled(cupy, file, "tabulate_sinc"), 0, weights.size, weights)
    return weights


def resampled(cupy: Any, file: str, weights: Any, data: Array, lead: int, length: int) -> Any:
    """The traces on the device, finely sampled, `length` samples from `lead` before the record."""
    fine = cupy.empty(len(data) * length * PHASES[file], dtype=f32)
    arguments = cupy.asarray(data), i32(data.shape[1]), weights, i32(lead), i32(length), fine
    launch(compiled(cupy, file, "resample_traces"), 0, fine.size, *arguments)
    return fine


def seconds(call: Callable[[], Any]) -> float:
    """By CUDA events, on the device's own clock."""
    import cupy

    began, ended = cupy.cuda.Event(), cupy.cuda.Event()
    began.record()
    call()
    ended.record()
    ended.synchronize()
    return float(cupy.cuda.get_elapsed_time(began, ended)) / 1000
