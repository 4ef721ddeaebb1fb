"""Which of a survey's gathers and traces stand for it, in a guide or a trial."""

from collections.abc import Sequence

import numpy as np

from ..._core.types import Array

# Set by trial; benchmarks/fullwave checks them.
_MOST_GATHERS = 40  # that a guide is found from
_MOST_TRACES = 2000  # in all of them
_TRACES_A_GATHER = 150  # at the most, unless they are few
_FULL = 0.6  # of the fold of the fullest gathers


def sampled_gathers(folds: Sequence[int], least: int = 1) -> list[int]:
    """The gathers that a guide is found from: full ones, spread through the survey."""
    full = np.flatnonzero(np.array(folds) >= max(_FULL * np.percentile(folds, 90), least))
    if not len(full):
        return []
    each = min(np.array(folds)[full].mean(), _TRACES_A_GATHER)
    count = min(len(full), _MOST_GATHERS, int(_MOST_TRACES / each))
    return full[(2 * np.arange(count) + 1) * len(full) // (2 * count)].tolist()


def sampled_traces(offsets: Array, gathers: int) -> Array:
    """The traces that a guide takes from one of that many gathers, spread through its offsets."""
    count = min(len(offsets), max(_TRACES_A_GATHER, _MOST_TRACES // 4 // gathers))
    order = np.argsort(np.abs(offsets), kind="stable")
    return np.sort(order[(2 * np.arange(count) + 1) * len(order) // (2 * count)])
