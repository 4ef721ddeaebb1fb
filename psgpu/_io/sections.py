"""The headers of stacks, images and equivalent-offset gathers."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .._backends.jobs import ScatterJob
from .._core.types import Array
from .._methods.imaging.binned import BinnedSurvey
from .writer import new_headers, trace_writer


def bin_headers(survey: BinnedSurvey, numbers: Array, fold: Array | int = 1) -> Array:
    inline, crossline = np.divmod(numbers, survey.bins.shape[1])
    east, north = survey.bins.centres(numbers).T
    legs = survey.legs_at(np.column_stack([east, north]))
    depths = {} if legs is None else {"gwdep": np.maximum(legs, 0), "sdepth": np.maximum(-legs, 0)}
    return new_headers(
        len(numbers),
        **depths,
        cdp=numbers + 1,
        inline=inline + 1,
        crossline=crossline + 1,
        stacked=fold,
        **dict.fromkeys(("cdpx", "sx", "gx"), east),
        **dict.fromkeys(("cdpy", "sy", "gy"), north),
        **dict.fromkeys(("datum", "selev", "gelev"), survey.datum[numbers]),
    )


def write_gathers(
    path: Path, job: ScatterJob, record: dict[str, Any], points: Array, gathers: Iterable[Array]
) -> None:
    """The offset word holds twice the equivalent offset, so they flatten as PP does, at Vc."""
    half = job.offsets
    with trace_writer(path, job.axis, record) as writer:
        for number, ((x, y), data) in enumerate(zip(points, gathers, strict=True), 1):
            words = {"cdpx": x, "sx": x - half, "gx": x + half, "cdpy": y, "sy": y, "gy": y}
            writer.write(new_headers(len(data), cdp=number, offset=2 * half, **words), data)
