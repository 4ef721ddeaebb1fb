"""Remembers which block size is fastest on each GPU, since only the GPU can say."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress

from ..._core.room import cache_folder
from .source import source

BLOCK_SIZES = (128, 64, 256)  # the first is the default, and wins a close race


def block_size(device: str, seconds_with: Callable[[int], float]) -> int:
    """PSGPU_CUDA_BLOCK if it is set, else the size timed before, else the fastest now."""
    sizes = {str(size): size for size in BLOCK_SIZES}
    key = hashlib.sha256((device + source("semblance")).encode()).hexdigest()[:16]
    path = cache_folder() / f"cuda-block-{key}"
    with suppress(OSError, KeyError, ValueError):
        return sizes[os.environ.get("PSGPU_CUDA_BLOCK") or path.read_text()]
    best = min(
        BLOCK_SIZES, key=lambda size: seconds_with(size) * (1 + 0.03 * (size != BLOCK_SIZES[0]))
    )
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(str(best))
    return best
