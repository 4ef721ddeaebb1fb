"""The files of a scan's result folder."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .._flags import REJECTING
from .._io.output import table_rows, write_csv
from .._io.store import Store
from .._io.velocity_files import write_velocity_files
from .._semblance import AXIS_UNITS
from .._survey.gathers import Member
from .._types import Array
from .analysis import Analysis

OUTPUTS = (
    *("picks.csv", "layers.csv", "scan.zarr", "figures", "velocity.par", "velocity.vfunc"),
    *("pp_velocity.csv", "pp_velocity.par", "pp_velocity.vfunc"),
)
PICK_COLUMNS = (
    *("gather", "x", "y", "t_ps", "v_ps", "gamma_moveout", "semblance"),
    *("gamma0", "gamma0_sigma", "t_pp", "depth", "fold", "flag"),
)
_LAYER_COLUMNS = (
    *("gather", "x", "y", "t_ps", "t_pp", "depth", "thickness", "vp", "vs"),
    *("gamma_interval", "gamma_interval_sigma"),
)
_PP_COLUMNS = ("gather", "x", "y", "t_pp", "v_rms", "v_rms_sigma", "v_stack", "depth", "vp")
_LOG_UNITS = {"vps_log": "m/s", "gamma_log_raw": "1", "gamma_log": "1", "gamma0_log": "1"}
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
        self._layers: list[dict[str, Any]] = []
        self.pp_picks: list[dict[str, Any]] = []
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

    def add(self, index: int, analysis: Analysis, pp: Analysis | None) -> None:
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
        if analysis.converted:
            self._layers += [{**place, **row} for row in _layer_rows(analysis)]
        if pp := pp if analysis.converted else analysis:
            self.pp_picks += [{**place, **row} for row in _layer_rows(pp)]

    def close(self) -> None:
        for name, log in self._logs.items():
            self._store.variable(name, ("gather", "t0"), _LOG_UNITS[name], {"gather": 1024})[:] = (
                log
            )
        self._store.close()
        self.picks.sort(key=lambda row: (row["gather"], row["t_ps"]))
        write_csv(self._folder / "picks.csv", PICK_COLUMNS, self.picks)
        usable = [pick for pick in self.picks if REJECTING.isdisjoint(pick["flags"])]
        write_velocity_files(self._folder / "velocity", usable, "t_ps", "v_ps")
        if self._layers:
            write_csv(self._folder / "layers.csv", _LAYER_COLUMNS, self._layers)
        if self.pp_picks:
            write_csv(self._folder / "pp_velocity.csv", _PP_COLUMNS, self.pp_picks)
            write_velocity_files(self._folder / "pp_velocity", self.pp_picks, "t_pp", "v_rms")


def _layer_rows(analysis: Analysis) -> list[dict[str, Any]]:
    """A row for the base of each layer."""
    if (model := analysis.model) is None:
        return []
    names = ("t_ps", "t_pp", "depth", "thickness", "vp", "vs", "v_rms")
    return table_rows(
        **{name: getattr(model.layers, name) for name in names},
        gamma_interval=model.layers.vp / model.layers.vs,
        gamma_interval_sigma=model.gamma_sigma,
        v_rms_sigma=model.v_rms_sigma,
        v_stack=[analysis.picks[index].v_ps for index in model.chain],
    )
