"""The errors of vsp ground-roll on faulted ground: python benchmarks/ground_roll.py [SEEDS]"""

import sys
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from faulted import DT, PUBLISHED, errors, faulted, random_fault

import psgpu


def main(seeds):
    for name in ("published", "random"):
        found = []
        for seed in range(100, 100 + seeds):
            model = PUBLISHED if name == "published" else random_fault(np.random.default_rng(seed))
            speeds, reflectors = psgpu.arrays.ground_roll(
                psgpu.Gather(faulted(**model, noise=0.2, seed=seed), model["x"], DT)
            )
            if speeds.sizes["receiver"]:
                speed, fault = errors(model, speeds, reflectors)
                found.append((speed, fault[0] if len(fault) == 1 else np.inf))
        speed, fault = np.transpose(found)
        print(
            f"{name}: {len(found)} of {seeds} followed; {(speed < 0.02).sum()} with speeds within "
            f"2%, worst {speed.max():.1%}; {(fault < 1).sum()} with one fault, within a receiver "
            "spacing"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", psgpu.DataWarning)
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
