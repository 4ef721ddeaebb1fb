"""What callers, cards and drivers do to the cuda backend, under real CuPy."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import sanitizers
import xarray
from parity import AXES, assert_parity, assert_stack_parity, noise_gather, rough_patch

import psgpu
from psgpu._backends import cuda, select

SCAN = """
import numpy, psgpu
def scan():
    try:
        psgpu.semblance(psgpu.Gather(numpy.ones((2, 9)), [0, 9], 0.004), 0, 900, 2, backend="cuda")
    except psgpu.BackendError as error:
        print(error, flush=True)
"""


def python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def test_tables_in_fortran_order(cupy):
    job, data, geometry = rough_patch()
    job = replace(job, panels=np.asfortranarray(job.panels), curves=np.asfortranarray(job.curves))
    assert_stack_parity("cuda", job, np.asfortranarray(data), np.asfortranarray(geometry))


def test_every_argument_of_a_launch_is_checked(gpu, cupy):
    good = cupy.zeros((4, 3), np.float32)
    with cupy.cuda.Device(1):
        elsewhere = cupy.zeros((4, 3), np.float32)
    reduce = cuda.launching.kernel("semblance", "reduce_cube")
    for arguments, complaint in [
        ((good, 3, 1), "takes 4 arguments"),
        ((good.T, 3, 1, good), "cube is not in C order"),
        ((np.zeros((4, 3), np.float32), 3, 1, good), "cube as float32 on the device"),
        ((good, 3, 1, cupy.zeros(12)), "panels as float32"),
        ((elsewhere, 3, 1, good), "GPU 1, which holds cube"),
        ((good, 2**31, 1, good), "int32 gammas"),
        ((good, 3, 1.5, good), "int32 width"),
    ]:
        with pytest.raises(psgpu.BackendError, match=complaint):
            reduce(0, 4, *arguments)
    assert not gpu.launched("reduce_cube")


def stack_in_batches(backend="cuda"):
    job, data, geometry = rough_patch()
    batches = list(zip(np.array_split(data, 5), np.array_split(geometry, 5), strict=True))
    return select(backend).stack(job, lambda: batches)


@pytest.mark.parametrize("non_blocking", [False, True])
def test_under_the_callers_stream(cupy, non_blocking):
    expected = stack_in_batches()
    with cupy.cuda.Stream(non_blocking=non_blocking):
        assert np.array_equal(stack_in_batches(), expected)
        assert_parity(noise_gather(9, 101), "cuda", *AXES)


def test_tiles_share_their_streams_and_memory(gpu):
    stack_in_batches(), stack_in_batches()
    before = gpu.bytes_held(), gpu.counts["streams"]
    stack_in_batches(), stack_in_batches()
    assert (gpu.bytes_held(), gpu.counts["streams"]) == before


def on_gpu(gather, data):
    return psgpu.Gather(data, gather.offsets, gather.dt)


def assert_same_cube(cupy, gather, data):
    cube = psgpu.semblance(on_gpu(gather, data), *AXES, on_device=True).data
    expected = psgpu.semblance(gather, *AXES, backend="numpy").values
    assert expected.max() > 0.05 and np.abs(cupy.asnumpy(cube) - expected).max() < 0.01
    return cube


def test_work_goes_to_the_gpu_that_holds_the_data(gpu, cupy):
    gather = noise_gather(20, 150, far=400)
    with cupy.cuda.Device(1):
        data = cupy.asarray(gather.data)
    assert assert_same_cube(cupy, gather, data).device.id == 1
    assert {launch.device for launch in gpu.launches} == {1} and gpu.getDevice() == 0


@pytest.mark.parametrize(("scale", "dtype"), [(1e-60, "f8"), (1e200, "f8"), (1e-39, "f4")])
def test_device_data_of_any_scale(cupy, scale, dtype):
    gather = noise_gather(20, 150, far=400)
    assert_same_cube(cupy, gather, cupy.asarray((scale * gather.data).astype(dtype)))


class OnlyTheInterface:
    def __init__(self, array):
        self.array, self.__cuda_array_interface__ = array, array.__cuda_array_interface__


@pytest.mark.parametrize("wrap", [OnlyTheInterface, xarray.DataArray])
def test_other_kinds_of_device_array(cupy, wrap):
    gather = noise_gather(20, 150, far=400)
    assert_same_cube(cupy, gather, wrap(cupy.asarray(np.asfortranarray(gather.data))))


@pytest.mark.parametrize(("code", "advice"), [(702, "watchdog"), (700, "doctor")])
def test_a_cuda_error_is_explained(gpu, code, advice):
    gpu.settings.errors = dict.fromkeys(["scan_cells_7", "stack_traces", "remap_traces"], code)
    for work in (
        lambda: psgpu.semblance(noise_gather(9, 101), *AXES),
        stack_in_batches,
        lambda: select("cuda").remap(np.ones((1, 9)), np.ones((1, 3))),
    ):
        with pytest.raises(psgpu.BackendError, match=advice):
            work()


def test_a_forked_process_is_told_to_spawn(new_processes):
    new_processes()
    code = f"{SCAN}\nimport os\nscan()\nos.wait() if os.fork() else (scan(), os._exit(0))"
    assert "spawn" in python(code)


def test_an_old_card_is_sent_to_cuda12(new_processes):
    new_processes(capability=70)
    printed = python(f"{SCAN}\nscan()")
    assert "whatever the driver" in printed and "[cuda12]" in printed


def test_workers_own_the_gpus_and_tell_of_a_failure(gpu, new_processes, cli):
    new_processes(broken=[0, 1])
    cli("synth -o d --shots 2 --offsets 100:1000:100 --dt 0.004 --length 1.3")
    gpu.reset(devices=2)
    printed = cli("scan d/ps.sgy -o s --workers 1 --figures 0 --vps 1500:2500:100").err
    assert "a worker is using the cpu backend" in printed and not gpu.contexts


def test_a_large_gather_fills_a_large_card(gpu):
    gpu.settings.execute, gpu.settings.processors = False, 128
    gather = noise_gather(20_000, 50)
    axes = np.linspace(0, 1, 100), np.linspace(900, 3000, 100), np.linspace(1, 3, 41)
    psgpu.semblance(gather, *axes, backend="cuda")
    assert gpu.launched("scan_cells_7")[0].blocks >= 1024


def test_a_small_image_fills_a_large_card(gpu):
    gpu.settings.processors = 16
    assert_stack_parity("cuda", *rough_patch())
    assert gpu.launched("stack_traces")[0].blocks >= 128


@pytest.fixture
def new_card(gpu, monkeypatch, tmp_path):
    monkeypatch.setenv("PSGPU_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("psgpu._methods.choosing._passed", set())
    return gpu


def test_the_check_at_first_use_runs_every_kernel_once(new_card, monkeypatch):
    psgpu.semblance(noise_gather(3, 9), *AXES)
    assert {launch.kernel for launch in new_card.launches} >= {
        name for names in sanitizers.KERNELS.values() for name in names
    }
    monkeypatch.setattr("psgpu._methods.choosing._passed", set())  # as in a later run
    new_card.launches.clear()
    psgpu.semblance(noise_gather(3, 9), *AXES)
    assert not new_card.launched("stack_traces")


def test_a_card_that_gets_a_kernel_wrong_is_not_used(new_card, cli):
    new_card.settings.edits = {"add_lanes": ("add.ftz.f32", "sub.ftz.f32")}
    with pytest.raises(psgpu.BackendError, match="disagrees with NumPy in stack"):
        psgpu.semblance(noise_gather(3, 9), *AXES, backend="cuda")
    with pytest.warns(psgpu.DataWarning, match="using the cpu backend, because"):
        assert psgpu.semblance(noise_gather(3, 9), *AXES).attrs["backend"] == "cpu"
    assert "FAILED" in cli("doctor", status=1).out
