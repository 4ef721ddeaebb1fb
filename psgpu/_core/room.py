"""The memory and the disk that a job needs, and where caches go."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from .errors import InputError


def byte_size(count: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= scale:
            return f"{count / scale:,.1f} {unit}"
    return f"{count / 1e3:.1f} kB"


def free_memory() -> int:
    """Bytes that this process can still take, within its container's limit if it has one."""
    import psutil

    free = int(psutil.virtual_memory().available)
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            free = min(free, int(Path("/sys/fs/cgroup", limit).read_text()))
    return free


def require_memory(needed: float, what: str, cure: str) -> None:
    if needed > 2**26 and needed > (free := free_memory()):
        raise InputError(
            f"{what} needs {byte_size(needed)} of memory, and {byte_size(free)} is free. {cure}"
        )


def require_disk(needed: float, target: Path, what: str, cure: str) -> None:
    folder = next(path for path in (target, *target.absolute().parents) if path.exists())
    if needed > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"{target}: {what} needs {byte_size(needed)} of disk, and {byte_size(free)} is free. "
            f"{cure}"
        )


def cache_folder() -> Path:
    usual = Path(os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()) / "psgpu"
    return Path(os.environ.get("PSGPU_CACHE") or usual)


def is_remembered(fact: str) -> bool:
    with suppress(OSError):
        return (cache_folder() / fact).exists()
    return False


def remember(fact: str, holds: bool) -> None:
    """Losing the cache costs only time."""
    with suppress(OSError):
        cache_folder().mkdir(parents=True, exist_ok=True)
        if holds:
            (cache_folder() / fact).touch()
        else:
            (cache_folder() / fact).unlink(missing_ok=True)
