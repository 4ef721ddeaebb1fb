"""The earth model and its rays, against sums done by hand and Fermat's principle."""

import ast
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

import psgpu
from psgpu import traveltime
from psgpu._core.earth import EarthModel
from psgpu._core.rays import trace_rays
from psgpu._core.surface import Surface

ROCKS = EarthModel(np.array([600.0, 900]), np.array([2000.0, 3000]), np.array([500.0, 1500]))
AT_SEA = replace(ROCKS, surface=Surface(150))
NAMES = "t_pp", "t_ps", "depth", "gamma0", "v_rms", "v_ps", "gamma_eff", "v_c", "eta"


def test_times_velocities_and_gammas_by_hand():
    assert ROCKS.t_pp == pytest.approx([0.6, 1.2]) and ROCKS.t_ps == pytest.approx([1.5, 2.4])
    assert ROCKS.gamma0 == pytest.approx([4, 3]) and ROCKS.gamma == pytest.approx([4, 2])
    assert ROCKS.v_rms**2 == pytest.approx([4e6, 6.5e6])
    assert ROCKS.v_ps**2 == pytest.approx([1e6, (1.5e6 + 4.05e6) / 2.4])
    assert ROCKS.gamma_eff == pytest.approx([4, 3.9e6 / 1.65e6])
    assert ROCKS.v_c[0] == pytest.approx(800) and ROCKS.eta[0] == pytest.approx(0)


def test_water_is_crossed_once_and_is_no_part_of_gamma0():
    assert AT_SEA.t_pp == pytest.approx([0.7, 1.3]) and AT_SEA.t_ps == pytest.approx([1.6, 2.5])
    assert AT_SEA.gamma0 == pytest.approx([4, 3])
    assert AT_SEA.v_ps[0] ** 2 == pytest.approx((150 * 1500 + 1.5e6) / 1.6)
    in_water = AT_SEA.at_ps_time(np.array([0.04]))
    assert in_water.t_pp == pytest.approx(0.04) and in_water.depth == pytest.approx(-90)


@pytest.mark.parametrize("earth", [ROCKS, AT_SEA, replace(ROCKS, surface=Surface(-20, 2000))])
def test_a_profile_agrees_with_the_bases_and_runs_on_down(earth):
    for at in (earth.at_pp_time(earth.t_pp), earth.at_ps_time(earth.t_ps)):
        for name in NAMES:
            assert getattr(at, name) == pytest.approx(getattr(earth, name), abs=1e-9), name
    others = earth.at_depth(np.array([0.0, 300, 3000]))
    assert others.t_ps - earth.surface.time == pytest.approx([0, 0.75, 3.9])
    assert others.gamma0[:2] == pytest.approx(4) and list(others.layer) == [0, 0, 1]


def test_dix_and_interval_gammas_give_the_model_back():
    found = EarthModel.from_rms(ROCKS.t_pp, ROCKS.v_rms).with_gammas(ROCKS.t_ps, ROCKS.gamma)
    assert np.array([found.thickness, found.vp, found.vs]) == pytest.approx(
        np.array([ROCKS.thickness, ROCKS.vp, ROCKS.vs])
    )


def test_an_impossible_interval_is_named_and_keeps_the_tables_rms():
    earth = EarthModel.from_rms(np.array([1.0, 1.1, 2]), np.array([3000.0, 2500, 3000]))
    assert list(earth.is_impossible) == [False, True, False] and earth.vp[1] == 2500
    assert earth.v_rms == pytest.approx([3000, 2500, 3000])


@pytest.mark.parametrize("converted", [False, True])
def test_rays_through_water_obey_fermat(converted):
    heights = np.array([150, 600, 900, 900, 600])
    speeds = np.array([1500, 2000, 3000, *([1500, 500] if converted else [3000, 2000])])
    offsets = np.array([0, 700.0, 4000])

    def time(kilometres, offset):
        return (np.hypot(heights, np.diff([0, *1e3 * kilometres, offset])) / speeds).sum()

    least = [minimize(time, np.zeros(4), (offset,), tol=1e-12).fun for offset in offsets]
    legs = AT_SEA.legs(converted=converted)
    times, slowness = trace_rays(offsets, legs)
    assert times == pytest.approx(least, abs=1e-7)
    assert legs.runs(slowness[:, None]).sum(axis=1) == pytest.approx(offsets, abs=0.01)


def test_elliptical_rock_has_a_hyperbola_at_its_nmo_velocity():
    earth = EarthModel(*np.array([[1000.0], [2500], [1000]]))
    earth = replace(earth, epsilon=np.array([0.2]), delta=np.array([0.2]))
    offsets = np.array([0, 1000.0, 6000])
    assert earth.v_rms == pytest.approx(2500 * 1.4**0.5)
    times = trace_rays(offsets, earth.legs(converted=False))[0]
    assert times == pytest.approx(np.hypot(0.8, offsets / earth.v_rms), abs=1e-8)


@pytest.mark.parametrize("water", [0, 300, 1500])
def test_one_layer_stands_for_water_over_rock(water):
    """Its moveout and its conversion points are those of rays through both."""
    rock = EarthModel(
        np.array([1200.0]), np.array([2400.0]), np.array([800.0]), surface=Surface(water)
    )
    batch = EarthModel.one_layer(
        np.array([[2.0]]), np.array([[2400 / 3**0.5]]), 3.0, Surface(np.array([[water]]))
    )
    t0, v_ps, gamma = (each.item() for each in (batch.t_ps, batch.v_ps, batch.gamma_moveout))
    offsets = np.array([20.0, 1000.0])
    times, slowness = trace_rays(offsets, rock.legs())
    assert times == pytest.approx(traveltime(offsets, t0, v_ps, gamma), abs=2e-4)
    assert abs(times[1] - traveltime(1000, t0, v_ps, 1.0)) > 8e-4
    down, up, in_water = rock.legs().runs(slowness[:, None])[0]
    assert batch.gamma_binning.item() == pytest.approx((down + in_water) / up, rel=1e-3)


def test_a_water_multiple_is_the_reflection_under_three_times_the_water():
    layer = np.array([[900.0], [2500], [1000]])
    primary, deeper = (EarthModel(*layer, surface=Surface(depth)) for depth in (200, 600))
    water = primary.surface
    later = water.multiple(primary.t_pp, primary.v_rms, 1)
    assert np.ravel(later) == pytest.approx([deeper.t_pp[0], deeper.v_rms[0]])
    assert np.ravel(water.multiple(*later, -1)) == pytest.approx(
        [primary.t_pp[0], primary.v_rms[0]]
    )
    assert water.gamma0(primary.t_ps, primary.t_pp) == pytest.approx(2.5)
    assert water.direct_time(800, 1) == pytest.approx(1000 / 1500)


def water_sums(text):
    """The lines that add a water time or moment to something, or take one from it."""
    water = re.compile(r"(\S*(surfaces?|water)\.(time|moment)|\S*water_times?(\[.*\]|\(.*\))?)$")
    return [
        node.lineno
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.BinOp)
        and isinstance(node.op, ast.Add | ast.Sub)
        and any(water.match(ast.unparse(side)) for side in (node.left, node.right))
    ]


def test_only_the_earth_model_adds_the_water_or_takes_it_out():
    assert water_sums(
        "a = t - model.surface.time\nb = water_time(table) + t\nc = t > water_time"
    ) == [1, 2]
    files = Path(psgpu.__file__).parent.rglob("*.py")
    found = {path.name for path in files if water_sums(path.read_text(encoding="utf-8"))}
    assert "earth.py" in found and found <= {"earth.py", "surface.py"}
