"""Time and memory of psgpu run, beside its dry run: python benchmarks/flow_costs.py FOLDER PART

patch    two full-wave patches, on one thread and on two. It fits each step's costs to them.
growth   a ray-traced line, and three that are ten times as large, within --memory.
"""

import json
import os
import shutil
import subprocess
import sys
import time
import warnings
from contextlib import suppress
from pathlib import Path

import psutil
from flow import EARTH, RAW
from fullwave.surveys import make

import psgpu
from psgpu._flow.costs import fitted
from psgpu._flow.delivery import Delivery

LINE = {"shots": 40, "shot_spacing": 50, "offsets": (-1490, 1500, 10), "length": 2}
GROWN = {  # and the gigabytes that each may use
    "a line": ({}, 1.2),
    "ten times as long": ({"shots": 400}, 1.5),
    "5 s at 1 ms": ({"length": 5, "dt": 0.001}, 1.5),
    "3,000 channels": ({"offsets": (-1499, 1500, 1)}, 1.5),
}
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def held(process):
    """By it and its painter, but for mapped files, which the system takes back when it must."""
    with suppress(psutil.Error):
        parts = [each.memory_info() for each in (process, *process.children())]
        return sum(part.rss - part.shared for part in parts)
    return 0


def measured(name, files, job, **options):
    shutil.rmtree(job, ignore_errors=True)
    predicted = psgpu.run(output=job, dry_run=True, **files, **options)
    flags = [f"--{key}={value}" for key, value in (files | options | {"output": job}).items()]
    began, peak, disk = time.perf_counter(), 0, shutil.disk_usage(job.parent).free
    process = psutil.Popen([sys.executable, "-m", "psgpu", "run", *flags], **QUIET)
    least = disk
    while process.poll() is None:
        peak, least = max(peak, held(process)), min(least, shutil.disk_usage(job.parent).free)
        time.sleep(0.1)
    seconds, record = time.perf_counter() - began, json.loads((job / "run.json").read_text())
    print(
        f"{name}, {options}: {predicted['traces']:,} traces, {record['summary']['tie']}, failed "
        f"{record['summary']['failed']}; {seconds:.0f} s, {peak / 1e9:.2f} GB of memory and "
        f"{(disk - least) / 1e9:.2f} of disk; predicted {predicted['time_seconds']} s, at least "
        f"{predicted['memory_bytes'] / 1e9:.2f} GB, and {predicted['disk_bytes'] / 1e9:.2f}",
        flush=True,
    )
    steps = {step: state["seconds"] for step, state in record["steps"].items()}
    print("   ", *(f"{step} {value:.1f}" for step, value in steps.items()), flush=True)
    return steps


def patches(folder):
    runs = []
    for side in (1200, 2000):
        if not ((raw := folder / f"patch{side}") / "truth.npz").exists():
            make("patch", raw, 1, side)
        files = {"vertical": raw / "z.sgy", "h1": raw / "h1.sgy", "h2": raw / "h2.sgy"}
        steps = measured(f"{side} m", files, folder / "job", threads=1)
        runs.append((Delivery({key: [path] for key, path in files.items()}, {}), steps))
    measured(f"{side} m", files, folder / "job", threads=2)
    for step, cost in sorted(fitted(runs, 1).items()):
        print(f"{step}: {cost.fixed:.1f} s, and {cost.rate:.2g} for each of its {cost.measure}")


def growth(folder):
    raw = folder / "raw"
    for name, (change, memory) in GROWN.items():
        psgpu.synth(raw, model=EARTH, force=True, **RAW | LINE | change)
        files = {"vertical": raw / "pp.sgy", "h1": raw / "h1.sgy", "h2": raw / "h2.sgy"}
        measured(name, files, folder / "job", threads=2, memory=memory)


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    warnings.simplefilter("ignore", psgpu.DataWarning)
    Path(sys.argv[1]).mkdir(exist_ok=True)
    {"patch": patches, "growth": growth}[sys.argv[2]](Path(sys.argv[1]))
