"""Where the traces of a stack lie among inlines and crosslines."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._core.errors import InputError, warn
from ..._core.grid import distinct
from ..._core.types import Array
from .lattice import along_straight_line, follows, is_a_path, is_areal

_CURE = "give the bytes of its line numbers with --header inline=BYTE and crossline=BYTE."

# Limits on input.
_EMPTIEST = 50  # bins for each trace


@dataclass(frozen=True)
class StackGrid:
    rows: Array  # (inlines, crosslines): the trace in each bin, or -1. A line has one inline.
    lines: tuple[Array, Array]  # the numbers of the inlines, and of the crosslines
    spacing: tuple[float, float] | None  # metres between inlines, and between crosslines
    doubt: str = ""  # why neighbours in the grid may not be neighbours on the ground

    @classmethod
    def of(
        cls, name: str, inline: Array, crossline: Array, cdp: Array, xy: Array | None
    ) -> "StackGrid":
        """Places traces by the headers' lines, or as one line, and checks that by their `xy`."""
        count = len(cdp)
        xy = xy if xy is not None and np.ptp(xy, axis=0).any() else None
        numbers, doubt = _numbers(
            name, np.column_stack([inline, crossline]).astype(np.int64), cdp, xy
        )
        if len(distinct(numbers.astype(float))[0]) < count:
            is_spread = xy is not None and len(distinct(xy)[0]) == count
            raise InputError(
                f"{name}: several traces share a bin, so this is not a stack. Stack it first."
                + f" If it is one, {_CURE}" * (is_spread or xy is None)
            )
        first = numbers.min(axis=0)
        step = np.maximum(np.gcd.reduce(numbers - first), 1)
        index = (numbers - first) // step
        shape = index.max(axis=0) + 1
        if np.prod(shape, dtype=float) > _EMPTIEST * count + 1000:
            raise InputError(
                f"{name}: its {count:,} traces are spread over {shape[0]:,} x {shape[1]:,} bins. "
                "Check the inline, crossline and CDP numbers in bytes 189, 193 and 21."
            )
        rows = np.full(shape, -1)
        rows[tuple(index.T)] = np.arange(count)
        lines = first[0] + step[0] * np.arange(shape[0]), first[1] + step[1] * np.arange(shape[1])
        return cls(rows, lines, None if xy is None else _spacing(index, xy), doubt)

    def nearest_rows(self, inlines: Array, crosslines: Array) -> Array:
        """The trace nearest to each of those bins, shaped (inlines, crosslines)."""
        nearest = ndimage.distance_transform_edt(
            self.rows < 0, return_distances=False, return_indices=True
        )
        return np.asarray(self.rows[tuple(nearest)][np.ix_(inlines, crosslines)])


def _numbers(name: str, lines: Array, cdp: Array, xy: Array | None) -> tuple[Array, str]:
    """Each trace's inline and crossline, where a line has one inline; and any doubt of them."""
    varies = np.ptp(lines, axis=0) > 0
    in_order = np.arange(len(cdp)) + 1
    doubt = f"{name}: its coordinates do not follow its line or CDP numbers, nor lie on a grid."
    if varies.all() and is_areal(lines):
        return lines, "" if xy is None or follows(lines, xy) else doubt

    def as_a_line(along: Array) -> Array:
        inline = lines[0, varies.argmin()] if varies.sum() == 1 else lines[0, 0] * (not varies[0])
        return np.column_stack([np.full(len(along), inline), along]).astype(np.int64)

    numbered = [*([lines[:, varies.argmax()]] if varies.sum() == 1 else []), cdp.astype(np.int64)]
    choices = [along for along in numbered if np.ptp(along)] or [in_order]
    # A line that crosses a survey has both its numbers, and they serve as its positions.
    path = lines.astype(float) if xy is None and varies.all() else xy
    if path is None:
        return as_a_line(choices[0]), ""
    found = next((along for along in (*choices, in_order) if is_a_path(along, path)), None)
    if found is None and xy is not None and (index := along_straight_line(xy)) is not None:
        found = index + 1
    if found is None:
        if varies.all():  # a volume that is mostly empty
            return lines, "" if xy is None or follows(lines, xy) else doubt
        return as_a_line(choices[0]), doubt
    if found is not choices[0] and not varies.all():
        warn(f"{name}: its trace numbers do not follow its coordinates, which are used instead.")
    return as_a_line(found), ""


def _spacing(index: Array, xy: Array) -> tuple[float, float] | None:
    if not index[:, 0].any():  # along the line, which may bend
        order = np.argsort(index[:, 1])
        order = order[:: max(min(len(order) // 8, 10), 1)]  # rounded coordinates average out
        steps = np.hypot(*np.diff(xy[order], axis=0).T) / np.diff(index[order, 1])
        return (float(np.median(steps)),) * 2
    steps = np.linalg.lstsq(index - index.mean(axis=0), xy - xy.mean(axis=0))[0]
    across, along = np.hypot(*steps.T)
    return (float(across), float(along)) if across and along else None
