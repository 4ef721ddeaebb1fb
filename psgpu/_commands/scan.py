"""psgpu scan: the gathers of a survey, into a result folder."""

import math
from collections import Counter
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
from .._core.progress import Progress
from .._engine.plan import Plan
from .._engine.runner import Runner
from .._engine.workspace import Workspace
from .._io.csv_files import write_csv
from .._io.las import load_well
from .._io.traces import Traces
from .._methods.velocity import volume
from .._methods.velocity.analysis import is_converted
from .._methods.velocity.fit import PP_CONFLICT
from .._methods.velocity.grid import USUAL_ETAS, ps_picking, scan_axes
from .._methods.velocity.verdict import verdict
from .._options.common import Summary
from .._options.scan import Scan
from .._survey.delays import statics_tables, trace_delays, twin_tables
from .._survey.gathers import group
from .._survey.reader import GatherReader
from .._survey.sources import GatherSources
from .._survey.suitability import check_component
from .._survey.with_pp import PPSource
from . import scan_results as results
from .scan_task import Drawing, GatherTask

_KEPT_OUT = {
    LEAKED_PP: "as fast as PP",
    MULTIPLE: "timed as multiples",
    IN_WATER: "in the water",
    WATER_MULTIPLE: "timed as water multiples",
    NO_LAYER: "that no layer explains",
}
_CUBES_KEPT = 10  # with more gathers than this, cubes are kept only on request


class ScanPlan(Plan[Scan]):
    command = "scan"
    outputs = ("picks.csv", "scan.zarr")
    disk_cure = "Use a coarser grid, or --no-keep-cube."

    def __init__(self, options: Scan) -> None:
        super().__init__(options)
        self._traces = traces = Traces(options.files, options)
        self._sorting = group(traces, options)
        self._picking = ps_picking(options, bool(options.pp))
        self._converted = converted = is_converted(
            self._picking.moveout, bool(options.pp or options.pp_velocity)
        )
        if converted:
            check_component(traces, converted)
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
        self._pp = PPSource(options, traces, self._sorting, twin_tables(options.statics, tables))
        self._well = load_well(options.well) if options.well else None
        self._drawn, members = options.drawn(count), self._sorting.members
        self._sources = GatherSources(
            traces, self._reader, members, {m.number: m.rows for m in members}, converted
        )
        # The view finds each of these again by its place in the list.
        self.inputs = [
            *options.files,
            *options.pp,
            options.pp_velocity,
            *tables.values(),
            options.well,
        ]
        self.parameters |= {"gather_by": self._sorting.by, "keep_cube": self._keep_cube}
        self.parameters["moveout"] = self._picking.moveout
        if options.pp and options.moveout == "vti" and not options.eta:
            self.parameters["eta"] = USUAL_ETAS

    def needs(self) -> dict[str, int]:
        folds = [len(member.rows) for member in self._sorting.members]
        cells, panel = math.prod(map(len, self._axes)), len(self._axes[0]) * len(self._axes[1])
        in_flight = 8 * cells + 130 * max(folds) * self._traces.samples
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

    def _task(self, index: int) -> GatherTask:
        member, drawing = self._sorting.members[index], None
        if index in self._drawn:
            source = self._traces.files[self._traces.file_of[member.rows[0]]].path.name
            title, suffix = f"{source}, gather {member.number}", self.options.figure_format
            twin = (
                f"{self.options.pp[0].name}, PP gather {member.number}" if self.options.pp else ""
            )
            drawing = Drawing(title, f"gather{member.number}", suffix, self._well, twin)
        gather = self._sources.of(member)
        assert gather is not None
        return GatherTask(gather, self._picking, self._pp.of(member), self._keep_cube, drawing)

    def _work(self, work: Workspace, runner: Runner, progress: Progress) -> dict[str, Any]:
        members, name = self._sorting.members, self._traces.name
        # In file order, so that the disk moves forwards and neighbours share its cache.
        order = sorted(range(len(members)), key=lambda index: members[index].rows[0])
        runner.run("gather", len(members), self._task, progress, order, at_once=2)
        facts = [work.facts(f"gather{index}") for index in range(len(members))]
        if all("failure" in found for found in facts):
            work.discard()
            raise InputError(f"{name}: no gather could be scanned: {facts[0]['failure']}")
        has_pp = bool(self.options.pp or self.options.pp_velocity)
        picks, failed = results.write_tables(work, members, facts, has_pp)
        results.write_arrays(work, members, self._axes, self._keep_cube)
        if smoothed := volume.smooth_volume(picks, self.options.smoothing):
            write_csv(work.output / "volume.csv", volume.COLUMNS, smoothed.rows())
            if self.options.figures:
                from .._plots.volume import draw_volume

                path = self.options.figure(work.output, "volume")
                draw_volume(path, f"{self._traces.files[0].path.name}, smoothed", smoothed)
        self._warn_of_inputs([found for found in facts if "failure" not in found])
        _warn_of_doubts(name, len(members) - len(failed), picks)
        laterals, options = Counter(found.get("lateral", "none") for found in facts), self.options
        lines = verdict(
            picks, laterals, self._converted and options.fit, bool(options.pp), options.isotropic
        )
        return {
            "gathers": len(members),
            "failed": len(failed),
            "picks": len(picks),
            "verdict": lines,
        }

    def _warn_of_inputs(self, facts: list[dict[str, Any]]) -> None:
        for place, traces in enumerate(filter(None, (self._traces, self._pp.traces))):
            for found in facts:
                traces.left_out.update(*found["left_out"][place : place + 1])
            traces.warn_left_out()
        if self._pp.traces and (count := sum(not found["pp_picks"] for found in facts)):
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


def run(options: Scan) -> Summary:
    return ScanPlan(options).carry_out()
