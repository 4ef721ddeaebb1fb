"""The accuracy of register and tie: python benchmarks/registration.py SEEDS [LAS...]

The stacks come from the tests' own modelling, which shares no code with psgpu's.
"""

import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np

import psgpu
from psgpu._io.las import load_well

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
import files
import stacks


def registered(pp, ps):
    sections = stacks.as_section(pp, 0.002, "t_pp"), stacks.as_section(ps, 0.004, "t_ps")
    return psgpu.arrays.register(*sections)


def score(name, cases):
    """Each case has the reflectors' times, and the two stacks."""
    at_reflectors, misses, sigmas, flags = [], [], [], []
    for t_pp, t_ps, pair in cases:
        found = registered(*pair)
        at_reflectors += list(np.interp(t_ps, found.t_ps, found.t_pp) - t_pp)
        rows = found.isel(event=((found.t_ps > t_ps[0]) & (found.t_ps < t_ps[-1])).values)
        misses += list(rows.t_pp.values - np.interp(rows.t_ps, t_ps, t_pp))
        sigmas += list(rows.t_pp_sigma.values)
        flags += list(rows.flag.values != "")
    misses, sigmas = np.abs(misses), np.array(sigmas)
    print(
        f"{name:<34} within 4 ms {np.mean(np.abs(at_reflectors) < 0.004):6.1%}; inside 2 sigma "
        f"{np.mean(misses < 2 * sigmas):6.1%}; over 12 ms and 3 sigma "
        f"{np.mean((misses > 0.012) & (misses > 3 * sigmas)):5.2%}; flagged {np.mean(flags):6.1%}",
        flush=True,
    )


def random_case(seed, shared, beds=200, noise=0.5, length=2.0):
    rng = np.random.default_rng(seed)
    t_pp, t_ps = stacks.random_beds(rng, beds, length)
    t_ps += rng.uniform(0, 0.15)
    strengths = stacks.reflectivities(rng, beds, shared)
    return t_pp, t_ps, stacks.stack_pair(rng, t_pp, t_ps, strengths, noise)


def unrelated_case(seed):
    t_pp, t_ps, (_, ps) = random_case(seed, 1)
    return t_pp, t_ps, (random_case(seed + 5000, 1)[2][0], ps)


def log_of(path):
    """In 1 m blocks."""
    well = load_well(path)
    layers = well.blocked(1.0)
    tops = layers.depth - layers.thickness
    return [values[well.logged] for values in (tops, layers.vp, layers.vs, layers.density)]


def well_case(seed, log):
    rng = np.random.default_rng(seed)
    t_pp, t_ps, *strengths = stacks.over_a_log(rng, *log)
    t_ps += rng.uniform(0, 0.15)
    return t_pp, t_ps, stacks.stack_pair(rng, t_pp, t_ps, strengths)


def tie_errors(path, log, seed):
    rng = np.random.default_rng(seed)
    t_pp, t_ps, pp, ps = stacks.over_a_log(rng, *log)
    with tempfile.TemporaryDirectory() as folder:
        pp = files.write(
            Path(folder, "pp"), stacks.unknown_stack(rng, t_pp, pp, 0.002, (25, 40)), 0.002
        )
        ps = files.write(Path(folder, "ps"), stacks.unknown_stack(rng, t_ps, ps, 0.004, (13, 20)))
        psgpu.tie(path, Path(folder, "tie"), pp=pp, ps=ps, figures=0)
        found = files.table(Path(folder, "tie/tie.csv"))
    return [
        np.abs(np.interp(log[0], found["depth"], found[name]) - true).max()
        for name, true in (("t_pp", t_pp), ("t_ps", t_ps))
    ]


def scaling():
    costs = []
    for length in (2, 20):
        pair = random_case(0, 0.85, 100 * length, length=length)[2]
        tracemalloc.start()
        registered(*pair)
        peak, seconds = tracemalloc.get_traced_memory()[1], []
        tracemalloc.stop()
        for _ in range(3):
            began = time.process_time()
            registered(*pair)
            seconds.append(time.process_time() - began)
        costs.append((min(seconds), peak))
    print(
        "ten times the record: {:.1f} times the time, {:.1f} times the memory".format(
            *np.divide(*costs[::-1])
        )
    )


def main(count, paths):
    seeds = range(1000, 1000 + count)
    for shared in (1, 0.85, 0.65):
        score(f"200 beds, correlated at {shared}", (random_case(s, shared) for s in seeds))
    score("12 beds, correlated at 0.85", (random_case(s, 0.85, 12) for s in seeds))
    others = (unrelated_case(s) for s in seeds)
    score("unrelated (only the flags count)", others)
    for path in paths:
        log = log_of(path)
        score(path.name, (well_case(seed, log) for seed in seeds[: count // 3]))
        errors = 1000 * np.array([tie_errors(path, log, seed) for seed in seeds[: count // 3]])
        print(
            "  tie: PP {:.1f} ms and PS {:.1f} ms out in the median run; {:.1f} and "
            "{:.1f} in the worst".format(*np.median(errors, axis=0), *errors.max(axis=0)),
            f"; {(errors < (4, 6)).all(axis=1).sum()} of {len(errors)} within 4 and 6",
        )
    scaling()


if __name__ == "__main__":
    warnings.simplefilter("ignore", psgpu.DataWarning)
    main(int(sys.argv[1]), [Path(name) for name in sys.argv[2:]])
