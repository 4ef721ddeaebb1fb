"""Registration: gamma0 from a PP stack and a PS stack, as the rows of a table."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._backends import Backend
from ..._core import flags
from ..._core.axes import Section
from ..._core.errors import warn
from ..._core.physics import gamma0_of
from ..._core.progress import Progress
from ..._core.surface import Surface
from ..._core.tables import Rows, Table, table_rows
from ..._core.types import Array
from ..functions import gamma0
from ..functions.lateral import LateralFunctions
from ..functions.smooth_gamma0 import smooth_gamma0
from ..tie.pairs import StackPairs
from ..tie.places import TiePlaces, tie_places
from ..tie.survey import SurveyTie, tie_survey
from ..tie.warp import CYCLE

REGISTRATION_COLUMNS: tuple[str, ...] = (
    *("gather", "x", "y", "t_ps", "t_pp", "gamma0", "gamma_interval", "match"),
    *("t_pp_sigma", "gamma0_sigma", "flag", "water_time", "gamma0_rival"),
)
LINE_COLUMNS = "inline", "crossline"  # follow those, for horizons that go by them
_KEYS = ("gather", *LINE_COLUMNS)
TIED = "tied"
TIED_IN_PART = "tied in part"
NOT_TIED = "not tied"

# Set by trial; benchmarks/fullwave checks them.
_MOSTLY = 0.7  # of the reflections are sure in a whole tie. The rest are at its ends and edges.
_NEAR_HORIZON = 0.3  # pieces: a row so near to a horizon gives way to it

# Conventions.
_WORTH_SAYING = 0.01  # the least fraction of the rows that a whole percentage can show


def in_pp_time(ps: Section, function: Table, t_pp: Array, backend: Backend) -> Array:
    """A PS section at those PP times (s), by one gamma0 function."""
    t_ps = ps.times
    wanted = np.interp(t_pp, gamma0.pp_time(function, t_ps), t_ps, -1, 1e4)
    return backend.remap(ps.data, (wanted[None] - ps.start) / ps.dt)


@dataclass(frozen=True)
class Registration:
    """The tie at one place."""

    function: Table
    flags: list[str]
    has_horizons: bool = True


def register(
    pairs: StackPairs, every: float | None, prior: LateralFunctions | None, horizons: list[Table],
    same_shots: bool, backend: Backend, progress: Progress,
) -> tuple[list[Registration], SurveyTie]:  # fmt: skip
    """Ties two stacks at a place in each square of side `every` (m), or at their middle."""
    if prior:
        prior.check_covers(pairs.ps.places)
    places = tie_places(pairs, every, horizons, backend, lambda fraction: progress(0.6 * fraction))
    smooth = smooth_gamma0(prior.put_under(pairs.ps.places).functions) if prior else None
    tie = tie_survey(
        places.pp, places.ps, places.xy, smooth, places.pins, backend, same_shots, places.is_at_sea
    )
    progress(1.0)
    if not tie.warp.is_related:
        warn(
            "the stacks match poorly: no better than unrelated ones might. Every row that "
            "was found is flagged. Look at the figures, and consider --gamma or --horizons."
        )
    return [_registration(tie, places, place, pairs) for place in places.wanted], tie


def _registration(tie: SurveyTie, places: TiePlaces, place: int, pairs: StackPairs) -> Registration:
    """One place's rows, which span the pieces that hold signal. Horizons come back as given."""
    warp = tie.warp
    surface = Surface.of_time(places.water_times[place])
    pins = places.horizons.get(place)
    in_rock = tie.t_pp[place]
    t_pp = surface.on_record(in_rock)
    t_ps = surface.on_record(tie.t_ps[place])
    if pins is not None:
        misses = pins["t_ps"] - np.interp(pins["t_pp"], t_pp, t_ps)
        is_a_cycle_out = (np.abs(misses) > CYCLE * warp.scan.period).any()
        if is_a_cycle_out and pins["t_pp"][-1] < t_pp[-1]:  # they overrule the tie here
            t_ps = t_ps + np.interp(t_pp, pins["t_pp"], misses)
    rows = np.arange(len(t_pp))
    has_signal = warp.match * warp.strength > 0
    spanned = np.flatnonzero(has_signal) if has_signal.any() else rows
    kept = (rows >= spanned[0] - 1) & (rows <= spanned[-1]) & (t_ps > t_pp) & (in_rock > 0)
    # Relief can lift a row so near to time zero that its PS time is all delay.
    kept &= surface.gamma0(t_ps, t_pp) <= gamma0.MOST_GAMMA0
    columns = {"t_ps": t_ps, "t_pp": t_pp, "match": warp.match}
    columns["t_pp_sigma"] = tie.sigma[place] / warp.slope
    columns["gamma0_sigma"] = 2 * np.hypot(tie.sigma[place], tie.wavelet_sigma) / in_rock
    columns["gamma0_rival"] = gamma0_of(tie.rival[place], in_rock)
    marks = np.array(tie.flags(place))
    kept &= np.diff(t_ps, prepend=surface.time) > 0
    if pins is not None:
        in_pp, in_ps = (columns[name][:, None] - pins[name] for name in ("t_pp", "t_ps"))
        is_apart = np.abs(in_pp) > _NEAR_HORIZON * warp.t_pp[0]
        kept &= (is_apart & (in_ps / (in_pp + 1e-12) > 1)).all(axis=1)
        given = {name: np.interp(pins["t_pp"], t_pp, each) for name, each in columns.items()}
        given |= {"t_pp": pins["t_pp"], "t_ps": pins["t_ps"], "gamma0_rival": np.nan * pins["t_pp"]}
        columns = {name: np.append(each, given[name]) for name, each in columns.items()}
        marks = np.append(marks, [""] * len(pins))
        kept = np.append(kept, [True] * len(pins))
    columns["gamma0"] = surface.gamma0(columns["t_ps"], columns["t_pp"])
    columns["water_time"] = np.full(len(kept), surface.cell)
    centre = (np.nan, np.nan) if pairs.xy is None else places.xy[place]
    columns |= {axis: np.full(len(kept), value) for axis, value in zip("xy", centre, strict=True)}
    if pairs.xy is None and pins is not None:  # nothing else says where it is
        columns |= {name: np.full(len(kept), pins[name][0]) for name in _KEYS if pins.has(name)}
    order = np.flatnonzero(kept)[np.argsort(columns["t_pp"][kept])]
    function = Table(pairs.ps.name, columns, np.arange(len(kept))).take(order)
    return Registration(function, marks[order].tolist(), pins is not None)


def _gather_number(function: Table, counted: int) -> float:
    """A function that goes by lines alone has none, since one would be taken for a CDP."""
    if function.has("gather"):
        return int(function["gather"][0])
    return np.nan if any(map(function.has, LINE_COLUMNS)) and not function.has("x") else counted


def registration_rows(found: list[Registration]) -> Rows:
    return [
        {
            **dict.fromkeys(REGISTRATION_COLUMNS, np.nan),
            **row,
            "gather": _gather_number(each.function, number),
        }
        for number, each in enumerate(found, 1)
        for row in table_rows(
            **each.function.columns | {"flag": each.flags},
            gamma_interval=gamma0.interval_gamma(each.function),
        )
    ]


def tie_summary(found: list[Registration], tie: SurveyTie) -> dict[str, Any]:
    """Whether it is TIED, TIED_IN_PART or NOT_TIED; down to what PP time (s); and that in words."""
    marks = np.concatenate([each.flags for each in found])
    sure = np.mean(marks == "")
    ambiguous = np.mean(marks == flags.AMBIGUOUS)
    deepest = [each.function["t_pp"][np.array(each.flags) == ""].max(initial=0) for each in found]
    tied_to = float(np.median([time for time in deepest if time] or [0]))
    down_to = f"down to {tied_to:.2f} s of PP time"
    if tie.is_tied and sure:
        state = TIED if tie.sure_fraction >= _MOSTLY else TIED_IN_PART
        line = f"PS matches PP {down_to}, at {tie.sure_fraction:.0%} of the reflections."
        if ambiguous >= _WORTH_SAYING:
            line += f" In {ambiguous:.0%} of the rows, another cycle fits about as well."
    elif any(each.has_horizons for each in found):
        state = TIED_IN_PART
        line = f"only at the horizons, {down_to}."
    else:
        why = "two cycles fit about equally" if ambiguous else "the match could be chance"
        state = NOT_TIED
        line = f"{why}. Every place has one gamma0 function, which is a guess."
    return {
        "tie": state,
        "tied_to": None if state == NOT_TIED else tied_to,
        "verdict": [f"{state.capitalize()}: {line}"],
    }
