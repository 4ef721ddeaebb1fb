"""Rules for cases that the benchmarks do not hold, and that so look idle on them."""

import numpy as np

from psgpu._methods.components.polarity import polarities
from psgpu._methods.statics.residual import _predicted


def test_a_reversed_receiver_at_the_end_of_a_line_is_found_from_few_votes():
    true = np.append(-1, np.ones(19))
    pairs = np.array([(k, k + step) for step in (1, 2) for k in range(20 - step)])
    votes = np.c_[pairs, 0.6 * true[pairs].prod(axis=1)]
    assert polarities(votes, 20).tolist() == true.tolist()


def test_p_delays_foretell_shear_delays_only_where_the_two_are_alike():
    rng = np.random.default_rng(0)
    xy = np.c_[20.0 * np.arange(150), np.zeros(150)]
    p_delays = 0.01 * np.sin(xy[:, 0] / 1500) + rng.normal(0, 3e-4, 150)
    is_sure = np.ones(150, bool)
    expected = _predicted(3 * p_delays, p_delays, xy, is_sure, 100)[0]
    assert np.abs(expected - 3 * (p_delays - p_delays.mean())).max() < 0.002
    for _ in range(8):
        assert not _predicted(rng.normal(0, 0.005, 150), p_delays, xy, is_sure, 100)[0].any()
