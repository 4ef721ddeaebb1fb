"""gamma0 from a PP stack and a PS stack, or from horizons picked on both."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from .._backends import Backend
from .._core.checks import number, require_memory
from .._core.errors import InputError, warn
from .._core.grid import station_spacing
from .._core.types import Array, Progress, no_progress, part_of
from .._io.output import provenance, staged_folder, stamps, table_rows, write_csv
from .._io.tables import Table, read_table
from .._io.traces import Traces
from .._methods.functions import gamma0
from .._methods.functions.lateral import PLACE_COLUMNS, Field
from .._methods.mapping.warping import Section, Warp, find_warp
from .._options.figures import FigureOptions
from .._options.reading import ReadOptions
from .._survey.gathers import rows_by_key
from .._survey.reader import GatherReader

OUTPUTS = ("picks.csv", "figures")
COLUMNS: tuple[str, ...] = ("gather", "x", "y", "t_ps", "t_pp", "gamma0", "gamma_interval", "match")
_PAIRS = 12  # traces matched at each place
_SHOWN = 150


@dataclass(frozen=True)
class Pairs:
    pp: Traces
    ps: Traces
    pp_rows: Array
    ps_rows: Array
    xy: Array | None

    def read(self, pairs: Array) -> tuple[Section, Section]:
        """PP and PS."""

        def section(traces: Traces, rows: Array) -> Section:
            gather = GatherReader(traces, prestack=False).read(rows[pairs], traces.left_out)
            return Section(gather.data, traces.start, traces.dt)

        return section(self.pp, self.pp_rows), section(self.ps, self.ps_rows)

    def sections(self, pairs: Array, most: int) -> tuple[Section, Section]:
        """Up to `most` live pairs, spread evenly through those given."""
        pp, ps = self.read(pairs[:: len(pairs) // (8 * most) + 1])
        live = np.flatnonzero(pp.data.any(axis=1) & ps.data.any(axis=1))
        live = live[:: (len(live) - 1) // most + 1 or 1]
        return replace(pp, data=pp.data[live]), replace(ps, data=ps.data[live])


def register_files(
    pp_path: Path | None,
    ps_path: Path | None,
    output: Path,
    *,
    backend: Backend,
    reading: ReadOptions,
    figures: FigureOptions,
    horizons: Path | None = None,
    every: float | None = None,
    force: bool = False,
    progress: Progress = no_progress,
) -> list[dict[str, Any]]:
    """Returns the rows of picks.csv."""
    if bool(pp_path) != bool(ps_path) or not (pp_path or horizons):
        raise InputError("give a PP stack and a PS stack, or --horizons TABLE, or all three.")
    inputs = [path for path in (pp_path, ps_path, horizons) if path]
    parameters = {"inputs": inputs, "every": every, "reading": asdict(reading)}
    record = provenance("register", parameters, backend.name)
    with staged_folder(output, OUTPUTS, inputs, force, record) as folder:
        pairs = (
            pair(Traces([pp_path], reading), Traces([ps_path], reading))
            if pp_path and ps_path
            else None
        )
        if horizons:
            functions = _horizon_functions(horizons)
            groups = [_nearest_pairs(pairs, function) for function in functions] if pairs else []
        elif pairs:
            functions, groups = _matched_functions(pairs, every, progress)
        record["input_files"] = stamps(inputs)
        rows = [row for index, f in enumerate(functions, 1) for row in _rows(index, f)]
        write_csv(folder / "picks.csv", COLUMNS, rows)
        for index in figures.chosen(len(functions)):
            from .._plots.register import draw_registration

            shown = None
            if pairs:
                pp, ps = pairs.sections(groups[index], _SHOWN)
                t_pp = pp.times
                mapped = in_pp_time(ps, functions[index], t_pp, backend)
                shown = (t_pp, pp.data, mapped) if len(mapped) else None
            name = f"registration{index + 1}.{figures.figure_format}"
            title = " and ".join(path.name for path in inputs)
            draw_registration(folder / "figures" / name, title, functions[index], shown)
    return rows


def in_pp_time(ps: Section, function: Table, t_pp: Array, backend: Backend) -> Array:
    t_ps = ps.times
    wanted = np.interp(t_pp, gamma0.pp_time(function, t_ps), t_ps, -1, 1e4)
    return backend.remap(ps.data, (wanted[None] - ps.start) / ps.dt)


def pair(pp: Traces, ps: Traces) -> Pairs:
    """By position, or else by CDP number, or else in order."""
    here, there = pp.geometry.positions, ps.geometry.positions
    cdps = pp.words["cdp"], ps.words["cdp"]
    if here is not None and there is not None and np.ptp(there, axis=0).any():
        distance, twins = KDTree(here).query(there)
        rows = np.flatnonzero(distance <= max(station_spacing(xy) or 1.0 for xy in (here, there)))
        twins = twins[rows]
    elif all(len(np.unique(numbers)) == len(numbers) > 1 for numbers in cdps):
        _, twins, rows = np.intersect1d(*cdps, return_indices=True)
    elif len(pp) == len(ps):
        twins = rows = np.arange(len(ps))
    else:
        raise InputError(
            f"{pp.name} has {len(pp):,} traces and {ps.name} has {len(ps):,}, with no positions "
            "or CDP numbers to pair them by. Add those headers, or give matching traces."
        )
    if not len(rows):
        raise InputError(f"{pp.name} and {ps.name} do not overlap. Check their coordinates.")
    return Pairs(pp, ps, twins, rows, None if there is None else there[rows])


def _matched_functions(
    pairs: Pairs, every: float | None, progress: Progress
) -> tuple[list[Table], list[Array]]:
    groups = [np.arange(len(pairs.ps_rows))]
    if every is not None:
        if pairs.xy is None:
            raise InputError(f"{pairs.ps.name}: --every needs coordinates, and there are none.")
        cells = (pairs.xy - pairs.xy.min(axis=0)) // number("--every", every, least=1)
        groups = rows_by_key(cells[:, 0] + 1j * cells[:, 1])[1]
    functions, kept, poor = [], [], 0
    for index, group in enumerate(groups):
        pp, ps = pairs.sections(group, _PAIRS)
        if not len(pp.data) or min(pp.end, ps.end) < 0.1:
            continue
        require_memory(
            3e7 * ps.end * min(pp.end, ps.end), "matching records this long", "Cut them."
        )
        warp = find_warp(pp, ps, part_of(progress, index, len(groups)))
        place = np.full(2, np.nan) if pairs.xy is None else pairs.xy[group].mean(axis=0)
        functions.append(_function_of(warp, place, pairs.ps.files[0].path))
        kept.append(group)
        poor += not warp.convincing
    if not functions:
        raise InputError(f"{pairs.pp.name} and {pairs.ps.name} have no live traces in common.")
    if poor:
        warn(
            f"the stacks match poorly at {poor} of {len(functions)} places, so gamma0 may be wrong "
            "there. Look at the figures, and consider --horizons."
        )
    return functions, kept


def _function_of(warp: Warp, place: Array, path: Path) -> Table:
    """Down to the last piece that matches; below that, the path is only a guess."""
    count = np.flatnonzero(warp.match >= 0.3 * warp.match.max())[-1] + 1
    t_ps, t_pp = warp.t_ps[:count], warp.t_pp[:count]
    columns = {
        "t_ps": t_ps,
        "t_pp": t_pp,
        "gamma0": 2 * t_ps / t_pp - 1,
        "match": warp.match[:count],
    }
    columns |= {name: np.full(count, value) for name, value in zip("xy", place, strict=True)}
    return Table(path, columns, np.arange(count))


def _horizon_functions(path: Path) -> list[Table]:
    table = read_table(path, ("t_pp", "t_ps"), PLACE_COLUMNS)
    functions = Field(table.take(table["t_ps"] != 0), "t_ps", ("t_pp", "t_ps")).functions
    for function in functions:
        function.require_filled("t_pp")
        in_pp, in_ps = (np.diff(function[name], prepend=0) for name in ("t_pp", "t_ps"))
        function.require(in_pp > 0, "t_pp {t_pp} is not after the horizon above. Check the pair.")
        function.require(
            in_ps > in_pp,
            "PS {t_ps} and PP {t_pp} would make S faster than P in the interval above. "
            "Check the pair, and that the columns are not swapped.",
        )
        function.columns["gamma0"] = 2 * function["t_ps"] / function["t_pp"] - 1
    return functions


def _nearest_pairs(pairs: Pairs, function: Table) -> Array:
    if pairs.xy is None or not function.has("x", "y"):
        return np.arange(len(pairs.ps_rows))
    distances = np.hypot(*(pairs.xy - (function["x"][0], function["y"][0])).T)
    return np.sort(np.argsort(distances)[:_SHOWN])


def _rows(index: int, function: Table) -> list[dict[str, Any]]:
    rows = table_rows(**function.columns, gamma_interval=gamma0.interval_gamma(function))
    return [{**row, "gather": int(row.get("gather", index))} for row in rows]
