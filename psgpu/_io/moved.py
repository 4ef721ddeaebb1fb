"""Finds the inputs of a result again, after it has been moved or copied."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .run_record import RECORD, read_record
from .stamps import is_as_stamped


def input_of(
    folder: Path, stamp: dict[str, Any], named: Sequence[Path] = (), hints: Sequence[Path] = ()
) -> Path | None:
    """The file that a result's `stamp` stands for, if there still is one.

    One that moved with the result comes before one that stayed, and one that is unchanged before
    one that is not. A step of a flow takes what the other steps wrote from its own job alone.
    Otherwise, places that the user has `named` are tried first, and the `hints` last.
    """
    folder = folder.resolve()
    then = Path(stamp["path"])
    places = [then]
    if relative := stamp.get("from_folder"):
        places.insert(0, Path(os.path.normpath(folder / relative)))
        if places[0].parent.parent == folder.parent and places[0].is_file() and _is_step(folder):
            return places[0]
    elif _is_step(folder):  # earlier releases recorded only the whole path
        places.insert(0, folder.parent / then.parent.name / then.name)
    found = [place for place in (*named, *places, *hints) if place.is_file()]
    return next((place for place in found if is_as_stamped(place, stamp)), next(iter(found), None))


def _is_step(folder: Path) -> bool:
    return (read_record(folder.parent / RECORD) or {}).get("command") == "run"
