"""Opens a stack from any program, and finds where each of its traces belongs."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.interpolate import make_interp_spline

from .._core.errors import counted, warn
from .._core.types import Array
from .._io.headers import read_words
from .._io.layout import TRACE_HEADER
from .._io.traces import Traces
from .._methods.geometry.blunders import stray_ends
from .._methods.geometry.lattice import affine_fit, follows, is_areal, lattice
from .._options.reading import Reading

_SAMPLED = 400  # headers, in which line numbers are looked for
_LONGEST_STEP = 20  # from one line number to the next


def open_stack(paths: Sequence[Path], reading: Reading, if_mixed: str | None = None) -> Traces:
    """A volume has line numbers that follow its coordinates, and every trace has a position if
    any has. No trace is left out for its coordinates."""
    traces = Traces(paths, reading, if_mixed=if_mixed, keeps_strays=True)
    geometry = traces.geometry
    if (xy := geometry.positions) is None or not xy.any():
        return traces
    ends = (geometry.source, geometry.receiver) if geometry.has_coordinates else (xy, xy)
    is_lacking = np.asarray(~xy.any(axis=1))
    is_lacking[~is_lacking] = stray_ends(*(end[~is_lacking] for end in ends)).any(axis=1)
    known = np.flatnonzero(~is_lacking)
    if len(known) < 2:
        return traces
    is_volume = is_areal(geometry.lines) and follows(geometry.lines[known], xy[known])
    if not is_volume and (index := lattice(xy[known])) is not None:
        geometry.lines = _line_numbers(traces, known, index)
        traces.replace_words(inline=geometry.lines[:, 0], crossline=geometry.lines[:, 1])
        is_volume = True
    if is_lacking.any():
        _place(traces, xy, is_lacking, is_volume)
    return traces


def _line_numbers(traces: Traces, known: Array, index: Array) -> Array:
    """Of every trace, where the `known` ones have that `index` in a grid. They are the headers'
    own if any bytes hold them, and otherwise count from 1."""
    some = np.random.default_rng(0).permutation(len(known))[:_SAMPLED]
    headers = replace(traces.reader, replaced=None).headers(known[some])  # as the files have them
    words = [_word_that_counts(headers, own) for own in index[some].T]
    if [word and word[0] for word in words] == [193, 189]:
        words.reverse()
        index = index[:, ::-1]
    width = index[:, 1].max() + 1
    bins = _through(np.arange(len(traces)), known, (index @ [width, 1])[:, None].astype(float))
    lines = np.column_stack(np.divmod(np.rint(bins[:, 0]).astype(np.int64), width)) + 1
    for axis, word in enumerate(words):
        if word:
            byte, size = word
            lines[:, axis] = np.concatenate(
                [read_words(file, {"line": (byte, f"i{size}")})["line"] for file in traces.files]
            )[traces.numbers]
    told = [f"those at byte {word[0]}" if word else "counted from 1" for word in words]
    warn(
        f"{traces.name}: its coordinates show a volume that bytes 189 and 193 do not number. Its "
        f"inlines are {told[0]}, and its crosslines are {told[1]}. To choose others, give --header "
        "inline=BYTE and crossline=BYTE."
    )
    return lines


def _word_that_counts(headers: Array, index: Array) -> tuple[int, int] | None:
    """The first byte and the size of a word that goes evenly with the index."""
    low = index.argmin()
    high = index.argmax()
    usual = (189, 193, 9, 21, 5, 13, 17, 221, 225)
    places = [(byte, 4) for byte in (*usual, *range(1, TRACE_HEADER, 4))]
    places += [(byte, 2) for byte in range(1, TRACE_HEADER, 2)]
    for byte, size in places:
        if 73 <= byte <= 88 or 181 <= byte <= 188:  # coordinates go evenly too
            continue
        values = headers[:, byte - 1 : byte - 1 + size].copy().view(f">i{size}")[:, 0].astype(int)
        step = (values[high] - values[low]) // max(index[high] - index[low], 1)
        first = values[low] - step * index[low]
        if 0 < abs(step) <= _LONGEST_STEP and (values == first + step * index).all():
            return byte, size
    return None


def _through(wanted: Array, given: Array, values: Array) -> Array:
    """Rows of values at the `wanted` numbers: linear between the `given` ones, and beyond."""
    return np.asarray(make_interp_spline(given, values, k=1)(wanted))


def _place(traces: Traces, xy: Array, is_lacking: Array, is_volume: bool) -> None:
    """Gives those traces the positions that their numbers imply."""
    known = ~is_lacking
    if is_volume:
        lines = traces.geometry.lines
        fit = affine_fit(lines[known], xy[known])
        implied = lines[is_lacking] @ fit[:2] + fit[2]
    else:
        cdp = traces.words["cdp"]
        along = cdp if len(np.unique(cdp)) == len(cdp) else np.arange(len(cdp))
        order = np.flatnonzero(known)[np.argsort(along[known])]
        implied = _through(along[is_lacking], along[order], xy[order])
    # A survey in local coordinates may truly have a trace at (0, 0).
    step = np.median(np.hypot(*np.diff(xy[known], axis=0).T))
    is_moved = np.hypot(*(implied - xy[is_lacking]).T) > step
    rows = np.flatnonzero(is_lacking)[is_moved]
    xy[rows] = implied[is_moved]
    if count := np.count_nonzero(traces.live[rows]):
        warn(
            f"{traces.name}: {counted(count, 'trace')} with no coordinates, or wild ones, placed "
            "by trace number."
        )
