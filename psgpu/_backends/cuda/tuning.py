"""The scan's block size on each GPU."""

import os
from collections.abc import Callable

from ..tuning import fastest
from .source import THREADS

BLOCK_SIZES = (THREADS, 64, 256)


def chosen_block_size() -> int | None:
    return {str(size): size for size in BLOCK_SIZES}.get(os.environ.get("PSGPU_CUDA_BLOCK", ""))


def block_size(fingerprint: str, seconds_with: Callable[[int], float]) -> int:
    return fastest(f"cuda-block-{fingerprint}", BLOCK_SIZES, seconds_with)
