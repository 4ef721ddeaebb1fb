"""What the traces make of picks that someone has changed."""

import copy
from dataclasses import replace

import numpy as np

from ..._backends import Backend
from ..._backends.jobs import ScanJob
from ..._core import flags
from ..._core.progress import no_progress
from ..._core.types import Array
from ..._options.scan import Picking
from .analysis import Pick, Setting, curves_of, fit_picks, is_converted, rows_fold, semblance_at
from .grouping import grouped
from .picker import LEAST_FOLD, Event, curve_times, gather_in_band, live_rows, refine, stands_out

_DERIVED = {flags.UNRESOLVED, flags.OFF_EVENT, flags.UNFITTED, flags.LATERAL}
_SNAP_SECONDS, _SNAP_SHARE = 0.06, 0.1  # how far a pick may jump, in time and in velocity


class Reviewer:
    def __init__(
        self, job: ScanJob, backend: Backend, setting: Setting, options: Picking, hints: Array
    ) -> None:
        """`hints` are curves on which there are likely to be events, to measure the wavelet."""
        job = grouped(job, options)
        self._job, self._backend, self._setting, self._options = job, backend, setting, options
        self._residual = gather_in_band(job, hints)[0]
        self._folds = np.cumsum([0, *(job.groups.folds if job.groups else np.ones(len(job.data)))])

    def _along(self, curve: Array) -> tuple[Array, Array]:
        times = curve_times(self._job.law, curve, self._residual.offsets)
        return live_rows(self._job, self._residual, curve, times), times

    def judge(self, given: list[Pick]) -> list[Pick]:
        """The picks, in order of time, with all that follows from their curves worked out again.

        None is moved, and none is rejected: that is the reviewer's to do.
        """
        residual, curves = copy.deepcopy(self._residual), curves_of(given)
        picks, events, seen = [], [], []
        semblances = semblance_at(self._job, curves, self._backend)
        for old, curve, semblance in zip(given, curves, semblances, strict=True):
            rows, times = self._along(curve)
            marks = [flag for flag in old.flags if flag not in _DERIVED]
            own = np.searchsorted(self._folds, self._folds[rows[0]] + old.fold) if len(rows) else 0
            if flags.EDITED not in marks and len(rows) and abs(own - rows[-1] - 1) <= 3:
                # Its own traces: one more at the mute's edge would move gamma0 for no reason.
                rows = np.arange(rows[0], min(own, len(times)))
            pick = Pick(
                old.t_ps, old.v_ps, old.gamma_moveout, semblance, rows_fold(self._job, rows), marks
            )
            pick.eta = old.gamma_moveout - 1 if self._job.law == "vti" else np.nan
            picks.append(pick)
            if len(rows) < LEAST_FOLD or not np.ptp(residual.offsets[rows]):
                if pick.usable:
                    pick.flags.append(flags.UNFITTED)
                continue
            arrivals = residual.measure(rows, times[rows])
            on_event, held = stands_out(arrivals, curves_tried=False), flags.EDITED in marks
            if held and not on_event:
                pick.flags.append(flags.OFF_EVENT)
            if on_event:
                residual.remove(rows, times[rows], arrivals)
            t0, vps, gamma = curve.tolist()
            events.append(Event(t0, vps, gamma, rows, arrivals, times, (), held or not on_event))
            seen.append(pick)
        converted = is_converted(self._job.law, self._setting.velocities is not None)
        if events and self._options.fit and converted:
            allowed = np.array([pick.usable for pick in seen])
            fit_picks(
                self._job, residual, events, seen, self._setting, self._options.isotropic, True
            )
            for pick in (pick for pick, wanted in zip(seen, allowed, strict=True) if wanted):
                pick.flags = [flags.UNFITTED if f == flags.NO_LAYER else f for f in pick.flags]
            _keep_pp_time_rising(picks)
        return picks

    def snap(self, pick: Pick) -> Pick | None:
        """At the peak of the strongest event nearby; None if there is none."""
        job = self._job
        t0 = np.maximum(pick.t_ps + _SNAP_SECONDS * np.linspace(-1, 1, 13), 0)
        vps = pick.v_ps * (1 + _SNAP_SHARE * np.linspace(-1, 1, 41))
        cube = self._backend.semblance(replace(job, t0=t0, vps=vps), no_progress)
        tried = []
        for time, plane in zip(t0, cube, strict=True):
            column, layer = np.unravel_index(plane.argmax(), plane.shape)
            curve = np.array([time, vps[column], job.gamma[layer]])
            rows, times = self._along(curve)
            if len(rows) >= LEAST_FOLD:
                peak = self._residual.envelope_peak(rows, times[rows])
                tried.append((peak.strength, curve, rows, times[rows] + peak.lag))
        if not tried:
            return None
        event = refine(job, self._residual, *max(tried, key=lambda trial: trial[0])[1:])
        if event is None:
            return None
        gamma = np.nan if job.law == "hyperbolic" else event.gamma
        return Pick(event.t0, event.vps, gamma, np.nan, rows_fold(job, event.rows), [flags.SNAPPED])


def _keep_pp_time_rising(picks: list[Pick]) -> None:
    """A loosely fitted layer may end well away from its pick, and ps2pp would refuse that."""
    latest = 0.0
    for pick in picks:
        if pick.t_pp <= latest + 1e-4:
            pick.gamma0 = pick.gamma0_sigma = pick.t_pp = pick.depth = np.nan
            pick.flags = [*(flag for flag in pick.flags if flag not in _DERIVED), flags.UNFITTED]
        latest = np.fmax(latest, pick.t_pp)
