"""psgpu statics: given delays, then shear receiver statics, then residual statics."""

import warnings
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from .._backends import Backend
from .._core.axes import Section, TimeAxis
from .._core.errors import DataWarning, InputError, counted, named_places, warn
from .._core.names import PP_COMPONENTS
from .._core.progress import Progress
from .._core.types import Array
from .._engine.plan import Plan
from .._engine.runner import Runner
from .._engine.workspace import Workspace
from .._io.csv_files import write_columns, write_csv
from .._io.functions import load_gamma0, load_moveout, load_pp_velocities
from .._io.headers import pending_statics
from .._io.text_header import check_domain
from .._io.traces import Traces
from .._methods.functions.smooth_gamma0 import SmoothGamma0, smooth_gamma0
from .._methods.geometry.blunders import with_mended_elevations
from .._methods.imaging.binned import Curves
from .._methods.imaging.cells import Cells
from .._methods.imaging.moveout import PS_FRACTION, Moveout, pp_moveout
from .._methods.rough_velocities import rough_velocities
from .._methods.statics import residual
from .._methods.statics.balanced_copy import Recipe, design_recipe
from .._methods.statics.passes import Passes
from .._methods.statics.stations import Stations
from .._methods.trial import Sample, Trial, sampled_rows
from .._options.common import Summary
from .._options.imaging import Mutes, StackingVelocities, SummingFiles
from .._options.prepare import USUAL_MAX_DELAY, Statics
from .._options.reading import Reading
from .._options.tables import TableSource
from .._survey.delays import PP_RECEIVERS, read_delays, statics_tables, station_values
from .._survey.depths import survey_surface
from .._survey.reader import stack_of
from .._survey.stack_files import open_stack
from .._survey.stacking import StackSurvey
from .balanced_copy import MOST_SAMPLES, BalancedCopy
from .handover import Handover

_PP_RESIDUAL = 0.012  # seconds, once refraction has found the bulk of a delay
_MUD_DELAY = 0.25  # seconds: what 40 m more or less of the softest mud gives
_SHALLOW_FRACTION = 0.8  # of the way to the receiver, where a shallow event converts


class StaticsPlan(Plan[Statics]):
    command = "statics"
    outputs = ("receivers.csv", "shots.csv")
    disk_cure = "Its balanced copy takes up to half the size of the traces, until it ends."

    def __init__(self, options: Statics, handover: Handover | None = None) -> None:
        super().__init__(options)
        self._given = _given_tables(options)
        self._converted = _is_converted(options)
        self.inputs = [*options.files_named(), *self._given.values()]
        flat = options.part(SummingFiles, datum=None, elevations=False, header_statics="ignore")
        self._survey = survey = StackSurvey(
            options.files,
            flat,
            PS_FRACTION if self._converted else 0.5,
            True,
            handover.analysed if handover else None,
        )
        self._rows = np.flatnonzero(survey.used)
        self._offsets = np.abs(survey.offsets[self._rows])
        located = survey.acquisition
        located = located if survey.has_sloping_seabed else with_mended_elevations(located)
        located = located.only(self._rows)
        self._shots = Stations(located.source, located.elevations[:, 0])
        self._receivers = Stations(located.receiver, located.elevations[:, 1])
        if min(len(self._receivers.xy), len(self._shots.xy)) < 3:
            raise InputError(f"{survey.name}: statics need three shots and receivers or more.")
        self._p_delays = self._give_delays()

    def needs(self) -> dict[str, int]:
        traces = len(self._rows)
        samples = self._survey.record.samples
        stacks = 4 * samples * (6 * len(self._receivers.xy) + traces // 15)
        return {
            "traces": traces,
            "shots": len(self._shots.xy),
            "receivers": len(self._receivers.xy),
            "memory_bytes": self._survey.memory + stacks + 16 * min(traces * samples, MOST_SAMPLES),
            "disk_bytes": 2 * samples * (traces + 2 * len(self._receivers.xy)),
        }

    def _give_delays(self) -> Array | None:
        """From the headers and the tables. For PS it returns the receivers' P delays, if known."""
        shots = self._shots
        receivers = self._receivers
        options = self.options
        words = self._survey.traces.words[self._rows]
        if options.header_statics != "ignore":
            sign = -1 if options.header_statics == "add" else 1
            at_source, at_receiver = sign * pending_statics(words).T
            shots.given = shots.mean(at_source)
            receivers.given = receivers.mean(at_receiver)
            if words["sstat"].any() and not at_source.any() and not options.shot_statics:
                warn(
                    f"{self._survey.name}: the headers say that statics were applied, so theirs "
                    "are not used."
                )
        values = {}
        for kind, stations in (("source", shots), ("receiver", receivers)):
            if kind in self._given:
                table = read_delays(self._given[kind])
                delays = table["delay"] - table.columns.get("elevation_delay", 0)
                name = kind.replace("source", "shot")
                values[kind] = station_values(table, delays, stations.xy, name)
        shots.given = values.get("source", shots.given)
        if self._converted:
            return values.get("receiver")
        receivers.given = values.get("receiver", receivers.given)
        return None

    def _work(self, work: Workspace, runner: Runner, progress: Progress) -> dict[str, Any]:
        options = self.options
        survey = self._survey
        backend = runner.backend_for_tables()
        work.record["wave"] = "ps" if self._converted else "pp"
        rows, gather = sampled_rows(self._receivers.of_trace, self._offsets)
        sample = self._sample(rows, gather, backend)
        moveout = self._moveout(sample, work, backend)
        curves = survey.curves(moveout, Mutes())
        cells = Cells(survey, curves)
        datum, slope_delays = self._to_datum(curves)

        def design() -> dict[str, Any]:
            trial = Trial(sample, curves.nmo(survey.axis), backend, cells.function[rows])
            return asdict(design_recipe(trial, survey_surface(survey.traces).time))

        recipe = Recipe.of(work.remembered("recipe", design))
        sweeps = 3 + 2 * options.iterations + 2 * bool(options.pp)
        reader = survey.reader.only(self._rows)
        is_quick = survey.traces.is_copied
        copy = BalancedCopy(reader, recipe, work, runner, sweeps, progress, is_quick)
        survey.traces.left_out.update(copy.make())
        nmo = curves.nmo(recipe.axis(survey.axis))
        ends = self._shots, self._receivers
        passes = Passes(copy, nmo, cells.function, self._offsets, ends, slope_delays, backend)

        max_delay = options.max_delay
        is_at_sea = survey_surface(survey.traces).has_water
        if self._converted and is_at_sea and max_delay == USUAL_MAX_DELAY:
            max_delay = _MUD_DELAY
        if self._given and not self._converted:
            max_delay = min(max_delay, _PP_RESIDUAL)
        found = residual.find_delays(
            passes, cells.of_trace, max_delay, options.iterations, self._p_delays, work.remembered
        )
        if options.pp and not residual.add_long_wavelengths(
            passes,
            self._pp_traces(options.pp),
            survey.places(self._receivers.xy),
            _gamma0_in(options.velocity),
        ):
            warn(
                f"{survey.name}: no tie to the PP stack confirms any long-wavelength delays, so "
                "they are left in. A --velocity table that has gamma0 helps the tie."
            )
        if options.figures:
            self._draw(work.output, found, passes.axis, recipe.step, backend)
        return datum | self._report(work.output, found)

    def _sample(self, rows: Array, gather: Array, backend: Backend) -> Sample:
        """Of receiver gathers, less the shots' delays as far as they are known."""
        survey = self._survey
        shots = self._shots
        data = survey.sample(self._rows[rows], backend)
        sample = Sample(data, self._offsets[rows], gather, survey.record).scaled()
        return sample.shifted(shots.given[shots.of_trace[rows]], backend)

    def _moveout(self, sample: Sample, work: Workspace, backend: Backend) -> Moveout:
        def find() -> dict[str, Any]:
            surface = survey_surface(self._survey.traces)
            if (found := rough_velocities(sample, self._converted, surface, backend)) is None:
                raise InputError(
                    f"{self._survey.name}: no receiver's gather shows an event to take velocities "
                    f"from. Give {'--velocity' if self._converted else '--pp-velocity'} TABLE."
                )
            return {"rows": found}

        table = self.options.velocity or self.options.pp_velocity
        if not table:
            names = ("t_ps", "v_ps", "gamma_moveout") if self._converted else ("t_pp", "v_rms")
            table = work.output / "velocity.csv"
            rows = work.remembered("velocity", find)["rows"]
            write_columns(table, **dict(zip(names, rows.T, strict=False)))
        if self._converted:
            return load_moveout(table, StackingVelocities(bin_by="acp"))
        return pp_moveout(load_pp_velocities(table))

    def _to_datum(self, curves: Curves) -> tuple[dict[str, float], Array]:
        """Sets the elevation statics. Returns the values used, and each trace's further delay (s).

        At sea the datum is the smoothed seabed. Stacks allow for its slope, so the tables do not.
        """
        survey = self._survey
        receivers = self._receivers
        vp, gamma = curves.halfway if survey.has_sloping_seabed else curves.at_surface
        vp, vs = self.options.replacement or (vp, vp / gamma)
        datum = self.options.datum
        besides = np.zeros(len(self._rows))
        datum = float(receivers.elevation.mean()) if datum is None else datum
        if survey.has_sloping_seabed:
            receivers.elevation_delay = (receivers.elevation - survey.datum_at(receivers.xy)) / vs
            besides = survey.seabed_delays(self._rows, vp, vs)
            besides -= receivers.elevation_delay[receivers.of_trace]
        else:
            for stations, speed in ((self._shots, vp), (receivers, vs)):
                stations.elevation_delay = (stations.elevation - datum) / speed
        return {"datum": datum, "replacement_vp": vp, "replacement_vs": vs}, besides

    def _pp_traces(self, path: Path) -> Section:
        """For each receiver, the mean of the stack's traces where its shorter offsets convert."""
        traces = open_stack([path], Reading())
        check_domain(traces.files[0], "pp", "Give the PP stack.")
        stack = stack_of(traces)
        if stack.places.xy is None:
            raise InputError(
                f"{path}: its traces have no positions. Give a stack that psgpu wrote."
            )
        points = self._survey.acquisition.conversion_points(_SHALLOW_FRACTION, self._rows)
        weights = 1 / (1 + (self._offsets / np.median(self._offsets)) ** 6)
        mean = self._receivers.mean
        under = np.column_stack([mean(weights * column) / mean(weights) for column in points.T])
        nearest = KDTree(stack.places.xy).query(under, range(1, min(6, stack.count + 1)))[1]
        data = np.mean([stack.read(rows).data for rows in nearest.T], axis=0)
        return Section(data, traces.start, traces.dt)

    def _report(self, folder: Path, found: residual.Outcome) -> dict[str, Any]:
        """Writes the tables, gives the warnings, and returns the summary."""
        shots = self._shots
        receivers = self._receivers
        doubtful = found.is_doubtful
        if self._p_delays is not None:
            write_columns(folder / PP_RECEIVERS, **read_delays(self._given["receiver"]).columns)
        rows = receivers.rows(fold=receivers.fold, flag=np.where(doubtful, "doubtful", ""))
        write_csv(folder / "receivers.csv", list(rows[0]), rows)
        write_csv(folder / "shots.csv", ("x", "y", "delay", "elevation_delay"), shots.rows())
        self._survey.traces.warn_left_out()
        if not found.is_better:
            warn(
                f"{self._survey.name}: the delays that were found do not strengthen the stack, so "
                "the tables hold only the elevation statics and any delays that were given."
            )
        if doubtful.any():
            warn(
                f"{counted(doubtful.sum(), 'receiver')} with too little signal for a sure delay, "
                f"flagged doubtful: {named_places(receivers.xy[doubtful])}."
            )
        return {
            "receivers": len(receivers.xy),
            "shots": len(shots.xy),
            "doubtful": int(doubtful.sum()),
            "receiver_rms": float(receivers.found.std()),
            "stack_power": found.stack_power,
            "applied": found.is_better,
            "verdict": [f"The delays multiply the stack's power by {found.stack_power:.2f}."],
        }

    def _draw(
        self, folder: Path, found: residual.Outcome, axis: TimeAxis, step: int, backend: Backend
    ) -> None:
        from .._plots.prepare import draw_statics

        before, after = (
            residual.finely(each, step, backend) for each in (found.before, found.after)
        )
        fine = TimeAxis(axis.start, axis.dt / step, before.shape[1])
        ends = {"Receiver": self._receivers, "Shot": self._shots}
        maps = {name: (stations.xy, stations.delay) for name, stations in ends.items()}
        draw_statics(
            partial(self.options.figure, folder), self._survey.title, fine, before, after, maps
        )


def run(options: Statics, handover: Handover | None = None) -> Summary:
    return StaticsPlan(options, handover).carry_out()


def _gamma0_in(table: TableSource | None) -> SmoothGamma0 | None:
    """A scan's velocities have it, and others need not."""
    with suppress(InputError):
        return smooth_gamma0(load_gamma0(table, quiet=True).functions) if table else None
    return None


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
        return Traces(options.files, options).component not in PP_COMPONENTS
