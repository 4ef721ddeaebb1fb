"""gamma0 from a PP stack and a PS stack."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ..._backends import Backend
from ..._core import flags
from ..._core.axes import Section
from ..._core.errors import InputError, counted, warn
from ..._core.physics import gamma0_of
from ..._core.progress import Progress
from ..._core.room import require_memory
from ..._core.tables import Rows, Table, rows_by_key, table_rows
from ..._core.types import Array
from ..functions import gamma0
from ..functions.lateral import LateralFunctions
from .expectation import expectation, piece_length, supported
from .likeness import RISES, STEPS
from .pairs import StackPairs, live_near
from .pilots import pilot_of
from .warping import Warp, find_warp

REGISTRATION_COLUMNS: tuple[str, ...] = (
    *("gather", "x", "y", "t_ps", "t_pp", "gamma0", "gamma_interval", "match"),
    *("t_pp_sigma", "gamma0_sigma", "flag", "water_time"),
)
_PAIRS = 12, 32  # the fewest and the most that are summed at each place
_NEIGHBOURS = 6
_FAIR_MATCH = 0.35
_RIVAL = 0.05  # the chance of another cycle, above which a row is ambiguous
_SHORTEST = 0.1  # seconds of record that can be matched
_MOST_PIECES = 20_000


def in_pp_time(ps: Section, function: Table, t_pp: Array, backend: Backend) -> Array:
    t_ps = ps.times
    wanted = np.interp(t_pp, gamma0.pp_time(function, t_ps), t_ps, -1, 1e4)
    return backend.remap(ps.data, (wanted[None] - ps.start) / ps.dt)


@dataclass(frozen=True)
class Registration:
    """At one place."""

    function: Table
    flags: list[str]
    pairs: Array  # that it was found from


@dataclass(frozen=True)
class _Place:
    centre: Array  # on the map; or with no coordinates, among the traces
    pairs: Array
    horizons: Table | None
    water_time: float


def register(
    pairs: StackPairs,
    every: float | None,
    prior: LateralFunctions | None,
    horizons: list[Table],
    progress: Progress,
) -> list[Registration]:
    """Each place is matched alone, and then again with its neighbours' support."""
    places = _places(pairs, every, horizons)
    if not places:
        raise InputError(f"{pairs.pp.name} and {pairs.ps.name} have no live traces in common.")
    pp, ps = map(pilot_of, pairs.read(places[len(places) // 2].pairs))
    piece = piece_length(pp, ps)
    count = int(np.ceil(min(pp.end, ps.end * STEPS / RISES[0]) / piece))
    if min(pp.end, ps.end) < _SHORTEST or not 2 <= count <= _MOST_PIECES:
        raise InputError(
            f"{pairs.pp.name} and {pairs.ps.name}: matching needs records from 3 to "
            f"{1.5 * _MOST_PIECES:,.0f} periods long. Check their sample intervals."
        )
    require_memory(4e5 * count, "matching records this long", "Cut them.")
    knots, passes = piece * np.arange(count + 1), 1 + (len(places) > 1)

    def match(index: int, earlier: list[Warp]) -> Warp:
        place = places[index]
        progress((index + len(earlier)) / (passes * len(places)))
        pins = place.horizons and _under(place.horizons, place.water_time)
        expected = expectation(
            knots, _prior_at(prior, pairs, place), pins and gamma0.in_the_rocks(pins)
        )
        if earlier:
            near = tree.query(place.centre, min(_NEIGHBOURS + 1, len(places)))[1][1:]
            # The two wavelets are much the same from one place to the next.
            phases = np.mean(
                [w.phases - w.phases.max() for w in (earlier[k] for k in near)], axis=0
            )
            expected = supported(expected, [earlier[k] for k in near], np.maximum(phases, -6))
        pilots = [
            pilot_of(_from_seabed(section, place.water_time)) for section in pairs.read(place.pairs)
        ]
        return find_warp(pilots[0], pilots[1], piece, expected)

    tree = KDTree([place.centre for place in places])
    warps = [match(index, []) for index in range(len(places))]
    if passes > 1:
        warps = [match(index, warps) for index in range(len(places))]
    if poor := sum(not warp.convincing for warp in warps):
        warn(
            f"the stacks match poorly at {poor} of {counted(len(warps), 'place')}: no better than "
            "unrelated ones might. Those rows are flagged. Look at the figures, and consider "
            "--gamma or --horizons."
        )
    return [_registration(warp, place, pairs) for warp, place in zip(warps, places, strict=True)]


def _places(pairs: StackPairs, every: float | None, horizons: list[Table]) -> list[_Place]:
    everywhere = np.arange(len(pairs.ps_rows))
    xy = np.column_stack([everywhere, 0 * everywhere]) if pairs.xy is None else pairs.xy
    tree, picked = KDTree(xy), [_horizon_place(pairs, xy, function) for function in horizons]
    groups, centres = [everywhere], [xy.mean(axis=0)]
    pinned: list[Table | None] = list(horizons[:1]) or [None]
    if every is not None:
        if pairs.xy is None:
            raise InputError(f"{pairs.ps.name}: --every needs coordinates, and there are none.")
        cells = (xy - xy.min(axis=0)) // every
        groups = rows_by_key(cells[:, 0] + 1j * cells[:, 1])[1]
        centres = [xy[group].mean(axis=0) for group in groups]
        pinned = [horizons[0] if len(picked) == 1 and picked[0] is None else None] * len(groups)
    if located := [(at, f) for at, f in zip(picked, horizons, strict=True) if at is not None]:
        # Horizons hold where they were picked, so each set takes over the nearest place.
        taken = set(KDTree(centres).query([at for at, _ in located])[1])
        kept = [k for k in range(len(centres)) if k not in taken]
        groups = [groups[k] for k in kept] + [everywhere] * len(located)
        centres = [centres[k] for k in kept] + [at for at, _ in located]
        pinned = [None for _ in kept] + [function for _, function in located]
    places = []
    for group, centre, pins in zip(groups, centres, pinned, strict=True):
        inside = group[np.argsort(np.hypot(*(xy[group] - centre).T), kind="stable")]
        if not len(live := live_near(pairs.read, inside, 1)[0]):
            continue
        if live[0] != inside[0] and pins is None:
            centre = xy[live[0]]
        most = int(np.clip(len(group), *_PAIRS))
        near = np.atleast_1d(tree.query(xy[live[0]], min(8 * most, len(xy)))[1])
        water = pairs.ps.places[pairs.ps_rows[live]].water_times[0]
        places.append(_Place(centre, live_near(pairs.read, near, most)[0], pins, float(water)))
    return places


def _horizon_place(pairs: StackPairs, xy: Array, function: Table) -> Array | None:
    if function.has("x") and pairs.xy is not None:
        east = function["x"][0]
        nearest = np.abs(xy[:, 0] - east).argmin()
        return np.array([east, function["y"][0] if function.has("y") else xy[nearest, 1]])
    if function.has("gather") and (numbers := pairs.ps.places.numbers) is not None:
        return np.asarray(
            xy[np.abs(numbers[pairs.ps_rows] - function["gather"][0]).argmin()], float
        )
    return None


def _under(function: Table, water_time: float) -> Table:
    given = {"water_time": np.full(len(function), water_time)}
    return (
        function
        if function.has("water_time")
        else replace(function, columns=function.columns | given)
    )


def _from_seabed(section: Section, water_time: float) -> Section:
    """Timed from the top of the rocks. What comes before that cannot be a reflection."""
    data = section.data * (section.times > water_time)
    return Section(data if data.any() else section.data, section.start - water_time, section.dt)


def _prior_at(prior: LateralFunctions | None, pairs: StackPairs, place: _Place) -> Table | None:
    if prior is None:
        return None
    index, weights = prior.weights(pairs.ps.places[pairs.ps_rows[place.pairs[:1]]])
    return gamma0.in_the_rocks(
        _under(prior.functions[index[0, weights[0].argmax()]], place.water_time)
    )


def row_flags(warp: Warp) -> list[str]:
    """A row ends one piece and starts the next, and a match in either holds it."""
    match = warp.match * warp.has_signal
    unmatched = np.maximum(match, np.append(match[1:], 0)) < _FAIR_MATCH
    unmatched |= not warp.convincing
    return flags.column(
        {flags.NO_MATCH: unmatched, flags.AMBIGUOUS: ~unmatched & (warp.rival > _RIVAL)}
    )


def _registration(warp: Warp, place: _Place, pairs: StackPairs) -> Registration:
    """Rows span the pieces that hold signal. Horizons come back exactly as they were given."""
    water, first = place.water_time, warp.t_pp[0]
    warp = replace(warp, t_pp=warp.t_pp + water, t_ps=warp.t_ps + water)
    spanned = np.flatnonzero(warp.has_signal) if warp.has_signal.any() else [0, len(warp.t_pp)]
    rows = np.arange(len(warp.t_pp))
    kept = (rows >= spanned[0] - 1) & (rows <= spanned[-1]) & (warp.t_ps > warp.t_pp)
    kept &= warp.t_ps > np.maximum.accumulate(np.append(0, warp.t_ps[:-1])) + 1e-4
    columns = {"t_ps": warp.t_ps, "t_pp": warp.t_pp, "match": warp.match}
    columns |= {"t_pp_sigma": warp.t_pp_sigma, "sigma": warp.sigma}
    marks = np.array(row_flags(warp))
    if (pins := place.horizons) is not None:
        in_pp, in_ps = (columns[name][:, None] - pins[name] for name in ("t_pp", "t_ps"))
        kept &= ((np.abs(in_pp) > 0.3 * first) & (in_ps / (in_pp + 1e-12) > 1)).all(axis=1)
    columns, marks = {name: values[kept] for name, values in columns.items()}, marks[kept]
    if pins is not None:
        for name, values in columns.items():
            given = pins.columns.get(name, np.interp(pins["t_pp"], warp.t_pp, getattr(warp, name)))
            columns[name] = np.append(values, given)
        marks = np.append(marks, [""] * len(pins))
    order = np.argsort(columns["t_pp"])
    columns["gamma0"] = gamma0_of(columns["t_ps"], columns["t_pp"], water)
    columns["gamma0_sigma"] = 2 * columns.pop("sigma") / (columns["t_pp"] - water)
    columns["water_time"] = np.full(len(order), water or np.nan)
    centre = (np.nan, np.nan) if pairs.xy is None else place.centre
    columns |= {axis: np.full(len(order), value) for axis, value in zip("xy", centre, strict=True)}
    function = Table(pairs.ps.name, columns, np.arange(len(order))).take(order)
    return Registration(function, marks[order].tolist(), np.sort(place.pairs))


def registration_rows(found: list[Registration]) -> Rows:
    return [
        {
            **dict.fromkeys(REGISTRATION_COLUMNS, np.nan),
            **row,
            "gather": int(row.get("gather", number)),
        }
        for number, each in enumerate(found, 1)
        for row in table_rows(
            **each.function.columns | {"flag": each.flags},
            gamma_interval=gamma0.interval_gamma(each.function),
        )
    ]
