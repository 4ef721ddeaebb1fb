"""The semblance cube of a gather in memory."""

import numpy as np
import xarray
from numpy.typing import ArrayLike

from .._backends import fetch
from .._core.checks import numbers
from .._core.errors import warn
from .._core.physics import law_parameter
from .._core.progress import no_progress
from .._core.types import Array
from .._methods.choosing import backend_for
from .._methods.gather import Gather
from .._methods.semblance import AXIS_UNITS, scan_job
from .._options.common import Computing


def semblance(
    gather: Gather,
    t0: ArrayLike,
    vps: ArrayLike,
    gamma: ArrayLike,
    *,
    moveout: str = "exact",
    window: float = 0.02,
    max_offset_depth: float | None = 1.5,
    backend: str = "auto",
    threads: int | None = None,
    on_device: bool = False,
) -> xarray.DataArray:
    """Windowed semblance, 0 to 1, of every (t0, vps, gamma) cell.

    The axes are arrays of values, not ranges. Traces that are all zero, or hold NaN or infinity,
    are left out of the fold. A cell is 0 where fewer than two traces are live, or its window holds
    no energy.

    Args:
        gather: The traces.
        t0: PS zero-offset times, in seconds.
        vps: PS stacking velocities, in m/s.
        gamma: Values of the moveout law's Vp/Vs parameter, 1 or more. For "vti", of eta.
        moveout: "exact", "ogiesoba", "quartic" or "hyperbolic"; or "vti", for PP.
        window: Length of the window, in seconds.
        max_offset_depth: Traces beyond this multiple of the depth are muted. None keeps all.
        backend: "cuda", "cpu", "numpy", or "auto" for the first of those that runs. The result's
            `attrs["backend"]` says which did.
        threads: For the cpu backend. None uses every core that this process may.
        on_device: Leave the cube on the GPU, as a CuPy array inside the DataArray.

    Raises:
        InputError: An argument is wrong, or the cube would not fit in memory.
        BackendError: The backend asked for by name cannot run.
    """
    t0, vps, gamma = (fetch(axis) for axis in (t0, vps, gamma))
    third = law_parameter(moveout, numbers("gamma", gamma))
    job = scan_job(gather, t0, vps, third, moveout, window, max_offset_depth)
    for name, given in (("t0", t0), ("vps", vps), ("gamma", gamma)):
        _warn_of_range(name, np.ravel(given))
    computing = Computing(backend=backend, threads=threads)
    engine = backend_for(computing, gather.data, on_device)
    units = {"t0": "s", "vps": "m/s", "eta": "1"} if moveout == "vti" else AXIS_UNITS
    axes = zip(
        units.items(),
        (job.t0, job.vps, (job.gamma - 1).round(12) if moveout == "vti" else job.gamma),
        strict=True,
    )
    return xarray.DataArray(
        engine.device_semblance(job) if on_device else engine.semblance(job, no_progress),
        dims=tuple(units),
        coords={name: (name, values, {"units": unit}) for (name, unit), values in axes},
        name="semblance",
        attrs={
            "moveout": moveout,
            "window": float(window),
            "max_offset_depth": "none" if job.mute is None else job.mute,
            "backend": engine.name,
        },
    )


def _warn_of_range(name: str, values: Array) -> None:
    """Three values that rise and then fall back, to a step that would fit between them."""
    if len(values) == 3 and 0 < values[2] < values[1] - values[0]:
        first, last, step = values.tolist()
        warn(
            f"{name} looks like a range, but semblance takes values, and scans these three. For "
            f"the range, give numpy.arange({first:g}, {last + step / 2:g}, {step:g})."
        )
