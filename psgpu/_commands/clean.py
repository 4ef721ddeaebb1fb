"""psgpu clean: noise, gains and deconvolution, for raw shots."""

from collections import Counter
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from .._backends import Backend, core_count
from .._core.errors import warn
from .._core.names import PP_COMPONENTS
from .._core.progress import Progress
from .._core.tables import rows_by_key
from .._core.threads import in_parallel
from .._core.types import Array
from .._engine.plan import Plan
from .._engine.runner import Runner
from .._engine.tasks import Result
from .._engine.workspace import Workspace
from .._io.csv_files import write_columns
from .._io.records import Records
from .._io.text_header import was_written_by
from .._io.traces import Traces
from .._io.writer import check_storable, trace_writer
from .._methods.cleaning.consistent import Measures, Stations
from .._methods.cleaning.design import NoiseDesign, design_multiples, design_noise, multiples_sought
from .._methods.cleaning.flow import SecondPass, first_pass, multiples_summary, noise_summary
from .._methods.cleaning.noise import NoiseFilter
from .._methods.cleaning.trial_shots import RawSurvey, TrialShots
from .._methods.cleaning.verdict import verdict
from .._methods.seabed.multiples import Demultiple
from .._methods.seabed.water import Water
from .._methods.shots import Shot
from .._methods.signal import conditioning
from .._options.clean import Clean, CleaningSteps
from .._options.common import Summary
from .._survey.depths import survey_surface, water_of
from .._survey.gathers import shot_numbers
from .._survey.pairing import pair_components
from .._survey.shots import ends_of, in_batches

_NAMES = ("cleaned.sgy", "cleaned_h2.sgy")


@dataclass(frozen=True)
class _Shots:
    """A task: a few whole shots."""

    readers: list[Records]
    shots: Array
    rays: Array
    water: Water | None
    noise: NoiseFilter
    multiples: Demultiple | None
    settings: CleaningSteps

    def load(self) -> tuple[Array, list[Counter[str]]]:
        counts: list[Counter[str]] = [Counter() for _ in self.readers]
        rows = np.arange(len(self.shots))
        return np.array(
            [
                reader.read(rows, count, as_recorded=True)
                for reader, count in zip(self.readers, counts, strict=True)
            ]
        ), counts

    def run(self, loaded: Any, backend: Backend, progress: Progress) -> Result:
        (data, counts), facts = loaded, []
        arrays: dict[str, Array] = {}
        for number, rows in enumerate(rows_by_key(self.shots)[1]):
            progress(0)
            water = self.water and self.water.only(rows)
            shot = Shot(data[:, rows], self.rays[rows], self.readers[0].axis, water)
            data[:, rows], measures, found = first_pass(
                shot, self.noise, self.multiples, self.settings, backend
            )
            arrays |= {f"{name} {number}": values for name, values in asdict(measures).items()}
            facts.append(found)
        return Result({"data": data, **arrays}, {"shots": facts, "left_out": counts})


class CleanPlan(Plan[Clean]):
    command = "clean"
    outputs = ("cleaned.sgy", "shots.csv", "receivers.csv")
    disk_cure = "It needs twice the size of the traces, until it ends."

    def __init__(self, options: Clean) -> None:
        super().__init__(options)
        if options.horizontals:
            pairs = pair_components(options.files, options, rotating=False)
            self._components, self._rows = [pairs.h1, pairs.h2], pairs.rows
        else:
            self._components = [Traces(options.files, options)]
            self._rows = np.arange(len(self._components[0]))[None]
        traces, rows = self._components[0], self._rows[0]
        self._axis, self.inputs = check_storable(traces.axis), options.files
        conditioning.check(options, self._axis)
        self._shots = shot_numbers(traces)[rows]
        source, receiver = (xy[rows] for xy in ends_of(traces))
        self._stations = Stations(self._shots, source, receiver)
        water = water_of(traces)
        self._water = water and water.only(rows)
        self._batches = in_batches(self._shots, self._axis.samples)
        if self._stations.counts[0] == 1 and {"amplitude", "decon"} & set(options.steps):
            warn(
                f"{traces.name}: with one shot, a receiver's gain and ringing cannot be told from "
                "the geology."
            )

    def needs(self) -> dict[str, int]:
        size = len(self._rows) * (240 + 4 * self._axis.samples)
        return {
            "traces": len(self._shots),
            "shots": self._stations.counts[0],
            "memory_bytes": 40 * size * max(map(len, self._batches))
            + 400 * len(self._shots)
            + 2 * 10**8,
            "disk_bytes": int(2.2 * size * len(self._shots)),
        }

    def _task(self, noise: NoiseFilter, multiples: Demultiple | None, index: int) -> _Shots:
        some = self._batches[index]
        readers = [
            traces.reader.only(rows[some])
            for traces, rows in zip(self._components, self._rows, strict=True)
        ]
        return _Shots(
            readers,
            self._shots[some],
            self._stations.rays[some],
            self._water and self._water.only(some),
            noise,
            multiples,
            self.options.part(CleaningSteps),
        )

    def _trial_shots(self, backend: Backend) -> TrialShots:
        def read(some: Array) -> Array:
            pairs = zip(self._components, self._rows, strict=True)
            return np.array(
                [each.reader.read(rows[some], Counter(), as_recorded=True) for each, rows in pairs]
            )

        traces = self._components[0]
        converted = (
            None if traces.component == "unlabelled" else traces.component not in PP_COMPONENTS
        )
        converted = self.options.horizontals or converted
        is_rotated = traces.component == "radial"
        surface = survey_surface(traces)
        survey = RawSurvey(
            self._stations, self._axis, read, converted, is_rotated, surface, self._water
        )
        return TrialShots(survey, backend)

    def _work(self, work: Workspace, runner: Runner, progress: Progress) -> dict[str, Any]:
        options, stations = self.options, self._stations
        trial = self._trial_shots(runner.backend_for_tables())

        def decide() -> Result:
            found = design_noise(trial, options).plain()
            return Result({f"function{k}": rows for k, rows in enumerate(trial.functions)}, found)

        decided = work.remembered("design", decide)
        design, trial.functions = NoiseDesign.of(decided.facts), list(decided.arrays.values())
        sides = multiples_sought(
            trial.survey, options, was_written_by(self._components[0].like, "pzsum")
        )

        def find_multiples() -> Result:
            found = design_multiples(trial, design.filter, sides)
            return Result(facts=found.plain() if found else {})

        plain = work.remembered("multiples", find_multiples).facts
        multiples = Demultiple(**plain) if plain else None
        runner.run(
            "denoised",
            len(self._batches),
            partial(self._task, design.filter, multiples),
            lambda share: progress(0.7 * share),
            at_once=core_count(),
        )
        second, facts = SecondPass(stations, self._axis, options), []
        for index, some in enumerate(self._batches):
            groups = rows_by_key(self._shots[some])[1]
            names = [
                f"{name} {k}"
                for k in range(len(groups))
                for name in ("power", "envelope", "spectra")
            ]
            measured, found = (
                list(work.arrays(f"denoised{index}", *names).values()),
                work.facts(f"denoised{index}"),
            )
            for k, rows in enumerate(groups):
                second.add(some[rows], Measures(*measured[3 * k : 3 * k + 3]))
            facts += found["shots"]
            for traces, counts in zip(self._components, found["left_out"], strict=True):
                traces.left_out.update(counts)
        summary: dict[str, Any] = {
            "traces": len(self._shots),
            "shots": len(facts),
            **multiples_summary(multiples, sides, trial.survey, self._components[0].name),
            **second.solve(trial, design.filter, multiples),
        }
        if "noise" in options.steps:
            summary |= noise_summary(design, self._components[0].name, options)
            speeds = [shot["speed"] for shot in facts if np.isfinite(shot["speed"])]
            summary |= {
                name: sum(shot[key] for shot in facts)
                for name, key in (("bursts", "bursts"), ("shots_with_ground_roll", "has_roll"))
            }
            summary["ground_roll_speed"] = float(np.median(speeds)) if speeds else None
        maps = {}
        for name, xy, gain in zip(
            ("shots", "receivers"),
            (stations.shot_xy, stations.receiver_xy),
            second.gains,
            strict=True,
        ):
            write_columns(work.output / f"{name}.csv", x=xy[:, 0], y=xy[:, 1], gain=gain)
            maps[name] = xy, gain
        self._write(work, second, lambda share: progress(0.7 + 0.3 * share))
        if options.figures and "amplitude" in options.steps:
            from .._plots.clean import draw_gains

            draw_gains(options.figure(work.output, "gains"), options.files[0].name, maps)
        for traces in self._components:
            traces.warn_left_out()
        return summary | {"verdict": verdict(summary, options.operator)}

    def _write(self, work: Workspace, second: SecondPass, progress: Progress) -> None:
        def finished(index: int) -> tuple[Array, Array]:
            quiet = work.arrays(f"denoised{index}", "data")["data"]
            return quiet, second.apply(self._batches[index], quiet)

        drawn = self.options.drawn(self._stations.counts[0])
        with ExitStack() as files:
            writers = [
                files.enter_context(
                    trace_writer(work.output / name, self._axis, work.record, traces.like)
                )
                for name, traces in zip(_NAMES, self._components, strict=False)
            ]
            results = in_parallel(
                finished, range(len(self._batches)), self.options.threads or core_count()
            )
            for index, (some, (quiet, data)) in enumerate(zip(self._batches, results, strict=True)):
                distances = self._stations.distances[some]
                for writer, traces, rows, each in zip(
                    writers, self._components, self._rows, data, strict=False
                ):
                    each = conditioning.condition(each, distances, self._axis, self.options)
                    writer.write_at(some, traces.reader.headers(rows[some]), each)
                shots = self._stations.of_trace[0][some]
                for shot in drawn.intersection(shots.tolist()):
                    self._draw(
                        work, some[shots == shot], quiet[0, shots == shot], data[0, shots == shot]
                    )
                progress(index / len(self._batches))

    def _draw(self, work: Workspace, some: Array, quiet: Array, after: Array) -> None:
        from .._plots.clean import draw_shot

        traces, rows, number = self._components[0], self._rows[0, some], self._shots[some[0]]
        before = traces.reader.read(rows, Counter(), as_recorded=True)
        path, title = (
            self.options.figure(work.output, f"shot{number}"),
            f"{self.options.files[0].name}, shot {number}",
        )
        draw_shot(path, title, self._axis, before, before - quiet, after)


def run(options: Clean) -> Summary:
    return CleanPlan(options).carry_out()
