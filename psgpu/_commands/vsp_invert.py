"""psgpu vsp invert: from tables of picks to tables of velocities and gamma0."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._core import flags
from .._core.checks import number, one_of
from .._core.errors import InputError, counted, warn
from .._core.types import Array, Progress
from .._io.output import provenance, staged_folder, write_columns
from .._io.vsp_tables import default_tops, read_model, read_picks
from .._methods.functions.gamma0 import load_scans
from .._methods.vsp.inversion import METHODS, Velocities, find_velocities, with_depth_error
from .._methods.vsp.problem import Problem
from .._methods.vsp.rays import filled_vs, layers_from_tops
from .._methods.vsp.tie import gamma0_function
from .._options.figures import FigureOptions
from .well import load_well


@dataclass(frozen=True)
class InvertSettings:
    model: Path | None = None
    offset: float | None = None
    conversion_depth: float | None = None  # None for direct P
    conversion_error: float = 0.0
    pick_error: float | None = None
    method: str = "joint"
    block: float | None = None
    scan: Path | None = None
    well: Path | None = None

    def __post_init__(self) -> None:
        one_of("--method", self.method, METHODS)
        if number("--pick-error", self.pick_error or 0, least=0) > 0.2:
            raise InputError(
                f"--pick-error {self.pick_error:g} looks like milliseconds. Give seconds."
            )
        number("--conversion-error", self.conversion_error, least=0)
        if self.model and self.block is not None:
            raise InputError("--model and --block each set the layers. Choose one.")
        if self.conversion_depth is None:
            if self.scan or self.well:
                raise InputError("--scan and --well are tied to Vs. Give --conversion-depth.")
            return
        number("--conversion-depth", self.conversion_depth, above=0)
        if not self.model:
            raise InputError(
                "converted waves need --model TABLE, with depth and vp. Inverting the first breaks "
                "gives one, as vp.csv."
            )


def invert_file(
    path: Path,
    output: Path,
    settings: InvertSettings,
    figures: FigureOptions,
    force: bool,
    progress: Progress,
) -> dict[str, Any]:
    converted = settings.conversion_depth is not None
    outputs = ("vs.csv", "gamma0.csv") if converted else ("vp.csv",)
    inputs = [path, *filter(None, (settings.model, settings.scan, settings.well))]
    record = provenance("vsp invert", {"inputs": [path], **asdict(settings)}, None)
    with staged_folder(
        output, (*outputs, "residuals.csv", "figures"), inputs, force, record
    ) as folder:
        picks = read_picks(path, settings.offset, converted)
        if settings.model:
            tops, vp, given_vs = read_model(settings.model, converted)
        else:
            tops = default_tops(picks, settings.block)
            vp = given_vs = np.full(len(tops), np.nan)
        # The direct wave has no first leg, so its model's own Vp is never used.
        layers = layers_from_tops(tops, vp if converted else np.ones(len(tops)), given_vs)
        problem = Problem(picks, layers, settings.conversion_depth)
        found = find_velocities(problem, settings.method, settings.pick_error, progress)
        if converted and settings.conversion_error:
            found = with_depth_error(problem, found, settings.conversion_error)
        _warn(path, found)
        name, speeds = problem.name, found.speeds
        table = {"depth": tops, "vp": vp, name: speeds, f"{name}_sigma": found.sigma}
        write_columns(folder / outputs[0], **table, flag=found.flags)
        fitted = {key: problem.picks[key] for key in ("depth", "time")}
        fitted["residual"] = found.residuals
        order = np.argsort(fitted["depth"])
        write_columns(folder / "residuals.csv", **{key: v[order] for key, v in fitted.items()})
        base = max(picks.depth[-1], settings.conversion_depth or 0)
        tie = _tie(path, problem, tops, found, base) if converted else {}
        if tie:
            write_columns(folder / "gamma0.csv", **tie)
        if figures.figures:
            from .._plots.vsp_velocities import draw_tie, draw_velocities

            suffix = figures.figure_format
            target = folder / "figures" / f"{name}.{suffix}"
            draw_velocities(target, path.name, table, base, fitted, settings.pick_error)
            if tie:
                scans = load_scans(settings.scan) if settings.scan else []
                well = load_well(settings.well) if settings.well else None
                draw_tie(target.with_stem("tie"), path.name, tie, scans, well)
    wave = ("reflected" if problem.upgoing else "transmitted") if converted else "direct"
    rms = float(np.sqrt(np.mean(found.residuals**2)))
    return {"wave": wave, "levels": len(picks.depth), "layers": len(tops), "rms_residual": rms}


def _tie(
    path: Path, problem: Problem, tops: Array, found: Velocities, base: float
) -> dict[str, Array]:
    layers, measured = problem.layers, np.isfinite(found.speeds)
    vs = filled_vs(tops, layers.vp, np.where(measured, found.speeds, layers.vs))
    if top := tops[measured.argmax()]:
        source = "the model's vs" if np.isfinite(layers.vs[0]) else "the Vp/Vs just below"
        warn(
            f"{path}: no S ray crosses the top {top:g} m. gamma0.csv assumes {source} there, and "
            "its error bar allows for a guess."
        )
    return gamma0_function(replace(layers, vs=vs), measured, found.covariance, base)


def _warn(path: Path, found: Velocities) -> None:
    for flag, cause in (
        (flags.SHARED, "too few receivers to tell them from their neighbours"),
        (flags.AT_LIMIT, "times that ask for an impossible velocity"),
    ):
        if count := sum(flag in marks for marks in found.flags):
            warn(f"{path}: flagged {counted(count, 'layer')} as {flag}, for {cause}.")
