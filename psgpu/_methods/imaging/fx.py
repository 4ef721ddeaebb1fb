"""F-X deconvolution: at each frequency, what its neighbours predict of a trace is its signal.

Each trace is predicted from every side, and a side that predicts it badly, as across a fault, is
not listened to. What no side predicts, but stands well above the noise, is given back.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ..._core.types import Array
from ..._options.post_stack import Prediction

_DAMPING = 1e-3
_WAVELET = 0.05  # seconds over which what is left is compared with the noise
_ABOVE_NOISE = 3.0  # in power
_NOISE_IN_REST = 0.8  # the share of what is not predicted
_CHOOSY = 12  # the power of its misfit by which a side loses weight
_LINE, _VOLUME = (30, 4), (14, 2)  # traces in a window and in a filter, unless given


def _starts(count: int, width: int) -> Array:
    """Of windows that overlap by half or more."""
    return np.rint(np.linspace(0, count - width, -(-2 * (count - width) // width) + 1)).astype(int)


def _tapers(count: int, width: int) -> Iterator[tuple[slice, Array]]:
    """Each window, with weights that add up to one."""
    starts, total = _starts(count, width), np.zeros(count)
    bell = np.hanning(width + 2)[1:-1]
    for start in starts:
        total[start : start + width] += bell
    for start in starts:
        yield slice(start, start + width), (bell / total[start : start + width]).astype(np.float32)


def denoised(
    inline: Callable[[int], Array], shape: tuple[int, int, int], dt: float, options: Prediction
) -> Iterator[Array]:
    """Reads inlines shaped (crosslines, samples), and yields them in turn."""
    usual = _LINE if shape[0] < 2 * _VOLUME[1] + 1 else _VOLUME
    width, length = options.window_traces or usual[0], options.filter_traces or usual[1]
    held: dict[int, tuple[Array, Array]] = {}  # each inline as read, and the sum for its output
    for lines, across in _tapers(shape[0], min(width, shape[0])):
        for number in [number for number in held if number < lines.start]:
            yield held.pop(number)[1]
        for number in range(lines.start + len(held), lines.stop):
            held[number] = inline(number), np.zeros(shape[1:], np.float32)
        for columns, along in _tapers(shape[1], min(width, shape[1])):
            data = np.array([read[columns] for read, _ in held.values()])
            signal = _window(data, dt, options.window, length) * np.outer(across, along)[..., None]
            for (_, total), part in zip(held.values(), signal, strict=True):
                total[columns] += part
    yield from (total for _, total in held.values())


def _window(data: Array, dt: float, seconds: float, length: int) -> Array:
    """Of a few traces, shaped (inlines, crosslines, samples)."""
    live, scale = np.asarray(data.any(axis=2)), np.abs(data).max()
    lags = [each for each in _stencils(data.shape[:2], length) if _usable(live, each).any()]
    if not lags:
        return data
    hop, samples = max(round(min(seconds / dt, data.shape[2]) / 2), 4), data.shape[2]
    bell = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)
    padded = np.pad(data / scale, [(0, 0), (0, 0), (hop, hop + -samples % hop)])
    pieces = sliding_window_view(padded, 2 * hop, axis=2)[:, :, ::hop] * bell
    spectra = np.moveaxis(fft.rfft(pieces), (0, 1), (2, 3))  # time, frequency, and then the bins
    predicted = _merged(spectra, live, lags)
    pieces = fft.irfft(np.moveaxis(predicted, (2, 3), (0, 1))) * bell
    signal = (pieces[:, :, 1:, :hop] + pieces[:, :, :-1, hop:]).reshape(*live.shape, -1)
    rest = data / scale - signal[..., :samples]
    power = ndimage.uniform_filter1d(rest**2, max(round(_WAVELET / dt), 3)).clip(1e-20)
    noise = ndimage.uniform_filter1d(np.percentile(power[live], 40, axis=0), 2 * hop)
    removed = rest * np.minimum(_ABOVE_NOISE * noise / power, 1)
    return np.asarray(np.where(data != 0, data - scale * removed, 0))  # mutes stay too


def _stencils(shape: tuple[int, ...], length: int) -> list[Array]:
    """The neighbours on one side, along each direction that has enough."""
    found = []
    for axis in (0, 1):
        if shape[axis] >= 2 * length + 1:
            beside = (-1, 0, 1) if shape[1 - axis] >= 2 * length + 1 else (0,)
            lags = np.array([(a, b) for a in range(1, length + 1) for b in beside])
            found.append(lags[:, ::-1] if axis else lags)
    return found


def _neighbours(values: Array, lags: Array) -> Array:
    """Shaped (..., lags, bins), with zeros past the edges."""
    reach, (rows, columns) = np.abs(lags).max(axis=0), values.shape[-2:]
    padded = np.pad(values, [(0, 0)] * (values.ndim - 2) + [(each, each) for each in reach])
    moved = [padded[..., a : a + rows, b : b + columns] for a, b in reach + lags]
    return np.stack(moved, axis=-3).reshape(*values.shape[:-2], len(lags), -1)


def _usable(live: Array, lags: Array) -> Array:
    return np.asarray(_neighbours(live, lags).all(axis=0) & live.ravel())


def _merged(spectra: Array, live: Array, stencils: list[Array]) -> Array:
    own, sides = spectra.reshape(*spectra.shape[:2], 1, -1), []
    usable: list[Array] = []
    for lags in stencils:
        # Read from the other side, a plane wave obeys the conjugate of the same filter.
        masks = _usable(live, lags), _usable(live, -lags)
        ahead = _neighbours(spectra, lags) * masks[0]
        behind = _neighbours(spectra, -lags).conj() * masks[1]
        normal = ahead.conj() @ ahead.swapaxes(-1, -2) + behind.conj() @ behind.swapaxes(-1, -2)
        pull = (ahead @ own.conj().swapaxes(-1, -2) + behind @ own.swapaxes(-1, -2)).conj()
        level = np.einsum("...kk->...", normal).real[..., None, None] / len(lags)
        normal += (_DAMPING * level + 1e-12) * np.eye(len(lags), dtype=np.float32)
        filters = np.linalg.solve(normal, pull).swapaxes(-1, -2)
        sides += [filters @ ahead, (filters @ behind).conj()]
        usable += masks
    predictions = np.concatenate(sides, axis=2)
    misfit = (np.abs(predictions - own) ** 2).sum(axis=1)
    misfit = ndimage.uniform_filter1d(misfit, 3, axis=0).clip(1e-20)
    misfit = np.where(usable, misfit, 1e15)
    weights = (misfit.min(axis=1, keepdims=True) / misfit) ** _CHOOSY
    weights /= weights.sum(axis=1, keepdims=True)
    merged, own = (predictions * weights[:, None]).sum(axis=2), own[:, :, 0]
    # A filter that was fitted to noisy traces predicts too little.
    share = (merged.conj() * own).real.sum(axis=2) / ((np.abs(own) ** 2).sum(axis=2) + 1e-20)
    signal = 1 - _NOISE_IN_REST * (1 - share)
    merged *= np.where(share > 0.2, signal / share.clip(0.2), 1).clip(1, 1.5)[..., None]
    return np.asarray(np.where(np.any(usable, axis=0), merged, own).reshape(spectra.shape))
