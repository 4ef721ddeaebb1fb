"""The files of a scan's result folder."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .._io.output import write_csv
from .._io.store import Store
from .._semblance import AXIS_UNITS
from .._survey.gathers import Member
from .._types import Array
from .analysis import Analysis

OUTPUTS = ("picks.csv", "scan.zarr", "figures")
PICK_COLUMNS = (
    *("gather", "x", "y", "t_ps", "v_ps", "gamma_moveout", "semblance"),
    *("gamma0", "gamma0_sigma", "t_pp", "depth", "fold", "flag"),
)
_LOG_UNITS = {"vps_log": "m/s", "gamma_log_raw": "1", "gamma_log": "1"}
_CHUNK_CELLS = 2**22


def disk_needed(gathers: int, shape: tuple[int, ...], keep_cube: bool) -> int:
    return 4 * gathers * (keep_cube * math.prod(shape) + 2 * math.prod(shape[:2]))


class ResultWriter:
    """Takes one gather at a time, and keeps only the picks in memory."""

    def __init__(
        self,
        folder: Path,
        members: list[Member],
        axes: tuple[Array, Array, Array],
        keep_cube: bool,
        record: dict[str, Any],
    ) -> None:
        self._folder, self._members = folder, members
        self.picks: list[dict[str, Any]] = []
        self._store = store = Store(folder / "scan.zarr", record)
        store.axis("gather", np.array([member.number for member in members]), "1")
        for (name, units), values in zip(AXIS_UNITS.items(), axes, strict=True):
            store.axis(name, values, units)
        for name in "xy":
            values = np.array([getattr(member, name) for member in members])
            store.variable(name, ("gather",), "m", dtype=float)[:] = values
        one = {"gather": 1}
        self._arrays = {
            "velocity_panel": store.variable("velocity_panel", ("gather", "t0", "vps"), "1", one),
            "gamma_panel": store.variable("gamma_panel", ("gather", "t0", "vps"), "1", one),
        }
        if keep_cube:
            chunks = {**one, "t0": max(_CHUNK_CELLS // (len(axes[1]) * len(axes[2])), 1)}
            dims = ("gather", *AXIS_UNITS)
            self._arrays["semblance"] = store.variable("semblance", dims, "1", chunks)
        shape = len(members), len(axes[0])
        self._logs = {name: np.full(shape, np.nan, np.float32) for name in _LOG_UNITS}

    def add(self, index: int, analysis: Analysis) -> None:
        member = self._members[index]
        values = {
            "velocity_panel": analysis.panels.semblance,
            "gamma_panel": analysis.panels.gamma,
            "semblance": analysis.cube,
        }
        for name, array in self._arrays.items():
            array[index] = values[name]
        for name, log in analysis.logs.items():
            self._logs[name][index] = log
        place = {"gather": member.number, "x": member.x, "y": member.y}
        self.picks += [
            {**place, **asdict(pick), "flag": " ".join(pick.flags)} for pick in analysis.picks
        ]

    def close(self) -> None:
        for name, log in self._logs.items():
            self._store.variable(name, ("gather", "t0"), _LOG_UNITS[name], {"gather": 1024})[:] = (
                log
            )
        self._store.close()
        self.picks.sort(key=lambda row: (row["gather"], row["t_ps"]))
        write_csv(self._folder / "picks.csv", PICK_COLUMNS, self.picks)
