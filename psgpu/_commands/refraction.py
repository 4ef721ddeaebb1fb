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
from .._methods.first_breaks.picker import first_breaks
from .._methods.first_breaks.wavelet import is_zero_phase
from .._methods.geometry.blunders import with_mended_elevations
from .._methods.statics import refraction
from .._options.common import Summary
from .._options.near_surface import Refraction
from .._options.reading import Reading
from .._options.tables import TableSource
from .._survey.depths import source_legs
from .._survey.gathers import shot_numbers
from .._survey.reader import GatherReader
from .._survey.shots import ends_of, in_batches
from .weathering import Weathering

_LEAST_SHOTS, _LEAST_PICKS = 3, 30
_NEIGHBOURING_SHOTS = 4  # that are picked together, if memory allows
_WILD, _WILD_PERIODS = 6.0, 0.4  # sigmas of the fit, and periods: a pick past both is rejected
_POOR = 0.25  # periods of rms residual


@dataclass(frozen=True)
class _Shots:
    """A task: a few whole shots."""

    reader: GatherReader
    shots: Array
    ends: tuple[Array, Array]

    def load(self) -> tuple[Array, Counter[str]]:
        return self.reader.read(None, counts := Counter[str]()).data, counts

    def run(self, loaded: Any, backend: Backend, progress: Progress) -> Result:
        found = first_breaks(loaded[0], self.reader.axis, self.shots, *self.ends, backend)
        wavelets = np.column_stack(np.broadcast_arrays(found.symmetries, found.period))
        arrays = {"times": np.array([found.onsets, found.peaks]), "wavelets": wavelets}
        return Result(arrays, {"left_out": loaded[1]})


class RefractionPlan(Plan[Refraction]):
    command = "refraction"
    outputs = ("first_breaks.csv",)
    disk_cure = "Free some space."

    def __init__(self, options: Refraction) -> None:
        super().__init__(options)
        self._traces = traces = Traces(
            options.files, options.part(Reading, polarity="keep"), if_mixed="vertical"
        )
        self._ends, self._shots = ends_of(traces), shot_numbers(traces)
        self._reader = GatherReader(traces)
        self._batches = in_batches(self._shots, traces.samples, _NEIGHBOURING_SHOTS)
        self.inputs = [*options.files, options.picks]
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
        source, receiver = self._ends
        return _Shots(self._reader.only(some), self._shots[some], (source[some], receiver[some]))

    def _pick(
        self, work: Workspace, runner: Runner, progress: Progress
    ) -> tuple[Array, str, float]:
        """The times, what they mark, and the period."""
        runner.run("breaks", len(self._batches), self._task, progress, at_once=core_count())
        times, wavelets = np.empty((2, len(self._traces))), []
        for index, some in enumerate(self._batches):
            arrays = work.arrays(f"breaks{index}")
            times[:, some] = arrays["times"]
            wavelets += [row for row in arrays["wavelets"] if np.isfinite(row).all()]
            self._traces.left_out.update(work.facts(f"breaks{index}")["left_out"])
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
            weathering = Weathering(model, traces, self.options)
            if weathering.is_possible:
                modelled[traces.live] = model.times()
            most = max(_WILD * model.scatter, _WILD_PERIODS * period)
            kept = picked & ~(np.abs(times - modelled) > most)
            summary["rejected"] = int(picked.sum() - kept.sum())
            weathering.judge(self._reader, runner.backend_for_tables())
            summary |= weathering.write(
                work.output, (times - modelled)[traces.live], kept[traces.live]
            )
            is_poor = (
                summary.get("rms_residual", 0) > _POOR * period or kept.sum() < 0.7 * picked.sum()
            )
            summary["trusted"] = bool(summary["applied"] and not is_poor)
            if summary["applied"] and is_poor:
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


def run(options: Refraction) -> Summary:
    return RefractionPlan(options).carry_out()
