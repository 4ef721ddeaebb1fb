"""Every command that uses a kernel gives on cuda what it gives on cpu."""

from pathlib import Path

import numpy as np
import pytest
import segyio
import xarray
from files import table

from psgpu._cli.main import run
from psgpu._methods.velocity.paths import LOG_STEP

SCAN = "--t0 0.7:1.5:0.02 --vps 1400:2200:50 --gamma 1.8:3:0.1"
PP = "--pp-velocity {d}/truth.csv"
STACK = "stack {d}/ps.sgy --velocity {d}/truth.csv --bin 50"
SPLIT = "--h1-azimuth 40 --splitting 30,0.012 --splitting 75,0.008"
LINES = {
    "scan": f"scan {{d}}/ps.sgy --traces 0:48 --pp {{d}}/pp.sgy {SCAN} --pp-vps 2200:3200:50",
    "vti": "scan {d}/pp.sgy --traces 0:24 --moveout vti --eta 0:0.1:0.05 --vps 2200:3200:50",
    "ccp-scan": f"ccp-scan {{d}}/ps.sgy {PP} --gamma 2:2.8:0.1 --bin 100",
    "stack": STACK,
    "pp stack": f"stack {{d}}/pp.sgy {PP} --bin 50",
    "statics": "statics {d}/ps.sgy --velocity {d}/truth.csv",
    "weighted stack": f"{STACK} --weights noise --mix auto",
    "rotate": "rotate {d}/raw/h1.sgy {d}/raw/h2.sgy --h1-azimuth auto",
    "clean": "clean {d}/roll/pp.sgy --noise model",
    "refraction": "refraction {d}/raw/pp.sgy",
    "eom": f"eom {{d}}/ps.sgy {PP} --at 900,0 --passes 2",
    "migrate": f"migrate {{d}}/ps.sgy {PP} --velocity {{d}}/truth.csv --to pp --bin 200",
    "splitting": "splitting {d}/split/radial.sgy {d}/split/transverse.sgy --velocity {d}/truth.csv",
    "fold": "fold {d}/raw/pp.sgy",
    "fxdecon": "fxdecon {d}/pp/stack.sgy",
    "post-stack": "migrate {d}/pp/stack.sgy --post-stack --pp-velocity {d}/varying.csv",
    "fan": "clean {d}/roll/pp.sgy --noise fan --steps noise,whiten --bandpass 3,6,50,70 --agc 0.4",
    "radial traces": "clean {d}/roll/pp.sgy --noise radial --steps noise",
    "ps2pp": "ps2pp {d}/ps.sgy --gamma {d}/truth.csv",
    "register": "register {d}/pp/stack.sgy {d}/ps/stack.sgy",
    "vsp process": "vsp process {d}/well/vsp.sgy",
    "vsp image": "vsp image {d}/waves --model {d}/well/model.csv",
}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    d = tmp_path_factory.mktemp("data") / "line"
    (earth := d.with_name("earth.txt")).write_text(
        "thickness vp vs\n600 2600 1050\n500 3100 1450\n"
    )
    varying = "x,y,t_pp,v_rms\n0,0,1,2500\n2000,0,1,2900\n"
    model = f"--model {earth} --dt 0.004 --length 1.7 --noise 0.05"
    for line in (
        f"synth -o {d} {model} --shots 12 --offsets 50:1200:50",
        f"synth -o {d}/raw {model} --shots 4 --offsets 25:600:25 --h1-azimuth 40 --weathering 20",
        f"synth -o {d}/roll {model} --shots 4 --offsets 25:600:25 --ground-roll 20",
        f"synth -o {d}/area {model} --area 500,500 --offsets 0:600:100 {SPLIT}",
        f"rotate {d}/area/h1.sgy {d}/area/h2.sgy --h1-azimuth 40 -o {d}/split --figures 0",
        f"synth -o {d}/well {model} --vsp 200:1000:25 --vsp-offset 400",
        f"{LINES['stack']} -o {d}/ps --figures 0",
        f"{LINES['pp stack']} -o {d}/pp --figures 0",
        f"{LINES['vsp process']} -o {d}/waves --figures 0",
    ):
        assert run(line.format(d=d).split()) == 0
    (d / "varying.csv").write_text(varying)
    return d


def contents(path):
    """Its arrays or columns, by name."""
    if path.suffix == ".sgy":
        with segyio.open(path, ignore_geometry=True) as file:
            return {"samples": file.trace.raw[:]}
    if path.suffix == ".zarr":
        store = xarray.open_zarr(path, consolidated=False, chunks=None)
        return {name: store[name].values for name in store.data_vars}
    return table(path)


# These are mostly CuPy's own arithmetic, each line of which the pretend GPU must compile.
SLOW = "rotate", "clean", "refraction", "splitting", "fold", "fxdecon", "post-stack", "fan"
SLOW += ("radial traces",)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in LINES]
)
def test_cuda_agrees_with_cpu(name, data, cupy, cli):
    for backend in ("cuda", "cpu"):
        Path(backend).mkdir()
        output = (
            "out.sgy"
            if name in ("ps2pp", "fxdecon")
            else f"out --figures {int(name == 'register')}"
        )
        cli(f"{LINES[name].format(d=data)} --backend {backend} -o {backend}/{output}")
    files = [p for p in Path("cpu").rglob("*") if p.suffix in (".csv", ".sgy", ".zarr")]
    assert files
    for path in files:
        found = contents("cuda" / path.relative_to("cpu"))
        for column, expected in contents(path).items():
            ours, where = found[column], f"{path}: {column}"
            if expected.dtype.kind != "f" and column != "samples":
                assert np.array_equal(ours, expected), where
            elif column == "gamma_panel":  # where the top is flat, rounding chooses the gamma
                assert np.mean(ours != expected) < 0.02, where
            elif column.endswith(
                "guide_log"
            ):  # between events, rounding chooses the trial velocity
                np.testing.assert_allclose(ours, expected, 2 * LOG_STEP, err_msg=where)
            elif path.name == "picks.csv":
                np.testing.assert_allclose(ours, expected, 1e-3, err_msg=where)
            else:
                peak = np.nanmax(np.abs(expected), initial=0)
                np.testing.assert_allclose(ours, expected, 0, 1e-3 * peak, err_msg=where)
