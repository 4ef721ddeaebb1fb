"""The velocities that a migration takes from its tables, at any place."""

from pathlib import Path

import numpy as np

from ..._core.errors import InputError, warn
from ..._core.physics import USUAL_GAMMA
from ..._core.types import Array
from ..._io.tables import Table, read_table
from ..functions.gamma0 import load_gamma0
from ..functions.lateral import PLACE_COLUMNS, Field, Places
from ..functions.velocity import load_pp_velocities, load_velocities
from .depth_matched import Matched, PFunction


class VelocityModel:
    def __init__(self, pp_velocity: Path, velocity: Path | None) -> None:
        """`velocity` has v_c, as eom picks it, or else gamma0. Without it the data are PP."""
        self._pp = load_pp_velocities(pp_velocity)
        self._ps: Field | None = None
        if velocity:
            table = read_table(velocity, ("t_ps",), ("v_c", "gamma0", *PLACE_COLUMNS))
            if not table.has("v_c") and not table.has("gamma0"):
                raise InputError(
                    f"{velocity}: it has neither v_c nor gamma0. Give the picks of eom, or of scan "
                    "or register. v_ps is not v_c, and cannot stand in for it."
                )
            self._ps = (
                load_velocities(velocity, "t_ps", "v_c")
                if table.has("v_c")
                else load_gamma0(velocity)
            )
        self._impossible: set[int] = set()  # lines of the table

    def check(self, places: Places) -> list[Matched]:
        """Tries the tables at some places across the survey, and returns what they give."""
        for field in filter(None, (self._pp, self._ps)):
            field.check_covers(places)
        found = self.at(places)
        if any(each.p.impossible.any() for each in found):
            warn(
                f"{self._pp.path}: v_rms falls too fast for Dix's equation in places. The rms "
                "velocity stands in for those intervals."
            )
        if self._ps and self._impossible:
            lines = ", ".join(map(str, sorted(self._impossible)[:8]))
            warn(f"{self._ps.path}: no interval Vs explains v_c on line {lines}; passed over.")
        return found

    def at(self, places: Places) -> list[Matched]:
        return [self._at(places[k : k + 1]) for k in range(len(places))]

    def _at(self, place: Places) -> Matched:
        p = PFunction.at(self._pp, place)
        if self._ps is None:
            return Matched.uniform(p, 1.0)
        index, weights = self._ps.weights(place)
        parts = [self._matched(p, self._ps.functions[k]) for k in index[0]]
        t_ps = np.unique(np.concatenate([part.t_ps for part in parts]).round(6))
        t_ps = np.append(t_ps, t_ps[-1] + 1)  # so that the last gammas are blended too
        p_time: Array = weights[0] @ [part.p_time(t_ps) for part in parts]
        return Matched.from_gamma0(p, t_ps, t_ps / p_time - 1)

    def _matched(self, p: PFunction, function: Table) -> Matched:
        if not function.has("v_c"):
            return Matched.from_gamma0(p, function["t_ps"], function["gamma0"])
        t_ps = function["t_ps"]
        found, impossible = Matched.from_picks(
            p, np.maximum(t_ps, 1e-3), function["v_c"], USUAL_GAMMA
        )
        if impossible.all():
            raise function.error(
                0, "no Vp/Vs from 1.25 to 15 gives this v_c with the PP velocities. Check both."
            )
        self._impossible.update(function.lines[impossible].tolist())
        return found
