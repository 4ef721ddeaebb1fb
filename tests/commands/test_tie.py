"""register, tie, and the coefficients under them."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import stacks
from files import table, write
from oracles import ricker, shoot, zoeppritz
from scipy.signal import butter, sosfilt

import psgpu
from psgpu._core.zoeppritz import scattered
from psgpu._methods.components.same_shots import gains_agree
from psgpu._methods.tie import cuts, survey, warp
from psgpu._methods.tie.structure import structure_evidence
from psgpu._methods.tie.waves import shared_period


def write_table(path, **columns):
    np.savetxt(path, np.column_stack(list(columns.values())), header=" ".join(columns), comments="")


def beds(seed, shared=0.85, count=200, late=0.12):
    rng = np.random.default_rng(seed)
    t_pp, t_ps = stacks.random_beds(rng, count)
    return rng, t_pp, t_ps + late, stacks.reflectivities(rng, count, shared)


def save(pp, ps):
    for name, data, dt in (("pp.sgy", pp, 0.002), ("ps.sgy", ps, 0.004)):
        write(name, data, dt, cdpx=25 * np.arange(len(data)), cdpy=1)


def misses(picks, t_pp, t_ps):
    return np.abs(np.interp(t_ps, picks["t_ps"], picks["t_pp"]) - t_pp)


def test_a_late_ps_stack_of_another_phase(cli, drawn):
    rng, t_pp, t_ps, strengths = beds(0)
    save(*stacks.stack_pair(rng, t_pp, t_ps, strengths))
    printed = cli("register pp.sgy ps.sgy -o out")
    picks = table("out/picks.csv")
    assert np.mean(misses(picks, t_pp, t_ps) < 0.004) > 0.9 and "poorly" not in printed.err
    errors = np.abs(picks["t_pp"] - np.interp(picks["t_ps"], t_ps, t_pp))[2:-2]
    assert np.mean(errors < 2 * picks["t_pp_sigma"][2:-2]) > 0.85
    assert np.median(picks["t_pp_sigma"]) < 0.003
    assert drawn["registration1"].axes[2].lines[0].get_xdata() == pytest.approx(picks["gamma0"])
    cli("ps2pp ps.sgy --gamma out/picks.csv -o mapped.sgy")


def test_unrelated_stacks_give_no_pick(cli):
    save(stacks.stack_pair(*beds(1))[0], stacks.stack_pair(*beds(2))[1])
    printed = cli("register pp.sgy ps.sgy -o out --figures 0")
    picks = table("out/picks.csv")
    assert "match poorly" in printed.err and "t_ps" not in printed.out
    assert set(picks["flag"]) == {"no_match"} and np.median(picks["t_pp_sigma"]) > 0.03
    assert "Not tied" in printed.out


def along_a_line(rng, times, strengths, noise=0.5, frequencies=(30, 16)):
    """`times` has the beds' PP and PS times at each of some bins."""
    axes = zip(
        zip(*times, strict=True), strengths, frequencies, (0.002, 0.004), (1.5, 2.8), strict=True
    )
    return [
        stacks.noisy(
            rng, np.array([stacks.trace(t, r, f, dt, end) for t in each]), dt, noise, len(each)
        )
        for each, r, f, dt, end in axes
    ]


def short_beds(seed):
    rng = np.random.default_rng(seed)
    return rng, *stacks.random_beds(rng, 130, 1.3), stacks.reflectivities(rng, 130, 0.85)


@pytest.mark.filterwarnings("ignore::psgpu.DataWarning")
def test_with_no_tie_every_place_has_one_smooth_function(cli):
    rng, t_pp, t_ps, strengths = short_beds(4)
    others = short_beds(5)
    bends = 0.02 * np.sin(np.arange(60) / 9)
    pp = along_a_line(rng, [(t_pp + b, t_ps) for b in bends], strengths)[0]
    save(pp, along_a_line(rng, [(others[1], others[2] - b) for b in bends], others[3])[1])
    times = np.arange(0.2, 2.4, 0.04)
    x, t = (each.ravel() for each in np.meshgrid([0, 700, 1400], times))
    rough = 2.4 + 0.05 * np.sin(9 * t + x)
    write_table("g.csv", x=x, t_ps=t, gamma0=rough, gamma0_sigma=0.1 * rough)
    found = psgpu.register("pp.sgy", "ps.sgy", "out", gamma="g.csv", every=300, figures=0)
    picks = table("out/picks.csv")
    assert (found["tie"], found["tied_to"], found["flagged"]) == ("not tied", None, found["picks"])
    functions = picks["gamma0"].reshape(5, -1)
    assert (functions == functions[0]).all() and functions[0, 4:] == pytest.approx(2.4, rel=0.15)
    assert np.abs(np.diff(picks["gamma_interval"][1 : functions.shape[1]])).max() < 0.3


def test_a_change_of_vp_vs_along_the_line_is_kept(cli):
    rng, t_pp, t_ps, strengths = short_beds(6)
    changes = np.linspace(-0.05, 0.05, 80)  # three cycles of PS at the bottom

    def at(change):
        return t_pp, t_ps + change * (t_ps - t_pp / 2)

    save(*along_a_line(rng, [at(change) for change in changes], strengths))
    found = psgpu.register("pp.sgy", "ps.sgy", "out", every=250, figures=0)
    picks = table("out/picks.csv")
    assert found["tie"] == "tied" and found["tied_to"] == pytest.approx(1.3, abs=0.15)
    for place in np.unique(picks["x"]):
        own = {name: column[picks["x"] == place] for name, column in picks.items()}
        assert (
            np.percentile(misses(own, *at(np.interp(place / 25, range(80), changes))), 85) < 0.005
        )


@pytest.mark.parametrize("seed", [0, 1])
def test_a_survey_hardly_depends_on_where_its_pieces_end(monkeypatch, cli, seed):
    rng, t_pp, t_ps, strengths = short_beds(seed)
    save(*along_a_line(rng, [(t_pp, t_ps)] * 40, strengths))
    found = []
    for factor in (0.98, 0.99, 1, 1.01, 1.02):
        monkeypatch.setattr(cuts, "shared_period", lambda *two, by=factor: by * shared_period(*two))
        assert psgpu.register("pp.sgy", "ps.sgy", "out", figures=0, force=True)["tie"] == "tied"
        picks = table("out/picks.csv")
        found.append(np.interp(t_ps[10:-10], picks["t_ps"], picks["t_pp"]))
    assert np.sqrt(np.mean(np.diff(found, axis=0) ** 2)) < 0.0001  # one cut gives 0.0002
    assert np.percentile(np.abs(found - t_pp[10:-10]), 85) < 0.004


def test_the_delay_under_a_channel_is_kept(cli):
    """Unlike a change of waveform, it lasts to the end of the record."""
    rng, t_pp, t_ps, strengths = short_beds(6)
    depths = np.exp(-(((np.arange(80) - 35) / 14) ** 2))

    def at(depth):
        return t_pp, t_ps + depth * np.interp(t_pp, (0.55, 0.7), (0, 0.03))

    save(*along_a_line(rng, [at(depth) for depth in depths], strengths))
    psgpu.register("pp.sgy", "ps.sgy", "out", every=125, figures=0)
    picks = table("out/picks.csv")
    for trace in (2, 35):
        place = picks["x"][np.abs(picks["x"] - 25 * trace).argmin()]
        own = {name: column[picks["x"] == place] for name, column in picks.items()}
        assert np.percentile(misses(own, *at(depths[trace])), 85) < 0.005


def test_places_whose_local_match_skips_a_cycle_are_flagged(monkeypatch, cli):
    """They are too many for their neighbours to outvote."""
    left_over = survey._left_over

    def skipping(found, flat, xy, backend):
        skips = (np.abs(xy[:, :1] - 1000) < 400) & (found.t_pp > 0.6)
        return left_over(found, flat, xy, backend) + found.scan.period * skips

    monkeypatch.setattr(survey, "_left_over", skipping)
    rng, t_pp, t_ps, strengths = short_beds(6)
    save(*along_a_line(rng, [(t_pp, t_ps)] * 80, strengths))
    cli("register pp.sgy ps.sgy --every 125 -o out --figures 0")
    picks = table("out/picks.csv")
    deep = (picks["t_pp"] > 0.7) & (picks["t_pp"] < 1.2)
    skipped = deep & (np.abs(picks["x"] - 1000) < 300)
    assert set(picks["flag"][skipped]) == {"no_match"} and "" in picks["flag"][deep]
    assert np.abs(picks["t_pp"] - np.interp(picks["t_ps"], t_ps, t_pp))[skipped].max() < 0.006


def test_a_row_lifted_to_time_zero_does_not_stop_the_mapping(monkeypatch, cli):
    by_place = survey._by_place

    def lifted(*given):
        t_pp, *rest = by_place(*given)
        t_pp[0, 0] = 0.002
        return t_pp, *rest

    monkeypatch.setattr(survey, "_by_place", lifted)
    rng, t_pp, t_ps, strengths = short_beds(6)
    save(*along_a_line(rng, [(t_pp, t_ps)] * 30, strengths))
    cli("register pp.sgy ps.sgy --every 125 -o out --figures 0")
    assert table("out/picks.csv")["gamma0"].max() <= 30
    cli("ps2pp ps.sgy --gamma out/picks.csv -o mapped.sgy")


def test_where_two_cycles_fit_the_rows_are_flagged_and_both_are_shown(cli, drawn):
    rng, t_pp, t_ps, strengths = beds(7, shared=1, late=0.02)
    pp, ps = stacks.stack_pair(rng, t_pp, t_ps, strengths)
    save(pp, ps + np.pad(ps, ((0, 0), (25, 0)))[:, :-25])  # an echo, as strong, 100 ms later
    printed = cli("register pp.sgy ps.sgy -o out")
    picks = table("out/picks.csv")
    rows = picks["flag"] == "ambiguous"
    assert rows.mean() > 0.6 and "cycle" in printed.out.splitlines()[-2]
    both = np.sort([picks["gamma0"][rows], picks["gamma0_rival"][rows]], axis=0)
    true = np.interp(picks["t_pp"][rows], t_pp, t_ps) + np.array([[0], [0.1]])
    assert np.median(np.abs(picks["t_pp"][rows] * (1 + both) / 2 - true), axis=1).max() < 0.01
    for name in ("scan", "registration1"):
        assert any(
            a.get_legend() and "another cycle" in str(a.get_legend().texts)
            for a in drawn[name].axes
        )


def test_structure_favours_the_beds_that_thin_on_both_waves(monkeypatch, cli):
    weighings = []
    monkeypatch.setattr(
        survey, "structure_evidence", lambda *flat: weighings.append(structure_evidence(*flat))
    )
    rng, t_pp, _, strengths = short_beds(10)
    for thinning in (0.15, 0):  # of the beds from 0.5 to 0.7 s, over a dome
        dome = thinning * np.exp(-(np.linspace(-2, 2, 50) ** 2))
        times = [t_pp - each * np.clip(t_pp - 0.5, 0, 0.2) for each in dome]
        save(*along_a_line(rng, [(t, 0.02 + 1.6 * t) for t in times], strengths, 0.3))
        cli("register pp.sgy ps.sgy -o out --force --figures 0")
    domed, flat = (weigh(0.6, 0.02 + 1.6 * np.array([0.6, 0.3, 0.9])) for weigh in weighings)
    assert domed[0] > 5 * domed[1:].max() and flat == pytest.approx(1, abs=0.1)


@pytest.mark.filterwarnings("ignore::psgpu.DataWarning")
def test_the_same_shots_need_less_evidence_only_where_they_share_structure(monkeypatch, cli):
    monkeypatch.setattr(warp, "_RELATED", 1e3)  # so that no match is enough by itself
    monkeypatch.setattr(warp, "_PLAIN_MATCH", 1)

    def line(seed, thinning):
        rng, t_pp, _, strengths = short_beds(seed)
        dome = thinning * np.exp(-(np.linspace(-2, 2, 50) ** 2))
        times = [t_pp - each * np.clip(t_pp - 0.3, 0, 0.5) for each in dome]
        return along_a_line(rng, [(t, 0.02 + 1.6 * t) for t in times], strengths, 0.3)

    def is_tied(pp, ps, same_shots=True):
        save(pp, ps)
        found = psgpu.register(
            "pp.sgy", "ps.sgy", "out", same_shots=same_shots, figures=0, force=True
        )
        return found["tie"] != "not tied"

    domed = line(10, 0.1)
    assert is_tied(*domed) and not is_tied(*domed, same_shots=False)
    assert not is_tied(*line(10, 0)) and not is_tied(domed[0], line(11, 0.1)[1])


def test_gains_show_whether_two_components_were_recorded_together():
    rng, x = np.random.default_rng(0), 50.0 * np.arange(60)

    def gains(logs, x=x):
        return {"x": x, "y": 0 * x, "gain": np.exp(logs + rng.normal(0, 0.005, len(x)))}

    own, trend = rng.normal(0, 0.2, 60), np.sin(x / 700)
    assert gains_agree(gains(own), gains((own + trend)[:9:-1], x[:9:-1]))
    for _ in range(200):  # other shots on the same ground
        assert not gains_agree(gains(own + trend), gains(rng.normal(0, 0.2, 60) + trend))
    layout = 0.02 * (-1) ** np.arange(60)
    assert not gains_agree(gains(layout), gains(layout))
    for places in (x[:8], 0 * x):  # too few, and no coordinates
        assert not gains_agree(*(gains(own[: len(places)], places) for _ in range(2)))
    assert not gains_agree(gains(own), gains(own, x + 1e4))


def test_the_error_bar_of_gamma0_covers_a_causal_wavelet(cli):
    rng, t_pp, t_ps, strengths = short_beds(8)
    sections = []
    for times, each, dt in zip((t_pp, t_ps), strengths, (0.002, 0.004), strict=True):
        spikes = np.bincount(np.rint(times / 0.0005).astype(int), each, 5600)
        pulse = sosfilt(butter(2, (10, 35), "bandpass", fs=2000, output="sos"), spikes)
        sections.append(stacks.noisy(rng, pulse[:: round(dt / 0.0005)], dt, 0.3))
    save(*sections)
    cli("register pp.sgy ps.sgy -o out --figures 0")
    picks = table("out/picks.csv")
    rows = (picks["flag"] == "") & (picks["t_pp"] > 0.2) & (picks["t_pp"] < t_pp[-1])
    errors = (picks["gamma0"] - (2 * np.interp(picks["t_pp"], t_pp, t_ps) / picks["t_pp"] - 1))[
        rows
    ]
    assert rows.sum() > 8 and np.mean(np.abs(errors) < 2 * picks["gamma0_sigma"][rows]) > 0.9
    assert np.median(picks["gamma0_sigma"][rows] / picks["gamma0"][rows]) < 0.025


@pytest.mark.parametrize("traces", [1, 2, 45])
@pytest.mark.parametrize("fault", ["none", "dead middle", "noise"])
def test_few_traces_and_poor_ones(traces, fault):
    rng, t_pp, t_ps, strengths = short_beds(9)
    pp, ps = stacks.stack_pair(rng, t_pp, t_ps, strengths, 0.2, traces)
    if fault == "dead middle":
        ps[traces // 2 - 12 : traces // 2 + 12] *= traces < 3
    ps = rng.normal(size=ps.shape) if fault == "noise" else ps
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", psgpu.DataWarning)
        found = psgpu.arrays.register(
            stacks.as_section(pp, 0.002, "t_pp"), stacks.as_section(ps, 0.004, "t_ps")
        )
    assert np.isfinite(found["gamma0_sigma"]).all() and (np.diff(found["t_pp"]) > 0).all()
    if fault == "noise":
        assert (found["flag"] == "no_match").all()
    else:
        assert np.median(misses(found, t_pp, t_ps)) < 0.002


def test_a_prior_or_a_horizon_chooses_between_cycles(cli):
    t_pp, rng = np.array([0.9, 1.2, 1.5]), np.random.default_rng(0)
    t_ps = 1.5 * t_pp
    more = np.sort([*t_ps, *(1.95 * t_pp)])  # a second family, which fits as well
    save(
        stacks.stack_pair(rng, t_pp, t_ps, np.ones((2, 3)))[0],
        stacks.stack_pair(rng, more, more, np.ones((2, 6)))[1],
    )
    write_table("h.csv", t_pp=[1.2], t_ps=[1.8])
    write_table("g.csv", t_ps=[0.3, 2.4], gamma0=[2.05, 2.05], gamma0_sigma=[0.05, 0.05])
    sigmas = {}
    for name, options in (("free", ""), ("pinned", "--horizons h.csv"), ("prior", "--gamma g.csv")):
        cli(f"register pp.sgy ps.sgy {options} -o {name} --figures 0")
        picks = table(f"{name}/picks.csv")
        sigmas[name] = np.interp(t_pp, picks["t_pp"], picks["t_pp_sigma"]).max()
        assert name == "free" or misses(picks, t_pp, t_ps).max() < 0.004
    assert sigmas["free"] > 0.02 and max(sigmas["pinned"], sigmas["prior"]) < 0.012
    assert 1.8 in table("pinned/picks.csv")["t_ps"]


def test_a_dipping_line_with_a_fault_and_a_noisy_stretch(cli):
    rng, t_pp, t_ps, strengths = beds(3, late=0)
    x = np.arange(96)
    deeper = 0.0006 * x + 0.04 * (x >= 48)  # PP time added at the top, where Vp/Vs is 4
    pp = np.array([stacks.trace(t_pp + d, strengths[0], 30, 0.002, 2.2) for d in deeper])
    ps = np.array([stacks.trace(t_ps + 2.5 * d, strengths[1], 16, 0.004, 4, 1) for d in deeper])
    noise = np.where((x >= 12) & (x < 24), 2.0, 0.5)[:, None]
    save(stacks.noisy(rng, pp, 0.002, noise, 96), stacks.noisy(rng, ps, 0.004, noise, 96))
    cli("register pp.sgy ps.sgy --every 300 -o out --figures 0")
    picks = table("out/picks.csv")
    places = np.unique(picks["x"])
    assert len(places) == 8
    for place in places:
        own = {name: column[picks["x"] == place] for name, column in picks.items()}
        shift = np.interp(place, 25 * x, deeper)
        assert np.percentile(misses(own, t_pp + shift, t_ps + 2.5 * shift), 85) < 0.006


def test_horizon_pairs_give_the_published_interval_gammas(cli, refused):
    write_table("h.csv", t_pp=[1.58, 1.9, 2.1], t_ps=[2.3, 2.8, 3.1])
    cli("register --horizons h.csv -o out")
    assert table("out/picks.csv")["gamma_interval"] == pytest.approx([1.91, 2.125, 2], abs=0.005)
    psgpu.register(None, None, "given", horizons={"t_pp": [1.58, 1.9], "t_ps": [2.3, 2.8]})
    assert table("given/picks.csv")["gamma_interval"] == pytest.approx([1.91, 2.125], abs=0.005)
    write_table("h.csv", t_pp=[1.58, 1.5], t_ps=[2.3, 2.8])
    assert "line 3" in refused("register --horizons h.csv -o other")


def test_a_row_that_lost_its_x_is_refused(refused):
    save(*stacks.stack_pair(*beds(0)))
    Path("g.csv").write_text("gather,x,t_ps,gamma0\n1,0,1,2\n2,200,1,2.2\n2,,2,2.1\n")
    assert "g.csv, line 4: x" in refused("ps2pp ps.sgy --gamma g.csv -o mapped.sgy")


def test_the_published_coefficients():
    pp, ps, *_ = scattered(1e-4, (6000, 3500, 3000), (7000, 4200, 4000))
    assert (pp, ps) == pytest.approx((0.106456, -0.213686), abs=1e-6)


def test_coefficients_conserve_energy_and_meet_the_boundary_conditions():
    rng = np.random.default_rng(0)
    for _ in range(200):
        upper, lower = (
            (vp, vp / rng.uniform(1.5, 4), rng.uniform(1800, 2800))
            for vp in rng.uniform(1600, 6000, 2)
        )
        slowness = rng.uniform(0, 0.99) / upper[0]
        found = np.array(scattered(slowness, upper, lower))
        speeds, density = np.array([*upper[:2], *lower[:2]]), np.repeat([upper[2], lower[2]], 2)
        flux = density * speeds * np.sqrt(np.maximum(1 - (slowness * speeds) ** 2, 0))
        assert flux @ np.abs(found) ** 2 == pytest.approx(flux[0], rel=1e-9)
        if slowness * lower[0] < 1:
            assert found == pytest.approx(zoeppritz(slowness, upper, lower), abs=1e-9)


def save_log(depth, vp, vs, density=None):
    curves = {"DEPT.M": depth, "VP.M/S": vp, "VS.M/S": vs} | (
        {} if density is None else {"RHOB.G/CC": density / 1000}
    )
    header = "~V\nVERS. 2.0 :\n~C\n" + "".join(f"{name} :\n" for name in curves) + "~A"
    np.savetxt("w.las", np.column_stack(list(curves.values())), "%.4f", header=header, comments="")


def test_a_log_that_starts_deep_is_tied_to_both_stacks(cli, drawn):
    rng, depth = np.random.default_rng(0), np.arange(900.0, 2100)
    bed = np.cumsum(rng.random(len(depth)) < 0.1)
    vp, gamma, density = (
        mean * np.exp(rng.normal(0, spread, 400))[bed]
        for mean, spread in ((3200, 0.07), (1.9, 0.05), (2350, 0.03))
    )
    save_log(depth, vp, vp / gamma, density)
    t_pp, t_ps, pp, ps = stacks.over_a_log(rng, depth, vp, vp / gamma, density)
    save(
        stacks.unknown_stack(rng, t_pp, pp, 0.002, (25, 40)),
        stacks.unknown_stack(rng, t_ps, ps, 0.004, (13, 20)),
    )
    printed = cli("tie w.las --pp pp.sgy --ps ps.sgy --at 200,0 -o out")
    found = table("out/tie.csv")
    assert "from the log" in printed.out and not printed.err and "tie" in drawn
    assert np.interp(depth, found["depth"], found["t_pp"]) == pytest.approx(t_pp, abs=0.004)
    assert np.interp(depth, found["depth"], found["t_ps"]) == pytest.approx(t_ps, abs=0.006)
    cli("ps2pp ps.sgy --gamma out/tie.csv -o mapped.sgy")
    cli("register pp.sgy ps.sgy --gamma out/tie.csv -o r --figures 0")
    assert np.median(misses(table("r/picks.csv"), t_pp, t_ps)) < 0.004
    save(*stacks.stack_pair(*beds(0)))
    assert cli("tie w.las --pp pp.sgy --ps ps.sgy -o other --figures 0").err.count("doubtful") == 2


@pytest.mark.parametrize(
    "command",
    [
        "tie w.las --pp-wavelet 25 --ps-wavelet 25 --max-offset 600",
        "synth --model w.las --offsets 25:600:25",
    ],
)
def test_synthetics_have_exact_times_and_coefficients(cli, command):
    depth = np.arange(400, 800.01, 0.02)
    upper, lower = ((vp, vs, 310 * vp**0.25) for vp, vs in ((2500, 1000), (2900, 1500)))
    save_log(
        depth, *(np.where(depth <= 600, a, b) for a, b in zip(upper[:2], lower[:2], strict=True))
    )
    assert "Gardner" in cli(f"{command} -o out").out or command.startswith("synth")
    assert not Path("out/tie.csv").exists()
    for wave, sign in (("pp", 1), ("ps", -1)):
        gather = psgpu.read_gather(
            next(Path("out").glob(f"{wave}*[rsp].sgy" if "tie" in command else f"{wave}.sgy"))
        )
        for trace, offset in zip(gather.data, gather.offsets, strict=True):
            time, runs = shoot(offset, [600, 600], [2500, upper[wave == "ps"]])
            size = (
                sign
                * zoeppritz(runs[0] / np.hypot(600, runs[0]) / 2500, upper, lower)[
                    int(wave == "ps")
                ].real
            )
            assert trace == pytest.approx(size * ricker(gather.times - time), abs=0.002)


def test_a_minimum_phase_wavelet_starts_at_the_reflection(cli):
    for name in ("ricker", "minimum-phase"):
        cli(f"synth --model single --offsets 10 --wavelet {name} -o {name}")
    zero, causal = (psgpu.read_gather(f"{name}/pp.sgy") for name in ("ricker", "minimum-phase"))
    early = causal.times < 10_000 / 3600
    assert (causal.data[0, early] ** 2).sum() < 1e-4 * (causal.data**2).sum()
    spectra = [np.abs(np.fft.rfft(gather.data[0])) for gather in (zero, causal)]
    assert spectra[0] / spectra[0].max() == pytest.approx(spectra[1] / spectra[1].max(), abs=0.01)
