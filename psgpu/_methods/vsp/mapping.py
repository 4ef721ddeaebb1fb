"""The VSP-CDP transform: where each upgoing sample was reflected or converted."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._backends import Backend
from ..._core.axes import TimeAxis
from ..._core.earth import EarthModel
from ..._core.progress import Progress, no_progress
from ..._core.types import Array
from .problem import SLIVER
from .rays import shoot

# Set by trial; benchmarks/vsp.py checks them.
_NODES = 200  # reflectors traced for each receiver; the rest are interpolated
_CROWDING = 1.5  # the power that crowds those towards the receiver, where rays change fastest
_STEEPEST = 0.95  # sine of a ray's angle, at which P and S can still be parted


@dataclass(frozen=True)
class WellSection:
    """One wavefield, with a trace for each level."""

    data: Array
    axis: TimeAxis
    depth: Array
    offset: Array


@dataclass(frozen=True)
class Reflections:
    """The rays to one receiver, from reflectors at and below it."""

    depth: Array
    time: Array
    run: Array  # from the well to the reflection point
    sine: Array  # of the ray's angle at the receiver
    incidence: Array  # of the P wave's at the reflector


def reflections_to_levels(
    layers: EarthModel, section: WellSection, converted: bool, deepest: float, nodes: int = _NODES
) -> Iterator[Reflections]:
    up = layers.vs if converted else layers.vp
    bases = layers.depth[:-1]
    for depth, offset in zip(section.depth, section.offset, strict=True):
        below = depth + SLIVER + max(deepest - depth, 1) * np.linspace(0, 1, nodes) ** _CROWDING
        if len(bases) < nodes:
            below = np.union1d(below, bases[(bases > below[0]) & (bases < below[-1])])
        rays = shoot(layers, offset, below, depth, up)
        at_receiver = np.searchsorted(bases, below[0])
        at_reflector = np.searchsorted(bases, below)
        sines = rays.slowness * up[at_receiver], rays.slowness * layers.vp[at_reflector]
        yield Reflections(below, rays.time, rays.run, *sines)


def deepest_reflector(layers: EarthModel, section: WellSection) -> float:
    """The depth of the deepest reflector that the record is long enough for."""
    own = layers.at_depth(section.depth[-1]).p_time
    return float(max(layers.at_pp_time(section.axis.end + own).depth, section.depth[-1] + 1))


def arrival_sines(layers: EarthModel, section: WellSection, converted: bool) -> Array:
    """The sine of the angle at which a reflection would arrive, at each sample."""
    return np.array(
        [
            np.interp(section.axis.times, np.maximum.accumulate(rays.time), rays.sine)
            for rays in reflections_to_levels(
                layers, section, converted, deepest_reflector(layers, section), 40
            )
        ]
    ).clip(0, _STEEPEST)


def corrected(
    layers: EarthModel,
    section: WellSection,
    converted: bool,
    depths: Array,
    max_angle: float,
    backend: Backend,
    progress: Progress = no_progress,
) -> tuple[Array, Array]:
    """Each trace at the reflector `depths`, and those points' distances from the well.

    Distances are NaN where the trace has nothing to give.
    """
    times, runs = np.zeros((2, len(section.depth), len(depths)))
    for level, rays in enumerate(reflections_to_levels(layers, section, converted, depths[-1])):
        times[level], run, sine = (
            np.interp(depths, rays.depth, values)
            for values in (rays.time, rays.run, rays.incidence)
        )
        live = (depths >= section.depth[level]) & (times[level] <= section.axis.times[-1])
        runs[level] = np.where(live & (sine <= np.sin(np.radians(max_angle))), run, np.nan)
        progress((level + 1) / len(times))
    places = (times - section.axis.start) / section.axis.dt
    return backend.remap(section.data.astype(np.float32), places) * np.isfinite(runs), runs


def binned(values: Array, runs: Array, size: float, count: int) -> Array:
    """The mean of what falls within `size` (m) of each bin's centre, shaped (bins, depths)."""
    live = np.isfinite(runs)
    place = np.minimum(runs[live] / size, count - 1)
    rows = np.nonzero(live)[1]
    sums = np.zeros((2, (count + 1) * runs.shape[1]))
    for side, weight in ((0, 1 - place % 1), (1, place % 1)):
        cells = (place.astype(int) + side) * runs.shape[1] + rows
        for total, part in zip(sums, (weight * values[live], weight), strict=True):
            total += np.bincount(cells, part, len(total))
    return np.asarray(sums[0] / np.maximum(sums[1], 0.5)).reshape(count + 1, -1)[:count]


def corridor(
    layers: EarthModel, section: WellSection, width: float, backend: Backend
) -> tuple[Array, Array]:
    """Upgoing P in two-way time, and its corridor stack over `width` seconds below each receiver.

    Multiples come later than that. The deepest levels also look ahead, to the record's end.
    """
    t_pp = section.axis.dt * np.arange(round(section.axis.times[-1] / section.axis.dt) + 1)
    flat, runs = corrected(layers, section, False, layers.at_pp_time(t_pp).depth, 60, backend)
    ends = layers.at_depth(section.depth).t_pp + width
    ends[-5:] = np.inf
    inside = np.isfinite(runs) & (t_pp <= ends[:, None])
    return flat, (flat * inside).sum(axis=0) / np.maximum(inside.sum(axis=0), 1)
