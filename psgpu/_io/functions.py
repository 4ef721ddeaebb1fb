"""Reads tables of velocity, gamma and layers, as the values that the methods take."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from .._core.earth import MODELS, MOST_LAYERS, EarthModel
from .._core.errors import InputError, counted, warn
from .._core.names import LAWS
from .._core.tables import Table
from .._methods.functions.gamma0 import check_gamma0, table_surface
from .._methods.functions.lateral import LateralFunctions
from .._methods.functions.smooth_gamma0 import is_unresolved, without_unresolved
from .._methods.imaging.migration import VelocityModel
from .._methods.imaging.moveout import Moveout, gamma2_moveout, pp_moveout, velocity_moveout
from .._options.imaging import StackingVelocities
from .._options.tables import GivenTable, TableSource
from .las import load_well
from .run_record import RECORD
from .tables import read_table, read_text
from .velocity_files import read_velocity_file

PLACE_COLUMNS = ("x", "y", "gather", "inline", "crossline", "water_time", "flag")
_SCAN_TABLES = ("picks.csv", "volume.csv", "edited.csv", "edited_volume.csv")
_FASTEST = 15_000.0
_LOG_BLOCK = 4.0  # metres
_LIKE_FEET = 7000.0  # no rms velocity in m/s is faster


def load_velocities(
    path: TableSource, time: str, velocity: str, more: Sequence[str] = ()
) -> LateralFunctions:
    """From a table, a Seismic Unix parameter file or VFUNC cards."""
    text = read_text(path)
    table = read_velocity_file(path, text, time, velocity)
    table = table or read_table(path, (time, velocity), (*more, *PLACE_COLUMNS), text)
    table.require(
        ~((table[velocity] <= 0) | (table[velocity] > _FASTEST)),
        f"{velocity} is {{{velocity}}}; give m/s, above 0 and up to {_FASTEST:,.0f}.",
    )
    if "flag" not in table.columns and (fast := table[velocity] > _LIKE_FEET).any():
        warn(
            f"{path}: {velocity} reaches {table[velocity][fast].max():g}, which is taken as m/s "
            f"but looks like ft/s. Name the column '{velocity} (ft/s)', or start VFUNC cards with "
            "'* feet'."
        )
    return LateralFunctions(table, time, (velocity,))


def load_pp_velocities(path: TableSource) -> LateralFunctions:
    return load_velocities(path, "t_pp", "v_rms")


def load_guides(
    path: TableSource, converted: bool, has_twin: bool
) -> tuple[LateralFunctions | None, LateralFunctions | None]:
    """For the wave that is scanned, and for its PP twin, with the columns "time" and "speed".

    A parameter file or VFUNC cards, which do not name their wave, are for the first.
    """
    header = read_text(path)[:20_000].lower()
    has_ps = "v_ps" in header
    has_pp = "v_rms" in header

    def loaded(time: str, speed: str) -> LateralFunctions:
        field = load_velocities(path, time, speed)
        for function in field.functions:
            function.columns.update(time=function[time], speed=function[speed])
        return field

    if not converted:  # picks.csv names a PP scan's columns as PS
        return loaded("t_ps", "v_ps") if has_ps and not has_pp else loaded("t_pp", "v_rms"), None
    if has_pp and not (has_ps or has_twin):
        raise InputError(
            f"{path}: it holds PP velocities, but only PS is scanned. Give t_ps and v_ps; or give "
            "this table with --pp-velocity, and it will bound PS."
        )
    own = loaded("t_ps", "v_ps") if has_ps or not has_pp else None
    return own, loaded("t_pp", "v_rms") if has_pp and has_twin else None


def load_gamma0(path: TableSource, quiet: bool = False) -> LateralFunctions:
    """`quiet` is for a caller that allows for gamma0_sigma itself."""
    optional = ("gamma0_sigma", "depth", "v_ps", "match", *PLACE_COLUMNS)
    field = LateralFunctions(read_table(path, ("t_ps", "gamma0"), optional), "t_ps", ("gamma0",))
    for function in field.functions:
        check_gamma0(function)
    unresolved = [is_unresolved(function) for function in field.functions]
    if (count := sum(rows.sum() for rows in unresolved)) and not quiet:
        done = "used as given"
        if len(field.functions) > 1:
            field.functions = without_unresolved(field.functions)
            done = "so the survey's smooth function stands in for them"
        warn(f"{path}: gamma0 is unresolved in {counted(count, 'row')}, {done}.")
    return field


def load_scans(path: TableSource) -> list[Table]:
    """A scan's functions, to draw against a well."""
    table = read_table(path, ("t_ps", "gamma0", "depth"), ("gamma0_sigma", "gather", "flag"))
    return LateralFunctions(table, "t_ps", ("gamma0",)).functions


def load_layers(model: TableSource) -> EarthModel:
    """One of MODELS, a LAS file, or a table of thickness, vp and vs."""
    if isinstance(model, Path) and str(model) in MODELS and not model.is_file():
        return MODELS[str(model)]
    if isinstance(model, Path) and not model.exists():
        raise InputError(f"{model}: no such file. Give a layer table, or {', '.join(MODELS)}.")
    if isinstance(model, Path) and model.suffix.lower() == ".las":
        return load_well(model).blocked(_LOG_BLOCK)
    table = read_table(
        model, ("thickness", "vp", "vs"), ("r_pp", "r_ps", "density", "epsilon", "delta")
    )
    table.require_filled("thickness", "vp", "vs")
    table.require(table["thickness"] > 0, "thickness is {thickness}; it must be more than 0.")
    table.require(table["vs"] > 0, "vs is {vs}; converted waves need it to be more than 0.")
    table.require(table["vp"] > table["vs"], "vp ({vp}) must exceed vs ({vs}). Check the columns.")
    if len(table) > MOST_LAYERS:
        raise InputError(f"{model}: {len(table):,} layers. Block it to {MOST_LAYERS:,} or fewer.")
    strengths = np.ones((2, len(table)))
    for row, name in zip(strengths, ("r_pp", "r_ps"), strict=True):
        if table.has(name):
            table.require_filled(name)
            row[:] = table[name]
    epsilon, delta = [
        np.nan_to_num(table[name]) if table.has(name) else None for name in ("epsilon", "delta")
    ]
    density = None
    if table.has("density"):
        table.require(table["density"] > 0, "density is {density}; it must be more than 0.")
        density = table["density"] * (1000 if table["density"].max() < 10 else 1)
    return EarthModel(
        table["thickness"], table["vp"], table["vs"], strengths, density, epsilon, delta
    )


def load_gamma2(path: TableSource) -> LateralFunctions:
    table = read_table(path, ("t_ps", "gamma2"), ("gamma0", *PLACE_COLUMNS))
    return LateralFunctions(table, "t_ps", ("gamma2",))


def load_moveout(velocity: TableSource | None, options: StackingVelocities) -> Moveout:
    """For PS, from a scan's picks, or a CCP scan's with the PP velocities. Or for PP."""
    if velocity is None:
        if options.gamma or not options.pp_velocity:
            raise InputError(
                "give --velocity TABLE to stack PS, or --pp-velocity TABLE alone for PP."
            )
        return pp_moveout(load_pp_velocities(options.pp_velocity))
    gamma0 = load_gamma0(options.gamma) if options.gamma else None
    asymptotic = options.bin_by == "acp"
    header = read_text(velocity)[:20_000].lower()
    if "gamma2" in header and "v_ps" not in header:
        if options.pp_velocity is None:
            raise InputError(f"{velocity}: gamma2 goes with PP velocities. Give --pp-velocity too.")
        gamma2 = load_gamma2(velocity)
        pp = load_pp_velocities(options.pp_velocity)
        return gamma2_moveout(gamma2, pp, gamma0, asymptotic)
    speeds = load_velocities(velocity, "t_ps", "v_ps", ("gamma_moveout", "gamma0", "gamma_eff"))
    if (law := options.moveout or recorded_law(velocity)) not in LAWS:
        raise InputError(
            f"{velocity}: it is a scan of PP. Stack that with --pp-velocity pp_velocity.csv."
        )
    return velocity_moveout(speeds, law, gamma0, asymptotic)


def recorded_law(table: TableSource) -> str:
    """The law of the scan that made this table."""
    if isinstance(table, GivenTable):
        return table.law or "exact"
    with suppress(OSError, ValueError, KeyError, TypeError):
        if table.name in _SCAN_TABLES:
            return json.loads(table.with_name(RECORD).read_text())["parameters"]["moveout"]
    return "exact"


def load_migration_velocities(path: TableSource) -> LateralFunctions:
    """v_c, as eom picks it, or else gamma0."""
    table = read_table(path, ("t_ps",), ("v_c", "gamma0", *PLACE_COLUMNS))
    if not table.has("v_c") and not table.has("gamma0"):
        raise InputError(
            f"{path}: it has neither v_c nor gamma0. Give the picks of eom, or of scan or "
            "register. v_ps is not v_c, and cannot stand in for it."
        )
    return load_velocities(path, "t_ps", "v_c") if table.has("v_c") else load_gamma0(path)


def load_horizons(path: TableSource) -> list[Table]:
    table = read_table(path, ("t_pp", "t_ps"), PLACE_COLUMNS)
    table = table.take((table["t_ps"] != 0) | (table["t_pp"] != 0))
    is_picked = (table["t_ps"] > 0) & (table["t_pp"] > 0)
    if not is_picked.any():
        raise InputError(f"{table.name}: no row has both a PP time and a PS time. Check the file.")
    table = table.only(is_picked, "a null time")
    functions = LateralFunctions(table, "t_ps", ("t_pp", "t_ps")).functions
    for function in functions:
        in_pp, in_ps = (np.diff(function[name], prepend=0) for name in ("t_pp", "t_ps"))
        function.require(in_pp > 0, "t_pp {t_pp} is not after the horizon above. Check the pair.")
        function.require(
            in_ps > in_pp,
            "PS {t_ps} and PP {t_pp} would make S faster than P in the interval above. "
            "Check the pair, and that the columns are not swapped.",
        )
        function.columns["gamma0"] = table_surface(function).gamma0(
            function["t_ps"], function["t_pp"]
        )
    return functions


def load_velocity_model(pp: TableSource, ps: TableSource | None) -> VelocityModel:
    """A migration's velocities. Without a `ps` table the data are PP."""
    return VelocityModel(load_pp_velocities(pp), load_migration_velocities(ps) if ps else None)
