"""The scan as a user runs it."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import segyio
import xarray
from files import nearest, table, write
from oracles import (
    BASIN,
    SINGLE,
    THREE_LAYER,
    band_noise,
    layered_gather,
    reflection_times,
    ricker,
    truth,
)
from scipy.signal import hilbert

import psgpu

OFFSETS = np.arange(50, 2001, 50)
ONE = ([900], [3000], [1200])


def scan(cli, data, *options, offsets=OFFSETS):
    write("ps.sgy", data, offset=offsets)
    printed = cli("scan ps.sgy -o out --force --figures 0", *options)
    return table("out/picks.csv"), printed.err


@pytest.fixture
def data():
    return layered_gather(ONE, OFFSETS, 0.004, 450)


@pytest.mark.parametrize("method", ["log", "timeslice"])
def test_single_layer_with_default_ranges(cli, method):
    offsets = np.arange(100, 6001, 100)
    picks, _ = scan(cli, layered_gather(SINGLE, offsets, 0.004, 1650), "--method", method,
                    offsets=offsets)  # fmt: skip
    assert picks["t_ps"] == pytest.approx(truth(SINGLE)[0], abs=0.001)
    assert picks["v_ps"] == pytest.approx(truth(SINGLE)[1], rel=0.003)
    assert picks["gamma_moveout"] == pytest.approx([3], rel=0.01)


@pytest.mark.parametrize("method", ["log", "timeslice"])
def test_every_event_and_nothing_else_in_noise(cli, method):
    offsets = np.arange(25, 4501, 25)
    data = layered_gather(BASIN, offsets, 0.004, 1100)
    data += 0.4 * band_noise(np.random.default_rng(0), data.shape, 0.004)
    picks, _ = scan(cli, data, "--method", method, offsets=offsets)
    assert picks["t_ps"] == pytest.approx(truth(BASIN)[0], abs=0.006)
    assert picks["v_ps"] == pytest.approx(truth(BASIN)[1], rel=0.025)


@pytest.mark.parametrize("phase", [45, 90, 180, 230])
def test_the_wavelets_phase_does_not_move_the_pick(cli, data, phase):
    picks, _ = scan(cli, (hilbert(data) * np.exp(1j * np.radians(phase))).real)
    assert picks["t_ps"] == pytest.approx([1.05], abs=0.002)
    assert picks["gamma_moveout"] == pytest.approx([2.5], rel=0.01)


@pytest.mark.parametrize(("traces", "band"), [(12, (5, 70)), (60, (0, 125)), (150, (15, 30))])
def test_noise_alone_gives_no_picks(cli, traces, band):
    noise = band_noise(np.random.default_rng(traces), (traces, 750), 0.004, band)
    picks, messages = scan(cli, noise, offsets=np.linspace(25, 3000, traces))
    assert len(picks["t_ps"]) == 0 and "no picks" in messages


@pytest.mark.parametrize("change", ["tiny", "huge", "wild"])
def test_amplitudes_do_not_change_the_picks(cli, data, change):
    clean, _ = scan(cli, data)
    data *= {"tiny": 1e-20, "huge": 1e20}.get(change, 1)
    if change == "wild":
        data[9] = 1e5 * np.random.default_rng(0).standard_normal(450)
    picks, _ = scan(cli, data)
    for column in ("t_ps", "v_ps", "gamma_moveout", "semblance"):
        assert picks[column] == pytest.approx(clean[column], rel=2e-3)


@pytest.mark.parametrize(("axis", "span"), [("vps", "1000:1850:25"), ("gamma", "3:5:0.1")])
def test_a_pick_on_the_edge_is_flagged(cli, data, axis, span):
    picks, messages = scan(cli, data, f"--{axis}", span)
    assert f"edge_{axis}" in picks["flag"][0] and f"--{axis}" in messages


def test_the_result_folder(cli, data):
    write("ps.sgy", data, offset=OFFSETS)
    assert "backend: " in cli("scan ps.sgy -o out --subvolume 2").err
    header = Path("out/picks.csv").read_text().splitlines()[0]
    assert header.startswith(
        "gather,x,y,t_ps,v_ps,gamma_moveout,semblance,gamma0,gamma0_sigma,t_pp,depth"
    )
    record = json.loads(Path("out/run.json").read_text())
    assert record["format_version"] == 1 and record["parameters"]["subvolume"] == 2
    stored = xarray.open_zarr("out/scan.zarr").isel(gather=0)
    assert stored.attrs["psgpu_version"] == psgpu.__version__
    gather = psgpu.Gather(data.astype(np.float32), OFFSETS, 0.004)
    cube = psgpu.semblance(gather, stored.t0, stored.vps, stored.gamma)
    assert np.array_equal(stored.semblance, cube)
    assert stored.gamma_log.sel(t0=1.04) == pytest.approx(2.5, abs=0.3)
    names = {path.stem.removeprefix("gather1_") for path in Path("out/figures").glob("*.png")}
    assert names == {"analysis", "curves", "corrected", "velocity", "slices", "gamma"}


def test_backends_give_the_same_picks(cli, backend):
    offsets = OFFSETS[::3]
    data = layered_gather(ONE, offsets, 0.004, 350)
    grid = "--t0", "0.9:1.2:0.02", "--vps", "1500:2500:50", "--gamma", "1.5:4:0.5"
    picks, messages = scan(cli, data, "--backend", backend, *grid, offsets=offsets)
    assert f"backend: {backend}" in messages
    assert picks["gamma_moveout"] == pytest.approx([2.5], rel=0.003)


def test_a_survey_by_shot(cli):
    cli("synth -o data --shots 3 --offsets -3000:3000:150 --dt 0.004 --noise 0.05")
    cli("scan data/ps.sgy -o out --figures 0")
    picks = table("out/picks.csv")
    assert picks["gather"].tolist() == [1, 1, 1, 2, 2, 2, 3, 3, 3]
    assert picks["x"].tolist() == [0] * 3 + [100] * 3 + [200] * 3
    assert picks["t_ps"] == pytest.approx(np.tile(truth(THREE_LAYER)[0], 3), abs=0.004)


@pytest.mark.parametrize("wave", ["ps", "pp"])
def test_synth_matches_independent_ray_tracing(cli, wave):
    Path("layers.txt").write_text("thickness vp vs\n500 2500 900\n700 2200 1100\n")
    cli("synth -o data --model layers.txt --offsets 200:2000:200 --dt 0.001")
    with segyio.open(f"data/{wave}.sgy", ignore_geometry=True) as file:
        data, times, offsets = file.trace.raw[:], file.samples / 1000, file.attributes(37)[:]
        assert b"psgpu" in file.text[0]
    model = [500, 700], [2500, 2200], [900, 1100]
    for trace, *arrivals in zip(
        data, *(reflection_times(offsets, model, n, wave) for n in (1, 2)), strict=True
    ):
        misfit = np.linalg.lstsq(ricker(times[:, None] - arrivals), trace)[1]
        assert misfit < 1e-8 * (trace**2).sum()
    assert table("data/truth.csv")["gamma0"] == pytest.approx(truth(model)[2])


def test_elastic_radial_gather(cli, outside):
    cli("scan -o out --figures 0", outside / "elastic/three_layer_radial.sgy")
    picks, (t_ps, v_ps, *_) = table("out/picks.csv"), truth(THREE_LAYER)
    rows = nearest(picks["t_ps"], t_ps)
    assert picks["t_ps"][rows] == pytest.approx(t_ps, abs=0.008)
    assert picks["v_ps"][rows] == pytest.approx(v_ps, rel=0.01)


def test_field_cmp_against_model_labelled_picks(cli, outside):
    cli("scan -o out --figures 0 --moveout hyperbolic", outside / "field/cdp700.su")
    picks, times = table("out/picks.csv"), [0.83, 0.92, 1.08, 1.46]
    rows = nearest(picks["t_ps"], times)
    assert picks["t_ps"][rows] == pytest.approx(times, abs=0.03)
    assert picks["v_ps"][rows] == pytest.approx([3100, 3175, 3375, 4125], rel=0.05)


def test_a_corrected_gather_is_flagged(cli, outside):
    cli("scan -o out --figures 0 --moveout hyperbolic", outside / "field/gom_cdp_nmo.su")
    flags = table("out/picks.csv")["flag"]
    assert len(flags) > 3 and all("edge_vps" in flag for flag in flags)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--vps 1:2", "FIRST:LAST:STEP"),
        ("--vps 3000:1000:25", "must rise"),
        ("--vps 1.5:4:0.1", "km/s"),
        ("--vps 500:4500:1e-7", "cells needs"),
        ("--gamma 0.5:3:0.1", "1 or more"),
        ("--gamma nan", "finite"),
        ("--t0 0:4000:20", "seconds"),
        ("--window 20", "seconds"),
        ("--moveout nmo", "exact"),
        ("--traces 90:", "none of its 40"),
        ("--header offset=239", "1 to 240"),
        ("--gather-by acp", "coordinates"),
        ("--endian little", "--endian"),
        ("--dt 4", "milliseconds"),
        ("missing.sgy", "no such file"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(refused, data, options, cause):
    write("ps.sgy", data, offset=OFFSETS)
    assert cause in refused(f"scan ps.sgy -o new/out {options}")


def test_usage_errors_are_one_line_too(refused):
    assert "--nonsense" in refused("scan ps.sgy -o out --nonsense", status=2)


def test_outputs_are_protected(cli, refused, data):
    scan(cli, data)
    Path("out/notes.txt").write_text("mine")
    assert "--force" in refused("scan ps.sgy -o out --window 0.03")
    scan(cli, data, "--no-keep-cube")
    assert Path("out/notes.txt").read_text() == "mine"
    assert "semblance" not in xarray.open_zarr("out/scan.zarr")
    Path("ps.sgy").rename("out/scan.zarr/ps.sgy")
    cli("scan out/scan.zarr/ps.sgy -o out --force --figures 0 --vps 2000:2500:100")
    assert Path("out/scan.zarr/ps.sgy").exists()


def test_ctrl_c_leaves_no_result(tmp_path, data):
    write(tmp_path / "ps.sgy", data, offset=OFFSETS)
    command = "scan ps.sgy -o out --backend numpy --vps 400:6000:2"
    process = subprocess.Popen(
        [sys.executable, "-m", "psgpu", *command.split()], cwd=tmp_path, stderr=subprocess.PIPE
    )
    while process.poll() is None and not list(tmp_path.rglob("plan.json")):
        time.sleep(0.05)
    process.send_signal(signal.SIGTERM)
    assert b"Traceback" not in process.communicate(timeout=60)[1] and process.returncode == 130
    assert not list(tmp_path.rglob("picks.csv")) and not list(tmp_path.rglob("run.json"))


def test_demo(cli):
    assert "True:" in cli("demo -o out --backend cpu").out
    assert table("out/picks.csv")["v_ps"] == pytest.approx(truth(THREE_LAYER)[1], rel=0.01)


def test_doctor_checks_parity(cli, monkeypatch):
    assert "Parity with numpy passed" in cli("doctor").out
    monkeypatch.setattr("psgpu._backends.cpu.semblance", lambda job, *_: np.zeros(job.shape, "f4"))
    assert "FAILED" in cli("doctor", status=1).out


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "psgpu", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded and not loaded & {"numpy", "scipy", "xarray", "matplotlib", "zarr"}
