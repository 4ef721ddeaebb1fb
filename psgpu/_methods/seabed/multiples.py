"""Water-layer multiples, by gapped deconvolution whose gap follows each ray's angle.

With z one more trip through the water and R the seabed's reflection coefficient, the source's side
divides every reflection by 1 + R z (Backus, 1959). So one term takes those multiples out. A sensor
that was not summed with its partner has the receiver's side too, and a ghost, which no short filter
undoes. A few terms then take out what they can.

The operator has one number for each term and for the whole survey. A longer one would fit the beds.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from ..._backends import Backend, column
from ..._backends.arithmetic import rows_of
from ..._core.axes import TimeAxis
from ..._core.types import Array
from ..trial import Sample
from .fitting import inner_products, levelling
from .water import P_SEDIMENTS, Water

# From physics or statistics.
_HARDEST_SEABED = 0.7  # its reflection coefficient

# Set by trial; benchmarks/fullwave checks them.
TERMS = {"source": 1, "both": 3}  # of the operator, by the sides that have multiples
_PERIODS = np.linspace(0.94, 1.06, 13)  # that are tried, as fractions of the headers'
# Velocities over those of P_SEDIMENTS, that are tried. Those of PS are for gammas of 6 to 1.7.
_PP_SPEEDS = (0.8, 0.9, 1.0, 1.15)
_PS_SPEEDS = (0.41, 0.48, 0.56, 0.66, 0.77)
_FINER_SPEEDS = np.array([0.93, 1, 1.07])  # round the best
_RISES = 0.0, 0.5, 1.0, 1.5  # of velocity with time, over that of P_SEDIMENTS
_LEAST_REMOVED = 0.01  # of the energy, by each term. Beds give half of that by chance.
_MOST_TRACES = 600
_LEAST_PERIOD = 0.04  # seconds. A shorter echo is a part of the wavelet.


@dataclass(frozen=True)
class Demultiple:
    coefficients: list[float]  # of z, z² and so on
    stretch: float  # the water's period over the headers'
    sediments: tuple[float, float]  # as `Water.echo` takes them
    removed: float = 0.0  # the fraction of the reflections' energy

    def periods(self, water: Water) -> Array:
        """The two-way time (s) through the water, for each trace."""
        is_both = len(self.coefficients) > 1
        depths = (water.at_source + water.at_receiver) / 2 if is_both else water.at_source
        return 2 * self.stretch * depths / water.velocity

    def echoes(self, data: Any, water: Water, axis: TimeAxis, backend: Backend) -> list[Any]:
        """The traces after each further trip through the water, one for each term.

        The direct wave is left out, since its rays are not a reflection's.
        """
        is_deep = self.periods(water) > _LEAST_PERIOD / 2  # a survey may run ashore
        with backend.active():
            found = [data * water.after_direct_wave(data, axis.times) * column(data, is_deep)]
        for _ in self.coefficients:
            found.append(water.echo(found[-1], axis, self.periods(water), self.sediments, backend))
        return found[1:]

    def apply(self, data: Any, water: Water, axis: TimeAxis, backend: Backend) -> Any:
        """Takes the multiples from `data`, shaped (components, traces, samples).

        Mutes stay zero.
        """

        def without(traces: Any) -> Any:
            echoes = self.echoes(traces, water, axis, backend)
            terms = (np.float32(c) * e for c, e in zip(self.coefficients, echoes, strict=True))
            return sum(terms, traces) * (traces != 0)

        return np.stack([without(each) for each in data])


def design_demultiple(
    sample: Sample, water: Water, sides: str, converted: bool, backend: Backend
) -> Demultiple | None:
    """The operator that leaves the least energy. None if none takes out enough to be believed."""
    if np.median(2 * water.at_source / water.velocity) < _LEAST_PERIOD:
        return None
    rows = np.arange(0, len(sample.offsets), len(sample.offsets) // _MOST_TRACES + 1)
    data = rows_of(sample.data, rows)
    water = water.only(rows)
    axis = sample.axis
    gains = levelling(data, water.reflections(data, axis.times), axis.dt, backend)

    def fitted(stretch: float, speed: float, rise: float = 1.0) -> Demultiple:
        """The velocity at one second is the same for any `rise`."""
        gradient = rise * speed * P_SEDIMENTS[1]
        sediments = speed * sum(P_SEDIMENTS) - gradient, gradient
        trial = Demultiple([0.0] * TERMS[sides], float(stretch), sediments)
        products = inner_products([data, *trial.echoes(data, water, axis, backend)], gains, backend)
        coefficients = -np.linalg.lstsq(products[1:, 1:], products[1:, 0])[0]
        if sides == "source":
            coefficients = coefficients.clip(0, _HARDEST_SEABED)
        operator = np.append(1, coefficients)
        removed = (products[0, 0] - operator @ products @ operator) / (products[0, 0] + 1e-30)
        return replace(trial, coefficients=coefficients.tolist(), removed=float(removed))

    speeds = _PS_SPEEDS if converted else _PP_SPEEDS
    stretch, speed = max(product(_PERIODS, speeds), key=lambda pair: fitted(*pair).removed)
    finer = product(speed * _FINER_SPEEDS, _RISES)
    best = max((fitted(stretch, *each) for each in finer), key=lambda each: each.removed)
    return best if best.removed > _LEAST_REMOVED * TERMS[sides] else None
