"""Sonic logs from LAS files, in metres and m/s."""

import re
from collections.abc import Iterator, Sequence
from functools import reduce
from pathlib import Path

import numpy as np

from .._core.errors import InputError, counted, warn
from .._core.types import Array
from .._methods.mapping.well import Sonic, Well, well_of
from .._options.base import Pair
from .headers import FOOT
from .las_file import Curve, LasFile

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
_TVD = re.compile(r"TVD|^(TVSS|SUBSEA|VDEP|VERT_?DEP)")  # such as TVDKB, TVD_MSL and SSTVD
_TVD_WORDS = re.compile(r"^\W*\d*\s*(true vertical|sub.?sea) depth", re.IGNORECASE)
_ZERO_ELEVATION = ("EREF", "EKB", "KB", "RKB", "EDF", "DF", "ERT", "RTE", "APD")  # in the header
_TOP = 30.0  # metres of log, over which its first slope is measured
_INCLINATION = ("INC", "INCL", "DEVI", "DEV")
_LEANING = 10.0  # degrees
_DENSITY = ("RHOB", "RHOZ", "RHO8", "ZDEN", "DEN", "DENS", "RHO")
_DENSITIES = (1000, 4000)
_NULLS = (999, 999.25, 999.99, 9999, 9999.25, 9999.99, 99999, 999999)
_SPEEDS = 50.0, 12_000.0  # m/s
_DEEPEST = 20_000.0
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
    is_tied: bool = False,
) -> Well:
    return well_of(_read_sonic(path, p_curve, s_curve), path.name, overburden, is_tied)


def _read_sonic(path: Path, p_curve: str | None, s_curve: str | None) -> Sonic:
    las = LasFile(path)
    vp = _velocity(las, "P", p_curve)
    vs = _velocity(las, "S", s_curve)
    along = _metres(las, las.curves[0], las.depth_unit)
    if not (usable := (along >= 0) & (along < _DEEPEST)).any():
        raise InputError(
            f"{path}: no depth lies from 0 to {_DEEPEST:,.0f} m. Give depths, downwards."
        )
    along, firsts = np.unique(along[usable], return_index=True)
    if skipped := len(usable) - len(along):
        warn(f"{path}: {counted(skipped, 'row')} with a repeated, null or negative depth skipped.")
    rows = np.flatnonzero(usable)[firsts]
    depth = _vertical_depth(las, along, rows)
    deeper = depth > np.maximum.accumulate(np.append(-1e-9, depth[:-1]))  # a well may level off
    rows = rows[deeper]
    return Sonic(str(path), depth[deeper], vp[rows], vs[rows], _density(las)[rows])


def _named(las: LasFile, names: Sequence[str]) -> Iterator[Curve]:
    return (curve for name in names for curve in las.curves[1:] if curve.name == name)


def _metres(las: LasFile, curve: Curve, unit: str) -> Array:
    if (unit := _unit(unit)) not in _LENGTHS:
        raise InputError(
            f"{las.path}: the unit of {curve.name} is {unit!r}. Write M or FT in its ~Curve line."
        )
    return las.values(curve) * _LENGTHS[unit]


def _vertical_depth(las: LasFile, along: Array, rows: Array) -> Array:
    """Below the log's own zero: from a TVD curve if there is one, or else along the hole."""
    curves = [c for c in las.curves[1:] if _TVD.search(c.name) or _TVD_WORDS.search(c.description)]
    for curve in sorted(curves, key=_datum_of):
        if curve.unit and _unit(curve.unit) not in _LENGTHS and not _TVD.search(curve.name):
            continue
        vertical = _metres(las, curve, curve.unit or las.depth_unit)[rows]
        known = (np.abs(vertical) < _DEEPEST) & ~np.isin(-las.values(curve)[rows], _NULLS)
        if known.sum() < 2 or not np.ptp(vertical[known]):
            continue
        vertical = vertical * (1 if vertical[known][-1] > vertical[known][0] else -1)
        shortfall = np.interp(along, along[known], (along - vertical)[known])
        if datum := _datum_of(curve):
            shortfall -= _height_above(las, curve, datum, along[known], shortfall[known])
        if np.abs(shortfall).max() > 1:
            warn(f"{las.path}: the well is deviated, so depths come from its {curve.name} curve.")
        return along - shortfall
    for curve in _named(las, _INCLINATION):
        if (leaning := las.values(curve) > _LEANING).mean() > 0.1:
            warn(
                f"{las.path}: {curve.name} shows the well deviated by over {_LEANING:g} degrees in "
                f"{counted(leaning.sum(), 'row')}, so its times are too long. Add a TVD curve."
            )
    return along


def _datum_of(curve: Curve) -> str:
    """What a TVD curve is measured from: "sea", "other", or "" for the log's own zero."""
    if re.search(r"SS|MSL|SUB", curve.name) or re.search(
        r"(?i)sub.?sea|sea.level|MSL", curve.description
    ):
        return "sea"
    return "other" if re.search(r"GL|ML|SRD|LAT|SB|SF", curve.name) else ""


def _height_above(las: LasFile, curve: Curve, datum: str, along: Array, shortfall: Array) -> float:
    """Of the log's zero over that curve's datum (m). `shortfall` is its depth less the curve's.

    At the log's top, that is this height and whatever the well has lost by leaning further up.
    """
    heights = (
        value * _LENGTHS.get(_unit(unit or las.depth_unit), np.nan)
        for name in _ZERO_ELEVATION
        for value, unit in [las.parameter(name)]
    )
    given = next((height for height in heights if height and height < shortfall[0] + 2), None)
    if given and datum == "sea":
        return given
    top = max(np.searchsorted(along, along[0] + _TOP), 2) - 1
    if (shortfall[top] - shortfall[0]) / (along[top] - along[0]) > 1 - np.cos(np.radians(_LEANING)):
        cure = "Add a TVD curve from the kelly bushing" + ", or its elevation as EKB" * (
            datum == "sea"
        )
        raise InputError(
            f"{las.path}: the well already leans at the log's top, and {curve.name} is from "
            f"another datum, so the depth of that top is not known. {cure}."
        )
    return float(shortfall[0])


def _density(las: LasFile) -> Array:
    """kg/m3, with NaN where it was not logged. Its size tells its unit."""
    density = np.full(las.rows, np.nan)
    for curve in _named(las, _DENSITY):
        values = las.values(curve)
        values = np.where(values < 10, 1000 * values, values)
        is_rock = (values > _DENSITIES[0]) & (values < _DENSITIES[1])
        density = np.where(np.isnan(density) & is_rock, values, density)
    return density


def _velocity(las: LasFile, wave: str, wanted: str | None) -> Array:
    """Of the first name that has values. Its runs are joined; NAME:2 picks the second."""
    name, _, run = (wanted or "").upper().partition(":")
    for each in (name,) if wanted else _NAMES[wave]:
        curves = [c for n, c in enumerate(_named(las, [each]), 1) if run in ("", str(n))]
        runs = [speeds for curve in curves if (speeds := _speeds(las, curve)) is not None]
        if len(runs) > 1:
            warn(
                f"{las.path}: its {len(runs)} {each} curves are joined, the first where they "
                "overlap."
            )
        if runs:
            return reduce(lambda first, later: np.where(np.isnan(first), later, first), runs)
    present = ", ".join(curve.name for curve in las.curves[:40])
    raise InputError(
        f"{las.path}: no {wanted or wave + ' sonic'} curve with values, among {present}. "
        f"Name it with 'psgpu well --{wave.lower()}-curve NAME'."
    )


def _speeds(las: LasFile, curve: Curve) -> Array | None:
    values = las.values(curve)
    values = np.where(values > 1e-9, values, np.nan)  # whatever the header says, these are nulls
    repeated = np.append(False, values[1:] == values[:-1]) | np.append(
        values[1:] == values[:-1], False
    )
    undeclared = np.isin(values, _NULLS) & (repeated | (values > 1000))
    values[undeclared] = np.nan
    if np.isnan(values).all():
        return None
    top, _, bottom = _unit(curve.unit).partition("/")
    if top in _DURATIONS and bottom in _LENGTHS:
        speeds = _LENGTHS[bottom] / (values * _DURATIONS[top])
    elif top in _LENGTHS and bottom in _DURATIONS:
        speeds = values * _LENGTHS[top] / _DURATIONS[bottom]
    else:
        raise InputError(
            f"{las.path}: the unit of {curve.name} is {curve.unit!r}. "
            "Write US/FT, US/M, M/S or KM/S in its ~Curve line."
        )
    if not 100 < (usual := np.nanmedian(speeds)) < 9000:
        raise InputError(
            f"{las.path}: {curve.name} in {curve.unit} gives about {usual:.3g} m/s, which no rock "
            "has. Correct the unit in its ~Curve line."
        )
    undeclared |= (speeds < _SPEEDS[0]) | (speeds > _SPEEDS[1])
    if undeclared.any():
        warn(
            f"{las.path}: {curve.name} has {counted(undeclared.sum(), 'value')} that no rock has, "
            "taken as nulls that the header does not declare."
        )
    return np.where(undeclared, np.nan, speeds)


def _unit(text: str) -> str:
    text = text.lower()
    for pattern, plain in _SPELLINGS:
        text = re.sub(pattern, plain, text)
    return text
