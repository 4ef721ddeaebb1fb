"""Surveys over one uniform layer, made without psgpu."""

import numpy as np
import segyio
from files import write
from oracles import band_noise, ricker

VP, DT = 3000.0, 0.004


def line(shots, spread, bend=lambda x: 0 * x):
    """Sources and receivers, each (traces, 2), of a rolling spread."""
    sx, gx = np.broadcast_arrays(np.asarray(shots, float)[:, None], np.add.outer(shots, spread))
    return tuple(np.column_stack([x.ravel(), bend(x.ravel())]) for x in (sx, gx))


def patch(sources, receivers, reach, degrees=0.0, origin=(0, 0)):
    """Every source into every receiver in reach. Each is a pair of axes, before turning."""
    source, receiver = (np.reshape(np.meshgrid(*axes), (2, -1)).T for axes in (sources, receivers))
    i, j = np.nonzero(np.linalg.norm(source[:, None] - receiver, axis=2) <= reach)
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return tuple(xy @ [[cos, -sin], [sin, cos]] + origin for xy in (source[i], receiver[j]))


def reflect(source, receiver, depth, gamma, heights=(0, 0)):
    """Time and conversion point, by a golden-section search for the least time."""
    offset = np.hypot(*(receiver - source).T)

    def time(share):
        down = np.hypot(depth + heights[0], share * offset)
        return (down + gamma * np.hypot(depth + heights[1], (1 - share) * offset)) / VP

    low, high = np.zeros(len(offset)), np.ones(len(offset))
    for _ in range(40):
        left, right = high - 0.618 * (high - low), low + 0.618 * (high - low)
        go_left = time(left) < time(right)
        low, high = np.where(go_left, low, left), np.where(go_left, right, high)
    return time(low), source + low[:, None] * (receiver - source)


def record(
    path, source, receiver, times, samples, amplitudes=1, noise=0.0, heights=(0, 0), **words
):
    """`times` is (events, traces)."""
    wavelets = ricker(DT * np.arange(samples) - np.asarray(times)[..., None])
    data = (np.asarray(amplitudes)[..., None] * wavelets).sum(axis=0)
    data += noise * band_noise(np.random.default_rng(words.get("trid", 0)), data.shape, DT)
    (sx, sy), (gx, gy) = 100 * source.T, 100 * receiver.T
    geometry = {"sx": sx, "sy": sy, "gx": gx, "gy": gy, "scalco": -100, "scalel": -100}
    return write(
        path, data, DT, selev=100 * heights[0], gelev=100 * heights[1], **geometry, **words
    )


def volume(path):
    """Samples (inlines, crosslines, times), and the bins' x and y. It must be a regular volume."""
    with segyio.open(path) as file:
        data = segyio.tools.cube(file)
        if file.sorting != segyio.TraceSortingFormat.INLINE_SORTING:
            data = data.swapaxes(0, 1)
        return data, *(
            file.attributes(byte)[:].reshape(data.shape[:2]) / 100 for byte in (181, 185)
        )
