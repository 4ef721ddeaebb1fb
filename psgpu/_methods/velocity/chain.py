"""Tells primaries from multiples, and chooses the events that one stack of layers could make."""

import numpy as np
from scipy.sparse.csgraph import bellman_ford

from ..._core import flags
from ..._core.surface import DEPTH_ERROR, Surface
from ..._core.types import Array
from .limits import FASTEST_INTERVAL, SLOWEST_INTERVAL, slowest_interval
from .picker import Event

# Set by trial; benchmarks/real_earths.py checks them.
_MOST_LAYERS = 30  # more than moveout can resolve; the strongest are kept
_FAINT = 0.04  # of the strong events nearby
_SAME_SPEED = 0.015  # how near, as a fraction, a multiple's velocity is to what its parents give
_HYPERBOLIC = 1.8  # a moveout gamma above that of anything which stayed in the water
_USUAL_CHANGE = (-0.1, 1.0)  # of the log of velocity, from the rms above to the interval


def prominence(events: list[Event]) -> Array:
    """Each event's amplitude over that of the strong events round it, from 0 to 1."""
    times = np.array([event.t0 for event in events])
    peaks = np.array([event.peak for event in events])
    # Amplitudes fall with time, so an earlier event is a weaker rival than a later one.
    gaps = times[:, None] - times
    return peaks / (peaks * np.exp(-np.where(gaps > 0, 2 * gaps, -gaps))).max(axis=1)


def multiple_ratios(events: list[Event], period: float, surface: Surface) -> Array:
    """The amplitude of each event over that of two earlier ones that it could be the multiple of.

    It is huge where there are none. Along a multiple's path, both t0 and V² t0 add up.
    """
    times, speeds, peaks = np.array([(e.t0, e.vps, e.peak) for e in events]).T
    times, speeds = surface.below(times, speeds)
    moments = speeds**2 * times
    sums = times[:, None] + times
    sum_speeds = np.sqrt((moments[:, None] + moments) / np.maximum(sums, 1e-9))
    parents = np.where(np.minimum.outer(times, times) > period, np.maximum.outer(peaks, peaks), 0)
    strongest = [
        parents[(np.abs(sums - time) < period / 4) & (np.abs(sum_speeds / speed - 1) < _SAME_SPEED)]
        for time, speed in zip(times, speeds, strict=True)
    ]
    return peaks / np.array([found.max(initial=1e-100) for found in strongest])


def in_the_water(events: list[Event], period: float, surface: Surface) -> list[list[str]]:
    """The flags of the direct wave, and of it or any event after more trips through the water."""
    if surface.time < period / 2:
        return [[] for _ in events]
    times, speeds = np.array([(surface.time, surface.velocity), *((e.t0, e.vps) for e in events)]).T
    later, later_speeds = surface.multiple(times, speeds, np.arange(1, 9)[:, None])
    # The direct wave's multiples are placed by the water depth alone, which is less sure.
    leeway = np.where(np.arange(len(times)), period / 3, period + DEPTH_ERROR * later)
    peaks = np.array([np.inf, *(event.peak for event in events)])
    found = []
    for event in events:
        time = event.t0
        speed = event.vps
        echoes = (np.abs(later - time) < leeway) & (
            np.abs(later_speeds / speed - 1) < 2 * _SAME_SPEED
        )
        echoes &= event.peak < peaks
        echoes[:, 0] &= event.gamma < _HYPERBOLIC
        if time < surface.time * (1 + DEPTH_ERROR) + period:
            found.append([flags.IN_WATER])
        else:
            found.append([flags.WATER_MULTIPLE] if echoes.any() else [])
    return found


def best_chain(
    events: list[Event], allowed: Array, period: float, converted: bool, reviewed: bool,
    surface: Surface,
) -> list[int]:  # fmt: skip
    """The sequence of greatest prominence in which every Dix interval velocity is plausible.

    It is a shortest path through the graph of `allowed` events, by Bellman and Ford's method. Once
    someone has `reviewed` the events, none is too faint.
    """
    worth = prominence(events) + (1 if reviewed else -_FAINT)
    times, speeds = np.array([(event.t0, event.vps) for event in events]).T
    in_rock = surface.below(times, speeds)[1]
    slowest = slowest_interval(surface, converted)
    fastest = FASTEST_INTERVAL[converted]
    # Each row is the event above an interval, and each column the event below it.
    gaps = times - times[:, None]
    moments = speeds**2 * times
    intervals = np.sqrt(np.maximum(moments - moments[:, None], 1) / np.maximum(gaps, period / 2))
    follows = (gaps >= period / 2) & (intervals <= fastest)
    follows &= intervals >= np.maximum(SLOWEST_INTERVAL * in_rock, slowest)[:, None]
    # Velocity mostly rises with depth, and seldom leaps; this settles close calls.
    change = np.log(intervals / speeds[:, None])
    costs = np.where(follows, np.abs(change - np.clip(change, *_USUAL_CHANGE)) / 2, np.inf)
    may_start = (times > period) & (in_rock >= slowest) & (in_rock <= fastest)
    graph = np.full((len(events) + 1,) * 2, np.inf)  # whose last node is the surface
    graph[:, :-1] = np.vstack([costs, np.where(may_start, 0, np.inf)])
    graph[:, :-1] -= np.where(allowed & (worth > 0), worth, -np.inf)
    totals, previous = bellman_ford(graph, indices=len(events), return_predecessors=True)
    chain = []
    last = int(totals.argmin())
    while last < len(events):
        chain.append(last)
        last = int(previous[last])
    return sorted(sorted(chain, key=lambda index: -worth[index])[:_MOST_LAYERS])
