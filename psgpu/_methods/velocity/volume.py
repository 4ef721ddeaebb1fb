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

COLUMNS = ("x", "y", "t_ps", "v_ps", "gamma_moveout", "gamma0", "gamma0_sigma", "t_pp")
_STEP = 0.04  # seconds
_LEAST_RADIUS = 200.0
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
    names = ("x", "y", "t_ps", "v_ps", "gamma_moveout", "gamma0", "gamma0_sigma")
    usable = [
        p for p in picks if REJECTING.isdisjoint(p["flags"]) and np.isfinite(p["gamma0"] + p["x"])
    ]
    functions = [
        np.array([[pick[name] for name in names] for pick in rows]).T
        for _, rows in groupby(usable, key=lambda pick: pick["gather"])
    ]
    xy = np.array([function[:2, 0] for function in functions]).reshape(-1, 2)
    if (spacing := station_spacing(xy)) is None:
        return None
    picked = np.array([pick["t_ps"] for pick in usable])
    times = _STEP * np.arange(max(picked.min() // _STEP, 1), picked.max() // _STEP + 2)
    curves = []
    for _, _, t, speed, gamma, gamma0, sigma in functions:
        lines = (
            np.interp(times, t, speed),
            np.interp(times, t, np.nan_to_num(gamma, nan=1)),
            between_picks(t, gamma0, times),
        )
        curves.append([*np.log(lines), weight_in_time(times, t, sigma / gamma0 + 2e-3)])
    *logs, weights = np.array(curves).swapaxes(0, 1)
    radius = radius or max(spacing, _LEAST_RADIUS)
    (speed, _), (gamma, _), (gamma0, sigma) = (
        smooth_laterally(xy, log, weights / share**2, radius)
        for log, share in zip(logs, (_VELOCITY_SHARE, 1, 1), strict=True)
    )
    # Smoothing each time by itself could make PP time run backwards.
    steps = np.diff(t_pp_of(times, np.exp(gamma0)), prepend=0)
    least, most = (t_pp_of(np.diff(times, prepend=0), limit) for limit in GAMMA_LIMITS[::-1])
    t_pp = np.clip(steps, least, most).cumsum(axis=1)
    values = {"v_ps": np.exp(speed), "gamma_moveout": np.maximum(np.exp(gamma), 1), "t_pp": t_pp}
    gamma0 = gamma0_of(times, t_pp)
    values |= {"gamma0": gamma0, "gamma0_sigma": sigma * gamma0}
    firsts = np.sort(np.unique(distinct(xy)[1], return_index=True)[1])  # sectors share a place
    events = np.quantile(picked, (1 / 6, 1 / 2, 5 / 6), method="nearest")
    events = events[np.diff(events, prepend=-1) > 2 * _STEP]
    return Volume(xy[firsts], times, {name: v[firsts] for name, v in values.items()}, events)
