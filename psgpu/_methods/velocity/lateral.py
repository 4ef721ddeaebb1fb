"""Measures how reflection times change across the map, and takes that out of a gather.

Dip, or an S velocity that changes sideways, delays a trace by the time gradient times the distance
from the gather's place to where the trace samples the change. That delay is odd in offset, and no
moveout law follows it. It is found from pairs of traces with the same distance from their sources,
whose moveout is the same: the two sides of a spread, other azimuths, or neighbouring gathers.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ..._backends import Backend, beside, fetch, joined, magnitudes
from ..._backends.arithmetic import fft_along, matmul, power_of, rfft, rows_of
from ..._core.surface import Surface
from ..._core.types import Array
from ..gather import Gather, with_data
from ..signal.editing import normalised

# How far from source to receiver PS samples a dip, and a change of S velocity; and how that moves
# with the square of the steepness. They are the means over random layered earths.
_DIP_SHARE, _SHEAR_SHARE, _PS_SHARE = 0.74, 0.88, 0.8
_DIP_DRIFT, _SHEAR_DRIFT = -0.1, 0.14
PS_OVER_PP = (1.3, 2.2)  # the gradients that one dip gives
_SHARE_ERROR = 0.06
_ORDINARY = 0.015e-3  # of the time, a metre: a gradient that an unchecked gather may well have
_STEEPEST = 4.5e-4  # s/m
_TRACES, _PAIRS, _LEAST_PAIRS = 320, 500, 12
_PER_PERIOD, _WINDOW = 4, 8  # samples to a period, and to a window
_KNOT, _BAND = 0.5, 0.5  # seconds between the gradient's knots, and in each first search
_SPEEDS = {True: (1800.0, 1300.0, 2700.0), False: (2800.0, 2000.0, 4200.0)}  # by PS or not
_SURE = 6.0  # sigmas above chance
_DELAY_STEP = 16
_WORTH = 0.015  # of a period: a smaller delay is left in


@dataclass(frozen=True)
class Lateral:
    """The change of zero-offset time across the map, and the doubt that it leaves."""

    kind: str  # "none", "corrected", "one-sided" or "unchecked"
    times: Array = field(default_factory=lambda: np.zeros(1))
    gradient: Array = field(default_factory=lambda: np.zeros((1, 2)))  # east and north, s/m
    lever: float = 0.0  # metres that the sampled place moves for a metre of offset
    delays: Array | None = None  # of each trace, in samples, at every _DELAY_STEP-th sample

    def at(self, times: Array) -> Array:
        return np.column_stack([np.interp(times, self.times, part) for part in self.gradient.T])

    def tilt_error(self, times: Array) -> Array:
        """One sigma of what is left that rises in step with offset, in s/m."""
        if self.kind == "unchecked":
            return _ORDINARY * times * self.lever
        if self.kind == "one-sided":
            return np.hypot(*self.at(times).T) * _SHARE_ERROR
        return np.zeros(len(times))  # even where a single bin leaves the gradient unknown


def _rays_and_levers(gather: Gather, centre: Array | None, share: float) -> tuple[Array, Array]:
    """Each trace's offset as a vector, and the place that it samples, from the centre."""
    if gather.source is None or gather.receiver is None or centre is None:
        rays = np.column_stack([gather.offsets, 0 * gather.offsets])
        return rays, share * rays
    rays = gather.receiver[:, :2] - gather.source[:, :2]
    return rays, gather.source[:, :2] - centre + share * rays


class _Pairs:
    """Some traces, as analytic signals, paired by offset."""

    def __init__(
        self, gathers: Sequence[Gather], centre: Array | None, converted: bool, surface: Surface
    ) -> None:
        self.speeds, share = _SPEEDS[converted], _PS_SHARE if converted else 0.5
        parts = [_rays_and_levers(gather, centre, share) for gather in gathers]
        rays, levers = (np.vstack(column) for column in zip(*parts, strict=True))
        self._owner = np.repeat(np.arange(len(gathers)), [len(g.offsets) for g in gathers])
        reach = np.abs(np.concatenate([gather.offsets for gather in gathers]))
        rows = np.argsort(reach, kind="stable")
        if len(rows) > _TRACES:  # in runs, so that each keeps its neighbours in offset
            starts = np.linspace(0, len(rows) - 8, _TRACES // 8).astype(int)
            rows = rows[(starts[:, None] + np.arange(8)).ravel()]
        data = rows_of(joined([gather.data for gather in gathers]), rows)
        is_live = magnitudes(data) != 0
        rows, data = rows[is_live], rows_of(data, is_live)
        self.rays, self.levers, self.reach, self.owner = (
            rays[rows],
            levers[rows],
            reach[rows],
            self._owner[rows],
        )
        first, second = (
            np.add.outer(np.arange(len(rows)), np.arange(8) * [[0], [1]])
            .swapaxes(0, 1)
            .reshape(2, -1)
        )
        first, second = first[second < len(rows)], second[second < len(rows)]
        apart, further = (
            self.levers[second] - self.levers[first],
            self.reach[second] - self.reach[first],
        )
        useful = np.flatnonzero((np.hypot(*apart.T) > 1.2 * further + 8) & (further < 70))
        useful = useful[np.linspace(0, len(useful) - 1, min(len(useful), _PAIRS)).astype(int)]
        self.first, self.second = first[useful], second[useful]
        if len(useful) < _LEAST_PAIRS:
            return
        spreads, axes = np.linalg.eigh(apart[useful].T @ apart[useful])
        self.axes = axes[:, spreads > 0.01 * spreads[1]]  # one for a line, and two for an area
        self._prepare(normalised(data), gathers[0], surface)

    def _prepare(self, data: Any, gather: Gather, surface: Surface) -> None:
        length = fft.next_fast_len(data.shape[1] + 32)
        spectra, frequency = rfft(data, length), fft.rfftfreq(length, gather.dt)
        weight = uniform_filter1d(fetch(power_of(spectra).mean(axis=0)), length // 64 + 1) ** 3
        self.period = 1 / max(float(frequency @ weight / weight.sum()), frequency[2])
        gain = np.exp(-(((frequency * self.period - 1) / 0.6) ** 2)) * (frequency > 0)
        fine = fft.next_fast_len(int(16 * length * gather.dt / self.period))
        spectra = (spectra * beside(data, gain, np.float32))[:, :fine]
        signals = fft_along(np.pad(spectra, [(0, 0), (0, fine - spectra.shape[1])]), (1,), True)
        self._step, self._start = length * gather.dt / fine, gather.start
        signals = signals[:, : int(data.shape[1] * gather.dt / self._step)]
        if surface.time > 0:  # the direct wave and its multiples know nothing of the rocks
            times = gather.start + self._step * np.arange(signals.shape[1])
            for legs in (1, 3, 5):
                direct = np.hypot(legs * surface.time, self.reach / surface.velocity)
                signals *= (
                    np.abs(beside(data, times) - beside(data, direct[:, None])) > 1.2 * self.period
                )
        power = fetch(power_of(signals).mean(axis=0))
        level = gaussian_filter1d(power, 0.15 / self._step) + 0.05 * power.mean()
        self._signals = np.pad(signals / beside(data, np.sqrt(level)), [(0, 0), (1, 1)])
        step = self.period / _PER_PERIOD
        count = int((gather.times[-1] - max(gather.start, 0)) / step) // _WINDOW * _WINDOW
        self.times = max(gather.start, 0) + step * (np.arange(count) + 0.5)

    def there(self, table: Any) -> Any:
        """Beside the signals, which may be on a GPU."""
        return beside(self._signals, table)

    def read(self, traces: Array, times: Any) -> Any:
        """At the nearest of sixteen samples to a period."""
        index = ((self.there(times) - self._start) / self._step + 1.5).astype(np.intp)
        width = self._signals.shape[1]
        return self._signals.take(np.clip(index, 0, width - 1) + self.there(width * traces))

    def steepness(self, traces: Array, times: Array) -> Array:
        """Offset over the distance that the wave goes in that time: about 0.6 at the usual mute."""
        return self.reach[traces] / (self.speeds[0] * np.maximum(times, 1e-3))

    def moveout(self, pairs: Array, times: Any, speed: float) -> Any:
        """How much later the second trace is for being a little further out."""
        first, second = beside(times, self.reach[np.array([self.first[pairs], self.second[pairs]])])
        return (second**2 - first**2) / (2 * speed**2 * np.maximum(times, first / speed + 1e-3))


class _Model:
    """The delay of each trace: the gradient times its lever, and smaller terms in its offset."""

    def __init__(self, pairs: _Pairs, two_sided: bool) -> None:
        self.pairs, self.two_sided, self.speed = pairs, two_sided, pairs.speeds[0]
        self.knots = np.linspace(
            pairs.times[0], pairs.times[-1], int(np.ptp(pairs.times) / _KNOT) + 2
        )
        # By knot: the gradient, the odd term, and its change with angle, along each axis; and
        # what is wrong with the moveout between the two traces of a pair.
        self.terms = np.zeros((len(self.knots), 3 * pairs.axes.shape[1] + 1))

    def factors(self, rays: Array, levers: Array, steepness: Array) -> Array:
        """Of each term but the last, on a new last axis."""
        rays, levers = rays @ self.pairs.axes, levers @ self.pairs.axes
        square = np.minimum(steepness, 1)[..., None] ** 2
        parts = levers, rays * self.two_sided, square * (rays if self.two_sided else levers)
        return np.concatenate(np.broadcast_arrays(*parts), axis=-1)

    def hats(self, times: Array) -> Array:
        spacing = self.knots[1] - self.knots[0]
        return np.maximum(
            1 - np.abs(np.clip(times, *self.knots[[0, -1]])[:, None] - self.knots) / spacing, 0
        )

    def delays(
        self, rays: Array, levers: Array, reach: Array, times: Array, like: Any = None
    ) -> Any:
        """Shaped (traces, times), and beside `like`."""
        plain, bent = (self.factors(rays, levers, np.full(len(rays), s)) for s in (0.0, 1.0))
        terms = beside(like, (self.hats(times) @ self.terms)[:, :-1].T)
        plain, bend = (matmul(beside(like, each), terms) for each in (plain, bent - plain))
        return plain + self.squares(beside(like, reach), beside(like, times)) * bend

    def squares(self, reach: Any, times: Any) -> Any:
        return np.minimum(reach[:, None] / (self.speed * np.maximum(times, 1e-3)), 1) ** 2

    def products(self, limit: float) -> Array:
        """Of each pair in each window, once moved by the model.

        Its angle is the lag that is left.
        """
        pairs, times = self.pairs, self.pairs.there(self.pairs.times)
        moved = times + self.delays(pairs.rays, pairs.levers, pairs.reach, pairs.times, times)
        scale = pairs.there(1 + self.hats(pairs.times) @ self.terms[:, -1])
        lags = pairs.moveout(np.arange(len(pairs.first))[:, None], times, self.speed) * scale
        first = rows_of(pairs.read(np.arange(len(moved))[:, None], moved), pairs.first)
        second = pairs.read(pairs.second[:, None], rows_of(moved, pairs.second) + lags)
        sums = fetch((first * second.conj()).reshape(len(first), -1, _WINDOW).sum(axis=2))
        return sums * (pairs.steepness(pairs.first[:, None], self.middles) < limit)

    @property
    def middles(self) -> Array:
        return self.pairs.times.reshape(-1, _WINDOW).mean(axis=1)

    def improve(self, limit: float) -> float:
        """Turns the products' phases towards zero.

        Returns the rms delay that this adds, in periods.
        """
        pairs, products = self.pairs, self.products(limit)
        size = np.abs(products)
        if not size.any():
            return 0.0
        pair, window = np.nonzero(size > max(np.percentile(size[size > 0], 88), 0.02 * size.max()))
        if not len(pair):  # a gather of a few traces
            return 0.0
        times, found = self.middles[window], products[pair, window]
        first, second = (
            self.factors(pairs.rays[k], pairs.levers[k], pairs.steepness(k, times))
            for k in (pairs.first[pair], pairs.second[pair])
        )
        factors = np.column_stack([second - first, pairs.moveout(pair, times, self.speed)])
        design = (self.hats(times)[:, :, None] * factors[:, None]).reshape(len(times), -1)
        design *= 2 * np.pi / pairs.period
        found = (
            found
            / np.median(np.abs(found))
            / np.maximum(np.abs(found) / np.percentile(np.abs(found), 90), 1)
        )
        prior, start, step = self._prior(), self.terms.ravel(), np.zeros(self.terms.size)
        for _ in range(6):
            turned = found * np.exp(-1j * (design @ step))
            normal = (design.T * np.maximum(turned.real, 0.3 * np.abs(turned))) @ design + prior
            step += np.linalg.solve(normal, design.T @ turned.imag - prior @ (start + step))
        self.terms += step.reshape(self.terms.shape)
        step.reshape(self.terms.shape)[:, -1] = 0
        return float(np.sqrt(np.average((design @ step) ** 2, weights=np.abs(found)))) / (2 * np.pi)

    def _prior(self) -> Array:
        """The terms are smooth in time, and the odd ones are small beside the gradient."""
        count, size = self.pairs.axes.shape[1], np.abs(self.terms[:, :-1]).max() + 1e-5
        sigma = np.append(np.repeat([_STEEPEST, 0.15 * size, 0.5 * size], count), 1.0)
        change = np.append(np.repeat([0.3 * size, 0.05 * size, 0.15 * size], count), 0.3)
        steps, bends = (np.diff(np.eye(len(self.knots)), n, axis=0) for n in (1, 2))
        # One side's short levers are carried out to the far offsets, and any wobble with them.
        smooth = steps.T @ steps + (4 if self.two_sided else 1000) * bends.T @ bends
        return np.kron(np.eye(len(self.knots)), np.diag(sigma**-2)) + np.kron(
            smooth, np.diag(change**-2)
        )

    def capture(self, limit: float) -> bool:
        """Searches all gradients, band by band of time, for one within a fraction of a period."""
        pairs, count = self.pairs, self.pairs.axes.shape[1]
        times = pairs.times[::2]
        strength = fetch(np.abs(pairs.read(pairs.first[:, None], times)))
        strength *= pairs.steepness(pairs.first[:, None], times) < limit
        apart, turned = (
            (v[pairs.second] - v[pairs.first]) @ pairs.axes for v in (pairs.levers, pairs.rays)
        )
        # Where the offsets are alike too, it does not matter where along a trace the change is.
        alike = np.linalg.norm(turned, axis=1) < np.maximum(2 * np.linalg.norm(apart, axis=1), 150)
        alike = alike if alike.sum() >= 3 * _LEAST_PAIRS else np.ones(len(alike), bool)
        if count == 2:
            lengths = np.linalg.norm(apart, axis=1)
            alike &= lengths <= max(600, np.percentile(lengths[alike], 25))
        step = pairs.period / 4 / np.percentile(np.linalg.norm(apart[alike], axis=1), 90)
        half = int(min(_STEEPEST / step, 200 if count == 1 else 32)) + 1
        grid = step * (np.indices([2 * half + 1] * count).reshape(count, -1).T - half)
        found = []
        for band in np.array_split(np.arange(len(times)), int(np.ptp(times) / _BAND) + 1):
            sure, time, gradient = self._search(
                strength[:, band] * alike[:, None], times[band], apart, grid
            )
            if sure > _SURE:
                odd = np.zeros(count)
                if self.two_sided:
                    shares = np.linspace(-0.16, 0.16, 41)[:, None]
                    trials = np.hstack([gradient + 0 * shares, gradient * shares])
                    odd = self._search(
                        strength[:, band], times[band], np.hstack([apart, turned]), trials
                    )[2][count:]
                found.append([time, sure, *gradient, *odd])
        if found:
            time, sure, *columns = np.array(found).T
            for index, column in enumerate(columns):
                self.terms[:, index] = _through_most(time, column, sure, self.knots, 4 * step)
        return bool(found)

    def _search(
        self, strength: Array, times: Array, apart: Array, grid: Array
    ) -> tuple[float, float, Array]:
        """The best of the `grid` for the strongest samples, how sure it is, and their mean time."""
        pairs, most = self.pairs, min(400, int(np.count_nonzero(strength)) // 6)
        if most < _LEAST_PAIRS:
            return 0.0, 0.0, grid[0]
        pair, sample = np.unravel_index(
            np.argpartition(-strength, most, axis=None)[:most], strength.shape
        )
        times, first = times[sample], pairs.read(pairs.first[pair], times[sample])
        lags = pairs.there(times) + matmul(pairs.there(grid), pairs.there(apart[pair].T))
        speeds = pairs.speeds[: 3 if apart.shape[1] % 2 else 1]
        seconds = (
            pairs.read(pairs.second[pair], lags + pairs.there(pairs.moveout(pair, times, speed)))
            for speed in speeds
        )
        scores = np.array([fetch(matmul(second, first.conj())).real for second in seconds])
        weights = fetch(power_of(first))
        best = grid[scores.max(axis=0).argmax()]
        return (
            float(scores.max() / np.sqrt(weights.sum() / 2)),
            float(weights @ times / weights.sum()),
            best,
        )


def _through_most(times: Array, values: Array, sure: Array, wanted: Array, near: float) -> Array:
    """Straight between the values, but for any that are far from the line that most agree with."""
    if len(times) > 2:
        first, second = np.triu_indices(len(times), 1)
        slopes = (values[second] - values[first]) / (times[second] - times[first])
        lines = values[first, None] + slopes[:, None] * (times - times[first, None])
        agree = np.abs(lines - values) < near + 0.25 * np.abs(values)
        kept = agree[(agree @ sure).argmax()]
        times, values = times[kept], values[kept]
    return np.interp(wanted, times, values)


def _agreement(products: Array) -> float:
    """In sigmas above chance."""
    return float(products.real.sum() / np.sqrt((np.abs(products) ** 2).sum() / 2 + 1e-30))


def is_two_sided(rays: Array) -> bool:
    lengths = np.hypot(*rays.T)
    return bool(np.hypot(*rays.sum(axis=0)) < 0.85 * lengths.sum())


def levelled(gather: Gather, lateral: Lateral, backend: Backend) -> Gather:
    """The gather as it would be if the earth at its centre ran on unchanged to every side."""
    if lateral.delays is None:
        return gather
    places = _DELAY_STEP * np.arange(lateral.delays.shape[1]) + lateral.delays
    return with_data(gather, backend.sample(gather.data, places, _DELAY_STEP, gather.data.shape[1]))


def lateral_change(
    gather: Gather,
    neighbours: Sequence[Gather],
    centre: Array | None,
    converted: bool,
    surface: Surface,
    pp: Lateral | None = None,
    is_drowned: bool = False,
) -> Lateral:
    """The time gradient at the gather's `centre`, and the delays that it gives the traces.

    What its `pp` twin shows is dip, and the rest is a change of S velocity. Where noise
    has drowned the reflections, the gradient would be that of the ground roll, and is not sought.
    """
    rays, levers = _rays_and_levers(gather, centre, _PS_SHARE if converted else 0.5)
    two_sided = is_two_sided(rays)
    lever = float(abs((rays * levers).sum()) / ((rays**2).sum() + 1e-9))
    unknown = (
        Lateral("none") if two_sided else Lateral("unchecked", lever=max(lever, 0.1 * converted))
    )
    if is_drowned:
        return unknown
    pairs = _Pairs([gather, *neighbours], centre, converted, surface)
    if len(pairs.first) < _LEAST_PAIRS or len(pairs.times) < 4 * _WINDOW:
        return unknown
    model, flat = _Model(pairs, two_sided), _Model(pairs, two_sided)
    before = flat.products(0.7)
    far = np.hypot(*(pairs.levers[pairs.second] - pairs.levers[pairs.first]).T)
    # Pairs that agree as they stand, near and far, show that there is little to search for.
    groups = np.array_split(before[np.argsort(far)], 4)
    lined_up = _agreement(np.vstack(groups[2:])) > 2 * _SURE and all(
        group.real.sum() > 0.3 * np.abs(group).sum() for group in groups
    )
    if lined_up:
        if model.improve(0.7) < _WORTH:
            return Lateral("none")
    elif not (model.capture(0.25 if two_sided else 0.4) or model.capture(0.5)):
        return unknown
    # Outwards by steps, so that the far traces are never a cycle out.
    for limit in (0.7, 0.8) if lined_up else (0.25, 0.31, 0.37, 0.44, 0.52, 0.6, 0.7, 0.8, 0.8):
        model.improve(limit)
    flat.terms[:, -1] = model.terms[:, -1]
    after, before = model.products(0.7), flat.products(0.7)
    if _agreement(after) < _SURE:
        return unknown
    gain = (after - before).real
    if gain.sum() < max(0.01 * after.real.sum(), 4 * np.sqrt((gain.sum(axis=1) ** 2).sum())):
        return Lateral("none")
    if not two_sided and not _neighbours_agree(model, after):
        return unknown
    return _corrected(gather, rays, levers, model, after, converted, pp)


def _neighbours_agree(model: _Model, products: Array) -> bool:
    """Statics differ from gather to gather at random, and a gradient in step with distance."""
    pairs = model.pairs
    if not pairs.owner.any():
        return True
    links = pairs.owner[pairs.first] * 100 + pairs.owner[pairs.second]
    links = np.unique(links, return_inverse=True)[1]
    sums = np.bincount(links, products.real.sum(axis=1)) + 1j * np.bincount(
        links, products.imag.sum(axis=1)
    )
    left = (
        np.sqrt(np.average(np.angle(sums) ** 2, weights=np.abs(sums))) * pairs.period / (2 * np.pi)
    )
    delays = model.delays(pairs.rays, pairs.levers, pairs.reach, model.middles)
    explained = np.average(
        (delays[pairs.second] - delays[pairs.first]) ** 2, weights=np.abs(products) ** 2
    )
    return bool(pairs.owner.max() > 1 and np.sqrt(explained) > 4 * left)


def _corrected(
    gather: Gather,
    rays: Array,
    levers: Array,
    model: _Model,
    products: Array,
    converted: bool,
    pp: Lateral | None,
) -> Lateral:
    pairs, count = model.pairs, model.pairs.axes.shape[1]
    knots = np.arange(0, gather.data.shape[1] + _DELAY_STEP, _DELAY_STEP)
    times = gather.start + gather.dt * knots
    delays = model.delays(rays, levers, np.abs(gather.offsets), times)
    gradient = model.terms[:, :count] @ pairs.axes.T
    if converted and not model.two_sided:
        weights = np.maximum(products.real.sum(axis=0), 0) ** 2 @ model.hats(model.middles)
        odd, shear = _off_centre(model.knots, gradient, weights, pp)
        dip, angle = gradient - shear, model.terms[:, 2 * count : -1] @ pairs.axes.T
        # A dip's gradient falls with angle, but nearly all of that is at the source's end.
        share = np.clip((dip * gradient).sum(axis=1) / ((gradient**2).sum(axis=1) + 1e-20), 0, 1)
        bent = _SHEAR_DRIFT * shear + _DIP_DRIFT * dip - _PS_SHARE * share[:, None] * angle
        hats, square = model.hats(times), model.squares(np.abs(gather.offsets), times)
        delays += rays @ (hats @ odd).T + square * (rays @ (hats @ bent).T)
    # On a shot gather the odd term is the only evidence, and in a single bin it is hardly any.
    slope, rest = np.linalg.lstsq(rays.reshape(-1, 1), levers.ravel())[:2]
    if model.two_sided and not pairs.owner.any() and rest.sum() < 100 * len(rays):
        odd = model.terms[:, count : 2 * count] @ pairs.axes.T
        gradient = (
            gradient + odd / slope[0] if abs(slope[0]) > 0.4 or not converted else gradient * np.nan
        )
    kind = "corrected" if model.two_sided else "one-sided"
    return Lateral(kind, model.knots, gradient, delays=delays / gather.dt)


def _off_centre(
    times: Array, gradient: Array, weights: Array, pp: Lateral | None
) -> tuple[Array, Array]:
    """The odd term that one side cannot show, and the part of the gradient that is not dip.

    Dip's gradient is steady, and a velocity's grows. By reciprocity, dip delays the source's end
    of a PS ray by half of the PP gradient.
    """
    design = (
        np.column_stack([np.ones(len(times)), times]) * np.sqrt(weights / weights.sum())[:, None]
    )
    # With one event the two cannot be told apart, and this splits the difference.
    normal = design.T @ design + 1e-3 * np.diag([1, np.average(times, weights=weights) ** 2])
    dip = np.linalg.solve(normal, design.T @ (gradient * design[:, :1]))[0]
    at_source = (1 - _DIP_SHARE) * dip
    if pp is not None and pp.kind != "unchecked" and np.isfinite(pp.gradient).all():
        seen = pp.at(times / np.mean(PS_OVER_PP))
        ratios = np.clip(seen @ dip / ((seen**2).sum(axis=1) + 1e-20), *PS_OVER_PP)
        dip, at_source = ratios[:, None] * seen, seen / 2
    shear = gradient - dip
    return (1 - _PS_SHARE) * gradient - at_source - (1 - _SHEAR_SHARE) * shear, shear
