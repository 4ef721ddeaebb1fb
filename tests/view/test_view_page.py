"""psgpu view in Chromium, against the real server."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from browser import Tab, served
from files import table
from oracles import ricker
from surveys import DT, VP, line, record, reflect, volume

import psgpu

pytestmark = pytest.mark.filterwarnings("ignore::psgpu.DataWarning")
GAMMA, DEPTHS = 2.2, np.array([800, 1500])
T_PS, V_PS = DEPTHS * (1 + GAMMA) / VP, VP / GAMMA**0.5
MARKUP = "<img src=x onerror=alert(1)><b>"
SCAN = {"vps": (1200, 3200, 25), "gamma": (1.4, 3.4, 0.1), "figures": 0}


@pytest.fixture(scope="module")
def made(chromium, tmp_path_factory):
    folder = tmp_path_factory.mktemp("view")
    source, receiver = line(100.0 * np.arange(10), np.arange(50, 2001, 50))
    for name, gamma, trid in ((f"{MARKUP}.sgy", GAMMA, 17), ("pp.sgy", 1, 12)):
        times = [reflect(source, receiver, depth, gamma)[0] for depth in DEPTHS]
        record(folder / name, source, receiver, times, 600, noise=0.1, trid=trid)
    with (folder / f"{MARKUP}.sgy").open("r+b") as file:
        file.write(f"C 1 {MARKUP}".encode("cp037"))
    (folder / "ps.sgy").symlink_to(f"{MARKUP}.sgy")
    (folder / "v.csv").write_text(f"t_pp,v_rms\n1,{VP}\n")
    psgpu.scan(folder / f"{MARKUP}.sgy", folder / "scan", **SCAN)
    return folder


@pytest.fixture
def work(made, cli, tmp_path):
    shutil.copytree(made, tmp_path, dirs_exist_ok=True, symlinks=True)


def strength(folder, time):
    data, x, _ = volume(f"{folder}/stack.sgy")
    return data[(x > 700) & (x < 1100), round(time / DT)].mean()


def test_an_edit_is_drawn_saved_found_again_and_stacked(chromium, work, cli):
    automatic = Path("scan/picks.csv").read_bytes()
    with served("scan") as address:
        tab = Tab(chromium, address)
        assert tab.column("t_ps") == pytest.approx(T_PS, abs=0.004)
        flat, sigma = tab.picture("corrected"), tab.column("gamma0_sigma")[1]
        tab.drag("velocity", (tab.column("v_ps")[1], T_PS[1]), (1.15 * V_PS, T_PS[1]))
        moved = tab.column("v_ps")[1]
        assert moved == pytest.approx(1.15 * V_PS, rel=0.01) and tab.picture("corrected") != flat
        assert "off_event" in tab.column("flag")[1] and tab.column("gamma0_sigma")[1] > 3 * sigma
        tab.click("#save")
        tab.reload()
        assert tab.column("v_ps")[1] == moved and "edited" in tab.text("items")
        assert {url.split("/")[2] for url in tab.requests} == {address.split("/")[2]}

        assert Path("scan/picks.csv").read_bytes() == automatic
        before, after = table("scan/picks.csv"), table("scan/edited.csv")
        assert list(np.flatnonzero(before["v_ps"] != after["v_ps"])) == [1]
        for _ in range(9):
            tab.press("ArrowRight")
            tab.drag("velocity", (tab.column("v_ps")[1], T_PS[1]), (1.15 * V_PS, T_PS[1]))
        tab.click("#smooth")
    for name in ("picks", "edited", "edited_volume"):
        cli(f"stack ps.sgy --velocity scan/{name}.csv --bin 50 -o {name} --figures 0")
    assert strength("picks", T_PS[1]) > 0.8 and strength("edited", T_PS[0]) > 0.8
    assert max(strength("edited", T_PS[1]), strength("edited_volume", T_PS[1])) < 0.4
    cli("ps2pp picks/stack.sgy --gamma scan/edited.csv -o mapped.sgy")


def test_picks_are_deleted_added_snapped_and_undone_from_the_keyboard(chromium, work):
    with served("scan") as address:
        tab = Tab(chromium, address)
        tab.press("ArrowRight", "ArrowDown")
        first = tab.column("gamma0")
        assert tab.text("place").startswith("Gather 2 ")
        assert tab.title("detail") == f"Slice at {tab.column('t_ps')[1]:.3f} s"
        tab.press("Delete")
        assert len(tab.column("t_ps")) == 1
        tab.add("velocity", 1.04 * V_PS, T_PS[1] + 0.03)
        assert "edited" in tab.column("flag")[1]
        tab.press("s")
        assert tab.column("t_ps") == pytest.approx(T_PS, abs=0.004)
        assert tab.column("gamma0") == pytest.approx(first, abs=0.02)

        speed, gamma = tab.column("v_ps")[1], tab.column("gamma_moveout")[1]
        tab.page.mouse.move(0, 0)
        tab.settle()
        tab.drag("detail", (speed, gamma), (0.975 * speed, gamma + 0.5))
        assert tab.column("gamma_moveout")[1] == pytest.approx(gamma + 0.5, abs=0.04)
        assert tab.column("gamma0")[1] > first[1] + 0.03
        tab.press("r")
        assert "rejected" in tab.column("flag")[1] and np.isnan(tab.column("gamma0")[1])
        tab.press("ArrowRight", "ArrowLeft", *["Control+z"] * 5)
        assert tab.column("gamma0") == first and tab.page.is_disabled("#save")
        tab.press("Control+Shift+z")
        assert len(tab.column("t_ps")) == 1


def test_a_second_tab_or_a_new_scan_loses_no_saved_edit(chromium, work):
    with served("scan") as address:
        one, two = Tab(chromium, address), Tab(chromium, address)
        one.press("Delete", "Control+s")
        one.page.close()
        two.press("ArrowDown", "Delete", "ArrowRight", "Delete", "Control+s")
        assert "another tab saved first" in two.text("status")
        assert two.column("t_ps") == pytest.approx([T_PS[1]], abs=0.004)
        assert table("scan/edited.csv")["t_ps"][:2] == pytest.approx([T_PS[1]] * 2, abs=0.004)
        two.press("Control+z", "Control+s")
        psgpu.scan("ps.sgy", "scan", force=True, window=0.03, **SCAN)
        two.reload()
        assert two.column("t_ps") == pytest.approx([T_PS[0]], abs=0.004)
        edited = table("scan/edited.csv")
        assert list(edited["semblance"][2:]) == list(table("scan/picks.csv")["semblance"][4:])
        two.click("#revert")
        two.press("Control+s")
    assert len(table("scan/edited.csv")["t_ps"]) == len(edited["t_ps"]) + 1


def test_markup_in_a_name_or_a_header_shows_as_text(chromium, work):
    with served("scan") as address:
        tab = Tab(chromium, address)
        tab.click("#header")
        assert all(MARKUP in tab.text(name) for name in ("title", "header-name", "header-text"))
        assert tab.page.locator("img, b").count() == 0


def test_a_cubes_panels_are_stepped_and_its_gamma2_edited(chromium, work, cli):
    common = "--pp-velocity v.csv --bin 50 --figures 0"
    cli(f"ccp-scan ps.sgy --gamma 1.6:3:0.1 -o ccp {common}")
    with served("ccp") as address:
        tab = Tab(chromium, address)
        tab.press("ArrowRight", "ArrowRight")
        panel, stack = tab.picture("panel"), tab.picture("composite")
        tab.press("]")
        assert tab.title("panel").endswith(" 2.4") and tab.picture("panel") != panel
        time = tab.column("t_ps")[-1]
        tab.drag("coherence", (tab.column("gamma2")[-1], time), (2.45, time))
        assert tab.picture("composite") != stack
        tab.press("s")
        assert tab.column("gamma2")[-1] == pytest.approx(GAMMA, rel=0.02)
        tab.drag("coherence", (tab.column("gamma2")[-1], time), (2.8, time))
        tab.press("Control+s")
    assert table("ccp/edited.csv")["gamma2"].max() == pytest.approx(2.8, abs=0.01)
    cli(f"stack ps.sgy --velocity ccp/edited.csv -o again {common}")
    assert not np.allclose(volume("again/stack.sgy")[0], volume("ccp/stack.sgy")[0], atol=0.2)


def test_the_mapped_ps_follows_an_edit_beside_the_pp(chromium, work, cli):
    stations = np.column_stack([50.0 * np.arange(20), np.zeros(20)])
    for name, times in (("a.sgy", 2 * DEPTHS / VP), ("b.sgy", T_PS)):
        record(name, stations, stations, times[:, None] + np.zeros(20), 600)
    Path("h.csv").write_text(f"t_pp,t_ps\n{2 * DEPTHS[1] / VP},{T_PS[1]}\n")
    cli("register a.sgy b.sgy --horizons h.csv -o tie --figures 0")

    def event(tab, slot):
        """The time of the darkest sample below 0.8 s, in the middle of the panel."""
        script = """({plot: {image}}) =>
          [...image.getContext("2d").getImageData(image.width >> 1, 0, 1, image.height).data]"""
        darkness = 128.0 - np.array(tab.page.eval_on_selector(f"#plot-{slot}", script))[::4]
        likeness = np.convolve(darkness, ricker(DT * np.arange(-10, 11)), "same")
        return DT * (200 + likeness[200:].argmax())

    with served("tie") as address:
        tab = Tab(chromium, address)
        assert event(tab, "mapped") == pytest.approx(event(tab, "pp"), abs=DT)
        tab.drag("gamma0", (GAMMA, T_PS[1]), (1.8, T_PS[1]))
        assert event(tab, "mapped") == pytest.approx(2 * T_PS[1] / 2.8, abs=2 * DT)
        tab.press("Control+s")
    cli("ps2pp b.sgy --gamma tie/edited.csv -o mapped.sgy")
    psgpu.scan("ps.sgy", "both", pp="pp.sgy", traces=slice(80), **SCAN)
    for options in (["both"], ["both", "--pp-stack", "a.sgy", "--ps-stack", "b.sgy"]):
        with served(*options) as address:
            tab = Tab(chromium, address)
            tab.press("t")
            assert event(tab, "mapped") == pytest.approx(event(tab, "pp"), abs=2 * DT)


def test_gain_agc_wiggles_and_intervals(chromium, work):
    with served("scan") as address:
        tab = Tab(chromium, address)
        canvas = tab.page.locator("#plot-gather")
        pictures = [canvas.screenshot()]
        for control in ("#gain", "#agc", "#wiggles"):
            tab.click(control)
            tab.settle()
            pictures.append(canvas.screenshot())
        assert len(set(pictures)) == 4
        tab.press("t")
        vp, vs = tab.page.evaluate("document.getElementById('plot-intervals').plot.panel.lines")
        assert vp["points"][-1][0] == pytest.approx(VP, rel=0.05)
        assert vs["points"][-1][0] == pytest.approx(VP / GAMMA, rel=0.05)


def test_pp_picks_are_edited_apart_from_the_ps(chromium, work):
    psgpu.scan("ps.sgy", "both", pp="pp.sgy", **SCAN)
    with served("both") as address:
        tab = Tab(chromium, address)
        with tab.page.expect_navigation():
            tab.page.click("#wave")
        tab.settle()
        times = tab.column("t_pp")
        assert times == pytest.approx(2 * DEPTHS / VP, abs=0.004)
        tab.drag("velocity", (tab.column("v_stack")[1], times[1]), (1.1 * VP, times[1]))
        tab.click("#save")
        tab.press("t")
        assert tab.picture("pp") != tab.picture("mapped")
    assert table("both/edited_pp_velocity.csv")["v_rms"][:3] == pytest.approx(
        [VP, 1.1 * VP, VP], rel=0.02
    )
    assert not Path("both/edited.csv").exists()


def test_an_eom_pick_gives_a_new_gamma0(chromium, work):
    psgpu.eom("ps.sgy", "eom", pp_velocity="v.csv", at=(1000, 0), gathers=True, figures=0)
    with served("eom") as address:
        tab = Tab(chromium, address)
        time, speed, before = (tab.column(name)[0] for name in ("t_ps", "v_c", "gamma0"))
        tab.drag("velocity", (speed, time), (0.9 * speed, time))
        tab.click("#save")
    edited = table("eom/edited.csv")
    assert edited["gamma0"][0] == pytest.approx(2 * VP / edited["v_c"][0] - 1, rel=0.01)
    assert edited["gamma0"][0] > 1.1 * before
