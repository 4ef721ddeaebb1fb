"""gamma0 in shale, under lateral change, dip and water: real_earths.py SEEDS [KIND...]

Each earth is modelled by synth and scanned with default settings, three ways. With "unpaired" among
the kinds, isolated events are not paired, which shows why that special case is kept.
"""

import csv
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import psgpu
from psgpu._methods.velocity.tie import Fitted

KINDS = ("shale", "gradient", "dip", "water", "all", "dense")
SPACING = 100.0  # metres between shots


def random_earth(rng, kind):
    """The layer table, and synth's options."""
    count = rng.integers(3, 6)
    vp = rng.uniform(1900, 2800) * np.cumprod(np.append(1, rng.uniform(1.0, 1.25, count - 1)))
    gamma = np.sort(rng.uniform(1.7, 3.0, count))[::-1]
    model = {
        "thickness": np.append(rng.uniform(650, 900), rng.uniform(300, 600, count - 1)),
        "vp": vp,
        "vs": vp / gamma,
    }
    options = {"noise": rng.uniform(0.1, 0.3)}
    if kind in ("shale", "all"):
        model["delta"] = rng.uniform(-0.02, 0.1, count)
        model["epsilon"] = np.clip(model["delta"] + rng.uniform(0, 0.08, count), 0, 0.15)
    if kind in ("gradient", "all"):
        options["s_gradient"] = rng.uniform(-0.05, 0.05)
    if kind in ("dip", "all"):
        options["dip"] = rng.uniform(-10, 10)
    if kind in ("water", "all"):
        options["water_depth"] = rng.uniform(100, 1500)
    if kind == "dense":
        depth = np.append(300, 300 + np.cumsum(rng.uniform(3, 15, 199)))
        vp = np.interp(depth, depth[[0, -1]], vp[[0, -1]]) * np.exp(rng.normal(0, 0.03, 200))
        gamma = np.interp(depth, depth[[0, -1]], gamma[[0, -1]]) * np.exp(rng.normal(0, 0.02, 200))
        model = {"thickness": np.diff(depth, prepend=0), "vp": vp, "vs": vp / gamma}
        options = {
            "zoeppritz": True,
            "noise": 0.1,
            "wavelet": rng.choice(["ricker", "minimum-phase"]),
        }
    return model, options


def truth_at(x, model, options):
    """t_ps, t_pp, gamma0 and gamma_eff of each reflector under x, along the layers' normal."""
    thickness = model["thickness"].copy()
    sine = np.sin(np.radians(options.get("dip", 0)))
    thickness[0] += x * sine
    middles = x - sine * (np.cumsum(thickness) - thickness / 2)
    scale = 1 + options.get("s_gradient", 0) * middles / 1000
    p_times, s_times = thickness / model["vp"], thickness / model["vs"] * scale
    epsilon, delta = (model.get(name, 0) for name in ("epsilon", "delta"))
    p_speed = model["vp"] ** 2 * (1 + 2 * delta)
    s_speed = (model["vs"] / scale) ** 2 * (
        1 + 2 * (model["vp"] / model["vs"]) ** 2 * (epsilon - delta)
    )
    eta = (epsilon - delta) / (1 + 2 * delta)
    down, up, water = np.cumsum(p_times), np.cumsum(s_times), options.get("water_depth", 0) / 1500
    moment = np.cumsum(p_times * p_speed)
    eta = (np.cumsum(p_times * p_speed**2 * (1 + 8 * eta)) * down / moment**2 - 1) / 8
    return (
        water + down + up,
        water + 2 * down,
        up / down,
        moment / np.cumsum(s_times * s_speed),
        eta,
    )


def scans(seed, kind, folder):
    """For each way of scanning, a row for every accepted pick of one gather."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    model, options = random_earth(rng, kind)
    reach = round(min(1.5 * model["thickness"].sum(), 3000), -2)
    is_split = kind not in ("gradient", "dip", "all") or seed % 2 == 0
    shots = 1 if is_split else 7
    offsets = (-reach if is_split and kind in ("gradient", "dip", "all") else 25, reach, 25)
    psgpu.synth(
        folder / "d",
        model=model,
        offsets=offsets,
        shots=shots,
        dt=0.004,
        seed=seed,
        force=True,
        **options,
    )
    x = SPACING * (shots // 2)
    t_ps, t_pp, gamma0, gamma_eff, eta = truth_at(x, model, options)
    water = options.get("water_depth", 0)
    moments = 2 * np.cumsum(model["thickness"] * model["vp"] * (1 + 2 * model.get("delta", 0)))
    moments += 2 * x * np.sin(np.radians(options.get("dip", 0))) * model["vp"][0]
    velocities = {"t_pp": t_pp, "v_rms": np.sqrt((moments + 1500 * water) / t_pp)}
    ways = {
        "--pp": {"pp": folder / "d/pp.sgy"},
        "--pp-velocity": {"pp_velocity": velocities},
        "PS alone": {},
    }
    for way, given in list(ways.items())[: 1 if kind == "dense" else 3]:
        psgpu.scan(
            folder / "d/ps.sgy", folder / "s", force=True, figures=0, keep_cube=False, **given
        )
        with (folder / "s/picks.csv").open() as file:
            rows = [r for r in csv.DictReader(file) if r["gamma0"] and float(r["x"]) == x]
        for row in rows:
            time = float(row["t_ps"])
            true = [np.interp(time, t_ps, values) for values in (gamma0, t_pp, gamma_eff, eta)]
            found = [
                float(row[name] or "nan")
                for name in ("gamma0", "t_pp", "gamma_eff", "eta", "gamma0_sigma")
            ]
            name = kind if is_split else f"{kind}, one-sided"
            name = f"{kind}, {options['wavelet']}" if kind == "dense" else name
            misses = np.subtract(found[:4], true) / [true[0], 1, true[2], 1]
            marks = row["gamma0_from"] == "tie", not row["flag"]
            yield name, way, seed, *misses, found[4] / true[0], *marks


def false_tie(seed, kind, folder):
    """True if the PS gather of one earth is tied to the PP gather of another."""
    for name in (0, 1):
        model, options = random_earth(np.random.default_rng([seed, name, 9]), kind)
        psgpu.synth(
            folder / str(name), model=model, offsets=(25, 3000, 25), dt=0.004, force=True, **options
        )
    ps, pp = (next(psgpu.read_gathers(folder / name)) for name in ("0/ps.sgy", "1/pp.sgy"))
    return "tie" in psgpu.pick(ps, pp=pp)["gamma0_from"].values


def share(chosen):
    return f"{chosen.mean():4.0%}" if len(chosen) else "   -"


def report(rows):
    for name in dict.fromkeys(row[:2] for row in rows):
        columns = np.array([row[2:] for row in rows if row[:2] == name], float).T
        _, gamma, time, effective, eta, sigma, tied, clear = np.abs(columns)
        parts = [
            f"{name[0]:<21} {name[1]:<14} {len(gamma):4} picks",
            f"unflagged {share(clear)}",
            f"inside 2 sigma {share((gamma < 2 * sigma)[clear > 0])}",
            f"sigma {np.median(sigma):5.1%}",
        ]
        if name[1] == "--pp":
            good = time < 0.005 if "dense" in name[0] else (gamma < 0.01) & (time < 0.006)
            parts += [
                f"tied {share(tied)}",
                f"on target {share(good)}",
                f"gamma_eff {share(effective[tied > 0] < 0.05)}",
                f"eta {share(eta[tied > 0] < 0.02)}",
            ]
        print("; ".join(parts), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", psgpu.DataWarning)
    with tempfile.TemporaryDirectory() as scratch:
        if "unpaired" in sys.argv:
            sys.argv.remove("unpaired")
            Fitted.is_sparse = False
        for kind in sys.argv[2:] or KINDS:
            seeds, folder = range(int(sys.argv[1])), Path(scratch)
            report([row for seed in seeds for row in scans(seed, kind, folder)])
            if kind in ("shale", "dense"):
                tied = sum(false_tie(seed, kind, folder) for seed in seeds)
                print(f"{kind}: {tied} of {len(seeds)} pairs of different earths were tied")
