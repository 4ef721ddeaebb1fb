"""psgpu migrate: prestack time migration, as the moveout and stack of equivalent-offset gathers."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._backends import Backend
from .._backends.jobs import BY_MOVEOUT_GAMMA, Batches, ScatterJob, StackJob
from .._core.axes import TimeAxis
from .._core.checks import one_of
from .._core.errors import InputError, warn
from .._core.types import Array, Progress, no_progress
from .._engine.plan import Plan
from .._engine.runner import Runner
from .._engine.workspace import Result, Workspace
from .._io.writer import check_storable, trace_writer
from .._methods.imaging.depth_matched import Matched, converted_velocity
from .._methods.imaging.equivalent_offset import Scatterers, rho_filtered, write_gathers
from .._methods.imaging.migration import VelocityModel
from .._methods.imaging.moveout import KNOT_STEP
from .._options.eom import Aperture
from .._options.figures import FigureOptions
from .._options.reading import ReadOptions
from .._options.stack import StackSettings
from .._survey.stacking import StackSurvey
from .stack import PS_FRACTION, bin_headers, stack_bytes
from .tiles import Feed

_EARLIEST = 0.1  # seconds; the gain for spreading goes no higher than it is here
_LEAST_TILES = 8  # for workers to share, and to resume from


@dataclass(frozen=True)
class GatherTile:
    job: ScatterJob
    feed: Feed

    def load(self) -> None:
        """The feed reads ahead by itself."""

    def run(self, loaded: None, backend: Backend, progress: Progress) -> Result:
        left_out: dict[str, Counter[str]] = {}
        sums = backend.scatter_gathers(self.job, lambda: self.feed.batches(left_out, progress))
        traces = self._traces(sums[:, 0], backend) * np.float32(self.feed.scale)
        return Result({"traces": traces}, {"left_out": left_out})

    def _traces(self, gathers: Array, backend: Backend) -> Array:
        return gathers


@dataclass(frozen=True)
class ImageTile(GatherTile):
    velocities: list[Matched]
    output: TimeAxis
    in_pp_time: bool
    power: float  # of the filter and the gain that undo the summing

    def _traces(self, gathers: Array, backend: Backend) -> Array:
        axis = self.job.axis

        def batches() -> Batches:
            for number, gather in enumerate(gathers):
                live = np.flatnonzero(gather.any(axis=1))
                where = np.zeros((len(live), 7))
                where[:, 0], where[:, 4] = number, 2 * self.job.offsets[live]
                yield gather[live], where

        stack = backend.stack(self._moveout(), batches)[:, 0, 0]
        image = rho_filtered(stack, axis.dt, self.power)
        image /= np.maximum(axis.times, _EARLIEST) ** self.power
        if self.in_pp_time:
            times = np.array([each.ps_time(self.output.times / 2) for each in self.velocities])
            return backend.remap(image, (times - axis.start) / axis.dt)
        first = round((self.output.start - axis.start) / axis.dt)
        return image[:, first : first + self.output.samples]

    def _moveout(self) -> StackJob:
        """A gather stacks as a PP midpoint gather does, at Vc, with a bin to itself."""
        axis, count = self.job.axis, len(self.velocities)
        times = KNOT_STEP * np.arange(axis.end // KNOT_STEP + 2)
        curves = np.ones((count, 4, len(times)), np.float32)
        curves[:, 0] = [converted_velocity(*each.rms(times)) for each in self.velocities]
        curves[:, 3] = 1e9
        rows, datum = np.arange(count, dtype=np.int32), np.zeros(count, np.float32)
        panel = np.array([[1, 1, 0.5]], np.float32)
        return StackJob(
            curves, KNOT_STEP, rows, datum, (count, 1), None, panel, BY_MOVEOUT_GAMMA,
            axis, axis, 0, count,
        )  # fmt: skip


class MigratePlan(Plan):
    command = "migrate"
    outputs = ("image.sgy", "gathers.sgy", "figures")
    disk_cure = "Use larger bins, --grid or --time-range."

    def __init__(
        self,
        paths: Sequence[Path],
        pp_velocity: Path,
        *,
        reading: ReadOptions,
        settings: StackSettings,
        limits: Aperture,
        figures: FigureOptions,
        velocity: Path | None = None,
        to: str | None = None,
        gather_at: Sequence[Sequence[float]] = (),
    ) -> None:
        self._domain = one_of("--to", to or ("ps" if velocity else "pp"), ("ps", "pp"))
        if self._domain == "ps" and not velocity:
            raise InputError("--to ps is for PS data, which need --velocity TABLE too.")
        self._model = model = VelocityModel(pp_velocity, velocity)
        self._survey = survey = StackSurvey(
            paths, reading, settings, PS_FRACTION if velocity else 0.5
        )
        some = np.unique(np.linspace(0, survey.bins.size - 1, 25).astype(int))
        sample = model.check(survey.places(survey.bins.centres(some)))
        self._scatterers = Scatterers(survey, limits, sample[len(sample) // 2])
        self._points = self._scatterers.named(gather_at, "--gather-at")
        self._mapped = bool(velocity) and self._domain == "pp"
        self._axis = self._pp_axis(sample) if self._mapped else survey.axis
        self._tiles, self._figures = self._cut(), figures
        self.inputs = [*survey.inputs, pp_velocity, *filter(None, [velocity])]
        self.parameters = {
            "inputs": list(paths),
            **{"velocity": velocity, "pp_velocity": pp_velocity},
            **{"to": self._domain, "gather_at": gather_at},
            **asdict(limits),
            **asdict(settings),
            **asdict(figures),
            "reading": asdict(reading),
        }

    def _pp_axis(self, sample: list[Matched]) -> TimeAxis:
        axis, span = self._survey.axis, self._survey.settings.time_range
        last = max(
            2 * float(each.p_time(np.array(self._survey.traces.axis.end))) for each in sample
        )
        start, last = (axis.start, min(last, axis.end)) if span else (0.0, last)
        if last < start:
            raise InputError(f"--time-range misses the image, which ends at {last:.3g} s PP time.")
        return check_storable(TimeAxis(start, axis.dt, int((last - start) / axis.dt + 1e-6) + 1))

    def _cut(self) -> list[tuple[range, range]]:
        """Inlines and crosslines. A tile is nearly square, so that it needs few traces."""
        inlines, crosslines = self._survey.bins.shape
        fitting = int(self._survey.settings.tile_memory * 1e6 / self._gather_bytes)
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
        survey, (inlines, crosslines) = self._survey, self._tiles[0]
        return {
            "traces": int(survey.used.sum()),
            "inlines": survey.bins.shape[0],
            "crosslines": survey.bins.shape[1],
            "tiles": len(self._tiles),
            "memory_bytes": survey.memory + len(inlines) * len(crosslines) * self._gather_bytes,
            "disk_bytes": stack_bytes(survey) + 2 * len(self._points) * self._gather_bytes,
        }

    def _gathering(self, points: Array) -> tuple[ScatterJob, Feed, list[Matched]]:
        velocities = self._model.at(self._survey.places(points))
        return self._scatterers.job(points, velocities), self._scatterers.feed(points), velocities

    def _tile(self, index: int) -> ImageTile:
        bins, (inlines, crosslines) = self._survey.bins, self._tiles[index]
        numbers = np.add.outer(np.array(inlines) * bins.shape[1], crosslines).ravel()
        power = 0.5 if self._scatterers.is_line else 1.0
        return ImageTile(*self._gathering(bins.centres(numbers)), self._axis, self._mapped, power)

    def _work(self, work: Workspace, runner: Runner, progress: Progress) -> dict[str, Any]:
        survey, points, job = self._survey, self._points, self._scatterers.blank
        runner.run("image", len(self._tiles), self._tile, progress)
        self._write_image(work)
        survey.warn_left_out(work.facts(f"image{k}")["left_out"] for k in range(len(self._tiles)))
        if len(points):
            runner.run(
                "gather",
                len(points),
                lambda k: GatherTile(*self._gathering(points[[k]])[:2]),
                no_progress,
            )
            data = (work.arrays(f"gather{k}")["traces"][0] for k in range(len(points)))
            write_gathers(work.output / "gathers.sgy", job, work.record, points, data)
        return {
            "inlines": survey.bins.shape[0],
            "crosslines": survey.bins.shape[1],
            "bin": survey.bins.spacing[0],
            "aperture": job.aperture,
            "offset_step": job.offset_step,
        }

    def _write_image(self, work: Workspace) -> None:
        """One row of tiles at a time."""
        survey, (inlines, crosslines) = self._survey, self._survey.bins.shape
        drawn, is_empty, row = self._figures.chosen(inlines), True, []
        with trace_writer(work.output / "image.sgy", self._axis, work.record) as writer:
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

                        name = f"inline{line + 1}_image.{self._figures.figure_format}"
                        path = work.output / "figures" / name
                        draw_image(path, survey, line, self._axis, self._domain, section)
                row = []
        if is_empty:
            warn(f"{survey.traces.name}: the image is empty. Check the aperture, datum and grid.")
