"""A survey taken shot by shot."""

import numpy as np

from .._core.tables import rows_by_key
from .._core.types import Array
from .._io.traces import Traces
from .gathers import shot_numbers

_BATCH_SAMPLES = 2**21
_MOST_SAMPLES = 2**25
_NEIGHBOURING_SHOTS = 4  # whose first breaks are picked together, if memory allows
_RUN_SAMPLES = 2**20


def offsets_by_shot(traces: Traces) -> None:
    """Starts any --offsets again at each shot."""
    if traces.options.offsets:
        traces.restart_given_offsets(rows_by_key(shot_numbers(traces))[1])


def ends_of(traces: Traces) -> tuple[Array, Array]:
    """Each trace's source and receiver. With only offsets, every shot stands at the origin."""
    geometry = traces.geometry
    if geometry.has_coordinates and not traces.options.offsets:
        return geometry.source, geometry.receiver
    offsets_by_shot(traces)
    offsets = geometry.require_offsets()
    return np.zeros((len(offsets), 2)), np.column_stack([offsets, np.zeros(len(offsets))])


def in_batches(shots: Array, samples: int, together: int = 0) -> list[Array]:
    """The rows of a few whole shots at a time, rising: `together` or more, if they fit."""
    groups = sorted(rows_by_key(shots)[1], key=lambda rows: rows[0])
    size = np.clip(together * samples * len(shots) // len(groups), _BATCH_SAMPLES, _MOST_SAMPLES)
    batch = np.cumsum([len(rows) for rows in groups]) * samples // size
    return [np.sort(np.concatenate([groups[k] for k in some])) for some in rows_by_key(batch)[1]]


def neighbouring_shots(shots: Array, samples: int) -> list[Array]:
    return in_batches(shots, samples, _NEIGHBOURING_SHOTS)


def batch_traces(shot_traces: int, samples: int) -> int:
    """The most that such a batch holds, where no shot is larger."""
    size = np.clip(_NEIGHBOURING_SHOTS * shot_traces * samples, _BATCH_SAMPLES, _MOST_SAMPLES)
    return int(size // samples) + shot_traces


def in_runs(count: int, samples: int) -> list[Array]:
    """All the rows in file order, a few megabytes at a time."""
    size = max(_RUN_SAMPLES // samples, 1)
    return np.split(np.arange(count), range(size, count, size))
