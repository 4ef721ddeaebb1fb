"""Iterative velocity analysis on equivalent-offset gathers: gather, pick, and gather again."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._backends import Backend
from ..._backends.jobs import Batches, ScatterJob
from ..._core import flags
from ..._core.earth import EarthModel
from ..._core.progress import Progress
from ..._core.tables import table_rows
from ..._core.types import Array
from .depth_matched import matched_to_picks, profile_columns
from .equivalent_offset import kernel_curves
from .vc_picking import Picker, VcPick

# Conventions.
_PROFILE_STEP = 0.02  # seconds of PS time

# Set by trial; benchmarks/eom.py checks them.
SETTLED = 0.001  # the greatest change in Vc, as a fraction, from the velocities of the gather
_LIMITED = 0.15  # the first gather's aperture, as a fraction of the greatest offset
_LOCKED = 0.01  # once Vc changes by less than this, the same events are followed
_SEARCHES = 5  # passes, after which the same events are followed in any case
_WEAK = 6.0  # times the noise, under which a pick is flagged


@dataclass(frozen=True)
class Pass:
    aperture: float
    events: list[VcPick]  # in order of time
    changes: Array  # of each one's Vc from the gather's, as a fraction
    impossible: Array
    velocities: EarthModel  # from the picks
    gather: Array
    picker: Picker
    panel: Array

    @property
    def change(self) -> float:
        return float(np.abs(self.changes[~self.impossible]).max(initial=0))


@dataclass(frozen=True)
class VelocityIteration:
    job: ScatterJob  # of one place
    earth: EarthModel  # with the P velocities
    start_gamma: float
    max_angle: float
    most_passes: int
    farthest: float  # the survey's greatest offset
    time_range: tuple[float, float] | None = None  # seconds; events outside it are not used

    def run(
        self,
        batches: Callable[[], Batches],
        backend: Backend,
        progress: Progress,
        each: Callable[[Pass], None],
    ) -> Pass:
        """Calls `each` with every pass, and returns the last."""
        velocities = self.earth.with_gamma(self.start_gamma)
        locked = False
        events: list[VcPick] = []
        aperture = limited = min(_LIMITED * self.farthest, self.job.aperture)
        for number in range(self.most_passes):
            progress(1 - 0.75**number)
            done = self._pass(velocities, aperture, events, locked, batches, backend)
            each(done)
            if number and events and not done.events and aperture > limited:
                # A wider aperture gathers more noise, and here that has drowned the events.
                aperture = max(aperture / 2, limited)
                continue
            velocities = done.velocities
            events = done.events
            if not number:
                aperture = self.job.aperture
            elif done.change < SETTLED:
                break
            else:
                locked |= done.change < _LOCKED or number + 1 >= _SEARCHES
        return done

    def _pass(
        self,
        velocities: EarthModel,
        aperture: float,
        known: list[VcPick],
        locked: bool,
        batches: Callable[[], Batches],
        backend: Backend,
    ) -> Pass:
        curves = kernel_curves(velocities, self.job, self.max_angle)[None]
        job = replace(self.job, curves=curves, aperture=aperture, with_fold=True)
        sums = backend.scatter_gathers(job, batches)[0]
        picker = Picker(sums, job, velocities, backend)
        panel = picker.semblance(picker.times, picker.speeds)
        events = (
            [picker.refine(e.t_ps, e.v_c) for e in known] if locked else picker.find(panel, known)
        )
        first, last = self.time_range or (0, np.inf)
        events = [event for event in events if first <= event.t_ps <= last]
        events.sort(key=lambda event: event.t_ps)
        t_ps, v_c, strength = np.reshape([(e.t_ps, e.v_c, e.strength) for e in events], (-1, 3)).T
        # The strongest are believed first, so that a false pick cannot unseat a true one.
        kept = np.zeros(len(events), bool)
        found = velocities
        for index in np.argsort(-strength):
            kept[index] = True
            trial, impossible = matched_to_picks(
                self.earth, t_ps[kept], v_c[kept], self.start_gamma
            )
            if impossible.any():
                kept[index] = False
            else:
                found = trial
        changes = v_c / velocities.at_ps_time(t_ps).v_c - 1
        return Pass(aperture, events, changes, ~kept, found, sums[0], picker, panel)


def pick_rows(last: Pass) -> list[dict[str, Any]]:
    """The rows of picks.csv. Vs is from Vc and the downgoing leg: Vc Vp / (2 Vp - Vc)."""
    t_ps, v_c = np.reshape([(event.t_ps, event.v_c) for event in last.events], (-1, 2)).T
    surface = last.velocities.surface
    at = last.velocities.at_ps_time(np.maximum(t_ps, surface.time))
    possible = np.minimum(v_c, at.v_down)
    marks: dict[str, Any] = {
        flags.IMPOSSIBLE_DIX: last.impossible,
        flags.UNSETTLED: np.abs(last.changes) >= SETTLED,
        flags.WEAK: [event.contrast < _WEAK for event in last.events],
    }
    return table_rows(
        t_ps=t_ps,
        v_c=v_c,
        v_s=possible * at.v_down / (2 * at.v_down - possible),
        gamma0=at.gamma0,
        v_p=at.vp_rms,
        t_pp=at.t_pp,
        depth=at.depth,
        semblance=[last.picker.semblance(*pair)[0, 0] for pair in zip(t_ps, v_c, strict=True)],
        flag=flags.column(marks),
        water_time=np.full(len(t_ps), surface.cell),
    )


def profile_rows(last: Pass) -> list[dict[str, Any]]:
    """The rows of velocities.csv, down to the deepest pick, with one at each layer's edge."""
    if not last.events:
        return []
    velocities = last.velocities
    picked = np.array([event.t_ps for event in last.events])
    edges = velocities.t_ps[:-1]
    times = np.r_[np.arange(_PROFILE_STEP, picked[-1], _PROFILE_STEP), edges[edges < picked[-1]]]
    times = times[velocities.surface.in_rock(times) > 1e-4]
    times = np.sort(np.append(times[np.abs(times[:, None] - picked).min(axis=1) > 1e-4], picked))
    in_p = velocities.is_impossible[velocities.at_ps_time(times).layer]
    in_s = last.impossible[np.searchsorted(picked, times)]
    marks = flags.column({flags.IMPOSSIBLE_DIX: in_s, flags.IMPOSSIBLE_PP_DIX: in_p})
    return table_rows(**profile_columns(velocities, times), flag=marks)
