"""First breaks, and the rotation that their polarisation gives."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal

from ..._core.axes import TimeAxis
from ..._core.interpolate import FineTraces, refined_peaks
from ..._core.physics import rotate_axes
from ..._core.types import Array

_FIRST = 0.4  # of a record's strongest arrival: the first one to reach this is the direct wave
_STEPS = 48  # fine samples in a period


@dataclass(frozen=True)
class FirstArrivals:
    time: Array
    tool_angle: Array  # radians from H1 towards H2 of the direction away from the source
    incidence: Array  # radians from the vertical
    amplitude: Array
    match: Array  # correlation with the usual first arrival
    contrast: Array  # its envelope, over the record's median
    period: float


def first_arrivals(data: Array, axis: TimeAxis, depth: Array, phase: str) -> FirstArrivals:
    """`data` is shaped (3, records, samples), with the vertical first."""
    envelope = np.linalg.norm(np.abs(signal.hilbert(data, fft.next_fast_len(axis.samples))), axis=0)
    envelope = envelope[:, : axis.samples]
    rough = axis.times[envelope.argmax(axis=1)]
    fine = [FineTraces(part, axis.start, axis.dt) for part in data]
    rows = np.arange(len(depth))

    def windows(times: Array, lags: Array) -> Array:
        return np.array([part.at(rows, times[:, None] + lags) for part in fine])

    period = _period(windows(rough, axis.dt * np.arange(-64, 65)), axis.dt)
    times = _first_peaks(envelope, axis, depth, period)
    step, peaks = period / _STEPS, np.searchsorted(axis.times, times)
    lags = step * np.arange(-_STEPS * 5 // 8, _STEPS * 5 // 8 + 1)
    for _ in range(3):
        motion = windows(times, lags)
        direction = np.linalg.eigh(np.einsum("irt,jrt->rij", motion, motion))[1][:, :, -1]
        # The wave travels down, which tells "away from the source" from "towards it".
        direction *= np.where(direction[:, :1] < 0, -1, 1)
        wide = step * np.arange(-2 * _STEPS, 2 * _STEPS + 1)
        along = np.einsum("irt,ri->rt", windows(times, wide), direction)
        inner = slice(2 * _STEPS - len(lags) // 2, 2 * _STEPS + len(lags) // 2 + 1)
        sizes = np.linalg.norm(along[:, inner], axis=1, keepdims=True) + 1e-30
        pilot = np.median(along / sizes, axis=0)
        likeness = ndimage.correlate1d(along, pilot[inner] / np.linalg.norm(pilot[inner]))
        shift, amplitude = refined_peaks(likeness[:, 3 * _STEPS // 2 : 5 * _STEPS // 2 + 1])
        times = times + (shift - _STEPS // 2) * step
    return FirstArrivals(
        times + (_marker(pilot, phase) - 2 * _STEPS) * step,
        np.arctan2(direction[:, 2], direction[:, 1]),
        np.arccos(np.minimum(direction[:, 0], 1)),
        np.maximum(amplitude, 1e-3 * sizes[:, 0]),
        np.minimum(amplitude / sizes[:, 0], 1),
        envelope[rows, peaks] / (np.median(envelope, axis=1) + 1e-30),
        period,
    )


def _period(windows: Array, dt: float) -> float:
    power = np.abs(fft.rfft(windows * np.hanning(windows.shape[-1]), 1024)) ** 2
    power = np.median(power.sum(axis=0) / (power.sum(axis=(0, 2))[:, None] + 1e-300), axis=0) ** 2
    return float(power.sum() / max(power @ fft.rfftfreq(1024, dt), 1e-300))


def _first_peaks(envelope: Array, axis: TimeAxis, depth: Array, period: float) -> Array:
    """The top of the first strong arrival. Those out of line with their neighbours are redone."""
    envelope = ndimage.gaussian_filter1d(envelope, period / axis.dt / 8)
    floor = np.median(envelope, axis=1, keepdims=True)
    strong = envelope >= floor + _FIRST * (envelope.max(axis=1, keepdims=True) - floor)
    is_peak = envelope == ndimage.maximum_filter1d(envelope, round(1.5 * period / axis.dt) | 1)
    times = axis.times[(strong & is_peak).argmax(axis=1)]
    # The median of what each neighbour predicts, at the usual slope near there.
    near = np.clip(np.arange(len(depth)) - 5, 0, max(len(depth) - 11, 0))[:, None]
    near = near + np.arange(min(11, len(depth)))
    half = near.shape[1] // 2
    rises, runs = (v[near[:, half:]] - v[near[:, : -half or None]] for v in (times, depth))
    slope = np.median(rises / np.maximum(runs, 1), axis=1, keepdims=True)
    expected = np.median(times[near] + slope * (depth[:, None] - depth[near]), axis=1)
    close = np.abs(axis.times - expected[:, None]) <= period / 2
    again = axis.times[np.where(close, envelope, 0).argmax(axis=1)]
    return np.where(np.abs(times - expected) > period, again, times)


def _marker(pilot: Array, phase: str) -> float:
    """The sample of the pilot that counts as the arrival's time."""
    size = np.abs(pilot)
    if phase == "peak":
        return float(refined_peaks(size[None])[0][0])
    # Where the steepest part of the first swing points back to zero.
    risen = int((size > 0.3 * size.max()).argmax())
    swing = pilot * np.sign(pilot[risen])
    foot = max(risen - _STEPS // 4, 0)
    top = risen + int((np.diff(swing[risen:]) < 0).argmax())
    slopes = np.gradient(swing)
    steepest = foot + int(slopes[foot : top + 1].argmax())
    return float(steepest - swing[steepest] / slopes[steepest])


def oriented(data: Array, tool_angle: Array) -> Array:
    """The vertical, radial and transverse components."""
    angle = tool_angle[:, None]
    radial, transverse = rotate_axes(data[1], data[2], np.cos(angle), np.sin(angle))
    return np.array([data[0], radial, -transverse])  # in a well, it is 90 degrees past the radial
