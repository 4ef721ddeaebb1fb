"""Picks gamma2 from the CCP cube, in analysis cells, and smooths it."""

from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import find_peaks

from ..._core.axes import range_values
from ..._core.interpolate import parabola_top
from ..._core.types import Array
from ..._options.forms import Range, Values
from ..signal.smoothing import smooth_laterally, weight_in_time

_MOST_GAMMAS = 1000

_APART = 0.06  # seconds between events
_NEARBY = 0.6  # seconds: the span in which an event must stand out
_SIGNIFICANT = 7.0  # coherence times the root of the number of pairs; noise gives about 1 rms
_FIELD_STEP = 0.02


def trial_gammas(given: Range | Values) -> Array:
    if isinstance(given, Values):
        return np.array(given)
    return range_values("--gamma", given, _MOST_GAMMAS)


def pick_cell(evidence: Array, times: Array, gammas: Array) -> list[dict[str, Any]]:
    """The events in one cell. `evidence` is (products, energies, pairs), each (gammas, times)."""
    products, energies, pairs = evidence.astype(float)
    coherence = products / np.maximum(energies, 1e-12 * pairs + 1e-30)
    power = (products / np.maximum(pairs.max(axis=0), 1)).max(axis=0)
    step = times[1] - times[0] if len(times) > 1 else 1.0
    peaks = find_peaks(power, distance=max(_APART / step, 1))[0]
    best = coherence.max(axis=0)
    at_peaks = np.zeros(len(times))
    at_peaks[peaks] = best[peaks]
    span = max(round(_NEARBY / step), 1)
    # A wrong gamma smears a strong event into weaker, less coherent ones beside it.
    stands_out = (power > 0.02 * maximum_filter1d(power, span)) & (power > 1e-6 * power.max())
    stands_out &= best > 0.4 * maximum_filter1d(at_peaks, span)
    picks = []
    for peak in peaks[stands_out[peaks]]:
        profile, count = coherence[:, peak], np.median(pairs[:, peak])
        if best[peak] * np.sqrt(count) < _SIGNIFICANT or np.ptp(profile) < 0.02 * best[peak]:
            continue
        top = int(profile.argmax())
        gamma, on_edge = gammas[top], top in (0, len(gammas) - 1)
        if not on_edge:
            shift = parabola_top(*np.log(np.maximum(profile[top - 1 : top + 2], 0.05 * best[peak])))
            gamma = np.interp(top + shift, np.arange(len(gammas)), gammas)
        # The peak's width over its height above the noise; a weight, and no more than that.
        width = np.ptp(gammas) * np.mean(profile > 0.7 * best[peak])
        sigma = width * (0.03 + 1 / (best[peak] * np.sqrt(count)) ** 0.5) * (5 if on_edge else 1)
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
