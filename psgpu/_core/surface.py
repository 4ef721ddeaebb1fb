"""What lies between the source and the top of the rocks: water, or the rock that a shot is under.

The downgoing P wave crosses it once. Recorded times include it, and gamma0 does not. Whatever
puts the water in or takes it out is done here, or by an `EarthModel` with this as its top layer.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .physics import gamma0_of, t_pp_of

WATER_VELOCITY = 1500.0  # m/s
TOP_VELOCITY = 2000.0  # stands in for the rock round a buried source, where nothing gives it
DEPTH_ERROR = 0.03  # of a water depth or time, for tides and for the velocity of the water
_SLOWEST_ROCK = 0.2  # of a recorded rms velocity: the softest mud, under deep water, has 0.3
_NEAR_SEA_LEVEL = 12.0  # metres: a source there, over receivers that are all deeper, is at sea


@dataclass(frozen=True)
class Surface:
    """Times are in seconds and velocities in m/s. Arrays stand for the surfaces of many places."""

    thickness: Any = 0.0  # metres of water; negative for a source that deep in the rock
    velocity: Any = WATER_VELOCITY

    @classmethod
    def of_time(cls, water_time: Any, velocity: float = WATER_VELOCITY) -> "Surface":
        """From a table's water_time, which is NaN on land."""
        return cls(float(np.nan_to_num(water_time)) * velocity, velocity)

    @classmethod
    def of_all(cls, surfaces: Sequence["Surface"]) -> "Surface":
        """Those of some places, with a row for each."""
        return cls(*np.array([(each.thickness, each.velocity) for each in surfaces]).T[..., None])

    @property
    def is_level(self) -> bool:
        """Whether the source is at the top of the rocks, with no water and no burial."""
        return not np.count_nonzero(self.thickness)

    @property
    def has_water(self) -> bool:
        return bool(np.count_nonzero(self.thickness > 0))

    @property
    def water(self) -> "Surface":
        """The water alone. A buried source has none."""
        return Surface(np.maximum(self.thickness, 0), self.velocity)

    @property
    def time(self) -> Any:
        """The water time: vertical, and one way."""
        return self.thickness / self.velocity

    @property
    def cell(self) -> float:
        """That time as a table's water_time holds it."""
        return float(self.time) or np.nan

    @property
    def moment(self) -> Any:
        """Its part of an rms velocity squared, times the time."""
        return self.thickness * self.velocity

    def on_rock(self, vp: float) -> "Surface":
        """A buried source takes the velocity of the top layer."""
        return Surface(self.thickness, vp) if self.thickness < 0 else self

    def in_rock(self, times: Any) -> Any:
        """Recorded zero-offset times, counted from the top of the rocks."""
        return times - self.time

    def on_record(self, times: Any) -> Any:
        """The reverse."""
        return times + self.time

    def gamma0(self, t_ps: Any, t_pp: Any) -> Any:
        """The rocks' vertical Vp/Vs, from a reflector's two recorded times."""
        return gamma0_of(self.in_rock(t_ps), self.in_rock(t_pp))

    def t_pp(self, t_ps: Any, gamma0: Any) -> Any:
        """A reflector's recorded PP time, from its recorded PS time."""
        return self.on_record(t_pp_of(self.in_rock(t_ps), gamma0))

    def rock_moment(self, times: Any, speeds: Any) -> Any:
        """The rocks' part of V² t, from recorded times and rms velocities."""
        return speeds**2 * times - self.moment

    def below(self, times: Any, speeds: Any) -> tuple[Any, Any]:
        """The times and rms velocities of the rocks alone, from the recorded ones."""
        if self.is_level:
            return times, speeds
        inside = np.maximum(self.in_rock(times), 1e-3)
        square = self.rock_moment(times, speeds) / inside
        return inside, np.sqrt(np.maximum(square, (_SLOWEST_ROCK * speeds) ** 2))

    def recorded(self, times: Any, speeds: Any) -> tuple[Any, Any]:
        """The reverse."""
        if self.is_level:
            return times, speeds
        total = np.maximum(self.on_record(times), 1e-3)
        return total, np.sqrt(np.maximum(speeds**2 * times + self.moment, 1) / total)

    def multiple(self, times: Any, speeds: Any, trips: Any) -> tuple[Any, Any]:
        """An event's time and rms velocity after that many more round trips through the water.

        With negative `trips`, they are those of the event that it is a multiple of.
        """
        return Surface(2 * trips * self.thickness, self.velocity).recorded(times, speeds)

    def direct_time(self, offsets: Any, trips: int = 0) -> Any:
        """The time of the wave through the water at those offsets (m), after more round trips."""
        return np.hypot((1 + 2 * trips) * self.thickness, offsets) / self.velocity


NO_WATER = Surface()


def depths_from_elevations(source: Any, receiver: Any) -> Any:
    """Of the water, if the sources are near sea level and the receivers well under it; else 0."""
    is_at_sea = (np.abs(source) < _NEAR_SEA_LEVEL).all() and (receiver < -2 * _NEAR_SEA_LEVEL).all()
    return -receiver if is_at_sea else np.zeros(len(receiver))
