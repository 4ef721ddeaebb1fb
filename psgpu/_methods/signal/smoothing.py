"""Robust smoothing of functions of time across the map, by local regression (LOESS)."""

import numpy as np
from scipy.spatial import KDTree

from ..._core.grid import distinct
from ..._core.types import Array
from .decomposition import SIGMA_OVER_MAD
from .filters import gaussian

# Set by trial; benchmarks/real_earths.py checks them.
_NEIGHBOURS = 48  # places in each fit
_BRIDGE = 0.3  # seconds from its nearest pick at which a function counts half as much
_VOTERS = 0.25  # the power of nearness in the medians, which doubles their radius
_SLOPE_DAMPING = 0.02  # of the weights' sum

# Sizes, which set time and memory and not results.
_AT_ONCE = 1000  # fits

# From physics or statistics.
_BIWEIGHT = 4.7  # sigmas, at which Tukey's weight is 0. It is 95% efficient on normal errors.


def weight_in_time(times: Array, picked: Array, sigma: Array) -> Array:
    """The weight at each time (s) of a function drawn through picks with those errors.

    It is 1 / sigma², and fades away from the `picked` times (s).
    """
    gap = np.abs(times[:, None] - picked).min(axis=1)
    return np.interp(times, picked, sigma) ** -2 / (1 + (gap / _BRIDGE) ** 4)


def smooth_laterally(
    xy: Array, values: Array, weights: Array, radius: float
) -> tuple[Array, Array]:
    """A local plane at each place and time, so gradients survive at the edges.

    `values` and `weights` (inverse variances) are shaped (places, times). Returns the smoothed
    values and their errors, which take the places as independent.
    """
    distances, neighbours = KDTree(xy).query(xy, range(1, min(_NEIGHBOURS, len(xy)) + 1))
    smoothed = np.empty_like(values)
    sigma = np.empty_like(values)
    step = max(_AT_ONCE // values.shape[1], 1)
    times = values.shape[1]
    for first in range(0, len(xy), step):
        places = slice(first, first + step)
        rows = neighbours[places].T  # every fit, of one place at one time, is a column
        nearness = gaussian(distances[places].T, radius).repeat(times, axis=1)
        design = np.insert((xy[rows] - xy[places]) / radius, 0, 1, axis=2).repeat(times, axis=1)
        columns = (each[rows].reshape(len(rows), -1) for each in (values, weights))
        fitted, errors = _robust_plane(design, next(columns), next(columns), nearness)
        smoothed[places] = fitted.reshape(-1, times)
        sigma[places] = errors.reshape(-1, times)
    return smoothed, sigma


def _weighted_median(values: Array, weights: Array) -> Array:
    order = values.argsort(axis=0)
    totals = np.take_along_axis(weights, order, 0).cumsum(axis=0)
    middle = (totals < totals[-1] / 2).sum(axis=0)[None]
    return np.take_along_axis(values, np.take_along_axis(order, middle, 0), 0)[0]


def _robust_plane(
    design: Array, values: Array, weights: Array, nearness: Array
) -> tuple[Array, Array]:
    """The value and the standard error of each column's plane, reweighted by Tukey's biweight."""
    # A wrong pick may claim a tiny error, so none may count for much more than its neighbours.
    voters = np.broadcast_to(nearness**_VOTERS, values.shape)
    weights = np.minimum(weights, 4 * _weighted_median(weights, voters))
    fitted = _weighted_median(values, voters * weights)
    for _ in range(3):
        misses = np.abs(values - fitted)
        scale = np.maximum(
            SIGMA_OVER_MAD * _weighted_median(misses, voters * weights), weights**-0.5
        )
        used = nearness * weights * np.maximum(1 - (misses / (_BIWEIGHT * scale)) ** 2, 1e-4) ** 2
        weighted = (design * used[..., None]).transpose(1, 2, 0)  # (fits, terms, places)
        normal = weighted @ design.swapaxes(0, 1)
        normal[:, [1, 2], [1, 2]] += _SLOPE_DAMPING * normal[:, :1, 0]  # a slope needs evidence
        gains = np.linalg.inv(normal) @ weighted
        fitted = np.einsum("nti,ti->nt", design, np.einsum("tin,nt->ti", gains, values))
    return fitted[0], np.sqrt(np.einsum("tn,nt->t", gains[:, 0] ** 2, scale**2))


def smoothed_over(xy: Array, values: Array, length: float) -> Array:
    """A mean over about that `length` of the map, from those of coarse cells."""
    which = distinct(np.floor(xy / (length / 6)))[1]
    counts = np.bincount(which)
    x, y, means = (np.bincount(which, column) / counts for column in (*xy.T, values))
    apart, near = KDTree(np.column_stack([x, y])).query(xy, range(1, min(60, len(counts)) + 1))
    weights = counts[near] * np.exp(-6 * (apart / length) ** 2)
    return np.asarray((weights * means[near]).sum(axis=1) / weights.sum(axis=1))
