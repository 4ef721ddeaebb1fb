"""Static delays from tables, matched to traces by position."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from .._core.errors import InputError, counted, named_places, warn
from .._core.grid import distinct, station_spacing
from .._core.tables import Table
from .._core.types import Array
from .._io.run_record import RECORD, read_record
from .._io.tables import read_table
from .._io.traces import Traces
from .._options.tables import GivenTable, TableSource

PP_RECEIVERS = "pp_receivers.csv"  # the P delays, in a folder of shear delays
_TOLERANCE = 5.0  # metres between a station and its row, at the most


def statics_tables(statics: TableSource | None, converted: bool) -> dict[str, TableSource]:
    """The tables that --statics names: a folder from psgpu statics, or a table of receivers.

    Receivers delay P and S differently, so of a folder's, each wave takes only its own.
    """
    if statics is None:
        return {}
    if isinstance(statics, GivenTable):
        return {"receiver": statics}
    if not statics.is_dir():
        return {"source" if statics.stem == "shots" else "receiver": statics}
    files = {"receiver": statics / "receivers.csv", "source": statics / "shots.csv"}
    if not any(path.is_file() for path in files.values()):
        raise InputError(f"{statics}: it holds no receivers.csv or shots.csv. Check --statics.")
    record = read_record(statics / RECORD) or {}
    holds_p = record.get("command") == "refraction" or record.get("wave") == "pp"
    if converted and holds_p:
        del files["receiver"]
    elif not converted and not holds_p:
        files["receiver"] = statics / PP_RECEIVERS
    return {kind: path for kind, path in files.items() if path.is_file()}


def twin_tables(
    statics: TableSource | None, tables: Mapping[str, TableSource]
) -> dict[str, TableSource]:
    """For the PP twin of PS traces that take those `tables`."""
    if isinstance(statics, Path) and statics.is_dir():
        return statics_tables(statics, converted=False)
    return {kind: table for kind, table in tables.items() if kind == "source"}


def read_delays(path: TableSource) -> Table:
    table = read_table(path, ("x", "y", "delay"), ("elevation_delay",))
    table.require_filled(*table.columns)
    which = distinct(np.column_stack([table["x"], table["y"]]))[1]
    first = table["delay"][np.unique(which, return_index=True)[1]]
    table.require(
        np.abs(table["delay"] - first[which]) < 1e-4,
        "({x}, {y}) has another delay in a row above. Keep one.",
    )
    return table


def trace_delays(traces: Traces, files: Mapping[str, TableSource], with_elevation: bool) -> Array:
    """Seconds by which each trace is late. Moveout from topography needs no elevation statics."""
    located = traces.geometry.acquisition("--statics")
    delays = np.zeros(len(traces))
    for kind, path in files.items():
        table = read_delays(path)
        values = table["delay"]
        if not with_elevation and table.has("elevation_delay"):
            values = values - table["elevation_delay"]
        stations, which = distinct(getattr(located, kind)[traces.live])
        delays[traces.live] += station_values(table, values, stations, kind)[which]
    return delays


def station_values(table: Table, values: Array, stations: Array, kind: str) -> Array:
    """The table's value at each station, and 0 with a warning where it has none."""
    from scipy.spatial import KDTree

    distances, rows = KDTree(np.column_stack([table["x"], table["y"]])).query(stations)
    missing = distances > min(_TOLERANCE, 0.4 * (station_spacing(stations) or np.inf))
    if missing.all():
        raise InputError(
            f"{table.name}: none of the survey's {kind}s is in it; the nearest row is "
            f"{distances.min():,.0f} m away. Check its x and y."
        )
    if missing.any():
        warn(
            f"{table.name}: it lacks {counted(missing.sum(), kind)}, left uncorrected: "
            f"{named_places(stations[missing])}."
        )
    return np.where(missing, 0, values[rows])
