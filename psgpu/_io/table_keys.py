"""Keeps several functions in one table from being read as one."""

import re

import numpy as np

from .._core.errors import InputError, warn
from .._core.tables import Table

_KEYS = ("gather", "x", "y", "inline", "crossline")
_LIKE_A_KEY = re.compile(
    r"(shot|ffid|fldr|sp|source|station|receiver|line|well|loc|location|function|func|id|trace|bin"
    r"|lat|latitude|lon|long|longitude|[a-z]*(cdp|cmp|ccp|acp))([\s_#.-]*(no|num|number|id|name)?\.?)"
)


def check_keys(table: Table, time: str, unread: dict[str, list[str]]) -> None:
    """`unread` holds the cells of the columns that psgpu has no use for."""
    keys = [name for name in _KEYS if table.has(name) and (name != "y" or table.has("x"))]
    if table.has("y") and not table.has("x"):
        unread = unread | {"y": [str(value) for value in table["y"]]}
    places = np.column_stack([np.zeros(len(table)), *(np.nan_to_num(table[key]) for key in keys)])
    place_of = np.unique(places, axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(place_of, kind="stable")
    together = np.diff(place_of[order]) == 0
    steps = np.diff(table[time][order])
    restarts = together & (steps < 0 if (steps[together] > 0).any() else False)
    for name, cells in unread.items():
        values = np.array(cells)[order]
        changes = together & (values[1:] != values[:-1]) & (values[1:] != "")
        marks_restarts = restarts.any() and (changes == restarts).all()
        repeats = len(set(zip(place_of, cells, strict=True))) < len(cells)
        is_named = name == "y" or _LIKE_A_KEY.fullmatch(name.lower())
        if changes.any() and repeats and (marks_restarts or is_named):
            raise InputError(
                f"{table.name}: its column {name[:40]!r} tells several functions apart, but psgpu "
                "cannot place them by it. Give x and y, cdp, or inline and crossline columns."
            )
    if restarts.any() and (steps[together] > 0).sum() > restarts.sum():
        line = table.lines[order[1:][restarts][0]]
        warn(
            f"{table.name}: {time} goes back at {table.counted_in} {line}, and the rows are sorted "
            "into one function. If they are several, give x and y, or gather, columns."
        )
