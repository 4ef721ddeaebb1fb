"""Refraction statics: a model of the weathering, from first breaks.

It lies under the true surface, and has its own thickness at every station. A first arrival is the
earlier of the ray that turns within it and the head wave along its base. The delay-time method
takes its velocity as uniform. Tomography goes on to let that rise with depth and change from place
to place. Deeper, faster rock is allowed for by a curve against offset. Swapping a ray's ends
changes none of this, so a pick that breaks reciprocity stands out as a residual.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from ..._core.acquisition import Acquisition
from ..._core.grid import distinct, station_spacing
from ..._core.progress import Progress
from ..._core.threads import in_parallel
from ..._core.types import Array
from ..._core.weathering import Weathering
from ..signal.decomposition import SIGMA_OVER_MAD, differences, solve_normal

# From physics or statistics.
# P velocities in m/s, from the loosest dry soil to dunite. Air carries sound at 340.
_WEATHERING_SPEEDS = (120.0, 4500.0)
_REFRACTOR_SPEEDS = (300.0, 7000.0)

# Set by trial; benchmarks/fullwave and benchmarks/first_breaks.py check them.
_MOST_PICKS = 200_000  # that are fitted. The nearest all count, and the rest are sampled.
_ALONG = (np.arange(4) + 0.5) / 4  # where a ray reads the refractor
_HINGES = np.array([0.2, 0.4, 0.7])  # of the greatest offset
_SPEED_CHANGE = 0.06  # of the refractor's velocity from one node to the next, as a fraction
_WEATHERING_CHANGE = 0.1  # the same, of the weathering's
_STEPS = 14  # of Gauss-Newton
_OUTLIER = 3  # sigmas, at which a pick has half its weight
_EARLY_LEEWAY = 20  # more sigmas for a turning ray, in the first half of the steps
_NEAR_PICKS = 10  # for each shot, which show the weathering's velocity
_LEAST_CONTRAST = 1.1  # of the refractor's velocity over the weathering's
_MOST_OUTSIDE = 0.1  # the fraction of stations that may be beyond a bound
_FIRST_SCATTER = 0.1  # of the median time
_THICKNESS_CHANGE = 0.02  # between two stations at one place, as a fraction
_BASE_SLOPE = 0.15  # more, in metres for each metre between them
_HINGE_CHANGE = 0.1  # of the refractor's slowness past a hinge, as a fraction
_GRADIENT_KEPT = 0.6  # the least fraction of the gradient that one step leaves
_LONGEST_STEP = 0.25  # in the log of a velocity

# Sizes, which set time and memory and not results.
_PICKS_A_BLOCK = 20_000  # at the most, that one thread takes at a time
_SOLVED_DIRECTLY = 2500  # unknowns
_DENSE = 0.05  # a matrix so full, as an area's is, has full factors


class _Nodes:
    """A coarse grid over some points. Values are linear between its nodes, and level outside."""

    def __init__(self, points: Array, step: float) -> None:
        self._centre = points.mean(axis=0)
        self._axes = np.linalg.eigh((points - self._centre).T @ (points - self._centre))[1]
        turned = (points - self._centre) @ self._axes
        self._first = turned.min(axis=0)
        extent = np.ptp(turned, axis=0)
        self._shape = np.rint(extent / step).astype(int) + 1
        self._step = np.where(self._shape > 1, extent / np.maximum(self._shape - 1, 1), step)
        self.count = int(self._shape.prod())

    def weights(self, points: Array) -> sparse.csr_array:
        place = np.clip(
            ((points - self._centre) @ self._axes - self._first) / self._step, 0, self._shape - 1
        )
        lower = place.astype(int)
        corners = np.indices((2, 2)).reshape(2, -1).T
        fractions = np.prod(
            np.where(corners[:, None], place - lower, 1 - (place - lower)), axis=2
        ).T
        columns = (np.minimum(lower + corners[:, None], self._shape - 1) @ [self._shape[1], 1]).T
        return sparse.csr_array(
            (fractions.ravel(), columns.ravel(), 4 * np.arange(len(points) + 1)),
            (len(points), self.count),
        )

    def steps(self) -> sparse.csr_array:
        numbers = np.arange(self.count).reshape(self._shape)
        first, second = (
            np.append(numbers[part], numbers[:, part]) for part in (slice(-1), slice(1, None))
        )
        return differences(first, second, self.count)


@dataclass(frozen=True)
class WeatheringModel:
    """The weathering at each station, in metres and m/s: the shots, and then the receivers."""

    thickness: Array
    layer: Weathering
    refractor: Array  # its velocity

    def impossibility(self) -> str:
        """In words, what makes it no model of real ground; or nothing."""
        velocity = self.layer.velocity
        if np.median(self.thickness) <= 0:
            return "it has no thickness"
        for name, values, (least, most) in (
            ("its velocity", velocity, _WEATHERING_SPEEDS),
            ("the velocity of the rock under it", self.refractor, _REFRACTOR_SPEEDS),
        ):
            if np.mean((values < least) | (values > most)) > _MOST_OUTSIDE:
                return (
                    f"{name} is about {np.median(values):.0f} m/s, and passes {least:g} to {most:g}"
                )
        if np.mean(self.refractor < _LEAST_CONTRAST * velocity) > _MOST_OUTSIDE:
            return "the rock under it is hardly faster"
        return ""


@dataclass(frozen=True)
class _Picks:
    rows: Array
    paths: sparse.csr_array  # the metres of each ray that read each node
    beyond: Array  # its metres past each hinge


def _first_guess(
    x: Array, t: Array, shots: int, spacing: float, velocity: float | None
) -> tuple[float, float, float]:
    """One flat layer, by the intercept-time method, from picks t (s) at rising distances x (m).

    Returns its velocity (m/s), the refractor's slowness (s/m), and its thickness (m).
    """
    speeds = x / t
    nearest = max(shots, 3)
    # The very nearest picks are the likeliest to be wrong, so the next few set a floor.
    floor = np.median(speeds[: _NEAR_PICKS * nearest]) / 2
    velocity = velocity or float(max(np.percentile(speeds[:nearest], 30), floor))
    has_near_picks = x[len(x) // 20] < 30 * spacing
    used = np.flatnonzero(x <= 60 * spacing) if has_near_picks else np.arange(len(x))
    _, middle, far = np.array_split(used, 3)
    run = np.median(x[far]) - np.median(x[middle]) + 1e-9
    rise = np.median(t[far]) - np.median(t[middle])
    slowness = float(np.clip(rise / run, 1 / _REFRACTOR_SPEEDS[1], 1 / 200))
    velocity = min(velocity, 1 / (_LEAST_CONTRAST * slowness))
    intercept = np.median((t - slowness * x)[middle])
    thickness = intercept / 2 / np.sqrt(velocity**-2 - slowness**2)
    return velocity, slowness, max(float(thickness), spacing / 10)


class Refraction:
    def __init__(
        self, traces: Acquisition, times: Array, farthest: float | None, velocity: float | None
    ) -> None:
        """`times` has NaN for no pick. `velocity` is the weathering's, if it is known."""
        shots, shot = distinct(traces.source)
        receivers, receiver = distinct(traces.receiver)
        self.xy = np.vstack([shots, receivers])
        self.shot_count = len(shots)
        self.ends = np.array([shot, receiver + len(shots)])
        self._times = times
        self._is_given = bool(velocity)
        self.fold = np.bincount(self.ends.ravel())
        self.elevation = np.bincount(self.ends.ravel(), traces.elevations.T.ravel()) / self.fold
        self.distances = np.hypot(
            np.hypot(*(traces.receiver - traces.source).T), np.diff(traces.elevations)[:, 0]
        )
        self.burial = np.zeros(len(self.xy))
        picked = np.flatnonzero((times > 0) & (self.distances > 0))
        picked = picked[np.argsort(self.distances[picked], kind="stable")]
        x = self.distances[picked]
        t = times[picked]
        spacing = station_spacing(receivers) or 1.0
        self.spacing = spacing
        self._velocity, self._refractor_slowness, self._thickness = _first_guess(
            x, t, len(shots), spacing, velocity
        )
        self.farthest = farthest or min(
            max(40 * self._thickness, 25 * spacing, 2 * x[len(x) // 10]), x[-1]
        )
        picked = picked[x <= self.farthest]
        rest = np.random.default_rng(0).permutation(picked[_MOST_PICKS // 5 :])
        self._rows = np.append(
            picked[: _MOST_PICKS // 5], rest[: max(_MOST_PICKS, 20 * len(self.xy))]
        )
        # Past the last shot all rays run one way, and cannot tell a velocity from a thickness.
        self._nodes = _Nodes(shots, max(self.farthest / 3, 3 * spacing))
        self._at_stations = self._nodes.weights(self.xy)
        # Thicknesses; the logs of the slowness and of the weathering's velocity; its gradient; and
        # the fall in slowness past each hinge.
        self._splits = np.cumsum([len(self.xy), self._nodes.count, self._nodes.count, 1])
        self._values = np.zeros(self._splits[-1] + len(_HINGES))
        self._values[: len(self.xy)] = self._thickness
        self.scatter = _FIRST_SCATTER * float(np.median(t))

    def model(self, nudges: Array | None = None) -> WeatheringModel:
        """The present model.

        `nudges` change its thickness, log slowness, log velocity and gradient.
        """
        thickness, slowness, speed, gradient, _ = np.split(self._values, self._splits)
        thicker, slower, faster, steeper = np.zeros(4) if nudges is None else nudges
        velocity = self._velocity * np.exp(self._at_stations @ speed + faster)
        refractor = np.exp(-(self._at_stations @ slowness) - slower) / self._refractor_slowness
        return WeatheringModel(
            thickness + thicker, Weathering(velocity, gradient[0] + steeper), refractor
        )

    def _delay_times(self, nudges: Array | None = None) -> Array:
        """The delay time (s) of each station: what the weathering adds to a head wave there."""
        model = self.model(nudges)
        whole, above = (
            model.layer.delay_time(h, 1 / model.refractor)
            for h in (model.thickness, np.minimum(self.burial, np.abs(model.thickness)))
        )
        return whole - above

    def _picks(self, rows: Array) -> _Picks:
        source, receiver = self.xy[self.ends[:, rows]]
        parts = sum(
            self._nodes.weights(source + fraction * (receiver - source)) for fraction in _ALONG
        )
        paths = (sparse.diags_array(self.distances[rows] / len(_ALONG)) @ parts).tocsr()
        beyond = np.maximum(self.distances[rows, None] - self.farthest * _HINGES, 0)
        return _Picks(rows, paths, beyond)

    def _head(self, picks: _Picks) -> Array:
        """The head wave's time (s): its path along the refractor, and the delay times of its two
        ends.
        """
        _, slowness, _, _, falls = np.split(self._values, self._splits)
        along = self._refractor_slowness * (picks.paths @ np.exp(slowness) - picks.beyond @ falls)
        return along + self._delay_times()[self.ends[:, picks.rows]].sum(axis=0)

    def _turning(self, picks: _Picks, nudges: Array | None = None) -> Array:
        """The time (s) of the ray that turns within the weathering."""
        model = self.model(nudges)
        ends = self.ends[:, picks.rows]
        turning = Weathering(model.layer.velocity[ends].mean(axis=0), model.layer.gradient)
        distances = np.hypot(self.distances[picks.rows], self.burial[ends[0]])
        return turning.direct_time(distances, model.thickness[ends].mean(axis=0))

    def times(self) -> Array:
        """The model's first arrival (s) on every trace; NaN past the farthest offset that was
        fitted.
        """
        found = np.full(len(self.distances), np.nan)
        rows = np.flatnonzero(self.distances <= self.farthest)
        for some in np.array_split(rows, len(rows) // _MOST_PICKS + 1):
            picks = self._picks(some)
            found[some] = np.minimum(self._head(picks), self._turning(picks))
        return found

    def _prior(self, tomography: bool) -> sparse.csr_array:
        """Rows that should come to zero, each over its sigma."""
        count = len(self.xy)
        nodes = self._nodes.count
        apart, near = KDTree(self.xy).query(self.xy, range(2, min(6, count + 1)))
        sigmas = _THICKNESS_CHANGE * self._thickness + _BASE_SLOPE * apart.ravel()
        ties = differences(np.arange(count).repeat(near.shape[1]), near.ravel(), count)
        held = 1e-4
        steps = self._nodes.steps()
        fields = [
            sparse.vstack([steps / change, sparse.eye_array(nodes) / (size * nodes**0.5)])
            for change, size in (
                (_SPEED_CHANGE, 1.0),
                (_WEATHERING_CHANGE if tomography else held, held if self._is_given else 0.5),
            )
        ]
        gradient = self._velocity / self._thickness if tomography else held
        last = sparse.diags_array(1 / np.append(gradient, np.full(len(_HINGES), _HINGE_CHANGE)))
        return sparse.block_diag([sparse.diags_array(1 / sigmas) @ ties, *fields, last]).tocsr()

    def fit(self, tomography: bool, progress: Progress, threads: int = 1) -> None:
        """Fits the model by Gauss-Newton steps with Cauchy's weights. No thickness falls below 0.

        SciPy solves each step's normal equations. Its `least_squares` finds the same misfit, but
        takes four to five times as long on benchmarks/fullwave.
        """
        prior = self._prior(tomography)
        if tomography:  # times change as the square of a small gradient, so it cannot start at zero
            self._values[self._splits[2]] = 0.5 * self._velocity / self._thickness
            self.scatter *= 4
        rows = np.sort(self._rows)  # so that a block has few shots, and sparse equations
        parts = np.array_split(rows, 2 * (len(rows) // (2 * _PICKS_A_BLOCK) + 1))
        blocks = list(in_parallel(self._picks, parts, threads))

        def missed() -> Array:
            return np.concatenate(list(in_parallel(self._misses, blocks, threads)))

        stiffness = prior.T @ prior
        misses = missed()
        for step in range(_STEPS):
            progress(step / _STEPS)
            self.scatter = max(
                SIGMA_OVER_MAD * float(np.median(np.abs(misses))),
                0.5 * self.scatter,
                1e-4 * self._thickness / self._velocity,
            )
            equations = partial(self._equations, is_early=step < _STEPS // 2)
            normals, pulls, leeways = zip(*in_parallel(equations, blocks, threads), strict=True)
            change = self._step(sum(normals, stiffness), sum(pulls) - stiffness @ self._values)
            start = self._values
            leeway = np.concatenate(leeways)
            before = self._cost(misses, leeway, prior)
            for length in 0.5 ** np.arange(6):
                self._values = start + length * change
                np.maximum(self._values[: len(self.xy)], 0, out=self._values[: len(self.xy)])
                if self._cost(misses := missed(), leeway, prior) < before:
                    break

    def _misses(self, picks: _Picks) -> Array:
        return self._times[picks.rows] - np.minimum(self._head(picks), self._turning(picks))

    def _equations(self, picks: _Picks, is_early: bool) -> tuple[sparse.csr_array, Array, Array]:
        """Some picks' normal equations, and the misfit (s) past which each counts less."""
        head = self._head(picks)
        turning = self._turning(picks)
        misses = self._times[picks.rows] - np.minimum(head, turning)
        # Near the crossover a pick pulls on both, or it could never change sides.
        is_head = 0.5 + 0.5 * np.tanh((turning - head) / self.scatter)
        nudges = np.diag([1e-3 * self._thickness, 1e-4, 1e-4, 1e-3])
        slopes = [(self._delay_times(n) - self._delay_times()) / n.sum() for n in nudges]
        turns = [(1 - is_head) * (self._turning(picks, n) - turning) / n.sum() for n in nudges[2:]]

        def at_ends(values: Array) -> sparse.csr_array:
            """From values shaped (2, picks), for each pick's shot and its receiver."""
            parts = values.T.ravel(), ends.T.ravel(), 2 * np.arange(len(is_head) + 1)
            return sparse.csr_array(parts, (len(is_head), len(self.xy)))

        ends = self.ends[:, picks.rows]
        along = picks.paths.copy()
        slowness = self._refractor_slowness * np.exp(np.split(self._values, self._splits)[1])
        along.data *= slowness[along.indices] * is_head.repeat(np.diff(along.indptr))
        by_gradient = is_head * slopes[3][ends].sum(axis=0) + turns[1]
        design = sparse.hstack(
            [
                at_ends(is_head * slopes[0][ends]),
                along + at_ends(is_head * slopes[1][ends]) @ self._at_stations,
                at_ends(is_head * slopes[2][ends] + turns[0] / 2) @ self._at_stations,
                sparse.csr_array(
                    np.column_stack(
                        [by_gradient, -self._refractor_slowness * is_head[:, None] * picks.beyond]
                    )
                ),
            ]
        ).tocsr()
        # The few near picks carry the weathering's velocity, and start far from the model.
        leeway = self.scatter * (_OUTLIER + _EARLY_LEEWAY * (1 - is_head) * is_early)
        weights = 1 / (1 + (misses / leeway) ** 2) / self.scatter**2
        weighted = design.T.tocsr()
        weighted.data *= weights[weighted.indices]
        return weighted @ design, weighted @ misses, leeway

    def _cost(self, misses: Array, leeway: Array, prior: sparse.csr_array) -> float:
        misfit = (leeway / self.scatter) ** 2 * np.log1p((misses / leeway) ** 2)
        return float(misfit.sum() + ((prior @ self._values) ** 2).sum())

    def _step(self, normal: sparse.csr_array, pull: Array) -> Array:
        """A Gauss-Newton step.

        If the gradient would go too far, it is held and the rest solved again.
        """
        change = _solved(normal, pull)
        place = self._splits[2]
        wanted = self._values[place] + change[place]
        allowed = np.clip(
            wanted,
            _GRADIENT_KEPT * self._values[place],
            1 / self._refractor_slowness / self._thickness,
        )
        if allowed != wanted:
            held = allowed - self._values[place]
            free = np.arange(len(pull)) != place
            change = np.where(free, 0, held)
            change[free] = _solved(normal.tocsr()[free][:, free], (pull - normal @ change)[free])
        return change / max(np.abs(change[self._splits[0] : place]).max() / _LONGEST_STEP, 1)


def _solved(normal: sparse.csr_array, pull: Array) -> Array:
    normal = normal + sparse.diags_array(1e-7 * normal.diagonal())
    if len(pull) < _SOLVED_DIRECTLY:
        if normal.nnz > _DENSE * len(pull) ** 2:
            with suppress(np.linalg.LinAlgError):
                factor = cho_factor(normal.toarray(), overwrite_a=True, check_finite=False)
                return np.asarray(cho_solve(factor, pull, check_finite=False))
        return np.asarray(spsolve(normal.tocsc(), pull))
    return solve_normal(normal.tocsr(), pull)
