"""Knows a run's inputs again, when the job has been moved or copied with them or without."""

import filecmp
from pathlib import Path
from typing import Any

from .._core.errors import note, warn
from .._io.run_record import Record
from .._io.stamps import is_as_stamped

Stamps = dict[str, list[dict[str, Any]]]


def by_name(earlier: Record) -> Stamps:
    """The inputs that a run read, by the last part of their names."""
    found: Stamps = {}
    for stamp in earlier.get("input_files", []):
        found.setdefault(Path(stamp["given"]).name, []).append(stamp)
    return found


def located(given: Path, folder: Path, written_in: Path | None, last_read: Stamps) -> Path:
    """The file that a flow file in that `folder` names.

    If it is not there, it is looked for where the job last read it, and then from the folder that
    the flow file was written in.
    """
    here = whole_path(folder / given)
    if given.is_absolute():
        return here
    ending = tuple(part for part in given.parts if part != "..")
    stamps = [
        stamp
        for stamp in last_read.get(given.name, [])
        if Path(stamp["given"]).parts[-len(ending) :] == ending
    ]
    last = Path(stamps[0]["given"]) if len(stamps) == 1 else None
    if here.exists():
        is_elsewhere = last and last != here and is_as_stamped(last, stamps[0])
        if is_elsewhere and not is_as_stamped(here, stamps[0]):
            warn(f"{here}: it is read in place of {last}, which the job was run on, and differs.")
        return here
    for place in (last, written_in and whole_path(written_in / given)):
        if place and place.exists():
            note(f"{here}: there is no such file, so {place} is read.")
            return place
    return here


def whole_path(path: Path) -> Path:
    """With no .. in it. A link keeps its name."""
    return path.parent.resolve() / path.name


def mark_originals(stamps: list[dict[str, Any]], given: list[Path], earlier: Record) -> None:
    """Gives each stamp the name that it was `given`, and the time when it was `first_modified`.

    A large file is known by that time. A copy has a time of its own, and so takes its original's,
    if the two can be compared.
    """
    before: Stamps = {}
    for then in earlier.get("input_files", []):
        before.setdefault(then["digest"], []).append(then)
    for stamp, path in zip(stamps, given, strict=True):
        same = (then for then in before.get(stamp["digest"], []) if _is_copy(stamp, then))
        stamp["first_modified"] = next(same, {}).get("first_modified", stamp["modified"])
        stamp["given"] = str(path)


def _is_copy(stamp: dict[str, Any], then: dict[str, Any]) -> bool:
    original = Path(then["path"])
    return stamp["modified"] == then["modified"] or (
        original.is_file()
        and original.stat().st_mtime_ns == then["modified"]
        and filecmp.cmp(original, stamp["path"], shallow=False)
    )
