"""What can be checked of the CUDA kernels with no GPU. Parity is in each kernel's own suite."""

import inspect
import sys

import cuda_host
import numpy as np
import pytest
from parity import (
    assert_gather_parity,
    assert_parity,
    assert_stack_parity,
    noise_gather,
    rough_patch,
    rough_survey,
)

import psgpu
from psgpu._backends import cuda, select, visible_gpus
from psgpu._backends.cuda.source import THREADS, options, source
from psgpu._methods.semblance import scan_job

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="NVIDIA's tools are for Linux")
AXES = [0.1, 0.2, 0.39, 0.6], np.linspace(900, 3000, 11), [1.2, 2, 3]
HOT_KERNELS = {  # with the least number of loads in the inner loop
    "ccp": {"stack_traces": 9},
    "eom": {"gather_traces": 3},
    "prepare": {"find_peaks": 1},
    "remap": {"remap_traces": 3},
    "semblance": {"scan_cells_7": 7, "scan_cells_11": 11},
}


def scan(**options):
    gather = noise_gather(41, 101, far=500)
    assert_parity(gather, "cuda", *AXES, max_offset_depth=None, **options)


@linux_only
@pytest.mark.parametrize("file", cuda_host.KERNELS)
@pytest.mark.parametrize("architecture", [75, 80, 86, 89, 90, 100, 120])
def test_compiles_to_lean_machine_code(file, architecture, tmp_path):
    import nvrtc_tools

    cubin, log = nvrtc_tools.compile_cubin(file, architecture)
    assert "warning" not in log
    path = tmp_path / "kernel.cubin"
    path.write_bytes(cubin)
    resources = nvrtc_tools.resources(path)
    assert set(resources) == set(cuda_host.KERNELS[file])
    assert nvrtc_tools.spilled_bytes(file, architecture) == 0
    # 1024 resident threads, half of the most that any of these architectures holds.
    assert all(used["REG"] <= 64 for used in resources.values())
    for kernel, loads in HOT_KERNELS[file].items():
        assert resources[kernel]["SHARED"] * 1024 // THREADS <= 64 * 1024
        assert resources[kernel]["STACK"] == 0
        inner = next(
            loop
            for loop in nvrtc_tools.loops(path, kernel)
            if sum(opcode.startswith("LDG") for opcode in loop) >= loads
        )
        assert not [op for op in inner if op[:4] in ("DADD", "DMUL", "DFMA", "DSET") or "F64" in op]


@linux_only
@pytest.mark.parametrize("sanitizer", ["thread", "address"])
def test_clean_under_the_sanitizers(host_cupy, sanitizer):
    host_cupy(sanitizer=sanitizer)
    scan()
    scan(window=0.08)
    assert_stack_parity("cuda", *rough_patch(crooked=True))
    assert_gather_parity("cuda", *rough_survey())
    places = np.linspace(-9, 70, 33) * [[1], [1.7], [1e9]]
    assert select("cuda").remap(np.ones((3, 60)), places)[0, 16] == pytest.approx(1, abs=0.01)


@linux_only
@pytest.mark.parametrize(
    ("sanitizer", "right", "wrong", "report"),
    [
        ("thread", "__syncthreads();  // before the next tile", "//", "data race"),
        ("address", "sample < samples", "sample <= samples", "heap-buffer-overflow"),
    ],
)
def test_the_sanitizers_catch_a_planted_fault(host_cupy, sanitizer, right, wrong, report):
    assert right in source("semblance")
    host_cupy(sanitizer=sanitizer, edit=lambda code: code.replace(right, wrong))
    with pytest.raises(cuda_host.KernelFault, match=report):
        scan()


def test_long_jobs_are_cut_into_short_launches(host_cupy, monkeypatch):
    cupy = host_cupy()
    monkeypatch.setattr(cuda.scan, "READS_PER_LAUNCH", 41 * 90)
    monkeypatch.setattr(cuda.device, "ITEMS_PER_LAUNCH", 30_001)
    scan()
    assert [blocks for name, blocks in cupy.launches if name == "scan_cells_7"] == [1, 1]
    assert sum(name == "resample_traces" for name, _ in cupy.launches) == 3


def test_a_full_device_gets_smaller_batches(host_cupy):
    cupy = host_cupy(largest_array=100_000)
    scan(window=0.08)
    assert sum(name == "resample_traces" for name, _ in cupy.launches) == 4
    job, data, geometry = rough_patch()
    assert 4 * np.prod(job.shape) > 400_000
    assert_stack_parity("cuda", job, data[:12], geometry[:12])
    assert_gather_parity("cuda", *rough_survey(with_fold=False))


def test_a_device_too_full_for_anything_is_explained(host_cupy):
    host_cupy(largest_array=2000)
    with pytest.raises(psgpu.BackendError, match=r"too little free memory.*cpu backend"):
        scan()


def test_the_cube_stays_on_the_device_unless_it_is_wanted(host_cupy):
    cupy = host_cupy()
    job = scan_job(noise_gather(9, 101), *AXES[:2], np.linspace(1, 3, 40), "exact", 0.02, None)
    backend, before = select("cuda"), cupy.bytes_fetched
    panels, cube = backend.panels(job, 1, False, float)
    assert cube is None and cupy.bytes_fetched - before == panels.nbytes
    assert visible_gpus(backend) == ["0", "1"]


def test_auto_prefers_a_working_gpu(host_cupy):
    host_cupy()
    assert psgpu.semblance(noise_gather(3, 9), *AXES).attrs["backend"] == "cuda"


def test_missing_cupy_is_explained(host_cupy, monkeypatch):
    host_cupy()
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(psgpu.BackendError, match=r"CuPy is not installed.*cuda13"):
        scan()


def test_the_stand_in_is_strict(host_cupy):
    cupy = host_cupy()
    kernel = cupy.RawKernel(source("semblance"), "tabulate_sinc", options())
    first, end, weights = np.int64(0), np.int64(4), cupy.empty(4, np.float32)
    kernel((1,), (THREADS,), (first, end, weights))
    for arguments in [
        (first, end),
        (0, end, weights),
        (np.int32(0), end, weights),
        (first, end, np.empty(4, np.float32)),
        (first, end, cupy.empty(4, np.float64)),
        (first, end, cupy.asarray(np.empty((2, 3), np.float32).T)),
    ]:
        with pytest.raises(TypeError):
            kernel((1,), (THREADS,), arguments)
    for grid, block in [(0, 128), (2**31, 128), (1, 2048)]:
        with pytest.raises(ValueError, match="limits"):
            kernel((grid,), (block,), (first, end, weights))


def test_the_stand_in_has_cupys_signatures(build_folder):
    real, ours = pytest.importorskip("cupy"), cuda_host.stand_in(build_folder)
    for name in ("empty", "zeros", "asarray", "ascontiguousarray", "asnumpy"):
        mine, theirs = (list(inspect.signature(getattr(m, name)).parameters) for m in (ours, real))
        assert mine == theirs[: len(mine)]
    # RawKernel is compiled, so its signatures are in its docstrings.
    assert "code, unicode name, tuple options=()" in real.RawKernel.__doc__.replace(
        "str", "unicode"
    )
    assert "grid, block, args" in real.RawKernel.__call__.__doc__
    assert real.RawKernel(source("semblance"), "tabulate_sinc", options=options()).name
    assert all(hasattr(real.cuda.Stream, name) for name in ("record", "wait_event", "synchronize"))
    assert callable(real.cuda.get_elapsed_time) and callable(real.cuda.Event.synchronize)
    assert callable(real.from_dlpack)
    assert issubclass(real.cuda.memory.OutOfMemoryError, MemoryError)
    assert callable(real.get_default_memory_pool().free_all_blocks)
    assert all(hasattr(real.cuda.runtime, name) for name in vars(ours.cuda.runtime))
