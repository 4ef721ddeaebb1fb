"""psgpu scan"""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from .._core.errors import InputError, counted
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
    Well,
    panel,
    parse_limit,
    parse_range,
    parse_slice,
)
from .running import SOME_FAILED, carry_out
from .terminal import note, say, show_table

if TYPE_CHECKING:
    from .._options.scan import ScanSettings
    from .._survey.gathers import Grouping
    from .._survey.with_pp import PPOptions

PICK_FORMATS = {
    "gather": ".0f",
    "t_ps": ".3f",
    "v_ps": ".0f",
    "gamma_moveout": ".2f",
    "semblance": ".2f",
    "gamma0": ".3f",
    "gamma0_sigma": ".3f",
    "t_pp": ".3f",
    "depth": ".0f",
    "flag": "",
}
_scan, _gathers, _pp = panel("The scan"), panel("Gathers"), panel("With PP")


def _settings(
    vps: Annotated[str, _scan(RANGE, "Stacking velocities, m/s.")] = "400:6000:25",
    gamma: Annotated[str | None, _scan(RANGE, "Moveout gammas. Default: 1.2:6:0.1.")] = None,
    t0: Annotated[
        str | None, _scan(RANGE, "Zero-offset times, s. Default: the record, every 0.02.")
    ] = None,
    moveout: Annotated[str, _scan("LAW", "exact, ogiesoba, quartic or hyperbolic.")] = "exact",
    method: Annotated[str, _scan("log|timeslice", "How gamma is read from the cube.")] = "log",
    window: Annotated[float, _scan("SECONDS", "Length of the semblance window.")] = 0.02,
    max_offset_depth: Annotated[
        str, _scan("RATIO|none", "Mute offsets beyond this multiple of the depth.")
    ] = "1.5",
    subvolume: Annotated[int, _scan("N", "Gammas averaged per panel in the log method.")] = 1,
    fit: Annotated[bool, _scan(None, "Fit layers, for gamma0.")] = True,
) -> "ScanSettings":
    from .._options.scan import ScanSettings

    return ScanSettings(
        t0=parse_range("--t0", t0) if t0 else None,
        vps=parse_range("--vps", vps),
        gamma=parse_range("--gamma", gamma) if gamma else None,
        moveout=moveout,
        method=method,
        window=window,
        max_offset_depth=parse_limit("--max-offset-depth", max_offset_depth),
        subvolume=subvolume,
        fit=fit,
    )


def _grouping(
    gather_by: Annotated[
        str, _gathers("KEY", "file, shot, cdp, acp, or auto to follow the file's sort order.")
    ] = "auto",
    bin_gamma: Annotated[float, _gathers("GAMMA", "Vp/Vs for ACP binning.")] = 2.0,
    every: Annotated[float | None, _gathers("METRES", "Scan a supergather this often.")] = None,
    supergather: Annotated[
        str | None, _gathers("NxM", "Its inlines by crosslines, in bins. Default: 3x5.")
    ] = None,
    sectors: Annotated[int, _gathers("N", "Scan this many azimuth sectors of 180 degrees.")] = 1,
    smoothing: Annotated[
        float | None, _gathers("METRES", "Radius for volume.csv. Default: the gathers' spacing.")
    ] = None,
) -> "Grouping":
    from .._survey.gathers import Grouping

    sizes = re.fullmatch(r"([1-9]\d{0,3})[xX,]([1-9]\d{0,3})", supergather or "")
    if supergather and not sizes:
        raise InputError(f"--supergather {supergather}: give two whole numbers, as 3x5.")
    return Grouping(
        gather_by,
        bin_gamma,
        every=every,
        supergather=(int(sizes[1]), int(sizes[2])) if sizes else None,
        sectors=sectors,
        smoothing=smoothing,
    )


def _with_pp(
    pp: Annotated[
        list[Path] | None, _pp("FILE", "Vertical gathers to scan too. Repeatable.")
    ] = None,
    pp_traces: Annotated[str | None, _pp("START:STOP", "As --traces, for the PP file.")] = None,
    pp_vps: Annotated[str, _pp(RANGE, "PP velocities to scan, m/s.")] = "1000:7000:20",
    pp_velocity: Annotated[
        Path | None, _pp("TABLE", "Known t_pp and v_rms: a table, SU parameters or VFUNC cards.")
    ] = None,
    pp_error: Annotated[float, _pp("FRACTION", "How wrong that table may be, one sigma.")] = 0.01,
) -> "PPOptions":
    from .._survey.with_pp import PPOptions

    chosen, speeds = parse_slice("--pp-traces", pp_traces), parse_range("--pp-vps", pp_vps)
    return PPOptions(tuple(pp or ()), chosen, speeds, pp_velocity, pp_error)


def scan(
    files: Annotated[list[Path], Argument(metavar="PS...", help="SEG-Y or SU gathers.")],
    output: OutputFolder,
    settings: Annotated["ScanSettings", Group(_settings)],
    grouping: Annotated["Grouping", Group(_grouping)],
    pp: Annotated["PPOptions", Group(_with_pp)],
    reading: Reading,
    binning: Binning,
    execution: Running,
    figures: Figures,
    statics: Statics = None,
    well: Well = None,
    keep_cube: Annotated[
        bool | None, Option(help="Store each semblance cube. Default: for up to 10 gathers.")
    ] = None,
    dry_run: DryRun = False,
    force: Force = False,
) -> None:
    """Find stacking velocity and gamma in converted-wave gathers."""
    from .._commands.scan import ScanPlan

    plan = ScanPlan(
        files,
        settings=settings,
        reading=reading,
        grouping=replace(grouping, binning=binning),
        figures=figures,
        pp=pp,
        statics=statics,
        well=well,
        keep_cube=keep_cube,
    )
    if (summary := carry_out(plan, output, execution, dry_run, force)) is None:
        return
    show_table(output / "picks.csv", PICK_FORMATS)
    say(
        f"{counted(summary['picks'], 'pick')} in {counted(summary['gathers'], 'gather')} "
        f"(by {plan.parameters['gather_by']}). Results are in {output}"
    )
    if summary["failed"]:
        note(f"error: {counted(summary['failed'], 'bad gather')} skipped: {output / 'failed.csv'}")
        raise Exit(SOME_FAILED)
