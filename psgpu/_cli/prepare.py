"""psgpu rotate, psgpu fold and psgpu statics"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .._core.errors import counted
from .options import (
    Binning,
    Computing,
    Figures,
    Force,
    OutputFolder,
    Reading,
    name_backend,
    parse_limit,
    parse_numbers,
    parse_optional,
)
from .stack import Prestack
from .terminal import progress, say, show_rows


def rotate(
    h1: Annotated[Path, Argument(metavar="H1", help="The first horizontal, or a file with both.")],
    h1_azimuth: Annotated[
        str, Option(metavar="DEGREES|auto", help="Clockwise from north. H2 is 90 degrees further.")
    ],
    output: OutputFolder,
    reading: Reading,
    backend: Computing,
    figures: Figures,
    h2: Annotated[Path | None, Argument(metavar="H2", help="The second horizontal.")] = None,
    per_receiver: Annotated[
        bool, Option("--per-receiver", help="Use the azimuth and polarity found at each receiver.")
    ] = False,
    force: Force = False,
) -> None:
    """Rotate two horizontal components to radial and transverse."""
    from .._commands.rotate import rotate_files

    auto = h1_azimuth.lower() == "auto"
    with progress("Rotating") as report:
        summary = rotate_files(
            h1,
            h2,
            output,
            h1_azimuth=None
            if auto
            else parse_numbers("--h1-azimuth", h1_azimuth, "DEGREES or auto")[0],
            per_receiver=per_receiver,
            reading=reading,
            figures=figures,
            force=force,
            progress=report,
        )
    azimuth = summary["h1_azimuth"]
    if auto:
        say(
            f"H1 azimuth: {azimuth:.1f} +/- {summary['h1_azimuth_sigma']:.2f} degrees, or "
            f"{azimuth + 180:.1f}: the data leave 180 degrees, and so the polarity, open."
        )
    if not summary["has_north"]:
        say(
            "With no coordinates, positive offsets stand for north. Their rotation angle theta is "
            f"{(180 - azimuth) % 360 - 180:.1f} degrees."
        )
    say(
        f"Rotated {counted(summary['pairs'], 'pair')}; {summary['transverse_share']:.1%} of the "
        f"energy is on the transverse. Results are in {output}"
    )


def fold(
    files: Prestack,
    output: OutputFolder,
    binning: Binning,
    reading: Reading,
    backend: Computing,
    figures: Figures,
    gamma: Annotated[float, Option(metavar="RATIO", help="Vp/Vs.")] = 2.0,
    depth: Annotated[
        list[float] | None, Option(metavar="METRES", help="Depth of a CCP map. Repeatable.")
    ] = None,
    max_offset_depth: Annotated[
        str, Option(metavar="RATIO|none", help="The mute, for the CCP maps.")
    ] = "1.5",
    force: Force = False,
) -> None:
    """Map midpoint, ACP and CCP fold, and give the best bin size."""
    from .._commands.fold import fold_files

    summary = fold_files(
        files,
        output,
        gamma=gamma,
        depths=depth or (),
        max_offset_depth=parse_limit("--max-offset-depth", max_offset_depth),
        binning=binning,
        reading=reading,
        figures=figures,
        force=force,
    )
    say(f"Fold in {summary['bin']:g} m bins:")
    show_rows(summary["folds"], {"binning": "", "greatest": "d", "unevenness": ".0%"})
    say(
        f"The best ACP bin for gamma {gamma:g} is {summary['best_bin']:g} m, where the unevenness "
        f"is {summary['best_bin_unevenness']:.0%}. Results are in {output}"
    )


def statics(
    files: Prestack,
    velocity: Annotated[Path, Option(metavar="TABLE", help="t_ps, v_ps and gamma_moveout.")],
    output: OutputFolder,
    reading: Reading,
    backend: Computing,
    figures: Figures,
    shot_statics: Annotated[
        Path | None, Option(metavar="TABLE", help="x, y and delay. Default: bytes 99-100.")
    ] = None,
    header_statics: Annotated[
        str,
        Option(
            metavar="add|subtract|ignore", help="What to do with bytes 99-100 to correct a time."
        ),
    ] = "add",
    datum: Annotated[
        float | None, Option(metavar="METRES", help="For elevation statics. Default: the mean.")
    ] = None,
    replacement: Annotated[
        str | None, Option(metavar="VP,VS", help="Velocities above it. Default: the shallowest.")
    ] = None,
    max_delay: Annotated[float, Option(metavar="SECONDS", help="Of a receiver.")] = 0.06,
    iterations: Annotated[int, Option(metavar="N", help="Passes of residual statics.")] = 3,
    time_range: Annotated[str | None, Option(metavar="FIRST:LAST", help="Times to use, s.")] = None,
    force: Force = False,
) -> None:
    """Find the shear delay at every receiver, and residual statics."""
    from .._commands.statics import StaticsSettings, statics_files

    settings = StaticsSettings(
        shot_statics,
        header_statics,
        datum,
        parse_optional("--replacement", replacement, "VP,VS"),
        max_delay,
        iterations,
        parse_optional("--time-range", time_range, "FIRST:LAST"),
    )
    with progress("Statics") as report:
        summary = statics_files(
            files,
            velocity,
            output,
            backend=backend,
            settings=settings,
            reading=reading,
            figures=figures,
            force=force,
            progress=report,
        )
    name_backend(backend)
    say(
        f"Found delays of {1000 * summary['receiver_rms']:.1f} ms rms at "
        f"{counted(summary['receivers'], 'receiver')}, on a datum of {summary['datum']:.0f} m. "
        f"Other commands take them with --statics {output}"
    )
