"""psgpu vsp image: VSP-CDP and VSP-CCP maps of the upgoing waves, in depth and in PP time."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._backends import Backend
from .._core.axes import TimeAxis
from .._core.checks import number, require_memory
from .._core.errors import InputError, counted, warn
from .._core.types import Array, Progress, part_of
from .._io.output import RECORD, provenance, staged_folder
from .._io.traces import Traces
from .._io.vsp_tables import read_model
from .._io.writer import check_storable, new_headers, trace_writer
from .._methods.vsp.mapping import Section, binned, corrected, reach
from .._methods.vsp.rays import filled_vs, layers_from_tops, vertical_time
from .._options.figures import FigureOptions
from .._options.reading import ReadOptions
from .ps2pp import METRES_PER_STORED_SECOND

_WAVES = {"pp": "up_p.sgy", "ps": "up_s.sgy"}
_OUTPUTS = (*(f"{wave}_{axis}.sgy" for wave in _WAVES for axis in ("depth", "time")), "figures")


@dataclass(frozen=True)
class ImageSettings:
    bin: float = 10.0
    step: float = 2.0
    max_angle: float = 60.0

    def __post_init__(self) -> None:
        number("--bin", self.bin, least=0.5)
        number("--step", self.step, least=0.1)
        if number("--max-angle", self.max_angle, above=0) > 90:
            raise InputError("--max-angle is from the vertical. Give 90 degrees or less.")


def image_folder(
    processed: Path,
    model: Path,
    output: Path,
    *,
    settings: ImageSettings,
    backend: Backend,
    figures: FigureOptions,
    force: bool,
    progress: Progress,
) -> dict[str, Any]:
    files = {
        wave: processed / name for wave, name in _WAVES.items() if (processed / name).is_file()
    }
    if not files:
        raise InputError(f"{processed}: it has no up_p.sgy. Give a folder from psgpu vsp process.")
    tops, vp, vs = read_model(model, needs_vp=True)
    if not np.isfinite(vs).any():
        warn(f"{model}: it has no vs, so PS is not mapped. psgpu vsp invert writes one, as vs.csv.")
        files.pop("ps", None)
    layers = layers_from_tops(tops, vp, filled_vs(tops, vp, vs))
    record = provenance(
        "vsp image", {"inputs": [processed, model], **asdict(settings)}, backend.name
    )
    inputs = [model, *files.values(), processed / RECORD]
    with staged_folder(output, _OUTPUTS, inputs, force, record) as folder:
        images: dict[str, tuple[Array, Array]] = {}
        for done, (wave, path) in enumerate(files.items()):
            section, well, towards = _read(path)
            spanned = np.isnan(vs) & (layers.between(*section.depth[[0, -1]]) > 0)
            if wave == "ps" and spanned.any():
                warn(
                    f"{model}: {counted(spanned.sum(), 'layer')} beside the receivers, from "
                    f"{tops[spanned][0]:g} m, had no vs, and took the nearest layers' Vp/Vs."
                )
            deepest = reach(layers, section)
            stored = settings.step / METRES_PER_STORED_SECOND
            in_depth = check_storable(TimeAxis(0.0, stored, int(deepest / settings.step) + 1))
            depths = settings.step * np.arange(in_depth.samples)
            across = settings.bin * np.arange(int(section.offset.max() / 2 / settings.bin) + 2)
            size = 60 * len(depths) * (len(across) + len(section.depth))
            require_memory(size, f"{path}: its image", "Raise --bin or --step.")
            flat, runs = corrected(
                layers,
                section,
                wave == "ps",
                depths,
                settings.max_angle,
                backend,
                part_of(progress, done, len(files)),
            )
            image = binned(flat, runs, settings.bin, len(across)).astype(np.float32)
            t_pp = 2 * vertical_time(layers, layers.vp, depths)
            in_time = TimeAxis(0.0, section.axis.dt, int(t_pp[-1] / section.axis.dt) + 1)
            places = np.interp(in_time.times, t_pp, np.arange(len(depths)))
            images[wave] = image, backend.remap(image, places[None])
            x, y = (well + np.outer(across, towards)).T
            headers = new_headers(len(x), cdp=np.arange(len(x)) + 1, cdpx=x, cdpy=y)
            for name, axis, data in zip(
                ("depth", "time"), (in_depth, in_time), images[wave], strict=True
            ):
                with trace_writer(folder / f"{wave}_{name}.sgy", axis, record) as writer:
                    writer.write(headers, data)
        if figures.figures:
            from .._plots.vsp import draw_images

            target = folder / "figures" / f"images.{figures.figure_format}"
            # Far below the receivers there is little but the last few traces.
            shown = depths <= 1.6 * section.depth[-1]
            down = depths[shown], in_time.times[in_time.times <= t_pp[shown][-1]]
            draw_images(target, processed.resolve().name, across, down, images)
    return {"waves": list(images), "bins": len(across), "depth": float(depths[-1])}


def _read(path: Path) -> tuple[Section, Array, Array]:
    """Also the well's place, and a unit vector from it to the source."""
    traces = Traces([path], ReadOptions())
    geometry = traces.geometry
    rays = geometry.source - geometry.receiver
    depth = geometry.elevations @ np.array([1, -1])
    offset = np.zeros(len(depth)) if geometry.offsets is None else np.abs(geometry.offsets)
    section = Section(traces.read(np.arange(len(traces))), traces.axis, depth, offset)
    return section, geometry.receiver[0], rays[0] / (np.hypot(*rays[0]) or 1)
