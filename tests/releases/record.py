"""Records what the installed psgpu offers and writes, for later ones to be held to.

Install the release in an environment of its own, and run this with that environment's Python:

    python tests/releases/record.py tests/releases/COMMIT
"""

import inspect
import json
import os
import re
import sys
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import typer

import psgpu
from psgpu._cli.main import build_app, run
from psgpu._options.scan import View
from psgpu._view.session import Session

HERE = "{folder}"  # stands for the folder that the runs were made in
GRID = "--vps 1500:3000:50 --gamma 1.5:3:0.25"
RUNS = {
    "data": "synth --model earth.txt --shots 6 --offsets 100:1200:100 --dt 0.004 --length 1.1 "
    "--h1-azimuth 30 --statics 0.004",
    "rotate": "rotate data/h1.sgy data/h2.sgy --h1-azimuth auto",
    "fold": "fold data/ps.sgy --depth 500",
    "statics": "statics data/ps.sgy --velocity data/truth.csv",
    "scan": f"scan data/ps.sgy --pp data/pp.sgy --statics data {GRID} --no-keep-cube "
    "--pp-vps 2000:4000:50 --bandpass 2,4,70,90",
    "ccp": "ccp-scan data/ps.sgy --pp-velocity data/truth.csv --statics data --bin 200 "
    "--gamma 1.8:2.4:0.1 --time-range 0.3:1",
    "ps": "stack data/ps.sgy --velocity scan/picks.csv --statics data --bin 100",
    "pp": "stack data/pp.sgy --pp-velocity scan/pp_velocity.csv --statics data --bin 100",
    "mapped.sgy": "ps2pp ps/stack.sgy --gamma scan/volume.csv",
    "register": "register pp/stack.sgy ps/stack.sgy",
    "eom": "eom data/ps.sgy --pp-velocity data/truth.csv --statics data --at 700,0",
    "migrate": "migrate data/ps.sgy --pp-velocity data/truth.csv --velocity data/truth.csv "
    "--bin 200 --to pp",
    "well": "well sonic.las --overburden 2500,1000",
    "vsp": "synth --model earth.txt --vsp 200:640:20 --vsp-offset 300 --dt 0.004 --length 0.8",
    "waves": "vsp process vsp/vsp.sgy",
    "vp": "vsp invert waves/first_breaks.csv --block 150 --pick-error 0.0005",
    "image": "vsp image waves --model vsp/model.csv --bin 25 --step 10",
}
WITHOUT_FIGURES = ("synth", "ps2pp")
FLOW = """
inputs = {vertical = "data/pp.sgy", h1 = "data/h1.sgy", h2 = "data/h2.sgy"}
velocities_1 = {keep_cube = false}
velocities = {keep_cube = false}
"""
UNFINISHED = {"files": "data/ps.sgy", "vps": (1500, 3000, 50), "keep_cube": False, "figures": 0}


def arguments(output):
    words = [*RUNS[output].split(), "-o", output]
    return words if words[0] in WITHOUT_FIGURES else [*words, "--figures", "0"]


def commands():
    """Each command's arguments, in order, and its flags."""
    found = dict(typer.main.get_command(build_app()).commands)
    found |= {f"vsp {name}": step for name, step in found.pop("vsp").commands.items()}
    surface = {}
    for name, command in found.items():
        surface[name] = {"arguments": [], "flags": {}}
        for parameter in command.params:
            facts = {
                "required": parameter.required,
                "repeats": parameter.multiple or parameter.nargs == -1,
                "default": None if parameter.required else parameter.default,
            }
            if parameter.param_type_name == "argument":
                surface[name]["arguments"].append(facts)
                continue
            for flag in (*parameter.opts, *parameter.secondary_opts):
                surface[name]["flags"][flag] = {**facts, "switch": parameter.is_flag}
    return surface


def functions():
    """Each public function's positional parameters, in order, its keywords and its defaults."""
    surface = {}
    things = {name: getattr(psgpu, name) for name in psgpu.__all__}
    for module in ("arrays", "plot"):
        home = getattr(psgpu, module)
        things |= {f"{module}.{name}": getattr(home, name) for name in home.__all__}
    for name, thing in things.items():
        facts = surface[name] = {"positional": [], "keywords": [], "required": [], "defaults": {}}
        if inspect.isclass(thing) and issubclass(thing, Exception):
            continue
        for parameter in inspect.signature(thing).parameters.values():
            facts["keywords"].append(parameter.name)
            if parameter.kind == parameter.POSITIONAL_OR_KEYWORD:
                facts["positional"].append(parameter.name)
            if parameter.default is parameter.empty:
                facts["required"].append(parameter.name)
            elif not callable(parameter.default):
                facts["defaults"][parameter.name] = parameter.default
    return surface


def c_functions():
    header = (Path(__file__).parents[2] / "bindings/c/psgpu.h").read_text()
    return [" ".join(text.split()) for text in re.findall(r"^PSGPU_API ([^;]+);", header, re.M)]


def surface():
    found = {"commands": commands(), "functions": functions(), "c": c_functions()}
    return json.loads(json.dumps(found, default=str))


def write_inputs():
    Path("earth.txt").write_text("thickness vp vs\n400 2800 1300\n300 3200 1600\n")
    depth = np.arange(200, 400.1, 2)
    speeds = np.where(depth < 300, [[2800], [1200]], [[3400], [1800]])
    header = (
        "~V\nVERS. 2.0 :\nWRAP. NO :\n~W\nNULL. -999.25 :\n~C\nDEPT.M :\nVP.M/S :\nVS.M/S :\n~A"
    )
    np.savetxt("sonic.las", np.column_stack([depth, *speeds]), "%.1f", header=header, comments="")


def save_an_edit():
    """Rejects the first gather's last pick, as the page would."""
    ask = Session(View("scan")).answer
    place = ask("overview", {})["keys"][0]
    picks = ask("open", {"place": place})["saved"]
    picks[-1]["flag"] = "rejected"
    ask("save", {"changes": [{"place": place, "revision": 0, "picks": picks}]})


def run_the_flow():
    """Its figures are left out, for their size."""
    Path("flow.toml").write_text(FLOW)
    assert run(["run", "flow.toml", "-o", "job"]) == 0
    for path in [*Path("job").rglob("*.png"), Path("job/report.html")]:
        path.unlink()


def leave_a_scan_unfinished():
    def stop_half_way(share):
        if share >= 0.5:
            raise KeyboardInterrupt

    with suppress(KeyboardInterrupt):
        psgpu.scan(output="unfinished", threads=1, progress=stop_half_way, **UNFINISHED)


def record(target):
    target.mkdir(exist_ok=True)
    (target / "surface.json").write_text(json.dumps(surface(), separators=(",", ":")) + "\n")
    with (
        tempfile.TemporaryDirectory() as folder,
        zipfile.ZipFile(target / "results.zip", "w", zipfile.ZIP_LZMA) as archive,
    ):
        os.chdir(folder)
        write_inputs()
        for output in RUNS:
            assert run(arguments(output)) == 0, output
        save_an_edit()
        run_the_flow()
        leave_a_scan_unfinished()
        files = sorted(path for path in Path().rglob("*") if path.is_file())
        for path in files:
            content = path.read_bytes().replace(os.fsencode(Path.cwd()), HERE.encode())
            archive.writestr(str(path), content)
        facts = {
            "runs": {output: arguments(output) for output in RUNS},
            "unfinished": UNFINISHED,
            "modified": {str(path): path.stat().st_mtime_ns for path in files},
        }
        archive.writestr("recorded.json", json.dumps(facts))


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
