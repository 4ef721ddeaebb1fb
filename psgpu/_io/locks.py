"""Keeps two runs from writing one output."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from .._core.errors import InTheWay, warn

_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


@contextmanager
def locked(lock_file: Path, output: Path, wait: float = 0) -> Iterator[bool]:
    """Yields whether there is a lock. Folders made only for it go again if they stay empty."""
    made = [folder for folder in lock_file.parents if not folder.exists()]
    # The fallback is a marker file, which a killed run would leave in the way.
    lock = FileLock(lock_file, timeout=wait, fallback_to_soft=False)
    is_held = True
    try:
        lock_file.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InTheWay(f"{output}: another run is writing it. Wait, or change -o.") from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        is_held = False
        warn(f"{output}: its file system has no locks. Let only one run write there at a time.")
    try:
        yield is_held
    finally:
        if not wait:  # those who wait for it have this file open
            with suppress(OSError):
                lock_file.unlink()
        lock.release()
        for folder in made:
            with suppress(OSError):
                folder.rmdir()
