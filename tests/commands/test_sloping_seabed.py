"""Stacks, statics, eom and migration under water that deepens by three degrees."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
import segyio
from files import table
from seabed import VP, VS, WATER, over_a_slope
from surveys import DT, line, record, volume

import psgpu

SOURCE, RECEIVER = line(np.arange(-1200, 1201, 50), np.arange(-1000, 1001, 50))
REFLECTORS = 1000, 1400


def depth_at(x):
    return 300 + 0.05 * x


def vertical_time(x, depth, up):
    return depth_at(x) / WATER + (depth - depth_at(x)) * (1 / VP + 1 / up)


@cache
def times(up):
    return [over_a_slope(SOURCE, RECEIVER, depth_at, depth, up) for depth in REFLECTORS]


@pytest.fixture
def sloping(cli):
    at_source, at_receiver = depth_at(SOURCE[:, 0]), depth_at(RECEIVER[:, 0])
    words = {"swdep": 100 * at_source, "gwdep": 100 * at_receiver, "heights": (0, -at_receiver)}
    for wave, up, trid in (("ps", VS, 17), ("pp", VP, 12)):
        record(f"{wave}.sgy", SOURCE, RECEIVER, times(up), 600, 1, 0.05, trid=trid, **words)
    rows = ["x,y,t_pp,v_rms,t_ps,gamma2,gamma0"]
    for x in range(-2000, 2001, 500):
        for depth in (600, 800, *REFLECTORS, 1800):
            t_pp, t_ps = (vertical_time(x, depth, up) for up in (VP, VS))
            v_rms = np.sqrt((depth_at(x) * WATER + 2 * (depth - depth_at(x)) * VP) / t_pp)
            rows.append(f"{x},0,{t_pp},{v_rms},{t_ps},{VP / VS},{VP / VS}")
    Path("v.csv").write_text("\n".join(rows))


def peaks(path, up):
    """The worst error (s) of the deeper reflector's time, and its usual height."""
    (data,), (x,), _ = volume(path)
    data, x = data[np.abs(x) < 700], x[np.abs(x) < 700]
    true = vertical_time(x, REFLECTORS[1], up)
    near = np.abs(data) * (np.abs(DT * np.arange(data.shape[1]) - true[:, None]) < 0.08)
    return np.abs(DT * near.argmax(axis=1) - true).max(), np.median(near.max(axis=1))


@pytest.mark.parametrize(("wave", "up"), [("pp", VP), ("ps", VS)])
def test_a_stack_takes_each_receivers_own_depth(cli, sloping, wave, up):
    stack = f"stack {wave}.sgy --pp-velocity v.csv --bin 50 --figures 0"
    stack += " --velocity v.csv" * (wave == "ps")
    cli(f"{stack} -o own"), cli(f"{stack} -o level --no-elevations")
    error, height = peaks("own/stack.sgy", up)
    assert error < 0.004 and height > 0.88 and peaks("level/stack.sgy", up)[1] < height - 0.1
    with segyio.open("own/stack.sgy", ignore_geometry=True) as file:
        x, water = (file.attributes(byte)[:] / 100 for byte in (181, 65))
    assert water[np.abs(x) < 1000] == pytest.approx(depth_at(x[np.abs(x) < 1000]), abs=1.5)
    tables = {"pp_velocity": "v.csv"} | ({"velocity": "v.csv"} if wave == "ps" else {})
    found = psgpu.arrays.stack(psgpu.read_gather(f"{wave}.sgy"), **tables, bin=50)
    inside = np.abs(found["x"].values) < 700
    assert found.values[inside] == pytest.approx(volume("own/stack.sgy")[0][0][inside], abs=0.05)


def test_statics_do_not_take_the_slope_for_delays(cli, sloping):
    cli("statics ps.sgy -o statics --figures 0")
    rows = table("statics/receivers.csv")
    assert rows["delay"][np.abs(rows["x"]) < 1200].std() < 0.003
    cli("stack ps.sgy --pp-velocity v.csv --velocity v.csv --statics statics --bin 50 -o out")
    error, height = peaks("out/stack.sgy", VS)
    assert error < 0.008 and height > 0.85


def test_eom_finds_the_rocks_gamma0_and_migration_takes_its_picks(cli, sloping):
    printed = cli("eom ps.sgy --pp-velocity v.csv --at -300,0 --at 300,0 -o eom --figures 1")
    picks = table("eom/picks.csv")
    assert len(picks["x"]) == 4 and not printed.err.count("warning")
    assert picks["gamma0"] == pytest.approx(VP / VS, rel=0.04)  # it is 1.5% low with no water
    assert picks["depth"] + depth_at(picks["x"]) == pytest.approx(2 * REFLECTORS, rel=0.02)
    assert picks["water_time"] == pytest.approx(depth_at(picks["x"]) / WATER, abs=0.002)
    cli("migrate ps.sgy --pp-velocity v.csv --velocity eom/picks.csv --bin 100 -o m --figures 0")
    assert peaks("m/image.sgy", VS)[0] < 0.008
