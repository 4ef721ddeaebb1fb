"""Pairs two components by their headers: the horizontals, or the vertical and the pressure."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._core.errors import DataWarning, InputError, counted, warn
from .._core.grid import distinct
from .._core.names import COMPONENTS
from .._core.types import Array
from .._io.traces import Traces
from .._methods.components.orientation import LabelledMotion, labelled_motion
from .._options.reading import Reading
from .components import Components
from .shots import offsets_by_shot
from .suitability import check_horizontals, check_pressure_and_vertical

ROTATED = "radial", "transverse"
NOT_ROTATED = (
    "its trace ids say radial and transverse, but the motion shows that the horizontals have not "
    "been rotated, as when they are north and east."
)
_NAMED = 5
_SAMPLED = 500  # pairs, that ids are checked on


@dataclass(frozen=True)
class ComponentPairs:
    h1: Traces
    h2: Traces
    rows: Array  # (2, pairs), in H1's order

    def components(self, offsets: Array) -> Components:
        return Components.of((self.h1, self.h2), self.rows, offsets, True)


def _opened(
    paths: Sequence[Path], reading: Reading, choices: Sequence[tuple[str, str]], roles: str,
    first_files: int | None,
) -> tuple[Traces, Traces]:  # fmt: skip
    """The `first_files` hold one component and the rest the other, as two files do. But if the
    first holds both components of one of the `choices`, every file is read for both."""
    paths = list({path.resolve(): path for path in paths}.values())
    reading = reading.part(Reading, component=None)
    count = first_files or 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # they come again below
        held = Traces(
            paths[:count] if first_files or len(paths) == 2 else paths, reading, if_mixed="all"
        ).components
    names = next(
        (two for two in choices if np.isin([COMPONENTS[n] for n in two], held).all()), None
    )
    apart = not names and len(paths) > count and (bool(first_files) or len(paths) == 2)
    one, other = (
        Traces(files, reading, if_mixed=name)
        for files, name in zip(
            (paths[:count], paths[count:]) if apart else (paths, paths),
            names or choices[0],
            strict=True,
        )
    )
    if not apart and one.component == other.component:
        raise InputError(
            f"{one.name}: it holds only {one.component} traces. Give {roles} as two files, or name "
            "the components at each position with --channels."
        )
    return one, other


def open_horizontals(
    paths: Sequence[Path], reading: Reading, first_files: int | None = None
) -> tuple[Traces, Traces]:
    return _opened(paths, reading, [("inline", "crossline"), ROTATED], "H1 and H2", first_files)


def pair_components(
    paths: Sequence[Path], reading: Reading, rotating: bool = True, first_files: int | None = None
) -> ComponentPairs:
    h1, h2 = open_horizontals(paths, reading, first_files)
    check_horizontals(h1, h2)
    pairs = pair_traces(h1, h2)
    if not {h1.component, h2.component} & set(ROTATED):
        return pairs
    is_mixed = h1.name == h2.name
    if {h1.component, h2.component} != set(ROTATED) or (motion := _motion(pairs)).is_radial:
        names = h1.name if is_mixed else f"{h1.name} and {h2.name}"
        message = f"{names}: they are labelled {h1.component} and {h2.component}: already rotated."
        if rotating and is_mixed:
            raise InputError(f"{message} Take the radial with --component radial.")
        if rotating:
            warn(message)
        return pairs
    if not rotating:
        warn(f"{h1.name}: {NOT_ROTATED} psgpu rotate turns them.")
        return pairs
    if is_mixed and not motion.starts_at_radial:
        order = np.argsort(pairs.rows[1])
        pairs = ComponentPairs(h2, h1, pairs.rows[::-1, order])
    warn(f"{h1.name}: {NOT_ROTATED} The {pairs.h1.component} is taken for H1.")
    return pairs


def _motion(pairs: ComponentPairs) -> LabelledMotion:
    """Of a sample of pairs that are labelled radial and transverse."""
    rows = pairs.rows[:, np.random.default_rng(0).permutation(pairs.rows.shape[1])[:_SAMPLED]]
    data = {
        traces.component: traces.reader.read(own, Counter(), as_recorded=True)
        for traces, own in zip((pairs.h1, pairs.h2), rows, strict=True)
    }
    geometry = pairs.h1.geometry
    azimuths = np.zeros(rows.shape[1])
    if geometry.has_coordinates:
        azimuths = geometry.acquisition("rotation").azimuths[rows[0]]
    return labelled_motion(data["radial"], data["transverse"], azimuths, pairs.h1.dt)


def is_rotated(pairs: ComponentPairs) -> bool:
    """Whether traces that are labelled radial and transverse move as those do."""
    return _motion(pairs).is_radial


def check_labels(traces: Traces) -> None:
    """Warns if a radial that was taken from beside its transverse is not one."""
    if traces.component == "radial" and COMPONENTS["transverse"] in traces.other_components:
        paths = [file.path for file in traces.files]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            both = (Traces(paths, traces.options.part(Reading, component=name)) for name in ROTATED)
            try:
                is_true = is_rotated(pair_traces(*both))
            except InputError:  # the two do not pair, so the data cannot say
                return
        if not is_true:
            warn(f"{traces.name}: {NOT_ROTATED} psgpu rotate turns them.")


def pair_with_pressure(
    paths: Sequence[Path], reading: Reading, first_files: int | None = None
) -> ComponentPairs:
    """Of separate files, the pressure comes first. In the pairs it is the vertical that does."""
    choices = [("pressure", "vertical"), ("pressure", "rotated-vertical")]
    roles = "the pressure and the vertical"
    pressure, vertical = _opened(paths, reading, choices, roles, first_files)
    check_pressure_and_vertical(pressure, vertical)
    return pair_traces(vertical, pressure)


def pair_traces(h1: Traces, h2: Traces) -> ComponentPairs:
    if h1.axis != h2.axis:
        raise InputError(
            f"{h1.name} and {h2.name} differ in sample interval, start or length. Export alike."
        )
    for traces in (h1, h2):
        offsets_by_shot(traces)
    rows = max(
        (np.array(np.intersect1d(a, b, return_indices=True)[1:]) for a, b in _keys(h1, h2)),
        key=lambda found: found.shape[1],
    )
    if not rows.size:
        raise InputError(
            f"{h1.name} and {h2.name} have no trace in common, by source and receiver position or "
            "by shot and offset. Check that they are two components of one survey."
        )
    for traces, paired in zip((h1, h2), rows, strict=True):
        if len(alone := np.setdiff1d(np.flatnonzero(traces.live), paired)):
            names = "; ".join(_name(traces, row) for row in alone[:_NAMED])
            more = f"; and {len(alone) - _NAMED:,} more" if len(alone) > _NAMED else ""
            warn(
                f"{traces.name}: {counted(len(alone), 'trace')} with no partner, left out: "
                f"{names}{more}."
            )
    return ComponentPairs(h1, h2, rows[:, np.argsort(rows[0])])


def _keys(h1: Traces, h2: Traces) -> list[list[Array]]:
    """Ways to identify a trace, the strictest first. Each has a key per trace of each component."""
    both = h1, h2
    if all(traces.geometry.has_coordinates for traces in both):
        sources, receivers = (
            distinct(np.vstack([getattr(traces.geometry, end) for traces in both]))[1]
            for end in ("source", "receiver")
        )
        place = sources * (receivers.max() + 1) + receivers
    else:
        place = np.concatenate([traces.geometry.require_offsets() for traces in both])
    shots, cdps = (
        np.concatenate([traces.words[word] for traces in both]) for word in ("shot", "cdp")
    )
    found = []
    for columns in ((shots, cdps, place), (shots, place), (place,)):
        ids = np.zeros(len(place), np.int64)
        for column in columns:
            ids = np.unique(
                ids * len(ids) + np.unique(column, return_inverse=True)[1], return_inverse=True
            )[1]
        found.append([_numbered(part) for part in np.split(ids, [len(h1)])])
    return found


def _numbered(ids: Array) -> Array:
    """Repeats of an id, as of a shot fired twice, pair up in the order that they come."""
    order = np.argsort(ids, kind="stable")
    repeat = np.empty(len(ids), np.int64)
    repeat[order] = np.arange(len(ids)) - np.searchsorted(ids[order], ids[order])
    return ids << 31 | repeat


def _name(traces: Traces, row: int) -> str:
    shot = f"shot {traces.words['shot'][row]}"
    if traces.geometry.has_coordinates:
        return "{}, receiver ({:.10g}, {:.10g})".format(shot, *traces.geometry.receiver[row])
    return f"{shot}, offset {traces.geometry.require_offsets()[row]:g}"
