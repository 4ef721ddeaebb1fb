"""Rotates H1 and H2 to radial and transverse, through an azimuth that is given or found."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
from scipy import fft

from ..._backends import Backend, beside, fetch
from ..._backends.arithmetic import inner, matmul, power_of, rfft
from ..._core.acquisition import Acquisition
from ..._core.axes import TimeAxis
from ..._core.errors import InputError, counted, named_places, warn
from ..._core.grid import receivers_of
from ..._core.progress import Progress, part_of
from ..._core.surface import NO_WATER
from ..._core.tables import rows_by_key
from ..._core.types import Array
from ..._options.prepare import Orienting
from ..seabed.water import Water
from ..signal.horizontals import rotated
from ..sweeping import TraceSource, Work
from ..trial import Sample
from . import orientation
from .headings import TRACES_AT_ONCE, DirectWaves
from .polarity import Voting, polarities

_TURNED = orientation.REVERSED, orientation.MISORIENTED

# Set by trial; benchmarks/fullwave checks them.
_TRACES_A_RECEIVER = 60  # enough for its azimuth; a large survey is sampled down to this
_FEWEST_SHOTS = 50  # that such a sample keeps
_DESIGN_SHOTS = 6  # that the balance is designed on
_FITS = 3.0  # degrees from the survey's azimuth, which leave 0.3% of the energy on the transverse
_AT_RANDOM = 0.5  # the fraction of nodes that are turned, above which they share no heading
# Seconds: none, and some that are far longer than a wavelet.
_LAGS = np.array([0, 0.17, 0.29, -0.23])


class Horizontals:
    """Where the pairs of traces were recorded, and the shots that the azimuths are found from."""

    def __init__(
        self, name: str, axis: TimeAxis, offsets: Array, shots: Array, located: Acquisition | None,
        water: Water | None,
    ) -> None:  # fmt: skip
        self.name = name
        self.axis = axis
        self.offsets = offsets
        self.water = water
        # With no positions, positive offsets stand for north.
        self.azimuths = located.azimuths if located else np.where(offsets < 0, 180.0, 0.0)
        points = located.receiver if located else None
        self.stations, self.receiver = receivers_of(points, len(offsets))
        groups = rows_by_key(shots)[1]
        wanted = _TRACES_A_RECEIVER * len(self.stations) / len(offsets)
        if wanted < 1 and len(offsets) > 20 * TRACES_AT_ONCE:
            fraction = max(wanted, _FEWEST_SHOTS / len(groups))
            groups = list(compress(groups, np.random.default_rng(0).random(len(groups)) < fraction))
        self.shots = [part for shot in groups for part in in_blocks(shot)]

    def theta(self, pairs: Array | slice, h1_azimuths: Array) -> Array:
        """The angle to rotate those pairs by, given each receiver's azimuth."""
        return self.azimuths[pairs] - h1_azimuths[self.receiver[pairs]]


def in_blocks(rows: Array) -> list[Array]:
    return np.array_split(rows, len(rows) // TRACES_AT_ONCE + 1)


@dataclass(frozen=True)
class Azimuths:
    """The azimuths of H1, in degrees clockwise from north."""

    evidence: orientation.Orientation
    survey: float
    own: Array  # each receiver's
    used: Array
    flags: list[str]
    is_per_receiver: bool


def find_azimuths(
    traces: Horizontals, pairs: TraceSource, options: Orienting, progress: Progress
) -> Azimuths:
    """Finds H1's azimuths from the direct wave through any water, or else from converted waves.

    Nodes land at any heading, so at sea "auto" gives each its own unless one fits them all.
    """
    count = len(traces.stations)
    given = options.given_azimuth
    direct = traces.water and DirectWaves.read(
        pairs, traces.water, traces.azimuths, traces.receiver, traces.axis, progress
    )
    found = direct.lines(count) if direct else _lines(traces, pairs, part_of(progress, 0, 2))
    azimuth = found.survey if given is None else given
    may_differ = given is None and traces.water is not None
    has_own = options.per_receiver or (
        may_differ and np.median(found.sigma) < orientation.TOLERANCE
    )
    if given is None and found.survey_sigma > orientation.TOLERANCE and not has_own:
        raise InputError(
            f"{traces.name}: the data show no common H1 azimuth. Give --h1-azimuth DEGREES, or "
            "--per-receiver if the geophones point different ways, or try --bandpass."
        )
    if abs(orientation.between_lines(found.survey, azimuth)) > max(
        orientation.TOLERANCE, 4 * found.survey_sigma
    ):
        warn(
            f"{traces.name}: the data put H1 at {found.survey:.0f} degrees, or opposite, not "
            f"{azimuth:g}."
        )
    own = azimuth + orientation.between_lines(found.receivers, azimuth)
    own = np.where((found.sigma > 2 * orientation.TOLERANCE) | found.mirrored, azimuth, own)
    signs = np.ones(1)
    if count > 1:
        progress = part_of(progress, 1, 2)
        signs = direct.signs(own, pairs.backend) if direct else _signs(traces, pairs, own, progress)
    flags = orientation.flags(found, own, signs, azimuth)
    own = np.where(signs < 0, own + 180, own)
    misfits = (np.abs(own - azimuth) > np.maximum(_FITS, 4 * found.sigma)) | (signs < 0)
    if may_differ and np.isin(flags, _TURNED).mean() > _AT_RANDOM:
        flags = ["" if flag in _TURNED else flag for flag in flags]  # no heading is the right one
        own = own + 180 * bool(direct and not direct.is_pushed_away(own))
    is_per_receiver = options.per_receiver or bool(may_differ and misfits.any())
    used = own if is_per_receiver else np.full(count, azimuth)
    return Azimuths(found, azimuth, own, used, flags, is_per_receiver)


def _lines(traces: Horizontals, pairs: TraceSource, progress: Progress) -> orientation.Orientation:
    polarisations = np.zeros(len(traces.offsets), complex)
    found = pairs.swept(traces.shots, lambda _: partial(_polarisation, traces.axis.dt), progress)
    polarisations[np.concatenate(traces.shots)] = np.concatenate([each["of"] for each in found])
    polarisations[traces.offsets == 0] = 0
    return orientation.orient(polarisations, traces.azimuths, traces.receiver, len(traces.stations))


def _polarisation(dt: float, data: Any, backend: Backend) -> dict[str, Array]:
    return {"of": orientation.polarisation(data[0], data[1], dt)}


def _signs(traces: Horizontals, pairs: TraceSource, azimuths: Array, progress: Progress) -> Array:
    def radial_of(rows: Array) -> Callable[[Any], Sample]:
        return partial(_radial, traces.theta(rows, azimuths), traces.offsets[rows], traces.axis)

    def ballot(rows: Array) -> Work:
        receiver = traces.receiver[rows]
        return partial(_votes, voting, radial_of(rows), receiver, traces.stations[receiver])

    design = np.concatenate(traces.shots[:: len(traces.shots) // _DESIGN_SHOTS + 1])
    water_time = (traces.water.surface if traces.water else NO_WATER).time
    voting = Voting(radial_of(design)(pairs.read(design)), water_time, pairs.backend)
    votes = [each["votes"] for each in pairs.swept(traces.shots, ballot, progress)]
    return polarities(np.vstack(votes), len(traces.stations))


def _radial(theta: Array, offsets: Array, axis: TimeAxis, data: Any) -> Sample:
    radial = rotated(data[0], data[1], theta)[0]
    return Sample(radial, np.abs(offsets), np.zeros(len(theta), int), axis)


def _votes(
    voting: Voting, radial_of: Callable[[Any], Sample], receiver: Array, xy: Array, data: Any,
    backend: Backend,
) -> dict[str, Array]:  # fmt: skip
    return {"votes": voting.votes(radial_of(data), receiver, xy, backend)}


def warn_of_receivers(traces: Horizontals, flags: list[str], corrected: bool) -> None:
    for word in sorted(set(flags) - {""}):
        where = traces.stations[np.equal(flags, word)]
        names = f": {named_places(where)}" if np.isfinite(where).all() else ""
        cure = ""
        if word in _TURNED:
            cure = " They were corrected." if corrected else " --per-receiver corrects them."
        warn(f"{counted(len(where), 'receiver')} flagged {word}{names}.{cure}")


def energies(rotated_pairs: Any, dt: float) -> dict[str, Array]:
    """The energies of the radial and the transverse: `against_time`, and their `coherent` parts.

    Those are the transverse's energy that follows the radial at any phase, and the radial's above
    the noise. Noise is as strong on both, and follows nothing. Chance is the same test at a lag.
    """
    by_time = rotated_pairs.swapaxes(1, 2)
    some = rotated_pairs[:, ::4]
    peaks = np.abs(some[0]).max(axis=1, keepdims=True)
    first, second = rfft(some * ((peaks > 0) / (peaks + np.float32(1e-30))))
    turns = np.exp(2j * np.pi * np.outer(fft.rfftfreq(some.shape[2], dt), _LAGS))
    products = matmul(first.conj() * second, beside(first, turns, np.complex64))
    products = power_of(fetch(products).astype(complex))
    own, other = (fetch(power_of(each).sum(axis=1)).astype(float) for each in (first, second))
    coherent = products[:, 0] - products[:, 1:].mean(axis=1), (own - other) ** 2
    return {
        "against_time": fetch(inner(by_time, by_time, float)),
        "coherent": np.sum(coherent, axis=1),
    }
