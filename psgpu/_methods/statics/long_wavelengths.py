"""Shear delays that are too smooth to tell from structure, found by comparing PS with PP.

Structure moves a reflector on both stacks, in the ratio of its two times. A shear delay moves it on
PS alone. This assumes that Vp/Vs, from the weathering down to the first strong reflector, is the
same all along the survey: any change in it is taken for a delay.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..._backends import Backend
from ..._core.axes import Section
from ..._core.interpolate import delay
from ..._core.physics import USUAL_GAMMA
from ..._core.types import Array
from ..mapping.expectation import expectation, piece_length
from ..mapping.pilots import pilot_of
from ..mapping.warping import find_warp
from ..signal.editing import normalised
from ..signal.filters import cosine_taper
from . import delays
from .refraction import smoothed_over

_STRONG = 0.4  # of the strongest event
_WINDOW, _REACH = 0.12, 0.015  # seconds: about an event, and of its lags
_SLOPES = (1.2, 3.0)  # of PS time on PP time


def _levelled(section: Section, xy: Array, backend: Backend) -> tuple[Section, Array, Array]:
    """With every trace moved into line; the time that each had; and which can be believed."""
    times, live = delays.track_stacks(normalised(section.data), xy, _REACH, section.dt, backend)
    times -= np.median(times[live]) if live.any() else 0
    data = delay(normalised(section.data), -times / section.dt, section.data.shape[1])
    return Section(data, section.start, section.dt), times, live


def _events(section: Section) -> Array:
    from scipy.signal import find_peaks, hilbert  # slow to import, and only --pp needs it

    envelope = gaussian_filter1d(np.abs(hilbert(section.data.mean(axis=0))), 0.01 / section.dt)
    return section.times[
        find_peaks(envelope, _STRONG * envelope.max(), distance=0.08 / section.dt)[0]
    ]


def _lags_at(section: Section, time: float, backend: Backend) -> Array:
    data = section.data * cosine_taper(2 - 2 * np.abs(section.times - time) / _WINDOW)
    pilots = np.broadcast_to(data.mean(axis=0), data.shape)
    return delays.best_lags(data, pilots, _REACH, section.dt, backend)[0]


def long_delays(
    ps: Section, pp: Section, xy: Array, length: float, backend: Backend
) -> Array | None:
    """From each receiver's stack, and the PP trace under it. None if they share no reflector."""
    (ps, ps_times, ps_live), (pp, pp_times, pp_live) = (
        _levelled(each, xy, backend) for each in (ps, pp)
    )
    live, ps_events, pp_events = ps_live & pp_live, _events(ps), _events(pp)
    if live.sum() < 3 or not len(ps_events) or not len(pp_events):
        return None
    t_ps = ps_events[0]
    some = np.flatnonzero(live)[:: live.sum() // 30 + 1]
    pilots = [
        pilot_of(Section(each.data[some], each.start, each.dt), align=False) for each in (pp, ps)
    ]
    piece = piece_length(*pilots)
    warp = find_warp(
        pilots[0],
        pilots[1],
        piece,
        expectation(
            piece * np.arange(max(int(min(pp.end, ps.end / 1.2) / piece), 2) + 1), None, None
        ),
    )
    t_pp = float(np.interp(t_ps, warp.t_ps, warp.t_pp))
    if not warp.convincing or np.interp(t_ps, warp.t_ps, warp.rival) > 0.2:
        fitting = pp_events[(t_ps / pp_events > _SLOPES[0]) & (t_ps / pp_events < _SLOPES[1])]
        t_pp = fitting[0] if len(fitting) else 2 * t_ps / (1 + USUAL_GAMMA)
    misses = (
        ps_times
        + _lags_at(ps, t_ps, backend)
        - t_ps / t_pp * (pp_times + _lags_at(pp, t_pp, backend))
    )
    usual = np.median(misses[live])
    total, weight = (
        smoothed_over(xy, values, length) for values in (live * (misses - usual), 1.0 * live)
    )
    found = total / np.maximum(weight, 0.05)
    return found - found[live].mean()
