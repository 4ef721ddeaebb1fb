"""The options of synth."""

from collections.abc import Sequence
from typing import Annotated

from .._core.errors import InputError
from .base import OneTable, Options, Pair, Triple, default
from .common import OutputFolder, Reporting, Writing
from .forms import Choice, FileOrTable, Metres, Number, Numbers, Seconds, Span, Switch, Whole

_MOST_STRUCTURES = 1000
_STEEPEST = 60.0  # degrees
_MOST_CYCLES = 0.2  # of the wavelet's peak frequency, in one sample


class ModelEarth(Options, panel="The earth"):
    model: Annotated[
        OneTable,
        FileOrTable(
            "NAME|TABLE",
            "single, three-layer, basin, a LAS file, or a table of thickness, vp and vs.",
        ),
    ] = default("three-layer")
    zoeppritz: Annotated[
        bool, Switch("Exact coefficients, as a LAS file always has. The last layer has no base.")
    ] = False
    relief: Annotated[float, Metres("Topography, from valley to hilltop.", least=0)] = 0.0
    anticline: Annotated[float, Metres("Height of a dome in the reflectors.")] = 0.0
    gamma_change: Annotated[
        float,
        Number(
            "FRACTION", "Change in Vp/Vs from one end of the survey to the other.", least=-1, most=1
        ),
    ] = 0.0
    epsilon: Annotated[
        float, Number("RATIO", "Thomsen's, in layers that have none.", least=-0.1, most=0.5)
    ] = 0.0
    delta: Annotated[float, Number("RATIO", "Likewise.", least=-0.15, most=0.4)] = 0.0
    dip: Annotated[
        float, Number("DEGREES", "Of all the layers, deepening with x.", least=-30, most=30)
    ] = 0.0
    s_gradient: Annotated[
        float,
        Number("FRACTION", "Rise in S slowness for each kilometre of x.", least=-0.2, most=0.2),
    ] = 0.0
    water_depth: Annotated[float, Metres("Water over the receivers.", least=0, most=12_000)] = 0.0
    source_depth: Annotated[float, Metres("Below the ground, or the sea's surface.", least=0)] = 0.0
    statics: Annotated[float, Seconds("Greatest shear delay at a receiver.", least=0, most=1)] = 0.0
    scatterer: Annotated[
        Sequence[Triple],
        Numbers("X,Y,DEPTH", "A point scatterer within the layers.", repeated=True),
    ] = ()
    reflector: Annotated[
        Sequence[Triple],
        Numbers("X,DEPTH,DIP", "A plane through that point, deepening with x.", repeated=True),
    ] = ()

    @property
    def is_exact(self) -> bool:
        return self.zoeppritz or str(self.model).lower().endswith(".las")

    @property
    def is_real(self) -> bool:
        """True if it has any of the things that a plain layered earth lacks."""
        return any(
            (
                self.epsilon,
                self.delta,
                self.dip,
                self.s_gradient,
                self.water_depth,
                self.source_depth,
            )
        )

    @property
    def has_structures(self) -> bool:
        return bool(self.scatterer or self.reflector)

    def check(self) -> None:
        if max(len(self.scatterer), len(self.reflector)) > _MOST_STRUCTURES:
            raise InputError(f"give up to {_MOST_STRUCTURES:,} of --scatterer and of --reflector.")
        if any(depth <= 0 for _, _, depth in self.scatterer):
            raise InputError("a scatterer's depth must be more than 0.")
        if any(depth <= 0 for _, depth, _ in self.reflector):
            raise InputError("a reflector's depth must be more than 0.")
        if any(abs(dip) > _STEEPEST for _, _, dip in self.reflector):
            raise InputError(f"a reflector's dip must lie within {_STEEPEST:g} degrees of flat.")
        if self.is_real and (
            self.has_structures or self.gamma_change or self.anticline or self.relief
        ):
            raise InputError(
                "shale, --dip, --s-gradient, water and buried sources need a plain surface and "
                "plain layers. Drop --relief, --anticline, --gamma-change, --scatterer and "
                "--reflector."
            )
        if self.has_structures and (self.gamma_change or self.anticline):
            raise InputError(
                "scatterers and dipping reflectors need flat layers. Drop --gamma-change and "
                "--anticline."
            )


class ModelLayout(Options, panel="The layout"):
    area: Annotated[
        Pair | None,
        Numbers("EAST,NORTH", "A 3D survey this many metres in size, and not a line.", least=60),
    ] = None
    azimuth: Annotated[float, Number("DEGREES", "Turn the layout clockwise.")] = 0.0
    h1_azimuth: Annotated[
        float | None, Number("DEGREES", "Also write field components, with H1 at this azimuth.")
    ] = None
    offsets: Annotated[Triple, Span("Each shot's offsets, m. In 3D, only their limit.")] = (
        25,
        4000,
        25,
    )
    shots: Annotated[int, Whole("N", "Shots along the line.", least=1)] = 1
    shot_spacing: Annotated[float, Metres("Between shots.", above=0)] = 100.0
    vsp: Annotated[
        Triple | None, Span("A 3C VSP with receivers at these depths, and not a line.", above=0)
    ] = None
    vsp_offset: Annotated[float, Metres("From the well to its source.", least=0)] = 500.0


class ModelRecord(Options, panel="The record"):
    dt: Annotated[float, Seconds("Sample interval.", above=0)] = 0.002
    length: Annotated[
        float | None, Seconds("Record length. Default: enough for every event.", above=0)
    ] = None
    frequency: Annotated[float, Number("HZ", "Peak of the Ricker wavelet.", least=0.5)] = 25.0
    wavelet: Annotated[
        str, Choice(("ricker", "minimum-phase"), "Zero-phase, or causal with the same spectrum.")
    ] = "ricker"
    noise: Annotated[float, Number("RATIO", "Rms of in-band noise, over the peak.", least=0)] = 0.0
    seed: Annotated[int, Whole("N", "Seed of the noise.", least=0)] = 0

    def check(self) -> None:
        if self.frequency * self.dt > _MOST_CYCLES:
            raise InputError(
                f"a {self.frequency:g} Hz wavelet aliases at --dt {self.dt:g}. "
                f"Give --dt in seconds, {_MOST_CYCLES / self.frequency:.3g} or less."
            )


class ModelField(Options, panel="What makes a record raw"):
    weathering: Annotated[
        float, Metres("Its mean thickness. It adds delays and first breaks.", least=0, most=200)
    ] = 0.0
    weathering_gradient: Annotated[
        float, Number("1/S", "Rise of its velocity with depth.", least=0, most=60)
    ] = 0.0
    first_breaks: Annotated[bool, Switch("Direct and refracted P waves.")] = False
    ground_roll: Annotated[
        float | None,
        Number("DB", "Dispersive ground roll, this much stronger than the reflections.", most=80),
    ] = None
    fault: Annotated[
        Pair | None,
        Numbers("X,RATIO", "Where the ground roll's speed changes, and by what factor."),
    ] = None
    gains: Annotated[
        float, Number("FRACTION", "Spread of the shots' and receivers' gains.", least=0, most=2)
    ] = 0.0
    ringing: Annotated[
        float, Number("RATIO", "Greatest echo at a receiver, 40 to 80 ms late.", least=0, most=0.9)
    ] = 0.0
    splitting: Annotated[
        Sequence[Pair],
        Numbers(
            "AZIMUTH,SECONDS",
            "Fast direction and delay of each layer, from the top.",
            repeated=True,
        ),
    ] = ()
    sps: Annotated[bool, Switch("Write the geometry as SPS, and leave it out of the headers.")] = (
        False
    )

    def check(self) -> None:
        if self.fault and (self.ground_roll is None or not 0.1 <= self.fault[1] <= 10):
            raise InputError("--fault needs --ground-roll, and a ratio from 0.1 to 10.")
        if any(not 0 <= delay <= 0.1 for _, delay in self.splitting):
            raise InputError("--splitting takes delays from 0 to 0.1 seconds.")

    @property
    def is_raw(self) -> bool:
        shapes = self.weathering, self.first_breaks, self.gains, self.ringing, self.splitting
        return any(shapes) or self.ground_roll is not None


class Synth(ModelEarth, ModelField, ModelLayout, ModelRecord, Writing, Reporting, kw_only=False):
    """Make ray-traced PS and PP gathers, with a table of the right answers.

    Returns the number of `traces` of each component.
    """

    output: OutputFolder

    def check(self) -> None:
        surface = (self.relief, self.anticline, self.gamma_change, self.statics, self.area)
        if self.vsp and (
            any(surface)
            or self.has_structures
            or self.shots > 1
            or self.zoeppritz
            or self.is_real
            or self.is_raw
            or self.sps
        ):
            raise InputError(
                "--vsp has one shot and flat layers. Drop the options that change those."
            )
