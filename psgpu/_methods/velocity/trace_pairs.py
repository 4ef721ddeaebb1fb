"""Pairs of traces at nearly one offset. They share their moveout, so a lag between them is lateral.

They are the two sides of a spread, other azimuths, or traces of neighbouring gathers.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..._backends import backend_of, beside, column, fetch, joined, magnitudes
from ..._backends.arithmetic import rows_of
from ..._core.axes import TimeAxis
from ..._core.surface import Surface
from ..._core.types import Array
from ..gather import Gather, axis_of
from ..signal.editing import normalised
from ..signal.filters import analytic_parts, band_pass
from ..signal.sampling import read_at
from ..signal.spectra import SPECTRUM_AGC, period_of

# Set by trial; benchmarks/real_earths.py checks them.
PS_FRACTION_SAMPLED = 0.8  # how far from source to receiver PS feels a lateral change
LEAST_PAIRS = 12
WINDOW = 8  # samples that are summed, at four to a period
_MOST_TRACES = 320
_MOST_PAIRS = 500
_RUN = 8  # traces next in offset, among which pairs are sought
_MOST_FURTHER = 70.0  # metres of offset between the two of a pair
_BAND = np.array([0, 1, 1, 2])  # times the dominant frequency
_SPEEDS = {True: (1800.0, 1300.0, 2700.0), False: (2800.0, 2000.0, 4200.0)}  # m/s, by PS or not
_NARROW = 0.01  # of the pairs' mean square along the spread: with less across, it is a line
_LEAST_APART = 1.2  # times their difference in offset, by which the two must differ in place
_DIRECT_MUTE = 1.2  # periods to each side of a wave through the water
_WATER_LEVEL = 0.05  # of the mean power: a quieter time is not brought up


def rays_and_levers(gather: Gather, centre: Array | None, converted: bool) -> tuple[Array, Array]:
    """Each trace's offset as a vector (m), and the place that it samples, from the `centre`."""
    fraction = PS_FRACTION_SAMPLED if converted else 0.5
    if gather.source is None or gather.receiver is None or centre is None:
        rays = np.outer(gather.offsets, [1, 0])
        return rays, fraction * rays
    rays = gather.receiver[:, :2] - gather.source[:, :2]
    return rays, gather.source[:, :2] - centre + fraction * rays


class TracePairs:
    """Pair i is of the traces first[i] and second[i], which are held as analytic signals."""

    def __init__(
        self, gathers: Sequence[Gather], centre: Array | None, converted: bool, surface: Surface
    ) -> None:
        self.speeds = _SPEEDS[converted]  # the usual stacking velocity, a slow one and a fast one
        rays, levers = np.hstack([rays_and_levers(each, centre, converted) for each in gathers])
        owners = np.repeat(np.arange(len(gathers)), [len(each.offsets) for each in gathers])
        offsets = np.abs(np.concatenate([each.offsets for each in gathers]))
        rows = np.argsort(offsets, kind="stable")
        if len(rows) > _MOST_TRACES:  # in runs, so that each keeps its neighbours in offset
            starts = np.linspace(0, len(rows) - _RUN, _MOST_TRACES // _RUN).astype(int)
            rows = rows[(starts[:, None] + np.arange(_RUN)).ravel()]
        data = rows_of(joined([each.data for each in gathers]), rows)
        is_live = magnitudes(data) != 0
        rows = rows[is_live]
        self.rays = rays[rows]
        self.levers = levers[rows]
        self.offsets = offsets[rows]
        self.owners = owners[rows]  # each trace's gather
        self.first, self.second = self._useful_pairs()
        if len(self.first) >= LEAST_PAIRS:
            self.apart = self.levers[self.second] - self.levers[self.first]
            spreads, axes = np.linalg.eigh(self.apart.T @ self.apart)
            # One for a line, and two for an area.
            self.axes = axes[:, spreads > _NARROW * spreads[1]]
            self._prepare(normalised(rows_of(data, is_live)), axis_of(gathers[0]), surface)

    def _useful_pairs(self) -> tuple[Array, Array]:
        """Each trace with its next few, where the two differ more in place than in offset."""
        first = np.arange(len(self.offsets)).repeat(_RUN)
        second = first + np.arange(len(first)) % _RUN
        first, second = np.array([first, second])[:, second < len(self.offsets)]
        apart = np.hypot(*(self.levers[second] - self.levers[first]).T)
        further = self.offsets[second] - self.offsets[first]
        useful = np.flatnonzero((apart > _LEAST_APART * further + 8) & (further < _MOST_FURTHER))
        useful = useful[np.linspace(0, len(useful) - 1, min(len(useful), _MOST_PAIRS)).astype(int)]
        return first[useful], second[useful]

    def _prepare(self, data: Any, axis: TimeAxis, surface: Surface) -> None:
        self._axis = axis
        self._backend = backend_of(data)
        self.period = period_of(data[:: len(data) // 40 + 1], axis.dt, self._backend)
        parts = analytic_parts(data, axis.dt, band_pass(_BAND / self.period), 32)
        if surface.has_water:  # the direct wave and its multiples know nothing of the rocks
            for trips in range(3):
                direct = surface.direct_time(self.offsets, trips)
                apart = np.abs(beside(data, axis.times) - column(data, direct))
                parts *= apart > _DIRECT_MUTE * self.period
        power = fetch((parts**2).sum(axis=(0, 1)))
        level = gaussian_filter1d(power, SPECTRUM_AGC / 2 / axis.dt) + _WATER_LEVEL * power.mean()
        self._parts = parts / beside(data, np.sqrt(level / len(data)) + 1e-30, np.float32)
        step = self.period / 4
        count = int((axis.end - max(axis.start, 0)) / step) // WINDOW * WINDOW
        self.times = max(axis.start, 0) + step * (np.arange(count) + 0.5)

    def there(self, table: Any) -> Any:
        """Beside the signals, which may be on a GPU."""
        return beside(self._parts, table)

    def read(self, traces: Array, times: Any) -> Any:
        """The analytic signal of traces[i] at times[i] (s)."""
        real, imaginary = (
            read_at(part, self._axis, times, self._backend, traces) for part in self._parts
        )
        return real + 1j * imaginary

    def steepness(self, traces: Array, times: Array) -> Array:
        """Offset over the distance that the wave goes in that time: about 0.6 at the usual mute."""
        return self.offsets[traces] / (self.speeds[0] * np.maximum(times, 1e-3))

    def moveout(self, pairs: Array, times: Any, speed: float) -> Any:
        """Seconds by which the second trace is later for being further out: d(x²) / 2 V² t."""
        first, second = beside(times, self.offsets[[self.first[pairs], self.second[pairs]]])
        return (second**2 - first**2) / (2 * speed**2 * np.maximum(times, first / speed + 1e-3))
