"""Surface-consistent gains, and the measures that they and deconvolution are found from.

Log amplitudes and log spectra are split into terms for the shot, the receiver, the offset and, for
amplitudes, the midpoint. Only the first two are taken out, so amplitude against offset is kept.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, sparse

from ..._backends import beside, column, fetch, magnitudes
from ..._backends.arithmetic import inner, power_of, rfft
from ..._core.axes import TimeAxis
from ..._core.grid import distinct
from ..._core.types import Array
from ..._options.clean import Balancing
from ..signal.decomposition import Term, decompose, indicator

# Set by trial; benchmarks/fullwave checks them.
_BLOCK = 0.1  # seconds over which power is measured
_NOISE_RANK = 0.25  # the fraction of blocks that hold only noise
_NOISE_BIAS = 1.3  # the noise's mean power, over that of the block at that rank
_MOST_NOISE = 0.95  # of a trace's power. With more, rounding would move its station's gain.
_STATION_DAMPING = 0.03  # in traces
_OFFSET_CLASSES = 40
_LEAST_WINDOW = 0.15  # of the record. A trace with less outside the noise is left out.
_STEEPEST_DECAY = 2.5  # the greatest power of time
_LEAST_SIGNAL = 0.02  # the fraction of the power that is signal, even after the last event
_MOST_LIFTED = 0.1  # of the first event's power: what is weaker is lifted no further
_FIRST_REFLECTIONS = 0.3  # seconds, before which first arrivals set the envelope
_LEAST_SPAN = 0.4  # in the log of time, for a decay to be fitted
_LEAST_MISFIT = 0.02  # in the log of amplitude, which is too small to doubt


class Stations:
    """Each trace's shot, receiver and class of offset."""

    def __init__(self, shots: Array, source: Array, receiver: Array) -> None:
        _, firsts, shot = np.unique(shots, return_index=True, return_inverse=True)
        self.shot_xy = source[firsts]
        self.receiver_xy, station = distinct(receiver)
        self.midpoints = (source + receiver) / 2
        self.rays = receiver - source
        self.distances = np.hypot(*self.rays.T)
        # Finer at short offsets, where amplitudes change fastest.
        self.place = _OFFSET_CLASSES * np.sqrt(self.distances / (self.distances.max() + 1))
        self.of_trace = shot, station, self.place.astype(int)
        self.counts = [int(index.max()) + 1 for index in self.of_trace]


def spectrum_length(axis: TimeAxis, options: Balancing) -> int:
    """Samples in the transforms that operators are designed with."""
    return 2 * fft.next_fast_len(max(round(2 * options.operator / axis.dt), 16))


@dataclass(frozen=True)
class Measures:
    """The amplitudes and spectra of some traces."""

    power: Array  # of the signal in each; 0 for a dead one
    envelope: Array  # the power of the stronger traces, block by block
    spectra: Array  # the log of each one's, which has unit mean power

    @classmethod
    def joined(cls, parts: list["Measures"], order: Array) -> "Measures":
        """Several parts' measures as one. `order` lists their rows, one part after another."""
        rows = order.argsort()
        power = np.concatenate([part.power for part in parts])[rows]
        spectra = np.concatenate([part.spectra for part in parts])[rows]
        return cls(power, np.sum([part.envelope for part in parts], axis=0), spectra)


def measure(
    data: Any, window: Any, axis: TimeAxis, options: Balancing, with_spectra: bool
) -> Measures:
    """The measures of `data`, shaped (components, traces, samples), within the design `window`."""
    width = min(max(round(_BLOCK / axis.dt), 1), axis.samples)
    traces = data.reshape(-1, axis.samples)
    scale = magnitudes(traces).reshape(len(data), -1).max(axis=0).astype(float) + 1e-300
    data = data / column(data, np.maximum(scale, 1e-37))
    count = axis.samples // width
    blocks = data[..., : count * width].reshape(*data.shape[:2], count, width)
    blocks = fetch(inner(blocks, blocks).sum(axis=0)) / width * scale[:, None] ** 2
    passed = fetch(window[:, width // 2 :: width][:, :count] > 0.5)
    passed &= (passed.mean(axis=1) >= _LEAST_WINDOW)[:, None] & blocks.any(axis=1)[:, None]
    mean = (blocks * passed).sum(axis=1) / np.maximum(passed.sum(axis=1), 1)
    noise = _NOISE_BIAS * np.sort(blocks)[:, int(_NOISE_RANK * blocks.shape[1])]
    envelope = (
        _envelope(blocks / np.median(mean[mean > 0]), passed) if mean.any() else 0 * blocks[0]
    )
    half = spectrum_length(axis, options) // 2
    spectra = np.zeros((len(mean), 0), np.float32)
    if with_spectra:
        ratio = -(-axis.samples // (2 * half))
        # A slow gain, so that the first arrivals do not speak for the whole trace.
        gain = np.interp(
            np.arange(axis.samples) / width - 0.5, np.arange(len(envelope)), _slow_gain(envelope)
        )
        found = rfft(data * (window * beside(data, gain, np.float32)), 2 * half * ratio)
        power = power_of(found).sum(axis=0)
        logs = np.log(
            power / (power.mean(axis=1, keepdims=True) + 1e-30)
            + np.float32(10 * options.white_noise)
        )
        mirrored = np.pad(np.arange(logs.shape[1]), (ratio // 2, ratio), "reflect")
        logs = logs.take(beside(logs, mirrored[: (half + 1) * ratio + 1]), axis=1)
        # Centred on each frequency, whether the ratio is odd or even.
        logs = logs[:, :-1] if ratio % 2 else (logs[:, :-1] + logs[:, 1:]) / 2
        boxes = logs.reshape(len(logs), half + 1, ratio)
        spectra = fetch(inner(boxes, beside(logs, np.full(ratio, 1 / ratio), np.float32)))
    return Measures(mean - np.minimum(noise, _MOST_NOISE * mean), envelope, spectra)


def _envelope(blocks: Array, passed: Array) -> Array:
    """The upper quartile of the power that is `passed` at each time, bridged where none is."""
    counts = passed.sum(axis=0)
    times = np.arange(blocks.shape[1])
    quartiles = np.sort(np.where(passed, blocks, np.inf), axis=0)[3 * counts // 4, times]
    return np.interp(times, times[counts > 0], quartiles[counts > 0])


def _slow_gain(envelope: Array) -> Array:
    """A gain that evens out the events, but does not lift the noise after the last."""
    later = np.maximum.accumulate(envelope[::-1])[::-1] + 1e-30
    signal_fraction = np.maximum(1 - 2 * envelope.min() / later, _LEAST_SIGNAL)
    return np.sqrt(signal_fraction / np.maximum(later, _MOST_LIFTED * later[0]))


def decay_power(envelope: Array, axis: TimeAxis) -> float:
    """The power of time at which the strong events fade, as far as they stand above the noise."""
    times = axis.start + _BLOCK * (np.arange(len(envelope)) + 0.5)
    used = np.diff(envelope, prepend=0) < 0
    used |= envelope >= np.maximum(np.roll(envelope, 1), np.roll(envelope, -1))
    used &= (times > _FIRST_REFLECTIONS) & (envelope > 2 * envelope.min())
    if used.sum() < 3 or np.ptp(np.log(times[used])) < _LEAST_SPAN:
        return 0.0
    slope = np.polyfit(np.log(times[used]), np.log(envelope[used]) / 2, 1)[0]
    return round(float(np.clip(-slope, 0, _STEEPEST_DECAY)), 1)


def station_gains(stations: Stations, power: Array) -> tuple[Array, Array]:
    """The gains of the shots and of the receivers, as recorded. Each has a geometric mean of 1."""
    shot, receiver, lower = stations.of_trace
    shots, receivers, classes = stations.counts
    live = np.flatnonzero(power > 0)
    wanted = max(60 * (shots + receivers), 1e5)
    live = live[np.random.default_rng(0).random(len(live)) * len(live) < wanted]
    # The offset term is linear between its classes.
    fraction = sparse.diags_array((stations.place - lower)[live])
    offset = indicator(lower[live], classes + 1)
    offset += fraction @ (indicator(lower[live] + 1, classes + 1) - offset)
    side = max(np.percentile(stations.distances, 90) / 8, 1)
    cells = distinct(np.floor(stations.midpoints[live] / side))[1]
    # What either could explain goes to the stations, and not to the geology.
    terms = [
        Term(indicator(shot[live], shots), _STATION_DAMPING),
        Term(indicator(receiver[live], receivers), _STATION_DAMPING),
        Term(offset, 1e-4),
        Term(indicator(cells), 0.5 * np.bincount(cells, minlength=1) + 1),
    ]
    logs = np.log(power[live]) / 2
    at_shots, at_receivers, _, _ = decompose(
        logs - np.median(logs), np.ones(len(live)), terms, _LEAST_MISFIT
    )
    return np.exp(at_shots - at_shots.mean()), np.exp(at_receivers - at_receivers.mean())
