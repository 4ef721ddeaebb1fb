"""Geometry from SPS files: matches each trace to its source and its receiver."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np

from .._core.errors import InputError, counted, warn
from .._core.tables import rows_by_key
from .._core.types import Array
from .._options.reading import Reading
from .headers import FOOT, per_unit
from .sps_records import Key, Record, read_records

_MOST_COMPONENTS = 4
_SAME_POINT = 6e-3  # point numbers have two decimals
_NAMED = 8  # missing stations


def _points(records: list[Record]) -> tuple[dict[Key, int], Array]:
    """Each one's row, in an array of easting, northing, elevation, depth and water depth (m)."""
    rows: dict[Key, int] = {}
    values = []
    for record in records:
        place = [record.value("easting"), record.value("northing")]
        heights = [record.value(name, 0) for name in ("elevation", "depth", "water depth")]
        values.append([record.unit * value for value in (*place, *heights)])
        first = rows.setdefault(record.key, len(values) - 1)
        if values[first][:2] != values[-1][:2]:
            raise record.error(
                f"line {records[first].number} puts this point elsewhere. Remove one, or change "
                "its index."
            )
    return rows, np.array(values)


class _ReceiverLine:
    def __init__(self, stations: list[tuple[float, int]]) -> None:
        """Each station is its point number and its row."""
        self.points, rows = np.array(sorted(stations)).T
        self.rows = rows.astype(int)
        steps = Counter(np.diff(self.points).round(2).tolist())
        self.step = min((s for s, count in steps.items() if 10 * count >= steps.total()), default=1)

    def rows_at(self, wanted: Array) -> Array:
        """-1 for a point that the R file lacks."""
        nearest = np.rint(np.interp(wanted, self.points, np.arange(len(self.points)))).astype(int)
        return np.where(np.abs(self.points[nearest] - wanted) < _SAME_POINT, self.rows[nearest], -1)

    def spread(self, relation: Record, count: int) -> Array:
        """The point number for each of a relation's `count` channels.

        Numbers that go evenly come first, so that a missing station keeps its channels.
        """
        first = relation.value("first receiver")
        last = relation.value("last receiver")
        even = np.linspace(first, last, count)
        apart = abs(last - first) / max(count - 1, 1)
        if abs(apart - 1) < _SAME_POINT / count:
            return even
        steps = abs(last - first) / (self.step or 1)
        nominal = np.linspace(first, last, round(steps) + 1)
        bounds = min(first, last) - _SAME_POINT, max(first, last) + _SAME_POINT
        listed = self.points[slice(*np.searchsorted(self.points, bounds))]
        listed = listed[:: 1 if last >= first else -1]
        has_ends = (self.rows_at(np.array([first, last])) >= 0).all()
        # Each station may have several channels, and a line's numbers may skip an obstacle.
        for points, is_sound in (
            (nominal, abs(steps - round(steps)) < _SAME_POINT),
            (listed, has_ends),
        ):
            if is_sound and count % len(points) == 0 and count <= _MOST_COMPONENTS * len(points):
                return points.repeat(count // len(points))
        if abs(apart - round(apart)) < _SAME_POINT / count or (self.rows_at(even) >= 0).all():
            return even
        raise relation.error(
            f"it has {counted(count, 'channel')} for the {counted(len(listed), 'receiver')} from "
            f"{first:g} to {last:g}. Correct one or the other."
        )


def _channels(relation: Record) -> range:
    first, last = (int(relation.value(f"{end} channel")) for end in ("first", "last"))
    sign = 1 if last >= first else -1
    return range(first, last + sign, sign * (int(relation.value("channel step", 1)) or 1))


@dataclass
class _Shot:
    """The relations of one field record."""

    number: float
    relations: list[Record] = field(default_factory=list)

    def takes(self, relation: Record) -> bool:
        """Or else that relation is of another shot with the same number."""
        if any(own.key == relation.key for own in self.relations):
            return True
        channels = set(_channels(relation))
        return self.relations[0].field("tape") == relation.field("tape") and all(
            channels.isdisjoint(_channels(own)) for own in self.relations
        )


def _shots(relations: list[Record]) -> list[_Shot]:
    """In the order of the X file."""
    shots = []
    by_number: dict[float, list[_Shot]] = defaultdict(list)
    for relation in relations:
        alike = by_number[number := relation.value("field record")]
        if not (shot := next((each for each in alike if each.takes(relation)), None)):
            alike.append(shot := _Shot(number))
            shots.append(shot)
        shot.relations.append(relation)
    return shots


def _shot_of_each(shots: list[_Shot], numbers: Array, file_of: Array, ids: Array) -> Array:
    """Each trace's place in the `shots`, or -1. Where numbers start again, their order tells."""
    places: dict[float, list[int]] = defaultdict(list)
    for place, shot in enumerate(shots):
        places[shot.number].append(place)
    is_new = np.append(True, (np.diff(numbers) != 0) | (np.diff(file_of) != 0))
    runs = numbers[is_new].tolist()
    found = np.array([places[number][0] if number in places else -1 for number in runs])
    if repeated := [number for number in runs if len(places.get(number, ())) > 1]:
        again = shots[places[repeated[0]][1]].relations[0]
        # Files of different components each go through the same shots.
        kinds = np.array([np.median(ids[rows]) for rows in rows_by_key(file_of)[1]])
        known = np.flatnonzero(found >= 0)
        for some in rows_by_key(kinds[file_of[is_new][known]])[1]:
            choices = [places[runs[run]] for run in known[some]]
            earliest = _in_order(choices)
            latest = _in_order([[-place for place in each[::-1]] for each in choices[::-1]])
            if not earliest or earliest != [-place for place in latest[::-1]]:
                raise again.error(
                    f"record {repeated[0]:g} is used again, as on a new tape, and the order of the "
                    "traces does not show which shot is which. Give whole shots in the order of "
                    "this file, or give it only the relations of these traces."
                )
            found[known[some]] = earliest
        cause = f"record {repeated[0]:g} is used again, as on a new tape"
        warn(str(again.error(f"{cause}. Shots are matched to this file in their order.")))
    return found[is_new.cumsum() - 1]


def _in_order(choices: list[list[int]]) -> list[int]:
    """The least from each rising list that makes them rise; or nothing, if none does."""
    chosen: list[int] = []
    for each in choices:
        if not (later := [place for place in each if not chosen or place > chosen[-1]]):
            return []
        chosen.append(later[0])
    return chosen


def locate(
    reading: Reading, numbers: Array, channels: Array, file_of: Array, ids: Array, in_feet: bool
) -> tuple[Array, Array]:
    """The source and the receiver of each trace, as `_points` has them. NaN where SPS is silent.

    The arrays give each trace's field record, channel, file and trace id. `in_feet` is the
    unit of the traces, by --units or else by their own headers.
    """
    unit = None if reading.units is None else FOOT if in_feet else 1.0
    records = read_records(reading.sps, unit, in_feet)
    source_rows, sources = _points(records["S"])
    receiver_rows, receivers = _points(records["R"])
    listed = defaultdict(list)
    for (line, point, index), row in receiver_rows.items():
        listed[line, index].append((point, row))
    lines = {key: _ReceiverLine(stations) for key, stations in listed.items()}
    shots = _shots(records["X"])
    ends = np.full((2, len(numbers)), -1)
    is_named = np.zeros(len(numbers), bool)
    lacking: dict[str, Record] = {}  # by name, with the first relation that needs it
    for place, traces in zip(
        *rows_by_key(_shot_of_each(shots, numbers, file_of, ids)), strict=True
    ):
        for relation in shots[place].relations if place >= 0 else ():
            own = _channels(relation)
            source = source_rows.get(relation.key, -1)
            stations = _stations(relation, lines, len(own), lacking)
            if source < 0:
                lacking.setdefault(f"source {_name(*relation.key[:2])}", relation)
            # With a step, the channels between are the station's other components.
            at, extra = np.divmod(channels[traces] - own.start, own.step)
            inside = (at >= 0) & (at < len(own)) & ((extra == 0) | ~is_named[traces])
            some = traces[inside]
            found = np.array([np.full(len(some), source), stations[at[inside]]])
            if (is_named[some] & (ends[:, some] != found).any(axis=0)).any():
                raise relation.error(
                    f"an earlier relation gives these channels of record {shots[place].number:g} "
                    "to other receivers. Correct one or the other."
                )
            ends[:, some] = found
            is_named[some] |= extra[inside] == 0
    is_placed: Array = np.asarray((ends >= 0).all(axis=0))
    _tell_of_missing(lacking, bool(is_placed.any()))
    if not is_placed.any():
        raise InputError(
            f"{records['X'][0].path}: it places none of the traces, whose records are "
            f"{numbers.min():g} to {numbers.max():g}, on channels {channels.min():g} to "
            f"{channels.max():g}. Check the file, or give --header shot=BYTE or channel=BYTE."
        )
    at_source, at_receiver = (
        np.where(is_placed[:, None], values[rows], np.nan)
        for values, rows in zip((sources, receivers), ends, strict=True)
    )
    return at_source, at_receiver


def _stations(
    relation: Record, lines: dict[tuple[str | float, float], _ReceiverLine], count: int,
    lacking: dict[str, Record],
) -> Array:  # fmt: skip
    """The receiver's row for each of `count` channels, or -1. It adds to the `lacking`."""
    name = relation.line("receiver line")
    if not (line := lines.get((name, relation.value("receiver index", 1)))):
        lacking.setdefault(f"receiver line {_name(name)}", relation)
        return np.full(count, -1)
    rows = line.rows_at(points := line.spread(relation, count))
    for point in points[rows < 0]:
        lacking.setdefault(f"receiver {_name(name, point)}", relation)
    return rows


def _name(line: str | float, point: float | None = None) -> str:
    line = line if isinstance(line, str) else f"{line:.10g}"
    return line if point is None else f"{point:.10g} of line {line}"


def _tell_of_missing(lacking: dict[str, Record], places_some: bool) -> None:
    if not lacking:
        return
    names = ", ".join(list(lacking)[:_NAMED])
    names += f" and {len(lacking) - _NAMED:,} more" if len(lacking) > _NAMED else ""
    first, relation = next(iter(lacking.items()))
    kind = "receiver line" if first.startswith("receiver line") else first.split()[0]
    cause = f"it names a {kind} that the other SPS files lack. In all they lack {names}."
    if not places_some:
        raise relation.error(f"{cause} Check that they are of one survey.")
    warn(str(relation.error(f"{cause} Those traces are left out.")))


def header_words(source: Array, receiver: Array) -> dict[str, Array]:
    """What `locate` found, as trace headers hold it."""
    source = np.nan_to_num(source)
    receiver = np.nan_to_num(receiver)
    per_metre = per_unit(max(np.abs(source).max(), np.abs(receiver).max()))
    places = np.hstack([source[:, :2], receiver[:, :2], (source + receiver)[:, :2] / 2]).T
    words = dict(zip(("sx", "sy", "gx", "gy", "cdpx", "cdpy"), per_metre * places, strict=True))
    heights = np.vstack([source.T[2:], receiver.T[[2, 4]]])
    words |= dict(zip(("selev", "sdepth", "swdep", "gelev", "gwdep"), 100 * heights, strict=True))
    ones = np.ones(len(source))
    words |= {"scalco": -per_metre * ones, "scalel": -100 * ones, "counit": ones}
    words["offset"] = np.hypot(*(receiver - source)[:, :2].T)
    return {name: np.rint(values).astype(np.int32) for name, values in words.items()}


def write_sps(stem: Path, sources: Array, receivers: Array, spreads: Iterable[Array]) -> None:
    """Revision 2.1.

    Places are x, y and elevation, and each spread is its shot's receivers in order.
    """

    def points(kind: str, places: Array) -> list[str]:
        return [
            f"{kind}{1:10.2f}{number:10.2f}  1{'':22}{x:9.1f}{y:10.1f}{z:6.1f}"
            for number, (x, y, z) in enumerate(places, 1)
        ]

    relations = []
    for shot, spread in enumerate(spreads, 1):
        edges = [0, *(np.flatnonzero(np.diff(spread) != 1) + 1), len(spread)] if len(spread) else []
        relations += [
            f"X{1:6}{shot:8}11{1:10.2f}{shot:10.2f}1{a + 1:5}{b:5}1"
            f"{1:10.2f}{spread[a] + 1:10.2f}{spread[b - 1] + 1:10.2f}1"
            for a, b in pairwise(edges)
        ]
    files = {".sps": points("S", sources), ".rps": points("R", receivers), ".xps": relations}
    for suffix, lines in files.items():
        header = "H00 SPS format version number   SPS2.1"
        stem.with_suffix(suffix).write_text("".join(f"{line:80}\n" for line in [header, *lines]))
