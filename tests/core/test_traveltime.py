import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import shoot

import psgpu
from psgpu._core.names import LAWS
from psgpu._core.physics import conversion_point

T0, V = 5000 / 3600 + 5000 / 1200, np.sqrt(3600 * 1200)


def test_ogiesoba_matches_the_published_times():
    times = psgpu.traveltime([100, 500, 1000, 5100, 5500, 6000], T0, V, 3, "ogiesoba")
    published = [5.5558, 5.5608, 5.5764, 6.0508, 6.1238, 6.2199]
    assert np.abs(times - published).max() < 0.15e-3


@given(st.floats(5, 8000), st.floats(800, 6000), st.floats(1, 12), st.floats(0, 30))
def test_exact_matches_ray_tracing(depth, vp, gamma, spread):
    vs, offset = vp / gamma, spread * depth
    time = psgpu.traveltime(offset, depth / vp + depth / vs, np.sqrt(vp * vs), gamma)
    assert abs(time - shoot(offset, [depth, depth], [vp, vs])[0]) < 1e-7


def test_conversion_point_matches_the_published_value():
    assert conversion_point(3000.0, 2000.0, 2000.0, 2.0) == pytest.approx(2202.98, abs=0.005)


def test_quartic_has_the_true_fourth_order_term():
    def miss(law, offset):
        return abs(psgpu.traveltime(offset, T0, V, 3, law) - psgpu.traveltime(offset, T0, V, 3))

    assert miss("quartic", 600) / miss("quartic", 300) == pytest.approx(2**6, rel=0.05)
    assert miss("ogiesoba", 600) / miss("ogiesoba", 300) == pytest.approx(2**4, rel=0.05)


@pytest.mark.parametrize("law", LAWS)
def test_limits(law):
    offsets = np.array([0.0, -700, 700, 4000])
    hyperbola = np.hypot(1.3, offsets / 2000)
    assert psgpu.traveltime(offsets, 1.3, 2000, 1, law) == pytest.approx(hyperbola)
    assert psgpu.traveltime(0, [0, 1.3], 2000, 2.5, law) == pytest.approx([0, 1.3], abs=1e-9)
    surface_speed = 2000 if law == "hyperbolic" else 4000
    assert psgpu.traveltime(offsets, 0, 2000, 4, law) == pytest.approx(
        abs(offsets) / surface_speed, abs=1e-8
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((100, -1, 2000, 2), "t0"),
        ((100, 1, 0, 2), "vps"),
        ((100, 1, 2000, 0.5), "gamma"),
        ((np.nan, 1, 2000, 2), "offsets"),
        (([1, 2], [1, 2, 3], 2000, 2), "broadcast"),
        ((100, 1, 2000, 2, "cubic"), "hyperbolic, ogiesoba"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(psgpu.InputError, match=cause):
        psgpu.traveltime(*arguments)
