import gc
import json
import os
from importlib import import_module
from pathlib import Path

import _psgpu_cpu
import pretend_gpu
import pytest
from browser import CHROMIUM
from hypothesis import HealthCheck, settings

from psgpu._backends import cuda
from psgpu._cli.main import run
from psgpu._methods.choosing import chosen_backend
from psgpu._options.common import Computing

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=30,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

COMPILED = ["cpu-avx512", "cpu-avx2", "cpu-portable", "cuda"]
REAL_GPU = pretend_gpu.has_real_gpu()
PRETEND = None if REAL_GPU else pretend_gpu.install()


@pytest.fixture(autouse=True)
def private_cache(monkeypatch, tmp_path_factory):
    monkeypatch.setenv("PSGPU_CACHE", str(tmp_path_factory.getbasetemp() / "cache"))


def _forget_the_gpu():
    for remembered in (cuda.probe.probe, cuda.probe.fingerprint, cuda.scan._tuned_block):
        remembered.cache_clear()
    cuda.imaging._threads_to_fill.cache_clear()


@pytest.fixture
def gpu(monkeypatch):
    """Turns on the two pretend GPUs. Without it there are none, so auto takes the CPU."""
    if not PRETEND:
        assert REAL_GPU or not os.environ.get("PSGPU_NEED_CUPY"), "CuPy is missing"
        pytest.skip("a real GPU is in use" if REAL_GPU else "CuPy is not installed")
    import cupy

    monkeypatch.setenv("PSGPU_CUDA_BLOCK", "128")  # timing them would say nothing
    PRETEND.reset(devices=2)
    chosen_backend(Computing(backend="cuda"))  # so that the check at first use is not counted
    PRETEND.reset(devices=2)
    yield PRETEND
    gc.collect(1)
    for device in (1, 0):
        PRETEND.reset(devices=2)
        with cupy.cuda.Device(device):
            cupy.get_default_memory_pool().free_all_blocks()
    PRETEND.reset()
    _forget_the_gpu()


@pytest.fixture
def cupy(request):
    """With a GPU under it: a real one if there is one."""
    if not REAL_GPU:
        request.getfixturevalue("gpu")
    return import_module("cupy")


@pytest.fixture
def new_processes(gpu, monkeypatch):
    """Call it, with any settings, to give pretend GPUs to the processes that a test starts."""

    def give(**settings):
        monkeypatch.setenv("PYTHONPATH", str(pretend_gpu.SITE), prepend=os.pathsep)
        monkeypatch.setenv("PRETEND_GPU", json.dumps(settings))

    return give


def _activate(request, monkeypatch):
    backend, _, variant = request.param.partition("-")
    if backend == "cpu":
        if variant not in _psgpu_cpu.instruction_sets():
            pytest.skip(f"this processor has no {variant}")
        monkeypatch.setenv("PSGPU_SIMD", variant)
    elif backend == "cuda":
        request.getfixturevalue("cupy")
    return backend


@pytest.fixture(params=COMPILED)
def compiled_backend(request, monkeypatch):
    return _activate(request, monkeypatch)


@pytest.fixture(params=["numpy", *COMPILED])
def backend(request, monkeypatch):
    return _activate(request, monkeypatch)


@pytest.fixture(scope="session")
def outside():
    """The folder of outside test data."""
    if not os.environ.get("PSGPU_TEST_DATA"):
        pytest.skip("PSGPU_TEST_DATA does not name the folder of outside test data")
    return Path(os.environ["PSGPU_TEST_DATA"])


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder, and checks that it succeeds."""
    monkeypatch.chdir(tmp_path)

    def call(line, *more, status=0):
        got = run([*line.split(), *map(str, more)])
        printed = capsys.readouterr()
        assert got == status and "could not be drawn" not in printed.err, printed.err
        return printed

    return call


@pytest.fixture
def refused(cli, tmp_path):
    """Runs a command line that must fail with one line, and leave nothing behind."""

    def call(line, *more, status=1):
        before = set(tmp_path.rglob("*"))
        lines = cli(line, *more, status=status).err.splitlines()
        (error,) = (line for line in lines if not line.startswith("warning: "))
        assert error.startswith("error: ") and set(tmp_path.rglob("*")) == before
        return error

    return call


@pytest.fixture
def drawn(monkeypatch):
    """Each figure that is saved, by the stem of its file, so that its contents can be checked."""
    from matplotlib.figure import Figure

    figures, save = {}, Figure.savefig

    def keep(figure, path, **options):
        figures[Path(path).stem] = figure
        save(figure, path, **options)

    monkeypatch.setattr(Figure, "savefig", keep)
    return figures


@pytest.fixture(scope="module")
def chromium():
    if not os.environ.get("PSGPU_NEED_BROWSER"):
        pytest.importorskip("playwright", reason="Playwright is not installed")
        if not CHROMIUM:
            pytest.skip("there is no browser: install Debian's chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)
