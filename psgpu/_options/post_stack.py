"""The options of the steps that follow the stack."""

from typing import Annotated

from .._core.errors import InputError
from .base import INPUTS, OneFile, Options
from .common import FigureBeside, Reporting, Running, Writing
from .forms import File, Seconds, Whole
from .reading import Reading


class Prediction(Options):
    window: Annotated[float, Seconds("Length of the windows in time.", least=0.02)] = 0.25
    window_traces: Annotated[
        int | None,
        Whole("N", "Their width. Default: 30 on a line, and 14 in a volume.", least=3, most=200),
    ] = None
    filter_traces: Annotated[
        int | None,
        Whole(
            "N",
            "Neighbours on each side that predict a trace. Default: 4, or 2 in a volume.",
            least=1,
            most=12,
        ),
    ] = None

    def check(self) -> None:
        if (self.window_traces or 14) < 2 * (self.filter_traces or 4) + 1:
            raise InputError("--window-traces must be over twice --filter-traces. Give both.")


class Fxdecon(Prediction, Reading, FigureBeside, Running, Writing, Reporting, kw_only=False):
    """Take random noise out of a stack or a volume, by F-X deconvolution.

    Returns the number of `traces`, and the share of their energy that was `removed`.
    """

    file: Annotated[OneFile, File("STACK", "A SEG-Y or SU stack or volume.", entry=INPUTS)]
    output: Annotated[
        OneFile, File("FILE", "SEG-Y to write, or SU if it ends in .su.", flag="--output")
    ]
