"""Small jobs for psgpu run, with only some of its steps."""

import json
from pathlib import Path

import segyio

import psgpu
from psgpu._flow.steps import STEPS

EARTH = {"thickness": [500, 400], "vp": [2400, 2900], "vs": [1000, 1400]}
LINE = {"shots": 6, "offsets": (-900, 900, 50), "dt": 0.004, "noise": 0.1, "h1_azimuth": 40}
RAW = "--vertical raw/pp.sgy --h1 raw/h1.sgy --h2 raw/h2.sgy"
SCAN = 'gather_by = "file"\nvps = [1200, 2200, 50]\npp_vps = [2000, 3000, 50]\nkeep_cube = false'


def survey(folder="raw", **changes):
    psgpu.synth(folder, model=EARTH, **LINE | changes)


def only(*steps, job="job", **settings):
    """Writes a flow file that leaves out the other steps, and returns its name."""
    Path(job).mkdir(exist_ok=True)
    settings = {"velocities": SCAN} | settings
    text = '[inputs]\nvertical = "../raw/pp.sgy"\nh1 = "../raw/h1.sgy"\nh2 = "../raw/h2.sgy"\n'
    for name in (step.name for step in STEPS):
        text += f"[{name}]\nskip = {str(name not in steps).lower()}\n{settings.get(name, '')}\n"
    Path(job, "flow.toml").write_text(text)
    return Path(job, "flow.toml")


def record(folder):
    return json.loads(Path(folder, "run.json").read_text())


def samples(path):
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:]
