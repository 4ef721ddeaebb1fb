"""The GPU backend: CuPy launches of kernels/cuda/*.cu. Only this package imports CuPy."""

from .arrays import adopt, device_of, fetch, peaks, scaled, send
from .device import devices, seconds, using
from .imaging import finish_cube, remap, scatter_gathers, stack
from .probe import describe, fingerprint
from .scan import device_semblance, group_factors, panels, semblance

__all__ = [
    "adopt", "describe", "device_of", "device_semblance", "devices", "fetch",
    "fingerprint", "finish_cube", "group_factors", "panels", "peaks", "remap", "scaled",
    "scatter_gathers", "seconds", "semblance", "send", "stack", "using",
]  # fmt: skip
