"""The time gradient across a gather's place, fitted to the lags between its pairs of traces.

A trace is delayed by g . L + a . x + s² b . x, where g is the gradient (s/m), L is the lever from
the gather's place to the place that the trace samples, x is its offset vector, and s is its
steepness. The terms a and b allow for L being only roughly known. On a one-sided spread a cannot be
seen, and b goes with L. All are linear in time between knots.
"""

from typing import Any

import numpy as np

from ..._backends import beside, fetch
from ..._backends.arithmetic import matmul, power_of, rows_of
from ..._core.types import Array
from ..signal.sampling import columns_at
from .trace_pairs import LEAST_PAIRS, WINDOW, TracePairs

# Set by trial; benchmarks/real_earths.py checks them.
SIGNIFICANT = 6.0  # sigmas above chance
_STEEPEST = 4.5e-4  # s/m
_KNOT_TIME = 0.5  # seconds between knots, and in each band of the first search
_TERM_SIGMAS = 0.15, 0.5  # of a and of b, as fractions of the gradient
_TERM_CHANGES = 0.3, 0.05, 0.15  # of g, a and b from knot to knot, as the same
_SEARCHED_SAMPLES = 400  # the strongest, in each band
_LEAST_BEND = 0.3  # of the cosine, which damps a step for pairs that are far out of phase


class GradientModel:
    def __init__(self, pairs: TracePairs, two_sided: bool) -> None:
        self.pairs = pairs
        self.two_sided = two_sided
        self.directions = pairs.axes.shape[1]
        self.knots = np.linspace(
            pairs.times[0], pairs.times[-1], int(np.ptp(pairs.times) / _KNOT_TIME) + 2
        )
        self.middles = pairs.times.reshape(-1, WINDOW).mean(axis=1)  # of the windows
        # By knot: g, a and b along each direction; and the error in the moveout within a pair.
        self.terms = np.zeros((len(self.knots), 3 * self.directions + 1))

    def on_the_map(self) -> list[Array]:
        """g, a and b (s/m), each shaped (knots, 2): east and north."""
        return [each @ self.pairs.axes.T for each in np.split(self.terms[:, :-1], 3, axis=1)]

    def _factors(self, rays: Array, levers: Array, steepness: Array) -> Array:
        """What multiplies each term but the last, on a new last axis."""
        rays = rays @ self.pairs.axes
        levers = levers @ self.pairs.axes
        square = np.minimum(steepness, 1)[..., None] ** 2
        parts = levers, rays * self.two_sided, square * (rays if self.two_sided else levers)
        return np.concatenate(np.broadcast_arrays(*parts), axis=-1)

    def hats(self, times: Array) -> Array:
        """The weight of each knot at each time, in linear interpolation."""
        places = columns_at(times, self.knots)[:, None]
        return np.maximum(1 - np.abs(places - np.arange(len(self.knots))), 0)

    def delays(
        self, rays: Array, levers: Array, offsets: Array, times: Array, like: Any = None
    ) -> Any:
        """The model's delays (s), shaped (traces, times), and beside `like`."""
        flat, steep = (self._factors(rays, levers, np.full(len(rays), each)) for each in (0, 1))
        terms = beside(like, (self.hats(times) @ self.terms)[:, :-1].T)
        plain, bend = (matmul(beside(like, each), terms) for each in (flat, steep - flat))
        return plain + self.squares(beside(like, offsets), beside(like, times)) * bend

    def squares(self, offsets: Any, times: Any) -> Any:
        """s², up to 1, shaped (traces, times)."""
        distances = self.pairs.speeds[0] * np.maximum(times, 1e-3)
        return np.minimum(offsets[:, None] / distances, 1) ** 2

    def products(self, limit: float) -> Array:
        """Each pair's complex correlation in each window, once the model's delays are out.

        Its angle is the lag that is left. It is 0 where the steepness passes the `limit`.
        """
        pairs = self.pairs
        times = pairs.there(pairs.times)
        moved = times + self.delays(pairs.rays, pairs.levers, pairs.offsets, pairs.times, times)
        scale = pairs.there(1 + self.hats(pairs.times) @ self.terms[:, -1])
        lags = pairs.moveout(np.arange(len(pairs.first))[:, None], times, pairs.speeds[0]) * scale
        first = rows_of(pairs.read(np.arange(len(moved)), moved), pairs.first)
        second = pairs.read(pairs.second, rows_of(moved, pairs.second) + lags)
        sums = fetch((first * second.conj()).reshape(len(first), -1, WINDOW).sum(axis=2))
        return sums * (pairs.steepness(pairs.first[:, None], self.middles) < limit)

    def improve(self, limit: float) -> float:
        """Turns the strongest `products` towards zero phase, by damped Newton steps.

        Returns the rms delay that this adds, in periods.
        """
        pairs = self.pairs
        products = self.products(limit)
        size = np.abs(products)
        if not size.any():
            return 0.0
        pair, window = np.nonzero(size > np.percentile(size[size > 0], 88))
        if not len(pair):  # a gather of a few traces
            return 0.0
        times = self.middles[window]
        first, second = (
            self._factors(pairs.rays[end], pairs.levers[end], pairs.steepness(end, times))
            for end in (pairs.first[pair], pairs.second[pair])
        )
        factors = np.column_stack([second - first, pairs.moveout(pair, times, pairs.speeds[0])])
        design = (self.hats(times)[:, :, None] * factors[:, None]).reshape(len(times), -1)
        design *= 2 * np.pi / pairs.period
        size = size[pair, window]
        weights = np.minimum(size, np.percentile(size, 90)) / np.median(size)
        phases = np.angle(products[pair, window])
        prior = self._prior()
        step = np.zeros(self.terms.shape)
        for _ in range(6):
            left = phases - design @ step.ravel()
            normal = (design.T * (weights * np.maximum(np.cos(left), _LEAST_BEND))) @ design + prior
            pull = design.T @ (weights * np.sin(left)) - prior @ (self.terms + step).ravel()
            step += np.linalg.solve(normal, pull).reshape(step.shape)
        self.terms += step
        step[:, -1] = 0
        return float(np.sqrt(np.average((design @ step.ravel()) ** 2, weights=weights))) / (
            2 * np.pi
        )

    def _prior(self) -> Array:
        """The inverse covariance of terms that are smooth in time, with a and b small beside g."""
        size = np.abs(self.terms[:, :-1]).max() + 1e-5
        sigma = np.repeat([_STEEPEST, *np.multiply(size, _TERM_SIGMAS)], self.directions)
        change = np.repeat(np.multiply(size, _TERM_CHANGES), self.directions)
        same = np.eye(len(self.knots))
        steps, bends = (np.diff(same, order, axis=0) for order in (1, 2))
        # One side's short levers are carried out to the far offsets, and any wobble with them.
        roughness = steps.T @ steps + (4 if self.two_sided else 1000) * bends.T @ bends
        sizes = np.kron(same, np.diag(np.append(sigma, 1) ** -2))
        return sizes + np.kron(roughness, np.diag(np.append(change, _TERM_CHANGES[0]) ** -2))

    def capture(self, limit: float) -> bool:
        """A slant-stack search over all gradients, in each band of time. False if none is found."""
        pairs = self.pairs
        times = pairs.times[::2]
        strength = fetch(np.abs(pairs.read(pairs.first, np.tile(times, (len(pairs.first), 1)))))
        strength *= pairs.steepness(pairs.first[:, None], times) < limit
        apart = pairs.apart @ pairs.axes
        turned = (pairs.rays[pairs.second] - pairs.rays[pairs.first]) @ pairs.axes
        lengths = np.linalg.norm(apart, axis=1)
        # Where the offsets are alike too, it does not matter where along a trace the change is.
        is_alike = np.linalg.norm(turned, axis=1) < np.maximum(2 * lengths, 150)
        is_alike |= is_alike.sum() < 3 * LEAST_PAIRS
        if self.directions == 2:
            is_alike &= lengths <= max(600, np.percentile(lengths[is_alike], 25))
        step = pairs.period / 4 / np.percentile(lengths[is_alike], 90)
        half = int(min(_STEEPEST / step, 200 if self.directions == 1 else 32)) + 1
        grid = np.indices([2 * half + 1] * self.directions).reshape(self.directions, -1).T
        found = []
        for band in np.array_split(np.arange(len(times)), int(np.ptp(times) / _KNOT_TIME) + 1):
            sigmas, time, terms = self._search(
                strength[:, band] * is_alike[:, None], times[band], apart, step * (grid - half)
            )
            if sigmas <= SIGNIFICANT:
                continue
            if self.two_sided:
                odd = terms * _TERM_SIGMAS[0] * np.linspace(-1, 1, 41)[:, None]
                trials = np.hstack([terms + 0 * odd, odd])
                terms = self._search(strength[:, band], times[band], np.c_[apart, turned], trials)[
                    2
                ]
            found.append([time, sigmas, *terms])
        if found:
            times, weights, *columns = np.array(found).T
            for index, values in enumerate(columns):
                self.terms[:, index] = _through_most(times, values, weights, self.knots, 4 * step)
        return bool(found)

    def _search(
        self, strength: Array, times: Array, apart: Array, grid: Array
    ) -> tuple[float, float, Array]:
        """Tries the `grid` on the strongest samples.

        Returns the best one's sigmas above chance, the samples' mean time (s), and that best one.
        """
        pairs = self.pairs
        most = min(_SEARCHED_SAMPLES, int(np.count_nonzero(strength)) // 6)
        if most < LEAST_PAIRS:
            return 0.0, 0.0, grid[0]
        strongest = np.argpartition(-strength, most, axis=None)[:most]
        pair, sample = np.unravel_index(strongest, strength.shape)
        times = times[sample]
        first = pairs.read(pairs.first[pair], times)
        lags = matmul(pairs.there(apart[pair]), pairs.there(grid.T))
        scores = []
        for speed in pairs.speeds[: 3 if apart.shape[1] == 1 else 1]:
            level = pairs.there(times + pairs.moveout(pair, times, speed))
            second = pairs.read(pairs.second[pair], level[:, None] + lags)
            scores.append(fetch(matmul(first.conj(), second)).real)
        best = np.max(scores, axis=0)
        weights = fetch(power_of(first))
        sigmas = best.max() / np.sqrt(weights.sum() / 2)
        return float(sigmas), float(weights @ times / weights.sum()), grid[best.argmax()]


def _through_most(times: Array, values: Array, weights: Array, wanted: Array, near: float) -> Array:
    """Straight between the values, but for any that are far from the line that most agree with."""
    if len(times) > 2:
        first, second = np.triu_indices(len(times), 1)
        slopes = (values[second] - values[first]) / (times[second] - times[first])
        lines = values[first, None] + slopes[:, None] * (times - times[first, None])
        agree = np.abs(lines - values) < near + np.abs(values) / 4
        kept = agree[(agree @ weights).argmax()]
        return np.interp(wanted, times[kept], values[kept])
    return np.interp(wanted, times, values)
