"""Names for the types that every module passes round."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Progress = Callable[[float], None]  # called with the share of the work done, 0 to 1


def no_progress(share: float) -> None:
    """The default `Progress`."""


def part_of(progress: Progress, index: int, count: int) -> Progress:
    """Progress through one of `count` equal parts of the work."""
    return lambda share: progress((index + share) / count)
