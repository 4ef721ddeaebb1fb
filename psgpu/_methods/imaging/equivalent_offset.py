"""Equivalent-offset gathers (Guirigay and Isaac, 2012): the work that their kernel is given.

Each sample is put at the offset at which a source and a receiver in one place would record its
scatterpoint at the same time. So a gather is hyperbolic, and its NMO stack is a prestack time
migration.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._backends.jobs import ScatterJob
from ..._core.earth import EarthModel, converted_velocity
from ..._core.errors import InputError
from ..._core.grid import blocks_of
from ..._core.physics import asymptotic_fraction
from ..._core.room import require_memory
from ..._core.surface import TOP_VELOCITY
from ..._core.types import Array
from ..._options.imaging import Aperture
from ..signal.filters import cosine_taper, filtered
from .binned import BinnedSurvey
from .depth_matched import straight_legs

# From physics or statistics.
_DIP_APERTURE = 0.6  # a reflector that dips 30 degrees is seen from this fraction of its depth away

# Limits on input.
MOST_PLACES = 100_000

# Set by trial; benchmarks/eom.py checks them.
_KNOT_SAMPLES = 16  # between the times that are tabulated
_LONGEST_KNOT = 0.064  # seconds, at the most
_BIN_TIME = 0.003  # seconds: the default step in equivalent offset is Vc times this
_PHASES = 4  # between samples, to which elevations are allowed for
_MOST_WATER = 0.9  # of the record, in choosing typical velocities
_ROOM = 1.5  # times the typical depth, that a gather's offsets allow for
_TAPER_END = 1.02  # times the greatest offset, so that the last trace keeps a little weight


def kernel_curves(velocities: EarthModel, job: ScatterJob, max_angle: float) -> Array:
    """One place's rows of the kernel's EomCurve. Legs are muted past `max_angle` degrees."""
    t0 = job.knot_step * np.arange(job.curves.shape[2])
    # Castle's shifted hyperbola, which follows a ray through layers to the fourth order in offset.
    at, times, speeds = straight_legs(velocities, t0)
    bending = np.array([at.heterogeneity(False, with_water=True), at.heterogeneity(True)])
    apertures = np.maximum.accumulate(math.tan(math.radians(max_angle)) * times * speeds, axis=1)
    rows = times / bending, 1 / (speeds * np.sqrt(bending)), converted_velocity(*speeds), apertures
    return np.vstack(rows).astype(np.float32)


class Scatterers:
    """The gathers of one survey. Positions go to kernels from its middle, to keep precision."""

    def __init__(self, survey: BinnedSurvey, limits: Aperture, typical: EarthModel) -> None:
        """`typical` velocities set the default aperture and the bins."""
        self.survey = survey
        self.limits = limits
        axis = survey.record
        if axis.end <= 0:
            raise InputError(
                f"{survey.name}: the record ends at {axis.end:g} s. Check its delay time."
            )
        top = min(typical.surface.water.time, _MOST_WATER * axis.end)
        middle = typical.at_ps_time(np.array((top + axis.end) / 2))
        deepest = max(float(typical.at_ps_time(np.array(axis.end)).depth), 0)
        self.farthest = float(np.abs(survey.offsets[survey.used]).max())
        self.is_line = survey.bins.shape[0] == 1
        fraction = asymptotic_fraction(float(middle.vp_rms / middle.vs_rms))
        self._centres = survey.acquisition.conversion_points(fraction)
        self._origin = self._centres[survey.used].mean(axis=0).round()
        aperture = limits.aperture or round(max(self.farthest, _DIP_APERTURE * deepest))
        step = limits.offset_step or float(f"{middle.v_c * max(_BIN_TIME, axis.dt):.2g}")
        # Some room is left for velocities that differ from the typical ones.
        depth = deepest + typical.surface.water.thickness
        steepest = _ROOM * depth * math.tan(math.radians(limits.max_angle))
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
            source_share=1
            if not survey.has_sloping_seabed
            else survey.leg_velocity / TOP_VELOCITY - 1,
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
        points = np.reshape(at, (-1, 2))
        if len(points) > MOST_PLACES:
            raise InputError(f"{option} takes up to {MOST_PLACES:,} places, each as X,Y.")
        centres = self._centres[self.survey.used]
        for x, y in points:
            if np.hypot(*(centres - (x, y)).T).min() >= self.blank.aperture:
                west, south = centres.min(axis=0)
                east, north = centres.max(axis=0)
                raise InputError(
                    f"{self.survey.name}: no trace is within the aperture of {option} "
                    f"{x:.10g},{y:.10g}. The survey covers x {west:.0f} to {east:.0f} and y "
                    f"{south:.0f} to {north:.0f}."
                )
        return points

    def job(self, points: Array, velocities: Sequence[EarthModel]) -> ScatterJob:
        places = np.column_stack([points - self._origin, self.survey.datum_at(points)])
        curves = [kernel_curves(each, self.blank, self.limits.max_angle) for each in velocities]
        return replace(self.blank, places=places.astype(np.float32), curves=np.array(curves))

    def reaching(self, points: Array) -> Array:
        """Which traces lie within the aperture of any of the points."""
        nearest = np.clip(self._centres, points.min(axis=0), points.max(axis=0))
        return self.survey.used & (np.hypot(*(self._centres - nearest).T) < self.blank.aperture)

    def kernel_geometry(self, rows: Array) -> Array:
        """A row for each of those traces, as `ScatterJob` describes."""
        traces = self.survey.acquisition
        heights = self.survey.heights[rows]
        offsets = np.abs(self.survey.offsets[rows])
        # The spread's end would otherwise leave an event of its own.
        weights = cosine_taper((_TAPER_END - offsets / max(self.farthest, 1)) / self.blank.taper)
        source = traces.source[rows] - self._origin
        receiver = traces.receiver[rows] - self._origin
        columns = source, heights[:, 0], receiver, heights[:, 1], weights
        return np.column_stack(columns).astype(np.float32)


def rho_filtered(data: Array, dt: float, power: float) -> Array:
    """The rho filter (-i omega)^power, which undoes the integration that summing brings.

    The power is 0.5 for a sum over a line, and 1 over an area.
    """
    return filtered(data, dt, lambda hertz: (-2j * np.pi * hertz) ** power, data.shape[-1])
