"""psgpu view without a browser: who it answers, what edits give, and how they are kept."""

import http.client
import json
import shutil
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest
from browser import served
from files import table, write
from oracles import THREE_LAYER, band_noise, layered_gather, truth

import psgpu
from psgpu._io import output
from psgpu._options.scan import View
from psgpu._view.session import Session

pytestmark = pytest.mark.filterwarnings("ignore::psgpu.DataWarning")
OFFSETS = np.arange(50, 4001, 50)
T_PS, V_PS, GAMMA0, *_ = truth(THREE_LAYER)
SCAN = {"vps": (1500, 3200, 25), "gamma": (1.5, 3.5, 0.1), "figures": 0, "force": True}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Six shots. The third is only noise, and the fifth's offsets are 10% too long."""
    folder = tmp_path_factory.mktemp("server")
    gather = layered_gather(THREE_LAYER, OFFSETS, 0.004, 1000)
    data = np.vstack([gather * (shot != 2) for shot in range(6)])
    data += 0.1 * band_noise(np.random.default_rng(0), data.shape, 0.004)
    offsets = np.concatenate([OFFSETS * (1.1 if shot == 4 else 1) for shot in range(6)])
    write(folder / "ps.sgy", data, fldr=np.repeat(range(1, 7), len(OFFSETS)), offset=offsets)
    psgpu.scan(folder / "ps.sgy", folder / "scan", **SCAN)
    return folder


@pytest.fixture
def work(made, cli, tmp_path):
    shutil.copytree(made, tmp_path, dirs_exist_ok=True)


class Client:
    def __init__(self, **options):
        self.ask = Session(View("scan", **options)).answer
        self.overview = self.ask("overview", {})
        self.keys = self.overview["keys"]

    def picks(self, place=0):
        return self.ask("open", {"place": self.keys[place]})["saved"]

    def judge(self, picks, place=0):
        parts = ["place", "picks", "cursor", "fit"]
        request = {"picks": picks, "judge": True, "time": 1, "step": 0, "parts": parts}
        answer = self.ask("draw", {"place": self.keys[place], **request})
        json.dumps(answer, allow_nan=False, default=np.ndarray.tolist)
        return answer["picks"]

    def save(self, picks, place=0, revision=0):
        change = {"place": self.keys[place], "revision": revision, "picks": picks}
        return self.ask("save", {"changes": [change]})["stale"]


def column(picks, name):
    return np.array([pick[name] for pick in picks], float)


def test_only_its_own_page_is_answered_and_only_on_loopback(work):
    with served("scan") as address:
        url = urlsplit(address)
        listening = {
            socket.laddr.ip
            for child in psutil.Process().children()
            for socket in child.net_connections()
            if socket.status == "LISTEN" and socket.laddr.port == url.port
        }
        assert listening == {"127.0.0.1"}

        def status(path="/api/overview", **headers):
            connection = http.client.HTTPConnection(url.hostname, url.port)
            method, body = ("POST", "{}") if "api" in path else ("GET", None)
            connection.request(method, path, body, {"X-Key": url.query[4:], **headers})
            return connection.getresponse().status

        assert status() == status("/") == 200
        assert status(Host="localhost:9000", Origin="http://localhost:9000") == 200  # a tunnel
        assert status(Origin="http://example.invalid") == status(Origin="http://localhost:1") == 403
        assert status(Host="example.invalid") == status("/", Host="example.invalid") == 403
        assert status(**{"X-Key": "wrong"}) == 403
        assert status("/../server.py") == 404


def test_doubtful_gathers_are_marked(work):
    assert Client().overview["doubts"] == ["", "", "no picks", "", "unlike its neighbours", ""]


def test_picks_that_are_left_alone_keep_their_gamma0(work):
    client = Client()
    before, after = client.picks(), client.judge(client.picks())
    sigma = column(before, "gamma0_sigma")
    assert (np.abs(column(after, "gamma0") - column(before, "gamma0")) < 0.3 * sigma).all()
    np.testing.assert_allclose(column(after, "gamma0_sigma"), sigma, rtol=0.2)


def test_the_error_bar_of_a_pick_placed_by_hand_still_covers_the_truth(work):
    client, rng = Client(), np.random.default_rng(0)
    misses = []
    for size in np.repeat([0.3, 1, 3], 10):
        picks, moved = client.picks(), rng.integers(3)
        for name, share in (("t_ps", 0.001), ("v_ps", 0.005), ("gamma_moveout", 0.05)):
            picks[moved][name] *= 1 + size * share * rng.normal()
        picks[moved]["flag"] = "edited"
        found = client.judge(picks)[moved]
        misses.append((found["gamma0"] - GAMMA0[moved]) / found["gamma0_sigma"])
    assert np.mean(np.abs(misses) < 2) >= 0.9 and np.std(misses) > 0.2


def test_impossible_picks_are_kept_for_the_stack_but_get_no_gamma0(work, cli):
    client = Client()
    odd = {"t_ps": T_PS[1] + 0.1, "v_ps": 1500, "gamma_moveout": 2, "flag": "edited"}
    picks = [*client.picks(), odd, {**odd, "t_ps": 0}]
    client.save(picks)
    found = table("scan/edited.csv")
    assert ["unfitted" in flag for flag in found["flag"][:5]] == [True, False, False, True, False]
    assert np.isfinite(found["gamma0"][:5]).sum() == 3
    cli("ps2pp ps.sgy --gamma scan/edited.csv -o mapped.sgy")
    with pytest.raises(psgpu.InputError, match="two picks"):
        client.save([*picks, odd], revision=1)
    with pytest.raises(psgpu.InputError, match="v_ps must lie"):
        client.judge([{**odd, "v_ps": None}])


def test_a_gather_of_noise_can_be_picked_but_not_snapped(work):
    client, pick = Client(), {"t_ps": 2, "v_ps": 2200, "flag": "edited"}
    pick = client.ask("add", {"place": client.keys[2], "pick": pick})["pick"]
    assert {"off_event", "unresolved"} <= set(client.judge([pick], 2)[0]["flag"].split())
    with pytest.raises(psgpu.InputError, match="no event stands out"):
        client.ask("snap", {"place": client.keys[2], "pick": pick})


def test_two_servers_share_a_folder(work):
    one, two = Client(), Client()
    assert not one.save(one.picks()[:1]) and not two.save([], place=1)
    assert two.save(None) == [two.keys[0]]
    assert list(table("scan/edited.csv")["gather"][:2]) == [1, 4]


def test_a_save_that_is_cut_short_leaves_the_last_one_whole(work, monkeypatch):
    client = Client()
    client.save(client.picks()[:2])
    files = {path: path.read_bytes() for path in Path("scan").glob("edit*")}

    def full(path):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(output, "flush", full)
        client.save([], revision=1)
    assert files == {path: path.read_bytes() for path in Path("scan").glob("edit*")}
    assert len(client.picks()) == 2 and not list(Path("scan").glob(".partial*"))


def test_edits_outlive_an_interrupted_scan_and_one_with_another_law(work):
    Client().save(Client().picks()[:1])

    def interrupt(share):
        if share > 0.4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        psgpu.scan("ps.sgy", "scan", moveout="quartic", progress=interrupt, **SCAN)
    psgpu.scan("ps.sgy", "scan", moveout="quartic", **SCAN)
    assert len(Client().picks()) == 3 and "not used" in Client().overview["notice"]
    psgpu.scan("ps.sgy", "scan", **SCAN)
    assert len(Client().picks()) == 1


def test_edits_stored_in_format_1_open(work):
    pick = {"t_ps": 1.05, "v_ps": 2000, "gamma_moveout": 2.1, "gamma0": None, "flag": "edited"}
    places = {"scan 2 nan nan exact": {"revision": 3, "picks": [pick]}}
    Path("scan/edits.json").write_text(json.dumps({"format_version": 1, "places": places}))
    assert Client().picks(1) == [pick] and table("scan/edited.csv")["v_ps"][3] == 2000


@pytest.mark.parametrize(
    "options",
    [
        {"moveout": "hyperbolic", "gamma": None},
        {"pp_velocity": "v.csv", "statics": "statics", "bandpass": (3, 6, 50, 70)},
        {"bin": 1000, "sectors": 2, "traces": slice(160), "max_offset_depth": None},
    ],
)
def test_gathers_are_read_again_as_the_scan_read_them(work, options):
    Path("v.csv").write_text("t_pp,v_rms\n0.6667,3000\n1.181,3227\n2.031,3571\n")
    Path("statics").mkdir()
    Path("statics/shots.csv").write_text("x,y,delay\n-10,0,0.03\n")
    gather = np.tile(layered_gather(THREE_LAYER, OFFSETS, 0.004, 1000), (2, 1))
    write("ps.sgy", gather, sx=-10, gx=np.tile(OFFSETS, 2) - 10)
    psgpu.scan("ps.sgy", "scan", **{**SCAN, **options})
    client = Client()
    place = next(k for k in range(len(client.keys)) if client.picks(k))
    before, after = client.picks(place), client.judge(client.picks(place), place)
    np.testing.assert_allclose(column(after, "semblance"), column(before, "semblance"), atol=0.01)
    client.save(before, place)
    assert table("scan/edited.csv")["x"][0] == table("scan/picks.csv")["x"][0]


def test_what_cannot_be_opened_is_refused(work, cli, refused):
    assert "no readable run.json" in refused("view .")
    cli("synth -o made --offsets 100:500:100")
    assert "from psgpu synth" in refused("view made")
    psgpu.scan("ps.sgy", "scan", **SCAN)
    Path("ps.sgy").rename("made/ps.sgy")
    assert "--data" in refused("view scan")
    assert len(Client(data=Path("made")).picks()) == 3
    Path("scan/edits.json").write_text("{")
    assert "edits.json: it is damaged" in refused("view scan --data made")
