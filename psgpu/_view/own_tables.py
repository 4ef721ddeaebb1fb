"""The tables that the view makes from saved edits. One that the user has changed is set aside."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._io.output import replacing
from .._io.ownership import VIEW_TABLES, VIEW_TABLES_VERSION, fingerprint, view_tables
from .._io.result_folder import set_aside
from .._io.run_record import RECORD, read_record, to_json


def withdraw(path: Path) -> None:
    """Takes away a table that is out of date. Call it while the edits are locked."""
    of_the_run = (read_record(path.parent / RECORD) or {}).get("outputs", {})
    known = [each.get(path.name) for each in (view_tables(path.parent) or {}, of_the_run)]
    if path.is_file() and fingerprint(path) not in known:
        set_aside(path, any(known))
    path.unlink(missing_ok=True)


@contextmanager
def rewriting(path: Path) -> Iterator[Path]:
    """Yields a temporary name to write. Call it while the edits are locked."""
    with replacing(path) as partial:
        yield partial
        new = fingerprint(partial)
        if path.is_file() and fingerprint(path) != new:
            withdraw(path)
        tables = (view_tables(path.parent) or {}) | {path.name: new}
        with replacing(path.parent / VIEW_TABLES) as listing:
            listing.write_text(to_json({"format_version": VIEW_TABLES_VERSION, "outputs": tables}))
