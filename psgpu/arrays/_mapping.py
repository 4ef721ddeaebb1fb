"""From one domain to another, and the tie of PS to PP."""

from numbers import Real
from typing import Annotated, Any

import numpy as np
import xarray

from .._backends import fetch, magnitudes
from .._core.axes import Section, TimeAxis
from .._core.errors import InputError, warn
from .._core.progress import no_progress
from .._core.room import require_memory
from .._core.sections import DOMAIN_OF, vertical_axis
from .._core.types import Array
from .._io.functions import load_gamma0, load_horizons, load_pp_velocities
from .._methods.choosing import backend_for
from .._methods.functions.lateral import Places
from .._methods.gather import require_single_precision
from .._methods.mapping import registration
from .._methods.mapping.domains import METRES_PER_STORED_SECOND, Remapping
from .._methods.mapping.registration import REGISTRATION_COLUMNS, registration_rows
from .._methods.tie.pairs import StackedTraces, pair
from .._options.base import Converted, Option
from .._options.common import Computing
from .._options.forms import FileOrTable
from .._options.functions import takes
from .._options.mapping import Domains, Matching
from .._options.tables import TableSource

_BATCH = 512  # traces


class _Ps2pp(Domains, Computing, kw_only=False):
    section: xarray.DataArray
    gamma: Annotated[
        Converted[Any, TableSource], FileOrTable("gamma", "t_ps and gamma0, or one Vp/Vs.")
    ]

    def _given(self, option: Option) -> Any:
        value = super()._given(option)
        if option.name == "gamma" and isinstance(value, Real):
            return {"t_ps": 1.0, "gamma0": value}
        return value


class _Register(Matching, Computing, kw_only=False):
    pp: xarray.DataArray
    ps: xarray.DataArray


def traces_of(
    name: str, section: xarray.DataArray, down: str
) -> tuple[Array, Places, xarray.DataArray]:
    """Its samples shaped (traces, samples), their places, and its first sample with its labels."""
    top = section.isel({down: 0}, drop=True)
    data = _finite(name, section.transpose(..., down).data.reshape(top.size, -1))
    if "x" not in top.coords:
        numbers = top["bin"] if "bin" in top.coords else xarray.DataArray(0)
        return data, Places(None, numbers.broadcast_like(top).values.ravel()), top
    x, y = (top.coords.get(key, 0 * top["x"]).broadcast_like(top).values.ravel() for key in "xy")
    return data, Places(np.column_stack([x, y]).astype(float)), top


def _finite(name: str, data: Array) -> Array:
    """Interpolation would spread NaN along the trace."""
    if not np.isfinite(peaks := magnitudes(data)).all():
        warn(f"{name} has NaN or infinite samples, which are taken as 0.")
        peaks = magnitudes(data := np.where(np.isfinite(data), data, 0))
    require_single_precision(name, peaks.max(keepdims=True))
    return data


@takes(_Ps2pp)
def ps2pp(options: _Ps2pp) -> xarray.DataArray:
    """Maps a section from PS time into PP time or depth, or back.

    Its dimension t_ps, t_pp or depth says where it starts, and is replaced. Coordinates `x` and
    `y` place its traces among the table's functions.
    """
    section = options.section
    down, axis = vertical_axis("section", section)
    backend = backend_for(options, section)
    with backend.active():
        data, places, top = traces_of("section", section, down)
    if down == "depth":
        axis = _scaled(axis, 1 / METRES_PER_STORED_SECOND)
    pp = load_pp_velocities(options.pp_velocity) if options.pp_velocity else None
    domains = DOMAIN_OF[down], options.target(DOMAIN_OF[down])
    remapping = Remapping(load_gamma0(options.gamma), pp, places, axis, *domains, options)
    axis = remapping.axis
    units = "s"
    if remapping.target == "depth":
        axis = _scaled(axis, METRES_PER_STORED_SECOND)
        units = "m"
    require_memory(8 * (len(data) + 4 * _BATCH) * axis.samples, "the section", "Use a wider step.")
    batches = [slice(first, first + _BATCH) for first in range(0, len(data), _BATCH)]
    with backend.active():
        mapped = np.concatenate([remapping(data[rows], rows, backend) for rows in batches])
    name = next(dim for dim, domain in DOMAIN_OF.items() if domain == remapping.target)
    return xarray.DataArray(
        mapped.reshape(*top.shape, -1),
        dims=(*top.dims, name),
        coords={**top.coords, name: (name, axis.times, {"units": units})},
        name=section.name,
        attrs=section.attrs | {"backend": backend.name},
    ).transpose(*(name if dim == down else dim for dim in section.dims))


def _scaled(axis: TimeAxis, factor: float) -> TimeAxis:
    return TimeAxis(axis.start * factor, axis.dt * factor, axis.samples)


@takes(_Register)
def register(options: _Register) -> xarray.Dataset:
    """Finds gamma0 by matching a PP section, against t_pp, to a PS section, against t_ps.

    Returns the columns of the command's picks.csv along the dimension "event". `ps2pp` takes it.
    """
    pairs = pair(_stack("pp", options.pp, "t_pp"), _stack("ps", options.ps, "t_ps"))
    backend = backend_for(options, options.pp)
    prior = load_gamma0(options.gamma, quiet=True) if options.gamma else None
    horizons = load_horizons(options.horizons) if options.horizons else []
    found, _ = registration.register(
        pairs, options.every, prior, horizons, options.same_shots, backend, no_progress
    )
    rows = registration_rows(found)
    return xarray.Dataset(
        {name: ("event", [row[name] for row in rows]) for name in REGISTRATION_COLUMNS}
    )


def _stack(name: str, section: xarray.DataArray, wanted: str) -> StackedTraces:
    down, axis = vertical_axis(name, section)
    if down != wanted:
        raise InputError(f"{name} runs along {down}, and not {wanted}. Give PP first, and then PS.")
    data, places, _ = traces_of(name, section.copy(data=fetch(section.data)), down)

    def read(rows: Array) -> Section:
        return Section(data[rows], axis.start, axis.dt)

    return StackedTraces(name, len(data), places, read)
