"""psgpu vsp process: from three-component SEG-Y to wavefields and picks."""

from pathlib import Path
from typing import Any

import numpy as np

from .._core.axes import TimeAxis
from .._core.errors import note
from .._io.csv_files import write_columns
from .._io.output import staged_folder
from .._io.run_record import provenance
from .._io.writer import new_headers, trace_writer
from .._methods.choosing import chosen_backend
from .._methods.signal.conditioning import condition
from .._methods.vsp.deconvolution import matched
from .._methods.vsp.levels import Recording
from .._methods.vsp.mapping import WellSection, corridor
from .._methods.vsp.tracking import pick_error, track
from .._methods.vsp.wavefields import Wavefields, process
from .._options.common import Summary
from .._options.reading import Conditioning
from .._options.vsp import VspProcess
from .._survey.vsp import read_recording

_SECTIONS = ("vertical", "radial", "transverse", "down_p", "down_s", "up_p", "up_s")
_OUTPUTS = (
    *(f"{name}.sgy" for name in (*_SECTIONS, "corridor")),
    *("first_breaks.csv", "orientation.csv"),
)


def run(options: VspProcess) -> Summary:
    backend = chosen_backend(options)
    record = provenance("vsp process", options.record(), backend.name)
    with staged_folder(options.output, _OUTPUTS, options.files, options.force, record) as folder:
        recording = read_recording(options.files, options, options.vertical, options.depths)
        found = process(recording, options, options.progress)
        axis = recording.axis
        depth = found.depth
        offset = found.offset
        breaks = found.first_breaks
        summary: dict[str, Any] = {"levels": len(depth), "first_break_error": pick_error(breaks)}
        write_columns(folder / "first_breaks.csv", depth=depth, time=breaks, offset=offset)
        write_columns(
            folder / "orientation.csv",
            depth=recording.depth,
            tool_angle=np.degrees(found.arrivals.tool_angle) % 360,
            incidence=np.degrees(found.arrivals.incidence),
            match=found.arrivals.match,
        )
        event = None
        if options.seed is not None:
            s_waves = np.array([found.waves["up_s"], found.waves["down_s"]])
            period = found.arrivals.period
            s_waves = matched(s_waves, found.waves["down_p"], axis, breaks, period)
            event = track(s_waves, axis, depth, breaks, found.s_times, period, options.seed)
            picks = {"depth": depth[event.levels], "time": event.times, "weight": event.weights}
            write_columns(folder / "converted.csv", **picks, offset=offset[event.levels])
            summary |= {
                "wave": "reflected" if event.upgoing else "transmitted",
                "picks": len(event.times),
                "pick_error": pick_error(event.times, event.weights),
                "conversion_depth": event.conversion_depth,
                "conversion_error": event.conversion_error,
            }
        options.progress(0.8)
        gains = options.part(Conditioning, bandpass=None, top_mute=None)
        found.waves.update(
            {name: condition(v, offset, axis, gains) for name, v in found.waves.items()}
        )
        up_p = WellSection(found.waves["up_p"], axis, depth, offset)
        flat, stack = corridor(found.layers, up_p, options.corridor, backend)
        two_way = TimeAxis(0.0, axis.dt, len(stack))
        _write_sections(folder, recording, found, record)
        with trace_writer(folder / "corridor.sgy", two_way, record, is_stack=True) as writer:
            x, y = recording.well
            writer.write(new_headers(1, cdp=1, cdpx=x, cdpy=y), stack[None])
        if options.figures:
            from .._plots.vsp import draw_components, draw_corridor, draw_wavefields

            target = options.figure(folder, "components")
            name = options.files[0].name
            draw_components(target, name, recording, found)
            draw_wavefields(target.with_stem("wavefields"), name, axis, found, event)
            draw_corridor(
                target.with_stem("corridor"), name, two_way, found, flat, stack, options.corridor
            )
        record["summary"] = summary
    note(f"backend: {backend}")
    return summary


def _write_sections(
    folder: Path, recording: Recording, found: Wavefields, record: dict[str, Any]
) -> None:
    sx, sy, elevation = recording.source
    gx, gy = recording.well
    headers = new_headers(
        len(found.depth),
        shot=1,
        channel=np.arange(len(found.depth)) + 1,
        offset=found.offset,
        gelev=elevation - found.depth,
        selev=elevation,
        **{"sx": sx, "sy": sy, "gx": gx, "gy": gy},
    )
    for name, data in (found.components | found.waves).items():
        with trace_writer(folder / f"{name}.sgy", recording.axis, record) as writer:
            writer.write(headers, data)
