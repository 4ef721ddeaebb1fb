"""Compiles C++ once for all the test processes, and keeps it between runs."""

import hashlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from filelock import FileLock

_HOME = sys.prefix if os.access(sys.prefix, os.W_OK) else tempfile.gettempdir()
CACHE = Path(_HOME) / "pretend-gpu-builds"


def built(code, *flags):
    """The path of the program or library."""
    CACHE.mkdir(exist_ok=True)
    target = CACHE / hashlib.sha256(f"{flags}{code}".encode()).hexdigest()[:16]
    with FileLock(f"{target}.lock"):
        if not target.exists():
            partial = target.with_suffix(".partial")
            command = [os.environ.get("CXX", "c++"), *flags, "-x", "c++", "-", "-o", partial]
            subprocess.run(command, input=code.encode(), check=True)
            partial.replace(target)
    return str(target)
