"""Figures of rotation, fold and statics."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._core.acquisition import Acquisition
from .._core.axes import TimeAxis
from .._core.grid import Bins, distinct
from .._core.types import Array
from .._methods.signal.editing import normalised
from .display import BLUE, GREEN, RED, clip_level
from .maps import map_axes, show_bins, show_points
from .style import figure, legend, show_traces, sparing_the_result

_RECEIVERS_SHOWN = 240


@sparing_the_result()
def draw_rotation(
    path: Path,
    title: str,
    offsets: Array,
    axis: TimeAxis,
    gathers: tuple[Array, Array],
    energy: Array,
    receivers: list[dict[str, Any]],
) -> None:
    names = "Radial", "Transverse"
    with figure(path, title, (14, 7)) as drawing:
        count = 3 + (len(receivers) > 1)
        first, second, curves, *rest = drawing.subplots(1, count)
        for axes, data, name in zip((first, second), gathers, names, strict=True):
            show_traces(axes, offsets, axis.times, data, clip_level(gathers[0]))
            axes.set(title=f"{name}: one gather, same gain", xlabel="Offset (m)")
        first.set_ylabel("Time (s)")
        smooth = uniform_filter1d(energy, max(round(0.05 / axis.dt), 1))
        for values, name, colour in zip(
            smooth / (smooth.max() or 1), names, (BLUE, RED), strict=True
        ):
            curves.plot(values, axis.times, color=colour, lw=1, label=name)
        curves.set(title="Energy, all traces", xlabel="Share of the peak", ylim=first.get_ylim())
        curves.set_xlim(left=0)
        legend(curves, "lower right")
        for axes in rest:
            azimuths = np.array([row["h1_azimuth"] for row in receivers])
            flagged = np.array([bool(row["flag"]) for row in receivers])
            numbers = np.arange(1, len(receivers) + 1)
            axes.plot(azimuths[~flagged], numbers[~flagged], ".", color=GREEN, label="sound")
            axes.plot(azimuths[flagged], numbers[flagged], "x", color=RED, label="flagged")
            axes.set(title="H1 at each receiver", xlabel="Azimuth (degrees)", xlim=(-10, 370))
            axes.set(ylabel="Receiver, counted from the west", xticks=range(0, 361, 90))
            legend(axes, "upper right")


@sparing_the_result()
def draw_fold(path: Path, title: str, bins: Bins, folds: dict[str, Array]) -> None:
    rows = -(-len(folds) // 2)
    with figure(path, title, (12, (5 if bins.shape[0] > 1 else 3) * rows)) as drawing:
        grid = drawing.subplots(rows, 2, squeeze=False).ravel()
        for axes, (name, fold) in zip(grid, folds.items(), strict=False):
            heading = {"midpoint": "Midpoint", "acp": "ACP"}.get(name, f"CCP at {name[4:]} m")
            show_bins(axes, bins, fold, heading, "Fold", vmin=0)
        for axes in grid[len(folds) :]:
            axes.remove()


@sparing_the_result()
def draw_stations(path: Path, title: str, traces: Acquisition) -> None:
    with figure(path, title, (9, 8)) as drawing:
        axes = drawing.subplots()
        for xy, name, mark, colour in (
            (traces.receiver, "receivers", ".", BLUE),
            (traces.source, "shots", "x", RED),
        ):
            stations = distinct(xy)[0]
            axes.plot(
                *stations.T,
                mark,
                color=colour,
                ms=3,
                label=f"{len(stations):,} {name}",
                rasterized=True,
            )
        map_axes(axes, "Stations")
        legend(axes, "upper right")


@sparing_the_result()
def draw_offsets(path: Path, title: str, offsets: Array, azimuths: Array) -> None:
    with figure(path, title, (11, 5)) as drawing:
        axes = drawing.add_subplot(1, 2, 1)
        # Whole station intervals, or a regular spread would be drawn as a comb.
        step = max(np.median(np.diff(np.unique(offsets.round()), prepend=-1)), 1)
        width = step * np.ceil((offsets.max() + 1) / (30 * step))
        axes.hist(offsets, list(np.arange(-step / 2, offsets.max() + width, width)), color=BLUE)
        axes.set(title="Offsets", xlabel="Offset (m)", ylabel="Traces")
        rose = drawing.add_subplot(
            1, 2, 2, projection="polar", theta_offset=np.pi / 2, theta_direction=-1
        )
        edges = np.radians(np.arange(-5, 356, 10)), np.linspace(0, offsets.max(), 11)
        counts = np.histogram2d(np.radians((azimuths + 5) % 360 - 5), offsets, edges)[0]
        mesh = rose.pcolormesh(*edges, np.where(counts > 0, counts, np.nan).T, vmin=0)
        drawing.colorbar(mesh, label="Traces")
        rose.set_title("Azimuth, and offset (m)")


@sparing_the_result()
def draw_statics(
    path_of: Callable[[str], Path],
    title: str,
    axis: TimeAxis,
    before: Array,
    after: Array,
    maps: dict[str, tuple[Array, Array]],
) -> None:
    first = max((len(before) - _RECEIVERS_SHOWN) // 2, 0)
    rows = np.arange(len(before))[first:][:_RECEIVERS_SHOWN]
    with figure(path_of("receiver_stacks"), title, (13, 7)) as drawing:
        grid = drawing.subplots(1, 2, sharey=True)
        for axes, stacks, name in zip(grid, (before, after), ("before", "after"), strict=True):
            show_traces(axes, rows + 1.0, axis.times, normalised(stacks[rows]))
            axes.set(title=f"Receiver stacks {name}", xlabel="Receiver, counted from the west")
        grid[0].set_ylabel("Time after moveout (s)")
    with figure(path_of("delays"), title, (13, 5.5)) as drawing:
        for axes, (name, (xy, delays)) in zip(drawing.subplots(1, 2), maps.items(), strict=True):
            limit = max(1000 * np.abs(delays).max(), 1)
            colours = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
            show_points(axes, xy, 1000 * delays, f"{name} delays", "Late by (ms)", **colours)
