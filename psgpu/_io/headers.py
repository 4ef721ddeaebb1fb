"""Trace header words: where they are, and reading them from a whole file at once."""

import mmap
import re
from collections.abc import Iterable
from functools import cache
from itertools import pairwise

import numpy as np

from .._core.errors import InputError
from .._core.types import Array
from .layout import TRACE_HEADER, Layout

Words = dict[str, tuple[int, str]]  # name: (first byte, counted from 1; type)

INDEXED: Words = {
    "shot": (9, "i4"),
    "cdp": (21, "i4"),
    "trid": (29, "i2"),
    "offset": (37, "i4"),
    "gelev": (41, "i4"),
    "selev": (45, "i4"),
    "scalel": (69, "i2"),
    "scalco": (71, "i2"),
    "sx": (73, "i4"),
    "sy": (77, "i4"),
    "gx": (81, "i4"),
    "gy": (85, "i4"),
    "counit": (89, "i2"),
    "sstat": (99, "i2"),
    "tstat": (103, "i2"),
    "delay": (109, "i2"),
    "dt": (117, "u2"),
    "cdpx": (181, "i4"),
    "cdpy": (185, "i4"),
    "scalt": (215, "i2"),
}
WORDS: Words = {
    **INDEXED,
    "sequence": (1, "i4"),
    "channel": (13, "i4"),
    "stacked": (33, "i2"),
    "datum": (53, "i4"),
    "ns": (115, "u2"),
    "inline": (189, "i4"),
    "crossline": (193, "i4"),
}
_ALIASES = {"fldr": "shot", "ffid": "shot", "delrt": "delay", "rx": "gx", "ry": "gy"}
_WINDOW = 2**26  # bytes mapped at a time, so that resident memory does not grow with the file


def indexed_words(overrides: Iterable[str]) -> Words:
    """The words to index, after the user's NAME=BYTE[:TYPE] overrides."""
    words = dict(INDEXED)
    for override in overrides:
        match = re.fullmatch(r"(\w+)=(\d{1,3})(?::(i2|u2|i4|f4))?", override.strip().lower())
        name = _ALIASES.get(match[1], match[1]) if match else None
        if not match or name not in words:
            raise InputError(
                f"--header {override}: give NAME=BYTE, or NAME=BYTE:TYPE with the type i2, u2, i4 "
                f"or f4. The names are {', '.join(words)}."
            )
        byte, kind = int(match[2]), match[3] or words[name][1]
        if not 1 <= byte <= TRACE_HEADER + 1 - int(kind[1]):
            raise InputError(f"--header {override}: the word must lie within bytes 1 to 240.")
        words[name] = (byte, kind)
    return words


def _record_type(words: Words, order: str, size: int) -> np.dtype:
    return np.dtype(
        {
            "names": list(words),
            "formats": [order + kind for _, kind in words.values()],
            "offsets": [byte - 1 for byte, _ in words.values()],
            "itemsize": size,
        }
    )


def read_words(layout: Layout, words: Words) -> Array:
    """A structured array with those words of every trace."""
    found = np.empty(layout.count, [(name, kind) for name, (_, kind) in words.items()])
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


def swap_trace_headers(headers: Array) -> Array:
    """Headers shaped (traces, 240), in the other byte order."""
    return np.ascontiguousarray(headers[:, _trace_header_swap()])


@cache
def _trace_header_swap() -> list[int]:
    import segyio

    starts = sorted(int(field) - 1 for field in segyio.TraceField.enums())
    return [byte for a, b in pairwise([*starts, TRACE_HEADER]) for byte in range(b - 1, a - 1, -1)]
