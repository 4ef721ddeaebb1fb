"""Runs every code block of the README, the tutorial and the how-to pages."""

import re
from pathlib import Path

import numpy as np
import pytest
from files import table
from manual import ROOT, follow
from raw_survey import event_times, judged

HOW_TO = ("field", "velocities", "review", "imaging", "figures")


@pytest.mark.slow
def test_the_tutorial_and_the_readme_tie_ps_to_pp(cli):
    follow("docs/tutorial.md", cli)
    share, _, errors = judged("field", "job", np.c_[np.arange(200, 2100, 25), np.zeros(76)])
    assert share > 0.9 and np.abs(errors).max() < 0.03
    for name, modelled in (("vertical", "pp"), ("h1", "h1"), ("h2", "h2")):
        Path(f"{name}.sgy").hardlink_to(f"field/{modelled}.sgy")
    follow("README.md", cli)


@pytest.mark.slow
def test_the_how_to_pages(cli):
    depth = np.arange(100, 1200.0)
    speeds = np.array([[2400, 1000], [2900, 1400], [3300, 1750]])[np.digitize(depth, [500, 900])]
    header = "~V\nVERS. 2.0:\nWRAP. NO:\n~W\nNULL. -999.25:\n~C\nDEPT.M:\nDT.US/M:\nDTS.US/M:\n~A"
    np.savetxt("well.las", np.c_[depth, 1e6 / speeds], "%.2f", header=header, comments="")
    for page in HOW_TO:
        follow(f"docs/{page}.md", cli)
    true, places = table("raw/truth.csv"), np.c_[np.arange(200, 1100, 25), np.zeros(36)]
    pp, ps = (
        event_times(name, true["t_pp"], places)
        for name in ("pp_image/image.sgy", "ps_in_pp_time.sgy")
    )
    assert np.abs(ps - pp).max() < 0.008
    assert table("unsplit/splitting.csv")["fast_azimuth"] == pytest.approx(35, abs=4)


@pytest.mark.slow
def test_the_vsp_gives_the_models_vs(cli):
    follow("docs/vsp.md", cli)
    assert table("vs/vs.csv")["vs"][:4] == pytest.approx(
        table("well/model.csv")["vs"][:4], rel=0.03
    )
    assert table("roll/reflectors.csv")["distance"] == pytest.approx([400], abs=5)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
