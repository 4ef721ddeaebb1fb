"""The GPU backend: CuPy launches of kernels/cuda/*.cu. Only this package imports CuPy."""

from .arrays import adopt, device_of, fetch, joined, library, peaks, scaled, send
from .device import devices, free_bytes, seconds, using
from .imaging import finish_cube, pair_totals, remap, scatter_gathers, stack
from .probe import describe, fingerprint
from .scan import device_semblance, panels, semblance
from .traces import (
    agc,
    best_path,
    correlate,
    filtered,
    fit_events,
    gamma_scan,
    radial_means,
    sample,
    segment_sum,
)
from .traffic import TRAFFIC

__all__ = [
    "TRAFFIC", "adopt", "agc", "best_path", "correlate", "describe", "device_of",
    "device_semblance", "devices", "fetch", "filtered", "fingerprint", "finish_cube", "fit_events",
    "free_bytes", "gamma_scan", "joined", "library", "pair_totals", "panels", "peaks",
    "radial_means", "remap", "sample", "scaled", "scatter_gathers", "seconds", "segment_sum",
    "semblance", "send", "stack", "using",
]  # fmt: skip
