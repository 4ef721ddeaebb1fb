"""A three-component VSP in flat layers, with its answers."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._core.checks import require_memory
from .._core.errors import InputError
from .._core.layers import Layers
from .._core.types import Array, Progress
from .._io.output import write_columns
from .._io.writer import check_storable, new_headers, trace_writer
from .._methods.modelling.traces import add_wavelets, band_noise
from .._methods.vsp.rays import shoot
from .._options.reading import COMPONENTS
from .._options.synth import SynthSettings
from .._survey.vsp import MOST_LEVELS

OUTPUTS = ("vsp.sgy", "model.csv", "levels.csv")
_DIRECT = 5.0  # times as strong as a reflection


def write_vsp(
    folder: Path,
    layers: Layers,
    settings: SynthSettings,
    record: dict[str, Any],
    progress: Progress,
) -> int:
    """Returns the number of levels."""
    first, last, step = settings.vsp or (0, 0, 0)
    if not (0 < first <= last and step > 0 and (last - first) / step < MOST_LEVELS):
        raise InputError(f"--vsp needs up to {MOST_LEVELS:,} depths, that rise from above 0.")
    depth, offset = np.arange(first, last + 1e-6 * step, step), settings.vsp_offset
    rng = np.random.default_rng(settings.seed)
    latest = shoot(layers, offset, max(layers.depth[-1], last), first, layers.vs).time.item()
    axis = check_storable(settings.axis(latest))
    require_memory(100 * len(depth) * axis.samples, "the VSP", "Use fewer levels.")

    direct = shoot(layers, offset, 0.0, depth, layers.vp).time
    down, radial = np.zeros((2, len(depth), axis.samples), np.float32)
    for times, motion in _waves(layers, offset, depth, progress):
        for data, amplitudes in zip((down, radial), motion * direct[-1] / times, strict=True):
            add_wavelets(data, axis, times, amplitudes, settings.frequency)
    turn = rng.uniform(0, 2 * np.pi, (len(depth), 1))
    data = np.stack([down, radial * np.cos(turn), radial * np.sin(turn)], axis=1)
    data = data.reshape(-1, axis.samples)
    data += settings.noise * band_noise(rng, len(data), axis, settings.frequency)
    azimuth = np.radians(settings.azimuth)
    headers = new_headers(
        len(data),
        shot=np.arange(len(data)) // 3 + 1,
        channel=np.arange(len(data)) % 3 + 1,
        trid=np.tile(
            [COMPONENTS[name] for name in ("vertical", "inline", "crossline")], len(depth)
        ),
        offset=offset,
        sx=offset * np.cos(azimuth),
        sy=-offset * np.sin(azimuth),
        gelev=-depth.repeat(3),
    )
    with trace_writer(folder / "vsp.sgy", axis, record) as writer:
        writer.write(headers, data)
    tops = layers.depth - layers.thickness
    write_columns(folder / "model.csv", depth=tops, vp=layers.vp, vs=layers.vs)
    write_columns(
        folder / "levels.csv", depth=depth, time=direct, tool_angle=np.degrees(turn[:, 0])
    )
    return len(depth)


def _waves(
    layers: Layers, offset: float, depth: Array, progress: Progress
) -> Iterator[tuple[Array, Array]]:
    """Each wave's times, and its downward and radial motion. Amplitudes are as in `reflections`."""
    at = np.searchsorted(layers.depth[:-1], depth)

    def wave(turn: float, speeds: Array) -> tuple[Array, Array, Array, Array]:
        rays = shoot(layers, offset, turn, depth, speeds)
        sine = np.minimum(rays.slowness * speeds[at], 1)
        return rays.time, rays.slowness, sine, np.sqrt(1 - sine**2)

    times, _, sine, cosine = wave(0.0, layers.vp)
    yield times, _DIRECT * np.array([cosine, sine])
    strengths = np.ones((2, len(layers))) if layers.strengths is None else layers.strengths
    for layer, base in enumerate(layers.depth):
        above = depth <= base
        times, slowness, sine, cosine = wave(base, layers.vp)
        size = np.sqrt(1 - np.minimum(slowness * layers.vp[layer], 1) ** 2) * above
        yield times, strengths[0, layer] * size * np.array([-cosine, sine])
        times, slowness, sine, cosine = wave(base, layers.vs)
        size = np.sin(2 * np.arcsin(np.minimum(slowness * layers.vp[layer], 1)))
        yield times, strengths[1, layer] * size * np.array([np.where(above, sine, -sine), cosine])
        progress((layer + 1) / len(layers))
