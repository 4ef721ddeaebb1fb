"""The prior of a tie: what is known before the traces are compared."""

from dataclasses import dataclass, replace

import numpy as np

from ..._core.types import Array
from ..functions.smooth_gamma0 import MUD_DELAY, SmoothGamma0
from .scan import RISES, STEPS
from .waves import USUAL_SLOPE

# Set by trial; benchmarks/fullwave checks them.
DELAY = (-0.01, 0.16)  # seconds by which the near surface may make PS late
_USUAL_SPREAD = 0.2  # of the log of the slope: interval gammas of 1.6 to 2.9, at one sigma
_LEAST_SPREAD = 0.07  # about a table's slope, for anisotropy and the layering between its rows
_CLOSE_SPREAD = 0.05  # of the log of the slope, where rocks are isotropic and moveout is good
_CLOSE_GAMMA0 = 0.03  # the error of gamma0 there, as a fraction
_CLOSE_TIME = 0.015  # seconds of error there
# Mud adds this to the log of the slope, give or take as much: gammas of 2.2 to 7 at the seabed.
_MUD_SLOPE = 0.45
_MUD_TIME = 0.4  # seconds of PP time, over which that fades
_INTERVAL_ERROR = 1.5  # of an interval's slope, over that of the table's mean slope


@dataclass(frozen=True, eq=False)
class Expectation:
    """A prior on the path. Its arrays have a value for each piece."""

    log_slope: Array  # of PS time against PP time
    spread: Array  # one sigma of that
    delay: tuple[float, float]  # the least and the most PS time at PP time zero, s
    pins: Array  # rows of t_pp and t_ps, s
    corridor: Array | None = None  # rows of the PS time at the piece's start and its sigma, s
    barred: Array | None = None  # rows of such a time, and how far paths must keep from it, s


def expectation(
    knots: Array, prior: SmoothGamma0 | None, pins: Array, delay: tuple[float, float]
) -> Expectation:
    """The prior from any gamma0 table or `pins`. The pieces start and end at the `knots` (s)."""
    slopes, spread = np.full((2, len(knots) - 1), [[USUAL_SLOPE], [_USUAL_SPREAD]])
    # One pin in a piece is enough, and those from different places may disagree a little.
    pins = pins[np.unique(pins[:, 0] // knots[1], return_index=True)[1]]
    pins = pins[(pins[:, 0] > 0) & (pins[:, 0] <= knots[-1])]
    if prior is not None:
        slopes = np.diff(prior.ps_time(knots)) / np.diff(knots)
        error = prior.sigma(knots[1:]) / (2 * slopes)
        covered = knots[:-1] <= prior.end
        of_table = np.hypot(_LEAST_SPREAD, _INTERVAL_ERROR * error)
        spread[covered] = of_table[covered].clip(max=_USUAL_SPREAD)
    elif len(pins):
        t_pp, t_ps = np.insert(pins, 0, 0, axis=0).T
        interval = np.minimum(np.searchsorted(t_pp[1:], knots[1:]), len(pins) - 1)
        slopes = (np.diff(t_ps) / np.diff(t_pp))[interval]
    return Expectation(np.log(np.clip(slopes, *RISES[[0, -1]] / STEPS)), spread, delay, pins)


def under_mud(usual: Expectation, knots: Array) -> Expectation:
    """The prior where no table is given, and the top of the rocks may be soft mud."""
    mud = np.exp(-knots[:-1] / _MUD_TIME)
    return replace(
        usual,
        log_slope=usual.log_slope + _MUD_SLOPE * mud,
        spread=np.hypot(usual.spread, _MUD_SLOPE * mud),
        delay=(usual.delay[0], MUD_DELAY),
    )


def close_to(prior: SmoothGamma0, loose: Expectation, knots: Array) -> Expectation:
    """The prior if the table is nearly right in its times, as well as in its slopes."""
    t_ps = prior.ps_time(knots[:-1])
    sigma = np.hypot(_CLOSE_TIME, _CLOSE_GAMMA0 * (t_ps - knots[:-1] / 2))
    covered = knots[:-1] <= prior.end
    # Its rows err together, so all of them count as two.
    sigma = np.where(covered, sigma * np.sqrt(covered.sum() / 2), np.inf)
    spread = np.where(covered, _CLOSE_SPREAD, loose.spread)
    return replace(loose, spread=spread, corridor=np.column_stack([t_ps, sigma]))
