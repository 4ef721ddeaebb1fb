"""The unknowns of the layered fit, and what is believed of them beforehand.

Each event closes one layer. A parameter vector holds three numbers a layer: its zero-offset time,
the log of its velocity, and the log of its gamma. Any further numbers follow those. Several
vectors may be given at once, as rows.
"""

from dataclasses import replace

import numpy as np

from ..._core.earth import EarthModel
from ..._core.physics import GAMMA_LIMITS, SPEED_LIMITS, t_pp_of
from ..._core.rays import Legs
from ..._core.surface import Surface
from ..._core.types import Array
from ..functions.velocity import PVelocities
from .limits import slowest_interval

# Set by trial; benchmarks/gamma0_accuracy.py checks them.
_USUAL_GAMMA = 2.1  # the prior's middle
_LOG_GAMMA_SIGMA = 0.5  # so loose that it decides only where the data cannot: 68% from 1.3 to 3.5
NUDGE = 1e-6  # of an unknown, for a slope by differences
_SUBLAYERS = 4  # in each layer, where Vp follows a PP function
_HELD = 1e-3  # the freedom, as a fraction, of a P velocity that is taken as known
_TIME_SIGMA = 10.0  # seconds, which is no constraint
_PAST_THE_END = 1.01  # times the last PP time, to which the PP function is believed
_MOST_SCALING = 1.5  # of a P velocity, in its log
_UNHELD = 0.3  # the freedom, as a fraction, of a P velocity below the PP function


class Unknowns:
    """Homogeneous layers, with V = sqrt(Vp Vs). For PP, gamma is pinned at 1."""

    sublayers = 1

    def __init__(self, start: Array, converted: bool, surface: Surface) -> None:
        """`start` has a row per layer: zero-offset time, velocity and gamma."""
        self.count = len(start)
        self.converted = converted
        self.surface = surface
        rows = np.column_stack([start[:, 0], np.log(start[:, 1:])])
        least, most = np.log(GAMMA_LIMITS) if converted else (-1, 1)
        self.lower = np.tile(
            [1e-3, np.log(slowest_interval(surface, converted)), least], self.count
        )
        self.upper = np.tile([np.inf, np.log(SPEED_LIMITS[1]), most], self.count)
        self.start = np.clip(rows.ravel(), self.lower + 1e-6, self.upper - 1e-6)
        self.mean = self.start.copy()
        self.mean[2::3] = np.log(_USUAL_GAMMA) if converted else 0
        self.sigma = np.tile([_TIME_SIGMA, 1.0, _LOG_GAMMA_SIGMA], self.count)

    def layers(self, parameters: Array) -> EarthModel:
        """The earth model of the rocks alone."""
        return EarthModel.from_intervals(*self._columns(parameters))

    def legs(self, parameters: Array) -> Legs:
        """The legs of the deepest reflection, with any water."""
        return replace(self.layers(parameters), surface=self.surface).legs()

    def _columns(self, parameters: Array) -> tuple[Array, Array, Array]:
        duration, speed, gamma = (parameters[..., k : 3 * self.count : 3] for k in range(3))
        return duration, np.exp(speed), np.exp(gamma * self.converted)

    @property
    def bases(self) -> slice:
        """The sublayers whose bases are the events."""
        return slice(self.sublayers - 1, None, self.sublayers)


class UnknownsWithP(Unknowns):
    """Vp follows a PP function, so no events need correlating; a layer's velocity only scales it.

    After the layers' parameters come the log changes to the PP velocities: one for them all, and
    one for each that was measured. Sublayers carry the layering that PP sees between PS events.
    """

    sublayers = _SUBLAYERS

    def __init__(self, alone: EarthModel, pp: PVelocities, surface: Surface) -> None:
        self._pp = pp
        duration = np.diff(alone.t_ps, prepend=0)
        speed = np.sqrt(alone.vp * alone.vs)
        gamma = alone.gamma
        beyond = np.zeros(len(alone))
        top = 0.0
        for layer in range(len(alone)):
            for _ in range(8):  # V² = Vp² / gamma, where Vp depends on how deep gamma reaches
                base = top + t_pp_of(duration[layer], gamma[layer])
                square = pp.interval_squares(np.array([top, base]))[0]
                gamma[layer] = np.sqrt(
                    gamma[layer] * np.clip(square / speed[layer] ** 2, *GAMMA_LIMITS)
                )
            beyond[layer] = np.clip((base - _PAST_THE_END * pp.t_pp[-1]) / (base - top), 0, 1)
            top = base
        super().__init__(
            np.column_stack([duration, np.full(len(alone), 1e3), gamma]), True, surface
        )
        self.start[1::3] = self.mean[1::3] = 0
        self.lower[1::3] = -_MOST_SCALING
        self.upper[1::3] = _MOST_SCALING
        self.sigma[1::3] = _HELD + _UNHELD * beyond  # below the PP function, PS is on its own
        self.scale_index = len(self.start)
        sigma = np.append(_HELD, [] if pp.sigma is None else pp.sigma)
        self.start, self.mean = (np.append(v, 0 * sigma) for v in (self.start, self.mean))
        self.lower = np.append(self.lower, np.full(len(sigma), -0.5))
        self.upper = np.append(self.upper, np.full(len(sigma), 0.5))
        self.sigma = np.append(self.sigma, sigma)

    def layers(self, parameters: Array) -> EarthModel:
        duration, scale, gamma = (c.repeat(_SUBLAYERS, axis=-1) for c in self._columns(parameters))
        one_way = duration / (1 + gamma) / _SUBLAYERS
        common, each = np.split(parameters[..., self.scale_index :], [1], axis=-1)
        changes = np.atleast_2d(common + each if each.size else common)
        edges = 2 * np.cumsum(np.pad(np.atleast_2d(one_way), ((0, 0), (1, 0))), axis=1)
        squares = [self._pp.interval_squares(*row) for row in zip(edges, changes, strict=True)]
        vp = scale * np.sqrt(squares).reshape(scale.shape)
        return EarthModel(one_way * vp, vp, vp / gamma)
