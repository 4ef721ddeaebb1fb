"""psgpu fold: where a survey's traces reflect, by midpoint, ACP and CCP."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import minimum_filter, uniform_filter

from .._core.checks import number
from .._core.grid import Bins, conversion_points
from .._core.physics import asymptotic_fraction, conversion_point
from .._core.types import Array
from .._io.output import provenance, staged_folder, table_rows, write_csv
from .._io.traces import Traces
from .._methods.geometry.binning import BinOptions, survey_bins
from .._options.figures import FigureOptions
from .._options.reading import ReadOptions

OUTPUTS = ("fold.csv", "figures")


def fold_of(bins: Bins, points: Array) -> Array:
    located = bins.locate(points)
    return np.bincount(located[located >= 0], minlength=bins.size)


def unevenness(bins: Bins, fold: Array) -> float:
    """The rms departure of fold from its local mean, as a share of it, away from the edges."""
    grid = fold.reshape(bins.shape).astype(float)
    mean = uniform_filter(grid, 4, mode="nearest")
    inner = (
        minimum_filter(mean, 5, mode="nearest") >= 0.5 * np.percentile(mean[mean > 1e-9], 75)
        if fold.any()
        else mean > 0
    )
    return float(np.sqrt(np.mean((grid[inner] / mean[inner] - 1) ** 2))) if inner.any() else 0.0


def fold_files(
    paths: Sequence[Path],
    output: Path,
    *,
    gamma: float,
    depths: Sequence[float],
    max_offset_depth: float | None,
    binning: BinOptions,
    reading: ReadOptions,
    figures: FigureOptions,
    force: bool = False,
) -> dict[str, Any]:
    """Returns the summary that run.json records. Only headers are read."""
    fraction = asymptotic_fraction(number("--gamma", gamma, least=1))
    parameters = {"inputs": list(paths), "gamma": gamma, "depths": depths, **asdict(binning)}
    parameters |= {"max_offset_depth": max_offset_depth, "reading": asdict(reading)}
    record = provenance("fold", parameters, "numpy")
    with staged_folder(output, OUTPUTS, paths, force, record) as folder:
        traces = Traces(paths, reading, if_mixed="first")
        geometry, rows = traces.geometry, np.flatnonzero(traces.live)
        bins = survey_bins(traces, fraction, binning)
        best = survey_bins(traces, fraction, replace(binning, bin=None, grid=None))
        source, ray = geometry.source[rows], (geometry.receiver - geometry.source)[rows]
        offsets = np.hypot(*ray.T)
        acp = conversion_points(geometry, fraction, rows)
        folds = {"midpoint": fold_of(bins, source + ray / 2), "acp": fold_of(bins, acp)}
        for depth in depths or [round(offsets.max() * share, -1) or 10.0 for share in (0.25, 0.75)]:
            number("--depth", depth, above=0)
            kept = offsets <= (max_offset_depth or np.inf) * depth
            shares = conversion_point(offsets[kept], depth, depth, gamma) / np.maximum(
                offsets[kept], 1e-9
            )
            folds[f"ccp_{depth:g}"] = fold_of(bins, source[kept] + shares[:, None] * ray[kept])
        inline, crossline = np.divmod(np.arange(bins.size), bins.shape[1])
        x, y = bins.centres(np.arange(bins.size)).T
        table = table_rows(inline=inline + 1, crossline=crossline + 1, x=x, y=y, **folds)
        write_csv(folder / "fold.csv", list(table[0]), table)
        record["summary"] = summary = {
            "bin": bins.spacing[0],
            "best_bin": best.spacing[0],
            "best_bin_unevenness": unevenness(best, fold_of(best, acp)),
            "folds": [
                {"binning": name, "greatest": int(fold.max()), "unevenness": unevenness(bins, fold)}
                for name, fold in folds.items()
            ],
        }
        if figures.figures:
            from .._plots.prepare import draw_fold, draw_offsets

            title = f"{paths[0].name}: {bins.spacing[0]:g} m bins, Vp/Vs {gamma:g}"
            draw_fold(folder / "figures" / f"fold.{figures.figure_format}", title, bins, folds)
            path = folder / "figures" / f"offsets.{figures.figure_format}"
            draw_offsets(path, paths[0].name, offsets, geometry.azimuths[rows])
    return summary
