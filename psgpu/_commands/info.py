"""psgpu info: what a trace file holds."""

import numpy as np

from .._core.errors import InputError, warn
from .._core.names import COMPONENTS, SAMPLE_FORMATS
from .._io.traces import Traces
from .._options.common import Summary
from .._options.reading import Info
from .._options.scan import Grouping
from .._survey.gathers import group, shot_numbers
from .._survey.reader import GatherReader


def run(options: Info) -> Summary:
    traces = Traces(options.files, options, if_mixed="all")
    geometry, file = traces.geometry, traces.files[0]
    sorting = group(traces, Grouping())
    largest, reader = 0.0, GatherReader(traces, prestack=False)
    for rows in traces.batches():
        largest = max(largest, float(np.abs(reader.read(rows, traces.left_out).data).max()))
        options.progress((rows[-1] + 1) / len(traces))
    traces.warn_left_out()
    components = {
        name: count
        for name, code in COMPONENTS.items()
        if (count := int(np.count_nonzero(traces.components[traces.live] == code)))
    }
    if len(components) > 1:
        warn(f"{traces.name}: it mixes components; other commands will need --component.")
    nearest = farthest = flips = None
    try:
        distances = np.abs(geometry.require_offsets()[traces.live])
    except InputError as missing:
        warn(str(missing))
    else:
        nearest, farthest = round(float(distances.min()), 4), round(float(distances.max()), 4)
        flips = GatherReader(traces).flip
    return {
        "file": traces.name,
        "container": file.kind,
        "endian": "big" if file.order == ">" else "little",
        "format": next(name for name, code in SAMPLE_FORMATS.items() if code == file.format),
        "units": "ft" if file.feet else "m",
        "traces": len(traces),
        "live_traces": len(traces) - (traces.left_out.total() - traces.left_out["auxiliary"]),
        "samples": traces.samples,
        "dt": traces.dt,
        "start": traces.start,
        "offset_min": nearest,
        "offset_max": farthest,
        "max_abs": largest,
        "coordinates": geometry.has_coordinates,
        "components": components,
        "sign_flips": flips,
        "shots": len(np.unique(shot_numbers(traces))),
        "cdps": len(np.unique(traces.words["cdp"])),
        "gather_by": sorting.by,
        "gathers": len(sorting.members),
    }
