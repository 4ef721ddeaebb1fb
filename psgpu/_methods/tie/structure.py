"""What the structure says of a tie.

Beds that thin over a dome, or that a fault cuts, do so on both waves, and by the same fraction.
Statics do not change a bed's thickness, and a change of Vp/Vs changes that of every bed alike.
"""

import numpy as np

from ..._core.types import Array
from .flattening import Flattened
from .paths import Structure

_LEAST_PLACES = 6
_THINNING_ERROR = 0.015  # rms, as a fraction: a third of a sample from window to window
# The log odds that a piece gains if the two maps of thinning are the same. Of 0, 1 and 3, this told
# the ties of benchmarks/fullwave best from chance.
_STRENGTH = 3.0


def structure_evidence(pp: Flattened, ps: Flattened) -> Structure | None:
    """Weighs the PS times for a PP time, by how alike the two waves' maps of thinning are there."""
    weights = pp.weights * ps.weights
    if len(weights) < _LEAST_PLACES:
        return None
    weights /= weights.sum()
    in_pp, in_ps = (_thinning(wave, weights) for wave in (pp, ps))
    pp_axis, ps_axis = pp.stacks.sampling, ps.stacks.sampling

    def weigh(t_pp: float, t_ps: Array) -> Array:
        own = pp_axis.windows.at(in_pp, np.array([t_pp / pp_axis.dt]))
        others = ps_axis.windows.at(in_ps, t_ps / ps_axis.dt)
        energies = weights @ (own**2 + others**2) + 2 * _THINNING_ERROR**2
        return np.exp(_STRENGTH * 2 * (weights @ (own * others)) / energies)

    return weigh


def _thinning(wave: Flattened, weights: Array) -> Array:
    """By place and window: how much thicker the beds are, as a fraction, than is usual there."""
    stretch = np.gradient(wave.lags, wave.stacks.sampling.windows.hop, axis=1)
    trust = wave.coherence.clip(0, 1) ** 2
    usual = (trust * stretch).sum(axis=1, keepdims=True) / (trust.sum(axis=1, keepdims=True) + 1e-9)
    anomaly = trust * (stretch - usual)
    return anomaly - weights @ anomaly
