"""psgpu vsp process, invert and image"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .._core.errors import counted
from .options import (
    Computing,
    Figures,
    Force,
    OutputFolder,
    Reading,
    Scan,
    Well,
    name_backend,
    parse_optional,
)
from .terminal import progress, say, show_table


def process(
    files: Annotated[
        list[Path], Argument(metavar="VSP...", help="SEG-Y or SU: one 3C file, or three files.")
    ],
    output: OutputFolder,
    reading: Reading,
    backend: Computing,
    figures: Figures,
    seed: Annotated[
        str | None, Option(metavar="DEPTH,TIME", help="A point on the converted wave to track.")
    ] = None,
    separate: Annotated[
        str, Option(metavar="median|fk", help="The filter that parts down- from upgoing waves.")
    ] = "median",
    span: Annotated[
        float | None, Option(metavar="METRES", help="Its length. Default: 1.5 P wavelengths.")
    ] = None,
    first_break: Annotated[
        str, Option(metavar="peak|onset", help="peak for zero-phase data, onset for impulsive.")
    ] = "peak",
    decon: Annotated[
        float, Option(metavar="SECONDS", help="Downgoing wave to design on; 0 for none.")
    ] = 0.4,
    corridor: Annotated[float, Option(metavar="SECONDS", help="The corridor's width.")] = 0.15,
    vertical: Annotated[
        int, Option(metavar="1|2|3", help="Which component is vertical, if no trace id says.")
    ] = 1,
    depths: Annotated[
        str | None, Option(metavar="FIRST:STEP", help="Depths in metres, in place of headers.")
    ] = None,
    force: Force = False,
) -> None:
    """Rotate, pick, separate and deconvolve a 3C VSP, and track a converted wave."""
    from .._commands.vsp_process import process_files
    from .._methods.vsp.wavefields import ProcessSettings

    settings = ProcessSettings(
        seed=parse_optional("--seed", seed, "DEPTH,TIME"),
        separate=separate,
        span=span,
        first_break=first_break,
        decon=decon,
        corridor=corridor,
        vertical=vertical,
        depths=parse_optional("--depths", depths, "FIRST:STEP"),
    )
    with progress("Processing") as report:
        found = process_files(
            files,
            output,
            settings=settings,
            reading=reading,
            backend=backend,
            figures=figures,
            force=force,
            progress=report,
        )
    name_backend(backend)
    say("Picked {levels} first breaks, which scatter by {first_break_error:.4f} s.".format(**found))
    if seed:
        say(
            "Tracked a {wave} S wave on {picks} levels, with a scatter of {pick_error:.4f} s. It "
            "meets the first breaks at {conversion_depth:.0f} +/- {conversion_error:.1f} m.".format(
                **found
            )
        )
    say(f"Results are in {output}")


def invert(
    picks: Annotated[Path, Argument(metavar="PICKS", help="A table of depth and time.")],
    output: OutputFolder,
    _backend: Computing,
    figures: Figures,
    model: Annotated[
        Path | None, Option(metavar="TABLE", help="Each layer's top depth, and for Vs its vp.")
    ] = None,
    offset: Annotated[
        float | None, Option(metavar="METRES", help="From the well to the source.")
    ] = None,
    conversion_depth: Annotated[
        float | None, Option(metavar="METRES", help="Where P became S. Without it, picks are P.")
    ] = None,
    conversion_error: Annotated[
        float, Option(metavar="METRES", help="Rms error of that depth, for the error bars.")
    ] = 0.0,
    pick_error: Annotated[
        float | None, Option(metavar="SECONDS", help="Rms error of a pick. Default: exact picks.")
    ] = None,
    method: Annotated[
        str, Option(metavar="joint|layers", help="Fit all layers together, or one at a time.")
    ] = "joint",
    block: Annotated[
        float | None,
        Option(metavar="METRES", help="Layer thickness, with no --model. Default: one a level."),
    ] = None,
    scan: Scan = None,
    well: Well = None,
    force: Force = False,
) -> None:
    """Find interval Vp from first breaks, or Vs and gamma0 from a converted wave."""
    from .._commands.vsp_invert import InvertSettings, invert_file

    settings = InvertSettings(
        model, offset, conversion_depth, conversion_error, pick_error, method, block, scan, well
    )
    with progress("Fitting") as report:
        found = invert_file(picks, output, settings, figures, force, report)
    name = "vp" if conversion_depth is None else "vs"
    formats = {"depth": ".1f", "vp": ".0f", name: ".0f", f"{name}_sigma": ".1f", "flag": ""}
    show_table(output / f"{name}.csv", formats)
    say(
        f"Fitted the {found['wave']} wave at {counted(found['levels'], 'level')}, to "
        f"{1e3 * found['rms_residual']:.2f} ms rms. Results are in {output}"
    )


def image(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder from psgpu vsp process.")],
    model: Annotated[Path, Option(metavar="TABLE", help="depth, vp and vs, such as vs.csv.")],
    output: OutputFolder,
    backend: Computing,
    figures: Figures,
    bin: Annotated[float, Option(metavar="METRES", help="Bin size.")] = 10.0,
    step: Annotated[float, Option(metavar="METRES", help="Sample interval in depth.")] = 2.0,
    max_angle: Annotated[
        float, Option(metavar="DEGREES", help="Of the P wave at the reflector.")
    ] = 60.0,
    force: Force = False,
) -> None:
    """Map the upgoing PP and PS waves to their reflection points, in depth and PP time."""
    from .._commands.vsp_image import ImageSettings, image_folder

    with progress("Mapping") as report:
        found = image_folder(
            folder,
            model,
            output,
            settings=ImageSettings(bin, step, max_angle),
            backend=backend,
            figures=figures,
            force=force,
            progress=report,
        )
    name_backend(backend)
    waves = " and ".join(wave.upper() for wave in found["waves"])
    say(f"Mapped {waves} in {found['bins']} bins, to {found['depth']:g} m. Results are in {output}")
