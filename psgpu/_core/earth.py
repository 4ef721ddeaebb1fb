"""The earth model: flat layers of rock under any water, and the times, velocities and gammas of
reflections from them.

Every quantity is a sum down through the layers. An `EarthModel` gives each at its layers' bases,
and a `Profile` of it gives each at any other depths. The water is a layer that only the downgoing
P wave crosses. So recorded times and stacking velocities include it, and depths and gammas do not.
"""

from dataclasses import dataclass, replace

import numpy as np

from .physics import SPEED_LIMITS
from .rays import Anisotropy, Legs
from .surface import NO_WATER, Surface
from .types import Array

MOST_LAYERS = 5000
_BOTTOMLESS = 1e7  # metres that the last layer runs on for


class _Reflections:
    """Times are in seconds, velocities in m/s, and depths in metres below the top of the rocks."""

    @property
    def earth(self) -> "EarthModel":
        raise NotImplementedError

    def sum_down(self, per_metre: Array) -> Array:
        """The integral over depth of something that has a value in each layer."""
        raise NotImplementedError

    def _over_rock(self, per_metre: Array) -> Array:
        """The same for a ratio, which at the top of the rocks takes the first layer's value."""
        return self.sum_down(per_metre)

    @property
    def water_time(self) -> Array | float:
        return self.earth.surface.time

    @property
    def p_time(self) -> Array:
        """Vertical and one way, in the rocks."""
        return self.sum_down(1 / self.earth.vp)

    @property
    def s_time(self) -> Array:
        return self.sum_down(1 / self.earth.vs)

    @property
    def down_time(self) -> Array:
        """Of the whole downgoing P leg, with any water."""
        return np.maximum(self.water_time + self.p_time, 0)

    @property
    def t_pp(self) -> Array:
        return self.water_time + 2 * self.p_time

    @property
    def t_ps(self) -> Array:
        return self.water_time + self.p_time + self.s_time

    @property
    def gamma0(self) -> Array:
        """The vertical Vp/Vs: S time over P time."""
        return self._over_rock(1 / self.earth.vs) / self._over_rock(1 / self.earth.vp)

    def _leg(self, is_shear: bool) -> tuple[Array, Array]:
        """Its vertical time, and its sum of V² dt, where V is the NMO velocity of each layer."""
        slowness = 1 / (self.earth.vs if is_shear else self.earth.vp)
        return self._over_rock(slowness), self._over_rock(
            self.earth.nmo_squares[is_shear] * slowness
        )

    def _rms(self, *legs: bool) -> tuple[Array, Array]:
        """The time and the rms velocity in the rocks, over legs that are each shear or not."""
        time, moment = np.sum([self._leg(is_shear) for is_shear in legs], axis=0)
        return time, np.sqrt(moment / time)

    @property
    def vp_rms(self) -> Array:
        """Of the rocks alone."""
        return self._rms(False)[1]

    @property
    def vs_rms(self) -> Array:
        return self._rms(True)[1]

    @property
    def v_rms(self) -> Array:
        """The PP stacking velocity over short offsets (Dix, 1955)."""
        return self.earth.surface.recorded(*self._rms(False, False))[1]

    @property
    def v_ps(self) -> Array:
        """The PS stacking velocity over short offsets (Thomsen, 1999)."""
        return self.earth.surface.recorded(*self._rms(False, True))[1]

    @property
    def v_down(self) -> Array:
        """The rms velocity of the whole downgoing P leg, with any water."""
        time, speed = self._rms(False)
        surface = self.earth.surface
        return surface.recorded(time, speed)[1] if surface.has_water else speed

    @property
    def v_c(self) -> Array:
        """The velocity at which an equivalent-offset gather is flat."""
        return converted_velocity(self.v_down, self.vs_rms)

    @property
    def gamma_eff(self) -> Array:
        """gamma2² / gamma0, which places conversion points (Thomsen, 1999)."""
        return self._leg(False)[1] / self._leg(True)[1]

    @property
    def gamma_binning(self) -> Array:
        """How far the downgoing wave runs sideways for each metre that the upgoing one does.

        It is gamma_eff, with the water added to the first.
        """
        return (self._leg(False)[1] + self.earth.surface.moment) / self._leg(True)[1]

    def _moments(self, is_shear: bool, surface: Surface) -> Array:
        """The sums of dt, V² dt and V⁴ (1 + 8 eta) dt over a leg, and that `surface`."""
        earth = self.earth
        speed = earth.vs if is_shear else earth.vp
        epsilon, delta = earth.thomsen
        square = speed**2 * (1 + 2 * delta)
        fourth = square**2 * (1 + 8 * (epsilon - delta) / (1 + 2 * delta))
        return np.array(
            [
                self._over_rock(each / speed) + surface.time * surface.velocity**power
                for each, power in ((1, 0), (square, 2), (fourth, 4))
            ]
        )

    def heterogeneity(self, is_shear: bool, with_water: bool = False) -> Array:
        """A leg's mean of V⁴ (1 + 8 eta) over its mean of V², squared. One layer has 1 + 8 eta."""
        surface = self.earth.surface.water if with_water else NO_WATER
        time, second, fourth = self._moments(is_shear, surface)
        return fourth * time / second**2

    @property
    def gamma_moveout(self) -> Array:
        """The Vp/Vs of the one layer that has the same PS moveout, to the fourth order in offset.

        Over both legs of that layer, the heterogeneity is gamma + 1 / gamma - 1.
        """
        both = self._moments(False, self.earth.surface) + self._moments(True, NO_WATER)
        time, second, fourth = both
        half = np.maximum((fourth * time / np.maximum(second, 1) ** 2 + 1) / 2, 1)
        return half + np.sqrt(half**2 - 1)

    @property
    def eta(self) -> Array:
        """As a PP scan sees it: layering adds to the rocks' own (Alkhalifah and Tsvankin, 1995)."""
        return (self.heterogeneity(False) - 1) / 8


@dataclass(frozen=True)
class EarthModel(_Reflections):
    """Each layer has a reflector at its base. Leading axes make a batch of models."""

    thickness: Array
    vp: Array  # vertical
    vs: Array
    strengths: Array | None = None  # (2, layers): of each base's PP and PS reflections; None is 1
    density: Array | None = None  # kg/m3
    epsilon: Array | None = None  # Thomsen's
    delta: Array | None = None
    surface: Surface = NO_WATER
    dix_squares: Array | None = None  # Vp², as an rms function gave it, even where no rock has it

    @classmethod
    def through(
        cls, depths: Array, p_times: Array, s_times: Array, surface: Surface = NO_WATER
    ) -> "EarthModel":
        """With bases at those depths, which P and S reach in those one-way times."""
        thickness, p_times, s_times = np.diff([depths, p_times, s_times], prepend=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return cls(thickness, thickness / p_times, thickness / s_times, surface=surface)

    @classmethod
    def from_times(
        cls, depths: Array, t_pp: Array, t_ps: Array, surface: Surface = NO_WATER
    ) -> "EarthModel":
        """With bases at those depths, whose reflections have those recorded times."""
        p_times = surface.in_rock(t_pp) / 2
        return cls.through(depths, p_times, surface.in_rock(t_ps) - p_times, surface)

    @classmethod
    def from_intervals(
        cls, durations: Array, speeds: Array, gammas: Array, surface: Surface = NO_WATER
    ) -> "EarthModel":
        """From each layer's vertical PS time, its sqrt(Vp Vs), and its Vp/Vs."""
        vp = speeds * np.sqrt(gammas)
        return cls(durations * vp / (1 + gammas), vp, vp / gammas, surface=surface)

    @classmethod
    def one_layer(
        cls, durations: Array, speeds: Array, gammas: Array, surface: Surface
    ) -> "EarthModel":
        """A batch of models that have one layer each, under the `surface`.

        The arguments are as `from_intervals` takes them, and broadcast together.
        """
        parts = np.maximum(durations, 1e-3), speeds, gammas, surface.thickness
        durations, speeds, gammas, thickness = (np.expand_dims(each, -1) for each in parts)
        return cls.from_intervals(durations, speeds, gammas, Surface(thickness, surface.velocity))

    @classmethod
    def from_rms(cls, t_pp: Array, v_rms: Array, surface: Surface = NO_WATER) -> "EarthModel":
        """By Dix's equation, from a PP function of the rocks alone. Vs is set to Vp.

        The rms velocity stands in for an interval that no rock could have.
        """
        durations = np.diff(t_pp, prepend=0)
        squares = np.diff(v_rms**2 * t_pp, prepend=0) / durations
        vp = np.sqrt(np.where(squares < SPEED_LIMITS[0] ** 2, v_rms**2, squares))
        return cls(vp * durations / 2, vp, vp, surface=surface, dix_squares=squares)

    def with_gamma(self, gamma: Array | float) -> "EarthModel":
        """With that Vp/Vs in each layer."""
        return replace(self, vs=self.vp / gamma)

    def with_gammas(self, t_ps: Array, gammas: Array) -> "EarthModel":
        """With an interval Vp/Vs down to each PS time in the rocks. The last runs on down."""
        changes = np.cumsum(np.diff(t_ps, prepend=0) / (1 + gammas))
        own = self.p_time
        bases = np.unique(np.append(own, changes).round(9))
        middles = bases - np.diff(bases, prepend=0) / 2
        layer = np.searchsorted(own[:-1], middles)
        vp = self.vp[layer]
        return EarthModel(
            vp * np.diff(bases, prepend=0),
            vp,
            vp / gammas[np.searchsorted(changes[:-1], middles)],
            surface=self.surface,
            dix_squares=self.nmo_squares[0][layer],
        )

    def __len__(self) -> int:
        return len(self.thickness)

    @property
    def earth(self) -> "EarthModel":
        return self

    def sum_down(self, per_metre: Array) -> Array:
        return np.cumsum(self.thickness * per_metre, axis=-1)

    @property
    def depth(self) -> Array:
        return np.cumsum(self.thickness, axis=-1)

    @property
    def gamma(self) -> Array:
        """Each layer's own Vp/Vs."""
        return self.vp / self.vs

    @property
    def thomsen(self) -> list[Array]:
        """Epsilon and delta, which are 0 where they were not given."""
        return [0 * self.thickness if each is None else each for each in (self.epsilon, self.delta)]

    @property
    def nmo_squares(self) -> tuple[Array, Array]:
        """Each layer's NMO velocity squared: Vp² (1 + 2 delta) for P, Vs² (1 + 2 sigma) for SV."""
        epsilon, delta = self.thomsen
        sigma = self.gamma**2 * (epsilon - delta)
        of_p = self.vp**2 * (1 + 2 * delta) if self.dix_squares is None else self.dix_squares
        return of_p, self.vs**2 * np.maximum(1 + 2 * sigma, 0.01)

    @property
    def is_impossible(self) -> Array:
        """The layers for which Dix's equation gave no velocity."""
        return self.nmo_squares[0] < SPEED_LIMITS[0] ** 2

    def at_depth(self, depth: Array) -> "Profile":
        return Profile(self, depth)

    def at_pp_time(self, t_pp: Array) -> "Profile":
        """At recorded times."""
        return self._at_time(t_pp, 2 / self.vp)

    def at_ps_time(self, t_ps: Array) -> "Profile":
        """At recorded times."""
        return self._at_time(t_ps, 1 / self.vp + 1 / self.vs)

    def _at_time(self, times: Array, slowness: Array) -> "Profile":
        inside = self.surface.in_rock(times)
        above = self.surface.velocity if self.surface.has_water else 1 / slowness[0]
        depths, totals = self.running_sum(slowness)
        return Profile(self, np.interp(inside, totals, depths) + above * np.minimum(inside, 0))

    def running_sum(self, per_metre: Array) -> Array:
        """The depths of the layers' tops, and of a point far below; and the integral to each."""
        thickness = np.append(self.thickness[:-1], _BOTTOMLESS)
        return np.insert(np.cumsum([thickness, thickness * per_metre], axis=1), 0, 0, axis=1)

    def between(self, top: Array | float, base: Array | float) -> Array:
        """How much of each layer, on a new last axis, lies between two depths.

        The first layer runs on up, and the last on down.
        """
        edges = np.concatenate([[-np.inf], self.depth[:-1], [np.inf]])
        tops = np.maximum(np.asarray(top)[..., None], edges[:-1])
        return np.maximum(np.minimum(np.asarray(base)[..., None], edges[1:]) - tops, 0)

    def legs(self, count: int | None = None, converted: Array | bool = True) -> Legs:
        """Of a reflection from the base of `count` layers: down each, up each, and the water's."""
        up, vp, vs = (each[..., :count] for each in (self.thickness, self.vp, self.vs))
        down = up
        if self.surface.thickness < 0:  # the source is buried
            bases = np.cumsum(up, axis=-1)
            down = np.diff(np.maximum(bases + self.surface.thickness, 0.05 * bases), prepend=0)

        def path(down: Array, up: Array, water: Array | float) -> Array:
            return np.concatenate([down, up, np.full(up[..., :1].shape, water)], axis=-1)

        is_shear = np.repeat([False, True, False], [vp.shape[-1], vp.shape[-1], 1]) & converted
        water = self.surface.velocity if self.surface.has_water else vp[..., :1]
        vp = path(vp, vp, water)
        vs = path(vs, vs, water / 2)
        anisotropy = None
        if self.epsilon is not None or self.delta is not None:
            epsilon, delta = (path(each[:count], each[:count], 0) for each in self.thomsen)
            anisotropy = Anisotropy(vp, vs, epsilon, delta, is_shear)
        thickness = path(down, up, self.surface.water.thickness)
        return Legs(thickness, np.where(is_shear, vs, vp), anisotropy)


@dataclass(frozen=True)
class Profile(_Reflections):
    """One model at any depths. Above the rocks lies the water, or else more of the first layer."""

    model: EarthModel
    depth: Array

    @property
    def earth(self) -> EarthModel:
        return self.model

    def sum_down(self, per_metre: Array) -> Array:
        above = 0 if self.model.surface.has_water else per_metre[0] * np.minimum(self.depth, 0)
        return np.interp(self.depth, *self.model.running_sum(per_metre)) + above

    def _over_rock(self, per_metre: Array) -> Array:
        return np.interp(np.maximum(self.depth, 1e-3), *self.model.running_sum(per_metre))

    @property
    def water_time(self) -> Array:
        surface = self.model.surface
        return surface.time + surface.has_water * np.minimum(self.depth, 0) / surface.velocity

    @property
    def layer(self) -> Array:
        """The number of the layer just above each depth."""
        return np.searchsorted(self.model.depth[:-1], self.depth - 1e-3)


def converted_velocity(vp: Array, vs: Array) -> Array:
    """Vc = 2 Vp Vs / (Vp + Vs), at which both legs together take their time."""
    return 2 * vp * vs / (vp + vs)


def _model(*rows: tuple[float, float, float]) -> EarthModel:
    thickness, vp, vs = np.array(rows, dtype=float).T
    return EarthModel(thickness, vp, vs)


MODELS = {
    "single": _model((5000, 3600, 1200)),
    "three-layer": _model((1000, 3000, 1395), (900, 3500, 1636), (1700, 4000, 1878)),
    "basin": _model(
        (400, 1900, 600), (500, 2400, 950), (600, 3000, 1450), (700, 3600, 1900), (800, 4300, 2400)
    ),
}
