"""Shear receiver statics from receiver stacks, and then residual statics."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d

from ..._backends import Backend
from ..._backends.jobs import StackJob
from ..._core.axes import Section
from ..._core.errors import InputError, warn
from ..._core.grid import blocks_of, distinct, station_spacing
from ..._core.interpolate import delay
from ..._core.progress import Progress
from ..._core.tables import table_rows
from ..._core.types import Array
from ..._options.base import Pair
from ..geometry.blunders import with_mended_elevations
from ..imaging.binned import BinnedSurvey
from ..imaging.sums import corrected_traces
from ..signal.editing import normalised
from . import delays
from .long_wavelengths import long_delays

_PILOT_FOLD, _LEAST_PILOT_FOLD = 30, 6
_THIN_STACK = 4  # traces
_RESIDUAL_REACH = 0.016  # seconds; under half a period, so that no cycle can be skipped
_USUAL_SHOT_RESIDUAL = 0.002
_SECOND_REACH = 0.02  # seconds, of the second look at the receiver stacks
_GATE = 0.025  # seconds: the sigma over which a stack's power is judged
_BLOCK = 256  # traces at a time
_SHALLOW_FRACTION = 0.8  # of the way to the receiver, where a shallow event converts
Read = Callable[[Array, bool], Array]  # those rows, and whether this is their first reading


class _Stations:
    """The shots or the receivers, and their delays so far."""

    def __init__(self, xy: Array, heights: Array) -> None:
        self.xy, self.of_trace = distinct(xy)
        self.elevation = self.mean(heights)
        self.elevation_delay, self.given, self.tracked, self.found = np.zeros((4, len(self.xy)))

    def mean(self, values: Array) -> Array:
        return np.bincount(self.of_trace, values) / np.bincount(self.of_trace)

    @property
    def delay(self) -> Array:
        return self.elevation_delay + self.given + self.found

    def rows(self, **more: Array) -> list[dict[str, Any]]:
        x, y = self.xy.T
        return table_rows(x=x, y=y, delay=self.delay, elevation_delay=self.elevation_delay, **more)


class Passes:
    """Reads the survey again and again, with the latest delays removed and moveout corrected."""

    def __init__(
        self,
        survey: BinnedSurvey,
        job: StackJob,
        read: Read,
        backend: Backend,
        progress: Progress,
        iterations: int,
    ) -> None:
        self.survey, self.job, self._read, self._backend = survey, job, read, backend
        self.rows = np.flatnonzero(survey.used)
        traces = with_mended_elevations(survey.acquisition).only(self.rows)
        self.shots = _Stations(traces.source, traces.elevations[:, 0])
        self.receivers = _Stations(traces.receiver, traces.elevations[:, 1])
        if min(len(self.receivers.xy), len(self.shots.xy)) < 3:
            raise InputError(f"{survey.name}: statics need three shots and receivers or more.")
        self.iterations, self._progress, self._done = iterations, progress, 0

    def __iter__(self) -> Iterator[tuple[Array, Array]]:
        """Indices into `rows`, and those traces with unit energy."""
        shots, receivers, axis = self.shots, self.receivers, self.survey.record
        late = shots.delay[shots.of_trace] + receivers.delay[receivers.of_trace]
        for first in range(0, len(self.rows), _BLOCK):
            some = np.arange(first, min(first + _BLOCK, len(self.rows)))
            data = normalised(self._read(self.rows[some], not self._done))
            data = delay(data, -late[some] / axis.dt, axis.samples)
            geometry = self.survey.kernel_geometry(self.rows[some])
            yield some, corrected_traces(self.job, data, geometry, self._backend)
            self._progress(
                (self._done + first / len(self.rows)) / max(3 + 2 * self.iterations, self._done + 1)
            )
        self._done += 1

    def sums(self, keys: Array) -> tuple[Array, Array]:
        """Of the traces with each key, and of their squares."""
        totals = np.zeros((2, keys.max() + 1, self.survey.axis.samples), np.float32)
        for some, flat in self:
            present, which = np.unique(keys[some], return_inverse=True)
            adder = sparse.csr_array(
                (np.ones(len(some), np.float32), (which, np.arange(len(some))))
            )
            totals[:, present] += adder @ flat, adder @ flat**2
        return totals[0], totals[1]

    def to_datum(self, datum: float | None, replacement: Pair | None) -> dict[str, float]:
        """Sets the elevation statics, and returns the values used."""
        vp, gamma = self.job.curves[:, :2, 0].mean(axis=0).tolist()
        vp, vs = replacement or (vp, vp / gamma)
        datum = float(self.receivers.elevation.mean()) if datum is None else datum
        for stations, speed in ((self.shots, vp), (self.receivers, vs)):
            stations.elevation_delay = (stations.elevation - datum) / speed
        return {"datum": datum, "replacement_vp": vp, "replacement_vs": vs}


def find_delays(
    passes: Passes, most: float, pp: Callable[[Array], Section] | None = None
) -> tuple[Array, Array, Array]:
    """Returns the receiver stacks before and after, and which receivers are doubtful.

    `pp` reads the PP stack at some places.
    """
    receivers = passes.receivers
    before, live = _track_receivers(passes, most)
    cells = _pilot_cells(passes)
    usual_delay = max(float(receivers.found.std()), _USUAL_SHOT_RESIDUAL)
    for _ in range(passes.iterations):
        _residual_pass(passes, cells, usual_delay)
    after, squares = passes.sums(receivers.of_trace)
    # Moveout stretches a delay, so a second look finds what the first overshot.
    for _ in range(2 if pp else 0):
        assert pp is not None
        axis, under = passes.survey.axis, pp(_reflection_points(passes))
        stacks = Section(_gated(after, squares, axis.dt), axis.start, axis.dt)
        length = 6 * (station_spacing(receivers.xy) or 1)
        if (long := long_delays(stacks, under, receivers.xy, length)) is None:
            warn(
                f"{passes.survey.name}: it shares no reflector with the PP stack, so "
                "long-wavelength delays are left in."
            )
            break
        receivers.found = receivers.found + long
        after, squares = passes.sums(receivers.of_trace)
    # The power of a receiver's stack over that of unrelated traces: 1 is noise alone.
    strength = (after**2).sum(axis=1) / np.maximum(squares.sum(axis=1), 1e-30)
    enough = max(1 + 0.1 * (np.median(strength) - 1), 1.02)
    return before, after, (strength < enough) | ~live


def _reflection_points(passes: Passes) -> Array:
    """Where each receiver's shorter offsets convert, on average."""
    distances, of_trace = np.abs(passes.survey.offsets[passes.rows]), passes.receivers.of_trace
    points = passes.survey.acquisition.conversion_points(_SHALLOW_FRACTION, passes.rows)
    weights = 1 / (1 + (distances / np.median(distances)) ** 6)
    return (
        np.column_stack([np.bincount(of_trace, weights * column) for column in points.T])
        / np.bincount(of_trace, weights)[:, None]
    )


def _track_receivers(passes: Passes, most: float) -> tuple[Array, Array]:
    """Returns their stacks as they first were, and which of them hold signal."""
    receivers, dt = passes.receivers, passes.survey.axis.dt
    before, squares = passes.sums(receivers.of_trace)
    fold = np.bincount(receivers.of_trace)
    unmuted = squares.sum(axis=1) / fold
    thin = (fold < _THIN_STACK) & (unmuted > 0.1 * np.median(unmuted))
    radius = np.percentile(np.abs(passes.survey.offsets[passes.rows]), 90) / 2
    # Moveout stretches a delay, so a second look finds what the first overshot.
    for look, reach in enumerate((most, min(most, _SECOND_REACH))):
        stacks, squares = passes.sums(receivers.of_trace) if look else (before, squares)
        times, live = delays.track_stacks(_gated(stacks, squares, dt), receivers.xy, reach, dt)
        times += receivers.found
        # A stack with no signal matches its neighbours at any lag, so it gets no delay. One of
        # a few traces may only be noisy: it keeps its delay, but has no say in the trend.
        for _ in range(2):
            found = times - delays.trend(times, receivers.xy, live, radius)
            possible = np.abs(found) < 1.25 * most
            live &= possible
        receivers.found = np.where(live | (possible & thin), found, 0)
    receivers.tracked = receivers.found
    return before, live


def _gated(stacks: Array, squares: Array, dt: float) -> Array:
    """Quiet where a stack is no stronger than unrelated traces would make it."""
    power, chance = (gaussian_filter1d(values, _GATE / dt) for values in (stacks**2, squares))
    return stacks * np.clip(1 - 1.2 * chance / (power + 1e-30), 0.02, 1)


def _pilot_cells(passes: Passes) -> Array:
    """Each trace's cell: square blocks of conversion-point bins, large enough for a clean stack."""
    bins = passes.survey.bins
    points = passes.survey.acquisition.conversion_points(
        float(passes.job.panels[0, 2]), passes.rows
    )
    located = np.maximum(bins.locate(points), 0)
    for side in range(1, 13):
        cells = np.unique(blocks_of(bins, side, side)[0][located], return_inverse=True)[1]
        if np.median(np.bincount(cells)[cells]) >= _PILOT_FOLD:
            break
    return cells


def _residual_pass(passes: Passes, cells: Array, usual_delay: float) -> None:
    """Moves the stations towards the greatest stack power."""
    dt = passes.survey.axis.dt
    stacks, squares = passes.sums(cells)
    lags, likeness = np.zeros((2, len(cells)))
    for some, flat in passes:
        # Without the trace itself, whose own noise would match at zero lag.
        pilots = _gated(
            stacks[cells[some]] - flat, np.maximum(squares[cells[some]] - flat**2, 0), dt
        )
        lags[some], likeness[some] = delays.best_lags(
            flat, pilots * (flat != 0), _RESIDUAL_REACH, dt
        )
    weights = np.minimum(likeness / (np.percentile(likeness, 75) or 1), 1) ** 4
    weights *= np.bincount(cells)[cells] >= _LEAST_PILOT_FOLD
    both = (passes.receivers, usual_delay), (passes.shots, _USUAL_SHOT_RESIDUAL)
    terms = [(s.of_trace, s.found - s.tracked, size) for s, size in both]
    offsets = passes.survey.offsets[passes.rows]
    changes = delays.surface_consistent(lags, weights, terms, cells, offsets, dt)
    for (stations, _), change in zip(both, changes, strict=True):
        stations.found = stations.found + change
