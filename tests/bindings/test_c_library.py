"""The C library as its users build it: with CMake, and no Python."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from pretend_gpu import has_real_gpu

import psgpu

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]


def run(*words, **options):
    if not shutil.which(str(words[0])):
        pytest.skip(f"there is no {words[0]}")
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-3000:]
    return done.stdout


def install(folder, *options):
    run("cmake", "-S", ROOT, "-B", folder / "build", "-DCMAKE_INSTALL_LIBDIR=lib", *options)
    run("cmake", "--build", folder / "build", "-j", "2")
    run("cmake", "--install", folder / "build", "--prefix", folder)
    return folder


def program(prefix, *flags):
    """The library's own tests, linked by way of pkg-config."""
    found = {**os.environ, "PKG_CONFIG_PATH": str(prefix / "lib/pkgconfig")}
    assert run("pkg-config", "--modversion", "psgpu", env=found).strip() == psgpu.__version__
    linking = run("pkg-config", "--cflags", "--libs", "psgpu", env=found).split()
    source, target = ROOT / "tests/bindings/c_library.cpp", prefix / "tests"
    run(
        "c++",
        "-std=c++17",
        "-pthread",
        *flags,
        source,
        *linking,
        f"-Wl,-rpath,{prefix}/lib",
        "-o",
        target,
    )
    return target


def test_the_examples_agree_with_python(tmp_path):
    run("gfortran", "--version")
    prefix, built = install(tmp_path), tmp_path / "examples"
    run("cmake", "-S", ROOT / "examples", "-B", built, f"-DCMAKE_PREFIX_PATH={prefix}")
    run("cmake", "--build", built)
    expected = list(map(float, run(sys.executable, ROOT / "examples/scan.py").split()))
    assert expected[0] == 2000 and expected[2] > 0.99
    for language in ("c", "cpp", "fortran"):
        assert list(map(float, run(built / f"scan_{language}").split())) == pytest.approx(
            expected, abs=1e-4
        )
    assert run(program(prefix), "cuda").startswith("3 3 3 ")


@pytest.mark.parametrize("sanitizers", ["address,undefined,float-cast-overflow", "thread"])
def test_under_the_sanitizers(tmp_path, sanitizers):
    flags = ["-O1", f"-fsanitize={sanitizers}", "-fno-sanitize-recover=all"]
    prefix = install(tmp_path, "-DCMAKE_BUILD_TYPE=None", f"-DCMAKE_CXX_FLAGS={' '.join(flags)}")
    assert run(program(prefix, *flags)) == "all passed\n"


def test_the_cuda_build_links_and_reports_a_missing_gpu(tmp_path):
    run("nvcc", "--version")
    tests = program(install(tmp_path, "-DPSGPU_CUDA=ON", "-DCMAKE_CUDA_ARCHITECTURES=80"))
    assert run(tests) == "all passed\n"
    if not has_real_gpu():
        printed = run(tests, "cuda")
        assert printed.startswith("3 3 3 ") and "no usable GPU" in printed


def test_the_launch_code_on_a_mock_runtime(tmp_path):
    here, c, cpu = Path(__file__).parent, ROOT / "bindings/c", ROOT / "kernels/cpu"
    flags = ["-std=c++20", "-O1", "-pthread", "-fsanitize=address", "-Wno-psabi"]
    flags += [f"-I{folder}" for folder in (here / "mock_cuda", c, ROOT / "kernels")]
    names = 'VERSION=""', "STATIC_KERNELS", "ISA=portable", "LANES=4"
    flags += [f"-DPSGPU_{name}" for name in names]
    sources = [here / "c_launches.cpp", c / "psgpu.cpp", *c.glob("*.cu"), *cpu.glob("*.cpp")]

    def compiled(source):
        mock = ["-include", "cuda_runtime.h"] * (source.suffix == ".cu")
        run("c++", *flags, *mock, "-c", "-x", "c++", source, "-o", tmp_path / f"{source.name}.o")

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(compiled, sources))
    run("c++", *flags, *tmp_path.glob("*.o"), "-o", tmp_path / "tests")
    assert run(tmp_path / "tests") == "all passed\n"
