"""Long-wavelength shear statics, which PS alone cannot tell from structure, from a tie to PP.

Structure moves a reflector on both waves, and the tie says by how much on each. A shear delay moves
every reflector alike, on PS alone. A change of Vp/Vs moves the deep ones more, so it is not taken
for a delay, unless it lies above all the reflectors.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ..._backends import Backend
from ..._core.axes import Section
from ..._core.grid import station_spacing
from ..._core.progress import no_progress
from ..._core.types import Array
from ..functions.lateral import Places
from ..functions.smooth_gamma0 import SmoothGamma0
from ..signal.decomposition import Term, decompose, differences
from ..signal.smoothing import smoothed_over
from ..tie.flattening import neighbours_of
from ..tie.pairs import StackedTraces, StackPairs
from ..tie.places import tie_places
from ..tie.survey import SurveyTie, tie_survey

# Set by trial; benchmarks/fullwave checks them.
_PLACE = 3  # receiver intervals between places
_SMOOTHING = 6  # receiver intervals over which delays are smoothed
_FAULT = 0.2  # periods by which PP may differ from the mean of its neighbours
_AGREEMENT = 0.2, 0.25  # of a delay's deep and shallow values: in periods, or as a fraction of it
_AROUND = 24  # places that must agree
_STEEPEST = 0.6  # periods, between neighbours. More is a skipped cycle.
_BRIDGE = 1e-3  # the weight that holds a delay level where it is not known
_DAMPING = 1e-6  # the weight that holds it at 0
# Delays must exceed what the reflectors disagree by, by this factor. Under the dome of
# benchmarks/fullwave, where there are none to find, they reach 1.1.
_CLEAR = 1.25
_FAULTED_ROWS = 0.2  # the fraction of the rows that must step, for a fault


def long_delays(
    ps: Section, pp: Section, receivers: Places, prior: SmoothGamma0 | None, backend: Backend
) -> Array | None:
    """Each receiver's delay (s), from its stack and the PP trace under it; or None if not tied."""
    xy = np.asarray(receivers.xy)
    if (ps.data.any(axis=1) & pp.data.any(axis=1)).sum() < _SMOOTHING:
        return None
    spacing = station_spacing(xy) or 1
    rows = np.arange(len(xy))
    stacks = _stack("the PP stack", pp, receivers), _stack("the receiver stacks", ps, receivers)
    pairs = StackPairs(*stacks, rows, rows, xy)
    places = tie_places(pairs, _PLACE * spacing, [], backend, no_progress)
    # At sea the delays to be found spoil the tie itself, so less evidence must do.
    tie = tie_survey(
        places.pp,
        places.ps,
        places.xy,
        prior,
        places.pins,
        backend,
        same_shots=places.is_at_sea,
        is_at_sea=places.is_at_sea,
    )
    if not tie.is_tied or len(places.xy) < 3:
        return None
    delays, disagreement, is_confirmed = _delays(tie, places.xy)
    is_confirmed &= ~_is_faulted(tie, places.xy)
    period = tie.warp.scan.period
    near = neighbours_of(places.xy, 4)
    first = np.arange(len(near)).repeat(near.shape[1])
    second = near.ravel()
    rises = delays[first] - delays[second]
    # Only the changes between confirmed neighbours count, so none is carried across a fault.
    weights = is_confirmed[first] & is_confirmed[second] & (np.abs(rises) < _STEEPEST * period)
    if not weights.any():
        return None
    term = Term(differences(first, second, len(near)), _DAMPING)
    (found,) = decompose(rises * weights, weights + _BRIDGE, [term], period, passes=1)
    (size, growth), (_, scatter) = np.cov(found[is_confirmed], disagreement[is_confirmed])
    # What grows with depth, all along the survey, is a change of Vp/Vs.
    if size <= _CLEAR**2 * scatter or growth > _AGREEMENT[1] * size:
        return None
    found = found[KDTree(places.xy).query(xy)[1]]
    return smoothed_over(xy, found - found.mean(), _SMOOTHING * spacing)


def _stack(name: str, section: Section, places: Places) -> StackedTraces:
    return StackedTraces(
        name, len(places), places, lambda rows: replace(section, data=section.data[rows])
    )


def _delays(tie: SurveyTie, xy: Array) -> tuple[Array, Array, Array]:
    """Each place's delay (s) once structure is out; how far the deep rows differ; and if they
    agree.

    The delay is taken from the shallow rows, whose waves convert nearest to the receiver.
    """
    warp = tie.warp
    rows = np.flatnonzero(tie.warp.is_sure)
    t_pp = warp.t_pp[rows]
    t_ps = warp.t_ps[rows]
    # An interval that is thicker in PP time is thicker in PS time by its own slope.
    thicker = np.diff(tie.t_pp[:, rows] - t_pp, prepend=0)
    structure = np.cumsum(thicker * np.diff(t_ps, prepend=0) / np.diff(t_pp, prepend=0), axis=1)
    left = tie.t_ps[:, rows] - t_ps - structure
    shallow, deep = (
        np.median(half, axis=1)
        for half in (left[:, : (len(rows) + 1) // 2], left[:, len(rows) // 2 :])
    )
    period = warp.scan.ps.sampling.period
    # Any two curves agree where they cross, so a wide neighbourhood must agree.
    around = np.c_[np.arange(len(xy)), neighbours_of(xy, _AROUND)]
    apart, size = (np.median(np.abs(each)[around], axis=1) for each in (deep - shallow, shallow))
    agrees = apart < np.maximum(_AGREEMENT[0] * period, _AGREEMENT[1] * size)
    return shallow, deep - shallow, agrees & (tie.is_matched[:, rows].mean(axis=1) > 0.5)


def _is_faulted(tie: SurveyTie, xy: Array) -> Array:
    """Whether PP steps at a place or the next. The two waves see a fault at other receivers."""
    near = neighbours_of(xy, 4)
    relief = (tie.t_pp - tie.warp.t_pp)[:, tie.warp.is_sure]
    is_between = np.hypot(*(xy[near].mean(axis=1) - xy).T) < np.hypot(*(xy[near[:, 0]] - xy).T) / 2
    steps = np.abs(relief - relief[near].mean(axis=1)) > _FAULT * tie.warp.scan.period
    has_step = is_between & (steps.mean(axis=1) > _FAULTED_ROWS)
    return has_step | has_step[near].any(axis=1)
