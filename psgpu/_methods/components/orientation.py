"""Finds the geophones' azimuths from the direction in which converted waves move them.

Over flat layers the motion is along the source-to-receiver line. With H = H1 + i H2, the sum of H²
has twice the angle from H1 to that line. Noise with no preferred direction adds nothing to it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.ndimage import uniform_filter1d
from scipy.sparse import csgraph

from ..._core.types import Array
from ..signal.editing import signed_likeness

REVERSED, MISORIENTED, MIRRORED, WEAK = "reversed", "misoriented", "mirrored", "weak"
_TOLERANCE = 10.0  # degrees from the survey's azimuth
_LEAST_TRACES = 3
_ARRIVAL = 0.06  # seconds


@dataclass(frozen=True)
class Orientation:
    """Azimuths are of H1, in degrees clockwise from north."""

    survey: float  # from 0 up to 180
    survey_sigma: float
    receivers: Array  # each in the half turn nearest the survey's, until polarity says otherwise
    sigma: Array
    linearity: Array  # the share of the energy that lies along one direction
    mirrored: Array


def between_lines(first: Any, second: float) -> Any:
    """The angle from the second to the first, within 90 degrees: a line has no sense."""
    return (first - second + 90) % 180 - 90


def polarisation(h1: Array, h2: Array, dt: float) -> Array:
    """Each trace's sum of H², over its energy. Arrivals count for more than the noise between."""
    motion = h1 + 1j * h2.astype(float)
    energy = np.abs(motion) ** 2
    weight = uniform_filter1d(energy, max(round(_ARRIVAL / dt), 1))
    return (weight * motion**2).sum(axis=1) / np.maximum((weight * energy).sum(axis=1), 1e-300)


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
    """From each trace's `polarisation`, source-to-receiver azimuth and receiver number."""
    turn = np.exp(2j * np.radians(azimuths))
    votes = polarisations.conj() * turn
    each, sigma, linearity = _mean_direction(votes, receiver, count)
    # With one component wired backwards, the motion turns the wrong way as the azimuth changes.
    _, other_sigma, other = _mean_direction(polarisations * turn, receiver, count)
    mirrored = (other > 1.5 * linearity) & (other_sigma < _TOLERANCE)
    survey, survey_sigma = 0.0, 90.0
    kept = ~mirrored
    for _ in range(3):  # badly planted receivers must not pull the survey's azimuth
        survey, survey_sigma, _ = (
            float(value[0]) for value in _mean_direction(votes * kept[receiver], 0 * receiver, 1)
        )
        misses = np.abs(between_lines(each, survey))
        kept = ~mirrored & (misses <= np.maximum(max(_TOLERANCE, np.median(misses)), 3 * sigma))
    return Orientation(survey % 180, survey_sigma, each, sigma, linearity, mirrored)


def polarity_votes(radial: Array, offsets: Array, receiver: Array, dt: float) -> Array:
    """Rows of (receiver, receiver, likeness), for traces of one shot that are close in offset."""
    order = np.argsort(np.abs(offsets), kind="stable")
    first, second = (
        np.concatenate(ends) for ends in ((order[:-1], order[:-2]), (order[1:], order[2:]))
    )
    if not len(first):
        return np.empty((0, 3))
    likeness = signed_likeness(radial[first], radial[second], dt)
    return np.column_stack([receiver[first], receiver[second], likeness * np.abs(likeness)])


def polarities(votes: Array, count: int) -> Array:
    """+1 or -1 for each receiver, so that they agree. Most get +1."""
    ends = votes[:, :2].T.astype(int)
    graph = sparse.coo_array(
        (votes[:, 2] * (ends[0] != ends[1]), tuple(ends.astype(np.int32))), (count, count)
    ).tocsr()
    graph = graph + graph.T
    # Along the surest links first, and then by each receiver's majority.
    tree = csgraph.minimum_spanning_tree(-abs(graph))
    labels = csgraph.connected_components(tree, directed=False)[1]
    signs = np.ones(count)
    for root in np.unique(labels, return_index=True)[1][np.bincount(labels) > 1]:
        order, parents = csgraph.breadth_first_order(tree, root, directed=False)
        links = np.ravel(sparse.csr_matrix(graph)[order[1:], parents[order[1:]]])
        for node, link in zip(order[1:], links, strict=True):
            signs[node] = signs[parents[node]] * np.sign(link)
    for _ in range(3):
        for node in np.flatnonzero(signs * (graph @ signs) < 0):
            signs[node] = np.sign((graph[[node]] @ signs)[0]) or signs[node]
    return signs * np.where(np.bincount(labels, signs) < 0, -1, 1)[labels]


def flags(found: Orientation, azimuths: Array, signs: Array, survey: float) -> list[str]:
    """One word for each doubtful receiver, and "" for the rest."""
    misses = np.abs(between_lines(azimuths, survey))
    weak = (found.sigma > 2 * _TOLERANCE) | (found.linearity < 0.2 * np.median(found.linearity))
    cases = found.mirrored, weak, misses > np.maximum(_TOLERANCE, 4 * found.sigma), signs < 0
    return np.select(cases, (MIRRORED, WEAK, MISORIENTED, REVERSED), "").tolist()
