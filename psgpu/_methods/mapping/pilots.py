"""One clean trace at a well: its neighbours, moved into line with it, and summed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ..._core.axes import Section
from ..._core.interpolate import FineTraces, parabola_top
from ..._core.types import Array
from ..signal.editing import normalised
from ..signal.paths import best_path

_WINDOW = 10.0  # periods over which one lag holds
_REACH = 3.0  # periods by which a neighbour may be early or late
_STIFFNESS = 1.5  # cost of a change of lag by one period, in units of one window's correlation
_REFERENCE = 7  # the nearest traces, whose middle lag is the place's own
_SMOOTHING = 0.15  # of the dominant frequency, for spectra


@dataclass(frozen=True)
class Pilot:
    signal: Array
    noise: Array  # a trace of noise like that in `signal`; zero where there is no telling
    start: float
    dt: float

    @property
    def end(self) -> float:
        return self.start + self.dt * (len(self.signal) - 1)

    @cached_property
    def spectra(self) -> tuple[Array, Array, Array]:
        """Frequencies (Hz), and the smoothed power of the trace and of its noise."""
        length = fft.next_fast_len(len(self.signal) + 64, real=True)
        frequency = fft.rfftfreq(length, self.dt)
        power = np.abs(fft.rfft([self.signal, self.noise], length)) ** 2
        width = _SMOOTHING * _centroid(frequency, power[0] - power[1]) / frequency[1]
        total, noise = gaussian_filter1d(power, max(width, 1), axis=1)
        return frequency, total + 1e-30, noise

    @property
    def frequency(self) -> float:
        """The signal's dominant one, in hertz."""
        frequency, total, noise = self.spectra
        return _centroid(frequency, total - noise)


def _centroid(frequency: Array, power: Array) -> float:
    weight = np.maximum(uniform_filter1d(power, len(power) // 50 + 1), 0) ** 2 + 1e-60
    return max(float(frequency @ weight / weight.sum()), float(frequency[1]))


def pilot_of(section: Section) -> Pilot:
    """The traces come nearest first. Each is weighted by how like the others it is."""
    data = normalised(section.data).astype(float)
    weights = np.ones(len(data))
    if len(data) > 2:
        power = (np.abs(fft.rfft(data)) ** 2).mean(axis=0)
        period = 1 / _centroid(fft.rfftfreq(data.shape[1]), power)  # in samples
        data, weights = _aligned(data, period)
    weights = weights[:, None] * (data != 0)
    weights /= np.maximum(weights.sum(axis=0), 1e-9)
    signal = (weights * data).sum(axis=0)
    # With every other sign changed, the signal cancels and the noise is as strong as before.
    noise = ((-1.0) ** np.arange(len(data))) @ (weights * (data - signal))
    return Pilot(signal, noise, section.start, section.dt)


def _aligned(data: Array, period: float) -> tuple[Array, Array]:
    """Following dip, statics and a fault's throw, so that the sum smears none of them."""
    count, samples = data.shape
    windows = max(round(samples / (_WINDOW * period)), 1)
    centres = (np.arange(windows) + 0.5) * samples / windows
    fine, rows, times = FineTraces(data, 0.0, 1.0, 4), np.arange(count), np.arange(samples)
    moved, weights = data.copy(), (rows < 3).astype(float)
    for _ in range(3):
        # Without the trace itself, whose own noise would match at zero lag.
        others = weights @ moved - weights[:, None] * moved
        lags = _lags(data, others, windows, period)
        lags -= np.median(lags[:_REFERENCE], axis=0)
        moved = fine.at(rows, times + np.array([np.interp(times, centres, lag) for lag in lags]))
        likeness = np.maximum((normalised(moved) * normalised(others)).sum(axis=1), 0)
        weights = np.minimum(likeness / (np.percentile(likeness, 75) + 1e-9), 1) ** 2 + 1e-6
    dead = uniform_filter1d((data != 0).astype(float), 3, axis=1) < 0.1
    return np.where(dead, 0, moved), weights


def _lags(data: Array, pilots: Array, windows: int, period: float) -> Array:
    """Samples by which each trace is late in each window, changing only where the data insist."""
    from scipy.signal import fftconvolve  # slow to import, and a scan seldom needs it

    count, samples = data.shape
    reach, width = int(min(_REACH * period, samples - 1)), -(-samples // windows)
    padded = np.pad(normalised(data), [(0, 0), (reach, reach + windows)])
    pieces = sliding_window_view(padded, width + 2 * reach, axis=1)[:, ::width][:, :windows]
    parts = np.pad(normalised(pilots), [(0, 0), (0, windows * width - samples)])
    parts = parts.reshape(count, windows, width)
    scores = windows * fftconvolve(pieces, parts[..., ::-1], "valid", axes=2)
    lags = np.arange(-reach, reach + 1)
    costs = _STIFFNESS * np.abs(lags[:, None] - lags) / period
    sources = np.broadcast_to(np.arange(len(lags))[:, None], costs.shape)
    found = np.empty((count, windows))
    for row, score in enumerate(scores):
        path = best_path(score, score[0] - 0.1 * np.abs(lags) / period, sources, costs)
        around = score[np.arange(windows), np.clip(path + np.c_[-1:2], 0, len(lags) - 1)]
        around = uniform_filter1d(around, 3, axis=1)
        found[row] = lags[path] + np.clip(parabola_top(*around), -0.5, 0.5)
    return found
