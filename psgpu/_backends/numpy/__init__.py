"""The reference backend: float64, written to be read. It defines the right answer."""

import numpy as np

from .events import fit_events
from .imaging import finish_cube, pair_totals, remap, scatter_gathers, stack
from .scan import panels, semblance
from .traces import (
    agc,
    best_path,
    correlate,
    filtered,
    gamma_scan,
    radial_means,
    sample,
    segment_sum,
)

__all__ = [
    "agc", "best_path", "correlate", "describe", "filtered", "finish_cube", "fit_events",
    "gamma_scan", "pair_totals", "panels", "radial_means", "remap", "sample", "scatter_gathers",
    "segment_sum", "semblance", "stack",
]  # fmt: skip


def describe(threads: int) -> str:
    return f"NumPy {np.__version__}, the slow reference"
