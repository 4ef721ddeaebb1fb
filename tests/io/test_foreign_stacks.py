"""Stacks as other programs write them, and the truth of the headers that psgpu writes."""

import struct
from pathlib import Path

import numpy as np
import pytest
import segyio
from files import table, write
from flows import samples, survey

import psgpu
from psgpu._options.reading import Reading
from psgpu._options.scan import View
from psgpu._survey.stack_files import open_stack
from psgpu._survey.volumes import Volume
from psgpu._view.session import Session

pytestmark = pytest.mark.filterwarnings("ignore::psgpu.DataWarning")
ORIGIN = 5e5 + 6e6j
MIGRATE = "--post-stack --pp-velocity v.txt --figures 0"


def pulses(times, count=200):
    lag = (np.pi * 25 * (0.004 * np.arange(count) - np.asarray(times)[:, None])) ** 2
    return (1 - 2 * lag) * np.exp(-lag)


def stack(points, times=0.6, name="a.sgy", **words):
    """Its coordinates are whole metres."""
    data = pulses(np.broadcast_to(times, len(points)))
    return write(name, data, cdpx=np.real(points), cdpy=np.imag(points), **words)


def grid_of(name="a.sgy"):
    return Volume(open_stack([Path(name)], Reading())).grid


def word(name, byte):
    with segyio.open(name, ignore_geometry=True) as file:
        return file.attributes(byte)[:]


def cards(name):
    text = Path(name).read_bytes()[:3200].decode("cp037")
    return [text[at : at + 80].rstrip() for at in range(0, 3200, 80)]


def set_cards(name, texts):
    with Path(name).open("r+b") as file:
        for number, text in texts.items():
            file.seek(80 * (number - 1))
            file.write(f"C{number:2} {text}".ljust(80).encode("cp037"))


@pytest.mark.parametrize("seed", range(25))
def test_a_volume_is_found_from_its_coordinates(cli, seed):
    random = np.random.default_rng(seed)
    inline, crossline = np.indices(random.integers(4, 70, 2)).reshape(2, -1)
    kept = random.random(len(inline)) > random.choice([0, 0.25])
    order = np.flatnonzero(kept) if seed % 3 else random.permutation(np.flatnonzero(kept))
    inline, crossline = inline[order], crossline[order]
    sides = random.choice([12.5, 25, 33.5, 100], 2)
    turn = np.exp(1j * random.uniform(0, 2 * np.pi))
    points = ORIGIN + turn * (sides[0] * inline + 1j * sides[1] * crossline)
    running = 100 * inline + crossline + 1
    words = [
        {"cdp": running},
        {"spare": 100 + inline, "cdp": 300 + 2 * crossline},
        {"iline": 100 + inline, "xline": running},
        {"iline": 100 + inline},
        {"iline": random.integers(1, 99, len(inline)), "xline": np.arange(len(inline))},
    ][seed % 5]
    stack(points, **words)
    with pytest.warns(psgpu.DataWarning, match="coordinates show a volume"):
        grid = grid_of()
    found = np.argwhere(grid.rows >= 0)[np.argsort(grid.rows[grid.rows >= 0])]
    likeness = np.abs(np.corrcoef(found.T, [inline, crossline])[:2, 2:])
    assert likeness.max(axis=1) == pytest.approx(1, abs=1e-9) and not grid.doubt
    assert sorted(grid.spacing) == pytest.approx(sorted(sides), 0.02)


def test_line_numbers_that_were_found_or_named_are_written_where_they_belong(cli):
    inline, crossline = np.indices((12, 12)).reshape(2, -1)
    stack(ORIGIN + 25 * (crossline + 1j * inline), spare=100 + inline, cdp=300 + crossline)
    assert "those at byte 233" in cli("fxdecon a.sgy -o b.sgy").err
    assert not cli("fxdecon a.sgy --header inline=233 --header crossline=21 -o c.sgy").err
    cli("fxdecon a.sgy --header inline=233 -o d.sgy")
    for name in ("b.sgy", "c.sgy", "d.sgy"):
        with segyio.open(name) as file:
            assert (file.ilines[0], file.xlines[-1], len(file.ilines)) == (100, 311, 12)


def test_an_unsorted_volume_with_some_coordinates_missing(cli):
    order = np.random.default_rng(0).permutation(144)
    inline, crossline = np.divmod(order, 12)
    points = (ORIGIN + 25 * (crossline + 1j * inline)) * (order % 7 > 0)
    stack(points, spare=100 + inline, cdp=300 + crossline)
    rows = grid_of().rows
    assert any(np.array_equal(order[each].ravel(), np.arange(144)) for each in (rows, rows.T))
    assert "slice" in cli("plot a.sgy --time-slice 0.6 -o figures").out


K = np.arange(120)
STAIRS = K // 3, K - K // 3


@pytest.mark.parametrize(
    ("points", "words", "order"),
    [
        (25 * K + 200j * np.sin(K / 25), {"cdp": K + 1}, K),
        (500 * np.exp(1j * K / 20), {}, K),
        (25 * (STAIRS[0] + 1j * STAIRS[1]), {"iline": STAIRS[0] + 5, "xline": STAIRS[1] + 9}, K),
        (25 * K, {"iline": 900 + K // 2, "xline": K + 1, "cdp": K + 1}, K),
        (25 * (K * 7 % 120), {"cdp": K + 1}, K * 7 % 120),
        (25 * (K + 9 * (K > 50)), {"cdp": K + 1}, K + 9 * (K > 50)),
        (25 * K, {"cdp": K + 500 * (K > 50)}, K),
    ],
    ids=["crooked", "bent", "arbitrary", "shotpoints", "unsorted", "gap", "renumbered"],
)
def test_a_line_is_a_line(cli, points, words, order):
    stack(ORIGIN + points, **words)
    grid = grid_of()
    assert len(grid.rows) == 1 and not grid.doubt
    assert any(np.array_equal(row[order], K) for row in (grid.rows[0], grid.rows[0, ::-1]))


def test_traces_on_no_line_and_no_grid_are_not_migrated(cli, refused):
    random = np.random.default_rng(0)
    inline, crossline = np.indices((12, 12)).reshape(2, -1)
    Path("v.txt").write_text("t_pp v_rms\n1 2000\n")
    scattered = ORIGIN + random.uniform(0, 300, 144) + 1j * random.uniform(0, 300, 144)
    for words in ({"cdp": np.arange(144)}, {"iline": inline, "xline": crossline}):
        stack(scattered, **words)
        assert "--header inline=BYTE" in refused(f"migrate a.sgy {MIGRATE} -o out")
        assert "may not be" in cli("fxdecon a.sgy -o b.sgy --force").err


@pytest.mark.parametrize("width", [1, 10])
@pytest.mark.parametrize("pair", [("cdpx", "cdpy"), ("sx", "sy")])
def test_traces_with_no_coordinates_are_mapped_as_their_neighbours_are(cli, pair, width):
    inline, crossline = np.divmod(np.arange(200), 200 // width)
    x, y = 5e5 + 25 * crossline, 6e6 + 25 * inline
    Path("g.csv").write_text("x,y,t_ps,gamma0\n500000,6000000,1,2\n505000,6000000,1,4\n")
    for name, kept in (("whole", 1), ("some", np.arange(200) % 7 > 0)):
        place = dict(zip(pair, (x * kept, y * kept), strict=True))
        if "sx" in pair:
            place |= {"gx": (x + 30) * kept, "gy": y * kept}
        write(f"{name}.sgy", pulses(np.full(200, 0.6)), cdp=np.arange(200) + 1, **place)
        cli(f"ps2pp {name}.sgy --gamma g.csv -o {name}_pp.sgy")
    assert samples("some_pp.sgy") == pytest.approx(samples("whole_pp.sgy"), abs=1e-3)


@pytest.mark.parametrize(
    ("lag", "scalar", "start"), [(-400, 0, 0.4), (100, 0, -0.1), (-4000, -10, 0.4)]
)
def test_the_lag_time_gives_the_start(cli, lag, scalar, start):
    stack(ORIGIN + 25 * K, 0.6 - start, cdp=K + 1, laga=lag, scalt=scalar)
    assert (
        psgpu.info("a.sgy")["start"] == start
        and not psgpu.info("a.sgy", header="laga=none")["start"]
    )
    assert "105-106" in cli("ps2pp a.sgy --gamma 2 -o b.sgy").err
    with segyio.open("b.sgy", ignore_geometry=True) as file:
        assert file.samples[file.trace[0].argmax()] == pytest.approx(400, abs=2)
    assert not word("b.sgy", 105).any()


@pytest.mark.parametrize(
    ("card", "time"),
    [
        ("DOMAIN: PP TIME", 0.6),
        ("PS STACK, REGISTERED TO PP-TIME", 0.6),
        ("P-S STACK IN PS TIME", 0.4),
        ("PS-TIME DOMAIN", 0.4),
        ("SOURCE DEPTH 6 M, IN DEPTH OF WATER 80 M. USED IN PP TIME MIGRATION", 0.4),
    ],
)
def test_ps2pp_follows_what_a_card_says(cli, card, time):
    set_cards(stack(ORIGIN + 25 * K, cdp=K + 1), {5: card})
    cli("ps2pp a.sgy --gamma 2 -o b.sgy")
    with segyio.open("b.sgy", ignore_geometry=True) as file:
        assert file.samples[file.trace[0].argmax()] == pytest.approx(1000 * time, abs=2)
    assert "PS TIME" not in " ".join(cards("b.sgy")).upper().replace("-", " ")


def test_each_mapping_leaves_one_domain_on_the_cards(cli):
    stack(ORIGIN + 25 * K, cdp=K + 1)
    Path("g.csv").write_text("t_ps,gamma0,depth\n0.6,2,400\n")
    for given, to, made in (("a", "pp", "b"), ("b", "depth", "c"), ("c", "ps", "d")):
        cli(f"ps2pp {given}.sgy --gamma g.csv --to {to} -o {made}.sgy")
        named = [card.partition(", in ")[2] for card in cards(f"{made}.sgy") if ", in " in card]
        assert [name.lower().split()[0] for name in named] == [to]
    with segyio.open("d.sgy", ignore_geometry=True) as file:
        assert file.samples[file.trace[0].argmax()] == pytest.approx(600, abs=2)
    assert "already in PP time" in cli("ps2pp b.sgy --gamma g.csv --from depth -o e.sgy").err
    with segyio.open("e.sgy", ignore_geometry=True) as file:
        assert file.samples[file.trace[0].argmax()] == pytest.approx(600, abs=2)


def test_the_closing_cards_displace_none_of_the_users(cli):
    set_cards(stack(ORIGIN + 25 * K, cdp=K + 1), {39: "CLIENT: NORTH", 40: "END EBCDIC"})
    cli("fxdecon a.sgy -o b.sgy")
    assert cards("b.sgy")[38:] == ["C39 SEG Y REV1", "C40 END TEXTUAL HEADER"]
    assert sum("CLIENT: NORTH" in card for card in cards("b.sgy")) == 1


def test_sorting_fold_domain_and_bin_positions_of_gathers(cli):
    def sorting(name):
        return struct.unpack_from(">2h", Path(name).read_bytes(), 3226)

    survey()
    cli("stack raw/ps.sgy --velocity raw/truth.csv --gathers --figures 0 -o s")
    tables = "--pp-velocity raw/truth.csv --velocity raw/truth.csv"
    cli(f"migrate raw/ps.sgy {tables} --bin 200 --to pp --gather-at 300,0 --figures 0 -o m")
    assert "in PS time" in cards("m/gathers.sgy")[0] and "in PP time" in cards("m/image.sgy")[0]
    assert 'to="pp"' not in " ".join(cards("m/gathers.sgy"))
    assert sorting("s/stack.sgy") == sorting("m/image.sgy") == (1, 4)
    assert sorting("raw/ps.sgy") == (37, 5)
    bins = word("s/gathers.sgy", 21)
    assert sorting("s/gathers.sgy") == (np.bincount(bins).max(), 2)
    assert word("s/gathers.sgy", 181) == pytest.approx(word("s/stack.sgy", 181)[bins - 1], abs=1)


def test_words_in_floats_are_written_whole_and_the_same_option_still_reads_them(cli):
    def as_float(values):
        return np.asarray(values, ">f4").view(">i4")

    x = 12.25 * (1 + np.arange(30))
    noise = np.random.default_rng(0).standard_normal((30, 100))
    write("a.sgy", noise, fldr=1, offset=as_float(x), sx=100, gx=as_float(100 + x))
    options = "--header offset=37:f4 --header gx=81:f4"
    cli(f"clean a.sgy {options} --steps amplitude --figures 0 -o out")
    for header in ((), options.split()[1::2]):
        assert psgpu.read_gather("out/cleaned.sgy", header=header).offsets == pytest.approx(x)


@pytest.mark.parametrize("has_coordinates", [True, False])
def test_horizons_keep_their_lines_and_skip_their_nulls(cli, has_coordinates):
    inline, crossline = np.indices((9, 9)).reshape(2, -1)
    points = (ORIGIN + 25 * (crossline + 1j * inline)) * has_coordinates
    words = {"iline": 100 + inline, "xline": 300 + crossline, "cdp": np.arange(81) + 1}
    stack(points, name="ps.sgy", **words), stack(points, 0.4 - inline / 80, "pp.sgy", **words)
    rows = [f"{100 + a} {300 + b} {400 - 12.5 * a} 600" for a in (0, 8) for b in (0, 8)]
    rows += ["104 304 -999.25 600", "104 305 350 1e30", "104 306 0 600"]
    Path("h.txt").write_text("\n".join(["inline crossline t_pp(ms) t_ps(ms)", *rows]))
    for stacks in ("", "pp.sgy ps.sgy"):
        assert "3 rows with a null" in cli(f"register {stacks} --horizons h.txt -o t --force").err
        ask = Session(View("t")).answer
        place = ask("overview", {})["keys"][-1]
        picks = ask("open", {"place": place})["saved"]
        ask("save", {"changes": [{"place": place, "revision": 0, "picks": picks}]})
        for name in ("picks", "edited"):
            cli(f"ps2pp ps.sgy --gamma t/{name}.csv --step 0.004 -o b.sgy --force")
            times = 0.004 * samples("b.sgy").argmax(axis=1)
            assert times[[0, 8, 72, 80]] == pytest.approx([0.4, 0.4, 0.3, 0.3], abs=0.003)
        Path("t/edits.json").unlink()
    assert len(set(table("t/picks.csv")["gather"])) >= 4
