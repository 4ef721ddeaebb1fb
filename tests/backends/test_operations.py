"""The engine's operations on traces, on every backend, against answers made without psgpu."""

from itertools import product

import numpy as np
import pytest
from oracles import band_noise, reflection_times, ricker, truth
from parity import AXES, noise_gather

import psgpu
from psgpu._backends import fetch, select
from psgpu._backends.placing import adopt, device_of
from psgpu._methods.self_check import differences
from psgpu._methods.semblance import scan_job
from psgpu._methods.velocity.arrivals import EventFitter

RNG = np.random.default_rng(0)
DATA = RNG.normal(size=(7, 203)).astype(np.float32)


def test_sample_reads_a_sinusoid_between_its_samples(backend):
    phases, knots = np.arange(3)[:, None], RNG.uniform(10, 190, (5, 4))
    rows, waves = np.array([2, 0, 0, 1, 2]), np.sin(1.3 * np.arange(203) + phases)
    places = np.array([np.interp(np.arange(20), 7 * np.arange(4), row) for row in knots])
    found = fetch(select(backend).sample(waves, knots, 7, 20, rows))
    assert found == pytest.approx(np.sin(1.3 * places + phases[rows]), abs=3e-3)
    outside = np.array([[-0.5, 202.5, 1e9, -1e9]])
    assert not fetch(select(backend).sample(waves, outside)).any()


def test_segment_sum(backend):
    keys, weights, rows = np.array([3, 0, 3, 3]), np.array([1, 2, -1, 0.5]), np.array([6, 6, 1, 0])
    for power in (1, 2):
        expected = np.zeros((5, 203))
        np.add.at(expected, keys, weights[:, None] * DATA[rows] ** power)
        found = select(backend).segment_sum(DATA, keys, 5, weights, rows, squared=power == 2)
        assert fetch(found) == pytest.approx(expected, abs=1e-5)


def test_correlate(backend):
    found = fetch(select(backend).correlate(DATA, DATA[::-1], 9))
    for a, b, row in zip(DATA, DATA[::-1], found, strict=True):
        assert row == pytest.approx(np.correlate(b, a, "full")[202 - 9 : 202 + 10], abs=1e-4)


@pytest.mark.parametrize("length", [1, 21, 501])
def test_filtered_keeps_a_mute(backend, length):
    data, taps = DATA * (np.arange(203) >= 40), np.hanning(length + 2)[1:-1]
    found = fetch(select(backend).filtered(data, taps))
    expected = [np.convolve(trace, taps)[length // 2 :][:203] for trace in data]
    assert found[:, 39:] == pytest.approx(np.array(expected)[:, 39:], abs=1e-4)
    assert not found[:, :39].any()


def test_filtered_correlates_with_uneven_taps(backend):
    found = fetch(select(backend).filtered(DATA, np.array([0, 0, 1.0])))
    assert found[:, :-1] == pytest.approx(DATA[:, 1:])


def test_gamma_scan_finds_the_start_the_stretch_and_the_phase(backend):
    """PS is a chirp, which PP holds squeezed by 1.5, from its sample 40 on, and turned."""

    def chirp(times):
        return np.exp(1j * times**2 / 900) * np.array([[1], [-2]])  # two bins

    pp, ps = chirp(40 + 1.5 * np.arange(60)) * np.exp(-0.7j), chirp(np.arange(150.0))
    lags, firsts = np.outer([1.2, 1.5, 1.8], np.arange(30)), np.array([-5, 70])
    parts = [np.vstack([each.real, each.imag]) for each in (pp, ps)]
    found = select(backend).gamma_scan(*parts, firsts, lags, 100, 0)
    found = found[:, :, 0] + 1j * found[:, :, 1]
    for row, start in enumerate((40, 85)):
        stretch, column = np.unravel_index((found[row] * np.exp(-0.7j)).real.argmax(), (3, 100))
        assert (stretch, firsts[row] + column) == (1, start)
        assert found[row, stretch, column] == pytest.approx(np.exp(0.7j), abs=0.005)
    assert not found[1, :, 79:].any()  # off the record


def test_agc_levels_a_decay_of_a_hundred_decibels(backend):
    samples = np.arange(1000)
    data = 1e3 * np.sin(samples) * 10 ** (-samples / 200) * np.ones((2, 1))
    found = fetch(select(backend).agc(data, 30, np.array([-10, 300]), 10))
    rms = np.sqrt((found.reshape(2, 20, 50) ** 2).mean(axis=2))
    assert rms[0] == pytest.approx(1, abs=0.1) and rms[1, 7:] == pytest.approx(1, abs=0.1)
    assert not found[1, :301].any()
    muted = fetch(select(backend).agc(data, None, np.array([-10, 300]), 10))
    assert muted[1] == pytest.approx(data[1] * np.clip((samples - 300) / 10, 0, 1), rel=1e-5)


def test_the_gains_are_what_agc_multiplies_by(backend):
    data = RNG.normal(size=(3, 333)) * np.exp(-np.arange(333) / 60)
    data[1, :50] = data[2, 100] = 0  # a mute, and a sample that happens to be zero
    gains, level = (fetch(getattr(select(backend), name)(data, 30)) for name in ("gains", "agc"))
    assert gains * data == pytest.approx(level, abs=1e-5)
    assert not gains[1, :49].any() and gains[2, 100] == pytest.approx(gains[2, 99], rel=0.2)


def test_best_path_against_every_path(backend):
    scores, costs = RNG.normal(size=(3, 5, 4)), RNG.uniform(0, 2, (5, 4))
    path, spread, means = select(backend).best_path(scores, costs, -1)
    every = np.array(list(product(range(4), repeat=5)))
    every = every[((np.diff(every) >= -1) & (np.diff(every) <= 2)).all(axis=1)]
    paid = costs[np.arange(1, 5), np.diff(every) + 1].sum(axis=1)
    for panel, best, width, mean in zip(scores, path, spread, means, strict=True):
        totals = panel[np.arange(5), every].sum(axis=1) - paid
        assert best.tolist() == every[totals.argmax()].tolist()
        expected = np.sqrt(np.average((every - best) ** 2, axis=0, weights=np.exp(totals)))
        assert width == pytest.approx(expected, rel=1e-3)
        assert mean == pytest.approx(np.average(every, axis=0, weights=np.exp(totals)), abs=1e-4)


def test_events_of_unequal_gathers_are_fitted_together(backend):
    models = ([500], [2500], [1000]), ([700], [3000], [1500])
    gathers, curves = [], []
    for model, count in zip(models, (17, 30), strict=True):
        offsets = np.linspace(20, model[0][0], count)
        times = reflection_times(offsets, model, 1, "ps")
        gathers.append(
            psgpu.Gather(ricker(0.004 * np.arange(260) - times[:, None]), offsets, 0.004)
        )
        curves.append(np.ravel(truth(model)[:3]))
    job = scan_job(gathers, (0, 1), (1000, 3000), (1.2, 4), "exact", 0.02, 1.5)
    fitter = EventFitter(job, np.ones(47), 0.04, select(backend))
    found = fitter.fit(np.arange(2), np.array(curves) * [1.02, 0.98, 1.2])
    assert found.curves / curves == pytest.approx(1, abs=0.003) and (found.surprises > 50).all()
    # Nothing is left once the event itself is subtracted.
    left = fitter.measure(found.owners, found.curves, found.live, found.curve_times, found)
    assert (left.peaks < 0.02 * found.peaks).all()


def test_contrast_is_about_one_in_noise(backend):
    noise = band_noise(np.random.default_rng(1), (30, 1500), 0.004)
    gather = psgpu.Gather(noise, np.linspace(0, 200, 30), 0.004)
    job = scan_job([gather], (0, 6), 2000, 2, "exact", 0.02, None)
    fitter, owners = EventFitter(job, np.ones(30), 0.04, select(backend)), np.zeros(50, int)
    curves = np.c_[np.linspace(0.5, 5.5, 50), np.full(50, 2000), np.full(50, 2)]
    found = fitter.measure(
        owners, curves, fitter.live(owners, curves), fitter.times(owners, curves)
    )
    assert found.contrasts.mean() == pytest.approx(1, abs=0.4)


def test_every_kernel_agrees_with_numpy(compiled_backend):
    assert max(differences(select(compiled_backend), quick=True).values()) < 0.01


@pytest.fixture(scope="module")
def many():
    gathers = [noise_gather(2 + seed % 11, 101, seed=seed, far=400) for seed in range(200)]
    gathers[7].data[:] = 0
    return gathers


def test_a_batch_gives_the_values_of_a_loop(backend, many):
    gathers = many[:20] if backend in ("numpy", "cuda") else many
    gathers = [*gathers[:3], noise_gather(9, 77, 0.002, 0.1), *gathers[3:]]  # on another time axis
    cubes = psgpu.semblance(gathers, *AXES, backend=backend)
    assert cubes.dims == ("gather", "t0", "vps", "gamma") and cubes.max() > 0.5
    for cube, gather in zip(cubes.values, gathers, strict=True):
        assert np.array_equal(cube, psgpu.semblance(gather, *AXES, backend=backend))
    for reduce in ("max", "mean"):
        panels = psgpu.semblance(gathers, *AXES, backend=backend, reduce=reduce)
        assert panels.dims == ("gather", "t0", "vps")
        assert panels.values == pytest.approx(getattr(cubes, reduce)("gamma").values, abs=1e-6)


def test_a_batch_is_one_launch_and_only_its_panels_come_back(gpu, many):
    panels = psgpu.semblance(many, *AXES, backend="cuda", reduce="max")
    assert len(gpu.launched("scan_cells_7")) == 1 and len(gpu.launches) < 8
    assert gpu.counts["bytes down"] == 3 * panels.nbytes
    expected = psgpu.semblance(many, *AXES, backend="cpu", reduce="max")
    assert np.abs(panels - expected).max() < 0.01


def test_a_batch_on_the_device_stays_there(cupy, many):
    there = [psgpu.Gather(cupy.asarray(each.data), each.offsets, each.dt) for each in many[:3]]
    panels = psgpu.semblance([*there, many[3]], *AXES, reduce="mean", on_device=True).data
    expected = psgpu.semblance(many[:4], *AXES, backend="numpy").mean("gamma")
    assert isinstance(panels, cupy.ndarray) and np.abs(panels.get() - expected).max() < 0.01


class OnlyDLPack:
    def __init__(self, array):
        self.__dlpack__, self.__dlpack_device__ = array.__dlpack__, array.__dlpack_device__


@pytest.mark.parametrize("has_interface", [True, False])
def test_managed_memory_is_worked_on_where_it_belongs(gpu, cupy, has_interface):
    with cupy.cuda.Device(1):
        data = cupy.asarray(np.ones((3, 8), np.float32))
    managed = OnlyDLPack(data)
    managed.__dlpack_device__ = lambda: (13, 0)  # DLPack numbers all managed memory so
    if has_interface:
        managed.__cuda_array_interface__ = data.__cuda_array_interface__
    assert device_of(managed) == 1 and adopt(managed).device.id == 1


def test_an_array_in_main_memory_that_offers_only_dlpack(many):
    plain = many[5]
    gather = psgpu.Gather(OnlyDLPack(plain.data), OnlyDLPack(plain.offsets), plain.dt)
    cube = psgpu.semblance(gather, OnlyDLPack(AXES[0]), *AXES[1:])
    assert np.array_equal(cube, psgpu.semblance(plain, *AXES))


@pytest.mark.parametrize(
    ("gathers", "options", "cause"),
    [([], {}, "empty list"), ([DATA], {}, "psgpu.Gather"), (None, {"reduce": "sum"}, "max, mean")],
)
def test_a_bad_batch_is_refused(many, gathers, options, cause):
    with pytest.raises(psgpu.InputError, match=cause):
        psgpu.semblance(many if gathers is None else gathers, *AXES, **options)
