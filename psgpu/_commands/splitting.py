"""psgpu splitting: the fast azimuth and the delay by place and time, and traces without them."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from .._core.errors import InputError, counted, warn
from .._core.grid import distinct
from .._core.interpolate import delay
from .._core.room import require_disk
from .._core.tables import Rows, rows_by_key
from .._core.types import Array
from .._io.csv_files import write_csv
from .._io.functions import load_velocities
from .._io.output import staged_folder
from .._io.run_record import provenance
from .._io.traces import Traces
from .._io.writer import trace_writer
from .._methods.choosing import chosen_backend
from .._methods.components.rotation import in_blocks
from .._methods.components.splitting import Layer, event_curves, find_layers, has_azimuths, unsplit
from .._methods.functions.lateral import Places
from .._methods.gather import Gather
from .._methods.imaging.moveout import PS_FRACTION
from .._methods.signal.editing import trace_rms
from .._methods.velocity.correction import Correction
from .._options.common import Summary
from .._options.near_surface import Splitting
from .._survey.delays import statics_tables, trace_delays
from .._survey.pairing import pair_traces

OUTPUTS = ("radial.sgy", "transverse.sgy", "splitting.csv")
COLUMNS = (
    "x",
    "y",
    "t_ps",
    "fast_azimuth",
    "delay",
    "fast_azimuth_sigma",
    "delay_sigma",
    "layer_delay",
)
_TRACES, _USUAL_SPACING = 1500, 1000.0  # of a place; and metres between two


class _Survey:
    def __init__(self, options: Splitting) -> None:
        self.options, files = options, {"radial": options.radial, "transverse": options.transverse}
        self.pairs = pair_traces(
            *(Traces([path], options, if_mixed=name) for name, path in files.items())
        )
        radial, rows = self.pairs.h1, self.pairs.rows[0]
        located = radial.geometry.acquisition("splitting").only(rows)
        self.axis, self.azimuths, self.live = radial.axis, located.azimuths, located.live
        self.distances, self.points = (
            np.abs(radial.geometry.require_offsets()[rows]),
            located.conversion_points(PS_FRACTION),
        )
        tables = statics_tables(options.statics, True)
        self.late = trace_delays(radial, tables, True)[rows] if tables else np.zeros(len(rows))
        self._velocities = load_velocities(options.velocity, "t_ps", "v_ps", ("gamma_moveout",))
        self._tree, self.places = KDTree(self.points), self._places()
        self._velocities.check_covers(Places(self.places))

    def _places(self) -> Array:
        points, spacing = self.points[self.live], self.options.every or _USUAL_SPACING
        if self.options.at:
            gaps = self._tree.query(self.options.at)[0]
            if gaps.max() > _USUAL_SPACING:
                raise InputError(
                    f"--at names a place {gaps.max():,.0f} m from any trace. Check it."
                )
            return np.array(self.options.at)
        spans = np.ptp(points, axis=0) + 1
        cells = distinct(
            np.floor(
                (points - points.min(axis=0)) / spans * np.maximum(np.rint(spans / spacing), 1)
            )
        )[1]
        counts = np.bincount(cells)
        centres = np.column_stack([np.bincount(cells, column) / counts for column in points.T])
        return centres[counts > 0.1 * counts.max()]

    def gather(self, place: Array) -> tuple[Array, Array, Array]:
        """Its rows; its radial and transverse, with no statics; and its velocity function."""
        rows = np.sort(self._tree.query(place, range(1, min(_TRACES, len(self.points)) + 1))[1])
        pair = np.array(self.pairs.read(rows))
        pair /= (np.hypot(*map(trace_rms, pair))[:, None] + 1e-30).astype(np.float32)
        pair = np.array(
            [delay(each, -self.late[rows] / self.axis.dt, self.axis.samples) for each in pair]
        )
        times = self.axis.times[::10]

        def sample(function: Any) -> Array:
            gamma = np.nan_to_num(
                function.columns.get("gamma_moveout", np.full(len(function), 2.0)), nan=2
            )
            return np.array(
                [np.interp(times, function["t_ps"], each) for each in (function["v_ps"], gamma)]
            )

        return (
            rows,
            pair,
            np.column_stack([times, *self._velocities.at(Places(place[None]), sample)[0]]),
        )

    def flattened(self, rows: Array, data: Array, function: Array) -> Array:
        return Correction(
            Gather(data, self.distances[rows], self.axis.dt, self.axis.start), "exact", 1.2
        )(function)


def run(options: Splitting) -> Summary:
    chosen_backend(options)  # no kernel is used, but one that cannot run is refused all the same
    record = provenance("splitting", options.record(), "numpy")
    with staged_folder(
        options.output, OUTPUTS, options.files_named(), options.force, record
    ) as folder:
        survey = _Survey(options)
        require_disk(
            2 * len(survey.points) * (240 + 4 * survey.axis.samples),
            options.output,
            "the corrected traces",
            "Free some space.",
        )
        found = [_analyse(survey, number, folder) for number in range(len(survey.places))]
        split = sum(any(layer.delay for layer in layers) for layers in found if layers)
        record["summary"] = {
            "places": len(found),
            "split": split,
            "few_azimuths": found.count(None),
        }
        rows = [
            row
            for place, layers in zip(survey.places, found, strict=True)
            for row in _rows(place, layers or [])
        ]
        write_csv(folder / "splitting.csv", COLUMNS, rows)
        _write(survey, found, folder, record)
        if options.figures and split:
            from .._plots.near_surface import draw_fast_directions

            draw_fast_directions(options.figure(folder, "map"), options.radial.name, rows)
    if None in found:
        warn(
            f"{options.radial}: there are too few azimuths to measure splitting at "
            f"{found.count(None)} of {counted(len(found), 'place')}."
        )
    return record["summary"]


def _analyse(survey: _Survey, number: int, folder: Path) -> list[Layer] | None:
    options, place = survey.options, survey.places[number]
    options.progress(0.5 * number / len(survey.places))
    rows, pair, function = survey.gather(place)
    distances, azimuths = survey.distances[rows], survey.azimuths[rows]
    if not has_azimuths(azimuths):
        return None
    curves = event_curves(survey.flattened(rows, pair[0], function), survey.axis, function)
    layers = find_layers(pair, survey.axis, distances, azimuths, curves, options.max_delay)
    if number in options.drawn(len(survey.places)):
        from .._plots.near_surface import draw_splitting

        after = unsplit(pair, survey.axis, distances, azimuths, 0 * distances, layers)
        flat = [survey.flattened(rows, each, function) for each in (*pair, *after)]
        title = "{}, at ({:.0f}, {:.0f})".format(options.radial.name, *place)
        draw_splitting(
            options.figure(folder, f"place{number + 1}"), title, survey.axis, azimuths, flat
        )
    return layers


def _rows(place: Array, layers: list[Layer]) -> Rows:
    """A layer that adds no delay keeps the azimuth of the one above."""
    rows, azimuth, total, variance = [], (np.nan, np.nan), 0.0, 0.0
    for layer in layers:
        if layer.delay:
            azimuth, total, variance = (
                (layer.azimuth, layer.sigmas[0]),
                total + layer.delay,
                variance + layer.sigmas[1] ** 2,
            )
        sigma = np.sqrt(variance + (0 if layer.delay else layer.sigmas[1] ** 2))
        values = *place, layer.curve[0], azimuth[0], total, azimuth[1], sigma, layer.delay
        rows.append(dict(zip(COLUMNS, values, strict=True)))
    return rows


def _write(
    survey: _Survey, found: list[list[Layer] | None], folder: Path, record: dict[str, Any]
) -> None:
    """Each trace takes the layers of the nearest place that could be measured."""
    pairs, known = survey.pairs, [k for k, layers in enumerate(found) if layers] or [0]
    nearest = np.take(known, KDTree(survey.places[known]).query(survey.points)[1])
    with ExitStack() as files:
        both = pairs.h1, pairs.h2
        writers = [
            files.enter_context(trace_writer(folder / name, survey.axis, record, traces.like))
            for name, traces in zip(OUTPUTS, both, strict=False)
        ]
        for some in in_blocks(np.arange(len(nearest))):
            pair = np.array(pairs.read(some))
            for place, rows in zip(*rows_by_key(nearest[some]), strict=True):
                geometry = (
                    values[some[rows]]
                    for values in (survey.distances, survey.azimuths, survey.late)
                )
                distances, azimuths, late = geometry
                pair[:, rows] = unsplit(
                    pair[:, rows], survey.axis, distances, azimuths, late, found[place] or []
                )
            for writer, traces, numbers, data in zip(writers, both, pairs.rows, pair, strict=True):
                writer.write(traces.reader.headers(numbers[some]), data)
            survey.options.progress(0.5 + 0.5 * some[-1] / len(nearest))
