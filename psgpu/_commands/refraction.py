"""psgpu refraction: first breaks, a model of the weathering, and P delays."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._backends import Backend, core_count
from .._core.errors import InputError, counted, warn
from .._core.grid import distinct
from .._core.progress import Progress, part_of
from .._core.tables import rows_by_key
from .._core.types import Array
from .._engine.plan import Plan
from .._engine.runner import Runner
from .._engine.tasks import Result
from .._engine.workspace import Workspace
from .._io.csv_files import write_columns
from .._io.tables import read_table
from .._io.traces import Traces
from .._methods.cleaning.shots import Shot
from .._methods.geometry.blunders import with_mended_elevations
from .._methods.statics import refraction
from .._methods.statics.first_breaks import first_breaks, is_zero_phase
from .._options.common import Summary
from .._options.near_surface import Refraction
from .._options.reading import Reading
from .._options.tables import TableSource
from .._survey.depths import source_legs
from .._survey.gathers import shot_numbers
from .._survey.reader import GatherReader
from .._survey.shots import ends_of, in_batches

_LEAST_SHOTS, _LEAST_PICKS = 3, 30
_WILD, _WILD_PERIODS = 6.0, 0.4  # sigmas of the fit, and periods: a pick past both is rejected
_POOR = 0.25  # periods of rms residual


@dataclass(frozen=True)
class _Shots:
    """A task: a few whole shots."""

    reader: GatherReader
    shots: Array
    rays: Array

    def load(self) -> tuple[Array, Counter[str]]:
        return self.reader.read(None, counts := Counter[str]()).data, counts

    def run(self, loaded: Any, backend: Backend, progress: Progress) -> Result:
        times, wavelets = np.empty((2, len(self.shots))), []
        for rows in rows_by_key(self.shots)[1]:
            progress(0)
            found = first_breaks(Shot(loaded[0][None, rows], self.rays[rows], self.reader.axis))
            times[:, rows] = found.onsets, found.peaks
            wavelets.append((found.symmetry, found.period))
        return Result({"times": times, "wavelets": np.array(wavelets)}, {"left_out": loaded[1]})


class RefractionPlan(Plan[Refraction]):
    command = "refraction"
    outputs = ("first_breaks.csv",)
    disk_cure = "Free some space."

    def __init__(self, options: Refraction) -> None:
        super().__init__(options)
        self._traces = traces = Traces(
            options.files, options.part(Reading, polarity="keep"), if_mixed="vertical"
        )
        source, receiver = ends_of(traces)
        self._reader, self._shots, self._rays = (
            GatherReader(traces),
            shot_numbers(traces),
            receiver - source,
        )
        self._batches, self.inputs = (
            in_batches(self._shots, traces.samples),
            [*options.files, options.picks],
        )
        self._given = self._read_picks(options.picks) if options.picks else None

    def _read_picks(self, path: TableSource) -> Array:
        table, numbers = read_table(path, ("trace", "time")), self._traces.numbers
        table.require_filled("trace")
        count = sum(file.count for file in self._traces.files)
        trace = table["trace"]
        table.require(
            (trace >= 0) & (trace < count) & (trace % 1 == 0),
            f"there is no trace {{trace}}. They count from 0 to {count - 1}, in file order.",
        )
        table.require(
            np.isin(np.arange(len(table)), np.unique(trace, return_index=True)[1]),
            "trace {trace} has a row above. Keep one.",
        )
        table.require(
            ~(table["time"] > self._traces.axis.end),
            "its time of {time} s is past the record's end. Give seconds.",
        )
        times = np.full(count, np.nan)
        times[trace.astype(int)] = table["time"]
        return times[numbers]

    def needs(self) -> dict[str, int]:
        traces = len(self._traces)
        return {
            "traces": traces,
            "shots": len(np.unique(self._shots)),
            "memory_bytes": 600 * traces + 5 * 10**8,
            "disk_bytes": 60 * traces,
        }

    def _task(self, index: int) -> _Shots:
        some = self._batches[index]
        return _Shots(self._reader.only(some), self._shots[some], self._rays[some])

    def _pick(
        self, work: Workspace, runner: Runner, progress: Progress
    ) -> tuple[Array, str, float]:
        """The times, what they mark, and the period."""
        runner.run("shots", len(self._batches), self._task, progress, at_once=core_count())
        times, wavelets = np.empty((2, len(self._traces))), []
        for index, some in enumerate(self._batches):
            arrays = work.arrays(f"shots{index}")
            times[:, some] = arrays["times"]
            wavelets += [row for row in arrays["wavelets"] if np.isfinite(row).all()]
            self._traces.left_out.update(work.facts(f"shots{index}")["left_out"])
        if not np.isfinite(times).any():
            work.discard()
            raise InputError(
                f"{self._traces.name}: no first break stands out from the noise. Check the "
                "component and any mute, or give --picks."
            )
        (symmetry, period), mark = np.median(wavelets, axis=0), self.options.first_break
        mark = mark if mark != "auto" else "peak" if is_zero_phase(symmetry) else "onset"
        return times[int(mark == "peak")], mark, period

    def _work(self, work: Workspace, runner: Runner, progress: Progress) -> dict[str, Any]:
        traces = self._traces
        times, mark, period = (
            (self._given, "given", np.inf)
            if self._given is not None
            else self._pick(work, runner, part_of(progress, 0, 2))
        )
        picked = np.isfinite(times) & traces.live
        summary: dict[str, Any] = {"first_break": mark, "rejected": 0}
        modelled, kept = np.full(len(times), np.nan), picked
        places = (
            len(distinct(traces.geometry.source[picked])[0])
            if traces.geometry.has_coordinates
            else 0
        )
        if places < _LEAST_SHOTS or (times[picked] > 0).sum() < _LEAST_PICKS:
            warn(
                f"{traces.name}: a model needs {_LEAST_PICKS} picks from {_LEAST_SHOTS} shot "
                f"points with coordinates. There are {picked.sum():,} picks and "
                f"{counted(places, 'such point')}, so only the picks were written."
            )
        else:
            model = self._fit(times, part_of(progress, 1, 2))
            modelled[traces.live] = model.times()
            kept = picked & ~(
                np.abs(times - modelled) > max(_WILD * model.scatter, _WILD_PERIODS * period)
            )
            summary |= self._write_model(
                work, model, (times - modelled)[traces.live], kept[traces.live]
            )
            summary["rejected"] = int(picked.sum() - kept.sum())
            if summary["rms_residual"] > _POOR * period or kept.sum() < 0.7 * picked.sum():
                warn(
                    f"{traces.name}: the model fits the picks poorly, so do not trust its delays. "
                    "Look at the figures, and check the geometry."
                )
        write_columns(
            work.output / "first_breaks.csv",
            trace=traces.numbers[kept],
            time=times[kept],
            modelled=modelled[kept],
        )
        numbers, groups = rows_by_key(self._shots)
        for index in self.options.drawn(len(groups)):
            from .._plots.near_surface import draw_first_breaks

            rows, title = groups[index], f"{self.options.files[0].name}, shot {numbers[index]}"
            path = self.options.figure(work.output, f"shot{numbers[index]}")
            draw_first_breaks(
                path,
                title,
                self._reader.read(rows, Counter()),
                times[rows],
                kept[rows],
                modelled[rows],
            )
        traces.warn_left_out()
        return summary | {"picks": int(kept.sum()), "traces": len(traces)}

    def _fit(self, times: Array, progress: Progress) -> refraction.Refraction:
        traces, options = self._traces, self.options
        located = with_mended_elevations(traces.geometry.acquisition("refraction")).only(
            traces.live
        )
        model = refraction.Refraction(
            located, times[traces.live], options.max_offset, options.weathering_velocity
        )
        model.burial[distinct(located.source)[1]] = np.maximum(-source_legs(traces)[traces.live], 0)
        passes = 1 + (options.method == "tomography")
        for turn in range(passes):
            model.fit(bool(turn), part_of(progress, turn, passes))
        return model

    def _write_model(
        self, work: Workspace, model: refraction.Refraction, residuals: Array, kept: Array
    ) -> dict[str, Any]:
        options, found = self.options, model.model()
        replacement = options.replacement or float(np.median(found.refractor))
        datum = (
            refraction.smoothed_over(model.xy, model.elevation, options.datum_smoothing)
            if options.datum is None
            else np.full(len(model.xy), options.datum)
        )
        by_elevation = (model.elevation - datum) / replacement
        delay = (
            by_elevation
            + found.layer.vertical_time(found.thickness)
            - found.thickness / replacement
        )
        long = refraction.smoothed_over(model.xy, delay, options.datum_smoothing)
        columns = {
            "x": model.xy[:, 0], "y": model.xy[:, 1], "delay": delay,
            "elevation_delay": by_elevation, "long_delay": long, "short_delay": delay - long,
            "elevation": model.elevation, "datum": datum,
            "thickness": found.thickness, "weathering_velocity": found.layer.velocity,
            "refractor_velocity": found.refractor,
        }  # fmt: skip
        shots, receivers = (
            {name: values[part] for name, values in columns.items()}
            for part in (slice(model.shot_count), slice(model.shot_count, None))
        )
        write_columns(work.output / "shots.csv", **shots)
        write_columns(work.output / "receivers.csv", **receivers)
        if options.figures:
            from .._plots.near_surface import draw_weathering

            draw_weathering(
                options.figure(work.output, "model"),
                options.files[0].name,
                receivers,
                model.distances,
                residuals,
            )
        return {
            "rms_residual": float(np.sqrt(np.nanmean(residuals[kept] ** 2))),
            "replacement": replacement,
            "gradient": float(found.layer.gradient),
            **{
                name: float(np.median(receivers[name]))
                for name in ("thickness", "weathering_velocity", "refractor_velocity")
            },
        }


def run(options: Refraction) -> Summary:
    return RefractionPlan(options).carry_out()
