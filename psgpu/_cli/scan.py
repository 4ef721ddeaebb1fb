"""psgpu scan"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from .._errors import counted
from .options import (
    RANGE,
    Computing,
    Figures,
    Force,
    Group,
    OutputFolder,
    Reading,
    name_backend,
    panel,
    parse_limit,
    parse_range,
    parse_slice,
)
from .terminal import progress, say, show_rows

if TYPE_CHECKING:
    from .._scan.settings import ScanSettings
    from .._scan.with_pp import PPOptions
    from .._survey.gathers import Grouping

PICK_FORMATS = {
    "gather": "d",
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
    from .._scan.settings import ScanSettings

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
    bin: Annotated[
        float | None, _gathers("METRES", "ACP bin size. Default: the size that gives even fold.")
    ] = None,
    bin_gamma: Annotated[float, _gathers("GAMMA", "Vp/Vs for ACP binning.")] = 2.0,
) -> "Grouping":
    from .._survey.gathers import Grouping

    return Grouping(gather_by, bin, bin_gamma)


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
    from .._scan.with_pp import PPOptions

    chosen, speeds = parse_slice("--pp-traces", pp_traces), parse_range("--pp-vps", pp_vps)
    return PPOptions(tuple(pp or ()), chosen, speeds, pp_velocity, pp_error)


def scan(
    files: Annotated[list[Path], Argument(metavar="PS...", help="SEG-Y or SU gathers.")],
    output: OutputFolder,
    settings: Annotated["ScanSettings", Group(_settings)],
    grouping: Annotated["Grouping", Group(_grouping)],
    pp: Annotated["PPOptions", Group(_with_pp)],
    reading: Reading,
    backend: Computing,
    figures: Figures,
    well: Annotated[Path | None, Option(metavar="LAS", help="A well to draw on the logs.")] = None,
    keep_cube: Annotated[
        bool | None, Option(help="Store each semblance cube. Default: for up to 10 gathers.")
    ] = None,
    force: Force = False,
) -> None:
    """Find stacking velocity and gamma in converted-wave gathers."""
    from .._scan.run import scan_files

    with progress("Scanning") as report:
        summary = scan_files(
            files,
            output,
            backend=backend,
            settings=settings,
            reading=reading,
            grouping=grouping,
            figures=figures,
            pp=pp,
            well=well,
            keep_cube=keep_cube,
            force=force,
            progress=report,
        )
    name_backend(backend)
    show_rows(summary.picks, PICK_FORMATS)
    say(
        f"{counted(len(summary.picks), 'pick')} in {counted(summary.gathers, 'gather')} "
        f"(by {summary.gather_by}). Results are in {output}"
    )
