"""Puts a scan's finished tasks together as the files of its result folder."""

from dataclasses import asdict
from typing import Any

import numpy as np

from .._core.flags import REJECTING
from .._core.tables import Rows
from .._core.types import Array
from .._engine.workspace import Workspace
from .._io.csv_files import write_csv
from .._io.store import Store
from .._io.velocity_files import write_velocity_files
from .._methods.semblance import AXIS_UNITS
from .._methods.velocity.analysis import Pick
from .._methods.velocity.estimate import shale_allowance
from .._survey.gathers import GatherIndex
from .scan_task import FIGURE

PICK_COLUMNS: tuple[str, ...] = (
    *("gather", "x", "y", "t_ps", "v_ps", "gamma_moveout", "semblance"),
    *("gamma0", "gamma0_sigma", "t_pp", "depth", "fold", "azimuth", "flag"),
    *("gamma0_from", "gamma_eff", "eta", "gradient", "gradient_azimuth", "water_time"),
)
_LAYER_COLUMNS = (
    *("gather", "x", "y", "t_ps", "t_pp", "depth", "thickness", "vp", "vs"),
    *("gamma_interval", "gamma_interval_sigma"),
)
_PP_COLUMNS = (
    *("gather", "x", "y", "t_pp", "v_rms", "v_rms_sigma", "v_stack", "depth", "vp"),
    *("eta", "water_time"),
)
_LOG_UNITS = {"vps_log": "m/s", "gamma_log_raw": "1", "gamma_log": "1", "gamma0_log": "1"}
_CHUNK_CELLS = 2**22


def write_tables(
    work: Workspace, members: list[GatherIndex], facts: Rows, has_pp: bool
) -> tuple[Rows, Rows]:
    """Returns the picks, and the gathers that failed."""

    def rows(kind: str) -> Rows:
        return [
            {"gather": m.number, "x": m.x, "y": m.y, "azimuth": m.azimuth, **row}
            for m, found in zip(members, facts, strict=True)
            for row in found.get(kind, ())
        ]

    folder = work.output
    picks = [
        _up_to_date(pick, has_pp) | {"flag": " ".join(pick["flags"])} for pick in rows("picks")
    ]
    write_csv(folder / "picks.csv", PICK_COLUMNS, picks)
    usable = [pick for pick in picks if REJECTING.isdisjoint(pick["flags"])]
    write_velocity_files(folder / "velocity", usable, "t_ps", "v_ps")
    if layers := rows("layers"):
        write_csv(folder / "layers.csv", _LAYER_COLUMNS, layers)
    if pp_picks := rows("pp_picks"):
        write_csv(folder / "pp_velocity.csv", _PP_COLUMNS, pp_picks)
        write_velocity_files(folder / "pp_velocity", pp_picks, "t_pp", "v_rms")
    failed = [
        {"gather": member.number, "x": member.x, "y": member.y, "reason": found["failure"]}
        for member, found in zip(members, facts, strict=True)
        if "failure" in found
    ]
    if failed:
        write_csv(folder / "failed.csv", list(failed[0]), failed)
    return picks, failed


def _up_to_date(pick: dict[str, Any], has_pp: bool) -> dict[str, Any]:
    """A task of the first release lacks the later columns, and the allowance for shale."""
    if "gamma0_from" in pick:
        return pick
    gamma0 = pick["gamma0"]
    sigma = float(np.hypot(pick["gamma0_sigma"], gamma0 * shale_allowance(gamma0, has_pp)))
    source = "moveout" if np.isfinite(gamma0) else ""
    return asdict(Pick(0, 0, 0, 0, 0, gamma0_from=source)) | pick | {"gamma0_sigma": sigma}


def write_arrays(
    work: Workspace, members: list[GatherIndex], axes: tuple[Array, ...], keep_cube: bool
) -> None:
    """scan.zarr and the gathers' figures, one gather in memory at a time."""
    store = Store(work.output / "scan.zarr", work.record)
    store.axis("gather", np.array([member.number for member in members]), "1")
    for (name, units), values in zip(AXIS_UNITS.items(), axes, strict=True):
        store.axis(name, values, units)
    for name in "xy":
        values = np.array([getattr(member, name) for member in members])
        store.variable(name, ("gather",), "m", dtype=float)[:] = values
    one = {"gather": 1}
    targets = {
        name: store.variable(name, ("gather", "t0", "vps"), "1", one)
        for name in ("velocity_panel", "gamma_panel")
    }
    if keep_cube:
        chunks = {**one, "t0": max(_CHUNK_CELLS // (len(axes[1]) * len(axes[2])), 1)}
        targets["semblance"] = store.variable("semblance", ("gather", *AXIS_UNITS), "1", chunks)
    logs = {name: np.full((len(members), len(axes[0])), np.nan, np.float32) for name in _LOG_UNITS}
    for index in range(len(members)):
        for name, values in work.arrays(f"gather{index}").items():
            if name.startswith(FIGURE):
                (work.output / "figures").mkdir(exist_ok=True)
                values.tofile(work.output / "figures" / name.rpartition(":")[2].rpartition("/")[2])
            else:
                (logs if name in logs else targets)[name][index] = values
    for name, log in logs.items():
        store.variable(name, ("gather", "t0"), _LOG_UNITS[name], {"gather": 1024})[:] = log
    store.close()
