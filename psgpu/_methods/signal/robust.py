"""Sparse least squares that is proof against outliers, for surface-consistent problems."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from ..._core.types import Array

_CONVERGED = 1e-5  # the residual of the normal equations, over its first size


def robust_solve(
    design: sparse.csr_array,
    values: Array,
    weights: Array,
    prior: Array,
    pull: Array,
    floor: float,
    passes: int = 8,
) -> Array:
    """Iteratively reweighted least squares, which stops listening to outliers.

    `prior` weighs each unknown's distance from `pull`. `floor` is a misfit too small to doubt.
    """
    trust, solution = np.ones(len(values)), np.zeros(design.shape[1])
    transposed = design.T.tocsr()
    for _ in range(passes):
        weighted = transposed.copy()
        weighted.data *= (weights * trust)[transposed.indices]
        normal = weighted @ design + sparse.diags_array(prior)
        jacobi = sparse.diags_array(1 / normal.diagonal())
        target = weighted @ values + prior * pull
        solution = cg(normal, target, solution, rtol=_CONVERGED, maxiter=1500, M=jacobi)[0]
        misses = np.abs(design @ solution - values)
        usual = np.median(misses[weights > 0]) if weights.any() else 0
        trust = 1 / (1 + (misses / max(3 * usual, floor)) ** 2)
    return solution


def indicator(index: Array, count: int) -> sparse.csr_array:
    return sparse.csr_array(
        (np.ones(len(index)), (np.arange(len(index)), index)), (len(index), count)
    )
