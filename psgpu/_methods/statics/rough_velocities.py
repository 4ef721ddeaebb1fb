"""Velocities that are good enough for statics, found before any statics are known.

All the traces of one receiver share its delay, so its gather still stacks.
"""

from collections.abc import Iterable

import numpy as np

from ..._backends import Backend
from ..._core.types import Array
from ..._options.scan import Picking
from ..gather import Gather
from ..velocity.analysis import Pick, analyse

_STEP = 0.2  # seconds between rows
_FLOOR = 0.15  # of the best semblance


def rough_velocities(gathers: Iterable[Gather], converted: bool, backend: Backend) -> Array | None:
    """Rows of time, velocity and gamma: the middle of what the gathers give. None for no picks."""
    settings = Picking(
        vps=(500, 6000, 50),
        gamma=(1.5, 5, 0.5) if converted else None,
        moveout="exact" if converted else "hyperbolic",
    )
    functions: list[list[Pick]] = []
    for gather in (gather for gather in gathers if gather.data.any()):
        picks = [
            pick for pick in analyse(gather, settings, backend, shown=False).picks if pick.usable
        ]
        best = max((pick.semblance for pick in picks), default=0)
        if picks := [pick for pick in picks if pick.semblance > _FLOOR * best]:
            functions.append(picks)
    if not functions:
        return None
    first, last = np.median([(picks[0].t_ps, picks[-1].t_ps) for picks in functions], axis=0)
    times = np.linspace(first, last, int((last - first) / _STEP) + 1)
    columns = [
        [
            np.interp(times, [pick.t_ps for pick in picks], values)
            for values in ([pick.v_ps for pick in picks], [pick.law_gamma for pick in picks])
        ]
        for picks in functions
    ]
    return np.column_stack([times, *np.median(columns, axis=0)])
