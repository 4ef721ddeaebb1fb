"""The main job, on data made for the occasion."""

from pathlib import Path
from typing import Any

from ._io.options import ReadOptions
from ._io.output import check_folder
from ._layers import MODELS
from ._plots.options import FigureOptions
from ._scan.run import ScanPlan
from ._scan.settings import ScanSettings
from ._scan.with_pp import PPOptions
from ._survey.gathers import Grouping
from ._synth.settings import SynthSettings
from ._synth.survey import synthesise, truth_rows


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
