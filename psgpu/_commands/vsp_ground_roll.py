"""psgpu vsp ground-roll: Rayleigh speeds and faults, from one surface shot."""

from pathlib import Path
from typing import Any

import numpy as np

from .._core.axes import TimeAxis
from .._core.errors import InputError, warn
from .._core.grid import distinct
from .._io.csv_files import write_columns
from .._io.output import staged_folder
from .._io.run_record import provenance
from .._io.traces import Traces
from .._io.writer import new_headers, trace_writer
from .._methods.vsp.ground_roll import MOST, Side, columns_of, sides_of
from .._options.common import Summary
from .._options.reading import Reading
from .._options.vsp import VspGroundRoll
from .._survey.reader import GatherReader

SIDE_NAMES = {-1: "negative", 1: "positive"}


def run(options: VspGroundRoll) -> Summary:
    record = provenance("vsp ground-roll", options.record(), None)
    with staged_folder(
        options.output,
        ("velocities.csv", "reflectors.csv"),
        options.files_named(),
        options.force,
        record,
    ) as folder:
        traces = Traces([options.file], options.part(Reading, polarity="keep"), if_mixed="vertical")
        if len(traces) > 2 * MOST or len(distinct(traces.geometry.source[traces.live])[0]) > 1:
            raise InputError(
                f"{traces.name}: it holds more than one shot. Choose one with --traces."
            )
        shot = GatherReader(traces).read(None, traces.left_out)
        traces.warn_left_out()
        sides = sides_of(traces.name, shot.data, shot.offsets, traces.axis)
        for table in ("velocities", "reflectors"):
            write_columns(folder / f"{table}.csv", **columns_of(sides, table))
        _write_sections(folder, [side for side in sides.values() if side], traces.axis, record)
        for sign, side in sides.items():
            if side is None:
                warn(
                    f"{traces.name}: no single wave can be followed at {SIDE_NAMES[sign]} offsets, "
                    "so that side has no speeds. If it has several modes, --bandpass may part them."
                )
            if options.figures:
                from .._plots.ground_roll import draw_side

                title = f"{options.file.name}, {SIDE_NAMES[sign]} offsets"
                draw_side(options.figure(folder, SIDE_NAMES[sign]), title, shot, sign, side)
        record["summary"] = {"sides": [_summary(*each) for each in sides.items()]}
    return dict(record["summary"])


def _summary(sign: int, side: Side | None) -> dict[str, Any]:
    if side is None:
        return {"side": sign, "followed": False}
    table = side.velocities
    firsts = np.flatnonzero(np.diff(table["v_interval"], prepend=0))
    return {
        "side": sign,
        "followed": True,
        "dispersive": bool(side.dispersive),
        "frequency": 1 / side.period,
        "speeds": [
            {
                name: float(table[name][k])
                for name in ("distance", "v_interval", "v_interval_sigma", "vs")
            }
            for k in firsts
        ],
        "reflectors": side.reflectors["distance"].tolist(),
    }


def _write_sections(
    folder: Path, sides: list[Side], axis: TimeAxis, record: dict[str, Any]
) -> None:
    two_way = TimeAxis(0.0, axis.dt, axis.samples)
    for name, along in (
        (("direct", axis), ("scattered", axis), ("bins", two_way), ("corridor", two_way))
        if sides
        else ()
    ):
        with trace_writer(folder / f"{name}.sgy", along, record) as writer:
            for side in sides:
                data = np.atleast_2d(getattr(side, name))
                offsets = [
                    side.sign * part.mean() for part in np.array_split(side.distance, len(data))
                ]
                writer.write(new_headers(len(data), shot=1, offset=np.array(offsets)), data)
