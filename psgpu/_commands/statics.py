"""psgpu statics: given delays, then shear receiver statics, then residual statics."""

import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from .._backends import Backend
from .._core.axes import Section
from .._core.errors import DataWarning, InputError, counted, named_places, note, warn
from .._core.interpolate import delay
from .._core.tables import rows_by_key
from .._core.types import Array
from .._io.csv_files import write_columns, write_csv
from .._io.functions import load_moveout, load_pp_velocities
from .._io.headers import pending_statics
from .._io.output import staged_folder
from .._io.run_record import provenance
from .._io.text_header import check_domain
from .._io.traces import Traces
from .._methods.choosing import chosen_backend
from .._methods.gather import with_data
from .._methods.imaging.moveout import PS_FRACTION, pp_moveout
from .._methods.statics.rough_velocities import rough_velocities
from .._methods.statics.shear import Passes, find_delays
from .._methods.velocity.guide import sampled_gathers, sampled_traces
from .._options.common import Summary
from .._options.imaging import Mutes, StackingVelocities, SummingFiles
from .._options.prepare import Statics
from .._options.reading import Reading
from .._options.tables import TableSource
from .._survey.delays import PP_RECEIVERS, read_delays, statics_tables, station_values, trace_delays
from .._survey.depths import survey_surface
from .._survey.gathers import receiver_numbers
from .._survey.reader import stack_of
from .._survey.stacking import StackSurvey

OUTPUTS = ("receivers.csv", "shots.csv")
_PP_RESIDUAL = 0.012  # seconds, once refraction has found the bulk of a delay


def run(options: Statics) -> Summary:
    backend = chosen_backend(options)
    record = provenance("statics", options.record(), backend.name)
    given = _given_tables(options)
    inputs = [*options.files_named(), *given.values()]
    with staged_folder(options.output, OUTPUTS, inputs, options.force, record) as folder:
        flat = options.part(SummingFiles, datum=None, elevations=False, header_statics="ignore")
        converted = _is_converted(options)
        record["wave"] = "ps" if converted else "pp"
        survey = StackSurvey(options.files, flat, PS_FRACTION if converted else 0.5)
        table = (
            options.velocity
            or options.pp_velocity
            or _find_velocities(survey, given, converted, backend, folder)
        )
        moveout = (
            load_moveout(table, StackingVelocities(bin_by="acp"))
            if converted
            else pp_moveout(load_pp_velocities(table))
        )
        job = survey.job(moveout, Mutes())

        def read(rows: Array, first_time: bool) -> Array:
            return survey.reader.read(
                rows, survey.traces.left_out if first_time else Counter()
            ).data

        passes = Passes(survey, job, read, backend, options.progress, options.iterations)
        shots, receivers = passes.shots, passes.receivers
        datum = passes.to_datum(options.datum, options.replacement)
        _give_delays(passes, survey.traces, options, given, converted)
        most = options.max_delay if converted or not given else min(options.max_delay, _PP_RESIDUAL)
        before, after, doubtful = find_delays(
            passes, most, _reader_of(options.pp) if options.pp else None
        )
        if converted and "receiver" in given:
            table_of_p = read_delays(given["receiver"])
            write_columns(folder / PP_RECEIVERS, **table_of_p.columns)

        fold = np.bincount(receivers.of_trace)
        rows = receivers.rows(fold=fold, flag=np.where(doubtful, "doubtful", ""))
        write_csv(folder / "receivers.csv", list(rows[0]), rows)
        write_csv(folder / "shots.csv", ("x", "y", "delay", "elevation_delay"), shots.rows())
        record["summary"] = datum | {
            "receivers": len(fold),
            "shots": len(shots.xy),
            "doubtful": int(doubtful.sum()),
            "receiver_rms": float(receivers.found.std()),
        }
        if options.figures:
            from .._plots.prepare import draw_statics

            maps = {"Receiver": (receivers.xy, receivers.delay), "Shot": (shots.xy, shots.delay)}
            path_of = partial(options.figure, folder)
            draw_statics(path_of, survey.title, survey.axis, before, after, maps)
    survey.traces.warn_left_out()
    if doubtful.any():
        warn(
            f"{counted(doubtful.sum(), 'receiver')} with too little signal for a sure delay, "
            f"flagged doubtful: {named_places(receivers.xy[doubtful])}."
        )
    note(f"backend: {backend}")
    return record["summary"]


def _give_delays(
    passes: Passes, traces: Traces, options: Statics, given: dict[str, TableSource], converted: bool
) -> None:
    shots, receivers, words = passes.shots, passes.receivers, traces.words[passes.rows]
    if options.header_statics != "ignore":
        sign = -1 if options.header_statics == "add" else 1
        at_source, at_receiver = sign * pending_statics(words).T
        shots.given, receivers.given = shots.mean(at_source), receivers.mean(at_receiver)
        if words["sstat"].any() and not at_source.any() and not options.shot_statics:
            warn(
                f"{traces.name}: the headers say that statics were applied, so theirs are not used."
            )
    for kind, stations in (("source", shots), ("receiver", receivers))[: 1 if converted else 2]:
        if kind in given:
            table = read_delays(given[kind])
            values = table["delay"] - table.columns.get("elevation_delay", 0)
            stations.given = station_values(
                table, values, stations.xy, kind.replace("source", "shot")
            )


def _given_tables(options: Statics) -> dict[str, TableSource]:
    """P delays: of the shots, and from a folder, of the receivers too."""
    named = options.shot_statics
    if isinstance(named, Path) and named.is_dir():
        return statics_tables(named, converted=False)
    return {"source": named} if named else {}


def _is_converted(options: Statics) -> bool:
    if options.wave != "auto" or options.velocity or options.pp_velocity or options.pp:
        return options.wave != "pp" and not options.pp_velocity
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # they come again
        return Traces(options.files, options).component not in (
            "vertical",
            "rotated-vertical",
            "pressure",
        )


def _find_velocities(
    survey: StackSurvey,
    given: dict[str, TableSource],
    converted: bool,
    backend: Backend,
    folder: Path,
) -> Path:
    traces, rows = survey.traces, np.flatnonzero(survey.used)
    late = (
        trace_delays(traces, {"source": given["source"]}, True)
        if "source" in given
        else np.zeros(len(traces))
    )
    groups = [rows[some] for some in rows_by_key(receiver_numbers(traces)[rows])[1]]
    gathers = []
    groups = [groups[number] for number in sampled_gathers([len(some) for some in groups])]
    for group in groups:
        some = group[sampled_traces(survey.reader.offsets[group], len(groups))]
        gather = survey.reader.read(some, Counter())
        gathers.append(
            with_data(gather, delay(gather.data, -late[some] / traces.dt, traces.samples))
        )
    if (found := rough_velocities(gathers, converted, survey_surface(traces), backend)) is None:
        raise InputError(
            f"{traces.name}: no receiver's gather shows an event to take velocities from. Give "
            f"{'--velocity' if converted else '--pp-velocity'} TABLE."
        )
    names = ("t_ps", "v_ps", "gamma_moveout") if converted else ("t_pp", "v_rms")
    write_columns(folder / "velocity.csv", **dict(zip(names, found.T, strict=False)))
    return folder / "velocity.csv"


def _reader_of(path: Path) -> Callable[[Array], Section]:
    """It gives the mean of the stack's traces nearest to each of some places."""
    traces = Traces([path], Reading())
    check_domain(traces.files[0], "pp", "Give the PP stack.")
    stack = stack_of(traces)
    if stack.places.xy is None:
        raise InputError(f"{path}: its traces have no positions. Give a stack that psgpu wrote.")
    tree = KDTree(stack.places.xy)

    def read(points: Array) -> Section:
        nearest = tree.query(points, range(1, min(6, stack.count + 1)))[1]
        return Section(
            np.mean([stack.read(rows).data for rows in nearest.T], axis=0), traces.start, traces.dt
        )

    return read
