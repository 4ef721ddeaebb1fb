"""Hodogram analysis: the geophones' azimuths, from the way that converted waves move them.

Over flat layers the motion is along the source-to-receiver line. With H = H1 + i H2, the sum of H²
has twice the angle from H1 to that line. Noise with no preferred direction adds nothing to it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._backends import fetch, magnitudes, scaled_rows
from ..._backends.arithmetic import inner, moving_mean
from ..._core.types import Array

REVERSED = "reversed"
MISORIENTED = "misoriented"
MIRRORED = "mirrored"
WEAK = "weak"

# Set by trial; benchmarks/fullwave checks them.
TOLERANCE = 10.0  # degrees from the survey's azimuth
_LEAST_TRACES = 3  # for a receiver to have an error bar
_ARRIVAL = 0.06  # seconds over which an arrival's energy is measured
_MIRRORED_GAIN = 1.5  # in linearity with one component reversed, which shows that it is
_OFF_RADIAL = 15.0  # degrees. A component so far from the radial keeps 93% of the energy.


@dataclass(frozen=True)
class Orientation:
    """The azimuths of H1, in degrees clockwise from north."""

    survey: float  # from 0 up to 180
    survey_sigma: float
    receivers: Array  # each in the half turn nearest the survey's, until polarity says otherwise
    sigma: Array
    linearity: Array  # the fraction of the energy that lies along one direction
    mirrored: Array


def between_lines(first: Any, second: float) -> Any:
    """The angle from the second to the first, within 90 degrees: a line has no sense."""
    return (first - second + 90) % 180 - 90


def polarisation(h1: Any, h2: Any, dt: float) -> Array:
    """Each trace's sum of H², over its energy. Arrivals count for more than the noise between."""
    peaks = np.maximum(magnitudes(h1), magnitudes(h2))
    rows = np.arange(len(h1))
    h1, h2 = (scaled_rows(each, rows, np.where(peaks > 0, peaks, 1)) for each in (h1, h2))
    first = h1**2
    second = h2**2
    weight = moving_mean(first + second, max(round(_ARRIVAL / dt), 1))
    first, second, across = (
        fetch(inner(weight, v)).astype(float) for v in (first, second, h1 * h2)
    )
    return (first - second + 2j * across) / np.maximum(first + second, 1e-300)


def _mean_direction(votes: Array, group: Array, count: int) -> tuple[Array, Array, Array]:
    """Per group: half the angle of the mean vote, its standard error, and the mean's length."""
    traces = np.bincount(group, votes != 0, count)
    total = np.bincount(group, votes.real, count) + 1j * np.bincount(group, votes.imag, count)
    sideways = np.bincount(group, (votes * np.exp(-1j * np.angle(total))[group]).imag ** 2, count)
    sigma = np.sqrt(sideways * traces / np.maximum(traces - 1, 1)) / np.maximum(
        np.abs(total), 1e-12
    )
    sigma = np.where(traces >= _LEAST_TRACES, np.minimum(np.degrees(sigma) / 2, 90), 90)
    return np.degrees(np.angle(total)) / 2, sigma, np.abs(total) / np.maximum(traces, 1)


def orient(polarisations: Array, azimuths: Array, receiver: Array, count: int) -> Orientation:
    """The azimuths of `count` receivers, from each trace's `polarisation`, azimuth and receiver."""
    turn = np.exp(2j * np.radians(azimuths))
    votes = polarisations.conj() * turn
    each, sigma, linearity = _mean_direction(votes, receiver, count)
    # With one component wired backwards, the motion turns the wrong way as the azimuth changes.
    _, other_sigma, other = _mean_direction(polarisations * turn, receiver, count)
    mirrored = (other > _MIRRORED_GAIN * linearity) & (other_sigma < TOLERANCE)
    survey = 0.0
    survey_sigma = 90.0
    kept = ~mirrored
    for _ in range(3):  # badly planted receivers must not pull the survey's azimuth
        survey, survey_sigma, _ = (
            float(value[0]) for value in _mean_direction(votes * kept[receiver], 0 * receiver, 1)
        )
        misses = np.abs(between_lines(each, survey))
        kept = ~mirrored & (misses <= np.maximum(max(TOLERANCE, np.median(misses)), 3 * sigma))
    return Orientation(survey % 180, survey_sigma, each, sigma, linearity, mirrored)


@dataclass(frozen=True)
class LabelledMotion:
    """What the data say of two components that are labelled radial and transverse."""

    is_radial: bool  # or else they have fixed headings
    starts_at_radial: bool  # with fixed headings, the transverse is 90 degrees clockwise from it


def labelled_motion(radial: Array, transverse: Array, azimuths: Array, dt: float) -> LabelledMotion:
    """Hodogram test of the labels, from traces whose source-to-receiver `azimuths` are in degrees.

    Rotated traces move along the radial at every azimuth, so their mean polarisation is real and
    positive. That of unrotated ones is largest once each has been turned through twice its
    azimuth. The labels stand unless that is so by four standard errors. A line cannot show which
    is clockwise from which, and then the transverse comes first, as north does where it has id 16.
    """
    votes = polarisation(radial, transverse, dt)
    turn = np.exp(2j * np.radians(azimuths))
    clockwise, anticlockwise = (abs(np.mean(each * turn)) for each in (votes.conj(), votes))
    fixed = max(clockwise, anticlockwise) * np.cos(2 * np.radians(_OFF_RADIAL))
    is_radial = fixed - votes.mean().real <= 4 * votes.std() / np.sqrt(len(votes))
    return LabelledMotion(bool(is_radial), bool(clockwise > _MIRRORED_GAIN * anticlockwise))


def flags(found: Orientation, azimuths: Array, signs: Array, survey: float) -> list[str]:
    """One word for each doubtful receiver, and "" for the rest."""
    misses = np.abs(between_lines(azimuths, survey))
    # A trace or two can show polarity, though not an azimuth.
    weak = (found.sigma > 2 * TOLERANCE) & (signs > 0)
    cases = found.mirrored, weak, misses > np.maximum(TOLERANCE, 4 * found.sigma), signs < 0
    return np.select(cases, (MIRRORED, WEAK, MISORIENTED, REVERSED), "").tolist()
