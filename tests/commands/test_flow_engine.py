"""Where psgpu run does its work, and what it reads, holds and predicts."""

import json
import shutil
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
import segyio
from files import table
from raw_survey import RAW, judged

import psgpu
from psgpu._flow.progression import Progression
from psgpu._flow.steps import STEPS
from psgpu._io.records import Records

pytestmark = pytest.mark.filterwarnings("ignore::psgpu.DataWarning")
EARTH = {"thickness": [500, 400], "vp": [2400, 2900], "vs": [1000, 1400]}
LINE = {"shots": 16, "shot_spacing": 100, "offsets": (-900, 900, 25), "ground_roll": 10}
PATCH = {"area": (700, 700), "offsets": (0, 900, 70), "splitting": (30, 0.012), "ground_roll": 0}
IMAGES = "pp_image.sgy", "ps_image.sgy"


def files(raw):
    return {"vertical": raw / "pp.sgy", "h1": raw / "h1.sgy", "h2": raw / "h2.sgy"}


def run(raw, output, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", psgpu.DataWarning)
        return psgpu.run(output=output, **files(raw), **{"backend": "cpu"} | options)


def samples(path):
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:]


def misfit(job, other, names=IMAGES):
    pairs = [[samples(Path(folder, name)) for folder in (job, other)] for name in names]
    return max(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs) for ours, theirs in pairs)


def only(folder, raw, *steps):
    Path(folder).mkdir(exist_ok=True)
    inputs = "".join(f'{name} = ["{path.resolve()}"]\n' for name, path in files(raw).items())
    skipped = "".join(f"[{step.name}]\nskip = true\n" for step in STEPS if step.name not in steps)
    Path(folder, "flow.toml").write_text(f"[inputs]\n{inputs}{skipped}")


def done_on_one_thread(tmp_path_factory, **layout):
    folder = tmp_path_factory.mktemp("flow")
    psgpu.synth(folder / "raw", model=EARTH, **RAW | layout)
    assert not run(folder / "raw", folder / "job", threads=1)["failed"]
    return folder


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    return done_on_one_thread(tmp_path_factory, **LINE)


@pytest.mark.slow
@pytest.mark.usefixtures("cli")  # for its empty folder
class TestTheSameResults:
    def test_on_cuda(self, line, cupy):
        assert run(line / "raw", "job", backend="cuda")["tie"] == "tied"
        assert misfit("job", line / "job", ["pp_image.sgy"]) < 0.01
        # Statics differ by microseconds, which moves a few samples across a mute or a bin's edge.
        assert misfit("job", line / "job", ["ps_stack/stack.sgy"]) < 0.02
        assert misfit("job", line / "job", ["ps_image.sgy"]) < 0.05
        picks = [table(Path(job, "velocities/picks.csv")) for job in ("job", line / "job")]
        assert picks[0]["v_ps"] == pytest.approx(picks[1]["v_ps"], rel=2e-3)
        steps = json.loads(Path("job/run.json").read_text())["steps"]
        size = samples(line / "raw/pp.sgy").nbytes
        # Statics take the working copy where it lies, so only tables go up, and they are small.
        assert all(step["launches"] for step in steps.values())
        assert steps["pp_statics_2"]["bytes_up"] < 2 * size
        ours, theirs = (table(Path(job, "picks.csv")) for job in ("job", line / "job"))
        gaps = np.abs(ours["gamma0"] - theirs["gamma0"])
        assert np.median(gaps / theirs["gamma0"]) < 1e-3
        assert (gaps < 0.1 * theirs["gamma0_sigma"]).all()

    def test_with_the_working_copy_in_a_scratch_file(self, line, monkeypatch):
        seen = set()
        monkeypatch.setattr("psgpu._engine.runner.spare_memory", lambda budget: 0)
        run(line / "raw", "job", progress=lambda _: seen.update(Path("job").glob(".*/*.copy")))
        assert len(seen) == 2 and not list(Path("job").rglob("*.copy"))
        assert misfit("job", line / "job") == 0

    def test_on_workers_with_splitting(self, tmp_path_factory):
        patch = done_on_one_thread(tmp_path_factory, **PATCH)
        assert (patch / "job/splitting/radial.sgy").exists()
        assert next(psgpu.read_gathers(patch / "job")).data.any()
        run(patch / "raw", "job", workers=2)
        assert misfit("job", patch / "job") == 0

    def test_with_a_painter(self, line, monkeypatch):
        monkeypatch.setattr("psgpu._flow.sharing.core_count", lambda: 2)
        run(line / "raw", "job", threads=2)
        ours, theirs = (
            {path.relative_to(job): path.stat().st_size for path in job.rglob("*.png")}
            for job in (Path("job"), line / "job")
        )
        assert len(ours) > 50 and ours == pytest.approx(theirs, rel=0.01)
        record = json.loads(Path("job/velocities/run.json").read_text())
        assert "figures/volume.png" in record["outputs"] and misfit("job", line / "job") == 0

    def test_where_the_traces_are_rotated_to_a_file_after_all(self, line):
        """Cleaning is skipped, so the rotation that it was to apply is written."""
        job = Path(shutil.copytree(line / "job", "job"))
        assert not (job / "rotate/radial.sgy").exists()
        only(job, line / "raw", "fold", "rotate", "ps_statics_1")
        assert run(line / "raw", job)["ran"] == ["ps_statics_1"]
        assert samples(job / "rotate/radial.sgy").any()


def test_rotating_as_it_cleans_gives_what_the_two_commands_give(cli):
    psgpu.synth("raw", model=EARTH, **RAW | LINE | {"shots": 6})
    only("job", Path("raw"), "rotate", "clean_ps")
    run(Path("raw"), "job", bandpass=(3, 6, 60, 80), threads=1)
    cli("rotate raw/h1.sgy raw/h2.sgy --h1-azimuth auto --bandpass 3,6,60,80 -o turned --figures 0")
    cli("clean turned/radial.sgy turned/transverse.sgy --horizontals -o clean --figures 0")
    for name in ("cleaned.sgy", "cleaned_h2.sgy"):
        ours, theirs = (Path(folder, name) for folder in ("job/clean_ps", "clean"))
        difference = np.linalg.norm(samples(ours) - samples(theirs))
        assert difference < 1e-3 * np.linalg.norm(samples(theirs))
        assert ours.read_bytes()[3200:3840] == theirs.read_bytes()[3200:3840]


@pytest.mark.slow
def test_each_file_is_decoded_as_seldom_as_it_can_be(cli, monkeypatch):
    """Samples for designs and trials are of one size on any survey, so it counts whole passes."""
    psgpu.synth("raw", model=EARTH, **RAW | LINE | {"shots": 40, "shot_spacing": 40, "dt": 0.001})
    seen, now, decoded = defaultdict(set), [""], Records.decoded

    def counted(own, rows, *more):
        seen[now[-1], own.files[0].path.parent.name].update(own.record[rows].tolist())
        return decoded(own, rows, *more)

    def named(own, step, *given, do=Progression._do, **keywords):
        now.append(step.name)
        return do(own, step, *given, **keywords)

    monkeypatch.setattr(Records, "decoded", counted)
    monkeypatch.setattr(Progression, "_do", named)
    assert not run(Path("raw"), "job")["failed"]
    most = 0.9 * len(samples("raw/pp.sgy"))

    def readers(*folders):
        return {step for (step, of), rows in seen.items() if of in folders and len(rows) > most}

    # On so small a line, the samples that fold and refraction take may be all of it.
    assert readers("raw") - {"fold", "refraction"} == {"rotate", "clean_pp", "clean_ps"}
    assert readers("clean_pp") == {"pp_stack"} and readers("clean_ps") == {"ps_stack"}
    # The working copy is resampled, but the images are not.
    assert samples("job/pp_pilot/stack.sgy").shape[1] < samples("job/pp_image.sgy").shape[1]
    places = np.c_[np.arange(400, 1100, 25), np.zeros(28)]
    fraction, _, errors = judged(Path("raw"), Path("job"), places)
    assert fraction > 0.9 and np.abs(errors).max() < 0.03


def test_a_dry_run_counts_large_shots_and_serial_steps(cli, refused):
    for name, offsets in (("few", (25, 2500, 25)), ("many", (1, 3000, 1))):
        psgpu.synth(name, model=EARTH, shots=5, offsets=offsets, h1_azimuth=0, dt=0.001, length=2)
    few, many = (run(Path(name), "job", dry_run=True, threads=1) for name in ("few", "many"))
    assert (few["largest_shot"], many["largest_shot"]) == (100, 3000)
    assert many["memory_bytes"] > few["memory_bytes"] + 30 * 3000 * 2001 * 4
    assert many["working_copy_bytes"] == 2 * 15_000 * 2001 * 2 // 4
    shared = run(Path("many"), "job", dry_run=True, threads=1000)["time_seconds"]
    assert many["time_seconds"] / 5 < shared < many["time_seconds"]
    named = "--vertical many/pp.sgy --h1 many/h1.sgy --h2 many/h2.sgy"
    assert "shots of 3,000 traces" in refused(f"run {named} -o job --memory 1")


@pytest.mark.slow
def test_bench_times_the_steps_and_a_dry_run_then_goes_by_them(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("PSGPU_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("psgpu._bench.flow._SIDES", (500, 700))
    psgpu.synth("raw", model=EARTH, **RAW | LINE)
    assert run(Path("raw"), "job", dry_run=True)["time_from"] == "a typical processor"
    printed = cli("bench --job flow --backend cpu").out
    assert all(word in printed for word in ("host_seconds", "clean_ps", "ps_migration", "all"))
    before = run(Path("raw"), "job", dry_run=True)
    assert before["time_from"] == "this machine's cpu backend"
    (stored,) = Path("cache").glob("flow-costs-*")
    costs = json.loads(stored.read_text())
    costs["steps"]["tie"][0] += 1000
    stored.write_text(json.dumps(costs))
    after = run(Path("raw"), "job", dry_run=True)["time_seconds"]
    assert after == pytest.approx(before["time_seconds"] + 1000, abs=1)
    stored.write_text("[")
    assert run(Path("raw"), "job", dry_run=True)["time_from"] == "a typical processor"
