"""What a run wrote in each step's folder, and what has become of it since."""

import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .._core.errors import DataWarning, InputError, warn
from .._io.ownership import Holdings, files_of, holdings
from .._io.result_folder import JOURNAL, UNFINISHED, free_name, move_all
from .._io.run_record import RECORD, Record, identity, read_record
from .._io.tables import read_text
from .._io.traces import Traces
from .._options.reading import Reading

_WRITING = "writing"  # stands for the identity of a record while a step may be replacing it


def of_an_earlier_release(step: str, file: str) -> dict[str, Any]:
    """It took no fingerprints, and a step that writes one `file` had no record of its own."""
    if file:
        return {"record": None, "outputs": {file: {}, f"figures/{step}.png": {}}}
    return {"record": _WRITING, "outputs": {}}


def can_be_read(path: Path) -> bool:
    """Whether an output that has been changed is still traces, or a table with numbers in it."""
    with warnings.catch_warnings(), suppress(InputError):
        warnings.simplefilter("ignore", DataWarning)  # the step that reads it gives them
        if path.suffix == ".sgy":
            Traces([path], Reading(), if_mixed="all")
        return path.suffix != ".csv" or bool(re.search(r"\n.*\d[,;\t ]+[-\d]", read_text(path)))
    return False


class StepFolders:
    """A step's own run.json lists its outputs, as long as that is the one that the run wrote."""

    def __init__(self, job: Path, known: dict[str, Any], save: Callable[[], None]) -> None:
        """`known` has the identity of each step's record, and its outputs. It is updated."""
        self._job = job
        self._known = known
        self._save = save

    def _own_record(self, step: str) -> Record | None:
        record = read_record(self._job / step / RECORD)
        is_own = record and self._known.get(step, {}).get("record") in (identity(record), _WRITING)
        return record if is_own else None

    def outputs(self, step: str) -> list[str]:
        return list(self._known.get(step, {}).get("outputs", ()))

    def held(self, step: str) -> Holdings | None:
        """None if the folder holds no result of this run's."""
        if not (record := self._own_record(step)):
            return None
        self.remember(step)
        return holdings(self._job / step, record)

    def remember(self, step: str) -> None:
        if record := self._own_record(step):
            self._known[step] = {"record": identity(record), "outputs": record.get("outputs", {})}

    @contextmanager
    def writing(self, step: str) -> Iterator[None]:
        """Within it, the step's command may replace the result that the folder holds."""
        known = self._known.setdefault(step, {"record": None, "outputs": {}})
        is_moving = known["record"] == _WRITING and self._has_journal(step)
        if not (is_moving or self._own_record(step)):
            self._make_way(step)
            known["outputs"] = {}
        known["record"] = _WRITING
        self._save()
        try:
            yield
        finally:
            self.remember(step)
            if self._known[step]["record"] == _WRITING and not self._has_journal(step):
                known["record"] = None  # it wrote nothing, so any later record is another's
            self._save()

    def _has_journal(self, step: str) -> bool:
        """A command that was killed as it moved its files in knows from that which are its own."""
        return (self._job / step / UNFINISHED / JOURNAL).exists()

    def _make_way(self, step: str) -> None:
        """Where the record is gone or another's, all that is not as the run left it moves out."""
        folder = self._job / step
        held = holdings(folder, self._known[step])
        theirs = dict(held.changed)
        if other := read_record(folder / RECORD):
            listed = holdings(folder, other)
            theirs |= listed.intact | listed.changed
        names = [*theirs, *([RECORD] if os.path.lexists(folder / RECORD) else [])]
        for name in held.intact.keys() - theirs:
            for file in files_of(folder, name):
                (folder / file).unlink()
        if names:
            aside = free_name(self._job, step)
            move_all([(folder / name, self._job / aside / name) for name in names])
            warn(
                f"{step}: its folder is not known to be as the run left it, so that result is kept "
                f"in {aside}, and the step is done again. Give your own options in the flow file."
            )

    def discard(self, step: str, names: Iterable[str]) -> None:
        """Those outputs, unless they have been changed."""
        outputs = self._known.get(step, {}).get("outputs", {})
        chosen = {name: outputs[name] for name in names if name in outputs}
        for name in holdings(self._job / step, {"outputs": chosen}).intact:
            (self._job / step / name).unlink()
