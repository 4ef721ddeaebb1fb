"""Names for the types that every module passes round."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
