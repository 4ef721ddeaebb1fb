"""gamma0 and its error bar, from gathers made without psgpu."""

from pathlib import Path

import numpy as np
import pytest
from files import nearest, table, write
from oracles import BASIN, THREE_LAYER, band_noise, layered_gather, ricker, truth

import psgpu

OFFSETS = np.arange(50, 4001, 50)
T_PS, V_PS, GAMMA0, T_PP, DEPTH = truth(THREE_LAYER)
V_RMS = np.sqrt(2 * np.cumsum(np.multiply(*THREE_LAYER[:2])) / T_PP)
COARSE = {"vps": (500, 5000, 50), "gamma": (1.2, 6, 0.4), "isotropic": True}


@pytest.fixture(scope="module")
def ps():
    return layered_gather(THREE_LAYER, OFFSETS, 0.004, 950)


@pytest.fixture(scope="module")
def pp():
    return layered_gather(THREE_LAYER, OFFSETS, 0.004, 950, "pp")


def scan(cli, data, *options, offsets=OFFSETS):
    write("ps.sgy", data, offset=offsets)
    messages = cli("scan ps.sgy -o out --force --figures 0", *options).err
    return table("out/picks.csv"), messages


def at_events(picks, times=T_PS):
    rows = nearest(picks["t_ps"], times)
    assert picks["t_ps"][rows] == pytest.approx(times, abs=0.01)
    return {name: column[rows] for name, column in picks.items()}


def random_model(seed):
    rng = np.random.default_rng(seed)
    vp = rng.uniform(1800, 3000) * np.cumprod(rng.uniform(0.9, 1.3, 4))
    return rng.uniform(300, 700, 4), vp, vp / rng.uniform(1.5, 3.5, 4)


@pytest.mark.parametrize("model", [THREE_LAYER, BASIN, *map(random_model, range(3))])
def test_noise_free_layers(cli, model):
    t_ps, _, gamma0, t_pp, depth = truth(model)
    data = layered_gather(model, OFFSETS, 0.004, int(300 * t_ps[-1] + 100))
    picks, _ = scan(cli, data)
    assert picks["gamma0"] == pytest.approx(gamma0, rel=0.005)
    assert picks["t_pp"] == pytest.approx(t_pp, abs=0.002)
    assert picks["depth"] == pytest.approx(depth, rel=0.002)
    layers = table("out/layers.csv")
    assert layers["vp"] == pytest.approx(model[1], rel=0.005)
    assert layers["vs"] == pytest.approx(model[2], rel=0.005)


@pytest.mark.parametrize("law", ["ogiesoba", "quartic"])
def test_gamma0_does_not_depend_on_the_law(cli, ps, law):
    assert scan(cli, ps, "--moveout", law)[0]["gamma0"] == pytest.approx(GAMMA0, rel=0.005)


def test_the_error_bar_is_the_size_of_the_errors(ps):
    scores = []
    for seed in range(30):
        data = ps + 0.15 * band_noise(np.random.default_rng(seed), ps.shape, 0.004)
        picks = psgpu.pick(psgpu.Gather(data, OFFSETS, 0.004), **COARSE)
        scores += list((picks["gamma0"].values - GAMMA0) / picks["gamma0_sigma"].values)
    # The events of a gather share their errors, so this is about 45 draws: 1 within 0.3.
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.3)


def test_a_short_spread_is_unresolved_until_pp_is_given(cli):
    offsets = np.arange(10, 500, 10)
    data = layered_gather(THREE_LAYER, offsets, 0.004, 950)[:, :550]
    data += 0.05 * band_noise(np.random.default_rng(0), data.shape, 0.004)
    picks, messages = scan(cli, data, offsets=offsets)
    assert ["unresolved" in flag for flag in picks["flag"]] == [True, True]
    assert "unresolved at 2" in messages
    Path("v.txt").write_text(f"t_pp v_rms\n{T_PP[0]} 3000\n{T_PP[1]} {V_RMS[1]}\n")
    picks, _ = scan(cli, data, "--pp-velocity", "v.txt", "--isotropic", offsets=offsets)
    assert (picks["gamma0_sigma"] < 0.1).all()
    assert (np.abs(picks["gamma0"] - GAMMA0[:2]) < 2 * picks["gamma0_sigma"]).all()


def test_leaked_pp_and_multiples_are_kept_out(cli, ps, pp):
    times = 2 * psgpu.traveltime(OFFSETS / 2, T_PS[0], V_PS[0], GAMMA0[0])
    picks, messages = scan(cli, ps + pp - 0.5 * ricker(0.004 * np.arange(950) - times[:, None]))
    fitted = np.isfinite(picks["gamma0"])
    assert picks["t_ps"][fitted] == pytest.approx(T_PS, abs=0.002)
    assert picks["gamma0"][fitted] == pytest.approx(GAMMA0, rel=0.02)
    assert "multiple" in picks["flag"][nearest(picks["t_ps"], [2 * T_PS[0]])[0]]
    assert (~fitted).sum() == 4 and "kept out" in messages


def test_pp_alone_is_not_given_a_gamma(cli, pp):
    picks, messages = scan(cli, pp)
    assert picks["t_ps"] == pytest.approx(T_PP, abs=0.004)
    assert np.isnan(picks["gamma0"]).all() and "kept out" in messages


def test_pp_velocity_analysis_feeds_the_ps_scan(cli, ps, pp):
    picks, _ = scan(cli, pp, "--moveout", "hyperbolic")
    assert np.isnan(picks["gamma_moveout"]).all()
    function = table("out/pp_velocity.csv")
    assert np.interp(T_PP, function["t_pp"], function["v_rms"]) == pytest.approx(V_RMS, rel=5e-4)
    Path("out").rename("pp")
    noisy = ps + 0.2 * band_noise(np.random.default_rng(1), ps.shape, 0.004)
    for form in ("csv", "par", "vfunc"):
        picks, _ = scan(cli, noisy, "--pp-velocity", f"pp/pp_velocity.{form}", "--isotropic")
        assert picks["gamma0"] == pytest.approx(GAMMA0, rel=0.005)
        # 1% in Vp is 2% in gamma.
        assert picks["gamma0_sigma"] / GAMMA0 == pytest.approx([0.02] * 3, rel=0.25)


def test_wrong_pp_velocities_are_noticed(cli, ps):
    rows = "".join(f"{t},{1.08 * v}\n" for t, v in zip(T_PP, V_RMS, strict=True))
    Path("v.csv").write_text("t_pp,v_rms\n" + rows)
    noisy = ps + 0.03 * band_noise(np.random.default_rng(1), ps.shape, 0.004)
    picks, messages = scan(cli, noisy, "--pp-velocity", "v.csv", "--isotropic")
    assert "disagree" in messages
    assert (np.abs(picks["gamma0"] - GAMMA0) < 3 * picks["gamma0_sigma"]).all()


def test_pp_from_a_file_of_mixed_components(cli, ps, pp):
    write("both.sgy", np.vstack([pp, ps]), offset=np.tile(OFFSETS, 2), trid=np.repeat([12, 17], 80))
    cli("scan both.sgy --component radial --pp both.sgy -o out --figures 0")
    assert table("out/picks.csv")["gamma0"] == pytest.approx(GAMMA0, rel=0.002)
    assert table("out/pp_picks.csv")["t_pp"] == pytest.approx(T_PP, abs=0.001)


def test_elastic_gathers(cli, outside):
    radial, vertical = (outside / f"elastic/three_layer_{c}.sgy" for c in ("radial", "vertical"))
    cli("scan -o alone --isotropic --figures 0", radial)
    alone = table("alone/picks.csv")
    assert np.isfinite(alone["gamma0"]).sum() == 3
    alone = at_events(alone)
    assert (np.abs(alone["gamma0"] - GAMMA0) < 3 * alone["gamma0_sigma"]).all()
    cli("scan -o both --figures 0", radial, "--pp", vertical)
    both = at_events(table("both/picks.csv"))
    assert both["gamma0"] == pytest.approx(GAMMA0, rel=0.005)
    assert both["t_pp"] == pytest.approx(T_PP, abs=0.01)


@pytest.mark.parametrize("with_pp", [False, True])
def test_reflectivity_gather(cli, outside, with_pp):
    path = outside / "reflectivity/gatherZR.su"
    options = ("--pp", path, "--pp-traces", ":48") if with_pp else ()
    cli("scan -o out --figures 0 --traces 48: --offsets 0:25", path, *options)
    pick = at_events(table("out/picks.csv"), [0.832])
    assert abs(pick["gamma0"] - 1.5) < pick["gamma0_sigma"]
    assert ("unresolved" in pick["flag"][0]) != with_pp
