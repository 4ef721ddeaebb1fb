"""Does the steps whose inputs or settings have changed, and remembers what each made."""

import hashlib
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from importlib import import_module
from pathlib import Path
from typing import Any

from .._core.errors import DataWarning, InputError, InTheWay, NoRoom, note, warn
from .._core.progress import Progress, no_progress
from .._io.output import staged_folder
from .._io.result_folder import add_figures
from .._io.run_record import RECORD, provenance, to_json
from .._io.stamps import InputFiles, checksum
from .._options.base import Options
from .._options.common import Summary
from .._options.flow import Run
from .costs import seconds_by_step
from .delivery import Delivery
from .flow_file import Flow, default_of, plain
from .job_folder import JobFolder
from .sharing import Sharing, picker_for
from .step_folders import can_be_read
from .steps import STEPS, Step
from .wiring import Keywords, Made, NotApplicable

# The prestack traces that steps write. Only the last copy of each component stays on the disk.
_COPIES = {
    "rotate": ("radial.sgy", "transverse.sgy"),
    "clean_ps": ("cleaned.sgy", "cleaned_h2.sgy"),
    "splitting": ("radial.sgy", "transverse.sgy"),
}
_DRAWING = "drawing"  # marks the state of a step whose figures are still with the painter
_WRITTEN = _COPIES | {"pzsum": ("upgoing.sgy",), "clean_pp": ("cleaned.sgy",)}
_FOUND = (
    "bin",
    "divergence",
    "gap",
    "h1_azimuth",
    "replacement",
    "aperture",
    "first_break",
    "weights",
    "mix",
    "noise",
    "multiples",
)


class Progression:
    def __init__(self, flow: Flow, delivery: Delivery, job: JobFolder, options: Run) -> None:
        self.flow = flow
        self._options = options
        self._job = job
        self._folder = job.path
        self.states: dict[str, Any] = job.record["steps"]  # what is remembered of each
        self.made = Made(delivery, job.path, flow.settings)
        self.ran: list[str] = []
        self.kept: list[str] = []
        self.skipped: dict[str, str] = {}
        self.chosen: dict[str, Keywords] = {}
        self._done: dict[str, tuple[Step, Keywords]] = {}
        self._changed: dict[Path, dict[str, Any]] = {}  # by the user, with their fingerprints
        self._times = {s["path"]: s["first_modified"] for s in job.record["input_files"]}

    def run(self) -> None:
        with Sharing(self.made.delivery, self._folder, self._options) as self._sharing:
            try:
                self._steps()
            finally:
                self._receive_figures(wait=True)

    def _receive_figures(self, wait: bool = False) -> None:
        for name, order in self._sharing.finished_orders(wait):
            with _listening() as heard:
                add_figures(self._folder / name, order.files())
            self._job.steps.remember(name)
            if name in self.states:
                self.states[name].pop(_DRAWING, None)
                self.states[name]["warnings"] += heard
            self._job.save()
            for line in heard:
                warn(f"{name}: {line}")

    def _steps(self) -> None:
        seconds = seconds_by_step(self.made.delivery)
        total = sum(seconds.values())
        spent = 0.0
        for step in STEPS:
            cost = seconds.get(step.name, 0.0)

            def progress(share: float, spent: float = spent, cost: float = cost) -> None:
                self._options.progress((spent + share * cost) / total)

            try:
                self._take(step, progress)
            except (NoRoom, InTheWay):
                raise
            except (NotApplicable, InputError) as reason:
                self._job.require_inputs_unchanged()
                self.skipped[step.name] = str(reason)
                self.states.pop(step.name, None)
                if isinstance(reason, InputError):
                    self.made.failed.add(step.name)
                    for line in [*self.made.warnings.get(step.name, ()), f"skipped. {reason}"]:
                        warn(f"{step.name}: {line}")
                else:
                    note(f"{step.name}: skipped. {reason}")
            spent += cost
            self._sharing.after(step.name)
            self._receive_figures()
        self._discard_copies()
        self._restore_final_traces()

    def figures(self, step: str) -> list[Path]:
        """Those that it drew, and that are still there."""
        names = self._job.steps.outputs(step) if step in self.states else []
        paths = (self._folder / step / name for name in sorted(names) if name.endswith(".png"))
        return [path for path in paths if path.is_file()]

    def is_wanted(self, step: str) -> bool:
        return step not in self.flow.skipped

    def _take(self, step: Step, progress: Progress) -> None:
        if not self.is_wanted(step.name):
            raise NotApplicable("flow.toml says to skip it.")
        wired = {name: value for name, value in step.wire(self.made).items() if value is not None}
        settings = self.flow.settings.get(step.name, {})
        keywords = wired | settings
        signature = self._signature(step, keywords)
        state = self.states.get(step.name, {})
        notices: list[str] = []
        if (
            state.get("signature") == signature
            and not self._options.force
            and self._is_whole(step, notices)
        ):
            self.kept.append(step.name)
            if state.pop(_DRAWING, False):
                state["warnings"].append(
                    "the run was killed before this step's figures were drawn."
                )
        else:
            # This is saved before the step writes, so a kill leaves no old signature on new files.
            self.states.pop(step.name, None)
            state = self._do(step, keywords, progress) | {"signature": signature}
            self._job.require_inputs_unchanged()
            self.states[step.name] = state
            self.ran.append(step.name)
            self._job.save()
            for line in state["warnings"]:
                warn(f"{step.name}: {line}")
            note(f"{step.name}: done in {state['seconds']:.0f} s.")
        self._done[step.name] = step, keywords
        found = {name: state["summary"][name] for name in _FOUND if name in state["summary"]}
        self.chosen[step.name] = {
            name: float(f"{value:.6g}") if isinstance(value, float) else value
            for name, value in (wired | found).items()
            if name in step.settings
        }
        made = self.made
        made.summaries[step.name] = state["summary"]
        made.warnings[step.name] = state["warnings"] + notices if notices else state["warnings"]
        if step.name in _COPIES and step.name in self.ran:
            self._discard_copies()

    def _signature(self, step: Step, keywords: Keywords) -> str:
        usual = {name: default_of(option) for name, option in step.settings.items()}
        told = {
            name: self._told(value)
            for name, value in keywords.items()
            if name not in usual or value != usual[name]
        }
        if step.revision:
            told["revision"] = step.revision
        return hashlib.sha256(to_json(sorted(told.items())).encode()).hexdigest()[:32]

    def _told(self, value: Any) -> Any:
        """A table is known by what it holds, and traces by the step that wrote them."""
        if isinstance(value, tuple | list):
            return [self._told(part) for part in value]
        if isinstance(value, dict):
            return {name: self._told(part) for name, part in value.items()}
        if not isinstance(value, Path):
            return plain(value)
        if value.is_dir():
            names = sorted(self._job.steps.outputs(value.name))
            return [self._told(value / name) for name in names if name.endswith(".csv")]
        if self._maker(value) and value.suffix == ".sgy":
            changes = [v for k, v in self._changed.get(value, {}).items() if k != "modified"]
            return value.name, self.states[value.parent.name]["signature"], *changes
        stamps = InputFiles([value]).stamps()
        return [
            (s["bytes"], s["digest"], "changed" in s and self._whole_of(value, s)) for s in stamps
        ]

    def _whole_of(self, path: Path, stamp: dict[str, Any]) -> int:
        """What tells a change to a large file, whose digest is only of pieces."""
        return self._times.get(stamp["path"]) or checksum(path)

    def _maker(self, path: Path) -> str | None:
        is_ours = path.parent.parent == self._folder and path.parent.name in self._done
        return path.parent.name if is_ours else None

    def _is_whole(self, step: Step, notices: list[str]) -> bool:
        """Whether its result can be kept. What the user has changed in it goes in the `notices`."""
        if not (held := self._job.steps.held(step.name)):
            return False
        missing = [name for name in held.missing if name not in _COPIES.get(step.name, ())]
        if needed := [name for name in missing if not name.startswith("figures/")]:
            note(f"{step.name}: its {needed[0]} is gone, so it is done again.")
            return False
        folder = self._folder / step.name
        if spoiled := [name for name in held.changed if not can_be_read(folder / name)]:
            note(f"{step.name}: its {spoiled[0]} can no longer be read, so it is done again.")
            return False
        if missing:
            note(f"{step.name}: its {missing[0]} is gone. Delete its {RECORD} to draw it again.")
        for name, now in held.changed.items():
            self._changed[folder / name] = now
            notices.append(
                f"its {name} has been changed, and any step that reads it takes it as it is. "
                "Delete it to have it made again."
            )
            warn(f"{step.name}: {notices[-1]}")
        return True

    def _do(
        self, step: Step, keywords: Keywords, progress: Progress, is_remade: bool = False
    ) -> dict[str, Any]:
        """A step that `is_remade` is done only for the traces that it writes."""
        keywords = dict(self._handed(step, keywords, is_remade))
        handover = self._sharing.handover
        for value in keywords.values():
            for path in value if isinstance(value, tuple) else [value]:
                if isinstance(path, Path) and self._was_not_kept(path):
                    self._remake(path.parent.name, lambda _: progress(0))
        handover.defers_rotation = self.is_wanted("clean_ps") and not is_remade
        handover.first_files = keywords.pop("first_files", None)
        handover.pp_reading = keywords.pop("pp_reading", None)
        meter = self._sharing.meter()
        with (
            self._job.steps.writing(step.name),
            _listening() as heard,
            self._sharing.drawing(step.name) as drawing,
        ):
            if step.name not in self._done:
                self.made.warnings[step.name] = heard  # so that they are kept if it fails
            summary = self._command(step, keywords, progress)
        heard[:] = (line.replace(f"{self._folder}/", "") for line in heard)
        for line in heard if step.name in self._done else ():
            if line not in self.made.warnings[step.name]:
                warn(f"{step.name}: {line}")
        state = {"summary": summary, "warnings": heard} | meter()
        return state | ({_DRAWING: True} if drawing else {})

    def _was_not_kept(self, path: Path) -> bool:
        """Whether it names traces that a step can write again. A user's file is not those."""
        if not (step := self._maker(path)) or path.name not in _COPIES.get(step, ()):
            return False
        return not path.exists() or path.name not in self._job.steps.outputs(step)

    def _remake(self, step: str, progress: Progress) -> None:
        note(f"{step}: its traces were not kept, so they are made again.")
        self._do(*self._done[step], progress, is_remade=True)

    def _command(self, step: Step, keywords: Keywords, progress: Progress) -> Summary:
        shared = self._sharing.running() | {"force": True, "progress": progress, "figures": 1}
        taken = {each.name for each in fields(step.kind)}  # type: ignore[arg-type]
        command = import_module(f"psgpu._commands.{step.command.replace('-', '_')}").run

        def options(folder: Path) -> Options:
            places = {"output": folder / step.file, "figure": folder / f"figures/{step.name}.png"}
            return step.kind(
                **{k: v for k, v in (shared | places).items() if k in taken} | keywords
            )

        folder = self._folder / step.name
        given = options(folder)
        if not step.file:
            return command(given, self._sharing.handover) if step.is_handed else command(given)
        # A command that writes one file keeps no record of it, so that is done here.
        record = provenance(step.command, given.record(), None)
        with staged_folder(folder, [step.file], given.files_named(), True, record) as staged:
            record["summary"] = command(options(staged))
        return record["summary"]

    def _handed(self, step: Step, keywords: Keywords, is_remade: bool) -> Keywords:
        """Readies the handover for a step. Returns its keywords, as that changes them."""
        made = self.made
        handover = self._sharing.handover
        handover.copied = {self._folder / name / files[0] for name, files in _WRITTEN.items()}
        if step.name == "clean_pp":
            settings = self.flow.settings.get("refraction", {})
            is_picked = self.is_wanted("refraction") and "picks" not in settings and not is_remade
            handover.picker = picker_for(made) if is_picked else None
        else:
            handover.picker = None
        if step.name != "clean_ps" or "rotate" not in made:
            return keywords
        if not handover.rotation:
            self._do(*self._done["rotate"], no_progress)
        return keywords | {"files": made.delivery.horizontals}

    def _discard_copies(self) -> None:
        if not any(step in self.made for step in _COPIES):
            return
        in_use = self.made.radial.files[0].parent
        for step, names in _COPIES.items():
            if step in self.made and self._folder / step != in_use:
                self._sharing.handover.discard([self._folder / step / names[0]])
                self._job.steps.discard(step, names)

    def _restore_final_traces(self) -> None:
        """They are a result, though no step that was done has needed them."""
        if any(step in self.made for step in _COPIES):
            path = self.made.radial.files[0]
            held = self._job.steps.held(step := path.parent.name)
            if self._was_not_kept(path) or (held and set(held.missing) & set(_COPIES[step])):
                self._remake(step, no_progress)


@contextmanager
def _listening() -> Iterator[list[str]]:
    """Keeps a step's warnings for the report, and drops its notes."""
    heard: list[str] = []
    logger = logging.getLogger("psgpu")
    level = logger.level
    logger.setLevel(logging.WARNING)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        try:
            yield heard
        finally:
            logger.setLevel(level)
            heard += dict.fromkeys(str(w.message) for w in caught if w.category is DataWarning)
