"""The two published filters for linear noise. Each returns the noise, in the low band."""

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d, map_coordinates

from ..._core.types import Array
from ..shots import LowBand, Shot

_BLOCK = 16  # traces that a fan is designed on
_SLOWEST = 150.0  # m/s
_NOISE_POWER, _STABILITY = 4.0, 0.01  # over that of the reflections
_RADIAL_SIGMA = 0.06  # seconds: it keeps what is under about 3 Hz along a radial trace
_LEAST_TRACES = 5


def fan_noise(low: Array, shot: Shot, band: LowBand, speed: float) -> Array:
    """At each frequency, the least-squares split into waves that are slower and faster than
    `speed`."""
    spectra, frequency = fft.rfft(low), band.frequency[:, None, None]
    noise, counts = np.zeros_like(spectra), np.full((len(low), 1), 1e-9)
    fastest = 1 / speed
    for line in (rows for rows in shot.receiver_lines() if len(rows) >= _LEAST_TRACES):
        # Aliases must stop short of the reflections.
        spacing = max(float(np.median(np.diff(shot.distances[line]))), 0.1)
        slowest = np.clip(
            0.7 / (spacing * frequency + 1e-9), fastest, max(1 / _SLOWEST, 2 * fastest)
        )
        last = max(len(line) - _BLOCK, 0)
        for first in {*range(0, last, _BLOCK // 2), last}:
            rows = line[first : first + _BLOCK]
            cycles = frequency * (shot.distances[rows, None] - shot.distances[rows])
            slow = (
                _NOISE_POWER
                * np.sinc(cycles * (slowest - fastest))
                * np.exp(-1j * np.pi * cycles * (slowest + fastest))
            )
            both = (
                slow
                + np.sinc(1.4 * cycles * fastest) * _NOISE_POWER
                + _STABILITY * np.eye(len(rows))
            )
            weights = np.hanning(len(rows) + 2)[1:-1, None]
            noise[rows] += (
                weights * (slow @ np.linalg.solve(both, spectra[rows].T[..., None]))[..., 0].T
            )
            counts[rows] += weights
    return fft.irfft(noise / counts, band.length) * band.cone(shot.distances, speed)


def radial_noise(low: Array, shot: Shot, band: LowBand, speed: float) -> Array:
    """Along lines of constant offset over time, linear noise has almost no frequency."""
    noise, samples = np.zeros_like(low), np.arange(band.length)
    times = np.maximum(band.times, band.dt)
    step = max(speed / 1000, 0.5)
    speeds = np.arange(0, 1.3 * speed, step)
    for rows in (rows for rows in shot.receiver_lines() if len(rows) >= _LEAST_TRACES):
        distances = shot.distances[rows]
        place = np.interp(np.outer(speeds, times), distances, np.arange(len(rows)), -9, -9)
        radial = map_coordinates(low[rows], np.broadcast_arrays(place, samples), order=1)
        smooth, live = (
            gaussian_filter1d(v, _RADIAL_SIGMA / band.dt) for v in (radial, 1.0 * (place >= 0))
        )
        back = np.broadcast_arrays(distances[:, None] / times / step, samples)
        noise[rows] = map_coordinates(smooth / np.maximum(live, 0.1), back, order=1)
    return noise * band.cone(shot.distances, speed)
