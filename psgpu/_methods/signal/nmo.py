"""Static and NMO corrections in one interpolation, for analysis on level ground."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._backends import Backend, beside
from ..._core.axes import TimeAxis
from ..._core.physics import moveout_time
from ..._core.types import Array

_KNOT_STEP = 0.04  # seconds. Moveout is linear between knots to a few tenths of a millisecond.
_OFFSET_STEPS = 24  # t² is so nearly linear in x² that a few will do
_MUTED = np.float32(-1e7)  # samples: off the record all the way to the next knot


@dataclass(frozen=True)
class Nmo:
    """A table of reflection times, for one velocity function or several."""

    squares: Array  # of the times (s²), shaped (functions, offsets, knots)
    farthest: Array  # the greatest unmuted offset (m), shaped (functions, knots)
    offset_step: float
    every: int  # output samples from knot to knot
    output: TimeAxis

    @classmethod
    def along(cls, times: Array, curves: Array, greatest_offset: float, output: TimeAxis) -> "Nmo":
        """`curves` is shaped (functions, 3, times): Vp (m/s), gamma and the mute's offset (m)."""
        every = max(round(_KNOT_STEP / output.dt), 1)
        t0 = output.start + output.dt * every * np.arange(-(-(output.samples - 1) // every) + 1)
        place = np.interp(t0, times, np.arange(len(times)))
        early = np.minimum(place.astype(int), len(times) - 2)
        at_knots = curves[..., early] + (place - early) * np.diff(curves)[..., early]
        vp, gamma, farthest = at_knots.swapaxes(0, 1)[:, :, None]
        step = max(greatest_offset, 1) / (_OFFSET_STEPS - 0.01)
        offsets = step * np.arange(_OFFSET_STEPS + 1)[:, None]
        arrivals = moveout_time("exact", t0.clip(1e-3), offsets * np.sqrt(gamma) / vp, gamma)
        farthest = np.where(t0 > 0, farthest[:, 0], -1)
        return cls(
            (arrivals**2).astype(np.float32), farthest.astype(np.float32), step, every, output
        )

    def only(self, functions: Array) -> "Nmo":
        return replace(self, squares=self.squares[functions], farthest=self.farthest[functions])

    def corrected(
        self, data: Any, axis: TimeAxis, offsets: Array, function: Array, late: Array,
        backend: Backend,
    ) -> Any:  # fmt: skip
        """Traces on that `axis`, at zero-offset times, less the seconds that each is `late`."""
        place = np.abs(offsets) / self.offset_step
        node = place.astype(int)
        weights = (place**2 - node**2) / (2 * node + 1)
        columns = np.array([weights, np.abs(offsets), (late - axis.start) / axis.dt], np.float32)
        data = backend.send(data)
        with backend.active():
            weights, distances, shifts = beside(data, columns)[:, :, None]
            rows, function = beside(
                data, np.array([function * (_OFFSET_STEPS + 1) + node, function])
            )
            squares = beside(data, self.squares.reshape(-1, self.squares.shape[2]))
            nearer = squares[rows]
            knots = np.sqrt(nearer + weights * (squares[rows + 1] - nearer))
            knots = knots * np.float32(1 / axis.dt) + shifts
            knots = np.where(distances <= beside(data, self.farthest)[function], knots, _MUTED)
        return backend.sample(data, knots, self.every, self.output.samples)
