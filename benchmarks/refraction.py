"""Time and memory of psgpu refraction: python benchmarks/refraction.py FOLDER [SHOTS...]

Each shot has 400 traces of 0.8 s.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

COMMAND = [sys.executable, "-m", "psgpu"]
MODEL = (
    "--model single --offsets -1000:995:5 --shot-spacing 20 --weathering 20 --dt 0.004 --length 0.8"
)


def main(folder, counts):
    for shots in counts:
        data = folder / f"shots{shots}"
        if not (data / "pp.sgy").exists():
            subprocess.run(
                [*COMMAND, "synth", *MODEL.split(), "--shots", str(shots), "-o", data], check=True
            )
        began = time.perf_counter()
        job = subprocess.Popen(
            [
                *COMMAND,
                "refraction",
                data / "pp.sgy",
                "-o",
                folder / "out",
                "--force",
                "--figures",
                "0",
            ]
        )
        memory = os.wait4(job.pid, 0)[2].ru_maxrss / 1e3
        print(
            f"{400 * shots:,} traces: {time.perf_counter() - began:.0f} s, {memory:.0f} MB",
            flush=True,
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]), [int(word) for word in sys.argv[2:]] or [250, 2500])
