"""What the commands that sum a survey into bins have in common."""

from dataclasses import dataclass, field
from pathlib import Path

from .._core.checks import number
from .._core.errors import InputError
from .._methods.geometry.binning import BinOptions


@dataclass(frozen=True)
class Mutes:
    max_offset_depth: float | None = 1.5
    stretch: float | None = 0.5

    def __post_init__(self) -> None:
        limits = {"--max-offset-depth": self.max_offset_depth, "--stretch": self.stretch}
        for name, limit in limits.items():
            if limit is not None:
                number(name, limit, above=0)


@dataclass(frozen=True)
class StackSettings:
    binning: BinOptions = field(default_factory=BinOptions)
    datum: float | None = None  # a flat datum's elevation; None floats
    datum_smoothing: float = 500.0  # metres
    elevations: bool = True
    statics: Path | None = None
    offset_range: tuple[float, ...] | None = None
    azimuth_range: tuple[float, ...] | None = (
        None  # degrees, clockwise from the first to the second
    )
    time_range: tuple[float, ...] | None = None
    tile_memory: float = 200.0  # megabytes

    def __post_init__(self) -> None:
        number("--datum", self.datum or 0)
        number("--datum-smoothing", self.datum_smoothing, least=0)
        number("--tile-memory", self.tile_memory, above=0)
        for name, span in (
            ("--offset-range", self.offset_range),
            ("--time-range", self.time_range),
        ):
            if span and not 0 <= span[0] < span[1]:
                raise InputError(f"{name} {span[0]:g}:{span[1]:g} must rise, from 0 or more.")
        if self.datum is not None and not self.elevations:
            raise InputError("--datum needs the elevations that --no-elevations ignores. Drop one.")
