"""psgpu rotate: H1 and H2 to radial and transverse."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._backends import Backend, fetch, on_host
from .._core.axes import TimeAxis
from .._core.progress import Progress, between
from .._core.room import require_disk
from .._core.tables import table_rows
from .._core.types import Array
from .._engine.runner import Runner
from .._io.csv_files import write_csv
from .._io.run_record import provenance
from .._io.writer import trace_writer
from .._methods.components.rotation import (
    Horizontals,
    energies,
    find_azimuths,
    warn_of_receivers,
)
from .._methods.signal import conditioning
from .._methods.signal.horizontals import rotated
from .._options.common import Summary
from .._options.prepare import Rotate
from .._options.reading import Conditioning
from .._survey.components import Components
from .._survey.depths import water_of
from .._survey.gathers import shot_numbers
from .._survey.pairing import ComponentPairs, pair_components
from .._survey.shots import in_runs
from .handover import Handover, Rotation
from .sweeping import OnDisk, runner_and_folder

OUTPUTS = ("radial.sgy", "transverse.sgy", "orientation.csv")


def run(options: Rotate, handover: Handover | None = None) -> Summary:
    """If the `handover` defers it, no traces are written, and the energies are a sample's."""
    record = provenance("rotate", options.record(), None)
    inputs = [options.h1, *options.h2]
    is_deferred = bool(handover and handover.defers_rotation)
    names = OUTPUTS[2:] if is_deferred else OUTPUTS
    with runner_and_folder(options, names, record) as (runner, folder):
        pairs = pair_components(inputs, options, True, handover.first_files if handover else None)
        traces = _horizontals(pairs)
        axis = pairs.h1.axis
        conditioning.check(options, axis)
        size = 2 * len(traces.offsets) * (240 + 4 * axis.samples)
        require_disk(size, options.output, "the rotated traces", "Free some space.")
        recorded = pairs.components(traces.offsets)
        alike = conditioning.without_gains(options)
        sample = OnDisk(replace(recorded, conditioning=alike), runner, is_kept=True)
        found = find_azimuths(traces, sample, options, between(options.progress, 0, 2 / 3))
        theta = traces.theta(slice(None), found.used)
        filters = options.part(Conditioning)
        turned = replace(recorded, theta=theta)
        progress = between(options.progress, 2 / 3, 1)
        if handover and is_deferred:
            handover.rotation = Rotation(pairs, replace(turned, conditioning=filters))
            parts = list(
                sample.swept(
                    traces.shots, lambda rows: partial(_sampled, theta[rows], axis.dt), progress
                )
            )
        else:
            del sample  # and with it, the traces that it kept
            parts = list(_written(pairs, turned, filters, runner, folder, record, progress))
        energy, coherent = (
            np.sum([part[name] for part in parts], axis=0) for name in ("against_time", "coherent")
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

            path = options.figure(folder, "rotation")
            shown = traces.shots[len(traces.shots) // 2]
            gathers = tuple(turned.only(shown).read(on_host()).data)
            draw_rotation(path, options.h1.name, traces.offsets[shown], axis, gathers, energy, rows)
    warn_of_receivers(traces, found.flags, found.is_per_receiver)
    for each in () if is_deferred else (pairs.h1, pairs.h2):
        each.warn_left_out()
    return record["summary"]


def _horizontals(pairs: ComponentPairs) -> Horizontals:
    h1 = pairs.h1
    geometry = pairs.h1.geometry
    rows = pairs.rows[0]
    located = geometry.acquisition("rotation").only(rows) if geometry.has_coordinates else None
    offsets = geometry.require_offsets()[rows]
    shots = shot_numbers(h1)[rows]
    water = water_of(h1)
    return Horizontals(h1.name, h1.axis, offsets, shots, located, water and water.only(rows))


def _sampled(theta: Array, dt: float, data: Any, backend: Backend) -> dict[str, Any]:
    return energies(np.stack(rotated(data[0], data[1], theta)), dt)


def _conditioned(
    offsets: Array, axis: TimeAxis, filters: Conditioning, data: Any, backend: Backend
) -> dict[str, Any]:
    both = (fetch(conditioning.condition(each, offsets, axis, filters)) for each in data)
    return energies(data, axis.dt) | dict(zip(OUTPUTS, both, strict=False))


def _written(
    pairs: ComponentPairs, turned: Components, filters: Conditioning, runner: Runner, folder: Path,
    record: dict[str, Any], progress: Progress,
) -> Iterator[dict[str, Array]]:  # fmt: skip
    """Gives each batch's `energies`."""
    both = (pairs.h1, pairs.h2)
    axis = turned.axis
    batches = in_runs(len(turned.offsets), axis.samples)
    results = OnDisk(turned, runner).results(
        batches, lambda rows: partial(_conditioned, turned.offsets[rows], axis, filters), progress
    )
    with ExitStack() as files:
        writers = [
            files.enter_context(trace_writer(folder / name, axis, record, traces.like))
            for name, traces in zip(OUTPUTS, both, strict=False)
        ]
        for result, rows in zip(results, batches, strict=True):
            for k, headers in enumerate(turned.headers(rows, result.arrays["is_whole"])):
                writers[k].write(headers, result.arrays[OUTPUTS[k]])
                both[k].left_out.update(result.facts["left_out"][k])
            yield {name: result.arrays[name] for name in ("against_time", "coherent")}
