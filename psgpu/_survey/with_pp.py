"""Supplies each PS gather with P velocities: from a table, or by scanning its PP twin."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .._core.axes import Range
from .._core.checks import number
from .._core.errors import InputError
from .._io.traces import Traces
from .._methods.functions.lateral import Places
from .._methods.functions.velocity import load_pp_velocities, p_velocities
from .._methods.velocity.earth import PVelocities
from .._options.scan import ScanSettings
from .delays import trace_delays
from .gathers import Member, Sorting
from .reader import GatherReader


@dataclass(frozen=True)
class PPOptions:
    pp: tuple[Path, ...] = ()
    pp_traces: slice | None = None
    pp_vps: Range = (1000, 7000, 20)
    pp_velocity: Path | None = None
    pp_error: float = 0.01  # of the table's velocities, as a fraction

    def __post_init__(self) -> None:
        if self.pp and self.pp_velocity:
            raise InputError("--pp and --pp-velocity both give the P velocities. Choose one.")
        if number("--pp-error", self.pp_error, least=0) > 0.5:
            raise InputError(f"--pp-error {self.pp_error:g} is too large. Give 0.02 for 2%.")

    @property
    def inputs(self) -> list[Path]:
        return [*self.pp, *filter(None, [self.pp_velocity])]


def places_of(members: list[Member]) -> Places:
    xy = np.array([(member.x, member.y) for member in members])
    return Places(xy if np.isfinite(xy).all() else None, np.array([m.number for m in members]))


class PPSource:
    def __init__(
        self,
        options: PPOptions,
        ps: Traces,
        sorting: Sorting,
        settings: ScanSettings,
        shot_statics: Path | None,
    ) -> None:
        self._options = options
        self._table = load_pp_velocities(options.pp_velocity) if options.pp_velocity else None
        if self._table:
            self._table.check_covers(places_of(sorting.members))
        self.traces: Traces | None = None
        if not options.pp:
            return
        same_file = [path.resolve() for path in options.pp] == [f.path.resolve() for f in ps.files]
        if same_file and options.pp_traces is None and ps.components[ps.live][0] in (1, 12):
            raise InputError(f"{ps.name} is both the PS and the PP file. Give --pp-traces.")
        chosen = options.pp_traces or ps.options.traces
        reading = replace(ps.options, traces=chosen, component=None, polarity="keep")
        traces = Traces(options.pp, reading, if_mixed="vertical")
        self._twins = sorting.pp_rows(traces)
        if not self._twins.keys() & {member.number for member in sorting.members}:
            raise InputError(
                f"{traces.name}: none of its gathers (by {sorting.by}) is in {ps.name}. "
                "Check the headers, or change --gather-by."
            )
        delays = trace_delays(traces, {"source": shot_statics}, True) if shot_statics else None
        self.traces, self._reader = traces, GatherReader(traces, delays)
        self._settings = replace(
            settings, t0=None, vps=options.pp_vps, gamma=None, moveout="hyperbolic", fit=True
        )

    def of(self, member: Member) -> PVelocities | tuple[GatherReader, ScanSettings] | None:
        """The velocities, or the PP gather to find them in."""
        if self._table:
            return p_velocities(self._table, places_of([member]), self._options.pp_error)
        if self.traces is None or member.number not in self._twins:
            return None
        return self._reader.only(self._twins[member.number]), self._settings
