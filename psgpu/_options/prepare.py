"""The options of rotate, fold and statics."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Annotated, Any, Literal

from .base import INPUTS, MaybeFiles, MaybeTable, OneFile, OneTable, Options, Pair, default
from .common import Binning, Computing, Figures, OutputFolder, Prestack, Reporting, Writing
from .forms import (
    Choice,
    File,
    FileOrTable,
    Metres,
    Number,
    NumberOrAuto,
    Seconds,
    Switch,
    VpAndVs,
    Whole,
)
from .imaging import TimeRange
from .reading import Reading


class Orienting(Options):
    h1_azimuth: Annotated[
        float | Literal["auto"],
        NumberOrAuto("DEGREES|auto", "Clockwise from north. H2 is 90 degrees further."),
    ]
    per_receiver: Annotated[
        bool, Switch("Use the azimuth and polarity found at each receiver.")
    ] = False

    @property
    def given_azimuth(self) -> float | None:
        return None if self.h1_azimuth == "auto" else self.h1_azimuth


class Rotate(Orienting, Reading, Computing, Figures, Writing, Reporting, kw_only=False):
    """Rotate two horizontal components to radial and transverse.

    `h2` is None where one file holds both, and lists the rest where each shot's file does.
    Returns the number of `pairs`, the `h1_azimuth` used,
    `h1_azimuth_found` with its `h1_azimuth_sigma`, and the `transverse_share` of the energy.
    """

    h1: Annotated[OneFile, File("H1", "The first horizontal, or a file with both.", entry=INPUTS)]
    h2: Annotated[
        MaybeFiles,
        File(
            "H2...", "The second horizontal, or more files with both.", repeated=True, entry=INPUTS
        ),
    ]
    output: OutputFolder

    def record(self) -> dict[str, Any]:
        return super().record() | {"h1_azimuth": self.given_azimuth}


class Fold(Binning, Reading, Computing, Figures, Writing, kw_only=False):
    """Map midpoint, ACP and CCP fold, and give the best bin size.

    Returns the `bin` used, the `best_bin`, and the greatest value and unevenness of the `folds`.
    """

    files: Prestack
    output: OutputFolder
    _: KW_ONLY
    gamma: Annotated[float, Number("RATIO", "Vp/Vs.", least=1)] = 2.0
    depth: Annotated[
        Sequence[float], Metres("Depth of a CCP map.", above=0, repeated=True, entry="depths")
    ] = ()
    max_offset_depth: Annotated[
        float | None, Number("RATIO|none", "The mute, for the CCP maps.", least=0)
    ] = 1.5

    def record(self) -> dict[str, Any]:
        parameters = super().record()
        return parameters.pop("binning") | parameters


class Statics(Reading, Computing, Figures, Writing, Reporting, kw_only=False):
    """Find the shear delay at every receiver, and residual statics.

    Returns the numbers of `receivers`, `shots` and `doubtful` receivers, the `receiver_rms` of the
    delays found, the `datum`, and the replacement velocities.
    """

    files: Prestack
    output: OutputFolder
    _: KW_ONLY
    velocity: Annotated[OneTable, FileOrTable("TABLE", "t_ps, v_ps and gamma_moveout.")]
    shot_statics: Annotated[
        MaybeTable, FileOrTable("TABLE", "x, y and delay. Default: bytes 99-100.")
    ] = default(None)
    header_statics: Annotated[
        str,
        Choice(("add", "subtract", "ignore"), "What to do with bytes 99-102 to correct a time."),
    ] = "add"
    datum: Annotated[float | None, Metres("For elevation statics. Default: the mean.")] = None
    replacement: Annotated[
        Pair | None, VpAndVs("VP,VS", "Velocities above it. Default: the shallowest.")
    ] = None
    max_delay: Annotated[float, Seconds("Of a receiver.", above=0, most=1)] = 0.06
    iterations: Annotated[int, Whole("N", "Passes of residual statics.", least=0)] = 3
    time_range: TimeRange = None
