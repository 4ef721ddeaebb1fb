"""Wavefield separation: down- and upgoing P and S waves, by median or f-k filters."""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage

from ..._backends import as_float32, on_host
from ..._core.axes import TimeAxis
from ..._core.types import Array
from ..signal.filters import cosine_taper
from ..signal.paths import viterbi
from ..signal.sampling import windows_at

# Set by trial; benchmarks/vsp.py checks them.
_RATIOS = np.geomspace(1.3, 6, 40)  # of an S wave's slope down the well to a vertical P wave's
_PASSED = 0.2  # cycles in the filter's span, up to which all is kept
_WATER_LEVEL = 0.05  # of the strongest time's amplitude: a weaker one is not brought up
_CHANGE_COST = 0.3  # of a change in the log of the ratio, for each span of levels


def along(data: Array, times: Array, dt: float, keep: Callable[[Array], Array]) -> Array:
    """What `keep` leaves of traces once an event at `times` has been made flat."""
    shifts = (times.max() - times) / dt
    backend = on_host()
    flat = backend.shifted(data, shifts, data.shape[1] + int(shifts.max()) + 1)
    return np.asarray(backend.shifted(keep(flat), -shifts, data.shape[1]))


def median(flat: Array, levels: int) -> Array:
    """The median of that many `levels`. At the well's ends the window stops sliding."""
    levels = min(levels, (len(flat) - 1) | 1, len(flat))
    # As one long row, whose running median hardly slows with its width. The seams are not used.
    kept = ndimage.median_filter(flat.T.ravel(), size=levels).reshape(flat.shape[::-1]).T
    return np.asarray(kept[np.clip(np.arange(len(flat)), levels // 2, len(flat) - 1 - levels // 2)])


def _low_wavenumbers(flat: Array, levels: int) -> Array:
    cycles = np.arange(len(flat)) / (2 * len(flat)) * levels
    passed = 1 - cosine_taper(cycles - _PASSED)
    return np.asarray(fft.idct(fft.dct(flat, axis=0) * passed[:, None], axis=0))


def downgoing_p(data: Array, first_breaks: Array, dt: float, method: str, levels: int) -> Array:
    """The downgoing P wave: what is flat along the first breaks (s), over that many `levels`."""
    keep = median if method == "median" else _low_wavenumbers
    return np.array([along(d, first_breaks, dt, lambda flat: keep(flat, levels)) for d in data])


def downgoing_rest(data: Array, s_times: Array, dt: float, method: str, levels: int) -> Array:
    """The downgoing S wave: what goes down along `s_times` (s), once the direct wave is out."""
    if method == "median":
        return np.array([along(d, s_times, dt, lambda flat: median(flat, levels)) for d in data])
    shape = [fft.next_fast_len(2 * size) for size in data.shape[1:]]
    # A wave that comes later with depth has negative wavenumbers at positive frequencies.
    passed = (1 - np.tanh(levels * np.sin(2 * np.pi * fft.fftfreq(shape[0])))) / 2
    whole = fft.irfft2(fft.rfft2(data, shape) * passed[:, None], shape)
    return np.asarray(whole[:, : data.shape[1], : data.shape[2]])


def s_slope_ratios(radial: Array, axis: TimeAxis, p_times: Array, levels: int) -> Array:
    """At each level, how many times steeper than `p_times` its S waves are, by slant stacks."""
    # The gain has raised the late noise, which must not outvote the events.
    level = ndimage.uniform_filter1d(np.abs(radial).mean(axis=0), radial.shape[1] // 8 + 1)
    radial = as_float32(radial / (level + _WATER_LEVEL * level.max() + 1e-30))
    backend = on_host()
    half = max(levels // 3, 2)
    count = len(radial)
    centres = np.unique(np.linspace(0, count - 1, min(count, 12 * count // levels, 200)).round())
    power = np.zeros((len(centres), len(_RATIOS)))
    for row, centre in zip(power, centres.astype(int), strict=True):
        near = np.arange(max(centre - half, 0), min(centre + half + 1, count))
        near = near[:: len(near) // 10 + 1]
        rows = near.repeat(len(_RATIOS))
        for sign in (1, -1):
            shifts = sign * np.outer(p_times[near] - p_times[centre], _RATIOS).ravel()
            moved = windows_at(radial, axis, shifts, axis.times[::2], backend, rows)
            stacks = moved.reshape(len(near), len(_RATIOS), -1).sum(axis=0, dtype=float)
            row += (stacks**4).sum(axis=1)
    # Each level's evidence against its own noise, and a price on every change of ratio.
    evidence = np.log(power / (np.median(power, axis=1, keepdims=True) + 1e-300) + 1e-9)
    changes = np.abs(np.arange(1 - len(_RATIOS), len(_RATIOS))) * np.log(_RATIOS[1] / _RATIOS[0])
    costs = _CHANGE_COST * len(centres) * levels / count * changes
    best = viterbi(evidence[None], costs, backend)[0]
    return np.interp(np.arange(count), centres, _RATIOS[best])


def upgoing_p_and_s(data: Array, p_sines: Array, s_sines: Array) -> tuple[Array, Array]:
    """Upgoing P and S from the two components: P moves along its ray, and S across its own.

    The sines are those of the rays' angles from the vertical.
    """
    down, radial = data
    p_cosines = np.sqrt(1 - p_sines**2)
    s_cosines = np.sqrt(1 - s_sines**2)
    overlap = np.maximum(p_cosines * s_cosines + p_sines * s_sines, 0.5)
    return (
        (s_sines * radial - s_cosines * down) / overlap,
        (p_cosines * radial + p_sines * down) / overlap,
    )
