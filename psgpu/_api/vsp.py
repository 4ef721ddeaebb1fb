"""The vsp commands as functions, with the conventions of the other commands."""

from pathlib import Path
from typing import Unpack

from .._commands.vsp_image import ImageSettings, image_folder
from .._commands.vsp_invert import InvertSettings, invert_file
from .._commands.vsp_process import process_files
from .._core.types import Progress, no_progress
from .._engine.runner import Execution
from .._methods.vsp.wavefields import ProcessSettings
from .._options.figures import FigureOptions
from . import options as o
from .options import File, Files, Keywords, Summary, paths


def vsp_process(
    files: Files,
    output: File,
    *,
    force: bool = False,
    progress: Progress = no_progress,
    **options: Unpack[o.VspProcess],
) -> Summary:
    """Separates a 3C VSP's wavefields, and tracks the S wave through `seed`: (metres, seconds).

    Returns the number of `levels` and the `first_break_error`; with a seed, also the `wave`, its
    number of `picks`, their `pick_error` in seconds, and the `conversion_depth` and
    `conversion_error` in metres.
    """
    given = Keywords(options, o.VspProcess)
    return process_files(
        paths(files),
        Path(output),
        settings=given.build(ProcessSettings),
        reading=given.reading,
        backend=given.build(Execution).local_backend(),
        figures=given.build(FigureOptions),
        force=force,
        progress=progress,
    )


def vsp_invert(
    picks: File,
    output: File,
    *,
    force: bool = False,
    progress: Progress = no_progress,
    **options: Unpack[o.VspInvert],
) -> Summary:
    """Finds interval Vp (m/s), or with a `conversion_depth` (m) Vs and gamma0, into `output`.

    Returns the kind of `wave`, the numbers of `levels` and `layers`, and the `rms_residual` (s).
    """
    given = Keywords(options, o.VspInvert)
    settings, figures = given.build(InvertSettings), given.build(FigureOptions)
    return invert_file(Path(picks), Path(output), settings, figures, force, progress)


def vsp_image(
    folder: File,
    output: File,
    *,
    model: File,
    force: bool = False,
    progress: Progress = no_progress,
    **options: Unpack[o.VspImage],
) -> Summary:
    """Maps what `vsp_process` wrote. Returns the `waves`, their `bins`, and their `depth` (m)."""
    given = Keywords(options, o.VspImage)
    return image_folder(
        Path(folder),
        Path(model),
        Path(output),
        settings=given.build(ImageSettings),
        backend=given.build(Execution).local_backend(),
        figures=given.build(FigureOptions),
        force=force,
        progress=progress,
    )
