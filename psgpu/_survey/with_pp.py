"""Supplies each PS gather with P velocities: from a table, or by scanning its PP twin."""

from collections.abc import Mapping

import numpy as np

from .._core.errors import InputError
from .._core.names import REPEATS
from .._core.types import Array
from .._io.functions import load_pp_velocities
from .._io.traces import Traces
from .._methods.functions.lateral import Places
from .._methods.functions.velocity import PVelocities, p_velocities
from .._methods.velocity.grid import pp_picking
from .._options.reading import Reading
from .._options.scan import Scan
from .._options.tables import TableSource
from .delays import trace_delays
from .gathers import GatherIndex, Sorting
from .reader import GatherReader
from .sources import GatherSource, GatherSources
from .suitability import check_component, check_ghost
from .working_copy import FindCopy


def places_of(members: list[GatherIndex], to_lines: Array | None) -> Places:
    xy = np.array([(member.x, member.y) for member in members])
    return Places(
        xy if np.isfinite(xy).all() else None, np.array([m.number for m in members]), to_lines
    )


class PPSource:
    def __init__(
        self,
        options: Scan,
        ps: Traces,
        sorting: Sorting,
        statics: Mapping[str, TableSource],
        find_copy: FindCopy | None = None,
        own_reading: Reading | None = None,
    ) -> None:
        """The PP files are read as the PS files are, unless they have their `own_reading`."""
        self._options = options
        self._to_lines = ps.geometry.to_lines
        self._table = load_pp_velocities(options.pp_velocity) if options.pp_velocity else None
        if self._table:
            self._table.check_covers(places_of(sorting.members, self._to_lines))
        self.traces: Traces | None = None
        self.sources: GatherSources | None = None
        self.picking = pp_picking(options, options.pp_vps)
        if not options.pp:
            return
        same_file = [path.resolve() for path in options.pp] == [f.path.resolve() for f in ps.files]
        chosen = options.pp_traces or ps.options.traces
        channels = ps.options.channels
        if not same_file and channels != (REPEATS,):
            channels = None
        reading = ps.options.part(
            Reading, traces=chosen, component=None, channels=channels, polarity="keep"
        )
        if own_reading:
            reading = own_reading.part(Reading, polarity="keep")
        traces = Traces(options.pp, reading, if_mixed="vertical")
        if same_file and options.pp_traces is None and traces.component == ps.component:
            raise InputError(f"{ps.name} is both the PS and the PP file. Give --pp-traces.")
        if find_copy:
            find_copy(traces)
        check_component(traces, converted=False)
        check_ghost(traces)
        twins = sorting.pp_rows(traces)
        if not twins.keys() & {member.number for member in sorting.members}:
            raise InputError(
                f"{traces.name}: none of its gathers (by {sorting.by}) is in {ps.name}. "
                "Check the headers, or change --gather-by."
            )
        delays = trace_delays(traces, statics, True) if statics else None
        self.traces = traces
        self.sources = GatherSources(
            traces, GatherReader(traces, delays), sorting.members, twins, False
        )

    def velocities(self, members: list[GatherIndex]) -> PVelocities | None:
        """The table's, in recorded time, at the middle one of those gathers."""
        if self._table is None:
            return None
        place = places_of([members[len(members) // 2]], self._to_lines)
        return p_velocities(self._table, place, self._options.pp_error)

    def twin(self, member: GatherIndex) -> GatherSource | None:
        return self.sources.of(member) if self.sources else None
