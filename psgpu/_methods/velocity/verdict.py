"""A few plain lines on what a scan found, and on how far to trust it."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..._core import flags
from ..._core.errors import counted
from ..._core.tables import Rows
from .functions import Function
from .guide import Guide
from .limits import LEAST_GAMMA

_DOUBTS = {flags.UNRESOLVED, flags.LATERAL, flags.AT_LIMIT, flags.STATICS}

# From physics or statistics.
_SLOWEST_PP = 1400.0  # m/s, a little under water's

# Set by trial; tests/commands/test_real_earths.py checks them.
_MUCH_IS_FLAT = 0.3  # the fraction of what stacks that must bend as little as PP
_LITTLE_IS_FITTED = 0.4  # the most of it that may have given a gamma0


def verdict(
    picks: Rows, laterals: Counter[str], converted: bool, has_pp: bool, isotropic: bool
) -> list[str]:
    """Sentences on a scan's picks. `laterals` counts the gathers by their lateral change."""
    accepted = [pick for pick in picks if flags.REJECTING.isdisjoint(pick["flags"])]
    if not picks:
        return ["No event stands out from the noise."]
    if not converted:
        return [
            f"{len(accepted):,} of {counted(len(picks), 'pick')} are accepted{_depth(accepted)}."
        ]
    trusted = [p for p in accepted if np.isfinite(p["gamma0"]) and _DOUBTS.isdisjoint(p["flags"])]
    lines = [
        f"{len(trusted):,} of {counted(len(picks), 'pick')} give a gamma0 that can be "
        f"trusted{_depth(trusted)}."
    ]
    if looks_like_pp(picks):
        return [
            *lines,
            "These traces look like PP, and not PS. Scan the radial component, or give --moveout "
            "hyperbolic.",
        ]
    for source, evidence in (("tie", "the PP-PS tie"), ("moveout", "moveout")):
        if some := [pick for pick in trusted if pick["gamma0_from"] == source]:
            sigma = np.median([pick["gamma0_sigma"] / pick["gamma0"] for pick in some])
            caveat = ""
            if source == "moveout":
                caveat = ", if the rocks are isotropic" if isotropic else ", allowing for shale"
            lines.append(
                f"{len(some):,} from {evidence}, with a typical error of {sigma:.1%}{caveat}."
            )
    if sum("edge_gamma" in pick["flags"] and pick["gamma_moveout"] > 4 for pick in accepted) > len(
        trusted
    ):
        lines.append("Events bend more than --gamma allows, as under a soft seabed. Widen it.")
    lines += _of_lateral_change(accepted, laterals)
    if not has_pp:
        lines.append("The vertical component, given with --pp, would measure gamma0 by a tie.")
    elif not any(pick["gamma0_from"] == "tie" for pick in accepted):
        lines.append(
            "PP and PS could not be tied. Check the statics, and that both are of one place; "
            "larger gathers may help."
        )
    return lines


def of_functions(
    functions: Sequence[Function | None], guide: Guide, converted: bool, raw: bool
) -> list[str]:
    """Sentences on what one wave's velocity functions rest on."""
    wave = "PS" if converted else "PP"
    sigmas = [
        function.sigmas[is_measured]
        for function in filter(None, functions)
        if (is_measured := (function.flags == "")).any()
    ]
    if not sigmas:
        return [f"No {wave} velocity function could be measured."]
    typical = np.median(np.concatenate(sigmas))
    lines = [
        f"{wave} velocities were measured in {len(sigmas):,} of "
        f"{counted(len(functions), 'gather')}, with a typical error of {typical:.1%}."
    ]
    if guide.is_spoilt:
        lines.append(
            f"Statics spoil the {wave} gathers, so those velocities are from receiver gathers. "
            "Give --statics, for finer ones and for gamma0."
        )
    if not raw and guide.balance is None:
        lines.append(
            f"{wave} stacked as well without whitening and AGC, so it was scanned as it is."
        )
    return lines


def _depth(picks: Rows) -> str:
    return f", down to {max(pick['t_ps'] for pick in picks):.2f} s" if picks else ""


def _of_lateral_change(picks: Rows, laterals: Counter[str]) -> list[str]:
    lines = []
    if changing := laterals["corrected"] + laterals["one-sided"]:
        sizes = [pick["gradient"] for pick in picks if np.isfinite(pick["gradient"])]
        size = f", of typically {np.median(sizes):.1f}% of the time a kilometre," if sizes else ""
        lines.append(f"Dip or lateral change{size} was taken out of {counted(changing, 'gather')}.")
    if laterals["unchecked"]:
        lines.append(
            "Dip and lateral change could not be checked in "
            f"{counted(laterals['unchecked'], 'one-sided gather')}. Neighbouring gathers within "
            "450 m, or a split spread, would show them."
        )
    return lines


def looks_like_pp(picks: Rows) -> bool:
    """True if most of what stacks well bends too little for a converted wave."""
    clear = [
        p for p in picks if np.isfinite(p["gamma_moveout"]) and flags.IN_WATER not in p["flags"]
    ]
    weights = np.array([pick["semblance"] * pick["fold"] for pick in clear])
    is_flat = np.array(
        [p["gamma_moveout"] < LEAST_GAMMA or flags.LEAKED_PP in p["flags"] for p in clear], bool
    )
    is_flat &= np.array([pick["v_ps"] > _SLOWEST_PP for pick in clear], bool)
    has_gamma = np.array([np.isfinite(pick["gamma0"]) for pick in clear], bool)
    return bool(
        weights[is_flat].sum() > _MUCH_IS_FLAT * weights.sum()
        and weights[has_gamma].sum() < _LITTLE_IS_FITTED * weights.sum()
    )
