"""Finds the PS time of every PP time by matching two stacks.

The match is piecewise straight, and each piece's slope is (1 + interval gamma) / 2. For every
slope, the PS traces are squeezed by it and both stacks are given the same spectrum. A piece scores
by the local correlation of the two analytic signals, which ignores amplitude, and dynamic
programming finds the best path from the origin.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ..._core.axes import Section
from ..._core.interpolate import FineTraces
from ..._core.progress import Progress
from ..._core.types import Array

GAMMAS = (1.3, 7.0)  # the interval gammas tried
_PIECE = 0.1  # seconds of PP time
_STIFFNESS = 5.0  # cost of a change of slope, per squared log
_PHASES = 8
_STEADY = 0.75  # the share of the phase-free score that one phase must reach to be believed
_WHITENING = 0.03  # of the peak amplitude: below this, a frequency is not boosted


@dataclass(frozen=True)
class Warp:
    t_pp: Array
    t_ps: Array
    match: Array  # correlation over the piece that ends at each time, 0 to 1
    convincing: bool  # false if unrelated stacks would have matched about as well


def find_warp(pp: Section, ps: Section, progress: Progress) -> Warp:
    step = max(min(pp.dt, ps.dt) / 2, 0.002)
    per_piece = round(_PIECE / step)
    rises = np.arange(*(round(per_piece * (1 + gamma) / 2) for gamma in GAMMAS))
    pieces = max(int(np.ceil(min(pp.end, ps.end * per_piece / rises[0]) / step / per_piece)), 1)
    correlations = _correlations(pp, ps, step, per_piece, pieces, rises, progress)

    # A steady phase between the wavelets is the stronger evidence, where the stacks have one.
    free_score, free_path = _best_path(_match_score(np.abs(correlations)), rises)
    phase = np.angle(_along(correlations, rises, free_path).sum())
    tries = []
    for angle in phase + 2 * np.pi * np.arange(_PHASES) / _PHASES:
        rotated = (correlations * np.complex64(np.exp(-1j * angle))).real
        tries.append(_best_path(_match_score(rotated), rises))
    score, path = max(tries, key=lambda result: result[0])
    steady = score > _STEADY * free_score
    path = path if steady else free_path
    match = np.abs(_along(correlations, rises, path))
    # The same correlations, with the PP pieces in the wrong order, show what chance scores.
    # A match with free phases has more ways to be lucky, so its bar is higher.
    chance, _ = _best_path(_match_score(np.abs(correlations[::-1])), rises)
    convincing = score > chance or free_score > 1.6 * chance or np.sort(match)[-3:].mean() > 0.9
    t_pp = step * per_piece * np.arange(1, pieces + 1)
    return Warp(t_pp, step * np.cumsum(rises[path]), match, bool(convincing))


def _match_score(correlation: Array) -> Array:
    """Favours a few good matches over many that chance could give."""
    return correlation * correlation * correlation


def _balanced(section: Section) -> Array:
    """Without its slow changes of amplitude, but with quiet stretches left quiet."""
    data = section.data.astype(float)
    data -= data.mean(axis=1, keepdims=True)
    power = uniform_filter1d(data**2, max(int(0.5 / section.dt), 1), axis=1)
    floor = 1e-3 * power.max(axis=1, keepdims=True) + 1e-300
    return (data / np.sqrt(np.maximum(power, 0) + floor)).astype(np.float32)


def _correlations(
    pp: Section,
    ps: Section,
    step: float,
    per_piece: int,
    pieces: int,
    rises: Array,
    progress: Progress,
) -> Array:
    """Complex, shaped (piece, rise, PS sample at which the piece starts)."""
    rows = np.arange(len(pp.data))
    starts = int(ps.end / step) + 1
    length = fft.next_fast_len(max(pieces * per_piece, starts) + 8 * per_piece)
    frequency = fft.fftfreq(length, step)
    spectra, amplitudes = [], []
    for section in (pp, ps):
        times = np.broadcast_to(step * np.arange(length), (len(rows), length))
        data = _balanced(section)
        if section.dt < step:
            data = gaussian_filter1d(data, 0.6 * step / section.dt, axis=1)
        spectrum = fft.fft(FineTraces(data, section.start, section.dt).at(rows, times))
        power = gaussian_filter1d(
            (np.abs(spectrum) ** 2).mean(axis=0), 2.5 / frequency[1], mode="wrap"
        )
        spectra.append(spectrum * (frequency > 0))
        amplitudes.append(np.sqrt(power / power.max())[: length // 2])
    positive = frequency[: length // 2]

    def amplitude(which: int, at: Array) -> Array:
        return np.interp(at, positive, amplitudes[which], right=0)

    def equalised(which: int, to_other: float) -> Array:
        """The analytic traces, with a nearly flat spectrum over the band that both share."""
        own, other = amplitude(which, frequency), amplitude(1 - which, frequency * to_other)
        shared = own**2 / (own**2 + _WHITENING**2) * other**2 / (other**2 + _WHITENING**2)
        gain = shared * np.sqrt(np.sqrt(own * other)) / (own + 1e-6)
        return fft.ifft(spectra[which] * gain.astype(np.float32))

    found = np.zeros((pieces, len(rises), starts), np.complex64)
    lags = np.arange(per_piece)
    for index, rise in enumerate(rises):
        slope = rise / per_piece
        p_traces = equalised(0, 1 / slope)[:, : pieces * per_piece].reshape(len(rows), pieces, -1)
        s_traces = equalised(1, slope)
        # Every other sample is plenty, and the nearest PS sample is near enough.
        p_pieces = p_traces[:, :, ::2].transpose(1, 2, 0).reshape(pieces, -1)
        window = np.arange(starts)[:, None] + np.rint(slope * lags[::2]).astype(int)
        s_pieces = np.ascontiguousarray(s_traces.T)[window].reshape(starts, -1)
        norms = []
        for parts in (p_pieces, s_pieces):
            energy = (parts.real**2 + parts.imag**2).sum(axis=1)
            norms.append(np.sqrt(energy + 0.1 * energy.mean() + 1e-30))
        found[:, index] = p_pieces @ s_pieces.conj().T / np.outer(*norms)
        progress(0.7 * (index + 1) / len(rises))
    return found


def _best_path(worth: Array, rises: Array) -> tuple[float, Array]:
    """The best total, and each piece's index into `rises`. The path may leave the PS record."""
    pieces, count, starts = worth.shape
    logs = np.log(rises)
    # Changes of slope are tried in steps that double, which reaches any slope within a few pieces.
    jumps = np.array([0, *(sign * size for size in (1, 2, 3, 5, 8, 12, 17, 24, 34, 48, 68)
                           for sign in (1, -1))])  # fmt: skip
    sources = np.clip(np.arange(count) + jumps[:, None], 0, count - 1)
    costs = (_STIFFNESS * (logs[sources] - logs) ** 2).astype(np.float32)[:, :, None]
    # totals[k][r, s]: the best score of the pieces before k, ending at sample s with rise r.
    totals = np.full((pieces + 1, count, starts + 1), -np.inf, np.float32)
    totals[0, :, 0] = 0
    for piece in range(pieces):
        low, high = (min(piece * rise, starts) for rise in (rises[0], rises[-1]))
        before = totals[piece][:, low : high + 1]
        arriving = before.copy()
        for source, cost in zip(sources[1:], costs[1:], strict=True):
            np.maximum(arriving, before[source] - cost, out=arriving)
        arriving[:, : starts - low] += worth[piece][:, low : high + 1]
        for index, rise in enumerate(rises):
            on_record = max(starts - low - rise, 0)
            row = arriving[index]
            totals[piece + 1, index, low + rise :][: len(row[:on_record])] = row[:on_record]
            totals[piece + 1, index, starts] = row[on_record:].max(initial=-np.inf)

    index, end = np.unravel_index(totals[-1].argmax(), totals[-1].shape)
    path = np.empty(pieces, int)
    for piece in reversed(range(pieces)):
        path[piece], rise = index, rises[index]
        begins = (
            np.arange(max(starts - rise, 0), starts + 1)
            if end == starts
            else np.array([end - rise])
        )
        gains = np.append(worth[piece, index], 0)[begins]
        options = totals[piece][np.ix_(sources[:, index], begins)] - costs[:, index] + gains
        jump, begin = np.unravel_index(options.argmax(), options.shape)
        index, end = sources[jump, index], begins[begin]
    return float(totals[-1].max()), path


def _along(correlations: Array, rises: Array, path: Array) -> Array:
    begins = np.cumsum(rises[path]) - rises[path]
    last = correlations.shape[2] - 1
    return correlations[np.arange(len(path)), path, np.minimum(begins, last)] * (begins <= last)
