"""Scans the gathers of a survey into a result folder."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._backends import Backend
from .._checks import require_disk
from .._errors import InputError, counted, warn
from .._flags import LEAKED_PP, MULTIPLE, NO_LAYER, RESOLVED, UNRESOLVED
from .._io.options import ReadOptions
from .._io.output import provenance, staged_folder
from .._io.traces import Traces
from .._mapping.well import load_well
from .._plots.options import FigureOptions
from .._survey.gathers import GatherReader, Grouping, group
from .._types import Progress, no_progress, part_of
from .analysis import analyse
from .results import OUTPUTS, ResultWriter, disk_needed
from .settings import ScanSettings
from .with_pp import PPOptions, PPSource

_CONFLICT = 4.0  # sigmas
_CUBES_KEPT = 10  # with more gathers than this, cubes are kept only on request


@dataclass(frozen=True)
class ScanSummary:
    gathers: int
    gather_by: str
    picks: list[dict[str, Any]]


def scan_files(
    paths: Sequence[Path],
    output: Path,
    *,
    backend: Backend,
    settings: ScanSettings,
    reading: ReadOptions,
    grouping: Grouping,
    figures: FigureOptions,
    pp: PPOptions,
    well: Path | None = None,
    keep_cube: bool | None = None,
    force: bool = False,
    progress: Progress = no_progress,
) -> ScanSummary:
    parameters = {
        "inputs": [str(path) for path in paths],
        **asdict(settings),
        **asdict(grouping),
        **asdict(pp),
        "reading": asdict(reading),
    }
    inputs = [*paths, *pp.inputs, *filter(None, [well])]
    record = provenance("scan", parameters, backend.name)
    with staged_folder(output, OUTPUTS, inputs, force, record) as folder:
        traces = Traces(paths, reading)
        sorting = group(traces, grouping)
        gather_by, members = sorting.by, sorting.members
        record["parameters"]["gather_by"] = gather_by
        reader = GatherReader(traces)
        if np.ptp(np.abs(reader.offsets[traces.live])) == 0:
            raise InputError(
                f"{traces.name}: every trace has the same offset, so there is no moveout to scan. "
                "Give prestack gathers, or the offsets with --offsets FIRST:STEP."
            )
        axes = settings.axes(traces.start, traces.start + (traces.samples - 1) * traces.dt)
        keep_cube = len(members) <= _CUBES_KEPT if keep_cube is None else keep_cube
        needed = disk_needed(len(members), tuple(map(len, axes)), keep_cube)
        require_disk(needed, output, "the result", "Use a coarser grid, or --no-keep-cube.")

        pp_source = PPSource(pp, traces, sorting, settings)
        log = load_well(well) if well else None
        conflicts = without_pp = 0
        writer = ResultWriter(folder, members, axes, keep_cube, record)
        drawn = figures.chosen(len(members))
        for index, member in enumerate(members):
            gather = reader.read(member.rows)
            velocities, pp_scan = pp_source.velocities(member, backend)
            report = part_of(progress, index, len(members))
            analysis = analyse(gather, settings, backend, report, velocities)
            writer.add(index, analysis, pp_scan[1] if pp_scan else None)
            without_pp += bool(pp.pp and velocities is None)
            conflicts += bool(analysis.model and analysis.model.pp_conflict > _CONFLICT)
            if index in drawn:
                from .._plots.scan import draw_scan

                source = traces.files[traces.file_of[member.rows[0]]].path.name
                title = f"{source}, gather {member.number}"
                stem = folder / "figures" / f"gather{member.number}"
                draw_scan(
                    gather, analysis, settings.method, title, stem, figures.figure_format, log
                )
                if pp_scan:
                    title, stem = f"PP, gather {member.number}", stem.with_name(f"{stem.name}_pp")
                    draw_scan(*pp_scan, settings.method, title, stem, figures.figure_format)
            progress((index + 1) / len(members))
        writer.close()
    traces.warn_left_out()
    if pp_source.reader:
        pp_source.reader.traces.warn_left_out()
    if without_pp:
        warn(f"no PP picks for {counted(without_pp, 'gather')}, where gamma0 is from PS alone.")
    if conflicts:
        warn(
            f"PS moveout and the PP velocities disagree in {counted(conflicts, 'gather')}, so the "
            "error bars there were widened. Suspect anisotropy, dip or the velocities."
        )
    _warn_of_doubts(traces.name, len(members), writer.picks)
    return ScanSummary(len(members), gather_by, writer.picks)


def _warn_of_doubts(name: str, gathers: int, picks: list[dict[str, Any]]) -> None:
    if empty := gathers - len({pick["gather"] for pick in picks}):
        where = "" if gathers == 1 else f" in {empty:,} of {gathers:,} gathers"
        warn(
            f"{name}: no picks{where}: no event stands out from the noise. If there should be "
            "some, check the component, the offsets, the fold and the ranges."
        )
    flags = Counter(flag for pick in picks for flag in pick["flags"])
    if count := flags[UNRESOLVED]:
        warn(
            f"{name}: gamma0 is unresolved at {counted(count, 'pick')}: its error is over "
            f"{RESOLVED:.0%}. Longer offsets, higher fold, --pp or --pp-velocity would resolve it."
        )
    if kinds := [
        f"{flags[flag]} {flag}" for flag in (LEAKED_PP, MULTIPLE, NO_LAYER) if flags[flag]
    ]:
        warn(f"{name}: events flagged and kept out of the layered fit: {', '.join(kinds)}.")
    for axis in ("t0", "vps", "gamma"):
        if count := flags[f"edge_{axis}"]:
            warn(
                f"{name}: {counted(count, 'pick')} on the edge of the {axis} range, flagged "
                f"edge_{axis}. The best value may lie outside it; widen --{axis} to see."
            )
