"""The task of a scan: one gather, from its traces to its picks and figures."""

import tempfile
from collections import Counter
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._backends import Backend
from .._core.progress import Progress
from .._core.tables import table_rows
from .._core.types import Array
from .._engine.tasks import Result
from .._methods.functions.velocity import PVelocities
from .._methods.gather import Gather
from .._methods.mapping.well import Well
from .._methods.velocity.analysis import Analysis, Setting, analyse
from .._options.scan import Picking
from .._survey.sources import GatherSource

FIGURE = "figure:"  # starts the name of an array that holds a figure's file


@dataclass(frozen=True)
class Drawing:
    title: str
    stem: str
    suffix: str
    well: Well | None
    pp_title: str


Loaded = tuple[list[tuple[Gather, Setting]], list[Counter[str]]]


@dataclass(frozen=True)
class GatherTask:
    source: GatherSource
    settings: Picking
    pp: PVelocities | tuple[GatherSource, Picking] | None
    keep_cube: bool
    drawing: Drawing | None

    def load(self) -> Loaded | str:
        """The PS gather and any PP twin, with what was left out of each; or why they are bad."""
        sources = [self.source, *([self.pp[0]] if isinstance(self.pp, tuple) else [])]
        counts: list[Counter[str]] = [Counter() for _ in sources]
        try:
            twins = [each.read(counts[1]) for each in sources[1:]]
            lateral = twins[0][1].lateral if twins and self.source.neighbours else None
            read = [self.source.read(counts[0], lateral), *twins]
        except FileNotFoundError:
            raise
        except (ValueError, ArithmeticError, OSError) as error:
            return str(error)
        if not read[0][0].data.any():
            return f"no trace is usable ({', '.join(f'{n} {k}' for k, n in (+counts[0]).items())})"
        return read, counts

    def run(self, loaded: Any, backend: Backend, progress: Progress) -> Result:
        if isinstance(loaded, str):
            return Result(facts={"failure": loaded})
        try:
            return self._scan(loaded, backend, progress)
        except (ValueError, ArithmeticError) as error:  # one odd gather must not end a long run
            return Result(facts={"failure": str(error) or type(error).__name__})

    def _scan(self, loaded: Loaded, backend: Backend, progress: Progress) -> Result:
        read, counts = loaded
        gathers, setting, pp_analysis = [gather for gather, _ in read], read[0][1], None
        if isinstance(self.pp, tuple):
            twin_setting = replace(read[1][1], surface=setting.surface)
            is_drawn = self.drawing is not None
            pp_analysis = analyse(
                gathers[1], self.pp[1], backend, setting=twin_setting, shown=is_drawn
            )
            setting = setting.with_twin(pp_analysis)
        elif self.pp:
            setting = replace(setting, velocities=self.pp.below(setting.surface))
        wants_cube = self.keep_cube or self.drawing is not None
        analysis = analyse(gathers[0], self.settings, backend, progress, setting, wants_cube)
        arrays = {
            "velocity_panel": analysis.panels.semblance,
            "gamma_panel": analysis.panels.gamma.astype(np.float32),
            **analysis.logs,
            **({"semblance": np.asarray(analysis.cube)} if self.keep_cube else {}),
            **self._figures(gathers, [analysis, pp_analysis]),
        }
        facts = {
            "picks": [asdict(pick) for pick in analysis.picks],
            "layers": _layer_rows(analysis) if analysis.converted else [],
            "pp_picks": _layer_rows(pp_analysis if analysis.converted else analysis),
            "pp_conflict": analysis.model.pp_conflict
            if analysis.model and analysis.disagrees_with_pp
            else 0,
            "lateral": analysis.lateral.kind,
            "left_out": counts,
        }
        return Result(arrays, facts)

    def _figures(self, gathers: list[Gather], analyses: list[Analysis | None]) -> dict[str, Array]:
        if (drawing := self.drawing) is None:
            return {}
        from .._plots.scan import draw_scan
        from .._plots.style import named

        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"{drawing.stem}.{drawing.suffix}")
            names = (drawing.title, path), (drawing.pp_title, named(path, "pp"))
            for gather, analysis, (title, target) in zip(gathers, analyses, names, strict=False):
                assert analysis is not None
                draw_scan(target, title, gather, analysis, self.settings.method, drawing.well)
            return {FIGURE + p.name: np.fromfile(p, np.uint8) for p in Path(folder).iterdir()}


def _layer_rows(analysis: Analysis | None) -> list[dict[str, Any]]:
    """A row for the base of each layer, with its times and its rms velocity as recorded."""
    if analysis is None or (model := analysis.model) is None:
        return []
    found = analysis.estimate or model
    layers, picks = found.layers, [analysis.picks[index] for index in model.chain]
    t_pp, v_rms = model.surface.recorded(layers.t_pp, layers.v_rms)
    return table_rows(
        **{name: getattr(layers, name) for name in ("depth", "thickness", "vp", "vs")},
        t_ps=layers.t_ps + model.surface.time,
        t_pp=t_pp,
        v_rms=v_rms,
        gamma_interval=layers.vp / layers.vs,
        gamma_interval_sigma=found.gamma_sigma,
        v_rms_sigma=model.v_rms_sigma,
        v_stack=[pick.v_ps for pick in picks],
        eta=[pick.eta for pick in picks],
        water_time=[pick.water_time for pick in picks],
    )
