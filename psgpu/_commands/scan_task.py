"""The task of a scan: one gather, from its traces to its picks and figures."""

import tempfile
from collections import Counter
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._backends import Backend
from .._core.errors import InputError
from .._core.progress import Progress
from .._core.tables import table_rows
from .._core.types import Array
from .._engine.tasks import Result
from .._methods.functions.velocity import PVelocities
from .._methods.gather import Gather
from .._methods.mapping.well import Well
from .._methods.velocity.analysis import Analysis, analyse
from .._options.scan import Picking
from .._survey.reader import GatherReader

FIGURE = "figure:"  # starts the name of an array that holds a figure's file


@dataclass(frozen=True)
class Drawing:
    title: str
    stem: str
    suffix: str
    well: Well | None


@dataclass(frozen=True)
class GatherTask:
    reader: GatherReader
    settings: Picking
    pp: PVelocities | tuple[GatherReader, Picking] | None
    keep_cube: bool
    drawing: Drawing | None

    def load(self) -> tuple[list[Gather], list[Counter[str]]] | str:
        """The PS gather and any PP twin, with what was left out of each; or why they are bad."""
        readers = [self.reader, *([self.pp[0]] if isinstance(self.pp, tuple) else [])]
        counts: list[Counter[str]] = [Counter() for _ in readers]
        try:
            gathers = [r.read(None, count) for r, count in zip(readers, counts, strict=True)]
        except FileNotFoundError:
            raise
        except (InputError, OSError) as error:
            return str(error)
        if not gathers[0].data.any():
            return f"no trace is usable ({', '.join(f'{n} {k}' for k, n in (+counts[0]).items())})"
        return gathers, counts

    def run(self, loaded: Any, backend: Backend, progress: Progress) -> Result:
        if isinstance(loaded, str):
            return Result(facts={"failure": loaded})
        try:
            return self._scan(loaded[0], loaded[1], backend, progress)
        except (ValueError, ArithmeticError) as error:  # one odd gather must not end a long run
            return Result(facts={"failure": str(error) or type(error).__name__})

    def _scan(
        self,
        gathers: list[Gather],
        counts: list[Counter[str]],
        backend: Backend,
        progress: Progress,
    ) -> Result:
        pp_analysis = None
        if isinstance(self.pp, tuple):
            pp_analysis = analyse(gathers[1], self.pp[1], backend)
            velocities = pp_analysis.p_velocities()
        else:
            velocities = self.pp
        wants_cube = self.keep_cube or self.drawing is not None
        analysis = analyse(gathers[0], self.settings, backend, progress, velocities, wants_cube)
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
            "pp_conflict": analysis.model.pp_conflict if analysis.model else 0,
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
            names = (drawing.title, path), (f"{drawing.title}, PP", named(path, "pp"))
            for gather, analysis, (title, target) in zip(gathers, analyses, names, strict=False):
                assert analysis is not None
                draw_scan(target, title, gather, analysis, self.settings.method, drawing.well)
            return {FIGURE + p.name: np.fromfile(p, np.uint8) for p in Path(folder).iterdir()}


def _layer_rows(analysis: Analysis | None) -> list[dict[str, Any]]:
    """A row for the base of each layer."""
    if analysis is None or (model := analysis.model) is None:
        return []
    names = ("t_ps", "t_pp", "depth", "thickness", "vp", "vs", "v_rms")
    return table_rows(
        **{name: getattr(model.layers, name) for name in names},
        gamma_interval=model.layers.vp / model.layers.vs,
        gamma_interval_sigma=model.gamma_sigma,
        v_rms_sigma=model.v_rms_sigma,
        v_stack=[analysis.picks[index].v_ps for index in model.chain],
    )
