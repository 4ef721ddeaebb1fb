import os
import sys
from pathlib import Path

import _psgpu_cpu
import cuda_host
import pytest
from hypothesis import HealthCheck, settings

from psgpu._backends import cuda
from psgpu._cli.main import run

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=30,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

COMPILED = ["cpu-avx512", "cpu-avx2", "cpu-portable", "cuda-host", "cuda"]


@pytest.fixture(autouse=True)
def private_cache(monkeypatch, tmp_path_factory):
    monkeypatch.setenv("PSGPU_CACHE", str(tmp_path_factory.getbasetemp() / "cache"))


@pytest.fixture(scope="session")
def build_folder(tmp_path_factory):
    """Shared by the parallel test processes, so that each program is compiled once."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "programs"
    folder.mkdir(exist_ok=True)
    return folder


@pytest.fixture
def host_cupy(monkeypatch, build_folder):
    """Call it to put the stand-in in CuPy's place."""

    def install(**options):
        module = cuda_host.stand_in(build_folder, **options)
        monkeypatch.setitem(sys.modules, "cupy", module)
        monkeypatch.setenv("PSGPU_CUDA_BLOCK", "128")  # timing a stand-in would say nothing
        cuda.device.probe.cache_clear()
        return module

    yield install
    cuda.device.probe.cache_clear()


def _activate(name, monkeypatch, host_cupy):
    backend, _, variant = name.partition("-")
    if backend == "cpu":
        if variant not in _psgpu_cpu.instruction_sets():
            pytest.skip(f"this processor has no {variant}")
        monkeypatch.setenv("PSGPU_SIMD", variant)
    elif variant == "host":
        host_cupy()
    elif backend == "cuda" and not cuda.device.probe()[0]:
        pytest.skip("there is no GPU")
    return backend


@pytest.fixture(params=COMPILED)
def compiled_backend(request, monkeypatch, host_cupy):
    return _activate(request.param, monkeypatch, host_cupy)


@pytest.fixture(params=["numpy", *COMPILED])
def backend(request, monkeypatch, host_cupy):
    return _activate(request.param, monkeypatch, host_cupy)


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
        assert got == status, printed.err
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
