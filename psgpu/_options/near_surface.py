"""The options of refraction and splitting."""

from dataclasses import KW_ONLY
from typing import Annotated

from .._core.errors import InputError
from .base import INPUTS, MaybeTable, OneFile, OneTable, Options, Points, default
from .common import (
    Delays,
    Figures,
    Like,
    OutputFolder,
    Prestack,
    Reporting,
    Resumable,
    Running,
    Writing,
)
from .forms import Choice, File, FileOrTable, Metres, Number, Numbers, Seconds
from .reading import Reading


class Refraction(Reading, Resumable, Like, kw_only=False):
    """Pick first breaks, model the weathering, and give the P delay of every station.

    Returns the numbers of `picks` and of those `rejected`; and if there is a model, its
    `rms_residual`, its velocities, its `thickness` and the `replacement` velocity. A model that is
    impossible, or that weakens the stack, is not `applied`. One that fits poorly is not `trusted`.
    `coherence_gain` is how well a sample of gathers stacks with it, over how well without.
    """

    files: Prestack
    output: OutputFolder
    _: KW_ONLY
    picks: Annotated[MaybeTable, FileOrTable("TABLE", "Your own first breaks: trace and time.")] = (
        default(None)
    )
    first_break: Annotated[
        str,
        Choice(("auto", "onset", "peak"), "onset for impulsive sources, peak for zero-phase data."),
    ] = "auto"
    method: Annotated[
        str, Choice(("tomography", "delay-times"), "Whether the weathering's velocity may vary.")
    ] = "tomography"
    max_offset: Annotated[
        float | None, Metres("Fit picks out to here. Default: 40 times the weathering.", above=0)
    ] = None
    weathering_velocity: Annotated[
        float | None,
        Number("M/S", "At the surface. Default: from the nearest picks.", least=50, most=5000),
    ] = None
    replacement: Annotated[
        float | None, Number("M/S", "Default: the refractor's velocity.", least=100, most=10_000)
    ] = None
    datum: Annotated[
        float | None, Metres("A flat datum's elevation. Default: the smoothed surface.")
    ] = None
    datum_smoothing: Annotated[
        float, Metres("Length of that smoothing, and of long wavelengths.", least=1)
    ] = 500.0


class SplitSearch(Options):
    at: Annotated[Points, Numbers("X,Y", "A place to analyse.", repeated=True)] = default(())
    every: Annotated[
        float | None, Metres("Or analyse a grid this fine. Default: 1000.", least=10)
    ] = None
    max_delay: Annotated[
        float, Seconds("Of the slow wave, in one layer.", least=0.004, most=0.1)
    ] = 0.04

    def check(self) -> None:
        if self.at and self.every is not None:
            raise InputError("--at names places and --every makes a grid of them. Choose one.")


class Splitting(SplitSearch, Reading, Running, Figures, Writing, Reporting, Like, kw_only=False):
    """Measure shear-wave splitting from the top down, and take it out.

    Returns the numbers of `places`, of those that are `split`, and of those with `few_azimuths`.
    """

    radial: Annotated[OneFile, File("RADIAL", "SEG-Y or SU.", entry=INPUTS)]
    transverse: Annotated[OneFile, File("TRANSVERSE", "As psgpu rotate writes it.", entry=INPUTS)]
    output: OutputFolder
    _: KW_ONLY
    velocity: Annotated[OneTable, FileOrTable("TABLE", "t_ps, v_ps and gamma_moveout.")]
    statics: Delays = default(None)
