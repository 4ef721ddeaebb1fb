"""Reads picks and checkshot reports, and the layers to fit them with."""

import re
from dataclasses import replace

import numpy as np

from .._core.errors import InputError, warn
from .._core.tables import Table
from .._core.types import Array
from .._methods.vsp.levels import MOST_VSP_LAYERS, Picks, levels_of
from .._options.tables import TableSource
from .tables import read_table, read_text

_MOST_PICKS = 20_000

STRAIGHT = 5.0  # degrees from the vertical; a well that leans more is deviated
_OPTIONAL = ("md", "offset", "x", "y", "weight")
_TVD = re.compile(r"\btvd(?:[ _]?(?:ss|srd|msl))?(?![a-z])", re.I)
_TIME = re.compile(r"\b(?:owt|first[ _]break)(?![a-z])", re.I)
_NAMES = re.compile(r"\b(depth|time|md|offset)(?![a-z])", re.I)


def read_picks(path: TableSource, offset: float | None, converted: bool) -> Picks:
    table = _read_report(path)
    if table.has("time"):
        table = table.only(np.isfinite(table["time"]), "a null time")
    table.require_filled("depth", "time")
    table.require(table["time"] > 0, "time is {time}, which no positive velocity can fit.")
    table.require(
        table["depth"] >= 0 if converted else table["depth"] > 0,
        "depth is {depth}. Give metres below the source.",
    )
    levels = levels_of(table["depth"])
    if levels.max() >= _MOST_PICKS:
        raise InputError(f"{path}: over the limit of {_MOST_PICKS:,} levels. Thin them out.")
    columns = {"depth": table["depth"], "time": table["time"]}
    columns["offset"] = _offsets(table, offset, converted)
    weights = table["weight"] if table.has("weight") else np.ones(len(table))
    table.require(weights > 0, "its weight must be more than 0. Fill it in or delete the row.")
    first = np.unique(levels, return_index=True)[1]
    total = np.bincount(levels, weights)
    means = {name: np.bincount(levels, weights * v) / total for name, v in columns.items()}
    return Picks(replace(table, columns=means, lines=table.lines[first]), total)


def _read_report(path: TableSource) -> Table:
    """A contractor's report may start every line with #, and set several levels side by side."""
    lines = read_text(path).split("\n")
    if all(line.lstrip().startswith("#") for line in lines if line.strip()):
        lines = [re.sub(r"^\s*#[ \t]?", "", line) for line in lines]
    headings = {}
    for index, line in enumerate(lines[:1000]):
        if _TVD.search(line):
            line = _TVD.sub("depth", re.sub(r"(?i)\bdepth(?![a-z])", "md", line))
        line = _TIME.sub("time", line)
        if {"depth", "time"} <= {name.lower() for name in _NAMES.findall(line)}:
            headings[index] = line
    last = [name.lower() for name in _NAMES.findall(headings[max(headings)])] if headings else []
    groups = last.count("time") if last.count("time") == last.count("depth") else 1
    parts = []
    for group in range(max(groups, 1)):
        for index, line in headings.items():
            lines[index] = _one_group(line, group) if groups > 1 else line
        part = read_table(path, ("depth", "time"), _OPTIONAL, "\n".join(lines))
        parts.append(
            part.take(np.isfinite(part["depth"]) | np.isfinite(part["time"]) | (not group))
        )
    shared = [name for name in parts[0].columns if all(name in part.columns for part in parts)]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in shared}
    return replace(parts[0], columns=columns, lines=np.concatenate([part.lines for part in parts]))


def _one_group(heading: str, group: int) -> str:
    seen: list[str] = []

    def rename(match: re.Match[str]) -> str:
        seen.append(match[1].lower())
        return match[1] if seen.count(seen[-1]) == group + 1 else "other"

    return _NAMES.sub(rename, heading)


def _offsets(table: Table, offset: float | None, converted: bool) -> Array:
    offset = None if offset is None else abs(offset)
    if table.has("offset"):
        table.require_filled("offset")
        if offset is not None:
            table.require(
                np.abs(np.abs(table["offset"]) - offset) <= 1 + 0.01 * offset,
                f"offset is {{offset}}, but --offset is {offset:g}. Drop one; a deviated well "
                "needs the column.",
            )
        return np.abs(table["offset"])
    if offset is None and converted:
        raise InputError(f"{table.name}: give the source's distance from the well, with --offset.")
    if (lean := _well_deviation(table)) > STRAIGHT:
        cause = f"{table.name}: the well is deviated, by about {lean:.0f} degrees."
        cure = "an offset column, with each receiver's distance from the source."
        if offset or converted:
            raise InputError(f"{cause} Give {cure}")
        warn(f"{cause} The times are taken as corrected to the vertical; if not, give {cure}")
    return np.full(len(table), offset or 0.0)


def _well_deviation(table: Table) -> float:
    """Degrees, from the top receiver to the bottom one."""
    down = np.ptp(table["depth"])

    def span(name: str) -> float:
        return float(np.nanmax(table[name]) - np.nanmin(table[name])) if table.has(name) else 0.0

    across = max(np.sqrt(max(span("md") ** 2 - down**2, 0)), np.hypot(span("x"), span("y")))
    return float(np.degrees(np.arctan2(across, down)))


def read_model(path: TableSource, needs_vp: bool) -> tuple[Array, Array, Array]:
    """Layer tops, Vp and Vs. Velocities that are not given are NaN."""
    required, optional = (("depth", "vp"), ("vs",)) if needs_vp else (("depth",), ("vp", "vs"))
    table = read_table(path, required, optional)
    table.require_filled("depth")
    table = table.take(np.argsort(table["depth"], kind="stable"))
    table.require(np.diff(table["depth"], prepend=-np.inf) > 0, "depth {depth} is given twice.")
    if table["depth"][0] != 0:
        raise table.error(0, "depths are layer tops, so the first must be 0. Add that row.")
    if len(table) > MOST_VSP_LAYERS:
        raise InputError(
            f"{path}: {len(table):,} layers. Block it to {MOST_VSP_LAYERS:,} or fewer."
        )
    vp, vs = (table.columns.get(name, np.full(len(table), np.nan)) for name in ("vp", "vs"))
    if needs_vp:
        table.require_filled("vp")
        table.require(vp > 0, "vp is {vp}; it must be more than 0.")
        table.require(~(vs >= vp), "vs must be less than vp, which is {vp}. Check the columns.")
    return table["depth"], vp, np.where(vs > 0, vs, np.nan)
