"""First breaks, and the rotation that their polarisation gives."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._backends import on_host
from ..._core.axes import TimeAxis
from ..._core.physics import rotate_axes
from ..._core.types import Array
from ..signal.correlation import align_to_pilot
from ..signal.filters import envelopes, hann
from ..signal.peaks import peaks, refined_peaks
from ..signal.sampling import windows_at
from ..signal.spectra import period_of

# Set by trial; benchmarks/vsp.py checks them.
_DIRECT_STRENGTH = 0.4  # of a record's strongest arrival. The first so strong is the direct wave.
_STEPS = 48  # samples in a period. The scale of the wavefields goes as its root.
_MATCHED = 0.63  # periods to each side of the arrival
_FIRST_SWING = 0.3  # of the pilot's peak, that its first swing passes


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
    """Times and orients each record's direct P wave, by hodogram analysis and cross-correlation.

    `data` is shaped (3, records, samples), with the vertical first. `phase` says whether the time
    is of the peak or of the onset.
    """
    backend = on_host()
    envelope = np.linalg.norm(envelopes(data), axis=0)

    def motion_at(times: Array, lags: Array) -> Array:
        return np.array([windows_at(part, axis, times, lags, backend) for part in data])

    lags = axis.dt * np.arange(-64, 65)
    loudest = motion_at(axis.times[envelope.argmax(axis=1)], lags) * hann(len(lags))
    loudest /= np.linalg.norm(loudest, axis=(0, 2), keepdims=True) + 1e-30
    period = period_of(loudest.reshape(-1, len(lags)), axis.dt, backend, lags[-1])
    times = _first_peaks(envelope, axis, depth, period)
    heights = envelope[np.arange(len(depth)), np.searchsorted(axis.times, times)]
    step = period / _STEPS
    lags = step * np.arange(-2 * _STEPS, 2 * _STEPS + 1)
    is_matched = np.abs(lags) <= _MATCHED * period

    def polarisation(motion: Array) -> Array:
        """The principal axis of each level's motion. The wave goes down, which gives its sense."""
        motion = motion[..., is_matched]
        direction = np.linalg.eigh(np.einsum("irt,jrt->rij", motion, motion))[1][:, :, -1]
        return direction * np.where(direction[:, :1] < 0, -1, 1)

    def along_the_ray(times: Array) -> Array:
        motion = motion_at(times, lags)
        return np.einsum("irt,ri->rt", motion, polarisation(motion))

    found = align_to_pilot(along_the_ray, times, step, is_matched, [_STEPS // 2] * 3, backend)
    down, first, second = polarisation(motion_at(found.times, lags)).T
    return FirstArrivals(
        found.times + lags[0] + _marker(found.pilot, phase) * step,
        np.arctan2(second, first),
        np.arccos(np.minimum(down, 1)),
        found.sizes * np.maximum(found.correlation, 1e-3),
        np.minimum(found.correlation, 1),
        heights / (np.median(envelope, axis=1) + 1e-30),
        period,
    )


def _first_peaks(envelope: Array, axis: TimeAxis, depth: Array, period: float) -> Array:
    """The time (s) of each first strong arrival.

    Those out of line with their neighbours are redone.
    """
    envelope = ndimage.gaussian_filter1d(envelope, period / axis.dt / 8)
    floor = np.median(envelope, axis=1, keepdims=True)
    strong = envelope >= floor + _DIRECT_STRENGTH * (envelope.max(axis=1, keepdims=True) - floor)
    is_peak = peaks(envelope, (0, period / axis.dt))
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
    risen = int((size > _FIRST_SWING * size.max()).argmax())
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
