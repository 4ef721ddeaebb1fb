"""Gathers in memory: reading them, and picking them."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, fields

import numpy as np
import xarray

from .._backends import Backend, fetch
from .._core.errors import warn
from .._core.types import Array
from .._io.functions import load_pp_velocities
from .._io.traces import Traces
from .._methods.choosing import backend_for
from .._methods.functions.lateral import Places
from .._methods.functions.velocity import PVelocities, p_velocities
from .._methods.gather import Gather, require_gather, with_data
from .._methods.velocity.analysis import Pick, analyse
from .._methods.velocity.fit import PP_CONFLICT
from .._methods.velocity.grid import pp_picking
from .._options.base import OnArrays
from .._options.common import Computing, Prestack
from .._options.functions import takes
from .._options.reading import Reading
from .._options.scan import Grouping, Picking, PVelocitySource
from .._survey.gathers import group
from .._survey.reader import GatherReader


class _ReadGather(Reading, kw_only=False):
    files: Prestack


class _ReadGathers(Grouping, _ReadGather): ...


@takes(_ReadGather)
def read_gather(options: _ReadGather) -> Gather:
    """The chosen traces of SEG-Y or SU files as one gather, in seconds and metres.

    Traces that are dead, broken or wild come back as zeros, with a `DataWarning`.
    """
    traces = Traces(options.files, options)
    gather = _located(traces, GatherReader(traces), np.arange(len(traces)))
    traces.warn_left_out()
    return gather


@takes(_ReadGathers)
def read_gathers(options: _ReadGathers) -> Iterator[Gather]:
    """A survey's gathers, sorted as `scan` sorts them and read one at a time.

    Dead traces are left out. Broken and wild ones are zeros, with a `DataWarning` at the end.
    """
    traces = Traces(options.files, options)
    members, reader = group(traces, options).members, GatherReader(traces)

    def each() -> Iterator[Gather]:
        for member in members:
            yield _located(traces, reader, member.rows)
        traces.warn_left_out()

    return each()


def _located(traces: Traces, reader: GatherReader, rows: Array) -> Gather:
    gather, geometry = reader.read(rows, traces.left_out), traces.geometry
    if geometry.has_coordinates:
        gather.source = np.column_stack([geometry.source[rows], geometry.elevations[rows, 0]])
        gather.receiver = np.column_stack([geometry.receiver[rows], geometry.elevations[rows, 1]])
    return gather


class _Pick(Picking, PVelocitySource, Computing, OnArrays, kw_only=False):
    gather: Gather
    _: KW_ONLY
    pp: Gather | None = None


@takes(_Pick)
def pick(options: _Pick) -> xarray.Dataset:
    """Scans a gather, and fits layers to its events, as `scan` does.

    `pp` is the vertical gather of the same place. An axis is (first, last, step), or an array of
    rising values. Returns the columns of picks.csv along the dimension "event", in seconds, metres
    and m/s. A PP gather, picked with the hyperbolic law, gives `t_pp` and `v_rms` too.
    """
    require_gather("gather", options.gather)
    gather, backend = (
        _in_main_memory(options.gather),
        backend_for(options, options.gather.data),
    )
    place = _place(gather)
    analysis = analyse(gather, options, backend, pp=_p_velocities(options, place, backend))
    if analysis.model and analysis.model.pp_conflict > PP_CONFLICT:
        warn(
            "PS moveout and the PP velocities disagree, so the error bars were widened. Suspect "
            "anisotropy, dip or the velocities."
        )
    picks = analysis.picks
    names = [field.name for field in fields(Pick) if field.name != "flags"]
    columns = {name: np.array([getattr(found, name) for found in picks]) for name in names}
    columns["flag"] = np.array([" ".join(found.flags) for found in picks], str)
    if not analysis.converted:
        columns["v_rms"] = np.full(len(picks), np.nan)
        if model := analysis.model:
            for name in ("t_pp", "v_rms", "depth"):
                columns[name][model.chain] = getattr(model.layers, name)
    if place.xy is not None:
        columns["x"], columns["y"] = place.xy.repeat(len(picks), axis=0).T
    mute = options.max_offset_depth or "none"
    return xarray.Dataset(
        {name: ("event", column) for name, column in columns.items()},
        attrs={"backend": backend.name, "moveout": options.moveout, "max_offset_depth": mute},
    )


def _in_main_memory(gather: Gather) -> Gather:
    """The picker reads the traces themselves."""
    return with_data(gather, fetch(gather.data))


def _place(gather: Gather) -> Places:
    """A shot's own position, or else the mean midpoint."""
    if gather.source is None or gather.receiver is None:
        return Places(None)
    source, receiver = gather.source[:, :2], gather.receiver[:, :2]
    points = (source + receiver) / 2 if np.ptp(source, axis=0).any() else source
    return Places(points.mean(axis=0, keepdims=True))


def _p_velocities(options: _Pick, place: Places, backend: Backend) -> PVelocities | None:
    if options.pp_velocity:
        table = load_pp_velocities(options.pp_velocity)
        table.check_covers(place)
        return p_velocities(table, place, options.pp_error)
    if options.pp is None:
        return None
    require_gather("pp", options.pp)
    picking = pp_picking(options, options.pp_vps)
    velocities = analyse(_in_main_memory(options.pp), picking, backend).p_velocities()
    if velocities is None:
        warn("the PP gather has no picks, so gamma0 is from PS alone.")
    return velocities
