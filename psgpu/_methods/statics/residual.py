"""Surface-consistent statics: receiver stacks are tracked, and then stack power is maximised.

Tracking finds delays of any size. In each pass after it, every trace is cross-correlated with the
stack of the others in its cell, and the lags are split into terms for the shot, the receiver, the
structure and the moveout (Taner, Koehler and Alhilali, 1974; Ronen and Claerbout, 1985).
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..._backends import Backend, fetch
from ..._core.axes import Section
from ..._core.types import Array
from ..functions.lateral import Places
from ..functions.smooth_gamma0 import SmoothGamma0
from ..signal.correlation import energies
from ..signal.filters import gaussian_taps
from ..signal.spectra import FAINT
from ..sweeping import Remembered
from . import delays
from .long_wavelengths import long_delays
from .passes import Passes

# From physics or statistics.
_MOST_S_OVER_P = 8.0  # of the weathering's delays

# Set by trial; benchmarks/fullwave checks them.
_LEAST_PILOT_FOLD = 6  # traces in a cell, for its stack to be a pilot
_THIN_STACK = 4  # traces, under which a receiver's stack may only be noisy
_MAX_RESIDUAL = 0.016  # seconds; under half a period, so that no cycle can be skipped
_USUAL_SHOT_RESIDUAL = 0.002  # seconds
_SECOND_LOOK = 0.02  # seconds, of lag between the receiver stacks
_GATE = 0.025  # seconds: the sigma over which a stack's power is judged
_MENDING_PASSES = 3  # of each stack against its neighbours
_LIVE = 0.4  # the fraction of the median correlation that shows signal
_SETTLED = 0.0003  # seconds of rms change, about the error of a lag, after which no pass would gain
_STRUCTURE = 0.0025  # seconds: what tracking takes for delay over a dome
_FULL = 0.5  # receivers with this fraction of full fold give the statistics
_LEAST_STATIONS = 10  # that are needed for those
_SHORT = 0.3  # of the radius beyond which tracking leaves structure alone
_LEAST_CORRELATION = 0.4  # of P delays with S delays, for one to predict the other
_FAINT_STACK = 0.1  # of the median stack's signal, or of its unmuted energy
_LEEWAY = 1.25  # times the greatest delay, past which a stack has lost its track
_CHANCE_MARGIN = 1.2  # times the power of unrelated traces, which noise often reaches


@dataclass(frozen=True)
class Outcome:
    before: Array  # the receiver stacks
    after: Array
    is_doubtful: Array  # for each receiver
    stack_power: float  # with the delays that were found, over that without them

    @property
    def is_better(self) -> bool:
        return self.stack_power > 1


def find_delays(
    passes: Passes, cells: Array, max_delay: float, iterations: int, p_delays: Array | None,
    remembered: Remembered,
) -> Outcome:  # fmt: skip
    """Sets what the stations have `found`, unless that weakens the stack.

    `p_delays` are the receivers', where shear delays are sought. `remembered` runs a stage, or
    gives what it gave before.
    """
    shots = passes.shots
    receivers = passes.receivers
    tracked = remembered("tracked", partial(_tracked, passes, cells, max_delay, p_delays))
    receivers.found = tracked["delays"]
    for number in range(iterations):
        found = remembered(f"pass{number}", partial(_residual_pass, passes, cells, tracked))
        change = max(
            (found["receivers"] - receivers.found).std(), (found["shots"] - shots.found).std()
        )
        receivers.found = found["receivers"]
        shots.found = found["shots"]
        if change < _SETTLED:
            break
    after, squares, power = _receiver_stacks(passes, cells)
    # The power of a receiver's stack over that of unrelated traces: 1 is noise alone.
    after = fetch(after)
    strength = (after**2).sum(axis=1) / np.maximum(fetch(squares).sum(axis=1), 1e-30)
    enough = 1 + _FAINT_STACK * abs(np.median(strength) - 1)
    is_doubtful = (strength < enough) | ~tracked["live"]
    gain = power / max(float(tracked["power"]), 1e-30)
    if gain <= 1:
        shots.found = 0 * shots.found
        receivers.found = 0 * receivers.found
        after = tracked["stacks"]
    return Outcome(tracked["stacks"], after, is_doubtful, gain)


def add_long_wavelengths(
    passes: Passes, pp: Section, places: Places, prior: SmoothGamma0 | None
) -> bool:
    """Adds the delays that a tie to the PP traces at the receivers' `places` confirms, if any."""
    receivers = passes.receivers
    axis = passes.axis
    backend = passes.backend
    step = max(round(axis.dt / pp.dt), 1)
    # NMO stretches a delay, so a second look finds what the first overshot.
    for look in range(2):
        gated = _gated(*_receiver_stacks(passes)[:2], axis.dt, backend)
        stacks = Section(finely(gated, step, backend), axis.start, axis.dt / step)
        if (long := long_delays(stacks, pp, places, prior, backend)) is None:
            return look > 0
        receivers.found = receivers.found + long
    return True


def finely(stacks: Any, step: int, backend: Backend) -> Array:
    """The stacks, interpolated to `step` samples for each of theirs."""
    last = stacks.shape[1] - 1
    return fetch(backend.sample(stacks, np.tile([0, last], (len(stacks), 1)), max(step * last, 1)))


def _receiver_stacks(passes: Passes, cells: Array | None = None) -> tuple[Any, Any, float]:
    """Each receiver's sums of traces and of squares; and the stack power in any `cells`."""
    station = passes.receivers.of_trace
    more = {} if cells is None else {"cells": cells}
    sums = passes.sums(stacks=station, squares=station, **more)
    power = 0.0 if cells is None else float(energies(sums["cells"], passes.backend).sum())
    return sums["stacks"], sums["squares"], power


def _tracked(
    passes: Passes, cells: Array, max_delay: float, p_delays: Array | None
) -> dict[str, Array]:
    """The receivers' delays (s), from following the reflections across their stacks."""
    receivers = passes.receivers
    dt = passes.axis.dt
    backend = passes.backend
    stacks, squares, power = _receiver_stacks(passes, cells)
    before = fetch(stacks)
    unmuted = fetch(squares).sum(axis=1) / receivers.fold
    is_thin = (receivers.fold < _THIN_STACK) & (unmuted > _FAINT_STACK * np.median(unmuted))
    radius = np.percentile(np.abs(passes.offsets), 90) / 2
    # Moveout stretches a delay, so a second look finds what the first overshot.
    for look, max_lag in enumerate((max_delay, min(max_delay, _SECOND_LOOK))):
        if look:
            stacks, squares, _ = _receiver_stacks(passes)
        gated = _gated(stacks, squares, dt, backend)
        times, live = delays.track_stacks(gated, receivers.xy, max_lag, dt, backend)
        for _ in range(_MENDING_PASSES):
            times, correlation = delays.against_neighbours(
                gated, times, live, receivers.xy, max_delay, dt, backend
            )
            live = correlation > _LIVE * np.median(correlation)
        times += receivers.found
        # A stack with no signal matches its neighbours at any lag, so it gets no delay. One of
        # a few traces may only be noisy: it keeps its delay, but is left out of the trend.
        is_sure = live & (receivers.fold >= _FULL * np.percentile(receivers.fold, 90))
        expected, usual = _predicted(times, p_delays, receivers.xy, is_sure, _SHORT * radius)
        for _ in range(2):
            found = times - delays.trend(times - expected, receivers.xy, live, radius)
            is_possible = np.abs(found - expected) < _LEEWAY * max_delay
            live &= is_possible
        receivers.found = np.where(live | (is_possible & is_thin), found, expected)
    return {
        "delays": receivers.found, "expected": expected, "usual": np.array(usual), "live": live,
        "stacks": before, "power": np.array(power),
    }  # fmt: skip


def _predicted(
    times: Array, p_delays: Array | None, xy: Array, is_sure: Array, radius: float
) -> tuple[Array, float]:
    """The shear delays that any P delays foretell; and how far (s) delays usually are from them.

    Both waves follow the weathering's thickness. Their ratio is fitted within that `radius`, where
    `times` hold little structure. It carries over to the long wavelengths, which PS alone cannot
    tell from structure.
    """
    expected = np.zeros(len(times))
    if is_sure.sum() < _LEAST_STATIONS:
        return expected, float(times.std())
    s = (times - delays.trend(times, xy, is_sure, radius))[is_sure]
    s = np.clip(s, *np.percentile(s, (2, 98)))  # a skipped cycle would decide alone
    if p_delays is not None:
        p = (p_delays - delays.trend(p_delays, xy, is_sure, radius))[is_sure]
        if s @ p > _LEAST_CORRELATION * np.linalg.norm(s) * np.linalg.norm(p):
            ratio = min(s @ p / (p @ p), _MOST_S_OVER_P)
            expected = ratio * (p_delays - p_delays[is_sure].mean())
            s = s - ratio * p
    return expected, float(s.std())


def _gated(stacks: Any, squares: Any, dt: float, backend: Backend) -> Any:
    """The stacks, turned down where they are no stronger than unrelated traces would make them."""
    taps = gaussian_taps(_GATE / dt)
    with backend.active():
        power, chance = (backend.filtered(values, taps) for values in (stacks * stacks, squares))
        noise_fraction = np.float32(_CHANCE_MARGIN) * chance / (power + np.float32(1e-3))
        return stacks * (1 - noise_fraction).clip(FAINT, 1)


def _residual_pass(passes: Passes, cells: Array, tracked: dict[str, Array]) -> dict[str, Array]:
    """Moves the stations towards the greatest stack power."""
    shots = passes.shots
    receivers = passes.receivers
    dt = passes.axis.dt
    backend = passes.backend
    sums = passes.sums(stacks=cells, squares=0 * cells)
    power = backend.segment_sum(sums["stacks"], np.zeros(cells.max() + 1, int), 1, squared=True)
    power, chance = (
        fetch(backend.filtered(each, gaussian_taps(_GATE / dt)))[0]
        for each in (power, sums["squares"])
    )
    gate = np.clip(1 - chance / (power + 1e-3), FAINT, 1)
    lags, correlation = passes.lags(sums["stacks"], cells, gate, _MAX_RESIDUAL)
    weights = np.minimum(correlation / (np.percentile(correlation, 75) or 1), 1) ** 4
    weights *= np.bincount(cells)[cells] >= _LEAST_PILOT_FOLD
    usual = max(float(tracked["usual"]), _SETTLED)
    # Tracking takes some structure for delay. That matters only where real delays are small.
    trust = usual**2 / (usual**2 + _STRUCTURE**2)
    prior = tracked["expected"] + trust * (tracked["delays"] - tracked["expected"])
    terms = [
        (receivers.of_trace, receivers.found - prior, usual),
        (shots.of_trace, shots.found, min(usual, _USUAL_SHOT_RESIDUAL)),
    ]
    changes = delays.surface_consistent(lags, weights, terms, cells, passes.offsets, dt / 2)
    return {"receivers": receivers.found + changes[0], "shots": shots.found + changes[1]}
