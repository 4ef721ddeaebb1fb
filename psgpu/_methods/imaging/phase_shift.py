"""Post-stack time migration, by phase shift (Gazdag, 1978).

A plane wave of slope p in the stack comes to the image at time t with the delay `intercept(p, t)`.
That is traced once, for a P leg and an S leg that start and end together. All wavenumbers of one
size share their operator, so a whole ring of them is imaged by one product of matrices. Where the
velocity changes with place, the wavefield is carried down in slabs, and corrected after each.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import fft, ndimage

from ..._backends import Backend, beside, fetch, magnitudes
from ..._backends.arithmetic import rfft
from ..._core.axes import TimeAxis
from ..._core.progress import Progress, part_of
from ..._core.rays import Legs
from ..._core.types import Array
from ..functions.lateral import Places
from ..geometry.stack_grid import StackGrid
from ..signal.filters import cosine_taper
from ..sweeping import TraceSource
from .depth_matched import straight_legs
from .descent import WHOLE_DIP, Descent, Plane, Slab
from .migration import VelocityModel

Store = Callable[[tuple[int, ...], type], Any]  # makes zeros: on a GPU, in memory or on disk

# Set by trial; benchmarks/fullwave checks them.
_NO_DIP = np.sin(np.radians(82))  # the sine of the dip at which the operator has faded out
_SLOPES = 8192  # that are tabulated
_RAYS = 400  # in the fan of each leg
_TIME_PAD = 0.25  # of the record
_SLAB_SLIP = 0.003  # seconds: a slab's length, times the fraction by which velocity squared varies
_LONGEST_SLAB = 128  # samples
_LEFT_OUT = 1e-6  # the fraction of the energy, at the highest frequencies, that is left out
_FAINT = 1e-3  # the fraction that is migrated with the mean velocities
_LATTICE = 400  # places at which velocities are read
_APERTURE_TAPER = 0.15  # of the aperture
_WIDEST_APERTURE = 1.2  # times the survey's width, by default

# Sizes, which set time and memory and not results.
_PART = 80  # frequencies, where slabs are corrected, so that threads and workers can share them
_SAMPLES_A_TASK = 2**21  # that are transformed in time
_COPIES = 8  # of its wavefield, that a job holds


def lattice(shape: Sequence[int]) -> tuple[Array, Array]:
    """The inlines and crosslines at which to read the velocities."""
    most = _LATTICE // 4 if shape[0] == 1 else int(_LATTICE**0.5)
    across, along = (np.rint(np.linspace(0, n - 1, min(n, most))).astype(int) for n in shape[:2])
    return across, along


@dataclass(frozen=True)
class _Rays:
    """The migration operator's tables, shaped (slopes, samples)."""

    step: float  # between slopes, in s/m
    intercept: Array
    weight: Array  # falls to 0 at steep dips, at the aperture and at the end of the record


def _traced(times: Array, legs: Array, aperture: float, record: tuple[float, float]) -> _Rays:
    """The operator for zero-offset rays, whose two legs have one horizontal run.

    `legs` is shaped (2, 2, times): the vertical time (s), and the sum of v² dt, of each leg. Rays
    fade at the `aperture` (m), and between the two times (s) in `record`.
    """
    spent, moments = np.diff(legs, prepend=0).clip(1e-9)
    speeds = np.sqrt(moments / spent).clip(1.0)
    reflecting = speeds.prod(axis=0) / speeds.sum(axis=0)
    deep = (spent > 1e-8).all(axis=0)
    step = 1 / (reflecting[deep].min() if deep.any() else 1e3) / (_SLOPES - 1)
    slopes = step * np.arange(_SLOPES)
    sines = np.sin(np.linspace(0, np.radians(88), _RAYS))
    intercept, weight = np.zeros((2, len(times), _SLOPES), np.float32)
    intercept[:] = times[:, None]
    weight[:] = 1
    # Each leg's rays reach as far as the fastest rock above allows, so they are traced anew there.
    fastest = np.maximum.accumulate(np.where(spent > 1e-8, speeds, 1), axis=1)
    run, delay, rays = np.zeros((3, 2, _RAYS))
    for index in range(len(times)):
        for leg in (0, 1):
            wanted = sines / fastest[leg, index]
            if wanted[-1] != rays[leg, -1]:
                run[leg], delay[leg] = (np.interp(wanted, rays[leg], v[leg]) for v in (run, delay))
                rays[leg] = wanted
            speed = min(speeds[leg, index], fastest[leg, index])
            part = Legs(spent[leg, index] * speed, speed)
            run[leg] += part.runs(wanted)
            delay[leg] += part.delays(wanted) - spent[leg, index]
        if not deep[index]:
            continue
        slope, early = (v[0] + np.interp(run[0], run[1], v[1]) for v in (rays, delay))
        arrival = times[index] + early + slope * run[0]
        kept = (
            cosine_taper((_NO_DIP - slope * reflecting[index]) / (_NO_DIP - WHOLE_DIP))
            * cosine_taper((aperture - run[0]) / (_APERTURE_TAPER * aperture))
            * cosine_taper((record[1] - arrival) / (record[1] - record[0]))
        )
        intercept[index] += np.interp(slopes, slope, early)
        weight[index] = np.interp(slopes, slope, kept, right=0)
    weight[:, -1] = 0  # all steeper slopes read this
    return _Rays(step, intercept.T.copy(), weight.T.copy())


class PhaseShift:
    def __init__(
        self,
        grid: StackGrid,
        places: Places,
        spacing: tuple[float, float],
        axis: TimeAxis,
        model: VelocityModel,
        aperture: float | None,
    ) -> None:
        """For a stack whose traces are at those `places`, in bins of that `spacing` (m)."""
        shape = (grid.rows.shape[0], grid.rows.shape[1], axis.samples)
        velocities = model.check(places[grid.nearest_rows(*lattice(shape)).ravel()])
        self._shape = shape
        self._spacing = spacing
        self._axis = axis
        self._lead = max(round(axis.start / axis.dt), 0)  # samples above the record
        self._times = axis.start + axis.dt * np.arange(-self._lead, axis.samples)
        each = [straight_legs(earth, np.maximum(self._times, 0))[1:] for earth in velocities]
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
        self.aperture = float(
            aperture or max(min(needed, _WIDEST_APERTURE * widest), 4 * max(spacing))
        )
        across, along = (
            1 if n == 1 else fft.next_fast_len(n + int(min(self.aperture / step, 4 * n + 64)) + 3)
            for n, step in zip(shape[:2], spacing, strict=True)
        )
        self._plane = across, along
        self._length = fft.next_fast_len(int((1 + _TIME_PAD) * len(self._times)) + 16, real=True)

    @property
    def least_memory(self) -> int:
        return int(np.prod(self._plane)) * 8 * 40 + 16 * _SLOPES * len(self._times)

    @property
    def stored_bytes(self) -> int:
        return 4 * self._shape[0] * self._shape[1] * (self._length + 2 + self._shape[2])

    def migrate(self, bins: TraceSource, store: Store, memory: float, progress: Progress) -> Any:
        """The image, in a `store`. Each job takes a few frequencies down a part of the record."""
        spectra, live, power = self._transformed(bins, store, part_of(progress, 0, 10))
        image = store(self._shape, np.float32)
        axis = self._axis
        longest = self._times[0] + self._length * axis.dt
        rays = _traced(self._times, self._legs, self.aperture, (axis.end, longest))
        intercept = bins.backend.send(rays.intercept)
        weight = bins.backend.send(rays.weight)
        plane = Plane.of(self._plane, live, self._spacing, self.aperture, lattice(self._shape))
        size = int(max(memory / (8 * np.prod(self._plane)), 8))
        span = int(max(memory / (4 * live.size), 8))
        cuts = [0, *range(self._lead + span, len(self._times), span), len(self._times)]
        steepest = len(rays.weight) - 1 - (rays.weight[::-1] > 0).argmax(axis=0)
        parts = self._parts(power, size)
        runs = {
            varies: self._runs(cuts, min(size, _LONGEST_SLAB), steepest, varies)
            for varies in {varies for _, varies in parts}
        }

        def descent(some: Array, varies: bool, run: int, field: Any) -> Descent:
            omega = 2 * np.pi * some / (self._length * axis.dt)
            if not run:
                # Positive frequencies stand for the negative ones too.
                scale = np.where((some == 0) | (2 * some == self._length), 1, 2) / self._length
                field = np.moveaxis(spectra[:, some[0] : some[-1] + 1], 1, 2)
                field = field * beside(
                    field, scale * np.exp(-1j * omega * axis.start), np.complex64
                )
            columns, slabs = runs[varies][run]
            tables = rays.step, intercept[:, columns], weight[:, columns]
            return Descent(plane, field, run > 0, omega, *tables, slabs, run == len(cuts) - 2)

        job_bytes = 8 * _COPIES * np.prod(self._plane) * max([len(k) for k, _ in parts], default=1)
        job_bytes += 8 * live.size * min(span, axis.samples)
        together = bins.at_once(job_bytes)
        done = 0
        for group in (parts[first : first + together] for first in range(0, len(parts), together)):
            fields: list[Any] = [None] * len(group)
            for run, (top, bottom) in enumerate(pairwise(cuts)):
                jobs = [
                    descent(*part, run, field) for part, field in zip(group, fields, strict=True)
                ]
                samples = slice(max(top - self._lead, 0), bottom - self._lead)
                for number, found in enumerate(bins.done(jobs, job_bytes)):
                    image[..., samples] += beside(image, found["image"])
                    fields[number] = found.get("field")
                    done = done + 1
                    progress(0.1 + 0.9 * done / (len(parts) * (len(cuts) - 1)))
        return image

    def _transformed(
        self, bins: TraceSource, store: Store, progress: Progress
    ) -> tuple[Any, Array, Array]:
        """Spectra shaped (inlines, frequencies, crosslines), the live bins, and the power."""
        inlines, crosslines, samples = self._shape
        count = self._length // 2 + 1
        spectra = store((inlines, count, crosslines), np.complex64)
        live = []
        power = np.zeros(count)
        step = max(_SAMPLES_A_TASK // (crosslines * samples), 1)
        firsts = range(0, inlines, step)
        numbers = np.arange(inlines * crosslines)
        batches = np.split(numbers, [crosslines * first for first in firsts[1:]])
        results = bins.swept(batches, lambda _: partial(_spectra, self._length), progress)
        for first, found in zip(firsts, results, strict=True):
            part = found["spectra"].reshape(-1, crosslines, count).swapaxes(1, 2)
            spectra[first : first + step] = beside(spectra, part)
            live.append(found["is_live"])
            power += found["power"]
        return spectra, np.concatenate(live).reshape(inlines, crosslines), power

    def _parts(self, power: Array, most: int) -> list[tuple[Array, bool]]:
        """Frequencies that go down together, and whether their velocity changes with place."""
        above = np.cumsum(power[::-1])
        kept, strong = (int((above > least * power.sum()).sum()) for least in (_LEFT_OUT, _FAINT))
        strong *= self._slip[-1] > _SLAB_SLIP / 2
        # The slow parts come in pairs, so that two threads finish together.
        slow = min(2 * -(-strong // (2 * min(most, _PART))), strong)
        bands = (0, strong, slow, True), (strong, kept, -((strong - kept) // most), False)
        return [
            (some, varies)
            for first, end, count, varies in bands
            if count
            for some in np.array_split(np.arange(first, end), count)
        ]

    @cached_property
    def _slip(self) -> Array:
        """Seconds by which the worst place has departed from the mean, down to each sample."""
        departures = np.abs(np.diff(self._excess, prepend=0)).max(axis=(0, 1))
        fractions = departures / np.diff(self._mean, prepend=0).clip(1.0)
        return np.cumsum(np.minimum(fractions, 1)) * self._axis.dt

    def _runs(
        self, cuts: list[int], longest: int, steepest: Array, varies: bool
    ) -> list[tuple[slice, list[Slab]]]:
        """For each part of the record between two `cuts`: the samples that need rays, and the
        slabs.
        """
        runs = []
        slip = self._slip
        first = 0 if varies else self._lead
        above = None  # the last slab's top
        corrected = 0  # its middle
        for bottom in cuts[1:]:
            origin = first if above is None else above
            slabs = []
            while first < bottom:
                allowed = int(np.searchsorted(slip, slip[first] + _SLAB_SLIP)) if varies else bottom
                end = self._lead if first < self._lead else bottom
                last = min(max(allowed, first + 2), first + longest, end)
                change = None
                if varies:
                    middle = (first + last) // 2
                    seconds = max(middle - corrected, 1) * self._axis.dt
                    change = (
                        None if above is None else above - origin,
                        self._excess[..., middle] - self._excess[..., corrected],
                        float(self._mean[middle] - self._mean[corrected]) / seconds,
                    )
                    above = first
                    corrected = middle
                samples = slice(first - origin, last - origin)
                slabs.append(Slab(samples, steepest[first:last].max(), first >= self._lead, change))
                first = last
            runs.append((slice(origin, bottom), slabs))
        return runs


def _spectra(length: int, data: Any, backend: Backend) -> dict[str, Any]:
    spectra = rfft(data[0], length)
    power = fetch((np.abs(spectra).astype(float) ** 2).sum(axis=0))
    return {"spectra": spectra, "power": power, "is_live": magnitudes(data[0]) > 0}
