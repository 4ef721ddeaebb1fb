"""psgpu ccp-scan and psgpu stack"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from .._core.errors import counted
from .options import (
    RANGE,
    Binning,
    DryRun,
    Figures,
    Force,
    Group,
    OutputFolder,
    Reading,
    Running,
    Statics,
    panel,
    parse_limit,
    parse_optional,
    parse_range,
)
from .running import carry_out
from .terminal import say

if TYPE_CHECKING:
    from .._options.stack import Mutes, StackSettings

_surface, _limits = panel("Topography"), panel("Limits")
Prestack = Annotated[list[Path], Argument(metavar="FILE...", help="Prestack SEG-Y or SU.")]
PPVelocity = Annotated[Path, Option(metavar="TABLE", help="t_pp and v_rms.")]


def _settings(
    statics: Statics = None,
    datum: Annotated[
        float | None, _surface("METRES", "A flat datum's elevation. Default: the smoothed surface.")
    ] = None,
    datum_smoothing: Annotated[float, _surface("METRES", "Length of that smoothing.")] = 500.0,
    elevations: Annotated[bool, _surface(None, "Use the headers' elevations.")] = True,
    offset_range: Annotated[str | None, _limits("MIN:MAX", "Offsets to use, m.")] = None,
    azimuth_range: Annotated[
        str | None, _limits("FROM:TO", "Source-to-receiver azimuths to use, clockwise from north.")
    ] = None,
    time_range: Annotated[str | None, _limits("FIRST:LAST", "Output times, s.")] = None,
    tile_memory: Annotated[
        float, _limits("MB", "Size of the part of the output that is summed at a time.")
    ] = 200.0,
) -> "StackSettings":
    from .._options.stack import StackSettings

    return StackSettings(
        datum=datum,
        datum_smoothing=datum_smoothing,
        elevations=elevations,
        statics=statics,
        offset_range=parse_optional("--offset-range", offset_range, "MIN:MAX"),
        azimuth_range=parse_optional("--azimuth-range", azimuth_range, "FROM:TO"),
        time_range=parse_optional("--time-range", time_range, "FIRST:LAST"),
        tile_memory=tile_memory,
    )


Settings = Annotated["StackSettings", Group(_settings)]


def _mutes(
    max_offset_depth: Annotated[
        str, _limits("RATIO|none", "Mute offsets beyond this multiple of the depth.")
    ] = "1.5",
    stretch: Annotated[str, _limits("FRACTION|none", "Mute where moveout stretches more.")] = "0.5",
) -> "Mutes":
    from .._options.stack import Mutes

    return Mutes(
        parse_limit("--max-offset-depth", max_offset_depth), parse_limit("--stretch", stretch)
    )


Muting = Annotated["Mutes", Group(_mutes)]


def _report(summary: dict[str, Any] | None, output: Path) -> None:
    if summary is None:
        return
    parts = [counted(summary["picks"], "pick")] if "picks" in summary else []
    if "bin" in summary:
        parts.append(
            "a stack of {inlines} x {crosslines} bins of {bin:g} m, with fold up to "
            "{greatest_fold}".format(**summary)
        )
    say(f"Wrote {' and '.join(parts)}. Results are in {output}")


def ccp_scan(
    files: Prestack,
    pp_velocity: PPVelocity,
    output: OutputFolder,
    binning: Binning,
    settings: Settings,
    mutes: Muting,
    reading: Reading,
    execution: Running,
    figures: Figures,
    gamma: Annotated[str, Option(metavar=RANGE, help="Trial gammas.")] = "1.4:4:0.05",
    cell: Annotated[
        float | None, Option(metavar="METRES", help="Pick gamma this often. Default: 6 bins.")
    ] = None,
    keep_cube: Annotated[bool, Option(help="Store every panel in cube.zarr.")] = True,
    dry_run: DryRun = False,
    force: Force = False,
) -> None:
    """Stack a PS survey once per trial gamma, and pick the best at each place and time."""
    from .._commands.ccp_scan import CcpScanPlan

    plan = CcpScanPlan(
        files,
        pp_velocity,
        reading=reading,
        settings=replace(settings, binning=binning),
        mutes=mutes,
        figures=figures,
        gamma=parse_range("--gamma", gamma),
        cell=cell,
        keep_cube=keep_cube,
    )
    _report(carry_out(plan, output, execution, dry_run, force), output)


def stack(
    files: Prestack,
    output: OutputFolder,
    binning: Binning,
    settings: Settings,
    mutes: Muting,
    reading: Reading,
    execution: Running,
    figures: Figures,
    velocity: Annotated[
        Path | None,
        Option(metavar="TABLE", help="For PS: picks.csv or volume.csv from scan, or ccp-scan's."),
    ] = None,
    pp_velocity: Annotated[
        Path | None, Option(metavar="TABLE", help="t_pp and v_rms: for PP, or to go with gamma2.")
    ] = None,
    gamma: Annotated[
        Path | None, Option(metavar="TABLE", help="t_ps and gamma0, if --velocity has none.")
    ] = None,
    bin_by: Annotated[
        str, Option(metavar="ccp|acp", help="The true conversion point, or its deep limit.")
    ] = "ccp",
    moveout: Annotated[
        str | None, Option(metavar="LAW", help="The law of gamma_moveout. Default: the scan's.")
    ] = None,
    gathers: Annotated[bool, Option("--gathers", help="Write corrected gathers too.")] = False,
    dry_run: DryRun = False,
    force: Force = False,
) -> None:
    """Stack PS by conversion point, or PP by midpoint, from topography."""
    from .._commands.stack import StackPlan

    plan = StackPlan(
        files,
        reading=reading,
        settings=replace(settings, binning=binning),
        mutes=mutes,
        figures=figures,
        velocity=velocity,
        pp_velocity=pp_velocity,
        gamma=gamma,
        binning=bin_by,
        moveout=moveout,
        gathers=gathers,
    )
    _report(carry_out(plan, output, execution, dry_run, force), output)
