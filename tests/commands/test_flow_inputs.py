"""Every input of psgpu run is checked first, and reaches every step."""

import re
from pathlib import Path

import numpy as np
import pytest
import segyio
from files import table, write, write_las
from flows import RAW, SCAN, only, record, samples, survey

import psgpu
from psgpu._options.scan import View
from psgpu._view.session import Session

pytestmark = pytest.mark.filterwarnings("ignore::psgpu.DataWarning")
PLACE = {"fldr": 9, "tracf": 13, "offset": 37, "scalco": 71, "sx": 73, "sy": 77, "gx": 81, "gy": 85}


def words(path):
    with segyio.open(path, ignore_geometry=True) as file:
        return {name: file.attributes(byte)[:] for name, byte in PLACE.items()}


def velocities(job, name="volume.csv", column="v_ps"):
    return table(f"{job}/velocities/{name}")[column]


def test_a_file_for_each_shot_with_no_trace_ids(cli):
    survey(shots=3)
    flags = []
    for flag, name in (("--vertical", "pp"), ("--h1", "h1"), ("--h2", "h2")):
        data, own = samples(f"raw/{name}.sgy"), words(f"raw/{name}.sgy")
        for shot in (1, 2, 3):
            rows = own["fldr"] == shot
            write(f"{name}{shot}.sgy", data[rows], **{k: v[rows] for k, v in own.items()})
            flags += [flag, f"{name}{shot}.sgy"]
    only("rotate", job="whole"), only("rotate")
    cli(f"run {RAW} -o whole"), cli("run -o job", *flags)
    assert np.array_equal(samples("job/rotate/radial.sgy"), samples("whole/rotate/radial.sgy"))


@pytest.mark.parametrize("cleaned", [("clean_ps",), ("clean_pp",)])
@pytest.mark.parametrize("option", ["--header offset=233", "--offsets=-900:50", "sps"])
def test_reading_options_reach_the_scan_of_both_waves(cli, option, cleaned):
    survey(shots=2, h1_azimuth=None, sps=option == "sps")
    for name in ("pp", "ps") if option != "sps" else ():
        own = words(f"raw/{name}.sgy")
        spare = own["offset"] * option.startswith("--header")
        write(f"raw/{name}.sgy", samples(f"raw/{name}.sgy"), fldr=own["fldr"], spare=spare)
    if option == "sps":
        option = " ".join(f"--sps raw/survey.{kind}" for kind in ("sps", "rps", "xps"))
    only(*cleaned, "velocities", velocities=SCAN.replace("file", "shot"))
    cli(f"run --vertical raw/pp.sgy --h1 raw/ps.sgy {option} -o job --threads 1")
    true, pp = table("raw/truth.csv"), table("job/velocities/pp_velocity.csv")
    picks = table("job/velocities/picks.csv")
    assert pp["v_rms"][np.abs(pp["t_pp"] - true["t_pp"][0]).argmin()] == pytest.approx(2400, 0.03)
    row = np.abs(picks["t_ps"] - true["t_ps"][0]).argmin()
    assert picks["v_ps"][row] == pytest.approx(true["v_ps"][0], 0.03)
    assert np.ptp(next(psgpu.read_gathers("job")).offsets) == pytest.approx(1800, abs=1)
    job = Path("job").rename("moved")
    ask = Session(View(job)).answer
    assert ask("open", {"wave": "pp", "place": ask("overview", {"wave": "pp"})["keys"][0]})["saved"]


def test_a_bad_well_is_named_first_and_the_next_one_is_drawn(cli):
    survey()
    Path("bad.las").write_text("no log")
    write_las("M", ["DT.US/FT", "DTS.US/FT"])
    only("rotate", "velocities", "well")
    assert "goes on without this well" in cli(f"run {RAW} --well bad.las -o job --dry-run").err
    cli(f"run {RAW} --well bad.las --well gone.las -o job")
    assert "velocities" in record("job")["summary"]["ran"]
    assert "bad.las" in Path("job/report.html").read_text()
    cli(f"run {RAW} --well bad.las --well w.las -o job")
    assert "well" in record("job")["summary"]["ran"]


@pytest.mark.parametrize("dry", ["", "--dry-run"])
@pytest.mark.parametrize(
    ("more", "settings", "message"),
    [
        ("--pressure bad.txt", {}, "bad.txt"),
        ("--pressure p.sgy", {}, "under no water"),
        ("", {}, "differ in sample interval, start or length"),
        ("--bandpass 200,300,400,500", {}, "--bandpass"),
        ("", {"tie": "horizons = '../bad.txt'"}, "no column is named"),
        ("", {"refraction": "picks = '../bad.txt'"}, "no column is named"),
    ],
)
def test_inputs_are_checked_before_the_first_step(refused, dry, more, settings, message):
    survey(shots=1)
    Path("bad.txt").write_text("nothing")
    write("p.sgy", samples("raw/pp.sgy"), **words("raw/pp.sgy"))
    if "length" in message:
        write("raw/h2.sgy", samples("raw/h2.sgy")[:, :99], **words("raw/h2.sgy"))
    only("rotate", "pzsum", **settings)
    assert message in refused(f"run {RAW} -o job {more} {dry}")


@pytest.mark.parametrize("inputs", ["--vertical raw/pp.sgy", "--h1 raw/h1.sgy", RAW])
def test_the_readmes_example_after_any_run(cli, inputs):
    survey(shots=1)
    only("rotate", "velocities", velocities="vps = [1200, 3000, 50]")
    cli(f"run {inputs} -o job")
    for path in Path("job").glob("rotate/*.sgy"):
        path.unlink()
    cli(f"run {inputs} -o job")
    readme = (Path(__file__).parents[2] / "README.md").read_text()
    exec(re.search(r"```python\n(.*?)```", readme, re.S)[1], found := {})
    assert found["gather"].data.any() and "gamma0" in found["picks"]


def labelled(north_id, east_id, azimuth, rotated=False):
    """One file with two horizontals, of a line along that azimuth, or of every azimuth."""
    survey(shots=2, h1_azimuth=None, noise=0)
    radial, own = samples("raw/ps.sgy"), words("raw/ps.sgy")
    random = np.random.default_rng(0)
    turn = np.radians(random.uniform(0, 360, len(radial)) if azimuth is None else azimuth)
    ray = own["offset"] * np.exp(1j * turn)  # north, and east
    heading = np.full(len(ray), 1j) if rotated else np.exp(1j * np.angle(ray))
    data = np.vstack([radial * heading.real[:, None], radial * heading.imag[:, None]])
    data += 0.02 * np.abs(radial).max() * random.standard_normal(data.shape)
    place = {"fldr": own["fldr"], "sx": 100 * own["fldr"], "gy": ray.real}
    place["gx"] = place["sx"] + ray.imag
    ids = np.repeat([north_id, east_id], len(ray))
    write("both.sgy", data, trid=ids, **{name: np.tile(v, 2) for name, v in place.items()})
    return radial


@pytest.mark.parametrize(
    ("north", "east", "azimuth"), [(16, 17, 0), (16, 17, 55), (16, 17, None), (17, 16, None)]
)
def test_north_and_east_labelled_as_rotated_are_rotated(cli, north, east, azimuth):
    radial = labelled(north, east, azimuth)
    only("rotate")
    assert "have not been rotated" in cli("run both.sgy -o job").err
    assert abs(np.corrcoef(samples("job/rotate/radial.sgy").ravel(), radial.ravel())[0, 1]) > 0.9
    scan = "scan both.sgy --component radial --vps 1200:2200:100 --figures 0 -o scan"
    assert "have not been rotated" in cli(scan).err


@pytest.mark.parametrize("azimuth", [0, 55, None])
def test_true_labels_stand_and_the_transverse_is_cleaned_too(cli, refused, azimuth):
    labelled(16, 17, azimuth, rotated=True)
    only("rotate", "clean_ps")
    said = cli("run both.sgy -o job").err
    assert "rotated already" in said and "have not been" not in said
    assert (
        samples("job/clean_ps/cleaned.sgy").std() > 2 * samples("job/clean_ps/cleaned_h2.sgy").std()
    )
    assert "already rotated" in refused("rotate both.sgy --h1-azimuth 0 -o out")


@pytest.mark.parametrize(
    ("command", "outputs"),
    [
        ("rotate {} --h1-azimuth 40", ("radial", "transverse")),
        ("clean {} --horizontals --steps amplitude", ("cleaned", "cleaned_h2")),
        ("splitting {} --velocity raw/truth.csv", ("radial", "transverse")),
    ],
)
def test_a_trace_that_is_left_out_takes_its_partner(cli, command, outputs):
    survey(area=(500, 400), offsets=(0, 700, 100), shots=1)
    for first, name in ((10, "h1"), (20, "h2")):
        data = samples(f"raw/{name}.sgy")
        ids = np.ones(len(data))
        data[first], data[first + 1, 5], data[first + 2], ids[first + 3] = 0, np.nan, 7, 2
        write(f"{name}.sgy", data, trid=ids, **words(f"raw/{name}.sgy"))
    cli(command.format("h1.sgy h2.sgy") + " --figures 0 -o out")
    for name in outputs:
        with segyio.open(f"out/{name}.sgy", ignore_geometry=True) as file:
            dead = np.flatnonzero(file.attributes(29)[:] == 2)
            assert list(dead) == [10, 11, 12, 13, 20, 21, 22, 23]
            assert list(np.flatnonzero(~file.trace.raw[:].any(axis=1))) == list(dead)


def test_a_component_that_is_zero_throughout_is_no_dead_partner(cli):
    survey(shots=1)
    write("h2.sgy", 0 * samples("raw/h2.sgy"), **words("raw/h2.sgy"))
    said = cli("rotate raw/h1.sgy h2.sgy --h1-azimuth 90 --figures 0 -o out").err
    assert "left out" not in said and samples("out/radial.sgy").any(axis=1).all()
