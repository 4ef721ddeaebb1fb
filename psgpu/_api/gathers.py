"""One gather at a time, in memory."""

from dataclasses import fields
from typing import TYPE_CHECKING, Unpack

import numpy as np

from .._core.errors import InputError
from .._engine.runner import Execution
from .._io.traces import Traces
from .._methods.gather import Gather
from .._survey.reader import GatherReader
from . import options as o

if TYPE_CHECKING:
    import xarray


def read_gather(files: o.Files, **options: Unpack[o.Reading]) -> Gather:
    """The chosen traces of SEG-Y or SU files as one gather, in seconds and metres.

    Traces that are dead, broken or wild come back as zeros, with a `DataWarning`.
    """
    traces = Traces(o.paths(files), o.Keywords(options, o.Reading).reading)
    gather = GatherReader(traces).read(None, traces.left_out)
    traces.warn_left_out()
    return gather


def pick(gather: Gather, **options: Unpack[o.Pick]) -> "xarray.Dataset":
    """Scans a gather, and fits layers to its events, as `scan` does.

    Returns the columns of picks.csv, in seconds, metres and m/s, along the dimension "event".
    Ranges are (first, last, step). The gather must be in main memory.
    """
    import xarray

    from .._methods.velocity.analysis import Pick, analyse
    from .._options.scan import ScanSettings

    if not isinstance(gather, Gather) or not isinstance(gather.data, np.ndarray):
        raise InputError("pick takes a psgpu.Gather whose data are in main memory.")
    given = o.Keywords(options, o.Pick)
    backend = given.build(Execution).local_backend()
    picks = analyse(gather, given.build(ScanSettings), backend).picks
    names = [field.name for field in fields(Pick) if field.name != "flags"]
    columns = {name: ("event", [getattr(found, name) for found in picks]) for name in names}
    columns["flag"] = "event", [" ".join(found.flags) for found in picks]
    return xarray.Dataset(columns, attrs={"backend": backend.name})
