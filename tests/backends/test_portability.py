"""The CPU kernels at widths and on processors that this machine may lack."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import psgpu

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
CPU = ROOT / "kernels" / "cpu"
# Scans 40 traces of 101 samples from standard input, and writes the cube.
DRIVER = """
#include <cstdio>
#include "kernels.h"
int main() {
  float data[40 * 101], offsets[40], cube[3 * 2 * 19];
  double t0[] = {0.1, 0.2, 0.39}, velocity[] = {1500, 2500}, gamma[19];
  if (fread(data, sizeof data, 1, stdin) != 1) return 1;
  for (int i = 0; i < 40; ++i) offsets[i] = 10 * i;
  for (int g = 0; g < 19; ++g) gamma[g] = 1 + g / 5.0;
  psgpu::cpu::semblance({data, offsets, 40, 101, 0, 0.004, t0, velocity, gamma, 3, 2, 19, 3, 10, -1,
                         200, true}, cube, {2, "", {}});
  fwrite(cube, sizeof cube, 1, stdout);
}
"""


def assert_matches_numpy(command):
    data = np.random.default_rng(0).standard_normal((40, 101)).astype(np.float32)
    cube = np.frombuffer(subprocess.check_output(command, input=data.tobytes()), np.float32)
    axes = [0.1, 0.2, 0.39], [1500, 2500], 1 + np.arange(19) / 5
    gather = psgpu.Gather(data, 10 * np.arange(40), 0.004)
    expected = psgpu.semblance(gather, *axes, window=0.08, max_offset_depth=None, backend="numpy")
    assert np.abs(cube - expected.values.ravel()).max() < 0.01


def build(folder, compiler, *flags):
    if not shutil.which(compiler):
        pytest.skip(f"there is no {compiler}")
    (folder / "driver.cpp").write_text(DRIVER)
    sources = [
        folder / "driver.cpp",
        *(CPU / f"{n}.cpp" for n in ("dispatch", "semblance", "vectorised")),
    ]
    options = [
        "-std=c++17",
        "-pthread",
        "-w",
        "-Wno-psabi",
        f"-I{CPU}",
        "-DPSGPU_ISA=portable",
        *flags,
    ]
    subprocess.run([compiler, *options, *sources, "-o", folder / "driver"], check=True)
    return folder / "driver"


def test_the_avx512_width_under_the_sanitizers(tmp_path):
    flags = "-DPSGPU_LANES=16", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"
    assert_matches_numpy([build(tmp_path, "c++", *flags)])


@pytest.mark.skipif(not shutil.which("qemu-aarch64"), reason="there is no ARM emulator")
def test_arm(tmp_path):
    program = build(tmp_path, "aarch64-linux-gnu-g++", "-DPSGPU_LANES=4", "-O1", "-static")
    assert_matches_numpy(["qemu-aarch64", program])


@pytest.mark.skipif(
    platform.machine() != "x86_64" or not shutil.which("qemu-x86_64"), reason="no x86 emulator"
)
def test_the_installed_module_runs_on_a_processor_without_avx():
    script = """
import numpy as np, _psgpu_cpu as cpu
one = np.ones(1)
traces = np.ones((2, 9), "f4"), np.zeros(2, "f4")
scan = [0, 2], 0, 1, one, one, one, 3, 1, -1, 64, [0], one
cube = cpu.semblance(*traces, *scan, False, 0, True, 1, "", float)[0]
print(*cpu.instruction_sets(), cube.item())
"""
    command = ["qemu-x86_64", "-cpu", "Nehalem", sys.executable, "-c", script]
    # That variable would force NumPy's BLAS to use instructions that the emulator lacks.
    unforced = {name: value for name, value in os.environ.items() if name != "OPENBLAS_CORETYPE"}
    assert subprocess.check_output(command, text=True, env=unforced).split() == ["portable", "1.0"]
