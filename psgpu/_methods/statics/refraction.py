"""A model of the weathering, from first breaks.

It lies under the true surface, and has its own thickness at every station. A first arrival is the
earlier of the ray that turns within it and the head wave along its base. Delay times take its
velocity as uniform. Tomography goes on to let that rise with depth and change from place to place.
Deeper, faster rock is allowed for by a curve against offset. Swapping a ray's ends changes none of
this, so a pick that breaks reciprocity stands out as a residual.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg, spsolve
from scipy.spatial import KDTree

from ..._core.acquisition import Acquisition
from ..._core.grid import distinct, station_spacing
from ..._core.progress import Progress
from ..._core.types import Array
from ..._core.weathering import Weathering
from ..signal.robust import indicator

_MOST_PICKS = 200_000  # that are fitted. The nearest all count, and the rest are sampled.
_ALONG = (np.arange(4) + 0.5) / 4  # where a ray reads the refractor
_HINGES = np.array([0.2, 0.4, 0.7])  # of the greatest offset
_SOLVED_DIRECTLY = 2500  # unknowns
_SPEED_CHANGE, _WEATHERING_CHANGE = 0.06, 0.1  # from one node to the next, as shares
_STEPS = 14
_NEAR_PICKS = 10  # a shot
# P velocities in m/s, from the loosest dry soil to dunite. Air carries sound at 340.
_WEATHERING_SPEEDS, _REFRACTOR_SPEEDS = (120.0, 4500.0), (300.0, 7000.0)
_LEAST_CONTRAST = 1.1  # of the refractor's velocity over the weathering's
_MOST_OUTSIDE = 0.1  # the fraction of stations that may be beyond a bound


class _Nodes:
    """A coarse grid over some points. Values are linear between its nodes, and level outside."""

    def __init__(self, points: Array, step: float) -> None:
        self._centre = points.mean(axis=0)
        self._axes = np.linalg.eigh((points - self._centre).T @ (points - self._centre))[1]
        turned = (points - self._centre) @ self._axes
        self._first, extent = turned.min(axis=0), np.ptp(turned, axis=0)
        self._shape = np.rint(extent / step).astype(int) + 1
        self._step = np.where(self._shape > 1, extent / np.maximum(self._shape - 1, 1), step)
        self.count = int(self._shape.prod())

    def weights(self, points: Array) -> sparse.csr_array:
        place = np.clip(
            ((points - self._centre) @ self._axes - self._first) / self._step, 0, self._shape - 1
        )
        lower, corners = place.astype(int), np.indices((2, 2)).reshape(2, -1).T
        shares = np.prod(np.where(corners[:, None], place - lower, 1 - (place - lower)), axis=2).T
        columns = (np.minimum(lower + corners[:, None], self._shape - 1) @ [self._shape[1], 1]).T
        return sparse.csr_array(
            (shares.ravel(), columns.ravel(), 4 * np.arange(len(points) + 1)),
            (len(points), self.count),
        )

    def steps(self) -> sparse.csr_array:
        numbers = np.arange(self.count).reshape(self._shape)
        first, second = (
            np.append(numbers[part], numbers[:, part]) for part in (slice(-1), slice(1, None))
        )
        return indicator(first, self.count) - indicator(second, self.count)


@dataclass(frozen=True)
class WeatheringModel:
    """By station: the shots, and then the receivers."""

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


class Refraction:
    def __init__(
        self, traces: Acquisition, times: Array, farthest: float | None, velocity: float | None
    ) -> None:
        """`times` has NaN for no pick. `velocity` is the weathering's, if it is known."""
        (shots, shot), (receivers, receiver) = distinct(traces.source), distinct(traces.receiver)
        self.xy, self.shot_count = np.vstack([shots, receivers]), len(shots)
        self.ends, self._times, self._is_given = (
            np.array([shot, receiver + len(shots)]),
            times,
            bool(velocity),
        )
        self.fold = np.bincount(self.ends.ravel())
        self.elevation = np.bincount(self.ends.ravel(), traces.elevations.T.ravel()) / self.fold
        self.distances = np.hypot(
            np.hypot(*(traces.receiver - traces.source).T), np.diff(traces.elevations)[:, 0]
        )
        self.burial = np.zeros(len(self.xy))
        picked = np.flatnonzero((times > 0) & (self.distances > 0))
        picked = picked[np.argsort(self.distances[picked], kind="stable")]
        x, t, spacing = self.distances[picked], times[picked], station_spacing(receivers) or 1.0
        self.spacing, nearest = spacing, slice(max(len(shots), 3))
        # The very nearest picks are the likeliest to be wrong, so the next few set a floor.
        floor = 0.5 * np.median((x / t)[: _NEAR_PICKS * nearest.stop])
        slowest = velocity or float(max(np.percentile(x[nearest] / t[nearest], 30), floor))
        middle = np.array_split(
            np.flatnonzero(x <= 60 * spacing)
            if x[len(x) // 20] < 30 * spacing
            else np.arange(len(x)),
            3,
        )
        slowness = (np.median(t[middle[2]]) - np.median(t[middle[1]])) / (
            np.median(x[middle[2]]) - np.median(x[middle[1]]) + 1e-9
        )
        self._slowness = float(np.clip(slowness, 1 / 7000, 1 / 200))
        self._slowest = min(slowest, 0.8 / self._slowness)
        intercept = np.median((t - self._slowness * x)[middle[1]])
        self._usual = max(
            float(intercept / 2 / np.sqrt(self._slowest**-2 - self._slowness**2)), 0.1 * spacing
        )
        self.farthest = farthest or min(
            max(40 * self._usual, 25 * spacing, 2 * x[len(x) // 10]), x[-1]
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
        self._values[: len(self.xy)], self.scatter = self._usual, 0.1 * float(np.median(t))

    def model(self, nudges: Array | None = None) -> WeatheringModel:
        thickness, slowness, speed, gradient, _ = np.split(self._values, self._splits)
        change = np.zeros(4) if nudges is None else nudges
        layer = Weathering(
            self._slowest * np.exp(self._at_stations @ speed + change[2]), gradient[0] + change[3]
        )
        return WeatheringModel(
            thickness + change[0],
            layer,
            np.exp(-(self._at_stations @ slowness) - change[1]) / self._slowness,
        )

    def _delay_times(self, nudges: Array | None = None) -> Array:
        model = self.model(nudges)
        whole, above = (
            model.layer.delay_time(h, 1 / model.refractor)
            for h in (model.thickness, np.minimum(self.burial, np.abs(model.thickness)))
        )
        return whole - above

    def _paths(self, rows: Array) -> sparse.csr_array:
        """The metres of each ray that read each node."""
        source, receiver = self.xy[self.ends[:, rows]]
        parts = sum(self._nodes.weights(source + share * (receiver - source)) for share in _ALONG)
        return (sparse.diags_array(self.distances[rows] / len(_ALONG)) @ parts).tocsr()

    def _branches(
        self, rows: Array, paths: sparse.csr_array, nudges: Array | None = None
    ) -> tuple[Array, Array]:
        """The head wave's times, and the turning ray's."""
        _, slowness, _, _, falls = np.split(self._values, self._splits)
        model, ends, distances = self.model(nudges), self.ends[:, rows], self.distances[rows]
        head = self._slowness * (
            paths @ np.exp(slowness) - self._beyond(rows) @ falls
        ) + self._delay_times()[ends].sum(axis=0)
        turning = Weathering(model.layer.velocity[ends].mean(axis=0), model.layer.gradient)
        return head, turning.direct_time(
            np.hypot(distances, self.burial[ends[0]]), model.thickness[ends].mean(axis=0)
        )

    def _beyond(self, rows: Array) -> Array:
        return np.maximum(self.distances[rows, None] - self.farthest * _HINGES, 0)

    def times(self) -> Array:
        """Of every trace; NaN past the farthest offset that was fitted."""
        found, rows = (
            np.full(len(self.distances), np.nan),
            np.flatnonzero(self.distances <= self.farthest),
        )
        for some in np.array_split(rows, len(rows) // _MOST_PICKS + 1):
            found[some] = np.minimum(*self._branches(some, self._paths(some)))
        return found

    def _prior(self, tomography: bool) -> sparse.csr_array:
        """Rows that should come to zero, each over its sigma."""
        count, nodes = len(self.xy), self._nodes.count
        apart, near = KDTree(self.xy).query(self.xy, range(2, min(6, count + 1)))
        sigmas = np.minimum(0.02 * self._usual + 0.15 * apart.ravel(), 0.7 * self._usual)
        ties = indicator(np.arange(count).repeat(near.shape[1]), count) - indicator(
            near.ravel(), count
        )
        held, steps = 1e-4, self._nodes.steps()
        fields = [
            sparse.vstack([steps / change, sparse.eye_array(nodes) / (size * nodes**0.5)])
            for change, size in (
                (_SPEED_CHANGE, 1.0),
                (_WEATHERING_CHANGE if tomography else held, held if self._is_given else 0.5),
            )
        ]
        gradient = self._slowest / self._usual if tomography else held
        last = sparse.diags_array(1 / np.append(gradient, np.full(len(_HINGES), 0.1)))
        return sparse.block_diag([sparse.diags_array(1 / sigmas) @ ties, *fields, last]).tocsr()

    def fit(self, tomography: bool, progress: Progress) -> None:
        """By Gauss-Newton steps that stop listening to outliers. No thickness falls below 0."""
        rows, prior = self._rows, self._prior(tomography)
        if tomography:  # times change as the square of a small gradient, so it cannot start at zero
            self._values[self._splits[2]] = 0.5 * self._slowest / self._usual
            self.scatter *= 4
        paths, ends = (
            self._paths(rows),
            sum(indicator(end, len(self.xy)) for end in self.ends[:, rows]),
        )
        stiffness, nudges = prior.T @ prior, np.diag([1e-3 * self._usual, 1e-4, 1e-4, 1e-2])
        for step in range(_STEPS):
            progress(step / _STEPS)
            head, turning = self._branches(rows, paths)
            misses = self._times[rows] - np.minimum(head, turning)
            self.scatter = max(
                1.48 * float(np.median(np.abs(misses))),
                0.5 * self.scatter,
                0.01 * self._usual / self._slowest,
            )
            # Near the crossover a pick pulls on both, or it could never change sides.
            share = 0.5 + 0.5 * np.tanh((turning - head) / self.scatter)
            by_head, by_turning = sparse.diags_array(share), sparse.diags_array(1 - share)
            slopes = [
                sparse.diags_array((self._delay_times(n) - self._delay_times()) / n.sum())
                for n in nudges
            ]
            turns = [(self._branches(rows, paths, n)[1] - turning) / n.sum() for n in nudges[2:]]
            along = paths @ sparse.diags_array(
                self._slowness * np.exp(np.split(self._values, self._splits)[1])
            )
            design = sparse.hstack(
                [
                    by_head @ ends @ slopes[0],
                    by_head @ (along + ends @ slopes[1] @ self._at_stations),
                    (
                        by_head @ ends @ slopes[2]
                        + by_turning @ sparse.diags_array(turns[0] / 2) @ ends
                    )
                    @ self._at_stations,
                    sparse.csr_array(
                        (share * (ends @ slopes[3].diagonal()) + (1 - share) * turns[1])[:, None]
                    ),
                    sparse.csr_array(-self._slowness * share[:, None] * self._beyond(rows)),
                ]
            ).tocsr()
            # The few near picks carry the weathering's velocity, and start far from the model.
            leeway = self.scatter * (3 + 20 * (1 - share) * (step < _STEPS // 2))
            weighted = design.T @ sparse.diags_array(
                1 / (1 + (misses / leeway) ** 2) / self.scatter**2
            )
            normal, pull = (
                weighted @ design + stiffness,
                weighted @ misses - stiffness @ self._values,
            )
            change, start = self._step(normal, pull), self._values
            before = self._cost(misses, leeway, prior)
            for length in 0.5 ** np.arange(6):
                self._values = start + length * change
                np.maximum(self._values[: len(self.xy)], 0, out=self._values[: len(self.xy)])
                tried = self._times[rows] - np.minimum(*self._branches(rows, paths))
                if self._cost(tried, leeway, prior) < before:
                    break

    def _cost(self, misses: Array, leeway: Array, prior: sparse.csr_array) -> float:
        misfit = (leeway / self.scatter) ** 2 * np.log1p((misses / leeway) ** 2)
        return float(misfit.sum() + ((prior @ self._values) ** 2).sum())

    def _step(self, normal: sparse.csr_array, pull: Array) -> Array:
        """If the gradient would go too far, it is stopped and the rest are solved again."""
        change, place = _solved(normal, pull), self._splits[2]
        wanted = self._values[place] + change[place]
        allowed = np.clip(wanted, 0.6 * self._values[place], 0.6 / self._slowness / self._usual)
        if allowed != wanted:
            held, free = allowed - self._values[place], np.arange(len(pull)) != place
            change = np.where(free, 0, held)
            change[free] = _solved(normal.tocsr()[free][:, free], (pull - normal @ change)[free])
        return change / max(np.abs(change[self._splits[0] : place]).max() / 0.25, 1)


def _solved(normal: sparse.csr_array, pull: Array) -> Array:
    normal = normal + sparse.diags_array(1e-7 * normal.diagonal())
    if len(pull) < _SOLVED_DIRECTLY:
        return np.asarray(spsolve(normal.tocsc(), pull))
    return np.asarray(
        cg(
            normal.tocsr(),
            pull,
            rtol=1e-5,
            maxiter=500,
            M=sparse.diags_array(1 / normal.diagonal()),
        )[0]
    )


def smoothed_over(xy: Array, values: Array, length: float) -> Array:
    """A mean over about that `length` of the map, from those of coarse cells."""
    which = distinct(np.floor(xy / (length / 6)))[1]
    counts = np.bincount(which)
    x, y, means = (np.bincount(which, column) / counts for column in (*xy.T, values))
    apart, near = KDTree(np.column_stack([x, y])).query(xy, range(1, min(60, len(counts)) + 1))
    weights = counts[near] * np.exp(-6 * (apart / length) ** 2)
    return np.asarray((weights * means[near]).sum(axis=1) / weights.sum(axis=1))
