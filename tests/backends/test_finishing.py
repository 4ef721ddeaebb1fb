"""The kernels that finish a cube."""

import numpy as np
from parity import rough_patch

from psgpu._backends import fetch, select


def test_a_cube_is_finished_by_the_definitions(backend):
    job, data, geometry = rough_patch(times=161)
    cells = np.arange(job.bin_count) % 4
    a, e, n = (
        select(backend).stack(job, lambda: [(data, geometry)]).astype(float).transpose(2, 0, 1, 3)
    )
    sums = select(backend).stack_in_place(job, lambda: [(data, geometry)])
    stack, fold, coherence = select(backend).finish_cube(sums, 1, 4.0)
    totals = fetch(select(backend).pair_totals(sums, cells))
    assert np.array_equal(fold, n) and np.allclose(stack * n, 4 * a, atol=1e-4)
    above, below = ((values * (n > 1))[..., 149:152].sum(axis=2) for values in (a * a, n * e))
    assert above.any() and np.allclose(
        coherence[..., 150] / 65535, above / (below + 1e-20), atol=1e-4
    )
    for found, terms in zip(
        totals[2].swapaxes(0, 1), (a * a - e, e * (n - 1), n * (n - 1)), strict=True
    ):
        assert np.allclose(found, terms[cells == 2].sum(axis=0), atol=1e-3)
