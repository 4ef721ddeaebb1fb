"""report.html: one file, which loads nothing from outside."""

import base64
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import jinja2

from .._core.names import __version__
from .._plots.verdict import draw_verdict
from .flow_file import Flow, default_of, plain
from .progression import Progression
from .results import Results
from .steps import STEPS
from .verdict import Verdict

_FIGURES = 3  # of each step


def _inline(path: Path) -> str:
    return "data:image/png;base64," + base64.b64encode(path.read_bytes()).decode()


def _shown(value: Any) -> str:
    value = plain(value)
    return (
        ", ".join(map(_shown, value))
        if isinstance(value, list)
        else f"{value:g}"
        if isinstance(value, float)
        else str(value)
    )


def report(
    flow: Flow, steps: Progression, results: Results, distrust: list[str], verdict: Verdict
) -> str:
    made = steps.made
    sections = []
    for step in STEPS:
        state = steps.states.get(step.name, {})
        values = {name: default_of(option) for name, option in step.settings.items()}
        values |= steps.chosen.get(step.name, {}) | flow.settings.get(step.name, {})
        drawn = steps.figures(step.name)
        drawn.sort(key=lambda path: not path.stem.endswith(("analysis", "stack")))
        sections.append(
            {
                "step": step,
                "reason": steps.skipped.get(step.name),
                "seconds": state.get("seconds"),
                "parameters": {
                    name: _shown(v) for name, v in values.items() if state and v not in (None, ())
                },
                "warnings": [
                    line.replace(f"{made.folder}/", "") for line in made.warnings.get(step.name, [])
                ],
                "verdict": state.get("summary", {}).get("verdict", []),
                "figures": {
                    path.stem: _inline(path)
                    for path in drawn[: 1 if step.name.endswith(("_1", "pilot")) else _FIGURES]
                },
            }
        )
    with TemporaryDirectory() as scratch:
        path = Path(scratch, "verdict.png")
        if results.lines or results.gamma0:
            draw_verdict(path, made.delivery.name, results.lines, results.gamma0)
        images = _inline(path) if path.exists() else None
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(
        files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    )
    return template.render(
        delivery=made.delivery,
        results=results,
        distrust=distrust,
        verdict=verdict,
        images=images,
        sections=sections,
        version=__version__,
    )
