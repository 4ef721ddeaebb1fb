"""Values on the map."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._core.grid import Bins, Grid, unit_vectors
from .._core.types import Array


def map_axes(axes: Axes, title: str) -> None:
    axes.set(title=title, xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.ticklabel_format(style="plain")
    axes.xaxis.set_major_locator(MaxNLocator(4))


def show_bins(
    axes: Axes, bins: Bins, values: Array, title: str, label: str, **options: Any
) -> None:
    """A map of a 3D grid, or a profile along a line. Empty bins are blank."""
    if not isinstance(bins, Grid) or bins.shape[0] == 1:
        axes.plot(bins.spacing[0] * np.arange(bins.size), values, drawstyle="steps-mid", lw=1)
        axes.set(title=title, xlabel="Distance along the line (m)", ylabel=label, ylim=(0, None))
        axes.grid()
        return
    across, along = np.indices((bins.shape[0] + 1, bins.shape[1] + 1)) - 0.5
    corners = bins.origin + (np.dstack([along, across]) * bins.spacing) @ unit_vectors(bins.azimuth)
    shown = np.where(values > 0, values, np.nan).reshape(bins.shape)
    mesh = axes.pcolormesh(corners[..., 0], corners[..., 1], shown, rasterized=True, **options)
    axes.figure.colorbar(mesh, ax=axes, label=label)
    map_axes(axes, title)


def along_line(xy: Array) -> Array | None:
    """Each point's distance along the line, or None if they cover an area."""
    centred = xy - xy.mean(axis=0)
    spreads, directions = np.linalg.eigh(centred.T @ centred)
    along = centred @ (directions[:, 1] * (np.sign(directions[:, 1].sum()) or 1))
    return along - along.min() if len(xy) > 2 and spreads[0] < 1e-3 * spreads[1] else None


def show_points(
    axes: Axes, xy: Array, values: Array, title: str, label: str, **options: Any
) -> None:
    if (along := along_line(xy)) is not None:  # a line reads better as a profile
        axes.plot(np.sort(along), values[np.argsort(along)], ".-", lw=0.8, ms=3)
        axes.set(
            title=title,
            xlabel="Distance along the line (m)",
            ylabel=label,
            ylim=(options.get("vmin"), options.get("vmax")),
        )
        axes.grid()
        return
    options.setdefault("s", float(np.clip(12_000 / len(xy), 4, 260)))
    dots = axes.scatter(xy[:, 0], xy[:, 1], c=values, linewidths=0.2, edgecolors="0.4", **options)
    axes.figure.colorbar(dots, ax=axes, label=label)
    map_axes(axes, title)
