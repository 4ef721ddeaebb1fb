"""The least-squares problems of statics. Delays are in seconds, and positive is late."""

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay, KDTree, QhullError

from ..._core.interpolate import parabola_top
from ..._core.types import Array
from ..signal.editing import correlations, normalised
from ..signal.robust import indicator, robust_solve
from ..signal.smoothing import smooth_laterally

_NEIGHBOURS = 6


def best_lags(first: Array, second: Array, most: float, dt: float) -> tuple[Array, Array]:
    """How much later each row of `first` is than its row of `second`, and how alike they are."""
    lags = int(min(np.ceil(most / dt) + 1, first.shape[1] - 1))
    products = correlations(normalised(first), normalised(second), lags)
    peak = products[:, 1:-1].argmax(axis=1) + 1
    before, top, after = (
        products[np.arange(len(peak)), peak + k].astype(float) for k in (-1, 0, 1)
    )
    is_peak = (top >= before) & (top >= after) & (2 * top > before + after) & (top > 0)
    shift = np.where(is_peak, parabola_top(before, top, after), 0)
    return (peak - lags + shift) * dt, np.where(is_peak, top, 0)


def _links(stations: Array) -> Array:
    """Pairs of nearby stations, along the receiver lines and across them."""
    nearest = KDTree(stations).query(stations, range(2, min(_NEIGHBOURS + 1, len(stations)) + 1))[1]
    links = [np.column_stack([np.arange(len(stations)), column]) for column in nearest.T]
    try:
        triangles = Delaunay(stations - stations.mean(axis=0)).simplices
    except QhullError:  # a straight line
        triangles = np.empty((0, 3), int)
    edges = np.vstack([triangles[:, pair] for pair in ([0, 1], [1, 2], [0, 2])])
    if len(edges):
        lengths = np.hypot(*(stations[edges[:, 0]] - stations[edges[:, 1]]).T)
        links.append(edges[lengths <= 2 * np.percentile(lengths, 75)])
    return np.unique(np.sort(np.vstack(links), axis=1), axis=0)


def track_stacks(stacks: Array, stations: Array, most: float, dt: float) -> tuple[Array, Array]:
    """The time of the reflections on each receiver's stack, and whether it is worth believing.

    Every receiver is compared with several neighbours, so one skipped cycle is outvoted.
    """
    links = _links(stations)
    lags, likeness = np.hstack(
        [
            best_lags(stacks[part[:, 0]], stacks[part[:, 1]], 2 * most, dt)
            for part in np.array_split(links, len(links) // 2000 + 1)
        ]
    )
    design = indicator(links[:, 0], len(stations)) - indicator(links[:, 1], len(stations))
    weights = (likeness / (likeness.max() or 1)) ** 4
    count = len(stations)
    times = robust_solve(design, lags, weights, np.full(count, 1e-7), np.zeros(count), dt / 2)
    support = np.zeros(count)
    np.maximum.at(support, links, likeness[:, None])
    return times, support > 0.6 * np.median(support[support > 0]) if support.any() else support > 0


def trend(values: Array, stations: Array, live: Array, radius: float) -> Array:
    """The part of `values` that is smooth over `radius`, which is taken for structure."""
    # On a coarse grid of means, so that the neighbourhoods reach that far.
    cells = np.floor((stations - stations.min(axis=0)) / (radius / 2))
    which = np.unique(cells[:, 0] + 1j * cells[:, 1], return_inverse=True)[1]
    weight = live + 1e-6
    counts = np.bincount(which, weight)
    x, y, means = (np.bincount(which, weight * column) / counts for column in (*stations.T, values))
    xy = np.column_stack([x, y])
    variance = np.var(values - means[which]) + 1e-6
    smooth = smooth_laterally(xy, means[:, None], counts[:, None] / variance, radius)[0][:, 0]
    distances, nearest = KDTree(xy).query(stations, range(1, min(9, len(xy)) + 1))
    nearness = np.exp(-2 * (distances / (radius / 2)) ** 2) + 1e-30
    return (nearness * smooth[nearest]).sum(axis=1) / nearness.sum(axis=1)


def surface_consistent(
    lags: Array,
    weights: Array,
    terms: list[tuple[Array, Array, float]],
    cells: Array,
    offsets: Array,
    dt: float,
) -> list[Array]:
    """Splits each trace's lag into station delays, structure by cell, and residual moveout.

    Each term is (every trace's station, how far the stations have moved so far, and their usual
    delay).
    Returns the change to each term. What the survey cannot tell from structure goes to structure.
    """
    square = (offsets / (np.abs(offsets).max() or 1)) ** 2
    free = [indicator(cells, cells.max() + 1), sparse.csr_array(np.c_[square, square**2])]
    design = sparse.hstack(
        [*(indicator(index, len(now)) for index, now, _ in terms), *free]
    ).tocsr()
    count = sum(block.shape[1] for block in free)
    # A station's traces share errors of velocity and dip, so together they are no better than this.
    fold = weights.sum() / len(terms[0][1])
    pick_variance = 0.0008**2 * max(fold, 4)
    prior = np.concatenate(
        [
            *(np.full(len(now), pick_variance / size**2) for _, now, size in terms),
            np.full(count, 1e-6),
        ]
    )
    pull = np.concatenate([*(-now for _, now, _ in terms), np.zeros(count)])
    solution = robust_solve(design, lags, weights, prior, pull, dt / 4)
    return np.split(solution, np.cumsum([len(now) for _, now, _ in terms]))[:-1]
