"""Finds reversed receivers, by cross-correlating each with its neighbours in the same shots.

Ground roll rings, and moves half a wavelength from one station to the next, so it can make a sound
receiver look reversed. The traces are therefore balanced, and its cone is left out.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from ..._backends import Backend
from ..._backends.arithmetic import rows_of
from ..._core.types import Array
from ..signal.correlation import polarity_votes
from ..signal.editing import NEIGHBOUR_LAG
from ..trial import Sample
from ..velocity.balance import Balance, design_balance
from ..zones import Zones, find_zones

# Set by trial; benchmarks/fullwave checks them.
_NEIGHBOURS = 4  # of each receiver, on the map
# Pairs that share only an offset are many, and where the rocks change along a line their weak votes
# err together: they turned the end of a line of benchmarks/fullwave round. So their say grows from
# the least, to the whole at a vote like that of clean records.
_LEAST_WEIGHT = 0.1
_PLAIN_VOTE = 0.25
_FASTEST_ROLL = 1100.0  # m/s, of ground roll
_LEAST_SIGMAS = 2.0  # sigmas, of the sum of a receiver's votes
_UNANIMOUS = 0.85  # the fraction of its votes that must agree, where they are few
_STRONG = 0.25  # the fraction of the median vote that those must have
_AT_RANDOM = 0.25  # the fraction that are reversed, above which no polarity is the usual one


class Voting:
    def __init__(self, sample: Sample, water_time: float, backend: Backend) -> None:
        """`sample` holds a few shots of the radial."""
        sample = sample.scaled()
        found = design_balance(sample, water_time, backend)
        cone = find_zones(sample, _FASTEST_ROLL, water_time, backend).cone
        # First arrivals are the clearest evidence of all, so they are not muted. AGC suits many
        # reflections, and one gain for each trace suits a few. The clearer has the greater weight.
        whole = sample.axis.samples * sample.dt
        self._balances = (
            Balance(found.period, found.taps, None),
            Balance(found.period, [1.0], None, whole),
        )
        self._zones = Zones(found.period, None, cone)

    def votes(self, shot: Sample, receiver: Array, xy: Array, backend: Backend) -> Array:
        """Rows of two receivers and a weight, which is negative if their traces are opposed.

        `receiver` and `xy` are each trace's.
        """
        count = len(receiver)
        if count < 2:
            return np.empty((0, 3))
        near = KDTree(xy).query(xy, range(2, min(_NEIGHBOURS + 1, count) + 1))[1]
        by_offset = np.argsort(shot.offsets, kind="stable")  # these join one line to the next
        pairs = np.vstack(
            [
                np.c_[np.arange(count).repeat(near.shape[1]), near.ravel()],
                np.c_[by_offset[:-1], by_offset[1:]],
            ]
        )
        first, second = np.divmod(np.unique(np.sort(pairs, axis=1) @ [count, 1]), count)
        window = self._zones.design_window(shot.data, shot.offsets, shot.axis.times)
        shot = shot.holding(shot.data * window).scaled()
        weights = np.zeros(len(first))
        for balance in self._balances:
            data = balance.balanced(shot, backend) * window
            pair = rows_of(data, first), rows_of(data, second)
            vote = polarity_votes(*pair, int(NEIGHBOUR_LAG / shot.dt), backend)
            weights += vote * np.abs(vote)
        are_near = (second == near[first].T).any(axis=0) | (first == near[second].T).any(axis=0)
        weights *= np.where(are_near, 1, np.clip(np.abs(weights) / _PLAIN_VOTE, _LEAST_WEIGHT, 1))
        return np.column_stack([receiver[first], receiver[second], weights])


def polarities(votes: Array, count: int) -> Array:
    """+1 or -1 for each receiver, so that they agree. Most get +1.

    Groups of receivers grow by Boruvka's method: each joins the one that all its votes together
    bind it to most firmly. So no single vote can turn a part of the survey round.
    """
    ends = votes[:, :2].T.astype(np.int32)
    graph = sparse.coo_array(
        (votes[:, 2] * (ends[0] != ends[1]), tuple(ends)), (count, count)
    ).tocsr()
    graph = graph + graph.T
    signs = np.ones(count)
    group = np.arange(count)
    while True:
        members = sparse.csr_array((signs, (np.arange(count), group)))
        links = members.T @ graph @ members
        links = (links - sparse.diags_array(links.diagonal())).tocsr()
        if not links.count_nonzero():
            break
        own = np.arange(size := links.shape[0])
        partner = np.ravel(abs(links).argmax(axis=1))
        weight = np.ravel(sparse.csr_matrix(links)[own, partner])
        own = own[weight != 0]
        partner = partner[weight != 0]
        is_opposed = weight[weight != 0] < 0
        # Each group stands twice, once for each sign.
        joined = (
            np.r_[own, own + size],
            np.r_[partner + size * is_opposed, partner + size * ~is_opposed],
        )
        doubled = sparse.coo_array(
            (np.ones(2 * len(own)), np.array(joined, np.int32)), (2 * size, 2 * size)
        )
        labels = csgraph.connected_components(doubled, directed=False)[1].reshape(2, size)
        signs = signs * np.where(labels[0] <= labels[1], 1, -1)[group]
        group = np.unique(labels.min(axis=0), return_inverse=True)[1][group]
    signs = signs * np.where(np.bincount(group, signs) < 0, -1, 1)[group]
    support = graph @ signs
    cast, sizes, squares = (
        np.bincount(ends.ravel(), np.tile(np.abs(votes[:, 2]) ** power, 2), count)
        for power in range(3)
    )
    is_clear = np.abs(support) > _LEAST_SIGMAS * np.sqrt(squares)
    # The end of a line has too few votes for that, but they may be strong and of one mind.
    strength = np.abs(support) / np.maximum(cast, 1)
    is_clear |= (np.abs(support) > _UNANIMOUS * sizes) & (strength > _STRONG * np.median(strength))
    # Where geophones were planted one way, one is taken for sound until it is shown not to be.
    otherwise = 1.0 if np.mean(signs < 0) < _AT_RANDOM else signs
    return np.where(is_clear, np.sign(support), otherwise)
