"""Files as they are really delivered give what a clean one gives, or a message with the cause."""

import bz2
import gzip
import struct
from pathlib import Path

import numpy as np
import pytest
from files import ibm, table, write
from oracles import ricker
from surveys import DT, VP, line, record, reflect, volume

import psgpu

pytestmark = pytest.mark.filterwarnings("error::psgpu.DataWarning")
X = 50.0 * np.arange(1, 25)
PLACES = {"sx": 1000, "gx": 1000 + X, "offset": X}
RNG = np.random.default_rng(0)
Z, R, T = (
    (
        ricker(DT * np.arange(300) - np.hypot(t0, X / v)[:, None]) + RNG.normal(0, 0.02, (24, 300))
    ).astype("f4")
    for t0, v in ((0.4, 3000), (0.7, 2000), (0.9, 1800))
)
LINE = line(100 * np.arange(8), X)


@pytest.fixture(autouse=True)
def tables(cli):
    Path("v.csv").write_text(f"t_ps,v_ps,gamma_moveout,gamma0\n0.7,{VP / 2.4**0.5},2.4,2.4\n")
    Path("p.csv").write_text(f"t_pp,v_rms\n1,{VP}\n")


def three_components(name, interleaved, **words):
    order = np.arange(72).reshape(3, 24).T.ravel() if interleaved else np.arange(72)
    columns = {k: np.resize(v, 72)[order] for k, v in (PLACES | words).items()}
    return write(name, np.vstack([Z, R, T])[order], **columns)


def ps_line(late=0.0, ends=LINE, **words):
    record(
        "ps.sgy",
        *ends,
        [reflect(*LINE, 650, 2.4)[0] + late],
        280,
        fldr=LINE[0][:, 0] / 100 + 1,
        **words,
    )


def stacked(cli, more=""):
    err = cli(f"stack ps.sgy --velocity v.csv -o out --force --figures 0 {more}").err
    return volume("out/stack.sgy")[0], err


@pytest.mark.parametrize("interleaved", [True, False])
def test_unlabelled_components_are_never_summed(cli, refused, interleaved):
    three_components("a.sgy", interleaved)
    assert "3 traces at each position" in refused("scan a.sgy -o out")
    assert ("interleaved" if interleaved else "in blocks") in cli("info a.sgy").out
    for name, data in (("vertical", Z), ("radial", R), ("transverse", T)):
        assert np.array_equal(
            psgpu.read_gather("a.sgy", channels="z,r,t", component=name).data, data
        )
    assert len(psgpu.read_gather("a.sgy", channels="repeats").data) == 72
    assert "names 2 components" in refused("info a.sgy --channels h1,h2")


def test_a_position_that_lacks_a_channel_is_left_out():
    three_components("a.sgy", True)
    with pytest.warns(psgpu.DataWarning, match="2 at a position that lacks"):
        gather = psgpu.read_gather("a.sgy", traces="1:", channels="z,r,t", component="radial")
    assert np.array_equal(gather.data, R[1:])


def test_components_in_files_of_their_own_are_noticed():
    names = [write(f"{k}.sgy", data, **PLACES) for k, data in enumerate((Z, R, T))]
    with pytest.warns(psgpu.DataWarning, match="--channels"):
        psgpu.read_gather(names)


@pytest.mark.parametrize("labels", ["", "--channels z,h1,h2"])
@pytest.mark.parametrize("shots", [1, 2, 3])
def test_one_file_to_a_shot(cli, labels, shots):
    ids = np.repeat([1, 1, 1] if labels else [15, 14, 13], 24)
    for shot in range(shots):
        three_components(f"{shot}.sgy", True, trid=ids, sx=100 * shot, gx=100 * shot + X)
    files = " ".join(f"{shot}.sgy" for shot in range(shots))
    cli(f"rotate {files} {labels} --h1-azimuth 90 -o r --figures 0")
    assert psgpu.read_gather("r/radial.sgy").data == pytest.approx(np.tile(R, (shots, 1)), abs=1e-6)
    cli(f"scan {files} {labels} --component inline --pp same --vps 1500:2500:50 -o s --figures 0")
    assert table("s/pp_velocity.csv")["t_pp"] == pytest.approx([0.4] * shots, abs=0.004)


def test_the_wrong_component_is_named(cli, refused):
    for name, data, code in (("z", Z, 12), ("h1", R, 14), ("h2", T, 13)):
        write(name, data, trid=code, **PLACES)
    assert "vertical traces are being taken as PS" in cli("scan z -o a --figures 0 --vps 3000").err
    assert (
        "inline traces are being taken as PP"
        in cli("stack h1 --pp-velocity p.csv -o b --figures 0").err
    )
    assert "vertical" in refused("rotate z h1 --h1-azimuth 90 -o c")
    assert "swapped" in cli("rotate h2 h1 --h1-azimuth 90 -o c --figures 0").err


def test_one_id_that_is_not_seismic():
    with pytest.warns(psgpu.DataWarning, match="id 6"):
        assert np.array_equal(psgpu.read_gather(write("a", R, trid=6, **PLACES)).data, R)


@pytest.mark.parametrize("word", ["sstat", "gstat"])
def test_statics_waiting_in_the_headers(cli, word):
    ps_line()
    clean, _ = stacked(cli)
    ms = np.random.default_rng(1).integers(-20, 20, 192)
    ps_line(ms / 1000, **{word: -ms})
    assert "--header-statics" in stacked(cli)[1] and "99-102" in cli("info ps.sgy").err
    data, err = stacked(cli, "--header-statics add --gathers")
    assert np.abs(data - clean).max() < 0.02 and "warning" not in err
    assert "99-102" not in cli("info out/gathers.sgy").err
    ps_line(**{word: -ms}, tstat=-ms)
    assert np.array_equal(stacked(cli, "--header-statics add")[0], clean)


@pytest.mark.parametrize("null", [0, -9999, -999.25, 8500, 99999])
@pytest.mark.parametrize("stations", [[700], [600, 650, 700, 750, 800, 850]])
def test_null_elevations(cli, null, stations):
    ps_line(heights=(850, 850))
    clean, _ = stacked(cli)
    stations = stations[:1] if null == 8500 else stations
    ps_line(heights=(850, np.where(np.isin(LINE[1][:, 0], stations), null, 850)))
    data, err = stacked(cli)
    assert np.abs(data - clean).max() < 1e-4 and f"({stations[0]}, 0)" in err


def test_steep_ground_that_passes_sea_level_is_left_alone(cli):
    ps_line(heights=[np.rint(200 * np.sin(xy[:, 0] / 300)) for xy in LINE])
    assert "warning" not in stacked(cli)[1]


@pytest.mark.parametrize("wrong", [(0, 0), (5e5 + 700, 6.1e6)])
def test_a_stray_coordinate_stays_out_of_the_grid(cli, wrong):
    source, receiver = (xy + np.array([5e5, 6e6]) for xy in LINE)
    ps_line(ends=(source, receiver))
    clean, _ = stacked(cli)
    receiver[LINE[1][:, 0] == 700] = wrong
    ps_line(ends=(source, receiver))
    data, err = stacked(cli)
    assert data.shape == clean.shape and "1 receiver lie far outside" in err


@pytest.mark.parametrize("located", [True, False])
def test_unsigned_offsets_on_a_bent_split_spread(located):
    along = np.arange(-1000, 1001, 50) + 10.0
    data = ricker(DT * np.arange(300) - np.hypot(0.7, along / 2000)[:, None])
    east, north = 5000 + 0.8 * along, 0.6 * np.abs(along)
    places = {"sx": 5000, "gx": east, "gy": north} if located else {}
    write("a", data * np.sign(along)[:, None], offset=np.abs(along), **places)
    with pytest.warns(psgpu.DataWarning, match="sign flips"):
        gather = psgpu.read_gather("a")
    assert np.array_equal(gather.offsets, along) and np.allclose(gather.data, data)


def test_stuck_channels_and_bias():
    data = R + np.linspace(0.05, 3, 24)[:, None]
    data[3] = 7
    with pytest.warns(psgpu.DataWarning, match="1 stuck"):
        found = psgpu.read_gather(write("a", data, **PLACES)).data
    assert not found[3].any() and np.abs(np.delete(found - R, 3, 0)).max() < 0.01


def test_integers_with_a_weighting_factor():
    powers = RNG.integers(8, 14, 24)
    write("a", np.rint(R * 2.0 ** powers[:, None]), code=3, trwf=powers, **PLACES)
    assert psgpu.read_gather("a").data == pytest.approx(R, abs=0.003)


def whole(data=R, **options):
    return Path(write("a", data, **PLACES | options)).read_bytes()


def su_with_samples_swapped():
    rows = np.frombuffer(whole(su=True), np.uint8).reshape(24, -1)
    return np.hstack([rows[:, :240], R.astype("<f4").view(np.uint8)]).tobytes()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: whole(code=1, binary=[(3225, "h", 5)]), "IBM"),
        (su_with_samples_swapped, "byte order"),
        (lambda: whole() + bytes(352), "352 bytes of padding"),
        (lambda: whole() + bytes(2 * 1440), "padding"),
        (lambda: whole(su=True) + b" " * 30_000, "padding"),
        (lambda: whole(texts=["one", "two"], binary=[(3505, "h", 0)]), "2 uncounted"),
        (lambda: b"   1SY1.0RECORD".ljust(128) + whole(), "tape label"),
    ],
)
def test_what_can_be_read_right_is(make, cause):
    Path("b").write_bytes(make())
    with pytest.warns(psgpu.DataWarning, match=cause):
        assert psgpu.read_gather("b").data == pytest.approx(R, abs=1e-5)


def test_a_sample_count_that_has_wrapped():
    data = RNG.standard_normal((3, 70_000)).astype("f4")
    small = Path(write("a", data[:, :4464], offset=[1, 2, 3])).read_bytes()
    heads = [small[3600 + k * (240 + 4 * 4464) :][:240] for k in range(3)]
    Path("a").write_bytes(
        small[:3600]
        + b"".join(h + d.astype(">f4").tobytes() for h, d in zip(heads, data, strict=True))
    )
    with pytest.warns(psgpu.DataWarning, match="70,000"):
        assert np.array_equal(psgpu.read_gather("a").data, data)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: gzip.compress(whole()), "gzip"),
        (lambda: bz2.compress(whole()), "bzip2"),
        (lambda: b"PK\3\4" + gzip.compress(whole()), "zip"),
        (lambda: struct.pack("<4H", 0x3A55, 1, 4, 1) + bytes(5000), "SEG-2"),
        (lambda: bytes.fromhex("00018058") + bytes(5000), "SEG-D"),
    ],
)
def test_other_formats_are_named(refused, make, cause):
    Path("b").write_bytes(make())
    assert cause in refused("info b")


def test_header_words_that_hold_something_else():
    write("a", R, offset=ibm(X))
    with pytest.warns(psgpu.DataWarning, match="37:ibm"), pytest.raises(psgpu.InputError):
        psgpu.read_gather("a")
    assert np.array_equal(psgpu.read_gather("a", header="offset=37:ibm").offsets, X)
    write("a", R, offset=X, delrt=100, scalt=10)
    with pytest.warns(psgpu.DataWarning, match="215-216"):
        psgpu.read_gather("a")
    assert psgpu.read_gather("a", header="scalt=none").start == 0.1


def test_velocities_by_inline_and_crossline(cli, refused):
    middle = (LINE[0][:, 0] + LINE[1][:, 0]) / 2
    ps_line(iline=7, xline=100 + middle / 25)
    Path("xy").write_text("x,y,t_pp,v_rms\n250,0,1,2000\n1000,0,1,3000\n")
    Path("cards").write_text("VFUNC 7 110\n1000 2000\nVFUNC 7 140\n1000 3000\n")
    for name in ("xy", "cards"):
        cli(f"stack ps.sgy --pp-velocity {name} -o {name}.out --figures 0")
    assert np.abs(volume("xy.out/stack.sgy")[0] - volume("cards.out/stack.sgy")[0]).max() < 1e-3
    ps_line()
    assert "189 and 193" in refused("stack ps.sgy --pp-velocity cards -o out")


@pytest.mark.parametrize(
    "name",
    [
        "elastic/three_layer_radial.sgy",
        "obs/H1.segy",
        "field/cdp700.su",
        "land/refraction_line.sgy",
    ],
)
def test_ordinary_outside_files_give_no_warning(cli, outside, name):
    assert not cli("info", outside / name).err
