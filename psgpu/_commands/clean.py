"""psgpu clean: noise, gains and deconvolution, for raw shots."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from .._backends import on_host
from .._backends.keeping import Kept
from .._core.errors import warn
from .._core.names import PP_COMPONENTS
from .._core.progress import Progress, between
from .._core.types import Array
from .._engine.plan import Plan
from .._engine.runner import Runner
from .._engine.tasks import Result
from .._engine.workspace import Workspace
from .._io.csv_files import write_columns
from .._io.text_header import was_written_by
from .._io.traces import Traces
from .._io.writer import check_storable, trace_writer
from .._methods.cleaning.consistent import Measures, Stations
from .._methods.cleaning.design import multiples_sought
from .._methods.cleaning.flow import (
    SecondPass,
    design_first_pass,
    multiples_summary,
    noise_summary,
)
from .._methods.cleaning.trial_shots import RawSurvey, TrialShots
from .._methods.cleaning.verdict import verdict
from .._methods.signal import conditioning
from .._options.clean import Clean
from .._options.common import Summary
from .._options.reading import Conditioning
from .._survey.components import Components
from .._survey.depths import survey_surface, water_of
from .._survey.gathers import shot_numbers
from .._survey.pairing import pair_components
from .._survey.shots import ends_of, neighbouring_shots
from .._survey.working_copy import WorkingCopy
from .clean_tasks import QUIET, Applying, Measuring
from .handover import Handover
from .sweeping import OnDisk

_NAMES = ("cleaned.sgy", "cleaned_h2.sgy")
_MEASURING = 0.7  # of the time
_COPIES_OF_A_BATCH = 8  # that a task holds at its peak
_COPIES_OF_A_SHOT = 30  # that a task holds at its peak


def task_bytes(trace_bytes: int, batch_traces: int, shot_traces: int) -> int:
    return trace_bytes * (_COPIES_OF_A_BATCH * batch_traces + _COPIES_OF_A_SHOT * shot_traces)


class CleanPlan(Plan[Clean]):
    command = "clean"
    outputs = ("cleaned.sgy", "shots.csv", "receivers.csv")
    disk_cure = "It needs twice the size of the traces, until it ends."

    def __init__(self, options: Clean, handover: Handover | None = None) -> None:
        """With a rotation in the `handover`, the files are the H1 and H2 that it is for."""
        super().__init__(options)
        self._handover = handover
        self._rotation = rotation = handover.rotation if handover and options.horizontals else None
        if options.horizontals:
            count = handover.first_files if handover else None
            pairs = (
                rotation.pairs
                if rotation
                else pair_components(options.files, options, False, count)
            )
            self._components = [pairs.h1, pairs.h2]
            rows = pairs.rows
        else:
            self._components = [Traces(options.files, options)]
            rows = np.arange(len(self._components[0]))[None]
        traces = self._components[0]
        self._axis = check_storable(traces.axis)
        self.inputs = options.files
        conditioning.check(options, self._axis)
        self._shots = shot_numbers(traces)[rows[0]]
        self._stations = Stations(self._shots, *(xy[rows[0]] for xy in ends_of(traces)))
        if rotation:
            self._traces = rotation.rotated
            self.parameters["rotated"] = True
        else:
            self._traces = Components.of(
                self._components, rows, self._stations.distances, options.horizontals
            )
        water = water_of(traces)
        self._water = water and water.only(rows[0])
        self._batches = neighbouring_shots(self._shots, self._axis.samples)
        largest = max(map(len, self._batches)), int(np.bincount(self._stations.of_trace[0]).max())
        self._task_bytes = task_bytes(self._traces.bytes_of(1), *largest)
        if self._stations.counts[0] == 1 and {"amplitude", "decon"} & set(options.steps):
            warn(
                f"{traces.name}: with one shot, a receiver's gain and ringing cannot be told from "
                "the geology."
            )

    def needs(self) -> dict[str, int]:
        size = len(self._components) * (240 + 4 * self._axis.samples)
        return {
            "traces": len(self._shots),
            "shots": self._stations.counts[0],
            "memory_bytes": self._task_bytes + 400 * len(self._shots) + 4 * 10**8,
            "disk_bytes": int(2.2 * size * len(self._shots)),
        }

    def _trial_shots(self, runner: Runner) -> TrialShots:
        traces = self._components[0]
        source = OnDisk(self._traces, runner)
        converted = (
            None if traces.component == "unlabelled" else traces.component not in PP_COMPONENTS
        )
        converted = self.options.horizontals or converted
        is_rotated = bool(self._rotation) or traces.component == "radial"
        surface = survey_surface(traces)
        survey = RawSurvey(
            self._stations, self._axis, source.read, converted, is_rotated, surface, self._water
        )
        return TrialShots(survey, source.backend)

    def _work(self, work: Workspace, runner: Runner, progress: Progress) -> dict[str, Any]:
        options = self.options
        stations = self._stations
        name = self._components[0].name
        trial = self._trial_shots(runner)

        is_summed = was_written_by(self._components[0].like, "pzsum")
        sides = multiples_sought(trial.survey, options, is_summed)
        first, design = design_first_pass(trial, options, self._shots, sides, work.remembered)
        path = options.output / _NAMES[0]
        handover = self._handover
        copy = handover.new_copy(path, len(self._shots), self._axis, runner) if handover else None
        picker = handover.picker if handover else None
        kept = Kept(runner.room())

        def measuring(index: int, is_picked: bool = True) -> Measuring:
            some = self._batches[index]
            picking = picker.task(index) if picker and is_picked else None
            return Measuring(self._traces.only(some), first.only(some), kept, index, picking)

        runner.run(
            "measured", len(self._batches), measuring, between(progress, 0, _MEASURING),
            runner.fitting(self._task_bytes),
        )  # fmt: skip
        second, facts = self._measured(work)
        summary: dict[str, Any] = {
            "traces": len(self._shots),
            "shots": stations.counts[0],
            **multiples_summary(first.multiples, sides, trial.survey, name),
            **second.solve(trial, first),
        }
        if "noise" in options.steps:
            summary |= noise_summary(design, name, options) | _of_the_shots(facts)
        trial.forget()
        self._write_gains(work, second.gains)
        self._write(work, runner, second, measuring, copy, between(progress, _MEASURING, 1))
        if handover and copy:
            handover.over(path, copy)
        for traces in self._components:
            traces.warn_left_out()
        return summary | {"verdict": verdict(summary, options.operator)}

    def _measured(self, work: Workspace) -> tuple[SecondPass, list[dict[str, Any]]]:
        """And what was found in each shot."""
        second = SecondPass(self._stations, self._axis, self.options)
        facts = []
        for index, some in enumerate(self._batches):
            arrays = work.arrays(f"measured{index}")
            found = work.facts(f"measured{index}")
            second.add(some, Measures(arrays["power"], arrays["envelope"], arrays["spectra"]))
            facts += found["shots"]
            for traces, counts in zip(self._components, found["left_out"], strict=True):
                traces.left_out.update(counts)
            if self._handover and "picking" in found:
                picks = {name: arrays[name] for name in ("times", "wavelets")}
                self._handover.first_breaks[index] = Result(picks, found["picking"])
        return second, facts

    def _write_gains(self, work: Workspace, gains: list[Array]) -> None:
        options = self.options
        places = (self._stations.shot_xy, self._stations.receiver_xy)
        maps = dict(zip(("shots", "receivers"), zip(places, gains, strict=True), strict=True))
        for name, (xy, gain) in maps.items():
            write_columns(work.output / f"{name}.csv", x=xy[:, 0], y=xy[:, 1], gain=gain)
        if options.figures and "amplitude" in options.steps:
            from .._plots.clean import draw_gains

            draw_gains(options.figure(work.output, "gains"), options.files[0].name, maps)

    def _write(
        self, work: Workspace, runner: Runner, second: SecondPass,
        measuring: Callable[[int, bool], Measuring], copy: WorkingCopy | None, progress: Progress,
    ) -> None:  # fmt: skip
        drawn = self.options.drawn(self._stations.counts[0])
        shot = self._stations.of_trace[0]
        filters = self.options.part(Conditioning)

        def shown(index: int) -> list[Array]:
            own = shot[self._batches[index]]
            return [np.flatnonzero(own == k) for k in sorted(drawn.intersection(own.tolist()))]

        def applying(index: int) -> Applying:
            stored = work.file(f"measured{index}", QUIET).absolute()
            finishing = second.finishing(self._batches[index])
            step = copy.step if copy else None
            return Applying(measuring(index, False), stored, finishing, filters, step, shown(index))

        results = runner.results(len(self._batches), applying, progress, self._task_bytes)
        with ExitStack() as files:
            writers = [
                files.enter_context(
                    trace_writer(work.output / name, self._axis, work.record, traces.like)
                )
                for name, traces in zip(_NAMES, self._components, strict=False)
            ]
            for index, (result, some) in enumerate(zip(results, self._batches, strict=True)):
                is_whole = work.arrays(f"measured{index}", "is_whole")["is_whole"]
                for number, headers in enumerate(self._traces.headers(some, is_whole)):
                    writers[number].write_at(some, headers, result.arrays[f"cleaned {number}"])
                if copy:
                    copy.put(some, result.arrays)
                for number, rows in enumerate(shown(index)):
                    self._draw(work, some[rows], *result.arrays[f"shown {number}"])

    def _draw(self, work: Workspace, some: Array, quiet: Array, after: Array) -> None:
        from .._plots.clean import draw_shot

        before = self._traces.only(some).read(on_host()).data[0]
        number = self._shots[some[0]]
        path = self.options.figure(work.output, f"shot{number}")
        title = f"{self.options.files[0].name}, shot {number}"
        draw_shot(path, title, self._axis, before, before - quiet, after)


def _of_the_shots(facts: list[dict[str, Any]]) -> dict[str, Any]:
    speeds = [shot["speed"] for shot in facts if np.isfinite(shot["speed"])]
    return {
        "bursts": sum(shot["bursts"] for shot in facts),
        "shots_with_ground_roll": sum(shot["has_roll"] for shot in facts),
        "ground_roll_speed": float(np.median(speeds)) if speeds else None,
    }


def run(options: Clean, handover: Handover | None = None) -> Summary:
    return CleanPlan(options, handover).carry_out()
