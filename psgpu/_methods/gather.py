"""A prestack gather in memory."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _backends
from .._core.checks import is_on_gpu, number, numbers
from .._core.errors import InputError
from .._core.types import Array


class Gather:
    """Traces that share a time axis, each with its source-to-receiver offset.

    Args:
        data: Samples, shaped (traces, samples), of any real type and scale. An array on a GPU
            stays there.
        offsets: One per trace, in metres, in any order. The sign is ignored in moveout.
        dt: Sample interval, in seconds.
        start: Time of the first sample, in seconds.
    """

    def __init__(self, data: ArrayLike, offsets: ArrayLike, dt: float, start: float = 0.0) -> None:
        try:
            self.data: Array = _backends.adopt(data) if is_on_gpu(data) else np.asarray(data)
        except ValueError:
            raise InputError("data must have the same number of samples in every trace.") from None
        offsets = _backends.fetch(offsets) if is_on_gpu(offsets) else offsets
        self.offsets: Array = numbers("offsets", offsets)
        self.dt: float = number("dt", dt, least=1e-9)
        self.start: float = number("start", start)
        if self.data.dtype.kind not in "fiu":
            raise InputError(f"data must hold real numbers, not {self.data.dtype}.")
        if self.data.ndim != 2 or not self.data.size:
            raise InputError(
                f"data must be shaped (traces, samples) and not be empty, not {self.data.shape}."
            )
        if self.offsets.shape != self.data.shape[:1]:
            hint = " Transpose the data." if self.offsets.shape == self.data.shape[1:] else ""
            raise InputError(
                f"data has {len(self.data)} traces, but offsets has shape {self.offsets.shape}. "
                f"Give one offset per trace.{hint}"
            )

    @property
    def times(self) -> Array:
        """The time of each sample, in seconds."""
        return self.start + self.dt * np.arange(self.data.shape[1])

    def __repr__(self) -> str:
        traces, samples = self.data.shape
        return (
            f"Gather({traces} traces, {samples} samples at {self.dt:g} s from {self.start:g} s, "
            f"offsets {self.offsets.min():g} to {self.offsets.max():g} m)"
        )
