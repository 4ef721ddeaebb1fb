"""Local maxima."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter

from ..._core.types import Array


def peaks(values: Array, reach: Sequence[int]) -> Array:
    """True where a value is positive, and none is greater within `reach` along each axis."""
    return (values == maximum_filter(values, 2 * np.array(reach) + 1, mode="nearest")) & (
        values > 0
    )
