"""Geometry from SPS files, which are written here column by column."""

from pathlib import Path

import numpy as np
import pytest
import segyio
from files import write
from oracles import band_noise

import psgpu

NOISE = band_noise(np.random.default_rng(0), (90, 100), 0.004)
SPS = "--sps c.txt --sps a --sps b.xps"


def point(kind, line, number, x, y, revision):
    head = (
        f"{line:10.2f}{number:10.2f}  1{'':22}"
        if revision
        else f"{f'L{line}':16}{number:8}1{'':20}"
    )
    return f"{kind}{head}{x:9.1f}{y:10.1f}{100 + number % 7:6.1f}"


def relation(shot, channels, step, line, receivers, revision):
    (a, b), (first, last) = channels, receivers
    if revision:
        head = f"X{1:6}{shot:8}11{9:10.2f}{shot:10.2f}1"
        return f"{head}{a:5}{b:5}{step}{line:10.2f}{first:10.2f}{last:10.2f}1"
    return f"X{1:<6}{shot:4}11{'L9':16}{shot:8}1{a:4}{b:4}{step}{f'L{line}':16}{first:8}{last:8}1"


def survey(revision, step=1):
    """Two shots into two lines of five stations. The second line is counted backwards."""
    files = {
        "b.xps": [point("S", 9, shot, 500_000 + 40 * shot, 6_000_090, revision) for shot in (7, 8)],
        "c.txt": [
            point("R", n, k, 500_000 + 50 * (k - 101), 6_000_000 + 200 * n, revision)
            for n in (1, 2)
            for k in range(101, 108)
        ],
        "a": [
            relation(shot, (1 + 5 * step * n, 5 * step * (n + 1)), step, n + 1, ends, revision)
            for shot in (7, 8)
            for n, ends in enumerate([(101, 105), (106, 102)])
        ],
    }
    for name, lines in files.items():
        Path(name).write_bytes("\r\n".join(["H00 SPS", "H26 a comment", *lines, ""]).encode())
    channels = np.tile(np.arange(10 * step + 1), 2)
    write("d.sgy", NOISE[: len(channels)], fldr=np.repeat([7, 8], 10 * step + 1), tracf=channels)
    return 500_000 + 50 * np.tile([0, 1, 2, 3, 4, 5, 4, 3, 2, 1], 2), 6_000_200 + 200 * np.tile(
        np.repeat([0, 1], 5), 2
    )


@pytest.mark.parametrize("revision", [0, 1])
@pytest.mark.parametrize("step", [1, 3])
def test_traces_are_placed_and_outputs_say_where(cli, revision, step):
    x, y = survey(revision, step)
    options = "--channels z,h1,h2 --component inline" if step == 3 else ""
    err = cli(f"clean d.sgy {SPS} {options} -o out --steps amplitude --figures 0").err
    assert "2 that SPS does not place" in err
    with segyio.open("out/cleaned.sgy", ignore_geometry=True) as file:
        gx, gy, sx, channel = (file.attributes(byte)[:] for byte in (81, 85, 73, 13))
    assert np.array_equal(gx, 100 * x) and np.array_equal(gy, 100 * y)
    assert set(sx) == {50_028_000, 50_032_000} and channel[0] == 1 + step // 3
    gather = psgpu.read_gather("out/cleaned.sgy")
    assert np.abs(gather.offsets) == pytest.approx(np.hypot(x - sx / 100, y - 6_000_090), abs=0.01)
    assert gather.receiver[0, 2] == 103


@pytest.mark.parametrize(
    ("name", "right", "wrong", "message"),
    [
        ("c.txt", "500050.0", "5000x0.0", "c.txt, line 4: its easting is '5000x0.0'"),
        ("c.txt", "102.00", "101.00", "c.txt, line 4: line 3 puts this point elsewhere"),
        ("a", "105.001", "107.001", "a, line 3: it has 5 channels for the 7 receivers"),
        ("a", "\nX", "\nQ", "a, line 3: it starts with 'Q'"),
        ("b.xps", "S      9.00", "S      3.00", "a, line 3: it names a source that"),
        ("a", "    6   101", "    5    91", "a, line 4: an earlier relation"),
    ],
)
def test_bad_sps_names_the_file_the_line_and_the_cause(refused, name, right, wrong, message):
    survey(1)
    Path(name).write_text(Path(name).read_text().replace(right, wrong))
    assert message in refused(f"fold d.sgy {SPS} -o out")


def test_a_missing_file_and_another_survey(refused):
    survey(0)
    assert "no relation (X) records" in refused("info d.sgy --sps c.txt --sps b.xps")
    write("d.sgy", NOISE[:5], fldr=3, tracf=np.arange(5))
    assert "places none of the traces" in refused(f"info d.sgy {SPS}")


def test_synth_writes_sps_that_place_its_traces(cli):
    for name, more in (("a", ""), ("b", "--sps")):
        cli(
            f"synth -o {name} --area 800,700 --offsets 0:600:25 --relief 40 --azimuth 20 --length "
            f"0.2 {more}"
        )
    plain = psgpu.read_gather("a/pp.sgy")
    placed = psgpu.read_gather("b/pp.sgy", sps=list(Path("b").glob("survey.*")))
    assert placed.receiver == pytest.approx(plain.receiver, abs=0.06)
    assert placed.source == pytest.approx(plain.source, abs=0.06)


def test_the_poland_shot(outside):
    sps = [outside / f"land/Line_001.{kind}" for kind in ("XPS", "SPS", "RPS")]
    facts = psgpu.info(outside / "land/poland_shot_231.sgy", sps=sps)
    assert facts["traces"] == 282
    assert (facts["offset_min"], facts["offset_max"]) == pytest.approx((85.9, 3518.5), abs=0.06)


def edit(change, names=("a", "b.xps", "c.txt")):
    for name in names:
        lines = Path(name).read_text().splitlines()
        Path(name).write_text("\n".join(filter(None, map(change, lines))))


def placed(**options):
    """The x of each placed trace's source and receiver, and the receiver's y."""
    gather = psgpu.read_gather("d.sgy", sps=["a", "b.xps", "c.txt"], **options)
    return np.array([gather.source[:, 0], *gather.receiver[:, :2].T])


@pytest.mark.filterwarnings("ignore::psgpu.DataWarning")
class TestOtherForms:
    @pytest.fixture
    def plain(self, cli):
        survey(1)
        return placed()

    @pytest.mark.parametrize("stated", ["", "SPS 2.1;", "SPS V2.1", "SPS001;"])
    @pytest.mark.parametrize("spare", ["  ", " 0", "00"])
    @pytest.mark.parametrize("lead", ["", " "])
    def test_revision_spare_columns_and_a_leading_blank(self, plain, stated, spare, lead):
        edit(lambda s: s[:21] + spare + s[23:] if s[0] in "SR" else s)
        edit(lambda s: lead + s.replace("H00 SPS", f"H00 SPS format version num.     {stated}"))
        assert np.array_equal(placed(), plain)

    def test_revision_0_that_looks_later_goes_by_its_record(self, cli):
        survey(0)
        plain = placed()
        edit(lambda s: s.replace("H00 SPS", "H00 SPS format version num.     SPS001,08OCT1990;"))
        edit(
            lambda s: (
                s[0] + f"{s[2]:>10}{'':6}{s[17:25].strip():<8}" + s[25:] if s[0] in "SR" else s
            )
        )
        edit(lambda s: s.replace("L", " "), ["a"])
        assert np.array_equal(placed(), plain)

    @pytest.mark.parametrize(
        ("record", "units", "metres"),
        [
            ("H20 Description of grid units   US survey feet", None, 1200 / 3937),
            ("H200Description of grid units   ftUS;", None, 1200 / 3937),
            ("H20 Description of grid units   FT", None, 0.3048),
            ("H201Factor to metre             0.9144;", None, 0.9144),
            ("H201 Factor to meter            1.00000000;", None, 1),
            ("H20 Description of grid units   Metres", None, 1),
            ("H26 Coordinates are in feet", None, 0.3048),
            ("H26 Group interval 110 feet", None, 1),
            ("H26 none", "ft", 0.3048),
            ("H20 Description of grid units   Feet", "m", 1),
        ],
    )
    def test_units(self, plain, record, units, metres):
        edit(lambda s: record if s.startswith("H26") else s, ["c.txt"])
        assert placed(units=units) == pytest.approx(metres * plain, abs=0.01)

    def test_units_that_disagree(self, plain, refused):
        edit(lambda s: "H20 units  Feet\nH201Factor to metre  1.0" if s.startswith("H26") else s)
        assert "--units" in refused(f"info d.sgy {SPS}")

    def test_record_numbers_that_start_again(self, plain, refused):
        edit(lambda s: s.replace("X     1       8", "X     2       7"), ["a"])
        for name in ("1.sgy", "2.sgy"):
            write(name, NOISE[:11], fldr=7, tracf=np.arange(11))
        gather = psgpu.read_gather(["1.sgy", "2.sgy"], sps=["a", "b.xps", "c.txt"])
        assert np.array_equal(gather.source[:, 0], plain[0])
        assert "used again, as on a new tape" in refused(f"info 2.sgy {SPS}")
        write("2.sgy", NOISE[:11], fldr=7, tracf=np.arange(11), trid=13)
        assert "used again" in refused(f"info 1.sgy 2.sgy {SPS}")

    @pytest.mark.parametrize("step", [1, 3])
    @pytest.mark.parametrize("gone", [(103,), (101,), (102, 104), (102, 103, 104)])
    def test_missing_stations_are_named_and_keep_their_channels(self, cli, step, gone):
        survey(1, step)
        edit(lambda s: s.replace("    1   153", "    1   151"), ["a"])  # three channels a station
        plain = placed(channels="repeats")
        edit(lambda s: "" if s[:11] == "R      1.00" and float(s[11:21]) in gone else s, ["c.txt"])
        is_gone = np.isin(plain[1], 500_000 + 50 * (np.array(gone) - 101)) & (plain[2] == 6_000_200)
        with pytest.warns(psgpu.DataWarning, match=f"receiver {gone[-1]} of line 1"):
            assert np.array_equal(placed(channels="repeats"), plain[:, ~is_gone])

    def test_a_missing_line_does_not_take_the_line_that_it_is_interleaved_with(self, plain):
        edit(
            lambda s: s.replace("    1    51", "    1    92").replace("    6   101", "    2   102"),
            ["a"],
        )
        edit(lambda s: "" if s.startswith("R      2.00") else s, ["c.txt"])
        assert np.array_equal(placed(), plain[:, plain[2] == 6_000_200])
