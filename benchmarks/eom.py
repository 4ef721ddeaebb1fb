"""The equivalent-offset kernel beside a plain loop, and the errors of eom and migrate.

python benchmarks/eom.py [SEEDS]
"""

import csv
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import segyio
from scipy.signal import hilbert

import psgpu

VP, DEPTHS, BIN = 3000, (700, 1300), 25
LINE = {"shots": 41, "offsets": (-1500, 1500, 50), "dt": 0.004, "length": 3, "force": True}
QUIET = {"figures": 0, "force": True}


def uniform(folder, gamma, **options):
    (folder / "v.csv").write_text(f"t_pp,v_rms\n1,{VP}\n")
    (folder / "m.csv").write_text(f"thickness,vp,vs,r_pp,r_ps\n9000,{VP},{VP / gamma},0,0\n")
    psgpu.synth(folder, model=folder / "m.csv", **LINE, **options)


def errors(folder, table, x, t_ps, v_s):
    """Per cent, at the picks nearest to the true times."""
    psgpu.eom(folder / "ps.sgy", folder / "out", pp_velocity=folder / table, at=(x, 0), **QUIET)
    with (folder / "out" / "picks.csv").open() as file:
        picks = np.array([(row["t_ps"], row["v_s"]) for row in csv.DictReader(file)], float)
    return 100 * (picks[np.abs(picks[:, :1] - t_ps).argmin(axis=0), 1] / v_s - 1)


def report(name, noise, found):
    found = np.ravel(found)
    rms, worst = np.sqrt(np.mean(found**2)), np.abs(found).max()
    print(f"{name}, noise {noise}: Vs off by {rms:.2f}% rms, {worst:.2f}% at worst")


def velocities(folder, seeds):
    kinds = {
        "scatterer": [(2000, 0, z) for z in DEPTHS],
        "reflector": [(2000, z, 0) for z in DEPTHS],
    }
    for noise, count in ((0, 1), (0.2, seeds)):
        for kind, items in kinds.items():
            found = []
            for gamma in (1.7, 2, 2.5, 3):
                for seed in range(count):
                    uniform(folder, gamma, noise=noise, seed=seed, **{kind: items})
                    t_ps = np.multiply(DEPTHS, (1 + gamma) / VP)
                    found.append(errors(folder, "v.csv", 2000, t_ps, VP / gamma))
            report(kind, noise, found)
        h, vp, vs = np.array([[1000, 900, 1700], [3000, 3500, 4000], [1395, 1636, 1878]])
        t_ps, v_s = np.cumsum(h / vp + h / vs), np.sqrt(np.cumsum(h * vs) / np.cumsum(h / vs))
        found, spread = [], {"shots": 81, "offsets": (-3000, 3000, 50), "length": 4.4}
        for seed in range(count):
            psgpu.synth(folder, noise=noise, seed=seed, **LINE | spread)
            found.append(errors(folder, "truth.csv", 4000, t_ps, v_s))
        report("three-layer", noise, found)


def positions(folder, gamma=2.4):
    (folder / "g.csv").write_text(
        f"t_ps,gamma0,v_ps,gamma_moveout\n1,{gamma},{VP / gamma**0.5},{gamma}\n"
    )
    options, per_metre = {"velocity": folder / "g.csv", "bin": BIN, **QUIET}, (1 + gamma) / VP
    for kind, item in (("scatterer", (2000, 0, 700)), ("reflector", (2000, 1100, 20))):
        uniform(folder, gamma, noise=0.1, **{kind: [item]})
        psgpu.migrate(folder / "ps.sgy", folder / "image", pp_velocity=folder / "v.csv", **options)
        psgpu.stack(folder / "ps.sgy", folder / "stack", offset_range=(0, 500), **options)
        for name in ("image", "stack"):
            with segyio.open(folder / name / f"{name}.sgy", ignore_geometry=True) as file:
                x = file.attributes(181)[:] / 100
                middle = np.abs(x - 2000) < 600
                x, envelope = x[middle], np.abs(hilbert(file.trace.raw[:][middle]))
            times, peaks = LINE["dt"] * envelope.argmax(axis=1), envelope.max(axis=1)
            if kind == "scatterer":
                best, width = peaks.argmax(), BIN * (peaks > peaks.max() / 2).sum()
                late = 1e3 * (times[best] - 700 * per_metre)
                print(
                    f"{kind}, {name}: {x[best] - 2000:.0f} m and {late:.1f} ms off, {width} m wide"
                )
            else:
                late = 1e3 * np.abs(
                    times - (1100 + (x - 2000) * np.tan(np.radians(20))) * per_metre
                )
                print(f"{kind}, {name}: {np.median(late):.1f} ms off, {late.max():.1f} at worst")


if __name__ == "__main__":
    for row in psgpu.bench(("eom",), repeats=5)["results"]:
        print(
            "{entry}: {million_per_s:,.0f} million/s, {times_plain:.1f} times plain".format(**row)
        )
    warnings.simplefilter("ignore", psgpu.DataWarning)
    with tempfile.TemporaryDirectory() as name:
        positions(Path(name))
        velocities(Path(name), int(sys.argv[1]) if sys.argv[1:] else 3)
