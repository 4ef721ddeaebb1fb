"""psgpu statics: given delays, then shear receiver statics, then residual statics."""

from collections import Counter
from functools import partial

import numpy as np

from .._core.errors import counted, named_places, note, warn
from .._core.types import Array
from .._io.csv_files import write_csv
from .._io.functions import load_moveout
from .._io.headers import pending_statics
from .._io.output import staged_folder
from .._io.run_record import provenance
from .._io.traces import Traces
from .._methods.choosing import chosen_backend
from .._methods.imaging.moveout import PS_FRACTION
from .._methods.statics.shear import Passes, find_delays
from .._options.common import Summary
from .._options.imaging import Mutes, StackingVelocities, SummingFiles
from .._options.prepare import Statics
from .._survey.delays import read_delays, station_values
from .._survey.stacking import StackSurvey

OUTPUTS = ("receivers.csv", "shots.csv")


def run(options: Statics) -> Summary:
    backend = chosen_backend(options)
    inputs = [*options.files, options.velocity, options.shot_statics]
    record = provenance("statics", options.record(), backend.name)
    with staged_folder(options.output, OUTPUTS, inputs, options.force, record) as folder:
        flat = options.part(SummingFiles, datum=None, elevations=False, header_statics="ignore")
        survey = StackSurvey(options.files, flat, PS_FRACTION)
        job = survey.job(load_moveout(options.velocity, StackingVelocities(bin_by="acp")), Mutes())

        def read(rows: Array, first_time: bool) -> Array:
            return survey.reader.read(
                rows, survey.traces.left_out if first_time else Counter()
            ).data

        passes = Passes(survey, job, read, backend, options.progress, options.iterations)
        shots, receivers = passes.shots, passes.receivers
        datum = passes.to_datum(options.datum, options.replacement)
        _give_delays(passes, survey.traces, options)
        before, after, doubtful = find_delays(passes, options.max_delay)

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


def _give_delays(passes: Passes, traces: Traces, options: Statics) -> None:
    shots, receivers, words = passes.shots, passes.receivers, traces.words[passes.rows]
    if options.header_statics != "ignore":
        sign = -1 if options.header_statics == "add" else 1
        at_source, at_receiver = sign * pending_statics(words).T
        shots.given, receivers.given = shots.mean(at_source), receivers.mean(at_receiver)
        if words["sstat"].any() and not at_source.any() and not options.shot_statics:
            warn(
                f"{traces.name}: the headers say that statics were applied, so theirs are not used."
            )
    if options.shot_statics:
        table = read_delays(options.shot_statics)
        given = table["delay"] - table.columns.get("elevation_delay", 0)
        shots.given = station_values(table, given, shots.xy, "shot")
