"""Flat layered earths, and ray tracing through them."""

from dataclasses import dataclass

import numpy as np

from .physics import gamma0_of
from .types import Array

MOST_LAYERS = 5000


@dataclass(frozen=True)
class Layers:
    """Each layer has a reflector at its base."""

    thickness: Array
    vp: Array
    vs: Array
    strengths: Array | None = None  # (2, layers): of each base's PP and PS reflections; None is 1
    density: Array | None = None  # kg/m3
    epsilon: Array | None = None  # Thomsen's; only modelling allows for them
    delta: Array | None = None

    def __len__(self) -> int:
        return len(self.thickness)

    @property
    def depth(self) -> Array:
        return np.cumsum(self.thickness, axis=-1)

    @property
    def t_pp(self) -> Array:
        return 2 * np.cumsum(self.thickness / self.vp, axis=-1)

    @property
    def t_ps(self) -> Array:
        return self.t_pp / 2 + np.cumsum(self.thickness / self.vs, axis=-1)

    @property
    def gamma0(self) -> Array:
        return gamma0_of(self.t_ps, self.t_pp)

    @property
    def v_ps(self) -> Array:
        return np.sqrt(np.cumsum(self.thickness * (self.vp + self.vs), axis=-1) / self.t_ps)

    @property
    def v_rms(self) -> Array:
        return np.sqrt(2 * np.cumsum(self.thickness * self.vp, axis=-1) / self.t_pp)

    def between(self, top: Array | float, base: Array | float) -> Array:
        """How much of each layer, on a new last axis, lies between two depths.

        The first layer runs on up, and the last on down.
        """
        edges = np.concatenate([[-np.inf], self.depth[:-1], [np.inf]])
        top, base = np.asarray(top)[..., None], np.asarray(base)[..., None]
        return np.maximum(np.minimum(base, edges[1:]) - np.maximum(top, edges[:-1]), 0)

    def legs(self, count: int, converted: bool = True) -> tuple[Array, Array]:
        """Thickness and velocity of each leg of a reflection from the base of `count` layers."""
        up = self.vs if converted else self.vp
        return np.tile(self.thickness[:count], 2), np.concatenate([self.vp[:count], up[:count]])


def _model(*rows: tuple[float, float, float]) -> Layers:
    return Layers(*np.array(rows, dtype=float).T)


MODELS = {
    "single": _model((5000, 3600, 1200)),
    "three-layer": _model((1000, 3000, 1395), (900, 3500, 1636), (1700, 4000, 1878)),
    "basin": _model(
        (400, 1900, 600), (500, 2400, 950), (600, 3000, 1450), (700, 3600, 1900), (800, 4300, 2400)
    ),
}


def trace_rays(offsets: Array, thickness: Array, velocity: Array) -> tuple[Array, Array]:
    """Time (s) and ray parameter (s/m) of the ray that reaches each offset.

    The last axis of `thickness` and `velocity` runs over the legs of the path, and the others
    broadcast against `offsets`. Legs of no thickness are ignored. With T the tangent of the angle
    in the fastest leg, offset is concave in T, so Newton's method converges from T = 0.
    """
    velocity = np.where(thickness > 0, velocity, 0)
    fastest = velocity.max(axis=-1)
    ratio = velocity / fastest[..., None]
    spread, flattening = thickness * ratio, 1 - ratio**2
    offsets = np.abs(offsets)
    tangent = offsets / spread.sum(axis=-1)
    for _ in range(60):
        square = 1 / (1 + flattening * (tangent**2)[..., None])
        runs = spread * np.sqrt(square)
        miss = offsets - tangent * runs.sum(axis=-1)
        tangent = tangent + miss / (runs * square).sum(axis=-1)
        if np.all(miss <= 1e-5 * offsets):  # the step just taken squares that
            break
    slowness = tangent / np.hypot(1, tangent) / fastest
    return slowness * offsets + delay_time(slowness, thickness, velocity), slowness


def delay_time(slowness: Array, thickness: Array, velocity: Array) -> Array:
    """Time less slowness times offset. Its changes at fixed slowness are those of the time."""
    safe = np.where(thickness > 0, velocity, 1)
    vertical = np.sqrt(np.maximum(1 / safe**2 - slowness[..., None] ** 2, 0))
    return (thickness * vertical).sum(axis=-1)
