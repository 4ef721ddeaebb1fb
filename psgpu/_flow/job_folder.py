"""The top of a run's folder. It is the user's, as the folder of any other command is."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path

from .._core.errors import InputError, InTheWay
from .._io.output import replacing
from .._io.ownership import Outputs, fingerprint, holdings
from .._io.result_folder import (
    JOURNAL,
    UNFINISHED,
    ResultFolder,
    free_name,
    set_aside,
    tell_of_aside,
)
from .._io.run_record import FORMAT_VERSION, RECORD, Record, identity, read_record, to_json
from .step_folders import StepFolders, of_an_earlier_release
from .steps import STEPS

REPORT = "report.html"
PP_IMAGE = "pp_image.sgy"
PS_IMAGE = "ps_image.sgy"
PICKS = "picks.csv"
_RESULTS = (REPORT, PP_IMAGE, PS_IMAGE, PICKS)


def earlier_run(folder: Path) -> Record:
    """What the last run there recorded, in the present form. It is empty if there was none."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: it is a file. Give a folder to -o.")
    # While the results are moved in, only the journal has the record.
    earlier = read_record(folder / RECORD) or read_record(folder / UNFINISHED / JOURNAL) or {}
    if earlier.get("command", "run") != "run":
        raise InputError(
            f"{folder}: it holds the work of psgpu {earlier['command']}. Give -o a folder of its "
            "own."
        )
    if earlier.get("format_version", 1) > FORMAT_VERSION:
        raise InputError(f"{folder}: a later psgpu wrote it. Upgrade to run it again.")
    if earlier and "step_folders" not in earlier:
        earlier["step_folders"] = {
            step.name: of_an_earlier_release(step.name, step.file)
            for step in STEPS
            if (folder / step.name).exists()
        }
        earlier["outputs"] = _copies_of_steps(folder)
    return earlier


def _copies_of_steps(folder: Path) -> Outputs:
    """Earlier releases took no fingerprints, but most results were copies of a step's file."""
    outputs = {}
    for name in (name for name in _RESULTS if (folder / name).is_file()):
        own = fingerprint(folder / name)
        sources = (
            path for step in STEPS for path in (folder / step.name).glob(f"*{Path(name).suffix}")
        )
        alike = (path for path in sources if path.stat().st_size == own["bytes"])
        is_copy = any(fingerprint(path)["digest"] == own["digest"] for path in alike)
        outputs[name] = own if is_copy else {}
    return outputs


def require_room(
    folder: Path, earlier: Record, inputs: Sequence[Path], results: Sequence[str]
) -> None:
    """Refuses a run that would spoil an input, or finds other files where its `results` go."""
    folder = folder.resolve()
    known = earlier.get("step_folders", {})
    written = {folder / name for name in (RECORD, *_RESULTS)}
    written |= {folder / step / name for step in known for name in known[step]["outputs"]}
    for path in inputs:
        if path.resolve() in written:
            raise InTheWay(
                f"{path}: the run would write over this input. Copy it to another name, or change "
                "-o."
            )
    taken = [folder / name for name in results if name not in earlier.get("outputs", ())]
    if not read_record(folder / RECORD):
        taken.append(folder / RECORD)
    for step in STEPS:
        if not (folder / step.name).is_dir():
            taken.append(folder / step.name)
        elif not earlier:
            taken.append(folder / step.name / RECORD)
    journal = read_record(folder / UNFINISHED / JOURNAL) or {}
    in_motion = journal.get("outputs", {}) | journal.get("replaced", {})
    for path in taken:
        if os.path.lexists(path) and path.name not in in_motion:
            raise InTheWay(
                f"{path}: it already exists, and psgpu run has no record of writing it. Move it "
                "away, or change -o."
            )


class JobFolder:
    """While a run holds its lock. run.json is saved at every step, so that the run can resume."""

    def __init__(self, held: ResultFolder, earlier: Record) -> None:
        self._held = held
        self.path = held.path
        self.record = held.record
        if held.earlier and held.earlier.get("identity") not in (None, identity(held.earlier)):
            new = free_name(self.path, RECORD)  # a copy, so that a kill leaves a record
            shutil.copyfile(self.path / RECORD, self.path / new)
            tell_of_aside(self.path / RECORD, new, True)
        for name in ("steps", "step_folders", "outputs"):
            self.record[name] = earlier.get(name, {})
        held.earlier = self.record
        found = held.held()  # with any files that a killed run was moving
        changed: Outputs = {name: {} for name in found.changed}
        self.record["outputs"] = changed | self.record["outputs"] | found.intact
        self.steps = StepFolders(self.path, self.record["step_folders"], self.save)
        self.save()
        (self.path / UNFINISHED / JOURNAL).unlink(missing_ok=True)

    def save(self) -> None:
        self.record["identity"] = identity(self.record)
        with replacing(self.path / RECORD) as partial:
            partial.write_text(to_json(self.record, indent=2) + "\n")

    def withdraw_report(self) -> None:
        """A folder that has one is whole."""
        if (then := self.record["outputs"].get(REPORT)) is not None:
            if holdings(self.path, {"outputs": {REPORT: then}}).changed:
                set_aside(self.path / REPORT, bool(then))
            (self.path / REPORT).unlink(missing_ok=True)
            del self.record["outputs"][REPORT]
            self.save()

    def require_inputs_unchanged(self) -> None:
        self._held.inputs.require_unchanged()

    @contextmanager
    def publishing(self) -> Iterator[Path]:
        """Yields a folder to write the results in. Earlier ones that it lacks are taken away."""
        with self._held.staging() as partial:
            yield partial
            self._held.earlier = deepcopy(self.record)
            self.record["identity"] = identity(self.record)
