"""How well each time on a trace marks its first arrival: roughly, and then to a sample."""

import numpy as np

from ..._core.axes import TimeAxis
from ..._core.types import Array

# These were chosen on the published hammer line, and on benchmarks/first_breaks.py, seeds 0 to 7.
_SATURATION = 2.0  # in the log of energy: a greater rise is no better evidence of being first
_CLIP = 40  # times the noise's rms
_FAINT = 0.015  # the fraction of an arrival that is too faint to be its onset
_FLOOR = 1e-6  # of a trace's greatest energy
_CLEAR_RISE = 12.0  # in variance
_SHORT_LOBES = 35  # a percentile: on the other traces, ground roll may have been taken for first
_SHORT_TERM, _EARLIER = 0.5, 0.8  # periods: of the average; and before it, for another arrival
_PENALTY = 1.3  # times the amount by which an earlier arrival's score passes a half


def akaike(energies: Array, counted: Array, floor: Array) -> tuple[Array, Array]:
    """The log likelihood that variance rises after each sample, and the ratio by which it does.

    By Akaike's criterion (Maeda, 1985) it is -(k log v_before + (n - k) log v_after) / 2, here less
    that of no change. Only the squared samples that are `counted` have a say.
    """
    counts, energy = np.cumsum(counted, axis=1), np.cumsum(energies * counted, axis=1)
    later = counts[:, -1:] - counts
    before = energy / np.maximum(counts, 1) + floor
    after = (energy[:, -1:] - energy) / np.maximum(later, 1) + floor
    whole = energy[:, -1:] / np.maximum(counts[:, -1:], 1) + floor
    likelihood = (counts * np.log(whole / before) + later * np.log(whole / after)) / 2
    return np.where(after > before, likelihood, 0), after / before


def onset_likelihood(windows: Array, expected: int) -> tuple[Array, Array]:
    """`akaike` of windows whose onset is `expected` near that sample. Zeros are off the record.

    They are clipped as an interpreter's display clips them, or a stronger arrival just behind the
    first would win.
    """
    counted = windows != 0
    early = counted & (np.arange(windows.shape[1]) < 7 * expected // 8)
    count = np.maximum(early.sum(axis=1, keepdims=True), 1)
    windows = windows - (windows * early).sum(axis=1, keepdims=True) / count
    noise = (windows**2 * early).sum(axis=1, keepdims=True) / count
    first_lobe = windows[:, expected : (expected + windows.shape[1]) // 2]
    floor = _FAINT**2 * (first_lobe**2).mean(axis=1, keepdims=True) + 1e-30
    limit = _CLIP * np.sqrt(noise + floor)
    return akaike((limit * np.tanh(windows / limit)) ** 2, counted, floor)


def first_period(data: Array, dt: float) -> float:
    """The period (s) of the first arrivals: the usual length of their first two lobes.

    A spectrum would give the ground roll's, which may be a hundred times as strong.
    """
    energies, samples, rows = (
        data.astype(float) ** 2,
        np.arange(data.shape[1]),
        np.arange(len(data)),
    )
    floor = _FLOOR * energies.max(axis=1, keepdims=True) + 1e-30
    onsets, sizes = energies.argmax(axis=1), np.zeros(len(data))
    for turn in range(3):  # each turn looks for an earlier arrival
        likelihood, rises = akaike(energies, samples <= onsets[:, None], floor)
        found = np.where(samples >= turn * onsets[:, None] // 8, likelihood, 0).argmax(axis=1)
        is_earlier = (rises[rows, found] > _CLEAR_RISE) | (turn == 0)
        onsets = np.where(is_earlier, found, onsets)
        sizes = np.where(is_earlier, rises[rows, found], sizes)
    noise = (energies * (samples <= onsets[:, None])).sum(axis=1) / (onsets + 1) + floor[:, 0]
    # A lobe ends only where the trace has clearly crossed to the other side.
    is_clear = (energies > 9 * noise[:, None]) & (samples > onsets[:, None])
    last_clear = np.maximum.accumulate(is_clear * samples, axis=1)
    signs = np.take_along_axis(np.sign(data) * is_clear, last_clear, 1)
    lobes = np.cumsum(np.diff(signs, prepend=0) != 0, axis=1)
    lengths = ((lobes >= 1) & (lobes <= 2)).sum(axis=1)[sizes >= np.median(sizes)]
    return float(np.clip(np.percentile(lengths, _SHORT_LOBES), 4, data.shape[1] / 3) * dt)


def energy_rises(data: Array, axis: TimeAxis, period: float) -> tuple[Array, TimeAxis]:
    """The log of the energy just after each time over that before it (STA/LTA); and those times."""
    step = max(int(period / axis.dt / 8), 1)
    blocks = data[:, : data.shape[1] // step * step].reshape(len(data), -1, step)
    energy = np.einsum("ijk,ijk->ij", blocks, blocks).astype(float)
    width, count = max(round(_SHORT_TERM * period / axis.dt / step), 2), energy.shape[1]
    totals = np.pad(np.cumsum(energy, axis=1), [(0, 0), (1, 0)])
    after = (totals[:, np.minimum(np.arange(count) + width, count)] - totals[:, :-1]) / width
    # Before the record the trace is taken to have been as quiet as it ever is.
    quiet = 2 * np.percentile(after[:, ::width], 15, axis=1, keepdims=True)
    quiet = np.minimum(quiet, 4 * after[:, :1])
    before = (totals[:, :-1] + width * quiet) / (np.arange(count) + width)
    floor = _FLOOR * after.max(axis=1, keepdims=True) + 1e-30
    return np.log((after + floor) / (before + floor)), TimeAxis(axis.start, step * axis.dt, count)


def being_first(rises: Array, period: float, dt: float, saturation: float = _SATURATION) -> Array:
    """A score up to 1 for each of the `energy_rises`, less where an earlier one stands out."""
    score, gap = (
        1 - np.exp(-np.maximum(rises, 0) / saturation),
        max(round(_EARLIER * period / dt), 2),
    )
    score[:, gap:] -= _PENALTY * np.maximum(np.maximum.accumulate(score, axis=1)[:, :-gap] - 0.5, 0)
    return score


def rough_times(data: Array, axis: TimeAxis) -> Array:
    """Each trace's own, with no use of its neighbours or of the geometry."""
    period = first_period(data[:: len(data) // 200 + 1], axis.dt)
    rises, grid = energy_rises(data, axis, period)
    return grid.times[being_first(rises, period, grid.dt).argmax(axis=1)]
