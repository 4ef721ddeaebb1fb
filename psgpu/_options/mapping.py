"""The options of ps2pp, register, well and tie."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Annotated

from .._core.errors import InputError
from .base import INPUTS, MaybeFile, MaybeTable, OneFile, OneTable, Options, Pair, default
from .common import (
    SCAN_TO_DRAW,
    Computing,
    FigureBeside,
    Figures,
    OffsetMute,
    OutputFolder,
    Reporting,
    Running,
    Writing,
)
from .forms import (
    Choice,
    File,
    FileOrTable,
    Metres,
    Number,
    Numbers,
    Switch,
    TableOrRatio,
    Text,
    VpAndVs,
    Wavelet,
)
from .reading import Reading

DOMAINS = ("ps", "pp", "depth")


class Domains(Options):
    to: Annotated[
        str | None,
        Choice(DOMAINS, "Output domain. Default: pp from ps, otherwise ps.", entry="target"),
    ] = None
    step: Annotated[
        float | None, Number("S|M", "Output sample interval, in seconds or metres.", above=0)
    ] = None
    length: Annotated[float | None, Number("S|M", "Last output time or depth.", above=0)] = None
    pp_velocity: Annotated[
        MaybeTable, FileOrTable("TABLE", "t_pp and v_rms, for depths by Dix.", entry=INPUTS)
    ] = default(None)

    def target(self, source: str) -> str:
        if self.to == source:
            raise InputError(f"--from and --to are both {source}. Change one.")
        return self.to or ("pp" if source == "ps" else "ps")


class Ps2pp(Domains, Reading, FigureBeside, Running, Writing, Reporting, kw_only=False):
    """Map a PS stack into PP time or depth, or back.

    Returns the numbers of `traces` and `samples` written.
    """

    file: Annotated[OneFile, File("PS_STACK", "A SEG-Y or SU stack or volume.", entry=INPUTS)]
    output: Annotated[
        OneFile, File("FILE", "SEG-Y to write, or SU if it ends in .su.", flag="--output")
    ]
    _: KW_ONLY
    gamma: Annotated[
        OneTable,
        TableOrRatio(
            "TABLE|RATIO", "t_ps and gamma0, such as picks.csv; or one Vp/Vs.", entry=INPUTS
        ),
    ]
    source: Annotated[
        str, Choice(DOMAINS, "Input domain, if its text header gives none.", flag="--from")
    ] = "ps"
    pp: Annotated[MaybeFile, File("STACK", "A PP stack, to splice with the PS in --figure.")] = (
        default(None)
    )

    def check(self) -> None:
        if self.pp and (not self.figure or self.target(self.source) != "pp"):
            raise InputError(
                "--pp is drawn beside a section in PP time. Give --figure, and --to pp."
            )


class Matching(Options):
    every: Annotated[
        float | None, Metres("Find a function this often. Default: one, at the middle.", least=1)
    ] = None
    gamma: Annotated[
        MaybeTable, FileOrTable("TABLE", "A scan's or a well's t_ps and gamma0, as a prior.")
    ] = default(None)
    horizons: Annotated[
        MaybeTable,
        FileOrTable("TABLE", "Picked t_pp and t_ps pairs, which pin the match.", entry=INPUTS),
    ] = default(None)
    same_shots: Annotated[
        bool,
        Switch(
            "The stacks are of the same shots. If they share structure, a weaker match will do."
        ),
    ] = False


class Register(Matching, Reading, Computing, Figures, Writing, Reporting, kw_only=False):
    """Find gamma0 by matching a PP stack to a PS stack, or from horizon pairs.

    Returns the numbers of `picks`, and of those `flagged`; and whether the `tie` is "tied", "tied
    in part" or "not tied", with the PP time that it is `tied_to`. With `horizons`, stacks may be
    None, and then there is no `tie`.
    """

    pp_stack: Annotated[MaybeFile, File("PP_STACK", "SEG-Y or SU.", entry=INPUTS)]
    ps_stack: Annotated[MaybeFile, File("PS_STACK", "SEG-Y or SU.", entry=INPUTS)]
    output: OutputFolder

    def check(self) -> None:
        if bool(self.pp_stack) != bool(self.ps_stack) or not (self.pp_stack or self.horizons):
            raise InputError("give a PP stack and a PS stack, or --horizons TABLE, or all three.")


class Logs(Options):
    overburden: Annotated[
        Pair | None, VpAndVs("VP,VS", "Average velocities above the log, m/s.")
    ] = None

    p_curve: Annotated[str | None, Text("NAME", "The P sonic's name.")] = None

    s_curve: Annotated[str | None, Text("NAME", "The S sonic's name.")] = None


class WellLog(Logs, Figures, Writing, kw_only=False):
    """Get gamma0, time-depth curves and a layer table from a dipole sonic.

    Returns `gamma0` over the log, and its `top` and `base`.
    """

    las: Annotated[OneFile, File("LAS", "A log with P and S sonics.", entry=INPUTS)]
    output: OutputFolder
    _: KW_ONLY
    scan: Annotated[MaybeTable, FileOrTable("TABLE", SCAN_TO_DRAW, entry=INPUTS)] = default(None)
    block: Annotated[float, Metres("Thickness in layers.csv.", above=0)] = 20.0


def _wavelet(wave: str, usual: str) -> Wavelet:
    return Wavelet(
        "HZ|F1,F2,F3,F4",
        f"A Ricker's peak, or a band-pass. Default: from the {wave} stack, or else {usual}.",
        above=0,
    )


class Tie(Logs, Reading, Figures, Writing, kw_only=False):
    """Make PP and PS synthetics from a dipole log, and tie them to stacks.

    Returns where the `density` came from, and for each stack, under `pp` and `ps`, the
    `correlation`, the `phase` in degrees, and the `top_time` of the log with its `sigma`.
    """

    las: Annotated[OneFile, File("LAS", "A log with P and S sonics.", entry=INPUTS)]
    output: OutputFolder
    _: KW_ONLY
    pp: Annotated[MaybeFile, File("STACK", "A PP stack or volume.")] = default(None)
    ps: Annotated[MaybeFile, File("STACK", "A PS stack or volume, in PS time.")] = default(None)
    at: Annotated[Pair | None, Numbers("X,Y", "Where the well is.")] = None
    pp_wavelet: Annotated[float | Sequence[float] | None, _wavelet("PP", "5,10,50,60")] = None
    ps_wavelet: Annotated[float | Sequence[float] | None, _wavelet("PS", "4,8,20,26")] = None
    max_offset: Annotated[
        float | None, Metres("Of the synthetic gathers. Default: the log's depth.", least=1)
    ] = None
    max_offset_depth: OffsetMute = 1.5
