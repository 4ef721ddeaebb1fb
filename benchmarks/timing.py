"""Timing that is fair on a noisy machine, and building the plain loops."""

import ctypes
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np


def best_times(jobs: dict[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """Seconds for each job. They take turns, so a slow spell of the machine hits them alike."""
    best = dict.fromkeys(jobs, np.inf)
    for _ in range(repeats):
        for name, job in jobs.items():
            began = time.perf_counter()
            job()
            best[name] = min(best[name], time.perf_counter() - began)
    return best


def plain_function(name: str) -> Callable[..., None]:
    """A function of plain_loop.cpp, built with -O3. It takes arrays, ints and floats."""
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "plain.so")
        source = Path(__file__).with_name("plain_loop.cpp")
        compiler = os.environ.get("CXX", "c++")
        subprocess.run([compiler, "-O3", "-shared", "-fPIC", source, "-o", library], check=True)
        function = getattr(ctypes.CDLL(str(library)), name)

    def converted(value: object) -> object:
        if isinstance(value, np.ndarray):
            return value.ctypes.data_as(ctypes.c_void_p)
        return ctypes.c_float(value) if isinstance(value, float) else value

    return lambda *arguments: function(*map(converted, arguments))
