"""A result folder while a run holds it: what may be replaced there, and replacing it."""

import os
import re
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from .._core.errors import InputError, InTheWay, counted, note, warn
from .locks import locked
from .ownership import EDIT_FILES, EDITS, Holdings, Outputs, files_of, holdings, outputs_in
from .run_record import RECORD, Record, job_differences, read_record, same_traces, to_json
from .stamps import InputFiles

UNFINISHED = ".unfinished"
PLAN = "plan.json"
JOURNAL = "publishing.json"  # lists the files in motion, for after a kill
_LEFTOVER = re.compile(r"\.partial-[0-9a-f]{12}")
_FIGURES = "figures/"


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def flush(path: Path, uncache: bool = False) -> None:
    """To the disk, so that after a power cut the name does not stand on an empty file.

    What will not be read again can leave the files' cache, where it would push the survey out.
    """
    for file in (path, *path.rglob("*")):
        if file.is_file():
            with file.open("r+b") as stream:
                os.fsync(stream.fileno())
                if uncache and hasattr(os, "posix_fadvise"):
                    os.posix_fadvise(stream.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def free_name(folder: Path, name: str) -> str:
    """Under which to set aside what has that name."""
    given = Path(name)
    names = (given.with_stem(f"{given.stem}.earlier-{number}") for number in count(1))
    return next(str(new) for new in names if not os.path.lexists(folder / new))


def set_aside(path: Path, was_known: bool) -> None:
    """Renames an output that has been changed; or that may have been, if it had no fingerprint."""
    new = free_name(path.parent, path.name)
    path.rename(path.with_name(new))
    tell_of_aside(path, new, was_known)


def tell_of_aside(path: Path, new: str, was_known: bool) -> None:
    cause = "it had been changed" if was_known else "it may have been changed"
    warn(f"{path}: {cause}, so the old one is kept as {new}.")


class ResultFolder:
    def __init__(self, path: Path, record: Record, inputs: InputFiles) -> None:
        self.path = path
        self.record = record
        self.inputs = inputs
        self.earlier = read_record(path / RECORD)
        self.plan = read_record(path / UNFINISHED / PLAN)
        self._journal = path / UNFINISHED / JOURNAL
        for other in (self.earlier, self.plan, read_record(self._journal)):
            if other and other["command"] != record["command"]:
                raise InTheWay(
                    f"{path}: it holds the work of psgpu {other['command']}, which "
                    f"{record['command']} would spoil. Give -o a folder of its own."
                )

    def held(self) -> Holdings:
        """Looked at afresh each time, since a long run gives the user time to change things."""
        found = holdings(self.path, self.earlier) if self.earlier else Holdings()
        if journal := read_record(self._journal):
            for outputs in (journal["replaced"], journal["outputs"]):
                listed = holdings(self.path, {"outputs": outputs})
                found.intact |= listed.intact
                found.changed |= listed.changed
            found.changed = {k: v for k, v in found.changed.items() if k not in found.intact}
        return found

    def check(self, names: Sequence[str], replacing: bool) -> None:
        """Refuses a run that would write `names`, before it does any work."""
        held = self.held()
        ours = {Path(name).parts[0] for name in (*held.intact, *held.changed)}
        for name in (*names, *(() if self.earlier else (RECORD,))):
            path = self.path / name
            is_folder_to_share = path.is_dir() and path.suffix == ".zarr"
            self._require_free(name, name in ours or is_folder_to_share)
        if self.earlier and not replacing:
            raise InputError(
                f"{self.path}: a result already exists there{self._how_it_differs(held)}. Change "
                "-o, or give --force to replace it."
            )

    def _how_it_differs(self, held: Holdings) -> str:
        if held.changed:
            return f", whose {min(held.changed)} has been changed"
        changed = job_differences(self.earlier or self.record, self.record)
        return f", which differs in {', '.join(changed)}" if changed else ""

    def _require_free(self, name: str, is_ours: bool) -> None:
        path = self.path / name
        if path in self.inputs:
            raise InTheWay(f"{path}: writing it would destroy the input. Change -o.")
        if os.path.lexists(path) and not is_ours:
            raise InTheWay(
                f"{path}: it already exists, and psgpu has no record of writing it, so even "
                "--force leaves it. Move it away, or change -o."
            )

    @contextmanager
    def staging(self, keep: Sequence[str] = ()) -> Iterator[Path]:
        """Yields a temporary folder, which is published if all goes well."""
        partial = self.path / f".partial-{uuid.uuid4().hex[:12]}"
        try:
            partial.mkdir()
            yield partial
            self.publish(partial, keep)
        finally:
            shutil.rmtree(partial, ignore_errors=True)

    def publish(self, staged: Path, keep: Sequence[str] = ()) -> None:
        """Moves in what is `staged`. Earlier outputs go, but for inputs and those to `keep`.

        run.json leaves first and arrives last, so a folder that has one is whole.
        """
        self.inputs.require_unchanged()
        held = self.held()
        outputs = self._without_blocked_figures(outputs_in(staged), held)
        kept = {
            name: description
            for name, description in held.intact.items()
            if name not in outputs and (name in keep or self.path / name in self.inputs)
        }
        leaving = [f for name in held.intact if name not in kept for f in files_of(self.path, name)]
        arriving = [file for name in outputs for file in files_of(staged, name)]
        ours = {*leaving, *held.changed}
        for name in (*arriving, *(() if self.earlier else (RECORD,))):
            self._require_free(name, name in ours or Path(name).parent.as_posix() in held.changed)
        aside = {name: free_name(self.path, name) for name in held.changed if name in outputs}
        edits = self._edits_to_set_aside()

        self.record["outputs"] = outputs | kept
        (staged / RECORD).write_text(to_json(self.record, indent=2) + "\n")
        replaced: Outputs = held.intact | {name: {} for name in held.changed}
        (staged / JOURNAL).write_text(to_json(self.record | {"replaced": replaced}))
        flush(staged)
        shutil.move(staged / JOURNAL, self._journal)
        old = [RECORD] if (self.path / RECORD).exists() else []
        moves = [(self.path / name, self.path / new) for name, new in edits.items()]
        moves += [(self.path / name, staged / ".replaced" / name) for name in (*old, *leaving)]
        moves += [(self.path / name, self.path / new) for name, new in aside.items()]
        moves += [(staged / name, self.path / name) for name in (*arriving, RECORD)]
        move_all(moves)
        self._journal.unlink()
        emptied = {folder for name in leaving for folder in Path(name).parents[:-1]}
        for folder in sorted(emptied, reverse=True):
            with suppress(OSError):
                (self.path / folder).rmdir()
        self._tell(aside, edits)

    def _tell(self, aside: dict[str, str], edits: dict[str, str]) -> None:
        known = (self.earlier or {}).get("outputs", {})
        for name, new in aside.items():
            tell_of_aside(self.path / name, new, known.get(name) != {})
        if edits:
            warn(
                f"{self.path}: its saved edits were made on other traces, so they were set aside "
                f"in {Path(edits[EDITS]).parent}."
            )
        elif (self.path / EDITS).exists():
            note(f"{self.path}: its saved edits are kept. psgpu view applies them to this run.")

    def _without_blocked_figures(self, outputs: Outputs, held: Holdings) -> Outputs:
        """A figure is not worth refusing a result for."""
        folder = self.path / _FIGURES
        ours = {*held.intact, *held.changed}
        blocked = [
            name
            for name in outputs
            if name.startswith(_FIGURES)
            and name not in ours
            and os.path.lexists(self.path / name if folder.is_dir() else folder)
        ]
        _warn_of_blocked(self.path, blocked)
        return {name: entry for name, entry in outputs.items() if name not in blocked}

    def _edits_to_set_aside(self) -> dict[str, str]:
        if not (self.earlier and (self.path / EDITS).exists()):
            return {}
        if same_traces(self.earlier, self.record):
            return {}
        folder = free_name(self.path, "edits")
        return {name: f"{folder}/{name}" for name in EDIT_FILES if (self.path / name).exists()}


def move_all(moves: list[tuple[Path, Path]]) -> None:
    """All of them, or none."""
    started = 0
    try:
        for source, destination in moves:
            started += 1
            destination.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(source, destination)
    except BaseException:
        for source, destination in reversed(moves[:started]):
            if os.path.lexists(destination) and not os.path.lexists(source):
                shutil.move(destination, source)
        raise


@contextmanager
def claimed(path: Path, record: Record, inputs: InputFiles) -> Iterator[ResultFolder]:
    """Locks the folder, and clears what a killed run left there."""
    if path.exists() and not path.is_dir():
        raise InTheWay(f"{path}: it is a file. Give a folder to -o.")
    record["input_files"] = inputs.stamps()
    for stamp in record["input_files"]:
        with suppress(ValueError):  # it is on another drive
            stamp["from_folder"] = os.path.relpath(stamp["path"], path.resolve())
    try:
        with locked(path / UNFINISHED / "lock", path) as is_locked:
            folder = ResultFolder(path, record, inputs)
            for leftover in path.glob(".partial-*"):
                if _LEFTOVER.fullmatch(leftover.name) and is_locked:
                    remove(leftover)
                elif not is_locked:
                    warn(f"{leftover}: if no other run is writing it, it can be deleted.")
            yield folder
    finally:
        with suppress(OSError):
            (path / UNFINISHED).rmdir()


def add_figures(path: Path, figures: dict[str, bytes]) -> None:
    """To a result that was published before they were drawn, and has no figures of those names."""
    record = read_record(path / RECORD)
    folder = path / _FIGURES
    blocked = [name for name in figures if record and os.path.lexists(folder / name)]
    if os.path.lexists(folder) and not folder.is_dir():
        blocked = list(figures)
    _warn_of_blocked(path, [_FIGURES + name for name in blocked])
    with TemporaryDirectory(prefix=".figures-", dir=path) as staging:
        staged = Path(staging)
        for name in figures.keys() - blocked:
            (staged / _FIGURES).mkdir(exist_ok=True)
            (staged / _FIGURES / name).write_bytes(figures[name])
        arriving = list(outputs := outputs_in(staged))
        if record:  # it goes first, so that a kill leaves no file that seems to be the user's
            record["outputs"] = dict(sorted((record["outputs"] | outputs).items()))
            (staged / RECORD).write_text(to_json(record, indent=2) + "\n")
            arriving.insert(0, RECORD)
        flush(staged)
        for name in arriving:
            (path / name).parent.mkdir(exist_ok=True)
            (staged / name).replace(path / name)


def _warn_of_blocked(path: Path, names: list[str]) -> None:
    if names:
        warn(
            f"{path}: {counted(len(names), 'figure')} not saved, such as {names[0]}, because a "
            "file that psgpu did not write is in the way."
        )
