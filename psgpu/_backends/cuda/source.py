"""The text and options that the cuda backend hands to CuPy."""

import re
from functools import cache
from pathlib import Path

THREADS = 128  # per block, unless the scan is tuned to another number
_PACKAGE = Path(__file__).resolve().parents[2]
_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)


def options(threads: int = THREADS) -> tuple[str, ...]:
    return "--std=c++17", f"-DPSGPU_THREADS={threads}"


@cache
def source(name: str) -> str:
    """kernels/cuda/NAME.cu with its headers inlined, since CuPy's cache ignores included files."""
    installed = _PACKAGE / "_kernels"
    folder = installed if installed.is_dir() else _PACKAGE.parent / "kernels"
    return _inlined(folder / "cuda" / f"{name}.cu")


def _inlined(path: Path) -> str:
    text = path.read_text(encoding="utf-8")
    return _INCLUDE.sub(lambda match: _inlined(path.parent / match[1]), text)
