"""Remembers which block size is fastest on each GPU, since only the GPU can say."""

import os
from collections.abc import Callable
from contextlib import suppress

from ..._core.room import cache_folder
from .source import THREADS

BLOCK_SIZES = (THREADS, 64, 256)
_CLOSE_RACE = 1.03  # the usual size wins one


def chosen_block_size() -> int | None:
    return {str(size): size for size in BLOCK_SIZES}.get(os.environ.get("PSGPU_CUDA_BLOCK", ""))


def block_size(fingerprint: str, seconds_with: Callable[[int], float]) -> int:
    """The size timed before, or else the fastest now."""
    path = cache_folder() / f"cuda-block-{fingerprint}"
    with suppress(OSError, ValueError):
        if (remembered := int(path.read_text())) in BLOCK_SIZES:
            return remembered
    times = {size: seconds_with(size) for size in BLOCK_SIZES}
    times[THREADS] /= _CLOSE_RACE
    best = min(times, key=lambda size: times[size])
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(str(best))
    return best
