"""The reference backend: float64, written to be read. It defines the right answer."""

import math

import numpy as np

from .._interpolate import sinc_weight, upsample
from .._physics import is_unmuted, moveout_time
from .._types import Array, Progress
from .jobs import ScanJob

_UPSAMPLING = 32  # linear interpolation at this density is good to 0.1% at the Nyquist frequency
_VALUES_AT_ONCE = 2**18


def describe(threads: int) -> str:
    return f"NumPy {np.__version__}, the slow reference"


def semblance(job: ScanJob, threads: int, progress: Progress) -> Array:
    cube = np.empty(math.prod(job.shape), dtype=np.float32)
    step = max(_VALUES_AT_ONCE // job.lags, 1)
    for first in range(0, cube.size, step):
        progress(first / cube.size)
        cells = np.arange(first, min(first + step, cube.size))
        t, v, g = np.unravel_index(cells, job.shape)
        cube[cells] = _semblance_of(job, job.t0[t], job.vps[v], job.gamma[g])
    return cube.reshape(job.shape)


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
    return np.divide((stack**2).sum(axis=1), fold * energy, out=0 * energy, where=meaningful)


def _windows(trace: Array, centres: Array, half: int) -> Array:
    """The trace's values from `half` samples before each centre to `half` after."""
    fine = upsample(np.pad(trace.astype(float), half), _UPSAMPLING)
    whole, weight = np.divmod(centres * _UPSAMPLING, 1)
    index = whole.astype(np.intp)[:, None] + _UPSAMPLING * np.arange(2 * half + 1)
    return fine[index] + weight[:, None] * np.diff(fine)[index]


def remap(data: Array, places: Array, threads: int) -> Array:
    """Sinc interpolation, widened where a trace is squeezed so that nothing aliases."""
    half_length, samples = 16, data.shape[1]
    places = places.astype(float)
    step = np.abs(np.gradient(places, axis=1)) if places.shape[1] > 1 else 0 * places
    inside = (places > -1) & (places < samples)
    width = np.where(inside, np.clip(step / 0.88, 1, 256), 1)
    nearest = np.rint(np.where(inside, places, 0)).astype(np.intp)
    mapped = np.zeros((len(data), places.shape[1]))
    reach = int(np.ceil(half_length * width.max()))
    for sample in (nearest + lag for lag in range(-reach, reach + 1)):
        distance = (sample - places) / width
        used = inside & (np.abs(distance) <= half_length) & (sample >= 0) & (sample < samples)
        values = np.take_along_axis(data, np.clip(sample, 0, samples - 1), axis=1)
        mapped += values * (used * sinc_weight(distance, half_length) / width)
    return mapped.astype(np.float32)
