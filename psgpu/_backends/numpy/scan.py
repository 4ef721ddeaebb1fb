"""The semblance scan."""

import math

import numpy as np

from ..._core.interpolate import upsample
from ..._core.physics import is_unmuted, moveout_time
from ..._core.progress import Progress
from ..._core.types import Array
from ..jobs import EVIDENCE_FOLD, LEAST_FOLD, ScanJob

UPSAMPLING = 32  # linear interpolation at this density is good to 0.1% at the Nyquist frequency
_VALUES_AT_ONCE = 2**18


def semblance(job: ScanJob, threads: int, progress: Progress) -> Array:
    cubes = np.empty((len(job.gathers), math.prod(job.cells)), dtype=np.float32)
    step = max(_VALUES_AT_ONCE // job.lags, 1)
    for number, cube in enumerate(cubes):
        gather = job.only(number)
        for first in range(0, cube.size, step):
            progress((number + first / cube.size) / len(cubes))
            cells = np.arange(first, min(first + step, cube.size))
            t, v, g = np.unravel_index(cells, job.cells)
            cube[cells] = _semblance_of(gather, job.t0[t], job.vps[v], job.gamma[g])
    return cubes.reshape(job.shape)


def _semblance_of(job: ScanJob, t0: Array, vps: Array, gamma: Array) -> Array:
    """S = Σ_j (Σ_i q_ij)² / (fold Σ_j Σ_i q_ij²), with q_ij trace i at its time plus j samples."""
    stack = np.zeros((len(t0), job.lags))
    energy = np.zeros(len(t0))
    fold = np.zeros(len(t0))
    last = job.data.shape[1] - 1
    for trace, offset in zip(job.data, job.offsets.astype(float), strict=True):
        cells = np.flatnonzero(is_unmuted(offset, t0, vps, gamma, job.mute))
        time = moveout_time(job.law, t0[cells], offset / vps[cells], gamma[cells])
        sample = (time - job.start) / job.dt
        on_record = (sample >= -1e-6) & (sample <= last + 1e-6)
        cells = cells[on_record]
        window = _windows(trace, np.clip(sample[on_record], 0, last), job.half_window)
        stack[cells] += window
        energy[cells] += np.einsum("cj,cj->c", window, window)
        fold[cells] += 1
    # A lone trace, or amplitudes under a millionth of the typical peak, mean nothing.
    meaningful = (fold >= 2) & (energy > 1e-12 * fold * job.lags)
    ratio = np.divide((stack**2).sum(axis=1), fold * energy, out=0 * energy, where=meaningful)
    if not job.as_evidence:
        return ratio
    return (ratio * fold - 1) / np.sqrt(fold + EVIDENCE_FOLD) * ((fold >= LEAST_FOLD) & (ratio > 0))


def _windows(trace: Array, centres: Array, half: int) -> Array:
    """The trace's values from `half` samples before each centre to `half` after."""
    fine = upsample(np.pad(trace.astype(float), half), UPSAMPLING)
    whole, weight = np.divmod(centres * UPSAMPLING, 1)
    index = whole.astype(np.intp)[:, None] + UPSAMPLING * np.arange(2 * half + 1)
    return fine[index] + weight[:, None] * np.diff(fine)[index]


def panels(
    job: ScanJob, width: int, keep_cube: bool, threads: int, progress: Progress
) -> tuple[Array, Array | None]:
    cube = semblance(job, threads, progress)
    firsts = np.arange(0, cube.shape[-1], width)
    means = np.add.reduceat(cube, firsts, axis=-1) / np.diff(firsts, append=cube.shape[-1])
    best = means.max(axis=-1)
    on_top = (means >= best[..., None] - 2e-4).cumsum(axis=-1)
    middle = (on_top > on_top[..., -1:] // 2).argmax(axis=-1)
    reduced = np.stack([best, middle, cube.mean(axis=-1)], axis=-1)
    return reduced.astype(np.float32), cube if keep_cube else None
