"""Reads traces ready for use: edited, of one polarity, conditioned, and with statics removed."""

import copy
from collections import Counter

import numpy as np

from .._core.axes import Section
from .._core.errors import warn
from .._core.interpolate import delay
from .._core.tables import rows_by_key
from .._core.types import Array
from .._io.traces import Traces
from .._methods.functions.lateral import Places
from .._methods.gather import Gather
from .._methods.signal import conditioning, editing
from .._methods.tie.pairs import StackedTraces
from .._options.reading import Conditioning
from .depths import source_legs, survey_surface
from .gathers import gather_keys, natural_grouping
from .suitability import check_header_statics


class GatherReader:
    def __init__(
        self, traces: Traces, delays: Array | None = None, *, prestack: bool = True
    ) -> None:
        """`delays` are the seconds by which each trace is late. A stack is only conditioned."""
        self.samples, self.axis = traces.reader, traces.axis
        self._conditioning, self._delays = traces.options.part(Conditioning), delays
        self._prestack = prestack
        conditioning.check(self._conditioning, self.axis)
        self.offsets = traces.geometry.require_offsets() if prestack else np.zeros(len(traces))
        if prestack:
            check_header_statics(traces, delays is not None)
        polarity = traces.options.polarity
        self.flip = polarity == "flip" or (polarity == "auto" and self._sign_flips(traces))
        if self.flip and polarity == "auto":
            warn(
                f"{traces.name}: the sign flips across the source, so traces at negative offsets "
                "were reversed. --polarity keep leaves them as they are."
            )

    def _sign_flips(self, traces: Traces) -> bool:
        """Decided once for the survey, from a few gathers spread through it."""
        if not self.offsets.min() < 0 < self.offsets.max():
            return False
        groups = rows_by_key(gather_keys(traces, natural_grouping(traces)))[1]
        split = [rows for rows in groups if self.offsets[rows].min() < 0 < self.offsets[rows].max()]
        found = [np.empty(0)]
        for rows in split[:: len(split) // 8 + 1]:
            rows = rows[np.argsort(np.abs(self.offsets[rows]))[:400]]
            data = self.samples.read(rows, Counter(), as_recorded=True)
            found.append(editing.mirror_correlations(data, self.offsets[rows], traces.dt))
        return editing.sign_flips(np.concatenate(found))

    def only(self, rows: Array) -> "GatherReader":
        """A reader of those rows alone, numbered from 0, small enough to send to a worker."""
        part = copy.copy(self)
        part.samples, part.offsets = self.samples.only(rows), self.offsets[rows]
        part._delays = None if self._delays is None else self._delays[rows]
        return part

    def read(self, rows: Array | None, left_out: Counter[str]) -> Gather:
        """One trace for each row, or for all. Those left out are all zero, and are counted."""
        rows = np.arange(len(self.offsets)) if rows is None else rows
        data, rms = self.samples.read_with_rms(rows, left_out, as_recorded=self._prestack)
        offsets = self.offsets[rows]
        if self._prestack:
            wild = editing.wild_traces(rms, offsets)
            data[wild] = 0
            left_out["wild"] += len(wild)
        if self.flip:
            data[offsets < 0] *= -1
        data = conditioning.condition(data, offsets, self.axis, self._conditioning)
        if self._delays is not None:
            data = delay(data, -self._delays[rows] / self.axis.dt, self.axis.samples)
        return Gather(data, offsets, self.axis.dt, self.axis.start)


def stack_of(traces: Traces) -> StackedTraces:
    reader = GatherReader(traces, prestack=False)

    def read(rows: Array) -> Section:
        return Section(reader.read(rows, traces.left_out).data, traces.start, traces.dt)

    places = Places(
        traces.geometry.positions,
        traces.words["cdp"],
        traces.geometry.to_lines,
        source_legs(traces),
        survey_surface(traces).velocity,
    )
    return StackedTraces(traces.name, len(traces), places, read)
