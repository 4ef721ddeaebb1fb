"""What is written once for NumPy and CuPy, and what is kept or copied, against closed forms."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from psgpu._backends import arithmetic, cuda, fetch, select
from psgpu._backends.cuda.source import kernel_files
from psgpu._backends.keeping import Kept
from psgpu._core.axes import TimeAxis
from psgpu._methods.trial import Sample
from psgpu._methods.working_copy import packed, resampling_step, unpacked

T = np.arange(64)


@pytest.fixture(params=["cpu", "cuda"])
def there(request):
    """Sends an array to the backend."""
    if request.param == "cuda":
        request.getfixturevalue("cupy")
    return lambda values: select(request.param).send(np.asarray(values, np.float32))


def test_transforms(there):
    wave = there([np.cos(2 * np.pi * 5 * T / 64 + 0.3)])
    spectra = arithmetic.rfft(wave)
    assert fetch(spectra)[0] == pytest.approx(32 * np.exp(0.3j) * (np.arange(33) == 5), abs=1e-4)
    assert fetch(arithmetic.irfft(spectra)) == pytest.approx(fetch(wave), abs=1e-5)
    turned = arithmetic.fft_along(arithmetic.phasors(there([2 * np.pi * 7 * T / 64])), (1,))
    assert fetch(turned)[0] == pytest.approx(64.0 * (T == 7), abs=1e-3)


def test_matrices(there):
    matrix, side = there([[[2, 1], [1, 3]]]), there([[[3], [5]]])
    found = arithmetic.solve(matrix, side)
    assert fetch(found).ravel() == pytest.approx([0.8, 1.4])
    assert fetch(arithmetic.matmul(matrix, found)).ravel() == pytest.approx([3, 5])


def test_along_a_trace(there):
    values = there([[3, 1, 4, 1, 5, 9, 2]])
    assert fetch(arithmetic.cumulative_max(values)).tolist() == [[3, 3, 4, 4, 5, 9, 9]]
    assert fetch(arithmetic.cumulative_sum(values)).tolist() == [[3, 4, 8, 9, 14, 23, 25]]
    assert fetch(arithmetic.moving_max(values, 3)).tolist() == [[3, 4, 4, 5, 9, 9, 9]]
    assert fetch(arithmetic.moving_mean(values, 3))[0, 1:3] == pytest.approx([8 / 3, 2])
    assert fetch(arithmetic.percentile(values, 75)) == pytest.approx([4.5])
    assert fetch(arithmetic.inner(values, values)).tolist() == [137]


def test_shifts_that_are_whole_are_exact(backend):
    data = np.sin(0.7 * T + np.arange(2)[:, None])
    found = fetch(select(backend).shifted(data, np.array([3, -2.5])))
    assert found[0] == pytest.approx(np.r_[0, 0, 0, data[0, :-3]], abs=1e-6)
    assert found[1, 8:50] == pytest.approx(np.sin(0.7 * (T[8:50] + 2.5) + 1), abs=2e-3)


def test_a_shifted_record_rings_out_past_its_last_sample(backend):
    found = fetch(select(backend).shifted(np.float32([T == 63]), np.array([-8.5])))
    assert found[0, 54:56] == pytest.approx([2 / np.pi] * 2, abs=0.02)


def test_radial_traces_keep_what_follows_them_and_lose_what_crosses_them(backend):
    distances, times = 10.0 * np.arange(1, 41), 20 + np.arange(200)
    along, across = distances[:, None] / times, np.sin(times + 0 * distances[:, None])
    lines, taps = np.tile([0, 40], (40, 1)), np.hanning(31) / 15

    def means(data):
        return fetch(select(backend).radial_means(data, distances, lines, 20, taps, 3.0))

    # The nearest trace's last sample is alone on its radial trace, and fades.
    assert means(along)[:, :-1] == pytest.approx((along * (along <= 3))[:, :-1], abs=1e-4)
    assert np.abs(means(across)[5:25, 80:180]).max() < 0.01


def test_the_working_copy_keeps_its_band_at_any_strength(backend):
    times, sizes = 0.001 * np.arange(2000), np.array([[1e-20], [1], [1e20]])
    wanted = np.sin(2 * np.pi * 90 * times)
    data = sizes * (wanted + np.sin(2 * np.pi * 170 * times)) * (times > 0.1)
    halves = packed(select(backend).send(data.astype(np.float32)), 4, select(backend))
    found = fetch(unpacked(halves)) / sizes
    assert halves.nbytes == 3 * 2000 * 4 // 8 and not found[:, :24].any()
    assert np.abs(found - wanted[::4])[:, 40:-15].max() < 0.03


@pytest.mark.parametrize(
    ("dt", "hertz", "step"), [(0.001, 20, 4), (0.002, 20, 2), (0.004, 20, 1), (0.001, 70, 1)]
)
def test_its_sampling_follows_the_data(dt, hertz, step):
    data = np.sin(2 * np.pi * hertz * dt * np.arange(1500) + np.arange(5)[:, None], dtype="f4")
    sample = Sample(data, np.zeros(5), np.zeros(5, int), TimeAxis(0, dt, 1500))
    assert resampling_step(sample, select("cpu")) == step


def test_large_copies_take_streams_of_their_own_and_are_counted(gpu):
    backend, parts = select("cuda"), [np.full((512, 512), k, np.float32) for k in range(6)]
    before = backend.traffic()
    with ThreadPoolExecutor(3) as threads:
        found = list(threads.map(lambda part: fetch(2 * backend.send(part)), parts))
    assert np.array_equal(found, 2 * np.array(parts))
    for ours, theirs in (("bytes_up", "bytes up"), ("bytes_down", "bytes down")):
        assert backend.traffic()[ours] - before[ours] == 6 * 2**20
        assert gpu.counts[theirs] >= 6 * 2**20
    assert gpu.counts["streams"] <= 2


def test_the_fingerprint_follows_every_kernel_file(gpu, monkeypatch):
    files = sorted(path.stem for path in Path(__file__).parents[2].glob("kernels/cuda/*.cu"))
    assert kernel_files() == files and "cube" in files
    found, source = set(), cuda.probe.source
    for edited in files:
        monkeypatch.setattr(cuda.probe, "source", lambda k, e=edited: source(k) + " " * (k == e))
        cuda.probe.fingerprint.cache_clear()
        found.add(cuda.probe.fingerprint(0))
    assert len(found) == len(files)


def test_values_are_kept_while_there_is_room_and_a_use_for_them():
    kept, made = Kept(100), []

    def take(key):
        kept.take(key, lambda: made.append(key) or np.zeros(8))

    kept.expect("aabbcc")
    for key in "ababcc":
        take(key)
    assert made == list("abbc") and kept.get("c") is None
    kept.offer("d", np.zeros(8))
    assert kept.get("d") is not None and pickle.loads(pickle.dumps(kept)).get("d") is None
