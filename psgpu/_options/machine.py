"""The options of doctor and bench."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Annotated

from .._core.names import BENCH_JOBS
from .base import Options
from .common import Computing, Reporting
from .forms import Choice, Switch, Whole


class Doctor(Options):
    """Say which backends run and why the others do not, and check each against NumPy.

    Returns for each backend its `name`, whether it `runs`, a `text`, its greatest `difference`, and
    that of each of its `kernels`.
    """


class Bench(Computing, Reporting, kw_only=False):
    """Time every backend beside a plain loop and Numba, after checking its answers.

    The backend auto times all that run. The job flow is done only if it is named. It times each
    step of `psgpu run`, and `run --dry-run` then goes by those times. Returns what
    `psgpu bench --json` prints.
    """

    job: Annotated[
        Sequence[str],
        Choice(
            BENCH_JOBS, f"{', '.join(BENCH_JOBS)}.", metavar="NAME", flag="--job", repeated=True
        ),
    ] = ()
    _: KW_ONLY
    repeats: Annotated[int, Whole("N", "The best of this many counts.", least=1)] = 3
    quick: Annotated[bool, Switch("A tenth of each job.")] = False
