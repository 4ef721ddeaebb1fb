"""gamma0 at the well, as a function that the surface commands take."""

import numpy as np

from ..._core.layers import Layers
from ..._core.types import Array

_GUESS = 0.5  # the error of an assumed Vs, as a fraction


def gamma0_function(
    layers: Layers, measured: Array, covariance: Array, base: float
) -> dict[str, Array]:
    """At each layer's base, down to `base`. `covariance` is that of the logarithms of Vs."""
    depth = np.append(layers.depth[:-1][layers.depth[:-1] < base - 0.01], base)
    thickness = layers.between(0, depth)
    p_times, s_times = thickness / layers.vp, thickness / layers.vs
    down, up = p_times.sum(axis=1), s_times.sum(axis=1)
    variance = ((s_times @ covariance) * s_times).sum(axis=1) + (_GUESS * s_times @ ~measured) ** 2
    measured_down = p_times @ measured
    return {
        "t_ps": down + up,
        "gamma0": up / down,
        "gamma0_sigma": np.sqrt(np.maximum(variance, 0)) / down,
        "t_pp": 2 * down,
        "depth": depth,
        "gamma_interval": (layers.vp / layers.vs)[: len(depth)],
        "gamma0_measured": s_times @ measured / np.where(measured_down, measured_down, np.nan),
    }
