"""Rays through anisotropic layers that dip, under water, with an S velocity that changes sideways.

The layers are parallel, and their symmetry axis is normal to them. The top layer is a wedge under a
flat surface. In the layers' own frame a ray keeps its slowness along them, but for the sideways
change of the S leg, whose delay is summed along it.
"""

from dataclasses import replace

import numpy as np

from ..._core.earth import EarthModel
from ..._core.errors import InputError
from ..._core.rays import Legs, trace_rays
from ..._core.surface import WATER_VELOCITY, Surface
from ..._core.types import Array
from ..._options.synth import ModelEarth

# These define the model.
_STEP = 150.0  # metres of the S leg


class RealEarth:
    """The layers as given under x = 0. x and y are in the layout's frame."""

    def __init__(self, layers: EarthModel, settings: ModelEarth) -> None:
        self._settings = settings
        epsilon, delta = (
            np.full(len(layers), usual) if given is None else given
            for given, usual in ((layers.epsilon, settings.epsilon), (layers.delta, settings.delta))
        )
        self.layers = replace(layers, epsilon=epsilon, delta=delta)
        self._cos = np.cos(np.radians(settings.dip))
        self._sin = np.sin(np.radians(settings.dip))
        self.water = (
            max(settings.water_depth - settings.source_depth, 0) if settings.water_depth else 0.0
        )
        self.burial = 0.0 if settings.water_depth else settings.source_depth

    def truth(self) -> dict[str, Array]:
        """The columns of truth.csv: what a scan should find at x = 0."""
        surface = Surface(self.water or -self.burial).on_rock(self.layers.vp[0])
        earth = replace(self.layers, surface=surface)
        names = "t_ps", "v_ps", "gamma0", "t_pp", "v_rms", "depth", "gamma_eff", "eta"
        columns = {name: getattr(earth, name) for name in names}
        return columns | {"water_time": np.full(len(earth), surface.cell)}

    def reflection(
        self, count: int, converted: bool, source: Array, receivers: Array
    ) -> tuple[Array, Array]:
        """Times (s) and ray parameters (s/m) of reflections from the base of `count` layers."""
        entries = np.broadcast_to(source, receivers.shape)
        times, slowness = self._in_rock(count, converted, entries, receivers)
        if not self.water:
            return times, slowness
        # Fermat's principle places the point where each ray meets the seabed.
        step = 1.0
        for _ in range(8):
            moves = step * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])[:, None]
            points = entries + moves
            rock = self._in_rock(
                count, converted, points.reshape(-1, 2), np.tile(receivers, (5, 1))
            )
            water = np.sqrt(self.water**2 + ((points - source) ** 2).sum(axis=2)) / WATER_VELOCITY
            total = rock[0].reshape(5, -1) + water
            slopes = (total[1::2] - total[2::2]) / (2 * step)
            bends = np.maximum(total[1::2] + total[2::2] - 2 * total[0], 1e-12) / step**2
            move = np.clip(slopes / bends, -self.water / 2, self.water / 2).T
            entries = entries - move
            if np.abs(move).max() < 0.1:
                break
        return total[0], rock[1][: len(receivers)]

    def _in_rock(
        self, count: int, converted: bool, source: Array, receivers: Array
    ) -> tuple[Array, Array]:
        layers = self.layers
        # Along the layers, and the top layer's thickness under each end.
        along = (receivers - source) * [self._cos, 1] - [self.burial * self._sin, 0]
        tops = [layers.thickness[0] + self._sin * xy[:, 0] for xy in (source, receivers)]
        tops[0] = tops[0] - self.burial * self._cos
        if min(top.min() for top in tops) <= 0:
            raise InputError(
                "--dip or --source-depth takes a station through the top layer. Thicken that layer."
            )

        legs = layers.legs(count, converted)
        thickness = np.tile(legs.thickness, (len(along), 1))
        thickness[:, [0, count]] = np.transpose(tops)
        legs = replace(legs, thickness=thickness)
        distances = np.hypot(*along.T)
        times, slowness = trace_rays(distances, legs)
        if converted and self._settings.s_gradient:
            direction = along / np.maximum(distances, 1e-9)[:, None]
            times = times + self._sideways_delay(
                count, legs, slowness, direction[:, 0], receivers[:, 0], tops[1]
            )
        return times, slowness

    def _sideways_delay(
        self, count: int, legs: Legs, slowness: Array, eastward: Array, x: Array, top: Array
    ) -> Array:
        """The delay (s) of the S leg, whose slowness is scaled by 1 + gradient times x.

        To first order the ray stays where it was. The second order is what it gains by bending.
        """
        layers = self.layers
        gradient = self._settings.s_gradient / 1000
        delay = np.zeros(len(x))
        runs = legs.runs(slowness[:, None])
        times = legs.delays(slowness[:, None]) + slowness[:, None] * runs
        shifts = -(runs * eastward[:, None] * self._cos + legs.thickness * self._sin)
        for layer in range(count):
            steps = int(np.ceil(layers.thickness[layer] / _STEP))
            time = times[:, count + layer] / steps
            shift = shifts[:, count + layer] / steps
            for _ in range(steps):
                delay += gradient * (x + shift / 2) * time
                x = x + shift
        # The ray is held at the receiver, and nearly free where it converts.
        path = layers.thickness[1:count] @ (1 / layers.vs[1:count]) + top / layers.vs[0]
        spread = layers.thickness[1:count] @ layers.vs[1:count] + top * layers.vs[0]
        fraction = spread / (
            spread + layers.thickness[1:count] @ layers.vp[1:count] + top * layers.vp[0]
        )
        return delay - (gradient * path) ** 2 * spread * (1 / 6 - fraction / 8)
