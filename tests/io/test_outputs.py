"""A run replaces only what it wrote, gives nothing stale, and writes what others can read."""

import errno
import fcntl
import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import obspy
import pytest
import segyio
from browser import ask, served
from filelock import FileLock
from files import write, write_las
from matplotlib.figure import Figure

import psgpu
from psgpu._cli.main import run as run_line
from psgpu._core import room
from psgpu._core.axes import TimeAxis
from psgpu._io import result_folder
from psgpu._io.run_record import provenance
from psgpu._io.writer import new_headers, trace_writer

pytestmark = pytest.mark.filterwarnings("ignore::psgpu.DataWarning")
SCAN = "scan d/ps.sgy --vps 1400:2200:50 --gamma 1.5:3.5:0.5"
STACK = "stack d/ps.sgy --velocity v.txt"
COMMANDS = [
    SCAN,
    STACK,
    "ccp-scan d/ps.sgy --pp-velocity p.txt --gamma 2:3:0.25",
    "eom d/ps.sgy --pp-velocity p.txt --at 400,0 --passes 2",
    "migrate d/pp.sgy --pp-velocity p.txt --bin 100",
    "rotate d/h1.sgy d/h2.sgy --h1-azimuth 18",
    "fold d/ps.sgy",
    "statics d/ps.sgy --velocity v.txt --iterations 0",
    "register --horizons h.txt",
    "well w.las",
    "vsp invert t.txt",
    "synth --offsets 100:300:100",
]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("survey")
    earth = {"thickness": [500], "vp": [2600], "vs": [1050]}
    psgpu.synth(
        folder / "d",
        model=earth,
        shots=4,
        offsets=(50, 700, 50),
        dt=0.004,
        h1_azimuth=18,
        noise=0.05,
    )
    return folder / "d"


@pytest.fixture(autouse=True)
def survey(cli, made):
    shutil.copytree(made, "d")
    Path("v.txt").write_text("t_ps v_ps gamma_moveout gamma0\n0.67 1650 2.48 2.48\n")
    Path("p.txt").write_text("t_pp v_rms\n0.385 2600\n")
    Path("h.txt").write_text("t_pp t_ps\n0.385 0.67\n")
    Path("t.txt").write_text("depth time\n100 0.05\n200 0.1\n")
    write_las("M", ["DT.US/FT", "DTS.US/FT"])


def names_in(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def plant(*names):
    for path in map(Path, names):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("mine")
    return lambda: all(Path(name).read_text() == "mine" for name in names)


@pytest.mark.parametrize("command", COMMANDS, ids=lambda line: line.split()[0])
def test_a_users_files_always_survive(cli, monkeypatch, command):
    command += " -o o" + " --figures 0" * ("synth" not in command)
    before = plant(
        "o/notes.txt", "o/figures/mine.png", "o/h1.sgy", "o/gathers.sgy", "o/.partial-mine"
    )
    planted = []

    def interrupt(path):
        planted.append(plant("o/figures/during.png", "o/scan.zarr/during", "o/failed.csv"))
        raise KeyboardInterrupt

    with monkeypatch.context() as patched:
        patched.setattr(result_folder, "flush", interrupt)
        cli(command, status=130)
    after = plant("o/figures/after.png")
    cli(command)
    cli(f"{command} --force")
    assert before() and planted[0]() and after() and not Path("o/.unfinished").exists()


def test_a_file_in_the_way_is_never_replaced(cli, refused):
    intact = plant("o/stack.sgy", "p/figures/inline1_stack.png")
    assert "no record of writing it" in refused(f"{STACK} -o o --force")
    assert "1 figure not saved" in cli(f"{STACK} -o p").err
    cli(f"{STACK} -o p --force --figures 0")
    assert intact() and names_in("p/figures") == ["inline1_stack.png"]


def test_an_output_that_was_edited_is_kept(cli, refused):
    cli(f"{SCAN} -o o --figures 0")
    plant("o/picks.csv")
    assert "picks.csv has been changed" in refused(f"{SCAN} -o o --figures 0")
    assert "picks.earlier-1.csv" in cli(f"{SCAN} -o o --figures 0 --force").err
    assert Path("o/picks.earlier-1.csv").read_text() == "mine"


def test_another_commands_folder_is_refused(cli, refused):
    assert "psgpu synth" in refused(f"{STACK} -o d --force")
    with FileLock("o/.unfinished/lock"):
        assert "another run" in cli("fold d/ps.sgy -o o", status=1).err


@pytest.mark.parametrize("moves", [1, 2, 3])
def test_a_kill_while_the_result_moves_in(cli, moves):
    command = f"{STACK} -o o --figures 0 --force"
    cli(f"{command} --bin 100")
    script = (
        "import os, shutil, itertools; from psgpu._cli.main import main\n"
        "move, count = shutil.move, itertools.count()\n"
        f"shutil.move = lambda *ends: os._exit(9) if next(count) == {moves} else move(*ends)\n"
        "main()"
    )
    assert subprocess.run([sys.executable, "-c", script, *command.split()]).returncode == 9
    plant("o/.partial-0123456789ab/radial.sgy")
    cli(command.removesuffix("--force"))
    assert names_in("o") == ["run.json", "stack.sgy"]


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks(cli, monkeypatch, code):
    def no_locks(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", no_locks)
    assert "no locks" in cli(f"{STACK} -o o --figures 0").err and Path("o/stack.sgy").exists()


def test_already_finished_needs_the_outputs_and_the_same_inputs(cli, refused):
    command = f"{STACK} -o o --figures 0"
    cli(command)
    Path("o/stack.sgy").unlink()
    assert "run again" in cli(command).err and Path("o/stack.sgy").exists()
    status = Path("v.txt").stat()
    Path("v.txt").write_text(Path("v.txt").read_text().replace("1650", "1950"))
    os.utime("v.txt", ns=(status.st_atime_ns, status.st_mtime_ns))
    assert "differs in its input files" in refused(command)


@pytest.mark.parametrize("run", [psgpu.stack, psgpu.statics])
def test_an_input_that_changes_during_a_run(run):
    with pytest.raises(psgpu.InputError, match="changed during the run"):
        run(
            "d/ps.sgy",
            "o",
            velocity="v.txt",
            figures=0,
            progress=lambda _: shutil.copy("d/pp.sgy", "d/ps.sgy"),
        )
    assert not Path("o").exists()


def test_edits_follow_their_data(cli):
    cli(f"{SCAN} -o o --figures 0")
    with served("o") as address:
        key = ask(address, "overview")["keys"][0]
        picks = ask(address, "open", place=key)["saved"]
        picks[0].update(v_ps=1777, flag="edited")
        ask(address, "save", changes=[{"place": key, "revision": 0, "picks": picks}])
        assert (
            "1777" in Path("o/velocity.par").read_text()
            and "1777" in Path("o/velocity.vfunc").read_text()
        )
        cli(f"{SCAN} -o o --figures 0 --force --window 0.03")
        assert (
            ask(address, "overview")["edited"] == [0]
            and "1777" in Path("o/velocity.par").read_text()
        )
        shutil.copy("d/h1.sgy", "d/ps.sgy")
        assert "set aside" in cli(f"{SCAN} -o o --figures 0 --force").err
        overview = ask(address, "overview")
    assert not overview["edited"] and "edits.earlier-1" in overview["notice"]
    assert "1777" in Path("o/edits.earlier-1/edited.csv").read_text()


def test_a_figure_never_costs_a_result(cli, drawn, monkeypatch, capsys):
    shutil.copy("d/ps.sgy", "a_$1_$2.sgy")
    cli("fold a_$1_$2.sgy -o o")
    assert drawn["offsets"].get_suptitle() == "a_$1_$2.sgy"
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: 1 / 0)
    assert run_line(f"{SCAN} -o p".split()) == 0 and Path("p/picks.csv").exists()
    assert "could not be drawn" in capsys.readouterr().err


def test_segyio_and_obspy_read_every_output_alike(cli):
    for name in ("d/h1.sgy", "d/h2.sgy"):
        raw = Path(name).read_bytes()
        cards = "".join(f"C{k:2d} CLIENT [a] | \xe9".ljust(80) for k in range(1, 41))
        Path(name).write_bytes(cards.encode("latin-1") + raw[3200:])
    for index in (1, 2, 4, 5):
        cli(f"{COMMANDS[index]} -o o{index} --figures 0")
    cli(f"{STACK} --gathers -o g --figures 0")
    for domain in ("pp", "depth"):
        cli(f"ps2pp o1/stack.sgy --gamma v.txt --to {domain} -o g/{domain}.sgy")
    assert "already in PP time" in cli("ps2pp g/pp.sgy --gamma v.txt -o twice").err
    assert "32.767" in cli("ps2pp o1/stack.sgy --gamma v.txt --to depth --step 40 -o coarse").err
    outputs = [*Path().glob("[og]*/*.sgy"), Path("d/ps.sgy")]
    assert len(outputs) >= 9
    for path in outputs:
        stream = obspy.read(path, "SEGY")
        with segyio.open(path, ignore_geometry=True) as file:
            assert bytes(file.text[0]) == stream.stats.textual_file_header, path
            assert b"psgpu" in file.text[0] and bytes(file.text[0]).isascii()
            assert np.array_equal(file.trace.raw[:], [trace.data for trace in stream])
            assert segyio.tools.dt(file) == pytest.approx(1e6 * stream[0].stats.delta)


def test_units_and_scalars_keep_their_meaning(cli):
    words = {"cdpx": 1000 + np.arange(3), "gelev": 100, "sstat": 12, "delrt": 5, "scalt": 4321}
    write("feet.sgy", np.ones((3, 50)), binary=[(3255, "h", 2)], **words)
    cli("ps2pp feet.sgy --gamma v.txt --to depth -o z.sgy")
    with segyio.open("z.sgy", ignore_geometry=True) as file:
        header = file.header[0]
        assert file.bin[3255] == 1 and (header[181], header[71]) == (30480, -100)
        assert (header[41], header[69], header[99], header[215]) == (3048, -100, 12, 0)
    headers = new_headers(1, sstat=12)
    with trace_writer(
        Path("t.sgy"), TimeAxis(0.0005, 0.002, 4), provenance("x", {}, None)
    ) as writer:
        writer.write(headers, np.ones((1, 4)))
    with segyio.open("t.sgy", ignore_geometry=True) as file:
        assert file.samples[0] == 0.5 and file.header[0][99] / -file.header[0][215] == 12


def test_a_grid_past_the_ulimit_is_refused():
    done = subprocess.run(
        [
            sys.executable,
            "-m",
            "psgpu",
            *["fold", "d/ps.sgy", "--grid", "0,0,90,4000,4000", "-o", "o"],
        ],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2),
        capture_output=True,
        text=True,
    )
    assert "4,000 x 4,000 bins needs" in done.stderr


def test_the_tightest_cgroup_counts():
    for folder, limit, used in (("job", 1000, 700), ("job/step", "max", 100)):
        Path(folder).mkdir()
        for name, text in (("max", limit), ("current", used), ("stat", "inactive_file 200")):
            Path(folder, f"memory.{name}").write_text(f"{text}\n")
    Path("member").write_text("0::/job/step\n")
    assert list(room._cgroup_room(Path(), Path("member"))) == [500]
