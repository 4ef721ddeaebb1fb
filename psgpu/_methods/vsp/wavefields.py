"""The processing flow, from three components to separate, deconvolved wavefields."""

from dataclasses import dataclass

import numpy as np

from ..._core.earth import EarthModel
from ..._core.errors import InputError, counted, warn
from ..._core.progress import Progress, no_progress
from ..._core.tables import Table
from ..._core.types import Array
from ..._options.vsp import VspFlow
from ..signal.correlation import GOOD_MATCH
from . import separation
from .arrivals import FirstArrivals, first_arrivals, oriented
from .deconvolution import Deconvolution, matched
from .levels import Picks, Recording, default_tops, levels_of
from .mapping import WellSection, arrival_sines
from .problem import Problem
from .rays import layers_from_tops
from .smoothing import smoothed

# Set by trial; benchmarks/vsp.py checks them.
_GOOD_CONTRAST = 2.2  # a first arrival's envelope, over its record's median
_STEEP = np.radians(4)  # from the vertical, within which the tool cannot be oriented
_SPAN = 1.5  # wavelengths of P, over which waves are separated by default
_LEAD = 1.5  # periods before the first break, at which the top mute starts to open
_LEAST_GOOD = 0.6  # the fraction of the records that must share a first arrival


@dataclass(frozen=True)
class Wavefields:
    arrivals: FirstArrivals  # of every record; the rest are for each level
    depth: Array
    offset: Array
    first_breaks: Array
    components: dict[str, Array]
    waves: dict[str, Array]
    layers: EarthModel  # good enough for angles and corridors
    s_times: Array  # of an S wave down the well, roughly


def process(recording: Recording, settings: VspFlow, progress: Progress) -> Wavefields:
    """Orients, levels, separates and deconvolves a three-component VSP."""
    axis = recording.axis
    found = first_arrivals(recording.data, axis, recording.depth, settings.first_break)
    good = _check(recording, found)
    data = oriented(recording.data, found.tool_angle) / found.amplitude[:, None]
    # Spreading: with the direct wave scaled to 1, what is left grows with time.
    data *= np.maximum(axis.times / np.maximum(found.time, axis.dt)[:, None], 1)
    levels = levels_of(recording.depth[good])
    mean = np.eye(levels[-1] + 1)[levels].T / np.bincount(levels)[:, None]
    depth, offset, breaks, incidence = (
        mean @ v[good] for v in (recording.depth, recording.offset, found.time, found.incidence)
    )
    data = (mean @ data[:, good]).astype(np.float32)
    progress(0.1)

    layers = _p_layers(recording.name, depth, offset, breaks, found.period)
    p_times = layers.at_depth(depth).p_time
    span = settings.span or _SPAN * found.period * np.ptp(depth) / np.ptp(p_times)
    width = min(max(round(span / np.median(np.diff(depth))), 3 if settings.span else 9), 101) | 1
    down = separation.downgoing_p(data[:2], breaks, axis.dt, settings.separate, width)
    rest = data[:2] - down
    down_p = np.cos(incidence)[:, None] * down[0] + np.sin(incidence)[:, None] * down[1]
    if settings.decon:
        shape = Deconvolution(down_p, axis, breaks, found.period, settings.decon, 2 * width + 1)
        down_p = shape(down_p)
        rest = shape(rest)
    progress(0.35)

    radial = matched(rest[1], down_p, axis, breaks, found.period)
    ratios = separation.s_slope_ratios(radial, axis, p_times, width)
    s_times = np.append(0, np.cumsum(np.diff(p_times) * (ratios[1:] + ratios[:-1]) / 2))
    middles = layers.depth - layers.thickness / 2
    layers = layers.with_gamma(np.interp(middles, depth, ratios))
    progress(0.6)
    up = rest - separation.downgoing_rest(rest, s_times, axis.dt, settings.separate, width)
    section = WellSection(down_p, axis, depth, offset)
    p_sines, s_sines = (arrival_sines(layers, section, converted) for converted in (False, True))
    up_p, up_s = separation.upgoing_p_and_s(up, p_sines, s_sines)
    # The same filter turned round takes the upgoing S away, and leaves the downgoing unsmoothed.
    across = separation.upgoing_p_and_s(rest, p_sines, -s_sines)[1]
    flipped = across[None, ::-1]
    rising = separation.downgoing_rest(flipped, -s_times[::-1], axis.dt, settings.separate, width)
    waves = {"down_p": down_p, "down_s": across - rising[0, ::-1], "up_p": up_p, "up_s": up_s}
    live = np.clip((axis.times - breaks[:, None]) / found.period + _LEAD, 0, 1)
    waves = {name: wave * live for name, wave in waves.items()}
    components = dict(zip(("vertical", "radial", "transverse"), data, strict=True))
    return Wavefields(found, depth, offset, breaks, components, waves, layers, s_times)


def _check(recording: Recording, found: FirstArrivals) -> Array:
    """Which records have a first arrival like the others'."""
    good = (found.match > GOOD_MATCH) & (found.contrast > _GOOD_CONTRAST) & (found.time > 0)
    if good.mean() < _LEAST_GOOD:
        raise InputError(
            f"{recording.name}: only {good.sum()} of {len(good)} records share a first arrival. "
            "Check --vertical, or remove noise with --bandpass and --top-mute."
        )
    if not good.all():
        warn(
            f"{recording.name}: left out {counted((~good).sum(), 'record')} with no clear first "
            f"arrival; the first is at {recording.depth[~good][0]:g} m."
        )
    if steep := int((found.incidence[good] < _STEEP).sum()):
        warn(
            f"{recording.name}: on {counted(steep, 'record')} the first arrival is too near the "
            "vertical to orient the tool, so the S waves there cannot be trusted."
        )
    return np.asarray(good)


def _p_layers(name: str, depth: Array, offset: Array, times: Array, period: float) -> EarthModel:
    """A smooth model from the first breaks (s), which is good enough for angles and corridors."""
    table = Table(name, {"depth": depth, "time": times, "offset": offset}, np.argsort(depth))
    picks = Picks(table, np.ones(len(depth)))
    tops = default_tops(picks, max(np.ptp(depth) / 50, 2 * np.median(np.diff(depth))))
    problem = Problem(picks, layers_from_tops(tops, *np.ones((2, len(tops)))), None)
    start = np.full(len(tops), np.median(np.hypot(depth, offset) / times))
    vp = smoothed(problem, start, period / 50, no_progress).speeds
    return layers_from_tops(tops, vp, vp / 2)
