"""What a trace file holds."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._core.errors import InputError, warn
from .._core.types import Progress, no_progress
from .._io.traces import Traces
from .._options.reading import COMPONENTS, SAMPLE_FORMATS, ReadOptions
from .._survey.gathers import Grouping, group, shot_numbers
from .._survey.reader import GatherReader


def describe_files(
    paths: Sequence[Path], reading: ReadOptions, progress: Progress = no_progress
) -> dict[str, Any]:
    """In seconds and metres. What the headers do not give is None."""
    traces = Traces(paths, reading, if_mixed="all")
    geometry, file = traces.geometry, traces.files[0]
    sorting = group(traces, Grouping())
    largest, reader = 0.0, GatherReader(traces, prestack=False)
    for rows in traces.batches():
        largest = max(largest, float(np.abs(reader.read(rows, traces.left_out).data).max()))
        progress((rows[-1] + 1) / len(traces))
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
