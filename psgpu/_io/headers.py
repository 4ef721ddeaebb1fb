"""Trace header words: where they are, and reading them from a whole file at once."""

import mmap
import re
from collections.abc import Collection, Iterable
from functools import cache
from itertools import pairwise

import numpy as np

from .._core.errors import InputError
from .._core.types import Array
from .layout import TRACE_HEADER, Layout
from .samples import IBM, decode

Words = dict[str, tuple[int, str]]  # name: (first byte, counted from 1; type)

INDEXED: Words = {
    "shot": (9, "i4"),
    "channel": (13, "i4"),
    "cdp": (21, "i4"),
    "trid": (29, "i2"),
    "offset": (37, "i4"),
    "gelev": (41, "i4"),
    "selev": (45, "i4"),
    "sdepth": (49, "i4"),
    "swdep": (61, "i4"),
    "gwdep": (65, "i4"),
    "scalel": (69, "i2"),
    "scalco": (71, "i2"),
    "sx": (73, "i4"),
    "sy": (77, "i4"),
    "gx": (81, "i4"),
    "gy": (85, "i4"),
    "counit": (89, "i2"),
    "sstat": (99, "i2"),
    "gstat": (101, "i2"),
    "tstat": (103, "i2"),
    "laga": (105, "i2"),
    "delay": (109, "i2"),
    "dt": (117, "u2"),
    "trwf": (169, "i2"),
    "cdpx": (181, "i4"),
    "cdpy": (185, "i4"),
    "inline": (189, "i4"),
    "crossline": (193, "i4"),
    "scalt": (215, "i2"),
}
WORDS: Words = {
    **INDEXED,
    "sequence": (1, "i4"),
    "stacked": (33, "i2"),
    "datum": (53, "i4"),
    "ns": (115, "u2"),
}
_ALIASES = {"fldr": "shot", "ffid": "shot", "delrt": "delay", "rx": "gx", "ry": "gy"}
_ALIASES |= {"tracf": "channel", "iline": "inline", "xline": "crossline"}
COORDINATES = ("sx", "sy", "gx", "gy", "cdpx", "cdpy")
_COORDINATE_WORDS = (*COORDINATES, "scalco")
_IGNORED = "none"
_STORED = {"ibm": "u4", _IGNORED: "i1"}  # kinds that NumPy does not have
FOOT = 0.3048
ANGULAR_UNITS = (2, 3, 4)  # of bytes 89-90
_WINDOW = 2**26  # bytes mapped at a time, so that resident memory does not grow with the file


def _moved_word(override: str) -> tuple[str, int, str]:
    """The name, first byte and type in a user's NAME=BYTE[:TYPE] or NAME=none."""
    pattern = r"(\w+)=(?:none|(\d{1,3})(?::(i2|u2|i4|f4|ibm))?)"
    match = re.fullmatch(pattern, override.strip().lower())
    name = _ALIASES.get(match[1], match[1]) if match else ""
    if not match or name not in INDEXED:
        raise InputError(
            f"--header {override}: give NAME=BYTE, NAME=none, or NAME=BYTE:TYPE with the type "
            f"i2, u2, i4, f4 or ibm. The names are {', '.join(INDEXED)}."
        )
    byte, kind = (int(match[2]), match[3] or INDEXED[name][1]) if match[2] else (1, _IGNORED)
    if not 1 <= byte <= TRACE_HEADER + 1 - _size(kind):
        raise InputError(f"--header {override}: the word must lie within bytes 1 to 240.")
    return name, byte, kind


def _size(kind: str) -> int:
    return np.dtype(_STORED.get(kind, kind)).itemsize


def moved_words(overrides: Iterable[str]) -> Words:
    """Those that the user's --header options put at other bytes, or give another type."""
    words = {name: (byte, kind) for name, byte, kind in map(_moved_word, overrides)}
    return {name: word for name, word in words.items() if word != INDEXED[name]}


def overwritten(moved: Words) -> tuple[str, ...]:
    """The --header options that would misread an output, in which the words are standard."""

    def span(byte: int, kind: str) -> set[int]:
        return set() if kind == _IGNORED else set(range(byte, byte + _size(kind)))

    names = {*moved, *(_COORDINATE_WORDS if moved.keys() & set(_COORDINATE_WORDS) else ())}
    written = {byte for name in names for byte in span(*INDEXED[name])}
    return tuple(
        f"{name}={byte}:{kind}"
        for name, (byte, kind) in moved.items()
        if span(byte, kind) & written
    )


def per_unit(largest: float) -> int:
    """How many counts of a header word make a unit of length: 100, if the largest then fits."""
    return 100 if largest < 2e7 else 1


def in_standard_form(words: Array, names: Collection[str]) -> Array:
    """Those of the indexed words, as whole numbers that fit their standard bytes."""
    values = {name: words[name] for name in names}
    if any(words[name].dtype.kind == "f" for name in values.keys() & set(COORDINATES)):
        lengths = {name: scaled(words[name], words["scalco"]) for name in COORDINATES}
        counts = per_unit(max(np.abs(lengths[name]).max() for name in COORDINATES[:4]))
        values |= {name: counts * each for name, each in lengths.items()}
        values["scalco"] = np.array(-counts)
    found = np.empty(len(words), [(name, INDEXED[name][1]) for name in values])
    for name, each in values.items():
        limits = np.iinfo(INDEXED[name][1])
        found[name] = np.clip(np.rint(each.astype(float)), limits.min, limits.max)
    return found


def _record_type(words: Words, order: str, size: int) -> np.dtype:
    return np.dtype(
        {
            "names": list(words),
            "formats": [order + _STORED.get(kind, kind) for _, kind in words.values()],
            "offsets": [byte - 1 for byte, _ in words.values()],
            "itemsize": size,
        }
    )


def read_words(layout: Layout, words: Words) -> Array:
    """A structured array with those words of every trace."""
    held = {"ibm": "f8", _IGNORED: "i1"}
    found = np.empty(layout.count, [(name, held.get(k, k)) for name, (_, k) in words.items()])
    record = _record_type(words, layout.order, layout.trace_size)
    step = max(_WINDOW // layout.trace_size, 1)
    with layout.path.open("rb") as file:
        for first in range(0, layout.count, step):
            part = found[first : first + step]
            lead = layout.position(first) % mmap.ALLOCATIONGRANULARITY
            with mmap.mmap(
                file.fileno(),
                lead + len(part) * layout.trace_size,
                offset=layout.position(first) - lead,
                access=mmap.ACCESS_READ,
            ) as window:
                part[:] = np.frombuffer(window, record, len(part), lead)
    for name, (_, kind) in words.items():
        if kind == "ibm":
            found[name] = decode(found[name].astype(">u4").view(np.uint8), IBM, ">")
        if kind in ("ibm", "f4"):
            found[name] = np.where(np.abs(found[name]) < 2**31, found[name], 0)
        if kind == _IGNORED:
            found[name] = 0
    return found


def fields(headers: Array) -> Array:
    """A named, writable view of big-endian headers shaped (traces, 240)."""
    return headers.view(_record_type(WORDS, ">", TRACE_HEADER))[:, 0]


def scaled(values: Array, scalars: Array) -> Array:
    """SEG-Y scalars: negative divides, positive multiplies, and 0 means 1."""
    size = np.maximum(np.abs(scalars.astype(float)), 1)
    return np.where(scalars < 0, values / size, values * size)


def time_scalars(words: Array) -> Array:
    """Bytes 215-216 were unassigned before revision 1, so only legal values are believed."""
    return np.where(np.isin(np.abs(words["scalt"]), 10 ** np.arange(5)), words["scalt"], 1)


def pending_statics(words: Array) -> Array:
    """Seconds, shaped (traces, 2): the source and receiver statics not shown as applied."""
    statics = np.column_stack([words["sstat"], words["gstat"]])
    applied = words["tstat"][:, None]
    only_the_other = (applied == statics[:, ::-1]) & (applied != statics)
    pending = np.where((applied == 0) | only_the_other, statics, 0)
    return scaled(pending, time_scalars(words)[:, None]) / 1000


def feet_to_metres(headers: Array) -> Array:
    """A copy of big-endian headers, with every length converted."""
    headers = headers.copy()
    named = fields(headers)
    named["offset"] = np.rint(named["offset"] * FOOT)
    is_length = ~np.isin(named["counit"], ANGULAR_UNITS)
    for scalar, rows, columns in (
        ("scalel", np.ones(len(headers), bool), np.r_[40:68]),
        ("scalco", is_length, np.r_[72:88, 180:188]),
    ):
        words = np.ascontiguousarray(headers[np.ix_(rows, columns)]).view(">i4")
        metres = scaled(words, named[scalar][rows, None]) * FOOT
        per_metre = per_unit(np.abs(metres).max(initial=0))
        words[:] = np.clip(np.rint(metres * per_metre), -(2**31), 2**31 - 1)
        headers[np.ix_(rows, columns)] = words.view(np.uint8)
        named[scalar][rows] = -per_metre
    return headers


def swap_trace_headers(headers: Array) -> Array:
    """Headers shaped (traces, 240), in the other byte order."""
    return np.ascontiguousarray(headers[:, _trace_header_swap()])


@cache
def _trace_header_swap() -> list[int]:
    import segyio

    starts = sorted(int(field) - 1 for field in segyio.TraceField.enums())
    return [byte for a, b in pairwise([*starts, TRACE_HEADER]) for byte in range(b - 1, a - 1, -1)]
