"""The panels of one scanned gather."""

from dataclasses import replace

import numpy as np

from .._backends import Backend, on_host
from .._backends.jobs import ScanJob
from .._core.axes import Section
from .._core.earth import EarthModel
from .._core.physics import is_unmuted, moveout_time
from .._core.progress import no_progress
from .._core.types import Array
from .._methods.functions.gamma0 import between_picks
from .._methods.gather import Gather, axis_of
from .._methods.mapping.well import Well
from .._methods.signal.nmo import nmo_along_picks
from .._methods.velocity.functions import Shown
from .._plots.display import (
    BLUE,
    GAMMA,
    GREEN,
    GREY,
    ORANGE,
    TWO_SIGMA,
    clip_level,
    display_offsets,
)
from .folder import Row
from .panels import PS_TIME, Panel, Seismic, axis, heat, line, shown_traces
from .review import accepted, columns, surface_over, through

OFFSET = "Offset (m)"
_VELOCITY = "Stacking velocity (m/s)"


def curves_in(picks: list[Row]) -> Array:
    """A (t0, vps, gamma) row for each. The hyperbolic law has no gamma, and takes 1."""
    values = [(pick["t_ps"], pick["v_ps"], pick["gamma_moveout"]) for pick in picks]
    return np.nan_to_num(np.array(values, float).reshape(-1, 3), nan=1)


class GatherPanels:
    """A gather thinned to what a panel can show, as it is and corrected."""

    def __init__(self, gather: Gather, law: str, mute: float | None, time: str = PS_TIME) -> None:
        offsets = display_offsets(gather.offsets)
        self.across, used, self._columns = shown_traces(offsets)
        self._shown = Gather(gather.data[used], offsets[used], gather.dt, gather.start)
        self._clip = clip_level(gather.data)
        self._law = law
        self._mute = mute
        self.time_axis = axis(time, gather.times)
        self._axes = {"x": axis(OFFSET, self.across), "y": self.time_axis}

    def _spread(self, data: Array) -> Array:
        return data[self._columns] * (self._columns >= 0)[:, None]

    def plain(self) -> Panel:
        image = Seismic(self._spread(self._shown.data), self.across, self._shown.times, self._clip)
        return {"title": "Gather", **self._axes, "image": image}

    def curves(self, picks: list[Row]) -> Panel:
        lines = []
        kept = accepted(picks)
        x = self.across[::2]
        for pick, curve in zip(picks, curves_in(picks), strict=True):
            times = moveout_time(self._law, curve[0], np.abs(x) / curve[1], curve[2])
            live = is_unmuted(np.abs(x), curve[0], curve[1], curve[2], self._mute)
            colour, label = (GREEN, "pick") if pick in kept else (ORANGE, "rejected")
            lines.append(line(x, np.where(live, times, np.nan), colour, label))
            if not live.all() and pick in kept:
                lines.append(line(x, np.where(live, np.nan, times), colour, "muted", dash=True))
        return {"lines": lines}

    def flattened(self, curves: Array) -> Section:
        shown = self._shown
        how = curves, self._law, self._mute, on_host()
        flat = nmo_along_picks(shown.data, axis_of(shown), shown.offsets, *how)
        return Section(self._spread(flat), shown.start, shown.dt)

    def corrected(self, picks: list[Row], function: Shown | None = None) -> Panel:
        """Along the picks; or along the scan's function, if there are none."""
        panel = {"title": "Corrected for moveout", **self._axes}
        picked = curves_in(accepted(picks))
        if not len(curves := picked if len(picked) or not function else function.curves):
            return {**panel, "image": None, "lines": [], "message": "No picks to correct with"}
        image = Seismic(self.flattened(curves).data, self.across, self._shown.times, self._clip)
        ticks = [
            line(self.across[[-len(self.across) // 16, -1]], [t0, t0], GREEN, width=3)
            for t0 in picked[:, 0]
        ]
        return {**panel, "image": image, "lines": ticks, "message": ""}


def velocity_panel(job: ScanJob, panel: Array, function: Shown, picks: list[Row]) -> Panel:
    view = function.view(job.vps, columns(accepted(picks) or picks, "v_ps")[0].tolist())
    return {
        "title": "Velocity panel",
        "x": axis(_VELOCITY, job.vps, view and np.array(view)),
        "image": heat(panel, job.vps, job.t0, "semblance, scaled", 1),
        "picks": {"x": "v_ps", "y": "t_ps"},
    }


def function_lines(function: Shown, picks: list[Row]) -> list[Panel]:
    """The line through the picks, and then the scan's own function and its corridor."""
    lines = [through(picks, "v_ps", GREEN, width=1)]
    if len(function.curves):
        lines.append(line(function.speeds, function.times, BLUE, "function"))
    if np.isfinite(function.corridor).any():
        lines += [
            line(edge, function.times, BLUE, "corridor", width=1, dash=True)
            for edge in function.corridor
        ]
    return lines


def slice_panel(job: ScanJob, time: float, picks: list[Row], backend: Backend) -> Panel:
    """Worked out afresh at that very time, and more finely than the scan's grid."""
    speeds = job.vps
    curves = curves_in(accepted(picks) or picks)
    if len(curves):
        # Rounded, so that the axis holds still while a pick is dragged.
        middle = 1.25 ** np.round(np.log(np.interp(time, *curves.T[:2])) / np.log(1.25))
        speeds = middle * np.linspace(0.75, 1.3, 111)
    cube = backend.semblance(replace(job, t0=np.array([max(time, 0)]), vps=speeds), no_progress)[0]
    panel = {"title": f"Slice at {time:.3f} s", "x": {**axis(_VELOCITY, speeds), "alone": True}}
    if job.law == "hyperbolic" or len(job.gamma) == 1:
        lines = [line(speeds, cube[:, 0], GREEN)]
        return {**panel, "y": {**axis("Semblance", (0, 1)), "up": True}, "lines": lines}
    return {
        **panel,
        "y": {**axis(f"Moveout {GAMMA}", job.gamma), "up": True},
        "image": heat(cube.T, speeds, job.gamma, "semblance"),
        "picks": {"x": "v_ps", "y": "gamma_moveout", "at": time},
    }


def gamma0_panel(picks: list[Row], neighbours: list[list[Row]], well: Well | None) -> Panel:
    lines = []
    spans = [np.array([1.8, 2.4])]

    def log(rows: list[Row]) -> tuple[Array, Array, Array]:
        t_ps, gamma0, sigma = columns(accepted(rows), "t_ps", "gamma0", "gamma0_sigma")
        if not len(t_ps):
            return t_ps, t_ps, t_ps
        times = np.union1d(t_ps, np.linspace(0, t_ps[-1], 40))
        gamma0 = between_picks(t_ps, gamma0, times, surface_over(rows))
        return times, gamma0, 2 * np.interp(times, t_ps, sigma)

    for times, gamma0, _ in map(log, neighbours):
        if len(times):
            lines.append(line(gamma0, times, GREY, "neighbours", width=1))
        spans.append(gamma0)
    if well:
        rows = slice(well.logged.start, None, len(well.layers) // 400 + 1)
        lines.append(line(well.layers.gamma0[rows], well.layers.t_ps[rows], "#000000", "well"))
        spans.append(well.layers.gamma0[rows])
    times, gamma0, band = log(picks)
    if len(times):
        edge = np.append(gamma0 - band, (gamma0 + band)[::-1])
        lines.insert(0, line(edge, np.append(times, times[::-1]), GREEN, TWO_SIGMA, fill=True))
        lines.append(line(gamma0, times, GREEN, "these picks"))
        lines.append(through(picks, "gamma0", GREEN, dots=True))
        spans += [gamma0 - np.minimum(band, 0.5), gamma0 + np.minimum(band, 0.5)]
    every = np.concatenate(spans)
    reach = max(np.floor(every.min() * 2 - 0.1) / 2, 1), np.ceil(every.max() * 2 + 0.1) / 2
    return {
        "title": f"{GAMMA}0, from "
        + ("the tie" if any(p.get("gamma0_from") == "tie" for p in picks) else "moveout"),
        "x": axis(f"{GAMMA}0", reach),
        "lines": lines,
        "message": "" if len(times) else "No layers are fitted",
    }


def steps(values: Array, bases: Array, colour: str, label: str) -> Panel:
    """Of layers that end at those times."""
    return line(values.repeat(2), np.append(0, bases).repeat(2)[1:-1], colour, label)


def interval_panel(picks: list[Row]) -> Panel:
    """Of the layers between the picks."""
    t_ps, t_pp, depth = columns(accepted(picks), "t_ps", "t_pp", "depth")
    earth = EarthModel.from_times(depth, t_pp, t_ps, surface_over(picks))
    vp, vs = (np.where((v > 0) & (v < np.inf), v, np.nan) for v in (earth.vp, earth.vs))
    return {
        "title": "Interval velocities",
        "x": axis(
            "Interval velocity (m/s)", (0, 1000 * np.ceil(np.nan_to_num(vp).max(initial=1) / 900))
        ),
        "lines": [steps(vp, t_ps, BLUE, "Vp"), steps(vs, t_ps, GREEN, "Vs")] if len(t_ps) else [],
        "message": "" if len(t_ps) else "No layers are fitted",
    }
