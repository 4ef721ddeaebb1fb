"""psgpu pzsum: the upgoing and the downgoing fields, from a hydrophone and a vertical."""

from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np

from .._backends import Backend, fetch, on_host
from .._core.axes import TimeAxis
from .._core.errors import InputError
from .._core.grid import receivers_of
from .._core.progress import Progress, between
from .._core.room import require_memory
from .._core.tables import table_rows
from .._core.types import Array
from .._engine.plan import Plan
from .._engine.runner import Runner
from .._engine.workspace import Workspace
from .._io.components import DEAD
from .._io.csv_files import write_csv
from .._io.headers import fields
from .._io.writer import check_storable, trace_writer
from .._methods.seabed.calibration import Calibration, check_receivers, verdict
from .._methods.seabed.summing import calibrate_receivers
from .._methods.signal import conditioning
from .._methods.sweeping import Work
from .._options.common import Summary
from .._options.prepare import Pzsum
from .._options.reading import Conditioning
from .._survey.components import Components
from .._survey.depths import water_of
from .._survey.gathers import shot_numbers
from .._survey.pairing import pair_with_pressure
from .._survey.shots import in_batches, in_runs
from .handover import Handover
from .sweeping import OnDisk, Resumable

_FIELDS = ("upgoing.sgy", "downgoing.sgy")
_MOST_DRAWN = 2**20  # samples
_COPIES = 15  # of its traces, that a task holds
_CALIBRATING = 0.4  # of the time
_LEAST_DRAWN = 12  # traces of a shot. With fewer, a receiver's gather is drawn.


def _fields(
    found: Calibration, receiver: Array, offsets: Array, axis: TimeAxis, filters: Conditioning,
    data: Any, backend: Backend,
) -> dict[str, Any]:  # fmt: skip
    *both, is_summed = found.separated(data[0], data[1], receiver, axis.dt)
    both = [fetch(conditioning.condition(each, offsets, axis, filters)) for each in both]
    return dict(zip(_FIELDS, both, strict=True)) | {"is_summed": is_summed}


class PzsumPlan(Plan[Pzsum]):
    command = "pzsum"
    outputs = (*_FIELDS, "receivers.csv")
    disk_cure = "It needs the size of the two components."

    def __init__(self, options: Pzsum, handover: Handover | None = None) -> None:
        super().__init__(options)
        self.inputs = [options.pressure, *options.vertical]
        pairs = pair_with_pressure(self.inputs, options, handover.first_files if handover else None)
        self._components = (pairs.h2, pairs.h1)
        self._rows = pairs.rows[::-1]
        vertical = pairs.h1
        rows = pairs.rows[0]
        self._axis = check_storable(vertical.axis)
        self._name = pairs.h2.name
        conditioning.check(options, self._axis)
        if not (water := water_of(vertical)):
            raise InputError(
                f"{vertical.name}: its headers put the receivers under no water. Give "
                "--water-depth METRES."
            )
        self._water = water.only(rows)
        points = vertical.geometry.receiver[rows] if vertical.geometry.has_coordinates else None
        self._stations, self._receiver = receivers_of(points, len(rows))
        require_memory(
            self.needs()["memory_bytes"],
            f"{vertical.name}: calibrating {len(self._stations):,} receivers",
            "Check that each node has one position in the headers, or split the survey.",
        )
        self._traces = Components.of(self._components, self._rows, self._water.distances, False)

    def needs(self) -> dict[str, int]:
        pairs = len(self._receiver)
        receivers = len(self._stations)
        return {
            "pairs": pairs,
            "receivers": receivers,
            "memory_bytes": 4 * 10**8 + 700 * pairs + round(200 * receivers / self._axis.dt),
            "disk_bytes": 2 * pairs * (240 + 4 * self._axis.samples),
        }

    def _own(self, some: Array) -> Array:
        """Each of those traces' receiver, counted from 0 among theirs."""
        return np.unique(self._receiver[some], return_inverse=True)[1]

    def _work(self, work: Workspace, runner: Runner, progress: Progress) -> dict[str, Any]:
        receiver = self._receiver
        found = calibrate_receivers(
            Resumable(self._traces, runner, work, "evidence", _COPIES),
            receiver,
            self._water,
            self._axis,
            partial(in_batches, samples=self._axis.samples),
            between(progress, 0, _CALIBRATING),
            work.remembered,
        )
        if not found.is_used.any():
            work.discard()  # it is about to be refused, and there is nothing to resume
        check_receivers(self._name, found, self._stations)

        summed = self._write(work, runner, found, between(progress, _CALIBRATING, 1))
        x, y = self._stations.T
        rows = table_rows(
            x=x, y=y, scale=np.where(found.is_used, found.scales, np.nan),
            coherence=found.coherence, method=found.methods,
            water_depth=np.bincount(receiver, self._water.at_receiver) / np.bincount(receiver),
            flag=found.flags,
        )  # fmt: skip
        write_csv(work.output / "receivers.csv", list(rows[0]), rows)
        if self.options.figures:
            self._draw(work, found)
        for traces in self._components:
            traces.warn_left_out()
        return {
            "pairs": summed,
            "receivers": len(self._stations),
            "left_out": int(np.count_nonzero(~found.is_used)),
            "scale": float(np.percentile(found.scales[found.is_used], 50, method="nearest")),
            "verdict": verdict(found),
        }

    def _write(
        self, work: Workspace, runner: Runner, found: Calibration, progress: Progress
    ) -> int:
        """Both fields take the vertical's headers. Returns the number of pairs that were summed."""
        vertical = self._components[1]
        rows = self._rows[1]
        summed = 0
        batches = in_runs(len(rows), self._axis.samples)
        filters = self.options.part(Conditioning)

        def summing(some: Array) -> Work:
            own = found.only(np.unique(self._receiver[some])), self._own(some)
            return partial(_fields, *own, self._water.distances[some], self._axis, filters)

        results = OnDisk(self._traces, runner).results(batches, summing, progress)
        with ExitStack() as files:
            writers = [
                files.enter_context(
                    trace_writer(work.output / name, self._axis, work.record, vertical.like)
                )
                for name in _FIELDS
            ]
            for result, some in zip(results, batches, strict=True):
                headers = vertical.reader.headers(rows[some])
                is_whole = result.arrays["is_summed"]
                fields(headers)["trid"][~is_whole] = DEAD
                for writer, name in zip(writers, _FIELDS, strict=True):
                    writer.write(headers, result.arrays[name])
                for traces, counts in zip(self._components, result.facts["left_out"], strict=True):
                    traces.left_out.update(counts)
                summed += int(is_whole.sum())
        return summed

    def _draw(self, work: Workspace, found: Calibration) -> None:
        from .._plots.seabed import draw_calibration, draw_fields

        title = self.options.pressure.name
        receiver = self._receiver
        draw_calibration(
            self.options.figure(work.output, "calibration"), title, self._stations, found
        )
        used = np.flatnonzero(found.is_used[receiver])
        shots = shot_numbers(self._components[1])
        middle = used[len(used) // 2]
        shots = shots[self._rows[1]]
        some = np.flatnonzero(shots == shots[middle])
        if len(some) < _LEAST_DRAWN:
            some = np.flatnonzero(receiver == receiver[middle])
        some = some[: max(_MOST_DRAWN // self._axis.samples, 1)]
        pressure, vertical = self._traces.only(some).read(on_host()).data
        up, down, _ = found.separated(pressure, vertical, receiver[some], self._axis.dt)
        path = self.options.figure(work.output, "fields")
        draw_fields(path, title, self._axis, pressure, up, down)


def run(options: Pzsum, handover: Handover | None = None) -> Summary:
    return PzsumPlan(options, handover).carry_out()
