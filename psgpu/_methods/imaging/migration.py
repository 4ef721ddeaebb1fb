"""Prestack time migration, as the NMO stack of equivalent-offset gathers."""

from dataclasses import dataclass, replace

import numpy as np

from ..._backends import Backend
from ..._backends.jobs import Batches, ScatterJob, StackJob
from ..._core.axes import TimeAxis
from ..._core.earth import EarthModel
from ..._core.errors import warn
from ..._core.names import LARGEST
from ..._core.physics import USUAL_GAMMA
from ..._core.surface import NO_WATER
from ..._core.tables import Table
from ..._core.types import Array
from ..functions.gamma0 import in_the_rocks, table_surface
from ..functions.lateral import LateralFunctions, Places
from ..functions.velocity import p_model
from .depth_matched import matched_to_gamma0, matched_to_picks
from .equivalent_offset import rho_filtered
from .moveout import KNOT_STEP, at_offsets, job_without_bins

# Set by trial; benchmarks/eom.py checks it.
_EARLIEST = 0.1  # seconds; the gain for spreading goes no higher than it is here


class VelocityModel:
    """The velocities that a migration takes from its tables, at any place."""

    def __init__(self, pp: LateralFunctions, ps: LateralFunctions | None) -> None:
        """`ps` has v_c or gamma0. Without it the data are PP."""
        self._pp = pp
        self._ps = ps
        self._impossible: set[int] = set()  # lines of the table

    def check(self, places: Places) -> list[EarthModel]:
        """Tries the tables at some places across the survey, and returns what they give."""
        for field in filter(None, (self._pp, self._ps)):
            field.put_under(places).check_covers(places)
        found = self.at(places)
        if any(each.is_impossible.any() for each in found):
            warn(
                f"{self._pp.name}: v_rms falls too fast for Dix's equation in places. The rms "
                "velocity stands in for those intervals."
            )
        if self._ps and self._impossible:
            lines = ", ".join(map(str, sorted(self._impossible)[:8]))
            warn(f"{self._ps.name}: no interval Vs explains v_c on line {lines}; passed over.")
        return found

    def at(self, places: Places) -> list[EarthModel]:
        return [self._at(places[k : k + 1]) for k in range(len(places))]

    def _at(self, place: Places) -> EarthModel:
        earth = p_model(self._pp, place)
        if self._ps is None:
            return earth
        (index,), (weights,) = self._ps.weights(place)
        parts = [self._matched(earth, self._ps.functions[k], place.leg_velocity) for k in index]
        parts = [replace(part, surface=NO_WATER) for part in parts]
        t_ps = np.unique(np.concatenate([part.t_ps for part in parts]).round(6))
        t_ps = np.append(t_ps, t_ps[-1] + 1)  # so that the last gammas are blended too
        p_time = weights @ [part.at_ps_time(t_ps).p_time for part in parts]
        return matched_to_gamma0(earth, t_ps, t_ps / p_time - 1)

    def _matched(self, earth: EarthModel, function: Table, leg_velocity: float) -> EarthModel:
        if not function.has("v_c"):
            rocks = in_the_rocks(function)
            return matched_to_gamma0(earth, rocks["t_ps"], rocks["gamma0"])
        earth = replace(earth, surface=table_surface(function, leg_velocity))
        t_ps = np.maximum(function["t_ps"], 1e-3)
        found, impossible = matched_to_picks(earth, t_ps, function["v_c"], USUAL_GAMMA)
        if impossible.all():
            raise function.error(
                0, "no Vp/Vs from 1.25 to 15 gives this v_c with the PP velocities. Check both."
            )
        self._impossible.update(function.lines[impossible].tolist())
        return found


@dataclass(frozen=True)
class Imaging:
    """Stacks each gather into a trace of the image."""

    velocities: list[EarthModel]  # at each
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
            times = np.array([each.at_pp_time(self.output.times).t_ps for each in self.velocities])
            return backend.remap(image, (times - axis.start) / axis.dt)
        first = round((self.output.start - axis.start) / axis.dt)
        return image[:, first : first + self.output.samples]

    def _moveout(self, axis: TimeAxis) -> StackJob:
        """The stacking job.

        A gather stacks as a PP midpoint gather does, at Vc and with no mute.
        """
        times = KNOT_STEP * np.arange(axis.end // KNOT_STEP + 2)
        curves = np.ones((len(self.velocities), 4, len(times)), np.float32)
        curves[:, 0] = [each.at_ps_time(times).v_c for each in self.velocities]
        curves[:, 3] = LARGEST
        return job_without_bins(curves, axis)
