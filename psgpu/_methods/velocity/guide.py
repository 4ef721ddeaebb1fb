"""What is decided once for a survey: how to balance it, and a function to guide each place.

The panels of a sample of gathers are summed, and the guide is the best path through the sum.
Receiver gathers serve where statics spoil the supergathers, since all their traces share one
shear delay.
"""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..._backends import Backend
from ..._backends.jobs import ScanJob
from ..._core.surface import Surface
from ..._core.types import Array
from ..._options.scan import Picking
from ..functions.velocity import PVelocities
from ..gather import Gather
from ..signal.peaks import peaks
from ..signal.spectra import SPECTRUM_LAG, period_of
from .balance import Balance, design_balance
from .coherence import Coherence, coherence_along
from .grid import picking_job
from .limits import velocity_limits
from .paths import Trend, Trials, corridor_speeds, free_paths, measured_rows
from .picks import Setting

# Set by trial; benchmarks/fullwave checks them.
_USUAL_WIDTH = 0.15  # of the corridor, to each side of the guide
_FEW = 4  # one sampled gather in this many is looked at first
GUIDE_GAMMAS = np.array([1.7, 2.4, 3.4, 4.8])  # moveout gammas; PP that leaks on to PS fits none
_GAMMA_PULL = 0.15  # the fraction of its evidence that a gamma must gain, for each step from 2.4
_STRONGEST_ROWS = 6  # at which the wavelet is measured
_WEAKEST_ROW = 0.3  # of the strongest
# What balancing must multiply the reflections' coherence by. Records with first arrivals are raw
# field records. On others it must gain clearly, since AGC alone evens out amplitude with offset.
GAIN_ON_FIELD_RECORDS = 0.8
_GAIN_ON_OTHERS = 1.6
_CLEAN = 0.25  # the fraction of the raw power that stacks, above which balancing must gain clearly
_CLEAN_AT_SEA = 0.5  # where up to 0.3 stacks on the seabed line, and first arrivals still mislead
# Without noise, the highest semblance may be that of a wavelet's faint, slow tails. The period of
# the traces themselves is then under this fraction of theirs.
_TAILS = 0.6
# A semblance that leaves receiver gathers and a finer filter nothing to gain.
_CLEARLY_ALIGNED = 0.4
_ALIGNED_ROWS = 5  # that must have it
_DROWNED = 2.0  # the gain in coherence by balancing, past which the raw traces are mostly noise
_FAR_BETTER = 3.0  # times the receiver gathers' coherence, as under dip, for them to be ignored
_SPOILT = 0.6  # of the receiver gathers' coherence, under which statics have spoilt the gathers
_PEAK_SEARCH = 0.03  # the fraction of the velocity to each side of a path, in which its peak lies


@dataclass(frozen=True)
class Guide:
    """One wave's velocity function for the whole survey, and how its traces are balanced."""

    times: Array
    speeds: Array
    is_measured: Array  # at each time
    speed_range: tuple[float, float]  # that was scanned
    gamma: float  # of the moveout law, for the whole function
    period: float  # of the reflections, in seconds
    balance: Balance | None  # None where the traces are scanned as they are
    is_spoilt: bool = False  # by statics, so that the receiver gathers' answer is kept
    is_drowned: bool = False  # the reflections, by noise, until the traces are balanced

    def plain(self) -> dict[str, Any]:
        """The guide as plain values, which JSON can hold."""
        return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in asdict(self).items()}

    @classmethod
    def of(cls, plain: dict[str, Any]) -> "Guide":
        changes: dict[str, Any] = {
            k: np.array(plain[k]) for k in ("times", "speeds", "is_measured")
        }
        changes["balance"] = plain["balance"] and Balance(**plain["balance"])
        return cls(**plain | changes)

    def velocities(self, surface: Surface) -> PVelocities | None:
        """The rms velocities of the rocks alone, if it is a guide for PP."""
        return measured_velocities(self.times, self.speeds, self.is_measured, surface)


def measured_velocities(
    times: Array, speeds: Array, is_measured: Array, surface: Surface
) -> PVelocities | None:
    rows = is_measured & (times > 0)
    return PVelocities(times[rows], speeds[rows]).below(surface) if rows.any() else None


@dataclass(frozen=True)
class Corridors:
    """Some gathers' evidence, in corridors round functions."""

    panels: Array  # (gathers, times, corridor)
    centres: Array  # (gathers, times)
    noise: Array  # (gathers, times)


@dataclass(frozen=True)
class _Summed:
    """A sample of gathers, and the best path through the sum of their panels."""

    raw: ScanJob
    job: ScanJob  # as it was scanned
    cubes: Array  # (gathers, times, speeds, gammas)
    layer: int  # of the best gamma
    speeds: Array
    evidence: Array  # (gathers, times), near the path
    noise: Array  # the same shape

    @property
    def significance(self) -> Array:
        """The evidence at each time, in sigmas of the noise."""
        return self.evidence.sum(axis=0) / np.sqrt((self.noise**2).sum(axis=0))

    @property
    def is_measured(self) -> Array:
        return measured_rows(self.significance)

    @property
    def coherence(self) -> float:
        """The fraction of the traces' power that stacks along the path, whatever their fold."""
        return float(self.evidence.sum() / (1 / self.noise).sum())

    @property
    def is_clearly_aligned(self) -> bool:
        at_each_time = self.evidence.sum(axis=0) / (1 / self.noise).sum(axis=0)
        return bool(np.sort(at_each_time)[-_ALIGNED_ROWS:].mean() > _CLEARLY_ALIGNED)


def corridor_width(options: Picking) -> float:
    """The fraction of the guide's velocity that a path may depart by."""
    return options.guide_width or _USUAL_WIDTH


def trial_gammas(job: ScanJob, converted: bool) -> Array:
    if job.law == "hyperbolic":
        return job.gamma[:1]
    return np.unique(np.clip(GUIDE_GAMMAS if converted else 1.0, job.gamma.min(), job.gamma.max()))


def find_guide(
    gathers: Sequence[Gather],
    receiver_gathers: Callable[[], Sequence[Gather]],
    options: Picking,
    converted: bool,
    setting: Setting,
    backend: Backend,
) -> tuple[Guide, Corridors | None]:
    """The guide; and the receiver gathers' evidence round it, if statics spoil the `gathers`."""
    raw = picking_job(gathers, options)
    search = _Search(raw, options, converted, setting, backend)
    trials = search.trials
    span = float(trials.speeds[0]), float(trials.speeds[-1])
    if not len(raw.data):
        speeds = np.full(len(trials.times), np.median(trials.speeds))
        gamma = float(search.gammas[0])
        return Guide(trials.times, speeds, speeds < 0, span, gamma, 10 * raw.dt, None), None

    raw = replace(raw, data=backend.send(raw.data))
    balance = design_balance(raw, setting.surface.time, backend)
    best = search.first_look(gathers, balance) or search.scanned(raw, balance)
    is_spoilt = False
    if not best.is_clearly_aligned and (receivers := receiver_gathers()):
        best, is_spoilt = search.against_receivers(best, picking_job(receivers, options), balance)
    stacked, as_recorded = (search.stacked(job, best) for job in (best.job, best.raw))
    is_clean = as_recorded.coherence > (_CLEAN_AT_SEA if setting.surface.has_water else _CLEAN)
    needed = GAIN_ON_FIELD_RECORDS if balance.mute and not is_clean else _GAIN_ON_OTHERS
    raw_period = as_recorded.period
    if is_clean and (loudest := period_of(raw.data, raw.dt, backend)) < _TAILS * raw_period:
        needed = np.inf
        raw_period = loudest
    is_balanced = not options.raw and stacked.coherence >= needed * as_recorded.coherence
    is_drowned = is_balanced and stacked.coherence > _DROWNED * as_recorded.coherence
    if is_balanced and not best.is_clearly_aligned:
        balance = balance.in_band_of(stacked, raw.dt)
        best = search.scanned(best.raw, balance)
        stacked = search.stacked(best.job, best)

    speeds = np.interp(trials.times, *setting.given) if setting.given else best.speeds
    period = stacked.period if is_balanced else raw_period
    gamma = float(search.gammas[best.layer])
    guide = Guide(
        trials.times,
        speeds,
        best.is_measured,
        span,
        gamma,
        period,
        balance if is_balanced else None,
        is_spoilt,
        is_drowned,
    )
    if not is_spoilt:
        return guide, None
    centres = np.tile(speeds, (len(best.cubes), 1))
    panels = trials.read(
        best.cubes[..., best.layer], corridor_speeds(centres, corridor_width(options))
    )
    return guide, Corridors(panels, centres, best.noise)


class _Search:
    """Finds best paths through samples of a survey, within limits that it may narrow."""

    def __init__(
        self, job: ScanJob, options: Picking, converted: bool, setting: Setting, backend: Backend
    ) -> None:
        self.trials = Trials.within(job)
        self.gammas = trial_gammas(job, converted)
        self._options = options
        self._backend = backend
        self._trend = Trend.of(setting.surface, converted)
        self._gamma_pull = _GAMMA_PULL * (self._trend.rise > 0)  # soft mud may bend events far more
        times = self.trials.times
        self._limits = velocity_limits(times, setting.surface, converted, setting.bounding)
        if setting.given:
            self._limits = self._corridor(np.interp(times, *setting.given))

    def _corridor(self, speeds: Array) -> Array:
        return corridor_speeds(speeds, corridor_width(self._options))[:, [0, -1]].T

    def scanned(self, raw: ScanJob, balance: Balance) -> _Summed:
        job = raw if self._options.raw else balance.apply(raw, self._backend)
        cubes = self.trials.evidence(job, self.gammas, balance.period, self._limits, self._backend)
        return self._followed(raw, job, cubes)

    def first_look(self, gathers: Sequence[Gather], balance: Balance) -> _Summed | None:
        """A few of the gathers, if their reflections are so clear that more would add nothing."""
        if len(gathers) < 3 * _FEW:
            return None
        few = picking_job(gathers[_FEW // 2 :: _FEW], self._options)
        if not len(few.data):
            return None
        found = self.scanned(replace(few, data=self._backend.send(few.data)), balance)
        return found if found.is_clearly_aligned else None

    def _followed(self, raw: ScanJob, job: ScanJob, cubes: Array) -> _Summed:
        trials = self.trials
        summed = np.moveaxis(cubes.sum(axis=0), 2, 0)
        least_noise = np.sqrt((trials.noise(job, trials.speeds[-1:], 1.0) ** 2).sum(axis=0))
        how = trials, self._limits[None], self._trend
        paths = free_paths(summed, least_noise[None], *how, self._backend)
        steps_from_usual = np.abs(
            np.log(self.gammas / GUIDE_GAMMAS[1]) / np.log(GUIDE_GAMMAS[2] / GUIDE_GAMMAS[1])
        )
        totals = np.linalg.norm(np.maximum(paths.evidence, 0), axis=1)
        layer = int((totals / (1 + self._gamma_pull * steps_from_usual)).argmax())
        # Smoothing takes a path a little off its peaks.
        near = corridor_speeds(paths.speeds[layer], _PEAK_SEARCH)[None]
        peaks = np.take_along_axis(
            near, trials.read(summed[layer][None], near).argmax(2)[..., None], 2
        )
        evidence = trials.read(cubes[..., layer], peaks.repeat(len(cubes), axis=0))[..., 0]
        noise = trials.noise(job, paths.speeds[layer], self.gammas[layer])
        return _Summed(raw, job, cubes, layer, paths.speeds[layer], evidence, noise)

    def against_receivers(
        self, own: _Summed, receivers: ScanJob, balance: Balance
    ) -> tuple[_Summed, bool]:
        """The sample to go by, and whether that is the receiver gathers."""
        if not len(receivers.data):
            return own, False
        rival = self.scanned(replace(receivers, data=self._backend.send(receivers.data)), balance)
        if not rival.is_measured.any() or own.coherence > _FAR_BETTER * rival.coherence:
            return own, False
        # Spoilt gathers may follow ground roll, so they are judged near the receivers' path.
        self._limits = np.clip(self._corridor(rival.speeds), *self._limits)
        own = self._followed(own.raw, own.job, own.cubes)
        return (rival, True) if own.coherence < _SPOILT * rival.coherence else (own, False)

    def stacked(self, job: ScanJob, summed: _Summed) -> Coherence:
        """The coherence of a `job`'s traces, along the path at its strongest times."""
        times = self.trials.times
        strength = summed.significance
        half_window = min(SPECTRUM_LAG, job.end / 8)
        separation = int(np.count_nonzero(times[1:] <= times[0] + half_window))
        rows = np.flatnonzero(peaks(strength - strength.min() + 1, [separation]))
        rows = rows[np.argsort(-strength[rows])[:_STRONGEST_ROWS]]
        rows = rows[strength[rows] >= min(_WEAKEST_ROW * strength.max(), strength.max())]
        curves = np.c_[times[rows], summed.speeds[rows], 0 * rows + self.gammas[summed.layer]]
        return coherence_along(job, curves, half_window, self._backend)
