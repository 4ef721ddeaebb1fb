"""What psgpu raises and warns with."""

import warnings
from typing import SupportsInt


class InputError(ValueError):
    """A file, array or option cannot be used. The message gives the cause and the cure."""


class BackendError(RuntimeError):
    """The backend asked for cannot run. The message gives the cause and the cure."""


class DataWarning(UserWarning):
    """Something in the data was repaired, left out or could not be resolved."""


def warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=2)


def counted(count: SupportsInt, noun: str) -> str:
    """'1 trace', '2,400 traces'."""
    return f"{int(count):,} {noun}{'' if int(count) == 1 else 's'}"
