"""psgpu run, its flow file and its report; and --like."""

import json
import re
import shutil
import signal
import subprocess
import sys
import time
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
import segyio
from raw_survey import RAW, gamma0_errors, judged

import psgpu
from psgpu._core.errors import warn
from psgpu._flow.steps import STEPS
from psgpu._options.scan import View
from psgpu._view.session import Session

pytestmark = pytest.mark.filterwarnings("ignore::psgpu.DataWarning")
EARTH = {"thickness": [500, 400], "vp": [2400, 2900], "vs": [1000, 1400]}
SMALL = {"shots": 16, "shot_spacing": 100, "offsets": (-900, 900, 25), "relief": 10}
NAME = '<b>z & "q".sgy'


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flow")
    raw = folder / "raw"
    psgpu.synth(raw, model=EARTH, **RAW | {"ground_roll": 10}, **SMALL)
    (raw / "pp.sgy").rename(raw / NAME)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", psgpu.DataWarning)
        psgpu.run(vertical=raw / NAME, h1=raw / "h1.sgy", h2=raw / "h2.sgy", output=folder / "job")
    return folder


def samples(path):
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:]


def settings(job):
    """Each step's, with files named from the job."""
    found = {path.parent.name: json.loads(path.read_text()) for path in job.glob("*/run.json")}
    return {
        step: re.sub(re.escape(str(job.resolve())), "", json.dumps(record["parameters"]))
        for step, record in found.items()
    }


def change(flow, step, line):
    text, name = flow.read_text(), line.split()[0]
    head, tail = text.split(f"[{step}]\n")
    flow.write_text(f"{head}[{step}]\n" + re.sub(rf"(?m)^(# )?{name} = .*$", line, tail, count=1))


@pytest.mark.slow
@pytest.mark.usefixtures("cli")  # for its empty folder
class TestARun:
    def test_the_images_tie_and_one_copy_of_each_component_is_kept(self, done):
        share, bumps, errors = judged(
            done / "raw", done / "job", np.c_[np.arange(400, 1100, 25), np.zeros(28)]
        )
        assert share > 0.9 and max(bumps) < 0.006 and np.abs(errors).max() < 0.03
        # The weathering's mean shear delay stays in gamma0, and can only raise it.
        errors = gamma0_errors(done / "raw", done / "job", (750, 0))
        assert (errors > 0).all() and (errors < 0.15).all()
        size = (done / "raw/h1.sgy").stat().st_size
        assert sum(path.stat().st_size == size for path in (done / "job").rglob("*.sgy")) == 3

    @pytest.mark.parametrize("fault", ["blank", "noise", "late"])
    def test_the_measure_of_a_tie_fails_on_wrong_images(self, done, fault):
        job = Path(shutil.copytree(done / "job", "job"))
        for seed, name in enumerate(
            ("ps_image.sgy", "pp_image.sgy")[: 1 if fault == "late" else 2]
        ):
            data = samples(job / name)
            noise = np.random.default_rng(seed).normal(size=data.shape).astype(np.float32)
            with segyio.open(job / name, "r+", ignore_geometry=True) as file:
                file.trace = {"blank": 0 * data, "noise": noise, "late": np.roll(data, 4, 1)}[fault]
        assert judged(done / "raw", job, np.c_[np.arange(400, 1100, 25), np.zeros(28)])[0] < 0.5

    def test_the_report_stands_alone_and_keeps_text_as_text(self, done, chromium):
        page, asked = chromium.new_page(), []
        page.on("request", lambda request: asked.append(request.url))
        page.goto((done / "job/report.html").as_uri())
        assert page.inner_text("h1") == NAME and not page.locator("b").count()
        assert page.inner_text("h1 + div").startswith("Tied")
        assert "A line has too few azimuths" in page.inner_text("body")
        assert "includes the weathering's mean shear delay" in page.inner_text("body")
        assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") > 20
        assert [url for url in asked if not url.startswith("data:")] == [page.url]

    def test_only_what_a_change_reaches_is_done_again(self, done):
        job = Path(shutil.copytree(done / "job", "job"))
        flow = job / "flow.toml"
        assert tomllib.loads(flow.read_text())["clean_pp"] == {"skip": False}
        assert psgpu.run(flow)["ran"] == []
        change(flow, "ps2pp", "length = 0.9")
        assert psgpu.run(flow)["ran"] == ["ps2pp"] and samples(job / "ps_image.sgy").shape[1] == 226
        change(flow, "pp_fxdecon", "skip = true")
        assert psgpu.run(flow)["ran"] == ["pp_migration", "ps2pp"]

    def test_picks_edited_in_the_view_flow_on(self, done):
        job = Path(shutil.copytree(done / "job", "job"))
        session = Session(View(job))
        for wave, first in (("pp", "pp_stack"), ("ps", "ps_stack")):
            keys = session.answer("overview", {"wave": wave})["keys"]
            request = {"wave": wave, "place": keys[len(keys) // 2]}
            picks = session.answer("open", request)["saved"]
            picks[0] |= {"v_ps": 1.03 * picks[0]["v_ps"], "flag": "edited"}
            session.answer(
                "save", request | {"changes": [request | {"revision": 0, "picks": picks}]}
            )
            assert psgpu.run(job / "flow.toml")["ran"][0] == first
        assert not np.array_equal(samples(job / "pp_image.sgy"), samples(done / "job/pp_image.sgy"))

    def test_kill_9_and_the_same_command_or_its_flow_file(self, done):
        """It is killed a moment into every step."""
        raw = done / "raw"
        command = [
            sys.executable,
            "-m",
            "psgpu",
            "run",
            "--vertical",
            raw / NAME,
            "--h1",
            raw / "h1.sgy",
            "--h2",
            raw / "h2.sgy",
            "-o",
            "job",
        ]
        while not Path("job/report.html").exists():
            if Path("job/flow.toml").exists() and len(list(Path("job").iterdir())) % 2:
                line = [*command[:4], "job/flow.toml"]
            else:
                line = command
            with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as job:
                if not any(": done in" in line for line in job.stderr):
                    assert job.wait() == 0
                time.sleep(0.2)
                job.send_signal(signal.SIGKILL)
        subprocess.run(command, check=True, capture_output=True)
        for name in ("pp_image.sgy", "ps_image.sgy"):
            assert np.array_equal(samples(f"job/{name}"), samples(done / "job" / name))
        assert settings(Path("job")) == settings(done / "job") and len(settings(Path("job"))) > 20
        assert not list(Path("job").rglob("*earlier*"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[ps2pp]\nlenght = 2", "Is it length?"),
        ("[tie]\nevery = -5", "[tie] every: --every must be 1 or more"),
        ("[shell]\ncommand = 'ls'", "the flow has no shell"),
        ("[ps_stack]\noutput = 'elsewhere'", "[ps_stack] has no output"),
        ("[ps_fxdecon]\nwindow_traces = 4", "over twice"),
        ("[[", "it is not TOML"),
    ],
)
def test_a_flow_is_checked_whole_before_it_starts(refused, text, message):
    Path("flow.toml").write_text(f"[inputs]\nvertical = 'absent.sgy'\n{text}\n")
    assert message in refused("run flow.toml -o job") and not Path("job").exists()


def test_one_shot_gives_what_it_can_and_spoils_no_other_files(cli, refused):
    cli("synth --model single --offsets 50:1500:50 --dt 0.004 -o shot")
    command = "run --vertical shot/pp.sgy --h1 shot/ps.sgy -o job"
    assert "roughly 1 minute" in cli(f"{command} --dry-run").out and not Path("job").exists()
    Path("job").mkdir()
    Path("job/picks.csv").write_text("mine")
    assert "no record of writing it" in refused(command)
    Path("job/picks.csv").unlink()
    cli(command)
    report = Path("job/report.html").read_text()
    assert "There is no PP image" in report and "It needs 5 shots" in report
    assert "gamma0_sigma" in Path("job/picks.csv").read_text()


def short_flow(cli, *steps):
    cli("synth --model single --shots 6 --offsets 100:2000:100 --dt 0.004 --noise 0.1 -o raw")
    skipped = "".join(f"[{s.name}]\nskip = true\n" for s in STEPS if s.name not in steps)
    Path("flow.toml").write_text(f"[inputs]\nvertical = 'raw/pp.sgy'\nh1 = 'raw/ps.sgy'\n{skipped}")


@pytest.mark.slow
def test_with_no_ps_reflections_the_run_says_so_and_makes_what_it_can(cli):
    short_flow(cli, "fold", "velocities", "pp_stack", "ps_stack", "tie", "ps2pp")
    with segyio.open("raw/ps.sgy", "r+", ignore_geometry=True) as file:
        file.trace = np.random.default_rng(0).normal(size=file.trace.raw[:].shape).astype("f4")
    *_, state, _, fault, cure = cli("run flow.toml -o job", status=3).out.splitlines()
    assert state.startswith("Not tied") and cure.startswith("What to try")
    assert "went wrong was velocities" in fault and "PS velocities, so a guide" in fault
    assert samples("job/pp_image.sgy").any() and samples("job/ps_image.sgy").any()
    report = Path("job/report.html").read_text()
    assert report.index(state) < report.index("<img")
    found = psgpu.run("job/flow.toml")
    assert (found["tie"], found["failed"], found["first_fault"]) == (
        "not tied",
        ["tie"],
        "velocities",
    )
    change(Path("job/flow.toml"), "tie", "skip = true")  # so the tie is no longer asked for
    assert "the step tie was not done" in cli("run job/flow.toml").out


@pytest.mark.slow
def test_a_step_that_fails_keeps_its_warnings_and_costs_its_image(cli, monkeypatch):
    def failing(options):
        warn("the horizontals may be swapped.")
        raise psgpu.InputError("it cannot be done.")

    short_flow(cli, "fold", "velocities", "ps_stack", "ps2pp")
    monkeypatch.setattr("psgpu._commands.stack.run", failing)
    printed = cli("run flow.toml -o job", status=3)
    assert "PS image in PP time could not be made" in printed.out
    assert "went wrong was ps_stack: it cannot be done." in printed.out
    assert (
        "may be swapped" in printed.err and "may be swapped" in Path("job/report.html").read_text()
    )


def test_like_takes_the_statics_the_conditioning_and_the_bins(cli):
    cli("synth --model single --shots 8 --offsets 50:1500:50 --dt 0.004 -o line")
    Path("late.csv").write_text(
        "x,y,delay\n" + "".join(f"{x},0,0.02\n" for x in range(50, 2300, 50))
    )
    given = "--statics late.csv --bandpass 4,8,40,60 --bin 50"
    cli(f"scan line/ps.sgy {given} --every 800 --figures 0 -o scan")
    stack = "stack line/ps.sgy --velocity scan/picks.csv --figures 0"
    assert "made with --statics and --bin" in cli(f"{stack} -o forgot").err
    assert "made with" not in cli(f"{stack} --like scan -o like").err
    cli(f"{stack} {given} -o typed")
    assert np.array_equal(samples("like/stack.sgy"), samples("typed/stack.sgy"))
    cli(f"{stack} --like scan --bin 100 -o wider")
    assert json.loads(Path("wider/run.json").read_text())["summary"]["bin"] == 100
