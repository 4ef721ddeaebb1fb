"""The water over each trace: when its direct wave arrives, and how long an echo in it takes."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..._backends import Backend, beside, column
from ..._core.acquisition import Acquisition
from ..._core.axes import TimeAxis
from ..._core.grid import distinct
from ..._core.surface import DEPTH_ERROR, WATER_VELOCITY, Surface, depths_from_elevations
from ..._core.types import Array
from ..._options.reading import Depths
from ..gather import Gather, ends_of_gather
from ..geometry.blunders import with_mended_elevations
from ..signal.filters import cosine_taper, top_mute
from ..signal.nmo import KNOT_TIME
from ..signal.sampling import windows_at

# Set by trial; benchmarks/fullwave checks them.
_BEFORE = 0.05  # seconds before the direct wave's time, which hold an air gun's main pulse
_AFTER = 0.13  # seconds after it. The bubble comes later.
_RAMP = 0.03  # seconds
_MUTED_BOUNCES = 3  # of the direct wave, whose rays are flatter than the reflections'
_PASSES = 3  # that find a sample's zero-offset time, and so its velocity
# The rms velocity (m/s) of a usual basin at the seabed, and its rise in each second below that.
P_SEDIMENTS = 1800.0, 600.0


@dataclass(frozen=True)
class Water:
    """The water over a survey. Its arrays have metres for each trace."""

    at_receiver: Array
    at_source: Array
    gun_depth: Array
    distances: Array  # from source to receiver, on the map
    velocity: float  # m/s

    def only(self, rows: Array) -> "Water":
        names = "at_receiver", "at_source", "gun_depth", "distances"
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    @property
    def leg(self) -> Array:
        """The height (m) from the gun down to the receiver."""
        return np.maximum(self.at_receiver - self.gun_depth, 1.0)

    @property
    def surface(self) -> Surface:
        """The median layer of water."""
        return Surface(float(np.median(self.leg)), self.velocity)

    @property
    def angles(self) -> Array:
        """The direct wave's angles from the vertical, in radians."""
        return np.arctan2(self.distances, self.leg)

    def arrival(self, bounces: int = 0) -> Array:
        """The time (s) of the direct wave, after that many more trips through the water."""
        return np.hypot(self.distances, self.leg + 2 * bounces * self.at_receiver) / self.velocity

    def direct_waves(self, data: Any, axis: TimeAxis, backend: Backend) -> Any:
        """A tapered window of each trace, round its direct wave."""
        count = round((_BEFORE + _AFTER + 2 * _RAMP) / axis.dt) + 2
        lags = axis.dt * np.arange(count) - _BEFORE - _RAMP
        windows = windows_at(data, axis, self.arrival(), lags, backend)
        from_an_end = axis.dt * np.minimum(np.arange(count), np.arange(count)[::-1])
        with backend.active():
            return windows * beside(windows, cosine_taper(from_an_end / _RAMP).astype(np.float32))

    def clear_of(self, like: Any, bounces: int, times: Array) -> Any:
        """A mute of the direct wave, or of one of its multiples: 0 on it, and 1 away from it."""
        arrival = self.arrival(bounces)
        now = beside(like, times / _RAMP, np.float32)
        margin = DEPTH_ERROR * arrival
        ends = np.array([arrival - _BEFORE - margin, arrival + _AFTER + margin])
        first, last = column(like, ends / _RAMP)
        return cosine_taper(np.maximum(first - now, now - last))

    def clear_of_all(self, like: Any, times: Array) -> Any:
        """A mute of the direct wave and its strong multiples: 0 on them, and 1 elsewhere."""
        return math.prod(self.clear_of(like, count, times) for count in range(_MUTED_BOUNCES + 1))

    def after_direct_wave(self, like: Any, times: Array) -> Any:
        """A top mute, from 0 to 1, that opens after the direct wave."""
        return top_mute(like, times, (1 + DEPTH_ERROR) * self.arrival() + _AFTER, _RAMP)

    def reflections(self, like: Any, times: Array) -> Any:
        """A window, from 0 to 1, in which the waves come up from the rocks."""
        return self.after_direct_wave(like, times) * self.clear_of_all(like, times)

    def echo(
        self, data: Any, axis: TimeAxis, periods: Array, sediments: tuple[float, float],
        backend: Backend,
    ) -> Any:  # fmt: skip
        """The traces as they would be after one more trip through the water.

        `periods` (s) are the trips' vertical times. A ray of slowness p takes less by the factor
        sqrt(1 - p² V_water²). On a hyperbola p = x / (V² t), with V from the `sediments`.
        """
        every = max(round(KNOT_TIME / axis.dt), 1)
        times = axis.start + axis.dt * every * np.arange((axis.samples - 1) // every + 2)
        # Halfway from the primary to its echo, the ray has crossed half of the extra water.
        data = backend.send(data)
        in_water = self.leg / self.velocity + periods / 2
        in_water, trips, distances = column(data, [in_water, periods, self.distances])
        times = beside(data, times, np.float32)
        top, gradient = map(float, sediments)
        t0 = midway = np.maximum(times - trips / 2, in_water)
        for _ in range(_PASSES):
            in_rock = np.maximum(t0 - in_water, 0)
            moment = self.velocity**2 * in_water + (top + gradient * in_rock) ** 2 * in_rock
            square = moment / (in_water + in_rock)
            t0 = np.sqrt(np.maximum(midway**2 - distances**2 / square, 0))
        sines = np.minimum(self.velocity * distances / (square * midway), 1)
        earlier = times - trips * np.sqrt(1 - sines**2)
        return backend.sample(data, (earlier - axis.start) / axis.dt, every, axis.samples)


def nearest_depths(points: Array, receiver: Array, depths: Array) -> Array:
    """The depth (m) at the receiver nearest to each point.

    The last two have a row for each trace.
    """
    if not np.ptp(depths):
        return np.full(len(points), depths[0])
    stations, station = distinct(receiver)
    places, place = distinct(points)
    at_stations = np.bincount(station, depths) / np.bincount(station)
    return at_stations[KDTree(stations).query(places)[1]][place]


def seabed_relief(traces: Acquisition, water: Water) -> Array:
    """The seabed's height (m) above its median level, at each trace's source and receiver.

    A depth that is missing or wild takes its neighbours'.
    """
    depths = np.column_stack([water.at_source, water.at_receiver])
    if not np.ptp(depths[traces.live]):
        return np.zeros_like(depths)
    levels = with_mended_elevations(replace(traces, elevations=-depths)).elevations
    return levels - np.median(levels[traces.live, 1])


def water_over(gather: Gather, options: Depths) -> Water | None:
    """The water over a gather: from the options, or from elevations if sources are at sea level."""
    distances = np.abs(gather.offsets)
    depths = np.zeros(len(gather.offsets))
    if options.water_depth is not None:
        depths += options.water_depth
    elif gather.source is not None and gather.receiver is not None:
        depths = depths_from_elevations(gather.source[:, 2], gather.receiver[:, 2])
    if not np.median(depths) > 0:
        return None
    gun_depth = np.full(len(depths), options.source_depth or 0.0)
    at_source = nearest_depths(*ends_of_gather(gather), depths)
    return Water(depths, at_source, gun_depth, distances, options.water_velocity or WATER_VELOCITY)
