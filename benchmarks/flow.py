"""psgpu run on raw surveys: python benchmarks/flow.py FOLDER SEEDS [CASE...]"""

import json
import sys
import time
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from raw_survey import RAW, judged

import psgpu

LINE = {"shots": 50, "shot_spacing": 80, "offsets": (-2000, 2000, 20)}
ALONG = np.c_[np.arange(600, 3400, 25), np.zeros(112)]
EARTH = {"thickness": [600, 500, 600], "vp": [2400, 2900, 3400], "vs": [950, 1350, 1750]}
CASES = {  # synth makes shale only under a level surface
    "flat": (LINE | {"relief": 30}, ALONG),
    "changing": (LINE | {"relief": 30, "gamma_change": 0.05, "anticline": 15}, ALONG),
    "shale": (LINE | {"epsilon": 0.12, "delta": 0.05, "s_gradient": 0.01}, ALONG),
    "patch": (
        {"area": (1800, 1320), "offsets": (0, 1500, 60), "relief": 20},
        np.mgrid[500:1301:80, 400:921:80].reshape(2, -1).T,
    ),
}


def main(folder, seeds, names):
    for name in names or CASES:
        settings, places = CASES[name]
        for seed in range(seeds):
            raw, job = folder / f"{name}{seed}", folder / f"{name}{seed}_job"
            traces = psgpu.synth(raw, model=EARTH, seed=seed, force=True, **RAW, **settings)[
                "traces"
            ]
            began = time.perf_counter()
            psgpu.run(
                vertical=raw / "pp.sgy",
                h1=raw / "h1.sgy",
                h2=raw / "h2.sgy",
                output=job,
                force=True,
            )
            seconds = time.perf_counter() - began
            share, bumps, errors = judged(raw, job, places)
            print(
                f"{name} {seed}: {traces:,} traces in {seconds:.0f} s; {share:.0%} within 8 ms; "
                f"PP and PS flat to {np.round(1e3 * np.array(bumps), 1)} ms; "
                f"interval gammas out by {np.round(100 * errors, 1)}%",
                flush=True,
            )
        steps = json.loads((job / "run.json").read_text())["steps"]
        print(
            *(f"{step} {state['seconds'] / seconds:.0%}" for step, state in steps.items()), sep=", "
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", psgpu.DataWarning)
    main(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3:])
