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
from .._io.options import ReadOptions
from .._io.output import provenance, staged_folder
from .._io.traces import Traces
from .._plots.options import FigureOptions
from .._survey.gathers import GatherReader, Grouping, group
from .._types import Progress, no_progress, part_of
from .analysis import analyse
from .results import OUTPUTS, ResultWriter, disk_needed
from .settings import ScanSettings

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
    keep_cube: bool | None = None,
    force: bool = False,
    progress: Progress = no_progress,
) -> ScanSummary:
    parameters = {
        "inputs": [str(path) for path in paths],
        **asdict(settings),
        **asdict(grouping),
        "reading": asdict(reading),
    }
    record = provenance("scan", parameters, backend.name)
    with staged_folder(output, OUTPUTS, paths, force, record) as folder:
        traces = Traces(paths, reading)
        gather_by, members = group(traces, grouping)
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

        writer = ResultWriter(folder, members, axes, keep_cube, record)
        drawn = figures.chosen(len(members))
        for index, member in enumerate(members):
            gather = reader.read(member.rows)
            analysis = analyse(gather, settings, backend, part_of(progress, index, len(members)))
            writer.add(index, analysis)
            if index in drawn:
                from .._plots.scan import draw_scan

                source = traces.files[traces.file_of[member.rows[0]]].path.name
                title = f"{source}, gather {member.number}"
                stem = folder / "figures" / f"gather{member.number}"
                draw_scan(gather, analysis, settings.method, title, stem, figures.figure_format)
            progress((index + 1) / len(members))
        writer.close()
    traces.warn_left_out()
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
    for axis in ("t0", "vps", "gamma"):
        if count := flags[f"edge_{axis}"]:
            warn(
                f"{name}: {counted(count, 'pick')} on the edge of the {axis} range, flagged "
                f"edge_{axis}. The best value may lie outside it; widen --{axis} to see."
            )
