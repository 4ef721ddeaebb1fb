"""What psgpu raises, warns and notes with."""

import logging
import warnings
from collections.abc import Collection, Sequence
from itertools import islice
from typing import SupportsInt


class InputError(ValueError):
    """A file, array or option cannot be used. The message gives the cause and the cure."""


class NoRoom(InputError):
    """The memory or the disk is too small for the job."""


class InTheWay(InputError):
    """An output cannot be written without spoiling other work."""


class BackendError(RuntimeError):
    """The backend asked for cannot run. The message gives the cause and the cure."""


class OutOfDeviceMemory(BackendError):
    """The GPU cannot hold this piece of work, though it may hold a smaller one."""


class DataWarning(UserWarning):
    """Something in the data was repaired, left out or could not be resolved."""


def warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=2)


def note(message: str) -> None:
    """News that is no warning. The command line prints it, and a program may log it."""
    logging.getLogger("psgpu").info(message)


def counted(count: SupportsInt, noun: str) -> str:
    """'1 trace', '2,400 traces'."""
    return f"{int(count):,} {noun}{'' if int(count) == 1 else 's'}"


def named_places(points: Collection[Sequence[float]], most: int = 5) -> str:
    """'(100, 0), (160, 0) and 12 more'."""
    names = ", ".join(f"({x:.10g}, {y:.10g})" for x, y in islice(points, most))
    return names + (f" and {len(points) - most:,} more" if len(points) > most else "")
