"""The text and options that the cuda backend hands to CuPy."""

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

THREADS = 128  # per block, unless the scan is tuned to another number
_PACKAGE = Path(__file__).resolve().parents[2]
_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)

# A macro may finish a kernel's name, as in scan_cells_##kLags.
_KERNEL = re.compile(r"PSGPU_KERNEL\s+(\w+)(?:##(\w+))?\(([^)]*)\)")
_PARAMETER = re.compile(r"(?:const )?(long long|unsigned short|\w+)(\*)? (?:__restrict__ )?(\w+)")
_DTYPES = {
    "int": "int32",
    "long long": "int64",
    "float": "float32",
    "double": "float64",
    "unsigned short": "uint16",
}


class Parameter(NamedTuple):
    name: str
    dtype: str
    is_array: bool


def parameters(file: str, kernel: str) -> list[Parameter]:
    """As the source declares them."""
    for name, variable, text in _KERNEL.findall(source(file)):
        if kernel == name or (variable and kernel.startswith(name)):
            types = _DTYPES | {variable: _DTYPES.get(kernel.removeprefix(name), "")}
            found = _PARAMETER.findall(" ".join(text.replace("\\", " ").split()))
            return [Parameter(word, types[kind], bool(star)) for kind, star, word in found]
    raise KeyError(kernel)


def options(threads: int = THREADS) -> tuple[str, ...]:
    return "--std=c++17", f"-DPSGPU_THREADS={threads}"


@cache
def source(name: str) -> str:
    """kernels/cuda/NAME.cu with its headers inlined, since CuPy's cache ignores included files."""
    return _inlined(_folder() / f"{name}.cu")


def kernel_files() -> list[str]:
    """Every NAME that there is."""
    return sorted(path.stem for path in _folder().glob("*.cu"))


def _folder() -> Path:
    installed = _PACKAGE / "_kernels"
    return (installed if installed.is_dir() else _PACKAGE.parent / "kernels") / "cuda"


def _inlined(path: Path) -> str:
    text = path.read_text(encoding="utf-8")
    return _INCLUDE.sub(lambda match: _inlined(path.parent / match[1]), text)
