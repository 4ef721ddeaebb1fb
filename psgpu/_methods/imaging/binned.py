"""Traces made ready to stack: their bins, their datum, and the kernel's view of both."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from ..._backends.jobs import BY_MOVEOUT_GAMMA, BY_OWN_GAMMA, StackJob
from ..._core.acquisition import Acquisition
from ..._core.axes import TimeAxis
from ..._core.errors import InputError, warn
from ..._core.grid import blocks_of, distinct, in_sector
from ..._core.physics import conversion_point
from ..._core.surface import TOP_VELOCITY, WATER_VELOCITY
from ..._core.types import Array
from ..._options.imaging import Mutes, Summing
from ..functions.lateral import Places
from ..geometry.binning import survey_bins
from ..geometry.blunders import with_mended_elevations
from ..seabed.water import Water, seabed_relief
from ..signal.nmo import Nmo, NmoCurves
from .moveout import KNOT_STEP, PS_FRACTION, Moveout

# Set by trial; benchmarks/fullwave checks them.
_MOST_CURVES = 1000  # velocities are held constant over blocks of bins, to keep to this many
_MOST_FUNCTIONS = 120  # the same, for statics and trials

# Conventions.
_HALF_CELL = 0.6  # cells from a centre to its edge, with room for rounding


@dataclass(frozen=True)
class Curves:
    """A survey's velocity functions, for analysis. Each is shaped (functions, knots)."""

    vp: Array  # m/s
    gamma: Array
    farthest: Array  # the greatest offset that is not muted, m
    places: Array
    greatest_offset: float

    @property
    def at_surface(self) -> tuple[float, float]:
        """The mean Vp (m/s) and gamma at time zero."""
        return float(self.vp[:, 0].mean()), float(self.gamma[:, 0].mean())

    @property
    def halfway(self) -> tuple[float, float]:
        """The mean Vp (m/s) and gamma at the middle of the record."""
        middle = self.vp.shape[1] // 2
        return float(self.vp[:, middle].mean()), float(self.gamma[:, middle].mean())

    def converted(self, gamma: float) -> "Curves":
        """PP functions, made roughly those of PS with that `gamma`."""
        return replace(self, gamma=self.gamma * np.float32(gamma))

    def function_at(self, points: Array) -> Array:
        return KDTree(self.places).query(points)[1]

    def fractions(self, offsets: Array) -> Array:
        """How far along traces of those offsets (m) a typical unmuted reflection converts."""
        vp, gamma = self.halfway
        nodes = np.linspace(1, max(self.greatest_offset, 2), 50)
        depth = np.maximum(vp * KNOT_STEP * (self.vp.shape[1] // 2) / (1 + gamma), nodes)
        return np.interp(offsets, nodes, conversion_point(nodes, depth, depth, gamma) / nodes)

    def nmo(self, output: TimeAxis) -> Nmo:
        curves = NmoCurves(self.vp / np.sqrt(self.gamma), self.gamma, self.farthest)
        return Nmo.along(
            KNOT_STEP * np.arange(self.vp.shape[1]), curves, self.greatest_offset, output
        )


class BinnedSurvey:
    """A survey's traces, with their bins and datum. Lengths are in metres."""

    def __init__(
        self,
        acquisition: Acquisition,
        offsets: Array,
        record: TimeAxis,
        options: Summing,
        fraction: float,
        cdps: Array | None = None,
        to_lines: Array | None = None,
        legs: Array | None = None,
        leg_velocity: float = WATER_VELOCITY,
        water: Water | None = None,
    ) -> None:
        """`fraction` is how far along a trace it reflects: a half for PP.

        `legs` are of its `Surface`. Under `water` the datum follows the seabed, and elevations are
        the seabed's, over its usual level.
        """
        self._legs = legs if legs is not None and legs.any() else None
        self.leg_velocity = leg_velocity
        self._fraction = fraction
        self._usual_leg = None
        if self._legs is not None and self._legs.max() > 0:
            elevations = np.zeros_like(acquisition.elevations)
            if water and options.elevations:
                elevations = seabed_relief(acquisition, water)
            if elevations.any():
                live = acquisition.live
                self._usual_leg = float(np.median(self._legs[live] + elevations[live, 1]))
            acquisition = replace(acquisition, elevations=elevations)
        elif options.elevations:
            acquisition = with_mended_elevations(acquisition)
        self.acquisition = acquisition
        self.offsets = offsets
        self.record = record
        self._to_lines = to_lines
        self.name = acquisition.name
        self._options = options
        self._cdp_numbers = cdps
        self.bins = survey_bins(acquisition, fraction, options)
        self.axis = self._output_axis()
        self.used = self._used(fraction)
        self.heights = acquisition.elevations * options.elevations
        self.datum = self._datum()

    @property
    def has_sloping_seabed(self) -> bool:
        return self._usual_leg is not None

    @cached_property
    def ray_heights(self) -> Array:
        """The height of each trace's two ends, by which the stacking kernel lengthens its legs.

        A source floats, so a higher seabed under it adds rock but takes away as much water.
        """
        if not self.has_sloping_seabed:
            return self.heights
        under = self.datum_at(self.acquisition.conversion_points(self._fraction))
        rise = (self.heights[:, 0] - under) * (1 - TOP_VELOCITY / self.leg_velocity)
        return np.column_stack([under + rise, self.heights[:, 1]])

    def seabed_delays(self, rows: Array, vp: float, vs: float) -> Array:
        """Seconds by which those traces are later than under a level seabed at the datum."""
        under = self.datum_at(self.acquisition.conversion_points(self._fraction, rows))
        return (self.ray_heights[rows] - under[:, None]) @ [1 / vp, 1 / vs]

    def _output_axis(self) -> TimeAxis:
        axis = self.record
        span = self._options.time_range
        if span is None:
            return axis
        inside = np.flatnonzero((axis.times > span[0] - 1e-9) & (axis.times < span[1] + 1e-9))
        if not len(inside):
            raise InputError(f"--time-range misses the record, which ends at {axis.end:g} s.")
        return TimeAxis(float(axis.times[inside[0]]), axis.dt, len(inside))

    def _used(self, fraction: float) -> Array:
        traces = self.acquisition
        settings = self._options
        used = traces.live.copy()
        distances = np.abs(self.offsets)
        if settings.offset_range:
            nearest, farthest = settings.offset_range
            used &= (distances >= nearest) & (distances <= farthest)
        if settings.azimuth_range:
            used &= in_sector(traces.azimuths, *settings.azimuth_range)
        if not used.any():
            raise InputError(
                f"{traces.name}: no trace is within --offset-range and --azimuth-range."
            )
        if (self.bins.locate(traces.conversion_points(fraction, used)) < 0).all():
            raise InputError(f"{traces.name}: no trace falls on the grid. Check --grid.")
        return used

    def _datum(self) -> Array:
        """Each bin's elevation: flat, or the smoothed surface."""
        live = self.acquisition.live
        heights = self.heights[live]
        absent = ~heights.any(axis=0) & (not self.has_sloping_seabed)
        if absent.sum() == 1 and np.abs(heights).max() > 50:
            kind = ("source", "receiver")[int(absent.argmax())]
            warn(f"{self.name}: every {kind} elevation is 0. If unset, give --no-elevations.")
        is_given = self._options.datum is not None and not self.has_sloping_seabed
        if is_given or not np.ptp(heights):
            level = heights[0, 0] if self._options.datum is None else self._options.datum
            return np.full(self.bins.size, level, np.float32)
        geometry = self.acquisition
        points = []
        levels = []
        for xy, column in zip((geometry.source, geometry.receiver), heights.T, strict=True):
            stations, which = distinct(xy[live])
            points.append(stations)
            levels.append(np.bincount(which, column) / np.bincount(which))
        centres = self.bins.centres(np.arange(self.bins.size))
        distances, nearest = KDTree(np.vstack(points)).query(centres, [1, 2])
        weights = 1 / (distances + 1e-3)
        surface = (np.concatenate(levels)[nearest] * weights).sum(axis=1) / weights.sum(axis=1)
        # A Gaussian as wide as a running mean of the smoothing length.
        sigma = self._options.datum_smoothing / self.bins.spacing[0] / 12**0.5
        sigma = min(sigma, max(self.bins.shape))
        smooth = gaussian_filter(surface.reshape(self.bins.shape), sigma, mode="nearest")
        return smooth.ravel().astype(np.float32)

    def datum_at(self, points: Array) -> Array:
        """The datum's elevation in each point's bin, or in the nearest."""
        bins = self.bins.locate(points)
        if (is_outside := bins < 0).any():
            centres = self.bins.centres(np.arange(self.bins.size))
            bins[is_outside] = KDTree(centres).query(points[is_outside])[1]
        return self.datum[bins]

    def job(self, moveout: Moveout, mutes: Mutes) -> StackJob:
        """The stacking kernel's job, for all the bins at once."""
        bins = self.bins
        most = _MOST_CURVES if self._legs is None or moveout.trials is None else _MOST_CURVES / 10
        side = math.ceil((bins.size / most) ** (1 if bins.shape[0] == 1 else 0.5))
        row_of_bin, middles = blocks_of(bins, side, side)
        curves, panels = moveout.tables(places := self.places(middles), self.axis.end, mutes)
        is_wet = not places.surfaces.is_level
        rows_a_panel = len(curves) // len(panels) if is_wet and len(panels) > 1 else 0
        if (rows_a_panel or len(curves)) == 1:
            row_of_bin = np.zeros_like(row_of_bin)
        return StackJob(
            curves,
            KNOT_STEP,
            row_of_bin.astype(np.int32),
            self.datum,
            bins.cells.shape[::-1],
            bins.bin_of_cell,
            panels,
            BY_OWN_GAMMA if is_wet and moveout.binning == BY_MOVEOUT_GAMMA else moveout.binning,
            self.axis,
            self.record,
            0,
            bins.size,
            rows_a_panel=rows_a_panel,
        )

    def curves(self, moveout: Moveout, mutes: Mutes) -> Curves:
        """Velocity functions for analysis. Neighbouring bins share one, to keep the table small."""
        bins = self.bins
        side = math.ceil((bins.size / _MOST_FUNCTIONS) ** (1 if bins.shape[0] == 1 else 0.5))
        middles = blocks_of(bins, side, side)[1]
        table = moveout.tables(self.places(middles), self.axis.end, mutes)[0]
        greatest = float(np.abs(self.offsets[self.used]).max())
        vp, gamma, _, farthest = table.swapaxes(0, 1)
        return Curves(vp, gamma, farthest, middles[: len(table)], greatest)

    def places(self, points: Array) -> Places:
        """Points as `Places`, with the CDP number of the nearest midpoint, and any water."""
        numbers = self._cdps[0][self._cdps[1].query(points)[1]] if self._cdps else None
        return Places(points, numbers, self._to_lines, self.legs_at(points), self.leg_velocity)

    def legs_at(self, points: Array) -> Array | None:
        """The thickness of water down to the datum at each point, or at its nearest receivers."""
        if self._legs is None:
            return None
        if self._usual_leg is not None:
            return np.maximum(self._usual_leg - self.datum_at(points), 0)
        legs, tree = self._station_legs
        return legs[tree.query(points, range(1, min(4, len(legs)) + 1))[1]].mean(axis=1)

    @cached_property
    def _station_legs(self) -> tuple[Array, KDTree]:
        assert self._legs is not None
        live = self.acquisition.live
        stations, which = distinct(self.acquisition.receiver[live])
        return np.bincount(which, self._legs[live]) / np.bincount(which), KDTree(stations)

    @cached_property
    def _cdps(self) -> tuple[Array, KDTree] | None:
        if self._cdp_numbers is None:
            return None
        numbers, rows = np.unique(self._cdp_numbers, return_index=True)
        midpoints = self.acquisition.conversion_points(0.5, rows)
        return (numbers, KDTree(midpoints)) if len(numbers) > 1 else None

    def reaching(self, tile: StackJob) -> Array:
        """Which traces may reflect within the tile."""
        cells = self.bins.cells
        traces = self.acquisition
        inside = np.arange(tile.first_bin, tile.first_bin + tile.bin_count)
        if tile.bin_of_cell is not None:
            inside = np.flatnonzero(np.isin(tile.bin_of_cell, inside))
        if not len(inside):
            return np.zeros_like(self.used)
        corners = np.divmod(inside, cells.shape[1])[::-1]
        # Unequal elevations can pull a conversion point back past the midpoint.
        near = traces.source if np.ptp(self.heights) else (traces.source + traces.receiver) / 2
        ends = cells.coordinates(near), cells.coordinates(traces.receiver)
        after_first = (np.maximum(*ends) >= np.min(corners, axis=1) - _HALF_CELL).all(axis=1)
        before_last = (np.minimum(*ends) <= np.max(corners, axis=1) + _HALF_CELL).all(axis=1)
        return self.used & after_first & before_last

    def kernel_geometry(self, rows: Array) -> Array:
        """A row for each of those traces, as `StackJob` describes."""
        source, receiver = (
            self.bins.cells.coordinates(xy[rows])
            for xy in (self.acquisition.source, self.acquisition.receiver)
        )
        offsets = np.abs(self.offsets[rows])[:, None]
        direction = (receiver - source) / np.maximum(offsets, 1e-3)
        return np.hstack([source, direction, offsets, self.ray_heights[rows]]).astype(np.float32)


def in_order_of_bin(geometry: Array) -> Array:
    """A key to sort traces by, so that neighbours share their velocities and their output."""
    along, across = np.rint(geometry[:, :2] + PS_FRACTION * geometry[:, 2:4] * geometry[:, 4:5]).T
    return across + 1j * along
