"""psgpu doctor: which backends run here, and whether they agree with the reference."""

import numpy as np

from .._backends import select
from .._core.errors import BackendError
from .._core.names import BACKENDS, PARITY
from .._methods.choosing import record_check
from .._methods.self_check import differences
from .._options.common import Summary
from .._options.machine import Doctor


def run(options: Doctor) -> list[Summary]:
    return [{"name": name, **_examine(name)} for name in BACKENDS]


def _examine(name: str) -> Summary:
    """The text is the hardware, or the cause and the cure."""
    try:
        backend = select(name)
        kernels = {} if name == "numpy" else differences(backend)
    except BackendError as error:
        text = str(error).partition("cannot run: ")[2] or str(error)
        return {"runs": False, "text": text, "difference": None, "kernels": {}}
    difference = float(np.max(list(kernels.values()))) if kernels else None
    if name == "cuda":
        record_check(backend, all(size < PARITY for size in kernels.values()))
    return {"runs": True, "text": backend.hardware, "difference": difference, "kernels": kernels}
