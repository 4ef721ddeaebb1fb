"""Scores psgpu and a baseline on surveys with real wave physics, and prints the table.

    python benchmarks/full_wave.py FOLDER --seeds 11 12 13 --kinds land patch --flows scan run

A survey is modelled once, and kept in FOLDER: a line takes a minute or two, and a patch seconds.
Each flow's images are drawn beside the truth, in the file images.png of its folder.
"""

import argparse
import time
import warnings
from pathlib import Path

from fullwave.flows import FLOWS
from fullwave.score import score
from fullwave.surveys import KINDS, as_nodes, make

import psgpu

USUAL_FLOWS = [name for name in FLOWS if name != "geophones"]  # on land it is the same as run


def scored(folder, kind, seed, flow, nodes, soft_mud):
    survey = folder / (f"{kind}{seed}" + "_soft_mud" * (soft_mud and kind == "seabed"))
    if not (survey / "truth.npz").exists():
        make(kind, survey, seed, soft_mud=soft_mud)
    if kind == "seabed" and any(nodes.values()):
        copy = survey.with_name("_".join([survey.name, *filter(nodes.get, nodes)]))
        as_nodes(survey, copy, seed, **nodes)
        survey = copy
    result, began = folder / f"{survey.name}_{flow}", time.process_time()
    FLOWS[flow](survey, result)
    seconds = round(time.process_time() - began, 1)
    return score(survey, result, result / "images.png") | {"processor_seconds": seconds}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    parser.add_argument("--kinds", choices=KINDS, nargs="+", default=KINDS)
    parser.add_argument("--flows", choices=FLOWS, nargs="+", default=USUAL_FLOWS)
    parser.add_argument("--headings", action="store_true", help="seabed nodes point any way")
    parser.add_argument("--sensor-gains", action="store_true", help="each has its own gain")
    parser.add_argument("--soft-mud", action="store_true", help="twice as thick, and softer")
    given = parser.parse_args()
    nodes = {"headings": given.headings, "sensor_gains": given.sensor_gains}
    warnings.simplefilter("ignore", psgpu.DataWarning)
    for flow in given.flows:
        columns = {
            f"{kind} {seed}": scored(given.folder, kind, seed, flow, nodes, given.soft_mud)
            for kind in given.kinds
            for seed in given.seeds
        }
        print(f"\n| {flow} |", " | ".join(columns), "|\n" + "|---" * (len(columns) + 1) + "|")
        for name in dict.fromkeys(name for scores in columns.values() for name in scores):
            cells = (str(scores.get(name, "missing")) for scores in columns.values())
            print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
