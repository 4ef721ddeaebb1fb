"""psgpu ccp-scan: a stack for every trial gamma, the best at each place and time, and its stack."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .._core.axes import Range, range_values
from .._core.checks import number
from .._core.errors import InputError, counted, warn
from .._core.grid import blocks_of
from .._core.types import Array, Progress
from .._engine.plan import Plan
from .._engine.runner import Runner
from .._engine.workspace import Workspace
from .._io.output import write_csv
from .._io.store import Store
from .._io.tables import read_table
from .._methods.functions.lateral import PLACE_COLUMNS, Field, Places
from .._methods.imaging.gamma2 import pick_cell, smooth_picks
from .._methods.imaging.moveout import pp_moveout, ps_moveout
from .._options.figures import FigureOptions
from .._options.reading import ReadOptions
from .._options.stack import Mutes, StackSettings
from .._survey.stacking import StackSurvey
from .stack import PS_FRACTION, stack_bytes, tile_needs, write_stack
from .tiles import PICK_STEP, Tile

COLUMNS: tuple[str, ...] = ("x", "y", "t_ps", "gamma2", "gamma2_raw", "coherence", "flag")
CELL_BINS = 6  # along each side of an analysis cell, unless --cell is given
_MOST_GAMMAS = 1000
_PANELS_DRAWN = 5
_CUBE = {"stack": np.float32, "fold": np.uint16, "coherence": np.float32}


class CcpScanPlan(Plan):
    command = "ccp-scan"
    outputs = ("cube.zarr", "picks.csv", "stack.sgy", "figures")
    disk_cure = "Use larger bins, fewer gammas, --time-range or --no-keep-cube."

    def __init__(
        self,
        paths: Sequence[Path],
        pp_velocity: Path,
        *,
        reading: ReadOptions,
        settings: StackSettings,
        mutes: Mutes,
        figures: FigureOptions,
        gamma: Range = (1.4, 4, 0.05),
        cell: float | None = None,
        keep_cube: bool = True,
    ) -> None:
        number("--gamma", gamma[0], least=1)
        self._gammas = range_values("--gamma", gamma, _MOST_GAMMAS)
        if len(self._gammas) < 3:
            raise InputError("--gamma needs three values or more, for there to be a best one.")
        moveout = pp_moveout(pp_velocity, self._gammas)
        self._survey = survey = StackSurvey(paths, reading, settings, PS_FRACTION)
        self._tiles = survey.tiles(survey.job(moveout, mutes))
        self._mutes = mutes
        size = survey.bins.spacing[0]
        side = CELL_BINS if cell is None else max(round(number("--cell", cell, above=0) / size), 1)
        self._cell_of_bin, self._cell_xy = blocks_of(survey.bins, side, side)
        self._cell_size = side * size
        self._pp_velocity, self._figures, self._keep_cube = pp_velocity, figures, keep_cube
        self.inputs = [*survey.inputs, pp_velocity]
        self.parameters = {
            "inputs": list(paths),
            "pp_velocity": pp_velocity,
            "gamma": gamma,
            "cell": cell,
            "keep_cube": keep_cube,
            **asdict(settings),
            **asdict(mutes),
            **asdict(figures),
            "reading": asdict(reading),
        }

    def needs(self) -> dict[str, int]:
        needs = tile_needs(self._survey, self._tiles)
        # A cell takes 8 bytes as a finished task, and up to 10 more in the cube.
        per_cell = 8 + 10 * self._keep_cube
        return {**needs, "disk_bytes": per_cell * needs["cells"] + stack_bytes(self._survey)}

    def _tile(self, index: int) -> Tile:
        tile = self._tiles[index]
        cells = self._cell_of_bin[tile.first_bin :][: tile.bin_count]
        return Tile(tile, self._survey.feed(tile), cells)

    def _work(self, work: Workspace, runner: Runner, progress: Progress) -> dict[str, Any]:
        survey = self._survey
        runner.run("cube", len(self._tiles), self._tile, lambda share: progress(0.9 * share))
        picks = self._pick(work)
        table = work.output / "picks.csv"
        write_csv(table, COLUMNS, picks)
        field = None
        summary: dict[str, Any] = {"picks": len(picks)}
        if picks:
            field = Field(read_table(table, ("t_ps", "gamma2"), PLACE_COLUMNS), "t_ps", ("gamma2",))
            job = survey.job(ps_moveout(table, self._pp_velocity, None, "ccp", None), self._mutes)
            summary |= write_stack(
                survey, job, work, runner, self._figures, lambda share: progress(0.9 + share / 10)
            )
        else:
            warn(
                f"{survey.traces.name}: no picks, and so no stack: no event stands out from the "
                "noise. Check the PP velocities and --gamma, or try a larger --cell."
            )
        if edges := sum(bool(pick["flag"]) for pick in picks):
            warn(f"{counted(edges, 'pick')} on the edge of the gamma range, flagged edge_gamma.")
        self._write_cube(work, field, picks)
        return summary

    def _pick(self, work: Workspace) -> list[dict[str, Any]]:
        """Each cell is picked as soon as its last tile is in, so few are held at a time."""
        axis = self._survey.axis
        times = axis.times[:: max(round(PICK_STEP / axis.dt), 1)]
        last_bin = np.zeros(len(self._cell_xy), int)
        last_bin[self._cell_of_bin] = np.arange(len(self._cell_of_bin))
        waiting: dict[int, Array] = {}
        found: dict[int, list[dict[str, Any]]] = {}
        for index, tile in enumerate(self._tiles):
            arrays = work.arrays(f"cube{index}", "cells", "evidence")
            for cell, evidence in zip(arrays["cells"].tolist(), arrays["evidence"], strict=True):
                waiting[cell] = waiting.get(cell, 0) + evidence
                if last_bin[cell] < tile.first_bin + tile.bin_count:
                    found[cell] = pick_cell(waiting.pop(cell), times, self._gammas)
        cells = sorted(cell for cell, picks in found.items() if picks)
        if cells:
            xy = self._cell_xy[cells]
            smooth_picks([found[cell] for cell in cells], xy, self._cell_size, self._gammas)
        return [
            {**dict(zip("xy", self._cell_xy[cell], strict=True)), **pick}
            for cell in cells
            for pick in found[cell]
        ]

    def _gamma2(self, field: Field | None, line: int) -> Array:
        """Along one inline, shaped (crosslines, times)."""
        bins, times = self._survey.bins, self._survey.axis.times
        values = np.full((bins.shape[1], len(times)), np.nan, np.float32)
        if field:
            places = Places(bins.centres(line * bins.shape[1] + np.arange(bins.shape[1])))
            values[:] = field.at(places, lambda f: np.interp(times, f["t_ps"], f["gamma2"]))
        return values

    def _write_cube(
        self, work: Workspace, field: Field | None, picks: list[dict[str, Any]]
    ) -> None:
        survey, (inlines, crosslines) = self._survey, self._survey.bins.shape
        store = Store(work.output / "cube.zarr", work.record)
        store.axis("inline", np.arange(inlines) + 1, "1")
        store.axis("crossline", np.arange(crosslines) + 1, "1")
        store.axis("gamma", self._gammas, "1")
        store.axis("t_ps", survey.axis.times, "s")
        plane = ("inline", "crossline")
        centres = survey.bins.centres(np.arange(survey.bins.size)).T
        for name, values in zip(("x", "y", "datum"), (*centres, survey.datum), strict=True):
            store.variable(name, plane, "m", dtype=float)[:] = values.reshape(survey.bins.shape)
        chunks = {"inline": 1, "crossline": 32}
        gamma2 = store.variable("gamma2", (*plane, "t_ps"), "1", chunks)
        for line in range(inlines):
            gamma2[line] = self._gamma2(field, line)
        cube = {
            name: store.variable(name, (*plane, "gamma", "t_ps"), "1", chunks, dtype)
            for name, dtype in _CUBE.items()
            if self._keep_cube
        }
        drawn = np.unique(np.linspace(0, len(self._gammas) - 1, _PANELS_DRAWN).round().astype(int))
        panels = {
            line: np.zeros((crosslines, len(drawn), survey.axis.samples), np.float32)
            for line in self._figures.chosen(inlines)
        }
        for index, tile in enumerate(self._tiles):
            arrays = work.arrays(f"cube{index}", "stack", *cube)
            end = tile.first_bin + tile.bin_count
            for line in range(tile.first_bin // crosslines, -(-end // crosslines)):
                first, last = (
                    max(tile.first_bin, line * crosslines),
                    min(end, (line + 1) * crosslines),
                )
                rows = slice(first - tile.first_bin, last - tile.first_bin)
                columns = slice(first - line * crosslines, last - line * crosslines)
                for name, array in cube.items():
                    array[line, columns] = arrays[name][rows]
                if line in panels:
                    panels[line][columns] = arrays["stack"][rows][:, drawn]
        store.close()
        for line, sections in panels.items():
            from .._plots.stack import draw_gamma_line

            folder, suffix = work.output / "figures", self._figures.figure_format
            shown = dict(zip(self._gammas[drawn], sections.swapaxes(0, 1), strict=True))
            draw_gamma_line(folder, suffix, survey, line, shown, self._gamma2(field, line), picks)
