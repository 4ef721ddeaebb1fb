"""Outputs appear whole or not at all, and never on top of an input."""

import csv
import json
import math
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .._core.errors import InputError
from .._core.names import __version__
from .._core.tables import table_rows
from .._options.tables import TableSource

FORMAT_VERSION = 1  # of result folders, and of the cards that psgpu adds to SEG-Y
RECORD = "run.json"
Inputs = Sequence[TableSource | None]  # of which only the files count


def provenance(command: str, parameters: Mapping[str, Any], backend: str | None) -> dict[str, Any]:
    record = {
        "format_version": FORMAT_VERSION,
        "psgpu_version": __version__,
        "command": command,
        "backend": backend,
        "parameters": parameters,
    }
    return json.loads(to_json(record))


def _files(inputs: Inputs) -> list[Path]:
    return [given for given in inputs if isinstance(given, Path)]


def stamps(inputs: Inputs) -> list[dict[str, Any]]:
    """What finds each file again from anywhere, and shows whether it has changed."""
    return [
        {"path": str(path.resolve()), "bytes": status.st_size, "modified": status.st_mtime_ns}
        for path, status in ((path, path.stat()) for path in _files(inputs))
    ]


def to_json(value: Any, indent: int | None = None) -> str:
    return json.dumps(value, indent=indent, default=_plain)


def _plain(value: Any) -> Any:
    if isinstance(value, slice):
        return [value.start, value.stop, value.step]
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _check_replaceable(target: Path, inputs: Inputs, force: bool) -> None:
    if not os.path.lexists(target):
        return
    for path in _files(inputs):
        inside = path.resolve().is_relative_to(target.resolve())
        if inside or (path.exists() and target.exists() and path.samefile(target)):
            raise InputError(f"{target}: writing it would destroy the input {path}. Change -o.")
    if not force:
        raise InputError(f"{target}: it already exists. Change -o, or give --force to replace it.")


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _flush(path: Path) -> None:
    """To the disk, so that after a power cut the name does not stand on an empty file."""
    for file in (path, *path.rglob("*")):
        if file.is_file():
            with file.open("r+b") as stream:
                os.fsync(stream.fileno())


@contextmanager
def _partial(folder: Path) -> Iterator[Path]:
    """A hidden name in `folder`. On failure it goes, and so do folders made only for it."""
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    partial = folder / f".partial-{uuid.uuid4().hex[:12]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield partial
    finally:
        with suppress(OSError):
            _remove(partial)
            for path in made:
                path.rmdir()


@contextmanager
def staged_file(target: Path, inputs: Inputs, force: bool) -> Iterator[Path]:
    """Yields a temporary name to write, which becomes `target` if all goes well."""
    if target.exists() and not target.is_file():
        raise InputError(f"{target}: it is not an ordinary file. Give a file name to -o.")
    _check_replaceable(target, inputs, force)
    with _partial(target.parent) as partial:
        yield partial
        _flush(partial)
        partial.replace(target)


def check_folder(target: Path, names: Sequence[str], inputs: Inputs, force: bool) -> None:
    if target.exists() and not target.is_dir():
        raise InputError(f"{target}: it is a file. Give a folder to -o.")
    for name in (*names, RECORD):
        _check_replaceable(target / name, inputs, force)


@contextmanager
def staged_folder(
    target: Path,
    names: Sequence[str],
    inputs: Inputs,
    force: bool,
    record: dict[str, Any],
) -> Iterator[Path]:
    """Yields a temporary folder, whose contents move into `target` if all goes well.

    `names` are the entries that the command may write. Other files in `target` are left alone.
    `record` is stored as run.json when the work is done, so the work may add to it.
    """
    check_folder(target, names, inputs, force)
    with _partial(target) as partial:
        partial.mkdir()
        yield partial
        publish(partial, target, names, record)


def publish(partial: Path, target: Path, outputs: Sequence[str], record: dict[str, Any]) -> None:
    """run.json leaves first and arrives last, so a folder that has one is whole."""
    (partial / RECORD).write_text(to_json(record, indent=2) + "\n")
    _flush(partial)
    names = [RECORD, *outputs]
    old = partial / ".replaced"
    old.mkdir()
    moves = [(target / name, old / name) for name in names if os.path.lexists(target / name)]
    moves += [(partial / name, target / name) for name in names[::-1] if (partial / name).exists()]
    try:
        for source, destination in moves:
            source.rename(destination)
    except BaseException:
        for source, destination in reversed(moves):
            if os.path.lexists(destination) and not os.path.lexists(source):
                destination.rename(source)
        raise


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Values that are missing or NaN are left empty."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([_cell(name, row.get(name)) for name in columns] for row in rows)


def write_columns(path: Path, **columns: Iterable[Any]) -> None:
    write_csv(path, list(columns), table_rows(**columns))


def _cell(column: str, value: Any) -> str:
    if value is None or isinstance(value, str):
        # A spreadsheet would run text that starts like a formula, as a file's name might.
        text = value or ""
        return "'" + text if text.startswith(tuple("=+-@\t\r")) else text
    if hasattr(value, "__index__"):
        return str(int(value))
    if not math.isfinite(value):
        return ""
    return f"{value:.2f}" if column in ("x", "y") else f"{value:.7g}"
