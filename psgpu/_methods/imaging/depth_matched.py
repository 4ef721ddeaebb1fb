"""Depth matching: the interval Vp/Vs that makes converted-wave velocities agree with P velocities.

The P function is in PP time and the picks are in PS time. Between two picks, one interval gamma
says both how far down the P function the deeper pick lies, and what rms Vs it has there. So each
pick's Vc fixes one gamma, from the top down (Guirigay and Isaac, 2012).
"""

import numpy as np

from ..._core.earth import EarthModel, Profile, converted_velocity
from ..._core.physics import GAMMA_LIMITS
from ..._core.types import Array
from ..functions.gamma0 import layered_rows

PROFILE_COLUMNS = (
    *("depth", "t_pp", "t_ps"),
    *(
        f"{name}_{kind}"
        for kind in ("rms", "interval", "average")
        for name in ("vp", "vs", "vc", "gamma")
    ),
)
# From physics: all that rocks can have, in steps of 0.4% that are interpolated.
_TRIAL_GAMMAS = np.geomspace(*GAMMA_LIMITS, 600)


def matched_to_gamma0(earth: EarthModel, t_ps: Array, gamma0: Array) -> EarthModel:
    """The `earth` with interval gammas that give `gamma0` at those PS times (s) in the rocks."""
    t_ps, gamma0 = layered_rows(t_ps, gamma0)
    gammas = np.diff(t_ps, prepend=0) / np.diff(t_ps / (1 + gamma0), prepend=0) - 1
    return earth.with_gammas(t_ps, np.maximum(gammas, 1))


def matched_to_picks(
    earth: EarthModel, t_ps: Array, v_c: Array, fallback: float
) -> tuple[EarthModel, Array]:
    """The `earth` with interval gammas that give Vc (m/s) at each recorded PS time (s).

    Also returns which picks no gamma can explain. They are passed over, and if all are, every layer
    has the `fallback`.
    """
    surface = earth.surface
    times = []
    gammas = []
    is_impossible = np.ones(len(t_ps), bool)
    top = p_top = s_moment = 0.0
    for index, (time, wanted) in enumerate(zip(surface.in_rock(t_ps), v_c, strict=True)):
        if time <= top:
            continue
        p_times = p_top + (time - top) / (1 + _TRIAL_GAMMAS)
        above, below = (earth.at_pp_time(surface.on_record(2 * each)) for each in (p_top, p_times))
        # The sum of Vs² dt is that of Vs dz, and so the layer adds that of Vp dz over its gamma.
        s_moments = s_moment + (below.sum_down(earth.vp) - above.sum_down(earth.vp)) / _TRIAL_GAMMAS
        trial = converted_velocity(below.v_down, np.sqrt(s_moments / (time - p_times)))
        trial = np.minimum.accumulate(trial)
        if trial[-1] <= wanted <= trial[0]:
            gamma = float(np.interp(-wanted, -trial, _TRIAL_GAMMAS))
            s_moment = float(np.interp(-wanted, -trial, s_moments))
            p_top += (time - top) / (1 + gamma)
            top = time
            times.append(time)
            gammas.append(gamma)
            is_impossible[index] = False
    if not times:
        return earth.with_gamma(fallback), is_impossible
    return earth.with_gammas(np.array(times), np.array(gammas)), is_impossible


def straight_legs(earth: EarthModel, t_ps: Array) -> tuple[Profile, Array, Array]:
    """The reflectors at recorded PS times (s); and the vertical times (s) and the rms velocities
    (m/s) of their downgoing and their upgoing legs."""
    at = earth.at_ps_time(np.maximum(t_ps, earth.surface.time))
    times = np.array([at.down_time, at.s_time])
    return at, times, np.array([at.v_down, at.vs_rms])


def profile_columns(earth: EarthModel, t_ps: Array) -> dict[str, Array]:
    """The PROFILE_COLUMNS at recorded PS times (s). An interval value is that just above.

    Times are as recorded, and so is the rms Vc, at which a gather is flat. The rest are the rocks'.
    """
    at = earth.at_ps_time(np.maximum(t_ps, earth.surface.on_record(1e-6)))
    kinds = {
        "rms": (at.vp_rms, at.vs_rms),
        "interval": (earth.vp[at.layer], earth.vs[at.layer]),
        "average": (at.depth / at.p_time, at.depth / at.s_time),
    }
    columns = {"depth": at.depth, "t_pp": at.t_pp, "t_ps": t_ps}
    for kind, (vp, vs) in kinds.items():
        values = {"vp": vp, "vs": vs, "vc": converted_velocity(vp, vs), "gamma": vp / vs}
        columns |= {f"{name}_{kind}": each for name, each in values.items()}
    return columns | {"vc_rms": at.v_c}
