"""Velocity functions as Seismic Unix parameter files and as VFUNC cards."""

import re
from collections.abc import Iterable, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from .._core.errors import InputError
from .._core.tables import Table
from .._options.tables import TableSource
from .tables import check_units

Row = tuple[float, float, float, int]  # gather, time, velocity, line


def read_velocity_file(path: TableSource, text: str, time: str, velocity: str) -> Table | None:
    """A table with gather and those two columns; None if the text is in neither form."""
    if re.search(r"(^|\s)[tv]nmo=", text):
        rows = _su_rows(path, text)
    elif re.search(r"^[ \t]*VFUNC\b", text, re.MULTILINE | re.IGNORECASE):
        rows = _vfunc_rows(path, text)
    else:
        return None
    if not rows:
        raise InputError(f"{path}: it holds no velocities.")
    *columns, lines = np.array(rows).T
    table = Table(
        str(path), dict(zip(("gather", time, velocity), columns, strict=True)), lines.astype(int)
    )
    for name in (time, velocity):
        check_units(table, name)
    return table


def _numbers(path: TableSource, line: int, words: Iterable[str]) -> list[float]:
    try:
        values = [float(word) for word in words]
    except ValueError:
        values = [np.nan]
    if not (np.abs(values) < 1e12).all():
        raise InputError(f"{path}, line {line}: expected numbers, with no break inside a list.")
    return values


def _su_rows(path: TableSource, text: str) -> list[Row]:
    lists: dict[str, list[tuple[int, list[float]]]] = {"cdp": [], "tnmo": [], "vnmo": []}
    for number, line in enumerate(text.split("\n"), 1):
        found = re.findall(r"(?:^|[\s#])(cdp|tnmo|vnmo)=(\S*)", line)
        if found and "#" in line:
            raise InputError(
                f"{path}, line {number}: Seismic Unix has no comments, and would use what follows "
                "the #. Delete the # or the line."
            )
        for name, values in found:
            lists[name].append((number, _numbers(path, number, values.strip("\"'").split(","))))
    cdps = lists["cdp"][-1][1] if lists["cdp"] else [1.0]
    times = lists["tnmo"] or [(line, [0.0]) for line, _ in lists["vnmo"]]
    if not len(cdps) == len(times) == len(lists["vnmo"]):
        raise InputError(
            f"{path}: {len(cdps)} CDPs, {len(times)} tnmo= and {len(lists['vnmo'])} vnmo= lists. "
            "Give one of each per CDP."
        )
    rows: list[Row] = []
    for cdp, (number, tnmo), (_, vnmo) in zip(cdps, times, lists["vnmo"], strict=True):
        if len(tnmo) != len(vnmo):
            raise InputError(
                f"{path}, line {number}: {len(tnmo)} times, but {len(vnmo)} velocities."
            )
        rows += [(cdp, t, v, number) for t, v in zip(tnmo, vnmo, strict=True)]
    return rows


def _vfunc_rows(path: TableSource, text: str) -> list[Row]:
    rows: list[Row] = []
    cdp = None
    for number, line in enumerate(text.split("\n"), 1):
        words = line.replace(",", " ").split()
        if words and words[0].upper() == "VFUNC":
            if len(words) != 2:
                raise InputError(f"{path}, line {number}: a VFUNC card takes one number, the CDP.")
            (cdp,) = _numbers(path, number, words[1:])
        elif words and cdp is not None and not re.match(r"[*#]|END\b", words[0], re.IGNORECASE):
            values = _numbers(path, number, words)
            if len(values) % 2:
                raise InputError(f"{path}, line {number}: times and velocities must be in pairs.")
            rows += [
                (cdp, t / 1000, v, number) for t, v in zip(values[::2], values[1::2], strict=True)
            ]
    if rows and 0 < max(row[1] for row in rows) < 0.03:
        raise InputError(f"{path}: the times look like seconds. VFUNC cards take milliseconds.")
    return rows


def write_velocity_files(
    stem: Path, rows: Iterable[Mapping[str, Any]], time: str, velocity: str
) -> None:
    """Writes STEM.par and STEM.vfunc, from rows sorted by gather and time. Nothing if no rows."""
    functions = {
        # Both forms need times that increase strictly as written.
        gather: {round(row[time] * 1000): row[velocity] for row in function}
        for gather, function in groupby(rows, key=lambda row: row["gather"])
    }
    if not functions:
        return
    su, cards = ["cdp=" + ",".join(map(str, functions))], []
    for gather, function in functions.items():
        su.append("tnmo=" + ",".join(f"{ms / 1000:.3f}" for ms in function))
        su.append("vnmo=" + ",".join(f"{speed:.1f}" for speed in function.values()))
        pairs = [f"{ms:8d}{speed:8.0f}" for ms, speed in function.items()]
        cards.append(f"VFUNC   {gather:8d}")
        cards += ["".join(pairs[first : first + 4]) for first in range(0, len(pairs), 4)]
    stem.with_suffix(".par").write_text("\n".join(su) + "\n")
    stem.with_suffix(".vfunc").write_text("\n".join(cards) + "\n")
