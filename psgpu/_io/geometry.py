"""Positions and offsets in metres, from header words."""

from functools import cached_property

import numpy as np

from .._core.acquisition import Acquisition, disagreements
from .._core.errors import InputError, counted, warn
from .._core.types import Array
from .headers import scaled

FOOT = 0.3048
_ANGULAR_UNITS = (2, 3, 4)
_FARTHEST = 1e5  # metres; no survey has a nearest offset like that


class Geometry:
    """Where each trace was shot and recorded. Everything is worked out when first asked for."""

    def __init__(
        self, name: str, words: Array, feet: Array, live: Array, given: tuple[float, float] | None
    ) -> None:
        self._name, self._words, self._feet, self._live = name, words, feet, live
        self._given = given

    def _lengths(self, scalar: str, *names: str) -> Array:
        columns = np.empty((len(self._words), len(names)))
        for column, name in zip(columns.T, names, strict=True):
            column[:] = scaled(self._words[name], self._words[scalar])
        columns[self._feet] *= FOOT
        return np.nan_to_num(columns, copy=False, posinf=0, neginf=0)

    @cached_property
    def source(self) -> Array:
        """Shaped (traces, 2): east and north."""
        return self._lengths("scalco", "sx", "sy")

    @cached_property
    def receiver(self) -> Array:
        return self._lengths("scalco", "gx", "gy")

    @cached_property
    def elevations(self) -> Array:
        """Shaped (traces, 2): of the source and of the receiver."""
        return self._lengths("scalel", "selev", "gelev")

    @cached_property
    def angular(self) -> bool:
        return bool(np.isin(self._words["counit"][self._live], _ANGULAR_UNITS).any())

    def _distances(self) -> Array:
        return np.hypot(*(self.receiver - self.source).T)

    @cached_property
    def has_coordinates(self) -> bool:
        if self.angular:
            return False
        # A stack often has its position in one pair of words, and zeros in the other.
        distances = self._distances()[self._live]
        return bool(distances.any() and distances.min() < _FARTHEST)

    def acquisition(self, purpose: str) -> Acquisition:
        """For a `purpose` that cannot do without coordinates."""
        if self.angular:
            raise InputError(
                f"{self._name}: the coordinates are angles, and {purpose} needs metres. "
                "Project them, or point --header sx=BYTE (and sy, gx, gy, counit) at ones that are."
            )
        if not self.has_coordinates:
            raise InputError(
                f"{self._name}: there are no source and receiver coordinates, and {purpose} needs "
                "them. If they are at other bytes, give --header sx=BYTE (and sy, gx, gy)."
            )
        return Acquisition(self._name, self.source, self.receiver, self.elevations, self._live)

    @cached_property
    def positions(self) -> Array | None:
        """Each trace's place on the map, as a stack records it; None if the headers have none."""
        if self.angular:
            return None
        centres = self._lengths("scalco", "cdpx", "cdpy")
        if self.has_coordinates:
            return (self.source + self.receiver) / 2
        return next((xy for xy in (centres, self.source, self.receiver) if xy.any()), None)

    @cached_property
    def line_direction(self) -> Array | None:
        """A unit vector along a 2D line, eastwards or northwards; None for a 3D survey."""
        if not self.has_coordinates:
            return None
        rays = (self.receiver - self.source)[self._live]
        (across, along), vectors = np.linalg.eigh(rays.T @ rays)
        direction = vectors[:, 1] * np.sign(vectors[np.abs(vectors[:, 1]).argmax(), 1])
        return direction if across < 0.05 * along else None

    @cached_property
    def offsets(self) -> Array | None:
        """Signed where the headers or a 2D line give a sign; None if nothing gives offsets."""
        if self._given:
            return self._given[0] + self._given[1] * np.arange(len(self._words))
        unit = np.where(self._feet, FOOT, 1.0)
        header = np.nan_to_num(self._words["offset"] * unit, posinf=0, neginf=0)
        has_header = header[self._live].any()
        if not self.has_coordinates:
            if self.angular and has_header:
                warn(f"{self._name}: the coordinates are angles; using the offset headers alone.")
            return header if has_header else None
        distances = self._distances()
        if has_header:
            distances = self._reconciled(np.abs(header), distances, unit)
        if (header < 0).any():
            return np.copysign(distances, header)
        if self.line_direction is None:
            return distances
        along = (self.receiver - self.source) @ self.line_direction
        one_sided = (along[self._live] <= 0).all()
        return distances if one_sided else np.copysign(distances, along)

    def _reconciled(self, header: Array, distances: Array, unit: Array) -> Array:
        """The offset word rules, but it is a whole number: finer coordinates supply the rest."""
        misses = np.abs(header - distances)
        if wrong := np.count_nonzero(disagreements(header, distances)[self._live]):
            warn(
                f"{self._name}: the offset header and the coordinates disagree on "
                f"{counted(wrong, 'trace')}; offsets come from the header. "
                "--header offset=BYTE or --offsets FIRST:STEP overrides it."
            )
        return np.where((misses < unit) & (self._words["scalco"] < -1), distances, header)

    def require_offsets(self) -> Array:
        if self.offsets is None:
            cause = "the coordinates are angles" if self.angular else "there are no coordinates"
            raise InputError(
                f"{self._name}: every offset header is 0 and {cause}. "
                "Give the offsets with --offsets FIRST:STEP, or --header offset=BYTE."
            )
        return self.offsets

    def restart_given_offsets(self, groups: list[Array]) -> None:
        """--offsets FIRST:STEP describes one gather, so it starts again in each."""
        if self._given and self.offsets is not None:
            for rows in groups:
                self.offsets[rows] = self._given[0] + self._given[1] * np.arange(len(rows))
