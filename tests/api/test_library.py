"""psgpu as other programs use it: from Python, and in a pipe."""

import inspect
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import segyio
import xarray
from files import table, write_las
from oracles import THREE_LAYER, truth
from parity import AXES, noise_gather

import psgpu


def test_every_public_name_is_documented_and_typed():
    modules = psgpu, psgpu.arrays, psgpu.plot
    for name, thing in ((n, getattr(module, n)) for module in modules for n in module.__all__):
        assert thing.__doc__, name
        if inspect.isfunction(thing):
            assert set(thing.__annotations__) == {"return", *inspect.signature(thing).parameters}


def test_any_array_will_do(tmp_path):
    gather = noise_gather(20, 150, far=400)
    data = np.rint(20 * gather.data)
    frozen = data.copy()
    frozen.flags.writeable = False
    np.save(tmp_path / "data.npy", data.astype(">f4"))
    expected = psgpu.semblance(psgpu.Gather(data, gather.offsets, 0.004), *AXES)
    for array in (
        data.astype(np.int16),
        data.tolist(),
        np.asfortranarray(data),
        np.repeat(data, 2, axis=1)[:, ::2],
        frozen,
        np.load(tmp_path / "data.npy", mmap_mode="r"),
        xarray.DataArray(data),
    ):
        other = psgpu.Gather(array, xarray.DataArray(gather.offsets), 0.004)
        assert np.array_equal(psgpu.semblance(other, *map(xarray.DataArray, AXES)), expected)


def test_device_arrays_stay_on_the_device(gpu, cupy):
    gather = noise_gather(20, 150, far=400)
    gather.data *= 1e20
    gather.data[3], gather.data[5, 9] = 0, np.nan
    there = psgpu.Gather(cupy.asarray(gather.data), cupy.asarray(gather.offsets), gather.dt)
    with pytest.warns(psgpu.DataWarning, match="1 trace"):
        cube = psgpu.semblance(there, *AXES, on_device=True)
        assert gpu.counts["bytes down"] < 2000 < gather.data.nbytes
        expected = psgpu.semblance(gather, *AXES, backend="numpy")
    assert np.abs(cupy.asnumpy(cube.data) - expected.values).max() < 0.01
    with pytest.raises(psgpu.InputError, match="GPU"):
        psgpu.semblance(there, *AXES, backend="cpu")


@pytest.mark.filterwarnings("ignore::psgpu.DataWarning")
def test_the_commands_as_functions_print_nothing(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    t_ps, _, gamma0, *_ = truth(THREE_LAYER)
    quiet, shares = {"figures": 0}, []
    made = psgpu.synth("d", shots=8, offsets=(100, 2000, 100), dt=0.004, length=1.5, h1_azimuth=30)
    assert made["traces"] == psgpu.info(Path("d/ps.sgy"))["traces"] == 160
    found = psgpu.rotate("d/h1.sgy", "d/h2.sgy", "r", h1_azimuth="auto", **quiet)
    assert found["h1_azimuth"] == pytest.approx(30, abs=0.01)
    assert psgpu.fold("d/ps.sgy", "f", gamma=3, **quiet)["best_bin"] == 75
    picks = psgpu.pick(psgpu.read_gather("r/radial.sgy", traces=slice(20)), vps=(1000, 3000, 50))
    assert picks.gamma0.values == pytest.approx(gamma0[:1], rel=0.005)
    options = {"traces": slice(40), "pp": "d/pp.sgy", "progress": shares.append, **quiet}
    assert psgpu.scan("d/ps.sgy", "s", dry_run=True, **options)["gathers"] == 2
    assert psgpu.scan(["d/ps.sgy"], "s", **options)["picks"] == 2 and shares[-1] == 1
    assert psgpu.statics("d/ps.sgy", "t", velocity="s/picks.csv", **quiet)["receiver_rms"] < 0.001
    psgpu.ccp_scan("d/ps.sgy", "c", pp_velocity="d/truth.csv", gamma=(1.8, 2.6, 0.1), **quiet)
    assert table("c/picks.csv")["t_ps"] == pytest.approx(t_ps[0], abs=0.01)
    assert (
        psgpu.stack("d/ps.sgy", "k", velocity="s/picks.csv", statics="t", bin=50, **quiet)["bin"]
        == 50
    )
    assert psgpu.ps2pp("k/stack.sgy", "m.sgy", gamma="s/picks.csv", length=1)["samples"] == 251
    assert psgpu.register(None, None, "g", horizons="d/truth.csv", **quiet)["picks"] == 3
    write_las("M", ("VP.M/S", "VS.M/S"))
    assert psgpu.well("w.las", "w", **quiet)["gamma0"] == pytest.approx(3.2, rel=0.002)
    assert [found["name"] for found in psgpu.doctor()] == ["cuda", "cpu", "numpy"]
    assert capfd.readouterr() == ("", "")
    with pytest.raises(TypeError, match="gama"):
        psgpu.scan("d/ps.sgy", "s", gama=(1, 2, 0.1))


def test_a_seismic_unix_flow(tmp_path):
    t_ps, v_ps, gamma0, t_pp, _ = truth(THREE_LAYER)
    (tmp_path / "v.txt").write_text(f"t_ps v_ps gamma0\n{t_ps[0]} {v_ps[0]} {gamma0[0]}\n")
    steps = [
        "synth -o - --shots 6 --offsets 100:1000:100 --dt 0.004 --length 1.4",
        "stack - --velocity v.txt -o -",
        "ps2pp - --gamma v.txt -o - > out.su",
    ]
    flow = " | ".join(f"{sys.executable} -m psgpu {step}" for step in steps)
    subprocess.run(["bash", "-o", "pipefail", "-c", flow], cwd=tmp_path, check=True)
    with segyio.su.open(tmp_path / "out.su", endian="little", ignore_geometry=True) as file:
        assert 0.004 * file.trace.raw[:].sum(axis=0).argmax() == pytest.approx(t_pp[0], abs=0.002)
    assert {path.name for path in tmp_path.iterdir()} == {"v.txt", "out.su"}


def test_only_traces_go_down_a_pipe(refused):
    assert "cannot be a pipe" in refused("scan ps.sgy -o -")
