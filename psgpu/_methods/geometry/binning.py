"""Derives the bins from the survey's geometry."""

import numpy as np

from ..._core.acquisition import Acquisition
from ..._core.checks import number
from ..._core.errors import InputError
from ..._core.grid import Bins, CrookedLine, Grid, distinct, station_spacing, unit_vectors
from ..._core.room import require_memory
from ..._core.types import Array
from ..._options.common import Binning

# Limits on input.
MOST_BINS = 2 * 10**7

# Sizes, which set time and memory and not results.
_BYTES_A_BIN = 120  # for its centre, its datum and its block
_MOST_CELLS = 4e6  # that place a crooked line's bins

# Conventions.
_LEAST_BIN = 0.01  # metres
_NARROW = 0.05  # of its length: stations that stray less from a path lie on a line

# Set by trial; tests/commands/test_stack.py checks them.
_EDGE = 0.04  # bins: a point so near to an edge may round to either side
_OFF_CENTRE = 0.3  # the cost of lying a bin from the centre, where that of an edge is 1
_ANY_SHIFT = 0.02  # the cost of a grid that is not on round coordinates


def survey_bins(traces: Acquisition, fraction: float, options: Binning) -> Bins:
    """The bins of a straight line, a crooked line or an area, as the stations suggest.

    With one bin size, PP and PS get the same bins. `fraction` sets only the default size.
    """
    sources, receivers = (distinct(xy[traces.live])[0] for xy in (traces.source, traces.receiver))
    spacing = station_spacing(receivers) or station_spacing(sources)
    if options.bin is None and spacing is None:
        raise InputError(f"{traces.name}: there is only one receiver. Give --bin METRES.")
    size = round(spacing * fraction, 1) if options.bin is None and spacing else options.bin
    size = number("--bin", size or 0, least=_LEAST_BIN)
    if options.grid:
        east, north, azimuth, inlines, crosslines = options.grid
        return _checked(Grid((east, north), azimuth, (size, size), (int(inlines), int(crosslines))))

    kind = options.geometry
    stations = np.vstack([receivers, sources])
    rows = np.flatnonzero(traces.live)
    # Conversion points lie between the midpoints and the receivers.
    reached = np.vstack([traces.conversion_points(0.5, rows), receivers])
    sample = np.vstack(
        [traces.conversion_points(f, rows[:: len(rows) // 20_000 + 1]) for f in (0.5, 2 / 3)]
    )
    azimuth, path, scatter = _line_through(stations, spacing or size)
    length = np.hypot(*np.diff(path, axis=0).T).sum()
    if kind == "3d" or (kind == "auto" and scatter > min(2 * (spacing or size), _NARROW * length)):
        return _covering(reached, sample, _layout_azimuth(receivers, sources), size, line=False)
    if np.ptp(path @ unit_vectors(azimuth)[1]) <= 2 * size:
        return _covering(reached, sample, azimuth, size, line=True)
    return _crooked(path, stations, azimuth, size)


def _checked(grid: Grid) -> Grid:
    if grid.size > MOST_BINS:
        raise InputError(
            f"bins of {grid.spacing[0]:g} m make a grid of {grid.shape[0]:,} x {grid.shape[1]:,}, "
            f"over the limit of {MOST_BINS:,}. Use larger bins, and check for stray coordinates."
        )
    what = "a grid of {:,} x {:,} bins".format(*grid.shape)
    require_memory(_BYTES_A_BIN * grid.size, what, "Use a larger --bin.")
    return grid


def _line_through(stations: Array, spacing: float) -> tuple[float, Array, float]:
    """The stations' main azimuth, a smooth path through them, and how far they stray from it."""
    centred = stations - stations.mean(axis=0)
    direction = np.linalg.eigh(centred.T @ centred)[1][:, 1]
    direction *= np.sign(direction[np.abs(direction).argmax()])
    azimuth = round(float(np.degrees(np.arctan2(*direction))), 6)
    along, across = unit_vectors(azimuth) @ stations.T
    steps = np.linspace(along.min(), along.max(), int(np.clip(np.ptp(along) / spacing, 1, 1e5)) + 1)
    nearest = np.rint(np.interp(along, steps, np.arange(len(steps)))).astype(int)
    counts = np.bincount(nearest, minlength=len(steps))
    means = np.bincount(nearest, across, len(steps))[counts > 0] / counts[counts > 0]
    middle = np.interp(steps, steps[counts > 0], means)
    if len(middle) >= 9:
        middle = _running_line(middle, 9)
    scatter = np.percentile(np.abs(across - np.interp(along, steps, middle)), 90)
    return azimuth, np.column_stack([steps, middle]) @ unit_vectors(azimuth), float(scatter)


def _running_line(values: Array, width: int) -> Array:
    """A Savitzky-Golay smoother of the first order. SciPy's own would be slow to import."""
    half = width // 2
    steps = np.arange(width)
    first, last = (
        np.polyval(np.polyfit(steps, end, 1), steps) for end in (values[:width], values[-width:])
    )
    return np.concatenate(
        [first[:half], np.convolve(values, np.ones(width) / width, "valid"), last[-half:]]
    )


def _layout_azimuth(receivers: Array, sources: Array) -> float:
    """The azimuth of a 3D survey's receiver lines, from 0 up to 180 degrees."""
    from scipy.spatial import KDTree

    stations = receivers if len(receivers) > 3 else sources
    if len(stations) < 2:
        return 90.0
    steps = stations[KDTree(stations).query(stations, 2)[1][:, 1]] - stations
    angles = np.arctan2(*steps.T)
    # Four times the angle is the same for both axes of a square layout.
    angle = np.angle(np.exp(4j * angles).sum()) / 4
    angle += np.pi / 2 * (np.cos(2 * (angles - angle)).mean() < 0)
    return round(float(np.degrees(angle)), 2) % 180


def _covering(points: Array, sample: Array, azimuth: float, size: float, line: bool) -> Grid:
    """The grid that covers the `points`. A line has one row of bins, wide enough for them all."""
    axes = unit_vectors(azimuth)
    local = points @ axes.T / size
    shifts = np.array([_best_shift(column) for column in axes @ sample.T / size])
    low, high = (np.floor(end - shifts + 0.501) for end in (local.min(axis=0), local.max(axis=0)))
    corner = (low + shifts) * size
    counts = high - low + 1
    width = size
    if line:
        corner[1] = size * (local[:, 1].min() + local[:, 1].max()) / 2
        counts[1] = 1
        width = 2 * size * (np.ptp(local[:, 1]) + 1)
    east, north = (corner @ axes).tolist()
    return _checked(
        Grid((east, north), azimuth, (size, float(width)), (int(counts[1]), int(counts[0])))
    )


def _best_shift(places: Array) -> float:
    """The shift (bins) that keeps edges off the rows of points, which rounding would split."""
    shifts = np.append(0, (places[0] + np.arange(24) / 24 + 0.5) % 1 - 0.5)
    off_centre = np.abs((places - shifts[:, None] + 0.5) % 1 - 0.5)
    cost = (np.exp(-(((0.5 - off_centre) / _EDGE) ** 2)) + _OFF_CENTRE * off_centre**2).mean(axis=1)
    return float(shifts[np.argmin(cost + _ANY_SHIFT * (shifts != 0))])


def _crooked(path: Array, stations: Array, azimuth: float, size: float) -> CrookedLine:
    from scipy.spatial import KDTree

    run = np.append(0, np.cumsum(np.hypot(*np.diff(path, axis=0).T)))
    # No finer than a few million cells allow.
    extent = np.ptp(stations @ unit_vectors(azimuth).T, axis=0) + 2 * size
    cell = max(size / 6, min(np.sqrt(extent.prod() / _MOST_CELLS), size / 2))
    padded = np.vstack([stations + size * unit_vectors(azimuth).sum(axis=0) * s for s in (-1, 1)])
    cells = _covering(padded, stations[:1], azimuth, cell, line=False)
    centres = np.transpose(
        [np.interp(np.arange(0, run[-1] + size / 2, size), run, c) for c in path.T]
    )
    nearest = KDTree(centres).query(cells.centres(np.arange(cells.size)), workers=-1)[1]
    return CrookedLine(centres, (size, size), cells, nearest.astype(np.int32))
