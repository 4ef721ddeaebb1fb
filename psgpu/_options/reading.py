"""Overrides for what a trace file says about itself."""

from dataclasses import dataclass

SAMPLE_FORMATS = {
    "ibm": 1,
    "int32": 2,
    "int16": 3,
    "ieee": 5,
    "float64": 6,
    "int8": 8,
    "int64": 9,
    "uint32": 10,
    "uint16": 11,
    "uint64": 12,
    "uint8": 16,
}
COMPONENTS = {
    "unlabelled": 1,
    "pressure": 11,
    "vertical": 12,
    "crossline": 13,
    "inline": 14,
    "rotated-vertical": 15,
    "transverse": 16,
    "radial": 17,
}


@dataclass(frozen=True)
class Conditioning:
    bandpass: tuple[float, ...] | None = None  # four corners, in hertz
    top_mute: tuple[float, ...] | None = None  # seconds at zero offset, and m/s
    gain: float = 0.0  # a power of time
    agc: float | None = None  # the window, in seconds
    balance: bool = False


@dataclass(frozen=True)
class ReadOptions:
    endian: str | None = None  # "big" or "little"
    format: str | None = None  # a key of SAMPLE_FORMATS, or its code
    dt: float | None = None  # seconds
    units: str | None = None  # "m" or "ft"
    header: tuple[str, ...] = ()  # "NAME=BYTE[:TYPE]"
    component: str | None = None  # a key of COMPONENTS, or its trace id
    traces: slice | None = None
    offsets: tuple[float, float] | None = None  # first and step, in metres
    polarity: str = "auto"  # "flip" or "keep" the negative offsets of a split spread
    conditioning: Conditioning = Conditioning()
