"""What psgpu.plot puts on the axes."""

import matplotlib
import numpy as np
import pytest
import xarray
from matplotlib.figure import Figure
from oracles import THREE_LAYER, layered_gather, reflection_times, truth

import psgpu
from psgpu import plot

matplotlib.use("agg")
OFFSETS = np.arange(50, 1401, 50)
T_PS, V_PS, GAMMA0, *_ = truth(THREE_LAYER)
PICKS = {
    "t_ps": T_PS,
    "v_ps": V_PS,
    "gamma_moveout": GAMMA0,
    "gamma0": GAMMA0,
    "gamma0_sigma": 0.05,
}


@pytest.fixture(scope="module")
def gather():
    return psgpu.Gather(layered_gather(THREE_LAYER, OFFSETS, 0.004, 900), OFFSETS, 0.004)


def test_curves_follow_the_events(gather):
    axes = Figure().subplots()
    assert plot.gather(gather, PICKS | {"flag": ["", "", "rejected"]}, ax=axes) is axes
    assert [line.get_label() for line in axes.lines] == ["pick", "pick", "rejected pick"]
    offsets, times = axes.lines[0].get_data()
    assert times[::30] == pytest.approx(reflection_times(offsets[::30], THREE_LAYER, 1), abs=1e-4)
    assert not plot.gather(gather, {"t_ps": [], "v_ps": []}).lines


@pytest.mark.parametrize("speeds", [np.arange(1500, 3000, 25), np.geomspace(1500, 3000, 60)])
def test_the_panel_is_drawn_where_its_axes_say(gather, speeds):
    cube = psgpu.semblance(gather, np.arange(0.9, 1.2, 0.01), speeds, [2, 2.2])
    axes = plot.semblance(cube, PICKS)
    (shown,) = axes.images or axes.collections
    assert np.array_equal(shown.get_array(), cube.max("gamma")) and axes.yaxis_inverted()
    assert axes.get_xlim() == pytest.approx(speeds[[0, -1]], abs=20)
    assert axes.lines[0].get_xydata()[0] == pytest.approx([V_PS[0], T_PS[0]])


def test_gamma0_has_bars_of_two_sigma_and_says_when_it_is_unresolved():
    axes = plot.gamma0(PICKS | {"gamma0_sigma": [0.05, 0.05, 0.9]})
    assert np.ptp(axes.collections[0].get_segments()[0][:, 0]) == pytest.approx(0.2)
    assert "NOT RESOLVED" in axes.get_legend().get_texts()[-1].get_text()


def test_a_sections_name_stays_text_and_a_cube_is_refused():
    section = xarray.DataArray(np.eye(4), {"depth": [0, 2, 4, 6]}, ("trace", "depth"), "$a_{$")
    axes = plot.section(section)
    axes.figure.canvas.draw()
    assert (axes.get_title(), axes.get_ylabel()) == ("$a_{$", "Depth (m)")
    with pytest.raises(psgpu.InputError, match="one line"):
        plot.section(section.expand_dims(gamma=2))
