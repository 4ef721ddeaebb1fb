"""F-X deconvolution: at each frequency, what its neighbours predict of a trace is its signal.

A complex Wiener prediction filter is fitted in each window. Each trace is predicted from every
side, and a side that predicts it badly, as across a fault, has little weight. What no side
predicts, but stands well above the noise, is given back.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ..._backends import Backend, beside, column, magnitudes
from ..._backends.arithmetic import (
    in_order,
    istft,
    matmul,
    module_of,
    moving_mean,
    power_of,
    rows_of,
    solve,
    stft,
)
from ..._core.progress import no_progress
from ..._core.types import Array
from ..._options.post_stack import Prediction
from ..signal.filters import hann
from ..signal.spectra import FAINT
from ..sweeping import TraceSource

# Set by trial; benchmarks/fullwave checks them.
_DAMPING = 1e-3  # of the normal equations' diagonal
_WAVELET = 0.05  # seconds over which what is left is compared with the noise
_ABOVE_NOISE = 3.0  # in power
_NOISE_IN_REST = 0.8  # the fraction of what is not predicted
_NOISE_RANK = 0.4  # the rank of the noise's power, among the traces
_MISFIT_POWER = 12  # the power of its misfit by which a side loses weight
_LINE = (30, 4)  # traces in a window and in a filter, unless given
_VOLUME = (14, 2)  # the same, along each axis of a volume
_LEAST_RATIO = 0.05  # of the best side's misfit to another's
_MOST_GAIN = 1.5  # in making a prediction up to full strength

# Sizes, which set time and memory and not results.
_COPIES = 4  # by which a batch of windows is smaller than other batches, for its neighbours


def _starts(count: int, width: int) -> Array:
    """The first traces of windows that overlap by half or more."""
    return np.rint(np.linspace(0, count - width, -(-2 * (count - width) // width) + 1)).astype(int)


def _tapers(count: int, width: int) -> Iterator[tuple[slice, Array]]:
    """Each window, with weights that add up to one."""
    starts = _starts(count, width)
    total = np.zeros(count)
    bell = hann(width)
    for start in starts:
        total[start : start + width] += bell
    for start in starts:
        yield slice(start, start + width), (bell / total[start : start + width]).astype(np.float32)


def noise_in(
    bins: TraceSource, shape: tuple[int, int, int], dt: float, options: Prediction
) -> Iterator[Any]:
    """What to take out of each inline in turn, shaped (crosslines, samples), on the backend."""
    usual = _LINE if shape[0] < 2 * _VOLUME[1] + 1 else _VOLUME
    width = options.window_traces or usual[0]
    length = options.filter_traces or usual[1]
    strips = list(_tapers(shape[0], min(width, shape[0])))
    batches = [np.arange(lines.start * shape[1], lines.stop * shape[1]) for lines, _ in strips]
    work = partial(_strip, shape[1], width, length, dt, options.window)
    held: dict[int, Any] = {}  # the sums of the inlines that later strips still reach
    for (lines, across), found in zip(
        strips, bins.swept(batches, lambda _: work, no_progress), strict=True
    ):
        for number in [number for number in held if number < lines.start]:
            yield held.pop(number)
        for number, (weight, noise) in enumerate(
            zip(across, found["noise"], strict=True), lines.start
        ):
            held[number] = held.get(number, 0) + weight * noise
    yield from held.values()


def _strip(
    crosslines: int, width: int, length: int, dt: float, seconds: float, traces: Any,
    backend: Backend,
) -> dict[str, Any]:  # fmt: skip
    """The noise in a few inlines."""
    peaks = magnitudes(traces[0]).reshape(-1, crosslines)
    data = traces[0].reshape(len(peaks), crosslines, -1)
    noise = module_of(data).zeros_like(data)
    windows = list(_tapers(crosslines, min(width, crosslines)))
    windows = [(columns, taper) for columns, taper in windows if peaks[:, columns].any()]
    step = max(backend.samples_at_once // (_COPIES * data[:, :width].size), 1)
    for some in (windows[first : first + step] for first in range(0, len(windows), step)):
        sizes = np.array([peaks[:, columns] for columns, _ in some])
        scales = column(data, sizes.max(axis=(1, 2), keepdims=True))
        scaled = np.stack([data[:, columns] for columns, _ in some]) / scales
        found = _noise(scaled, sizes > 0, dt, seconds, length) * scales
        for (columns, taper), each in zip(some, found, strict=True):
            noise[:, columns] += each * column(data, taper)
    return {"noise": noise}


def _noise(data: Any, live: Array, dt: float, seconds: float, length: int) -> Any:
    """The noise in windows shaped (windows, inlines, crosslines, samples), with peaks of 1."""
    if not (stencils := _stencils(live.shape[1:], length)):
        return 0 * data
    hop = max(round(min(seconds / dt, data.shape[3]) / 2), 4)
    samples = data.shape[3]
    bell = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))
    # Window, time, frequency, and then the bins.
    spectra = np.moveaxis(stft(data, bell, hop), (1, 2), (3, 4))
    predicted = np.moveaxis(_merged(spectra, live, stencils), (3, 4), (1, 2))
    rest = data - istft(predicted, bell, hop, samples)
    power = np.maximum(moving_mean(rest**2, max(round(_WAVELET / dt), 3)), 1e-20)
    noise = moving_mean(_noise_power(power, live), 2 * hop)[:, None, None]
    return rest * np.minimum(_ABOVE_NOISE * noise / power, 1) * (data != 0)  # mutes stay


def _noise_power(power: Any, live: Array) -> Any:
    """A percentile of each window's live traces, at each time."""
    live = live.reshape(len(live), -1)
    power = power.reshape(*live.shape, -1) + column(power, np.where(live, 0, np.inf))
    ranked = in_order(power, axis=1).reshape(live.size, -1)
    last = live.sum(axis=1) - 1
    rank, past = np.divmod(_NOISE_RANK * last, 1)
    lower, upper = (
        rows_of(
            ranked, live.shape[1] * np.arange(len(live)) + np.minimum(rank + k, last).astype(int)
        )
        for k in (0, 1)
    )
    return lower + column(power, past) * (upper - lower)


def _stencils(shape: tuple[int, ...], length: int) -> list[Array]:
    """The neighbours on one side, along each direction that has enough."""
    found = []
    for axis in (0, 1):
        if shape[axis] >= 2 * length + 1:
            beside = (-1, 0, 1) if shape[1 - axis] >= 2 * length + 1 else (0,)
            lags = np.array([(a, b) for a in range(1, length + 1) for b in beside])
            found.append(lags[:, ::-1] if axis else lags)
    return found


def _neighbours(values: Any, lags: Array) -> Any:
    """The values at each of the `lags`, shaped (..., lags, bins), with zeros past the edges."""
    margins = np.abs(lags).max(axis=0).tolist()
    rows, columns = values.shape[-2:]
    padded = np.pad(values, [(0, 0)] * (values.ndim - 2) + [(each, each) for each in margins])
    moved = [padded[..., a : a + rows, b : b + columns] for a, b in (margins + lags).tolist()]
    return np.stack(moved, axis=-3).reshape(*values.shape[:-2], len(lags), -1)


def _usable(live: Array, lags: Array) -> Array:
    """Which live bins have live neighbours at all the `lags`, shaped (windows, bins)."""
    return np.asarray(_neighbours(live, lags).all(axis=1) & live.reshape(len(live), -1))


def _merged(spectra: Any, live: Array, stencils: list[Array]) -> Any:
    """The weighted mean of each bin's predictions from every side."""
    spectra = module_of(spectra).ascontiguousarray(spectra)
    own = spectra.reshape(*spectra.shape[:3], 1, -1)
    sides = []
    usable = list[Array]()
    conjugate = spectra.conj()
    bins = own.shape[-1]
    both = np.concatenate([own, conjugate.reshape(own.shape)], axis=-1).swapaxes(-1, -2)
    for lags in stencils:
        # Read from the other side, a plane wave obeys the conjugate of the same filter.
        masks = _usable(live, lags), _usable(live, -lags)
        near = np.concatenate([_neighbours(spectra, lags), _neighbours(conjugate, -lags)], axis=-1)
        near *= beside(near, np.hstack(masks), np.float32)[:, None, None, None]
        adjoint = near.conj()
        normal = matmul(adjoint, near.swapaxes(-1, -2))
        pull = matmul(adjoint, both)
        level = normal.real.diagonal(0, -2, -1).mean(axis=-1)[..., None, None]
        normal += (_DAMPING * level + 1e-12) * beside(near, np.eye(len(lags)), np.float32)
        predicted = matmul(solve(normal, pull).swapaxes(-1, -2), near)
        sides += [predicted[..., :bins], predicted[..., bins:].conj()]
        usable += masks
    predictions = np.concatenate(sides, axis=3)
    is_usable = beside(own, np.stack(usable, axis=1))[:, None]
    misfit = np.maximum(moving_mean(power_of(predictions - own).sum(axis=2), 3, axis=1), 1e-20)
    misfit = np.where(is_usable, misfit, np.float32(1e15))
    # A weight that is too small to matter would be a subnormal number, which is slow.
    weights = np.maximum(misfit.min(axis=2, keepdims=True) / misfit, _LEAST_RATIO) ** _MISFIT_POWER
    weights /= weights.sum(axis=2, keepdims=True)
    merged = (predictions * weights[:, :, None]).sum(axis=3)
    own = own[..., 0, :]
    # A filter that was fitted to noisy traces predicts too little.
    fraction = (merged.conj() * own).real.sum(axis=3) / (power_of(own).sum(axis=3) + 1e-20)
    signal = 1 - _NOISE_IN_REST * (1 - fraction)
    gains = np.where(fraction > FAINT, signal / np.maximum(fraction, FAINT), 1)
    merged *= gains.clip(1, _MOST_GAIN)[..., None]
    has_neighbours = beside(own, np.any(usable, axis=0))[:, None, None]
    return np.where(has_neighbours, merged, own).reshape(spectra.shape)
