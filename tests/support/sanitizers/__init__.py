"""Sends CuPy's launches to the same .cu text, compiled for the host under a sanitizer."""

import os
import subprocess
from pathlib import Path

import numpy as np
from pretend_gpu.building import built

from psgpu._backends.cuda.source import source

HERE = Path(__file__).parent
SANITIZERS = {"thread": "thread", "address": "address,undefined,float-cast-overflow"}
KERNELS = {
    "prepare": [
        "find_peaks_float",
        "find_peaks_double",
        "scale_traces_float",
        "scale_traces_double",
    ],
    "ccp": ["stack_traces", "add_lanes", "tabulate_sinc", "resample_traces"],
    "cube": ["finish_bins", "total_pairs"],
    "traces": [
        *("sample_traces", "sum_segments", "correlate_traces", "filter_traces"),
        *("sum_blocks", "gain_traces", "mean_radial_traces"),
    ],
    "gamma_scan": ["scan_gammas"],
    "paths": ["find_paths"],
    "events": ["fit_events"],
    "eom": ["gather_traces", "add_lanes"],
    "remap": ["tabulate_remap", "remap_traces"],
    "semblance": [
        *("tabulate_shapes", "tabulate_sinc", "resample_traces", "tabulate_reach"),
        *("scan_cells_7", "scan_cells_11", "reduce_cube"),
    ],
}


class KernelFault(AssertionError):
    pass


def _program(code, options, sanitizer, edit):
    names = next(names for file, names in KERNELS.items() if source(file) == code)
    calls = [f'if (!strcmp(words[1], "{n}")) return harness::launch({n}, words);' for n in names]
    threads, harness = ((HERE / name).read_text() for name in ("threads.h", "harness.h"))
    text = [threads, edit(code), harness, "int main(int, char** words) {", *calls, "return 2; }"]
    flags = ["-O1", "-g", f"-fsanitize={SANITIZERS[sanitizer]}", "-fno-sanitize-recover=all"]
    return built("\n".join(text), *options, *flags, "-std=c++20", "-pthread")


def raw_kernel(cupy, sanitizer, edit=lambda code: code):
    """Something to put in the place of cupy.RawKernel."""

    def make(code, name, options):
        program = _program(code, options, sanitizer, edit)

        def launch(grid, block, arguments):
            values = [cupy.asnumpy(argument) for argument in arguments]
            # A thread that leaves before a barrier hangs the rest, hence the timeout.
            done = subprocess.run(
                [program, name, str(grid[0]), str(block[0])],
                input=b"".join(v.nbytes.to_bytes(8, "little") + v.tobytes() for v in values),
                capture_output=True,
                timeout=120,
                env={**os.environ, "TSAN_OPTIONS": "halt_on_error=1"},
            )
            if done.returncode:
                raise KernelFault(f"{name}: exit {done.returncode}\n{done.stderr.decode()[:3000]}")
            output = memoryview(done.stdout)
            for array in (a for a in arguments if isinstance(a, cupy.ndarray)):
                array.set(np.frombuffer(output[: array.nbytes], array.dtype).reshape(array.shape))
                output = output[array.nbytes :]

        return launch

    return make
