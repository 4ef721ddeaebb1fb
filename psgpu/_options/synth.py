"""What to synthesise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .._core.axes import Range, TimeAxis
from .._core.checks import number, numbers
from .._core.errors import InputError


@dataclass(frozen=True)
class SynthSettings:
    model: str = "three-layer"
    offsets: Range = (25, 4000, 25)
    shots: int = 1
    shot_spacing: float = 100.0
    dt: float = 0.002
    length: float | None = None  # None: long enough for every event
    frequency: float = 25.0
    noise: float = 0.0
    seed: int = 0
    relief: float = 0.0
    anticline: float = 0.0
    gamma_change: float = 0.0
    statics: float = 0.0
    area: tuple[float, ...] | None = None  # None for a line
    azimuth: float = 0.0
    h1_azimuth: float | None = None
    scatterer: Sequence[Sequence[float]] = ()  # each is x, y and depth
    reflector: Sequence[Sequence[float]] = ()  # each is x, depth there, and dip in degrees
    vsp: Range | None = None  # receiver depths
    vsp_offset: float = 500.0

    def __post_init__(self) -> None:
        number("--shots", self.shots, least=1)
        number("--shot-spacing", self.shot_spacing, above=0)
        number("--noise", self.noise, least=0)
        number("--seed", self.seed, least=0)
        number("--relief", self.relief, least=0)
        numbers(
            "--anticline, --azimuth and --h1-azimuth",
            (self.anticline, self.azimuth, self.h1_azimuth or 0),
        )
        numbers("--area", self.area or 60, least=60)
        if number("--statics", self.statics, least=0) > 1:
            raise InputError(f"--statics {self.statics:g} looks like milliseconds. Give seconds.")
        if abs(number("--gamma-change", self.gamma_change)) > 1:
            raise InputError("--gamma-change is a fraction, from -1 to 1.")
        for name, items in (("--scatterer", self.scatterer), ("--reflector", self.reflector)):
            if len(items) and (numbers(name, items).shape[1:] != (3,) or len(items) > 1000):
                raise InputError(f"{name} takes three numbers, up to 1,000 times.")
        numbers("a scatterer's depth", [depth for *_, depth in self.scatterer], above=0)
        numbers("a reflector's depth", [depth for _, depth, _ in self.reflector], above=0)
        if any(abs(dip) > 60 for *_, dip in self.reflector):
            raise InputError("a reflector's dip must lie from -60 to 60 degrees.")
        if (len(self.scatterer) or len(self.reflector)) and (self.gamma_change or self.anticline):
            raise InputError(
                "scatterers and dipping reflectors need flat layers. Drop --gamma-change and "
                "--anticline."
            )
        number("--vsp-offset", self.vsp_offset, least=0)
        surface = (self.relief, self.anticline, self.gamma_change, self.statics, self.area)
        if self.vsp and (
            any(surface) or len(self.scatterer) or len(self.reflector) or self.shots > 1
        ):
            raise InputError(
                "--vsp has one shot and flat layers. Drop the options that change those."
            )
        if self.length is not None:
            number("--length", self.length, above=0)
        if (
            number("--frequency", self.frequency, least=0.5) * number("--dt", self.dt, above=0)
            > 0.2
        ):
            raise InputError(
                f"a {self.frequency:g} Hz wavelet aliases at --dt {self.dt:g}. "
                f"Give --dt in seconds, {0.2 / self.frequency:.3g} or less."
            )

    def axis(self, latest: float) -> TimeAxis:
        """Of the record: --length, or else long enough for an event at `latest` seconds."""
        length = self.length or math.ceil(10 * (latest + 4 / self.frequency)) / 10
        return TimeAxis(0.0, self.dt, round(length / self.dt) + 1)
