"""One log, in the forms that it may arrive in."""

import warnings
from contextlib import nullcontext

import pytest

import psgpu
from psgpu._io.las import load_well

LOG = [
    (z, f"{1e6 / (2200 if z < 500 else 2800):.2f}", f"{1e6 / (900 if z < 500 else 1300):.2f}")
    for z in range(1001)
]
CURVES = "DEPT.M DT.US/M DTS.US/M"
pytestmark = pytest.mark.filterwarnings("error::psgpu.DataWarning")


def well(tmp_path, curves, row, head="VERS. 2.0 :\nWRAP. NO :"):
    lines = [f"~V\n{head}\n~W\nNULL. -999.25 :\n~C", *(f"{c} :" for c in curves.split()), "~A"]
    (tmp_path / "a.las").write_text("\n".join([*lines, *(row(*sample) for sample in LOG)]))
    return load_well(tmp_path / "a.las").layers


@pytest.mark.parametrize(
    ("curves", "row", "head", "warning"),
    [
        (CURVES, "{}\n{}\n{}".format, "VERS. 2.0 :\nWRAP. YES :", ""),
        (CURVES + " A. B. C.", "{} {} {}\n1 2 3".format, "VERS. 2.0 :\nWRAP. YES :", ""),
        (CURVES, "{}.0,{},{}".format, "VERS. 3.0 :\nDLM. COMMA :", ""),
        (CURVES, "{}, {}, {}".format, "VERS. 3.0 :\nDLM. COMMA :", ""),
        (CURVES + " GR.", "{} {} {}-999.25".format, "VERS. 2.0 :", ""),
        (CURVES + " ROCK.", '{} {} {} "red shale"'.format, "VERS. 2.0 :", ""),
        (CURVES, lambda *cells: "{} {} {}".format(*cells).replace(".", ","), "VERS. 2.0 :", ""),
        (CURVES, lambda z, p, s: f"{z} {p} {'******' if z == 100 else s}", "", "line 110"),
        (CURVES, lambda z, p, s: f"{z} {p} {9999 if 100 < z < 108 else s}", "", "7 values"),
        (CURVES + " TVD.FT", lambda z, p, s: f"{1.3 * z} {p} {s} {z / 0.3048}", "", "TVD"),
        (
            CURVES + " DTS.US/M",
            lambda z, p, s: f"{z} {p} " + (f"{s} -999.25" if z < 500 else f"-999.25 {s}"),
            "",
            "2 DTS curves",
        ),
    ],
)
def test_every_form_gives_the_same_times(tmp_path, curves, row, head, warning):
    with pytest.warns(psgpu.DataWarning, match=warning) if warning else nullcontext():
        layers = well(tmp_path, curves, row, head)
    assert layers.depth[-1] == pytest.approx(1000)
    assert layers.t_ps[-1] == pytest.approx(
        500 * (1 / 2200 + 1 / 2800 + 1 / 900 + 1 / 1300), abs=5e-4
    )


def test_a_line_that_lacks_a_value_is_named(tmp_path):
    with pytest.raises(psgpu.InputError, match="line 16: 2 values for 3"):
        well(tmp_path, CURVES, lambda z, p, s: f"{z} {p}" if z == 5 else f"{z} {p} {s}")


def leaning(tmp_path, name, top, header="", datum=25, sign=1):
    """A well that leans by 60 degrees below 500 m, and so ends 1250 m down."""
    vertical = [min(z, 250 + z / 2) - datum for z in range(2001)]
    rows = [f"{z} 400 800 {sign * vertical[z]}" for z in range(top, 2001)]
    curves = "\n".join(f"{curve} :" for curve in CURVES.split())
    text = f"~V\nVERS. 2.0 :\nWRAP. NO :\n~W\nNULL. -999.25 :\n{header}\n~C\n{curves}\n{name}\n~A\n"
    (tmp_path / "a.las").write_text(text + "\n".join(rows))
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        depth = load_well(tmp_path / "a.las").layers.depth[-1]
    assert any("deviated" in str(each.message) for each in heard)
    return depth


@pytest.mark.parametrize(
    ("name", "top", "header", "datum", "sign"),
    [
        ("TVD_RKB.M :", 900, "", 0, 1),
        ("TVDDF.M :", 900, "EKB.M 25 :", 0, 1),
        ("ZZ.M : True vertical depth", 900, "", 0, 1),
        ("TVDMSL.M :", 100, "", 25, 1),
        ("TVDGL.M :", 100, "EKB.M 625 :", 6, 1),
        ("TVDSS.M :", 900, "EKB.M 25 :", 25, -1),
        ("SSTVD.M :", 900, "~P\nEKB.FT 3280.84 :", 1000, -1),
    ],
)
def test_any_usual_vertical_depth(tmp_path, name, top, header, datum, sign):
    assert leaning(tmp_path, name, top, header, datum, sign) == pytest.approx(1250, abs=1)


def test_a_subsea_depth_with_no_elevation_cannot_place_a_leaning_top(tmp_path):
    with pytest.raises(psgpu.InputError, match=r"TVDSS.*EKB"):
        leaning(tmp_path, "TVDSS.M :", 900)
