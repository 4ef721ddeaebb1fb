"""Keyword options. Each has the name and meaning of a command's option, with underscores."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, TypedDict, TypeVar

from .._core.axes import Range
from .._options.reading import Conditioning, ReadOptions

T = TypeVar("T")
File = str | os.PathLike[str]
Files = File | Sequence[File]
Pair = tuple[float, float]
Summary = dict[str, Any]


class Reading(TypedDict, total=False):
    traces: slice
    offsets: Pair
    component: str
    dt: float
    endian: str
    format: str
    units: str
    header: Sequence[str]
    polarity: str
    bandpass: tuple[float, float, float, float]
    top_mute: Pair
    gain: float
    agc: float
    balance: bool


class Drawing(TypedDict, total=False):
    figures: int
    figure_format: str


class Computing(TypedDict, total=False):
    backend: str
    threads: int


class Running(Computing, total=False):
    workers: int
    scheduler: str


class Binning(TypedDict, total=False):
    bin: float
    grid: tuple[float, float, float, int, int]
    geometry: str


class Picking(TypedDict, total=False):
    t0: Range
    vps: Range
    gamma: Range
    moveout: str
    method: str
    window: float
    max_offset_depth: float | None
    subvolume: int
    fit: bool


class Pick(Picking, Computing, total=False):
    pass


class Scan(Picking, Reading, Drawing, Running, Binning, total=False):
    gather_by: str
    bin_gamma: float
    every: float
    supergather: tuple[int, int]
    sectors: int
    smoothing: float
    pp: Files
    pp_traces: slice
    pp_vps: Range
    pp_velocity: File
    pp_error: float


class Summing(Reading, Drawing, Running, Binning, total=False):
    statics: File
    datum: float
    datum_smoothing: float
    elevations: bool
    offset_range: Pair
    azimuth_range: Pair
    time_range: Pair
    tile_memory: float


class Stack(Summing, total=False):
    max_offset_depth: float | None
    stretch: float | None


class Eom(Summing, total=False):
    aperture: float
    max_angle: float
    taper: float
    offset_step: float


class Mapped(Reading, Computing, total=False):
    pass


class Drawn(Reading, Drawing, Computing, total=False):
    pass


class Fold(Drawn, Binning, total=False):
    pass


class Statics(Drawn, total=False):
    shot_statics: File
    header_statics: str
    datum: float
    replacement: Pair
    max_delay: float
    iterations: int
    time_range: Pair


class Synth(TypedDict, total=False):
    model: File
    offsets: Range
    shots: int
    shot_spacing: float
    dt: float
    length: float
    frequency: float
    noise: float
    seed: int
    relief: float
    anticline: float
    gamma_change: float
    statics: float
    scatterer: Sequence[tuple[float, float, float]]
    reflector: Sequence[tuple[float, float, float]]
    area: Pair
    azimuth: float
    h1_azimuth: float
    vsp: Range
    vsp_offset: float


class View(Computing, total=False):
    data: File
    well: File
    pp_stack: File
    ps_stack: File


class VspProcess(Drawn, total=False):
    seed: Pair
    separate: str
    span: float
    first_break: str
    decon: float
    corridor: float
    vertical: int
    depths: Pair


class VspInvert(Drawing, Computing, total=False):
    model: File
    offset: float
    conversion_depth: float
    conversion_error: float
    pick_error: float
    method: str
    block: float
    scan: File
    well: File


class VspImage(Drawing, Computing, total=False):
    bin: float
    step: float
    max_angle: float


def paths(files: Files) -> list[Path]:
    return [Path(files)] if isinstance(files, str | os.PathLike) else [Path(f) for f in files]


def path(file: File | None) -> Path | None:
    return None if file is None else Path(file)


def points(given: Any) -> Sequence[Pair]:
    """One (x, y), or several."""
    return [given] if len(given) and not hasattr(given[0], "__len__") else given


class Keywords:
    """Shares a call's keywords out among the settings that they belong to."""

    def __init__(self, given: Mapping[str, Any], allowed: Any) -> None:
        if unknown := set(given) - allowed.__optional_keys__:
            raise TypeError(f"unexpected keyword arguments: {', '.join(sorted(unknown))}")
        self._given = dict(given)

    def build(self, kind: type[T], **more: Any) -> T:
        for field in fields(kind):  # type: ignore[arg-type]
            if (value := self._given.get(field.name, self)) is not self:
                is_file, are_files = field.type == (Path | None), field.type == tuple[Path, ...]
                more[field.name] = (
                    path(value) if is_file else tuple(paths(value)) if are_files else value
                )
        return kind(**more)

    @property
    def reading(self) -> ReadOptions:
        return self.build(ReadOptions, conditioning=self.build(Conditioning))
