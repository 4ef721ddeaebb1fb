"""psgpu stack: one stack along given velocities."""

from typing import Any

import numpy as np

from .._backends.keeping import Kept
from .._core.progress import Progress, part_of
from .._engine.plan import Plan
from .._engine.runner import Runner
from .._engine.workspace import Workspace
from .._io.functions import load_gamma2, load_moveout
from .._io.headers import FOOT, fields, scaled
from .._io.writer import trace_writer
from .._methods.imaging.moveout import binned_by_gamma2
from .._options.common import Summary
from .._options.imaging import Stack
from .._survey.batches import BLOCK
from .._survey.stacking import StackSurvey
from .handover import Handover
from .stack_output import stack_bytes, tile_needs, tried_on_the_middle, write_stack
from .tiles import CorrectedTraces

_CORRECTED_BLOCK = 8 * BLOCK
_WORTH = 1.005  # times the stack's power with the velocities' own gamma


class StackPlan(Plan[Stack]):
    command = "stack"
    outputs = ("stack.sgy",)
    disk_cure = "Use larger bins or --time-range, or drop --gathers."

    def __init__(self, options: Stack, handover: Handover | None = None) -> None:
        super().__init__(options)
        self._moveout = moveout = load_moveout(options.velocity, options)
        find_copy = handover.analysed if handover else None
        self._survey = survey = StackSurvey(
            options.files, options, moveout.fraction, find_copy=find_copy
        )
        self._job = survey.job(moveout, options)
        self.inputs = [*survey.inputs, options.velocity, options.pp_velocity, options.gamma]
        self._rival = None
        if options.ccp_gamma:
            self._rival = binned_by_gamma2(moveout, load_gamma2(options.ccp_gamma))
            self.inputs.append(options.ccp_gamma)
        self.domain = "ps" if moveout.converted else "pp"
        if not moveout.converted:
            self.parameters["binned_by"] = "midpoint"

    def needs(self) -> dict[str, int]:
        survey = self._survey
        gathers = self.options.gathers * int(survey.used.sum()) * (240 + 8 * survey.axis.samples)
        needs = tile_needs(survey, survey.tiles(self._job))
        return {**needs, "disk_bytes": stack_bytes(survey) + gathers}

    def _work(self, work: Workspace, runner: Runner, progress: Progress) -> dict[str, Any]:
        survey = self._survey
        options = self.options
        moveout = self._moveout
        summary = {}
        parts = 1 + options.gathers + bool(self._rival)
        kept = Kept(runner.room())
        if self._rival:
            own, rival = tried_on_the_middle(
                survey,
                [moveout, self._rival],
                options,
                work,
                runner,
                kept,
                part_of(progress, 0, parts),
            )
            gain = rival / max(own, 1e-9)
            used = "used" if gain > _WORTH else "not used"
            summary = {
                "binned_by_gamma2": gain > _WORTH,
                "verdict": [
                    f"--ccp-gamma multiplies the stack's power by {gain:.3f}, so it was {used}."
                ],
            }
            if gain > _WORTH:
                moveout = self._rival
                self._job = survey.job(self._rival, options)
        summary |= write_stack(
            survey,
            moveout,
            options,
            work,
            runner,
            kept,
            part_of(progress, bool(self._rival), parts),
        )
        if options.gathers:
            self._write_gathers(work, runner, part_of(progress, parts - 1, parts))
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
        path = work.output / "gathers.sgy"
        like = survey.traces.like
        with trace_writer(path, survey.axis, work.record, like) as writer:
            for index, block in enumerate(blocks):
                headers = survey.traces.reader.headers(rows[block])
                named = fields(headers)
                named["cdp"] = bins[block] + 1
                named["inline"], named["crossline"] = np.add(
                    np.divmod(bins[block], survey.bins.shape[1]), 1
                )
                unit = scaled(np.ones(len(block)), named["scalco"]) * (FOOT if like.feet else 1)
                centres = survey.bins.centres(bins[block]) / unit[:, None]
                named["cdpx"], named["cdpy"] = np.rint(centres).T
                writer.write(headers, work.arrays(f"corrected{index}")["traces"])


def run(options: Stack, handover: Handover | None = None) -> Summary:
    return StackPlan(options, handover).carry_out()
