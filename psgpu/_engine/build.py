"""Tells one build of psgpu from another, since many have one version number."""

import hashlib
from pathlib import Path

from .._backends.cuda.source import kernel_files, source
from .._core.names import __version__


def _digest() -> str:
    """Of the source, and not of the compiled module, which differs from machine to machine."""
    package = Path(__file__).parents[1]
    modules = sorted(path.relative_to(package).as_posix() for path in package.rglob("[!.]*.py"))
    texts = [(package / name).read_text(encoding="utf-8") for name in modules]
    texts += map(source, kernel_files())
    return hashlib.sha256("".join(texts).encode()).hexdigest()[:12]


BUILD = f"{__version__}, build {_digest()}"
