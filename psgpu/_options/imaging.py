"""The options of the commands that sum a survey into bins: stack, ccp-scan, eom and migrate."""

from dataclasses import KW_ONLY
from typing import Annotated, Any, Literal

from .._core.errors import InputError
from .._core.names import LAWS
from .base import Axis, MaybeTable, Options, Pair, Points, default
from .common import Binning, Delays, Like, OffsetMute, OutputFolder, PPVelocity, Prestack, Resumable
from .forms import (
    Choice,
    FileOrTable,
    Metres,
    Number,
    NumberOrAuto,
    Numbers,
    Rising,
    Span,
    Switch,
    Whole,
)
from .reading import Reading

TimeRange = Annotated[Pair | None, Rising("FIRST:LAST", "Times to use, s.", least=0)]
PSVelocity = Annotated[
    MaybeTable, FileOrTable("TABLE", "For PS: picks.csv or volume.csv from scan, or ccp-scan's.")
]
Weights = Annotated[
    str,
    Choice(("auto", "noise", "equal"), "Of the traces. auto weights by noise where that helps."),
]


class Datum(Options, panel="Topography"):
    datum: Annotated[
        float | None, Metres("A flat datum's elevation. Default: the smoothed surface.")
    ] = None
    datum_smoothing: Annotated[float, Metres("Length of that smoothing.", least=0)] = 500.0
    elevations: Annotated[bool, Switch("Use the elevations of the sources and receivers.")] = True

    def check(self) -> None:
        if self.datum is not None and not self.elevations:
            raise InputError("--datum needs the elevations that --no-elevations ignores. Drop one.")


class Summing(Binning, Datum, panel="Limits"):
    offset_range: Annotated[Pair | None, Rising("MIN:MAX", "Offsets to use, m.", least=0)] = None
    azimuth_range: Annotated[
        Pair | None, Numbers("FROM:TO", "Source-to-receiver azimuths to use, clockwise from north.")
    ] = None
    time_range: TimeRange = None


class SummingFiles(Summing, Reading):
    statics: Delays = default(None)
    tile_memory: Annotated[
        float, Number("MB", "Size of the part of the output that is summed at a time.", above=0)
    ] = 200.0


class Mutes(Options, panel="Limits"):
    max_offset_depth: OffsetMute = 1.5
    stretch: Annotated[
        float | None, Number("FRACTION|none", "Mute where moveout stretches more.", above=0)
    ] = 0.5


class Mixing(Options, panel="Noise"):
    weights: Weights = "auto"
    mix: Annotated[
        float | Literal["auto"] | None,
        NumberOrAuto(
            "METRES|auto", "Average bins with a Gaussian of this sigma.", least=0, most=1000
        ),
    ] = None

    def record(self) -> dict[str, Any]:
        """A recorded "auto" means the default, which this is not."""
        return super().record() | ({"mix": "tried"} if self.mix == "auto" else {})


class StackingVelocities(Options):
    """All but the PS velocity, which is a keyword on files and positional on arrays."""

    pp_velocity: Annotated[
        MaybeTable, FileOrTable("TABLE", "t_pp and v_rms: for PP, or to go with gamma2.")
    ] = default(None)
    gamma: Annotated[
        MaybeTable, FileOrTable("TABLE", "t_ps and gamma0, if --velocity has none.")
    ] = default(None)
    bin_by: Annotated[
        str,
        Choice(("ccp", "acp"), "The true conversion point, or its deep limit.", entry="binned_by"),
    ] = "ccp"
    moveout: Annotated[
        str | None, Choice(LAWS, "The law of gamma_moveout. Default: the scan's.", metavar="LAW")
    ] = None


class Stack(StackingVelocities, SummingFiles, Mutes, Mixing, Resumable, Like, kw_only=False):
    """Stack PS by conversion point, or PP by midpoint, from topography.

    Writes stack.sgy. Returns its numbers of `inlines` and `crosslines`, its `bin`, its
    `greatest_fold`, and the `weights` and the `mix` that it used.
    """

    files: Prestack
    output: OutputFolder
    _: KW_ONLY
    velocity: PSVelocity = default(None)
    gathers: Annotated[bool, Switch("Write corrected gathers too.")] = False
    ccp_gamma: Annotated[
        MaybeTable,
        FileOrTable("TABLE", "ccp-scan's picks: bin by their gamma2, if that stacks better."),
    ] = default(None)

    def check(self) -> None:
        if self.ccp_gamma and not self.velocity:
            raise InputError("--ccp-gamma is for PS. Give --velocity TABLE too, or drop it.")


class TrialGammas(Options):
    gamma: Annotated[Axis, Span("Trial gammas. At sea, the default goes on to 12.", least=1)] = (
        default((1.4, 4, 0.05))
    )


class CcpScan(TrialGammas, SummingFiles, Mutes, Mixing, Resumable, Like, kw_only=False):
    """Stack a PS survey once per trial gamma, and pick the best at each place and time.

    Returns the number of `picks` and whether the scan was `balanced`, and if there are any,
    what `stack` returns.
    """

    files: Prestack
    output: OutputFolder
    _: KW_ONLY
    pp_velocity: PPVelocity
    cell: Annotated[float | None, Metres("Pick gamma this often. Default: 6 bins.", above=0)] = None
    keep_cube: Annotated[bool, Switch("Store every panel in cube.zarr.")] = True
    raw: Annotated[bool, Switch("Scan the traces as they are: no mute, whitening or AGC.")] = False


class Aperture(Options, panel="Equivalent-offset gathers"):
    aperture: Annotated[
        float | None,
        Metres("Sum traces that convert this near. Default: enough for 30 degree dips.", least=0.1),
    ] = None
    max_angle: Annotated[
        float, Number("DEGREES", "Of either leg, from the vertical.", least=5, most=89)
    ] = 60.0
    taper: Annotated[
        float,
        Number(
            "FRACTION", "Share of the aperture, angles and offsets that fades out.", least=0, most=1
        ),
    ] = 0.25
    offset_step: Annotated[
        float | None, Metres("Between equivalent offsets. Default: Vc times 3 ms.", least=0.1)
    ] = None


class Eom(Aperture, SummingFiles, Resumable, Like, kw_only=False):
    """Find S velocities from equivalent-offset gathers, where reflectors dip or break.

    Returns the numbers of `places`, of `picks`, and of places that are `unsettled`.
    """

    files: Prestack
    output: OutputFolder
    _: KW_ONLY
    pp_velocity: PPVelocity
    at: Annotated[Points, Numbers("X,Y", "A place to analyse.", repeated=True)] = default(())
    every: Annotated[
        float | None, Metres("Or analyse a grid this fine. Default: 500.", above=0)
    ] = None
    start_gamma: Annotated[
        float, Number("RATIO", "The first guess of Vp/Vs.", least=1.25, most=8)
    ] = 2.0
    passes: Annotated[int, Whole("N", "Give up after this many.", least=2, most=50)] = 15
    gathers: Annotated[bool, Switch("Write the last gathers too.")] = False

    def check(self) -> None:
        if self.at and self.every is not None:
            raise InputError("--at names places and --every makes a grid of them. Choose one.")


class Migrate(Aperture, SummingFiles, Resumable, Like, kw_only=False):
    """Migrate PS or PP data in time: before stack by equivalent offset, or after it.

    Writes image.sgy. Returns its numbers of `inlines` and `crosslines`, its `bin`, and the
    `aperture` used. Before stack it returns the `offset_step` too.
    """

    files: Prestack
    output: OutputFolder
    _: KW_ONLY
    pp_velocity: PPVelocity
    velocity: Annotated[
        MaybeTable,
        FileOrTable("TABLE", "For PS: t_ps and v_c, as eom picks them, or t_ps and gamma0."),
    ] = default(None)
    to: Annotated[
        str | None, Choice(("ps", "pp"), "The image's time. Default: the data's own.")
    ] = None
    gather_at: Annotated[Points, Numbers("X,Y", "Write the gather there too.", repeated=True)] = (
        default(())
    )

    post_stack: Annotated[
        bool, Switch("FILE is a stack. Migrate it by phase shift, on its own bins.")
    ] = False

    def check(self) -> None:
        if self.post_stack:
            for name in (
                "grid",
                "datum",
                "statics",
                "offset_range",
                "azimuth_range",
                "time_range",
                "gather_at",
                "offset_step",
            ):
                if getattr(self, name) not in (None, ()):
                    raise InputError(
                        f"--{name.replace('_', '-')} is for prestack data. Drop it, or "
                        "--post-stack."
                    )
            if self.to == "pp" and self.velocity:
                raise InputError(
                    "--post-stack keeps the stack's time. Drop --to, and map the image with ps2pp."
                )
        if self.to == "ps" and not self.velocity:
            raise InputError("--to ps is for PS data, which need --velocity TABLE too.")
