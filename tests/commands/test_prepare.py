"""rotate, fold, statics, supergathers and conditioning."""

import json
from pathlib import Path

import numpy as np
import pytest
import segyio
from files import table, write
from raw import ground_roll
from surveys import DT, VP, line, patch, record, reflect, volume

from psgpu._core.axes import TimeAxis
from psgpu._methods.signal.conditioning import condition
from psgpu._methods.signal.smoothing import smooth_laterally
from psgpu._methods.statics import delays as lag_problems
from psgpu._options.reading import Conditioning

STATIONS, LINES = np.arange(0, 901, 100), np.arange(0, 901, 300)
PATCH = patch((STATIONS + 50, LINES + 50), (LINES, STATIONS), 1100)


def summary(folder):
    return json.loads(Path(folder, "run.json").read_text())["summary"]


def samples(path):
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:]


def horizontals(h1_azimuth, noise=0.1, h2_sign=1, order=slice(None)):
    """H2's traces come in `order`. Returns the radial without noise."""
    times = np.array([reflect(*PATCH, depth, 2)[0] for depth in (500, 800)])
    theta = np.arctan2(*(PATCH[1] - PATCH[0]).T) - np.radians(h1_azimuth)
    spare = np.arange(len(theta))
    record("h1.sgy", *PATCH, times, 300, np.cos(theta), noise, trid=14, spare=spare)
    gains = (h2_sign * np.sin(theta))[order]
    record("h2.sgy", *(xy[order] for xy in PATCH), times[:, order], 300, gains, noise, trid=13)
    return samples(record("true.sgy", *PATCH, times, 300))


@pytest.mark.parametrize("mixed", [False, True])
def test_auto_finds_h1_and_leaves_only_noise_on_the_transverse(cli, mixed):
    radial = horizontals(18, 0.2, order=np.random.default_rng(0).permutation(len(PATCH[0])))
    if mixed:
        Path("both.sgy").write_bytes(
            Path("h2.sgy").read_bytes() + Path("h1.sgy").read_bytes()[3600:]
        )
    printed = cli(f"rotate {'both.sgy' if mixed else 'h1.sgy h2.sgy'} --h1-azimuth auto -o out")
    assert summary("out")["h1_azimuth"] == pytest.approx(18, abs=1) and "180" in printed.out
    assert "flagged" not in printed.err
    shares = [
        (samples(f"out/{c}.sgy") * radial).sum() / (radial**2).sum()
        for c in ("radial", "transverse")
    ]
    assert shares == pytest.approx([1, 0], abs=0.015)
    with (
        segyio.open("h1.sgy", ignore_geometry=True) as old,
        segyio.open("out/radial.sgy", ignore_geometry=True) as new,
    ):
        assert {**old.header[9], 1: 10, 29: 17} == dict(new.header[9])
        assert new.attributes(233)[9] == 9


def test_the_transverse_has_the_published_sign(cli):
    write("h1.sgy", [[1.0, 0]] * 2, offset=[5, -5])
    write("h2.sgy", [[0, 1.0]] * 2, offset=[5, -5])
    cli("rotate h1.sgy h2.sgy --h1-azimuth -30 -o out --figures 0")
    cos, sin = np.sqrt(0.75), 0.5
    assert np.allclose(samples("out/radial.sgy"), [[cos, sin], [-cos, -sin]])
    assert np.allclose(samples("out/transverse.sgy"), [[sin, -cos], [-sin, cos]])


def test_bad_receivers_are_flagged_and_corrected(cli):
    def at(x, y):
        return (PATCH[1] == (x, y)).all(axis=1)

    radial = horizontals(18 + 180 * at(300, 400) + 35 * at(600, 200), h2_sign=1 - 2 * at(300, 700))
    printed = cli("rotate h1.sgy h2.sgy --h1-azimuth auto --per-receiver -o out --figures 0")
    found = table("out/orientation.csv")
    flagged = {
        (x, y): f for x, y, f in zip(found["x"], found["y"], found["flag"], strict=True) if f
    }
    assert flagged == {(300, 400): "reversed", (600, 200): "misoriented", (300, 700): "mirrored"}
    assert "(300, 400)" in printed.err
    shares = (samples("out/radial.sgy") * radial).sum(axis=1) / (radial**2).sum(axis=1)
    assert shares[~at(300, 700)] == pytest.approx(1, abs=0.3)


def test_ground_roll_reverses_no_receiver_and_hides_none_that_is(cli):
    survey = line(np.arange(0, 1200, 60), np.arange(-790, 800, 20))
    x, offsets = survey[1][:, 0], (survey[1] - survey[0])[:, 0]
    times = [reflect(*survey, depth, 2)[0] + 0.012 * np.sin(x**2) for depth in (500, 800, 1100)]
    radial = samples(record("true.sgy", *survey, times, 400, noise=0.1))
    roll = ground_roll(np.abs(offsets), 300, 500, q=100)[:, :400]
    planted = [110, 430, 450, 470, 490, 990]
    along = (radial + 30 * roll * radial.std() / roll.std()) * (
        np.sign(offsets) * np.where(np.isin(x, planted), -1, 1)
    )[:, None]
    for name, part in (("h1", 0.6), ("h2", 0.8)):
        write(f"{name}.sgy", part * along, sx=survey[0][:, 0], gx=x)
    cli("rotate h1.sgy h2.sgy --h1-azimuth auto -o out --figures 0")
    found = table("out/orientation.csv")
    assert found["x"][found["flag"] == "reversed"].tolist() == planted


def test_geophones_that_point_anywhere(cli):
    azimuths = np.random.default_rng(0).uniform(0, 360, (10, 10))[*(PATCH[1].T // 100).astype(int)]
    radial = horizontals(azimuths)
    cli("rotate h1.sgy h2.sgy --h1-azimuth auto --per-receiver -o out --figures 0")
    shares = (samples("out/radial.sgy") * radial).sum(axis=1) / (radial**2).sum(axis=1)
    assert shares * np.sign(shares[0]) == pytest.approx(1, abs=0.3)


def test_traces_without_a_partner_are_counted_and_named(cli):
    horizontals(18, order=slice(2, None))
    messages = cli("rotate h1.sgy h2.sgy --h1-azimuth 18 -o out --figures 0").err
    assert "h1.sgy: 2 traces with no partner" in messages and "receiver (300, 0)" in messages
    assert len(samples("out/radial.sgy")) == len(PATCH[0]) - 2


def test_the_ocean_bottom_gather(cli, outside):
    printed = cli(
        "rotate --h1-azimuth auto -o out", outside / "obs/H1.segy", outside / "obs/H2.segy"
    )
    assert -24 <= -summary("out")["h1_azimuth"] <= -12 and "theta" in printed.out


def test_acp_fold_on_bigstones_layout(cli):
    stations = np.arange(0, 2521, 60)
    survey = patch(
        (stations + 30, stations[::7] + 30), (stations[::6], stations), 1500, 10, (4e5, 6e6)
    )
    record("ps.sgy", *survey, [np.zeros(len(survey[0]))], 4)
    contrasts = []
    for size in (30, 40):
        assert (
            "is 40 m" in cli(f"fold ps.sgy --bin {size} -o out --force --figures {size // 40}").out
        )
        found = table("out/fold.csv")
        assert found["acp"].sum() == found["midpoint"].sum() == len(survey[0])
        middle = np.hypot(*(np.c_[found["x"], found["y"]] - survey[1].mean(axis=0)).T) < 400
        contrasts.append(found["acp"][middle].std() / found["acp"][middle].mean())
    assert contrasts[0] > 0.4 and contrasts[1] < 0.2


def statics_line(noise):
    survey = line(np.arange(0, 6001, 100), np.arange(-1200, 1201, 50))
    stations, which = np.unique(survey[1][:, 0], return_inverse=True)
    delays = np.random.default_rng(1).uniform(-0.04, 0.04, len(stations))
    points = (survey[0] + 2 * survey[1])[:, 0] / 3
    dome = 30 * np.exp(-(((points - 3000) / 1200) ** 2))
    shot_ms = np.rint(8 * np.sin(survey[0][:, 0]))
    times = [reflect(*survey, z - dome, 2)[0] + delays[which] + shot_ms / 1000 for z in (800, 1300)]
    record("ps.sgy", *survey, times, 450, noise=noise, sstat=-shot_ms)
    Path("v.csv").write_text(f"t_ps,v_ps,gamma_moveout\n1,{VP / 2**0.5},2\n")
    return stations, delays


def test_receiver_statics_and_an_anticline(cli):
    stations, delays = statics_line(0.4)
    cli("statics ps.sgy --velocity v.csv -o statics")
    found = table("statics/receivers.csv")
    assert found["x"] == pytest.approx(stations)
    error = found["delay"] - delays
    assert np.abs(error).max() < 0.012  # a skipped cycle is 40 ms
    waves = np.cos(np.outer(stations - stations[0], np.arange(7) * np.pi / np.ptp(stations)))
    short = (
        error - waves @ np.linalg.lstsq(waves, error)[0]
    )  # those waves are longer than the spread
    assert short.std() < 0.002
    cli("stack ps.sgy --velocity v.csv --statics statics -o out --figures 0")
    (data,), (x,), _ = volume("out/stack.sgy")
    inner = (x > 0) & (x < 6000)
    expected = (800 - 30 * np.exp(-(((x - 3000) / 1200) ** 2))) * 3 / VP
    assert (DT * (150 + data[:, 150:260].argmax(axis=1)))[inner] == pytest.approx(
        expected[inner], abs=0.008
    )
    assert data[inner, 150:].max(axis=1).mean() > 0.9


def test_delays_that_weaken_the_stack_are_not_delivered(cli, monkeypatch):
    survey = line(np.arange(0, 1501, 100), np.arange(-600, 601, 50))
    record("ps.sgy", *survey, [reflect(*survey, 900, 2)[0]], 300, noise=0.1, sstat=-1)
    Path("v.csv").write_text(f"t_ps,v_ps,gamma_moveout\n1,{VP / 2**0.5},2\n")

    def wrong(lags, weights, terms, *rest):
        return [0.01 * np.sin(np.arange(len(now))) for _, now, _ in terms]

    monkeypatch.setattr(lag_problems, "surface_consistent", wrong)
    assert "do not strengthen" in cli("statics ps.sgy --velocity v.csv -o out --figures 0").err
    assert summary("out")["stack_power"] < 0.8 and not table("out/receivers.csv")["delay"].any()
    assert table("out/shots.csv")["delay"] == pytest.approx(0.001)  # the headers'


def test_receivers_with_no_signal_get_no_delay(cli):
    survey = line(np.arange(0, 1501, 100), np.arange(-600, 601, 50))
    silent = np.isin(survey[1][:, 0], (300, 350, 1100))
    record("ps.sgy", *survey, [reflect(*survey, 900, 2)[0]], 300, [~silent], noise=0.1)
    Path("v.csv").write_text(f"t_ps,v_ps,gamma_moveout\n1,{VP / 2**0.5},2\n")
    assert "doubtful" in cli("statics ps.sgy --velocity v.csv -o statics --figures 0").err
    found = table("statics/receivers.csv")
    assert np.abs(found["delay"]).max() < 0.005
    assert set(found["flag"][np.isin(found["x"], (300, 350, 1100))]) == {"doubtful"}


def test_elevation_statics_are_not_counted_twice(cli):
    survey = line(np.arange(0, 2001, 100), np.arange(-600, 601, 50))
    heights = [30 * np.sin(xy[:, 0] / 300) for xy in survey]
    record("ps.sgy", *survey, [reflect(*survey, 900, 2, heights)[0]], 300, heights=heights)
    Path("v.csv").write_text(f"t_ps,v_ps,gamma_moveout\n1,{VP / 2**0.5},2\n")
    cli("statics ps.sgy --velocity v.csv --datum 0 -o statics --figures 0")
    found = table("statics/receivers.csv")
    assert found["delay"] == pytest.approx(30 * np.sin(found["x"] / 300) / 1500, abs=0.002)
    for surface in ("--datum 0", "--no-elevations"):
        cli(f"stack ps.sgy --velocity v.csv --statics statics {surface} -o out --force --figures 0")
        assert volume("out/stack.sgy")[0][0, 15:-15, 225] == pytest.approx(1, abs=0.05)


def test_receivers_missing_from_a_statics_table_are_named(cli):
    stations, delays = statics_line(0)
    rows = [f"{x},0,{delay}" for x, delay in zip(stations[2:], delays[2:], strict=True)]
    Path("r.csv").write_text("\n".join(["x,y,delay", *rows]))
    messages = cli("stack ps.sgy --velocity v.csv --statics r.csv -o out --figures 0").err
    assert "lacks 2 receivers" in messages and "(-1150, 0)" in messages


def test_supergathers_and_sectors(cli):
    record("ps.sgy", *PATCH, [reflect(*PATCH, 600, 2.4)[0]], 280, noise=0.02)
    cli(
        "scan ps.sgy --bin 100 --every 400 --supergather 3x3 --sectors 2 "
        "--vps 1000:3000:50 -o out --figures 0"
    )
    picks, smooth = table("out/picks.csv"), table("out/volume.csv")
    assert set(picks["azimuth"]) == {45, 135} and np.diff(np.unique(picks["x"])) == pytest.approx(
        400
    )
    assert len(set(zip(smooth["x"], smooth["y"], strict=True))) == len(set(picks["gather"] // 100))
    assert (np.abs(smooth["gamma0"] - 2.4) < 3 * smooth["gamma0_sigma"]).all()
    assert smooth["v_ps"] == pytest.approx(VP / 2.4**0.5, rel=0.01)


def test_smoothing_keeps_a_gradient_and_drops_outliers():
    xy = 500.0 * np.indices((7, 7)).reshape(2, -1).T
    plane = 2 + 1e-4 * xy[:, :1]
    values, sigma = plane.copy(), np.full_like(plane, 0.02)
    values[[0, 24]], sigma[24] = 4, 1e-4  # wrong, and one of them sure of itself
    values[10], sigma[10] = values[10] + 0.5, 0.5  # wrong, and honest
    assert smooth_laterally(xy, values, sigma**-2, 500)[0] == pytest.approx(plane, abs=0.01)


def conditioned(trace, **options):
    axis = TimeAxis(0.0, 0.002, len(trace))
    return condition(np.float32([trace]), np.array([-1000.0]), axis, Conditioning(**options))[0]


def test_conditioning():
    times = 0.002 * np.arange(1500)
    low, middle, high = np.sin(2 * np.pi * np.outer([3, 25, 90], times))
    inner = slice(400, -400)
    assert conditioned(low + middle + high, bandpass=(5, 10, 50, 70))[inner] == pytest.approx(
        middle[inner], abs=0.01
    )
    assert conditioned(middle, gain=2)[1:] == pytest.approx((middle * times**2)[1:], abs=1e-5)
    assert conditioned(middle * np.exp(-times), agc=0.2)[inner] == pytest.approx(
        2**0.5 * middle[inner], abs=0.05
    )
    assert conditioned(1e-20 * middle, balance=True) == pytest.approx(2**0.5 * middle, abs=1e-4)
    muted = conditioned(1 + 0 * times, top_mute=(0.1, 2000))
    assert not muted[times < 0.6].any() and (muted[times > 0.641] == 1).all()


def test_a_band_pass_finds_an_event_under_hum(cli):
    survey = line([0], np.arange(25, 1201, 25))
    data = samples(record("ps.sgy", *survey, [reflect(*survey, 800, 2)[0]], 300))
    phases = np.random.default_rng(0).uniform(0, 7, (48, 1))
    write(
        "ps.sgy",
        data + 10 * np.sin(2 * np.pi * 100 * DT * np.arange(300) + phases),
        offset=survey[1][:, 0],
    )
    cli("scan ps.sgy -o out --figures 0 --bandpass 2,5,60,80")
    picks = table("out/picks.csv")
    assert picks["t_ps"] == pytest.approx([0.8], abs=0.002)
    assert abs(picks["gamma0"] - 2) < 3 * picks["gamma0_sigma"] < 0.4
