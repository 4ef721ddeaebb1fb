"""Turns velocity tables into the curves that the stacking kernel reads."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._backends.jobs import ASYMPTOTIC, BY_MOVEOUT_GAMMA, BY_OWN_GAMMA, StackJob
from ..._core.axes import TimeAxis
from ..._core.earth import EarthModel
from ..._core.errors import warn
from ..._core.physics import (
    USUAL_GAMMA,
    asymptotic_fraction,
    gamma0_of,
    moveout_time,
    reflector_depth,
    t_pp_of,
)
from ..._core.tables import Table
from ..._core.types import Array
from ..._options.imaging import Mutes
from ..functions.gamma0 import MOST_GAMMA0, earth_of, rock_velocity
from ..functions.lateral import LateralFunctions, Places
from ..functions.velocity import rms_velocity
from ..signal.nmo import NmoCurves
from ..signal.sampling import read_columns

Curves = Callable[[Places, Array, Array | None], tuple[Array, Array, Array]]

# Conventions.
KNOT_STEP = 0.008  # seconds between the times of the kernel's curves
PS_FRACTION = 2 / 3  # of the way from source to receiver, for the default bin size: gamma 2
_AGREED_AT = 1.2  # offset over depth, near the mute, at which two laws are made to agree


@dataclass(frozen=True)
class Moveout:
    """How a survey is NMO-corrected and binned, from its tables.

    `curves(places, times)` gives Vp, gamma and the binning gamma, each shaped (places or 1, times).
    The times are KNOT_STEP apart, from 0.
    """

    curves: Callable[[Places, Array], tuple[Array, Array, Array]]
    tables_used: list[LateralFunctions]
    converted: bool
    binning: int = BY_MOVEOUT_GAMMA
    trials: Array | None = None  # gammas, where the curves are PP's and each panel scales them

    @property
    def fraction(self) -> float:
        """How far along a trace it reflects, roughly."""
        return PS_FRACTION if self.converted else 0.5

    def tables(self, places: Places, end: float, mutes: Mutes) -> tuple[Array, Array]:
        """The kernel's curves and panels. Under water, each trial has curves of its own."""
        for table in self.tables_used:
            table.put_under(places).check_covers(places)
        times = KNOT_STEP * np.arange(max(end, 0) // KNOT_STEP + 2)
        if self.trials is not None and not places.surfaces.is_level:
            return self._trials_under_water(places, times, mutes)
        vp, gamma, bin_gamma = np.broadcast_arrays(*self.curves(places, times))
        if self.trials is None:
            panels = np.array([[1, 1, asymptotic_fraction(float(np.median(bin_gamma)))]])
            farthest = _farthest(vp * times / (1 + gamma), gamma, mutes)
        else:
            panels = np.transpose(
                [2 / (1 + self.trials), self.trials, self.trials / (1 + self.trials)]
            )
            # One mute for all panels, or the fold would bias the choice among them.
            middle = float(np.median(self.trials))
            speeds = np.array([np.interp(t_pp_of(times, middle), times, row) for row in vp])
            farthest = _farthest(speeds * times / (1 + middle), middle * gamma, mutes)
        farthest = farthest * (times > places.surfaces.time)
        curves = np.stack(np.broadcast_arrays(vp, gamma, bin_gamma, farthest), axis=1)
        return curves.astype(np.float32), panels.astype(np.float32)

    def _trials_under_water(
        self, places: Places, times: Array, mutes: Mutes
    ) -> tuple[Array, Array]:
        assert self.trials is not None
        each = [_one_layer(self.tables_used[0], g, g, places, times) for g in self.trials]
        vp, gamma, _ = each[len(each) // 2]
        farthest = _farthest(vp * times / (1 + gamma), gamma, mutes) * (
            times > places.surfaces.time
        )
        curves = np.vstack([np.stack([*trial, farthest], axis=1) for trial in each])
        panels = [(1, 1, asymptotic_fraction(float(np.median(trial[2])))) for trial in each]
        return curves.astype(np.float32), np.array(panels, np.float32)


def _farthest(depth: Array, gamma: Array, mutes: Mutes) -> Array:
    """The greatest offset (m) that the mutes leave, for a reflector at that `depth` (m)."""
    ratio = np.full(depth.shape, mutes.max_offset_depth or 1e5)
    if mutes.stretch:
        # A wavelet is stretched by (1 + gamma) / (cos P + gamma cos S), which Snell's law solves.
        total = (1 + gamma) / (1 + mutes.stretch)
        cosine = np.clip((total**2 - gamma**2 + 1) / (2 * total), 1e-5, 1)
        sine = np.sqrt(1 - cosine**2)
        ratio = np.minimum(ratio, sine / cosine + sine / np.sqrt(gamma**2 - sine**2))
    return ratio * depth


def curves_of_function(speeds: Array, gamma: float, times: Array) -> NmoCurves:
    """Stacking velocities (m/s) at those `times` (s), with one gamma and the default mute."""
    gammas = np.full((1, len(times)), gamma)
    depth = reflector_depth(times, speeds, gammas)
    return NmoCurves(speeds[None], gammas, _farthest(depth, gammas, Mutes()))


def pp_moveout(pp: LateralFunctions, trials: Array | None = None) -> Moveout:
    """The moveout of PP; or with `trials`, that of PS at each of those gammas."""

    def curves(places: Places, times: Array) -> tuple[Array, Array, Array]:
        ones = np.ones((1, len(times)))
        speeds = pp.at(places, lambda function: rms_velocity(function, times))
        return speeds, ones, _binning_gamma(speeds, ones, places, times)

    return Moveout(curves, [pp], trials is not None, trials=trials)


def velocity_moveout(
    speeds: LateralFunctions, law: str, gamma0: LateralFunctions | None, asymptotic: bool
) -> Moveout:
    """The moveout of PS, from a scan's v_ps and gamma_moveout."""
    _complete(speeds, law)
    return _ps_moveout(partial(_velocity_curves, speeds), [speeds], gamma0, asymptotic)


def gamma2_moveout(
    gamma2: LateralFunctions,
    pp: LateralFunctions,
    gamma0: LateralFunctions | None,
    asymptotic: bool,
) -> Moveout:
    """The moveout of PS, from a CCP scan's gamma2 and the PP velocities."""
    return _ps_moveout(partial(_gamma2_curves, gamma2, pp), [gamma2, pp], gamma0, asymptotic)


def _ps_moveout(
    of_tables: Curves,
    tables: list[LateralFunctions],
    gamma0: LateralFunctions | None,
    asymptotic: bool,
) -> Moveout:
    for function in tables[0].functions:
        for name in {"gamma2", "gamma_moveout", "gamma0"} & set(function.columns):
            function.require(~(function[name] < 1), f"{name} is {{{name}}}; it must be 1 or more.")
    if gamma0 is None and all(function.has("gamma0") for function in tables[0].functions):
        gamma0 = tables[0]

    def curves(places: Places, times: Array) -> tuple[Array, Array, Array]:
        vertical = gamma0.at(places, lambda f: _gamma0(f, times)) if gamma0 else None
        vp, gamma, effective = of_tables(places, times, vertical)
        effective = np.clip(effective, 1, MOST_GAMMA0)
        if asymptotic:  # such a bin is one place for the whole trace
            effective = np.full_like(effective, np.median(effective))
        return vp, gamma, effective

    binning = ASYMPTOTIC if asymptotic else BY_OWN_GAMMA if gamma0 else BY_MOVEOUT_GAMMA
    return Moveout(curves, [*tables, gamma0] if gamma0 else tables, True, binning)


def binned_by_gamma2(moveout: Moveout, gamma2: LateralFunctions) -> Moveout:
    """The same moveout, with conversion points placed by a CCP scan's picks."""

    def curves(places: Places, times: Array) -> tuple[Array, Array, Array]:
        vp, gamma, _ = moveout.curves(places, times)
        picked = _along(gamma2, places, times, "gamma2")
        binning = np.clip(
            _binning_gamma(vp / np.sqrt(gamma), picked, places, times), 1, MOST_GAMMA0
        )
        if moveout.binning == ASYMPTOTIC:
            binning = np.full_like(binning, np.median(binning))
        return vp, gamma, binning

    binning = max(moveout.binning, BY_OWN_GAMMA)
    return Moveout(curves, [*moveout.tables_used, gamma2], True, binning)


def _gamma0(function: Table, times: Array) -> Array:
    return earth_of(function.take(np.isfinite(function["gamma0"]))).at_ps_time(times).gamma0


def _along(field: LateralFunctions, places: Places, times: Array, name: str) -> Array:
    return field.at(places, lambda function: np.interp(times, function["t_ps"], function[name]))


def _gamma2_curves(
    picks: LateralFunctions,
    pp: LateralFunctions,
    places: Places,
    times: Array,
    gamma0: Array | None,
) -> tuple[Array, Array, Array]:
    gamma2 = _along(picks, places, times, "gamma2")
    return _one_layer(pp, gamma2, gamma2 if gamma0 is None else gamma2**2 / gamma0, places, times)


def _velocity_curves(
    picks: LateralFunctions, places: Places, times: Array, gamma0: Array | None
) -> tuple[Array, Array, Array]:
    speed, gamma = (_along(picks, places, times, name) for name in ("v_ps", "gamma_moveout"))
    effective = gamma
    if any(function.has("gamma_eff") for function in picks.functions):
        effective = picks.at(places, lambda function: _gamma_eff(function, times))
    elif gamma0 is not None:
        # Dix's equation gives a layer from each knot to the next, and gamma0 gives its Vp/Vs.
        intervals = EarthModel.from_rms(times[1:], speed[:, 1:]).vp
        in_rock = np.maximum(places.surfaces.in_rock(times), 0)
        durations = np.maximum(np.diff(in_rock), 1e-9)
        gammas = gamma0_of(durations, np.diff(t_pp_of(in_rock, gamma0)).clip(1e-12))
        earth = EarthModel.from_intervals(durations, intervals, gammas.clip(1, MOST_GAMMA0))
        effective = np.pad(earth.gamma_eff, [(0, 0), (1, 0)], "edge")
    return speed * np.sqrt(gamma), gamma, _binning_gamma(speed, effective, places, times)


def _gamma_eff(function: Table, times: Array) -> Array:
    """gamma_eff at those PS times (s). Where there was no tie, the rock is taken for isotropic."""
    for name in ("gamma_eff", "gamma0", "gamma_moveout"):
        if function.has(name):
            known = function.take(np.isfinite(function[name]))
            return np.interp(times, known["t_ps"], known[name])
    return np.full(len(times), USUAL_GAMMA)


def _binning_gamma(speed: Array, effective: Array, places: Places, times: Array) -> Array:
    """The gamma that places conversion points, from stacking velocities and gamma_eff."""
    if (surface := places.surfaces).is_level:
        return effective
    in_rock, speed = surface.below(times, speed)
    earth = EarthModel.one_layer(in_rock, speed, effective, surface)
    return np.clip(earth.gamma_binning[..., 0], 1, MOST_GAMMA0)


def _one_layer(
    pp: LateralFunctions, gamma2: Array, effective: Array, places: Places, times: Array
) -> tuple[Array, Array, Array]:
    """Vp (m/s), gamma and the binning gamma of the one layer that stands for any water and rock.

    The rock has the `pp` velocities, and that `gamma2` at each of the PS `times` (s).
    """
    surface = places.surfaces
    in_rock = surface.in_rock(times)
    speeds = pp.at(places, lambda function: rock_velocity(function, surface.velocity, times))
    vp = read_columns(speeds, t_pp_of(in_rock, gamma2) / KNOT_STEP)
    earth = EarthModel.one_layer(in_rock, vp / np.sqrt(gamma2), gamma2, surface)
    v_ps = earth.v_ps[..., 0]
    gamma = np.minimum(earth.gamma_moveout[..., 0], MOST_GAMMA0)
    return v_ps * np.sqrt(gamma), gamma, _binning_gamma(v_ps, effective, places, times)


def _complete(field: LateralFunctions, law: str) -> None:
    """Gives every function a gamma_moveout in the exact law, which is the one that stacks."""
    guessed = False
    trial = np.geomspace(1, MOST_GAMMA0, 200)
    near_mute = _AGREED_AT * reflector_depth(1.0, 1.0, USUAL_GAMMA)
    for function in field.functions:
        gamma = function.columns.get("gamma_moveout", np.full(len(function), np.nan))
        if law == "hyperbolic":
            gamma = np.ones(len(function))
        elif law != "exact":
            times = moveout_time(law, 1.0, near_mute, np.nan_to_num(gamma, nan=1)) + 0 * gamma
            gamma = np.interp(-times, -moveout_time("exact", 1.0, near_mute, trial), trial)
        if function.has("gamma0"):
            gamma = np.where(np.isnan(gamma), function["gamma0"], gamma)
        guessed |= bool(np.isnan(gamma).any())
        function.columns["gamma_moveout"] = np.nan_to_num(gamma, nan=USUAL_GAMMA)
    if guessed:
        warn(f"{field.name}: no gamma_moveout or gamma0 in some rows; taking {USUAL_GAMMA:g}.")


def job_without_bins(curves: Array, axis: TimeAxis, panels: Array | None = None) -> StackJob:
    """Each row of `curves` has a bin to itself, which takes the traces that `at_offsets` places."""
    count = len(curves)
    rows = np.arange(count, dtype=np.int32)
    datum = np.zeros(count, np.float32)
    panels = np.array([[1, 1, 0.5]], np.float32) if panels is None else panels
    return StackJob(
        curves, KNOT_STEP, rows, datum, (count, 1), None, panels, BY_MOVEOUT_GAMMA,
        axis, axis, 0, count,
    )  # fmt: skip


def at_offsets(offsets: Array, bin: int = 0) -> Array:
    """The kernel's geometry, for traces that have offsets and no other place than a bin."""
    geometry = np.zeros((len(offsets), 7))
    geometry[:, 0] = bin
    geometry[:, 4] = np.abs(offsets)
    return geometry
