"""Models dispersive ground roll, so that it can be subtracted where it shares the band of PS.

At each frequency a mode is one wavenumber along the offset. Traces sample an alias of it just as
they sample the true one, so aliasing does no harm, and nor do irregular offsets. With that
wavenumber taken out, the mode changes slowly from trace to trace, and reflections do not.
"""

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ..._core.interpolate import parabola_top
from ..._core.types import Array
from ..shots import LowBand, Shot
from ..signal.filters import cosine_taper

_SLOWEST_PHASE, _SLOWEST_GROUP = 120.0, 70.0  # m/s
_SCANNED = 28  # of the nearest traces in each sector, in finding the wavenumber
_MOST_WAVENUMBERS, _SMOOTH = 1500, 1.0  # and hertz
_LEAST_TRACES = 8
_REACH = 5.0  # traces: the sigma over which a mode is fitted
_PULSE, _SPREADING = 0.4, 2.5e-4  # seconds, and more for each metre of offset
_MOST_MODES, _SCAN_STEP = 3, 0.55  # and hertz between the frequencies that are scanned
_WORTH = 0.3  # of the energy that is left: a weaker mode may be a reflection's alias


def modelled(low: Array, shot: Shot, band: LowBand, speed: float) -> tuple[Array, float]:
    """The modes in one component's low band, and the strongest's speed at its peak frequency."""
    cone, model, found = band.cone(shot.distances, speed), np.zeros_like(low), np.nan
    sectors = [rows for rows in shot.sectors if len(rows) >= _LEAST_TRACES]
    on_record, duration = band.times <= shot.axis.end, band.length * band.dt
    from_zero = np.abs((band.times + duration / 2) % duration - duration / 2)
    near = np.concatenate([rows[:_SCANNED] for rows in shot.sectors])
    for _ in range(_MOST_MODES if sectors else 0):
        left = (low - model) * cone
        spectra = fft.rfft(left)
        some = slice(None, None, max(int(_SCAN_STEP / band.frequency[1]), 1))
        wavenumber, coherence = _wavenumbers(
            spectra[:, some], shot.distances, sectors, band.frequency[some], speed
        )
        if coherence < _WORTH:
            break
        wavenumber = CubicSpline(band.frequency[some], wavenumber)(band.frequency)
        turns = _turns(shot.distances[:, None] * wavenumber)
        # With its dispersion undone, a mode is a short pulse at time zero.
        gate = cosine_taper(
            (_PULSE + _SPREADING * shot.distances[:, None] - from_zero) / (_PULSE / 2)
        )
        flat, mode = (
            fft.rfft(fft.irfft(spectra * turns, band.length) * gate.astype(np.float32)),
            np.zeros_like(spectra),
        )
        for rows in sectors:
            mode[rows] = _smooth_part(flat[rows], shot.distances[rows])
        wave = fft.irfft(mode * turns.conj(), band.length) * cone
        before, after = ((values[near][:, on_record] ** 2).sum() for values in (left, left - wave))
        if after >= (1 - _WORTH) * before:
            break
        if np.isnan(found):
            peak = (np.abs(mode) ** 2).sum(axis=0).argmax()
            found = band.frequency[peak] / max(wavenumber[peak], 1e-9)
        model += wave
    return model, float(found)


def _turns(cycles: Array) -> Array:
    angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    turns = np.empty(angles.shape, np.complex64)
    turns.real, turns.imag = np.cos(angles), np.sin(angles)
    return turns


def _wavenumbers(
    spectra: Array, distances: Array, sectors: list[Array], frequency: Array, speed: float
) -> tuple[Array, float]:
    """In cycles a metre: the most coherent path that rises as a slow wave's must; and how
    coherent."""
    near = [rows[:_SCANNED] for rows in sectors]
    aperture = max(np.median([np.ptp(distances[rows]) for rows in near]), 1.0)
    step = max(1 / (4 * aperture), frequency[-1] / _SLOWEST_PHASE / _MOST_WAVENUMBERS)
    grid = np.arange(0, frequency[-1] / _SLOWEST_PHASE + 3 * step, step)
    power = np.zeros((len(frequency), len(grid)), np.float32)
    for rows in near:
        sizes = np.abs(spectra[rows])
        even = spectra[rows] / (sizes + 0.3 * sizes.mean(axis=0) + 1e-30)
        power += np.abs(even.T @ _turns(distances[rows, None] * grid)) ** 2 / len(rows) ** 2
    strength = np.abs(spectra).mean(axis=0)
    score = power * np.sqrt(strength / (strength.max() + 1e-30))[:, None]
    score -= 10 * (grid < frequency[:, None] / speed - step)
    # The least rise is a fraction of a step, so it is taken whenever it has added up to one.
    least = np.diff(np.floor(frequency / speed / step)).astype(int)
    width = int(frequency[1] / _SLOWEST_GROUP / step) // 2 * 2 + 3
    totals = score.copy()
    for row, rise in enumerate(least, 1):
        best = maximum_filter1d(totals[row - 1], width, origin=width // 2, mode="nearest")
        totals[row, rise:] += best[: len(grid) - rise]
        totals[row, :rise] = -1e9
    path = [int(totals[-1].argmax())]
    for row in range(len(least) - 1, -1, -1):
        last = max(path[-1] - least[row], 0)
        first = max(last - width + 1, 0)
        path.append(first + int(totals[row, first : last + 1].argmax()))
    rows, columns = np.arange(len(frequency)), np.clip(path[::-1], 1, len(grid) - 2)
    shift = parabola_top(*(power[rows, columns + k] for k in (-1, 0, 1)))
    weights = (power[rows, columns] * np.sqrt(strength / (strength.max() + 1e-30))) ** 2 + 1e-6
    nearby = np.exp(-0.5 * ((frequency[:, None] - frequency) / _SMOOTH) ** 2)
    coherence = np.average(power[rows, columns], weights=strength**2 + 1e-30) / len(near)
    return _local_quadratic(nearby * weights, frequency) @ (step * (columns + shift)), float(
        2 * coherence
    )


def _smooth_part(flat: Array, distances: Array) -> Array:
    """What neighbouring traces share, allowing each its own gain and polarity."""
    ranks = np.arange(len(flat))
    weights = np.exp(-0.5 * ((ranks[:, None] - ranks) / _REACH) ** 2).astype(np.float32)
    gains = np.sqrt((np.abs(flat) ** 2).mean(axis=1)) + 1e-30
    likeness = np.einsum("if,if->i", flat[1:], flat[:-1].conj()).real
    is_opposed = likeness < -0.5 * gains[1:] * gains[:-1] * flat.shape[1]
    gains *= np.cumprod(np.append(1, np.where(is_opposed, -1, 1)))
    smoother = _local_quadratic(weights, distances)
    for _ in range(2):
        shared = smoother @ (flat / gains[:, None].astype(np.float32))
        fitted = np.einsum("if,if->i", flat, shared.conj()).real / (
            (np.abs(shared) ** 2).sum(axis=1) + 1e-30
        )
        gains = np.where(fitted / gains > 0.7, fitted, gains)
    mode = shared * gains[:, None].astype(np.float32)
    # Where chance would give as much, nothing is taken.
    power, misses = (uniform_filter1d(weights @ np.abs(v) ** 2, 5) for v in (mode, flat - mode))
    chance = misses * (smoother**2).sum(axis=1, keepdims=True)
    return mode * np.clip(1 - 4 * chance / (power + 1e-30), 0, 1)


def _local_quadratic(weights: Array, distances: Array) -> Array:
    """The matrix that fits a weighted parabola round each trace."""
    apart = distances - distances[:, None]
    apart /= (
        np.sqrt(
            (weights * apart**2).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
        )
        + 1e-6
    )
    terms = np.stack([np.ones_like(apart), apart, apart**2], axis=1)
    weighted = terms * weights[:, None]
    inverse = np.linalg.inv(weighted @ terms.swapaxes(1, 2) + 1e-3 * np.diag([0, 1, 1]))
    return (inverse[:, :1] @ weighted)[:, 0].astype(np.float32)
