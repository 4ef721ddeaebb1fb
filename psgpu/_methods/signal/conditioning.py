"""Filters, gains and mutes, applied as traces are read."""

import numpy as np

from ..._core.axes import TimeAxis
from ..._core.checks import number, numbers
from ..._core.errors import InputError
from ..._core.types import Array
from ..._options.reading import Conditioning
from .editing import trace_rms

_MUTE_TAPER = 0.04  # seconds


def check(options: Conditioning, axis: TimeAxis) -> None:
    if options.bandpass:
        corners = numbers("--bandpass", options.bandpass, least=0)
        if (np.diff(corners) < 0).any() or corners[1] >= min(corners[2], 0.5 / axis.dt):
            raise InputError(
                f"--bandpass needs four frequencies that rise, with a pass band that starts below "
                f"the Nyquist frequency of {0.5 / axis.dt:g} Hz."
            )
    if abs(number("--gain", options.gain)) > 6:
        raise InputError(f"--gain {options.gain:g} is a power of time. Give one from -6 to 6.")
    if options.agc is not None and number("--agc", options.agc, least=2 * axis.dt) > 30:
        raise InputError(f"--agc {options.agc:g} looks like milliseconds. Give seconds.")
    if options.top_mute and (options.top_mute[0] > 30 or options.top_mute[1] < 20):
        raise InputError("--top-mute takes a time in seconds and a velocity in m/s.")


def condition(data: Array, offsets: Array, axis: TimeAxis, options: Conditioning) -> Array:
    """In the order band-pass, top mute, gain, AGC, balance."""
    if options.bandpass:
        data = _bandpass(data, axis.dt, options.bandpass)
    if options.top_mute:
        onset = options.top_mute[0] + np.abs(offsets)[:, None] / options.top_mute[1]
        data = data * np.sin(np.pi / 2 * np.clip((axis.times - onset) / _MUTE_TAPER, 0, 1)) ** 2
    if options.gain:
        data = data * np.maximum(axis.times, axis.dt) ** options.gain
    if options.agc:
        data = _agc(data, max(round(options.agc / axis.dt), 1) | 1)
    if options.balance:
        rms = trace_rms(data)
        data = data / np.where(rms > 0, rms, 1)[:, None]
    return data.astype(np.float32, copy=False)


def _bandpass(data: Array, dt: float, corners: tuple[float, ...]) -> Array:
    """Zero phase, with cosine ramps. The padding keeps the record's end from wrapping round."""
    from scipy import fft

    length = fft.next_fast_len(data.shape[1] + min(int(1 / dt), data.shape[1]), real=True)
    ramp = np.interp(fft.rfftfreq(length, dt), corners, [0, 1, 1, 0])
    gain = (np.sin(np.pi / 2 * ramp) ** 2).astype(np.float32)
    return fft.irfft(fft.rfft(data, length) * gain, length)[:, : data.shape[1]]


def _agc(data: Array, width: int) -> Array:
    from scipy.ndimage import uniform_filter1d

    # Muted samples do not count, or the first live ones would be blown up.
    live = uniform_filter1d((data != 0).astype(float), width, mode="constant")
    power = uniform_filter1d(data.astype(float) ** 2, width, mode="constant") / np.maximum(
        live, 1e-6
    )
    floor = 1e-8 * power.max(axis=1, keepdims=True) + 1e-300
    return data / np.sqrt(np.maximum(power, floor))
