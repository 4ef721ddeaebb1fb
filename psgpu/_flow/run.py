"""psgpu run: checks the flow, holds the folder, does the steps and writes the report."""

from pathlib import Path

from .._core.errors import InputError, NoRoom, note
from .._core.room import byte_size, require_disk
from .._io.result_folder import claimed
from .._io.run_record import Record, provenance
from .._io.stamps import InputFiles
from .._methods.choosing import chosen_backend
from .._options.common import Summary
from .._options.flow import Run
from . import flow_file
from .checks import check_inputs
from .costs import needs
from .delivery import Delivery
from .flow_file import Flow
from .flow_text import write_flow
from .job_folder import PICKS, PP_IMAGE, PS_IMAGE, REPORT, JobFolder, earlier_run, require_room
from .progression import Progression
from .raw_files import mark_originals, whole_path
from .report import report
from .results import distrusted, final_traces, publish
from .verdict import asked_for, judge


def run(options: Run) -> Summary:
    backend = chosen_backend(options)
    folder = (options.output or Path(str(options.flow_file)).parent).resolve()
    earlier = earlier_run(folder)
    flow = _flow(options, folder, earlier)
    inputs = InputFiles(list(dict.fromkeys(flow.files)))
    delivery = Delivery(flow.inputs, flow.reading, flow.skipped)
    check_inputs(flow, delivery, aloud=options.dry_run)
    require_room(folder, earlier, flow.files, _results(flow, delivery))
    needed = needs(delivery, options, backend)
    if options.dry_run:
        return needed
    if options.memory and needed["memory_bytes"] > 1e9 * options.memory:
        raise NoRoom(
            f"{delivery.name}: the flow needs {byte_size(needed['memory_bytes'])} of memory, for "
            f"shots of {delivery.largest_shot:,} traces. Raise --memory."
        )
    record = provenance("run", {"inputs": flow.inputs, "reading": flow.reading}, backend.name)
    with claimed(folder, record, inputs) as held:
        earlier = earlier_run(folder)  # another run may have ended since
        if not earlier:
            require_disk(needed["disk_bytes"], folder, "the flow", "Free some space.")
        mark_originals(record["input_files"], inputs.paths, earlier)
        job = JobFolder(held, earlier)
        steps = _carry_out(flow, delivery, job, options)
    if not (steps.ran or steps.kept):
        raise InputError(f"{delivery.name}: no step could be done. {folder / REPORT} says why.")
    return dict(record["summary"])


def _carry_out(flow: Flow, delivery: Delivery, job: JobFolder, options: Run) -> Progression:
    folder = job.path
    job.withdraw_report()
    given = options.flow_file or folder / flow_file.NAME
    write_flow(folder, given, flow, {}, {})
    before = _contents(given)
    steps = Progression(flow, delivery, job, options)
    try:
        steps.run()
    except KeyboardInterrupt as stop:
        stop.add_note(f"{folder}: finished steps are kept. The same command will do the rest.")
        raise
    if _contents(given) != before:
        note(f"{given}: it was changed during the run. Run it to take that in.")
    written = write_flow(folder, given, flow, steps.chosen, steps.skipped)
    with job.publishing() as staged:
        results = publish(steps.made, job.record, staged)
        distrust = list(distrusted(steps, results))
        verdict = judge(steps)
        job.record["traces"] = final_traces(steps.made)
        job.record["summary"] = {
            "ran": steps.ran,
            "kept": steps.kept,
            "skipped": steps.skipped,
            "distrust": distrust,
            "tie": verdict.tie,
            "tied_to": verdict.tied_to,
            "first_fault": verdict.fault and verdict.fault.step,
            "failed": verdict.failed,
            "verdict": verdict.lines,
            "flow_file": written.name,
        }
        page = report(flow, steps, results, distrust, verdict)
        (staged / REPORT).write_text(page, encoding="utf-8", errors="replace")
    return steps


def _contents(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


def _results(flow: Flow, delivery: Delivery) -> list[str]:
    """Those that the run sets out to write."""
    images = {"pp_stack": PP_IMAGE, "ps2pp": PS_IMAGE}
    names = [images[step] for step in asked_for(delivery, flow.skipped).values() if step in images]
    has_picks = not {"velocities_1", "velocities"} <= flow.skipped
    return [REPORT, *names, *([PICKS] if has_picks else [])]


def _flow(options: Run, folder: Path, earlier: Record) -> Flow:
    """Settings in the folder's own flow file stand, even when the inputs are named again."""
    path = options.flow_file or folder / flow_file.NAME
    flow = Flow()
    if options.flow_file or path.exists():
        flow = flow_file.read_flow(path, earlier, with_inputs=bool(options.flow_file))
    mixed = () if options.flow_file else options.files
    for name in flow_file.INPUTS:
        if named := mixed if name == "mixed" else getattr(options, name):
            flow.inputs[name] = [whole_path(path) for path in named]
    flow.inputs = {
        name: list(dict.fromkeys(flow.inputs[name]))
        for name in flow_file.INPUTS
        if flow.inputs.get(name)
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
