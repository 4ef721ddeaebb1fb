"""Fits moveout curves to many reflections at once, and times each on every trace.

The fit is by Gauss-Newton steps towards the greatest stack power. kernels/events.h does the work,
and explains the model.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..._backends import Backend
from ..._backends import event_job as layout
from ..._backends.event_job import LAGS, EventJob
from ..._backends.jobs import ScanJob
from ..._core.physics import is_unmuted, moveout_time
from ..._core.types import Array
from ..signal.filters import band_pass, zero_phase_taps

# Set by trial; benchmarks/gamma0_accuracy.py checks them.
_MOST_STEPS = 12  # of Gauss-Newton
_BAND = np.array([0, 0.3, 1.8, 3.8])  # times the dominant frequency
_FILTER_PERIODS = 2.0  # periods
_REMOVAL_TAPER = layout.lag_taper(1.0, 1.75)
_FREEDOM = 1.5  # complex samples that each trace adds to the estimate of the noise


@dataclass(frozen=True)
class Arrivals:
    """A row for each event. In the tables, column i is for trace i of the event's gather."""

    owners: Array  # each event's gather
    curves: Array  # t0, velocity and gamma
    live: Array  # table: the traces in its fold
    curve_times: Array  # table, seconds: where it was measured
    arrivals: Array  # table, seconds
    weights: Array  # table: inverse variances of the arrivals, but for a common factor
    trust: Array  # table
    amplitudes: Array  # table
    distortions: Array  # table: the energy that no shift or gain explains
    wavelets: Array
    slopes: Array  # of the wavelets, per period
    peaks: Array  # of the stack's envelope
    contrasts: Array  # peak² over what unrelated traces of this strength would give
    coverages: Array  # the fraction of the spread that carries the event
    window_numbers: Array  # its place in `windows`
    windows: Any  # (events, traces, lags), on the backend

    def __len__(self) -> int:
        return len(self.owners)

    def __getitem__(self, rows: Array | slice) -> "Arrivals":
        names = [field.name for field in fields(self) if field.name != "windows"]
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    @property
    def folds(self) -> Array:
        return self.live.sum(axis=1)

    @property
    def strengths(self) -> Array:
        return self.peaks * np.sqrt(self.folds)

    @property
    def surprises(self) -> Array:
        """Minus the log of the chance that noise gives each contrast, by the F distribution."""
        freedom = _FREEDOM * np.maximum(self.folds - 1, 1)
        return freedom * np.log1p(self.contrasts / freedom)


class EventFitter:
    """A batch of gathers in their signal band. `folds` counts the traces summed in each."""

    def __init__(self, job: ScanJob, folds: Array, period: float, backend: Backend) -> None:
        self.job = job
        self.period = period
        self.backend = backend
        half_length = max(round(_FILTER_PERIODS * period / job.dt), 1)
        taps = zero_phase_taps(band_pass(_BAND / period), job.dt, half_length)
        self._data = backend.filtered(job.data, taps)
        self._firsts = job.edges[:-1]
        self._sizes = np.diff(job.edges)
        slots = np.arange(max(self._sizes.max(), 1))
        self._exists = slots < self._sizes[:, None]
        rows = np.where(self._exists, self._firsts[:, None] + slots, len(folds))
        self.offsets = np.append(job.offsets, 0).astype(float)[rows]  # (gathers, traces)
        self.folds = np.append(folds, 0)[rows]
        usual = self.folds.sum(axis=1) / np.maximum(self._sizes, 1)
        self._gains = np.sqrt(folds / usual.repeat(self._sizes))
        self.bounds = np.array(
            [(axis.min(), axis.max()) for axis in (job.t0, job.vps, job.gamma)]
        ).T
        if job.law == "hyperbolic":
            self.bounds[1, 2] = self.bounds[0, 2]

    def times(self, owners: Array, curves: Array) -> Array:
        """The time (s) of each (t0, vps, gamma) curve, on every trace of its gather."""
        t0, speed, gamma = curves.T[:, :, None]
        return moveout_time(self.job.law, t0, self.offsets[owners] / speed, gamma)

    def live(self, owners: Array, curves: Array) -> Array:
        """The unmuted traces on which each curve's wavelet is on the record."""
        t0, speed, gamma = curves.T[:, :, None]
        offsets = self.offsets[owners]
        job = self.job
        live = self._exists[owners] & is_unmuted(offsets, t0, speed, gamma, job.mute)
        nearest, farthest = (
            speed * _offset_at(job.law, t0, gamma, time)
            for time in (job.start + self.period / 2, job.end - self.period / 2)
        )
        return live & (offsets >= nearest) & (offsets <= farthest)

    def fit(
        self,
        owners: Array,
        curves: Array,
        known: Arrivals | None = None,
        own: Array | None = None,
        only_earlier: bool = False,
        steps: int = _MOST_STEPS,
    ) -> Arrivals:
        """Moves each curve to its event, on the traces that it starts with.

        The `known` events of its gather, which are in order of gather, are first subtracted. That
        leaves out its `own` among them, and with `only_earlier` all that follow.
        """
        live = self.live(owners, curves)
        return self._run(
            owners, curves, live, np.zeros(live.shape), steps, known, own, only_earlier
        )

    def measure(
        self,
        owners: Array,
        curves: Array,
        live: Array,
        times: Array,
        known: Arrivals | None = None,
        own: Array | None = None,
    ) -> Arrivals:
        """Times the events along the given `times` (s), without moving their curves."""
        return self._run(owners, curves, live, times, 0, known, own, False)

    def _run(
        self, owners: Array, curves: Array, live: Array, times: Array, steps: int,
        known: Arrivals | None, own: Array | None, only_earlier: bool,
    ) -> Arrivals:  # fmt: skip
        job = self.job
        own = np.full(len(owners), -1) if own is None else own
        spans = np.column_stack([self._firsts[owners], self._sizes[owners], 0 * own, 0 * own, own])
        models = np.zeros((1, 2, live.shape[1]))
        wavelets = np.zeros((1, len(LAGS)))
        if known is not None and len(known):
            spans[:, 2] = np.searchsorted(known.owners, owners)
            spans[:, 3] = own if only_earlier else np.searchsorted(known.owners, owners, "right")
            models = np.stack([known.curve_times, known.amplitudes], axis=1)
            wavelets = known.wavelets * _REMOVAL_TAPER
        found = self.backend.fit_events(
            EventJob(
                data=self._data,
                offsets=job.offsets,
                gains=self._gains,
                start=job.start,
                dt=job.dt,
                period=self.period,
                law=job.law,
                spans=spans,
                curves=curves,
                live=live,
                times=times,
                bounds=self.bounds,
                steps=steps,
                known=models,
                known_wavelets=wavelets,
            )
        )
        totals = found.totals.astype(float)
        return Arrivals(
            owners=owners,
            curves=found.curves,
            live=live,
            curve_times=found.traces[:, layout.CURVE_TIME],
            arrivals=found.traces[:, layout.ARRIVAL],
            weights=found.traces[:, layout.TIME_WEIGHT],
            trust=found.traces[:, layout.TRUST],
            amplitudes=found.traces[:, layout.AMPLITUDE],
            distortions=found.traces[:, layout.DISTORTION],
            wavelets=found.lags[:, layout.WAVELET],
            slopes=found.lags[:, layout.SLOPE],
            peaks=totals[:, layout.PEAK],
            contrasts=totals[:, layout.CONTRAST],
            coverages=totals[:, layout.COVERAGE],
            window_numbers=np.arange(len(owners)),
            windows=found.windows,
        )


def _offset_at(law: str, t0: Array, gamma: Array, time: float) -> Array:
    """Offset over velocity (s) at which curves come to that `time`; -1 if they start later."""
    if (t0 >= time).all():
        return np.full(t0.shape, -1.0)
    rise = np.maximum(time**2 - t0**2, 1e-12)
    across = np.sqrt(rise)
    for _ in range(3):  # t² is nearly straight in its square
        across *= np.sqrt(
            rise / np.maximum(moveout_time(law, t0, across, gamma) ** 2 - t0**2, 1e-12)
        )
    return np.where(t0 < time, across, -1)
