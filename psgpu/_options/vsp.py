"""The options of the vsp commands."""

from dataclasses import KW_ONLY
from typing import Annotated

from .._core.errors import InputError
from .base import INPUTS, Files, MaybeTable, OneFile, OneTable, Options, Pair, default
from .common import SCAN_TO_DRAW, Computing, Figures, OutputFolder, Reporting, WellToDraw, Writing
from .forms import Choice, File, FileOrTable, Metres, Number, Numbers, Seconds, Whole
from .reading import Reading


class VspFlow(Options):
    seed: Annotated[
        Pair | None, Numbers("DEPTH,TIME", "A point on the converted wave to track.")
    ] = None
    separate: Annotated[
        str, Choice(("median", "fk"), "The filter that parts down- from upgoing waves.")
    ] = "median"
    span: Annotated[float | None, Metres("Its length. Default: 1.5 P wavelengths.", above=0)] = None
    first_break: Annotated[
        str, Choice(("peak", "onset"), "peak for zero-phase data, onset for impulsive.")
    ] = "peak"
    decon: Annotated[
        float, Seconds("Downgoing wave to design on; 0 for none.", least=0, most=10)
    ] = 0.4
    corridor: Annotated[float, Seconds("The corridor's width.", above=0, most=10)] = 0.15


class VspProcess(VspFlow, Reading, Computing, Figures, Writing, Reporting, kw_only=False):
    """Rotate, pick, separate and deconvolve a 3C VSP, and track a converted wave.

    Returns the number of `levels` and the `first_break_error`; with a seed, also the `wave`, its
    number of `picks`, their `pick_error`, the `conversion_depth` and its `conversion_error`.
    """

    files: Annotated[
        Files,
        File("VSP...", "SEG-Y or SU: one 3C file, or three files.", repeated=True, entry=INPUTS),
    ]
    output: OutputFolder
    _: KW_ONLY
    vertical: Annotated[
        int, Whole("1|2|3", "Which component is vertical, if no trace id says.", least=1, most=3)
    ] = 1
    depths: Annotated[
        Pair | None, Numbers("FIRST:STEP", "Depths in metres, in place of headers.")
    ] = None


class VspInvert(Computing, Figures, Writing, Reporting, kw_only=False):
    """Find interval Vp from first breaks, or Vs and gamma0 from a converted wave.

    Returns the kind of `wave`, the numbers of `levels` and `layers`, and the `rms_residual`.
    """

    picks: Annotated[OneTable, FileOrTable("PICKS", "A table of depth and time.", entry=INPUTS)]
    output: OutputFolder
    _: KW_ONLY
    model: Annotated[
        MaybeTable, FileOrTable("TABLE", "Each layer's top depth, and for Vs its vp.")
    ] = default(None)
    offset: Annotated[float | None, Metres("From the well to the source.")] = None
    conversion_depth: Annotated[
        float | None, Metres("Where P became S. Without it, picks are P.", above=0)
    ] = None
    conversion_error: Annotated[
        float, Metres("Rms error of that depth, for the error bars.", least=0)
    ] = 0.0
    pick_error: Annotated[
        float | None, Seconds("Rms error of a pick. Default: exact picks.", least=0, most=0.2)
    ] = None
    method: Annotated[
        str, Choice(("joint", "layers"), "Fit all layers together, or one at a time.")
    ] = "joint"
    block: Annotated[
        float | None, Metres("Layer thickness, with no --model. Default: one a level.", above=0)
    ] = None
    scan: Annotated[MaybeTable, FileOrTable("TABLE", SCAN_TO_DRAW)] = default(None)
    well: WellToDraw = default(None)

    def check(self) -> None:
        if self.model and self.block is not None:
            raise InputError("--model and --block each set the layers. Choose one.")
        if self.conversion_depth is None and (self.scan or self.well):
            raise InputError("--scan and --well are tied to Vs. Give --conversion-depth.")
        if self.conversion_depth is not None and not self.model:
            raise InputError(
                "converted waves need --model TABLE, with depth and vp. Inverting the first breaks "
                "gives one, as vp.csv."
            )


class VspImage(Computing, Figures, Writing, Reporting, kw_only=False):
    """Map the upgoing PP and PS waves to their reflection points, in depth and PP time.

    Returns the `waves`, their number of `bins`, and their `depth`.
    """

    folder: Annotated[OneFile, File("DIR", "A folder from psgpu vsp process.", entry=INPUTS)]
    output: OutputFolder
    _: KW_ONLY
    model: Annotated[
        OneTable, FileOrTable("TABLE", "depth, vp and vs, such as vs.csv.", entry=INPUTS)
    ]
    bin: Annotated[float, Metres("Bin size.", least=0.5)] = 10.0
    step: Annotated[float, Metres("Sample interval in depth.", least=0.1)] = 2.0
    max_angle: Annotated[
        float, Number("DEGREES", "Of the P wave at the reflector.", above=0, most=90)
    ] = 60.0


class VspGroundRoll(Reading, Figures, Writing, kw_only=False):
    """Treat one shot's ground roll as a VSP, for Rayleigh speeds and the faults that reflect it.

    Returns a list of `sides`. Each has its `side`, and if a wave could be `followed` there, its
    `frequency`, `speeds` and `reflectors`, and whether it is `dispersive`.
    """

    file: Annotated[OneFile, File("SHOT", "One surface shot, in SEG-Y or SU.", entry=INPUTS)]
    output: OutputFolder
