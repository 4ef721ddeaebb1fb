"""How equivalent-offset gathers are formed."""

from dataclasses import dataclass

from .._core.checks import number
from .._core.errors import InputError


@dataclass(frozen=True)
class Aperture:
    aperture: float | None = None  # metres from a place to a trace's conversion point
    max_angle: float = 60.0  # degrees from the vertical, of either leg
    taper: float = 0.25  # the share of each limit over which weights fall to zero
    offset_step: float | None = None  # metres between equivalent offsets

    def __post_init__(self) -> None:
        for name, length in (("--aperture", self.aperture), ("--offset-step", self.offset_step)):
            if length is not None:
                number(name, length, least=0.1)
        if not 5 <= number("--max-angle", self.max_angle) <= 89:
            raise InputError(f"--max-angle {self.max_angle:g} must lie from 5 to 89 degrees.")
        if not 0 <= number("--taper", self.taper) <= 1:
            raise InputError(f"--taper {self.taper:g} is a fraction. Give one from 0 to 1.")
