"""The options of clean."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Annotated, Literal

from .._core.errors import InputError
from .base import Options
from .common import Like, OutputFolder, Prestack, Resumable
from .forms import Choice, Choices, Number, NumberOrAuto, Seconds, Switch
from .reading import Reading

STEPS = ("noise", "amplitude", "decon", "whiten")
FILTERS = ("model", "fan", "radial")


class Cleaning(Options):
    steps: Annotated[
        Sequence[str],
        Choices(STEPS, "Any of noise, amplitude, decon and whiten. They run in that order."),
    ] = STEPS[:3]


class Denoising(Options, panel="Noise"):
    noise: Annotated[
        str,
        Choice(
            ("auto", *FILTERS, "none"),
            "Model the ground roll, or filter it by an f-x fan or radial traces. auto tries each.",
            metavar="FILTER",
        ),
    ] = "auto"
    noise_speed: Annotated[
        float, Number("M/S", "Of the fastest ground roll.", least=50, most=5000)
    ] = 1100.0
    noise_frequency: Annotated[
        float, Number("HZ", "Of the highest ground roll.", least=2, most=1000)
    ] = 36.0


class Balancing(Options, panel="Amplitude and deconvolution"):
    divergence: Annotated[
        float | Literal["auto"],
        NumberOrAuto("POWER|auto", "Multiply by time to this power.", least=0, most=4),
    ] = "auto"
    gap: Annotated[
        float | Literal["auto"],
        NumberOrAuto(
            "SECONDS|auto",
            "Of predictive deconvolution; 0 for spiking.",
            least=0,
            most=0.5,
        ),
    ] = "auto"
    wavelet: Annotated[
        str,
        Choice(
            ("auto", "spike", "whiten", "keep"),
            "With --gap auto. auto tries what suits its phase.",
            metavar="HOW",
        ),
    ] = "auto"
    multiples: Annotated[
        str,
        Choice(
            ("auto", "source", "both", "keep"),
            "The water's, on the source's side or both. auto takes both from unsummed PP.",
            metavar="SIDE",
        ),
    ] = "auto"
    operator: Annotated[
        float, Seconds("Length of the deconvolution operator.", least=0.01, most=1)
    ] = 0.12
    white_noise: Annotated[
        float, Number("SHARE", "Added to the spectrum, for stability.", above=0, most=1)
    ] = 0.001

    def check(self) -> None:
        if self.gap != "auto" and self.wavelet != "auto":
            raise InputError("--gap sets the deconvolution, and so does --wavelet. Choose one.")


class CleaningSteps(Cleaning, Denoising, Balancing): ...


class Clean(CleaningSteps, Reading, Resumable, Like, kw_only=False):
    """Take out ground roll and bursts, even out the gains, and deconvolve.

    Returns the numbers of `traces` and `shots`, and the parameters that were found. Among them are
    the `noise` filter that was kept, and whether the `wavelet` was kept, spiked or whitened.
    """

    files: Prestack
    output: OutputFolder
    _: KW_ONLY
    horizontals: Annotated[
        bool,
        Switch(
            "The files are H1 and H2, as rotate takes them. Both get the same gains and filters."
        ),
    ] = False
