"""Maps traces between PS time, PP time and depth."""

import copy
from typing import Any

import numpy as np

from ..._backends import Backend
from ..._core.axes import TimeAxis
from ..._core.errors import InputError
from ..._core.tables import Table
from ..._core.types import Array
from ..._options.mapping import Domains
from ..functions import gamma0
from ..functions.lateral import LateralFunctions, Places
from ..functions.velocity import p_model

# Conventions.
# SEG-Y has no depth axis. By convention a metre is stored as a millisecond.
METRES_PER_STORED_SECOND = 1000.0
# Seconds, or kilometres, that an output's step may be.
_ROUND_STEPS = (2.5e-4, 5e-4, 1e-3, 2e-3, 4e-3, 5e-3, 1e-2)
_KNOT_STEP = 0.002  # seconds of PS time at which the relations are tabulated


class _Relations:
    """Each domain as a function of PS time, at any place."""

    def __init__(
        self, functions: LateralFunctions, pp: LateralFunctions | None, places: Places, last: float
    ) -> None:
        self._field = functions
        self._velocities = pp
        for field in filter(None, (self._field, self._velocities)):
            field.put_under(places).check_covers(places)
        self.varies = any(f and len(f.functions) > 1 for f in (self._field, self._velocities))
        rows = np.concatenate([function["t_ps"] for function in self._field.functions[:8]])
        # The relations are straight before time zero and after the last row.
        last = max(last, *(function["t_ps"][-1] for function in self._field.functions))
        rows = np.append(rows, [gamma0.table_surface(f).time for f in self._field.functions[:8]])
        self._t_ps = np.unique([-100, *np.arange(0, last + _KNOT_STEP, _KNOT_STEP), *rows, 1000])

    def __call__(self, domain: str, places: Places) -> Array:
        """A `domain` against PS time, shaped (places or 1, knots), in SEG-Y's units."""
        if domain == "ps":
            return self._t_ps[None]
        if domain == "depth" and self._velocities is None:
            return self._field.at(places, self._depth) / METRES_PER_STORED_SECOND
        t_pp = self._field.at(places, lambda function: gamma0.pp_time(function, self._t_ps))
        if domain == "pp" or self._velocities is None:
            return t_pp
        if any(gamma0.table_surface(function).has_water for function in self._field.functions):
            raise InputError(
                "under water, depths come from the gamma0 table's depth or v_ps. Drop "
                "--pp-velocity."
            )
        count = len(places) if self.varies else 1
        rows = enumerate(np.broadcast_to(t_pp, (count, t_pp.shape[1])))
        depths = [
            p_model(self._velocities, places[k : k + 1]).at_pp_time(row).depth for k, row in rows
        ]
        return np.array(depths) / METRES_PER_STORED_SECOND

    def _depth(self, function: Table) -> Array:
        """Depth (m) at each knot. At sea, it is below the sea's surface."""
        earth = gamma0.earth_of(function, with_depths=True)
        return earth.at_ps_time(self._t_ps).depth + earth.surface.water.thickness

    def convert(self, values: Array, source: str, target: str, places: Places) -> Array:
        given, wanted = np.broadcast_arrays(self(source, places), self(target, places))
        return np.array([np.interp(values, *pair) for pair in zip(given, wanted, strict=True)])


class Remapping:
    """Takes a stack's traces from one domain to another."""

    def __init__(
        self,
        functions: LateralFunctions,
        pp: LateralFunctions | None,
        places: Places,
        record: TimeAxis,
        source: str,
        target: str,
        options: Domains,
    ) -> None:
        """`functions` give gamma0. The traces are at `places`, on the axis `record`."""
        self._places = places
        self._record = record
        self._source = source
        self.target = target
        self._relations = _Relations(functions, pp, places, record.end if source == "ps" else 0)
        some = places[:: len(places) // 2000 + 1]
        span = self._relations.convert(record.times[[0, -1]], source, self.target, some)
        self.axis = self._output_axis(options, span.min(), span.max())

    def _output_axis(self, options: Domains, first: float, last: float) -> TimeAxis:
        unit = METRES_PER_STORED_SECOND if self.target == "depth" else 1.0
        step = self._record.dt
        if options.step:
            step = options.step / unit
        elif "depth" in (self._source, self.target):
            # A round number that keeps about as many samples as the input has.
            even = (last - first) / max(self._record.samples - 1, 1)
            step = max((s for s in _ROUND_STEPS if s <= even), default=_ROUND_STEPS[0])
        last = options.length / unit if options.length else last
        # On a whole millisecond, which every reader gets right.
        start = np.floor(round(np.floor(first / step + 1e-6) * step * 1000, 6)) / 1000
        return TimeAxis(float(start), step, int(np.ceil((last - start) / step - 1e-6)) + 1)

    def only(self, rows: Array) -> "Remapping":
        """The same mapping for some of its places, which are then numbered from 0."""
        part = copy.copy(self)
        part._places = self._places[rows]
        return part

    def __call__(self, data: Any, rows: Array | slice, backend: Backend) -> Any:
        """Maps `data`, which holds the traces at those `rows` of the places."""
        places = self._places[rows]
        sources = self._relations.convert(self.axis.times, self.target, self._source, places)
        return backend.remap(data, (sources - self._record.start) / self._record.dt)
