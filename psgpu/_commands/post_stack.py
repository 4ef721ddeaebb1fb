"""psgpu migrate --post-stack: time migration of a stack or a volume."""

import math
import tempfile
from typing import Any

import numpy as np

from .._backends import fetch
from .._core.errors import InputError
from .._core.progress import Progress
from .._core.room import require_memory
from .._engine.plan import Plan
from .._engine.runner import Runner
from .._engine.workspace import Workspace
from .._io.functions import load_velocity_model
from .._io.text_header import recorded_domain
from .._io.writer import trace_writer
from .._methods.imaging.phase_shift import PhaseShift
from .._options.imaging import Migrate
from .._survey.stack_files import open_stack
from .._survey.volumes import Volume
from .sweeping import OnDisk


class PostStackPlan(Plan[Migrate]):
    command = "migrate"
    outputs = ("image.sgy",)
    domain: str
    disk_cure = "Free some space."

    def __init__(self, options: Migrate) -> None:
        super().__init__(options)
        velocity = options.velocity
        self.domain = self.parameters["to"] = "ps" if velocity else "pp"
        self.inputs = [*options.files, options.pp_velocity, velocity]
        self._volume = volume = Volume(traces := open_stack(options.files, options))
        if (found := recorded_domain(traces.files[0])) not in (None, self.domain):
            cure = {
                "ps": "Give --velocity TABLE too, with its gamma0.",
                "pp": "Drop --velocity. For PS data, migrate the stack before it is mapped.",
            }.get(str(found), "Migrate it before it is mapped to depth.")
            raise InputError(
                f"{traces.name}: its text header says that it is not in {self.domain.upper()} "
                f"time. {cure}"
            )
        self._spacing = volume.spacing(options.bin)
        model = load_velocity_model(options.pp_velocity, velocity)
        where = volume.grid, volume.places, self._spacing, traces.axis
        self._shift = PhaseShift(*where, model, options.aperture)
        require_memory(
            self._shift.least_memory, f"migrating {traces.name}", "Use a smaller --aperture."
        )

    def needs(self) -> dict[str, int]:
        inlines, crosslines, samples = self._volume.shape
        return {
            "traces": len(self._volume.traces),
            "inlines": inlines,
            "crosslines": crosslines,
            "memory_bytes": self._shift.least_memory + int(4e6 * self.options.tile_memory),
            "disk_bytes": self._shift.stored_bytes + inlines * crosslines * (240 + 4 * samples),
        }

    def _work(self, work: Workspace, runner: Runner, progress: Progress) -> dict[str, Any]:
        volume = self._volume
        options = self.options
        traces = self._volume.traces

        bins = OnDisk(volume.bins, runner)

        def store(shape: tuple[int, ...], kind: type) -> Any:
            if 2 * math.prod(shape) * np.dtype(kind).itemsize < runner.room():
                return bins.backend.zeros(shape, kind)
            with tempfile.TemporaryFile(dir=work.output) as file:  # it goes when its map does
                return np.asarray(np.memmap(file, kind, "w+", shape=shape))

        image = self._shift.migrate(bins, store, 1e6 * options.tile_memory, progress)
        traces.left_out.update(bins.left_out)
        volume.warn_left_out()
        with trace_writer(
            work.output / "image.sgy", traces.axis, work.record, traces.like, is_stack=True
        ) as writer:
            for number, section in enumerate(image):
                volume.write_inline(writer, number, fetch(section))
        for number in options.drawn(len(image)):
            from .._plots.sections import draw_migrated

            path = options.figure(work.output, f"inline{volume.grid.lines[0][number]}_image")
            draw_migrated(
                path,
                options.files[0].name,
                volume.grid,
                number,
                traces.axis,
                self.domain,
                volume.inline(number),
                fetch(image[number]),
            )
        return {
            "inlines": volume.shape[0],
            "crosslines": volume.shape[1],
            "bin": self._spacing[1],
            "aperture": self._shift.aperture,
        }
