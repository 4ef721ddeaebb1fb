"""The least-squares problems of statics. Delays are in seconds, and positive is late."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay, KDTree, QhullError

from ..._backends import Backend, beside, fetch
from ..._core.types import Array
from ..signal.correlation import cross_correlation, peak_lags
from ..signal.decomposition import SIGMA_OVER_MAD, Term, decompose, differences, indicator
from ..signal.peaks import peaks
from ..signal.smoothing import smooth_laterally

# Set by trial; benchmarks/fullwave checks them.
_NEIGHBOURS = 6  # that each receiver's stack is compared with
_PILOT_STACKS = 12  # that are summed for a pilot
# Samples of signal in a stack: about a second, in a band of 30 Hz. At 30, a true step in the delays
# was lost among noisy stacks, and at 120 weak stacks skipped cycles.
_INDEPENDENT = 60
_LAG_ERROR = 0.0008  # seconds: the error of one trace's lag

# Sizes, which set time and memory and not results.
_LINKS_AT_ONCE = 8192


def _lags(max_lag: float, dt: float) -> int:
    """The samples of lag that hold a peak at `max_lag` (s), and one more."""
    return int(np.ceil(max_lag / dt)) + 1


def delays_behind(
    pilots: Any, data: Any, max_lag: float, dt: float, backend: Backend
) -> tuple[Array, Array]:
    """How much later (s) each trace is than its pilot, up to `max_lag` (s); and how alike."""
    with backend.active():
        lags, correlation = peak_lags(cross_correlation(pilots, data, _lags(max_lag, dt), backend))
    return lags * dt, correlation


def _likeliest_peaks(correlation: Array, usual: float) -> Array:
    """The column of each row's most probable peak, so that a weak one cannot skip a cycle.

    A correlation c over N samples has the likelihood (1 - c²)^(-N/2). A lag that is z times the
    `usual` one (samples) has the prior of Student's t, (1 + z²)^(-3/2).
    """
    lags = np.arange(correlation.shape[1]) - correlation.shape[1] // 2
    chance = -_INDEPENDENT * np.log1p(-(correlation.clip(0, 0.999) ** 2))
    chance -= 3 * np.log1p((lags / usual) ** 2)
    return np.where(peaks(correlation, (0, 1)), chance, -np.inf)[:, 1:-1].argmax(axis=1) + 1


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


def track_stacks(
    stacks: Any, stations: Array, max_delay: float, dt: float, backend: Backend
) -> tuple[Array, Array]:
    """The time (s) of the reflections on each receiver's stack, and whether to believe it.

    Every stack is cross-correlated with several neighbours', so one skipped cycle is outvoted,
    and delays may be longer than a period.
    """
    links = _links(stations)
    count = len(stations)
    stacks = backend.send(stacks)

    def timed(part: Array) -> tuple[Array, Array]:
        with backend.active():
            first, second = (stacks[beside(stacks, end)] for end in part.T)
        correlation = fetch(cross_correlation(second, first, _lags(2 * max_delay, dt), backend))
        usual = max(SIGMA_OVER_MAD * np.median(np.abs(peak_lags(correlation)[0])), 1)
        lags, heights = peak_lags(correlation, _likeliest_peaks(correlation, usual))
        return lags * dt, heights

    parts = np.array_split(links, len(links) // _LINKS_AT_ONCE + 1)
    lags, correlation = np.hstack([timed(part) for part in parts])
    weights = (correlation / (correlation.max() or 1)) ** 4
    (times,) = decompose(
        lags, weights, [Term(differences(links[:, 0], links[:, 1], count), 1e-7)], dt / 4
    )
    return times, np.bincount(links.ravel(), correlation.repeat(2), count) > 0


def against_neighbours(
    stacks: Any, times: Array, live: Array, stations: Array, max_lag: float, dt: float,
    backend: Backend,
) -> tuple[Array, Array]:  # fmt: skip
    """Better `times` (s), and correlations, from each stack against its aligned neighbours' sum.

    That sum has less noise than any one of them, so this mends the cycles that pairs skipped.
    """
    count, samples = stacks.shape
    aligned = backend.sample(stacks, times[:, None] / dt + [0, samples - 1], samples - 1)
    near = KDTree(stations).query(stations, range(2, min(_PILOT_STACKS + 1, count) + 1))[1]
    keys = np.arange(count).repeat(near.shape[1])
    pilots = backend.segment_sum(aligned, keys, count, 1.0 * live[near.ravel()], near.ravel())
    lags, correlation = delays_behind(pilots, aligned, max_lag, dt, backend)
    # Neighbours move at once, so a small lag is shared between them.
    steps = np.where(np.abs(lags) > 2 * dt, lags, lags / 2)
    return times + steps * (correlation > 0), correlation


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
    delay). Returns the change to each term. What the survey cannot tell from structure goes to
    structure.
    """
    square = (offsets / (np.abs(offsets).max() or 1)) ** 2
    # A station's traces share errors of velocity and dip, so together they are no better than this.
    variance = _LAG_ERROR**2 * (weights.sum() / len(terms[0][1]) + 1e-6)
    stations = [
        Term(indicator(keys, len(now)), variance / size**2, -now) for keys, now, size in terms
    ]
    free = [Term(indicator(cells), 1e-6), Term(sparse.csr_array(np.c_[square, square**2]), 1e-6)]
    return decompose(lags, weights, stations + free, dt / 4, passes=3)[: len(terms)]
