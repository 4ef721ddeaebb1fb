"""What goes into the stacking kernel, and what is made of its sums: amplitude, energy and fold."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from ..._backends import Backend
from ..._backends.jobs import Batches, StackJob
from ..._core.types import Array

PICK_STEP = 0.008  # seconds between the times at which gamma can be picked
_PICK_WINDOW = 0.015  # seconds: the sigma that smooths a wavelet's power into one peak
_COHERENCE_WINDOW = 0.02


def typical_amplitude(peaks: Array) -> float:
    """A power of two that keeps the sums of squares inside single precision."""
    return 2.0 ** round(math.log2(np.median(peaks[peaks > 0]))) if peaks.any() else 1.0


def scale_and_clip(data: Array, scale: float) -> Array:
    """Near 1, with nothing so large that its square overflows, or so small that it is slow."""
    limit = np.float32(min(1e15 * scale, 1e38))
    data = np.clip(data, -limit, limit) / np.float32(scale)
    data[np.abs(data) < 1e-15] = 0
    return data


def unscaled(values: Array, scale: float) -> Array:
    """In single precision, unless that cannot hold them."""
    return values * (np.float32(scale) if 1e-25 < scale < 1e25 else np.float64(scale))


def mean_stack(sums: Array, scale: float) -> Array:
    """Shaped (bins, panels, times), in the traces' own units."""
    return unscaled(sums[:, :, 0], scale) / np.maximum(sums[:, :, 2], 1)


def corrected_traces(job: StackJob, data: Array, geometry: Array, backend: Backend) -> Array:
    """Moveout without stacking."""
    job = replace(job, per_trace=True, bin_count=len(data))
    return backend.stack(job, lambda: [(data, geometry)])[:, 0, 0]


def gamma_cube(
    job: StackJob,
    batches: Callable[[], Batches],
    cell_of_bin: Array,
    scale: float,
    backend: Backend,
) -> dict[str, Array]:
    """Stack, fold and coherence; and the analysis cells, with the evidence that gamma is picked
    from."""
    cells, numbers = np.unique(cell_of_bin, return_inverse=True)
    half_window = round(_COHERENCE_WINDOW / job.output.dt) // 2
    stack, fold, coherence, totals = backend.cube(job, batches, numbers, half_window, scale)
    rows = totals.swapaxes(1, 2).reshape(-1, job.output.samples)
    evidence = (_smoother(job.output.samples, job.output.dt) @ rows.T).T
    return {
        "stack": stack,
        "fold": fold,
        "coherence": coherence,
        "cells": cells,
        "evidence": evidence.reshape(len(cells), 3, len(job.panels), -1),
    }


@lru_cache(maxsize=1)
def _smoother(samples: int, dt: float) -> Any:
    """A Gaussian, at only the times that can be picked. The record is mirrored at its ends."""
    sigma, times = _PICK_WINDOW / dt, np.arange(0, samples, max(round(PICK_STEP / dt), 1))
    lags = np.arange(-round(4 * sigma), round(4 * sigma) + 1)
    weights = np.exp(-0.5 * (lags / sigma) ** 2, dtype=np.float32)
    columns = np.pad(np.arange(samples), lags[-1], "symmetric")[times[:, None] + lags + lags[-1]]
    entries = np.tile(weights / weights.sum(), len(times)), columns.ravel()
    return sparse.csr_array(
        (*entries, len(lags) * np.arange(len(times) + 1)), (len(times), samples)
    )
