"""Tells whether a file is still what it was."""

import hashlib
import os
import zlib
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from .._core.errors import InputError
from .._options.tables import TableSource

Inputs = Sequence[TableSource | None]  # of which only the files count
_WHOLE_INPUT = 2**20  # bytes. A larger input is sampled, and its change time is kept too.
_PIECES = 16
_PIECE = 2**14
_BLOCK = 2**20


def digest(path: Path, whole_up_to: int) -> str:
    """Of the whole file, or of pieces spread through a larger one."""
    size = path.stat().st_size
    with path.open("rb") as file:
        if size <= whole_up_to:
            return hashlib.file_digest(file, "sha256").hexdigest()[:32]
        found = hashlib.sha256()
        for piece in range(_PIECES):
            file.seek(piece * (size - _PIECE) // (_PIECES - 1))
            found.update(file.read(_PIECE))
    return found.hexdigest()[:32]


def checksum(path: Path) -> int:
    """The CRC-32 of every byte, which is found several times as fast as a digest."""
    status = path.stat()
    return _checksum(path, status.st_ino, status.st_size, status.st_ctime_ns)


@lru_cache(maxsize=256)
def _checksum(path: Path, *stamp: int) -> int:
    found = 0
    with path.open("rb") as file:
        while block := file.read(_BLOCK):
            found = zlib.crc32(block, found)
    return found


def is_as_stamped(path: Path, stamp: dict[str, Any]) -> bool:
    """Whether it holds what that input did. The first release recorded no digest."""
    if not path.is_file() or path.stat().st_size != stamp.get("bytes"):
        return False
    return "digest" not in stamp or digest(path, _WHOLE_INPUT) == stamp["digest"]


class InputFiles:
    """The files that a run reads, as they were when it first named them."""

    def __init__(self, inputs: Inputs) -> None:
        self._first_seen: dict[Path, tuple[os.stat_result, str]] = {}
        self.name(inputs)

    def name(self, inputs: Inputs) -> None:
        """A file that cannot be read is left for its reader to refuse."""
        named = [given for given in inputs if isinstance(given, Path)]
        self.paths = [path for path in named if path.is_file() and os.access(path, os.R_OK)]
        for path in self.paths:
            if path not in self._first_seen:
                self._first_seen[path] = path.stat(), digest(path, _WHOLE_INPUT)
        self._inodes = {(status.st_dev, status.st_ino) for status, _ in self._first_seen.values()}

    def __contains__(self, path: Path) -> bool:
        return path.exists() and (path.stat().st_dev, path.stat().st_ino) in self._inodes

    def stamps(self) -> list[dict[str, Any]]:
        """What finds each file again from anywhere, and shows whether it has changed."""
        stamps = []
        for path in self.paths:
            status, contents = self._first_seen[path]
            stamp = {"path": str(path.resolve()), "bytes": status.st_size}
            stamp |= {"modified": status.st_mtime_ns, "digest": contents}
            if status.st_size > _WHOLE_INPUT:
                stamp["changed"] = status.st_ctime_ns
            stamps.append(stamp)
        return stamps

    def changed(self) -> Path | None:
        """The first that is not as it was."""
        for path, (then, contents) in self._first_seen.items():
            try:
                now = path.stat()
                if (now.st_size, now.st_mtime_ns) != (then.st_size, then.st_mtime_ns):
                    return path
                if now.st_ctime_ns != then.st_ctime_ns and digest(path, _WHOLE_INPUT) != contents:
                    return path
            except FileNotFoundError:
                return path
        return None

    def require_unchanged(self) -> None:
        if path := self.changed():
            raise InputError(
                f"{path}: it changed during the run, so nothing was written. Run the command again."
            )
