"""Picks gamma2 from the CCP cube, in analysis cells, and smooths it.

The cells' panels are summed, and the best path through the sum is the guide. Each cell then has a
path near it, through its own evidence and its neighbours'. Events are picked along that.
"""

from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.spatial import KDTree

from ..._backends import Backend, fetch
from ..._core.axes import range_values
from ..._core.types import Array
from ..._options.forms import Values
from ..._options.imaging import TrialGammas
from ..signal.filters import gaussian
from ..signal.paths import viterbi
from ..signal.peaks import parabola_top, peak_samples
from ..signal.smoothing import smooth_laterally, weight_in_time
from ..signal.spectra import FAINT
from ..velocity.grid import with_soft_mud
from ..velocity.paths import LEVELLING_ROWS, MOVE_COST, NOISE_FLOOR, PULL, running_mean

# Limits on input.
_MOST_GAMMAS = 1000

# Set by trial; benchmarks/fullwave checks them.
_APART = 0.06  # seconds between events
_NEARBY = 0.6  # seconds: the span in which an event must stand out
_SIGNIFICANT = 7.0  # coherence times the root of the number of pairs; noise gives about 1 rms
_FIELD_STEP = 0.02  # seconds between the times at which picks are smoothed
_ROW_STEP = 3  # of the times that can be picked, to a row of a path
_MOVE = 0.012  # a change in log gamma from row to row, which costs as a velocity's step does
_NEIGHBOURS = 25  # cells whose evidence is pooled
_CORRIDOR = 0.05  # to each side of a path, in which an event's own gamma is read
_SUPPORTED = 2.5  # sigmas: what a cell needs of its own, where its neighbours are sure
_PATH_SIGMA = 1.5  # rows over which a path is smoothed
_POOLING_SIGMA = 1.5  # cells over which evidence is pooled
_LEAST_COHERENCE = 0.4  # of the best event's nearby
_PEAK_LEVEL = 0.7  # of a peak's height, at which its width is measured


def trial_gammas(options: TrialGammas, is_at_sea: bool = False) -> Array:
    """The gammas of a cube's panels. At sea the default ones go on up to soft mud's."""
    if isinstance(options.gamma, Values):
        return np.array(options.gamma)
    gammas = range_values("--gamma", options.gamma, _MOST_GAMMAS)
    return with_soft_mud(gammas) if is_at_sea and options.gamma == TrialGammas().gamma else gammas


def _coherence(products: Array, energies: Array, pairs: Array) -> Array:
    """The mean product of two different traces, over the mean energy of one."""
    return products / np.maximum(energies, 1e-12 * pairs + 1e-30)


def _significance(evidence: Array) -> Array:
    """Coherence in sigmas of what noise would give, shaped (cells, times, gammas)."""
    products, energies, pairs = evidence.swapaxes(0, 1)
    coherence = _coherence(products, energies, pairs)
    return (coherence * np.sqrt(np.median(pairs, axis=1, keepdims=True))).swapaxes(1, 2)


def _paths(panels: Array, gammas: Array, prior: Array | float, backend: Backend) -> Array:
    """The gamma in each row of each panel, along its Viterbi path."""
    panels = np.maximum(panels, 0)
    scores = panels / (running_mean(panels.max(axis=2), LEVELLING_ROWS) + NOISE_FLOOR)[..., None]
    step = np.log(gammas[-1] / gammas[0]) / (len(gammas) - 1)
    most = int(np.ceil(4 * _MOVE / step))
    # A move of one trial gamma must stay affordable, however far apart they are.
    sizes = np.abs(np.arange(-most, most + 1))
    costs = MOVE_COST * sizes * step / _MOVE * np.maximum((sizes - 1) * step / _MOVE, 1)
    path = viterbi(scores - prior, costs, backend)
    return running_mean(gammas[path], _PATH_SIGMA)


def cell_paths(
    evidence: Array, xy: Array, size: float, gammas: Array, backend: Backend
) -> tuple[Array, Array]:
    """Each cell's gamma at each time, and how many sigmas it and its neighbours give there.

    `evidence` is shaped (cells, 3, gammas, times), as `pick_cell` takes it. Cells are `size` wide.
    """
    panels = _significance(evidence[..., ::_ROW_STEP])
    guide = _paths(panels.sum(axis=0)[None] / np.sqrt(len(panels)), gammas, 0.0, backend)
    apart, near = KDTree(xy).query(xy, range(1, min(_NEIGHBOURS, len(xy)) + 1))
    weights = gaussian(apart, _POOLING_SIGMA * size)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    keys = np.arange(len(xy)).repeat(near.shape[1])
    pooled = backend.segment_sum(
        panels.reshape(len(xy), -1), keys, len(xy), weights.ravel(), near.ravel()
    )
    pooled = fetch(pooled).reshape(panels.shape)
    prior = PULL * np.log(gammas / guide[..., None]) ** 2
    paths = _paths(pooled, gammas, prior, backend)
    is_near = np.abs(np.log(gammas / paths[..., None])) <= _corridor(gammas)
    rows = np.minimum(
        np.rint(np.arange(evidence.shape[-1]) / _ROW_STEP).astype(int), paths.shape[1] - 1
    )
    return paths[:, rows], (pooled * is_near).max(axis=2)[:, rows]


def _corridor(gammas: Array) -> float:
    return max(_CORRIDOR, 1.01 * float(np.diff(np.log(gammas)).max()))


def pick_cell(
    evidence: Array, path: Array, support: Array, times: Array, gammas: Array
) -> list[dict[str, Any]]:
    """The events near a cell's path. `evidence` is its products, energies and pairs."""
    products, energies, pairs = evidence.astype(float)
    coherence = _coherence(products, energies, pairs)
    is_near = np.abs(np.log(gammas[:, None] / path)) <= _corridor(gammas)
    power = (is_near * products / np.maximum(pairs.max(axis=0), 1)).max(axis=0)
    step = times[1] - times[0] if len(times) > 1 else 1.0
    peaks = peak_samples(power, _APART / step)
    best = (is_near * coherence).max(axis=0)
    at_peaks = np.zeros(len(times))
    at_peaks[peaks] = best[peaks]
    span = max(round(_NEARBY / step), 1)
    # A wrong gamma smears a strong event into weaker, less coherent ones beside it.
    stands_out = (power > FAINT * maximum_filter1d(power, span)) & (power > 1e-6 * power.max())
    stands_out &= best > _LEAST_COHERENCE * maximum_filter1d(at_peaks, span)
    picks = []
    for peak in peaks[stands_out[peaks]]:
        profile = coherence[:, peak]
        count = np.median(pairs[:, peak])
        needed = _SUPPORTED if support[peak] > _SIGNIFICANT else _SIGNIFICANT
        if best[peak] * np.sqrt(count) < needed or np.ptp(profile) < FAINT * best[peak]:
            continue
        top = int(np.where(is_near[:, peak], profile, -np.inf).argmax())
        gamma = gammas[top]
        on_edge = top in (0, len(gammas) - 1)
        if not on_edge:
            shift = parabola_top(
                *np.log(np.maximum(profile[top - 1 : top + 2], FAINT * best[peak]))
            )
            gamma = np.interp(top + shift, np.arange(len(gammas)), gammas)
        # The peak's width over its height above the noise; a weight, and no more than that.
        width = np.ptp(gammas) * np.mean(profile > _PEAK_LEVEL * best[peak])
        sigma = width / np.sqrt(best[peak] * np.sqrt(count))
        picks.append(
            {
                "t_ps": times[peak],
                "gamma2_raw": gamma,
                "coherence": min(best[peak], 1),
                "sigma": sigma + 1e-6,
                "flag": "edge_gamma" if on_edge else "",
            }
        )
    return picks


def smooth_picks(
    cells: list[list[dict[str, Any]]], xy: Array, radius: float, gammas: Array
) -> None:
    """Gives each pick its smoothed gamma2. Every cell must have picks."""
    columns = [np.array([[p["t_ps"], p["gamma2_raw"], p["sigma"]] for p in c]).T for c in cells]
    times = np.arange(0, max(column[0, -1] for column in columns) + _FIELD_STEP, _FIELD_STEP)
    values = np.array([np.interp(times, t, gamma) for t, gamma, _ in columns])
    weights = np.array([weight_in_time(times, t, sigma) for t, _, sigma in columns])
    smoothed = smooth_laterally(xy, values, weights, radius)[0]
    for picks, function in zip(cells, np.clip(smoothed, gammas[0], gammas[-1]), strict=True):
        for pick in picks:
            pick["gamma2"] = np.interp(pick["t_ps"], times, function)
