"""The figures of one scanned gather."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._backends import on_host
from .._core.flags import UNRESOLVED
from .._core.names import LAWS
from .._core.physics import is_unmuted, moveout_time
from .._core.types import Array
from .._methods.gather import Gather, axis_of
from .._methods.mapping.well import Well
from .._methods.signal.nmo import nmo_along_picks
from .._methods.velocity.analysis import Analysis
from .._methods.velocity.functions import Function, Shown, shown_function
from .._methods.velocity.guide import corridor_width
from .._methods.velocity.panels import display_panel, logs_along
from .._methods.velocity.picks import Pick, curves_of
from .._options.scan import Picking
from .display import (
    BLUE,
    GAMMA,
    GREEN,
    GREY,
    ORANGE,
    RED,
    SCALED_SEMBLANCE,
    SEMBLANCE_COLOURS,
    clip_level,
    display_offsets,
)
from .style import figure, legend, named, show_gather, show_grid, sparing_the_result

_TALL = (6.4, 7.6)
_MOST_SLICES = 24
_GOOD: dict[str, Any] = {
    "marker": "o",
    "mfc": GREEN,
    "mec": "white",
    "ms": 7,
    "ls": "",
    "label": "pick",
}
_FLAGGED = {**_GOOD, "marker": "X", "mfc": ORANGE, "mec": "black", "label": "rejected pick"}


@sparing_the_result()
def draw_scan(
    target: Path,
    title: str,
    gather: Gather,
    analysis: Analysis,
    function: Function | None,
    options: Picking,
    well: Well | None,
) -> None:
    path = partial(named, target)
    job = analysis.job
    method = options.method
    centres = np.interp(job.t0, analysis.guide.times, analysis.corridor.centres[0])
    shown = shown_function(function, job.t0, centres, corridor_width(options))
    panel = (
        job.t0,
        job.vps,
        display_panel(analysis.scanned, analysis.panels.semblance, analysis.panels.gamma),
    )
    draw_page(
        path("analysis"), title, gather, analysis.picks, job.law, job.mute, panel, shown, well
    )
    with figure(path("curves"), title, _TALL) as drawing:
        draw_gather(drawing.subplots(), gather, analysis.picks, analysis.job.law, analysis.job.mute)
    with figure(path("velocity"), title, _TALL) as drawing:
        axes = drawing.subplots()
        draw_velocity_panel(axes, panel, shown, analysis.picks)
        how = f": {'mean' if method == 'timeslice' else 'greatest'} over {GAMMA}"
        axes.set_title("Velocity panel" + (how if len(job.gamma) > 1 else ""))
    if analysis.picks or function:
        with figure(path("corrected"), title, _TALL) as drawing:
            draw_corrected(
                drawing.subplots(), gather, analysis.picks, shown.curves, job.law, job.mute
            )
    if not analysis.picks:
        return
    if len(analysis.job.gamma) > 1 and analysis.job.law in LAWS[1:]:
        picks = sorted(analysis.picks, key=lambda pick: (not pick.usable, -pick.semblance))
        picks = sorted(picks[:_MOST_SLICES], key=lambda pick: pick.t_ps)
        columns = min(len(picks), 4 if len(picks) > 6 else 3)
        rows = -(-len(picks) // columns)
        with figure(path("slices"), title, (3.3 * columns + 1.6, 2.9 * rows + 0.7)) as drawing:
            _draw_slices(drawing, rows, columns, analysis, picks)
    if analysis.converted:
        with figure(path("gamma"), title, (10.5, 7.6)) as drawing:
            moveout, vertical = drawing.subplots(1, 2, sharey=True)
            speeds = function.at(job.t0).speeds if function else None
            table = [asdict(pick) for pick in analysis.picks]
            logs = logs_along(job.t0, job.vps, analysis.panels.gamma, speeds, table, method)
            draw_gamma_log(moveout, analysis, logs, method)
            draw_gamma0(vertical, analysis, logs["gamma0_log"], well)


def draw_page(
    path: Path,
    title: str,
    gather: Gather,
    picks: list[Pick],
    law: str,
    mute: float | None,
    panel: tuple[Array, Array, Array],
    function: Shown,
    well: Well | None,
    clip: float | None = None,
    style: str = "auto",
    window: tuple[float, float] | None = None,
) -> None:
    """A whole analysis, on one time axis. `panel` is its times, velocities and values."""
    fitted = [pick for pick in picks if pick.usable and np.isfinite(pick.gamma0)]
    can_correct = bool(picks) or len(function.curves) > 0
    widths = [3, 3, *[3] * can_correct, *[2] * bool(fitted)]
    with figure(path, title, (1.25 * sum(widths) + 1, 7.6)) as drawing:
        row = drawing.subplots(1, len(widths), sharey=True, width_ratios=widths)
        draw_gather(row[0], gather, picks, law, mute, clip, style)
        draw_velocity_panel(row[1], panel, function, picks)
        if can_correct:
            draw_corrected(row[2], gather, picks, function.curves, law, mute, clip, style)
        if fitted:
            if well:
                logged = well.layers.gamma0[well.logged], well.layers.t_ps[well.logged]
                row[3].plot(*logged, "k", label="well", scaley=False)
            draw_gamma0_picks(row[3], fitted)
            row[3].set(title="Vp/Vs, with 2 sigma", xlabel=f"{GAMMA}0")
            row[3].grid()
        for axes in row[1:]:
            axes.set_ylabel("")
        row[0].set_ylim(window[::-1] if window else gather.times[[-1, 0]])


def mark_picks(axes: Axes, picks: list[Pick], column: str) -> None:
    for pick in picks:
        axes.plot(getattr(pick, column), pick.t_ps, **(_GOOD if pick.usable else _FLAGGED))


def draw_gather(
    axes: Axes,
    gather: Gather,
    picks: list[Pick],
    law: str,
    mute: float | None,
    clip: float | None = None,
    style: str = ("auto"),
) -> None:
    offsets = display_offsets(gather.offsets)
    show_gather(axes, offsets, gather.times, gather.data, clip, style)
    axes.autoscale(False)
    line = np.linspace(offsets.min(), offsets.max(), 300)
    for pick in picks:
        curve = pick.t_ps, pick.v_ps, pick.law_gamma
        times = moveout_time(law, curve[0], np.abs(line) / curve[1], curve[2])
        colour, label = (GREEN, "pick") if pick.usable else (ORANGE, "rejected pick")
        live = is_unmuted(np.abs(line), *curve, mute)
        axes.plot(line, np.where(live, times, np.nan), color=colour, lw=1.3, label=label)
        if not live.all() and pick.usable:
            axes.plot(line, np.where(live, np.nan, times), ":", color=colour, lw=1, label="muted")
    heading = f"Gather and picked curves ({law} law)" if picks else "Gather: no picks"
    axes.set(title=heading, xlabel="Offset (m)", ylabel="Time (s)")
    legend(axes, "upper right")


def draw_corrected(
    axes: Axes,
    gather: Gather,
    picks: list[Pick],
    curves: Array,
    law: str,
    mute: float | None,
    clip: float | None = None,
    style: str = "auto",
) -> None:
    """Along the function's `curves`; or along the picks, if it has none."""
    picks = [pick for pick in picks if pick.usable] or picks
    curves = curves if len(curves) else curves_of(picks)
    rows = np.argsort(gather.offsets)[:: len(gather.offsets) // 1200 + 1]
    offsets = gather.offsets[rows]
    flat = nmo_along_picks(
        gather.data[rows], axis_of(gather), offsets, curves, law, mute, on_host()
    )
    show_gather(
        axes,
        display_offsets(offsets),
        gather.times,
        flat,
        clip or clip_level(gather.data),
        style,
    )
    for pick in picks:
        axes.plot(1, pick.t_ps, "<", color=GREEN, transform=axes.get_yaxis_transform(),
                  clip_on=False, scalex=False, scaley=False)  # fmt: skip
    axes.set(title="Corrected for moveout", xlabel="Offset (m)", ylabel="Zero-offset time (s)")


def draw_velocity_panel(
    axes: Axes, panel: tuple[Array, Array, Array], function: Shown, picks: list[Pick]
) -> None:
    draw_semblance(axes, *panel, label=SCALED_SEMBLANCE, vmax=1)
    for edge in function.corridor:
        axes.plot(edge, function.times, "--", color=BLUE, lw=0.9, label="corridor")
    if len(function.curves):
        speeds = function.speeds
        band = 2 * function.sigmas * function.speeds
        axes.fill_betweenx(
            function.times, speeds - band, speeds + band, color=GREEN, alpha=0.25, lw=0
        )
        axes.plot(speeds, function.times, ":", color=GREEN, lw=1.2)
        measured = np.where(function.is_bridged, np.nan, speeds)
        axes.plot(measured, function.times, color=GREEN, lw=1.5, label="function, with 2 sigma")
    mark_picks(axes, picks, "v_ps")
    axes.set(
        title="Velocity panel", xlim=function.view(panel[1], [p.v_ps for p in picks if p.usable])
    )
    legend(axes, "upper right")


def draw_semblance(
    axes: Axes,
    t0: Array,
    vps: Array,
    panel: Array,
    label: str = "Semblance",
    vmax: float | None = None,
) -> None:
    axes.set_facecolor("0.85")
    image = show_grid(axes, vps, t0, panel, cmap=SEMBLANCE_COLOURS, vmin=0, vmax=vmax)
    axes.autoscale(False)
    axes.figure.colorbar(image, ax=axes, label=label, aspect=35)
    axes.set(xlabel="Stacking velocity (m/s)", ylabel="Zero-offset time (s)")


def _draw_slices(
    drawing: Figure, rows: int, columns: int, analysis: Analysis, picks: list[Pick]
) -> None:
    job = analysis.job
    assert analysis.cube is not None
    top = min(1.2 * max(pick.semblance for pick in picks) + 0.01, 1)
    grid = drawing.subplots(rows, columns, squeeze=False).ravel()
    for axes, pick in zip(grid, picks, strict=False):
        row = np.abs(job.t0 - pick.t_ps).argmin()
        reach = max(0.15 * pick.v_ps, 3 * np.ptp(job.vps) / len(job.vps))
        near = np.abs(job.vps - pick.v_ps) <= reach
        image = show_grid(axes, job.vps[near], job.gamma, analysis.cube[row, near].T,
                          cmap=SEMBLANCE_COLOURS, vmin=0, vmax=top)  # fmt: skip
        axes.invert_yaxis()
        axes.plot(pick.v_ps, pick.gamma_moveout, **(_GOOD if pick.usable else _FLAGGED))
        heading = f"{pick.t_ps:.3f} s, {pick.v_ps:.0f} m/s, {GAMMA} {pick.gamma_moveout:.2f}"
        note = "".join(f", {flag}" for flag in pick.flags[-2:])
        axes.set(xlabel="Stacking velocity (m/s)", ylabel=f"Moveout {GAMMA}")
        axes.set_title(f"{heading}\nslice at {job.t0[row]:.3f} s{note}", fontsize=8.5)
    for axes in grid[len(picks) :]:
        axes.remove()
    drawing.colorbar(image, ax=grid[: len(picks)], label="Semblance", aspect=20 * rows)


def draw_gamma_log(axes: Axes, analysis: Analysis, logs: dict[str, Array], method: str) -> None:
    job = analysis.job
    axes.plot(logs["gamma_log_raw"], job.t0, ".", color=GREY, ms=2, alpha=0.5,
              label="best along the velocity function")  # fmt: skip
    label = "smoothed log" if method == "log" else "between picks"
    axes.plot(logs["gamma_log"], job.t0, color=BLUE, lw=1.2, label=label)
    mark_picks(axes, analysis.picks, "gamma_moveout")
    axes.set(
        title="From the cube: the moveout law's parameter",
        xlabel=f"Moveout {GAMMA}",
        ylabel="PS time (s)",
    )
    axes.set_ylim(job.t0[-1] + 0.01, job.t0[0] - 0.01)
    axes.grid()
    legend(axes, "upper right")


def draw_gamma0(axes: Axes, analysis: Analysis, log: Array, well: Well | None) -> None:
    axes.set(title="True Vp/Vs, with 2 sigma", xlabel=f"{GAMMA}0")
    axes.grid()
    if well:
        rows = well.logged
        axes.plot(well.layers.gamma0[rows], well.layers.t_ps[rows], "k", label=f"well {GAMMA}0",
                  scaley=False)  # fmt: skip
    if (model := analysis.model) is None or (found := analysis.estimate) is None:
        axes.text(0.5, 0.5, "No layers were fitted", ha="center", transform=axes.transAxes)
        return
    picks = [analysis.picks[index] for index in model.chain]
    times = analysis.job.t0
    edges = found.surface.on_record(np.append(0, found.layers.t_ps))
    band = 2 * np.interp(times, edges[1:], found.sigma)
    fitted = (times <= picks[-1].t_ps + 0.01) & (times >= edges[0])
    axes.fill_betweenx(times, log - band, log + band, fitted, color=GREEN, alpha=0.15, lw=0)
    axes.plot(log[fitted], times[fitted], color=GREEN, lw=1)
    axes.stairs(
        found.layers.gamma,
        edges,
        color=GREY,
        orientation="horizontal",
        baseline=None,
        label=f"interval {GAMMA}",
    )
    draw_gamma0_picks(axes, picks)


def draw_gamma0_picks(axes: Axes, picks: list[Pick]) -> None:
    for pick in picks:
        resolved = UNRESOLVED not in pick.flags
        colour, label = (GREEN, f"{GAMMA}0") if resolved else (RED, f"{GAMMA}0 NOT RESOLVED")
        if resolved and pick.gamma0_from:
            colour = BLUE if pick.gamma0_from == "tie" else GREEN
            label = f"{label}, from {pick.gamma0_from}"
        axes.errorbar(pick.gamma0, pick.t_ps, xerr=2 * pick.gamma0_sigma, fmt="o", color=colour,
                      mfc=colour if resolved else "white", capsize=3, label=label)  # fmt: skip
    low, high = axes.get_xlim()
    axes.set_xlim(max(low - 0.1, 1), high + 0.1)
    legend(axes, "upper right")
