"""Prestack time migration, as the moveout and stack of equivalent-offset gathers."""

from dataclasses import dataclass, replace

import numpy as np

from ..._backends import Backend
from ..._backends.jobs import Batches, ScatterJob, StackJob
from ..._core.axes import TimeAxis
from ..._core.errors import warn
from ..._core.names import LARGEST
from ..._core.physics import USUAL_GAMMA
from ..._core.surface import Surface
from ..._core.tables import Table
from ..._core.types import Array
from ..functions.gamma0 import in_the_rocks, water_time
from ..functions.lateral import LateralFunctions, Places
from .depth_matched import DepthMatchedVelocities, PFunction, converted_velocity
from .equivalent_offset import rho_filtered
from .moveout import KNOT_STEP, at_offsets, job_without_bins

_EARLIEST = 0.1  # seconds; the gain for spreading goes no higher than it is here


class VelocityModel:
    """The velocities that a migration takes from its tables, at any place."""

    def __init__(self, pp: LateralFunctions, ps: LateralFunctions | None) -> None:
        """`ps` has v_c or gamma0. Without it the data are PP."""
        self._pp, self._ps = pp, ps
        self._impossible: set[int] = set()  # lines of the table

    def check(self, places: Places) -> list[DepthMatchedVelocities]:
        """Tries the tables at some places across the survey, and returns what they give."""
        for field in filter(None, (self._pp, self._ps)):
            field.put_under(places).check_covers(places)
        found = self.at(places)
        if any(each.p.impossible.any() for each in found):
            warn(
                f"{self._pp.name}: v_rms falls too fast for Dix's equation in places. The rms "
                "velocity stands in for those intervals."
            )
        if self._ps and self._impossible:
            lines = ", ".join(map(str, sorted(self._impossible)[:8]))
            warn(f"{self._ps.name}: no interval Vs explains v_c on line {lines}; passed over.")
        return found

    def at(self, places: Places) -> list[DepthMatchedVelocities]:
        each = (places[k : k + 1] for k in range(len(places)))
        return [replace(self._at(place), surface=place.surface) for place in each]

    def _at(self, place: Places) -> DepthMatchedVelocities:
        p = PFunction.at(self._pp, place)
        if self._ps is None:
            return DepthMatchedVelocities.uniform(p, 1.0)
        index, weights = self._ps.weights(place)
        parts = [self._matched(p, self._ps.functions[k], place.leg_velocity) for k in index[0]]
        t_ps = np.unique(np.concatenate([part.t_ps for part in parts]).round(6))
        t_ps = np.append(t_ps, t_ps[-1] + 1)  # so that the last gammas are blended too
        p_time: Array = weights[0] @ [part.p_time(t_ps) for part in parts]
        return DepthMatchedVelocities.from_gamma0(p, t_ps, t_ps / p_time - 1)

    def _matched(
        self, p: PFunction, function: Table, leg_velocity: float
    ) -> DepthMatchedVelocities:
        if not function.has("v_c"):
            rocks = in_the_rocks(function)
            return DepthMatchedVelocities.from_gamma0(p, rocks["t_ps"], rocks["gamma0"])
        t_ps, surface = function["t_ps"], Surface(water_time(function) * leg_velocity, leg_velocity)
        found, impossible = DepthMatchedVelocities.from_picks(
            p, np.maximum(t_ps, 1e-3), function["v_c"], USUAL_GAMMA, surface
        )
        if impossible.all():
            raise function.error(
                0, "no Vp/Vs from 1.25 to 15 gives this v_c with the PP velocities. Check both."
            )
        self._impossible.update(function.lines[impossible].tolist())
        return found


@dataclass(frozen=True)
class Imaging:
    """Makes a trace of each gather."""

    velocities: list[DepthMatchedVelocities]  # at each
    output: TimeAxis
    in_pp_time: bool
    power: float  # of the filter and the gain that undo the summing

    def __call__(self, gathers: Array, job: ScatterJob, backend: Backend) -> Array:
        axis = job.axis

        def batches() -> Batches:
            for number, gather in enumerate(gathers):
                live = np.flatnonzero(gather.any(axis=1))
                yield gather[live], at_offsets(2 * job.offsets[live], number)

        stack = backend.stack(self._moveout(axis), batches)[:, 0, 0]
        image = rho_filtered(stack, axis.dt, self.power)
        image /= np.maximum(axis.times, _EARLIEST) ** self.power
        if self.in_pp_time:
            times = np.array([each.recorded_ps_time(self.output.times) for each in self.velocities])
            return backend.remap(image, (times - axis.start) / axis.dt)
        first = round((self.output.start - axis.start) / axis.dt)
        return image[:, first : first + self.output.samples]

    def _moveout(self, axis: TimeAxis) -> StackJob:
        """A gather stacks as a PP midpoint gather does, at Vc and with no mute."""
        times = KNOT_STEP * np.arange(axis.end // KNOT_STEP + 2)
        curves = np.ones((len(self.velocities), 4, len(times)), np.float32)
        curves[:, 0] = [converted_velocity(*each.legs(times)[1]) for each in self.velocities]
        curves[:, 3] = LARGEST
        return job_without_bins(curves, axis)
