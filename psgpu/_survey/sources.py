"""A gather with what goes with it, small enough to send to a worker."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from .._core.surface import Surface
from .._core.types import Array
from .._io.traces import Traces
from .._methods.gather import Gather
from .._methods.velocity.analysis import Setting
from .._methods.velocity.lateral import Lateral, is_two_sided, levelled
from .depths import source_legs, surface_of
from .gathers import GatherIndex
from .reader import GatherReader

_NEIGHBOURS, _REACH = 6, 450.0  # metres
_NEIGHBOURS_TRACES = 400


@dataclass(frozen=True)
class _Located:
    reader: GatherReader
    ends: tuple[Array, Array] | None  # the sources and the receivers

    def read(self, left_out: Counter[str]) -> Gather:
        gather = self.reader.read(None, left_out)
        gather.source, gather.receiver = self.ends or (None, None)
        return gather


@dataclass(frozen=True)
class GatherSource:
    own: _Located
    neighbours: list[_Located]
    centre: Array | None
    surface: Surface
    converted: bool

    def read(self, left_out: Counter[str], pp: Lateral | None = None) -> tuple[Gather, Setting]:
        """With any dip or lateral change taken out."""
        gather, others = self.own.read(left_out), [each.read(Counter()) for each in self.neighbours]
        gather, lateral = levelled(gather, others, self.centre, self.converted, self.surface, pp)
        return gather, Setting(self.surface, lateral)


class GatherSources:
    """Of one component. `rows` gives each gather's, by number, and `members` their places."""

    def __init__(
        self,
        traces: Traces,
        reader: GatherReader,
        members: list[GatherIndex],
        rows: dict[int, Array],
        converted: bool,
    ) -> None:
        self._traces, self._reader, self._rows, self._converted = traces, reader, rows, converted
        self._legs = source_legs(traces)
        self._placed = [m for m in members if m.number in rows and np.isfinite(m.x)]

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree([(member.x, member.y) for member in self._placed])

    def _located(self, rows: Array) -> _Located:
        geometry = self._traces.geometry
        has_ends = geometry.has_coordinates and not self._traces.options.offsets
        ends = (geometry.source[rows], geometry.receiver[rows]) if has_ends else None
        return _Located(self._reader.only(rows), ends)

    def of(self, member: GatherIndex) -> GatherSource | None:
        if (rows := self._rows.get(member.number)) is None:
            return None
        own, centre, others = self._located(rows), np.array([member.x, member.y]), []
        if (
            own.ends
            and np.isfinite(member.x)
            and len(rows) <= _NEIGHBOURS_TRACES
            and not is_two_sided(own.ends[1] - own.ends[0])
        ):
            distances, nearest = self._tree.query(centre, range(1, 60), distance_upper_bound=_REACH)
            near = [
                self._placed[k] for k, d in zip(nearest, distances, strict=True) if 1 < d < _REACH
            ]
            near = [m for m in near if m.azimuth == member.azimuth or np.isnan(member.azimuth)]
            others = [
                self._located(self._rows[m.number])
                for m in near[:: -(-len(near) // _NEIGHBOURS) or 1]
            ]
        surface = surface_of(self._legs[rows], self._traces.options)
        return GatherSource(
            own, others, centre if np.isfinite(member.x) else None, surface, self._converted
        )
