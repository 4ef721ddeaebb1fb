"""psgpu eom and psgpu migrate"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from .._core.errors import counted
from .options import (
    Binning,
    DryRun,
    Figures,
    Force,
    Group,
    OutputFolder,
    Reading,
    Running,
    panel,
    parse_numbers,
)
from .running import carry_out
from .stack import PPVelocity, Prestack, Settings
from .terminal import say, show_table

if TYPE_CHECKING:
    from .._options.eom import Aperture

_FORMATS = {
    **{"x": ".0f", "y": ".0f", "t_ps": ".3f", "v_c": ".0f", "v_s": ".0f"},
    **{"gamma0": ".3f", "depth": ".0f", "flag": ""},
}
_gathers = panel("Equivalent-offset gathers")


def _aperture(
    aperture: Annotated[
        float | None,
        _gathers(
            "METRES", "Sum traces that convert this near. Default: enough for 30 degree dips."
        ),
    ] = None,
    max_angle: Annotated[float, _gathers("DEGREES", "Of either leg, from the vertical.")] = 60.0,
    taper: Annotated[
        float, _gathers("FRACTION", "Share of the aperture, angles and offsets that fades out.")
    ] = 0.25,
    offset_step: Annotated[
        float | None, _gathers("METRES", "Between equivalent offsets. Default: Vc times 3 ms.")
    ] = None,
) -> "Aperture":
    from .._options.eom import Aperture

    return Aperture(aperture, max_angle, taper, offset_step)


Limits = Annotated["Aperture", Group(_aperture)]


def eom(
    files: Prestack,
    pp_velocity: PPVelocity,
    output: OutputFolder,
    limits: Limits,
    binning: Binning,
    settings: Settings,
    reading: Reading,
    execution: Running,
    figures: Figures,
    at: Annotated[
        list[str] | None, Option(metavar="X,Y", help="A place to analyse. Repeatable.")
    ] = None,
    every: Annotated[
        float | None, Option(metavar="METRES", help="Or analyse a grid this fine. Default: 500.")
    ] = None,
    start_gamma: Annotated[float, Option(metavar="RATIO", help="The first guess of Vp/Vs.")] = 2.0,
    passes: Annotated[int, Option(metavar="N", help="Give up after this many.")] = 15,
    gathers: Annotated[bool, Option("--gathers", help="Write the last gathers too.")] = False,
    dry_run: DryRun = False,
    force: Force = False,
) -> None:
    """Find S velocities from equivalent-offset gathers, where reflectors dip or break."""
    from .._commands.eom import EomPlan

    plan = EomPlan(
        files,
        pp_velocity,
        reading=reading,
        settings=replace(settings, binning=binning),
        limits=limits,
        figures=figures,
        at=[parse_numbers("--at", text, "X,Y") for text in at or ()],
        every=every,
        start_gamma=start_gamma,
        passes=passes,
        gathers=gathers,
    )
    if summary := carry_out(plan, output, execution, dry_run, force):
        show_table(output / "picks.csv", _FORMATS)
        say(
            f"Wrote {counted(summary['picks'], 'pick')} at {counted(summary['places'], 'place')}, "
            f"after up to {summary['passes']} passes. Results are in {output}"
        )


def migrate(
    files: Prestack,
    pp_velocity: PPVelocity,
    output: OutputFolder,
    limits: Limits,
    binning: Binning,
    settings: Settings,
    reading: Reading,
    execution: Running,
    figures: Figures,
    velocity: Annotated[
        Path | None,
        Option(
            metavar="TABLE", help="For PS: t_ps and v_c, as eom picks them, or t_ps and gamma0."
        ),
    ] = None,
    to: Annotated[
        str | None, Option(metavar="ps|pp", help="The image's time. Default: the data's own.")
    ] = None,
    gather_at: Annotated[
        list[str] | None, Option(metavar="X,Y", help="Write the gather there too. Repeatable.")
    ] = None,
    dry_run: DryRun = False,
    force: Force = False,
) -> None:
    """Migrate PS or PP data in time before stack, by equivalent offset."""
    from .._commands.migrate import MigratePlan

    plan = MigratePlan(
        files,
        pp_velocity,
        reading=reading,
        settings=replace(settings, binning=binning),
        limits=limits,
        figures=figures,
        velocity=velocity,
        to=to,
        gather_at=[parse_numbers("--gather-at", text, "X,Y") for text in gather_at or ()],
    )
    if summary := carry_out(plan, output, execution, dry_run, force):
        say(
            "Wrote an image of {inlines} x {crosslines} bins of {bin:g} m, with an aperture of "
            "{aperture:g} m. Results are in {output}".format(**summary, output=output)
        )
