"""What each release offered still works, and what it wrote still opens."""

import json
import os
import zipfile
from pathlib import Path

import numpy as np
import pytest
import record
import segyio
import xarray
from browser import ask, served
from files import table
from scipy.signal import resample

import psgpu
from psgpu._io.ownership import fingerprint

pytestmark = pytest.mark.filterwarnings("ignore::psgpu.DataWarning")
RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def surfaces(release):
    """Then, and now."""
    return json.loads((release / "surface.json").read_text()), record.surface()


@pytest.fixture
def stored(release, cli, tmp_path):
    """Unpacks the release's results where the commands run, and says how they were made."""
    with zipfile.ZipFile(release / "results.zip") as archive:
        facts = json.loads(archive.read("recorded.json"))
        for name, modified in facts["modified"].items():
            path = tmp_path / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(archive.read(name).replace(record.HERE.encode(), bytes(tmp_path)))
            os.utime(path, ns=(modified, modified))
        # A Zarr store names its inputs, so moving it has changed the digests that were recorded.
        for path in tmp_path.rglob("run.json"):
            run = json.loads(path.read_text())
            for name in run.get("outputs", ()):
                if name.endswith((".zattrs", ".zmetadata")):
                    run["outputs"][name] = fingerprint(path.parent / name)
            path.write_text(json.dumps(run))
    return facts


def as_number(default):
    try:
        return float(default)
    except (TypeError, ValueError):
        return default


# It could ruin a record that had no ground roll. The old value can still be given.
NEW_DEFAULTS = {"noise": ("model", "auto")}


def as_it_was(name, default):
    old, new = NEW_DEFAULTS.get(name.removeprefix("--"), (default, default))
    return old if default == new else default


def test_every_flag_is_kept_with_its_default(surfaces):
    then, now = (surface["commands"] for surface in surfaces)
    for name, old in then.items():
        for index, facts in enumerate(old["arguments"]):
            kept = now[name]["arguments"][index]
            is_last = index == len(now[name]["arguments"]) - 1  # which may come to take more files
            assert kept == facts or (is_last and kept == facts | {"repeats": True}), name
        for flag, facts in old["flags"].items():
            kept = now[name]["flags"][flag]
            assert as_number(as_it_was(flag, kept["default"])) == as_number(facts["default"]), (
                name,
                flag,
            )
            assert kept["repeats"] >= facts["repeats"] and kept["switch"] == facts["switch"], flag
        required = {flag for flag, facts in now[name]["flags"].items() if facts["required"]}
        assert all(old["flags"][flag]["required"] for flag in required), name


def test_every_call_is_still_valid(surfaces):
    then, now = surfaces
    for name, old in then["functions"].items():
        new = now["functions"][name]
        assert new["positional"][: len(old["positional"])] == old["positional"], name
        assert set(old["keywords"]) <= set(new["keywords"]), name
        assert set(new["required"]) <= set(old["required"]), name
        assert {key: as_it_was(key, new["defaults"][key]) for key in old["defaults"]} == old[
            "defaults"
        ], name
    assert set(then["c"]) <= set(now["c"])


def read_segy(path):
    with segyio.open(path, ignore_geometry=True) as file:
        return [dict(header) for header in file.header], file.trace.raw[:]


def assert_within(old, new):
    for name, value in old.items():
        if isinstance(value, dict):
            assert_within(value, new[name])
        else:
            assert new[name] == value, name


def assert_same_file(old, new):
    """To the rounding of the kernels, which differs from one processor to another."""
    if old.suffix == ".csv":
        before, after = table(old), table(new)
        assert list(after)[: len(before)] == list(before), old
        for name, column in before.items():
            if name in ("flag", "gamma0_from"):
                assert list(after[name]) == list(column), old
            elif name.endswith("sigma") or name in ("residual", "change", "delay"):
                assert after[name] == pytest.approx(column, 0.1, 1e-4, nan_ok=True), (old, name)
            else:
                assert after[name] == pytest.approx(column, 2e-3, 1e-4, nan_ok=True), (old, name)
    elif old.suffix == ".sgy":
        (headers, before), (new_headers, after) = read_segy(old), read_segy(new)
        assert new_headers == headers, old
        assert np.abs(after - before).max() < 0.01 * np.abs(before).max() + 1e-3, old
    elif old.suffix == ".zarr":
        before, after = xarray.open_zarr(old), xarray.open_zarr(new)
        assert all(after[name].dims == values.dims for name, values in before.items())
        assert all(np.array_equal(after[name], values) for name, values in before.coords.items())
    elif old.name == "run.json":
        before, after = (json.loads(path.read_text()) for path in (old, new))
        assert_within(before["parameters"], after["parameters"])
        assert before.keys() <= after.keys()


def assert_near_the_truth(old, new):
    """A scan's table keeps its columns and its places, but has rows at other times."""
    before, after, true = table(old), table(new), table("data/truth.csv")
    assert list(after)[: len(before)] == list(before) and set(after["x"]) == set(before["x"]), old
    time = "t_ps" if "t_ps" in after else "t_pp"
    for x in set(after["x"]):
        rows = after["x"] == x
        for name in {"v_ps", "v_rms", "gamma0", "depth"} & set(after):
            found = np.interp(true[time], after[time][rows], after[name][rows])
            assert found == pytest.approx(true[name], 0.005), (old, name)


def assert_delays_near_the_truth(old, new):
    before, after, true = table(old), table(new), table(f"data/{old.name}")
    assert list(after) == list(before) and list(after["x"]) == list(before["x"]) == list(true["x"])
    is_sure = after.get("flag", np.full(len(true["x"]), "")) == ""
    assert is_sure.mean() > 0.7 and (after["delay"] - true["delay"])[is_sure].std() < 0.0007, old


def true_eom_columns(rows):
    """What the truth gives for each row of a table of eom's, from its two layers."""
    true = table("data/truth.csv")
    depth, t_pp, t_ps = (np.append(0, true[name]) for name in ("depth", "t_pp", "t_ps"))
    times = np.diff([t_pp / 2, t_ps - t_pp / 2])
    speeds = np.diff(depth) / times
    if "vp_rms" in rows:  # its rows lie anywhere, and the last layer runs on down
        at = rows["depth"]
    else:
        at = true["depth"][np.abs(rows["t_ps"][:, None] - true["t_ps"]).argmin(axis=1)]
    crossed = np.clip(at[:, None] - depth[:-1], 0, [depth[1], np.inf])
    p_time, s_time = (1 / speeds) @ crossed.T
    found = {"depth": at, "t_pp": 2 * p_time, "t_ps": p_time + s_time}
    for kind, (vp, vs) in {
        "rms": np.sqrt(speeds @ crossed.T / [p_time, s_time]),
        "average": at / [p_time, s_time],
        "interval": speeds[:, (at > depth[1] + 0.01).astype(int)],
    }.items():
        values = {"vp": vp, "vs": vs, "vc": 2 * vp * vs / (vp + vs), "gamma": vp / vs}
        found |= {f"{name}_{kind}": each for name, each in values.items()}
    same = {"v_p": "vp_rms", "v_s": "vs_rms", "v_c": "vc_rms", "gamma0": "gamma_average"}
    return found | {name: found[other] for name, other in same.items()}


def assert_as_near_the_truth(old, new):
    """No time, depth, velocity or gamma is further out than the release's, but for rounding."""
    before, after = table(old), table(new)
    assert list(after)[: len(before)] == list(before), old
    then, now = true_eom_columns(before), true_eom_columns(after)
    for name, column in before.items():
        if name in then:
            errors = np.abs([column / then[name] - 1, after[name] / now[name] - 1])
            assert errors[1].max() < errors[0].max() + 2e-3, (old, name)
            assert errors[1].mean() < errors[0].mean() + 2e-3, (old, name)
        elif name not in ("change", "semblance"):
            assert list(after[name]) == list(column), (old, name)
    # The last pick is the clear one, so it is held more closely.
    true = table("data/truth.csv")
    for name in {"t_ps", "t_pp", "depth"} & set(after):
        was, is_now = (abs(each[name][-1] / true[name][-1] - 1) for each in (before, after))
        assert is_now < was + 1e-4, (old, name)
    assert after["t_ps"][0] == pytest.approx(before["t_ps"][0], 2e-3)


AS_THEN = {("e756fe2", "scan"): ["--isotropic"]}


def peaks(wave, near):
    """The times at which the release's stack has its events."""
    with segyio.open(f"{wave}/stack.sgy", ignore_geometry=True) as file:
        fine = resample(file.trace.raw[:].sum(axis=0), 8 * len(file.samples))
        times = np.arange(len(fine)) * segyio.dt(file) / 8e6
    return [times[(np.abs(fine) * (np.abs(times - time) < 0.012)).argmax()] for time in near]


@pytest.mark.parametrize("output", record.RUNS)
def test_each_command_gives_the_releases_result(release, stored, cli, output):
    cli(
        " ".join(stored["runs"][output]).replace(f"-o {output}", "-o new"),
        *AS_THEN.get((release.name, output), ()),
    )
    if Path(output).is_file():
        return assert_same_file(Path(output), Path("new"))
    written = [path for path in Path(output).iterdir() if "edit" not in path.name]
    assert len(written) > 1
    if output == "register":  # its rows lie at other times, on the same curve
        before, after, true = (
            table(name) for name in ("register/picks.csv", "new/picks.csv", "data/truth.csv")
        )
        assert list(after)[: len(before)] == list(before)
        assert np.interp(peaks("ps", true["t_ps"]), after["t_ps"], after["t_pp"]) == pytest.approx(
            peaks("pp", true["t_pp"]), abs=0.004
        )
        return
    for path in written:
        if output == "scan" and path.suffix == ".csv":
            assert_near_the_truth(path, Path("new", path.name))
        elif output == "eom" and path.suffix == ".csv":
            assert_as_near_the_truth(path, Path("new", path.name))
        elif output == "statics" and path.suffix == ".csv":
            assert_delays_near_the_truth(path, Path("new", path.name))
        else:
            assert_same_file(path, Path("new", path.name))


def test_a_finished_run_is_known_as_finished(stored, cli):
    for output in ("scan", "ccp", "ps", "eom", "migrate"):
        assert "already finished" in cli(" ".join(stored["runs"][output])).err


def test_an_unfinished_run_is_finished(stored, cli):
    cli("scan data/ps.sgy -o unfinished --vps 1500:3000:50 --no-keep-cube --figures 0")
    psgpu.scan(output="whole", **stored["unfinished"])
    assert_same_file(Path("whole/picks.csv"), Path("unfinished/picks.csv"))


@pytest.mark.slow
def test_a_stored_flow_goes_on_in_its_folder(stored, cli):
    if not Path("job").exists():
        pytest.skip("this release had no flows")
    before = {path for path in Path("job").rglob("*") if path.is_file()}
    flow = Path("job/flow.toml").read_text()
    Path("job/picks.csv").write_text("mine")
    said = cli("run job/flow.toml").err
    assert all(path.exists() for path in before) and Path("job/report.html").exists()
    assert "To take the present defaults" in said and Path("job/flow.toml").read_text() == flow
    assert json.loads(Path("job/clean_pp/run.json").read_text())["parameters"]["noise"] == "model"
    assert Path("job/picks.earlier-1.csv").read_text() == "mine"
    assert psgpu.run("job/flow.toml")["ran"] == []


@pytest.mark.parametrize("folder", ["scan", "ccp", "register"])
def test_the_view_opens_the_releases_picks_and_edits(stored, folder):
    with served(folder) as address:
        overview = ask(address, "overview")
        place = overview["keys"][0]
        picks = ask(address, "open", place=place)["saved"]
        parts = ["place", "picks", "cursor", "fit", "tie"]
        drawn = ask(address, "draw", place=place, picks=picks, time=0.5, step=0, parts=parts)
    assert picks and any(drawn["panels"])
    if folder == "scan":
        assert overview["edited"] == [0] and picks[-1]["flag"] == "rejected"


@pytest.mark.parametrize("output", ["scan", "ccp", "data", "rotate", "waves", "well"])
def test_force_replaces_only_what_the_release_wrote(stored, cli, output):
    before = {path.name for path in Path(output).iterdir()}
    mine = [Path(output, name) for name in ("notes.txt", "figures/mine.png", "gathers.sgy")]
    for path in mine:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    cli(" ".join(stored["runs"][output]), "--force")
    assert all(path.read_text() == "mine" for path in mine)
    assert before <= {path.name for path in Path(output).iterdir()}


def test_a_section_that_the_release_mapped_is_known_to_be_in_pp_time(stored, cli):
    for name in ("mapped.sgy", "pp/stack.sgy"):
        assert "already in PP time" in cli(f"ps2pp {name} --gamma scan/picks.csv -o a --force").err
    assert "already" not in cli("ps2pp ps/stack.sgy --gamma scan/picks.csv -o b").err
