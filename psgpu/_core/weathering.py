"""P waves in a weathered layer whose velocity rises steadily with depth."""

from dataclasses import dataclass
from typing import Any

import numpy as np

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(6)


@dataclass(frozen=True)
class Weathering:
    velocity: Any  # m/s, at the surface
    gradient: float  # m/s for each metre down

    def vertical_slowness(self, depth: Any, slowness: Any) -> Any:
        """Of the ray with that horizontal `slowness`."""
        return np.sqrt(np.maximum((self.velocity + self.gradient * depth) ** -2.0 - slowness**2, 0))

    def delay_time(self, thickness: Any, slowness: Any) -> Any:
        """What crossing it once adds to a head wave of that slowness."""
        parts = (
            weight * self.vertical_slowness(thickness * (1 + point) / 2, slowness)
            for point, weight in zip(_POINTS, _WEIGHTS, strict=True)
        )
        return thickness * sum(parts) / 2

    def vertical_time(self, thickness: Any) -> Any:
        return self.delay_time(thickness, 0.0)

    def direct_time(self, distance: Any, thickness: Any) -> Any:
        """Of the ray that turns within it. One that would dive deeper runs along its base."""
        gradient = max(self.gradient, 1e-6)
        at_base = self.velocity + gradient * np.maximum(thickness, 0)
        within = np.minimum(distance, 2 * np.sqrt(at_base**2 - self.velocity**2) / gradient)
        turning = 2 / gradient * np.arcsinh(gradient * within / (2 * self.velocity))
        return turning + (distance - within) / at_base
