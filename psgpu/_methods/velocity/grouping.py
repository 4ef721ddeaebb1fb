"""Sums a supergather's neighbouring traces, so that a scan has far fewer to read.

Time is nearly straight in offset squared, so a group stands at its rms offset. A plain sum would
smear steep events. Each trace is therefore moved along the local slope, by a Taylor series in the
group's first three moments. The slope is the one that best explains the first moment.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import convolve1d, uniform_filter1d

from ..._backends.jobs import Groups, ScanJob
from ..._core.types import Array
from ..._options.scan import Picking

_LEAST_TRACES, _LEAST_SAVING = 300, 2.0
_STEEPEST = 5.5e-4  # s/m, of a reflection inside the usual mute
_CYCLES = 0.33  # of the rms frequency, across a group at that slope
_LARGEST_SHARE = 0.04  # of the nearer traces: a mute must not cut off many at once
_FEWEST_GROUPS, _ALONE = 48, 40  # the nearest traces stay alone, as shallow events have no others
_SHARPEST = 0.4  # an rms frequency, over the Nyquist, past which differences give no slope
_DAMPING = 0.05  # of the mean steepness nearby
_SLOPE = np.array([1 / 60, -3 / 20, 3 / 4, 0, -3 / 4, 3 / 20, -1 / 60], np.float32)


def grouped(job: ScanJob, settings: Picking) -> ScanJob:
    """The job on sums of its traces; or itself, if that would save little."""
    is_plain = settings.method == "log" and settings.subvolume == 1
    if len(job.data) < _LEAST_TRACES or job.data.shape[1] < 64 or not is_plain:
        return job
    some = job.data[:: len(job.data) // 16 + 1].astype(float)
    frequency = np.sqrt((np.diff(some) ** 2).sum() / (some**2).sum()) / (2 * np.pi) + 1e-3
    edges = _edges(job.offsets, _CYCLES * job.dt / (frequency * _STEEPEST))
    if len(job.data) < _LEAST_SAVING * len(edges) or 2 * frequency > _SHARPEST:
        return job
    folds, squares = np.diff(edges), job.offsets.astype(float) ** 2
    middles = np.add.reduceat(squares, edges[:-1]) / folds
    # In metres, from the group's own offset.
    levers = (squares - middles.repeat(folds)) / (2 * np.sqrt(middles).repeat(folds) + 1e-6)
    powers = (levers ** np.arange(3)[:, None]).astype(np.float32)
    moments = np.empty((4, len(folds), job.data.shape[1]), np.float32)
    for group, rows in enumerate(map(slice, edges[:-1], edges[1:])):
        moments[:3, group] = powers[:, rows] @ job.data[rows]
        moments[3, group] = np.einsum("ij,ij->j", job.data[rows], job.data[rows])
    counts = folds.astype(np.float32)[:, None]
    spreads = np.add.reduceat(powers[2], edges[:-1])[:, None] + np.float32(1e-6)
    sums = _along_slope(moments[:3], spreads / counts, job.dt, round(2 / frequency) | 1)

    # What neither the mean nor the slope explains is noise, which moving the traces leaves alone.
    has_slope = (spreads > 1e-2) & (counts > 2)
    left = moments[3] - moments[0] ** 2 / counts - has_slope * moments[1] ** 2 / spreads
    left = np.maximum(left, 0) * ((counts - 1) / np.maximum(counts - 1 - has_slope, 1))
    energies = np.stack([sums**2, sums**2 / counts + left], axis=2)
    energies = convolve1d(energies, np.ones(job.lags), axis=1, mode="constant")
    offsets = np.sqrt(middles).astype(np.float32)
    return replace(job, data=sums, offsets=offsets, groups=Groups(counts[:, 0], energies))


def _edges(offsets: Array, width: float) -> Array:
    """The first trace of each group, and the end. Two traces cannot tell a slope from noise."""
    reach = np.searchsorted(offsets, offsets + np.float32(width), "right").tolist()
    edges = [0]
    while (first := edges[-1]) < len(offsets):
        most = min(3 + int(_LARGEST_SHARE * first), len(offsets) // _FEWEST_GROUPS)
        size = min(reach[first] - first, most) if first >= _ALONE else 1
        edges.append(first + (size if size > 2 else 1))
    return np.array(edges)


def _along_slope(moments: Array, spread: Array, dt: float, window: int) -> Array:
    """`spread` is the mean square of the levers, and `window` is in samples."""

    def derivative(values: Array) -> Array:
        return convolve1d(values, _SLOPE, mode="constant")

    plain, first, second = moments
    steepness = derivative(plain)
    above, below = (uniform_filter1d(values * steepness, window) for values in (first, steepness))
    below += _DAMPING * uniform_filter1d(below, 4 * window) + 1e-12 * below.max(
        axis=1, keepdims=True
    )
    slope = np.clip(-above / (spread * below + 1e-30), 0, 1.5 * _STEEPEST / dt)
    return plain + slope * (derivative(first) + slope / 2 * derivative(derivative(second)))
