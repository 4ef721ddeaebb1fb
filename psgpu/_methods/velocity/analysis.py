"""Velocity analysis of a batch of gathers, once the survey has its guide function.

Semblance is scanned, each gather takes its own mean path near the guide, events are picked along
that, and layers are fitted to them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..._backends import Backend, fetch, magnitudes
from ..._backends.jobs import ScanJob
from ..._core import flags
from ..._core.progress import Progress, no_progress
from ..._core.types import Array
from ..._options.scan import Picking
from ..functions.velocity import PVelocities
from ..gather import Gather, with_data
from .arrivals import Arrivals, EventFitter
from .chain import prominence
from .estimate import Estimate
from .fit import PP_CONFLICT, LayeredModel, Measured
from .grid import picking_job
from .guide import Corridors, Guide, corridor_width, measured_velocities
from .lateral import levelled
from .limits import velocity_limits
from .observations import observe
from .panels import Panels, scan_panels
from .partial_stacks import partial_stacks
from .paths import (
    MEASURED,
    Trend,
    Trials,
    corridor_paths,
    corridor_speeds,
    free_paths,
    measured_rows,
    running_mean,
)
from .picker import Followed, departures, edges_of, find_events
from .picks import Pick, Setting, curves_of, fit_picks, flag_impostors, picks_at
from .tie import Fitted

# Which cubes are kept. That of a large gather, as it is scanned, is of its partial stacks.
Cubes = Literal["none", "as scanned", "exact"]

# Set by trial; benchmarks/fullwave and benchmarks/real_earths.py check them.
_ESCAPE = 2.0  # times the evidence in the corridor, which a gather needs to follow its own path
_ESCAPE_SEMBLANCE = 0.3  # which that path must reach somewhere. Ground roll does not.
_STRAY_LAG = 0.15  # periods from the function at its far traces, for an event to be off the path
_STRAY_SPEED = 0.06  # the fraction of the velocity that it must also be out by
_DOMINANT = 0.8  # of the true amplitude of the strong events round it
_PATH_ERROR = 0.04  # of PP velocities, where no event could be fitted, on benchmarks/fullwave
# In power over the noise. Events that are fainter may only seem to stand alone.
_CLEAR_CONTRAST = 40.0
_CLEAR_GAP = 3.5  # periods between events that stand alone


@dataclass(frozen=True)
class Analysis:
    """All that was found in one gather."""

    job: ScanJob  # its traces, as they were scanned
    cube: Array | None
    panels: Panels
    scanned: ScanJob  # what the panels are of: the same traces, or their partial stacks
    corridor: Corridors  # of this gather alone
    limits: Array  # the slowest and the fastest velocity at each of its times
    function: PVelocities | None  # its own path where that is measured, in the rocks
    picks: list[Pick]
    fitted: Fitted | None
    estimate: Estimate | None
    converted: bool  # false where the events were taken for a single mode
    setting: Setting
    guide: Guide

    @property
    def model(self) -> LayeredModel | None:
        return self.fitted.model if self.fitted else None

    @property
    def disagrees_with_pp(self) -> bool:
        """Whether PS moveout contradicts the PP velocities. A tie does not need them to agree."""
        is_tied = self.estimate is not None and self.estimate.is_tied.any()
        return self.model is not None and self.model.pp_conflict > PP_CONFLICT and not is_tied

    def isolated_events(self) -> Array:
        """The primaries, where they stand alone, as `function_through` takes them."""
        if self.fitted is None or not self.fitted.is_sparse:
            return np.zeros((0, 5))
        gaps = np.diff([pick.t_ps for pick in self.picks]) / self.guide.period
        contrast = np.median([event.contrast for event in self.fitted.chain])
        if contrast < _CLEAR_CONTRAST or (len(gaps) and np.median(gaps) < _CLEAR_GAP):
            return np.zeros((0, 5))
        model = self.fitted.model
        curves = curves_of([self.picks[index] for index in model.chain])
        if self.converted:
            return np.c_[curves, curves[:, 1], model.v_ps_sigma / model.layers.v_ps]
        v_rms = model.recorded.v_rms
        return np.c_[model.recorded.t_pp, curves[:, 1:], v_rms, model.v_rms_sigma / v_rms]

    def as_twin_of(self, setting: Setting) -> Setting:
        """The PS gather's setting, with what this PP gather adds to it.

        The velocities are the layered fit's, which lack the bias of a best-fitting hyperbola; or
        else the function's.
        """
        velocities = self.function and replace(self.function, scale_sigma=_PATH_ERROR)
        if model := self.model:
            layers = model.layers
            velocities = PVelocities(layers.t_pp, layers.v_rms, model.v_rms_sigma / layers.v_rms)
        return replace(setting, velocities=velocities, bounding=self.function, twin=self.fitted)


def analysis_copy(
    gathers: Sequence[Gather], settings: Sequence[Setting], options: Picking, guide: Guide,
    backend: Backend,
) -> ScanJob:  # fmt: skip
    """The batch on the backend, with lateral change taken out, and balanced as the guide says."""
    level = [levelled(g, s.lateral, backend) for g, s in zip(gathers, settings, strict=True)]
    job = picking_job(level, options)
    job = replace(job, data=backend.send(job.data))
    return guide.balance.apply(job, backend) if guide.balance and len(job.data) else job


def as_scanned(job: ScanJob, recorded: Gather) -> Gather:
    """One gather of an analysis copy, in main memory, with the signs of its offsets back."""
    live = recorded.offsets[magnitudes(recorded.data) != 0]
    if not len(live) or len(live) != len(job.offsets):
        return with_data(recorded, fetch(recorded.data))
    return Gather(fetch(job.data), live[np.argsort(np.abs(live), kind="stable")], job.dt, job.start)


def analyse(
    gathers: Sequence[Gather],
    settings: Sequence[Setting],
    options: Picking,
    converted: bool,
    guide: Guide,
    backend: Backend,
    progress: Progress = no_progress,
    cubes: Cubes = "none",
) -> list[Analysis]:
    """Analyses gathers that share a time axis.

    No result depends on which others are in the batch.
    """
    whole = analysis_copy(gathers, settings, options, guide, backend)
    job, folds = partial_stacks(whole, guide, backend)
    # The picks never depend on whether the cube is wanted.
    is_final = cubes != "exact" or job is whole
    panels, kept = scan_panels(job, options, backend, is_final and cubes != "none", progress)
    corridors, limits, functions = _follow(job, settings, options, converted, guide, backend)
    fitter = EventFitter(job, folds, guide.period, backend)
    found = find_events(fitter, panels, functions)
    picks = _picks(whole, fitter, found, panels, guide)
    is_stray = _are_stray(fitter, found, functions)
    is_fitted = options.fit and not guide.is_spoilt
    observations = observe(fitter, found) if is_fitted else []
    if not is_final:
        panels, kept = scan_panels(whole, options, backend, True, progress)

    analyses = []
    firsts = np.searchsorted(found.owners, np.arange(len(gathers) + 1)).tolist()
    for number, setting in enumerate(settings):
        rows = slice(firsts[number], firsts[number + 1])
        fitted = None
        estimate = None
        own = found[rows]
        own_picks = picks[rows]
        if own_picks:
            ranks = np.arange(len(own))
            measured = Measured(fitter, own, observations[rows], ranks < 0, own, ranks)
            flag_impostors(own_picks, measured.events, setting, guide.period, options.fit)
            # Semblance is blind to strength, so a path may pass over the strongest event about.
            is_dominant = (prominence(measured.events) > _DOMINANT) & (guide.balance is None)
            for pick, strays in zip(own_picks, is_stray[rows] & ~is_dominant, strict=True):
                pick.flags += [flags.OFF_PATH, flags.NO_LAYER] * bool(strays and pick.usable)
            if is_fitted:
                fitted, estimate = fit_picks(
                    measured, own_picks, setting, converted, options.isotropic
                )
        one = slice(number, number + 1)
        path = functions.speeds[number], functions.is_measured[number]
        analyses.append(
            Analysis(
                whole.only(number),
                None if kept is None else kept[number],
                panels[number],
                (job if is_final else whole).only(number),
                Corridors(corridors.panels[one], corridors.centres[one], corridors.noise[one]),
                limits[number],
                measured_velocities(functions.times, *path, setting.surface),
                own_picks,
                fitted,
                estimate,
                converted,
                setting,
                guide,
            )
        )
    return analyses


def _follow(
    job: ScanJob, settings: Sequence[Setting], options: Picking, converted: bool, guide: Guide,
    backend: Backend,
) -> tuple[Corridors, Array, Followed]:  # fmt: skip
    """Each gather's evidence round the guide, its limits, and its own mean path within both."""
    trials = Trials.within(job)
    width = corridor_width(options)
    limits = np.array(
        [velocity_limits(trials.times, each.surface, converted, each.bounding) for each in settings]
    )
    trend = Trend.of(settings[0].surface, converted)
    centres = np.array(
        [np.interp(trials.times, *(each.given or (guide.times, guide.speeds))) for each in settings]
    )
    may_escape = not (options.guide_width or guide.is_spoilt or settings[0].given)
    span = np.array([0, np.inf]) if may_escape else corridor_speeds(centres, width)
    panels = trials.evidence(job, np.array([guide.gamma]), guide.period, span, backend)[..., 0]
    noise = trials.noise(job, centres, guide.gamma)
    corridors = trials.read(panels, corridor_speeds(centres, width))
    paths = corridor_paths(corridors, noise, centres, width, limits, trend, backend)
    if may_escape:
        # A place unlike the rest of the survey, as under steep dip, must not be held to the guide.
        free = free_paths(panels, noise, trials, limits, trend, backend)
        own_noise = trials.noise(job, free.speeds, guide.gamma)
        inside, outside = (np.linalg.norm(np.maximum(p.evidence, 0), axis=1) for p in (paths, free))
        # The guide's gathers were not levelled, so it says little about one that needed that.
        is_level = np.array([each.lateral.delays is None for each in settings])
        escapes = outside > np.where(is_level, _ESCAPE, 1) * inside
        escapes &= measured_rows(free.evidence / own_noise).any(axis=1)
        escapes &= (free.evidence * own_noise).max(axis=1) > _ESCAPE_SEMBLANCE
        if escapes.any():
            centres[escapes] = free.speeds[escapes]
            noise[escapes] = own_noise[escapes]
            corridors = trials.read(panels, corridor_speeds(centres, width))
            paths = corridor_paths(corridors, noise, centres, width, limits, trend, backend)
    significance = paths.evidence / noise
    speeds = centres if guide.is_spoilt else paths.speeds
    # Between strong events, noise alone could pass for a faint reflection.
    is_measured = (
        measured_rows(significance) if guide.is_drowned else running_mean(significance) > MEASURED
    )
    functions = Followed(
        trials.times, guide.gamma, speeds, significance, is_measured, guide.is_drowned
    )
    return Corridors(corridors, centres, noise), limits, functions


def _are_stray(fitter: EventFitter, found: Arrivals, functions: Followed) -> Array:
    """True for events that leave the function, where other reflections hold it."""
    is_held = functions.at(functions.is_measured, found.owners, found.curves[:, 0]) > 0.5
    lags, fractions = np.abs(departures(fitter, found, functions))
    return is_held & (lags > _STRAY_LAG) & (fractions > _STRAY_SPEED)


def _picks(
    whole: ScanJob, fitter: EventFitter, found: Arrivals, panels: Panels, guide: Guide
) -> list[Pick]:
    raised = {f"edge_{axis}": on for axis, on in edges_of(fitter, found, panels).items()}
    raised[flags.STATICS] = np.full(len(found), guide.is_spoilt)
    return picks_at(whole, fitter, found, [text.split() for text in flags.column(raised)])
