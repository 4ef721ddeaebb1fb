"""psgpu fxdecon: takes random noise out of a stack or a volume."""

import numpy as np

from .._backends import fetch
from .._core.errors import warn
from .._core.room import require_disk
from .._engine.runner import Runner
from .._io.output import staged_figure
from .._io.run_record import provenance
from .._io.stamps import InputFiles
from .._io.text_header import recorded_domain
from .._io.writer import staged_traces
from .._methods.imaging.fx import noise_in
from .._methods.signal.editing import trace_rms
from .._options.common import Summary
from .._options.post_stack import Fxdecon
from .._survey.stack_files import open_stack
from .._survey.volumes import Volume
from .sweeping import OnDisk


def run(options: Fxdecon) -> Summary:
    record = provenance("fxdecon", options.record(), None)
    inputs = InputFiles(options.files_named())
    traces = open_stack([options.file], options)
    volume = Volume(traces)
    axis = traces.axis
    output = options.output
    if domain := recorded_domain(traces.files[0]):
        record["domain"] = domain
    require_disk(len(traces) * (240 + 4 * axis.samples), output, "the output", "Free some space.")
    energy = np.zeros(2)
    unchanged = 0
    with (
        Runner(options) as runner,
        staged_figure(options.figure, inputs, options.force) as figure,
        staged_traces(output, axis, record, inputs, options.force, traces.like, True) as writer,
    ):
        bins = OnDisk(volume.bins, runner)
        for number, noise in enumerate(noise_in(bins, volume.shape, axis.dt, options)):
            before = volume.inline(number)
            noise = fetch(noise)
            volume.write_inline(writer, number, after := before - noise)
            removed, whole = (trace_rms(part) ** 2 for part in (noise, before))
            energy += removed.sum(), whole.sum()
            unchanged += int((removed < 1e-10 * whole).sum())
            options.progress((number + 1) / volume.shape[0])
            if figure and number == volume.shape[0] // 2:
                from .._plots.sections import draw_denoised

                draw_denoised(figure, options.file.name, volume.grid, number, axis, before, after)
    volume.warn_left_out()
    share = float(energy[0] / energy[1]) if energy[1] else 0.0
    if unchanged > len(traces) / 2:
        warn(
            f"{traces.name}: most traces are unchanged. Either they have no noise, or they have "
            "too few live neighbours, and need a shorter --filter-traces."
        )
    return {"traces": len(traces), "removed": share}
