"""The options of plot."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Annotated

from .base import INPUTS, OneFile, default
from .common import Figures, Reporting, Writing
from .forms import Choice, File, Number, Whole
from .imaging import TimeRange
from .reading import Reading


class Plot(Reading, Figures, Writing, Reporting, kw_only=False):
    """Draw any SEG-Y or SU file, or draw a result again.

    Returns the `figures` that it wrote.
    """

    file: Annotated[
        OneFile, File("FILE|DIR", "Gathers, a stack or a volume; or a result folder.", entry=INPUTS)
    ]
    output: Annotated[
        OneFile, File("DIR|IMAGE", "Folder to write; or one PNG, PDF or SVG file.", flag="--output")
    ] = default("plots")
    _: KW_ONLY
    clip: Annotated[
        float,
        Number("PERCENTILE", "Of the amplitude at which traces saturate.", least=10, most=100),
    ] = 99.3
    style: Annotated[
        str, Choice(("auto", "wiggle", "density"), "auto draws up to 48 traces as wiggles.")
    ] = "auto"
    time_range: TimeRange = None
    gather: Annotated[
        Sequence[int], Whole("N", "A gather to draw, by its number.", repeated=True)
    ] = ()
    inline: Annotated[Sequence[int], Whole("N", "An inline to draw.", repeated=True)] = ()
    crossline: Annotated[Sequence[int], Whole("N", "A crossline to draw.", repeated=True)] = ()
    time_slice: Annotated[
        Sequence[float], Number("S|M", "A time or a depth to slice a volume at.", repeated=True)
    ] = ()
