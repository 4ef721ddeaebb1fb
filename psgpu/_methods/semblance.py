"""Checks a scan's arguments, and prepares its gather for a backend."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _backends
from .._backends.jobs import ScanJob
from .._core.checks import axis, number, one_of
from .._core.errors import InputError
from .._core.names import LEAST_ETA, SCAN_LAWS
from .._core.room import require_memory
from .._core.types import Array
from .gather import Gather, require_gather, trace_peaks

# Past this many samples from time zero, single precision cannot place a window to 1/16 sample.
MOST_SAMPLES = 2**18
MOST_GAMMAS = 2**14
AXIS_UNITS = {"t0": "s", "vps": "m/s", "gamma": "1"}


def scan_job(
    gather: Gather,
    t0: ArrayLike,
    vps: ArrayLike,
    gamma: ArrayLike,
    moveout: str,
    window: float,
    max_offset_depth: float | None,
) -> ScanJob:
    """The arguments of `semblance`, checked and in the form that kernels take.

    For the vti law, `gamma` holds 1 + eta.
    """
    require_gather("gather", gather)
    axes = (
        axis("t0", t0, least=0),
        axis("vps", vps, least=1e-3),
        axis("gamma", gamma, least=1 + LEAST_ETA * (moveout == "vti")),
    )
    one_of("moveout", moveout, SCAN_LAWS)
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
    # The cap keeps a wild trace's sums inside single precision.
    scales = np.maximum(np.median(peaks[live]), peaks[live] * 1e-12) if len(live) else peaks[:0]
    return _backends.scaled_rows(gather.data, live, scales), distances
