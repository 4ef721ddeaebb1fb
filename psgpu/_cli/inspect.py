"""psgpu info and psgpu doctor"""

import json
import platform
from pathlib import Path
from typing import Annotated

import typer

from .. import __version__
from .options import Reading
from .terminal import progress, say

_UNITS = {"dt": " s", "start": " s", "offset_min": " m", "offset_max": " m"}


def info(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="SEG-Y or SU.")],
    reading: Reading,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Say what a SEG-Y or SU file holds, as psgpu reads it."""
    from .._commands.info import describe_files

    with progress("Reading") as report:
        facts = describe_files(files, reading, report)
    if as_json:
        print(json.dumps(facts, indent=2))
        return
    for name, value in facts.items():
        if isinstance(value, dict):
            value = ", ".join(f"{count:,} {kind}" for kind, count in value.items())
        elif isinstance(value, bool):
            value = "yes" if value else "no"
        elif isinstance(value, float):
            value = f"{value:g}{_UNITS.get(name, '')}"
        say(f"{name:<12} {'unknown' if value is None else value}")


def doctor() -> None:
    """Say which backends run and why the others do not, and check each against NumPy."""
    from .._backends import select
    from .._commands.doctor import TOLERANCE, examine

    say(f"psgpu {__version__}, Python {platform.python_version()}, {platform.machine()}")
    wrong = False
    for finding in examine():
        text = f"{'runs' if finding.runs else 'does not run'}: {finding.text}"
        if finding.difference is not None:
            agrees = finding.difference < TOLERANCE
            wrong |= not agrees
            verdict = "passed" if agrees else "FAILED, so do not use this backend"
            text += f". Parity with numpy {verdict} ({finding.difference:.4f}, limit {TOLERANCE})."
        say(f"{finding.name:<6}{text}")
    say(f"auto chooses {select().name}.")
    raise typer.Exit(int(wrong))
