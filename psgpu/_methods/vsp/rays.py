"""Rays from a source at depth 0 to receivers in a well, through flat layers."""

from dataclasses import dataclass

import numpy as np

from ..._core.layers import Layers, trace_rays
from ..._core.physics import USUAL_GAMMA
from ..._core.types import Array


def layers_from_tops(tops: Array, vp: Array, vs: Array) -> Layers:
    """The last layer has no base, so its thickness is a token."""
    return Layers(np.append(np.diff(tops), 1.0), vp, vs)


def filled_vs(tops: Array, vp: Array, vs: Array) -> Array:
    """Where Vs is missing, that which keeps the Vp/Vs of the nearest layers that have one."""
    known = np.isfinite(vs)
    gamma = np.interp(tops, tops[known], (vp / vs)[known]) if known.any() else USUAL_GAMMA
    return np.where(known, vs, vp / gamma)


def vertical_time(layers: Layers, velocity: Array, depths: Array) -> Array:
    """One way."""
    edges = np.append(0, layers.depth[:-1])
    times = np.append(0, np.cumsum(layers.thickness / velocity))[:-1]
    return np.interp(depths, edges, times) + np.maximum(depths - edges[-1], 0) / velocity[-1]


@dataclass(frozen=True)
class Rays:
    time: Array
    slowness: Array
    sines: Array  # of the last leg's angle in each layer; 0 in those that it does not cross
    last_leg: Array  # its thickness in each layer

    @property
    def run(self) -> Array:
        """How far the last leg goes sideways."""
        return (self.last_leg * self.sines / self.cosines).sum(axis=-1)

    @property
    def cosines(self) -> Array:
        return np.sqrt(np.maximum(1 - self.sines**2, 1e-12))


def shoot(
    layers: Layers, offsets: Array | float, turn: Array | float, depths: Array | float, last: Array
) -> Rays:
    """Down as P to the depth `turn`, then up or down to `depths` at the velocities `last`."""
    turn, depths = np.broadcast_arrays(turn, depths)
    last_leg = layers.between(np.minimum(turn, depths), np.maximum(turn, depths))
    thickness = np.concatenate([layers.between(0, turn), last_leg], axis=-1)
    time, slowness = trace_rays(np.asarray(offsets), thickness, np.append(layers.vp, last))
    return Rays(time, slowness, slowness[..., None] * last * (last_leg > 0), last_leg)
