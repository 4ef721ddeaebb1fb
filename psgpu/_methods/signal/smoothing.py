"""Smooths functions of time across the map: weighted, and proof against outliers."""

import numpy as np
from scipy.spatial import KDTree

from ..._core.types import Array

_NEIGHBOURS = 48
_BRIDGE = 0.3  # seconds from its nearest pick at which a function counts half as much


def weight_in_time(times: Array, picked: Array, sigma: Array) -> Array:
    """One over the variance of a function drawn through picks. It fades away from them."""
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
    smoothed, sigma = np.empty_like(values), np.empty_like(values)
    for place, (rows, apart) in enumerate(zip(neighbours, distances, strict=True)):
        nearness = np.exp(-0.5 * (apart / radius) ** 2)[:, None]
        design = np.column_stack([np.ones(len(rows)), (xy[rows] - xy[place]) / radius])
        smoothed[place], sigma[place] = _robust_plane(design, values[rows], weights[rows], nearness)
    return smoothed, sigma


def _weighted_median(values: Array, weights: Array) -> Array:
    order = values.argsort(axis=0)
    totals = np.take_along_axis(weights, order, 0).cumsum(axis=0)
    middle = (totals < totals[-1] / 2).sum(axis=0)[None]
    return np.take_along_axis(values, np.take_along_axis(order, middle, 0), 0)[0]


def _robust_plane(
    design: Array, values: Array, weights: Array, nearness: Array
) -> tuple[Array, Array]:
    # A wrong pick may claim a tiny error, so none may count for much more than its neighbours.
    voters = np.broadcast_to(nearness**0.25, values.shape)
    weights = np.minimum(weights, 4 * _weighted_median(weights, voters))
    fitted = _weighted_median(values, voters * weights)
    for _ in range(3):
        misses = np.abs(values - fitted)
        scale = np.maximum(1.5 * _weighted_median(misses, voters * weights), weights**-0.5)
        used = nearness * weights * np.maximum(1 - (misses / (4.7 * scale)) ** 2, 1e-4) ** 2
        normal = np.einsum("nt,ni,nj->tij", used, design, design)
        normal[:, [1, 2], [1, 2]] += 0.02 * normal[:, :1, 0]  # a slope needs evidence
        gains = np.linalg.solve(normal, design.T * used.T[:, None, :])  # (times, terms, places)
        fitted = design @ np.einsum("tin,nt->it", gains, values)
    return fitted[0], np.sqrt(np.einsum("tn,nt->t", gains[:, 0] ** 2, scale**2))
