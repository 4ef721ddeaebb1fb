"""A PP section, beside a PS section mapped into its time."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from .._backends import Backend
from .._core.axes import Section
from .._core.tables import Table
from .._core.types import Array
from .._methods.mapping.registration import in_pp_time
from .._methods.tie.pairs import pair
from .._options.reading import Reading
from .._options.scan import View
from .._plots.display import clip_level
from .._survey.reader import stack_of
from .._survey.stack_files import open_stack
from .folder import Row
from .panels import PP_TIME, Panel, Panels, Seismic, axis
from .review import columns

SLOTS = ["pp", "mapped"]
_REACH = 60  # traces to each side


class Stacks:
    def __init__(self, pp: Path, ps: Path, reading: Reading, xy: Array) -> None:
        """`xy` holds the places that they will be wanted at."""
        self._pairs = pair(*(stack_of(open_stack([path], reading)) for path in (pp, ps)))
        self._xy = xy
        self.near = lru_cache(3)(self._read_near)

    def _read_near(self, place: int) -> tuple[Section, Section, Array]:
        """PP and PS along the line that passes nearest, and the PS traces' numbers."""
        pairs = self._pairs
        middle = len(self._pairs.ps_rows) // 2
        xy = self._xy[place]
        if pairs.xy is not None and np.isfinite(xy).all():
            middle = int(np.hypot(*(pairs.xy - xy).T).argmin())
        chosen = np.arange(max(middle - _REACH, 0), min(middle + _REACH + 1, len(pairs.ps_rows)))
        if pairs.xy is not None and len(chosen) > 2:
            steps = np.hypot(*np.diff(pairs.xy[chosen], axis=0).T)
            lines = np.append(0, np.cumsum(steps > 4 * np.median(steps)))
            chosen = chosen[lines == lines[middle - chosen[0]]]
        pp, ps = pairs.read(chosen)
        return pp, ps, pairs.ps_rows[chosen[0]] + 1.0 + np.arange(len(chosen))


def function_of(picks: list[Row]) -> Array:
    """PS times, the gamma0 at each, and the water time."""
    rows = [{**pick, "water_time": np.nan_to_num(pick.get("water_time", 0))} for pick in picks]
    return columns(rows, "t_ps", "gamma0", "water_time")


def tie_panels(
    sections: tuple[Section, Section, Array],
    function: Array,
    backend: Backend,
    across: str = "Trace",
    by: str = "",
) -> Panels:
    """`function` holds PS times, the gamma0 at each, and any water time."""
    pp, ps, places = sections
    t_pp = pp.times
    axes = {"x": axis(across, places), "y": axis(PP_TIME, t_pp)}
    mapped: Panel = {"image": None, "message": "There is no gamma0 to map with"}
    if function.size:
        table = Table(
            "the picks",
            dict(zip(("t_ps", "gamma0", "water_time"), function, strict=False)),
            np.arange(len(function.T)),
        )
        # No further than the PS record reaches, in steps that an edit seldom crosses.
        reach = 2 * (ps.start + ps.dt * ps.data.shape[1]) / (1 + function[1, -1])
        axes["y"] = axis(PP_TIME, t_pp, np.array([t_pp[0], np.ceil(2 * reach) / 2]))
        data = in_pp_time(ps, table, t_pp, backend)
        mapped = {"image": Seismic(data, places, t_pp, clip_level(data)), "message": ""}
    return {
        "pp": {"title": "PP", **axes, "image": Seismic(pp.data, places, t_pp, clip_level(pp.data))},
        "mapped": {"title": f"PS in PP time{by}", **axes, **mapped},
    }


def given_stacks(options: View, xy: Array) -> Stacks | None:
    if not (options.pp_stack and options.ps_stack):
        return None
    return Stacks(options.pp_stack, options.ps_stack, Reading(), xy)
