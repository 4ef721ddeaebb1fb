"""Turns velocity tables into the curves that the stacking kernel reads."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..._backends.jobs import ASYMPTOTIC, BY_MOVEOUT_GAMMA, BY_OWN_GAMMA
from ..._core.checks import one_of
from ..._core.errors import InputError, warn
from ..._core.physics import LAWS, USUAL_GAMMA, asymptotic_fraction, moveout_time, reflector_depth
from ..._core.types import Array
from ..._io.output import RECORD
from ..._io.tables import Table, read_table, read_text
from ..._options.stack import Mutes
from ..functions import gamma0 as gamma0_tables
from ..functions.lateral import PLACE_COLUMNS, Field, Places
from ..functions.velocity import load_pp_velocities, load_velocities, rms_velocity

KNOT_STEP = 0.008  # seconds


@dataclass(frozen=True)
class Moveout:
    """`curves(places, times)` gives Vp, gamma and the binning gamma: (places or 1, times)."""

    curves: Callable[[Places, Array], tuple[Array, Array, Array]]
    fields: list[Field]
    binning: int = BY_MOVEOUT_GAMMA
    trials: Array | None = None  # gammas, where the curves are PP's and each panel scales them

    def tables(self, places: Places, end: float, mutes: Mutes) -> tuple[Array, Array]:
        """The kernel's curves and panels."""
        for field in self.fields:
            field.check_covers(places)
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
            speeds = np.array([np.interp(2 * times / (1 + middle), times, row) for row in vp])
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


def pp_moveout(pp_velocity: Path, trials: Array | None = None) -> Moveout:
    field = load_pp_velocities(pp_velocity)

    def curves(places: Places, times: Array) -> tuple[Array, Array, Array]:
        ones = np.ones((1, len(times)))
        return field.at(places, lambda function: rms_velocity(function, times)), ones, ones

    return Moveout(curves, [field], trials=trials)


def ps_moveout(
    velocity: Path, pp_velocity: Path | None, gamma0: Path | None, binning: str, law: str | None
) -> Moveout:
    """From a scan's picks (v_ps), or from a CCP scan's (gamma2) with the PP velocities."""
    asymptotic = one_of("--bin-by", binning, ("ccp", "acp")) == "acp"
    true_ratio = gamma0_tables.load_gamma0(gamma0) if gamma0 else None
    header = read_text(velocity)[:20_000].lower()
    if "gamma2" in header and "v_ps" not in header:
        if pp_velocity is None:
            raise InputError(f"{velocity}: gamma2 goes with PP velocities. Give --pp-velocity too.")
        table = read_table(velocity, ("t_ps", "gamma2"), ("gamma0", *PLACE_COLUMNS))
        fields = [Field(table, "t_ps", ("gamma2",)), load_pp_velocities(pp_velocity)]
        moveout = _gamma2_curves
    else:
        fields = [load_velocities(velocity, "t_ps", "v_ps", ("gamma_moveout", "gamma0"))]
        _complete(fields[0], one_of("--moveout", law or _recorded_law(velocity), LAWS))
        moveout = _velocity_curves
    for function in fields[0].functions:
        for name in {"gamma2", "gamma_moveout", "gamma0"} & set(function.columns):
            function.require(~(function[name] < 1), f"{name} is {{{name}}}; it must be 1 or more.")
    if true_ratio is None and all(function.has("gamma0") for function in fields[0].functions):
        true_ratio = fields[0]

    def curves(places: Places, times: Array) -> tuple[Array, Array, Array]:
        vertical = true_ratio.at(places, lambda f: _gamma0(f, times)) if true_ratio else None
        vp, gamma, effective = moveout(fields, places, times, vertical)
        effective = np.clip(effective, 1, 30)
        # An asymptotic bin is one place for the whole trace.
        return vp, gamma, np.median(effective) + 0 * effective if asymptotic else effective

    mode = ASYMPTOTIC if asymptotic else BY_OWN_GAMMA if true_ratio else BY_MOVEOUT_GAMMA
    return Moveout(curves, [*fields, *filter(None, [true_ratio])], mode)


def _gamma0(function: Table, times: Array) -> Array:
    times = np.maximum(times, 1e-6)
    return (
        2 * times / gamma0_tables.pp_time(function.take(np.isfinite(function["gamma0"])), times) - 1
    )


def _along(field: Field, places: Places, times: Array, name: str) -> Array:
    return field.at(places, lambda function: np.interp(times, function["t_ps"], function[name]))


def _gamma2_curves(
    fields: list[Field], places: Places, times: Array, gamma0: Array | None
) -> tuple[Array, Array, Array]:
    speeds = fields[1].at(places, lambda function: rms_velocity(function, times))
    speeds, gamma2 = np.broadcast_arrays(speeds, _along(fields[0], places, times, "gamma2"))
    vp = [np.interp(2 * times / (1 + g), times, v) for v, g in zip(speeds, gamma2, strict=True)]
    return np.array(vp), gamma2, gamma2 if gamma0 is None else gamma2**2 / gamma0


def _velocity_curves(
    fields: list[Field], places: Places, times: Array, gamma0: Array | None
) -> tuple[Array, Array, Array]:
    speed, gamma = (_along(fields[0], places, times, name) for name in ("v_ps", "gamma_moveout"))
    if gamma0 is None:
        return speed * np.sqrt(gamma), gamma, gamma
    # gamma_eff = gamma2² / gamma0 is the sum of h Vp over the sum of h Vs, which Dix gives.
    moments = np.maximum(np.diff(speed**2 * times), 1.0)
    p_share = np.clip(np.diff(times / (1 + gamma0)) / KNOT_STEP, 0.03, 0.5)
    effective = np.cumsum(moments * (1 - p_share), axis=1) / np.cumsum(moments * p_share, axis=1)
    return speed * np.sqrt(gamma), gamma, np.hstack([effective[:, :1], effective])


def _recorded_law(table: Path) -> str:
    """The law that the scan beside this table used."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        if table.name in ("picks.csv", "volume.csv", "edited.csv", "edited_volume.csv"):
            return json.loads(table.with_name(RECORD).read_text())["parameters"]["moveout"]
    return "exact"


def _complete(field: Field, law: str) -> None:
    """Gives every function a gamma_moveout in the exact law, which is the one that stacks."""
    guessed = False
    trial = np.geomspace(1, 30, 200)
    across = 1.2 * reflector_depth(1.0, 1.0, USUAL_GAMMA)  # the curves agree near the mute
    for function in field.functions:
        gamma = function.columns.get("gamma_moveout", np.full(len(function), np.nan))
        if law == "hyperbolic":
            gamma = np.ones(len(function))
        elif law != "exact":
            times = moveout_time(law, 1.0, across, np.nan_to_num(gamma, nan=1)) + 0 * gamma
            gamma = np.interp(-times, -moveout_time("exact", 1.0, across, trial), trial)
        if function.has("gamma0"):
            gamma = np.where(np.isnan(gamma), function["gamma0"], gamma)
        guessed |= bool(np.isnan(gamma).any())
        function.columns["gamma_moveout"] = np.nan_to_num(gamma, nan=USUAL_GAMMA)
    if guessed:
        warn(f"{field.path}: no gamma_moveout or gamma0 in some rows; taking {USUAL_GAMMA:g}.")
