"""One shot's traces, and their low band, in which ground roll is cheap to work on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from .._backends import beside, magnitudes
from .._backends.arithmetic import irfft, rfft
from .._core.axes import TimeAxis
from .._core.tables import rows_by_key
from .._core.types import Array
from .seabed.water import Water
from .signal.filters import high_cut, top_mute

# Set by trial; benchmarks/fullwave checks them.
_PADDING = 1.4  # times the record, so that slow waves do not wrap round
_SECTOR_TRACES = 20  # the fewest in a quadrant
LEAST_LINE = 5  # live traces, for a filter or a picker to work along a receiver line
LEAST_SECTOR = 8  # live traces, for ground roll to be modelled
_NARROW = 0.05  # of the rays' mean square along the spread: with less across, it is a line
_NYQUIST = 1.25  # times the highest frequency
_STOPPED = 1.2  # times the same, at which the low band's taper ends
_CONE_LEAD = 0.3  # seconds before the fastest slow wave, at which the cone starts to open
_CONE_TAPER = 0.15  # seconds


@dataclass(frozen=True)
class Shot:
    """The traces of one shot. Distances are in metres."""

    data: Any  # (components, traces, samples)
    rays: Array  # (traces, 2): from the source to each receiver
    axis: TimeAxis
    water: Water | None = None

    @cached_property
    def distances(self) -> Array:
        return np.hypot(*self.rays.T)

    @cached_property
    def live(self) -> Array:
        peaks = magnitudes(self.data.reshape(-1, self.data.shape[2]))
        return np.flatnonzero(peaks.reshape(len(self.data), -1).any(axis=0))

    @cached_property
    def sectors(self) -> list[Array]:
        """The live traces on each side of a line, or in each quadrant, in order of distance."""
        live = self.live[np.argsort(self.distances[self.live], kind="stable")]
        spreads, axes = np.linalg.eigh(self.rays[live].T @ self.rays[live])
        across, along = (self.rays[live] @ axes).T
        is_area = spreads[0] > _NARROW * spreads[1] and len(live) > 4 * _SECTOR_TRACES
        groups = rows_by_key(2 * (along > 0) + (is_area & (across > 0)))[1] if len(live) else []
        return [live[group] for group in groups]

    def receiver_lines(self) -> list[Array]:
        """The rows of each side of each receiver line, in order of distance.

        Traces that are not in the order of their lines go by sector.
        """
        live = self.live
        steps = np.hypot(*np.diff(self.rays[live], axis=0).T)
        rising = np.diff(self.distances[live]) >= 0
        turns = rising & ~np.append(True, rising[:-1])
        runs = np.split(live, np.flatnonzero((steps > 4 * np.median(steps)) | turns) + 1)
        if len(runs) > len(live) / 4:
            return self.sectors
        return [run[np.argsort(self.distances[run], kind="stable")] for run in runs]


class LowBand:
    """Takes traces to a coarser sampling that holds all below `highest` hertz, and back."""

    def __init__(self, axis: TimeAxis, highest: float) -> None:
        self._axis = axis
        self._length = fft.next_fast_len(int(_PADDING * axis.samples), real=True)
        kept = min(int(_NYQUIST * highest * self._length * axis.dt), self._length // 2)
        self.length = min(2 * fft.next_fast_len(max(kept, 8)), self._length)
        self.dt = axis.dt * self._length / self.length
        self.frequency = fft.rfftfreq(self.length, self.dt)
        self.times = axis.start + self.dt * np.arange(self.length)
        self._taper = high_cut(highest, _STOPPED * highest)(self.frequency)

    def of(self, data: Any) -> Any:
        """The traces, low-pass filtered and resampled."""
        spectra = rfft(data, self._length)[..., : len(self.frequency)]
        gain = beside(data, self._taper * (self.length / self._length), np.float32)
        return irfft(spectra * gain, self.length)

    def restored(self, low: Any) -> Any:
        """Low-band traces, back on the record's own axis."""
        spectra = rfft(low) * np.float32(self._length / self.length)
        return irfft(spectra, self._length)[..., : self._axis.samples]

    def cone(self, like: Any, distances: Array, speed: float) -> Any:
        """Gains of 1 where a wave no faster than `speed` (m/s) may be, and 0 well before."""
        return top_mute(like, self.times, distances / speed - _CONE_LEAD, _CONE_TAPER)
