"""The scan and the flow on surveys with real wave physics; and the yardstick that scores it."""

import json
import shutil

import numpy as np
import pytest
import segyio
from files import table
from fullwave import flows
from fullwave.modelling import check
from fullwave.score import score
from fullwave.surveys import ORIGIN, TIMES, as_nodes, make
from fullwave.truth import Truth
from manual import follow

import psgpu

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::psgpu.DataWarning")]
SEED = 21
MEDIAN_ERRORS = {"land": {"pp": 4, "ps": 2.5}, "patch": {"pp": 7, "ps": 3}}  # percent
BASELINE = {"land": (0.63, 0.60), "patch": (0.66, 0.59)}  # flows.plain's PP and PS stacks of SEED
STATICS_MS = {"land": 4, "patch": 2}
FINISHING = ("pp_fxdecon", "pp_migration", "ps_fxdecon", "ps_migration")


@pytest.mark.parametrize("kind", MEDIAN_ERRORS)
def test_from_raw_records(kind, tmp_path):
    """One test, so that the survey is modelled once."""
    make(kind, survey := tmp_path / "survey", SEED)
    for part in (check_polarities, check_velocities, check_stacks):
        part(kind, survey, tmp_path / part.__name__)


def test_a_change_of_vp_vs_turns_no_end_of_a_line_round(tmp_path):
    make("changing", survey := tmp_path / "survey", 402)  # on which the two sides of a shot differ
    check_polarities("changing", survey, tmp_path / "result")


def test_nodes_on_the_seabed_by_the_manual(tmp_path, cli):
    make("seabed", tmp_path / "cable", SEED)
    as_nodes(tmp_path / "cable", tmp_path, SEED, headings=True)
    follow("docs/seabed.md", cli)
    scores = score(tmp_path, tmp_path / "job")
    assert scores["heading_worst"] < 3 and not scores["headings_half_turn"]
    assert min(scores["pp_image"], scores["ps_stack"]) > 0.8 and scores["ps_image"] > 0.75
    assert scores["v_pp_p90"] < 6 and scores["shear_statics_ms"] < 5
    assert scores["gamma0_median"] < 1.5 and scores["gamma0_p90"] < 3
    assert scores["unflagged"] > 60 and scores["inside_2_sigma"] > 85
    rows = table("summed/receivers.csv")
    assert np.nanpercentile(rows["scale"], 10) / np.nanpercentile(rows["scale"], 90) < 1.2

    # The measure of headings fails one azimuth for all.
    cli("rotate h1.sgy h2.sgy --h1-azimuth 40 -o wrong/rotate --figures 0")
    assert score(tmp_path, tmp_path / "wrong")["heading_median"] > 30


def check_polarities(kind, survey, result):
    flows.rotate(survey, result)
    scores = score(survey, result)
    assert scores["reversed"] > 5 and scores["reversed_missed"] == scores["sound_flagged"] == 0


def check_stacks(kind, survey, result):
    flow = survey / "flow.toml"
    skipped = "".join(f"[{step}]\nskip = true\n" for step in FINISHING)
    flow.write_text(f"[inputs]\nvertical = 'z.sgy'\nh1 = 'h1.sgy'\nh2 = 'h2.sgy'\n{skipped}")
    summary = psgpu.run(flow, output=result)
    scores, (pp, ps), statics = score(survey, result), BASELINE[kind], STATICS_MS[kind]
    assert scores["pp_stack"] > pp and scores["ps_stack"] > ps + 0.1
    assert scores["shear_statics_ms"] < statics and scores["gamma2_median"] < 4
    assert kind == "patch" or scores["shear_statics_to_the_ends_ms"] < statics
    assert min(scores["pp_stack_band"], scores["ps_stack_band"]) >= 20
    assert min(scores[f"{name}_covered"] for name in ("pp_stack", "ps_stack", "gamma2")) >= 90
    assert scores["gamma0_covered"] >= 90 and scores.get("inside_2_sigma", 100) >= 85
    assert json.loads((result / "tie/run.json").read_text())["parameters"]["same_shots"]
    if kind == "patch":  # it may be unsure
        assert scores["gamma0_median"] < 10
        return
    assert summary["tie"] != "not tied" and scores["unflagged"] >= 60
    assert scores["ps_image"] > 0.65 and scores["mistie_ms"] <= 16 and scores["sigma_median"] < 2.5


def check_velocities(kind, survey, result):
    flows.scan(survey, result)
    scores = score(survey, result)
    for wave, most in MEDIAN_ERRORS[kind].items():
        assert scores[f"v_{wave}_median"] < most and scores[f"v_{wave}_p90"] < 2.5 * most
        assert scores[f"v_{wave}_covered"] >= 90 and scores[f"v_{wave}_inside_2_sigma"] > 80
    is_spoilt = "statics" in " ".join(table(result / "velocities/picks.csv")["flag"])
    assert is_spoilt == (kind == "patch")


def test_the_modelling_agrees_with_rays_and_with_rayleigh():
    late, speed_error = check()
    assert np.abs(late).max() < 0.003 and abs(speed_error) < 0.005


def write_image(path, places, data):
    segyio.tools.from_array2D(path, np.ascontiguousarray(data, "f4"), dt=4000)
    with segyio.open(path, "r+", ignore_geometry=True) as file:
        for number, place in enumerate(places + ORIGIN):
            file.header[number] = {181: round(place.real), 185: round(place.imag)}


def test_the_scorer_fails_blank_and_wrong_answers(tmp_path):
    survey, result = tmp_path / "survey", tmp_path / "result"
    make("patch", survey, SEED, 1000)
    (result / "velocities").mkdir(parents=True)
    assert score(survey, result) == {}
    truth = Truth(survey, result)
    times, speeds = truth.times["pp"][0, ::100], truth.speeds["pp"][0, ::100]
    for factor, rows in ((1, slice(None)), (1.1, slice(None)), (1, slice(8, 10))):
        columns = np.broadcast_arrays(
            ORIGIN.real + 3650, ORIGIN.imag, times, factor * speeds, 0.01 * speeds
        )
        path = result / "velocities/pp_velocity.csv"
        np.savetxt(
            path,
            np.transpose(columns)[rows],
            delimiter=",",
            header="x,y,t_pp,v_rms,v_rms_sigma",
            comments="",
        )
        scores = score(survey, result)
        assert scores["v_pp_median"] == pytest.approx(100 * (factor - 1), abs=0.1)
        assert scores["v_pp_inside_2_sigma"] == 100 * (factor == 1)
        assert (scores["v_pp_covered"] == 100) == (rows == slice(None))
    shutil.rmtree(result / "velocities")

    (result / "ccp_scan").mkdir()
    for gamma2, is_near in ((2.4, True), (3.5, False)):
        (result / "ccp_scan/picks.csv").write_text(
            f"x,y,t_ps,gamma2\n503650,6000000,1.2,{gamma2}\n"
        )
        scores = score(survey, result)
        assert (scores["gamma2_median"] < 15) == is_near and scores["gamma2_covered"] < 90

    places = 3650 + np.arange(-180, 181, 20) + 0j
    right = truth.reflectivity("pp", "pp", places, TIMES)
    found = []
    for image in (right, 0 * right, truth.reflectivity("ps", "ps", places, TIMES)):
        write_image(result / "pp_image.sgy", places, image)
        found.append(score(survey, result)["pp_image"])
    assert found[0] > 0.9 and found[1] == 0 and found[2] < 0.4
