"""Writes a synthetic survey, with its answers."""

from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np

from .._core.axes import TimeAxis
from .._core.checks import require_disk, require_memory
from .._core.errors import InputError
from .._core.layers import Layers, load_layers
from .._core.types import Array, Progress, no_progress
from .._io.output import provenance, staged_folder, table_rows, write_csv
from .._io.writer import check_storable, new_headers, trace_writer
from .._methods.modelling.layout import Spread
from .._methods.modelling.structures import structure_arrivals
from .._methods.modelling.traces import add_wavelets, band_noise, reflections
from .._options.reading import COMPONENTS
from .._options.synth import SynthSettings
from . import synth_vsp as vsp

_FILES = {"ps.sgy": "radial", "pp.sgy": "vertical", "h1.sgy": "inline", "h2.sgy": "crossline"}
OUTPUTS = (*_FILES, "truth.csv", "receivers.csv", "shots.csv")
_TRUTH = ("t_ps", "v_ps", "gamma0", "t_pp", "v_rms", "depth")


def synthesise(
    output: Path, settings: SynthSettings, force: bool = False, progress: Progress = no_progress
) -> int:
    """Returns the number of traces of each component."""
    layers, rng = load_layers(settings.model), np.random.default_rng(settings.seed)
    _check_earth(layers, settings)
    record = provenance("synth", asdict(settings), None)
    inputs = [Path(settings.model)] if Path(settings.model).is_file() else []
    if settings.vsp:
        with staged_folder(output, (*vsp.OUTPUTS, "truth.csv"), inputs, force, record) as folder:
            write_csv(folder / "truth.csv", _TRUTH, truth_rows(layers))
            return vsp.write_vsp(folder, layers, settings, record, progress)
    spread = Spread(settings, rng)
    axis = check_storable(_time_axis(layers, np.abs(spread.offsets).max(), settings))
    names = list(_FILES)[: 2 if settings.h1_azimuth is None else 4]
    counts = [len(receivers) for receivers in spread.live_receivers()]
    if not any(counts):
        raise InputError("no receiver is in reach of a shot. Raise the last of --offsets.")
    require_memory(60 * max(counts) * axis.samples, "one shot", "Use fewer offsets.")
    size = len(names) * sum(counts) * (240 + 4 * axis.samples)
    require_disk(size, output, "the survey", "Use fewer shots, or a smaller --area.")
    with staged_folder(output, OUTPUTS, inputs, force, record) as folder, ExitStack() as files:
        writers = [files.enter_context(trace_writer(folder / name, axis, record)) for name in names]
        for shot, receivers in enumerate(spread.live_receivers()):
            signals = (
                _components(layers, spread, shot, receivers, axis, settings) if counts[shot] else []
            )
            for name, writer, data in zip(names, writers, signals, strict=False):
                if settings.noise:
                    data = data + settings.noise * band_noise(
                        rng, len(data), axis, settings.frequency
                    )
                writer.write(_headers(spread, shot, receivers, settings, _FILES[name]), data)
            progress((shot + 1) / len(counts))
        write_csv(folder / "truth.csv", _TRUTH, truth_rows(layers))
        for name, stations, delays in (
            ("receivers.csv", spread.receivers, spread.receiver_delays),
            ("shots.csv", spread.shots, spread.shot_delays),
        ) if settings.statics else ():  # fmt: skip
            x, y = spread.on_map(stations).T
            write_csv(folder / name, ("x", "y", "delay"), table_rows(x=x, y=y, delay=delays))
    return sum(counts)


def truth_rows(layers: Layers) -> list[dict[str, float]]:
    return table_rows(**{name: getattr(layers, name) for name in _TRUTH})


def _check_earth(layers: Layers, settings: SynthSettings) -> None:
    if settings.relief / 2 + max(settings.anticline, 0) >= layers.thickness[0]:
        raise InputError("--relief and --anticline cut through the top layer. Make them smaller.")
    if (layers.vp / layers.vs).min() * (1 - abs(settings.gamma_change) / 2) <= 1:
        raise InputError("--gamma-change takes Vp/Vs below 1. Make it smaller.")


def _time_axis(layers: Layers, farthest: float, settings: SynthSettings) -> TimeAxis:
    slower = 1 + abs(settings.gamma_change) / 2
    latest = np.hypot(slower * layers.t_ps[-1], farthest / layers.v_ps[-1]) + 2 * settings.statics
    latest += (settings.relief + 2 * max(-settings.anticline, 0)) / layers.vs[0]
    return settings.axis(latest)


def _components(
    layers: Layers,
    spread: Spread,
    shot: int,
    receivers: Array,
    axis: TimeAxis,
    settings: SynthSettings,
) -> list[Array]:
    """Radial, vertical, and H1 and H2 if wanted. Flat layers leave the transverse empty."""
    rays = spread.on_map(spread.receivers[receivers] - spread.shots[shot])
    radial, vertical = (
        reflections(
            layers,
            np.hypot(*rays.T),
            converted,
            axis,
            settings.frequency,
            partial(spread.local_earth, shot, receivers, converted),
        )
        for converted in (True, False)
    )
    if len(settings.scatterer) or len(settings.reflector):
        source, stations = (
            np.column_stack([xy, -spread.elevation(xy)])
            for xy in (spread.shots[[shot]], spread.receivers[receivers])
        )
        for data, converted in ((radial, True), (vertical, False)):
            delays = spread.shot_delays[shot] + converted * spread.receiver_delays[receivers]
            for times, amplitudes in structure_arrivals(
                layers, settings, source, stations, converted
            ):
                add_wavelets(data, axis, times + delays, amplitudes, settings.frequency)
    if settings.h1_azimuth is None:
        return [radial, vertical]
    theta = (np.arctan2(*rays.T) - np.radians(settings.h1_azimuth))[:, None]
    return [radial, vertical, radial * np.cos(theta), radial * np.sin(theta)]


def _headers(
    spread: Spread, shot: int, receivers: Array, settings: SynthSettings, component: str
) -> Array:
    source, stations = spread.shots[shot], spread.receivers[receivers]
    midpoints = (source + stations) / 2
    offsets, cdps = np.hypot(*(stations - source).T), np.zeros(len(stations))
    if not settings.area:
        offsets = spread.offsets
        cdps = (
            np.floor((midpoints[:, 0] - offsets[0] / 2) / (settings.offsets[2] / 2 or 1) + 0.5) + 1
        )
    (sx, sy), (gx, gy), (cdpx, cdpy) = (spread.on_map(xy).T for xy in (source, stations, midpoints))
    return new_headers(
        len(stations),
        shot=shot + 1,
        channel=np.arange(len(stations)) + 1,
        cdp=cdps,
        trid=COMPONENTS[component],
        offset=offsets,
        sx=sx,
        sy=sy,
        gx=gx,
        gy=gy,
        cdpx=cdpx,
        cdpy=cdpy,
        selev=spread.elevation(source),
        gelev=spread.elevation(stations),
        sstat=-1000 * spread.shot_delays[shot],
    )
