"""Two filters for linear noise: the fan (velocity) filter, and the radial-trace filter.

Each takes a shot's low band, shaped (components, traces, samples), and returns its noise.
"""

from typing import Any

import numpy as np

from ..._backends import Backend, beside
from ..._backends.arithmetic import irfft, matmul, module_of, phasors, rfft, rows_of, solve
from ..._core.types import Array
from ..shots import LEAST_LINE, LowBand, Shot
from ..signal.filters import gaussian_taps, hann

# Set by trial; benchmarks/fullwave checks them.
_BLOCK = 16  # traces that a fan is designed on
_SLOWEST = 150.0  # m/s
_NOISE_POWER = 4.0  # over that of the reflections
_STABILITY = 0.01  # the white noise, over the same
_RADIAL_SIGMA = 0.06  # seconds: it keeps what is under about 3 Hz along a radial trace
_LEAST_SPACING = 0.1  # metres between traces
_ALIASING = 0.7  # cycles a trace, which the slow fan may reach
_FAST_FAN = 1.4  # twice the fraction of the limiting slowness that reflections fill


def _lines(shot: Shot) -> list[Array]:
    return [rows for rows in shot.receiver_lines() if len(rows) >= LEAST_LINE]


def fan_noise(low: Any, shot: Shot, band: LowBand, speed: float, backend: Backend) -> Any:
    """The waves slower than `speed` (m/s), by a least-squares split at each frequency.

    It is made in overlapping blocks along each line, which are blended.
    """
    if not (lines := _lines(shot)):
        return 0 * low
    rows, tapers, spacings = map(
        np.concatenate, zip(*(_blocks(shot, k) for k in lines), strict=True)
    )
    spectra = rfft(low).transpose(1, 2, 0)
    step = max(backend.samples_at_once // (2 * len(band.frequency) * _BLOCK**2), 1)
    parts = []
    for some in (slice(first, first + step) for first in range(0, len(rows), step)):
        own = spectra.take(beside(low, rows[some]), axis=0).swapaxes(1, 2)
        tables = shot.distances[rows[some]], tapers[some] > 0, spacings[some]
        parts.append(_slow_part(own, *tables, band.frequency, speed).swapaxes(1, 2))
    blocks = module_of(low).ascontiguousarray(np.concatenate(parts)).view(np.float32)
    keys = rows.ravel()
    tapers = tapers.ravel()
    count = len(spectra)
    weights = tapers / (np.bincount(keys, tapers)[keys] + 1e-9)
    noise = backend.segment_sum(blocks.reshape(len(keys), -1), keys, count, weights)
    noise = noise.view(np.complex64).reshape(spectra.shape).transpose(2, 0, 1)
    return irfft(noise, band.length) * band.cone(low, shot.distances, speed)


def _blocks(shot: Shot, line: Array) -> tuple[Array, Array, Array]:
    """The rows, tapers and spacing (m) of a line's blocks.

    What a short line lacks has no weight.
    """
    last = max(len(line) - _BLOCK, 0)
    width = min(len(line), _BLOCK)
    firsts = np.unique(np.append(np.arange(0, last, _BLOCK // 2), last))
    rows = line.take(firsts[:, None] + np.arange(_BLOCK), mode="clip")
    taper = np.pad(hann(width), (0, _BLOCK - width))
    spacing = max(float(np.median(np.diff(shot.distances[line]))), _LEAST_SPACING)
    return rows, np.tile(taper, (len(rows), 1)), np.full(len(rows), spacing)


def _slow_part(
    spectra: Any, distances: Array, is_trace: Array, spacings: Array, frequency: Array, speed: float
) -> Any:
    """The Wiener estimate S (S + F + e I)^-1 d of the slow waves in the spectra d.

    S and F are the covariances of the slow fan and of the fast one. `spectra` are shaped (blocks,
    frequencies, traces, components).
    """

    def there(table: Array) -> Any:
        return beside(spectra, table, np.float32)

    def sinc(angles: Any) -> Any:
        angles = np.maximum(np.abs(angles), np.float32(1e-9))
        return np.sin(angles) / angles

    # Aliases must stop short of the reflections.
    fastest = 1 / speed
    slowest = np.clip(
        _ALIASING / (spacings[:, None] * frequency + 1e-9), fastest, max(1 / _SLOWEST, 2 * fastest)
    )
    width, middle = (there(np.pi * frequency * (slowest + k * fastest)) for k in (-1, 1))
    places = there(distances - distances[:, :1])[:, None]
    counted = there(is_trace)[:, None]
    apart = places[..., None] - places[..., None, :]
    power = _NOISE_POWER * counted[..., None] * counted[..., None, :]
    turns = phasors(-middle[..., None] * places)
    slow = turns[..., None] * turns[..., None, :].conj()
    slow *= power * sinc(apart * width[..., None, None])
    fast = power * sinc(apart * there(_FAST_FAN * np.pi * frequency * fastest)[:, None, None])
    return matmul(slow, solve(slow + (fast + there(_STABILITY * np.eye(_BLOCK))), spectra))


def radial_noise(low: Any, shot: Shot, band: LowBand, speed: float, backend: Backend) -> Any:
    """The low frequencies along lines of constant offset over time, where linear noise lies."""
    noise = module_of(low).zeros_like(low)
    if not (lines := _lines(shot)):
        return noise
    order = np.concatenate(lines)
    sizes = [len(rows) for rows in lines]
    spans = np.column_stack([np.cumsum(sizes) - sizes, np.cumsum(sizes)]).repeat(sizes, axis=0)
    how = band.times[0] / band.dt, gaussian_taps(_RADIAL_SIGMA / band.dt), speed * band.dt
    for part, traces in zip(noise, rows_of(low, order), strict=True):
        part[beside(low, order)] = backend.radial_means(traces, shot.distances[order], spans, *how)
    return noise * band.cone(low, shot.distances, speed)
