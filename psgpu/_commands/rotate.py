"""psgpu rotate: H1 and H2 to radial and transverse."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from .._core.names import COMPONENTS
from .._core.progress import Progress, part_of
from .._core.room import require_disk
from .._core.tables import table_rows
from .._core.types import Array
from .._io.components import DEAD
from .._io.csv_files import write_csv
from .._io.headers import fields
from .._io.output import staged_folder
from .._io.run_record import provenance
from .._io.writer import trace_writer
from .._methods.choosing import chosen_backend
from .._methods.components.rotation import (
    Horizontals,
    coherent_energy,
    find_azimuths,
    in_blocks,
    warn_of_receivers,
)
from .._methods.signal import conditioning
from .._methods.signal.horizontals import rotated
from .._options.common import Summary
from .._options.prepare import Rotate
from .._options.reading import Conditioning
from .._survey.depths import water_of
from .._survey.gathers import shot_numbers
from .._survey.pairing import ComponentPairs, pair_components

OUTPUTS = ("radial.sgy", "transverse.sgy", "orientation.csv")


def run(options: Rotate) -> Summary:
    backend = chosen_backend(options)
    record, inputs = provenance("rotate", options.record(), backend.name), [options.h1, *options.h2]
    with staged_folder(
        options.output, OUTPUTS, options.files_named(), options.force, record
    ) as folder:
        pairs = pair_components(inputs, options)
        traces, axis = _horizontals(pairs), pairs.h1.axis
        conditioning.check(options, axis)
        size = 2 * len(traces.offsets) * (240 + 4 * axis.samples)
        require_disk(size, options.output, "the rotated traces", "Free some space.")
        # Gains that differ by component would turn the motion.
        alike = options.part(Conditioning, agc=None, balance=False)

        def read(some: Array) -> tuple[Array, Array]:
            h1, h2 = (
                conditioning.condition(data, traces.offsets[some], axis, alike)
                for data in pairs.read(some)
            )
            return h1, h2

        found = find_azimuths(
            traces, read, options, backend, lambda share: options.progress(2 / 3 * share)
        )
        energy, coherent = _write(
            pairs, traces, found.used, folder, record, part_of(options.progress, 2, 3)
        )
        x, y = traces.stations.T
        rows = table_rows(
            x=x, y=y, h1_azimuth=found.own % 360, sigma=found.evidence.sigma,
            linearity=found.evidence.linearity, used=found.used % 360, flag=found.flags,
        )  # fmt: skip
        write_csv(folder / "orientation.csv", list(rows[0]), rows)
        record["summary"] = {
            "pairs": len(traces.offsets),
            "h1_azimuth": found.survey,
            "h1_azimuth_found": found.evidence.survey,
            "h1_azimuth_sigma": found.evidence.survey_sigma,
            "per_receiver": found.is_per_receiver,
            "has_north": pairs.h1.geometry.has_coordinates,
            "transverse_share": float(energy[1].sum() / max(energy.sum(), 1e-300)),
            "coherent_share": float(
                max(coherent[0], 0) / (max(coherent[0], 0) + coherent[1] + 1e-300)
            ),
        }
        if options.figures:
            from .._plots.prepare import draw_rotation

            path, shown = options.figure(folder, "rotation"), traces.shots[len(traces.shots) // 2]
            gathers = rotated(*pairs.read(shown), traces.theta(shown, found.used))
            draw_rotation(path, options.h1.name, traces.offsets[shown], axis, gathers, energy, rows)
    warn_of_receivers(traces, found.flags, found.is_per_receiver)
    pairs.h1.warn_left_out()
    pairs.h2.warn_left_out()
    return record["summary"]


def _horizontals(pairs: ComponentPairs) -> Horizontals:
    h1, geometry, rows = pairs.h1, pairs.h1.geometry, pairs.rows[0]
    located = geometry.acquisition("rotation").only(rows) if geometry.has_coordinates else None
    offsets = geometry.require_offsets()[rows]
    shots, water = shot_numbers(h1)[rows], water_of(h1)
    return Horizontals(h1.name, h1.axis, offsets, shots, located, water and water.only(rows))


def _write(
    pairs: ComponentPairs,
    layout: Horizontals,
    azimuths: Array,
    folder: Path,
    record: dict[str, Any],
    progress: Progress,
) -> tuple[Array, Array]:
    """Returns the radial and the transverse energy against time, and their `coherent_energy`."""
    h1, h2 = pairs.h1, pairs.h2
    energy, total = np.zeros((2, h1.samples)), len(layout.offsets)
    coherent = np.zeros(2)
    with ExitStack() as files:
        writers = [
            files.enter_context(trace_writer(folder / name, h1.axis, record, traces.like))
            for name, traces in zip(OUTPUTS, (h1, h2), strict=False)
        ]
        for some in in_blocks(np.arange(total)):
            first, second = pairs.read(some, count=True)
            # With one component dead or broken, the other alone would give a wrong direction.
            whole = h1.live[pairs.rows[0, some]] & h2.live[pairs.rows[1, some]]
            whole &= np.isfinite(first[:, 0] + second[:, 0])
            both = rotated(first, second, layout.theta(some, azimuths))
            coherent += coherent_energy(both[0][whole][::4], both[1][whole][::4], h1.dt)
            outputs = zip(both, (h1, h2), ("radial", "transverse"), strict=True)
            for index, (data, traces, name) in enumerate(outputs):
                data[~whole] = 0
                energy[index] += np.einsum("ij,ij->j", data, data, dtype=float)
                headers = traces.reader.headers(pairs.rows[index, some])
                fields(headers)["trid"] = np.where(whole, COMPONENTS[name], DEAD)
                data = conditioning.condition(data, layout.offsets[some], h1.axis, h1.options)
                writers[index].write(headers, data)
            progress((some[-1] + 1) / total)
    return energy, coherent
