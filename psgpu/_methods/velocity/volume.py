"""Smooth V_ps and gamma0 volumes, from the functions and the picks of a survey's gathers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..._core import flags
from ..._core.grid import distinct, station_spacing
from ..._core.physics import GAMMA_LIMITS, t_pp_of
from ..._core.surface import Surface
from ..._core.tables import Rows, table_rows
from ..._core.types import Array
from ..functions.gamma0 import between_picks
from ..signal.smoothing import smooth_laterally, weight_in_time
from .functions import LEAST_RADIUS, ROW_STEP, Function, table_times, with_flag
from .limits import within_dix_limits

COLUMNS = (
    *("x", "y", "t_ps", "v_ps", "gamma_moveout", "gamma0", "gamma0_sigma", "t_pp"),
    *("gamma_eff", "water_time", "v_ps_sigma", "flag", "gather"),
)

# Set by trial; benchmarks/real_earths.py and benchmarks/fullwave check them.
_SYSTEMATIC = 0.05  # a larger error, as a fraction of gamma0, is mostly allowance
# Along the ridge of the (V, gamma) slice, log V moves by about this fraction of log gamma.
_VELOCITY_FRACTION = 0.15
_ROUGH_ROUNDS = 6  # for PP time and gamma0 to agree
_ROUGH_ERROR = 0.3  # of gamma0, as a fraction, where no pick gives one
_LEAST_ERROR = 2e-3  # of gamma0, as a fraction, in a pick's weight


@dataclass(frozen=True)
class Volume:
    numbers: Array  # of the gathers
    xy: Array
    times: Array
    values: dict[str, Array]  # each (places, times)
    event_times: Array  # where the measurements cluster

    def rows(self) -> list[dict[str, Any]]:
        x, y = np.repeat(self.xy, len(self.times), axis=0).T
        columns = {name: values.ravel().tolist() for name, values in self.values.items()}
        t_ps = np.tile(self.times, len(self.xy))
        numbers = self.numbers.repeat(len(self.times))
        return table_rows(x=x, y=y, t_ps=t_ps, gather=numbers, **columns)


def smooth_volume(
    numbers: Array,
    xy: Array,
    functions: Sequence[Function | None],
    picks: Sequence[Rows],
    radius: float | None,
    pp_functions: Sequence[Function | None] = (),
) -> Volume | None:
    """Smooths the gathers' functions across the map, over that `radius` (m).

    The sequences have an item for each gather. It is None if no gather has a function.
    """
    kept = [place for place, function in enumerate(functions) if function]
    found = [function for function in functions if function]
    if not found:
        return None
    numbers = numbers[kept]
    xy = xy[kept]
    picks = [picks[place] for place in kept]
    measured = np.concatenate([function.times for function in found])
    surfaces = [function.surface for function in found]
    seabed = max(surface.time for surface in surfaces)
    times = table_times(measured.min(), measured.max())
    times = times[times > seabed] if times[-1] > seabed else times[-1:] + seabed
    spacing = station_spacing(xy) if np.isfinite(xy).all() else None
    radius = spacing and (radius or max(spacing, LEAST_RADIUS))

    rows = [function.at(times) for function in found]
    speeds, gammas, sigmas = (
        np.array([getattr(row, name) for row in rows]) for name in ("speeds", "gammas", "sigmas")
    )
    smooth, gammas = (
        np.exp(_smoothed(xy, np.log(values), (fraction / (sigmas + 3e-4)) ** 2, radius)[0])
        for values, fraction in ((speeds, 1), (gammas, _VELOCITY_FRACTION))
    )
    possible = within_dix_limits(times, smooth, surfaces, True)
    marks = with_flag(
        np.array([row.flags for row in rows]), flags.AT_LIMIT, np.abs(possible / smooth - 1) > 1e-3
    )
    values = {
        "v_ps": possible,
        "v_ps_sigma": possible * np.hypot(sigmas, np.log(possible / speeds) / 2),
        "gamma_moveout": np.maximum(gammas, 1),
        "water_time": np.array([[each.cell] * len(times) for each in surfaces]),
    }
    twins = [pp_functions[place] if pp_functions else None for place in kept]
    rough = np.array([_rough_gamma0(*pair) for pair in zip(rows, twins, strict=True)])
    values |= _gamma0_columns(xy, times, surfaces, picks, rough, marks, radius)
    firsts = np.arange(len(xy))
    if np.isfinite(xy).all():  # sectors share a place
        firsts = np.sort(np.unique(distinct(xy)[1], return_index=True)[1])
    events = np.quantile(measured, (1 / 6, 1 / 2, 5 / 6), method="nearest")
    events = events[np.diff(events, prepend=-1) > 2 * ROW_STEP]
    values = {name: column[firsts] for name, column in values.items()}
    return Volume(numbers[firsts], xy[firsts], times, values, events)


def _smoothed(
    xy: Array, values: Array, weights: Array, radius: float | None
) -> tuple[Array, Array]:
    """The smoothed values, and their errors. With no radius, they are left as they are."""
    return smooth_laterally(xy, values, weights, radius) if radius else (values, weights**-0.5)


def _rough_gamma0(ps: Function, pp: Function | None) -> Array:
    """gamma0 as (Vp / V_ps)², as in one isotropic layer; or with no PP, the moveout law's gamma."""
    gamma0 = np.clip(ps.gammas, *GAMMA_LIMITS)
    surface = ps.surface
    v_ps = surface.below(ps.times, ps.speeds)[1]
    for _ in range(_ROUGH_ROUNDS):
        if pp:
            at_depth = pp.at(surface.t_pp(ps.times, gamma0))
            vp = surface.below(at_depth.times, at_depth.rms_speeds)[1]
            gamma0 = np.sqrt(gamma0 * np.clip((vp / v_ps) ** 2, *GAMMA_LIMITS))
    return gamma0


def _gamma0_columns(
    xy: Array, times: Array, surfaces: list[Surface], picks: Sequence[Rows], rough: Array,
    marks: Array, radius: float | None,
) -> dict[str, Array]:  # fmt: skip
    """The volume's columns of gamma0, and those that follow from it.

    A place whose picks give no gamma0 takes that of the nearest which has one; or, if none has, the
    `rough` one.
    """
    usable = [
        [p for p in rows if flags.REJECTING.isdisjoint(p["flags"]) and np.isfinite(p["gamma0"])]
        for rows in picks
    ]
    has_picks = np.array([bool(rows) for rows in usable])
    if has_picks.any():
        logs = [
            _through_picks(rows, times, surface)
            for rows, surface in zip(usable, surfaces, strict=True)
            if rows
        ]
        places = xy if np.isfinite(xy).all() else np.arange(len(xy))[:, None]
        donor = KDTree(places[has_picks]).query(places)[1]
        donor[has_picks] = np.arange(len(logs))
        smooth = _across_places(xy[has_picks], logs, radius)
        gamma0, _, sigma, ratio, is_unresolved, is_held = (each[donor] for each in smooth)
        is_sure = ~is_unresolved & has_picks[:, None]
    else:
        gamma0 = np.clip(rough, *GAMMA_LIMITS)
        sigma = 0 * gamma0 + _ROUGH_ERROR
        ratio = np.nan * gamma0
        is_sure = is_held = gamma0 < 0
    # Smoothing each time by itself could make PP time run backwards.
    water = Surface.of_all(surfaces)
    in_rock = water.in_rock(times)
    steps = np.diff(t_pp_of(in_rock, gamma0), prepend=0)
    least, most = (t_pp_of(np.diff(in_rock, prepend=0), limit) for limit in GAMMA_LIMITS[::-1])
    t_pp = water.on_record(np.clip(steps, least, most).cumsum(axis=1))
    gamma0 = water.gamma0(times, t_pp)
    marks = with_flag(marks, flags.AT_LIMIT, is_held | (steps < least) | (steps > most))
    return {
        "gamma0": gamma0,
        "gamma0_sigma": sigma * gamma0,
        "t_pp": t_pp,
        "gamma_eff": gamma0 * np.exp(ratio),
        "flag": with_flag(marks, flags.UNRESOLVED, ~is_sure & (sigma > flags.RESOLVED)),
    }


class _Logs(NamedTuple):
    """What a gather's picks give at each time; or those of several, with a row each."""

    gamma0: Array
    weight: Array
    sigma: Array  # as a fraction of gamma0
    log_ratio: Array  # log(gamma_eff / gamma0)
    is_unresolved: Array  # of the pick that closes each time's layer
    is_held: Array  # whether that pick is at a limit


def _through_picks(picks: Rows, times: Array, surface: Surface) -> _Logs:
    names = "t_ps", "gamma0", "gamma0_sigma", "gamma_eff"
    t_ps, gamma0, sigma, gamma_eff = np.array([[p.get(k, np.nan) for k in names] for p in picks]).T
    known = np.isfinite(gamma_eff)
    ratios = np.log(gamma_eff / gamma0)
    below = np.minimum(np.searchsorted(t_ps, times), len(picks) - 1)

    def has(flag: str) -> Array:
        return np.array([flag in pick["flags"] for pick in picks])[below]

    return _Logs(
        between_picks(t_ps, gamma0, times, surface),
        weight_in_time(times, t_ps, sigma / gamma0 + _LEAST_ERROR),
        np.interp(times, t_ps, sigma / gamma0),
        np.interp(times, t_ps[known], ratios[known]) if known.any() else np.nan * times,
        has(flags.UNRESOLVED),
        has(flags.AT_LIMIT),
    )


def _across_places(xy: Array, each: list[_Logs], radius: float | None) -> _Logs:
    """The gathers' logs, smoothed across the map."""
    logs = _Logs(*map(np.array, zip(*each, strict=True)))
    log_gamma0, sigma = _smoothed(xy, np.log(logs.gamma0), logs.weight, radius)
    ratio = logs.log_ratio
    if (known := np.isfinite(ratio)).any():
        filled = np.where(known, ratio, np.nanmedian(ratio, axis=0))
        ratio = _smoothed(xy, filled, logs.weight, radius)[0]
    # An allowance for anisotropy is the same error everywhere, so smoothing does not reduce it.
    shared = np.minimum(logs.sigma, np.median(logs.sigma, axis=0))
    sigma = np.where(shared > _SYSTEMATIC, np.maximum(sigma, shared), sigma)
    return logs._replace(gamma0=np.exp(log_gamma0), sigma=np.minimum(sigma, 1), log_ratio=ratio)
