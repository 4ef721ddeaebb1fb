"""Noise that no mode explains, such as scattered ground roll and the air blast.

Within the cone that slow waves reach, whatever is far stronger than the quiet traces are, at that
time and frequency, is taken for noise. Reflections are nearly as strong on the quiet traces.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ..._core.types import Array
from ..shots import Shot

_WINDOW, _LOOK = 0.25, 0.5  # seconds: of a short transform; and to each side, for the usual power
_QUIET, _STRONG = 30, 2.0  # a percentile of the traces, and a multiple of their power
_SLOWING, _SLOWED = (14.0, 28.0), 0.45  # hertz, between which the cone narrows to that share
_LASTING = 3.0  # times the limit, for most of the record, on the nearest traces


class Cone:
    def __init__(self, data: Array, shot: Shot, dt: float, speed: float) -> None:
        """`data` is the shot's, or its low band."""
        hop = self._hop = fft.next_fast_len(max(round(_WINDOW / dt / 4), 2), real=True)
        self._window, self._samples = np.hanning(4 * hop + 1)[:-1].astype(np.float32), data.shape[2]
        count = int((shot.axis.end - shot.axis.start) / dt / hop) + 4
        padded = np.pad(data, [(0, 0), (0, 0), (3 * hop, 5 * hop)])
        self._spectra = fft.rfft(
            sliding_window_view(padded, 4 * hop, axis=2)[:, :, ::hop][:, :, :count] * self._window
        )
        self._power = (self._spectra.real**2 + self._spectra.imag**2).sum(axis=0)
        times = shot.axis.start + dt * hop * (np.arange(self._power.shape[1]) - 1)
        slowing = np.interp(fft.rfftfreq(4 * hop, dt), _SLOWING, (1, _SLOWED))
        self._inside = times[:, None] + _WINDOW / 2 > shot.distances[:, None, None] / (
            speed * slowing
        )
        live = np.concatenate(shot.sectors)
        self._nearest = live[np.argsort(shot.distances[live])[: len(live) // 40 + 2]]
        some = live[:: len(live) // 40 + 1]
        peaks = maximum_filter1d(self._power[some], 2 * round(_LOOK / hop / dt) + 1, axis=1)
        # A trace that no wave has reached yet is quiet for another reason.
        reach = np.maximum(2 * speed * (times + _LOOK), np.percentile(shot.distances[some], 30))
        reached = shot.distances[some, None] <= reach
        peaks[~reached] = np.inf
        quiet = np.sort(peaks, axis=0)[reached.sum(axis=0) * _QUIET // 100, np.arange(len(times))]
        self._limit = _STRONG * uniform_filter1d(quiet, 5, axis=0)

    @property
    def is_broadband(self) -> bool:
        """Whether the nearest traces are noisy at high frequencies too, for most of the record."""
        upper = slice(self._limit.shape[1] // 2, None)
        ratios = self._power[self._nearest, :, upper].sum(axis=2) / (
            self._limit[:, upper].sum(axis=1) + 1e-30
        )
        return bool(np.median(ratios) > _LASTING)

    def excess(self, leeway: float = 1.0) -> Array:
        taken = self._inside * np.maximum(1 - leeway * self._limit / (self._power + 1e-30), 0)
        hop, shape = self._hop, self._spectra.shape[:2]
        pieces = fft.irfft(self._spectra * taken.astype(np.float32), 4 * hop) * (self._window / 1.5)
        found = np.zeros((*shape, self._samples + 8 * hop), np.float32)
        for part in range(4):
            run = pieces[..., part * hop : (part + 1) * hop].reshape(*shape, -1)
            found[..., part * hop : part * hop + run.shape[2]] += run
        return found[..., 3 * hop : 3 * hop + self._samples]
