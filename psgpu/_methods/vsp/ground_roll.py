"""Ground roll as a VSP (Zhang 2013): distance from the source stands for depth.

The direct wave is the downgoing one, and what a fault sends back is the upgoing one. A dispersive
wave first has its spectrum stretched until every frequency travels at the speed of the strongest.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._backends import on_host
from ..._core.axes import TimeAxis
from ..._core.errors import InputError
from ..._core.types import Array
from ..signal.correlation import GOOD_MATCH
from ..signal.filters import cosine_taper, envelopes
from ..signal.peaks import peak_samples, refined_peaks
from ..signal.sampling import windows_at
from .deconvolution import Deconvolution
from .direct_roll import Direct, follow, straightened
from .separation import along, median

VELOCITY_COLUMNS = ("side", "distance", "time", "v_average", "v_interval", "v_interval_sigma", "vs")
REFLECTOR_COLUMNS = ("side", "distance", "strength")

# From physics or statistics.
RAYLEIGH_OVER_VS = 0.92  # at a Vp/Vs of 1.73. It is 0.95 in the softest soils.

# Limits on input.
FEWEST = 10  # receivers on a side
MOST = 5000  # receivers on a side

# Set by trial; benchmarks/ground_roll.py checks them.
_BIN = 10  # traces in each stack of the figure
_GOOD_FIT = 0.12  # periods of rms misfit
_LEAST_SIGMAS = 5.0  # sigmas that a reflector needs
_WEAKEST = 0.04  # the least that it may be, against the direct wave
_LEAST_MISFIT = 0.012  # periods, under which no knot is worth adding
_WITH_A_KNOT = 0.85  # of the misfit, which one more knot must come under
_DISTINCT = 0.7  # the fraction of one shot's traces that have offsets of their own
_END = 1.5  # periods at the end of the record, in which a wave is cut short
_STRAIGHT = 0.02  # periods of misfit, which show no dispersion
_UNDISPERSED = 0.6  # of the misfit, which undoing dispersion must come under


@dataclass(frozen=True)
class Side:
    sign: int
    distance: Array
    data: Array  # as it was followed: with no dispersion, and the direct wave scaled to 1
    period: float
    times: Array  # picked
    dispersive: bool
    velocities: dict[str, Array]
    reflectors: dict[str, Array]
    direct: Array
    scattered: Array  # deconvolved
    flat: Array  # the same, against two-way time from the source
    corridor: Array
    bins: Array  # stacks of `flat`


@dataclass(frozen=True)
class _Stretches:
    """Times that are straight between some knots."""

    knots: Array  # distances, from 0
    start: float  # the time at the source
    slowness: Array
    sigma: Array
    misfit: float

    def at(self, distance: Array) -> Array:
        return np.asarray(_lengths(distance, self.knots) @ self.slowness)


def _lengths(distance: Array, knots: Array) -> Array:
    return np.clip(distance[:, None] - knots, 0, np.diff(knots, append=np.inf))


def _fitted(distance: Array, times: Array, knots: Array, weights: Array) -> _Stretches:
    design = np.column_stack([np.ones(len(times)), _lengths(distance, knots)]) * weights[:, None]
    inverse = np.linalg.pinv(design)
    values = inverse @ (times * weights)
    rest = times * weights - design @ values
    misfit = float(np.sqrt(rest @ rest / max(weights @ weights - 2 * len(knots), 1)))
    # Neighbours' errors are alike where another wave crosses.
    alike = np.clip(rest[1:] @ rest[:-1] / (rest @ rest + 1e-30), 0, 0.99)
    sigma = misfit * np.sqrt((1 + alike) / (1 - alike)) * np.linalg.norm(inverse[1:], axis=1)
    return _Stretches(knots, values[0], values[1:], sigma, misfit)


def _stretches(distance: Array, times: Array, period: float) -> _Stretches:
    """Segmented regression: a knot is added while it mends the fit by more than chance would."""
    weights = np.ones(len(times))
    floor = _LEAST_MISFIT * period
    trials = np.unique(np.percentile(distance[4:-4], np.linspace(0, 100, 150)))
    clear = 4 * float(np.median(np.diff(distance)))

    def with_one_more(knots: Array) -> _Stretches:
        free = trials[np.abs(trials[:, None] - knots).min(axis=1) >= clear]
        tried = [_fitted(distance, times, np.sort(np.append(knots, k)), weights) for k in free]
        return min(tried, key=lambda fit: fit.misfit, default=best)

    best = _fitted(distance, times, np.zeros(1), weights)
    while len(best.knots) < min(len(times) // 8, 12):
        more = with_one_more(best.knots)
        for knot in more.knots[1:]:
            more = with_one_more(np.delete(more.knots, max(np.abs(more.knots - knot).argmin(), 1)))
        if np.hypot(more.misfit, floor) > min(_WITH_A_KNOT, np.exp(-8 / len(times))) * np.hypot(
            best.misfit, floor
        ):
            break
        best = more
    for _ in range(3):
        rest = np.abs(times - best.start - best.at(distance))
        weights = 1 / np.hypot(1, rest / (3 * np.median(rest) + floor / 4))
        best = _fitted(distance, times, best.knots, weights)
    return best


def sides_of(name: str, data: Array, offsets: Array, axis: TimeAxis) -> dict[int, Side | None]:
    """Each side of a shot, by the sign of its offsets; None where no wave can be followed."""
    found = {}
    for sign in (-1, 1):
        rows = np.flatnonzero((sign * offsets > 0) & data.any(axis=1))
        distance, first = np.unique(np.abs(offsets[rows]), return_index=True)
        if len(rows) > MOST or len(distance) < _DISTINCT * len(rows):
            raise InputError(
                f"{name}: it must be one shot along one line, of up to {MOST:,} receivers a side. "
                "Choose its traces with --traces."
            )
        if len(distance) >= FEWEST:
            found[sign] = _side(sign, data[rows[first]].astype(float), distance, axis)
    if not found:
        raise InputError(
            f"{name}: neither side of the source has {FEWEST} live receivers. Check the offsets."
        )
    return found


def _side(sign: int, data: Array, distance: Array, axis: TimeAxis) -> Side | None:
    wave = follow(data, distance, axis)
    # Past the first receiver that it reaches too late, the path is of something else.
    count = int(np.append(wave.times > axis.end - _END * wave.period, True).argmax())
    if FEWEST <= count < len(data):
        data = data[:count]
        distance = distance[:count]
        wave = follow(data, distance, axis)
    dispersive = False
    if (undispersed := straightened(data, distance, axis, wave)) is not None:
        other = follow(undispersed, distance, axis)
        before, after = (
            _stretches(distance, w.times, w.period).misfit / w.period + _STRAIGHT
            for w in (wave, other)
        )
        if dispersive := after < _UNDISPERSED * before:
            data = undispersed
            wave = other
    if wave.match < GOOD_MATCH:
        return None
    data = data / wave.sizes[:, None]
    period = wave.period
    fit = _stretches(distance, wave.times, period)
    for _ in range(2):  # near a fault, what comes back pulls the picks
        guide = fit.start + fit.at(distance)
        direct, scattered = _separated(data, guide, axis, period)
        wave = Direct.near(data - scattered, guide, axis, period)
        fit = _stretches(distance, wave.times, period)
    if fit.misfit > _GOOD_FIT * period or (fit.slowness < 3 * fit.sigma).any():
        return None
    travel = fit.at(distance)
    direct = _separated(data, fit.start + travel, axis, period)[0]
    shape = Deconvolution(direct, axis, fit.start + travel, period, 2 * period, len(data))
    scattered = shape(data - direct)
    two_way = axis.dt * np.arange(axis.samples)
    flat = windows_at(scattered, axis, fit.start - travel, two_way, on_host())
    # Only what lies beyond a receiver can send a wave back to it.
    seen = cosine_taper((two_way - 2 * travel[:, None]) / period - 0.5) * (
        fit.start + two_way - travel[:, None] < axis.end
    )
    corridor, reflectors = _reflectors(flat, seen, two_way, period, fit)
    flat = flat * seen
    groups = np.array_split(np.arange(len(data)), max(len(data) // _BIN, 1))
    stretch = np.searchsorted(fit.knots, distance) - 1
    interval = 1 / fit.slowness[stretch]
    columns = (
        np.full(len(data), sign),
        distance,
        wave.times,
        distance / travel,
        interval,
        fit.sigma[stretch] * interval**2,
        interval / RAYLEIGH_OVER_VS,
    )
    return Side(
        sign, distance, data, period, wave.times, dispersive,
        dict(zip(VELOCITY_COLUMNS, columns, strict=True)),
        {"side": np.full(len(reflectors["distance"]), sign), **reflectors},
        direct, scattered, flat, corridor, np.array([flat[rows].mean(axis=0) for rows in groups]),
    )  # fmt: skip


def _separated(data: Array, times: Array, axis: TimeAxis, period: float) -> tuple[Array, Array]:
    """The direct wave, and what comes back. Medians span a few periods of their moveout."""
    width = int(np.clip(3 * period * len(times) / np.ptp(times), 9, 101)) | 1
    direct = along(data, times, axis.dt, lambda flat: median(flat, 2 * width + 1))
    back = along(data - direct, -times, axis.dt, lambda flat: median(flat, max(width // 2, 5) | 1))
    return direct, back * cosine_taper((axis.times - times[:, None]) / period + 1)


def _reflectors(
    flat: Array, seen: Array, two_way: Array, period: float, fit: _Stretches
) -> tuple[Array, dict[str, Array]]:
    """The corridor stack; and the distance (m) and the strength of each reflector in it."""
    fold = seen.sum(axis=0)
    dt = two_way[1]
    corridor = (flat * seen).sum(axis=0) / np.maximum(fold, 3)
    scatter = ndimage.uniform_filter1d(
        (seen * (flat - corridor) ** 2).sum(axis=0) / np.maximum(fold - 1, 1),
        round(2 * period / dt),
    )
    envelope = envelopes(corridor)
    least = np.maximum(
        _LEAST_SIGMAS * np.sqrt(scatter.clip(0) / np.maximum(fold, 1)),
        _WEAKEST,
    )
    peaks = peak_samples(envelope * (fold > 3), 2 * period / dt, least)
    half = max(round(period / dt / 4), 2)
    around = np.clip(peaks[:, None] + np.arange(-half, half + 1), 0, len(corridor) - 1)
    place, height = refined_peaks(np.abs(corridor)[around])
    far = np.append(fit.knots, 1e7)
    distance = np.interp(dt * (peaks - half + place) / 2, fit.at(far), far)
    signs = np.sign(corridor[around[np.arange(len(peaks)), np.rint(place).astype(int)]])
    return corridor, {"distance": distance, "strength": signs * height}


def columns_of(sides: dict[int, Side | None], table: str) -> dict[str, Array]:
    """The "velocities" or the "reflectors" of both sides."""
    names = VELOCITY_COLUMNS if table == "velocities" else REFLECTOR_COLUMNS
    tables = [getattr(side, table) for side in sides.values() if side]
    return {name: np.concatenate([[], *(each[name] for each in tables)]) for name in names}
