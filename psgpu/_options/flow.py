"""The options of run."""

from dataclasses import KW_ONLY
from pathlib import Path
from typing import Annotated

from .._core.errors import InputError
from .base import MaybeFile, MaybeFiles, default
from .common import Reporting, Running, Writing
from .forms import File, Switch
from .reading import Reading


class Run(Reading, Running, Writing, Reporting, kw_only=False):
    """Go from raw components to tied PP and PS images, with a report.

    Returns the steps that `ran`, those that were `kept` from before, those `skipped` with their
    reasons, and what to `distrust`. `tie` is "tied", "tied in part" or "not tied", and `tied_to` is
    a PP time. `failed` lists what was asked for and could not be made, `first_fault` is the first
    step that went wrong, and `verdict` says all that in words. `flow_file` names the
    file that shows what the run used and chose.
    """

    files: Annotated[
        MaybeFiles,
        File("FLOW|FILE...", "A flow.toml, or files that hold every component.", repeated=True),
    ] = default(())
    output: Annotated[
        MaybeFile, File("DIR", "Folder to write. Default: that of the flow file.", flag="--output")
    ] = default(None)
    _: KW_ONLY
    vertical: Annotated[MaybeFiles, File("FILE", "The vertical component.", repeated=True)] = (
        default(())
    )
    h1: Annotated[
        MaybeFiles, File("FILE", "The first horizontal; or alone, the radial.", repeated=True)
    ] = default(None)
    h2: Annotated[
        MaybeFiles, File("FILE", "The second, 90 degrees clockwise from it.", repeated=True)
    ] = default(None)
    pressure: Annotated[
        MaybeFiles, File("FILE", "The hydrophone, for data from the seabed.", repeated=True)
    ] = default(None)
    well: Annotated[
        MaybeFiles, File("LAS", "A dipole sonic, to check gamma0 against.", repeated=True)
    ] = default(None)
    dry_run: Annotated[
        bool, Switch("Check the inputs, say what the job needs, and do nothing.")
    ] = False

    @property
    def flow_file(self) -> Path | None:
        return next((path for path in self.files if path.suffix.lower() == ".toml"), None)

    def check(self) -> None:
        named = self.vertical or self.h1 or self.h2
        if bool(self.files) == bool(named) or (self.flow_file and len(self.files) > 1):
            raise InputError(
                "give --vertical, --h1 and --h2; or files that hold every component; or one "
                "flow.toml."
            )
        if self.h2 and not self.h1:
            raise InputError("--h2 goes with --h1. Give a lone horizontal as --h1.")
        if not (self.output or self.flow_file):
            raise InputError("give the folder to write, with -o DIR.")
