"""Ties stacks of different earths, and times register: survey_tie.py FOLDER [OTHER_PYTHON]

FOLDER has the lines that full_wave.py modelled and ran. No PP stack should be tied to the PS stack
of another seed. OTHER_PYTHON has another psgpu, which is timed by turns with this one.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from itertools import permutations
from pathlib import Path

import psgpu

TURNS = 3
EVERY = 200  # metres, as in the flow


def unrelated(jobs, output):
    states = [
        psgpu.register(
            pp / "pp_stack/stack.sgy", ps / "ps_stack/stack.sgy", output,
            gamma=ps / "velocities/volume.csv", every=EVERY, figures=0, force=True,
        )["tie"]
        for pp, ps in permutations(jobs, 2)
        if seed_of(pp) != seed_of(ps)
    ]  # fmt: skip
    print(f"{len(states) - states.count('not tied')} of {len(states)} unrelated pairs were tied")


def seed_of(job):
    return "".join(filter(str.isdigit, job.name))


def timed(python, job, output, *options):
    command = [python, "-m", "psgpu", "register", "pp_stack/stack.sgy", "ps_stack/stack.sgy"]
    command += ["--gamma", "velocities/volume.csv", "--every", str(EVERY), *options]
    began = time.perf_counter()
    subprocess.run([*command, "-o", output, "--force"], cwd=job, check=True, capture_output=True)
    return time.perf_counter() - began


def main(folder, others):
    jobs = [job for job in sorted(folder.glob("*_run")) if not job.name.startswith("patch")]
    land = next(job for job in jobs if job.name.startswith("land"))
    rivals = [(python, n) for python in (sys.executable, *others) for n in ("3", "0")]
    with tempfile.TemporaryDirectory() as scratch:
        unrelated(jobs, Path(scratch, "pair"))
        turns = [
            [
                timed(python, land, f"{scratch}/{k}", "--figures", n)
                for k, (python, n) in enumerate(rivals)
            ]
            for _ in range(TURNS)
        ]
    for (python, figures), *times in zip(rivals, *turns, strict=True):
        print(f"{python}, --figures {figures}: {min(times):.2f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore", psgpu.DataWarning)
    main(Path(sys.argv[1]).absolute(), sys.argv[2:])
