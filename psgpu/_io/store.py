"""Labelled arrays on disk: Zarr that plain xarray opens, written a piece at a time."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._core.types import Array


def _compressor() -> Any:
    from numcodecs import Blosc

    # Shuffled bytes would pack an eighth smaller, but take four times as long.
    return Blosc("lz4", 1, Blosc.NOSHUFFLE)


def packed(chunk: Array) -> Array:
    """The bytes of a whole chunk's file, so that a worker can do the compressing."""
    return np.frombuffer(_compressor().encode(np.ascontiguousarray(chunk)), np.uint8)


class Store:
    def __init__(self, path: Path, attributes: Mapping[str, Any]) -> None:
        import zarr

        # Format 2, because every release of xarray reads it.
        self._group = zarr.open_group(path, mode="w", zarr_format=2, attributes=dict(attributes))
        self._path = path
        self._sizes: dict[str, int] = {}

    def axis(self, name: str, values: Array, units: str) -> None:
        self._sizes[name] = len(values)
        self.variable(name, (name,), units, dtype=values.dtype)[:] = values

    def variable(
        self,
        name: str,
        dims: tuple[str, ...],
        units: str,
        chunks: Mapping[str, int] | None = None,
        dtype: Any = np.float32,
    ) -> Any:
        """An array to assign into. Along a dimension not in `chunks`, a chunk is whole."""
        return self._group.create_array(
            name,
            shape=tuple(self._sizes[dim] for dim in dims),
            chunks=tuple(min((chunks or {}).get(dim, 2**62), self._sizes[dim]) for dim in dims),
            dtype=dtype,
            compressors=_compressor(),
            fill_value=math.nan if np.dtype(dtype).kind == "f" else None,
            attributes={"_ARRAY_DIMENSIONS": list(dims), "units": units},
        )

    def chunk_file(self, name: str, index: tuple[int, ...]) -> Path:
        """Where a `packed` chunk belongs, by its number along each dimension."""
        return self._path / name / ".".join(map(str, index))

    def close(self) -> None:
        import zarr

        zarr.consolidate_metadata(self._path, zarr_format=2)
