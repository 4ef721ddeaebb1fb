"""The errors of vsp invert, and of the whole VSP flow: python benchmarks/vsp.py [SEEDS]

With PSGPU_TEST_DATA set, Zhang's model and the Boreas-1 checkshots are run too.
"""

import os
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import segyio

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from files import table
from oracles import BASIN, THREE_LAYER
from wells import random_model, save, times_to

import psgpu

QUIET = {"figures": 0, "force": True}


def inversion(folder, name, models, method):
    """Each model is tops, Vp and Vs, with a conversion at 2,000 m and a receiver at each top."""
    exact, errors, inside = [], [], []
    for seed, (tops, vp, vs) in enumerate(models):
        depths, model = tops[1:], save(folder / "given.csv", depth=tops, vp=vp)
        times = times_to(depths, 500, 2000, tops, vp, vs)
        for error in (None, 0.007):
            noise = np.random.default_rng(seed).normal(0, error or 0, len(times))
            picks = save(folder / "picks.csv", depth=depths, time=times + noise)
            options = {"offset": 500, "conversion_depth": 2000, "pick_error": error}
            psgpu.vsp_invert(picks, folder / "out", model=model, method=method, **options, **QUIET)
            found = table(folder / "out" / "vs.csv")
            misses = (found["vs"] - vs)[1:]
            (errors if error else exact).extend(misses)
            inside.extend(np.abs(misses) < 2 * found["vs_sigma"][1:] if error else ())
    print(
        f"{name:<22}{method:<8}exact {rms(exact):.1g} m/s   7 ms {rms(errors):5.1f} m/s   "
        f"{np.mean(inside):.1%} within 2 sigma"
    )


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def flow(folder, name, model, levels, offset, turn, at, noise, seed, separate):
    """Layer tops are known, as from a log. Returns Vs errors in % and sigmas, and depth errors."""
    bases, vp, vs = np.cumsum(model[0]), *map(np.array, model[1:])
    tops = bases - model[0]
    psgpu.synth(
        folder, model=name, vsp=levels, vsp_offset=offset, noise=noise, seed=seed, force=True
    )
    point = at, times_to([at], offset, turn, tops, vp, vs)[0] + 0.004
    done, p, s, mapped = (folder / part for part in ("done", "p", "s", "mapped"))
    found = psgpu.vsp_process(folder / "vsp.sgy", done, seed=point, separate=separate, **QUIET)
    given = save(folder / "tops.csv", depth=tops[tops < levels[1]])
    psgpu.vsp_invert(done / "first_breaks.csv", p, model=given, **QUIET)
    options = {key: found[key] for key in ("conversion_depth", "conversion_error", "pick_error")}
    psgpu.vsp_invert(done / "converted.csv", s, model=p / "vp.csv", **options, **QUIET)
    got = table(s / "vs.csv")
    kept = np.isfinite(got["vs"]) & (got["flag"] == "")
    kept &= (tops < turn if at < turn else tops >= turn)[: len(kept)]
    psgpu.vsp_image(done, mapped, model=s / "vs.csv", **QUIET)
    misses, shallowest = [], table(done / "converted.csv")["depth"][0]
    for wave in ("pp", "ps"):
        with segyio.open(mapped / f"{wave}_depth.sgy", ignore_geometry=True) as file:
            stack, depth = file.trace.raw[:].sum(axis=0), file.samples
        for base in bases[(bases > levels[0] + 200) & (bases < levels[1])]:
            if wave == "pp" or (at < turn and shallowest <= base <= turn):
                misses.append(depth[np.argmax(stack * (np.abs(depth - base) < 60))] - base)
    errors = np.abs(got["vs"] - vs[: len(kept)])
    return (100 * errors / vs[: len(kept)])[kept], (errors / got["vs_sigma"])[kept], np.abs(misses)


def main(folder, seeds):
    rng = np.random.default_rng(1)
    families = {"random": [random_model(rng) for _ in range(5 * seeds)]}
    if outside := os.environ.get("PSGPU_TEST_DATA"):
        zhang = tuple(table(Path(outside, "vsp/zhang_model.csv")).values())
        families["Zhang"] = [zhang] * (5 * seeds)
        for error in (None, 0.0005):
            checkshots = Path(outside, "vsp/Boreas1_vel.txt")
            psgpu.vsp_invert(checkshots, folder / "b", pick_error=error, **QUIET)
            worst = np.abs(table(folder / "b" / "residuals.csv")["residual"]).max()
            print(f"Boreas-1, pick error {error}: worst misfit {1e3 * worst:.2g} ms")
    for name, models in families.items():
        for method in ("joint", "layers"):
            inversion(folder, name, models, method)
    for label, *case in (
        ("basin, reflected", "basin", BASIN, (300, 2400, 15), 700, 2200, 1500),
        ("basin, transmitted", "basin", BASIN, (300, 2400, 15), 700, 900, 1500),
        ("three-layer, reflected", "three-layer", THREE_LAYER, (400, 2600, 20), 1000, 1900, 1400),
    ):
        for noise, separate in ((0.1, "median"), (0.1, "fk"), (0.2, "median"), (0.2, "fk")):
            runs = [flow(folder, *case, noise, seed, separate) for seed in range(seeds // 4)]
            vs, sigmas, depth = map(np.concatenate, zip(*runs, strict=True))
            print(
                f"{label:<24}noise {noise} {separate:<7} Vs {rms(vs):.1f}% rms, {vs.max():.1f}% "
                f"worst, {np.mean(sigmas < 2):.0%} within 2 sigma; depth {depth.max():.0f} m worst"
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", psgpu.DataWarning)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), int(sys.argv[1]) if len(sys.argv) > 1 else 20)
