"""Counts what a scan finds in pure noise, which should be nothing: noise_alone.py GATHERS"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import psgpu

sys.path.append(str(Path(__file__).parents[1] / "tests/support"))
from files import write
from oracles import band_noise

BANDS = (5, 70), (0, 125), (15, 30), (8, 20)  # Hz
FOLDS = 12, 24, 60, 150, 400


def found_in_noise(seed, folder):
    """The number of picks, and whether there is a function."""
    rng = np.random.default_rng(1000 + seed)
    fold, band = FOLDS[seed % len(FOLDS)], BANDS[seed % len(BANDS)]
    offsets = np.linspace(25, 3000, fold).round()
    write(folder / "noise.sgy", band_noise(rng, (fold, 750), 0.004, band), offset=offsets)
    law, output = rng.choice(["exact", "hyperbolic"]), folder / f"scan{seed}"
    summary = psgpu.scan(folder / "noise.sgy", output, moveout=str(law), figures=0, keep_cube=False)
    return summary["picks"], any((output / n).exists() for n in ("volume.csv", "pp_velocity.csv"))


if __name__ == "__main__":
    warnings.simplefilter("ignore", psgpu.DataWarning)
    with tempfile.TemporaryDirectory() as folder:
        found = [found_in_noise(seed, Path(folder)) for seed in range(int(sys.argv[1]))]
    picks, functions = np.sum(found, axis=0)
    print(f"{len(found)} gathers gave {picks} picks and {functions} functions.")
