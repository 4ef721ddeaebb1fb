"""Models dispersive ground roll, so that it can be subtracted where it shares the band of PS.

At each frequency a mode is one wavenumber along the offset. Traces sample an alias of it just as
they sample the true one, so aliasing does no harm, and nor do irregular offsets. With that
wavenumber taken out, the mode changes slowly from trace to trace, and reflections do not.
"""

from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ..._backends import Backend, beside, column, fetch
from ..._backends.arithmetic import (
    inner,
    irfft,
    matmul,
    module_of,
    phasors,
    power_of,
    rfft,
    rows_of,
)
from ..._core.types import Array
from ..shots import LEAST_SECTOR, LowBand, Shot
from ..signal.filters import cosine_taper, gaussian
from ..signal.peaks import parabola_top
from .neighbours import Neighbours, parabola_weights

# Set by trial; benchmarks/fullwave checks them.
_SLOWEST_PHASE = 120.0  # m/s
_SLOWEST_GROUP = 70.0  # m/s
_SCANNED = 28  # of the nearest traces in each sector, in finding the wavenumber
_MOST_WAVENUMBERS = 1500  # that are scanned
_SMOOTH = 1.0  # hertz over which a dispersion curve is smoothed
_PULSE = 0.4  # seconds that a mode lasts, once its dispersion is undone
_SPREADING = 2.5e-4  # seconds more, for each metre of offset
_MOST_MODES = 3
_SCAN_STEP = 0.55  # hertz between the frequencies that are scanned
_LEAST_MODE = 0.3  # of the energy that is left: a weaker mode may be a reflection's alias
_WATER_LEVEL = 0.3  # of the mean amplitude: a weaker trace is not brought up in the scan


def modelled(
    low: Any, shot: Shot, band: LowBand, speed: float, backend: Backend
) -> tuple[Any, float]:
    """The modes in one component's low band, and the strongest's speed at its peak frequency."""
    model = module_of(low).zeros_like(low)
    found = np.nan
    if not (sectors := [rows for rows in shot.sectors if len(rows) >= LEAST_SECTOR]):
        return model, found
    order = np.concatenate(sectors)
    sizes = [len(rows) for rows in sectors]
    near = np.concatenate([rows[:_SCANNED] for rows in shot.sectors])
    distances = shot.distances
    some = slice(None, None, max(int(_SCAN_STEP / band.frequency[1]), 1))
    scan = _Scan(low, distances, sectors, band.frequency[some], speed)
    cone = band.cone(low, distances, speed)
    on_record = int((band.times <= shot.axis.end).sum())
    neighbours = None

    def energy_nearby(traces: Any) -> float:
        nearby = rows_of(traces, near)[:, :on_record]
        return float(fetch(inner(nearby, nearby)).sum())

    for _ in range(_MOST_MODES):
        left = (low - model) * cone
        spectra = rfft(left)
        wavenumber, coherence = scan.best_mode(spectra[:, some], backend)
        if coherence < _LEAST_MODE:
            break
        wavenumber = CubicSpline(band.frequency[some], wavenumber)(band.frequency)
        turns = _turns(low, distances, wavenumber)
        flat = rfft(irfft(spectra * turns, band.length) * _gate(low, distances, band))
        neighbours = neighbours or Neighbours(
            low, distances[order], np.arange(len(sizes)).repeat(sizes)
        )
        mode = module_of(low).zeros_like(spectra)
        mode[beside(low, order)] = neighbours.shared(rows_of(flat, order))
        wave = irfft(mode * turns.conj(), band.length) * cone
        if energy_nearby(left - wave) >= (1 - _LEAST_MODE) * energy_nearby(left):
            break
        if np.isnan(found):
            peak = fetch(power_of(mode).sum(axis=0)).argmax()
            found = band.frequency[peak] / max(wavenumber[peak], 1e-9)
        model += wave
    return model, float(found)


def _turns(like: Any, distances: Array, wavenumbers: Array) -> Any:
    """exp(2 pi i k x), for each distance and then each wavenumber."""
    cycles = column(like, distances) * beside(like, wavenumbers, np.float32)
    return phasors(2 * np.pi * (cycles - np.rint(cycles)))


def _gate(like: Any, distances: Array, band: LowBand) -> Any:
    """A window round time zero, where a mode is a short pulse once its dispersion is undone."""
    duration = band.length * band.dt
    from_zero = np.abs((band.times + duration / 2) % duration - duration / 2)
    length = column(like, _PULSE + _SPREADING * distances)
    return cosine_taper((length - beside(like, from_zero, np.float32)) / (_PULSE / 2))


class _Scan:
    """A dispersion scan over frequency and wavenumber, on the nearest traces of each sector."""

    def __init__(
        self, like: Any, distances: Array, sectors: list[Array], frequency: Array, speed: float
    ) -> None:
        counts = np.minimum([len(rows) for rows in sectors], _SCANNED)
        self._rows = np.array([rows.take(np.arange(_SCANNED), mode="clip") for rows in sectors])
        # A short sector repeats its last trace, with no weight.
        self._weights = column(like, (np.arange(_SCANNED) < counts[:, None]) / counts[:, None])
        aperture = max(np.median(np.ptp(distances[self._rows], axis=1)), 1.0)
        step = max(1 / (4 * aperture), frequency[-1] / _SLOWEST_PHASE / _MOST_WAVENUMBERS)
        grid = np.arange(0, frequency[-1] / _SLOWEST_PHASE + 3 * step, step)
        self._frequency = frequency
        self._step = step
        self._turns = _turns(like, distances[self._rows], grid)
        self._is_fast = beside(like, grid, np.float32) < column(like, frequency / speed - step)
        # The least rise is a fraction of a step, so it is taken whenever it has added up to one.
        least = np.diff(np.floor(frequency / speed / step), prepend=0).astype(int)[:, None]
        width = int(frequency[1] / _SLOWEST_GROUP / step) // 2 * 2 + 3
        rises = np.arange(least.max() + width)
        self._costs = np.where((rises >= least) & (rises < least + width), 0, 1e9)

    def best_mode(self, spectra: Any, backend: Backend) -> tuple[Array, float]:
        """The wavenumber (cycles a metre) of the most coherent mode at each frequency; and its
        coherence.

        It is the Viterbi path that rises with frequency as a slow wave's must.
        """
        near = rows_of(spectra, self._rows)
        frequency = self._frequency
        sizes = np.abs(near)
        usual = (sizes * self._weights).sum(axis=1, keepdims=True)
        even = near * (self._weights / (sizes + _WATER_LEVEL * usual + 1e-30))
        power = power_of(matmul(even.swapaxes(1, 2), self._turns)).sum(axis=0)
        strength = fetch(np.abs(spectra).sum(axis=0)).astype(float)
        strength /= strength.max() + 1e-30
        score = power * column(power, np.sqrt(strength)) - np.float32(10) * self._is_fast
        columns = backend.best_path(score[None], self._costs, 0)[0][0].clip(1, power.shape[1] - 2)
        on_path = columns + power.shape[1] * np.arange(len(frequency))
        below, peak, above = fetch(power.take(beside(power, on_path + np.arange(-1, 2)[:, None])))
        apart = frequency - frequency[:, None]
        weights = gaussian(apart, _SMOOTH) * (peak**2 * strength + 1e-6)
        found = self._step * (columns + parabola_top(below, peak, above))
        coherence = np.average(peak, weights=strength**2 + 1e-30) / len(self._rows)
        return parabola_weights(weights, apart) @ found, float(2 * coherence)
