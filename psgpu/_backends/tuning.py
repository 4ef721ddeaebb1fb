"""Remembers which of some settings is fastest on a machine, since only the machine can say."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

from .._core.room import cache_folder

T = TypeVar("T")
_CLOSE_RACE = 1.03  # the first choice wins one


def fastest(name: str, choices: Sequence[T], seconds_with: Callable[[T], float]) -> T:
    """The choice that was timed before under that `name`, or else the fastest now."""
    path = cache_folder() / name
    with suppress(OSError, KeyError, ValueError):
        return {str(choice): choice for choice in choices}[path.read_text()]
    times = {choice: seconds_with(choice) for choice in choices}
    times[choices[0]] /= _CLOSE_RACE
    best = min(times, key=lambda choice: times[choice])
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(str(best))
    return best
