"""gamma0 at the well, as a function that the surface commands take."""

import numpy as np

from ..._core.earth import EarthModel
from ..._core.types import Array
from .problem import SLIVER

# Set by trial; benchmarks/vsp.py checks it.
_GUESS = 0.5  # the error of an assumed Vs, as a fraction


def gamma0_function(
    layers: EarthModel, measured: Array, covariance: Array, base: float
) -> dict[str, Array]:
    """gamma0 at each layer's base, down to `base` (m). `covariance` is that of the logs of Vs."""
    depth = np.append(layers.depth[:-1][layers.depth[:-1] < base - SLIVER], base)
    at = layers.at_depth(depth)
    s_times = layers.between(0, depth) / layers.vs
    variance = ((s_times @ covariance) * s_times).sum(axis=1) + (_GUESS * s_times @ ~measured) ** 2
    measured_down = at.sum_down(measured / layers.vp)
    return {
        "t_ps": at.t_ps,
        "gamma0": at.gamma0,
        "gamma0_sigma": np.sqrt(np.maximum(variance, 0)) / at.p_time,
        "t_pp": at.t_pp,
        "depth": depth,
        "gamma_interval": layers.gamma[: len(depth)],
        "gamma0_measured": s_times @ measured / np.where(measured_down, measured_down, np.nan),
    }
