"""Regular grids of bins on the map."""

from dataclasses import dataclass

import numpy as np

from .._checks import number
from .._errors import InputError
from .._io.geometry import Geometry
from .._io.traces import Traces
from .._types import Array

MOST_BINS = 10**8


@dataclass(frozen=True)
class Grid:
    """Crosslines count along `azimuth`, and inlines to its left. Bins count along crosslines."""

    origin: tuple[float, float]  # centre of the first bin
    azimuth: float  # degrees clockwise from north
    spacing: tuple[float, float]  # along, and across
    shape: tuple[int, int]  # inlines, crosslines

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def coordinates(self, points: Array) -> Array:
        """(crossline, inline) of map points, from 0 and with fractions."""
        return (points - self.origin) @ _axes(self.azimuth).T / self.spacing

    def locate(self, points: Array) -> Array:
        """The bin of each point, or -1."""
        along, across = np.floor(self.coordinates(points) + 0.5).astype(np.int64).T
        inside = (along >= 0) & (along < self.shape[1]) & (across >= 0) & (across < self.shape[0])
        return np.where(inside, across * self.shape[1] + along, -1)

    def centres(self, bins: Array) -> Array:
        across, along = np.divmod(bins, self.shape[1])
        steps = np.column_stack([along, across]) * self.spacing
        return self.origin + steps @ _axes(self.azimuth)


def _axes(azimuth: float) -> Array:
    east, north = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    return np.array([[east, north], [-north, east]]).round(15)


def conversion_points(geometry: Geometry, fraction: float, rows: Array | slice) -> Array:
    """The points that far from each source towards its receiver."""
    source = geometry.source[rows]
    return source + fraction * (geometry.receiver[rows] - source)


def survey_grid(traces: Traces, fraction: float, size: float | None) -> Grid:
    """Bins over the points that far along each trace. By default, sized to give even fold."""
    geometry = traces.geometry
    geometry.require_coordinates("binning")
    live = np.flatnonzero(traces.live)
    if size is None:
        spacing = station_spacing(geometry.receiver[live])
        if spacing is None:
            raise InputError(f"{traces.name}: there is only one receiver. Give --bin METRES.")
        size = spacing * fraction
    points = conversion_points(geometry, fraction, live)
    line = geometry.line_direction is not None
    return grid_over(points, survey_azimuth(geometry), number("--bin", size, least=0.01), line)


def grid_over(points: Array, azimuth: float, spacing: float, line: bool) -> Grid:
    """The grid that covers `points`. A line has one row of bins, wide enough for all its bends."""
    axes = _axes(azimuth)
    local = points @ axes.T
    # Centres fall on multiples of the spacing, so that overlapping surveys share their bins.
    low, high = (np.floor(end / spacing + 0.5) for end in (local.min(axis=0), local.max(axis=0)))
    corner, counts, width = low * spacing, high - low + 1, spacing
    if line:
        corner[1], counts[1] = (local[:, 1].min() + local[:, 1].max()) / 2, 1
        width = np.ptp(local[:, 1]) + spacing
    if counts.prod() > MOST_BINS:
        raise InputError(
            f"bins of {spacing:g} m make a grid of {counts[1]:,.0f} x {counts[0]:,.0f}, over the "
            f"limit of {MOST_BINS:,}. Use larger bins, and check for stray coordinates."
        )
    east, north = corner @ axes
    return Grid((east, north), azimuth, (spacing, float(width)), (int(counts[1]), int(counts[0])))


def station_spacing(stations: Array) -> float | None:
    """The usual distance from a station to its nearest neighbour."""
    from scipy.spatial import KDTree

    stations = distinct(stations)[0]
    if len(stations) < 2:
        return None
    return float(np.median(KDTree(stations).query(stations, 2)[0][:, 1]))


def distinct(points: Array) -> tuple[Array, Array]:
    """The different positions among `points`, to a decimetre, and which each point is."""
    keys = np.rint(points[:, 0] * 10) + 1j * np.rint(points[:, 1] * 10)
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return points[first], which


def survey_azimuth(geometry: Geometry) -> float:
    """The direction of a 2D line, or of a 3D survey's receiver lines, from 0 up to 180 degrees."""
    from scipy.spatial import KDTree

    if geometry.line_direction is not None:
        return round(float(np.degrees(np.arctan2(*geometry.line_direction))), 6) % 180
    stations = max((distinct(xy)[0] for xy in (geometry.receiver, geometry.source)), key=len)
    if len(stations) < 2:
        return 90.0
    steps = stations[KDTree(stations).query(stations, 2)[1][:, 1]] - stations
    angles = np.arctan2(*steps.T)
    # Four times the angle is the same for both axes of a square layout.
    angle = np.angle(np.exp(4j * angles).sum()) / 4
    angle += np.pi / 2 * (np.cos(2 * (angles - angle)).mean() < 0)
    return round(float(np.degrees(angle)), 2) % 180
