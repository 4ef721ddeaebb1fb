"""Picks Vc from an equivalent-offset gather.

The semblance engine gives the best hyperbola at every time. Only part of such a gather carries any
one event, so events are told from noise, and refined, by the envelope of their stack.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter1d
from scipy.optimize import minimize

from ..._backends import Backend, as_float32, on_host
from ..._backends.jobs import ScatterJob
from ..._core.earth import EarthModel
from ..._core.physics import moveout_time
from ..._core.progress import no_progress
from ..._core.types import Array
from ..gather import Gather
from ..semblance import scan_job
from ..signal.filters import analytic_parts
from ..signal.peaks import peak_samples
from ..signal.sampling import read_at, read_panels
from .equivalent_offset import rho_filtered
from .sums import PICK_STEP

# Set by trial; benchmarks/eom.py checks them.
_VELOCITY_STEP = 0.01  # as a fraction
_GAMMAS = (1.25, 8.0)  # the rms ratios that bound the search
_GAMMAS_AT_SEA = (1.25, 14.0)
_APART = 0.08  # seconds between events
_LIKE_WATER = 0.1  # the fraction of the water's velocity within which an event may be its multiple
_NOISE_SPAN = 0.2  # seconds over which noise is measured
_ABOVE_NOISE = 5.0  # times what unrelated traces of the same power would stack to
_MOST_OF_STACK = 0.8  # an event is taken to end at the offset that completes this fraction of it
_FADE = (1.0, 1.6)  # times that offset
# The fraction of a neighbour's strength below which an event is taken for its smear: (s, fraction).
_SIDE_LOBE_LIMITS = ((0.15, 0.5), (0.6, 0.1), (np.inf, 0.01))
_LOW_FOLD = 0.05  # of the greatest: a thinner offset is not brought up
_WINDOW = 0.02  # seconds, of semblance
_IF_KNOWN = 0.7  # of _ABOVE_NOISE, for an event that an earlier gather showed
_TOLERANCE = 0.005  # steps of time and of velocity, to which a peak is climbed


@dataclass(frozen=True)
class VcPick:
    t_ps: float
    v_c: float
    strength: float
    contrast: float  # the strength over that of noise


class Picker:
    def __init__(
        self, sums: Array, job: ScatterJob, velocities: EarthModel, backend: Backend
    ) -> None:
        """`sums` is one gather's amplitude and fold, made with those `velocities`."""
        self._backend = backend
        self._velocities = velocities
        axis = job.axis
        amplitude, fold = sums
        # Noise is then equally strong wherever the fold is not very low.
        fold = uniform_filter1d(np.maximum(fold, 0), 9)
        amplitude = rho_filtered(amplitude, axis.dt, 0.5)
        self.data = amplitude / np.sqrt(np.abs(fold) + _LOW_FOLD * np.abs(fold).max(axis=0) + 1e-6)
        self._rows = np.flatnonzero(self.data.any(axis=1))
        self._offsets = 2 * job.offsets[self._rows]
        parts = analytic_parts(self.data, axis.dt, np.ones_like, axis.samples)
        self._parts = [as_float32(part[self._rows]) for part in parts]
        span = int(_NOISE_SPAN / axis.dt) | 1
        self._power = uniform_filter1d(self._parts[0] ** 2 + self._parts[1] ** 2, span)
        self._axis = axis
        self._host = on_host()  # a curve at a time is too little for a GPU

        step = max(PICK_STEP, axis.dt)
        self.times = np.arange(max(axis.start, step), max(axis.end, 2 * step), step)
        gammas = _GAMMAS_AT_SEA if velocities.surface.has_water else _GAMMAS
        self._slowest, self._fastest = (self._bound(gamma) for gamma in gammas[::-1])
        ends = np.log([self._slowest.min(), self._fastest.max()])
        self.speeds = np.exp(np.arange(ends[0], ends[1] + _VELOCITY_STEP, _VELOCITY_STEP))
        self._gather = Gather(self.data, 2 * job.offsets, axis.dt, axis.start)

    def _bound(self, gamma: float) -> Array:
        """Vc (m/s) at each of the `times`, if every layer had that Vp/Vs."""
        return self._velocities.with_gamma(gamma).at_ps_time(self.times).v_c

    def semblance(self, times: ArrayLike, speeds: ArrayLike) -> Array:
        job = scan_job(self._gather, times, speeds, 1, "hyperbolic", _WINDOW, None)
        return self._backend.semblance(job, no_progress)[..., 0]

    def _curves(self, t0: Array, v_c: Array) -> Array:
        return moveout_time("hyperbolic", t0, self._offsets[:, None] / v_c, 1.0)

    def _along(self, t0: Array, v_c: Array) -> Array:
        """The analytic signal on each curve, shaped (traces, curves)."""
        times = self._curves(t0, v_c)
        real, imaginary = (read_at(part, self._axis, times, self._host) for part in self._parts)
        return real + 1j * imaginary

    def _envelope(self, t0: Array, v_c: Array) -> Array:
        return np.abs(self._along(t0, v_c).sum(axis=0))

    def _noise(self, t0: Array, v_c: Array) -> Array:
        columns = (self._curves(t0, v_c) - self._axis.start) / self._axis.dt
        return np.sqrt(np.abs(read_panels(self._power, columns)).sum(axis=0))

    def _weights(self, t0: Array, v_c: Array) -> Array:
        """Fades out the offsets past an event's end. Their noise would pull hardest on Vc."""
        stacks = np.abs(np.cumsum(self._along(t0, v_c)[:, 0]))
        end = self._offsets[np.argmax(stacks >= _MOST_OF_STACK * stacks.max())] + 1e-6
        return np.interp(self._offsets / end, _FADE, (1, 0))

    def find(self, panel: Array, known: list[VcPick]) -> list[VcPick]:
        """The events, strongest first. `panel` is the semblance at `times` and `speeds`.

        Events that are `known` from an earlier gather need stand out less.
        """
        allowed = (self.speeds >= self._slowest[:, None]) & (self.speeds <= self._fastest[:, None])
        best = self.speeds[(panel * allowed).argmax(axis=1)]
        strength = self._envelope(self.times, best)
        step = self.times[1] - self.times[0]
        least = _ABOVE_NOISE * self._noise(self.times, best)
        least = np.maximum(least, 0.5 * _SIDE_LOBE_LIMITS[-1][1] * strength.max())
        peaks = peak_samples(strength, _APART / step, least)
        refined = [(self.refine(self.times[k], best[k]), _ABOVE_NOISE) for k in peaks]
        refined += [(self.refine(e.t_ps, e.v_c), _IF_KNOWN * _ABOVE_NOISE) for e in known]
        refined = [(event, bar) for event, bar in refined if event.contrast > bar]
        events: list[VcPick] = []
        for event, _ in sorted(refined, key=lambda pair: -pair[0].strength):
            shadowed = any(
                abs(other.t_ps - event.t_ps) < within and event.strength < fraction * other.strength
                for other in events
                for within, fraction in ((_APART, 1.01), *_SIDE_LOBE_LIMITS)
            )
            k = np.abs(self.times - event.t_ps).argmin()
            is_possible = self._slowest[k] < event.v_c < self._fastest[k]
            if is_possible and not shadowed and not self._is_in_water(event):
                events.append(event)
        return events

    def _is_in_water(self, event: VcPick) -> bool:
        """Whether an event is the direct wave, what comes before it, or one of its multiples."""
        surface = self._velocities.surface
        if not surface.has_water:
            return False
        bounces = max(round((event.t_ps / surface.time - 1) / 2), 0)
        late = event.t_ps - surface.direct_time(0, bounces)
        is_slow = abs(event.v_c / surface.velocity - 1) < _LIKE_WATER
        return late < _APART if not bounces else is_slow and abs(late) < _APART / 2

    def refine(self, t_ps: float, v_c: float) -> VcPick:
        """Climbs to the nearest top of the stack's envelope, by Nelder and Mead's method."""

        def curve(steps: Array) -> tuple[Array, Array]:
            return t_ps + PICK_STEP * steps[:1], v_c * np.exp(_VELOCITY_STEP * steps[1:])

        weights = self._weights(*curve(np.zeros(2)))
        top = minimize(
            lambda steps: -abs(weights @ self._along(*curve(steps))[:, 0]),
            np.zeros(2),
            method="Nelder-Mead",
            bounds=[(max(-6, 0.5 - t_ps / PICK_STEP), 6), (-25, 25)],
            options={
                "initial_simplex": [[0, 0], [0.5, 0], [0, 0.5]],
                "xatol": _TOLERANCE,
                "fatol": np.inf,
            },
        )
        time, speed = curve(top.x)
        strength = float(self._envelope(time, speed)[0])
        contrast = strength / (self._noise(time, speed)[0] + 1e-30)
        return VcPick(float(time[0]), float(speed[0]), strength, contrast)
