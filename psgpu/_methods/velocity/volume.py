"""Smooth V_ps and gamma0 volumes from the picks of many gathers."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from ..._core.flags import REJECTING
from ..._core.grid import distinct, station_spacing
from ..._core.physics import GAMMA_LIMITS, gamma0_of, t_pp_of
from ..._core.tables import table_rows
from ..._core.types import Array
from ..functions.gamma0 import between_picks
from ..signal.smoothing import smooth_laterally, weight_in_time

COLUMNS = (
    "x",
    "y",
    "t_ps",
    "v_ps",
    "gamma_moveout",
    "gamma0",
    "gamma0_sigma",
    "t_pp",
    "gamma_eff",
    "water_time",
)
_STEP = 0.04  # seconds
_LEAST_RADIUS = 200.0
_SYSTEMATIC = 0.05  # a larger share of gamma0 is mostly allowance
# Along the ridge of the (V, gamma) slice, V moves by about this share of gamma's relative change.
_VELOCITY_SHARE = 0.15


@dataclass(frozen=True)
class Volume:
    xy: Array
    times: Array
    values: dict[str, Array]  # each (places, times)
    event_times: Array  # where the picks cluster

    def rows(self) -> list[dict[str, Any]]:
        x, y = np.repeat(self.xy, len(self.times), axis=0).T
        columns = {name: values.ravel() for name, values in self.values.items()}
        return table_rows(x=x, y=y, t_ps=np.tile(self.times, len(self.xy)), **columns)


def smooth_volume(picks: list[dict[str, Any]], radius: float | None) -> Volume | None:
    """None unless picks with a gamma0 stand at two places or more."""
    names = (
        "x",
        "y",
        "t_ps",
        "v_ps",
        "gamma_moveout",
        "gamma0",
        "gamma0_sigma",
        "gamma_eff",
        "water_time",
    )
    usable = [
        p for p in picks if REJECTING.isdisjoint(p["flags"]) and np.isfinite(p["gamma0"] + p["x"])
    ]
    functions = [
        np.array([[pick.get(name, np.nan) for name in names] for pick in rows]).T
        for _, rows in groupby(usable, key=lambda pick: pick["gather"])
    ]
    xy = np.array([function[:2, 0] for function in functions]).reshape(-1, 2)
    if (spacing := station_spacing(xy)) is None:
        return None
    picked = np.array([pick["t_ps"] for pick in usable])
    times = _STEP * np.arange(max(picked.min() // _STEP, 1), picked.max() // _STEP + 2)
    curves, ratios = [], []
    water = np.nan_to_num([function[-1, :1] for function in functions])
    times = times[times > water.max()] if times[-1] > water.max() else times[-1:] + water.max()
    for (_, _, t, speed, gamma, gamma0, sigma, gamma_eff, _), (top,) in zip(
        functions, water, strict=True
    ):
        known = np.isfinite(gamma_eff)
        ratio = np.log(gamma_eff / gamma0)[known]
        ratios.append(
            np.interp(times, t[known], ratio) if known.any() else np.full(len(times), np.nan)
        )
        lines = (
            np.interp(times, t, speed),
            np.interp(times, t, np.nan_to_num(gamma, nan=1)),
            between_picks(t - top, gamma0, times - top),
        )
        curves.append([*np.log(lines), weight_in_time(times, t, sigma / gamma0 + 2e-3)])
    *logs, weights = np.array(curves).swapaxes(0, 1)
    radius = radius or max(spacing, _LEAST_RADIUS)
    (speed, _), (gamma, _), (gamma0, sigma) = (
        smooth_laterally(xy, log, weights / share**2, radius)
        for log, share in zip(logs, (_VELOCITY_SHARE, 1, 1), strict=True)
    )
    # Smoothing each time by itself could make PP time run backwards.
    steps = np.diff(t_pp_of(times - water, np.exp(gamma0)), prepend=0)
    least, most = (
        t_pp_of(np.diff(times - water, prepend=0), limit) for limit in GAMMA_LIMITS[::-1]
    )
    t_pp = water + np.clip(steps, least, most).cumsum(axis=1)
    values = {"v_ps": np.exp(speed), "gamma_moveout": np.maximum(np.exp(gamma), 1), "t_pp": t_pp}
    gamma0, ratio = gamma0_of(times, t_pp, water), np.array(ratios)
    if (known := np.isfinite(ratio)).any():
        ratio = smooth_laterally(
            xy, np.where(known, ratio, np.nanmedian(ratio, axis=0)), weights, radius
        )[0]
    # An allowance for anisotropy is the same error everywhere, so smoothing does not reduce it.
    own = np.array([np.interp(times, f[2], f[6] / f[5]) for f in functions])
    shared = np.minimum(own, np.median(own, axis=0))
    sigma = np.where(shared > _SYSTEMATIC, np.maximum(sigma, shared), sigma)
    values |= {
        "gamma0": gamma0,
        "gamma0_sigma": sigma * gamma0,
        "gamma_eff": gamma0 * np.exp(ratio),
    }
    values["water_time"] = np.where(water, water, np.nan) + 0 * times
    firsts = np.sort(np.unique(distinct(xy)[1], return_index=True)[1])  # sectors share a place
    events = np.quantile(picked, (1 / 6, 1 / 2, 5 / 6), method="nearest")
    events = events[np.diff(events, prepend=-1) > 2 * _STEP]
    return Volume(xy[firsts], times, {name: v[firsts] for name, v in values.items()}, events)
