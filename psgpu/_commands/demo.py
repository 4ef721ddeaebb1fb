"""The main job, on data made for the occasion."""

from pathlib import Path
from typing import Any

from .._core.layers import MODELS
from .._io.output import check_folder
from .._options.figures import FigureOptions
from .._options.reading import ReadOptions
from .._options.scan import ScanSettings
from .._options.synth import SynthSettings
from .._survey.gathers import Grouping
from .._survey.with_pp import PPOptions
from .scan import ScanPlan
from .synth import synthesise, truth_rows


def demo_plan(output: Path, force: bool) -> tuple[ScanPlan, list[dict[str, Any]]]:
    """Writes the gather. Returns its scan, and the truth."""
    check_folder(output, ScanPlan.outputs, [], force)
    settings = SynthSettings(noise=0.1)
    synthesise(output / "data", settings, force)
    plan = ScanPlan(
        [output / "data" / "ps.sgy"],
        settings=ScanSettings(),
        reading=ReadOptions(),
        grouping=Grouping(),
        figures=FigureOptions(),
        pp=PPOptions(),
    )
    return plan, truth_rows(MODELS[settings.model])
