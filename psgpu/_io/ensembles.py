"""How the traces of an output are sorted, for its binary header."""

import numpy as np

from .._core.types import Array
from .components import hashed

# The sorting codes of SEG-Y revision 1, and the header words that each one's ensembles share.
STACKED = 4
_AS_RECORDED = 1
_BY_CDP = 2
_BY_SOURCE = 5
_BY_RECEIVER = 6
_ENSEMBLES = {
    _BY_CDP: ("cdp", "inline", "crossline"),
    _BY_SOURCE: ("shot", "sx", "sy"),
    _BY_RECEIVER: ("gx", "gy"),
}
_MOST_TRACES = 32767  # that a two-byte word counts


class Ensembles:
    """It is told every trace's header, in any order."""

    def __init__(self) -> None:
        self._parts: list[tuple[int, Array]] = []

    def add(self, first_row: int, words: Array) -> None:
        keys = [hashed([words[name] for name in names]) for names in _ENSEMBLES.values()]
        self._parts.append((first_row, np.array(keys)))

    def sorting(self, claimed: int) -> tuple[int, int]:
        """The sorting code, or 0 for none; and the traces in the largest ensemble.

        The input's `claimed` code stands if it is still true. Otherwise it is that of the smallest
        ensembles that lie together, since a word that is never set makes one of the whole file.
        """
        if not self._parts:
            return 0, 0
        keys = np.hstack([each for _, each in sorted(self._parts, key=lambda part: part[0])])
        folds = {}
        for code, own in zip(_ENSEMBLES, keys, strict=True):
            starts = np.flatnonzero(np.append(True, own[1:] != own[:-1]))
            if len(starts) == len(np.unique(own)) < len(own) and own.any():
                folds[code] = min(int(np.diff(starts, append=len(own)).max()), _MOST_TRACES)
        if _BY_SOURCE in folds:
            folds[_AS_RECORDED] = folds[_BY_SOURCE]
        code = claimed if claimed in folds else min(folds, key=folds.__getitem__, default=0)
        return code, folds.get(code, 0)
