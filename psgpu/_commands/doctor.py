"""Which backends run here, and whether they agree with the reference."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._backends import NAMES, Backend, select
from .._core.errors import BackendError
from .._core.physics import LAWS
from .._core.types import Array, no_progress
from .._methods.gather import Gather
from .._methods.semblance import scan_job

TOLERANCE = 0.01


@dataclass(frozen=True)
class Finding:
    name: str
    runs: bool
    text: str  # the hardware, or the cause and the cure
    difference: float | None = None  # the greatest, from NumPy


def examine() -> Iterator[Finding]:
    reference = _answers(select("numpy"))
    for name in NAMES:
        try:
            backend = select(name)
            difference = None
            if name != "numpy":
                difference = float(np.abs(_answers(backend) - reference).max())
        except BackendError as error:
            yield Finding(name, False, str(error).partition("cannot run: ")[2] or str(error))
        else:
            yield Finding(name, True, backend.hardware, difference)


def _answers(backend: Backend) -> Array:
    """Every law on white noise, the hardest case, with curves that leave the record."""
    noise = np.random.default_rng(0).standard_normal((47, 151))
    gather = Gather(noise, np.linspace(0, 900, 47), 0.004, 0.1)
    axes = np.linspace(0, 0.8, 9), np.linspace(900, 4000, 7), np.linspace(1, 5, 5)
    jobs = [scan_job(gather, *axes, law, 0.02, 1.5) for law in LAWS]
    return np.concatenate([backend.semblance(job, no_progress).ravel() for job in jobs])
