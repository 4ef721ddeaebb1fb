"""Shear-wave splitting, by transverse-energy minimisation (Silver and Chan, 1991).

Each event is cut out along its curve, with no stretch, and summed in sectors of azimuth. The fast
direction and the delay are those that leave the least on the transverse. The waves meet the top
layer last, so layers are stripped from the top down.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from ..._backends import Backend, fetch
from ..._core.axes import TimeAxis
from ..._core.physics import is_unmuted, moveout_time, rotate_axes
from ..._core.types import Array
from ..signal.filters import cosine_taper, envelopes, top_mute
from ..signal.horizontals import split
from ..signal.nmo import nmo_along_picks
from ..signal.peaks import parabola_top, peak_samples
from ..signal.sampling import windows_at

# Set by trial; tests/commands/test_near_surface.py checks them.
_SECTOR = 5.0  # degrees
_HALF_WINDOW = 0.12  # seconds to each side of an event
_APART = 0.2  # seconds between two events
_AZIMUTHS = np.arange(0, 180, 2.0)  # degrees, that are tried
_DELAY_STEP = 5e-4  # seconds
_FAINT = 0.15  # of the strongest event
_LEAST_CHI_SQUARED = 30.0  # the fall in chi-squared that shows splitting
_LEAST_DELAY = 0.002  # seconds, under which a delay is not reported
_LEAST_SPREAD = 0.3  # of the azimuths: 0 for a line, and 1 for all alike
_MUTE = 1.2  # offset over depth
_FLOOR = np.array([0.5, 2e-4])  # errors in degrees and seconds that no number of traces removes
_LEAST_FOLD = 0.1  # of the traces: a thinner stack is not brought up
_ENVELOPE = 0.01  # seconds: the sigma that smooths an envelope into one peak
_BAND_EDGE = 0.05  # of the peak power
_FREEDOM = 1.3  # independent numbers in each complex sample of a spectrum


@dataclass(frozen=True)
class Layer:
    """What lies above one event, and below the one before."""

    curve: Array  # the event's t0, vps and gamma
    azimuth: float  # of the fast wave; NaN where it does not split
    delay: float
    sigmas: Array  # of those two

    @property
    def row(self) -> Array:
        return np.r_[self.curve, self.azimuth, self.delay, self.sigmas]

    @classmethod
    def of(cls, row: Array) -> "Layer":
        return cls(row[:3], float(row[3]), float(row[4]), row[5:])


def has_azimuths(azimuths: Array) -> bool:
    """Whether the traces' azimuths (degrees) are spread widely enough to show splitting."""
    sectors = np.unique(azimuths % 180 // (3 * _SECTOR))
    return len(sectors) >= 4 and 1 - abs(np.exp(2j * np.radians(azimuths)).mean()) > _LEAST_SPREAD


def flattened(data: Any, axis: TimeAxis, distances: Array, curves: Array, backend: Backend) -> Any:
    """The traces after NMO correction along the `curves`, which are rows of t0, vps and gamma."""
    return nmo_along_picks(data, axis, distances, curves, "exact", _MUTE, backend)


def event_curves(flat: Any, axis: TimeAxis, curves: Array) -> Array:
    """(t0, vps, gamma) at the peaks of the corrected radial's stack."""
    total = fetch(flat.sum(axis=0))
    fold = fetch((flat != 0).sum(axis=0))
    stack = total / np.sqrt(np.maximum(fold, _LEAST_FOLD * len(flat)))
    envelope = gaussian_filter1d(envelopes(stack), _ENVELOPE / axis.dt)
    times = axis.times[peak_samples(envelope, _APART / axis.dt, _FAINT * envelope.max())]
    return np.column_stack(
        [times, *(np.interp(times, curves[:, 0], column) for column in curves.T[1:])]
    )


def find_layers(
    pair: Any, axis: TimeAxis, distances: Array, azimuths: Array, curves: Array, most: float,
    backend: Backend,
) -> list[Layer]:  # fmt: skip
    """The splitting above each event of `curves`, with delays of up to `most` seconds.

    `pair` is the radial and the transverse, with their statics removed.
    """
    layers: list[Layer] = []
    half = round((_HALF_WINDOW + most) / axis.dt)
    lags = axis.dt * np.arange(-half, half + 1)
    taper = cosine_taper(4 * (1 - np.abs(lags) / lags[-1]))
    for t0, vps, gamma in curves:
        rows = np.flatnonzero(is_unmuted(distances, t0, vps, gamma, _MUTE))
        if not has_azimuths(azimuths[rows]):
            continue
        centres = moveout_time("exact", t0, distances[rows] / vps, gamma)
        radial, transverse = (windows_at(each, axis, centres, lags, backend, rows) for each in pair)
        for above in layers:
            if above.delay:
                radial, transverse = split(
                    radial, transverse, azimuths[rows] - above.azimuth, -above.delay, axis.dt
                )
        sector = np.unique(azimuths[rows] % 180 // _SECTOR, return_inverse=True)[1]
        counts = np.bincount(sector)
        sums = [
            taper * fetch(backend.segment_sum(each, sector, len(counts), counts[sector] ** -0.5))
            for each in (radial, transverse)
        ]
        middles = np.bincount(sector, azimuths[rows] % 180) / counts
        found = _best(sums[0], sums[1], middles, axis.dt, most)
        layers.append(Layer(np.array([t0, vps, gamma]), *found))
    return layers


def _best(
    radial: Array, transverse: Array, azimuths: Array, dt: float, most: float
) -> tuple[float, float, Array]:
    """The fast azimuth (degrees) and the delay (s) of sector stacks, and the errors of both."""
    length = fft.next_fast_len(radial.shape[1] + int(most / dt) + 2, real=True)
    frequency = fft.rfftfreq(length, dt)
    radial, transverse = fft.rfft([radial, transverse], length)
    # Only the signal's band counts, so that noise outside it cannot move the answer.
    power = gaussian_filter1d((np.abs(radial) ** 2 - np.abs(transverse) ** 2).mean(axis=0), 2)
    band = power > _BAND_EDGE * power.max()
    if band.sum() < 2:
        return np.nan, 0.0, np.full(2, np.nan)
    frequency = frequency[band]
    radial = radial[:, band]
    transverse = transverse[:, band]

    def left(fast_azimuths: Array, delays: Array) -> Array:
        """The transverse energy after each correction."""
        theta = np.radians(azimuths - fast_azimuths[:, None])[..., None]
        fast, slow = rotate_axes(radial, transverse, np.cos(theta), np.sin(theta))
        fast = fast * np.sin(theta)
        slow = slow * np.cos(theta)
        products = (fast.conj() * slow).sum(axis=1) @ np.exp(
            2j * np.pi * np.outer(frequency, delays)
        )
        return np.asarray(
            (np.abs(fast) ** 2 + np.abs(slow) ** 2).sum(axis=(1, 2))[:, None] - 2 * products.real
        )

    delays = np.arange(0, most + _DELAY_STEP, _DELAY_STEP)
    energy = left(_AZIMUTHS, delays)
    row, column = np.unravel_index(energy.argmin(), energy.shape)
    azimuth = _AZIMUTHS[row]
    delay = delays[column]
    around = left(azimuth + np.array([-2, 0, 2]), delay + _DELAY_STEP * np.array([-1, 0, 1]))
    # The taper and the padding make neighbouring frequencies alike.
    variance = (energy.min() + 1e-4 * energy[0, 0]) / (_FREEDOM * radial.size) + 1e-30
    bends = np.array([np.diff(around[:, 1], 2)[0] / 4, np.diff(around[1], 2)[0] / _DELAY_STEP**2])
    sigmas = np.hypot(np.sqrt(2 * variance / np.maximum(bends, 1e-30)), _FLOOR)
    if energy[0, 0] - energy.min() < _LEAST_CHI_SQUARED * variance or delay < _LEAST_DELAY:
        return np.nan, 0.0, np.array([np.nan, min(max(sigmas[1], delay / 2), most)])
    azimuth += 2 * parabola_top(*-around[:, 1])
    return float(azimuth % 180), float(delay + _DELAY_STEP * parabola_top(*-around[1])), sigmas


def unsplit(
    pair: Any, axis: TimeAxis, distances: Array, azimuths: Array, late: Array, layers: list[Layer]
) -> Any:
    """The `pair` with each layer's splitting undone, from half-way between its event and the last.

    Each trace is `late` by some seconds.
    """
    above = None
    for layer in layers:
        times = (
            moveout_time("exact", layer.curve[0], distances / layer.curve[1], layer.curve[2]) + late
        )
        if layer.delay:
            undone = np.stack(
                split(pair[0], pair[1], azimuths - layer.azimuth, -layer.delay, axis.dt)
            )
            if above is not None:
                opened = top_mute(pair, axis.times, (above + times) / 2 - _APART / 8, _APART / 4)
                undone = pair + opened * (undone - pair)
            pair = undone
        above = times
    return pair
