"""psgpu ps2pp, psgpu register and psgpu well"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .._core.errors import counted
from .options import (
    Computing,
    Figures,
    Force,
    OutputFile,
    OutputFolder,
    Reading,
    Scan,
    name_backend,
    parse_numbers,
)
from .terminal import progress, say, show_rows


def ps2pp(
    stack: Annotated[Path, Argument(metavar="PS_STACK", help="A SEG-Y or SU stack or volume.")],
    gamma: Annotated[
        Path,
        Option(metavar="TABLE", help="t_ps and gamma0, such as picks.csv; x and y if it varies."),
    ],
    output: OutputFile,
    reading: Reading,
    backend: Computing,
    to: Annotated[
        str | None,
        Option(metavar="pp|depth|ps", help="Output domain. Default: pp from ps, otherwise ps."),
    ] = None,
    source: Annotated[str, Option("--from", metavar="ps|pp|depth", help="Input domain.")] = "ps",
    step: Annotated[
        float | None, Option(metavar="S|M", help="Output sample interval, in seconds or metres.")
    ] = None,
    length: Annotated[
        float | None, Option(metavar="S|M", help="Last output time or depth.")
    ] = None,
    pp_velocity: Annotated[
        Path | None, Option(metavar="TABLE", help="t_pp and v_rms, for depths by Dix.")
    ] = None,
    force: Force = False,
) -> None:
    """Map a PS stack into PP time or depth, or back."""
    from .._commands.ps2pp import Mapping, map_file

    mapping = Mapping.of(source, to, step, length)
    with progress("Mapping") as report:
        count, axis = map_file(
            stack,
            gamma,
            output,
            backend=backend,
            mapping=mapping,
            reading=reading,
            pp_velocity=pp_velocity,
            force=force,
            progress=report,
        )
    name_backend(backend)
    scale, unit = (1000, "m") if mapping.target == "depth" else (1, "s")
    first, last, every = (scale * value for value in (axis.start, axis.times[-1], axis.dt))
    say(f"Wrote {output}: {counted(count, 'trace')}, {first:g} to {last:g} {unit} every {every:g}")


def register(
    output: OutputFolder,
    reading: Reading,
    backend: Computing,
    figures: Figures,
    pp_stack: Annotated[Path | None, Argument(metavar="PP_STACK", help="SEG-Y or SU.")] = None,
    ps_stack: Annotated[Path | None, Argument(metavar="PS_STACK", help="SEG-Y or SU.")] = None,
    horizons: Annotated[
        Path | None,
        Option(metavar="TABLE", help="Picked t_pp and t_ps pairs, used in place of matching."),
    ] = None,
    every: Annotated[
        float | None,
        Option(metavar="METRES", help="Find a function this often. Default: one for all."),
    ] = None,
    force: Force = False,
) -> None:
    """Find gamma0 by matching a PP stack to a PS stack, or from horizon pairs."""
    from .._commands.register import register_files

    with progress("Matching") as report:
        rows = register_files(
            pp_stack,
            ps_stack,
            output,
            backend=backend,
            reading=reading,
            figures=figures,
            horizons=horizons,
            every=every,
            force=force,
            progress=report,
        )
    columns = dict.fromkeys(("t_ps", "t_pp", "gamma0", "gamma_interval"), ".3f")
    show_rows(rows, {"gather": "d", **columns, "match": ".2f"})
    say(f"Results are in {output}")


def well(
    las: Annotated[Path, Argument(metavar="LAS", help="A log with P and S sonics.")],
    output: OutputFolder,
    figures: Figures,
    scan: Scan = None,
    overburden: Annotated[
        str | None, Option(metavar="VP,VS", help="Average velocities above the log, m/s.")
    ] = None,
    block: Annotated[float, Option(metavar="METRES", help="Thickness in layers.csv.")] = 20.0,
    p_curve: Annotated[str | None, Option(metavar="NAME", help="The P sonic's name.")] = None,
    s_curve: Annotated[str | None, Option(metavar="NAME", help="The S sonic's name.")] = None,
    force: Force = False,
) -> None:
    """Get gamma0, time-depth curves and a layer table from a dipole sonic."""
    from .._commands.well import process_well

    found = process_well(
        las,
        output,
        figures=figures,
        overburden=parse_numbers("--overburden", overburden, "VP,VS") if overburden else None,
        p_curve=p_curve,
        s_curve=s_curve,
        block=block,
        scan=scan,
        force=force,
    )
    say(
        f"gamma0 is {found.logged_gamma0[-1]:.3f} over the logged {found.top:.0f} to "
        f"{found.layers.depth[-1]:.0f} m. Results are in {output}"
    )
