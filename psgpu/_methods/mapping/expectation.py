"""What is known of a registration before the traces are looked at."""

from dataclasses import replace

import numpy as np

from ..._core.physics import t_pp_of
from ..._core.tables import Table
from ..._core.types import Array
from .likeness import RISES, STEPS
from .pilots import Pilot
from .warping import Expectation, Warp

DELAY = (-0.01, 0.16)  # seconds by which the near surface may make PS late
_USUAL_SLOPE, _USUAL_SPREAD = 1.6, 0.2  # of PS time against PP time, and of its log
_LEAST_SPREAD = 0.07  # anisotropy, and the layering between a table's rows
_TABLE_ERROR = 0.05  # of a gamma0 that has no sigma
_HORIZON_ERROR = 0.002  # seconds
_SUPPORT = 0.3  # the weight of one row: neighbouring rows do not err independently
_DISSENT = 0.03  # what a path keeps that agrees with no neighbour
_LEEWAY = 0.25  # pieces by which neighbours may differ at no cost


def piece_length(pp: Pilot, ps: Pilot) -> float:
    """A period and a half of the band that they share, in seconds of PP time."""
    return round(1.5 / min(pp.frequency, 2 * ps.frequency), 4)


def expectation(
    knots: Array, prior: Table | None, horizons: Table | None, delay: tuple[float, float] = DELAY
) -> Expectation:
    """`knots` are the PP times at which the pieces start and end. A `prior` has t_ps and gamma0."""
    log_slope = np.full(len(knots) - 1, np.log(_USUAL_SLOPE))
    spread = np.full(len(knots) - 1, _USUAL_SPREAD)
    if prior is not None:
        prior = prior.take(prior["t_ps"] > 0) if prior["t_ps"][-1] > 0 else prior
        t_pp = t_pp_of(prior["t_ps"], prior["gamma0"])
        sigma = np.full(len(prior), np.nan)
        sigma = prior["gamma0_sigma"] if prior.has("gamma0_sigma") else sigma
        error = np.where(sigma > 0, sigma, _TABLE_ERROR * prior["gamma0"]) / (1 + prior["gamma0"])
        covered = knots[1:] <= t_pp[-1] + knots[1]
        log_slope[covered] = _log_slopes(knots, t_pp, prior["t_ps"])[covered]
        spreads = np.hypot(_LEAST_SPREAD, 1.5 * np.interp(knots[1:], t_pp, error))
        # One row says little of how Vp/Vs varies in all the ground above it.
        spreads = np.where(knots[1:] < t_pp[0], np.hypot(spreads, _LEAST_SPREAD), spreads)
        spread[covered] = np.minimum(spreads, _USUAL_SPREAD)[covered]
    pins = np.empty((0, 3))
    if horizons is not None:
        horizons = horizons.take(horizons["t_pp"] <= knots[-1])
        pins = np.column_stack(
            [horizons["t_pp"], horizons["t_ps"], np.full(len(horizons), _HORIZON_ERROR)]
        )
    if len(pins) and prior is None:
        covered = knots[:-1] < pins[-1, 0]
        log_slope[covered] = _log_slopes(knots, pins[:, 0], pins[:, 1])[covered]
    return Expectation(log_slope, spread, delay, pins)


def _log_slopes(knots: Array, t_pp: Array, t_ps: Array) -> Array:
    t_pp, t_ps = np.append(0, t_pp), np.append(0, t_ps)
    last = (t_ps[-1] - t_ps[-2]) / max(t_pp[-1] - t_pp[-2], 1e-6)
    reached = np.interp(knots, t_pp, t_ps) + last * np.maximum(knots - t_pp[-1], 0)
    slopes = np.diff(reached) / np.diff(knots)
    return np.log(np.clip(slopes, RISES[0] / STEPS, RISES[-1] / STEPS))


def supported(expected: Expectation, neighbours: list[Warp], phases: Array) -> Expectation:
    """A path gains by agreeing with any one neighbour, so either side of a fault will do.

    The gain is flat near a neighbour's time. It chooses the cycle, and the traces do the rest.
    """
    times, sigmas = (np.array([getattr(w, name) for w in neighbours]) for name in ("t_ps", "sigma"))
    sure = np.array([warp.convincing * (1 - warp.rival) for warp in neighbours])
    leeway = _LEEWAY * neighbours[0].t_pp[0]

    def support(piece: int, ends: Array) -> Array:
        widths = np.hypot(leeway, sigmas[:, piece, None])
        agreement = np.exp(-0.5 * ((ends - times[:, piece, None]) / (1.3 * widths)) ** 4)
        return (_DISSENT + sure[:, piece] @ agreement / len(neighbours)) ** _SUPPORT

    return replace(expected, support=support, phases=phases)
