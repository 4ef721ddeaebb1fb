"""Turns velocity tables into the curves that the stacking kernel reads."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._backends.jobs import ASYMPTOTIC, BY_MOVEOUT_GAMMA, BY_OWN_GAMMA, StackJob
from ..._core.axes import TimeAxis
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
from ..functions.gamma0 import pp_time
from ..functions.lateral import LateralFunctions, Places
from ..functions.velocity import rms_velocity

KNOT_STEP = 0.008  # seconds
PS_FRACTION = 2 / 3  # of the way from source to receiver, for the default bin size: gamma 2
Curves = Callable[[Places, Array, Array | None], tuple[Array, Array, Array]]


@dataclass(frozen=True)
class Moveout:
    """`curves(places, times)` gives Vp, gamma and the binning gamma: (places or 1, times)."""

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
        """The kernel's curves and panels."""
        for table in self.tables_used:
            table.check_covers(places)
        times = KNOT_STEP * np.arange(max(end, 0) // KNOT_STEP + 2)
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
        curves = np.stack([vp, gamma, bin_gamma, farthest], axis=1)
        return curves.astype(np.float32), panels.astype(np.float32)


def _farthest(depth: Array, gamma: Array, mutes: Mutes) -> Array:
    """The greatest unmuted offset."""
    ratio = np.full(depth.shape, mutes.max_offset_depth or 1e5)
    if mutes.stretch:
        # A wavelet is stretched by (1 + gamma) / (cos P + gamma cos S), which Snell's law solves.
        total = (1 + gamma) / (1 + mutes.stretch)
        cosine = np.clip((total**2 - gamma**2 + 1) / (2 * total), 1e-5, 1)
        sine = np.sqrt(1 - cosine**2)
        ratio = np.minimum(ratio, sine / cosine + sine / np.sqrt(gamma**2 - sine**2))
    return ratio * depth


def pp_moveout(pp: LateralFunctions, trials: Array | None = None) -> Moveout:
    """Of PP; or with `trials`, of PS at each of those gammas."""

    def curves(places: Places, times: Array) -> tuple[Array, Array, Array]:
        ones = np.ones((1, len(times)))
        return pp.at(places, lambda function: rms_velocity(function, times)), ones, ones

    return Moveout(curves, [pp], trials is not None, trials=trials)


def velocity_moveout(
    speeds: LateralFunctions, law: str, gamma0: LateralFunctions | None, asymptotic: bool
) -> Moveout:
    """From a scan's v_ps and gamma_moveout."""
    _complete(speeds, law)
    return _ps_moveout(partial(_velocity_curves, speeds), [speeds], gamma0, asymptotic)


def gamma2_moveout(
    gamma2: LateralFunctions,
    pp: LateralFunctions,
    gamma0: LateralFunctions | None,
    asymptotic: bool,
) -> Moveout:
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
        effective = np.clip(effective, 1, 30)
        if asymptotic:  # such a bin is one place for the whole trace
            effective = np.full_like(effective, np.median(effective))
        return vp, gamma, effective

    binning = ASYMPTOTIC if asymptotic else BY_OWN_GAMMA if gamma0 else BY_MOVEOUT_GAMMA
    return Moveout(curves, [*tables, gamma0] if gamma0 else tables, True, binning)


def _gamma0(function: Table, times: Array) -> Array:
    times = np.maximum(times, 1e-6)
    return gamma0_of(times, pp_time(function.take(np.isfinite(function["gamma0"])), times))


def _along(field: LateralFunctions, places: Places, times: Array, name: str) -> Array:
    return field.at(places, lambda function: np.interp(times, function["t_ps"], function[name]))


def _gamma2_curves(
    picks: LateralFunctions,
    pp: LateralFunctions,
    places: Places,
    times: Array,
    gamma0: Array | None,
) -> tuple[Array, Array, Array]:
    speeds = pp.at(places, lambda function: rms_velocity(function, times))
    speeds, gamma2 = np.broadcast_arrays(speeds, _along(picks, places, times, "gamma2"))
    vp = [np.interp(t_pp_of(times, g), times, v) for v, g in zip(speeds, gamma2, strict=True)]
    return np.array(vp), gamma2, gamma2 if gamma0 is None else gamma2**2 / gamma0


def _velocity_curves(
    picks: LateralFunctions, places: Places, times: Array, gamma0: Array | None
) -> tuple[Array, Array, Array]:
    speed, gamma = (_along(picks, places, times, name) for name in ("v_ps", "gamma_moveout"))
    if gamma0 is None:
        return speed * np.sqrt(gamma), gamma, gamma
    # gamma_eff = gamma2² / gamma0 is the sum of h Vp over the sum of h Vs, which Dix gives.
    moments = np.maximum(np.diff(speed**2 * times), 1.0)
    p_share = np.clip(np.diff(times / (1 + gamma0)) / KNOT_STEP, 0.03, 0.5)
    effective = np.cumsum(moments * (1 - p_share), axis=1) / np.cumsum(moments * p_share, axis=1)
    return speed * np.sqrt(gamma), gamma, np.hstack([effective[:, :1], effective])


def _complete(field: LateralFunctions, law: str) -> None:
    """Gives every function a gamma_moveout in the exact law, which is the one that stacks."""
    guessed = False
    trial = np.geomspace(1, 30, 200)
    near_mute = 1.2 * reflector_depth(1.0, 1.0, USUAL_GAMMA)  # the curves are made to agree there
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
    rows, datum = np.arange(count, dtype=np.int32), np.zeros(count, np.float32)
    panels = np.array([[1, 1, 0.5]], np.float32) if panels is None else panels
    return StackJob(
        curves, KNOT_STEP, rows, datum, (count, 1), None, panels, BY_MOVEOUT_GAMMA,
        axis, axis, 0, count,
    )  # fmt: skip


def at_offsets(offsets: Array, bin: int = 0) -> Array:
    """The kernel's geometry, for traces that have offsets and no other place than a bin."""
    geometry = np.zeros((len(offsets), 7))
    geometry[:, 0], geometry[:, 4] = bin, np.abs(offsets)
    return geometry
