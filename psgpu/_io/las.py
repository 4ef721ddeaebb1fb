"""Sonic logs from LAS files, in metres and m/s."""

import io
import logging
import re
from pathlib import Path
from typing import Any

import numpy as np

from .._core.errors import InputError
from .._core.types import Array
from .._methods.mapping.well import Sonic, Well, well_of
from .._options.base import Pair
from .geometry import FOOT
from .tables import read_text

_NAMES = {
    "P": (
        "DTCO",
        "DTC",
        "DTP",
        "DT",
        "BATC",
        "DT4P",
        "DTCOMP",
        "AC",
        "SONIC",
        "VP",
        "PVEL",
        "VELP",
    ),
    "S": ("DTSM", "DTS", "DT4S", "DTSH", "DTSHEAR", "ACS", "VS", "SVEL", "VELS"),
}
_LENGTHS = {"m": 1.0, "km": 1e3, "f": FOOT, "ft": FOOT}
_DURATIONS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_SPELLINGS = (
    (r"[\s._]", ""),
    (r"micro|[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]", "u"),
    (r"sec(ond)?s?", "s"),
    (r"met(er|re)s?", "m"),
    (r"feet|foot", "ft"),
    (r"^(us|ms)p?(ft?|m)$", r"\1/\2"),
    (r"^(m|ft?)ps$", r"\1/s"),
)


def load_well(
    path: Path,
    overburden: Pair | None = None,
    p_curve: str | None = None,
    s_curve: str | None = None,
) -> Well:
    return well_of(_read_sonic(path, p_curve, s_curve), path.name, overburden)


def _read_sonic(path: Path, p_curve: str | None, s_curve: str | None) -> Sonic:
    import lasio

    text = read_text(path)
    logging.getLogger("lasio").addHandler(logging.NullHandler())
    try:
        # From text, because lasio would take some file names for URLs and fetch them.
        las = lasio.read(io.StringIO(text), ignore_header_errors=True)
        first = las.curves[0]
    except Exception as error:  # lasio raises whatever it trips over
        cause = str(error).strip().splitlines()[-1][:120] if str(error).strip() else "no curves"
        raise InputError(f"{path}: not a LAS file that can be read ({cause}).") from None
    unit = _unit(first.unit or (las.well["STRT"].unit if "STRT" in las.well else ""))
    if unit not in _LENGTHS:
        raise InputError(
            f"{path}: the unit of {first.mnemonic} is {unit!r}. Write M or FT in its ~Curve line."
        )
    depth = _values(path, first) * _LENGTHS[unit]
    vp = _velocity(path, _find(path, las, "P", p_curve))
    vs = _velocity(path, _find(path, las, "S", s_curve))
    depth, rows = np.unique(np.where(depth >= 0, depth, np.nan), return_index=True)
    rows = rows[np.isfinite(depth)]
    return Sonic(str(path), depth[np.isfinite(depth)], vp[rows], vs[rows])


def _unit(text: str) -> str:
    text = text.lower()
    for pattern, plain in _SPELLINGS:
        text = re.sub(pattern, plain, text)
    return text


def _values(path: Path, curve: Any) -> Array:
    try:
        return np.asarray(curve.data, dtype=float)
    except ValueError:
        raise InputError(f"{path}: {curve.mnemonic} holds text among its numbers.") from None


def _find(path: Path, las: Any, wave: str, wanted: str | None) -> Any:
    for name in (wanted.upper(),) if wanted else _NAMES[wave]:
        for curve in las.curves:
            named = name in (curve.mnemonic.upper(), curve.original_mnemonic.upper())
            if named and (_values(path, curve) > 0).any():
                return curve
    present = ", ".join(curve.mnemonic for curve in las.curves[:40])
    raise InputError(
        f"{path}: no {wanted or wave + ' sonic'} curve with values, among {present}. "
        f"Name it with 'psgpu well --{wave.lower()}-curve NAME'."
    )


def _velocity(path: Path, curve: Any) -> Array:
    values = _values(path, curve)
    values = np.where(values > 0, values, np.nan)  # nulls are negative, whatever the header says
    top, _, bottom = _unit(curve.unit).partition("/")
    if top in _DURATIONS and bottom in _LENGTHS:
        speeds = _LENGTHS[bottom] / (values * _DURATIONS[top])
    elif top in _LENGTHS and bottom in _DURATIONS:
        speeds = values * _LENGTHS[top] / _DURATIONS[bottom]
    else:
        raise InputError(
            f"{path}: the unit of {curve.mnemonic} is {curve.unit!r}. "
            "Write US/FT, US/M, M/S or KM/S in its ~Curve line."
        )
    if not 100 < (usual := np.nanmedian(speeds)) < 9000:
        raise InputError(
            f"{path}: {curve.mnemonic} in {curve.unit} gives about {usual:.3g} m/s, which no rock "
            "has. Correct the unit in its ~Curve line."
        )
    return speeds
