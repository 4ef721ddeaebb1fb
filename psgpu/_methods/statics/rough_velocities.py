"""Velocities that are good enough for statics, found before any statics are known.

All the traces of one receiver share its delay, so its gather still stacks.
"""

from collections.abc import Sequence

import numpy as np

from ..._backends import Backend
from ..._core.surface import Surface
from ..._core.types import Array
from ..._options.scan import Picking
from ..gather import Gather
from ..velocity.guide import find_guide
from ..velocity.picks import Setting


def rough_velocities(
    gathers: Sequence[Gather], converted: bool, surface: Surface, backend: Backend
) -> Array | None:
    """Rows of time, velocity and gamma: the guide that a scan of those gathers would have.

    None if they show no reflections.
    """
    options = Picking(moveout="exact" if converted else "hyperbolic")
    guide = find_guide(gathers, list, options, converted, Setting(surface), backend)[0]
    rows = np.column_stack([guide.times, guide.speeds, np.full(len(guide.times), guide.gamma)])
    rows = rows[guide.is_measured & (guide.times > max(surface.time, 0))]
    return rows if len(rows) else None
