"""Whether the traces of a stack fill a grid or follow a line, from their positions alone."""

import numpy as np
from scipy.spatial import KDTree

from ..._core.grid import distinct
from ..._core.types import Array

# Set by trial; tests/io/test_foreign_stacks.py checks them.
_AREAL = 0.25  # of a volume's traces lie in a full block of 2 by 2. With 30% of holes, 0.7 do.
_CONE = np.radians(20)  # round an axis, in which the next trace along it lies
_OFF_CENTRE = 0.35  # bins from its node, past which a trace does not fit a grid
_FITTING = 0.95  # of the traces must fit
_FIRST_RADIUS = 3  # of the narrower bins from the middle, over which a grid is first fitted
_JUMP = 3.0  # times a line's usual step
_ROUNDING = 1.5  # metres by which whole-number coordinates can change a step
_APART = 8  # traces along a line, at which two should no longer be nearest neighbours

# Sizes, which set time and memory and not results.
_SAMPLED = 32  # traces, whose neighbours give the first axes


def counted_from_zero(numbers: Array) -> Array:
    """Line numbers, shaped (traces, 2), in their own steps from the first."""
    numbers = numbers.astype(np.int64) - numbers.min(axis=0)
    return numbers // np.maximum(np.gcd.reduce(numbers), 1)


def is_areal(numbers: Array) -> bool:
    """Whether those line numbers fill an area, one trace to a bin, and do not just cross it."""
    index = counted_from_zero(numbers)
    width = index[:, 1].max() + 2
    keys = index[:, 0] * width + index[:, 1]
    if len(np.unique(keys)) < len(keys):
        return False
    corners = np.array([0, 1, width, width + 1])
    blocks = keys[np.isin(keys[:, None] + corners, keys).all(axis=1)]
    return len(np.unique(blocks[:, None] + corners)) > _AREAL * len(keys)


def affine_fit(given: Array, wanted: Array) -> Array:
    """The least-squares map from rows of `given`, with a column of ones, to those of `wanted`."""
    centre = given.mean(axis=0)
    fit = np.linalg.lstsq(given - centre, wanted - wanted.mean(axis=0))[0]
    return np.vstack([fit, wanted.mean(axis=0) - centre @ fit])


def follows(numbers: Array, xy: Array) -> bool:
    """Whether the positions lie in the bins that those line numbers give, on a square grid."""
    index = counted_from_zero(numbers)
    fit = affine_fit(index, xy)
    sides = np.hypot(*fit[:2].T)
    if not sides.all() or abs(fit[0] @ fit[1]) > np.sin(_CONE) * sides.prod():
        return False
    misses = np.abs((xy - index @ fit[:2] - fit[2]) @ np.linalg.inv(fit[:2])).max(axis=1)
    return bool(np.mean(misses < 1) >= _FITTING)


def lattice(xy: Array) -> Array | None:
    """Each position's two indices, if they fill a regular grid. The first changes more slowly.

    The axes come from near neighbours, and are refitted over twice the distance until all are in,
    so that the rounding of coordinates cannot add up to a whole bin.
    """
    xy = xy - xy[np.hypot(*(xy - np.median(xy, axis=0)).T).argmin()]
    if (axes := _first_axes(xy)) is None:
        return None
    fit = np.vstack([axes, np.zeros(2)])
    distances = np.hypot(*xy.T)
    radius = _FIRST_RADIUS * np.hypot(*axes.T).min()
    is_near = np.zeros(len(xy), bool)
    while abs(np.linalg.det(fit[:2])) > 0:
        places = (xy - fit[2]) @ np.linalg.inv(fit[:2])
        index = np.rint(places).astype(np.int64)
        if is_near.all():
            fits = np.mean(np.abs(places - index).max(axis=1) < _OFF_CENTRE) >= _FITTING
            return _in_file_order(index) if fits and is_areal(index) else None
        is_near = distances <= radius
        # As a correction, so that an axis along which no trace is near yet stays as it is.
        fit += affine_fit(index[is_near], (xy - index @ fit[:2] - fit[2])[is_near])
        radius *= 2
    return None


def _first_axes(xy: Array) -> Array | None:
    """The steps to the next trace along each of two axes at right angles."""
    points = xy @ np.array([1, 1j])
    if len(distinct(xy)[0]) < max(len(xy), 4):
        return None
    some = np.random.default_rng(0).permutation(len(xy))[:_SAMPLED]
    nearest = points[KDTree(xy).query(xy[some], 2)[1][:, 1]] - points[some]
    heading = np.exp(1j * np.angle(np.sum((nearest / np.abs(nearest)) ** 4)) / 4)
    steps = []
    for axis in (heading, 1j * heading):
        found = np.array([_next_along((points - points[row]) / axis) for row in some])
        found = found[np.isfinite(found)]
        if 2 * len(found) < len(some):
            return None
        usual = found[np.abs(found) < (1 + _OFF_CENTRE) * np.percentile(np.abs(found), 25)]
        steps.append(usual.mean() * axis)
    return np.column_stack([np.real(steps), np.imag(steps)])


def _next_along(rays: Array) -> complex:
    """The shortest of those complex rays that lies about the real axis, made to point along it."""
    rays = rays[np.abs(rays.imag) < np.tan(_CONE) * np.abs(rays.real)]
    if not len(rays):
        return np.nan
    ray = rays[np.abs(rays).argmin()]
    return complex(ray * np.sign(ray.real))


def _in_file_order(index: Array) -> Array:
    """From zero, with each axis turned to rise through the file."""
    index = index[:, np.argsort(np.count_nonzero(np.diff(index, axis=0), axis=0), kind="stable")]
    index = index * np.where(np.sign(np.diff(index, axis=0)).sum(axis=0) < 0, -1, 1)
    return index - index.min(axis=0)


def is_a_path(numbers: Array, xy: Array) -> bool:
    """Whether the positions go on evenly with the numbers, and do not fold back."""
    order = np.argsort(numbers)
    xy = xy[order]
    counts = np.diff(numbers[order])
    if not counts.all():
        return False
    if len(xy) < 3:
        return True
    lengths = np.hypot(*np.diff(xy, axis=0).T)
    unit = np.median(lengths / counts)
    is_long = lengths > _JUMP * unit * counts + _ROUNDING
    is_short = unit * counts > _JUMP * (lengths + unit * counts.min())
    nearest = KDTree(xy).query(xy, min(len(xy), 5))[1]
    is_beside = (np.abs(nearest - np.arange(len(xy))[:, None]) > _APART).any(axis=1)
    return bool(unit and not (is_long | is_short).any() and 2 * is_beside.sum() < len(xy))


def along_straight_line(xy: Array) -> Array | None:
    """Each position's index, if they lie at even steps on a straight line, with gaps or none."""
    xy = xy - xy.mean(axis=0)
    along, across = np.linalg.svd(xy, full_matrices=False)[2] @ xy.T
    order = np.argsort(along)
    gaps = np.diff(along[order])
    if not (step := np.median(gaps)) or np.abs(across).max() > step:
        return None
    if (is_usual := np.abs(gaps / step - 1) <= _OFF_CENTRE).any():
        step = gaps[is_usual].mean()
    index = np.zeros(len(xy), np.int64)
    index[order[1:]] = np.cumsum(np.rint(gaps / step))
    return index if is_a_path(index, xy) else None
