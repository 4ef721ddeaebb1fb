"""The benchmarks' bookkeeping. No test here depends on how long anything takes."""

import json

import numpy as np
import pytest
from parity import assert_parity, noise_gather

from psgpu._backends import cpu, cuda
from psgpu._backends.cuda.tuning import BLOCK_SIZES, block_size


def test_bench_reports_checked_rates(cli):
    report = json.loads(
        cli("bench --quick --repeats 1 --backend cpu --job standard --job ccp --json").out
    )
    rows = {(row["job"], row["entry"]): row for row in report["results"]}
    assert (
        rows["standard", "plain loop"]["times_plain"]
        == rows["ccp", "plain loop"]["times_plain"]
        == 1
    )
    portable = rows["standard", "cpu portable, 1 thread"]
    assert portable["million_per_s"] * portable["seconds"] == pytest.approx(
        21 * 161 * 61 * 120 / 1e6
    )
    assert report["format_version"] == 1 and report["limits"]["gflop_per_s"] > 0


@pytest.mark.slow
def test_every_job_runs_on_every_backend(cli):
    report = json.loads(cli("bench --quick --repeats 1 --json").out)
    timed = {
        (row["job"], row["entry"].split()[0]) for row in report["results"] if row["seconds"] > 0
    }
    for job in ("standard", "dense", "supergather", "long", "ccp", "eom"):
        assert {(job, "plain"), (job, "cpu"), (job, "numpy")} <= timed
    assert report["survey"]["gathers"] == 4 and 0 < report["survey"]["kernel_share"] < 1
    assert [row["job"] for row in report["whole"] if row["most_gain"] > 1] == [
        "scan",
        "stack",
        "ccp-scan",
    ]
    assert "4 gathers" in cli("bench --quick --repeats 1 --job survey").out


def test_a_wrong_answer_is_not_timed(refused, monkeypatch):
    monkeypatch.setattr("psgpu._backends.cpu.semblance", lambda job, *_: np.ones(job.shape))
    assert "got the standard job wrong" in refused("bench --quick --backend cpu --job standard")


def test_the_fastest_block_size_is_timed_once(monkeypatch):
    monkeypatch.delenv("PSGPU_CUDA_BLOCK", raising=False)
    assert block_size("a card", {64: 3, 128: 2, 256: 1}.get) == 256
    assert block_size("a card", None) == 256
    assert block_size("another card", lambda size: 1) == 128


def test_instruction_sets_are_chosen_by_their_times(monkeypatch):
    times = iter([[2.0], [1.0]])
    monkeypatch.setattr("timeit.repeat", lambda scan, **_: scan().any() and next(times))
    monkeypatch.setattr(cpu, "instruction_set", lambda: "portable")
    assert cpu._faster("", "portable") == "portable"


@pytest.mark.slow
@pytest.mark.parametrize("size", [*BLOCK_SIZES, ""])
def test_every_block_size_is_right_and_tuning_runs(gpu, monkeypatch, size):
    axes = [0.1, 0.3], np.linspace(900, 3000, 31), [1.2, 2, 3, 4, 5]
    monkeypatch.setenv("PSGPU_CUDA_BLOCK", str(size))
    monkeypatch.setattr(cuda.scan, "_TUNING_SHAPE", (4, 2, 2, 2))
    monkeypatch.setattr(cuda.scan, "_WORTH_TUNING", 0)
    assert_parity(noise_gather(41, 101, far=500), "cuda", *axes)
    last = gpu.launched("scan_cells_7")[-1]
    assert last.threads == size if size else gpu.counts["timings"] == 3


@pytest.mark.slow
def test_bench_runs_on_cuda(cupy, cli):
    report = json.loads(cli("bench --quick --repeats 1 --backend cuda --job ccp --json").out)
    assert any(row["entry"].startswith("cuda") for row in report["results"])
