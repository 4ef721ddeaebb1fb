"""Stacked sections as labelled arrays: traces along any dimensions, against time or depth."""

from typing import TYPE_CHECKING

import numpy as np

from .axes import TimeAxis
from .checks import numbers
from .errors import InputError

if TYPE_CHECKING:
    import xarray

DOMAIN_OF = {"t_ps": "ps", "t_pp": "pp", "depth": "depth"}  # by the name of the dimension


def vertical_axis(name: str, section: "xarray.DataArray") -> tuple[str, TimeAxis]:
    """The name of the dimension that runs down, and its even steps in seconds or metres."""
    found = [dim for dim in getattr(section, "dims", ()) if dim in DOMAIN_OF]
    if len(found) != 1 or not hasattr(section, "dtype") or found[0] not in section.coords:
        raise InputError(
            f"{name} must be an xarray.DataArray, with values along one of the dimensions "
            f"{', '.join(DOMAIN_OF)}."
        )
    values = numbers(found[0], section[found[0]].values)
    step = float(np.ptp(values) / (len(values) - 1)) if len(values) > 1 else 0.0
    if not section.size or not step or np.abs(np.diff(values) - step).max() > 0.01 * step:
        raise InputError(f"{name} must hold traces whose {found[0]} rises in even steps.")
    return found[0], TimeAxis(float(values[0]), float(f"{step:.7g}"), len(values))
