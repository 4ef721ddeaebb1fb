"""Stand-ins for what a step could not find, so that the run still makes the best images it can."""

import csv
import warnings
from pathlib import Path

import numpy as np

from .._core.errors import DataWarning, InputError
from .._core.physics import USUAL_GAMMA, t_pp_of
from .._core.surface import Surface
from .._io.functions import load_gamma0, load_pp_velocities, load_velocities
from .._methods.functions.gamma0 import table_surface
from .._methods.functions.lateral import LateralFunctions
from .._methods.functions.smooth_gamma0 import smooth_gamma0

Columns = dict[str, list[float]]
_TIMES = np.arange(0.1, 8.05, 0.1)
_SEDIMENTS = (0, 2, 8), (1900, 3100, 4500)  # PP times (s) and rms velocities (m/s) of a usual basin


def _velocities(table: Path, wave: str) -> LateralFunctions | None:
    if not table.exists():
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the step that uses it gives them
        try:
            return (
                load_pp_velocities(table)
                if wave == "pp"
                else load_velocities(table, "t_ps", "v_ps")
            )
        except InputError:
            return None


def has_velocities(table: Path, wave: str) -> bool:
    return _velocities(table, wave) is not None


def guide(wave: str, other: Path | None) -> Columns:
    """From the other wave's table and the usual gamma, as V_ps = Vp / sqrt(gamma); or with no
    table, from a usual basin."""
    t_pp = _TIMES
    v_rms = np.interp(_TIMES, *_SEDIMENTS)
    if field := other and _velocities(other, "ps" if wave == "pp" else "pp"):
        middle = field.functions[len(field.functions) // 2]
        if wave == "ps":
            t_pp = middle["t_pp"]
            v_rms = middle["v_rms"]
        else:
            t_pp = t_pp_of(middle["t_ps"], USUAL_GAMMA)
            v_rms = middle["v_ps"] * USUAL_GAMMA**0.5
    if wave == "pp":
        return {"t_pp": t_pp.tolist(), "v_rms": v_rms.tolist()}
    return {
        "t_ps": (t_pp * (1 + USUAL_GAMMA) / 2).tolist(),
        "v_ps": (v_rms / USUAL_GAMMA**0.5).tolist(),
        "gamma_moveout": [USUAL_GAMMA] * len(t_pp),
    }


def tied_gathers(picks: Path) -> tuple[float, float]:
    """The fraction of a scan's picks that it tied to PP, and the PP time (s) of the deepest."""
    with picks.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        rows = [row for row in csv.DictReader(file) if row.get("gamma0")]
    tied = [float(row.get("t_pp") or 0) for row in rows if row.get("gamma0_from") == "tie"]
    return len(tied) / max(len(rows), 1), max(tied, default=0)


def one_gamma0(table: Path | None) -> Columns:
    """For mapping with no tie: one smooth function through a scan's, or else the usual gamma."""
    if table is None:
        return {"t_ps": [1.0], "gamma0": [USUAL_GAMMA]}
    functions = load_gamma0(table, quiet=True).functions
    surface = Surface.of_time(np.median([table_surface(function).time for function in functions]))
    gamma0 = smooth_gamma0(functions).gamma0(_TIMES)
    return {"t_ps": surface.on_record(_TIMES).tolist(), "gamma0": gamma0.tolist()}
