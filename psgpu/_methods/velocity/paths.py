"""Velocity functions, as best paths down panels of semblance.

A panel holds the evidence for each (time, velocity): semblance above what noise gives, in a form
that can be summed over gathers. The Viterbi algorithm finds the path that collects the most of it
while changing as smoothly as rocks allow. So a function is found even where no event stands out
alone. That path chooses among rival trends, such as primaries and multiples. In a corridor round
it, the function is the posterior mean of all paths, by the forward-backward algorithm. The mean
lies between trial velocities, and does not jump when two paths nearly tie. The constants were
chosen on benchmarks/fullwave, seeds 1 to 5.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..._backends import Backend
from ..._backends.jobs import EVIDENCE_FOLD, ScanJob
from ..._core.progress import no_progress
from ..._core.surface import Surface
from ..._core.types import Array
from ..signal.filters import gaussian
from ..signal.paths import viterbi
from ..signal.sampling import read_columns, read_panels
from ..signal.spectra import FAINT
from .limits import SLOWEST_INTERVAL
from .panels import mute_fold

# Set by trial; benchmarks/fullwave checks them.
LOG_STEP = 0.006  # between trial velocities
_TIME_STEP = 0.02  # seconds between rows
_LEAST_ROWS = 50  # a short record gets finer rows
_WINDOW = 0.8  # periods, of semblance
_USUAL_RISE = 0.7  # steps a row: compaction adds about 20% a second
_MOVES = np.arange(-8, 15)  # steps a row
_CORRIDOR_MOVES = np.arange(-4, 5)
MOVE_COST = 0.15  # for a step more or less than the usual, where a strong row scores 1
_FALL_COST = 0.1  # a step, of a path that may drop from the primaries to the multiples
_SHADOW = 0.96  # of the fastest velocity above, under which an event is taken for a multiple
_STRONG_ROW = 0.6  # the score that such a velocity needs
_TRIPS = 3  # through the water, whose multiples are foretold
_MULTIPLE_WEIGHT = 0.5  # the least that such a multiple's evidence counts for
PULL = 10.0  # the cost a row, over the square of the log of a departure from the guide
_FORBIDDEN = -20.0  # the score of a velocity that rocks cannot have
LEVELLING_ROWS = 8  # rows over which strong and weak reflections are given equal weight
NOISE_FLOOR = 3.0  # sigmas; evidence is not levelled up from below this
_SPAN = 5  # rows, as a Gaussian's sigma, over which a path's significance is averaged
# Mean sigmas above the noise. The best paths through 24 gathers of pure noise reached about 3.
MEASURED = 4.5
_SUPPORTED = 2.0  # sigmas, which are enough elsewhere on a path that is measured somewhere


@dataclass(frozen=True)
class Trend:
    """What a wave's velocity usually does with time."""

    rise: float  # steps a row
    water: Surface | None = None  # whose multiples lie on the slow side of the primaries

    @classmethod
    def of(cls, surface: Surface, converted: bool) -> "Trend":
        """Under water, PS may fall from the water's velocity. PP that falls is on the multiples."""
        if not surface.has_water:
            return cls(_USUAL_RISE)
        return cls(0.0) if converted else cls(_USUAL_RISE, surface)


@dataclass(frozen=True)
class Trials:
    """The times (s) and the velocities (m/s) that paths may take."""

    times: Array
    speeds: Array

    @classmethod
    def within(cls, job: ScanJob) -> "Trials":
        step = min(_TIME_STEP, job.end / _LEAST_ROWS)
        first = job.t0.min()
        last = min(job.t0.max(), job.end)
        times = first + step * np.arange(max(int((last - first) / step + 1e-6), 0) + 1)
        slowest = job.vps.min()
        fastest = job.vps.max()
        count = round(np.log(fastest / slowest) / LOG_STEP) + 1
        return cls(times, np.geomspace(slowest, fastest, count))

    def evidence(
        self, job: ScanJob, gammas: Array, period: float, limits: Array, backend: Backend
    ) -> Array:
        """A batch's semblance above that of noise, shaped (gathers, times, speeds, gammas).

        It is 0 beyond all the `limits` (m/s).
        """
        half_window = max(round(_WINDOW * period / (2 * job.dt)), 1)
        first, end = np.searchsorted(self.speeds, [limits.min(), limits.max()])
        first = max(first - 1, 0)
        end = max(end + 1, 1)
        scan = replace(job, t0=self.times, vps=self.speeds[first:end], gamma=gammas)
        scan = replace(scan, half_window=half_window, as_evidence=True)
        cubes = np.zeros(
            (len(job.gathers), len(self.times), len(self.speeds), len(gammas)), np.float32
        )
        cubes[:, :, first:end] = backend.semblance(scan, no_progress)
        return cubes

    def noise(self, job: ScanJob, speeds: Array, gamma: float) -> Array:
        """One sigma of the evidence that noise gives along each gather's function."""
        folds = [
            mute_fold(job.only(gather), self.times, function, np.array(gamma))
            for gather, function in enumerate(
                np.broadcast_to(speeds, (len(job.gathers), len(self.times)))
            )
        ]
        return 1 / np.sqrt(np.array(folds) + EVIDENCE_FOLD)

    def read(self, panels: Array, speeds: Array) -> Array:
        """Panels shaped (n, times, speeds), read at velocities (m/s) shaped (n, times, k)."""
        step = np.log(self.speeds[-1] / self.speeds[0]) / max(len(self.speeds) - 1, 1) or LOG_STEP
        return read_panels(panels, np.log(speeds / self.speeds[0]) / step)


@dataclass(frozen=True)
class Paths:
    """Velocity functions. Each array is shaped (functions, times)."""

    speeds: Array  # smoothed
    spread: Array  # of all paths about the best, as a fraction of the velocity
    evidence: Array  # along the best path, even where the speeds are the mean's
    is_held: Array  # where it lies against a limit


def _gaussian(rows: int, sigma: float) -> Array:
    return gaussian(np.subtract.outer(np.arange(rows), np.arange(rows)), sigma)


def running_mean(values: Array, sigma: float = _SPAN) -> Array:
    """The mean along the last axis, with Gaussian weights of that `sigma` (rows)."""
    weights = _gaussian(values.shape[-1], sigma)
    return values @ (weights / weights.sum(axis=0))


def measured_rows(significance: Array) -> Array:
    """Where paths rest on reflections. One that is sure somewhere needs less elsewhere."""
    mean = running_mean(significance)
    return (mean > _SUPPORTED) & (mean.max(axis=-1, keepdims=True) > MEASURED)


def _scores(panels: Array, speeds: Array, noise: Array, is_allowed: Array) -> Array:
    """The panels scaled so that a reflection of any strength scores about 1.

    `noise` is shaped (panels, times).
    """
    # Evidence counts in proportion to velocity, since multiples are slower.
    lean = (speeds / np.median(speeds, axis=-1, keepdims=True)).astype(np.float32)
    evidence = np.maximum(panels, 0) * is_allowed
    leaning = evidence * lean
    strongest = evidence.max(axis=2)
    # The lean must not change how a row compares with the noise, or with other rows.
    scale = strongest / (leaning.max(axis=2) + 1e-20)
    scale /= running_mean(strongest, LEVELLING_ROWS) + NOISE_FLOOR * noise
    return np.where(
        is_allowed, leaning * scale[..., None].astype(np.float32), np.float32(_FORBIDDEN)
    )


def _costs(departures: Array) -> Array:
    """Huber's loss for each move: a fast layer may turn the function sharply."""
    size = np.abs(departures)
    return MOVE_COST * np.where(size < 2, size**2, 4 * size - 4)


def _smoothed(values: Array, weights: Array) -> Array:
    """Local linear regression: a weighted straight line through the rows near each."""
    rows = values.shape[1]
    lags = np.subtract.outer(np.arange(rows), np.arange(rows)) / _SPAN
    near = _gaussian(rows, _SPAN)
    s0, s1, s2 = (weights @ (near * lags**power) for power in range(3))
    v0, v1 = ((weights * values) @ (near * lags**power) for power in range(2))
    s2 = s2 + 1e-6 * s0  # with one row, there is no slope
    return (s2 * v0 - s1 * v1) / (s0 * s2 - s1**2)


def _followed(
    panels: Array, speeds: Array, noise: Array, limits: Array, prior: Array | float,
    costs: Array, first_move: int, backend: Backend, is_mean: bool = False,
) -> Paths:  # fmt: skip
    """The best path down each panel, or the mean, within the `limits` (m/s); and then smoothed.

    `speeds` broadcasts against the panels, and `limits` is shaped (panels, 2, times).
    """
    is_allowed = (speeds >= limits[:, 0, :, None]) & (speeds <= limits[:, 1, :, None])
    scores = _scores(panels, speeds, noise, is_allowed)
    path, spread, mean = backend.best_path(scores - np.float32(prior), costs, first_move)
    taken = (mean if is_mean else path)[..., None]

    def along_taken(values: Array) -> Array:
        return read_columns(np.broadcast_to(values, panels.shape), taken)[..., 0]

    def along(values: Array, aside: int = 0) -> Array:
        columns = np.clip(path + aside, 0, panels.shape[2] - 1)[..., None]
        return np.take_along_axis(np.broadcast_to(values, panels.shape), columns, 2)[..., 0]

    is_held = (
        ~along(is_allowed, -1) | ~along(is_allowed, 1) | (path % max(panels.shape[2] - 1, 1) == 0)
    )
    weights = np.maximum(along_taken(scores), FAINT).astype(float) ** 2
    smooth = np.exp(_smoothed(np.log(along_taken(speeds)), weights))
    evidence = along(panels) * along(is_allowed)
    return Paths(smooth, LOG_STEP * np.maximum(spread, 0.5), evidence, is_held)


def _less_water_multiples(panels: Array, trials: Trials, water: Surface) -> Array:
    """The panels, with less weight where an earlier event foretells a water-layer multiple.

    Each trip adds its time to t, and the water's velocity squared times that to V² t.
    """
    times = trials.times[:, None]
    foretold = np.zeros_like(panels)
    near = maximum_filter1d(np.maximum(panels, 0), 3, axis=1)
    for trips in range(1, _TRIPS + 1):
        earlier, speeds = water.multiple(times, trials.speeds, -trips)
        rows = np.abs(earlier - trials.times).argmin(axis=1)
        found = trials.read(near[:, rows], speeds[None])
        foretold = np.maximum(foretold, found * (earlier > water.time / 2))
    return np.maximum(panels - foretold, np.minimum(panels, _MULTIPLE_WEIGHT * panels))


def _without_multiples(
    panels: Array, speeds: Array, noise: Array, limits: Array, backend: Backend
) -> Array:
    """The panels, with no evidence that is slower than a reflection above it.

    Under water, multiples outlast the primaries, and would pull a path down well before they take
    over. So a first path may drop to them almost freely, and marks the fastest primary so far.
    """
    is_allowed = (speeds >= limits[:, 0, :, None]) & (speeds <= limits[:, 1, :, None])
    scores = _scores(panels, speeds, noise, is_allowed)
    costs = np.minimum(
        _costs(_MOVES - _USUAL_RISE), np.where(_MOVES < 0, -_FALL_COST * _MOVES, 1e3)
    )
    path = viterbi(scores, costs, backend, int(_MOVES[0]))
    along, strength = (
        np.take_along_axis(np.broadcast_to(values, panels.shape), path[..., None], 2)[..., 0]
        for values in (speeds, scores)
    )
    fastest = np.maximum.accumulate(along * (strength > _STRONG_ROW), axis=1)
    return panels * (speeds >= _SHADOW * fastest[..., None])


def free_paths(
    panels: Array, noise: Array, trials: Trials, limits: Array, trend: Trend, backend: Backend
) -> Paths:
    """The best path through each whole panel. They are shaped (n, times, speeds)."""
    step = trials.times[1] - trials.times[0] if len(trials.times) > 1 else _TIME_STEP
    # By Dix, log V can fall no faster than (1 - (V_interval / V)²) / 2t.
    steepest = (1 - SLOWEST_INTERVAL**2) * step / (2 * np.maximum(trials.times, step)) / LOG_STEP
    is_possible = -np.maximum(steepest, 1)[:, None] <= _MOVES
    costs = np.where(is_possible, _costs(_MOVES - trend.rise), 1e3)
    if trend.water:
        panels = _less_water_multiples(panels, trials, trend.water)
    return _followed(panels, trials.speeds, noise, limits, 0.0, costs, int(_MOVES[0]), backend)


def corridor_speeds(centres: Array, width: float) -> Array:
    """The trial velocities within a fraction `width` of functions, on a new last axis."""
    half_width = max(int(np.log1p(width) / LOG_STEP), 1)
    return centres[..., None] * (1 + width) ** np.linspace(-1, 1, 2 * half_width + 1)


def corridor_paths(
    panels: Array,
    noise: Array,
    centres: Array,
    width: float,
    limits: Array,
    trend: Trend,
    backend: Backend,
) -> Paths:
    """The mean path through each panel of `corridor_speeds`.

    With no evidence, a path keeps to the centre.
    """
    speeds = corridor_speeds(centres, width)
    if trend.water:
        panels = _without_multiples(panels, speeds, noise, limits, backend)
    prior = PULL * np.log(corridor_speeds(np.ones(1), width)[0]) ** 2
    costs = np.tile(_costs(_CORRIDOR_MOVES), (panels.shape[1], 1))
    found = _followed(
        panels, speeds, noise, limits, prior, costs, int(_CORRIDOR_MOVES[0]), backend, is_mean=True
    )
    return replace(found, speeds=np.clip(found.speeds, speeds[..., 0], speeds[..., -1]))
