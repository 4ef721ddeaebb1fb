"""psgpu run: checks the flow, holds the folder, does the steps and writes the report."""

from pathlib import Path
from typing import Any

from .._core.errors import InputError, NoRoom, note
from .._core.room import byte_size, require_disk
from .._io.locks import locked
from .._io.output import replacing
from .._io.result_folder import UNFINISHED
from .._io.run_record import FORMAT_VERSION, RECORD, provenance, read_record, to_json
from .._methods.choosing import chosen_backend
from .._options.common import Summary
from .._options.flow import Run
from . import flow_file
from .costs import needs
from .delivery import Delivery
from .flow_file import Flow
from .progression import Progression
from .report import report
from .results import PICKS, PP_IMAGE, PS_IMAGE, distrusted, publish
from .steps import STEPS
from .verdict import judge

REPORT = "report.html"


def run(options: Run) -> Summary:
    backend = chosen_backend(options)
    folder = (options.output or Path(str(options.flow_file)).parent).absolute()
    flow = _flow(options, folder)
    delivery = Delivery(flow.inputs, flow.reading)
    needed = needs(delivery, options, backend)
    if options.dry_run:
        return needed
    if options.memory and needed["memory_bytes"] > 1e9 * options.memory:
        raise NoRoom(
            f"{delivery.name}: the flow needs {byte_size(needed['memory_bytes'])} of memory, for "
            f"shots of {delivery.largest_shot:,} traces. Raise --memory."
        )
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: it is a file. Give a folder to -o.")
    with locked(folder / UNFINISHED / "lock", folder):
        earlier = _earlier(folder, flow, options)
        if not earlier:
            require_disk(needed["disk_bytes"], folder, "the flow", "Free some space.")
        record = provenance("run", {"inputs": flow.inputs, "reading": flow.reading}, backend.name)
        record["steps"] = earlier.get("steps", {})
        steps = Progression(flow, delivery, folder, options, record["steps"])

        def save() -> None:
            _write(folder / RECORD, to_json(record, indent=2) + "\n")

        save()
        (folder / REPORT).unlink(missing_ok=True)  # a folder that has one is whole
        started = flow_file.flow_text(flow, {}, {})
        if not (folder / flow_file.NAME).exists():
            _write(folder / flow_file.NAME, started)
        before = (folder / flow_file.NAME).read_bytes()
        try:
            steps.run(save)
        except KeyboardInterrupt as stop:
            stop.add_note(f"{folder}: finished steps are kept. The same command will do the rest.")
            raise
        results = publish(steps.made, record)
        distrust = list(distrusted(steps, results))
        verdict = judge(steps)
        record["summary"] = {
            "ran": steps.ran,
            "kept": steps.kept,
            "skipped": steps.skipped,
            "distrust": distrust,
            "tie": verdict.tie,
            "tied_to": verdict.tied_to,
            "first_fault": verdict.fault and verdict.fault.step,
            "failed": verdict.failed,
            "verdict": verdict.lines,
        }
        if (folder / flow_file.NAME).read_bytes() == before:
            _write(folder / flow_file.NAME, flow_file.flow_text(flow, steps.chosen, steps.skipped))
        else:
            note(
                f"{folder / flow_file.NAME}: it was changed during the run. Run it to take that in."
            )
        save()
        _write(folder / REPORT, report(flow, steps, results, distrust, verdict))
    if not (steps.ran or steps.kept):
        raise InputError(f"{delivery.name}: no step could be done. {folder / REPORT} says why.")
    return dict(record["summary"])


def _write(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="replace")


def _flow(options: Run, folder: Path) -> Flow:
    """Settings in the folder's own flow file stand, even when the inputs are named again."""
    path = options.flow_file or folder / flow_file.NAME
    flow = flow_file.read_flow(path) if options.flow_file or path.exists() else Flow()
    named = {
        name: [path] if path else []
        for name in ("h1", "h2", "pressure", "well")
        for path in [getattr(options, name)]
    }
    named |= {
        "vertical": list(options.vertical),
        "sps": list(options.sps),
        "mixed": [] if options.flow_file else list(options.files),
    }
    flow.inputs = (flow.inputs if options.flow_file else {}) | {
        name: paths for name, paths in named.items() if paths
    }
    flow.inputs = {
        name: [path.absolute() for path in flow.inputs[name]]
        for name in flow_file.INPUTS
        if name in flow.inputs
    }
    given = flow.reading | {
        name: getattr(options, name)
        for name, option in flow_file.READING.items()
        if getattr(options, name) != flow_file.default_of(option)
    }
    flow.reading = {
        name: value
        for name, value in given.items()
        if value != flow_file.default_of(flow_file.READING[name])
    }
    if options.component:
        raise InputError("run reads every component. Drop --component.")
    return flow


def _earlier(folder: Path, flow: Flow, options: Run) -> dict[str, Any]:
    """What an earlier run recorded. It refuses a folder in which it would spoil other files."""
    earlier = read_record(folder / RECORD) or {}
    if earlier.get("command", "run") != "run":
        raise InputError(
            f"{folder}: it holds the work of psgpu {earlier['command']}. Give -o a folder of its "
            "own."
        )
    if earlier.get("format_version", 1) > FORMAT_VERSION:
        raise InputError(f"{folder}: a later psgpu wrote it. Upgrade to run it again.")
    ours = [
        folder.resolve() / name
        for name in (RECORD, REPORT, PP_IMAGE, PS_IMAGE, PICKS, *(step.name for step in STEPS))
    ]
    for path in (path for paths in flow.inputs.values() for path in paths):
        if any(path.resolve().is_relative_to(each) for each in ours):
            raise InputError(f"{path}: the run would write over this input. Change -o.")
    if taken := [path for path in ours if path.exists() and not earlier]:
        raise InputError(
            f"{taken[0]}: it already exists, and psgpu run has no record of writing it. Move it "
            "away, or change -o."
        )
    return earlier
