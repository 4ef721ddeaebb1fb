"""The GPU backend: CuPy launches of kernels/cuda/*.cu. Only this package imports CuPy."""

from .arrays import adopt, beside, fetch, peaks, scaled
from .device import describe, devices, seconds
from .imaging import remap, scatter_gathers, stack
from .scan import device_semblance, panels, semblance

__all__ = [
    "adopt", "beside", "describe", "device_semblance", "devices", "fetch", "panels", "peaks",
    "remap", "scaled", "scatter_gathers", "seconds", "semblance", "stack",
]  # fmt: skip
