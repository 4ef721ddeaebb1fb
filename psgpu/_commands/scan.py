"""psgpu scan: the gathers of a survey, into a result folder."""

import math
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from .._core.errors import InputError, counted, warn
from .._core.flags import (
    IN_WATER,
    LEAKED_PP,
    MULTIPLE,
    NO_LAYER,
    REJECTING,
    RESOLVED,
    UNRESOLVED,
    WATER_MULTIPLE,
)
from .._core.progress import Progress, between
from .._engine.plan import Plan
from .._engine.runner import Runner
from .._engine.workspace import Workspace
from .._io.functions import load_guides
from .._io.las import load_well
from .._io.traces import Traces
from .._methods.functions.velocity import guide_at
from .._methods.semblance import runs_within
from .._methods.velocity.fit import PP_CONFLICT
from .._methods.velocity.grid import USUAL_ETAS, is_converted, ps_picking, scan_axes
from .._methods.velocity.guide import Guide
from .._methods.velocity.verdict import of_functions, verdict
from .._methods.velocity.waves import Wave
from .._options.common import Summary
from .._options.reading import Reading
from .._options.scan import Scan
from .._survey.delays import statics_tables, trace_delays, twin_tables
from .._survey.depths import survey_surface
from .._survey.gathers import GatherIndex, group
from .._survey.pairing import check_labels
from .._survey.reader import GatherReader
from .._survey.sources import GatherSources
from .._survey.suitability import check_component, check_ghost
from .._survey.with_pp import PPSource, places_of
from .handover import Handover
from .scan_results import ScanResults
from .scan_task import WAVES, BatchTask, Component, FigureTask, Given, GuideTask, Place

_KEPT_OUT = {
    LEAKED_PP: "as fast as PP",
    MULTIPLE: "timed as multiples",
    IN_WATER: "in the water",
    WATER_MULTIPLE: "timed as water multiples",
    NO_LAYER: "that no layer explains",
}
_CUBES_KEPT = 10  # with more gathers than this, cubes are kept only on request
_TASK_SAMPLES = 2**22  # the most in a batch
_TASK_GATHERS = 16  # the most in a batch
_TASK_CELLS = 2**25  # the most in a batch
_LEAST_TASKS = 8  # so that a small survey still shows progress, and can be shared


class ScanPlan(Plan[Scan]):
    command = "scan"
    outputs = ("picks.csv", "scan.zarr")
    disk_cure = "Use a coarser grid, or --no-keep-cube."

    def __init__(self, options: Scan, handover: Handover | None = None) -> None:
        super().__init__(options)
        self._traces = traces = Traces(options.files, options)
        if find_copy := handover.analysed if handover else None:
            find_copy(traces)
        self._sorting = group(traces, options)
        self._picking = ps_picking(options, bool(options.pp), survey_surface(traces).has_water)
        self._converted = converted = is_converted(
            self._picking.moveout, bool(options.pp or options.pp_velocity)
        )
        if converted:
            check_component(traces, converted)
            check_labels(traces)
        else:
            check_ghost(traces)
        tables = statics_tables(options.statics, converted)
        self._reader = GatherReader(traces, trace_delays(traces, tables, True) if tables else None)
        if np.ptp(np.abs(self._reader.offsets[traces.live])) == 0:
            raise InputError(
                f"{traces.name}: every trace has the same offset, so there is no moveout to scan. "
                "Give prestack gathers, or the offsets with --offsets FIRST:STEP."
            )
        self._axes = scan_axes(self._picking, traces.start, traces.axis.end)
        count = len(self._sorting.members)
        self._keep_cube = count <= _CUBES_KEPT if options.keep_cube is None else options.keep_cube
        twins = twin_tables(options.statics, tables)
        pp_reading = None
        if handover and handover.pp_reading is not None:
            pp_reading = Reading(**handover.pp_reading)
            self.parameters["pp_reading"] = handover.pp_reading
        self._pp = PPSource(options, traces, self._sorting, twins, find_copy, pp_reading)
        self._well = load_well(options.well) if options.well else None
        members = self._sorting.members
        self._guides = (
            load_guides(options.guide, converted, bool(options.pp))
            if options.guide
            else (None, None)
        )
        for guide in filter(None, self._guides):
            guide.check_covers(places_of(members, traces.geometry.to_lines))
        self._sources = GatherSources(
            traces, self._reader, members, {m.number: m.rows for m in members}, converted
        )
        # The view finds each of these again by its place in the list.
        self.inputs = [
            *options.files,
            *options.pp,
            *(pp_reading.sps if pp_reading else ()),
            options.pp_velocity,
            options.guide,
            *tables.values(),
            options.well,
        ]
        self.parameters |= {"gather_by": self._sorting.by, "keep_cube": self._keep_cube}
        self.parameters["moveout"] = self._picking.moveout
        if options.pp and options.moveout == "vti" and not options.eta:
            self.parameters["eta"] = USUAL_ETAS

    def needs(self) -> dict[str, int]:
        folds = [len(member.rows) for member in self._sorting.members]
        cells = math.prod(map(len, self._axes))
        panel = len(self._axes[0]) * len(self._axes[1])
        in_flight = 8 * cells + 130 * max(max(folds) * self._traces.samples, _TASK_SAMPLES // 4)
        return {
            "traces": sum(folds),
            "gathers": len(folds),
            "greatest_fold": max(folds),
            "cells": cells * len(folds),
            "cell_traces": cells * sum(folds),
            "memory_bytes": 2 * in_flight + 200 * len(self._traces) + 2 * 10**8,
            # Once as finished tasks, and once more in scan.zarr.
            "disk_bytes": 8 * len(folds) * (self._keep_cube * cells + 2 * panel),
        }

    def _given(self, members: list[GatherIndex]) -> tuple[Given, Given]:
        places = places_of(members, self._traces.geometry.to_lines)
        return guide_at(self._guides[0], places), guide_at(self._guides[1], places)

    def _guide_task(self, index: int) -> GuideTask:
        members = self._sorting.members
        by_receiver = self._sorting.by == "receiver"
        given = self._given(members)
        table = self._pp.velocities(members)
        sample = self._sources.sample(by_receiver)
        components = [Component(sample, self._picking, self._converted, given[0], table)]
        if self._pp.sources:
            sample = self._pp.sources.sample(by_receiver)
            components.append(Component(sample, self._pp.picking, False, given[1]))
        return GuideTask(components)

    def _place(self, index: int) -> Place:
        member = self._sorting.members[index]
        source = self._sources.of(member)
        assert source is not None
        return Place(
            source, self._pp.twin(member), self._pp.velocities([member]), self._given([member])
        )

    def _batches(self) -> list[list[int]]:
        members = self._sorting.members
        # In file order, so that the disk moves forwards and neighbours share its cache.
        order = sorted(range(len(members)), key=lambda index: members[index].rows[0])
        cells = math.prod(map(len, self._axes if self._keep_cube else self._axes[:2]))
        most = max(min(_TASK_GATHERS, len(members) // _LEAST_TASKS, _TASK_CELLS // cells), 1)
        sizes = [
            max(len(members[k].rows) * self._traces.samples, _TASK_SAMPLES // most) for k in order
        ]
        return [order[run] for run in runs_within(sizes, _TASK_SAMPLES)]

    def _work(self, work: Workspace, runner: Runner, progress: Progress) -> dict[str, Any]:
        members = self._sorting.members
        name = self._traces.name
        options = self.options
        runner.run("guide", 1, self._guide_task, between(progress, 0, 0.05))
        guides = work.facts("guide0")
        waves = [Wave(self._picking, self._converted, Guide.of(guides[WAVES[0]]))]
        if WAVES[1] in guides:
            waves.append(Wave(self._pp.picking, False, Guide.of(guides[WAVES[1]])))
        batches = self._batches()
        scanned = 0.8 if options.figures else 1.0

        def task(index: int) -> BatchTask:
            return BatchTask([self._place(k) for k in batches[index]], waves, self._keep_cube)

        runner.run("batch", len(batches), task, between(progress, 0.05, scanned), at_once=2)
        results = ScanResults(work, members, batches, waves)
        done = [found for found in results.facts if "failure" not in found]
        if not done:
            work.discard()
            raise InputError(f"{name}: no gather could be scanned: {results.facts[0]['failure']}")
        results.find_functions(options.smoothing, runner.backend_for_tables())
        smoothed = results.write_tables(options.smoothing)
        results.write_arrays(self._axes, self._keep_cube)
        if options.figures:
            self._draw(work, runner, results, waves, between(progress, scanned, 1))
            if smoothed and len(smoothed.xy) > 1 and np.isfinite(smoothed.xy).all():
                from .._plots.volume import draw_volume

                path = options.figure(work.output, "volume")
                draw_volume(path, f"{self._traces.files[0].path.name}, smoothed", smoothed)
        self._warn_of_inputs(done)
        _warn_of_doubts(name, len(done), results.picks)
        laterals = Counter(found["lateral"] for found in done)
        lines = verdict(
            results.picks,
            laterals,
            self._converted and options.fit,
            bool(options.pp),
            options.isotropic,
        )
        for wave, functions in zip(waves, results.functions, strict=True):
            lines += of_functions(functions, wave.guide, wave.converted, options.raw)
        return {
            "gathers": len(members),
            "failed": len(members) - len(done),
            "picks": len(results.picks),
            "verdict": lines,
        }

    def _draw(
        self,
        work: Workspace,
        runner: Runner,
        results: ScanResults,
        waves: list[Wave],
        progress: Progress,
    ) -> None:
        options = self.options
        members = self._sorting.members
        drawn = [
            k for k in sorted(options.drawn(len(members))) if "failure" not in results.facts[k]
        ]

        def task(index: int) -> FigureTask:
            place = drawn[index]
            number = members[drawn[index]].number
            source = self._traces.files[self._traces.file_of[members[place].rows[0]]].path.name
            titles = [f"{source}, gather {number}"]
            titles += [f"{path.name}, PP gather {number}" for path in options.pp[:1]]
            functions = [each[place] for each in results.functions]
            file = f"gather{number}.{options.figure_format}"
            return FigureTask(self._place(place), waves, functions, titles, file, self._well)

        # A run that is resumed may ask for other figures.
        kind = f"figure {options.figures} {options.figure_format} "
        runner.run(kind, len(drawn), task, progress)
        for index in range(len(drawn)):
            for file, content in work.arrays(f"{kind}{index}").items():
                (work.output / "figures").mkdir(exist_ok=True)
                content.tofile(work.output / "figures" / Path(file).name)

    def _warn_of_inputs(self, facts: list[dict[str, Any]]) -> None:
        for place, traces in enumerate(filter(None, (self._traces, self._pp.traces))):
            for found in facts:
                traces.left_out.update(*found["left_out"][place : place + 1])
            traces.warn_left_out()
        if self._pp.traces and (count := sum(not found["has_pp"] for found in facts)):
            warn(f"no PP picks for {counted(count, 'gather')}, where gamma0 is from PS alone.")
        if count := sum(found["pp_conflict"] > PP_CONFLICT for found in facts):
            warn(
                f"PS moveout and the PP velocities disagree in {counted(count, 'gather')}, so the "
                "error bars there were widened. Suspect anisotropy, dip or the velocities."
            )


def _warn_of_doubts(name: str, gathers: int, picks: list[dict[str, Any]]) -> None:
    if empty := gathers - len({pick["gather"] for pick in picks}):
        where = "" if gathers == 1 else f" in {empty:,} of {gathers:,} gathers"
        warn(
            f"{name}: no picks{where}: no event stands out from the noise. If there should be "
            "some, check the component, the offsets, the fold and the ranges."
        )
    # Of a rejected pick, only the reason for rejecting it is worth a word.
    flags = Counter(
        flag for pick in picks for flag in REJECTING.intersection(pick["flags"]) or pick["flags"]
    )
    if count := flags[UNRESOLVED]:
        warn(
            f"{name}: gamma0 is unresolved at {counted(count, 'pick')}: its error is over "
            f"{RESOLVED:.0%}. Longer offsets, higher fold, --pp or --pp-velocity would resolve it."
        )
    if kinds := [f"{flags[flag]:,} {words}" for flag, words in _KEPT_OUT.items() if flags[flag]]:
        warn(f"{name}: events flagged and kept out of the layered fit: {', '.join(kinds)}.")
    for axis in ("t0", "vps", "gamma"):
        if count := flags[f"edge_{axis}"]:
            warn(
                f"{name}: {counted(count, 'pick')} on the edge of the {axis} range, flagged "
                f"edge_{axis}. The best value may lie outside it; widen --{axis} to see."
            )


def run(options: Scan, handover: Handover | None = None) -> Summary:
    return ScanPlan(options, handover).carry_out()
