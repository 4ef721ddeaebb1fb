"""Gathers in memory: reading them, and picking them."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, fields, replace

import numpy as np
import xarray

from .._backends import Backend, fetch
from .._core.errors import warn
from .._core.types import Array
from .._io.functions import load_pp_velocities
from .._io.traces import Traces
from .._methods.choosing import backend_for
from .._methods.functions.lateral import Places
from .._methods.functions.velocity import p_velocities
from .._methods.gather import Gather, require_gather, with_data
from .._methods.velocity.analysis import Pick, Setting, analyse, is_converted
from .._methods.velocity.grid import pp_picking, ps_picking
from .._methods.velocity.lateral import levelled
from .._options.base import OnArrays
from .._options.common import Computing, Prestack
from .._options.functions import takes
from .._options.reading import Depths, Reading
from .._options.scan import Grouping, Picking, PVelocitySource
from .._survey.depths import surface_of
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


class _Pick(Picking, PVelocitySource, Depths, Computing, OnArrays, kw_only=False):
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
    picking = ps_picking(options, options.pp is not None)
    converted = is_converted(picking.moveout, options.pp is not None or bool(options.pp_velocity))
    gather, setting = _levelled(gather, converted, options)
    analysis = analyse(gather, picking, backend, setting=_with_pp(setting, options, place, backend))
    if analysis.disagrees_with_pp:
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
            t_pp, v_rms = model.surface.recorded(model.layers.t_pp, model.layers.v_rms)
            for name, values in (("t_pp", t_pp), ("v_rms", v_rms), ("depth", model.layers.depth)):
                columns[name][model.chain] = values
    if place.xy is not None:
        columns["x"], columns["y"] = place.xy.repeat(len(picks), axis=0).T
    mute = options.max_offset_depth or "none"
    return xarray.Dataset(
        {name: ("event", column) for name, column in columns.items()},
        attrs={"backend": backend.name, "moveout": picking.moveout, "max_offset_depth": mute},
    )


def _in_main_memory(gather: Gather) -> Gather:
    """The picker reads the traces themselves."""
    return with_data(gather, fetch(gather.data))


def _place(gather: Gather) -> Places:
    """A shot's or a receiver's own position, or else the mean midpoint."""
    if gather.source is None or gather.receiver is None:
        return Places(None)
    source, receiver = gather.source[:, :2], gather.receiver[:, :2]
    points = next(
        (xy for xy in (source, receiver) if not np.ptp(xy, axis=0).any()), (source + receiver) / 2
    )
    return Places(points.mean(axis=0, keepdims=True))


def _levelled(gather: Gather, converted: bool, options: Depths) -> tuple[Gather, Setting]:
    water, burial = options.water_depth or 0.0, options.source_depth or 0.0
    surface = surface_of(np.array([max(water - burial, 0) if water else -burial]), options)
    centre = _place(gather).xy
    finite = with_data(
        gather, np.where(np.isfinite(gather.data).all(axis=1, keepdims=True), gather.data, 0)
    )
    level, lateral = levelled(finite, [], None if centre is None else centre[0], converted, surface)
    return gather if level is finite else level, Setting(surface, lateral)


def _with_pp(setting: Setting, options: _Pick, place: Places, backend: Backend) -> Setting:
    if options.pp_velocity:
        table = load_pp_velocities(options.pp_velocity)
        table.check_covers(place)
        return replace(
            setting, velocities=p_velocities(table, place, options.pp_error).below(setting.surface)
        )
    if options.pp is None:
        return setting
    require_gather("pp", options.pp)
    gather, own = _levelled(_in_main_memory(options.pp), False, options)
    setting = setting.with_twin(
        analyse(gather, pp_picking(options, options.pp_vps), backend, setting=own)
    )
    if setting.velocities is None:
        warn("the PP gather has no picks, so gamma0 is from PS alone.")
    return setting
