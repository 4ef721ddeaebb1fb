"""What stack and ccp-scan share: summing the tiles, and mixing and writing their stack."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .._backends import Backend, fetch
from .._backends.jobs import StackJob
from .._backends.keeping import Kept
from .._core.errors import InputError, warn
from .._core.progress import Progress
from .._core.types import Array
from .._engine.runner import Runner
from .._engine.workspace import Workspace
from .._io.sections import bin_headers
from .._io.writer import trace_writer
from .._methods.imaging.mixing import best_sigma, margin, mixed, shared_powers
from .._methods.imaging.moveout import Moveout
from .._methods.imaging.weighting import weighting_window
from .._options.imaging import CcpScan, Stack
from .._survey.stacking import StackSurvey
from .tiles import Tile

_JUDGED_INLINES = 16  # that --mix auto looks at
_JUDGED_BINS = 600  # that --mix auto looks at
_OFFSET_BANDS = 12
_COPIES_OF_A_TILE = 6  # as weighted sums of two halves, and what is added to them
_WIDEST_MIX = 10  # bins


def tile_needs(survey: StackSurvey, tiles: list[StackJob]) -> dict[str, int]:
    return {
        "traces": int(survey.used.sum()),
        "inlines": survey.bins.shape[0],
        "crosslines": survey.bins.shape[1],
        "cells": survey.bins.size * len(tiles[0].panels) * survey.axis.samples,
        "tiles": len(tiles),
        "memory_bytes": int(8 * np.prod(tiles[0].shape)) + survey.memory,
    }


def tiles_at_once(tiles: list[StackJob], runner: Runner) -> int:
    """Threads that have a tile each never wait for one another."""
    return runner.fitting(_COPIES_OF_A_TILE * 4 * np.prod(tiles[0].shape, dtype=float))


def stack_bytes(survey: StackSurvey) -> int:
    """The SEG-Y, and the tasks that it is made from."""
    return survey.bins.size * (240 + 10 * survey.axis.samples)


class _Summed:
    """The tiles' stacks and folds, by whole inlines. It holds those that it last read."""

    def __init__(self, tiles: list[StackJob], work: Workspace, crosslines: int) -> None:
        self._firsts = np.array([tile.first_bin for tile in tiles])
        self._crosslines = crosslines
        self._tile = lru_cache(3)(lambda index: work.arrays(f"stacked{index}"))

    def inlines(self, first: int, end: int, *names: str) -> list[Array]:
        """Each is shaped (panels or halves, inlines, crosslines, times)."""
        first = first * self._crosslines
        end = end * self._crosslines
        indices = range(*np.searchsorted(self._firsts, [first, end - 1], "right") - [1, 0])
        found = []
        for name in names:
            parts = [
                self._tile(k)[name][max(first - self._firsts[k], 0) : end - self._firsts[k]]
                for k in indices
            ]
            bins = np.concatenate(parts).swapaxes(0, 1)
            found.append(bins.reshape(len(bins), -1, self._crosslines, bins.shape[2]))
        return found


def _judged_inlines(survey: StackSurvey) -> tuple[int, int]:
    first = max((survey.bins.shape[0] - _JUDGED_INLINES) // 2, 0)
    return first, min(first + _JUDGED_INLINES, survey.bins.shape[0])


def _best_mix(survey: StackSurvey, job: StackJob, summed: _Summed, backend: Backend) -> float:
    """In bins, from the middle of the survey."""
    halves, folds = summed.inlines(*_judged_inlines(survey), "halves", "half_folds")
    count = _JUDGED_BINS // halves.shape[1]
    first = max((halves.shape[2] - count) // 2, 0)
    halves, folds = (each[:, :, first : first + count] for each in (halves, folds))
    vp = float(job.curves[:, 0, job.curves.shape[2] // 2].mean())
    return best_sigma(halves, folds, survey.axis.dt, vp, survey.bins.spacing[0], backend)


def _sections(
    survey: StackSurvey, summed: _Summed, sigma: float, backend: Backend
) -> Iterator[tuple[int, Array, Array]]:
    """Each inline's number, stack and fold."""
    inlines = survey.bins.shape[0]
    beside = margin(sigma)
    step = max(4 * beside, 1)
    for first in range(0, inlines, step):
        low = max(first - beside, 0)
        (stack,), (fold,) = summed.inlines(
            low, min(first + step + beside, inlines), "stack", "fold"
        )
        if sigma:
            stack = fetch(mixed(stack, fold.astype(np.float32), sigma, backend))
        for line in range(first, min(first + step, inlines)):
            yield line, stack[line - low], fold[line - low]


def _band(survey: StackSurvey) -> float:
    return max(float(np.abs(survey.offsets[survey.used]).max()), 1) / _OFFSET_BANDS


def _window(
    survey: StackSurvey, moveout: Moveout, options: Stack | CcpScan, work: Workspace,
    backend: Backend,
) -> float:  # fmt: skip
    how = options.weights, survey, moveout, survey.sample, backend
    return float(work.remembered("weights", lambda: {"window": weighting_window(*how)})["window"])


def tried_on_the_middle(
    survey: StackSurvey,
    moveouts: list[Moveout],
    options: Stack,
    work: Workspace,
    runner: Runner,
    kept: Kept,
    progress: Progress,
) -> list[float]:
    """The signal's power in a stack of the survey's middle bins, with each of those."""
    backend = runner.backend_for_tables()
    count = min(_JUDGED_BINS, survey.bins.size)
    window = _window(survey, moveouts[0], options, work, backend)

    first = (survey.bins.size - count) // 2
    tiles = [
        replace(survey.job(moveout, options), first_bin=first, bin_count=count)
        for moveout in moveouts
    ]

    def task(index: int) -> Tile:
        return Tile(tiles[index], survey.feed(tiles[index], kept), window, _band(survey))

    runner.run("trial", len(tiles), task, progress, tiles_at_once(tiles, runner))
    found = [work.arrays(f"trial{k}") for k in range(len(moveouts))]
    halves, folds = (
        np.stack([each[name].swapaxes(0, 1) for each in found], axis=1)
        for name in ("halves", "half_folds")
    )
    return shared_powers(halves, folds, survey.axis.dt, backend)


def write_stack(
    survey: StackSurvey,
    moveout: Moveout,
    options: Stack | CcpScan,
    work: Workspace,
    runner: Runner,
    kept: Kept,
    progress: Progress,
) -> dict[str, Any]:
    """stack.sgy and its figures. `kept` may hold blocks of the survey that were read already."""
    job = survey.job(moveout, options)
    backend = runner.backend_for_tables()
    bins = survey.bins
    tiles = survey.tiles(job)
    if options.mix != "auto" and (options.mix or 0) > _WIDEST_MIX * bins.spacing[0]:
        raise InputError(f"--mix is over {_WIDEST_MIX} bins of {bins.spacing[0]:g} m. Lower it.")

    window = _window(survey, moveout, options, work, backend)
    first, end = np.multiply(_judged_inlines(survey), bins.shape[1])

    def task(index: int) -> Tile:
        tile = tiles[index]
        is_judged = options.mix == "auto" and first - tile.bin_count < tile.first_bin < end
        return Tile(tile, survey.feed(tile, kept), window, _band(survey) * is_judged)

    kept.expect(survey.blocks_reaching(tiles))
    runner.run("stacked", len(tiles), task, progress, tiles_at_once(tiles, runner))
    summed = _Summed(tiles, work, bins.shape[1])
    drawn = options.drawn(bins.shape[0])
    sigma = (
        _best_mix(survey, job, summed, backend)
        if options.mix == "auto"
        else (options.mix or 0) / bins.spacing[0]
    )
    lines = {}
    most_fold = np.zeros(bins.size, int)
    with trace_writer(work.output / "stack.sgy", survey.axis, work.record, is_stack=True) as writer:
        for line, stack, fold in _sections(survey, summed, sigma, backend):
            numbers = line * bins.shape[1] + np.arange(bins.shape[1])
            most_fold[numbers] = fold.max(axis=1)
            writer.write(bin_headers(survey, numbers, most_fold[numbers]), stack)
            if line in drawn:
                lines[line] = np.array([stack, fold], np.float32)
    if not most_fold.any():
        warn(f"{survey.traces.name}: the stack is empty. Check the mutes, the datum and the grid.")
    survey.warn_left_out(work.facts(f"stacked{k}")["left_out"] for k in range(len(tiles)))
    if options.figures:
        from .._plots.stack import draw_stack

        draw_stack(partial(options.figure, work.output), survey.title, survey, lines, most_fold)
    return {
        "inlines": bins.shape[0],
        "crosslines": bins.shape[1],
        "bin": bins.spacing[0],
        "greatest_fold": int(most_fold.max()),
        "weights": "noise" if window else "equal",
        "mix": round(sigma * bins.spacing[0], 1),
    }
