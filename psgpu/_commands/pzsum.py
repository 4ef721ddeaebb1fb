"""psgpu pzsum: the upgoing and the downgoing fields, from a hydrophone and a vertical."""

from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._backends import Backend, core_count
from .._core.errors import InputError
from .._core.grid import receivers_of
from .._core.progress import Progress, between
from .._core.room import require_memory
from .._core.tables import table_rows
from .._core.types import Array
from .._engine.plan import Plan
from .._engine.runner import Runner
from .._engine.tasks import Result
from .._engine.workspace import Workspace
from .._io.components import DEAD
from .._io.csv_files import write_csv
from .._io.headers import fields
from .._io.records import Records
from .._io.writer import check_storable, trace_writer
from .._methods.seabed.calibration import Calibration, calibrate, check_receivers, verdict
from .._methods.seabed.evidence import (
    Pairs,
    calibrating_rows,
    ghost_stretch,
    receiver_evidence,
    sampled_receivers,
)
from .._methods.seabed.water import Water
from .._methods.signal import conditioning
from .._options.common import Summary
from .._options.prepare import Pzsum
from .._survey.depths import water_of
from .._survey.gathers import shot_numbers
from .._survey.pairing import pair_with_pressure
from .._survey.shots import in_batches

_FIELDS = ("upgoing.sgy", "downgoing.sgy")
_SAMPLES_A_TASK = 2**20
_CALIBRATING = 0.4  # of the time
_LEAST_DRAWN = 12  # traces of a shot. With fewer, a receiver's gather is drawn.


@dataclass(frozen=True)
class _Traces:
    """Some pairs."""

    readers: list[Records]  # of the pressure and of the vertical
    receiver: Array  # each trace's, counted from 0

    def load(self) -> tuple[tuple[Array, Array], list[Counter[str]]]:
        counts: list[Counter[str]] = [Counter(), Counter()]
        pressure, vertical = (
            reader.read(np.arange(len(self.receiver)), count, as_recorded=True)
            for reader, count in zip(self.readers, counts, strict=True)
        )
        return (pressure, vertical), counts


@dataclass(frozen=True)
class _Measuring(_Traces):
    water: Water
    stretch: float

    def pairs(self, loaded: Any, backend: Backend) -> Pairs:
        return Pairs.of(loaded[0], self.receiver, self.water, self.readers[0].axis, backend)

    def run(self, loaded: Any, backend: Backend, progress: Progress) -> Result:
        return Result(receiver_evidence(self.pairs(loaded, backend), self.stretch, backend))


@dataclass(frozen=True)
class _Summing(_Traces):
    calibration: Calibration

    def run(self, loaded: Any, backend: Backend, progress: Progress) -> Result:
        (pressure, vertical), counts = loaded
        dt = self.readers[0].axis.dt
        up, down, is_whole = self.calibration.separated(pressure, vertical, self.receiver, dt)
        return Result({"up": up, "down": down, "is_whole": is_whole}, {"left_out": counts})


class PzsumPlan(Plan[Pzsum]):
    command = "pzsum"
    outputs = (*_FIELDS, "receivers.csv")
    disk_cure = "It needs the size of the two components."

    def __init__(self, options: Pzsum) -> None:
        super().__init__(options)
        self.inputs = [options.pressure, *options.vertical]
        pairs = pair_with_pressure(self.inputs, options)
        self._components, self._rows = (pairs.h2, pairs.h1), pairs.rows[::-1]
        vertical, rows = pairs.h1, pairs.rows[0]
        self._axis, self._name = check_storable(vertical.axis), pairs.h2.name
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
        self._size = max(_SAMPLES_A_TASK // self._axis.samples, 1)

    def needs(self) -> dict[str, int]:
        pairs, receivers = len(self._receiver), len(self._stations)
        return {
            "pairs": pairs,
            "receivers": receivers,
            "memory_bytes": 4 * 10**8 + 700 * pairs + round(200 * receivers / self._axis.dt),
            "disk_bytes": 2 * pairs * (240 + 4 * self._axis.samples),
        }

    def _traces(self, some: Array) -> tuple[list[Records], Array]:
        readers = [
            traces.reader.only(rows[some])
            for traces, rows in zip(self._components, self._rows, strict=True)
        ]
        return readers, np.unique(self._receiver[some], return_inverse=True)[1]

    def _measuring(self, some: Array, stretch: float) -> _Measuring:
        return _Measuring(*self._traces(some), self._water.only(some), stretch)

    def _summing(self, some: Array, found: Calibration) -> _Summing:
        return _Summing(*self._traces(some), found.only(np.unique(self._receiver[some])))

    def _work(self, work: Workspace, runner: Runner, progress: Progress) -> dict[str, Any]:
        backend, receiver = runner.backend_for_tables(), self._receiver
        near = calibrating_rows(receiver, self._water.distances)
        sampled = sampled_receivers(receiver[near], self._water.distances[near])
        task = self._measuring(near[np.isin(receiver[near], sampled)], 1.0)
        sample = task.pairs(task.load(), backend)
        stretch = work.remembered(
            "ghost", lambda: Result(facts={"stretch": ghost_stretch(sample, backend)})
        ).facts["stretch"]

        batches = [near[some] for some in in_batches(receiver[near], self._axis.samples)]
        runner.run(
            "evidence", len(batches), lambda index: self._measuring(batches[index], stretch),
            between(progress, 0, _CALIBRATING), at_once=core_count(),
        )  # fmt: skip
        parts = [work.arrays(f"evidence{index}") for index in range(len(batches))]
        evidence = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        found = calibrate(evidence, sample, sampled, stretch, backend)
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
            self._draw(work, found, backend)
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
        vertical, rows, summed = self._components[1], self._rows[1], 0
        batches = np.split(np.arange(len(rows)), range(self._size, len(rows), self._size))
        results = runner.results(
            len(batches), lambda index: self._summing(batches[index], found), progress
        )
        with ExitStack() as files:
            writers = [
                files.enter_context(
                    trace_writer(work.output / name, self._axis, work.record, vertical.like)
                )
                for name in _FIELDS
            ]
            for result, some in zip(results, batches, strict=True):
                headers, is_whole = vertical.reader.headers(rows[some]), result.arrays["is_whole"]
                fields(headers)["trid"][~is_whole] = DEAD
                distances = self._water.distances[some]
                for writer, name in zip(writers, ("up", "down"), strict=True):
                    data = result.arrays[name]
                    writer.write(
                        headers, conditioning.condition(data, distances, self._axis, self.options)
                    )
                for traces, counts in zip(self._components, result.facts["left_out"], strict=True):
                    traces.left_out.update(counts)
                summed += int(is_whole.sum())
        return summed

    def _draw(self, work: Workspace, found: Calibration, backend: Backend) -> None:
        from .._plots.seabed import draw_calibration, draw_fields

        title, receiver = self.options.pressure.name, self._receiver
        draw_calibration(
            self.options.figure(work.output, "calibration"), title, self._stations, found
        )
        used, shots = np.flatnonzero(found.is_used[receiver]), shot_numbers(self._components[1])
        middle, shots = used[len(used) // 2], shots[self._rows[1]]
        some = np.flatnonzero(shots == shots[middle])
        if len(some) < _LEAST_DRAWN:
            some = np.flatnonzero(receiver == receiver[middle])
        some = some[: self._size]
        (pressure, vertical), _ = self._summing(some, found).load()
        up, down, _ = found.separated(pressure, vertical, receiver[some], self._axis.dt)
        path = self.options.figure(work.output, "fields")
        draw_fields(path, title, self._axis, pressure, up, down)


def run(options: Pzsum) -> Summary:
    return PzsumPlan(options).carry_out()
