"""Maps a stack or volume between PS time, PP time and depth."""

from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from .._backends import Backend
from .._core.axes import TimeAxis
from .._core.checks import number, one_of, require_disk
from .._core.errors import InputError
from .._core.types import Array, Progress, no_progress
from .._io.output import provenance
from .._io.tables import Table
from .._io.traces import Traces
from .._io.writer import check_storable, staged_traces
from .._methods.functions import gamma0
from .._methods.functions.lateral import Places
from .._methods.functions.velocity import load_pp_velocities, p_velocities
from .._options.reading import ReadOptions
from .._survey.reader import GatherReader

DOMAINS = ("ps", "pp", "depth")
# SEG-Y has no depth axis. By convention a metre is stored as a millisecond.
METRES_PER_STORED_SECOND = 1000.0
_KNOT_STEP = 0.002  # seconds of PS time at which the relations are tabulated


@dataclass(frozen=True)
class Mapping:
    source: str = "ps"
    target: str = "pp"
    step: float | None = None  # of the output, in seconds or metres
    length: float | None = None  # the last output time or depth

    def __post_init__(self) -> None:
        if one_of("--from", self.source, DOMAINS) == one_of("--to", self.target, DOMAINS):
            raise InputError(f"--from and --to are both {self.source}. Change one.")
        for name, value in (("--step", self.step), ("--length", self.length)):
            if value is not None:
                number(name, value, above=0)

    @classmethod
    def of(cls, source: str, to: str | None, step: float | None, length: float | None) -> "Mapping":
        """With no target named, PS goes to PP, and the others come back to PS."""
        return cls(source, to or ("pp" if source == "ps" else "ps"), step, length)


def places_of(traces: Traces) -> Places:
    return Places(traces.geometry.positions, traces.words["cdp"])


class _Relations:
    """Each domain as a function of PS time, at any place."""

    def __init__(self, table: Path, pp_velocity: Path | None, places: Places, last: float) -> None:
        self._field = gamma0.load_gamma0(table)
        self._velocities = load_pp_velocities(pp_velocity) if pp_velocity else None
        for field in filter(None, (self._field, self._velocities)):
            field.check_covers(places)
        self.varies = any(f and len(f.functions) > 1 for f in (self._field, self._velocities))
        rows = np.concatenate([function["t_ps"] for function in self._field.functions[:8]])
        # The relations are straight before time zero and after the last row.
        last = max(last, *(function["t_ps"][-1] for function in self._field.functions))
        self._t_ps = np.unique([-100, *np.arange(0, last + _KNOT_STEP, _KNOT_STEP), *rows, 1000])

    def __call__(self, domain: str, places: Places) -> Array:
        """Shaped (places or 1, knots), in the units that SEG-Y stores."""
        if domain == "ps":
            return self._t_ps[None]
        if domain == "depth" and self._velocities is None:
            return self._field.at(places, self._depth) / METRES_PER_STORED_SECOND
        t_pp = self._field.at(places, lambda function: gamma0.pp_time(function, self._t_ps))
        if domain == "pp" or self._velocities is None:
            return t_pp
        count = len(places) if self.varies else 1
        speeds = [
            np.sqrt(
                p_velocities(self._velocities, places[k : k + 1], 0).mean_squares(row, np.zeros(1))
            )
            for k, row in enumerate(np.broadcast_to(t_pp, (count, t_pp.shape[1]))[:, 1:])
        ]
        below = np.cumsum(np.diff(t_pp[:, 1:]) * speeds / 2, axis=1)
        above = t_pp[:, :1] * np.array(speeds)[:, :1] / 2
        return np.hstack([above, 0 * above, below]) / METRES_PER_STORED_SECOND

    def _depth(self, function: Table) -> Array:
        return gamma0.depth(function, self._t_ps)

    def convert(self, values: Array, source: str, target: str, places: Places) -> Array:
        given, wanted = np.broadcast_arrays(self(source, places), self(target, places))
        return np.array([np.interp(values, *pair) for pair in zip(given, wanted, strict=True)])


def map_file(
    path: Path,
    table: Path,
    output: Path,
    *,
    backend: Backend,
    mapping: Mapping,
    reading: ReadOptions,
    pp_velocity: Path | None = None,
    force: bool = False,
    progress: Progress = no_progress,
) -> tuple[int, TimeAxis]:
    """Returns the number of traces written, and their axis."""
    traces = Traces([path], reading)
    reader, places = GatherReader(traces, prestack=False), places_of(traces)
    ends = traces.start + traces.dt * np.array([0, traces.samples - 1])
    relations = _Relations(table, pp_velocity, places, ends[1] if mapping.source == "ps" else 0)
    some = places[:: len(traces) // 2000 + 1]
    reach = relations.convert(ends, mapping.source, mapping.target, some)
    axis = check_storable(_output_axis(traces, mapping, reach.min(), reach.max()))
    require_disk(len(traces) * (240 + 4 * axis.samples), output, "the output", "Free some space.")

    inputs = [path, table, *filter(None, [pp_velocity])]
    parameters = {"inputs": inputs, **asdict(mapping), "reading": asdict(reading)}
    record = provenance("ps2pp", parameters, backend.name)
    with staged_traces(output, axis, record, inputs, force, traces.files[0]) as writer:
        for rows in traces.batches(512):
            sources = relations.convert(axis.times, mapping.target, mapping.source, places[rows])
            mapped = backend.remap(
                reader.read(rows, traces.left_out).data, (sources - traces.start) / traces.dt
            )
            writer.write(traces.reader.headers(rows), mapped)
            progress((rows[-1] + 1) / len(traces))
    traces.left_out["all-zero"] = 0  # a stack's empty bins are no fault
    traces.warn_left_out()
    return len(traces), axis


def _output_axis(traces: Traces, mapping: Mapping, first: float, last: float) -> TimeAxis:
    unit = METRES_PER_STORED_SECOND if mapping.target == "depth" else 1.0
    step = traces.dt
    if mapping.step:
        step = mapping.step / unit
    elif "depth" in (mapping.source, mapping.target):
        # A round number that keeps about as many samples as the input has.
        even = (last - first) / max(traces.samples - 1, 1)
        step = max((s for s in (5e-4, 1e-3, 2e-3, 4e-3, 5e-3, 1e-2) if s <= even), default=2.5e-4)
    last = mapping.length / unit if mapping.length else last
    # On a whole millisecond, which every reader gets right.
    start = np.floor(round(np.floor(first / step + 1e-6) * step * 1000, 6)) / 1000
    return TimeAxis(float(start), step, int(np.ceil((last - start) / step - 1e-6)) + 1)
