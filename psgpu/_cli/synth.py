"""psgpu synth and psgpu demo"""

from pathlib import Path
from typing import Annotated

from typer import Option

from .._core.errors import counted
from .options import (
    RANGE,
    Force,
    OutputFolder,
    Running,
    panel,
    parse_numbers,
    parse_optional,
    parse_range,
)
from .running import carry_out
from .scan import PICK_FORMATS
from .terminal import progress, say, show_rows, show_table

_earth, _layout, _record = panel("The earth"), panel("The layout"), panel("The record")


def synth(
    output: OutputFolder,
    model: Annotated[
        str,
        _earth("NAME|TABLE", "single, three-layer, basin, or a table of thickness, vp and vs."),
    ] = "three-layer",
    relief: Annotated[float, _earth("METRES", "Topography, from valley to hilltop.")] = 0.0,
    anticline: Annotated[float, _earth("METRES", "Height of a dome in the reflectors.")] = 0.0,
    gamma_change: Annotated[
        float, _earth("FRACTION", "Change in Vp/Vs from one end of the survey to the other.")
    ] = 0.0,
    statics: Annotated[float, _earth("SECONDS", "Greatest shear delay at a receiver.")] = 0.0,
    scatterer: Annotated[
        list[str] | None, _earth("X,Y,DEPTH", "A point scatterer within the layers. Repeatable.")
    ] = None,
    reflector: Annotated[
        list[str] | None,
        _earth("X,DEPTH,DIP", "A plane through that point, deepening with x. Repeatable."),
    ] = None,
    area: Annotated[
        str | None, _layout("EAST,NORTH", "A 3D survey this many metres in size, and not a line.")
    ] = None,
    azimuth: Annotated[float, _layout("DEGREES", "Turn the layout clockwise.")] = 0.0,
    h1_azimuth: Annotated[
        float | None, _layout("DEGREES", "Also write field components, with H1 at this azimuth.")
    ] = None,
    offsets: Annotated[
        str, _layout(RANGE, "Each shot's offsets, m. In 3D, only their limit.")
    ] = "25:4000:25",
    shots: Annotated[int, _layout("N", "Shots along the line.")] = 1,
    shot_spacing: Annotated[float, _layout("METRES", "Between shots.")] = 100.0,
    vsp: Annotated[
        str | None, _layout(RANGE, "A 3C VSP with receivers at these depths, and not a line.")
    ] = None,
    vsp_offset: Annotated[float, _layout("METRES", "From the well to its source.")] = 500.0,
    dt: Annotated[float, _record("SECONDS", "Sample interval.")] = 0.002,
    length: Annotated[
        float | None, _record("SECONDS", "Record length. Default: enough for every event.")
    ] = None,
    frequency: Annotated[float, _record("HZ", "Peak of the Ricker wavelet.")] = 25.0,
    noise: Annotated[float, _record("RATIO", "Rms of in-band noise, over the peak.")] = 0.0,
    seed: Annotated[int, _record("N", "Seed of the noise.")] = 0,
    force: Force = False,
) -> None:
    """Make ray-traced PS and PP gathers, with a table of the right answers."""
    from .._commands.synth import synthesise
    from .._options.synth import SynthSettings

    settings = SynthSettings(
        model=model,
        offsets=parse_range("--offsets", offsets),
        relief=relief,
        anticline=anticline,
        gamma_change=gamma_change,
        statics=statics,
        scatterer=[parse_numbers("--scatterer", text, "X,Y,DEPTH") for text in scatterer or ()],
        reflector=[parse_numbers("--reflector", text, "X,DEPTH,DIP") for text in reflector or ()],
        area=parse_optional("--area", area, "EAST,NORTH"),
        azimuth=azimuth,
        h1_azimuth=h1_azimuth,
        shots=shots,
        shot_spacing=shot_spacing,
        vsp=parse_range("--vsp", vsp) if vsp else None,
        vsp_offset=vsp_offset,
        dt=dt,
        length=length,
        frequency=frequency,
        noise=noise,
        seed=seed,
    )
    with progress("Ray tracing") as report:
        traces = synthesise(output, settings, force, report)
    say(f"Wrote {counted(traces, 'trace')} of each component, and truth.csv, in {output}")


def demo(
    execution: Running,
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="Folder to write.")
    ] = Path("psgpu-demo"),
    force: Force = False,
) -> None:
    """Make a noisy three-layer gather, scan it, and compare the picks with the truth."""
    from .._commands.demo import demo_plan

    plan, truth = demo_plan(output, force)
    carry_out(plan, output, execution, False, force)
    say("Picked:")
    show_table(output / "picks.csv", PICK_FORMATS)
    say("True:")
    show_rows(truth, PICK_FORMATS)
    say(f"The picks, the cube and the figures are in {output}, and the gather in {output / 'data'}")
