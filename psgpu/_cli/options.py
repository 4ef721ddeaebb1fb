"""Options that several commands share, so that each is named and explained once."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args, get_origin

from typer import Option

from .._core.errors import InputError
from .._options.reading import COMPONENTS, SAMPLE_FORMATS, Conditioning, ReadOptions
from .pipes import piped
from .terminal import note

if TYPE_CHECKING:
    from .._backends import Backend
    from .._engine.runner import Execution
    from .._methods.geometry.binning import BinOptions
    from .._options.figures import FigureOptions

RANGE = "FIRST:LAST:STEP"

OutputFolder = Annotated[Path, Option("--output", "-o", metavar="DIR", help="Folder to write.")]
OutputFile = Annotated[
    Path, Option("--output", "-o", metavar="FILE", help="SEG-Y to write, or SU if it ends in .su.")
]
DryRun = Annotated[bool, Option("--dry-run", help="Say what the job needs, and do nothing.")]
Statics = Annotated[
    Path | None, Option(metavar="DIR|TABLE", help="Delays to remove, as psgpu statics writes them.")
]
Well = Annotated[Path | None, Option(metavar="LAS", help="A dipole sonic, to draw beside gamma0.")]
Scan = Annotated[
    Path | None, Option(metavar="TABLE", help="A scan's picks.csv, to draw beside gamma0.")
]
Force = Annotated[bool, Option("--force", help="Replace earlier output.")]


class Group:
    """Marks a parameter as Annotated[T, Group(build)]: `build`'s options stand in for it."""

    def __init__(self, build: Callable[..., Any]) -> None:
        self.build = build
        self.parameters = inspect.signature(build).parameters


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    parameters: list[inspect.Parameter] = []
    groups: dict[str, Group] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        marks = get_args(parameter.annotation) if get_origin(parameter.annotation) else ()
        if marks and isinstance(marks[-1], Group):
            groups[name] = marks[-1]
            parameters += marks[-1].parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def run(**given: Any) -> None:
        with piped(command.__name__, given):
            built = {
                name: group.build(**{option: given.pop(option) for option in group.parameters})
                for name, group in groups.items()
            }
            command(**given, **built)

    flat = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run


def panel(title: str) -> Callable[..., Any]:
    """Makes options that the help lists under one heading."""

    def option(metavar: str | None, help: str, *names: str) -> Any:
        return Option(*names, metavar=metavar, help=help, rich_help_panel=title)

    return option


def parse_numbers(option: str, text: str, form: str) -> tuple[float, ...]:
    """`form` is like "FIRST:STEP" or "X,Y"."""
    separator = ":" if ":" in form else ","
    try:
        values = tuple(map(float, text.split(separator)))
    except ValueError:
        values = ()
    if len(values) != form.count(separator) + 1 or not all(abs(v) <= 1e9 for v in values):
        raise InputError(f"{option} {text}: give numbers, as {form}.")
    return values


def parse_optional(option: str, text: str | None, form: str) -> tuple[float, ...] | None:
    return None if text is None else parse_numbers(option, text, form)


def parse_range(option: str, text: str) -> tuple[float, float, float]:
    """One number alone is a range of one value."""
    try:
        return float(text), float(text), 1.0
    except ValueError:
        first, last, step = parse_numbers(option, text, RANGE)
        return first, last, step


def parse_limit(option: str, text: str) -> float | None:
    """A number, or "none"."""
    return None if text.lower() == "none" else parse_numbers(option, text, "NUMBER or none")[0]


def parse_slice(option: str, text: str | None) -> slice | None:
    if text is None:
        return None
    try:
        parts = [int(part) if part.strip() else None for part in text.split(":")]
    except ValueError:
        parts = []
    if len(parts) not in (2, 3) or parts[2:] == [0]:
        raise InputError(f"{option} {text}: give whole numbers, as START:STOP.")
    return slice(*parts)


_input, _clean = panel("Reading traces"), panel("Conditioning")


def _reading(
    traces: Annotated[
        str | None, _input("START:STOP", "Use these traces only: a Python slice, from 0.")
    ] = None,
    offsets: Annotated[
        str | None, _input("FIRST:STEP", "Each gather's offsets in metres, in place of headers.")
    ] = None,
    component: Annotated[
        str | None, _input("NAME", f"Of a mixed file: {', '.join(COMPONENTS)}, or a trace id.")
    ] = None,
    dt: Annotated[float | None, _input("SECONDS", "Sample interval, in place of headers.")] = None,
    endian: Annotated[str | None, _input("big|little", "Byte order, if detection fails.")] = None,
    format: Annotated[
        str | None, _input("NAME", f"SEG-Y sample format: {', '.join(SAMPLE_FORMATS)}.")
    ] = None,
    units: Annotated[str | None, _input("m|ft", "Unit of the headers' lengths.")] = None,
    header: Annotated[
        list[str] | None,
        _input("NAME=BYTE", "A header word at another byte, such as offset=233. Repeatable."),
    ] = None,
    polarity: Annotated[
        str, _input("auto|flip|keep", "Whether to reverse a split spread's negative offsets.")
    ] = "auto",
    bandpass: Annotated[
        str | None, _clean("F1,F2,F3,F4", "Zero-phase band-pass: the corners, in hertz.")
    ] = None,
    top_mute: Annotated[
        str | None, _clean("SECONDS,M/S", "Zero all before this time plus offset over this speed.")
    ] = None,
    gain: Annotated[float, _clean("POWER", "Multiply by time to this power.")] = 0.0,
    agc: Annotated[float | None, _clean("SECONDS", "Automatic gain control, by window.")] = None,
    balance: Annotated[
        bool, _clean(None, "Scale every trace to the same rms.", "--balance")
    ] = False,
) -> ReadOptions:
    spread = parse_numbers("--offsets", offsets, "FIRST:STEP") if offsets else None
    return ReadOptions(
        endian=endian,
        format=format,
        dt=dt,
        units=units,
        header=tuple(header or ()),
        component=component,
        traces=parse_slice("--traces", traces),
        offsets=(spread[0], spread[1]) if spread else None,
        polarity=polarity,
        conditioning=Conditioning(
            parse_optional("--bandpass", bandpass, "F1,F2,F3,F4"),
            parse_optional("--top-mute", top_mute, "SECONDS,M/S"),
            gain,
            agc,
            balance,
        ),
    )


_compute = panel("Computing")


_BackendName = Annotated[
    str, _compute("NAME", "cuda, cpu, numpy, or auto for the first of those that runs.")
]
_Threads = Annotated[int | None, _compute("N", "CPU threads. Default: every core.")]


def _execution(
    backend: _BackendName = "auto",
    threads: _Threads = None,
    workers: Annotated[int | None, _compute("N", "Start this many local Dask workers.")] = None,
    scheduler: Annotated[str | None, _compute("ADDRESS", "Join this Dask scheduler.")] = None,
) -> "Execution":
    from .._engine.runner import Execution

    return Execution(backend, threads, workers, scheduler)


def _backend(backend: _BackendName = "auto", threads: _Threads = None) -> "Backend":
    from .._backends import select

    return select(backend, threads)


def name_backend(backend: "Backend") -> None:
    note(f"backend: {backend}")


_bins = panel("Bins")


def _binning(
    bin: Annotated[
        float | None, _bins("METRES", "Bin size. Default: the size that gives even fold.")
    ] = None,
    grid: Annotated[
        str | None,
        _bins("X,Y,AZ,NI,NX", "First bin, azimuth of the inlines, and numbers of lines each way."),
    ] = None,
    geometry: Annotated[str, _bins("auto|2d|3d", "Bin along a line, or on a grid.")] = "auto",
) -> "BinOptions":
    from .._methods.geometry.binning import BinOptions

    return BinOptions(
        bin, parse_optional("--grid", grid, "X,Y,AZIMUTH,INLINES,CROSSLINES"), geometry
    )


_figure = panel("Figures")


def _figures(
    figures: Annotated[
        int, _figure("N", "How many gathers or lines of a survey get figures; 0 for no figures.")
    ] = 3,
    figure_format: Annotated[str, _figure("png|pdf|svg", "File type of the figures.")] = "png",
) -> "FigureOptions":
    from .._options.figures import FigureOptions

    return FigureOptions(figures, figure_format)


Reading = Annotated[ReadOptions, Group(_reading)]
Computing = Annotated["Backend", Group(_backend)]
Running = Annotated["Execution", Group(_execution)]
Binning = Annotated["BinOptions", Group(_binning)]
Figures = Annotated["FigureOptions", Group(_figures)]
