"""First breaks on hammer lines, and a plain picker's: python benchmarks/first_breaks.py SEED...

The lines have 1 m stations and 0.25 ms samples. A weak first arrival runs ahead of far stronger
ground roll, with an air wave, hum, drift and some very noisy channels.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from hammer import DT, hammer_line, picked_times

import psgpu

TOLERANCE = 0.002


def plain_akaike(trace):
    """On the record up to its greatest peak."""
    x = trace[: max(np.abs(trace).argmax(), 20) + 1].astype(float)
    k = np.arange(2, len(x) - 2)
    criterion = [
        i * np.log(x[:i].var() + 1e-30) + (len(x) - i) * np.log(x[i:].var() + 1e-30) for i in k
    ]
    return DT * k[np.argmin(criterion)]


def main(seeds):
    print("| seed | psgpu, within 2 ms | plain Akaike |\n|---|---|---|")
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            path, output = Path(folder, "line.sgy"), Path(folder, "out")
            data, true = hammer_line(path, seed)
            psgpu.refraction(path, output, figures=0)
            ours = picked_times(output, len(true))
        plain = np.array([plain_akaike(trace) for trace in data])
        shares = (np.mean(np.abs(times - true) < TOLERANCE) for times in (ours, plain))
        print(f"| {seed} |", " | ".join(f"{share:.0%}" for share in shares), "|", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", psgpu.DataWarning)
    main([int(seed) for seed in sys.argv[1:]])
