"""Reads traces ready for use: edited, of one polarity, conditioned, and with statics removed."""

import copy
from collections import Counter
from contextlib import nullcontext
from typing import Any

import numpy as np

from .._backends import Backend, column, on_host
from .._core.axes import Section
from .._core.errors import warn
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
        self.samples = traces.source
        self.axis = traces.axis
        self._conditioning = traces.options.part(Conditioning)
        self._delays = delays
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
            data = self.samples.decoded(rows, Counter(), True).data
            found.append(editing.mirror_correlations(data, self.offsets[rows], traces.dt))
        return editing.sign_flips(np.concatenate(found))

    def only(self, rows: Array) -> "GatherReader":
        """A reader of those rows alone, numbered from 0, small enough to send to a worker."""
        part = copy.copy(self)
        part.samples = self.samples.only(rows)
        part.offsets = self.offsets[rows]
        part._delays = None if self._delays is None else self._delays[rows]
        return part

    def read(
        self, rows: Array | None, left_out: Counter[str], backend: Backend | None = None
    ) -> Gather:
        """One trace for each row, or for all. Those left out are all zero, and are counted.

        They are on the `backend`, or else in main memory.
        """
        rows = np.arange(len(self.offsets)) if rows is None else rows
        found = self.samples.decoded(rows, left_out, self._prestack, backend)
        with backend.active() if backend else nullcontext():
            return self.prepared(rows, found.data, found.rms, left_out, backend)

    def prepared(
        self, rows: Array, data: Any, rms: Array, left_out: Counter[str], backend: Backend | None
    ) -> Gather:
        """The same, from samples that are decoded already. Those are left as they are."""
        offsets = self.offsets[rows]
        signs = np.ones(len(rows))
        if self._prestack:
            wild = editing.wild_traces(rms, offsets)
            signs[wild] = 0
            left_out["wild"] += len(wild)
        if self.flip:
            signs[offsets < 0] *= -1
        if (signs != 1).any():
            data = data * column(data, signs)
        data = conditioning.condition(data, offsets, self.axis, self._conditioning)
        if self._delays is not None:
            data = (backend or on_host()).shifted(data, -self._delays[rows] / self.axis.dt)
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
        traces.geometry.lines if np.ptp(traces.geometry.lines, axis=0).any() else None,
    )
    return StackedTraces(traces.name, len(traces), places, read)
