import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import segyio
from files import write
from hypothesis import given
from hypothesis import strategies as st
from oracles import ricker

from psgpu import DataWarning, InputError
from psgpu._io.traces import Traces
from psgpu._options.reading import Reading
from psgpu._options.scan import Grouping
from psgpu._survey.gathers import group
from psgpu._survey.reader import GatherReader

pytestmark = pytest.mark.filterwarnings("error::psgpu.DataWarning")
DATA = np.random.default_rng(0).integers(-120, 120, (12, 50)).astype(float)
OFFSETS = 100 * np.arange(1, 13)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "Line7.DAT"


def read(path, **options):
    traces = Traces([path], Reading(**options))
    gather = GatherReader(traces).read(None, traces.left_out)
    traces.warn_left_out()
    return gather


def assert_clean(gather, data=DATA):
    assert np.array_equal(gather.data, data) and gather.dt == 0.004
    assert gather.offsets == pytest.approx(OFFSETS)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [1, 2, 3, 5, 6, 8, "su"])
def test_every_format_and_byte_order(path, order, code):
    form = {"su": True} if code == "su" else {"code": code}
    assert_clean(read(write(path, DATA, order=order, offset=OFFSETS, **form)))


@pytest.mark.parametrize("order", "<>")
def test_su_whose_sample_count_reads_the_same_both_ways(path, order):
    data = np.random.default_rng(1).standard_normal((12, 1028)).astype(np.float32)
    assert_clean(read(write(path, data, order=order, su=True, offset=OFFSETS)), data)


def test_mislabelled_and_unnormalised_ibm(path):
    data = np.random.default_rng(1).standard_normal((12, 50)).astype(np.float32)
    write(path, data, offset=OFFSETS, binary=[(3225, "h", 1)])
    with pytest.warns(DataWarning, match="--format ieee"):
        read(path)
    assert_clean(read(path, format="ieee"), data)
    write(path, np.full((12, 50), 0x42010000), code=2, offset=OFFSETS, binary=[(3225, "h", 1)])
    assert_clean(read(path, format="ibm"), np.ones((12, 50)))


@pytest.mark.parametrize(
    "oddity",
    [
        {"trace_dt": 0},
        {"ns": 0},
        {"binary": [(3217, "H", 0)]},
        {"binary": [(3221, "H", 0)]},
        {"binary": [(3505, "h", 777)]},
        {"texts": ["one", "two"]},
        {"texts": ["one", "((SEG: EndText))"], "binary": [(3505, "h", -1)]},
        {"scalt": 4321},
    ],
)
def test_ordinary_oddities_change_nothing(path, oddity):
    assert_clean(read(write(path, DATA, offset=OFFSETS, **oddity)))


@pytest.mark.parametrize("wrong", [{"dt": 0}, {"trace_dt": 2000}])
def test_an_unknown_sample_interval_is_asked_for(path, wrong):
    write(path, DATA, offset=OFFSETS, **wrong)
    with pytest.raises(InputError, match=r"Line7.*--dt"):
        read(path)
    assert_clean(read(path, dt=0.004))


def test_counts_above_32767_are_unsigned(path):
    gather = read(write(path, np.ones((2, 40_000)), dt=0.05, offset=[1, 2]))
    assert gather.data.shape == (2, 40_000) and gather.dt == 0.05


# 160 samples make traces exactly twice as long, so the file's size fits that count too.
@pytest.mark.parametrize("wrong", [{"ns": 77}, *({"binary": [(3221, "H", n)]} for n in (77, 160))])
def test_disagreeing_sample_counts(path, wrong):
    with pytest.warns(DataWarning, match="reading 50"):
        assert_clean(read(write(path, DATA, offset=OFFSETS, **wrong)))


@pytest.mark.parametrize(("su", "size"), [(False, 8880), (True, 5280)])
def test_truncated(path, su, size):
    path.write_bytes(write(path, DATA, su=su).read_bytes()[:-10])
    with pytest.raises(InputError, match=f"truncated.*{size:,} bytes.*has {size - 10:,}"):
        read(path)


@pytest.mark.parametrize(("content", "cause"), [(b"", "empty"), (b"Dear Jo,\n" * 999, "8,991")])
def test_not_seismic(path, content, cause):
    path.write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read(path)


@given(
    st.lists(st.tuples(st.integers(3200, 4400), st.integers(0, 255)), max_size=80), st.integers()
)
def test_damage_never_gives_a_traceback(tmp_path, damage, seed):
    path = write(tmp_path / "damaged", DATA, offset=OFFSETS)
    raw = bytearray(path.read_bytes())
    for at, value in damage:
        raw[at] = value
    path.write_bytes(raw[: len(raw) - (seed % 9000 if seed % 3 == 0 else 0)])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        try:
            assert np.isfinite(read(path).data).all()
        except InputError as error:
            assert "damaged" in str(error)


def test_offsets_from_coordinates_with_scalars_that_vary(path):
    scalars = np.tile([-100, 0, 10], 4)
    per_metre = np.tile([100, 1, 0.1], 4)
    east, north = 5000 + 0.6 * OFFSETS, 0.8 * OFFSETS
    words = {"sx": 5000 * per_metre, "gx": east * per_metre, "gy": north * per_metre}
    assert_clean(read(write(path, DATA, scalco=scalars, **words)))


def test_feet(path):
    write(path, DATA, offset=OFFSETS, binary=[(3255, "h", 2)])
    assert read(path).offsets == pytest.approx(0.3048 * OFFSETS)
    assert_clean(read(path, units="m"))


def test_angular_coordinates(path):
    write(path, DATA, offset=OFFSETS, counit=2, sx=360_000, gx=360_000 + np.arange(12))
    with pytest.warns(DataWarning, match="angles"):
        assert_clean(read(path))
    with pytest.raises(InputError, match="angles"):
        group(Traces([path], Reading()), Grouping(gather_by="acp"))


def test_missing_offsets(path):
    write(path, DATA, spare=OFFSETS)
    with pytest.raises(InputError, match="--offsets FIRST:STEP"):
        read(path)
    assert_clean(read(path, offsets=(100, 100)))
    assert_clean(read(path, header=("offset=233",)))


def test_delays_that_vary_by_trace(path):
    starts = np.array([-0.02, 0.0, 0.0133, 0.1])
    data = ricker(starts[:, None] + 0.004 * np.arange(100) - 0.25)
    gather = read(
        write(
            path, data, offset=OFFSETS[:4], delrt=1e4 * starts, scalt=-10, binary=[(3501, "H", 256)]
        )
    )
    assert gather.start == -0.02
    assert np.abs(gather.data - ricker(gather.times - 0.25)).max() < 2e-3


def test_bad_traces_are_left_out_and_counted(path):
    data = DATA.copy()
    data[2], data[3, 5], data[4, 5], data[5] = 0, np.nan, np.inf, 1e6 * data[5]
    write(path, data, offset=OFFSETS, trid=[2, 6] + [1] * 10)
    counts = r"6 traces .*1 auxiliary, 1 dead, 2 NaN or infinite, 1 all-zero, 1 wild"
    with pytest.warns(DataWarning, match=counts):
        gather = read(path)
    assert np.array_equal(gather.data[gather.data.any(axis=1)], DATA[6:])


def test_components_are_never_mixed(path):
    write(path, np.repeat(DATA, 2, axis=0) * np.tile([[-1], [1]], (12, 1)),
          offset=np.repeat(OFFSETS, 2), trid=[12, 17] * 12)  # fmt: skip
    with pytest.raises(InputError, match=r"vertical, radial.*--component"):
        read(path)
    assert_clean(read(path, component="radial"))
    assert_clean(read(path, component="12"), -DATA)


@pytest.mark.parametrize("signed", ["offset", "gx"])
def test_a_sign_that_flips_across_the_source(path, signed):
    offsets = np.arange(-1000, 1001, 50) + 10
    statics = np.random.default_rng(0).uniform(-0.02, 0.02, (41, 1))
    data = ricker(0.004 * np.arange(300) - np.hypot(0.7, offsets / 2000)[:, None] - statics)
    assert np.allclose(read(write(path, data, **{signed: offsets})).data, data)
    write(path, data * np.sign(offsets)[:, None], **{signed: offsets})
    with pytest.warns(DataWarning, match="--polarity keep"):
        assert np.allclose(read(path).data, data)
    assert read(path, polarity="keep").data[0].min() < -0.9


def test_gathers_come_from_headers_in_any_order(path):
    shot, station = np.divmod(np.random.default_rng(0).permutation(200), 20)
    sx, gx = 60.0 * shot, 60.0 * (shot + station)
    write(path, np.ones((200, 9)), fldr=shot + 7, cdp=(sx + gx) / 60 + 1, sx=sx, gx=gx)
    traces = Traces([path], Reading())
    sorting = group(traces, Grouping())
    shots = sorting.members
    assert sorting.by == "shot"
    assert [(m.number, m.x, len(m.rows)) for m in shots] == [(7 + n, 60 * n, 20) for n in range(10)]
    for member in group(traces, Grouping(gather_by="cdp")).members:
        assert (sx + gx)[member.rows] / 2 == pytest.approx(member.x)
    bins = group(traces, Grouping(gather_by="acp")).members
    assert np.diff([member.x for member in bins]) == pytest.approx(40)
    assert sum(len(member.rows) for member in bins) == 200
    for member in bins:
        assert np.abs((sx + 2 * gx)[member.rows] / 3 - member.x).max() <= 20 + 1e-9


def test_one_cdps_supergather_is_not_split_by_shot(path):
    write(path, np.ones((60, 9)), cdp=700, fldr=np.arange(60) % 5, offset=25 * np.arange(60))
    assert group(Traces([path], Reading()), Grouping()).by == "file"


@pytest.mark.parametrize("name", ["f3", "f3-lsb", "Format1msb", "Format5lsb"])
def test_outside_formats_match_segyio(outside, name):
    with segyio.open(outside / "formats/f3.sgy", ignore_geometry=True) as file:
        expected = file.trace.raw[:]
    with pytest.warns(DataWarning, match="462"):
        traces = Traces([outside / f"formats/{name}.sgy"], Reading())
    assert np.array_equal(traces.read(np.arange(414)), expected)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("formats/stanzas-known-count.sgy", {"traces": 6}),
        ("formats/stanzas-unknown-count.sgy", {"traces": 6}),
        ("formats/multi-text.sgy", {"traces": 1, "offset_max": None}),
        ("formats/delay-scalar.sgy", {"start": 1.0}),
        ("formats/rotated-small-rev2.sgy", {"traces": 25, "samples": 50}),
        ("formats/trace-header-extension1.sgy", {"traces": 6, "samples": 4}),
        ("formats/small.su --dt 0.004", {"traces": 25, "endian": "big"}),
        ("formats/small-lsb.su --dt 0.004", {"traces": 25, "endian": "little"}),
        ("obs/Z.segy", {"traces": 176, "dt": 0.005, "offset_max": 4806, "format": "ibm"}),
        ("reflectivity/gatherZR.su --traces 48: --offsets 0:25", {"offset_max": 1175}),
        ("field/cdp700.su", {"traces": 24, "offset_min": 153}),
    ],
)
def test_info_on_outside_files(cli, outside, name, expected):
    file, *options = name.split()
    facts = json.loads(cli("info --json", outside / file, *options).out)
    assert {key: facts[key] for key in expected} == expected


def test_info_in_words(cli):
    write(Path("a\x1b[31m.sgy"), DATA)
    printed = cli("info", "a\x1b[31m.sgy")
    assert "offset_max      unknown" in printed.out and "--offsets" in printed.err
    assert "\x1b" not in printed.out + printed.err
