"""psgpu migrate: prestack time migration, as the moveout and stack of equivalent-offset gathers."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._backends import Backend, on_host
from .._backends.jobs import ScatterJob
from .._core.axes import TimeAxis
from .._core.earth import EarthModel
from .._core.errors import InputError, warn
from .._core.progress import Progress, no_progress
from .._core.types import Array
from .._engine.plan import Plan
from .._engine.runner import Runner
from .._engine.tasks import Result
from .._engine.workspace import Workspace
from .._io.functions import load_velocity_model
from .._io.sections import bin_headers, write_gathers
from .._io.writer import check_storable, trace_writer
from .._methods.imaging.equivalent_offset import Scatterers
from .._methods.imaging.migration import Imaging
from .._methods.imaging.moveout import PS_FRACTION
from .._options.common import Summary
from .._options.imaging import Migrate
from .._survey.batches import TraceBatches
from .._survey.stacking import StackSurvey
from .post_stack import PostStackPlan
from .stack_output import stack_bytes

_LEAST_TILES = 8  # for workers to share, and to resume from


@dataclass(frozen=True)
class GatherTile:
    job: ScatterJob
    feed: TraceBatches
    imaging: Imaging | None = None  # without it, the gathers themselves are kept

    def load(self, backend: Backend) -> None:
        """The feed reads ahead by itself."""

    def run(self, loaded: None, backend: Backend, progress: Progress) -> Result:
        left_out: dict[str, Counter[str]] = {}
        batches = partial(self.feed.batches, left_out, progress, on_host())
        sums = backend.scatter_gathers(self.job, batches)
        traces = self.imaging(sums[:, 0], self.job, backend) if self.imaging else sums[:, 0]
        return Result({"traces": traces * np.float32(self.feed.scale)}, {"left_out": left_out})


class MigratePlan(Plan[Migrate]):
    command = "migrate"
    outputs = ("image.sgy",)
    domain: str
    disk_cure = "Use larger bins, --grid or --time-range."

    def __init__(self, options: Migrate) -> None:
        super().__init__(options)
        velocity = options.velocity
        self.domain = self.parameters["to"] = options.to or ("ps" if velocity else "pp")
        self._model = load_velocity_model(options.pp_velocity, velocity)
        self._survey = survey = StackSurvey(
            options.files, options, PS_FRACTION if velocity else 0.5
        )
        some = np.unique(np.linspace(0, survey.bins.size - 1, 25).astype(int))
        sample = self._model.check(survey.places(survey.bins.centres(some)))
        self._scatterers = Scatterers(survey, options, sample[len(sample) // 2])
        self._points = self._scatterers.named(options.gather_at, "--gather-at")
        self._mapped = bool(velocity) and self.domain == "pp"
        self._axis = self._pp_axis(sample) if self._mapped else survey.axis
        self._tiles = self._cut()
        self.inputs = [*survey.inputs, options.pp_velocity, velocity]

    def _pp_axis(self, sample: list[EarthModel]) -> TimeAxis:
        axis = self._survey.axis
        span = self.options.time_range
        last = max(
            float(each.at_ps_time(np.array(self._survey.traces.axis.end)).t_pp) for each in sample
        )
        start, last = (axis.start, min(last, axis.end)) if span else (0.0, last)
        if last < start:
            raise InputError(f"--time-range misses the image, which ends at {last:.3g} s PP time.")
        return check_storable(TimeAxis(start, axis.dt, int((last - start) / axis.dt + 1e-6) + 1))

    def _cut(self) -> list[tuple[range, range]]:
        """Inlines and crosslines. A tile is nearly square, so that it needs few traces."""
        inlines, crosslines = self._survey.bins.shape
        fitting = int(self._survey.tile_bytes / self._gather_bytes)
        size = max(min(fitting, inlines * crosslines // _LEAST_TILES), 1)
        across = min(math.isqrt(size), inlines)
        along = size // across
        return [
            (range(i, min(i + across, inlines)), range(j, min(j + along, crosslines)))
            for i in range(0, inlines, across)
            for j in range(0, crosslines, along)
        ]

    @property
    def _gather_bytes(self) -> int:
        return 4 * self._scatterers.blank.offset_count * self._survey.traces.samples

    def needs(self) -> dict[str, int]:
        survey = self._survey
        inlines, crosslines = self._tiles[0]
        return {
            "traces": int(survey.used.sum()),
            "inlines": survey.bins.shape[0],
            "crosslines": survey.bins.shape[1],
            "tiles": len(self._tiles),
            "memory_bytes": survey.memory + len(inlines) * len(crosslines) * self._gather_bytes,
            "disk_bytes": stack_bytes(survey) + 2 * len(self._points) * self._gather_bytes,
        }

    def _gathering(self, points: Array, image: bool) -> GatherTile:
        scatterers = self._scatterers
        velocities = self._model.at(self._survey.places(points))
        feed = self._survey.feed_holding(scatterers.reaching(points), scatterers.kernel_geometry)
        power = 0.5 if scatterers.is_line else 1.0
        imaging = Imaging(velocities, self._axis, self._mapped, power) if image else None
        return GatherTile(scatterers.job(points, velocities), feed, imaging)

    def _tile(self, index: int) -> GatherTile:
        bins = self._survey.bins
        inlines, crosslines = self._tiles[index]
        numbers = np.add.outer(np.array(inlines) * bins.shape[1], crosslines).ravel()
        return self._gathering(bins.centres(numbers), image=True)

    def _work(self, work: Workspace, runner: Runner, progress: Progress) -> dict[str, Any]:
        survey = self._survey
        points = self._points
        job = self._scatterers.blank
        runner.run("image", len(self._tiles), self._tile, progress)
        self._write_image(work)
        survey.warn_left_out(work.facts(f"image{k}")["left_out"] for k in range(len(self._tiles)))
        if len(points):
            runner.run(
                "gather", len(points), lambda k: self._gathering(points[[k]], False), no_progress
            )
            data = (work.arrays(f"gather{k}")["traces"][0] for k in range(len(points)))
            # They are as they were before any mapping.
            record = work.record | {"domain": "ps" if self._mapped else self.domain}
            write_gathers(work.output / "gathers.sgy", job, record, points, data)
        return {
            "inlines": survey.bins.shape[0],
            "crosslines": survey.bins.shape[1],
            "bin": survey.bins.spacing[0],
            "aperture": job.aperture,
            "offset_step": job.offset_step,
        }

    def _write_image(self, work: Workspace) -> None:
        """One row of tiles at a time."""
        survey = self._survey
        inlines, crosslines = self._survey.bins.shape
        drawn = self.options.drawn(inlines)
        is_empty = True
        row = []
        with trace_writer(
            work.output / "image.sgy", self._axis, work.record, is_stack=True
        ) as writer:
            for index, (lines, columns) in enumerate(self._tiles):
                traces = work.arrays(f"image{index}")["traces"]
                row.append(traces.reshape(len(lines), len(columns), -1))
                if columns.stop < crosslines:
                    continue
                for line, section in zip(lines, np.hstack(row), strict=True):
                    writer.write(
                        bin_headers(survey, line * crosslines + np.arange(crosslines)), section
                    )
                    is_empty &= not section.any()
                    if line in drawn:
                        from .._plots.stack import draw_image

                        path = self.options.figure(work.output, f"inline{line + 1}_image")
                        draw_image(
                            path, survey.title, survey.bins, line, self._axis, self.domain, section
                        )
                row = []
        if is_empty:
            warn(f"{survey.traces.name}: the image is empty. Check the aperture, datum and grid.")


def run(options: Migrate) -> Summary:
    return (PostStackPlan if options.post_stack else MigratePlan)(options).carry_out()
