"""Outputs appear whole or not at all, and never on top of an input."""

import hashlib
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from .._core.errors import InputError
from .locks import locked
from .result_folder import claimed, flush
from .run_record import Record
from .stamps import InputFiles, Inputs


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yields a temporary name to write, which becomes `target` if all goes well.

    The caller holds a lock, so the name can be fixed, and a killed run's file is written over.
    """
    partial = _beside(target, "partial")
    try:
        partial.unlink(missing_ok=True)
        yield partial
        flush(partial)
        partial.replace(target)
    finally:
        with suppress(OSError):
            partial.unlink()


def _beside(target: Path, kind: str) -> Path:
    return target.with_name(
        f".{kind}-of-{hashlib.sha256(os.fsencode(target.name)).hexdigest()[:12]}"
    )


@contextmanager
def staged_file(target: Path, inputs: InputFiles, force: bool) -> Iterator[Path]:
    """`replacing`, for the one file that -o names."""

    def check() -> None:
        if target in inputs:
            raise InputError(f"{target}: writing it would destroy the input. Change -o.")
        if os.path.lexists(target) and not force:
            raise InputError(
                f"{target}: it already exists. Change -o, or give --force to replace it."
            )

    if target.exists() and not target.is_file():
        raise InputError(f"{target}: it is not an ordinary file. Give a file name to -o.")
    check()
    with locked(_beside(target, "lock"), target), replacing(target) as partial:
        yield partial
        inputs.require_unchanged()
        check()


@contextmanager
def staged_figure(target: Path | None, inputs: InputFiles, force: bool) -> Iterator[Path | None]:
    """Yields a name with the same ending to draw in. A figure that fails leaves nothing."""
    if target is None:
        yield None
        return
    with (
        suppress(_NotDrawn),
        staged_file(target, inputs, force) as partial,
        TemporaryDirectory() as folder,
    ):
        yield (drawn := Path(folder, target.name))
        if not drawn.exists():
            raise _NotDrawn
        shutil.copyfile(drawn, partial)


class _NotDrawn(Exception): ...


@contextmanager
def staged_folder(
    target: Path,
    names: Sequence[str],
    inputs: Inputs,
    force: bool,
    record: Record,
    keep: Sequence[str] = (),
) -> Iterator[Path]:
    """Yields a temporary folder, whose contents move into `target` if all goes well.

    `names` are the files that the command is sure to write, and `keep` those of an earlier run
    that stay. `record` is stored as run.json when the work is done, so the work may add to it.
    """
    with claimed(target, record, InputFiles(inputs)) as folder:
        folder.check(names, force)
        with folder.staging(keep) as partial:
            yield partial
