"""What each trace is: from its id, or from --channels and the order at its position."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._core.errors import InputError, counted, warn
from .._core.names import COMPONENTS
from .._core.types import Array

DEAD = 2
UNLABELLED = COMPONENTS["unlabelled"]
_PLACE = ("sx", "sy", "gx", "gy", "gelev", "offset")
_MOST_COMPONENTS = 4
_USUAL = 0.8  # of the traces must repeat alike, for that to be how the file is made
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # spreads header words over 64 bits


@dataclass(frozen=True)
class Repeats:
    """The traces that share each position."""

    rank: Array  # of each trace among them, in file order
    count: Array
    usual: int  # the count that most traces have; 1 if there is none
    is_interleaved: bool
    has_coordinates: bool
    within_records: bool  # and not from one record or file to another

    @property
    def look_like_components(self) -> bool:
        """Without coordinates, two traces at one offset may be the two sides of the spread."""
        return (2 if self.has_coordinates else 3) <= self.usual <= _MOST_COMPONENTS

    @property
    def are_surely_components(self) -> bool:
        """Two blocks, or separate records, may as well be one shot fired again."""
        is_one_shot = self.within_records and (self.is_interleaved or self.usual > 2)
        return self.look_like_components and self.has_coordinates and is_one_shot

    def __str__(self) -> str:
        how = "interleaved" if self.is_interleaved else "in blocks"
        return (
            f"{self.usual} traces at each {'position' if self.has_coordinates else 'offset'}, {how}"
        )


def find_repeats(words: Array, file_of: Array) -> Repeats:
    """Within a record if they repeat there, and otherwise within the survey."""
    has_coordinates = bool(((words["sx"] != words["gx"]) | (words["sy"] != words["gy"])).any())
    place = [words[name] for name in _PLACE] + ([] if has_coordinates else [words["cdp"]])
    record = [file_of, words["shot"]]
    if not has_coordinates and not words["offset"].any():
        has_channels = len(np.unique(words["channel"])) > _MOST_COMPONENTS
        place.append(words["channel"] if has_channels else np.arange(len(words)))
    if not has_coordinates:
        return _repeats(place + record, False, True)
    anywhere = _repeats(place, True, False)
    if anywhere.count.max() == 1:
        return anywhere
    in_record = _repeats(place + record, True, True)
    return in_record if np.median(in_record.count) > 1 else anywhere


def hashed(columns: list[Array]) -> Array:
    """One key for each trace from some of its header words. It is 0 where they all are."""
    keys = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        keys = (keys ^ column.astype(float).view(np.uint64)) * _MIXER
        keys ^= keys >> np.uint64(32)
    return keys


def _repeats(columns: list[Array], has_coordinates: bool, within_records: bool) -> Repeats:
    keys = hashed(columns)
    order = np.argsort(keys, kind="stable")
    firsts = np.flatnonzero(np.append(True, keys[order][1:] != keys[order][:-1]))
    sizes = np.diff(firsts, append=len(keys))
    rank, count = np.empty((2, len(keys)), np.int32)
    rank[order] = np.arange(len(keys)) - firsts.repeat(sizes)
    count[order] = sizes.repeat(sizes)
    tally = np.bincount(count)
    usual = int(tally.argmax()) if tally.max() >= _USUAL * len(keys) and len(sizes) > 2 else 1
    is_interleaved = bool((keys[1:] == keys[:-1]).sum() > len(keys) / 4)
    return Repeats(rank, count, usual, is_interleaved, has_coordinates, within_records)


def by_id(ids: Array) -> Array:
    """Every id that names no component becomes 1."""
    return np.where(np.isin(ids, list(COMPONENTS.values())), ids, UNLABELLED)


def by_channel(name: str, repeats: Repeats, channels: Sequence[str]) -> Array:
    """Each trace's component; 0 where its position lacks a trace, so that none can be told."""
    codes = np.array([COMPONENTS[channel] for channel in channels])
    size = len(channels)
    rank = repeats.rank
    count = repeats.count
    if count.max() == 1 and size > 1 and not repeats.has_coordinates and len(rank) % size == 0:
        warn(f"{name}: no position repeats, so --channels is taken to name the traces in turn.")
        return np.resize(codes, len(rank))
    if np.mean(count % size == 0) < 0.5:
        raise InputError(
            f"{name}: --channels names {size} components, but most positions have "
            f"{counted(np.median(count), 'trace')}. Change or drop --channels."
        )
    if not (repeats.is_interleaved or repeats.has_coordinates):
        rank = rank * size // count  # a block holds both sides of the spread
    return np.where(count % size == 0, codes[rank % size], 0)


def report_repeats(name: str, repeats: Repeats, refuse: bool) -> None:
    message = (
        f"{name}: it has {repeats}, with nothing to say which component each is. Name them in "
        "order, as --channels vertical,inline,crossline, or give --channels repeats if all are one."
    )
    if refuse and repeats.are_surely_components:
        raise InputError(message)
    warn(message)


def chosen_component(
    name: str, kinds: Array, asked: str | None, if_mixed: str | None
) -> int | None:
    """The id of the component to read, or None for every trace."""
    present = [label for label, code in COMPONENTS.items() if (kinds == code).any()]
    if not asked and (len(present) <= 1 or if_mixed == "all"):
        return None
    wanted = asked or (present[0] if if_mixed == "first" else if_mixed)
    if wanted is None:
        raise InputError(
            f"{name}: it mixes components ({', '.join(present)}), which must not be summed. "
            "Choose one with --component."
        )
    wanted = {str(code): label for label, code in COMPONENTS.items()}.get(wanted, wanted.lower())
    if wanted == "vertical" and wanted not in present and "rotated-vertical" in present:
        wanted = "rotated-vertical"
    if wanted not in present:
        cure = "Change --component." if asked else "Check the file, or relabel it with --channels."
        raise InputError(
            f"{name}: it has no {wanted} traces, only {', '.join(present) or 'dead ones'}. {cure}"
        )
    return COMPONENTS[wanted]
