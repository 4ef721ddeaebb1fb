"""The best gamma0 at each event: from the tie where there is one, and else from moveout."""

from dataclasses import dataclass

import numpy as np

from ..._core.earth import EarthModel
from ..._core.physics import gamma0_of, t_pp_of
from ..._core.surface import Surface
from ..._core.types import Array
from .shale import SHALE_ALONE
from .tie import Fitted, GatherTie, tie_gathers

# Set by trial; benchmarks/real_earths.py checks them.
# One sigma of what shale does to gamma0 with PP velocities, over gamma0 cubed.
_SHALE_WITH_PP = 0.02
_DIP_ERROR = 2.0  # of gamma0, as a fraction, for a gradient times the velocity, squared
_CURVATURE_ERROR = 1.3  # the same, for what dip and a change of S velocity together do
_SOFTEST_SHALE = 3.5  # the gamma0 past which shale's error grows no more


@dataclass(frozen=True)
class Estimate:
    """gamma0 and its errors, for each event of the chain. The layers are of the rocks alone."""

    layers: EarthModel
    surface: Surface
    sigma: Array  # of gamma0
    measured_sigma: Array  # without what is only allowed for
    gamma_sigma: Array  # of the interval gammas
    is_tied: Array
    gamma_eff: Array
    eta: Array


def shale_allowance(gamma0: Array, has_velocities: bool) -> Array:
    """One sigma of the error that ordinary shale gives gamma0 from moveout, as a fraction.

    With PP velocities it grows as gamma0 squared, because the S NMO velocity does.
    """
    with_pp = _SHALE_WITH_PP * np.minimum(gamma0, _SOFTEST_SHALE) ** 2
    return np.where(has_velocities, with_pp, SHALE_ALONE)


def estimate(ps: Fitted, pp: Fitted | None, has_velocities: bool, isotropic: bool) -> Estimate:
    """gamma0 at each PS event, tied to the `pp` twin if that can be done."""
    model = ps.model
    layers = ps.model.layers
    measured = np.hypot(
        model.gamma0_sigma,
        _DIP_ERROR * ps.steepness**2 * layers.gamma0 * (0.5 if has_velocities else 1),
    )
    measured = np.hypot(measured, _CURVATURE_ERROR * ps.curvature(pp) * layers.gamma0)
    if ps.lateral.kind == "one-sided":
        measured = np.hypot(
            measured, model.tilt_response * ps.lateral.tilt_error(ps.times) / ps.times
        )
    allowed = shale_allowance(layers.gamma0, has_velocities) * (not isotropic)
    unknown = np.full(len(layers), np.nan)
    found = Estimate(
        layers, model.surface, np.hypot(measured, allowed * layers.gamma0), measured,
        np.hypot(model.gamma_sigma, allowed * layers.gamma),
        np.zeros(len(layers), bool), unknown, unknown,
    )  # fmt: skip
    tie = tie_gathers(ps, pp, isotropic) if pp else None
    return _with_tie(found, tie) if tie else found


def _with_tie(moveout: Estimate, tie: GatherTie) -> Estimate:
    """The estimate with tied PP times. Moveout bridges between them, and goes on below the last."""
    guess = moveout.layers.t_pp
    rows = tie.rows
    t_ps = moveout.layers.t_ps
    tied = t_pp_of(t_ps[rows], gamma0_of(tie.t_ps, tie.t_pp))
    anchors = np.append(0, guess[rows])
    t_pp = np.interp(guess, anchors, np.append(0, tied)) + np.maximum(guess - anchors[-1], 0)
    p_times = np.diff(t_pp, prepend=0) / 2
    s_times = np.diff(t_ps - t_pp / 2, prepend=0)
    s_times = np.maximum(s_times, p_times)
    layer = np.searchsorted(rows, np.arange(len(guess)))
    vp = np.where(
        layer < len(rows), tie.shale.vp[np.minimum(layer, len(rows) - 1)], moveout.layers.vp
    )
    layers = EarthModel(vp * p_times, vp, vp * p_times / s_times)

    # Moveout errs only over the way from the nearest tie, though more in a thin interval.
    bridged = np.sqrt(np.abs(guess[:, None] - anchors).min(axis=1) / guess)
    carried = np.interp(guess, guess[rows], tie.sigma)
    sigma, measured = (
        np.hypot(carried, bridged * each) for each in (moveout.sigma, moveout.measured_sigma)
    )
    in_time = sigma * t_pp / 2
    gamma_sigma = np.hypot(in_time, np.append(0, in_time[:-1])) / p_times
    is_tied = np.zeros(len(guess), bool)
    gamma_eff, eta = np.full((2, len(guess)), np.nan)
    is_tied[rows] = True
    gamma_eff[rows] = tie.shale.gamma_eff
    eta[rows] = tie.shale.eta
    return Estimate(layers, moveout.surface, sigma, measured, gamma_sigma, is_tied, gamma_eff, eta)
