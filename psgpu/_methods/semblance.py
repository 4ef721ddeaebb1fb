"""The semblance scan: checks its arguments, prepares the gather and calls a backend."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import _backends
from .._backends.jobs import ScanJob
from .._core.checks import axis, is_on_gpu, number, one_of
from .._core.errors import InputError, warn
from .._core.names import LAWS
from .._core.progress import no_progress
from .._core.room import require_memory
from .._core.types import Array
from .._options.common import Computing
from .gather import Gather, require_gather, trace_peaks

if TYPE_CHECKING:
    import xarray

# Past this many samples from time zero, single precision cannot place a window to 1/16 sample.
MOST_SAMPLES = 2**18
MOST_GAMMAS = 2**14
AXIS_UNITS = {"t0": "s", "vps": "m/s", "gamma": "1"}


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
) -> "xarray.DataArray":
    """Windowed semblance, 0 to 1, of every (t0, vps, gamma) cell.

    The axes are arrays of values, not ranges. Traces that are all zero, or hold NaN or infinity,
    are left out of the fold. A cell is 0 where fewer than two traces are live, or its window holds
    no energy.

    Args:
        gather: The traces.
        t0: PS zero-offset times, in seconds.
        vps: PS stacking velocities, in m/s.
        gamma: Values of the moveout law's Vp/Vs parameter, 1 or more.
        moveout: "exact", "ogiesoba", "quartic" or "hyperbolic".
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
    import xarray

    job = scan_job(gather, t0, vps, gamma, moveout, window, max_offset_depth)
    for name, given in (("t0", t0), ("vps", vps), ("gamma", gamma)):
        _warn_of_range(name, np.ravel(given))
    computing = Computing(backend=backend, threads=threads)
    engine = _backends.backend_for(computing, on_device or is_on_gpu(gather.data))
    axes = zip(AXIS_UNITS.items(), (job.t0, job.vps, job.gamma), strict=True)
    return xarray.DataArray(
        engine.device_semblance(job) if on_device else engine.semblance(job, no_progress),
        dims=tuple(AXIS_UNITS),
        coords={name: (name, values, {"units": units}) for (name, units), values in axes},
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


def scan_job(
    gather: Gather,
    t0: ArrayLike,
    vps: ArrayLike,
    gamma: ArrayLike,
    moveout: str,
    window: float,
    max_offset_depth: float | None,
) -> ScanJob:
    """The arguments of `semblance`, checked and in the form that kernels take."""
    require_gather("gather", gather)
    axes = axis("t0", t0, least=0), axis("vps", vps, least=1e-3), axis("gamma", gamma, least=1)
    one_of("moveout", moveout, LAWS)
    if max_offset_depth is not None:
        max_offset_depth = number("max_offset_depth", max_offset_depth, above=0)
    traces, samples = gather.data.shape
    # The small term sends exact halves up, however the division rounded.
    half_window = int(number("window", window, least=0) / (2 * gather.dt) + 0.5 + 1e-9)
    if half_window > max(samples, 1024) or (window >= 2 and half_window > samples):
        raise InputError(
            f"a window of {window:g} s is longer than the record. Give the window in seconds."
        )
    if samples + abs(gather.start) / gather.dt > MOST_SAMPLES:
        raise InputError(
            f"the record reaches more than {MOST_SAMPLES:,} samples from time zero. "
            "Check dt and start, which are in seconds, or resample the gather."
        )
    check_grid(*(len(values) for values in axes))
    require_memory(
        96 * traces * (samples + 3 * half_window + 48),
        f"a gather of {traces:,} traces of {samples:,} samples",
        "Scan it in smaller gathers.",
    )
    data, offsets = _live_traces(gather)
    return ScanJob(
        data, offsets, gather.start, gather.dt, *axes, moveout, half_window, max_offset_depth
    )


def check_grid(t0s: int, velocities: int, gammas: int) -> None:
    """Refuses a cube that cannot be held."""
    cells = math.prod((t0s, velocities, gammas))
    require_memory(
        4 * cells + 16 * t0s * gammas,
        f"a grid of {t0s:,} x {velocities:,} x {gammas:,} (t0, vps, gamma) = {cells:,} cells",
        "Use coarser steps or shorter ranges.",
    )
    if gammas > MOST_GAMMAS:
        raise InputError(f"gamma has {gammas:,} values; use at most {MOST_GAMMAS:,}.")


def _live_traces(gather: Gather) -> tuple[Array, Array]:
    """Live traces in order of offset, scaled to a typical peak of 1, and their distances."""
    peaks = trace_peaks(gather)
    live = np.flatnonzero(peaks > 0)
    live = live[np.argsort(np.abs(gather.offsets[live]), kind="stable")]
    distances = np.abs(gather.offsets[live]).astype(np.float32)
    # The cap keeps a wild trace's sums inside single precision, and the floor keeps subnormal
    # numbers, which are slow, out of the kernels.
    scales = np.maximum(np.median(peaks[live]), peaks[live] * 1e-12) if len(live) else peaks[:0]
    if is_on_gpu(gather.data):
        return _backends.device_scaled(gather.data, live, scales), distances
    data = np.empty((len(live), gather.data.shape[1]), dtype=np.float32)
    for target, row, scale in zip(data, live, scales, strict=True):
        scaled = gather.data[row] / np.float64(scale)
        target[:] = np.where(np.abs(scaled) < 1e-15, 0, scaled)
    return data, distances
