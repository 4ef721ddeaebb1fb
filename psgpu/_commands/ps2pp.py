"""psgpu ps2pp: maps a stack or volume between PS time, PP time and depth."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._backends import Backend, fetch
from .._core.errors import note, warn
from .._core.room import require_disk
from .._engine.runner import Runner
from .._io.functions import load_gamma0, load_pp_velocities
from .._io.output import staged_figure
from .._io.run_record import provenance
from .._io.stamps import InputFiles
from .._io.text_header import DOMAIN_NAMES, recorded_domain
from .._io.traces import Traces
from .._io.writer import check_storable, staged_traces
from .._methods.mapping.domains import Remapping
from .._options.common import Summary
from .._options.mapping import Ps2pp
from .._options.reading import Reading
from .._survey.reader import GatherReader, stack_of
from .._survey.stack_files import open_stack
from .._survey.volumes import Bins, Volume
from .sweeping import OnDisk

_BATCH = 512  # traces


def run(options: Ps2pp) -> Summary:
    with Runner(options) as runner:
        summary = _write(options, runner)
    for used in sorted(runner.backends):
        note(f"backend: {used}")
    return summary


def _domains(traces: Traces, options: Ps2pp) -> tuple[str, str]:
    """Of the input and of the output. What the text header says overrules --from."""
    if (found := recorded_domain(traces.files[0])) in (None, options.source):
        return options.source, options.target(options.source)
    said = f"{traces.name}: its text header says that it is already in {DOMAIN_NAMES[str(found)]}"
    target = options.to or options.target(options.source)
    done = "is not mapped again" if found == target else "is mapped from there"
    warn(f"{said}, so it {done}. If it is not, correct that card.")
    return str(found), target


def _mapped(remapping: Remapping, data: Any, backend: Backend) -> dict[str, Any]:
    return {"traces": fetch(remapping(data[0], slice(None), backend))}


def _write(options: Ps2pp, runner: Runner) -> Summary:
    backend = runner.backend_for_tables()
    output = options.output
    inputs = InputFiles(options.files_named())
    traces = open_stack([options.file], options)
    source, target = _domains(traces, options)
    parameters = options.record() | {"source": source, "target": target}
    record = provenance("ps2pp", parameters, backend.name) | {"domain": target}
    is_stack = not np.ptp(traces.words["offset"][traces.live])
    stack = stack_of(traces)
    pp = load_pp_velocities(options.pp_velocity) if options.pp_velocity else None
    remapping = Remapping(
        load_gamma0(options.gamma), pp, stack.places, traces.axis, source, target, options
    )
    axis = check_storable(remapping.axis)
    require_disk(len(traces) * (240 + 4 * axis.samples), output, "the output", "Free some space.")

    with (
        staged_figure(options.figure, inputs, options.force) as figure,
        staged_traces(output, axis, record, inputs, options.force, traces.like, is_stack) as writer,
    ):
        if figure:
            _draw(figure, options, traces, remapping, backend)
        batches = list(traces.batches(_BATCH))
        bins = OnDisk(Bins(GatherReader(traces, prestack=False), np.arange(len(traces))), runner)
        found = bins.swept(
            batches, lambda rows: partial(_mapped, remapping.only(rows)), options.progress
        )
        for each, rows in zip(found, batches, strict=True):
            writer.write(traces.reader.headers(rows), each["traces"])
    traces.left_out.update(bins.left_out)
    traces.left_out["all-zero"] = 0  # a stack's empty bins are no fault
    traces.warn_left_out()
    return {"traces": len(traces), "samples": axis.samples}


def _draw(
    path: Path, options: Ps2pp, traces: Traces, remapping: Remapping, backend: Backend
) -> None:
    """The middle inline."""
    from .._plots.sections import draw_spliced

    volume = Volume(traces)
    counts = traces.left_out.copy()
    twin = None
    line = volume.grid.rows[len(volume.grid.rows) // 2]
    rows = line[line >= 0]
    times = remapping.axis.times
    mapped = remapping(volume.read(rows), rows, backend)
    traces.left_out = counts  # they are counted when they are written
    if options.pp:
        twin = Volume(open_stack([options.pp], Reading())).beside(volume, rows, times)
    label = {"depth": "Depth (m)", "pp": "PP time (s)", "ps": "PS time (s)"}[remapping.target]
    down = times * (1000 if remapping.target == "depth" else 1)
    draw_spliced(
        path, options.file.name, volume.grid.lines[1][line >= 0], down, label, mapped, twin
    )
