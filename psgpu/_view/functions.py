"""A scan's velocity functions, as its tables hold them."""

from functools import cached_property

import numpy as np

from .._core import flags
from .._core.types import Array
from .._methods.velocity.functions import Function, function_through, with_flag
from .folder import Folder, Row
from .review import accepted, surface_over

_PICK_ERROR = 0.005  # of the velocity, for a function drawn through picks
_KEPT_FLAGS = (flags.BRIDGED, "edge_vps")  # the others are of gamma0, or are worked out again


class StoredFunctions:
    """Of one wave. A folder from a release that found no functions has none."""

    def __init__(self, folder: Folder, converted: bool, numbers: Array, xy: Array) -> None:
        self._folder = folder
        self._converted = converted
        self._numbers = numbers
        self._xy = xy

    @cached_property
    def _rows(self) -> dict[str, list[dict[str, str]]]:
        name = "volume.csv" if self._converted else "pp_velocity.csv"
        by_gather: dict[str, list[dict[str, str]]] = {}
        for row in self._folder.table(name) if (self._folder.path / name).exists() else ():
            if "flag" in row:
                by_gather.setdefault(row["gather"], []).append(row)
        return by_gather

    def rows(self, place: int) -> list[Row]:
        """Sectors share the function of the first at their place."""
        alike = np.flatnonzero((self._xy == self._xy[place]).all(axis=1)) if self._converted else ()
        keys = (str(self._numbers[k]) for k in (place, *alike))
        found = next((self._rows[key] for key in keys if key in self._rows), [])
        return [self._folder.numbers(row) for row in found]

    def at(self, place: int) -> Function | None:
        if not (rows := self.rows(place)):
            return None
        names = ("t_ps", "v_ps", "gamma_moveout", "v_ps", "v_ps_sigma")
        names = names if self._converted else ("t_pp", "v_stack", "eta", "v_rms", "v_rms_sigma")
        times, speeds, gammas, rms, sigmas = np.array([[row[k] for k in names] for row in rows]).T
        gammas = gammas if self._converted else 1 + np.nan_to_num(gammas)
        marks = np.full(len(rows), "")
        for word in _KEPT_FLAGS:
            marks = with_flag(marks, word, np.array([word in row["flag"] for row in rows]))
        return Function(times, speeds, gammas, rms, sigmas / rms, marks, surface_over(rows))


def function_of_picks(picks: list[Row]) -> Function | None:
    if not (kept := [pick for pick in accepted(picks) if pick["t_ps"] > 0]):
        return None
    rows = [(p["t_ps"], p["v_ps"], p["gamma_moveout"], p["v_ps"], _PICK_ERROR) for p in kept]
    return function_through(np.nan_to_num(rows, nan=1), surface_over(kept))
