"""psgpu stack: one stack along given velocities."""

from functools import partial
from typing import Any

import numpy as np

from .._backends.jobs import StackJob
from .._core.errors import warn
from .._core.progress import Progress, part_of
from .._engine.plan import Plan
from .._engine.runner import Runner
from .._engine.workspace import Workspace
from .._io.functions import load_moveout
from .._io.headers import fields
from .._io.sections import bin_headers
from .._io.writer import trace_writer
from .._options.common import Figures, Summary
from .._options.imaging import Stack
from .._survey.batches import BLOCK
from .._survey.stacking import StackSurvey
from .tiles import CorrectedTraces, Tile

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
    figures: Figures,
    progress: Progress,
) -> dict[str, Any]:
    """stack.sgy and its figures."""
    bins, tiles = survey.bins, survey.tiles(job)
    runner.run("summed", len(tiles), lambda k: Tile(tiles[k], survey.feed(tiles[k])), progress)
    lines = {line: np.zeros((2, bins.shape[1], survey.axis.samples), np.float32)
             for line in figures.drawn(bins.shape[0])}  # fmt: skip
    most_fold = np.zeros(bins.size, int)
    with trace_writer(work.output / "stack.sgy", survey.axis, work.record) as writer:
        for index, tile in enumerate(tiles):
            arrays = work.arrays(f"summed{index}")
            stack, fold = arrays["stack"][:, 0], arrays["fold"][:, 0]
            numbers = tile.first_bin + np.arange(tile.bin_count)
            most_fold[numbers] = fold.max(axis=1)
            writer.write(bin_headers(survey, numbers, most_fold[numbers]), stack)
            inline, crossline = np.divmod(numbers, bins.shape[1])
            for line, section in lines.items():
                section[:, crossline[inline == line]] = stack[inline == line], fold[inline == line]
    if not most_fold.any():
        warn(f"{survey.traces.name}: the stack is empty. Check the mutes, the datum and the grid.")
    survey.warn_left_out(work.facts(f"summed{k}")["left_out"] for k in range(len(tiles)))
    if figures.figures:
        from .._plots.stack import draw_stack

        draw_stack(partial(figures.figure, work.output), survey.title, survey, lines, most_fold)
    return {"inlines": bins.shape[0], "crosslines": bins.shape[1], "bin": bins.spacing[0],
            "greatest_fold": int(most_fold.max())}  # fmt: skip


class StackPlan(Plan[Stack]):
    command = "stack"
    outputs = ("stack.sgy",)
    disk_cure = "Use larger bins or --time-range, or drop --gathers."

    def __init__(self, options: Stack) -> None:
        super().__init__(options)
        moveout = load_moveout(options.velocity, options)
        self._survey = survey = StackSurvey(options.files, options, moveout.fraction)
        self._job = survey.job(moveout, options)
        self.inputs = [*survey.inputs, options.velocity, options.pp_velocity, options.gamma]
        self.domain = "ps" if moveout.converted else "pp"
        if not moveout.converted:
            self.parameters["binned_by"] = "midpoint"

    def needs(self) -> dict[str, int]:
        survey = self._survey
        gathers = self.options.gathers * int(survey.used.sum()) * (240 + 8 * survey.axis.samples)
        needs = tile_needs(survey, survey.tiles(self._job))
        return {**needs, "disk_bytes": stack_bytes(survey) + gathers}

    def _work(self, work: Workspace, runner: Runner, progress: Progress) -> dict[str, Any]:
        parts = 2 if self.options.gathers else 1
        report = part_of(progress, 0, parts)
        summary = write_stack(self._survey, self._job, work, runner, self.options, report)
        if self.options.gathers:
            self._write_gathers(work, runner, part_of(progress, 1, parts))
        return summary

    def _write_gathers(self, work: Workspace, runner: Runner, progress: Progress) -> None:
        """Every trace corrected for moveout, sorted by its asymptotic bin and then by offset."""
        survey = self._survey
        rows = np.flatnonzero(survey.used)
        fraction = float(self._job.panels[0, 2])
        bins = survey.bins.locate(survey.acquisition.conversion_points(fraction, rows))
        order = np.lexsort((np.abs(survey.offsets[rows]), bins))
        order = order[bins[order] >= 0]
        blocks = np.split(order, range(_CORRECTED_BLOCK, len(order), _CORRECTED_BLOCK))

        def task(index: int) -> CorrectedTraces:
            some = rows[blocks[index]]
            return CorrectedTraces(
                self._job, survey.reader.only(some), survey.kernel_geometry(some), survey.scale
            )

        runner.run("corrected", len(blocks), task, progress)
        path, like = work.output / "gathers.sgy", survey.traces.like
        with trace_writer(path, survey.axis, work.record, like) as writer:
            for index, block in enumerate(blocks):
                headers = survey.traces.reader.headers(rows[block])
                named = fields(headers)
                named["cdp"] = bins[block] + 1
                named["inline"], named["crossline"] = np.add(
                    np.divmod(bins[block], survey.bins.shape[1]), 1
                )
                writer.write(headers, work.arrays(f"corrected{index}")["traces"])


def run(options: Stack) -> Summary:
    return StackPlan(options).carry_out()
