"""Clusters, resuming and faults, with real schedulers, workers and signals on loopback."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray
from filelock import FileLock
from files import table, write
from surveys import VP, line, record, reflect, volume

from psgpu._commands.balanced_copy import BalancedCopy
from psgpu._commands.scan_task import BatchTask
from psgpu._engine.workspace import Workspace
from psgpu._io import index_cache
from psgpu._io.traces import Traces
from psgpu._options.reading import Reading
from psgpu._survey.reader import GatherReader

SHOTS = 30
COMMON = "--figures 0 --backend cpu"
SCAN = f"scan a.sgy b.sgy --vps 1000:3000:50 {COMMON}"
CCP = f"ccp-scan a.sgy b.sgy --pp-velocity v.csv --gamma 2:3:0.1 --tile-memory 0.3 {COMMON}"
MIGRATE = f"migrate a.sgy b.sgy --pp-velocity v.csv --velocity g.csv --tile-memory 0.3 {COMMON}"
EOM = f"eom a.sgy b.sgy --pp-velocity v.csv --every 300 {COMMON}"
STATICS = f"statics late.sgy --velocity ps.csv {COMMON}"


@pytest.fixture(autouse=True)
def survey(cli):
    for name, first in (("a.sgy", 0), ("b.sgy", SHOTS // 2)):
        xy = line(100 * (first + np.arange(SHOTS // 2)), np.arange(50, 1001, 50))
        record(name, *xy, [reflect(*xy, 650, 2.4)[0]], 280, noise=0.1, fldr=xy[0][:, 0] / 100 + 1)
    Path("v.csv").write_text(f"t_pp,v_rms\n1,{VP}\n")
    Path("g.csv").write_text("t_ps,gamma0\n1,2.4\n")


@pytest.fixture
def spawn():
    """Starts Python modules as processes, and kills what is left of them afterwards."""
    started = []

    def start(line):
        started.append(
            psutil.Popen([sys.executable, "-m", *line.split()], stderr=subprocess.DEVNULL)
        )
        return started[-1]

    yield start
    for process in started:
        for victim in (
            [*process.children(recursive=True), process] if process.poll() is None else ()
        ):
            victim.kill()
        process.wait()


def finished_tasks():
    return list(Path("out/.unfinished/tasks").glob("*.npz"))


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.005)


def assert_same():
    files = [*Path("alone").glob("picks.csv"), *Path("alone").glob("*.sgy")]
    assert files and not Path("out/.unfinished").exists()
    for alone in files:
        out = Path("out", alone.name)
        if alone.suffix == ".csv":
            assert out.read_text() == alone.read_text() and len(table(alone)["x"]) > 5
        else:
            assert np.array_equal(volume(out)[0], volume(alone)[0]) and volume(out)[0].any()


@pytest.mark.slow
def test_a_scheduler_that_the_user_started(cli, spawn):
    local = (
        "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 --scheduler-file s.json"
    )
    scheduler = spawn(f"dask scheduler --port 0 {local}")
    wait_for(
        lambda: Path("s.json").exists() and Path("s.json").read_text().endswith("}"), scheduler
    )
    spawn(f"dask worker --nthreads 2 --no-nanny {local}")
    address = json.loads(Path("s.json").read_text())["address"]
    for command in (SCAN, CCP, EOM, MIGRATE):
        cli(f"{command} -o alone")
        cli(f"{command} -o out --scheduler {address}")
        assert_same()
        shutil.rmtree("alone"), shutil.rmtree("out")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoiled", "message"),
    [
        ("sys.modules['psgpu'] = None", "has no psgpu"),
        ("sys.modules['psgpu._engine.build'] = None", "has another build of psgpu"),
        ("import psgpu._engine.build as b; b.BUILD = '0.1.0, build 1'", "has psgpu 0.1.0, build 1"),
    ],
)
@pytest.mark.parametrize("who", ["scheduler", "worker"])
def test_a_cluster_without_this_psgpu_is_refused(cli, spawn, who, spoiled, message):
    """The worker joins while the job waits."""
    local = (
        "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 --scheduler-file s.json"
    )
    for name in ("scheduler", "worker"):
        start = f"from distributed.cli.dask_{name} import main; main()"
        Path(f"{name}.py").write_text(f"import sys; {spoiled if name == who else 'pass'}; {start}")
    scheduler = spawn(f"scheduler --port 0 {local}")
    wait_for(
        lambda: Path("s.json").exists() and Path("s.json").read_text().endswith("}"), scheduler
    )
    spawn(f"worker --nthreads 1 --no-nanny {local}")
    address = json.loads(Path("s.json").read_text())["address"]
    said = cli(f"{SCAN} -o out --scheduler {address}", status=1).err
    assert f"error: the {who} at " in said and message in said


def test_a_killed_worker_changes_nothing_and_all_ports_are_loopback(cli, spawn):
    cli(f"{CCP} -o alone")
    run = spawn(f"psgpu {CCP} -o out --workers 2")
    wait_for(finished_tasks, run)
    run.suspend()
    workers = [child for child in run.children() if "spawn_main" in " ".join(child.cmdline())]
    ports = [c.laddr for p in (run, *workers) for c in p.net_connections() if c.status == "LISTEN"]
    workers[0].kill()
    run.resume()
    assert len(workers) == 2 and ports and {port.ip for port in ports} == {"127.0.0.1"}
    assert run.wait(120) == 0
    assert_same()


@pytest.mark.parametrize("command", [SCAN, CCP, MIGRATE])
def test_kill_9_and_the_same_command(cli, refused, spawn, command):
    cli(f"{command} -o alone")
    for tasks in np.random.default_rng(0).integers(1, 4, 2).cumsum():
        run = spawn(f"psgpu {command} -o out")
        wait_for(lambda tasks=tasks: len(finished_tasks()) >= tasks, run)
        run.kill()
        run.wait()
    kept = len(finished_tasks())
    assert not Path("out/picks.csv").exists()
    assert "differs in reading" in cli(f"{command} -o out --gain 1", status=1).err
    assert f"resumed: {kept} tasks" in cli(f"{command} -o out").err
    assert_same()
    assert "already finished" in cli(f"{command} -o out").err
    os.utime("b.sgy")
    assert "--force" in refused(f"{command} -o out")


def test_a_full_disk_keeps_finished_gathers_which_are_not_redone(cli, monkeypatch):
    cli(f"{SCAN} -o alone")
    save, run, runs = Workspace.save, BatchTask.run, []

    def save_until_full(work, name, result):
        if len(finished_tasks()) == 7:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        save(work, name, result)

    with monkeypatch.context() as patched:
        patched.setattr(Workspace, "save", save_until_full)
        messages = cli(f"{SCAN} -o out", status=1).err
    assert "No space left" in messages and "finished work is kept" in messages
    monkeypatch.setattr(
        BatchTask, "run", lambda task, *rest: runs.extend(task.places) or run(task, *rest)
    )
    cli(f"{SCAN} -o out")
    assert len(runs) == SHOTS - 6 * 3  # the guide and six batches of three were kept
    assert_same()


def test_a_folder_in_use_is_refused(cli):
    with FileLock("out/.unfinished/lock"):
        assert "another run" in cli(f"{SCAN} -o out --force", status=1).err


def test_a_bad_gather_is_recorded_and_skipped(cli):
    write("b.sgy", np.full((20, 280), np.nan), fldr=99, sx=9000, gx=9000 + 50 * np.arange(20))
    printed = cli(f"{SCAN} -o out", status=3)
    assert "1 bad gather" in printed.err and len(set(table("out/picks.csv")["gather"])) == 15
    assert Path("out/failed.csv").read_text().splitlines()[1].startswith("99,9000.00,0.00,no trace")


def test_a_dry_run_only_counts(cli):
    printed = cli(f"{SCAN} -o out --dry-run").out
    facts = dict(line.split(maxsplit=1) for line in printed.splitlines())
    assert facts["gathers"] == "30" and facts["cells"] == f"{30 * 56 * 41 * 49:,}"
    assert {"memory", "disk"} <= set(facts) and not Path("out").exists()


def test_the_index_is_kept_until_the_file_changes(monkeypatch):
    def offsets():
        return Traces([Path("big.sgy")], Reading()).geometry.offsets

    write("big.sgy", np.ones((6000, 2)), offset=7)
    offsets()
    with monkeypatch.context() as patched:
        patched.setattr(index_cache, "read_words", None)
        assert (offsets() == 7).all()
    status = Path("big.sgy").stat()
    time.sleep(0.02)  # past the file system's tick
    write("big.sgy", np.ones((6000, 2)), offset=8)
    os.utime("big.sgy", ns=(status.st_atime_ns, status.st_mtime_ns))
    assert (offsets() == 8).all()


def test_ctrl_c_with_workers_prints_no_traceback():
    run = subprocess.Popen(
        [sys.executable, "-m", "psgpu", *f"{SCAN} -o out --workers 2".split()],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    wait_for(finished_tasks, run)
    os.killpg(run.pid, signal.SIGINT)
    assert run.communicate(timeout=120)[1].splitlines() == [
        "interrupted. out: finished work is kept. The same command will do the rest."
    ]


def test_ctrl_c_that_falls_in_a_finaliser_is_not_lost():
    program = """
import signal
from psgpu._cli.main import main
from psgpu._engine.workspace import Workspace

class Unlucky:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

def save(*given, save=Workspace.save):
    save(*given)
    Workspace.save = save
    Unlucky()

signal.signal(signal.SIGINT, signal.default_int_handler)
Workspace.save = save
main()
"""
    command = [sys.executable, "-c", program, *f"{SCAN} -o out".split()]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert run.returncode == 130 and run.stderr.splitlines() == [
        "interrupted. out: finished work is kept. The same command will do the rest."
    ]


def test_a_cube_reads_each_trace_once_and_needs_no_links(cli, monkeypatch):
    cli(f"{CCP.replace('0.3', '3')} -o linked")

    def no_links(*_):
        raise OSError(errno.EPERM, "no links here")

    blocks, read = [], GatherReader.read
    monkeypatch.setattr(Path, "hardlink_to", no_links)
    monkeypatch.setattr(GatherReader, "read", lambda *given: blocks.append(1) or read(*given))
    cli(f"{CCP.replace('0.3', '3')} -o copied --dry-run")
    before = len(blocks)
    cli(f"{CCP.replace('0.3', '3')} -o copied")
    assert len(list(Path("copied/cube.zarr/stack").glob("0.*"))) > 2
    assert len(blocks) - 2 * before == 2 * (1 + 3)  # a sample and 600 traces, for cube and stack
    cubes = [xarray.open_zarr(f"{name}/cube.zarr")["stack"].values for name in ("linked", "copied")]
    assert cubes[0].any() and np.array_equal(*cubes)


def test_a_stack_reads_each_trace_once_for_all_its_tiles(cli, monkeypatch):
    traces, read = [], GatherReader.read
    monkeypatch.setattr(
        GatherReader, "read", lambda own, rows, *more: traces.extend(rows) or read(own, rows, *more)
    )
    stack = f"stack a.sgy b.sgy --pp-velocity v.csv --weights equal --tile-memory 0.02 {COMMON}"
    assert int(cli(f"{stack} -o out --dry-run").out.split("tiles")[1].split()[0]) > 10
    sampled, traces[:] = len(traces), []
    cli(f"{stack} -o out")
    assert len(traces) - sampled == 20 * SHOTS
    cli(f"{stack} -o tight --memory 0.01")  # with no room to keep any
    assert len(traces) > 100 * SHOTS
    assert np.array_equal(volume("out/stack.sgy")[0], volume("tight/stack.sgy")[0])


@pytest.fixture
def late(cli):
    """A line of three parts of the working copy, and its statics from one process."""
    xy = line(np.arange(0, 5000, 50), np.arange(-600, 601, 25))
    delays = 0.015 * np.sin(xy[1][:, 0] ** 2)
    record("late.sgy", *xy, [reflect(*xy, 650, 2.4)[0] + delays], 250, noise=0.2)
    Path("ps.csv").write_text(f"t_ps,v_ps,gamma_moveout\n1,{VP / 2.4**0.5},2.4\n")
    cli(f"{STATICS} -o alone --threads 1")
    assert table("alone/receivers.csv")["delay"].std() > 0.008


def assert_same_delays():
    for name in ("receivers.csv", "shots.csv"):
        assert Path("out", name).read_text() == Path("alone", name).read_text()
    assert not Path("out/.unfinished").exists()


def test_statics_on_workers(cli, late):
    cli(f"{STATICS} -o out --workers 2")
    assert_same_delays()


def test_statics_read_once_and_resume_after_any_sweep(cli, late, monkeypatch):
    traces, sweeps, read, swept = [], [], GatherReader.read, BalancedCopy.swept

    def interrupted(*given):
        sweeps.append(1)
        if len(sweeps) % 3 == 0:
            raise KeyboardInterrupt
        return swept(*given)

    monkeypatch.setattr(
        GatherReader, "read", lambda own, rows, *more: traces.extend(rows) or read(own, rows, *more)
    )
    with monkeypatch.context() as patched:
        patched.setattr(BalancedCopy, "swept", interrupted)
        assert "finished work is kept" in cli(f"{STATICS} -o out", status=130).err
        first, traces[:] = len(traces), []
        cli(f"{STATICS} -o out", status=130)  # two sweeps make a stage, so it gets further
    sampled = len(traces)
    assert first - sampled == 4900 and len(list(Path("out/.unfinished/tasks").glob("pass*"))) == 1
    assert "resumed: 3 tasks" in cli(f"{STATICS} -o out").err
    assert_same_delays()


def test_a_worker_that_cannot_see_the_working_copy_makes_its_part_again(cli, late, monkeypatch):
    def elsewhere(*_):
        raise FileNotFoundError

    monkeypatch.setattr(np, "memmap", elsewhere)
    cli(f"{STATICS} -o out")
    assert_same_delays()
