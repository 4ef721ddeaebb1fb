"""psgpu doctor: which backends run here, and whether they agree with the reference."""

import numpy as np

from .._backends import Backend, select
from .._core.errors import BackendError
from .._core.names import BACKENDS, LAWS
from .._core.progress import no_progress
from .._core.types import Array
from .._methods.gather import Gather
from .._methods.semblance import scan_job
from .._options.common import Summary
from .._options.machine import Doctor


def run(options: Doctor) -> list[Summary]:
    reference = _answers(select("numpy"))
    return [{"name": name, **_examine(name, reference)} for name in BACKENDS]


def _examine(name: str, reference: Array) -> Summary:
    """The text is the hardware, or the cause and the cure."""
    try:
        backend, difference = select(name), None
        if name != "numpy":
            difference = float(np.abs(_answers(backend) - reference).max())
    except BackendError as error:
        text = str(error).partition("cannot run: ")[2] or str(error)
        return {"runs": False, "text": text, "difference": None}
    return {"runs": True, "text": backend.hardware, "difference": difference}


def _answers(backend: Backend) -> Array:
    """Every law on white noise, the hardest case, with curves that leave the record."""
    noise = np.random.default_rng(0).standard_normal((47, 151))
    gather = Gather(noise, np.linspace(0, 900, 47), 0.004, 0.1)
    axes = np.linspace(0, 0.8, 9), np.linspace(900, 4000, 7), np.linspace(1, 5, 5)
    jobs = [scan_job(gather, *axes, law, 0.02, 1.5) for law in LAWS]
    return np.concatenate([backend.semblance(job, no_progress).ravel() for job in jobs])
