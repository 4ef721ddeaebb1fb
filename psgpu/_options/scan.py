"""The options of scan, demo and view."""

from collections.abc import Callable
from dataclasses import KW_ONLY
from pathlib import Path
from typing import Annotated

from .._core.errors import InputError
from .._core.names import LEAST_ETA, SCAN_LAWS
from .base import INPUTS, Axis, Files, MaybeAxis, MaybeFile, MaybeTable, OneFile, Options, default
from .common import (
    Binning,
    Computing,
    Delays,
    Like,
    OffsetMute,
    OutputFolder,
    Reporting,
    Resumable,
    Running,
    WellToDraw,
    Writing,
)
from .forms import (
    Block,
    Choice,
    File,
    FileOrTable,
    Metres,
    Number,
    Seconds,
    Slice,
    Span,
    Speeds,
    Switch,
    Whole,
)
from .reading import Reading


class Picking(Options, panel="The scan"):
    vps: Annotated[Axis, Speeds("Stacking velocities, m/s.", above=0)] = default((400, 6000, 25))
    gamma: Annotated[
        MaybeAxis, Span("Moveout gammas. Default: 1.2:6:0.1, and on to 12 at sea.", least=1)
    ] = default(None)
    t0: Annotated[
        MaybeAxis, Span("Zero-offset times, s. Default: the record, every 0.02.", least=0)
    ] = default(None)
    moveout: Annotated[
        str,
        Choice(SCAN_LAWS, "exact, ogiesoba or quartic; hyperbolic or vti for PP.", metavar="LAW"),
    ] = "exact"
    eta: Annotated[
        MaybeAxis, Span("Etas, for the vti law. Default: -0.05:0.3:0.01.", least=LEAST_ETA)
    ] = default(None)
    method: Annotated[str, Choice(("log", "timeslice"), "How gamma is read from the cube.")] = "log"
    window: Annotated[float, Seconds("Length of the semblance window.", least=0)] = 0.02
    max_offset_depth: OffsetMute = 1.5
    subvolume: Annotated[
        int, Whole("N", "Gammas averaged per panel in the log method.", least=1)
    ] = 1
    fit: Annotated[bool, Switch("Fit layers, for gamma0.")] = True
    isotropic: Annotated[bool, Switch("Leave anisotropy out of the error bar.")] = False
    raw: Annotated[bool, Switch("Scan the traces as they are: no mute, whitening or AGC.")] = False
    guide_width: Annotated[
        float | None,
        Number(
            "FRACTION",
            "Half the corridor round the guide. Default: 0.15.",
            least=0.005,
            most=1,
            cure="Give 0.1 for 10%.",
        ),
    ] = None


class Steering(Options, panel="The scan"):
    guide: Annotated[
        MaybeTable,
        FileOrTable("TABLE", "Velocities to keep near: t_ps and v_ps, or t_pp and v_rms, or both."),
    ] = default(None)


class Grouping(Binning, panel="Gathers"):
    gather_by: Annotated[
        str,
        Choice(
            ("auto", "file", "shot", "receiver", "cdp", "acp"),
            "auto follows the file's sort order.",
        ),
    ] = "auto"
    bin_gamma: Annotated[float, Number("GAMMA", "Vp/Vs for ACP binning.", least=1)] = 2.0
    every: Annotated[float | None, Metres("Take a supergather this often.", above=0)] = None
    supergather: Annotated[
        tuple[int, int] | None, Block("NxM", "Its inlines by crosslines, in bins. Default: 3x5.")
    ] = None
    sectors: Annotated[
        int, Whole("N", "Take this many azimuth sectors of 180 degrees.", least=1, most=36)
    ] = 1

    @property
    def is_binned(self) -> bool:
        return bool(self.bin or self.grid or self.every or self.supergather or self.sectors > 1)

    def check(self) -> None:
        if self.is_binned and self.gather_by not in ("auto", "acp"):
            raise InputError(
                f"--bin, --grid, --every, --supergather and --sectors gather by acp, not by "
                f"{self.gather_by}. Drop them or --gather-by."
            )


class PVelocitySource(Options, panel="With PP"):
    pp_vps: Annotated[Axis, Speeds("PP velocities to scan, m/s.", above=0)] = default(
        (1000, 7000, 20)
    )
    pp_velocity: Annotated[
        MaybeTable,
        FileOrTable("TABLE", "Known t_pp and v_rms: a table, SU parameters or VFUNC cards."),
    ] = default(None)
    pp_error: Annotated[
        float,
        Number(
            "FRACTION",
            "How wrong that table may be, one sigma.",
            least=0,
            most=0.5,
            cure="Give 0.02 for 2%.",
        ),
    ] = 0.01

    def check(self) -> None:
        if getattr(self, "pp", None) and self.pp_velocity:
            raise InputError("--pp and --pp-velocity both give the P velocities. Choose one.")


class WithPP(PVelocitySource, panel="With PP"):
    pp: Annotated[
        Files, File("FILE", "Vertical gathers to scan too; same if in the PS files.", repeated=True)
    ] = default(())
    pp_traces: Annotated[slice | None, Slice("START:STOP", "As --traces, for the PP file.")] = None


class Scan(Picking, Steering, WithPP, Grouping, Reading, Resumable, Like, kw_only=False):
    """Find stacking velocity and gamma in converted-wave gathers.

    Returns the numbers of `gathers`, of those that `failed`, and of `picks`; and a `verdict`,
    as lines of text.
    """

    files: Annotated[Files, File("PS...", "SEG-Y or SU gathers.", repeated=True, entry=INPUTS)]
    output: OutputFolder
    _: KW_ONLY
    statics: Delays = default(None)
    well: WellToDraw = default(None)
    smoothing: Annotated[
        float | None,
        Metres("Radius in which neighbours count. Default: the gathers' spacing.", above=0),
    ] = None
    keep_cube: Annotated[
        bool | None, Switch("Store each semblance cube. Default: for up to 10 gathers.")
    ] = None

    def check(self) -> None:
        if self.pp == (Path("same"),) and not self.pp[0].exists():
            object.__setattr__(self, "pp", self.files)


class Demo(Running, Writing, Reporting, kw_only=False):
    """Make a noisy three-layer gather, scan it, and compare the picks with the truth.

    Returns what `scan` does. The gather and truth.csv are in the output's folder `data`.
    """

    output: OutputFolder = default("psgpu-demo")


class View(Computing, kw_only=False):
    """Review and edit picks in the browser.

    Calls `ready` with the page's address, and serves it until interrupted.
    """

    folder: Annotated[OneFile, File("DIR", "From run, scan, ccp-scan, eom or register.")]
    _: KW_ONLY
    well: WellToDraw = default(None)
    pp_stack: Annotated[MaybeFile, File("FILE", "A PP stack, to show beside the mapped PS.")] = (
        default(None)
    )
    ps_stack: Annotated[MaybeFile, File("FILE", "The PS stack to map.")] = default(None)
    data: Annotated[MaybeFile, File("DIR", "Where the run's inputs are, if they have moved.")] = (
        default(None)
    )
    port: Annotated[
        int | None,
        Whole("N", "On loopback. Default: 8642, or any that is free.", least=0, most=65535),
    ] = None
    ready: Callable[[str], None] = print

    def check(self) -> None:
        if bool(self.pp_stack) != bool(self.ps_stack):
            raise InputError("--pp-stack and --ps-stack are shown side by side. Give both.")
