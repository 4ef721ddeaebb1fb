"""What goes into the stacking kernel, and what is made of its sums: amplitude, energy and fold."""

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import convolve1d, gaussian_filter1d

from ..._backends import Backend
from ..._backends.jobs import StackJob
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


def coherence(sums: Array, dt: float) -> Array:
    """The semblance within each bin, a bin at a time so that a tile needs no second copy."""
    width = round(_COHERENCE_WINDOW / dt) | 1
    found = np.empty(sums[:, :, 0].shape, np.float16)
    for target, one_bin in zip(found, sums, strict=True):
        amplitude, energy, fold = one_bin.astype(float).swapaxes(0, 1)
        # A running mean would leave its rounding behind, as coherence where there are no traces.
        power, total = (
            convolve1d(values * (fold > 1), np.full(width, 1 / width), mode="constant")
            for values in (amplitude**2, fold * energy)
        )
        target[:] = np.clip(power / np.maximum(total, 1e-12), 0, 1).astype(np.float32)
    return found


def gamma_evidence(sums: Array, cell_of_bin: Array, dt: float) -> tuple[Array, Array]:
    """The analysis cells, and for each the sums over pairs of traces that gamma is picked from.

    They are the products, what the products would be if all were equal, and the pairs. Unlike
    semblance, the ratio of the first two is 0 for noise at any fold.
    """
    step = max(round(PICK_STEP / dt), 1)
    cells = np.unique(cell_of_bin)
    evidence = []
    for cell in cells:
        totals = np.zeros((3, sums.shape[1], sums.shape[3]))
        for one_bin in (sums[k] for k in np.flatnonzero(cell_of_bin == cell)):
            amplitude, energy, fold = one_bin.astype(float).swapaxes(0, 1)
            others = np.maximum(fold - 1, 0)
            totals += [(amplitude**2 - energy) * (others > 0), energy * others, fold * others]
        evidence.append(gaussian_filter1d(totals, _PICK_WINDOW / dt)[..., ::step])
    return cells, np.array(evidence, np.float32)
