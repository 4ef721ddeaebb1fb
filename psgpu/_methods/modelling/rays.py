"""Rays through anisotropic layers that dip, under water, with an S velocity that changes sideways.

The layers are parallel, and their symmetry axis is normal to them. The top layer is a wedge under a
flat surface. In the layers' own frame a ray keeps its slowness along them, but for the sideways
change of the S leg, whose delay is summed along it.
"""

import numpy as np

from ..._core.anisotropy import effective_eta, moveout_velocities, vertical_slownesses
from ..._core.errors import InputError
from ..._core.layers import Layers
from ..._core.surface import WATER_VELOCITY, Surface
from ..._core.types import Array
from ..._options.synth import ModelEarth

_FAN = np.sin(np.linspace(0, 1.55, 200))
_STEP = 150.0  # metres of the S leg
_NUDGE = 1e-9  # s/m


class RealEarth:
    """x and y are in the layout's frame. The layers are as given under x = 0."""

    def __init__(self, layers: Layers, settings: ModelEarth) -> None:
        self.layers, self._settings = layers, settings
        self.epsilon, self.delta = (
            np.full(len(layers), usual) if given is None else given
            for given, usual in ((layers.epsilon, settings.epsilon), (layers.delta, settings.delta))
        )
        self._cos, self._sin = np.cos(np.radians(settings.dip)), np.sin(np.radians(settings.dip))
        self.water = (
            max(settings.water_depth - settings.source_depth, 0) if settings.water_depth else 0.0
        )
        self.burial = 0.0 if settings.water_depth else settings.source_depth

    def truth(self) -> dict[str, Array]:
        """At x = 0, as a scan should find it."""
        layers = self.layers
        p_times, s_times = layers.thickness / layers.vp, layers.thickness / layers.vs
        vp, vs = moveout_velocities(layers.vp, layers.vs, self.epsilon, self.delta)
        p_sum, s_sum = np.cumsum(p_times * vp**2), np.cumsum(s_times * vs**2)
        surface = Surface(self.water or -self.burial).on_rock(layers.vp[0])
        t_ps, v_ps = surface.recorded(layers.t_ps, np.sqrt((p_sum + s_sum) / layers.t_ps))
        t_pp, v_rms = surface.recorded(layers.t_pp, np.sqrt(2 * p_sum / layers.t_pp))
        columns = {
            "t_ps": t_ps,
            "v_ps": v_ps,
            "gamma0": layers.gamma0,
            "t_pp": t_pp,
            "v_rms": v_rms,
        }
        columns |= {"depth": layers.depth, "gamma_eff": p_sum / s_sum}
        eta = effective_eta(p_times, vp, (self.epsilon - self.delta) / (1 + 2 * self.delta))
        return columns | {"eta": eta, "water_time": np.full(len(layers), surface.time or np.nan)}

    def reflection(
        self, count: int, converted: bool, source: Array, receivers: Array
    ) -> tuple[Array, Array]:
        """The time and the ray parameter, from the base of `count` layers."""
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
        rocks = layers.vp[:count], layers.vs[:count], self.epsilon[:count], self.delta[:count]
        # Along the layers, and the top layer's thickness under each end.
        along = (receivers - source) * [self._cos, 1] - [self.burial * self._sin, 0]
        tops = [layers.thickness[0] + self._sin * xy[:, 0] for xy in (source, receivers)]
        tops[0] = tops[0] - self.burial * self._cos
        if min(top.min() for top in tops) <= 0:
            raise InputError(
                "--dip or --source-depth takes a station through the top layer. Thicken that layer."
            )

        def delays(slowness: Array) -> Array:
            """Of all but the top layer; and of the top one's two legs, for each metre."""
            down, up = vertical_slownesses(slowness[..., None], *rocks)
            up = up if converted else down
            return np.array(
                [(down + up)[..., 1:] @ layers.thickness[1:count], down[..., 0], up[..., 0]]
            )

        weights = np.array([np.ones(len(along)), *tops])
        fan = _FAN / (rocks[0] * np.sqrt(1 + 2 * np.maximum(rocks[2], 0))).max()
        reach = np.hypot(*along.T)
        best = (weights.T @ delays(fan) + np.outer(reach, fan)).argmax(axis=1)
        low, high = fan[np.maximum(best - 1, 0)], fan[np.minimum(best + 1, len(fan) - 1)]
        for _ in range(12):  # the time is the greatest of delay plus slowness times offset
            slowness = (low + high) / 2
            run = (weights * (delays(slowness - _NUDGE) - delays(slowness + _NUDGE))).sum(
                axis=0
            ) / (2 * _NUDGE)
            low, high = np.where(run < reach, slowness, low), np.where(run < reach, high, slowness)
        times = (weights * delays(slowness)).sum(axis=0) + slowness * reach
        if converted and self._settings.s_gradient:
            direction = along / np.maximum(reach, 1e-9)[:, None]
            times = times + self._sideways_delay(
                count, slowness, direction[:, 0], receivers[:, 0], tops[1]
            )
        return times, slowness

    def _sideways_delay(
        self, count: int, slowness: Array, eastward: Array, x: Array, top: Array
    ) -> Array:
        """Of the S leg, whose slowness is scaled by 1 + gradient times x.

        To first order the ray stays where it was. The second order is what it gains by bending.
        """
        layers, gradient = self.layers, self._settings.s_gradient / 1000
        delay = np.zeros(len(x))
        for layer in range(count):
            rock = layers.vp[layer], layers.vs[layer], self.epsilon[layer], self.delta[layer]
            before, here, after = (
                vertical_slownesses(slowness + k * _NUDGE, *rock)[1] for k in (-1, 0, 1)
            )
            lean = (before - after) / (2 * _NUDGE)
            steps = int(np.ceil(layers.thickness[layer] / _STEP))
            thickness = (layers.thickness[layer] if layer else top) / steps
            time, shift = (
                thickness * (here + slowness * lean),
                -thickness * (lean * eastward * self._cos + self._sin),
            )
            for _ in range(steps):
                delay += gradient * (x + shift / 2) * time
                x = x + shift
        # The ray is held at the receiver, and nearly free where it converts.
        path = layers.thickness[1:count] @ (1 / layers.vs[1:count]) + top / layers.vs[0]
        spread = layers.thickness[1:count] @ layers.vs[1:count] + top * layers.vs[0]
        share = spread / (
            spread + layers.thickness[1:count] @ layers.vp[1:count] + top * layers.vp[0]
        )
        return delay - (gradient * path) ** 2 * spread * (1 / 6 - share / 8)
