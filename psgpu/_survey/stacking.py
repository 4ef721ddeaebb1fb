"""A survey made ready to stack: its bins, its datum, and the traces that reach each tile."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from .._backends.jobs import StackJob
from .._commands.tiles import BLOCK, Feed
from .._core.axes import TimeAxis
from .._core.checks import require_memory
from .._core.errors import InputError, warn
from .._core.grid import blocks_of, conversion_points, distinct, in_sector
from .._core.types import Array
from .._io.traces import Traces
from .._io.writer import check_storable
from .._methods.functions.lateral import Places
from .._methods.geometry.binning import survey_bins
from .._methods.imaging.moveout import KNOT_STEP, Moveout
from .._options.reading import COMPONENTS, ReadOptions
from .._options.stack import Mutes, StackSettings
from .delays import statics_tables, trace_delays
from .reader import GatherReader

_MOST_CURVES = 1000  # velocities are held constant over blocks of bins, to keep to this many
_TRACES_A_TILE = 25_000  # a larger survey is cut up, for workers to share and to resume from


class StackSurvey:
    def __init__(
        self,
        paths: Sequence[Path],
        reading: ReadOptions,
        settings: StackSettings,
        fraction: float,
    ) -> None:
        """`fraction` is how far along a trace it reflects: a half for PP."""
        self.settings = settings
        self.traces = traces = Traces(paths, reading)
        self.bins = survey_bins(traces, fraction, settings.binning)
        if fraction == 0.5 and (traces.components == COMPONENTS["radial"]).any():
            warn(f"{traces.name}: radial traces are being taken as PP. PS needs --velocity.")
        statics = statics_tables(settings.statics, converted=fraction != 0.5)
        self.inputs = [*paths, *statics.values()]
        delays = trace_delays(traces, statics, not settings.elevations) if statics else None
        self.reader = GatherReader(traces, delays)
        self.axis = check_storable(self._output_axis())
        self.used = self._used(fraction)
        self.heights = traces.geometry.elevations * settings.elevations
        self.datum = self._datum()
        self.scale = self._typical_amplitude()

    def _output_axis(self) -> TimeAxis:
        axis, span = self.traces.axis, self.settings.time_range
        if span is None:
            return axis
        inside = np.flatnonzero((axis.times > span[0] - 1e-9) & (axis.times < span[1] + 1e-9))
        if not len(inside):
            raise InputError(f"--time-range misses the record, which ends at {axis.end:g} s.")
        return TimeAxis(float(axis.times[inside[0]]), axis.dt, len(inside))

    def _used(self, fraction: float) -> Array:
        traces, settings = self.traces, self.settings
        used, distances = traces.live.copy(), np.abs(self.reader.offsets)
        if settings.offset_range:
            used &= (distances >= settings.offset_range[0]) & (
                distances <= settings.offset_range[1]
            )
        if settings.azimuth_range:
            used &= in_sector(traces.geometry.azimuths, *settings.azimuth_range)
        if not used.any():
            raise InputError(
                f"{traces.name}: no trace is within --offset-range and --azimuth-range."
            )
        if (self.bins.locate(conversion_points(traces.geometry, fraction, used)) < 0).all():
            raise InputError(f"{traces.name}: no trace falls on the grid. Check --grid.")
        return used

    def _datum(self) -> Array:
        """Each bin's elevation: flat, or the smoothed surface."""
        live = self.traces.live
        heights = self.heights[live]
        if (absent := ~heights.any(axis=0)).sum() == 1 and np.abs(heights).max() > 50:
            kind = ("source", "receiver")[int(absent.argmax())]
            warn(
                f"{self.traces.name}: every {kind} elevation is 0. If unset, give --no-elevations."
            )
        if self.settings.datum is not None or not np.ptp(heights):
            level = heights[0, 0] if self.settings.datum is None else self.settings.datum
            return np.full(self.bins.size, level, np.float32)
        geometry = self.traces.geometry
        points, levels = [], []
        for xy, column in zip((geometry.source, geometry.receiver), heights.T, strict=True):
            stations, which = distinct(xy[live])
            points.append(stations)
            levels.append(np.bincount(which, column) / np.bincount(which))
        centres = self.bins.centres(np.arange(self.bins.size))
        distances, nearest = KDTree(np.vstack(points)).query(centres, [1, 2])
        weights = 1 / (distances + 1e-3)
        surface = (np.concatenate(levels)[nearest] * weights).sum(axis=1) / weights.sum(axis=1)
        # A Gaussian as wide as a running mean of the smoothing length.
        sigma = self.settings.datum_smoothing / self.bins.spacing[0] / 12**0.5
        sigma = min(sigma, max(self.bins.shape))
        smooth = gaussian_filter(surface.reshape(self.bins.shape), sigma, mode="nearest")
        return smooth.ravel().astype(np.float32)

    def datum_at(self, points: Array) -> Array:
        """That of each point's bin, or of the nearest."""
        bins = self.bins.locate(points)
        for index in np.flatnonzero(bins < 0):
            centres = self.bins.centres(np.arange(self.bins.size))
            bins[index] = np.hypot(*(centres - points[index]).T).argmin()
        return self.datum[bins]

    @property
    def memory(self) -> int:
        """Bytes that a worker takes before it holds any sums."""
        return 250 * len(self.traces) + 2 * 10**8

    def warn_left_out(self, tasks: Iterable[dict[str, dict[str, int]]]) -> None:
        """Each task gives its counts by block, so that a block which several read counts once."""
        blocks = {block: counts for task in tasks for block, counts in task.items()}
        self.traces.left_out.update(sum(map(Counter, blocks.values()), Counter()))
        self.traces.warn_left_out()

    def _typical_amplitude(self) -> float:
        """A power of two that keeps the sums of squares inside single precision."""
        rows = np.flatnonzero(self.used)
        data = self.reader.read(rows[:: len(rows) // 200 + 1], Counter()).data
        peaks = np.abs(data).max(axis=1)
        return 2.0 ** round(math.log2(np.median(peaks[peaks > 0]))) if peaks.any() else 1.0

    def job(self, moveout: Moveout, mutes: Mutes) -> StackJob:
        """For all the bins at once."""
        bins = self.bins
        side = math.ceil((bins.size / _MOST_CURVES) ** (1 if bins.shape[0] == 1 else 0.5))
        row_of_bin, middles = blocks_of(bins, side, side)
        curves, panels = moveout.tables(self.places(middles), self.axis.end, mutes)
        return StackJob(
            curves,
            KNOT_STEP,
            (row_of_bin * (len(curves) > 1)).astype(np.int32),
            self.datum,
            bins.cells.shape[::-1],
            bins.bin_of_cell,
            panels,
            moveout.binning,
            self.axis,
            self.traces.axis,
            0,
            bins.size,
        )

    def places(self, points: Array) -> Places:
        """With the CDP number of the nearest midpoint, for tables that go by CDP."""
        if self._cdps is None:
            return Places(points)
        numbers, midpoints = self._cdps
        return Places(points, numbers[midpoints.query(points)[1]])

    @cached_property
    def _cdps(self) -> tuple[Array, KDTree] | None:
        numbers, rows = np.unique(self.traces.words["cdp"], return_index=True)
        midpoints = conversion_points(self.traces.geometry, 0.5, rows)
        return (numbers, KDTree(midpoints)) if len(numbers) > 1 else None

    def tiles(self, job: StackJob) -> list[StackJob]:
        """They depend on the settings alone, so that any machine can resume the job."""
        per_bin = 4 * math.prod(job.shape[1:])
        fitting = max(int(self.settings.tile_memory * 1e6 / per_bin), 1)
        count = max(-(-job.bin_count // fitting), min(len(self.traces) // _TRACES_A_TILE, 16), 1)
        size = -(-job.bin_count // count)
        require_memory(3 * size * per_bin, "one tile", "Lower --tile-memory, or use fewer gammas.")
        return [
            replace(job, first_bin=first, bin_count=min(size, job.bin_count - first))
            for first in range(0, job.bin_count, size)
        ]

    def feed(self, tile: StackJob) -> Feed:
        """The blocks of the files that hold a trace which may reach the tile."""
        cells, geometry = self.bins.cells, self.traces.geometry
        inside = np.arange(tile.first_bin, tile.first_bin + tile.bin_count)
        if tile.bin_of_cell is not None:
            inside = np.flatnonzero(np.isin(tile.bin_of_cell, inside))
        reaches = self.used & bool(len(inside))
        if len(inside):
            corners = np.divmod(inside, cells.shape[1])[::-1]
            # Unequal elevations can pull a conversion point back past the midpoint.
            near = (
                geometry.source
                if np.ptp(self.heights)
                else (geometry.source + geometry.receiver) / 2
            )
            ends = cells.coordinates(near), cells.coordinates(geometry.receiver)
            reaches &= (np.maximum(*ends) >= np.min(corners, axis=1) - 0.6).all(axis=1)
            reaches &= (np.minimum(*ends) <= np.max(corners, axis=1) + 0.6).all(axis=1)
        rows, blocks = self.blocks_holding(reaches)
        return self.feed_of(rows, reaches[rows], blocks)

    def blocks_holding(self, wanted: Array) -> tuple[Array, Array]:
        """The rows of the blocks that hold a wanted trace, and those blocks' numbers."""
        blocks = np.unique(np.flatnonzero(wanted) // BLOCK)
        rows = (BLOCK * blocks[:, None] + np.arange(BLOCK)).ravel()
        return rows[rows < len(self.traces)], blocks

    def feed_of(self, rows: Array, wanted: Array, blocks: Array) -> Feed:
        cells, geometry = self.bins.cells, self.traces.geometry
        source, receiver = (
            cells.coordinates(xy[rows]) for xy in (geometry.source, geometry.receiver)
        )
        offsets = np.abs(self.reader.offsets[rows])[:, None]
        direction = (receiver - source) / np.maximum(offsets, 1e-3)
        where = np.hstack([source, direction, offsets, self.heights[rows]]).astype(np.float32)
        # In order of bin, so that neighbours share their velocities and their output.
        along, across = np.rint(where[:, :2] + 0.67 * where[:, 2:4] * where[:, 4:5]).T
        return Feed(self.reader.only(rows), where, across + 1j * along, wanted, blocks, self.scale)
