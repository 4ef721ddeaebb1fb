"""Downward continuation of some frequencies of a stack through some slabs, with imaging in each."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft

from ..._backends import Backend, as_float32, beside, column
from ..._backends.arithmetic import fft_along, matmul, module_of, phasors, rows_of
from ..._core.tables import rows_by_key
from ..._core.types import Array

# Set by trial; benchmarks/fullwave checks them.
WHOLE_DIP = float(np.sin(np.radians(70)))  # the sine of the steepest dip that is kept in full
_RING_PHASE = 0.5  # radians from one ring to the next, at the edge of the aperture
_SURROUNDED = 0.75  # of its neighbours, that an empty bin needs to take their whole mean


@dataclass(frozen=True)
class Plane:
    """The padded map of the bins, and its wavenumbers in rings of one size."""

    shape: tuple[int, int]
    is_live: Array  # for each of the survey's own bins
    rings: list[Array]
    sizes: Array  # of each ring's wavenumbers, in radians a metre
    spreading: tuple[Array, Array]  # matrices that interpolate from the lattice, along each axis

    @classmethod
    def of(
        cls, shape: tuple[int, int], is_live: Array, spacing: tuple[float, float], aperture: float,
        lattice: tuple[Array, Array],
    ) -> "Plane":  # fmt: skip
        across, along = (
            2 * np.pi * fft.fftfreq(*each) for each in zip(shape, spacing, strict=True)
        )
        sizes = np.hypot(across[:, None], along).ravel()
        rings = rows_by_key(np.rint(sizes * aperture / _RING_PHASE))[1]
        means = np.array([sizes[ring].mean() for ring in rings])
        first, second = map(_spreading, lattice, shape)
        return cls(shape, is_live, rings, means, (first, second))

    def wavefield(self, slices: Any) -> Any:
        """Frequency slices, in wavenumber.

        Empty bins take from their neighbours, and edges fade.
        """
        widths = [(0, whole - n) for whole, n in zip(self.shape, self.is_live.shape, strict=True)]
        field = np.pad(slices, [*widths, (0, 0)])
        live = np.pad(self.is_live, widths)
        field = field.reshape(live.size, -1)
        steps = [
            (a, b) for a in (-1, 0, 1) for b in (-1, 0, 1) if (a or b) and (len(live) > 1 or not a)
        ]
        for _ in range(2):
            counts = np.sum([np.roll(live, step, (0, 1)) for step in steps], axis=0)
            rows, columns = np.nonzero(~live & (counts > 0))
            near = [
                np.ravel_multi_index((rows + a, columns + b), live.shape, "wrap") for a, b in steps
            ]
            weights = 1 / np.maximum(counts[rows, columns], _SURROUNDED * len(steps))
            filled = rows_of(field, np.array(near)).sum(axis=0) * column(field, weights)
            field[beside(field, rows * live.shape[1] + columns)] = filled
            live[rows, columns] = True
        return fft_along(field.reshape(*self.shape, -1), (0, 1))


def _spreading(knots: Array, whole: int) -> Array:
    bins = np.arange(whole)  # half of the padding lies before the first bin
    places = np.interp(bins, knots, np.arange(len(knots))) * (2 * bins <= whole + knots[-1])
    return np.maximum(1 - np.abs(places[:, None] - np.arange(len(knots))), 0)


@dataclass(frozen=True)
class Slab:
    """Some samples of the image.

    They count from the first column of the tables that it comes with.
    """

    samples: slice
    steepest: int  # of the slopes that reach it
    is_imaged: bool  # it is not above the record
    # Where the velocity changes with place: the top of the slab before; the lattice's excess in the
    # sum of (v / 2)² dt since that slab's middle; and the mean (v / 2)² there.
    change: tuple[int | None, Array, float] | None


@dataclass(frozen=True)
class Descent:
    """A job. It gives the `image` of its slabs, and the `field` below them."""

    plane: Plane
    field: Any  # (inlines, crosslines, frequencies)
    is_transformed: bool  # to wavenumber, by an earlier descent
    omega: Array
    slope_step: float  # s/m
    intercept: Any  # these two are (slopes, samples)
    weight: Any
    slabs: list[Slab]
    is_last: bool

    def __call__(self, backend: Backend) -> dict[str, Any]:
        field = backend.send(self.field)
        field = field if self.is_transformed else self.plane.wavefield(field)
        intercept = backend.send(self.intercept)
        weight = backend.send(self.weight)
        longest = max(slab.samples.stop - slab.samples.start for slab in self.slabs)
        rings = _Rings(self, field, backend.samples_at_once // (4 * len(self.omega) * longest))
        images = []
        inlines, crosslines = self.plane.is_live.shape
        for slab in self.slabs:
            delays = intercept[:, slab.samples]
            if slab.change:
                above, excess, squared = slab.change
                descent = delays[:, 0] - (0 if above is None else intercept[:, above])
                field = field * rings.spread(phasors(rings.omega * descent.take(rings.slopes)))
                field = rings.corrected(field, excess, squared)
                delays = delays - delays[:, :1]
            if slab.is_imaged:
                image = rings.imaged(field, delays, weight[:, slab.samples], slab.steepest)
                image = fft_along(image, (0,), inverse=True)[:inlines]
                images.append(fft_along(image, (1,), inverse=True)[:, :crosslines].real)
        return {"image": np.concatenate(images, axis=2)} | (
            {} if self.is_last else {"field": field}
        )


class _Rings:
    """The wavenumbers in rings of one size, which share their operator."""

    def __init__(self, job: Descent, like: Any, together: int) -> None:
        plane = job.plane
        together = max(together, 1)
        slopes = plane.sizes[:, None] / np.maximum(job.omega, 1e-9) / job.slope_step
        self._table = np.rint(slopes).clip(0, len(job.intercept) - 1).astype(np.int32)
        self.slopes = beside(like, self._table)
        self.omega = beside(like, job.omega, np.float32)
        self._squares = (self.slopes.astype(np.float32) * np.float32(job.slope_step)) ** 2
        self._spreading = [beside(like, each, np.float32) for each in plane.spreading]
        counts = np.array([len(ring) for ring in plane.rings])
        members = np.concatenate(plane.rings)
        ring_of = np.arange(len(counts)).repeat(counts)
        firsts = counts.cumsum() - counts
        # Each ring is filled up to the greatest of its group, with wavenumbers that go unused.
        starts = range(0, len(counts), together)
        widths = np.maximum.reduceat(counts, starts).repeat(together)[: len(counts)]
        self._edges = np.append(0, widths.cumsum())
        slots = self._edges[ring_of] + np.arange(len(members)) - firsts[ring_of]
        filled = np.zeros(self._edges[-1], int)
        order = members.argsort()
        filled[slots] = members
        self._groups: list[slice] = [
            slice(first, min(first + together, len(counts))) for first in starts
        ]
        self._members, self._slot_of, self._ring_of = (
            beside(like, table, np.int32) for table in (filled, slots[order], ring_of[order])
        )
        self._shape = plane.shape

    def spread(self, of_rings: Any) -> Any:
        return of_rings.take(self._ring_of, axis=0).reshape(*self._shape, -1)

    def corrected(self, field: Any, excess: Array, squared: float) -> Any:
        """The `field` after each place's own phase shift, as in phase shift plus interpolation.

        The shift is read from the parabola through those of the slowest, the mean and the fastest
        place.
        """
        if (most := float(np.abs(excess).max())) == 0:
            return field
        squares = np.minimum(self._squares, WHOLE_DIP**2 / max(squared, 1.0))
        turns = phasors(-most * self.omega * squares / (2 * np.sqrt(1 - squares * squared)))
        across, along = self._spreading
        fraction = matmul(matmul(across, beside(field, excess / most, np.float32)), along.T)
        odd, even = (
            fft_along(field * self.spread(part), (0, 1), inverse=True)
            for part in (1j * turns.imag, turns.real - 1)
        )
        even *= fraction[..., None]
        even += odd
        even *= fraction[..., None]
        field += fft_along(even, (0, 1))
        return field

    def imaged(self, field: Any, delays: Any, weights: Any, steepest: int) -> Any:
        """The imaging condition: a sum over frequencies for each sample, on the last axis."""
        field = field.reshape(-1, field.shape[2])
        found = module_of(field).zeros((self._edges[-1], delays.shape[1]), np.complex64)
        delays, weights = (as_float32(table) for table in (delays, weights))
        for rings in self._groups:
            low = int((self._table[rings.start] > steepest).sum())  # lower ones cannot travel
            if low == field.shape[1]:
                break
            rows = self.slopes[rings, low:]
            slots = slice(self._edges[rings.start], self._edges[rings.stop])
            operators = phasors(delays.take(rows, axis=0) * self.omega[low:, None])
            operators *= weights.take(rows, axis=0)
            waves = field.take(self._members[slots], axis=0)[:, low:]
            images = matmul(waves.reshape(len(rows), -1, rows.shape[1]), operators)
            found[slots] = images.reshape(-1, delays.shape[1])
        return found.take(self._slot_of, axis=0).reshape(*self._shape, -1)
