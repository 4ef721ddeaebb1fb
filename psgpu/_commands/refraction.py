"""psgpu refraction: first breaks, a model of the weathering, and P delays."""

from collections import Counter
from typing import Any

import numpy as np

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
from .._methods.first_breaks.wavelet import is_zero_phase
from .._methods.geometry.blunders import with_mended_elevations
from .._methods.statics import refraction
from .._options.common import Summary
from .._options.near_surface import Refraction
from .._options.tables import TableSource
from .._survey.depths import source_legs
from .first_breaks import COPIES, Picker
from .handover import Handover
from .weathering import Weathering

_LEAST_SHOTS = 3
_LEAST_PICKS = 30
_WILD = 6.0  # sigmas of the fit
_WILD_PERIODS = 0.4  # a pick that is out by more than both is rejected
_POOR = 0.25  # periods of rms residual


def read_picks(path: TableSource, traces: Traces) -> Array:
    """The time of each of those traces, in seconds, or NaN where it has no pick."""
    table = read_table(path, ("trace", "time"))
    table.require_filled("trace")
    count = sum(file.count for file in traces.files)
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
        ~(table["time"] > traces.axis.end),
        "its time of {time} s is past the record's end. Give seconds.",
    )
    times = np.full(count, np.nan)
    times[trace.astype(int)] = table["time"]
    times = times[traces.numbers]
    # Only a receiver at the source can have its first break at the shot's own time.
    offsets = traces.geometry.offsets
    if (is_null := (times < 0) | ((times == 0) & (offsets != 0))).any():
        warn(f"{table.name}: {counted(is_null.sum(), 'time')} of 0 or less, taken as unpicked.")
    return np.where(is_null, np.nan, times)


class RefractionPlan(Plan[Refraction]):
    command = "refraction"
    outputs = ("first_breaks.csv",)
    disk_cure = "Free some space."

    def __init__(self, options: Refraction, handover: Handover | None = None) -> None:
        super().__init__(options)
        self._picker = picker = Picker(options.files, options)
        self._traces = picker.traces
        self._shots = picker.shots
        self._reader = picker.reader
        handed = handover.first_breaks if handover else {}
        self._handed = handed if len(handed) == len(picker.batches) else {}
        self._task_bytes = 4 * COPIES * picker.traces.samples * max(map(len, picker.batches))
        self.inputs = [*options.files, options.picks]
        self._given = read_picks(options.picks, self._traces) if options.picks else None

    def needs(self) -> dict[str, int]:
        traces = len(self._traces)
        return {
            "traces": traces,
            "shots": len(np.unique(self._shots)),
            "memory_bytes": 600 * traces + self._task_bytes + 3 * 10**8,
            "disk_bytes": 60 * traces,
        }

    def _pick(
        self, work: Workspace, runner: Runner, progress: Progress
    ) -> tuple[Array, str, float]:
        """The times, what they mark, and the period."""
        picker = self._picker
        count = len(self._picker.batches)
        if not self._handed:
            runner.run("breaks", count, picker.task, progress, runner.fitting(self._task_bytes))
        times = np.empty((2, len(self._traces)))
        wavelets = []
        for index, some in enumerate(picker.batches):
            name = f"breaks{index}"
            found = self._handed.get(index) or Result(work.arrays(name), work.facts(name))
            times[:, some] = found.arrays["times"]
            wavelets += [row for row in found.arrays["wavelets"] if np.isfinite(row).all()]
            self._traces.left_out.update(found.facts["left_out"])
        if not np.isfinite(times).any():
            work.discard()
            raise InputError(
                f"{self._traces.name}: no first break stands out from the noise. Check the "
                "component and any mute, or give --picks."
            )
        symmetry, period = np.median(wavelets, axis=0)
        mark = self.options.first_break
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
        modelled = np.full(len(times), np.nan)
        kept = picked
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
            model = self._fit(times, runner.backend_for_tables().threads, part_of(progress, 1, 2))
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

            rows = groups[index]
            title = f"{self.options.files[0].name}, shot {numbers[index]}"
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

    def _fit(self, times: Array, threads: int, progress: Progress) -> refraction.Refraction:
        traces = self._traces
        options = self.options
        located = with_mended_elevations(traces.geometry.acquisition("refraction")).only(
            traces.live
        )
        model = refraction.Refraction(
            located, times[traces.live], options.max_offset, options.weathering_velocity
        )
        model.burial[distinct(located.source)[1]] = np.maximum(-source_legs(traces)[traces.live], 0)
        passes = 1 + (options.method == "tomography")
        for turn in range(passes):
            model.fit(bool(turn), part_of(progress, turn, passes), threads)
        return model


def run(options: Refraction, handover: Handover | None = None) -> Summary:
    return RefractionPlan(options, handover).carry_out()
