"""What can be checked of the CUDA kernels with no GPU. Parity is in each kernel's own suite."""

import sys

import numpy as np
import pytest
import sanitizers
from parity import (
    assert_gather_parity,
    assert_parity,
    assert_stack_parity,
    noise_gather,
    rough_patch,
    rough_survey,
)

import psgpu
from psgpu._backends import cuda, select
from psgpu._backends.cuda.source import THREADS, source
from psgpu._methods.self_check import _CHECKS
from psgpu._methods.semblance import scan_job

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="NVIDIA's tools are for Linux")
AXES = [0.1, 0.2, 0.39, 0.6], np.linspace(900, 3000, 11), [1.2, 2, 3]
HOT_KERNELS = {  # with the least number of loads in the inner loop
    "ccp": {"stack_traces": 9},
    "cube": {"finish_bins": 3, "total_pairs": 4},
    "traces": {"sample_traces": 3, "sum_segments": 3, "correlate_traces": 2, "filter_traces": 2},
    "gamma_scan": {"scan_gammas": 4},
    "paths": {"find_paths": 2},
    "events": {},  # its few sums in double precision are solved once an event
    "eom": {"gather_traces": 3},
    "prepare": {"find_peaks_float": 1},
    "remap": {"remap_traces": 3},
    "semblance": {"scan_cells_7": 7, "scan_cells_11": 11},
}


def scan(**options):
    gather = noise_gather(41, 101, far=500)
    assert_parity(gather, "cuda", *AXES, max_offset_depth=None, **options)


@linux_only
@pytest.mark.parametrize("file", sanitizers.KERNELS)
@pytest.mark.parametrize("architecture", [75, 80, 86, 89, 90, 100, 120])
def test_compiles_to_lean_machine_code(file, architecture, tmp_path):
    import nvrtc_tools

    cubin, log = nvrtc_tools.compile_cubin(file, architecture)
    assert "warning" not in log
    path = tmp_path / "kernel.cubin"
    path.write_bytes(cubin)
    resources = nvrtc_tools.resources(path)
    assert set(resources) == set(sanitizers.KERNELS[file])
    assert nvrtc_tools.spilled_bytes(file, architecture) == 0
    # 1024 resident threads, half of the most that any of these architectures holds.
    # Fitting events is small work that waits on itself, and asks for only 256.
    assert all(used["REG"] <= (255 if file == "events" else 64) for used in resources.values())
    for kernel, loads in HOT_KERNELS[file].items():
        assert resources[kernel]["SHARED"] * 1024 // THREADS <= 64 * 1024
        assert resources[kernel]["STACK"] == 0
        inner = next(
            loop
            for loop in nvrtc_tools.loops(path, kernel)
            if sum(opcode.startswith("LDG") for opcode in loop) >= loads
        )
        assert not [op for op in inner if op[:4] in ("DADD", "DMUL", "DFMA", "DSET") or "F64" in op]


@pytest.fixture
def sanitize(gpu, cupy, monkeypatch):
    def start(*how):
        monkeypatch.setattr(cupy, "RawKernel", sanitizers.raw_kernel(cupy, *how))
        cuda.launching.kernel.cache_clear()

    yield start
    cuda.launching.kernel.cache_clear()


@pytest.mark.parametrize("sanitizer", ["thread", "address"])
def test_clean_under_the_sanitizers(sanitize, sanitizer):
    sanitize(sanitizer)
    scan()
    scan(window=0.08)
    assert_stack_parity("cuda", *rough_patch(crooked=True))
    assert_gather_parity("cuda", *rough_survey())
    others = "operations on traces", "best paths", "gamma0 scan", "event fitting", "gamma cube"
    for name in (*others, "radial traces"):
        assert _CHECKS[name](select("cuda"), True).any()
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
def test_the_sanitizers_catch_a_planted_fault(sanitize, sanitizer, right, wrong, report):
    assert right in source("semblance")
    sanitize(sanitizer, lambda code: code.replace(right, wrong))
    with pytest.raises(sanitizers.KernelFault, match=report):
        scan()


def test_long_jobs_are_cut_into_short_launches(gpu, monkeypatch):
    monkeypatch.setattr(cuda.scan, "READS_PER_LAUNCH", 41 * 90)
    monkeypatch.setattr(cuda.launching, "ITEMS_PER_LAUNCH", 30_001)
    scan()
    assert [launch.blocks for launch in gpu.launched("scan_cells_7")] == [1, 1]
    assert len(gpu.launched("resample_traces")) == 3


@pytest.mark.slow
def test_a_full_device_gets_smaller_batches(gpu, cupy):
    cupy.get_default_memory_pool().free_all_blocks()
    gpu.settings.memory = gpu.bytes_held() + 200_000
    scan(window=0.08)
    assert len(gpu.launched("resample_traces")) > 1
    job, data, geometry = rough_patch()
    assert 4 * np.prod(job.shape) > 400_000
    assert_stack_parity("cuda", job, data[:12], geometry[:12])
    assert_gather_parity("cuda", *rough_survey(with_fold=False))


def test_a_device_too_full_for_anything_is_explained(gpu, cupy):
    cupy.get_default_memory_pool().free_all_blocks()
    gpu.settings.memory = gpu.bytes_held() + 4000
    with pytest.raises(psgpu.BackendError, match=r"too little free memory.*cpu backend"):
        scan()


def test_the_cube_stays_on_the_device_unless_it_is_wanted(gpu):
    job = scan_job(noise_gather(9, 101), *AXES[:2], np.linspace(1, 3, 40), "exact", 0.02, None)
    panels, cube = select("cuda").panels(job, 1, False, float)
    assert cube is None and gpu.counts["bytes down"] == panels.nbytes


def test_auto_prefers_a_working_gpu(cupy):
    assert psgpu.semblance(noise_gather(3, 9), *AXES).attrs["backend"] == "cuda"


def test_missing_cupy_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(psgpu.BackendError, match=r"CuPy is not installed.*cuda13"):
        scan()
