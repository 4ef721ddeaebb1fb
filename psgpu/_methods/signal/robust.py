"""Sparse least squares that is proof against outliers, for surface-consistent problems."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from ..._core.types import Array


def robust_solve(
    design: sparse.csr_array, values: Array, weights: Array, prior: Array, pull: Array, floor: float
) -> Array:
    """Least squares that stops listening to outliers, such as skipped cycles.

    `prior` weighs each unknown's distance from `pull`. `floor` is a misfit too small to doubt.
    """
    trust, solution = np.ones(len(values)), np.zeros(design.shape[1])
    for _ in range(8):
        root = np.sqrt(weights * trust)
        system = sparse.vstack(
            [sparse.diags_array(root) @ design, sparse.diags_array(np.sqrt(prior))]
        ).tocsr()
        scale = 1 / np.sqrt((system**2).sum(axis=0))
        target = np.concatenate([root * values, np.sqrt(prior) * pull])
        found = lsqr(
            system @ sparse.diags_array(scale),
            target,
            x0=solution / scale,
            atol=1e-7,
            btol=1e-7,
            iter_lim=1500,
        )
        solution = found[0] * scale
        misses = np.abs(design @ solution - values)
        usual = np.median(misses[weights > 0]) if weights.any() else 0
        trust = 1 / (1 + (misses / max(3 * usual, floor)) ** 2)
    return solution


def indicator(index: Array, count: int) -> sparse.csr_array:
    return sparse.csr_array(
        (np.ones(len(index)), (np.arange(len(index)), index)), (len(index), count)
    )
