"""psgpu ps2pp: maps a stack or volume between PS time, PP time and depth."""

from .._core.errors import note
from .._core.room import require_disk
from .._io.functions import load_gamma0, load_pp_velocities
from .._io.run_record import provenance
from .._io.stamps import InputFiles
from .._io.text_header import check_domain
from .._io.traces import Traces
from .._io.writer import check_storable, staged_traces
from .._methods.choosing import chosen_backend
from .._methods.mapping.domains import Remapping
from .._options.common import Summary
from .._options.mapping import Ps2pp
from .._survey.reader import stack_of


def run(options: Ps2pp) -> Summary:
    backend, output = chosen_backend(options), options.output
    record = provenance("ps2pp", options.record(), backend.name)
    record["domain"], inputs = options.target(options.source), InputFiles(options.files_named())
    traces = Traces([options.file], options)
    check_domain(traces.files[0], options.source, "If that is so, give --from {found}.")
    stack = stack_of(traces)
    pp = load_pp_velocities(options.pp_velocity) if options.pp_velocity else None
    remapping = Remapping(
        load_gamma0(options.gamma), pp, stack.places, traces.axis, options.source, options
    )
    axis = check_storable(remapping.axis)
    require_disk(len(traces) * (240 + 4 * axis.samples), output, "the output", "Free some space.")

    with staged_traces(output, axis, record, inputs, options.force, traces.like) as writer:
        for rows in traces.batches(512):
            writer.write(
                traces.reader.headers(rows), remapping(stack.read(rows).data, rows, backend)
            )
            options.progress((rows[-1] + 1) / len(traces))
    traces.left_out["all-zero"] = 0  # a stack's empty bins are no fault
    traces.warn_left_out()
    note(f"backend: {backend}")
    return {"traces": len(traces), "samples": axis.samples}
