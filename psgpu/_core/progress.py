"""How long work says how far it has come."""

from collections.abc import Callable

Progress = Callable[[float], None]  # called with the share of the work done, 0 to 1


def no_progress(share: float) -> None:
    """The default `Progress`."""


def part_of(progress: Progress, index: int, count: int) -> Progress:
    """Progress through one of `count` equal parts of the work."""
    return lambda share: progress((index + share) / count)


def between(progress: Progress, first: float, last: float) -> Progress:
    """Progress through the part of the work between those two shares."""
    return lambda share: progress(first + share * (last - first))
