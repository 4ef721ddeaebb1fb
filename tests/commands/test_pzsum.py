"""The pressure sum, the water's multiples, and the headings of nodes."""

import json
from pathlib import Path

import numpy as np
import pytest
import segyio
from files import table, write
from seabed import REFLECTION, TIMES, fixed_spread, geophone, noisy, waves

import psgpu
from psgpu._flow.steps import STEPS

NODES = np.arange(0, 1101, 100)
SOURCE, RECEIVER = fixed_spread(np.arange(-420, 700, 40), NODES)
OFFSETS, NODE = (RECEIVER - SOURCE)[:, 0], (RECEIVER[:, 0] // 100).astype(int)
WAVES = waves(OFFSETS)
GAINS = np.exp(np.random.default_rng(5).normal(0, 0.5, (2, len(NODES))))
IMPEDANCE = (1 + REFLECTION) / (1 - REFLECTION)
IS_DEEP = np.hypot(OFFSETS, 450)[:, None] / 1500 + 0.15 < TIMES
IDS = {"p": 11, "z": 12, "h2": 13, "h1": 14}


def save(path, data, trid, rows=slice(None), **words):
    words = {"sx": SOURCE[:, 0], "gx": RECEIVER[:, 0], "gwdep": 150, "gelev": -150, **words}
    words |= {"fldr": np.arange(len(NODE)) // len(NODES) + 1, "offset": OFFSETS, "trid": trid}
    write(path, data[rows], **{k: np.broadcast_to(v, len(NODE))[rows] for k, v in words.items()})


def sensors(pressure=WAVES["p"], vertical=WAVES["z"]):
    return noisy(pressure, 1) * GAINS[0, NODE, None], noisy(vertical, 2) * GAINS[1, NODE, None]


def samples(path):
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:]


def misfit(found, true, rows=slice(None)):
    """As a fraction of the true reflections."""
    return np.linalg.norm(((found - true) * IS_DEEP)[rows]) / np.linalg.norm((true * IS_DEEP)[rows])


def summed(cli, pressure, vertical, more=""):
    save("p.sgy", pressure, 11), save("z.sgy", vertical, 12)
    printed = cli(f"pzsum p.sgy z.sgy -o pz --force --figures 0 {more}")
    return samples("pz/upgoing.sgy") / GAINS[0, NODE, None], table("pz/receivers.csv"), printed


def test_the_measure_fails_a_blank_and_either_sensor_alone():
    assert min(misfit(each, WAVES["up"]) for each in (0, WAVES["p"], IMPEDANCE * WAVES["z"])) > 0.6


@pytest.mark.parametrize("polarity", [1, -1e-9])
def test_each_receiver_is_calibrated_and_the_polarity_is_found(cli, polarity):
    pressure, vertical = sensors()
    up, rows, printed = summed(cli, pressure, polarity * vertical, "--figures 1")
    assert misfit(up, WAVES["up"]) < 0.25 and not any(rows["flag"])
    assert rows["scale"] == pytest.approx(IMPEDANCE * GAINS[0] / GAINS[1] / polarity, rel=0.05)
    assert set(rows["method"]) == {"direct_wave", "wide_angles"}
    assert ("opposite" in printed.out) == (polarity < 0)
    assert samples("pz/upgoing.sgy") + samples("pz/downgoing.sgy") == pytest.approx(
        pressure, abs=1e-4
    )


def test_a_geophone_that_differs_from_the_rest_gets_its_own_filter(cli):
    vertical = np.where(NODE[:, None] == 3, geophone(WAVES["z"], 18), geophone(WAVES["z"], 10))
    up, _, _ = summed(cli, *sensors(vertical=vertical))
    assert misfit(up, WAVES["up"]) < 0.3 and misfit(up, WAVES["up"], NODE == 3) < 0.3
    best_scale = min(
        misfit((WAVES["p"] + k * vertical) / 2, WAVES["up"]) for k in np.arange(1, 4, 0.1)
    )
    assert best_scale > 0.45


@pytest.mark.parametrize("damage", ["none recorded", "clipped"])
def test_the_ghost_serves_where_the_direct_wave_cannot(cli, damage):
    pressure, vertical = WAVES["p"] - WAVES["p_direct"], WAVES["z"] - WAVES["z_direct"]
    pressure, vertical = sensors(pressure, vertical) if damage != "clipped" else sensors()
    if damage == "clipped":
        pressure, vertical = pressure.clip(-0.4, 0.4), vertical.clip(-0.4, 0.4)
    _, rows, _ = summed(cli, pressure, -vertical, "--water-depth 160")
    assert "direct_wave" not in rows["method"] and not any(rows["flag"])
    assert rows["scale"] == pytest.approx(-IMPEDANCE * GAINS[0] / GAINS[1], rel=0.25)


def test_faulty_sensors_are_named_and_nothing_is_summed_wrongly(cli):
    pressure, vertical = sensors()
    pressure[NODE == 1], vertical[NODE == 2] = 0, 0
    pressure[NODE == 3] = noisy(0 * pressure, 3, 0.3)[NODE == 3]
    pressure[NODE == 10] = noisy(0 * pressure, 3, 0.3)[NODE == 10]
    pressure[NODE == 4] *= -1
    vertical[NODE == 5] *= -1
    pressure[6, 100] = np.nan
    up, rows, printed = summed(cli, pressure, vertical, "--figures 1")
    assert {k: flag for k, flag in enumerate(rows["flag"]) if flag} == {
        1: "dead_hydrophone", 2: "dead_vertical", 3: "unmatched", 4: "reversed_hydrophone",
        5: "reversed_vertical", 10: "unmatched",
    }  # fmt: skip
    assert "dead hydrophone, left out: (100, 0)" in printed.err and "NaN" in printed.err
    is_out = np.isin(NODE, [1, 2, 3, 10]) | (np.arange(len(NODE)) == 6)
    with segyio.open("pz/upgoing.sgy", ignore_geometry=True) as file:
        assert np.array_equal(file.attributes(29)[:] == 2, is_out) and not up[is_out].any()
    assert max(misfit(up, WAVES["up"], k == NODE) for k in (0, 4, 5)) < 0.25


def test_traces_are_paired_by_their_headers_in_any_file(cli):
    pressure, vertical = sensors()
    whole = summed(cli, pressure, vertical)[0] * GAINS[0, NODE, None]
    save("some.sgy", pressure, 11, np.random.default_rng(0).permutation(len(NODE) - 1) + 1)
    assert "no partner, left out: shot 1, receiver (0, 0)" in cli("pzsum some.sgy z.sgy -o a").err
    assert misfit(np.r_[whole[:1], samples("a/upgoing.sgy")], whole) < 0.01
    save("h1.sgy", noisy(WAVES["radial"], 3), 14), save("h2.sgy", noisy(0 * vertical, 4), 13)
    files = [Path(f"{name}.sgy").read_bytes() for name in IDS]
    Path("all.sgy").write_bytes(files[0] + b"".join(each[3600:] for each in files[1:]))
    cli("pzsum all.sgy -o b --figures 0 --workers 2")
    assert samples("b/upgoing.sgy") == pytest.approx(whole, abs=1e-5)
    up, down = psgpu.arrays.pzsum(*(psgpu.read_gather(f"{name}.sgy") for name in "pz"))
    assert up.data == pytest.approx(whole, abs=1e-5)
    assert down.data == pytest.approx(samples("b/downgoing.sgy"), abs=1e-5)


def test_what_cannot_be_summed_is_refused(cli, refused):
    pressure, vertical = sensors()
    save("p.sgy", pressure, 11), save("z.sgy", vertical, 12), save("dead.sgy", 0 * pressure, 11)
    save("noise.sgy", noisy(0 * pressure, 7), 11), save("dry.sgy", vertical, 12, gwdep=0, gelev=0)
    for files, words in {
        "z.sgy p.sgy": "pressure first",
        "p.sgy": "two files",
        "p.sgy dry.sgy": "--water-depth",
        "dead.sgy z.sgy": "every hydrophone is dead",
        "noise.sgy z.sgy": "no receiver's vertical matches",
    }.items():
        assert words in refused(f"pzsum {files} -o out")


def test_the_sum_on_cuda_is_that_on_cpu(cli, cupy):
    pressure, vertical = sensors(WAVES["p"] - WAVES["p_direct"], WAVES["z"] - WAVES["z_direct"])
    found = [summed(cli, pressure, vertical, f"--backend {name}")[0] for name in ("cuda", "cpu")]
    assert misfit(*found) < 1e-3
    save("r.sgy", noisy(WAVES["radial"], 3), 17), save("h2.sgy", noisy(WAVES["radial"], 4), 13)
    for line, file in (
        ("clean r.sgy --steps decon", "cleaned.sgy"),
        ("rotate r.sgy h2.sgy --h1-azimuth auto", "radial.sgy"),
    ):
        for name in ("cuda", "cpu"):
            cli(f"{line} --backend {name} -o {name} --force --figures 0")
        assert misfit(samples(f"cuda/{file}"), samples(f"cpu/{file}")) < 1e-3
        for name in ("cuda", "cpu"):
            Path(name).rename(f"{name}_{file}")


CLEAN = "--steps decon --wavelet keep --operator 0.01 --figures 0 --force"


@pytest.mark.parametrize(
    ("recorded", "primaries", "trid"), [("ps_echoes", "ps", 17), ("up", "primaries", 12)]
)
def test_clean_takes_out_the_multiples_of_the_source_side(cli, recorded, primaries, trid):
    data, true = WAVES[recorded] * (1 - REFLECTION * (trid == 12)), WAVES[primaries]
    save("raw.sgy", noisy(data, 3, 0.0005), trid, gwdep=153)
    printed = cli(f"clean raw.sgy -o out --multiples source {CLEAN}")
    summary = json.loads(Path("out/run.json").read_text())["summary"]
    assert summary["water_period"] == pytest.approx(0.2, abs=0.004) and "taken out" in printed.out
    assert misfit(samples("out/cleaned.sgy"), true) < 0.6 * misfit(data, true)
    save("none.sgy", noisy(true, 3), trid)
    assert "none could be" in cli(f"clean none.sgy -o out --multiples source {CLEAN}").out


def test_clean_says_what_it_cannot_do_without_a_hydrophone(cli):
    summed(cli, *sensors())
    assert "pzsum" in cli(f"clean z.sgy -o alone {CLEAN}").err
    assert "pzsum" not in cli(f"clean pz/upgoing.sgy -o both {CLEAN}").err
    assert "multiples" not in cli(f"clean z.sgy -o kept --multiples keep {CLEAN}").out


def horizontals(headings):
    angles = np.radians(np.where(OFFSETS > 0, 90, 270) - headings[NODE])[:, None]
    for seed, (name, part) in enumerate({"h1": np.cos(angles), "h2": np.sin(angles)}.items()):
        save(f"{name}.sgy", noisy(WAVES["radial"] * part, seed, 0.01), IDS[name])


@pytest.mark.parametrize("turned", [0, 2, len(NODES)])
def test_nodes_get_their_own_headings_where_one_does_not_fit(cli, turned):
    headings = np.full(len(NODES), 40.0)
    headings[:turned] = np.random.default_rng(1).uniform(0, 360, turned)
    horizontals(headings)
    printed = cli("rotate h1.sgy h2.sgy --h1-azimuth auto -o out --figures 1")
    rows = table("out/orientation.csv")
    turns = np.exp(1j * np.radians(rows["used"] - headings))
    assert np.abs(np.angle(turns * np.sign(turns.real.sum()), deg=True)).max() < 2
    assert ("each has its own" in printed.out) == bool(turned)
    assert np.count_nonzero(rows["flag"]) == turned % len(NODES)
    assert np.abs(samples("out/transverse.sgy")[OFFSETS != 0]).max() < 0.06


@pytest.mark.filterwarnings("ignore::psgpu.DataWarning")
def test_the_flow_sums_a_hydrophone_wherever_it_is_given(cli):
    pressure, vertical = sensors()
    save("p.sgy", pressure, 11), save("z.sgy", vertical, 12), save("dead.sgy", 0 * pressure, 11)
    Path("both.sgy").write_bytes(Path("p.sgy").read_bytes() + Path("z.sgy").read_bytes()[3600:])
    later = "".join(f"[{step.name}]\nskip = true\n" for step in STEPS[4:])

    def run(name, inputs):
        Path(f"{name}.toml").write_text(f"[inputs]\n{inputs}\n{later}")
        return psgpu.run(f"{name}.toml", output=name)

    run("apart", "vertical = 'z.sgy'\npressure = 'p.sgy'"), run("mixed", "mixed = 'both.sgy'")
    assert samples("apart/clean_pp/cleaned.sgy") == pytest.approx(
        samples("mixed/clean_pp/cleaned.sgy")
    )
    assert psgpu.run("apart/flow.toml")["kept"] == ["fold", "pzsum", "clean_pp"]
    dead = run("dead", "vertical = 'z.sgy'\npressure = 'dead.sgy'")
    assert dead["first_fault"] == "pzsum" and "clean_pp" in dead["ran"]
    assert any("No hydrophone was summed" in line for line in dead["distrust"])
