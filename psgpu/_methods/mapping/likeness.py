"""How well a piece of the PP trace matches the PS trace, at any start and any stretch.

A piece lasts STEPS steps of PP time, and its `rise` is how many steps of PS time it takes, so that
rise / STEPS = (1 + interval gamma) / 2. For each stretch both traces are given the same flat
spectrum over the band that they share, and are compared as analytic signals.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from ..._core.interpolate import FineTraces
from ..._core.types import Array
from ..signal.filters import cosine_taper
from .pilots import Pilot

STEPS = 12
RISES = np.arange(13, 49)  # interval gammas from 1.17 to 7
_POINTS = 8  # compared in each piece
_CLASSES = 5  # of stretch, each with filters of its own
_NOISE_FLOOR = 2e-4  # of the peak power: no frequency weaker than this is trusted
_HIGHEST = 4.0  # cycles in a piece
_GAIN_WIDTH = 2.5  # pieces: the sigma over which amplitudes are balanced
_NOISE_MARGIN = 1.4  # noise alone often puts this much more than its mean in a piece
_QUIET = 0.02  # of the mean energy, below which a piece is silent


class Likeness:
    def __init__(self, pp: Pilot, ps: Pilot, piece: float, pieces: int) -> None:
        self.piece, self.step, self.pieces = piece, piece / STEPS, pieces
        slopes = RISES / STEPS
        edges = np.geomspace(slopes[0], slopes[-1] * 1.001, _CLASSES + 1)
        self._class_of = np.searchsorted(edges, slopes, "right") - 1
        pp_times = piece * (np.arange(pieces * _POINTS) + 0.5) / _POINTS
        ps_times = self.step / 2 * np.arange(max(int(2 * ps.end / self.step), 0) + 1)
        classes = [
            _equalised(pp, ps, slope, piece, pp_times, ps_times)
            for slope in np.sqrt(edges[1:] * edges[:-1])
        ]
        signals, noises, ps_signals = (np.array(part) for part in zip(*classes, strict=True))
        self._pp = signals.reshape(_CLASSES, pieces, _POINTS).astype(np.complex64)
        self._ps = np.pad(ps_signals, [(0, 0), (1, 1)]).astype(np.complex64)
        self._ps_live = np.pad(_is_live(ps, ps_times), 1)
        # In half steps of PS time, from the piece's start.
        self._lags = np.rint(2 * np.outer(RISES, np.arange(_POINTS) + 0.5) / _POINTS).astype(int)

        usual = signals[1]
        energy = (np.abs(usual) ** 2).reshape(pieces, -1).mean(axis=1)
        noise = gaussian_filter1d((np.abs(noises[1]) ** 2).reshape(pieces, -1).mean(axis=1), 4)
        live = _is_live(pp, pp_times).reshape(pieces, -1).mean(axis=1) > 0.5
        self.energy = energy * live
        self.signal_share = live * np.clip(
            1 - (_NOISE_MARGIN * noise + _QUIET) / (energy + 1e-9), 0, 1
        )
        self.freedom = _independent_samples(usual, pieces)

    def correlations(self, piece: int, first: int, count: int) -> Array:
        """Complex, shaped (rises, starts), for starts from step `first`. NaN where PS is dead."""
        span = 1 + 2 * first + np.arange(2 * count + self._lags.max())
        ps = self._ps.take(span, axis=1, mode="clip")
        along = sliding_window_view(ps, 2 * count, axis=1)[:, :, ::2]
        windows = along[self._class_of[:, None], self._lags]  # (rises, points, starts)
        pp = self._pp[self._class_of, piece]
        products = (pp.conj()[:, None] @ windows)[:, 0]
        powers = sliding_window_view(ps.real**2 + ps.imag**2, 2 * count, axis=1)[:, :, ::2]
        energy = powers[self._class_of[:, None], self._lags].sum(axis=1)
        energy += (np.abs(pp) ** 2).sum(axis=1, keepdims=True) + _QUIET * _POINTS
        middles = span[::2][:count] + RISES[:, None]
        return np.where(self._ps_live.take(middles, mode="clip"), 2 * products / energy, np.nan)


def _is_live(pilot: Pilot, times: Array) -> Array:
    """On the record, and between its mutes."""
    live = pilot.start + pilot.dt * np.flatnonzero(pilot.signal)
    return (times >= live[0]) & (times <= live[-1])


def _equalised(
    pp: Pilot, ps: Pilot, slope: float, piece: float, pp_times: Array, ps_times: Array
) -> tuple[Array, Array, Array]:
    """PP, its noise and PS, each with unit power where there is signal."""

    def shared(frequency: Array) -> Array:
        """Of PP frequencies."""
        band = _signal_share(pp, frequency) * _signal_share(ps, frequency / slope)
        return (
            band * cosine_taper(_HIGHEST - frequency * piece) * cosine_taper(4 * frequency * piece)
        )

    found = []
    for pilot, stretch, times in ((pp, 1.0, pp_times), (ps, slope, ps_times)):
        frequency, power, _ = pilot.spectra
        length = 2 * (len(frequency) - 1) + (frequency[-1] < 0.49999 / pilot.dt)
        gain = np.sqrt(shared(frequency * stretch) / power)
        analytic = fft.ifft(fft.rfft([pilot.signal, pilot.noise], length) * gain, length)
        analytic = analytic[:, : len(pilot.signal)]
        energy = np.abs(analytic) ** 2
        level, noise = gaussian_filter1d(energy, _GAIN_WIDTH * piece * stretch / pilot.dt, axis=1)
        analytic /= np.sqrt(level + noise + _QUIET * energy[0].mean() + 1e-30)
        parts = FineTraces(np.vstack([analytic.real, analytic.imag]), pilot.start, pilot.dt, 4)
        values = parts.at(np.arange(4), np.tile(times, (4, 1)))
        found.append(values[:2] + 1j * values[2:])
    return found[0][0], found[0][1], found[1][0]


def _signal_share(pilot: Pilot, wanted: Array) -> Array:
    frequency, power, noise = pilot.spectra
    signal = np.maximum(power - noise, 0)
    share = signal / (signal + noise + _NOISE_FLOOR * signal.max() + 1e-30)
    return np.interp(wanted, frequency, share**2, right=0)


def _independent_samples(analytic: Array, pieces: int) -> Array:
    """In each piece: its length times the bandwidth there, as of a flat band."""
    sums = np.array([analytic * np.roll(analytic, 1).conj(), np.abs(analytic) ** 2])
    neighbours, power = gaussian_filter1d(sums.reshape(2, pieces, -1).sum(axis=2), 8, axis=1)
    alike = np.clip(np.abs(neighbours) / (power.real + 1e-9), 0.5, 0.999)
    return np.minimum(_POINTS * np.sqrt(-6 * np.log(alike)) / np.pi, _HIGHEST)
