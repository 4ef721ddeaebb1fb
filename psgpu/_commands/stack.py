"""psgpu stack: one stack along given velocities."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .._backends.jobs import StackJob
from .._core.errors import InputError, warn
from .._core.grid import conversion_points
from .._core.types import Array, Progress, part_of
from .._engine.plan import Plan
from .._engine.runner import Runner
from .._engine.workspace import Workspace
from .._io.headers import fields
from .._io.writer import new_headers, trace_writer
from .._methods.imaging.moveout import pp_moveout, ps_moveout
from .._options.figures import FigureOptions
from .._options.reading import ReadOptions
from .._options.stack import Mutes, StackSettings
from .._survey.stacking import StackSurvey
from .tiles import BLOCK, CorrectedTraces, Tile

PS_FRACTION = 2 / 3  # for the default bin size: gamma 2
_CORRECTED_BLOCK = 8 * BLOCK


def tile_needs(survey: StackSurvey, tiles: list[StackJob]) -> dict[str, int]:
    return {
        "traces": int(survey.used.sum()),
        "inlines": survey.bins.shape[0],
        "crosslines": survey.bins.shape[1],
        "cells": survey.bins.size * len(tiles[0].panels) * survey.axis.samples,
        "tiles": len(tiles),
        "memory_bytes": int(8 * np.prod(tiles[0].shape)) + survey.memory,
    }


def stack_bytes(survey: StackSurvey) -> int:
    """The SEG-Y, and the tasks that it is made from."""
    return survey.bins.size * (240 + 10 * survey.axis.samples)


def write_stack(
    survey: StackSurvey,
    job: StackJob,
    work: Workspace,
    runner: Runner,
    figures: FigureOptions,
    progress: Progress,
) -> dict[str, Any]:
    """stack.sgy and its figures."""
    bins, tiles = survey.bins, survey.tiles(job)
    runner.run("stack", len(tiles), lambda k: Tile(tiles[k], survey.feed(tiles[k])), progress)
    lines = {line: np.zeros((2, bins.shape[1], survey.axis.samples), np.float32)
             for line in figures.chosen(bins.shape[0])}  # fmt: skip
    most_fold = np.zeros(bins.size, int)
    with trace_writer(work.output / "stack.sgy", survey.axis, work.record) as writer:
        for index, tile in enumerate(tiles):
            arrays = work.arrays(f"stack{index}")
            stack, fold = arrays["stack"][:, 0], arrays["fold"][:, 0]
            numbers = tile.first_bin + np.arange(tile.bin_count)
            most_fold[numbers] = fold.max(axis=1)
            writer.write(bin_headers(survey, numbers, most_fold[numbers]), stack)
            inline, crossline = np.divmod(numbers, bins.shape[1])
            for line, section in lines.items():
                section[:, crossline[inline == line]] = stack[inline == line], fold[inline == line]
    if not most_fold.any():
        warn(f"{survey.traces.name}: the stack is empty. Check the mutes, the datum and the grid.")
    survey.warn_left_out(work.facts(f"stack{k}")["left_out"] for k in range(len(tiles)))
    if figures.figures:
        from .._plots.stack import draw_stack

        draw_stack(work.output / "figures", figures.figure_format, survey, lines, most_fold)
    return {"inlines": bins.shape[0], "crosslines": bins.shape[1], "bin": bins.spacing[0],
            "greatest_fold": int(most_fold.max())}  # fmt: skip


def bin_headers(survey: StackSurvey, numbers: Array, fold: Array | int = 1) -> Array:
    inline, crossline = np.divmod(numbers, survey.bins.shape[1])
    east, north = survey.bins.centres(numbers).T
    return new_headers(
        len(numbers),
        cdp=numbers + 1,
        inline=inline + 1,
        crossline=crossline + 1,
        stacked=fold,
        **dict.fromkeys(("cdpx", "sx", "gx"), east),
        **dict.fromkeys(("cdpy", "sy", "gy"), north),
        **dict.fromkeys(("datum", "selev", "gelev"), survey.datum[numbers]),
    )


class StackPlan(Plan):
    command = "stack"
    outputs = ("stack.sgy", "gathers.sgy", "figures")
    disk_cure = "Use larger bins or --time-range, or drop --gathers."

    def __init__(
        self,
        paths: Sequence[Path],
        *,
        reading: ReadOptions,
        settings: StackSettings,
        mutes: Mutes,
        figures: FigureOptions,
        velocity: Path | None = None,
        pp_velocity: Path | None = None,
        gamma: Path | None = None,
        binning: str = "ccp",
        moveout: str | None = None,
        gathers: bool = False,
    ) -> None:
        if velocity:
            curves = ps_moveout(velocity, pp_velocity, gamma, binning, moveout)
        elif pp_velocity and not gamma:
            curves = pp_moveout(pp_velocity)
        else:
            raise InputError(
                "give --velocity TABLE to stack PS, or --pp-velocity TABLE alone for PP."
            )
        self._survey = survey = StackSurvey(
            paths, reading, settings, PS_FRACTION if velocity else 0.5
        )
        self._job, self._figures, self._gathers = survey.job(curves, mutes), figures, gathers
        tables = {"velocity": velocity, "pp_velocity": pp_velocity, "gamma": gamma}
        self.inputs = [*survey.inputs, *filter(None, tables.values())]
        self.parameters = {
            "inputs": list(paths),
            **tables,
            "binned_by": binning if velocity else "midpoint",
            "moveout": moveout,
            "gathers": gathers,
            **asdict(settings),
            **asdict(mutes),
            **asdict(figures),
            "reading": asdict(reading),
        }

    def needs(self) -> dict[str, int]:
        survey = self._survey
        gathers = self._gathers * int(survey.used.sum()) * (240 + 8 * survey.axis.samples)
        needs = tile_needs(survey, survey.tiles(self._job))
        return {**needs, "disk_bytes": stack_bytes(survey) + gathers}

    def _work(self, work: Workspace, runner: Runner, progress: Progress) -> dict[str, Any]:
        parts = 1 + self._gathers
        report = part_of(progress, 0, parts)
        summary = write_stack(self._survey, self._job, work, runner, self._figures, report)
        if self._gathers:
            self._write_gathers(work, runner, part_of(progress, 1, parts))
        return summary

    def _write_gathers(self, work: Workspace, runner: Runner, progress: Progress) -> None:
        """Every trace corrected for moveout, sorted by its asymptotic bin and then by offset."""
        survey = self._survey
        rows = np.flatnonzero(survey.used)
        fraction = float(self._job.panels[0, 2])
        bins = survey.bins.locate(conversion_points(survey.traces.geometry, fraction, rows))
        order = np.lexsort((np.abs(survey.reader.offsets[rows]), bins))[
            np.count_nonzero(bins < 0) :
        ]
        blocks = np.split(order, range(_CORRECTED_BLOCK, len(order), _CORRECTED_BLOCK))

        def task(index: int) -> CorrectedTraces:
            some = rows[blocks[index]]
            return CorrectedTraces(self._job, survey.feed_of(some, survey.used[some], np.zeros(1)))

        runner.run("corrected", len(blocks), task, progress)
        path, like = work.output / "gathers.sgy", survey.traces.files[0]
        with trace_writer(path, survey.axis, work.record, like) as writer:
            for index, block in enumerate(blocks):
                headers = survey.traces.reader.headers(rows[block])
                named = fields(headers)
                named["cdp"] = bins[block] + 1
                named["inline"], named["crossline"] = np.add(
                    np.divmod(bins[block], survey.bins.shape[1]), 1
                )
                writer.write(headers, work.arrays(f"corrected{index}")["traces"])
