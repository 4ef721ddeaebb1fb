"""A run's folder is the user's, and its flow file fixes only their choices."""

import json
import os
import random
import re
import shutil
import subprocess
import sys
import tomllib
import warnings
from pathlib import Path

import killed
import numpy as np
import pytest
import segyio
from flows import only, record, samples, survey

import psgpu
from psgpu._flow.steps import STEPS
from psgpu._options.scan import View
from psgpu._view.folder import Folder
from psgpu._view.session import Session

pytestmark = pytest.mark.filterwarnings("ignore::psgpu.DataWarning")
TO_IMAGES = "rotate", "velocities", "pp_stack", "ps_stack", "pp_fxdecon", "ps2pp"


def run(flow="job/flow.toml", **options):
    return psgpu.run(flow, threads=1, **options)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    survey(folder / "raw")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", psgpu.DataWarning)
        assert run(only(*TO_IMAGES, job=folder / "job"))["ran"] == list(TO_IMAGES)
    return folder


@pytest.fixture
def job(finished, cli):
    """A copy, with its raw files, and with new times as cp gives."""
    shutil.copytree(finished, ".", copy_function=shutil.copyfile, dirs_exist_ok=True)
    return Path("job")


def append(path, text):
    with Path(path).open("ab") as file:
        file.write(text.encode())


def holders(folder, mark):
    return [p for p in Path(folder).rglob("*") if p.is_file() and mark.encode() in p.read_bytes()]


def test_changed_results_are_set_aside_and_nothing_is_done_again(job, cli):
    names = "picks.csv", "report.html", "pp_image.sgy", "flow.toml"
    for name in names:
        append(job / name, "\n# mine\n")
    (job / "run.json").write_text(json.dumps(record(job) | {"note": "# mine"}))
    assert "Did 0 steps" in cli("run job/flow.toml").out
    assert {path.name for path in holders(job, "# mine")} == {
        "picks.earlier-1.csv", "report.earlier-1.html", "pp_image.earlier-1.sgy", "flow.toml",
        "run.earlier-1.json",
    }  # fmt: skip
    cli("run job/flow.toml")
    assert len(list(job.glob("*earlier*"))) == 4


def test_a_changed_stack_is_used_and_outlives_its_step(job, cli):
    before = samples(job / "pp_image.sgy")
    for step in ("pp_stack", "pp_fxdecon"):
        with segyio.open(job / step / "stack.sgy", "r+", ignore_geometry=True) as file:
            file.trace = 2 * file.trace.raw[:]
    found = run()
    assert found["ran"] == ["pp_fxdecon", "ps2pp"]
    assert any("pp_stack: its stack.sgy has been changed" in line for line in found["distrust"])
    for name in ("pp_image.sgy", "pp_fxdecon/stack.earlier-1.sgy"):
        assert samples(job / name) == pytest.approx(2 * before, abs=1e-3 * float(before.max()))
    (job / "pp_stack/stack.sgy").unlink()
    assert run()["ran"] == ["pp_stack", "pp_fxdecon", "ps2pp"]
    assert np.array_equal(samples(job / "pp_image.sgy"), before)


def test_files_that_are_spoiled_are_set_aside_and_made_again(job, finished):
    spoiled = [*job.glob("*/*.sgy"), *job.glob("*/*.csv")]
    for path in spoiled:
        path.write_text("# mine")
    assert run()["ran"] == list(TO_IMAGES) and len(holders(job, "# mine")) == len(spoiled)
    assert np.array_equal(samples(job / "ps_image.sgy"), samples(finished / "job/ps_image.sgy"))


def test_a_lost_table_is_made_again_but_a_lost_figure_is_only_named(job, cli):
    (job / "rotate/orientation.csv").unlink()
    next(job.glob("velocities/figures/*")).unlink()
    (job / "velocities/notes.csv").write_text("mine")
    assert "velocities: its figures/" in cli("run job/flow.toml").err
    assert record(job)["summary"]["ran"] == ["rotate"]


def test_a_result_of_the_users_own_in_a_steps_folder_is_moved_out_whole(job, cli):
    before = samples(job / "pp_image.sgy")
    cli("stack raw/pp.sgy --pp-velocity raw/truth.csv --bin 90 -o job/pp_stack --force --figures 0")
    assert "kept in pp_stack.earlier-1" in cli("run job/flow.toml").err
    assert record(job / "pp_stack.earlier-1")["summary"]["bin"] == 90
    assert (job / "pp_stack.earlier-1/stack.sgy").exists()
    assert np.array_equal(samples(job / "pp_image.sgy"), before)


def test_one_changed_sample_of_a_large_output_or_of_an_array_is_noticed(cli, monkeypatch):
    monkeypatch.setattr("psgpu._io.ownership._WHOLE_OUTPUT", 1000)
    monkeypatch.setattr("psgpu._io.stamps._PIECE", 16)
    survey()
    run(only("rotate", "velocities"))
    shutil.copytree("job", "copy", copy_function=shutil.copyfile)
    assert not any("changed" in line for line in run("copy/flow.toml")["distrust"])
    chunk = next(Path("copy/velocities/scan.zarr/gather").glob("0*"))
    for path, at in ((Path("copy/rotate/transverse.sgy"), 5001), (chunk, 0)):
        content = bytearray(path.read_bytes())
        content[at] ^= 1
        path.write_bytes(content)
    assert sum("has been changed" in line for line in run("copy/flow.toml")["distrust"]) == 2
    run("copy/flow.toml", force=True)
    assert len(list(Path("copy").rglob("*earlier*"))) == 2


def test_a_file_in_the_way_stops_the_run(job, cli):
    (job / "fold").mkdir()
    (job / "fold/fold.csv").write_text("mine")
    only("fold", *TO_IMAGES)
    assert "no record of writing it" in cli("run job/flow.toml --force", status=1).err
    assert (job / "fold/fold.csv").read_text() == "mine"


def test_a_file_of_the_users_is_not_taken_for_traces_that_were_never_written(cli):
    survey(shots=1)
    run(only("rotate", "clean_ps"))
    shutil.copyfile("raw/h2.sgy", "job/rotate/radial.sgy")
    with pytest.raises(psgpu.InputError, match="no record of writing it"):
        run(only("rotate", "velocities"))


def test_an_input_that_changes_ends_the_run(cli):
    survey()
    with pytest.raises(psgpu.InputError, match="changed during the run"):
        run(only("rotate", "velocities"), progress=lambda _: os.utime("raw/pp.sgy"))
    assert not Path("job/report.html").exists()


def test_tables_that_the_view_wrote_are_set_aside_if_changed(job):
    ask = Session(View(job)).answer
    place = ask("overview", {})["keys"][0]
    picks = ask("open", {"place": place})["saved"]
    for revision in range(3):
        picks[0]["v_ps"] += 5
        ask("save", {"changes": [{"place": place, "revision": revision, "picks": picks}]})
        if revision == 1:
            assert not list(job.rglob("*earlier*"))
            for name in ("edited.csv", "velocity.vfunc"):
                append(job / "velocities" / name, "# mine\n")
    assert len(holders(job, "# mine")) == 2


def test_a_copy_reads_its_own_files(job, cli, finished):
    assert run()["ran"] == []
    cli("stack job/rotate/radial.sgy --like job --velocity raw/truth.csv --figures 0 -o like")
    traces = Session(View(job))._review.inputs.traces
    assert traces.files[0].path.resolve() == (job / "rotate/radial.sgy").resolve()
    with segyio.open("raw/pp.sgy", "r+", ignore_geometry=True) as file:
        file.trace = -file.trace.raw[:]
    assert "pp_stack" in run()["ran"]
    ours, theirs = samples(job / "pp_stack/stack.sgy"), samples(finished / "job/pp_stack/stack.sgy")
    assert np.corrcoef(ours.ravel(), theirs.ravel())[0, 1] < -0.95


def test_the_folder_that_the_user_names_is_looked_in_first(job):
    shutil.copytree("raw", "named")
    assert Folder(job / "rotate").find("h1.sgy", 0, Path("named")) == Path("named/h1.sgy")


def test_a_job_that_moves_alone_still_finds_its_raw_files(job, cli):
    run()
    Path("far/away").mkdir(parents=True)
    job = job.rename("far/away/renamed")
    assert run(job / "flow.toml")["ran"] == []
    cli(f"plot {job} --figures 1 -o figures")
    assert next(psgpu.read_gathers(job)).data.any()


def test_a_copy_of_a_large_input_is_known_by_its_original(cli, monkeypatch):
    monkeypatch.setattr("psgpu._io.stamps._WHOLE_INPUT", 1000)
    monkeypatch.setattr("psgpu._io.stamps._PIECE", 16)
    survey("a/raw")
    run(only("rotate", job="a/job"))
    for name in "bc":
        shutil.copytree("a", name, copy_function=shutil.copyfile)
    with Path("c/raw/h1.sgy").open("r+b") as file:
        file.seek(5002)
        file.write(b"?")
    assert [run(f"{name}/job/flow.toml")["ran"] for name in "bbc"] == [[], [], ["rotate"]]


@pytest.mark.parametrize(
    "name", [os.fsdecode(b"L\xednea.sgy"), 'a "b"\\c #%41.sgy', "new\nline\x7f.sgy", "é 線.sgy"]
)
def test_any_name_survives_the_flow_file(cli, name):
    survey(shots=1)
    Path("raw/h1.sgy").rename(name)
    only("rotate")
    psgpu.run(output="job", h1=name, h2="raw/h2.sgy")
    assert run("job/flow.used.toml")["kept"] == ["rotate"]


def test_a_new_flow_file_fixes_only_what_was_given(cli):
    survey(shots=1)
    Path("mine.toml").write_text(
        "[inputs]\nh1 = 'raw/h1.sgy'\nh2 = 'raw/h2.sgy'\n[rotate]\nper_receiver = false\n"
        + "".join(f"[{step.name}]\nskip = true\n" for step in STEPS if step.name != "rotate")
    )
    cli("run mine.toml -o job --gain 1")
    flow = tomllib.loads(Path("job/flow.toml").read_text())
    assert flow.pop("format_version") == 2 and flow.pop("written_in")
    assert flow.pop("inputs") == {"h1": ["../raw/h1.sgy"], "h2": ["../raw/h2.sgy"]}
    fixed = {key for table in flow.values() for key in table}
    assert fixed == {"skip", "gain", "per_receiver"}
    # Every line that it shows can be set as it stands.
    text = Path("job/flow.toml").read_text()
    Path("job/variant.toml").write_text(re.sub(r"(?m)^# (\w+ = .*  # )", r"\1", text))
    assert "flow.used.toml shows" in cli("run job/variant.toml").out
    assert Path("job/flow.toml").read_text() == text


def test_the_folds_bins_reach_later_steps_after_a_first_run(cli):
    survey()
    cli(f"run {only('fold', 'pp_statics_1', 'rotate', 'pp_pilot', job='mine')} -o job")
    text = Path("job/flow.toml").read_text()
    Path("job/flow.toml").write_text(
        text.replace("[fold]\n", '[fold]\ngeometry = "3d"\nbin = 60\n')
    )
    assert run()["ran"] == ["fold", "pp_pilot"]
    binning = record("job/pp_pilot")["parameters"]["binning"]
    assert (binning["geometry"], binning["bin"]) == ("3d", 60)


class User:
    """Plants and edits files in a job, and runs, kills, moves and copies it, all at random."""

    def __init__(self, seed, project):
        self.random = random.Random(seed)
        self.project = project
        self.marks = []

    @property
    def job(self):
        return next(path.parent for path in self.project.glob("*/flow.toml"))

    def files(self):
        """Not psgpu's hidden scratch, nor the run's own record, without which it would stop."""
        every = (path.relative_to(self.job) for path in sorted(self.job.rglob("*")))
        shown = [path for path in every if not any(part[0] == "." for part in path.parts)]
        return [self.job / path for path in shown if path != Path("run.json")]

    def mark(self, path):
        self.marks.append(f"# mark {len(self.marks)};")
        if path.suffix == ".sgy" and path.exists() and path.stat().st_size > 9000:
            with path.open("r+b") as file:  # over some samples, so that it can still be read
                file.seek(3840 + 12 * len(self.marks))
                file.write(self.marks[-1].encode())
        else:
            append(path, f"\n{self.marks[-1]}\n")

    def plant(self):
        folders = [self.job, *(path for path in self.files() if path.is_dir())]
        names = "notes.txt", "my.csv", "picks.earlier-1.csv", "flow.used.toml", "gathers.sgy"
        for _ in range(4):
            self.mark(self.random.choice(folders) / self.random.choice(names))

    def edit(self):
        files = [path for path in self.files() if path.is_file() and ".zarr" not in str(path)]
        for path in self.random.sample(files, 4):
            self.mark(path)

    def run(self, *more, kill=0):
        line = [sys.executable, killed.__file__, str(kill), "run", self.job / "flow.toml", *more]
        done = subprocess.run([*line, "--threads", "1"], capture_output=True, text=True)
        assert "Traceback" not in done.stderr and done.returncode in (0, 3, -9), done.stderr

    def force(self):
        self.run("--force")

    def kill(self):
        self.run("--force", kill=self.random.randrange(1, 260))

    def move(self):
        self.job.rename(self.project / f"job{self.random.random()}")
        self.project = self.project.rename(f"project{self.random.random()}").resolve()

    def copy(self):
        name = f"project{self.random.random()}"
        copy = Path(shutil.copytree(self.project, name, copy_function=shutil.copyfile)).resolve()
        shutil.rmtree(self.project)
        self.project = copy


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_whatever_the_user_wrote_survives_any_sequence(finished, cli, seed):
    user = User(seed, Path(shutil.copytree(finished, "project")).resolve())
    acts = [user.plant, user.edit] * 3 + [user.run, user.force, user.move, user.copy]
    acts += [user.kill] * 3
    user.random.shuffle(acts)
    for act in (*acts, user.force):
        act()
        lost = [mark for mark in user.marks if not holders(user.job, mark)]
        assert not lost, (act.__name__, lost)
    for name in ("pp_image.sgy", "ps_image.sgy"):
        assert np.array_equal(samples(user.job / name), samples(finished / "job" / name))
