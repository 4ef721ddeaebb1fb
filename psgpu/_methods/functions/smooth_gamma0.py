"""One smooth gamma0 function for a survey, from tables that are noisy or unsure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._core.flags import USELESS
from ..._core.physics import GAMMA_LIMITS, gamma0_of, t_pp_of
from ..._core.tables import Table
from ..._core.types import Array
from .gamma0 import between_picks, in_the_rocks, table_surface

# Set by trial; benchmarks/fullwave checks them.
_MOST_FUNCTIONS = 200  # that are looked at
_MOST_ROWS = 400  # that are looked at
_TABLE_ERROR = 0.05  # of a gamma0 that has no sigma
_INDEPENDENT = 0.3  # seconds between rows whose errors are unrelated
_COMPACTION = 0.6  # seconds of PP time, in which shallow Vp/Vs loses two thirds of its excess
_FORMATION = 0.25  # seconds of PP time
_DELAY = 0.03  # seconds: one sigma of the near surface's delay
_SLOPE = 3.0  # one sigma of the slope of PS time against PP time
_EXCESS = 0.6  # one sigma of that slope's excess at the top
_LAYERING = 0.08  # one sigma of a formation's own slope
MUD_DELAY = 0.4  # seconds of PS time that soft mud may add
_MUD_TIME = 0.15  # seconds of PP time that the mud takes
_STEP = 0.02  # seconds of PP time
_EARLIEST = 0.01  # seconds of PP time, before which an error grows no more


@dataclass(frozen=True)
class SmoothGamma0:
    """PS time as a smooth function of PP time. Both are in seconds, in the rocks."""

    t_pp: Array
    t_ps: Array
    sigmas: Array  # of gamma0
    end: float  # the PP time of the last row that it was fitted to

    def ps_time(self, t_pp: Array) -> Array:
        """The PS time at those PP times. Past its last row it keeps its last interval gamma."""
        slope = (self.t_ps[-1] - self.t_ps[-2]) / (self.t_pp[-1] - self.t_pp[-2])
        return np.interp(t_pp, self.t_pp, self.t_ps) + slope * np.maximum(t_pp - self.t_pp[-1], 0)

    def sigma(self, t_pp: Array) -> Array:
        return np.interp(t_pp, self.t_pp, self.sigmas)

    def gamma0(self, t_ps: Array) -> Array:
        """gamma0 at those PS times.

        It is constant near the top, so that PP time rises from zero.
        """
        t_pp = np.linspace(min(_FORMATION, self.end), max(t_ps.max(), self.end) + _STEP, _MOST_ROWS)
        times = self.ps_time(t_pp)
        return between_picks(times, gamma0_of(times, t_pp).clip(*GAMMA_LIMITS), t_ps)


def smooth_gamma0(functions: Sequence[Table]) -> SmoothGamma0:
    """The `fit_gamma0` of the median of some functions, which have t_ps, gamma0 and maybe sigma."""
    rocks = [in_the_rocks(each) for each in functions[:: len(functions) // _MOST_FUNCTIONS + 1]]
    t_ps = np.unique(np.concatenate([each["t_ps"] for each in rocks]))
    t_ps = t_ps[t_ps > 0] if t_ps[-1] > 0 else np.ones(1)
    t_ps = t_ps[:: -(len(t_ps) // _MOST_ROWS + 1)][::-1]
    gamma0, sigma = (
        np.median([np.interp(t_ps, each["t_ps"], values(each)) for each in rocks], axis=0)
        for values in (lambda each: each["gamma0"], _sigma_of)
    )
    is_at_sea = table_surface(functions[len(functions) // 2]).has_water
    return fit_gamma0(t_pp_of(t_ps, gamma0), t_ps, sigma, is_at_sea)


def is_unresolved(function: Table) -> Array:
    """Which rows have a gamma0 too unsure to use. A tie's table is already smooth there."""
    return (_sigma_of(function) > USELESS * function["gamma0"]) & (not function.has("match"))


def without_unresolved(functions: Sequence[Table]) -> list[Table]:
    """The functions, with their unresolved rows replaced by the survey's smooth function.

    Their own would bend flat beds. The new rows are shifted to meet the resolved ones of their
    place, so that PP time still rises.
    """
    smooth = smooth_gamma0(functions)
    mended = []
    for function in functions:
        t_ps = np.maximum(table_surface(function).in_rock(function["t_ps"]), 1e-6)
        own = t_pp_of(t_ps, function["gamma0"])
        usual = t_pp_of(t_ps, smooth.gamma0(t_ps))
        is_known = ~is_unresolved(function)
        anchors = np.append(0, usual[is_known])
        times = np.append(0, own[is_known])
        t_pp = np.interp(usual, anchors, times) + np.maximum(usual - anchors[-1], 0)
        gamma0 = np.where(is_known, function["gamma0"], gamma0_of(t_ps, t_pp))
        mended.append(replace(function, columns=function.columns | {"gamma0": gamma0}))
    return mended


def _sigma_of(function: Table) -> Array:
    given = function["gamma0_sigma"] if function.has("gamma0_sigma") else 0
    return np.where(given > 0, given, _TABLE_ERROR * function["gamma0"])


def fit_gamma0(t_pp: Array, t_ps: Array, sigma: Array, is_at_sea: bool) -> SmoothGamma0:
    """Damped least squares for t_ps = delay + the integral of (1 + interval gamma) / 2 over t_pp.

    The interval gamma is a constant, an excess that dies away with compaction, and a small change
    in each formation. So it follows rows that are sure, and is smooth through those that are not.
    `sigma` is of gamma0. At sea, mud adds a greater excess that dies away sooner.
    """
    end = float(t_pp.max())
    tops = np.arange(0, end, max(_FORMATION, end / _MOST_ROWS))

    def terms(times: Array) -> Array:
        excess = _COMPACTION * (1 - np.exp(-times / _COMPACTION))
        within = np.clip(times[:, None] - tops, 0, np.diff(tops, append=end))
        mud = MUD_DELAY * is_at_sea * (1 - np.exp(-times / _MUD_TIME))
        return np.c_[_DELAY + 0 * times, _SLOPE * times, _EXCESS * excess, mud, _LAYERING * within]

    alike = (np.abs(t_pp[:, None] - t_pp) < _INDEPENDENT / 2).sum(axis=1)
    errors = sigma / 2 * np.hypot(t_pp, _INDEPENDENT**2 / t_pp.clip(_EARLIEST)) * np.sqrt(alike)
    design = terms(t_pp) / errors[:, None]
    damping = np.eye(design.shape[1])
    sizes = np.linalg.solve(design.T @ design + damping, design.T @ (t_ps / errors))
    times = np.linspace(0, end + _STEP, min(int(end / _STEP), 5 * _MOST_ROWS) + 3)
    fitted = terms(times) @ sizes
    slopes = np.clip(np.diff(fitted) / np.diff(times), *(1 + np.array(GAMMA_LIMITS)) / 2)
    fitted = fitted[0] + np.append(0, np.cumsum(slopes * np.diff(times)))
    order = np.argsort(t_pp)
    return SmoothGamma0(times, fitted, np.interp(times, t_pp[order], sigma[order]), end)
