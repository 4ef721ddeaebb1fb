"""Regular axes: of samples, and FIRST:LAST:STEP ranges, with LAST included."""

from dataclasses import dataclass

import numpy as np

from .checks import number
from .errors import InputError
from .types import Array

Range = tuple[float, float, float]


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


def range_size(name: str, span: Range) -> int:
    first, last, step = (number(name, value) for value in span)
    if first == last:
        return 1
    if step <= 0 or last < first:
        raise InputError(
            f"{name} {first:g}:{last:g}:{step:g} must rise from FIRST to LAST, by a STEP above 0."
        )
    return int(min((last - first) / step + 1e-6, 1e18)) + 1


def range_values(name: str, span: Range, most: int = 10**7) -> Array:
    if (size := range_size(name, span)) > most:
        raise InputError(
            f"{name} has {size:,} values, over the limit of {most:,}. Use a wider step."
        )
    return np.round(span[0] + span[2] * np.arange(size), 9).astype(float)
