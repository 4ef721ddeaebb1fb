"""Finds the stations whose elevations or coordinates cannot be right."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ..._core.acquisition import Acquisition
from ..._core.errors import counted, named_places, warn
from ..._core.grid import distinct
from ..._core.types import Array

# From physics or statistics.
_NO_LAND = 8900.0  # metres; an elevation beyond this is a null

# Conventions.
_NULLS = (-999.0, -999.25, -999.99)  # that files use for an elevation
_ROUNDING = 0.005  # metres, for elevations that are stored to a centimetre

# Set by trial; tests/io/test_deliveries.py checks them.
_NEIGHBOURS = 8  # stations
_CLIFF = 60.0  # metres from its neighbours, at the least, for a station to be wrong
_ZERO_GAP = 10.0  # the same, for one at exactly 0
_LEAP = 4.0  # times as far out as any other, for a station to be a stray
_RELIEF_GAP = 0.2  # of the survey's relief, which must part a null from all other elevations
_MOST_STRAYS = 0.02  # the fraction of the stations that may be strays by position alone
_MOST_PLAIN_STRAYS = 0.35  # the same, where their rays are too long or they are at (0, 0)


def with_mended_elevations(traces: Acquisition) -> Acquisition:
    """The survey, with each null or wild elevation taken from its neighbours, and a warning."""
    elevations = traces.elevations.copy()
    rows = np.flatnonzero(traces.live)
    ends = {"source": traces.source, "receiver": traces.receiver}
    for column, (kind, xy) in enumerate(ends.items()):
        heights = elevations[rows, column]
        if not np.ptp(heights) and abs(heights[0]) < _NO_LAND and heights[0] not in _NULLS:
            continue
        keys = distinct(xy[rows])[1] + 1j * heights
        _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
        stations = xy[rows[firsts]]
        levels = heights[firsts]
        if not (wrong := _wrong_elevations(stations, levels)).any():
            continue
        values = ", ".join(f"{level:g}" for level in np.unique(levels[wrong])[:3])
        if wrong.all():
            others = elevations[rows, 1 - column]
            usable = (np.abs(others) < _NO_LAND) & ~np.isin(others, _NULLS)
            known = list(ends.values())[1 - column][rows][usable], others[usable]
        else:
            known = stations[~wrong], levels[~wrong]
        levels[wrong] = _nearby(*known, stations[wrong]) if len(known[1]) else 0
        elevations[rows, column] = levels[which]
        warn(
            f"{traces.name}: {counted(wrong.sum(), kind)} with a null or wild elevation ({values} "
            f"m) took that of the stations round about: {named_places(stations[wrong])}."
        )
    return replace(traces, elevations=elevations)


def _nearby(known: Array, levels: Array, wanted: Array) -> Array:
    distances, nearest = KDTree(known).query(wanted, range(1, min(2, len(known)) + 1))
    weights = 1 / (distances + 1e-3)
    return (levels[nearest] * weights).sum(axis=1) / weights.sum(axis=1)


def _wrong_elevations(stations: Array, levels: Array) -> Array:
    wrong = np.abs(levels) >= _NO_LAND
    # A value that stands for "unset" is suspect only well away from all the others.
    for null in (*_NULLS, 0.0):
        marked = np.isclose(levels, null, rtol=0, atol=_ROUNDING)
        others = np.sort(levels[~marked & ~wrong])
        if not len(others):
            wrong |= marked & bool(null)
        elif null or marked.sum() <= len(others):
            gap = max(_ZERO_GAP, 3 * np.diff(others).max(initial=0) if len(others) < 10 else 0)
            gap = max(gap, _RELIEF_GAP * np.subtract(*np.percentile(others, [95, 5])))
            wrong |= marked & (np.abs(others - null).min() > gap)
    if len(rows := np.flatnonzero(~wrong)) > 4:
        count = min(_NEIGHBOURS, len(rows) - 1)
        distances, nearest = KDTree(stations[rows]).query(stations[rows], range(2, count + 2))
        around = levels[rows][nearest]
        middle = np.median(around, axis=1)
        roughness = np.median(np.abs(around - middle[:, None]), axis=1)
        # Steeper than 45 degrees on every side, where the ground is otherwise even.
        allowed = np.maximum(np.maximum(_CLIFF, distances[:, 0]), 8 * roughness)
        wrong[rows] = np.abs(levels[rows] - middle) > allowed
    return wrong


def stray_ends(source: Array, receiver: Array) -> Array:
    """Whether each source and each receiver lies far outside the survey, shaped (traces, 2)."""
    ends = np.stack([source, receiver], axis=1)
    centre = np.median(ends[:: len(ends) // 10_000 + 1], axis=(0, 1))
    away = np.hypot(*(ends - centre).T).T
    lengths = np.hypot(*(receiver - source).T)
    strays = _beyond_a_leap(away.ravel(), _MOST_STRAYS).reshape(away.shape)
    # A second line may lie far off, but its rays are of the usual length, and it is not at (0, 0).
    is_too_long = _beyond_a_leap(lengths, _MOST_PLAIN_STRAYS)[:, None]
    is_far = _beyond_a_leap(away.ravel(), _MOST_PLAIN_STRAYS).reshape(away.shape)
    strays |= is_too_long & (away == away.max(axis=1, keepdims=True))
    strays |= is_far & ~ends.any(axis=2)
    return strays


def _beyond_a_leap(distances: Array, most: float) -> Array:
    """The farthest few, up to that fraction, if a wide gap parts them from the rest."""
    first = len(distances) - int(most * len(distances)) - 1
    tail = np.partition(distances, first)[first:]
    if tail.max() <= _LEAP * tail[0]:
        return np.zeros(len(distances), bool)
    tail = np.sort(tail)
    leaps = np.flatnonzero((tail[1:] > _LEAP * tail[:-1] + 1000) & (tail[:-1] > 0))
    return distances > (tail[leaps[0]] if len(leaps) else np.inf)
