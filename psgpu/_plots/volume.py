"""Maps, or sections along a line, of the smoothed volumes."""

from pathlib import Path
from typing import Any

import numpy as np

from .._core.types import Array
from .._methods.velocity.volume import Volume
from .display import GAMMA, colour_range
from .maps import show_points
from .style import figure, sparing_the_result

_LEAST_RANGE = 0.1  # of the usual value
_SHOWN = {"v_ps": "PS velocity (m/s)", "gamma0": f"{GAMMA}0", "gamma0_sigma": f"{GAMMA}0 sigma"}


@sparing_the_result()
def draw_volume(path: Path, title: str, volume: Volume) -> None:
    def colours(name: str, values: Array) -> dict[str, Any]:
        if name == "gamma0_sigma":
            return {"vmin": 0, "vmax": max(colour_range(values, 0)["vmax"], 0.05)}
        return colour_range(values, _LEAST_RANGE * float(np.nanmedian(np.nan_to_num(values))))

    centred = volume.xy - volume.xy.mean(axis=0)
    _, spreads, directions = np.linalg.svd(centred, full_matrices=False)
    if spreads[1] < 0.05 * spreads[0]:
        along = centred @ directions[0] * np.sign(directions[0][np.abs(directions[0]).argmax()])
        order = np.argsort(along)
        with figure(path, title, (14, 6)) as drawing:
            grid = drawing.subplots(1, 3, sharey=True)
            for axes, (name, label) in zip(grid, _SHOWN.items(), strict=True):
                values = volume.values[name][order].T
                mesh = axes.pcolormesh(
                    along[order] - along.min(),
                    volume.times,
                    values,
                    rasterized=True,
                    **colours(name, values),
                )
                drawing.colorbar(mesh, ax=axes, label=label)
                axes.set(title=label, xlabel="Distance along the line (m)")
            grid[0].set_ylabel("PS time (s)")
            grid[0].invert_yaxis()
        return
    count = len(volume.event_times)
    with figure(path, title, (14, 3.7 * count + 0.5)) as drawing:
        grid = drawing.subplots(count, 3, squeeze=False)
        for row, time in zip(grid, volume.event_times, strict=True):
            at = np.abs(volume.times - time).argmin()
            for axes, (name, label) in zip(row, _SHOWN.items(), strict=True):
                heading = f"{label} at {volume.times[at]:.2f} s"
                values = volume.values[name][:, at]
                show_points(
                    axes, volume.xy, values, heading, label, marker="s", **colours(name, values)
                )
