"""Dynamic programming down the well."""

import numpy as np

from ..._core.types import Array


def best_path(score: Array, first: Array, sources: Array, costs: Array) -> Array:
    """A column for each row, with the greatest total of scores less costs.

    `first` scores the first row. Column j may follow any of sources[:, j], at costs[:, j].
    """
    total, came_from, columns = first, [], np.arange(score.shape[1])
    for row in score[1:]:
        options = total[sources] - costs
        came_from.append(sources[options.argmax(axis=0), columns])
        total = options.max(axis=0) + row
    path = [int(total.argmax())]
    for previous in came_from[::-1]:
        path.append(previous[path[-1]])
    return np.array(path[::-1])
