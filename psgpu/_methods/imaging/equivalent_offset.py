"""Makes a survey's traces and a place's velocities into work for the gather kernel."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

from ..._backends.jobs import ScatterJob
from ..._commands.tiles import Feed
from ..._core.checks import numbers, require_memory
from ..._core.errors import InputError
from ..._core.grid import blocks_of, conversion_points
from ..._core.physics import asymptotic_fraction
from ..._core.types import Array
from ..._io.writer import new_headers, trace_writer
from ..._options.eom import Aperture
from ..._survey.stacking import StackSurvey
from .depth_matched import Matched, converted_velocity

MOST_PLACES = 100_000
_KNOT_SAMPLES, _LONGEST_KNOT = 16, 0.064
_BIN_TIME = 0.003  # seconds: the default step in equivalent offset is Vc times this
_DIP_REACH = 0.6  # a reflector that dips 30 degrees is seen from this share of its depth away
_PHASES = 4


def kernel_curves(velocities: Matched, job: ScatterJob, max_angle: float) -> Array:
    """One place's rows of EomCurve."""
    t0 = job.knot_step * np.arange(job.curves.shape[2])
    p_time, speeds = velocities.p_time(t0), np.array(velocities.rms(t0))
    times = np.array([p_time, t0 - p_time])
    # Castle's shifted hyperbola, which follows a ray through layers to the fourth order in offset.
    bending = velocities.heterogeneity(t0)
    reaches = np.maximum.accumulate(math.tan(math.radians(max_angle)) * times * speeds, axis=1)
    rows = times / bending, 1 / (speeds * np.sqrt(bending)), converted_velocity(*speeds), reaches
    return np.vstack(rows).astype(np.float32)


class Scatterers:
    """The gathers of one survey. Positions go to kernels from its middle, to keep precision."""

    def __init__(self, survey: StackSurvey, limits: Aperture, typical: Matched) -> None:
        """`typical` velocities set the default aperture and the bins."""
        self.survey, self.limits = survey, limits
        axis, geometry = survey.traces.axis, survey.traces.geometry
        if axis.end <= 0:
            raise InputError(
                f"{survey.traces.name}: the record ends at {axis.end:g} s. Check its delay time."
            )
        middle, last = (typical.profile(np.array([t])) for t in (axis.end / 2, axis.end))
        self.farthest = float(np.abs(survey.reader.offsets[survey.used]).max())
        self.is_line = survey.bins.shape[0] == 1
        fraction = asymptotic_fraction(float(middle["gamma_rms"][0]))
        self._centres = conversion_points(geometry, fraction, slice(None))
        self._origin = self._centres[survey.used].mean(axis=0).round()
        aperture = limits.aperture or round(max(self.farthest, _DIP_REACH * last["depth"][0]))
        step = limits.offset_step or float(f"{middle['vc_rms'][0] * max(_BIN_TIME, axis.dt):.2g}")
        # Some room is left for velocities that differ from the typical ones.
        steepest = 1.5 * last["depth"][0] * math.tan(math.radians(limits.max_angle))
        count = int(min(aperture + self.farthest / 2, steepest) / step) + 3
        knot_step = min(_KNOT_SAMPLES * axis.dt, max(_LONGEST_KNOT, axis.dt))
        require_memory(40 * count * axis.samples, "one gather", "Use a wider --offset-step.")
        self.blank = ScatterJob(
            np.empty((0, 3), np.float32),
            np.empty((0, 7, int(axis.end / knot_step) + 2), np.float32),
            knot_step,
            axis,
            step,
            count,
            aperture,
            max(limits.taper, 1e-3),
            fraction,
            phases=_PHASES if np.ptp(np.append(survey.heights, survey.datum)) else 1,
        )

    def spread(self, every: float) -> Array:
        """A grid of points about that many metres apart, wherever traces convert."""
        bins = self.survey.bins
        side = max(round(every / bins.spacing[0]), 1)
        block_of_bin, middles = blocks_of(bins, side, side)
        hit = bins.locate(self._centres[self.survey.used])
        points = middles[np.unique(block_of_bin[hit[hit >= 0]])]
        if len(points) > MOST_PLACES:
            raise InputError(
                f"--every {every:g} makes {len(points):,} places, over the limit of "
                f"{MOST_PLACES:,}. Space them wider."
            )
        return points

    def named(self, at: Sequence[Sequence[float]], option: str) -> Array:
        """The points that a user gave, each of which some trace must reach."""
        points = np.atleast_2d(numbers(option, at)) if len(at) else np.empty((0, 2))
        if points.ndim != 2 or points.shape[1] != 2 or len(points) > MOST_PLACES:
            raise InputError(f"{option} takes up to {MOST_PLACES:,} places, each as X,Y.")
        centres = self._centres[self.survey.used]
        for x, y in points:
            if np.hypot(*(centres - (x, y)).T).min() >= self.blank.aperture:
                (west, south), (east, north) = centres.min(axis=0), centres.max(axis=0)
                raise InputError(
                    f"{self.survey.traces.name}: no trace is within the aperture of {option} "
                    f"{x:.10g},{y:.10g}. The survey covers x {west:.0f} to {east:.0f} and y "
                    f"{south:.0f} to {north:.0f}."
                )
        return points

    def job(self, points: Array, velocities: Sequence[Matched]) -> ScatterJob:
        places = np.column_stack([points - self._origin, self.survey.datum_at(points)])
        curves = [kernel_curves(each, self.blank, self.limits.max_angle) for each in velocities]
        return replace(self.blank, places=places.astype(np.float32), curves=np.array(curves))

    def feed(self, points: Array) -> Feed:
        """The blocks of the files that hold a trace within the aperture of any of the points."""
        survey, geometry = self.survey, self.survey.traces.geometry
        nearest = np.clip(self._centres, points.min(axis=0), points.max(axis=0))
        reaches = survey.used & (np.hypot(*(self._centres - nearest).T) < self.blank.aperture)
        rows, blocks = survey.blocks_holding(reaches)
        offsets = np.abs(survey.reader.offsets[rows])
        # The spread's end would otherwise leave an event of its own.
        fading = np.clip((1.02 - offsets / max(self.farthest, 1)) / self.blank.taper, 0, 1)
        where = np.column_stack(
            [
                *(geometry.source[rows] - self._origin, survey.heights[rows, 0]),
                *(geometry.receiver[rows] - self._origin, survey.heights[rows, 1]),
                np.sin(np.pi / 2 * fading) ** 2,
            ]
        )
        reader, order = survey.reader.only(rows), np.arange(len(rows))
        return Feed(reader, where.astype(np.float32), order, reaches[rows], blocks, survey.scale)


def rho_filtered(data: Array, dt: float, power: float) -> Array:
    """Undoes the integration that summing brings: to the power 0.5 over a line, 1 over an area."""
    length = fft.next_fast_len(2 * data.shape[-1], real=True)
    response = (-2j * np.pi * fft.rfftfreq(length, dt)) ** power
    filtered = fft.irfft(fft.rfft(data, length) * response.astype(np.complex64), length)
    return filtered[..., : data.shape[-1]]


def write_gathers(
    path: Path, job: ScatterJob, record: dict[str, Any], points: Array, gathers: Iterable[Array]
) -> None:
    """The offset word holds twice the equivalent offset, so they flatten as PP does, at Vc."""
    half = job.offsets
    with trace_writer(path, job.axis, record) as writer:
        for number, ((x, y), data) in enumerate(zip(points, gathers, strict=True), 1):
            words = {"cdpx": x, "sx": x - half, "gx": x + half, "cdpy": y, "sy": y, "gy": y}
            writer.write(new_headers(len(data), cdp=number, offset=2 * half, **words), data)
