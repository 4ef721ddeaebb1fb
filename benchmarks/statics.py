"""Times statics on the full-wave patch: python benchmarks/statics.py FOLDER [OTHER_PYTHON]

OTHER_PYTHON has another psgpu, which is timed by turns with this one. Each job is done twice in a
process. The whole process's first run is what the command takes, and the second is the work alone.
"""

import subprocess
import sys
import time
from pathlib import Path

from fullwave.surveys import make

import psgpu

TURNS = 3
JOB = """
import sys, time, warnings, psgpu
warnings.simplefilter("ignore")
for _ in range(2):
    began = time.time()
    psgpu.statics(sys.argv[1], sys.argv[2], threads=int(sys.argv[3]), figures=0, force=True)
    print(began, time.time())
"""


def timed(python, radial, output, threads):
    began = time.time()
    command = [python, "-c", JOB, radial, output, str(threads)]
    times = [float(word) for word in subprocess.check_output(command, cwd=radial.parent).split()]
    return times[1] - began, times[3] - times[2]


def main(folder, others):
    radial = folder / "rotate/radial.sgy"
    if not radial.exists():
        make("patch", folder)
        psgpu.rotate(
            folder / "h1.sgy", folder / "h2.sgy", radial.parent, h1_azimuth="auto", figures=0
        )
    rivals = [(sys.executable, 1), (sys.executable, 2), *((python, 1) for python in others)]
    turns = [
        [timed(python, radial, folder / "out", threads) for python, threads in rivals]
        for _ in range(TURNS)
    ]
    for (python, threads), *times in zip(rivals, *turns, strict=True):
        whole, work = map(min, zip(*times, strict=True))
        print(f"{python}, {threads} thread(s): {whole:.2f} s with start-up, {work:.2f} s without")


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute(), sys.argv[2:])
