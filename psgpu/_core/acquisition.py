"""Where traces were shot and recorded."""

from dataclasses import dataclass

import numpy as np

from .types import Array


@dataclass(frozen=True)
class Acquisition:
    name: str  # of the traces, for messages
    source: Array  # (traces, 2): east and north
    receiver: Array
    elevations: Array  # (traces, 2): of the source and of the receiver
    live: Array

    @property
    def azimuths(self) -> Array:
        """From source to receiver, in degrees clockwise from north."""
        return np.degrees(np.arctan2(*(self.receiver - self.source).T)) % 360

    def conversion_points(self, fraction: float, rows: Array | slice = slice(None)) -> Array:
        """The points that far from each source towards its receiver."""
        source = self.source[rows]
        return source + fraction * (self.receiver[rows] - source)

    def only(self, rows: Array) -> "Acquisition":
        columns = self.source, self.receiver, self.elevations, self.live
        return Acquisition(self.name, *(column[rows] for column in columns))


def disagreements(offsets: Array, distances: Array) -> Array:
    """Where offsets are further from the coordinates' distances than rounding would put them."""
    return np.abs(offsets - distances) > 5 + 0.02 * offsets
