"""At sea, the default ranges hold soft mud, and PP velocities keep off the multiples."""

import numpy as np
import pytest
from files import table, write
from oracles import band_noise, ricker
from surveys import line, record

import psgpu

pytestmark = pytest.mark.filterwarnings("ignore::psgpu.DataWarning")
MUD = {"thickness": [90, 150, 300], "vp": [1600, 1750, 2100], "vs": [180, 330, 700]}


def test_gammas_of_five_and_more_are_inside_the_ranges(cli):
    survey = {"shots": 16, "offsets": (-600, 600, 20), "dt": 0.004, "length": 2.0, "noise": 0.05}
    psgpu.synth("d", model=MUD, water_depth=15, **survey)
    true = table("d/truth.csv")
    cli("scan d/ps.sgy --traces 488:549 --pp d/pp.sgy --pp-traces 488:549 -o scan --figures 0")
    picks = table("scan/picks.csv")
    assert picks["gamma0"] == pytest.approx(true["gamma0"], rel=0.01) and not any(picks["flag"])
    cli("ccp-scan d/ps.sgy --pp-velocity d/truth.csv --bin 40 -o ccp --figures 0 --no-keep-cube")
    picks = table("ccp/picks.csv")
    shallowest = np.abs(picks["t_ps"] - true["t_ps"][0]) < 0.03
    assert np.median(picks["gamma2"][shallowest]) == pytest.approx(true["gamma0"][0], rel=0.05)


def test_shear_delays_of_several_periods_are_found(cli):
    source, receiver = line(np.arange(0, 2001, 50), np.arange(-800, 801, 25))
    offsets, x = (receiver - source)[:, 0], receiver[:, 0]

    def delay(x):  # two channels full of mud
        return 0.16 * (np.exp(-(((x - 700) / 70) ** 2)) - np.exp(-(((x - 1300) / 70) ** 2)))

    times = [np.hypot(t0, offsets / 1400) + delay(x) for t0 in (0.9, 1.13, 1.5)]
    record("ps.sgy", source, receiver, times, 500, [[1], [-0.7], [0.8]], 0.1, gwdep=10000, trid=17)
    errors = []
    for more in ("", "--max-delay 0.05"):
        cli(f"statics ps.sgy -o out --force --figures 0 {more}")
        rows = table("out/receivers.csv")
        inside = (rows["x"] > 300) & (rows["x"] < 1700)
        errors.append((rows["delay"] - delay(rows["x"]))[inside].std())
    assert errors[0] < 0.01 and errors[1] > 0.03


def pp_function(cli, speed_at, echoes):
    """Of hundreds of beds down to 1.6 s, under 200 m of water."""
    random, offsets, times = (
        np.random.default_rng(3),
        np.arange(20, 1501, 20),
        np.arange(600) * 0.004,
    )
    beds = np.arange(0.25, 1.6, 0.008)
    data = 0.1 * band_noise(random, (len(offsets), len(times)), 0.004)
    for t0, size in zip(beds, random.normal(size=len(beds)), strict=True):
        for trips, strength in enumerate((1, *echoes)):
            late = t0 + trips * 400 / 1500
            square = (speed_at(t0) ** 2 * t0 + trips * 400 * 1500) / late
            data += (
                size * strength * ricker(times - np.sqrt(late**2 + offsets**2 / square)[:, None])
            )
    write("pp.sgy", data, offset=offsets, gwdep=200, trid=12)
    cli("scan pp.sgy --moveout hyperbolic --vps 1200:4000:20 -o out --figures 0")
    rows = table("out/pp_velocity.csv")
    rows = {name: each[(rows["t_pp"] > 0.5) & (rows["t_pp"] < 1.5)] for name, each in rows.items()}
    return rows, rows["v_rms"] - speed_at(rows["t_pp"])


def test_pp_follows_the_primaries_though_multiples_are_as_strong(cli):
    rows, errors = pp_function(cli, lambda t: 1400 + 900 * t, (1.0, -0.7))
    assert np.median(np.abs(errors / rows["v_rms"])) < 0.015  # the multiples are 15% slower
    # Near the last bed it levels off towards them, by up to 9%, and its sigma must show that.
    assert (np.abs(errors) < 2 * rows["v_rms_sigma"]).all()


def test_a_true_fall_of_velocity_is_followed_or_doubted(cli):
    rows, errors = pp_function(
        cli, lambda t: np.interp(t, [0.13, 0.9, 1.6], [1500, 2700, 2350]), ()
    )
    is_sure = rows["flag"] == ""
    assert is_sure.sum() > 8 and (np.abs(errors) < 2 * rows["v_rms_sigma"])[is_sure].all()


def test_a_hydrophone_alone_is_warned_of(cli):
    times = np.hypot(0.8, np.arange(1, 40) / 80)[:, None]
    write("p.sgy", ricker(0.004 * np.arange(300) - times), offset=25 * np.arange(1, 40), trid=11)
    assert "ghost" in cli("scan p.sgy --moveout hyperbolic --water-depth 90 -o a --figures 0").err
    assert "ghost" not in cli("scan p.sgy --moveout hyperbolic -o b --figures 0").err
