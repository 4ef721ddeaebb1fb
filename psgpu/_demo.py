"""The main job, on data made for the occasion."""

from pathlib import Path
from typing import Any

from ._backends import Backend
from ._io.options import ReadOptions
from ._io.output import check_folder
from ._layers import MODELS
from ._plots.options import FigureOptions
from ._scan.results import OUTPUTS
from ._scan.run import scan_files
from ._scan.settings import ScanSettings
from ._scan.with_pp import PPOptions
from ._survey.gathers import Grouping
from ._synth.survey import SynthSettings, synthesise, truth_rows
from ._types import Progress


def run_demo(
    output: Path, backend: Backend, force: bool, progress: Progress
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The picks, and the truth."""
    check_folder(output, OUTPUTS, [], force)
    settings = SynthSettings(noise=0.1)
    synthesise(output / "data", settings, force)
    summary = scan_files(
        [output / "data" / "ps.sgy"],
        output,
        backend=backend,
        settings=ScanSettings(),
        reading=ReadOptions(),
        grouping=Grouping(),
        figures=FigureOptions(),
        pp=PPOptions(),
        force=force,
        progress=progress,
    )
    return summary.picks, truth_rows(MODELS[settings.model])
