"""Band-limited interpolation of traces."""

from functools import cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .types import Array

TAPS = 16
_TABLE_PHASES = 64  # kSincPhases


def sinc_weight(distance: Array, half_length: int = TAPS // 2) -> Array:
    """Weight of a sample that lies `distance` samples from the point wanted."""
    reach = distance / half_length
    return np.sinc(distance) * np.exp(6 * (np.sqrt(np.maximum(1 - reach**2, 0)) - 1))


@cache
def sinc_table() -> Array:
    """The weights that kernels/traces.h interpolates with: (phases + 1, TAPS)."""
    phases = np.arange(_TABLE_PHASES + 1)[:, None] / _TABLE_PHASES
    weights = sinc_weight(np.arange(1 - TAPS // 2, TAPS // 2 + 1) - phases)
    room = np.empty(weights.size + TAPS, np.float32)
    table = room[-room.ctypes.data % 64 // 4 :][: weights.size]  # each row fills one cache line
    table[:] = weights.ravel()
    return table.reshape(weights.shape)


def upsample(traces: Array, factor: int) -> Array:
    """The last axis, `factor` times as finely sampled. Samples off the record count as zero."""
    padded = np.pad(traces, [(0, 0)] * (traces.ndim - 1) + [(TAPS // 2 - 1, TAPS // 2)])
    distance = np.arange(1 - TAPS // 2, TAPS // 2 + 1)[:, None] - np.arange(factor) / factor
    weights = sinc_weight(distance).astype(np.result_type(traces, np.float32))
    fine = sliding_window_view(padded, TAPS, axis=-1) @ weights
    return fine.reshape(*traces.shape[:-1], -1)


def delay(traces: Array, shifts: Array, samples: int) -> Array:
    """Each trace made later by its shift, in samples, on a record `samples` long."""
    moved = np.zeros((len(traces), samples), dtype=traces.dtype)
    for target, trace, shift in zip(moved, traces, shifts, strict=True):
        first = round(shift)
        if abs(shift - first) > 1e-6:
            taps = np.arange(1 - TAPS // 2, TAPS // 2 + 1)
            trace = np.convolve(trace, sinc_weight(taps - shift % 1))
            first = int(np.floor(shift)) + taps[0]
        begin, end = max(first, 0), min(first + len(trace), samples)
        if begin < end:
            target[begin:end] = trace[begin - first : end - first]
    return moved


def parabola_top(before: Any, peak: Any, after: Any) -> Any:
    """How many samples past the middle of three their parabola is highest, up to one."""
    bend = np.minimum(before - 2 * peak + after, -1e-30)
    return np.clip((before - after) / (2 * bend), -1, 1)


def refined_peaks(values: Array) -> tuple[Array, Array]:
    """Where each row is highest, between samples, and how high."""
    rows, index = np.arange(len(values)), values[:, 1:-1].argmax(axis=1) + 1
    before, peak, after = (values[rows, index + lag] for lag in (-1, 0, 1))
    return index + parabola_top(before, peak, after), peak


class FineTraces:
    """Traces that can be read at any time: upsampled once, then interpolated linearly."""

    def __init__(self, data: Array, start: float, dt: float, factor: int = 8) -> None:
        self._values = np.pad(upsample(data, factor), ((0, 0), (1, 2)))
        self._step = dt / factor
        self._origin = start - self._step

    def at(self, rows: Array, times: Array) -> Array:
        """Values of the traces `rows` at `times` (s), one row of times each; 0 off the record."""
        length = self._values.shape[1]
        place = np.clip((times - self._origin) / self._step, 0, length - 2)
        index = place.astype(np.intp)
        weight = (place - index).astype(np.float32)
        index += (rows * length).reshape(-1, *[1] * (times.ndim - 1))
        early = self._values.take(index)
        return early + weight * (self._values.take(index + 1) - early)
