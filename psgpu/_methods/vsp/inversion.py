"""Interval velocities from picks, with their errors and flags."""

from dataclasses import dataclass, replace

import numpy as np

from ..._core import flags
from ..._core.errors import warn
from ..._core.physics import USUAL_GAMMA
from ..._core.progress import Progress, no_progress
from ..._core.types import Array
from .fitting import Fit, jointly, layer_by_layer
from .problem import Problem
from .smoothing import smoothed

# Set by trial; benchmarks/vsp.py checks them.
_WILD = 6.0  # standard deviations of the difference between two picks
_GRAZED = 0.1  # of a layer's thickness, under which its rays say nothing of it
_FELT = 5e-4  # seconds of misfit that are worth a warning
_LEAST_FREEDOM = 0.75  # of the picks, for their residuals to show any wander
_LEAST_KEPT = 0.4  # the fraction of that wander which a fit leaves in them


@dataclass(frozen=True)
class Velocities:
    """The velocity (m/s) of every layer of the model. Those that no ray crosses have NaN."""

    speeds: Array
    covariance: Array  # of the logarithms; 0 where there is no velocity
    flags: list[str]
    residuals: Array  # the problem's picks, less the model's times

    @property
    def sigma(self) -> Array:
        return np.asarray(self.speeds * np.sqrt(np.maximum(np.diag(self.covariance), 0)))


def find_velocities(
    problem: Problem, method: str, pick_error: float | None, progress: Progress = no_progress
) -> Velocities:
    """Interval velocities by that `method`, for picks whose error is `pick_error` (s).

    Without one, errors come from the picks' scatter about the fit, if it has any.
    """
    problem.check_times(_WILD * 2**0.5 * (pick_error or 0))
    fit = _fit(problem, method, pick_error, progress)
    residuals = problem.picks["time"] - problem.times(fit.speeds)[0]
    at_limit = (fit.speeds > 0.9999 * problem.fastest) | (fit.speeds < 1.0001 * problem.slowest)
    if at_limit.any() and not pick_error:
        reached = fit.groups[problem.last_layer] >= fit.groups[at_limit.argmax()]
        raise problem.impossible(int(reached.argmax()))
    error = _error(problem, residuals, fit.freedom, pick_error)
    if pick_error:
        error = max(error, _slow_error(problem.weights * residuals, fit.freedom))

    count = len(problem.layers)
    crossed = problem.crossed
    speeds = np.full(count, np.nan)
    covariance = np.zeros((count, count))
    speeds[crossed] = fit.speeds
    covariance[np.ix_(crossed, crossed)] = error**2 * fit.covariance
    marks = [flags.UNCONSTRAINED] * count
    shared = np.bincount(fit.groups)[fit.groups] > 1
    words = flags.column({flags.SHARED: shared, flags.AT_LIMIT: at_limit})
    for layer, text in zip(crossed, words, strict=True):
        marks[layer] = text
    # A conversion depth a little past a layer top must not give that whole layer a velocity.
    first = crossed[0]
    whole = problem.layers.thickness
    grazed = problem.thickness[0, 0] < _GRAZED * whole[min(first, count - 2)]
    if pick_error and grazed and problem.last_layer[0] > 0:
        speeds[first] = np.nan
        covariance[first] = 0
        covariance[:, first] = 0
        marks[first] = flags.UNCONSTRAINED
    return Velocities(speeds, covariance, marks, residuals)


def with_depth_error(problem: Problem, found: Velocities, error: float) -> Velocities:
    """Adds what a conversion depth that is out by `error` metres would do to the velocities."""
    speeds = found.speeds[problem.crossed]
    known = np.isfinite(speeds)
    speeds = np.where(known, speeds, speeds[known][0])
    slopes = problem.weights[:, None] * problem.times(speeds)[1][:, known]
    shifts = problem.weights * problem.depth_slopes(speeds) * error
    change = np.zeros(len(found.speeds))
    change[problem.crossed[known]] = np.linalg.lstsq(slopes, shifts)[0]
    return replace(found, covariance=found.covariance + np.outer(change, change))


def _fit(problem: Problem, method: str, pick_error: float | None, progress: Progress) -> Fit:
    if problem.converted:
        start = problem.fastest / USUAL_GAMMA
    else:
        paths = np.hypot(problem.picks["depth"], problem.picks["offset"])
        start = np.clip(np.median(paths / problem.picks["time"]), problem.slowest, problem.fastest)
    if method == "joint" and pick_error:
        return smoothed(problem, start, pick_error, progress)
    in_turn = layer_by_layer(problem, start, progress)
    return jointly(problem, in_turn.speeds) if method == "joint" else in_turn


def _error(problem: Problem, residuals: Array, freedom: float, stated: float | None) -> float:
    """The error (s) of one pick: as stated, unless the picks plainly scatter by more."""
    if freedom < 1:
        return stated or 0.0
    scatter = float(np.linalg.norm(problem.weights * residuals) / np.sqrt(freedom))
    if stated and scatter < stated * (1 + 3 / np.sqrt(2 * freedom)):
        return stated
    if stated or scatter > _FELT:
        line = problem.picks.lines[np.abs(residuals).argmax()]
        warn(
            f"{problem.picks.name}: the picks scatter by {1e3 * scatter:.2g} ms about the fit, "
            f"most on line {line}, and the error bars use that. Check the picks and layer tops."
        )
    return scatter


def _slow_error(residuals: Array, freedom: float) -> float:
    """The error (s) of independent picks that would wander as much as the `residuals` do.

    Separation makes neighbours' errors alike, and those do not average out.
    """
    count = len(residuals)
    neighbours = 6
    if freedom < _LEAST_FREEDOM * count or count < 4 * neighbours:
        return 0.0
    sums = np.convolve(residuals, np.ones(neighbours), "valid")
    # The fit has taken the slowest of the wander out of the residuals.
    kept = max(1 - neighbours * (count - freedom) / count, _LEAST_KEPT)
    return float(np.sqrt(np.mean(sums**2) / neighbours / kept))
