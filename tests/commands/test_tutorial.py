"""Runs the commands of docs/tutorial.md and docs/vsp.md."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from files import table
from surveys import DT, volume

pytestmark = pytest.mark.slow
DOCS = Path(__file__).parents[2] / "docs"


def follow(page, cli):
    for block in re.findall(r"```sh\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL):
        for command in block.splitlines():
            if command.startswith("psgpu "):
                cli(command.removeprefix("psgpu "))
            else:
                subprocess.run(command, shell=True, check=True)


def peak_times(data, near):
    """Of each trace's greatest sample within 60 ms of a time, refined by a parabola."""
    first = round((near - 0.06) / DT)
    peak = first + data[:, first : first + 30].argmax(axis=1)
    before, top, after = (data[np.arange(len(data)), peak + k] for k in (-1, 0, 1))
    return DT * (peak + (before - after) / (2 * (before - 2 * top + after)))


def test_ps_events_land_on_the_pp_stacks(cli):
    follow("tutorial.md", cli)
    (pp, x, y), (ps, *bins) = volume("pp/stack.sgy"), volume("ps_in_pp_time.sgy")
    assert np.array_equal([x, y], bins)
    inner = (abs(x - 900) < 600) & (abs(y - 660) < 400)
    true, tie = table("field/truth.csv"), table("tie/picks.csv")
    for time in true["t_pp"]:
        live = inner & (np.minimum(pp[..., round(time / DT)], ps[..., round(time / DT)]) != 0)
        misses = np.abs(peak_times(ps[live], time) - peak_times(pp[live], time))
        print(f"{time:.3f} s: median miss {np.median(misses):.4f}, worst {misses.max():.4f}")
        assert live.sum() > 0.8 * inner.sum() and misses.max() < 0.008
    assert np.interp(true["t_ps"], tie["t_ps"], tie["t_pp"]) == pytest.approx(
        true["t_pp"], abs=0.008
    )


def test_the_vsp_gives_the_models_vs(cli):
    follow("vsp.md", cli)
    assert table("vs/vs.csv")["vs"][:4] == pytest.approx(
        table("well/model.csv")["vs"][:4], rel=0.03
    )
    assert Path("image/ps_time.sgy").exists()
