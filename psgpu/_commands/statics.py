"""psgpu statics: given delays, then shear receiver statics, then residual statics."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d

from .._backends import Backend
from .._core.checks import number, one_of
from .._core.errors import InputError, counted, named_places, warn
from .._core.grid import blocks_of, conversion_points, distinct
from .._core.interpolate import delay
from .._core.types import Array, Progress, no_progress
from .._io.headers import scaled, time_scalars
from .._io.output import provenance, staged_folder, table_rows, write_csv
from .._methods.imaging.moveout import ps_moveout
from .._methods.signal.editing import normalised
from .._methods.statics import delays
from .._options.figures import FigureOptions
from .._options.reading import ReadOptions
from .._options.stack import Mutes, StackSettings
from .._survey.delays import read_delays, station_values
from .._survey.stacking import StackSurvey
from .stack import PS_FRACTION
from .tiles import BLOCK, CorrectedTraces

OUTPUTS = ("receivers.csv", "shots.csv", "figures")
_PILOT_FOLD, _LEAST_PILOT_FOLD = 30, 6
_THIN_STACK = 4  # traces
_RESIDUAL_REACH = 0.016  # seconds; under half a period, so that no cycle can be skipped
_USUAL_SHOT_RESIDUAL = 0.002


@dataclass(frozen=True)
class StaticsSettings:
    shot_statics: Path | None = None  # None takes them from the headers
    header_statics: str = "add"
    datum: float | None = None  # None is the mean elevation
    replacement: tuple[float, ...] | None = None  # Vp and Vs; None takes the shallowest velocities
    max_delay: float = 0.06
    iterations: int = 3
    time_range: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        one_of("--header-statics", self.header_statics, ("add", "subtract", "ignore"))
        if number("--max-delay", self.max_delay, above=0) > 1:
            raise InputError(
                f"--max-delay {self.max_delay:g} looks like milliseconds. Give seconds."
            )
        number("--iterations", self.iterations, least=0)
        number("--datum", self.datum or 0)
        if self.replacement and not self.replacement[0] > self.replacement[1] >= 20:
            raise InputError("--replacement takes VP,VS in m/s, with VP the greater.")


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


class _Passes:
    """Reads the survey again and again, with the latest delays removed and moveout corrected."""

    def __init__(
        self, survey: StackSurvey, velocity: Path, backend: Backend, progress: Progress, count: int
    ) -> None:
        self.survey, self._backend = survey, backend
        self.job = survey.job(ps_moveout(velocity, None, None, "acp", None), Mutes())
        self.rows = np.flatnonzero(survey.used)
        geometry = survey.traces.geometry
        heights = geometry.elevations[self.rows]
        self.shots = _Stations(geometry.source[self.rows], heights[:, 0])
        self.receivers = _Stations(geometry.receiver[self.rows], heights[:, 1])
        self._progress, self._count, self._done = progress, count, 0

    def __iter__(self) -> Iterator[tuple[Array, Array]]:
        """Indices into `rows`, and those traces with unit energy."""
        late = sum(stations.delay[stations.of_trace] for stations in (self.shots, self.receivers))
        axis = self.survey.traces.axis
        counts = Counter() if self._done else self.survey.traces.left_out
        for first in range(0, len(self.rows), BLOCK):
            some = np.arange(first, min(first + BLOCK, len(self.rows)))
            feed = self.survey.feed_of(self.rows[some], some >= 0, some[:1])
            data = normalised(feed.reader.read(None, counts).data)
            data = delay(data, -np.asarray(late)[some] / axis.dt, axis.samples)
            flat = CorrectedTraces(self.job, feed).run(data, self._backend, no_progress)
            yield some, flat.arrays["traces"] / np.float32(feed.scale)
            self._progress((self._done + first / len(self.rows)) / self._count)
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


def _gated(stacks: Array, squares: Array, dt: float) -> Array:
    """Quiet where a stack is no stronger than unrelated traces would make it."""
    power, chance = (gaussian_filter1d(values, 0.025 / dt) for values in (stacks**2, squares))
    return stacks * np.clip(1 - 1.2 * chance / (power + 1e-30), 0.02, 1)


def _apply_given(passes: _Passes, settings: StaticsSettings) -> dict[str, float]:
    shots, receivers, traces = passes.shots, passes.receivers, passes.survey.traces
    vp, gamma = passes.job.curves[:, :2, 0].mean(axis=0).tolist()
    speeds = settings.replacement or (vp, vp / gamma)
    datum = float(receivers.elevation.mean()) if settings.datum is None else settings.datum
    for stations, speed in zip((shots, receivers), speeds, strict=True):
        stations.elevation_delay = (stations.elevation - datum) / speed
    words = traces.words[passes.rows]
    if settings.shot_statics:
        table = read_delays(settings.shot_statics)
        given = table["delay"] - table.columns.get("elevation_delay", 0)
        shots.given = station_values(table, given, shots.xy, "shot")
    elif settings.header_statics != "ignore" and words["sstat"].any():
        if words["tstat"].any():
            warn(
                f"{traces.name}: the headers say that statics were applied, so theirs are not used."
            )
        else:
            sign = -1 if settings.header_statics == "add" else 1
            shots.given = sign * shots.mean(scaled(words["sstat"], time_scalars(words))) / 1000
    return {"datum": datum, "replacement_vp": speeds[0], "replacement_vs": speeds[1]}


def _pilot_cells(passes: _Passes) -> Array:
    """Each trace's cell: square blocks of conversion-point bins, large enough for a clean stack."""
    bins = passes.survey.bins
    points = conversion_points(
        passes.survey.traces.geometry, float(passes.job.panels[0, 2]), passes.rows
    )
    located = np.maximum(bins.locate(points), 0)
    for side in range(1, 13):
        cells = np.unique(blocks_of(bins, side, side)[0][located], return_inverse=True)[1]
        if np.median(np.bincount(cells)[cells]) >= _PILOT_FOLD:
            break
    return cells


def _residual_pass(passes: _Passes, cells: Array, usual_delay: float) -> None:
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
    offsets = passes.survey.reader.offsets[passes.rows]
    changes = delays.surface_consistent(lags, weights, terms, cells, offsets, dt)
    for (stations, _), change in zip(both, changes, strict=True):
        stations.found = stations.found + change


def statics_files(
    paths: Sequence[Path],
    velocity: Path,
    output: Path,
    *,
    backend: Backend,
    settings: StaticsSettings,
    reading: ReadOptions,
    figures: FigureOptions,
    force: bool = False,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """Returns the summary that run.json records."""
    inputs = [*paths, velocity, *filter(None, [settings.shot_statics])]
    parameters = {"inputs": list(paths), "velocity": velocity, **asdict(settings)}
    record = provenance("statics", {**parameters, "reading": asdict(reading)}, backend.name)
    with staged_folder(output, OUTPUTS, inputs, force, record) as folder:
        stacking = StackSettings(elevations=False, time_range=settings.time_range)
        survey = StackSurvey(paths, reading, stacking, PS_FRACTION)
        passes = _Passes(survey, velocity, backend, progress, 3 + 2 * settings.iterations)
        receivers, dt = passes.receivers, survey.axis.dt
        if min(len(receivers.xy), len(passes.shots.xy)) < 3:
            raise InputError(
                f"{survey.traces.name}: statics need three shots and receivers or more."
            )
        summary: dict[str, Any] = _apply_given(passes, settings)

        before, squares = passes.sums(receivers.of_trace)
        fold = np.bincount(receivers.of_trace)
        unmuted = squares.sum(axis=1) / fold
        thin = (fold < _THIN_STACK) & (unmuted > 0.1 * np.median(unmuted))
        radius = np.percentile(np.abs(survey.reader.offsets[passes.rows]), 90) / 2
        # Moveout stretches a delay, so a second look finds what the first overshot.
        for look, reach in enumerate((settings.max_delay, min(settings.max_delay, 0.02))):
            stacks, squares = passes.sums(receivers.of_trace) if look else (before, squares)
            times, live = delays.track_stacks(_gated(stacks, squares, dt), receivers.xy, reach, dt)
            times += receivers.found
            # A stack with no signal matches its neighbours at any lag, so it gets no delay. One of
            # a few traces may only be noisy: it keeps its delay, but has no say in the trend.
            for _ in range(2):
                found = times - delays.trend(times, receivers.xy, live, radius)
                possible = np.abs(found) < 1.25 * settings.max_delay
                live &= possible
            receivers.found = found * (live | possible & thin)
        receivers.tracked = receivers.found
        cells, usual_delay = _pilot_cells(passes), max(float(receivers.found.std()), 0.002)
        for _ in range(settings.iterations):
            _residual_pass(passes, cells, usual_delay)
        after, squares = passes.sums(receivers.of_trace)

        # The power of a receiver's stack over that of unrelated traces: 1 is noise alone.
        strength = (after**2).sum(axis=1) / np.maximum(squares.sum(axis=1), 1e-30)
        doubtful = (strength < 1 + 0.1 * (np.median(strength) - 1)) | (strength < 1.02)
        doubtful |= ~live
        rows = receivers.rows(fold=fold, flag=np.where(doubtful, "doubtful", ""))
        write_csv(folder / "receivers.csv", list(rows[0]), rows)
        write_csv(folder / "shots.csv", ("x", "y", "delay", "elevation_delay"), passes.shots.rows())
        summary |= {
            "receivers": len(fold),
            "shots": len(passes.shots.xy),
            "doubtful": int(doubtful.sum()),
        }
        record["summary"] = summary | {"receiver_rms": float(receivers.found.std())}
        if figures.figures:
            from .._plots.prepare import draw_statics

            maps = {
                "Receiver": (receivers.xy, receivers.delay),
                "Shot": (passes.shots.xy, passes.shots.delay),
            }
            draw_statics(
                folder / "figures",
                figures.figure_format,
                paths[0].name,
                survey.axis,
                before,
                after,
                maps,
            )
    survey.traces.warn_left_out()
    if doubtful.any():
        warn(
            f"{counted(doubtful.sum(), 'receiver')} with too little signal for a sure delay, "
            f"flagged doubtful: {named_places(receivers.xy[doubtful])}."
        )
    return record["summary"]
