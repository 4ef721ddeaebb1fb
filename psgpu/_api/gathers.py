"""Gathers in memory: reading them, and picking them."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, fields, replace
from itertools import zip_longest

import numpy as np
import xarray

from .._backends import Backend, fetch
from .._core.axes import TimeAxis
from .._core.errors import InputError, counted, warn
from .._core.types import Array
from .._io.earlier import with_traces_of_run
from .._io.functions import load_guides, load_pp_velocities
from .._io.traces import Traces
from .._methods.choosing import backend_for
from .._methods.functions.lateral import LateralFunctions, Places
from .._methods.functions.velocity import guide_at, p_velocities
from .._methods.gather import (
    Gather,
    axis_of,
    deciding_data,
    require_gathers,
    trace_peaks,
    with_data,
)
from .._methods.semblance import BATCH_SAMPLES, runs_within
from .._methods.velocity.analysis import Analysis
from .._methods.velocity.grid import is_converted, pp_picking, ps_picking
from .._methods.velocity.lateral import lateral_change
from .._methods.velocity.picks import Pick, Setting
from .._methods.velocity.waves import Placed, Wave, analyse_places, find_waves, sample_of
from .._options.base import OnArrays
from .._options.common import Computing, Prestack
from .._options.functions import takes
from .._options.reading import Depths, Reading
from .._options.scan import Grouping, Picking, PVelocitySource, Steering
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

    The folder of a `run` stands for its last prestack PS traces, which have had no statics. Dead
    traces are left out. Broken and wild ones are zeros, with a `DataWarning` at the end.
    """
    options = with_traces_of_run(options)
    traces = Traces(options.files, options)
    members = group(traces, options).members
    reader = GatherReader(traces)

    def each() -> Iterator[Gather]:
        for member in members:
            yield _located(traces, reader, member.rows)
        traces.warn_left_out()

    return each()


def _located(traces: Traces, reader: GatherReader, rows: Array) -> Gather:
    gather = reader.read(rows, traces.left_out)
    geometry = traces.geometry
    if geometry.has_coordinates:
        gather.source = np.column_stack([geometry.source[rows], geometry.elevations[rows, 0]])
        gather.receiver = np.column_stack([geometry.receiver[rows], geometry.elevations[rows, 1]])
    return gather


class _Pick(Picking, Steering, PVelocitySource, Depths, Computing, OnArrays, kw_only=False):
    gather: Gather | Sequence[Gather]
    _: KW_ONLY
    pp: Gather | Sequence[Gather] | None = None


@takes(_Pick)
def pick(options: _Pick) -> xarray.Dataset:
    """Scans a gather, and fits layers to its events, as `scan` does.

    `pp` is the vertical gather of the same place. An axis is (first, last, step), or an array of
    rising values. Returns the columns of picks.csv along the dimension "event", in seconds, metres
    and m/s. A PP gather, picked with the hyperbolic law, gives `t_pp` and `v_rms` too.

    A list of one survey's gathers, with a list for any `pp`, is picked together under one guide.
    The variable `gather` then gives each event's place in the list.
    """
    gathers = require_gathers("gather", options.gather)
    twins = [] if options.pp is None else require_gathers("pp", options.pp)
    if twins and len(twins) != len(gathers):
        raise InputError(
            f"pp has {counted(len(twins), 'gather')}, for {len(gathers)} of PS. Give one for each."
        )
    backend = backend_for(options, deciding_data(gathers))
    picking = ps_picking(options, bool(twins), bool(options.water_depth))
    analyses = _Survey(gathers, twins, picking, options).analysed(backend)
    if any(analysis.disagrees_with_pp for analysis in analyses):
        warn(
            "PS moveout and the PP velocities disagree, so the error bars were widened. Suspect "
            "anisotropy, dip or the velocities."
        )
    if twins and any(analysis.setting.velocities is None for analysis in analyses):
        warn(f"{'a' if twins[1:] else 'the'} PP gather has no picks, so gamma0 is from PS alone.")
    tables = [
        _columns(each, _place(gather)) for each, gather in zip(analyses, gathers, strict=True)
    ]
    columns = {
        name: np.concatenate([table.get(name, np.nan * table["t_ps"]) for table in tables])
        for name in max(tables, key=len)
    }
    if not isinstance(options.gather, Gather):
        columns["gather"] = np.repeat(np.arange(len(tables)), [len(t["t_ps"]) for t in tables])
    mute = options.max_offset_depth or "none"
    return xarray.Dataset(
        {name: ("event", column) for name, column in columns.items()},
        attrs={"backend": backend.name, "moveout": picking.moveout, "max_offset_depth": mute},
    )


def _columns(analysis: Analysis, place: Places) -> dict[str, Array]:
    picks = analysis.picks
    kinds = {"fold": int, "gamma0_from": str}
    names = [field.name for field in fields(Pick) if field.name != "flags"]
    columns: dict[str, Array] = {
        k: np.array([getattr(found, k) for found in picks], kinds.get(k, float)) for k in names
    }
    columns["flag"] = np.array([" ".join(found.flags) for found in picks], str)
    if not analysis.converted:
        columns["v_rms"] = np.full(len(picks), np.nan)
        if model := analysis.model:
            for name in ("t_pp", "v_rms", "depth"):
                columns[name][model.chain] = getattr(model.recorded, name)
    if place.xy is not None:
        columns["x"], columns["y"] = place.xy.repeat(len(picks), axis=0).T
    return columns


def _place(gather: Gather) -> Places:
    """A shot's or a receiver's own position, or else the mean midpoint."""
    if gather.source is None or gather.receiver is None:
        return Places(None)
    source = gather.source[:, :2]
    receiver = gather.receiver[:, :2]
    points = next(
        (xy for xy in (source, receiver) if not np.ptp(xy, axis=0).any()), (source + receiver) / 2
    )
    return Places(points.mean(axis=0, keepdims=True))


class _Survey:
    """Gathers in memory, with what is known of their places."""

    def __init__(
        self, gathers: list[Gather], twins: list[Gather], picking: Picking, options: _Pick
    ) -> None:
        self._converted = is_converted(picking.moveout, bool(twins or options.pp_velocity))
        self._pickings = picking, pp_picking(options, options.pp_vps)
        water = options.water_depth or 0.0
        burial = options.source_depth or 0.0
        self._surface = surface_of(
            np.array([max(water - burial, 0) if water else -burial]), options
        )
        table = load_pp_velocities(options.pp_velocity) if options.pp_velocity else None
        guides = (
            load_guides(options.guide, self._converted, bool(twins))
            if options.guide
            else (None, None)
        )
        self._own: list[Placed] = []
        for gather in gathers:
            gather, setting = self._placed(gather, guides[0])
            if table:
                table.check_covers(_place(gather))
                setting = setting.with_table(p_velocities(table, _place(gather), options.pp_error))
            self._own.append((gather, setting))
        self._twins = [self._placed(twin, guides[1]) for twin in twins]

    def _placed(self, gather: Gather, guide: LateralFunctions | None) -> Placed:
        """In main memory, where lateral change is measured, and with broken traces zeroed."""
        data = fetch(gather.data)
        place = _place(gather)
        peaks = trace_peaks(data)
        scale = np.median(peaks[peaks > 0]) if (peaks > 0).any() else 1.0
        gather = with_data(gather, np.where(peaks[:, None] > 0, data / scale, 0).astype(np.float32))
        return gather, Setting(self._surface, given=guide_at(guide, place))

    def analysed(self, backend: Backend) -> list[Analysis]:
        """Those that share a time axis share a guide."""
        alike: dict[tuple[TimeAxis, ...], list[int]] = {}
        for number, pair in enumerate(zip(*filter(None, (self._own, self._twins)), strict=True)):
            alike.setdefault(tuple(axis_of(gather) for gather, _ in pair), []).append(number)
        found: dict[int, Analysis] = {}
        for numbers in alike.values():
            own = [self._own[k] for k in numbers]
            twins = [self._twins[k] for k in numbers] if self._twins else []
            samples = [sample_of(own, self._pickings[0], self._converted)]
            samples += [sample_of(twins, self._pickings[1], False)] if twins else []
            waves = [wave for wave, _ in find_waves(samples, backend)]
            own = [_with_lateral(each, waves[0]) for each in own]
            places = list(zip_longest(own, [_with_lateral(each, waves[-1]) for each in twins]))
            for run in runs_within([gather.data.size for gather, _ in own], BATCH_SAMPLES):
                analyses = analyse_places(places[run], waves, backend)
                found |= zip(numbers[run], (each for each, _ in analyses), strict=True)
        return [found[number] for number in range(len(found))]


def _with_lateral(placed: Placed, wave: Wave) -> Placed:
    gather, setting = placed
    xy = _place(placed[0]).xy
    how = None if xy is None else xy[0], wave.converted, setting.surface
    return gather, replace(
        setting, lateral=lateral_change(gather, [], *how, None, wave.guide.is_drowned)
    )
