"""Measures gamma0 by finding each PS event's time on the PP gather of the same place.

Moveout says roughly where to look, interval by interval. The two gathers are stacked, and tied as
`register` ties stacks. But a few events that stand alone look like any others: in
benchmarks/real_earths.py, that tie joins four pairs of different earths in ten. So such events are
paired instead, and one earth must explain both moveouts.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._backends import Backend, fetch
from ..._backends.jobs import ScanJob
from ..._core.axes import Section
from ..._core.physics import GAMMA_LIMITS, t_pp_of
from ..._core.types import Array
from ..functions.smooth_gamma0 import fit_gamma0
from ..functions.velocity import PVelocities
from ..signal.correlation import GOOD_MATCH
from ..signal.nmo import nmo_along_picks
from ..tie.stacks import PlaceStacks, Sampling, stack_places
from ..tie.warp import find_warp
from ..tie.waves import causal_mistie
from .chain import prominence
from .fit import LayeredModel
from .lateral import PS_OVER_PP, Lateral
from .picker import Event
from .shale import SHALE_ALONE, Moveouts, Shale, fit_shale

# Set by trial; benchmarks/real_earths.py checks them.
_MOST_PAIRED = 16  # events
_ALONE = 0.12  # of an event's energy may lie more than a period from its middle
_SHALE_SPREAD = 0.07  # one sigma, in the log of an interval's PP time as moveout gives it
_SEEN_BY_BOTH = 0.9  # the chance that a strong reflector shows on the other wave too
_LIKELY = 0.6  # the chance that a pair needs
_RIVALS = 0.07  # the most that all other pairs of its events may have, over its own
_LEAST_PAIRED = 0.6  # of the events' strength
_LEAST_OF_FEW = 0.8  # the same for one or two pairs, which easily fit by chance
_MOST_MISFIT = 4.0  # of the anisotropic fit, for paired events to be of one earth
_MOST_CURVATURE = 0.015  # past which gamma_eff would be out by a tenth
_DELAY = (-0.005, 0.02)  # seconds of near-surface delay that statics may have left
_CONVINCING = 5.0  # evidence: more than a survey needs, since every gather is another try
_LEAST_DOUBT = 0.3  # the chance of the other kind of wavelet, whatever the phase says
_SHORTEST = 8  # periods of PP
_ZERO_OFFSET_FLOOR = 8e-4  # seconds: no law carries a time back to zero offset more truly
_SECOND_ORDER = 0.012  # the error of a time, as a fraction, for a steepness of 1
_SECOND_ORDER_IN_VELOCITY = 0.045  # the same, where the steepness is from a change of velocity
_CURVATURE_TIME = 0.02  # seconds in a zero-offset time, for a curvature of 1
_TIME_FLOOR = 2.5e-4  # seconds of error in moveout
_LATERAL_FLOOR = 0.006  # more, as a fraction of the delay that lateral change gives
_CURVATURE = 2.6  # in moveout, for a dip's gradient times a velocity's, times V² t
_INTO_T0 = 0.2  # the fraction of a missing term, at the last trace, that a fit puts into t0
_MOSTLY_ALONE = 0.7  # the fraction of a sparse gather's events that stand alone
_MOST_DOUBT = 0.1  # in the log of an interval's PP time, that moveout's own error may add
_PP_LENGTH = 1.25  # times the deepest event's PP time, to which PP is stacked
_PP_MARGIN = 0.2  # seconds more

# From physics or statistics.
_CAUSAL_DOUBT = 0.7  # the root of an even chance that the wavelets are causal


@dataclass(frozen=True)
class Fitted:
    """One wave's gather, with its events and the layers that they gave."""

    job: ScanJob
    events: list[Event]
    model: LayeredModel
    period: float
    lateral: Lateral
    backend: Backend

    @property
    def chain(self) -> list[Event]:
        return [self.events[index] for index in self.model.chain]

    @property
    def times(self) -> Array:
        """The zero-offset times (s) of the chain's events, in the rocks."""
        return self.model.surface.in_rock(self.curves[:, 0])

    @property
    def gradients(self) -> Array:
        """The time gradient (s/m) at each event of the chain: east and north."""
        return self.lateral.at(self.curves[:, 0])

    @property
    def steepness(self) -> Array:
        """The time gradient times the velocity, which is about twice the sine of a dip."""
        return np.nan_to_num(np.hypot(*self.gradients.T)) * self.model.layers.v_ps

    def _dip_and_growth(self) -> tuple[Array, Array]:
        """The steady gradient (s/m), which is dip's; and its growth, which is a velocity's."""
        ends = self.times[[0, -1]]
        first, last = np.nan_to_num(self.gradients[[0, -1]])
        growth = (last - first) / max(np.ptp(ends), 1e-3)
        return first - growth * ends[0], growth

    def curvature(self, pp: "Fitted | None" = None) -> float:
        """The fraction that dip and a sideways change of Vs together add to PS moveout."""
        dip, growth = self._dip_and_growth()
        dip = dip / np.mean(PS_OVER_PP)
        if pp:
            dip = pp.gradients.mean(axis=0)
        extent = np.mean(self.times * self.model.layers.v_ps**2)
        return float(_CURVATURE * abs(np.nan_to_num(growth @ dip)) * extent)

    def time_errors(self, isotropic: bool) -> Array:
        """One sigma (s) of each zero-offset time."""
        observations = self.model.observations
        tilt = self.lateral.tilt_error(self.times) * (
            not isotropic or self.lateral.kind != "unchecked"
        )
        extent = np.array([each.offsets.max() for each in observations])
        left = np.hypot(_INTO_T0 * tilt * extent, _SECOND_ORDER * self.steepness**2 * self.times)
        by_velocity = np.hypot(*self._dip_and_growth()[1]) * self.times * self.model.layers.v_ps
        left = np.hypot(left, _SECOND_ORDER_IN_VELOCITY * by_velocity**2 * self.times)
        return np.hypot([each.t0_sigma for each in observations], left)

    @property
    def is_sparse(self) -> bool:
        """Whether its events are few, and each stands alone."""
        wavelets = np.array([event.wavelet for event in self.chain]) ** 2
        quarter = wavelets.shape[1] // 4
        outside = 1 - wavelets[:, quarter:-quarter].sum(axis=1) / wavelets.sum(axis=1)
        noise = 1 / np.array([event.contrast for event in self.chain])
        return (
            len(outside) <= _MOST_PAIRED and np.mean(outside < _ALONE + 4 * noise) >= _MOSTLY_ALONE
        )

    @property
    def curves(self) -> Array:
        """A (t0, vps, gamma) row for each event of the chain."""
        return np.array([(event.t0, event.vps, event.gamma) for event in self.chain])

    @property
    def is_zero_phase(self) -> bool:
        """Whether its wavelets are symmetric in time."""
        wavelets = np.array([event.wavelet for event in self.chain])
        return bool((wavelets * wavelets[:, ::-1]).sum() > GOOD_MATCH * (wavelets**2).sum())

    def stacks(self, end: float) -> PlaceStacks | None:
        """NMO stacks of alternate traces, to that time (s) in the rocks; None if too short."""
        job = self.job
        surface = self.model.surface
        flat = nmo_along_picks(
            job.data, job.axis, job.offsets, self.curves, job.law, job.mute, self.backend
        )
        halves = np.arange(len(job.offsets)) % 2
        sums, folds = (
            fetch(self.backend.segment_sum(each, halves, 2)) for each in (flat, flat != 0)
        )
        flat = sums / np.maximum(folds, 1)
        in_rock = surface.in_rock(job.axis.times + job.dt / 2)
        flat = np.compress(in_rock < end, flat * (in_rock > self.period), 1).astype(np.float32)
        if flat.shape[1] * job.dt < _SHORTEST * self.period or not flat.any(axis=1).all():
            return None
        section = Section(flat, job.start, job.dt)
        sampling = Sampling.of(section, surface.time, self.backend)
        halves = stack_places(
            section, np.zeros(2, int), np.full(2, surface.time), sampling, self.backend
        )
        return PlaceStacks(halves, sampling)


@dataclass(frozen=True)
class GatherTie:
    """The events of the PS chain that were tied. Times are in seconds, in the rocks."""

    rows: Array  # in the chain
    t_ps: Array
    t_pp: Array
    sigma: Array  # of gamma0
    shale: Shale


def tie_gathers(ps: Fitted, pp: Fitted, isotropic: bool) -> GatherTie | None:
    """Ties a PS gather to its PP twin, or gives None if they do not match surely."""
    if ps.is_sparse and pp.is_sparse:
        found = _by_events(ps, pp, isotropic)
        if found or len(ps.chain) < 6:
            return found
    return _by_stacks(ps, pp, isotropic)


def _by_events(ps: Fitted, pp: Fitted, isotropic: bool) -> GatherTie | None:
    """The tie of isolated events, paired in order and checked against both moveouts."""
    strengths = [np.minimum(2 * prominence(each.chain), 1) for each in (ps, pp)]
    chances = _pairings(ps, pp, *strengths)
    rivals = chances.sum(axis=0) + chances.sum(axis=1, keepdims=True) - 2 * chances
    rows, twins = np.nonzero((chances > _LIKELY) & (rivals < _RIVALS * chances))
    if not len(rows):
        return None
    # Of one earth, few strong events are left over, down to the last that both records reach.
    guesses = ps.model.layers.t_pp
    leeway = 1 + _SHALE_SPREAD
    reached = guesses < leeway * pp.times[-1], pp.times < leeway * guesses[-1]
    least = _LEAST_PAIRED if len(rows) > 2 else _LEAST_OF_FEW
    for strength, paired, within in zip(strengths, (rows, twins), reached, strict=True):
        if strength[paired].sum() < least * strength[within].sum():
            return None
    t_ps = ps.times[rows]
    t_pp = pp.times[twins]
    if (shale := _shale(ps, pp, rows, t_pp)).misfit > _MOST_MISFIT:
        # Dip with a change of velocity bends the moveout in a way that no flat layers do.
        shale = _shale(ps, pp, rows, t_pp, leeway=8)
        if shale.misfit > _MOST_MISFIT:
            return None
    # The picks' laws bend a little wrongly in shale, and that moves their zero-offset times.
    t_ps = t_ps + shale.lateness[: len(rows)]
    late = np.pad(shale.lateness[len(rows) :], (0, len(pp.times)))
    t_pp = t_pp + late[twins]
    errors = ps.time_errors(isotropic)[rows], pp.time_errors(isotropic)[twins] * t_ps / t_pp
    # A wavelet that is not zero-phase may be late, and that moves gamma0.
    late = causal_mistie(pp.period, ps.period, t_ps / t_pp)
    floor = np.hypot(
        _ZERO_OFFSET_FLOOR, 0 if ps.is_zero_phase or pp.is_zero_phase else _CAUSAL_DOUBT * late
    )
    floor = np.hypot(floor, _CURVATURE_TIME * ps.curvature(pp))
    return GatherTie(rows, t_ps, t_pp, 2 * np.hypot(np.hypot(*errors), floor) / t_pp, shale)


def _pairings(ps: Fitted, pp: Fitted, ps_strength: Array, pp_strength: Array) -> Array:
    """The chance that each PS event is each PP event, by a sum over all paths of pairs.

    A state is a pair, and S[i, j] is the weight of a step from one to a later one. The sum over
    paths of any length is the inverse of I - S, which gives the forward and the backward sums.
    """
    layers = ps.model.layers
    count = len(ps.times), len(pp.times)
    row, twin = (np.append(0, index + 1) for index in np.indices(count).reshape(2, -1))
    expected = np.append(0, layers.t_pp)[row]
    seen = np.append(0, pp.times)[twin]
    expected = expected - expected[:, None]
    seen = seen - seen[:, None]
    follows = (expected > 0) & (seen > 0)
    doubt = np.append(0, np.minimum(ps.model.gamma_sigma / (1 + layers.gamma), _MOST_DOUBT))[row]
    spread = np.hypot(_SHALE_SPREAD, doubt)
    ratio = np.log(np.where(follows, seen, 1) / np.where(follows, expected, 1))
    # Student's t, with four degrees of freedom: moveout can be far out in a thin interval.
    density = 12 / np.sqrt(4 + (ratio / spread) ** 2) ** 5 / (spread * np.maximum(seen, 1e-3))
    by_chance = len(pp.times) / max(pp.times[-1], layers.t_pp[-1])
    both = _SEEN_BY_BOTH * np.sqrt(np.append(1, ps_strength)[row] * np.append(1, pp_strength)[twin])
    odds = both / (1 - both)  # that a reflector shows on both waves
    steps = follows * odds * density / by_chance
    paths = np.linalg.inv(np.eye(len(row)) - steps)
    return (paths[0] * paths.sum(axis=1) / paths[0].sum())[1:].reshape(count)


def _by_stacks(ps: Fitted, pp: Fitted, isotropic: bool) -> GatherTie | None:
    """The tie of the two gathers' stacks, by dynamic warping."""
    layers = ps.model.layers
    stacks = (
        pp.stacks(_PP_LENGTH * layers.t_pp[-1] + _PP_MARGIN),
        ps.stacks(np.inf),
    )
    if not (stacks[0] and stacks[1]):
        return None
    sigma = np.fmax(ps.model.gamma0_sigma, SHALE_ALONE * layers.gamma0)
    is_at_sea = ps.model.surface.has_water
    prior = fit_gamma0(layers.t_pp, layers.t_ps, np.minimum(sigma, layers.gamma0), is_at_sea)
    warp = find_warp(stacks[0], stacks[1], prior, ps.backend, delay=_DELAY, needed=_CONVINCING)
    rows = np.flatnonzero(np.interp(ps.times, warp.t_ps, warp.is_sure, 0, 0) > 0.5)
    if not len(rows):
        return None
    # Causal wavelets turn the phase between the two stacks, and so give their delay away.
    t_ps = ps.times[rows]
    periods = [each.sampling.period for each in stacks if each]
    mistie = causal_mistie(periods[0], periods[1], layers.t_ps[-1] / layers.t_pp[-1])
    t_pp = np.interp(t_ps, warp.t_ps + mistie * (warp.turned > 0.5), warp.t_pp)
    doubt = abs(mistie) * np.sqrt(max(min(warp.turned, 1 - warp.turned), _LEAST_DOUBT))
    if not (t_pp_of(np.diff(t_ps, prepend=0), GAMMA_LIMITS[0]) > np.diff(t_pp, prepend=0)).all():
        return None
    matching = np.hypot(np.interp(t_ps, warp.t_ps, warp.sigma), doubt)
    errors = matching, ps.time_errors(isotropic)[rows]
    # Moveout is measured on events, delay and all, so it is fitted at the times where they match.
    shale = _shale(ps, pp, rows, np.interp(t_ps, warp.t_ps, warp.t_pp))
    return GatherTie(rows, t_ps, t_pp, 2 * np.hypot(*errors) / t_pp, shale)


def _shale(ps: Fitted, pp: Fitted, rows: Array, t_pp: Array, leeway: float = 1) -> Shale:
    """The anisotropic fit for the PS events `rows`, whose PP times (s) are `t_pp`."""
    known = pp.model.layers
    vp = np.sqrt(PVelocities(known.t_pp, known.v_rms).interval_squares(np.append(0, t_pp)))
    used = max(int((pp.times < t_pp[-1] + pp.period).sum()), 1)
    moveouts = []
    for each, chosen in ((ps, rows), (pp, range(used))):
        observations = [each.model.observations[k] for k in chosen]
        odd = (
            np.nanmax(np.append(np.abs(each.lateral.gradient), 0)) * observations[-1].offsets.max()
        )
        fraction = leeway * _LATERAL_FLOOR * (2 if each.lateral.kind == "one-sided" else 1)
        moveouts.append(Moveouts.of(observations, np.hypot(_TIME_FLOOR, fraction * odd)))
    shale = fit_shale(
        t_pp, ps.times[rows], vp, moveouts[0], moveouts[1], pp.times[:used], ps.model.surface
    )
    if leeway > 1 or ps.curvature(pp) > _MOST_CURVATURE:
        return replace(shale, gamma_eff=shale.gamma_eff * np.nan, eta=shale.eta * np.nan)
    return shale
