"""Regular axes: of samples, and FIRST:LAST:STEP ranges, with LAST included."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .errors import InputError
from .types import Array


@dataclass(frozen=True)
class TimeAxis:
    start: float
    dt: float
    samples: int

    @property
    def end(self) -> float:
        return self.start + self.dt * (self.samples - 1)

    @property
    def times(self) -> Array:
        return self.start + self.dt * np.arange(self.samples)


@dataclass(frozen=True)
class Section:
    """Traces on one time axis."""

    data: Array  # (traces, samples)
    start: float
    dt: float

    @property
    def times(self) -> Array:
        return self.start + self.dt * np.arange(self.data.shape[1])

    @property
    def end(self) -> float:
        return self.start + self.dt * (self.data.shape[1] - 1)


def range_size(span: Sequence[float]) -> int:
    first, last, step = span
    return 1 if first == last else int(min((last - first) / step + 1e-6, 1e18)) + 1


def range_values(name: str, span: Sequence[float], most: int = 10**7) -> Array:
    if (size := range_size(span)) > most:
        raise InputError(
            f"{name} has {size:,} values, over the limit of {most:,}. Use a wider step."
        )
    return np.round(span[0] + span[2] * np.arange(size), 9).astype(float)
