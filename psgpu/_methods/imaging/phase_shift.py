"""Post-stack time migration, by phase shift.

A plane wave of slope p in the stack reaches the image at time t with the delay `intercept(p, t)`.
That is traced once, for a P leg and an S leg that start and end together. All wavenumbers of one
size share their operator, so a whole ring of them is imaged by one product of matrices. Where the
velocity changes with place, the wavefield is carried down in slabs, and corrected after each.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft, ndimage

from ..._core.axes import TimeAxis
from ..._core.progress import Progress, part_of
from ..._core.tables import rows_by_key
from ..._core.types import Array
from ..signal.filters import cosine_taper
from .depth_matched import DepthMatchedVelocities

_WHOLE_DIP, _NO_DIP = np.sin(np.radians([70, 82]))
_SLOPES, _RAYS = 8192, 400
_TIME_PAD = 0.25  # of the record
_RING_PHASE = 0.5  # radians from one ring to the next, at the edge of the aperture
_SLAB_SLIP = 0.003  # seconds: a slab's length, times the share by which velocity squared varies
_LONGEST_SLAB = 128  # samples
_OPERATOR_SIZE = 2**19  # elements at a time
_LEFT_OUT = 1e-6  # the share of the energy, at the highest frequencies
_LATTICE = 400  # places at which velocities are read
Store = Callable[[tuple[int, ...], type], Array]  # makes an array of zeros, perhaps on disk


def lattice(shape: Sequence[int]) -> tuple[Array, Array]:
    """The inlines and crosslines at which to read the velocities."""
    most = _LATTICE // 4 if shape[0] == 1 else int(_LATTICE**0.5)
    across, along = (np.rint(np.linspace(0, n - 1, min(n, most))).astype(int) for n in shape[:2])
    return across, along


@dataclass(frozen=True)
class _Rays:
    """Shaped (slopes, samples)."""

    step: float  # between slopes, in s/m
    intercept: Array
    weight: Array  # falls to 0 at steep dips, at the aperture and at the end of the record


def _traced(times: Array, legs: Array, aperture: float, record: tuple[float, float]) -> _Rays:
    """`legs` is (2, 2, times): the vertical time, and the sum of v² dt, of each leg. Rays fade
    between the two times in `record`."""
    spent, moments = np.diff(legs, prepend=0).clip(1e-9)
    speeds = np.sqrt(moments / spent).clip(1.0)
    reflecting = speeds.prod(axis=0) / speeds.sum(axis=0)
    deep = (spent > 1e-8).all(axis=0)
    step = 1 / (reflecting[deep].min() if deep.any() else 1e3) / (_SLOPES - 1)
    slopes, sines = step * np.arange(_SLOPES), np.sin(np.linspace(0, np.radians(88), _RAYS))
    intercept, weight = np.zeros((2, len(times), _SLOPES), np.float32)
    intercept[:], weight[:] = times[:, None], 1
    # Each leg's rays reach as far as the fastest rock above allows, so they are traced anew there.
    fastest = np.maximum.accumulate(np.where(spent > 1e-8, speeds, 1), axis=1)
    reach, delay, rays = np.zeros((3, 2, _RAYS))
    for index in range(len(times)):
        for leg in (0, 1):
            wanted = sines / fastest[leg, index]
            if wanted[-1] != rays[leg, -1]:
                reach[leg], delay[leg] = (
                    np.interp(wanted, rays[leg], v[leg]) for v in (reach, delay)
                )
                rays[leg] = wanted
            cosines = np.sqrt(1 - (min(speeds[leg, index], fastest[leg, index]) * wanted) ** 2)
            reach[leg] += moments[leg, index] * wanted / cosines
            delay[leg] += spent[leg, index] * (cosines - 1)
        if not deep[index]:
            continue
        slope, early = (v[0] + np.interp(reach[0], reach[1], v[1]) for v in (rays, delay))
        arrival = times[index] + early + slope * reach[0]
        kept = (
            cosine_taper((_NO_DIP - slope * reflecting[index]) / (_NO_DIP - _WHOLE_DIP))
            * cosine_taper((aperture - reach[0]) / (0.15 * aperture))
            * cosine_taper((record[1] - arrival) / (record[1] - record[0]))
        )
        intercept[index] += np.interp(slopes, slope, early)
        weight[index] = np.interp(slopes, slope, kept, right=0)
    weight[:, -1] = 0  # all steeper slopes read this
    return _Rays(step, intercept.T.copy(), weight.T.copy())


class PhaseShift:
    def __init__(
        self,
        shape: tuple[int, int, int],
        spacing: tuple[float, float],
        axis: TimeAxis,
        velocities: list[DepthMatchedVelocities],
        aperture: float | None,
    ) -> None:
        """`velocities` are those on the `lattice`, inline by inline."""
        self._shape, self._spacing, self._axis = shape, spacing, axis
        self._lead = max(round(axis.start / axis.dt), 0)  # samples above the record
        self._times = axis.start + axis.dt * np.arange(-self._lead, axis.samples)
        each = [v.legs(np.maximum(self._times, 0))[:2] for v in velocities]
        legs = np.array([(times, times * speeds**2) for times, speeds in each])
        self._legs = legs.mean(axis=0)
        # The sum of (v / 2)² dt of the hyperbola that a diffraction follows near its top.
        moments = legs[:, 1].prod(axis=1) / (legs[:, 1].sum(axis=1) + 1e-9)
        self._mean = self._legs[1].prod(axis=0) / (self._legs[1].sum(axis=0) + 1e-9)
        excess = (moments - self._mean).reshape(*map(len, lattice(shape)), -1)
        # A median keeps a steady trend, and drops the wild functions that low fold gives.
        for along, count in enumerate(excess.shape[:2]):
            excess = ndimage.median_filter(excess, count // 6 | 1, mode="nearest", axes=along)
        self._excess = excess
        widest = max((n - 1) * step for n, step in zip(shape[:2], spacing, strict=True))
        needed = np.sqrt(moments[:, -1].max() * max(axis.end, 0))
        self.aperture = float(aperture or max(min(needed, 1.2 * widest), 4 * max(spacing)))
        self._plane = tuple(
            1 if n == 1 else fft.next_fast_len(n + int(min(self.aperture / step, 4 * n + 64)) + 3)
            for n, step in zip(shape[:2], spacing, strict=True)
        )
        self._length = fft.next_fast_len(int((1 + _TIME_PAD) * len(self._times)) + 16, real=True)

    @property
    def least_memory(self) -> int:
        return int(np.prod(self._plane)) * 8 * 40 + 16 * _SLOPES * len(self._times)

    @property
    def stored_bytes(self) -> int:
        return 4 * self._shape[0] * self._shape[1] * (self._length + 2 + self._shape[2])

    def migrate(
        self, inline: Callable[[int], Array], store: Store, memory: float, progress: Progress
    ) -> Array:
        """Reads inlines, and returns the image. A few frequencies are worked on at a time."""
        spectra, live, power = self._transformed(inline, store, part_of(progress, 0, 10))
        image, axis = store(self._shape, np.float32), self._axis
        count = int((np.cumsum(power[::-1]) > _LEFT_OUT * power.sum()).sum())
        longest = self._times[0] + self._length * axis.dt
        rays = _traced(self._times, self._legs, self.aperture, (axis.end, longest))
        size = int(max(memory / (8 * np.prod(self._plane)), 8))
        parts = np.array_split(np.arange(count), -(-count // size)) if count else []
        for number, some in enumerate(parts):
            omega = (2 * np.pi * some / (self._length * axis.dt)).astype(np.float32)
            # Positive frequencies stand for the negative ones too.
            scale = np.where((some == 0) | (2 * some == self._length), 1, 2) / self._length
            slices = np.moveaxis(spectra[:, some[0] : some[-1] + 1], 1, 2)
            field = self._padded(
                slices * (scale * np.exp(-1j * omega * axis.start)).astype(np.complex64), live
            )
            for samples, slab in self._slabs(field, omega, rays, min(size, _LONGEST_SLAB)):
                image[..., samples] += slab
                progress(0.1 + 0.9 * (number + samples.stop / axis.samples) / len(parts))
        return image

    def _transformed(
        self, inline: Callable[[int], Array], store: Store, progress: Progress
    ) -> tuple[Array, Array, Array]:
        """Spectra shaped (inlines, frequencies, crosslines), the live bins, and the power."""
        (inlines, crosslines, _), count = self._shape, self._length // 2 + 1
        spectra = store((inlines, count, crosslines), np.complex64)
        live, power = np.zeros((inlines, crosslines), bool), np.zeros(count)
        for number in range(inlines):
            progress(number / inlines)
            data = inline(number)
            spectra[number], live[number] = fft.rfft(data, self._length).T, data.any(axis=1)
            power += (np.abs(spectra[number]).astype(float) ** 2).sum(axis=1)
        return spectra, live, power

    def _padded(self, slices: Array, live: Array) -> Array:
        """In wavenumber. Empty bins take from their neighbours, and the edges fade."""
        widths = [(0, whole - n) for whole, n in zip(self._plane, live.shape, strict=True)]
        field, live = np.pad(slices, [*widths, (0, 0)]), np.pad(live, widths)
        steps = [
            (a, b) for a in (-1, 0, 1) for b in (-1, 0, 1) if (a or b) and (len(live) > 1 or not a)
        ]
        for _ in range(2):
            counts = np.asarray(
                np.sum([np.roll(live, step, (0, 1)) for step in steps], axis=0), np.float32
            )
            rows, columns = np.nonzero(~live & (counts > 0))
            total = sum(
                field[(rows + a) % len(live), (columns + b) % live.shape[1]] for a, b in steps
            )
            field[rows, columns] = (
                total / np.maximum(counts[rows, columns], 0.75 * len(steps))[:, None]
            )
            live[rows, columns] = True
        return np.asarray(fft.fft2(field, axes=(0, 1), overwrite_x=True))

    def _rings(self) -> tuple[Array, list[Array]]:
        """The size of each wavenumber, and those that share a ring."""
        across, along = (
            2 * np.pi * fft.fftfreq(n, step)
            for n, step in zip(self._plane, self._spacing, strict=True)
        )
        sizes = np.hypot(across[:, None], along).ravel()
        return sizes, rows_by_key(np.rint(sizes * self.aperture / _RING_PHASE))[1]

    def _slab_edges(self, longest: int) -> tuple[list[int], bool]:
        """And whether the velocity changes with place."""
        shares = np.abs(np.diff(self._excess, prepend=0)).max(axis=(0, 1)) / np.diff(
            self._mean, prepend=0
        ).clip(1.0)
        slip = np.cumsum(np.minimum(shares, 1)) * self._axis.dt
        varies = bool(slip[-1] > _SLAB_SLIP / 2)
        edges = [0 if varies else self._lead]
        while edges[-1] < len(slip):
            allowed = int(np.searchsorted(slip, slip[edges[-1]] + _SLAB_SLIP))
            end = self._lead if edges[-1] < self._lead else len(slip)
            edges.append(min(max(allowed, edges[-1] + 2), edges[-1] + longest, end))
        return edges, varies

    def _slabs(
        self, field: Array, omega: Array, rays: _Rays, longest: int
    ) -> Iterator[tuple[slice, Array]]:
        (sizes, rings), (edges, varies) = self._rings(), self._slab_edges(longest)
        means = np.array([sizes[ring].mean() for ring in rings])
        slopes = (
            np.rint(means[:, None] / np.maximum(omega, 1e-9) / rays.step)
            .clip(0, _SLOPES - 1)
            .astype(np.intp)
        )
        ring_of = np.empty(len(sizes), int)
        for number, ring in enumerate(rings):
            ring_of[ring] = number
        ring_of, reached, corrected = ring_of.reshape(self._plane), np.zeros(_SLOPES, np.float32), 0
        for first, last in pairwise(edges):
            if varies:
                middle = (first + last) // 2
                field *= _turned(omega * (rays.intercept[:, first] - reached)[slopes])[ring_of]
                phases = self._phases(slopes * rays.step, omega, corrected, middle)
                field = self._corrected(field, phases, ring_of, corrected, middle)
                reached, corrected = rays.intercept[:, first], middle
            if first < self._lead:
                continue
            delays, weights = (
                rays.intercept[:, first:last] - reached[:, None],
                rays.weight[:, first:last],
            )
            slab = _imaged(field.reshape(len(sizes), -1), rings, slopes, omega, delays, weights)
            slab = fft.ifft(slab.reshape(*self._plane, -1), axis=0, overwrite_x=True)[
                : self._shape[0]
            ]
            yield (
                slice(first - self._lead, last - self._lead),
                fft.ifft(slab, axis=1)[:, : self._shape[1]].real,
            )

    def _phases(self, slopes: Array, omega: Array, first: int, last: int) -> Array:
        """The phase that a unit more of the sum of (v / 2)² dt would add between those samples."""
        squared = (self._mean[last] - self._mean[first]) / (max(last - first, 1) * self._axis.dt)
        slopes = np.minimum(slopes**2, _WHOLE_DIP**2 / max(squared, 1.0))
        return np.asarray(-omega * slopes / (2 * np.sqrt(1 - slopes * squared)))

    def _corrected(
        self, field: Array, phases: Array, ring_of: Array, first: int, last: int
    ) -> Array:
        """Each place takes its own, on the parabola through the slowest, the mean and the
        fastest."""
        excess = self._excess[..., last] - self._excess[..., first]
        if (most := np.abs(excess).max()) == 0:
            return field
        places = []
        for knots, whole in zip(lattice(self._shape), self._plane, strict=True):
            bins = np.arange(whole)  # half of the padding lies before the first bin
            places.append(
                np.interp(bins, knots, np.arange(len(knots))) * (2 * bins <= whole + knots[-1])
            )
        share = ndimage.map_coordinates(
            excess / most, np.meshgrid(*places, indexing="ij"), np.float32, 1, "nearest"
        )[..., None]
        turns = _turned((most * phases).astype(np.float32))
        odd, even = (
            fft.ifft2(field * part[ring_of], axes=(0, 1), overwrite_x=True)
            for part in (1j * turns.imag, turns.real - 1)
        )
        even *= share
        even += odd
        even *= share
        field += fft.fft2(even, axes=(0, 1), overwrite_x=True)
        return field


def _turned(phases: Array) -> Array:
    """exp(i phase), which NumPy's own is ten times slower at."""
    turns = np.empty(phases.shape, np.complex64)
    turns.real, turns.imag = np.cos(phases), np.sin(phases)
    return turns


def _imaged(
    field: Array, rings: list[Array], slopes: Array, omega: Array, delays: Array, weights: Array
) -> Array:
    """From (wavenumbers, frequencies) to (wavenumbers, samples)."""
    slab, steepest = (
        np.zeros((len(field), delays.shape[1]), np.complex64),
        np.flatnonzero(weights.any(axis=1)).max(initial=0),
    )
    step = max(_OPERATOR_SIZE // (8 * len(omega) * delays.shape[1]), 1)
    for first in range(0, len(rings), step):
        low = int((slopes[first] > steepest).sum())  # lower frequencies cannot travel
        if low == len(omega):
            break
        rows = slopes[first : first + step, low:]
        operators = _turned(delays[rows] * omega[low:, None])
        operators *= weights[rows]
        for ring, operator in zip(rings[first : first + step], operators, strict=True):
            slab[ring] = field[ring, low:] @ operator
    return slab
