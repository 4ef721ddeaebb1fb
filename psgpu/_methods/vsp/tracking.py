"""Follows one converted wave from level to level."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._backends import on_host
from ..._core.axes import TimeAxis
from ..._core.errors import InputError
from ..._core.types import Array
from ..signal.correlation import PER_PERIOD
from ..signal.decomposition import SIGMA_OVER_MAD
from ..signal.paths import viterbi
from ..signal.peaks import refined_peaks
from ..signal.sampling import windows_at
from ..signal.spectra import FAINT

# Set by trial; benchmarks/vsp.py checks them.
_BRIDGED = 25  # levels over which a wave may be hidden by another
_EDGE = 6  # levels at an end of the well, where separation sees one side only
_FEWEST = 4  # picks
_CORRIDOR = 0.3  # of an S wave's time down the well, to each side of the guide
_ABOVE_NOISE = 1.5  # times the noise, that a wave must keep
_WEAKEST = 0.1  # of its amplitude at the seed


@dataclass(frozen=True)
class Track:
    upgoing: bool
    levels: Array
    times: Array
    weights: Array  # inverse variances, with a median of 1
    conversion_depth: float  # where it meets the first breaks
    conversion_error: float


def pick_error(times: Array, weights: Array | float = 1.0) -> float:
    """The random error of picks on a smooth curve, from their second differences."""
    bends = np.abs(np.diff(times, 2)) * np.sqrt(weights + 0 * times)[1:-1]
    return float(SIGMA_OVER_MAD * np.median(bends) / np.sqrt(6))


def track(
    waves: Array,
    axis: TimeAxis,
    depth: Array,
    first_breaks: Array,
    s_times: Array,
    period: float,
    seed: tuple[float, ...],
) -> Track:
    """Picks the S wave through the `seed` (m, s), along the Viterbi path down the well.

    `waves` are the up- and downgoing S. `s_times` (s) is roughly an S wave's time down the well.
    """
    level = int(np.abs(depth - seed[0]).argmin())
    named = f"--seed {seed[0]:g},{seed[1]:g}"
    margin = np.diff(depth).max()
    if not depth[0] - margin <= seed[0] <= depth[-1] + margin:
        raise InputError(f"{named}: give DEPTH,TIME, from {depth[0]:g} to {depth[-1]:g} m deep.")
    if not first_breaks[level] < seed[1] < axis.times[-1]:
        raise InputError(
            f"{named}: at that depth a converted wave comes after the first break, at "
            f"{first_breaks[level]:.3f} s, and the record ends at {axis.times[-1]:g} s."
        )
    rows = np.arange(len(depth))
    step = period / PER_PERIOD
    max_lag = int(np.clip(_CORRIDOR * np.ptp(s_times) / step, 2 * PER_PERIOD, 2000))
    lags = step * np.arange(-max_lag, max_lag + 1)
    near = np.s_[
        max(level - 2, 0) : level + 3, max_lag - PER_PERIOD // 2 : max_lag + PER_PERIOD // 2 + 1
    ]
    trials = []
    backend = on_host()
    for sign, data in zip((-1, 1), waves, strict=True):
        guide = seed[1] + sign * (s_times - np.interp(seed[0], depth, s_times))
        flat = windows_at(data, axis, guide, lags, backend)
        trials.append((flat[near].mean(axis=0), guide, flat, data))
    upgoing = bool(np.abs(trials[0][0]).max() >= np.abs(trials[1][0]).max())
    stacked, guide, flat, data = trials[0 if upgoing else 1]
    start = int(np.abs(stacked).argmax())
    flat = flat / (stacked[start] or 1)
    start += max_lag - PER_PERIOD // 2
    # A wave begins where it meets the direct one. Beyond that, any path is as good as another.
    alive = guide[:, None] + lags > first_breaks[:, None]
    score = flat * alive
    path = np.append(_best_path(score[level::-1], start)[:0:-1], _best_path(score[level:], start))
    around = np.clip(
        path[:, None] + np.arange(-PER_PERIOD // 4, PER_PERIOD // 4 + 1), 0, 2 * max_lag
    )
    place, height = refined_peaks(flat[rows[:, None], around])
    times = guide + lags[path] + (place - PER_PERIOD // 4) * step

    after = np.maximum(times - 4 * period, first_breaks)
    around = windows_at(data, axis, after, step * np.arange(8 * PER_PERIOD), backend)
    noise = SIGMA_OVER_MAD * np.median(np.abs(around), axis=1) / (abs(stacked).max() or 1)
    weakest = np.maximum(_ABOVE_NOISE * ndimage.median_filter(noise, 9, mode="mirror"), _WEAKEST)
    clear = (times > first_breaks + period / 2) & (times < axis.times[-1] - period / 2)
    # The last levels before an event fades are where the path strays.
    strong = ndimage.median_filter(np.where(clear, height, np.inf), 17, mode="mirror") > weakest
    strong = ndimage.minimum_filter1d(strong, 5)
    # A wave that is strong again further on was only crossed by another.
    clear &= strong | ndimage.binary_closing(strong, np.ones(_BRIDGED))
    runs = ndimage.label(clear)[0]
    levels = rows[
        (runs == runs[level]) & clear & (np.abs(place - PER_PERIOD // 4) < PER_PERIOD // 4 - 1)
    ]
    if len(levels) < _FEWEST:
        raise InputError(
            f"{named}: no S wave stands above the noise there. Run without --seed, and choose a "
            "point on an event in the figure of the wavefields."
        )
    last = levels[-8:] if upgoing else levels[:8]
    middle = depth[last].mean()
    (slope, lag), spread = np.polyfit(
        depth[last] - middle, (times - first_breaks)[last], 1, cov=True
    )
    meeting = max(middle - lag / slope, 0)
    error = np.sqrt(spread[1, 1] + spread[0, 0] * (meeting - middle) ** 2) / abs(slope)
    clarity = height[levels] / np.maximum(noise[levels], FAINT)
    weights = np.maximum(ndimage.median_filter(clarity, 17, mode="mirror"), 1) ** 2
    weights /= 1 + 8 * np.exp(-((np.minimum(levels, rows[-1] - levels) / _EDGE) ** 2))
    return Track(
        upgoing, levels, times[levels], weights / np.median(weights), float(meeting), float(error)
    )


def _best_path(score: Array, start: int) -> Array:
    """A column for each row, from `start` in the first: high scores, and few sharp turns."""
    moves = np.arange(-(PER_PERIOD // 3), PER_PERIOD // 3 + 1)
    score = score.copy()
    score[0] = np.where(np.arange(score.shape[1]) == start, 0, -10 * len(score))
    return viterbi(score[None], (4 * moves / PER_PERIOD) ** 2, on_host())[0]
