"""How traces are read, and what is done to them on the way in."""

from collections.abc import Sequence
from typing import Annotated

from .._core.errors import InputError
from .._core.names import COMPONENTS, LONGEST_TIME, SAMPLE_FORMATS, SLOWEST_SPEED
from .base import Files, MaybeFiles, Options, Pair, default
from .common import Reporting
from .forms import (
    Channels,
    Choice,
    File,
    Metres,
    Name,
    Number,
    Numbers,
    Seconds,
    Slice,
    Switch,
    Text,
)

UNITS = {"m": "metres", "meters": "metres", "ft": "feet"}


class Conditioning(Options, panel="Conditioning", section=("reading", "conditioning")):
    bandpass: Annotated[
        tuple[float, float, float, float] | None,
        Numbers("F1,F2,F3,F4", "Zero-phase band-pass: the corners, in hertz.", least=0),
    ] = None
    top_mute: Annotated[
        Pair | None,
        Numbers("SECONDS,M/S", "Zero all before this time plus offset over this speed."),
    ] = None
    gain: Annotated[float, Number("POWER", "Multiply by time to this power.", least=-6, most=6)] = (
        0.0
    )
    agc: Annotated[
        float | None, Seconds("Automatic gain control, by window.", above=0, most=LONGEST_TIME)
    ] = None
    balance: Annotated[bool, Switch("Scale every trace to the same rms.")] = False

    def check(self) -> None:
        if self.bandpass:
            low_cut, low_pass, high_pass, high_cut = self.bandpass
            if not low_cut <= low_pass < high_pass <= high_cut:
                raise InputError("--bandpass needs four frequencies that rise.")
        if self.top_mute and (self.top_mute[0] > LONGEST_TIME or self.top_mute[1] < SLOWEST_SPEED):
            raise InputError("--top-mute takes a time in seconds and a velocity in m/s.")


class Depths(Options, panel="Water, and buried sources", section=("reading",)):
    water_depth: Annotated[
        float | None,
        Metres("Over the receivers; 0 for none. Default: the headers'.", least=0, most=12_000),
    ] = None
    water_velocity: Annotated[
        float | None, Number("M/S", "Default: 1500.", least=1000, most=2000)
    ] = None
    source_depth: Annotated[
        float | None,
        Metres("Below the ground or the sea's surface. Default: the headers'.", least=0, most=1000),
    ] = None


class Reading(Conditioning, Depths, panel="Reading traces", section=("reading",)):
    traces: Annotated[
        slice | None, Slice("START:STOP", "Use these traces only: a Python slice, from 0.")
    ] = None
    offsets: Annotated[
        Pair | None, Numbers("FIRST:STEP", "Each gather's offsets in metres, in place of headers.")
    ] = None
    sps: Annotated[
        MaybeFiles, File("FILE", "Geometry from SPS: the S, R and X files.", repeated=True)
    ] = default(())
    component: Annotated[
        str | None, Name(COMPONENTS, f"Of a mixed file: {', '.join(COMPONENTS)}, or a trace id.")
    ] = None
    channels: Annotated[
        Sequence[str] | None,
        Channels("NAME,...", "The components at each position, in order, in place of trace ids."),
    ] = None
    header_statics: Annotated[
        str | None,
        Choice(("add", "subtract", "ignore"), "What to do with bytes 99-102 to correct a time."),
    ] = None
    dt: Annotated[
        float | None, Seconds("Sample interval, in place of headers.", least=1e-9, most=0.2499)
    ] = None
    endian: Annotated[str | None, Choice(("big", "little"), "Byte order, if detection fails.")] = (
        None
    )
    format: Annotated[
        str | None, Name(SAMPLE_FORMATS, f"SEG-Y sample format: {', '.join(SAMPLE_FORMATS)}.")
    ] = None
    units: Annotated[str | None, Name(UNITS, "Unit of the headers' lengths.", "m|ft")] = None
    header: Annotated[
        Sequence[str],
        Text("NAME=BYTE", "A header word at another byte, such as offset=233.", repeated=True),
    ] = ()
    polarity: Annotated[
        str,
        Choice(("auto", "flip", "keep"), "Whether to reverse a split spread's negative offsets."),
    ] = "auto"


class Info(Reading, Reporting, kw_only=False):
    """Say what a SEG-Y or SU file holds, as psgpu reads it.

    Returns the keys of `psgpu info --json`. What the headers do not give is None.
    """

    files: Annotated[Files, File("FILE...", "SEG-Y or SU.", repeated=True)]
