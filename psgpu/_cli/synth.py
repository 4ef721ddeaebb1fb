"""psgpu synth and psgpu demo"""

from pathlib import Path
from typing import Annotated

from typer import Option

from .._errors import counted
from .options import RANGE, Computing, Force, OutputFolder, name_backend, panel, parse_range
from .scan import PICK_FORMATS
from .terminal import progress, say, show_rows

_earth, _layout, _record = panel("The earth"), panel("The layout"), panel("The record")


def synth(
    output: OutputFolder,
    model: Annotated[
        str,
        _earth("NAME|TABLE", "single, three-layer, basin, or a table of thickness, vp and vs."),
    ] = "three-layer",
    offsets: Annotated[str, _layout(RANGE, "Each shot's offsets, m.")] = "25:4000:25",
    shots: Annotated[int, _layout("N", "Shots along the line.")] = 1,
    shot_spacing: Annotated[float, _layout("METRES", "Between shots.")] = 100.0,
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
    from .._synth.survey import SynthSettings, synthesise

    settings = SynthSettings(
        model=model,
        offsets=parse_range("--offsets", offsets),
        shots=shots,
        shot_spacing=shot_spacing,
        dt=dt,
        length=length,
        frequency=frequency,
        noise=noise,
        seed=seed,
    )
    with progress("Ray tracing") as report:
        traces = synthesise(output, settings, force, report)
    say(f"Wrote ps.sgy and pp.sgy ({counted(traces, 'trace')} each) and truth.csv in {output}")


def demo(
    backend: Computing,
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="Folder to write.")
    ] = Path("psgpu-demo"),
    force: Force = False,
) -> None:
    """Make a noisy three-layer gather, scan it, and compare the picks with the truth."""
    from .._demo import run_demo

    with progress("Scanning") as report:
        picks, truth = run_demo(output, backend, force, report)
    name_backend(backend)
    say("Picked:")
    show_rows(picks, PICK_FORMATS)
    say("True:")
    show_rows(truth, PICK_FORMATS)
    say(f"The picks, the cube and the figures are in {output}, and the gather in {output / 'data'}")
