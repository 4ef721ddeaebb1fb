"""Normal moveout (NMO): whole traces corrected to zero offset, and windows along moveout curves."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._backends import Backend, beside, column
from ..._core.axes import TimeAxis
from ..._core.names import LARGEST
from ..._core.physics import moveout_time, reflector_depth
from ..._core.types import Array
from .sampling import columns_at, read_columns

# From physics: the moveout laws bend so little that these leave a few tenths of a millisecond.
KNOT_TIME = 0.04  # seconds between the times that are tabulated
_OFFSET_STEPS = 24  # t² is so nearly linear in x² that a few will do
_MUTED = np.float32(-1e7)  # samples: off the record all the way to the next knot


class NmoCurves(NamedTuple):
    """Some velocity functions, each shaped (functions, times)."""

    speed: Array  # the stacking velocity, m/s
    gamma: Array  # of the moveout law
    farthest: Array  # the greatest offset that is not muted, m


@dataclass(frozen=True)
class Nmo:
    """A table of reflection times t(t0, x), for one velocity function or several."""

    squares: Array  # of the times (s²), shaped (functions, offsets, knots)
    farthest: Array  # the greatest unmuted offset (m), shaped (functions, knots)
    offset_step: float
    every: int  # output samples from knot to knot
    output: TimeAxis

    @classmethod
    def along(
        cls, times: Array, curves: NmoCurves, greatest_offset: float, output: TimeAxis,
        law: str = "exact", knot_time: float = KNOT_TIME,
    ) -> "Nmo":  # fmt: skip
        """The table for `curves` that are given at those zero-offset `times` (s)."""
        every = max(round(knot_time / output.dt), 1)
        t0 = output.start + output.dt * every * np.arange(-(-(output.samples - 1) // every) + 1)
        columns = columns_at(t0, times)[None]
        speed, gamma, farthest = (read_columns(each, columns)[:, None] for each in curves)
        step = max(greatest_offset, 1) / (_OFFSET_STEPS - 1e-3)
        offsets = step * np.arange(_OFFSET_STEPS + 1)[:, None]
        squares = moveout_time(law, t0.clip(1e-3), offsets / speed, gamma) ** 2
        farthest = np.where(t0 > 0, farthest[:, 0], -1)
        return cls(squares.astype(np.float32), farthest.astype(np.float32), step, every, output)

    def only(self, functions: Array) -> "Nmo":
        return replace(self, squares=self.squares[functions], farthest=self.farthest[functions])

    def corrected(
        self, data: Any, axis: TimeAxis, offsets: Array, backend: Backend,
        function: Array | int = 0, late: Array | float = 0.0,
    ) -> Any:  # fmt: skip
        """The static and the NMO correction of traces on that `axis`, in one interpolation.

        Each trace has its offset (m), the number of its `function`, and is `late` by some seconds.
        """
        distances, function, late = np.broadcast_arrays(np.abs(offsets), function, late)
        place = distances / self.offset_step
        node = place.astype(int)
        weights = (place**2 - node**2) / (2 * node + 1)
        data = backend.send(data)
        with backend.active():
            weights, distances, shifts = column(
                data, [weights, distances, (late - axis.start) / axis.dt]
            )
            rows, function = beside(data, [function * (_OFFSET_STEPS + 1) + node, function])
            squares = beside(data, self.squares.reshape(-1, self.squares.shape[2]))
            nearer = squares[rows]
            knots = np.sqrt(nearer + weights * (squares[rows + 1] - nearer))
            knots = knots * np.float32(1 / axis.dt) + shifts
            knots = np.where(distances <= beside(data, self.farthest)[function], knots, _MUTED)
        return backend.sample(data, knots, self.every, self.output.samples)


def nmo_along_picks(
    data: Any, axis: TimeAxis, offsets: Array, picks: Array, law: str, mute: float | None,
    backend: Backend,
) -> Any:  # fmt: skip
    """NMO correction along `picks`, which are rows of t0 (s), velocity (m/s) and gamma.

    Offsets beyond `mute` times the reflector's depth are muted.
    """
    times = np.maximum(axis.times, 0)
    speed, gamma = (np.interp(times, picks[:, 0], values)[None] for values in picks.T[1:])
    farthest = reflector_depth(times, speed, gamma) * mute if mute else 0 * speed + LARGEST
    curves = NmoCurves(speed, gamma, farthest)
    # Picks may bend the function sharply, so its knots are closer.
    nmo = Nmo.along(axis.times, curves, np.abs(offsets).max(), axis, law, KNOT_TIME / 5)
    return nmo.corrected(data, axis, offsets, backend)
