"""Tables that are given as values. They become CSV text, so that one reader checks every table."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._core.errors import InputError

_LAW = "# moveout: "


@dataclass(frozen=True)
class GivenTable:
    name: str
    text: str

    HEADING_LINES = 2

    @classmethod
    def of(cls, name: str, columns: Mapping[Any, Any], law: str = "") -> "GivenTable":
        """A lone value stands for a column of it. `law` is the moveout law of gamma_moveout."""
        cells = {_cell(key): _column(name, key, values) for key, values in columns.items()}
        lengths = {len(column) for column in cells.values() if isinstance(column, list)}
        if len(lengths) > 1:
            raise InputError(f"{name}: its columns have {sorted(lengths)} rows. Make them equal.")
        count = max(lengths, default=1)
        if not cells or not count:
            raise InputError(f"{name}: it has no rows.")
        filled = [c if isinstance(c, list) else [c] * count for c in cells.values()]
        rows = [",".join(row) for row in zip(*filled, strict=True)]
        return cls(name, "\n".join([_LAW + _cell(law), ",".join(cells), *rows]))

    @property
    def law(self) -> str:
        return self.text.partition("\n")[0].removeprefix(_LAW)

    def __str__(self) -> str:
        return self.name


TableSource = Path | GivenTable


def columns_of(table: Any) -> Mapping[Any, Any] | None:
    """Of a mapping, an xarray Dataset, a data frame or a structured array; None for all else."""
    if hasattr(table, "variables"):
        return {name: variable.values for name, variable in table.variables.items()}
    names = getattr(getattr(table, "dtype", None), "names", None)
    if names is None and hasattr(table, "keys"):
        names = table.keys()
    return None if names is None else {name: table[name] for name in names}


def _column(name: str, key: Any, values: Any) -> list[str] | str:
    values = getattr(values, "data", values) if hasattr(values, "dims") else values
    values = values.tolist() if hasattr(values, "tolist") else values
    if isinstance(values, str) or not hasattr(values, "__iter__"):
        return _cell(values)
    if any(isinstance(value, list | tuple) for value in values):
        raise InputError(f"{name}: {key} has more than one dimension. Give one value to a row.")
    return [_cell(value) for value in values]


def _cell(value: Any) -> str:
    """Text loses whatever would end the cell or start a comment."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return "" if value is None else re.sub(r'[\s,;|"#%!\0]|//', " ", str(value))
