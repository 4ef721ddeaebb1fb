"""Positions and offsets in metres, from header words."""

from functools import cached_property

import numpy as np

from .._core.acquisition import Acquisition, disagreements
from .._core.errors import InputError, counted, named_places, warn
from .._core.grid import distinct
from .._core.surface import depths_from_elevations
from .._core.types import Array
from .._methods.geometry.blunders import stray_ends
from .._methods.geometry.sides import sides_by_order, sides_of_bent_line
from .headers import ANGULAR_UNITS, FOOT, scaled

_OFF_THE_MAP = 1e8  # metres
_FARTHEST = 1e5  # metres; no survey has a nearest offset like that


class Geometry:
    """Where each trace was shot and recorded. Everything is worked out when first asked for."""

    def __init__(
        self, name: str, words: Array, feet: Array, live: Array, given: tuple[float, float] | None
    ) -> None:
        self._name = name
        self._words = words
        self._feet = feet
        self._live = live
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
        return bool(np.isin(self._words["counit"][self._live], ANGULAR_UNITS).any())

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
                "them. Give --sps, or if they are at other bytes, --header sx=BYTE (and sy, gx, "
                "gy)."
            )
        return Acquisition(self._name, self.source, self.receiver, self.elevations, self._live)

    @cached_property
    def positions(self) -> Array | None:
        """Each trace's place on the map, as a stack records it; None if the headers have none."""
        if self.angular:
            return None
        if self.has_coordinates:
            return (self.source + self.receiver) / 2
        centres = self._lengths("scalco", "cdpx", "cdpy")
        station = next((xy for xy in (self.source, self.receiver) if xy.any()), None)
        # Bytes 181-188 were free before revision 1, and SU keeps two floats there.
        is_junk = not centres.any() or np.abs(centres).max() > _OFF_THE_MAP
        if station is not None and np.ptp(station, axis=0).any():
            is_junk |= (
                not np.ptp(centres, axis=0).any() or np.abs(centres - station).max() > _FARTHEST
            )
        return station if is_junk else centres

    @cached_property
    def lines(self) -> Array:
        """Shaped (traces, 2): the inline and the crossline."""
        return np.column_stack([self._words["inline"], self._words["crossline"]]).astype(np.int64)

    @cached_property
    def to_lines(self) -> Array | None:
        """Takes (x, y, 1) to the headers' inline and crossline; None if they follow no grid."""
        rows = np.flatnonzero(self._live)[:: len(self._live) // 5000 + 1]
        lines = self.lines[rows]
        if not np.ptp(lines, axis=0).any() or self.positions is None:
            return None
        centre = self.positions[rows].mean(axis=0)
        design = np.column_stack([self.positions[rows] - centre, np.ones(len(rows))])
        fit = np.linalg.lstsq(design, lines, rcond=1e-6)[0]
        if np.abs(design @ fit - lines).mean() > 1 + 0.02 * np.ptp(lines, axis=0).max():
            return None
        return np.vstack([fit[:2], fit[2] - centre @ fit[:2]])

    @cached_property
    def depths(self) -> Array:
        """Shaped (traces, 2): of the water over the receiver, and of the source below the
        surface."""
        at_receiver, at_source, burial = np.abs(
            self._lengths("scalel", "gwdep", "swdep", "sdepth")
        ).T
        water = np.where(at_receiver, at_receiver, at_source)
        source, receiver = self.elevations.T
        if not water.any() and depths_from_elevations(source, receiver[self._live]).any():
            water = -receiver
        is_towed = (receiver < 0) & (-receiver < water / 2)
        return np.column_stack([np.where(is_towed, 0, water), np.where(is_towed, 0, burial)])

    @property
    def water_at_source(self) -> Array:
        """Its depth there, or 0 where the headers do not give it."""
        return np.abs(self._lengths("scalel", "swdep"))[:, 0]

    def stray_traces(self) -> Array:
        """The rows whose source or receiver lies far outside the survey. They are named."""
        rows = np.flatnonzero(self._live)
        if not self.has_coordinates or self._given:
            return rows[:0]
        strays = stray_ends(self.source[rows], self.receiver[rows])
        for kind, xy, wrong in zip(
            ("source", "receiver"), (self.source, self.receiver), strays.T, strict=True
        ):
            if wrong.any():
                stations = distinct(xy[rows[wrong]])[0]
                warn(
                    f"{self._name}: the coordinates of {counted(len(stations), kind)} lie far "
                    f"outside the survey: {named_places(stations)}. Their traces are left out, "
                    f"from trace {rows[wrong][0]} on. Correct the headers to use them."
                )
        return rows[strays.any(axis=1)]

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
        if has_header and (usual := np.median(np.abs(header[self._live]))) > 10 * _FARTHEST:
            warn(
                f"{self._name}: the offset headers hold about {usual:.3g}, which is no distance. "
                "If they are floats, give --header offset=37:f4 or --header offset=37:ibm."
            )
            has_header = False
            header = np.zeros(len(header))
        if not self.has_coordinates:
            if self.angular and has_header:
                warn(f"{self._name}: the coordinates are angles; using the offset headers alone.")
            if has_header and header.min() >= 0:
                sides = sides_by_order(header[self._live], self._words["shot"][self._live])
                header[self._live] *= 1 if sides is None else sides
            return header if has_header else None
        distances = self._distances()
        if has_header:
            distances = self._reconciled(np.abs(header), distances, unit)
        if (header < 0).any():
            return np.copysign(distances, header)
        along = np.zeros(len(distances))
        if self.line_direction is not None:
            along = (self.receiver - self.source) @ self.line_direction
        elif (
            bent := sides_of_bent_line(self.source[self._live], self.receiver[self._live])
        ) is not None:
            along[self._live] = bent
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
            is_wild = self._words["offset"][self._live].any()
            headers = "the offset headers are unusable" if is_wild else "every offset header is 0"
            raise InputError(
                f"{self._name}: {headers} and {cause}. "
                "Give the offsets with --offsets FIRST:STEP, or --header offset=BYTE, or the "
                "geometry with --sps."
            )
        return self.offsets
