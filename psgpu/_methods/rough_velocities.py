"""Rough stacking velocities for statics and trials, found before any statics are known.

All the traces of one receiver share its delay, so its gather still stacks.
"""

import numpy as np

from .._backends import Backend
from .._backends.arithmetic import rows_of
from .._core.axes import TimeAxis
from .._core.surface import Surface
from .._core.tables import rows_by_key
from .._core.types import Array
from .._options.scan import Picking
from .gather import Gather
from .imaging.moveout import curves_of_function
from .signal.nmo import Nmo
from .trial import Sample, Trial
from .velocity.balance import design_balance
from .velocity.guide import GUIDE_GAMMAS, Guide, find_guide
from .velocity.picks import Setting

# Set by trial; benchmarks/fullwave checks it.
_MOST_TRACES = 1200  # that are scanned


def sample_guide(sample: Sample, converted: bool, surface: Surface, backend: Backend) -> Guide:
    """The guide function that velocity analysis finds from a sample's gathers."""
    gathers = [
        Gather(rows_of(sample.data, rows), sample.offsets[rows], sample.dt, sample.start)
        for rows in rows_by_key(sample.gather)[1]
    ]
    gathers = gathers[:: -(-len(sample.offsets) // _MOST_TRACES)]
    # One gamma will do, except over soft mud: statics fit the moveout that is left.
    gamma = (GUIDE_GAMMAS[1], GUIDE_GAMMAS[1], 1) if converted and not surface.has_water else None
    options = Picking(moveout="exact" if converted else "hyperbolic", gamma=gamma)
    return find_guide(gathers, list, options, converted, Setting(surface), backend)[0]


def rough_velocities(
    sample: Sample, converted: bool, surface: Surface, backend: Backend
) -> Array | None:
    """Rows of time (s), velocity (m/s) and gamma, or None if the sample shows no reflections."""
    guide = sample_guide(sample, converted, surface, backend)
    rows = np.column_stack([guide.times, guide.speeds, np.full(len(guide.times), guide.gamma)])
    rows = rows[guide.is_measured & (guide.times > surface.water.time)]
    return rows if len(rows) else None


def nmo_of(rows: Array, greatest_offset: float, axis: TimeAxis) -> Nmo:
    """The NMO table along the `rows` of `rough_velocities`, out to that offset (m)."""
    times = np.linspace(0, max(axis.end, axis.dt), 200)
    curves = curves_of_function(np.interp(times, *rows.T[:2]), rows[0, 2], times)
    return Nmo.along(times, curves, greatest_offset, axis)


def coherence_with_delays(
    sample: Sample, choices: list[Array], surface: Surface, backend: Backend
) -> list[float] | None:
    """How well PP midpoint gathers stack with each choice of their traces' delays (s).

    None if they show no reflections with any.
    """
    choices = [sample.about_means(late) for late in choices]
    found = (
        rough_velocities(sample.shifted(late, backend), False, surface, backend) for late in choices
    )
    if (rows := next((each for each in found if each is not None), None)) is None:
        return None
    trial = Trial(sample, nmo_of(rows, sample.offsets.max(), sample.axis), backend)
    balanced = design_balance(sample, surface.time, backend).balanced(sample, backend)
    return [trial.coherence(balanced, late).coherence for late in choices]
