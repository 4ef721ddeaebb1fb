"""Smooths functions of time across the map: weighted, and proof against outliers."""

import numpy as np
from scipy.spatial import KDTree

from ..._core.types import Array

_NEIGHBOURS, _AT_ONCE = 48, 1000  # and fits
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
    step, times = max(_AT_ONCE // values.shape[1], 1), values.shape[1]
    for first in range(0, len(xy), step):
        places = slice(first, first + step)
        rows = neighbours[places].T  # every fit, of one place at one time, is a column
        nearness = np.exp(-0.5 * (distances[places].T / radius) ** 2).repeat(times, axis=1)
        design = np.insert((xy[rows] - xy[places]) / radius, 0, 1, axis=2).repeat(times, axis=1)
        columns = (each[rows].reshape(len(rows), -1) for each in (values, weights))
        fitted, errors = _robust_plane(design, next(columns), next(columns), nearness)
        smoothed[places], sigma[places] = fitted.reshape(-1, times), errors.reshape(-1, times)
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
        weighted = (design * used[..., None]).transpose(1, 2, 0)  # (fits, terms, places)
        normal = weighted @ design.swapaxes(0, 1)
        normal[:, [1, 2], [1, 2]] += 0.02 * normal[:, :1, 0]  # a slope needs evidence
        gains = np.linalg.inv(normal) @ weighted
        fitted = np.einsum("nti,ti->nt", design, np.einsum("tin,nt->ti", gains, values))
    return fitted[0], np.sqrt(np.einsum("tn,nt->t", gains[:, 0] ** 2, scale**2))
