"""The velocity analysis at one place: gather, pick, and gather again until the picks settle."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._backends import Backend
from ..._backends.jobs import Batches, ScatterJob
from ..._core.types import Array, Progress
from .depth_matched import Matched, PFunction
from .equivalent_offset import kernel_curves
from .vc_picking import Event, Picker

SETTLED = 0.001  # the greatest change in Vc, as a fraction, from the velocities of the gather
_LIMITED = 0.15  # the first gather's aperture, as a share of the greatest offset
_LOCKED = 0.01  # once Vc changes by less than this, the same events are followed
_SEARCHES = 5  # and so they are after this many passes


@dataclass(frozen=True)
class Pass:
    aperture: float
    events: list[Event]  # in order of time
    changes: Array  # of each one's Vc from the gather's, as a fraction
    impossible: Array
    velocities: Matched  # from the picks
    gather: Array
    picker: Picker
    panel: Array

    @property
    def change(self) -> float:
        return float(np.abs(self.changes[~self.impossible]).max(initial=0))


@dataclass(frozen=True)
class Flow:
    job: ScatterJob  # of one place
    p: PFunction
    start_gamma: float
    max_angle: float
    most_passes: int
    farthest: float  # the survey's greatest offset

    def run(
        self,
        batches: Callable[[], Batches],
        backend: Backend,
        progress: Progress,
        each: Callable[[Pass], None],
    ) -> Pass:
        """Calls `each` with every pass, and returns the last."""
        velocities, locked = Matched.uniform(self.p, self.start_gamma), False
        events: list[Event] = []
        aperture = limited = min(_LIMITED * self.farthest, self.job.aperture)
        for number in range(self.most_passes):
            progress(1 - 0.75**number)
            done = self._pass(velocities, aperture, events, locked, batches, backend)
            each(done)
            if number and events and not done.events and aperture > limited:
                # A wider aperture gathers more noise, and here that has drowned the events.
                aperture = max(aperture / 2, limited)
                continue
            velocities, events = done.velocities, done.events
            if not number:
                aperture = self.job.aperture
            elif done.change < SETTLED:
                break
            else:
                locked |= done.change < _LOCKED or number + 1 >= _SEARCHES
        return done

    def _pass(
        self,
        velocities: Matched,
        aperture: float,
        known: list[Event],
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
        events.sort(key=lambda event: event.t_ps)
        t_ps, v_c, strength = np.reshape([(e.t_ps, e.v_c, e.strength) for e in events], (-1, 3)).T
        # The strongest are believed first, so that a false pick cannot unseat a true one.
        kept, found = np.zeros(len(events), bool), velocities
        for index in np.argsort(-strength):
            kept[index] = True
            trial, impossible = Matched.from_picks(self.p, t_ps[kept], v_c[kept], self.start_gamma)
            kept[index], found = not impossible.any(), found if impossible.any() else trial
        changes = v_c / velocities.profile(t_ps)["vc_rms"] - 1
        return Pass(aperture, events, changes, ~kept, found, sums[0], picker, panel)
