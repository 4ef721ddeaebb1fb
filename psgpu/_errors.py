"""What psgpu raises and warns with."""

import warnings


class InputError(ValueError):
    """A file, array or option cannot be used. The message gives the cause and the cure."""


class BackendError(RuntimeError):
    """The backend asked for cannot run. The message gives the cause and the cure."""


class DataWarning(UserWarning):
    """Something in the data was repaired, left out or could not be resolved."""


def warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=2)


def counted(count: int, noun: str) -> str:
    """'1 trace', '2,400 traces'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
