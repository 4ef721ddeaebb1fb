"""Fits ray-traced times to measured ones, and carries the errors through."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from ..._core.layers import Layers, trace_rays
from ..._core.types import Array
from .earth import Earth
from .observations import Observation

_STEP = 1e-6


@dataclass(frozen=True)
class Solution:
    earth: Earth
    parameters: Array
    covariance: Array
    curves: list[Array]  # each event's ray-traced times
    misfits: Array  # each event's chi-squared
    cost: float  # their sum, with the priors'
    tilt_response: Array  # of the parameters, to a time that rises with offset and with time

    @property
    def layers(self) -> Layers:
        return self.earth.layers(self.parameters)

    def slopes(self, quantity: Callable[[Layers], Array]) -> Array:
        """Its derivatives, shaped (values, parameters)."""
        return _slopes(lambda at: quantity(self.earth.layers(at)), self.parameters)


def _slopes(function: Callable[[Array], Array], at: Array) -> Array:
    values = function(np.vstack([at, at + _STEP * np.eye(len(at))]))
    return (values[1:] - values[0]).T / _STEP


class _Problem:
    """Weighted residuals of the events, one to a layer, and of the priors."""

    def __init__(self, earth: Earth, events: list[Observation], parameters: Array) -> None:
        self.earth, self.parameters = earth, parameters.copy()
        self.offsets, self.times, self.precision = (
            np.concatenate([getattr(event, name) for event in events])
            for name in ("offsets", "times", "precision")
        )
        self.sizes = [len(event.offsets) for event in events]
        layer_of_leg = np.append(np.tile(np.arange(earth.count).repeat(earth.sublayers), 2), 0)
        self._crossed = layer_of_leg <= np.arange(len(events)).repeat(self.sizes)[:, None]

    def residuals(self, values: Array) -> Array:
        self.parameters[:] = values
        thickness, velocity = np.split(self.earth.legs(self.parameters), 2)
        self.curves, self._slowness = trace_rays(self.offsets, thickness * self._crossed, velocity)
        prior = (self.parameters - self.earth.mean) / self.earth.sigma
        return np.concatenate([(self.curves - self.times) * self.precision, prior])

    def jacobian(self, values: Array) -> Array:
        """By Fermat's principle, the ray need not be traced again to see how its time changes."""
        if not np.array_equal(values, self.parameters):
            self.residuals(values)
        thickness, velocity = np.split(self.earth.legs(self.parameters), 2)
        vertical = np.sqrt(np.maximum(velocity**-2 - self._slowness[:, None] ** 2, 1e-16))
        by_leg = np.hstack([vertical, -thickness / (velocity**3 * vertical)])
        by_leg *= np.tile(self._crossed, 2) * self.precision[:, None]
        by_parameter = by_leg @ _slopes(self.earth.legs, self.parameters)
        return np.vstack([by_parameter, np.diag(1 / self.earth.sigma)])

    def solve(self, most_steps: int) -> Array:
        bounds = self.earth.lower, self.earth.upper
        start = np.clip(self.parameters, bounds[0] + 1e-7, bounds[1] - 1e-7)
        result = least_squares(
            self.residuals, start, self.jacobian, bounds, x_scale="jac", ftol=1e-5, xtol=1e-7,
            max_nfev=most_steps,
        )  # fmt: skip
        return np.asarray(result.x)


def fit_jointly(earth: Earth, events: list[Observation], start: Array) -> Solution:
    problem = _Problem(earth, events, start)
    parameters = problem.solve(60)
    residuals, jacobian = problem.residuals(parameters), problem.jacobian(parameters)
    inverse = np.linalg.pinv(jacobian, rcond=1e-13)
    ends = np.cumsum(problem.sizes)
    firsts, traces = ends - problem.sizes, ends[-1]
    # An error in placing the wavelet's envelope moves all of an event's times alike.
    common = np.add.reduceat(inverse[:, :traces] * problem.precision, firsts, axis=1)
    common *= [event.t0_sigma for event in events]
    return Solution(
        earth,
        parameters,
        inverse @ inverse.T + common @ common.T,
        np.split(problem.curves, ends[:-1]),
        np.add.reduceat(residuals[:traces] ** 2, firsts),
        float(residuals @ residuals),
        inverse[:, :traces]
        @ (problem.precision * problem.offsets * problem.times[firsts].repeat(problem.sizes)),
    )
