"""psgpu vsp image: VSP-CDP and VSP-CCP maps of the upgoing waves, in depth and in PP time."""

from pathlib import Path

import numpy as np

from .._core.axes import TimeAxis
from .._core.errors import InputError, counted, note, warn
from .._core.progress import part_of
from .._core.room import require_memory
from .._core.types import Array
from .._io.output import staged_folder
from .._io.run_record import RECORD, provenance
from .._io.traces import Traces
from .._io.vsp_tables import read_model
from .._io.writer import check_storable, new_headers, trace_writer
from .._methods.choosing import chosen_backend
from .._methods.mapping.domains import METRES_PER_STORED_SECOND
from .._methods.vsp.mapping import WellSection, binned, corrected, deepest_reflector
from .._methods.vsp.rays import filled_vs, layers_from_tops
from .._options.common import Summary
from .._options.reading import Reading
from .._options.vsp import VspImage

_WAVES = {"pp": "up_p.sgy", "ps": "up_s.sgy"}
_OUTPUTS = ("pp_depth.sgy", "pp_time.sgy")


def run(options: VspImage) -> Summary:
    backend = chosen_backend(options)
    processed = options.folder
    model = options.model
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
    record = provenance("vsp image", options.record(), backend.name)
    inputs = [model, *files.values(), processed / RECORD]
    with staged_folder(options.output, _OUTPUTS, inputs, options.force, record) as folder:
        images: dict[str, tuple[Array, Array]] = {}
        for done, (wave, path) in enumerate(files.items()):
            section, well, towards = _read(path)
            spanned = np.isnan(vs) & (layers.between(*section.depth[[0, -1]]) > 0)
            if wave == "ps" and spanned.any():
                warn(
                    f"{model}: {counted(spanned.sum(), 'layer')} beside the receivers, from "
                    f"{tops[spanned][0]:g} m, had no vs, and took the nearest layers' Vp/Vs."
                )
            deepest = deepest_reflector(layers, section)
            stored = options.step / METRES_PER_STORED_SECOND
            in_depth = check_storable(TimeAxis(0.0, stored, int(deepest / options.step) + 1))
            depths = options.step * np.arange(in_depth.samples)
            across = options.bin * np.arange(int(section.offset.max() / 2 / options.bin) + 2)
            size = 60 * len(depths) * (len(across) + len(section.depth))
            require_memory(size, f"{path}: its image", "Raise --bin or --step.")
            flat, runs = corrected(
                layers,
                section,
                wave == "ps",
                depths,
                options.max_angle,
                backend,
                part_of(options.progress, done, len(files)),
            )
            image = binned(flat, runs, options.bin, len(across)).astype(np.float32)
            t_pp = layers.at_depth(depths).t_pp
            in_time = TimeAxis(0.0, section.axis.dt, int(t_pp[-1] / section.axis.dt) + 1)
            places = np.interp(in_time.times, t_pp, np.arange(len(depths)))
            images[wave] = image, backend.remap(image, places[None])
            x, y = (well + np.outer(across, towards)).T
            headers = new_headers(len(x), cdp=np.arange(len(x)) + 1, cdpx=x, cdpy=y)
            for name, axis, data in zip(
                ("depth", "time"), (in_depth, in_time), images[wave], strict=True
            ):
                labelled = record | {"domain": "depth" if name == "depth" else "pp"}
                with trace_writer(
                    folder / f"{wave}_{name}.sgy", axis, labelled, is_stack=True
                ) as writer:
                    writer.write(headers, data)
        if options.figures:
            from .._plots.vsp import draw_images

            target = options.figure(folder, "images")
            # Far below the receivers there is little but the last few traces.
            shown = depths <= 1.6 * section.depth[-1]
            down = depths[shown], in_time.times[in_time.times <= t_pp[shown][-1]]
            draw_images(target, processed.resolve().name, across, down, images)
    note(f"backend: {backend}")
    return {"waves": list(images), "bins": len(across), "depth": float(depths[-1])}


def _read(path: Path) -> tuple[WellSection, Array, Array]:
    """Also the well's place, and a unit vector from it to the source."""
    traces = Traces([path], Reading())
    geometry = traces.geometry
    rays = geometry.source - geometry.receiver
    depth = geometry.elevations @ np.array([1, -1])
    offset = np.zeros(len(depth)) if geometry.offsets is None else np.abs(geometry.offsets)
    section = WellSection(traces.read(np.arange(len(traces))), traces.axis, depth, offset)
    return section, geometry.receiver[0], rays[0] / (np.hypot(*rays[0]) or 1)
