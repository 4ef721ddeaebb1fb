"""The kernels that finish a cube, and a scan of groups of traces."""

import numpy as np
import pytest
from oracles import THREE_LAYER, band_noise, layered_gather, truth
from parity import rough_patch

import psgpu
from psgpu._backends import select
from psgpu._methods.semblance import scan_job
from psgpu._methods.velocity import grouping
from psgpu._methods.velocity.analysis import analyse, semblance_at
from psgpu._options.scan import Picking

T_PS, V_PS, GAMMA0 = truth(THREE_LAYER)[:3]


@pytest.fixture(scope="module")
def supergather():
    offsets = 3500 * np.sqrt(np.random.default_rng(0).random(900))
    return psgpu.Gather(layered_gather(THREE_LAYER, offsets, 0.004, 850), offsets, 0.004)


def noisy(gather, level, seed=1):
    noise = band_noise(np.random.default_rng(seed), gather.data.shape, gather.dt, (5, 50))
    return psgpu.Gather(gather.data + level * noise, gather.offsets, gather.dt)


def test_a_cube_is_finished_by_the_definitions(backend):
    job, data, geometry = rough_patch(times=161)
    cells = np.arange(job.bin_count) % 4
    a, e, n = (
        select(backend).stack(job, lambda: [(data, geometry)]).astype(float).transpose(2, 0, 1, 3)
    )
    stack, fold, coherence, totals = select(backend).cube(
        job, lambda: [(data, geometry)], cells, 1, 4.0
    )
    assert np.array_equal(fold, n) and np.allclose(stack * n, 4 * a, atol=1e-4)
    above, below = ((values * (n > 1))[..., 149:152].sum(axis=2) for values in (a * a, n * e))
    assert above.any() and np.allclose(
        coherence[..., 150] / 65535, above / (below + 1e-20), atol=1e-4
    )
    for found, terms in zip(
        totals[2].swapaxes(0, 1), (a * a - e, e * (n - 1), n * (n - 1)), strict=True
    ):
        assert np.allclose(found, terms[cells == 2].sum(axis=0), atol=1e-3)


@pytest.mark.parametrize("level", [0, 0.5])
def test_groups_give_the_semblance_of_their_traces(backend, supergather, level):
    job = scan_job(noisy(supergather, level), [1], [2000], [2], "exact", 0.02, 1.5)
    groups = grouping.grouped(job, Picking())
    assert len(groups.data) < len(job.data) / 2 and groups.groups.folds.sum() == 900
    curves = (
        np.c_[T_PS, V_PS, GAMMA0][[0, 0, 1, 2]]
        * np.c_[[1, 1, 1, 1], [1, 1.01, 1, 1], [1, 1, 1.1, 1.2]]
    )
    exact = semblance_at(job, curves, select("cpu"))
    assert semblance_at(groups, curves, select(backend)) == pytest.approx(exact, abs=0.01)


def test_grouping_moves_gamma0_less_than_its_error(supergather, monkeypatch):
    settings = Picking(vps=(1500, 3500, 25), isotropic=True)
    clean = analyse(supergather, settings, select("cpu")).picks
    assert [pick.gamma0 for pick in clean] == pytest.approx(GAMMA0, rel=0.002)
    gather = noisy(supergather, 0.5)
    quick = analyse(gather, settings, select("cpu")).picks
    assert (
        analyse(gather, settings, select("cpu"), keep_cube=True).picks[0].gamma0 == quick[0].gamma0
    )
    monkeypatch.setattr(grouping, "_LEAST_TRACES", 10**6)
    for ours, full in zip(quick, analyse(gather, settings, select("cpu")).picks, strict=True):
        assert abs(ours.gamma0 - full.gamma0) < full.gamma0_sigma
        assert ours.gamma0_sigma == pytest.approx(full.gamma0_sigma, rel=0.25)
