"""Runs or describes a long job."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._core.errors import counted
from .terminal import note, progress, say

if TYPE_CHECKING:
    from .._engine.plan import Plan
    from .._engine.runner import Execution

SOME_FAILED = 3  # the exit status of a run that finished without its bad gathers


def carry_out(
    plan: "Plan", output: Path, execution: "Execution", dry_run: bool, force: bool
) -> dict[str, Any] | None:
    """The run's summary, or None after a dry run."""
    from .._core.checks import byte_size
    from .._engine.workspace import UNFINISHED

    if dry_run:
        for name, count in plan.needs().items():
            value = byte_size(count) if name.endswith("_bytes") else f"{count:,}"
            say(f"{name.removesuffix('_bytes').replace('_', ' '):<14}{value}")
        return None
    try:
        with progress(plan.command) as report:
            outcome = plan.run(output, execution, force, report)
    except (KeyboardInterrupt, OSError):
        if (output / UNFINISHED).exists():
            note(f"{output}: finished work is kept. The same command will do the rest.")
        raise
    if outcome.already_finished:
        note(f"{output}: this job is already finished. --force runs it again.")
    if outcome.reused:
        note(f"resumed: {counted(outcome.reused, 'task')} had already finished.")
    for backend in outcome.backends:
        note(f"backend: {backend}")
    return outcome.summary
