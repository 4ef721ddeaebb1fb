"""What the compiler says of the CUDA kernels, with no GPU: python benchmarks/cuda_report.py"""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
import nvrtc_tools

from psgpu._backends.cuda.source import THREADS

RESIDENT_THREADS = {80: 2048, 89: 1536, 90: 2048, 120: 1536}
INNER_LOADS = {"scan_cells_11": 11, "stack_traces": 9, "remap_traces": 3}


def main(cubin: Path) -> None:
    print("| kernel | sm | registers | spills | occupancy | inner loop: instructions, loads |")
    for file in ("semblance", "ccp", "remap"):
        for architecture, most in RESIDENT_THREADS.items():
            cubin.write_bytes(nvrtc_tools.compile_cubin(file, architecture)[0])
            for kernel, used in sorted(nvrtc_tools.resources(cubin).items()):
                # Registers are handed out in eights, from 65,536 a multiprocessor.
                blocks = 65536 // (-(-used["REG"] // 8) * 8 * THREADS)
                inner = ""
                for loop in nvrtc_tools.loops(cubin, kernel) if kernel in INNER_LOADS else ():
                    if (loads := sum(op.startswith("LDG") for op in loop)) >= INNER_LOADS[kernel]:
                        inner = f"{len(loop)}, {loads}"
                        break
                spills = nvrtc_tools.spilled_bytes(file, architecture)
                occupancy = min(blocks * THREADS / most, 1)
                print(
                    f"| {kernel} | {architecture} | {used['REG']} | {spills} "
                    f"| {occupancy:.0%} | {inner} |"
                )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder, "kernel.cubin"))
