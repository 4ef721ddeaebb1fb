"""One gather at a time, in memory."""

from dataclasses import fields

import numpy as np
import xarray

from .._backends import chosen_backend
from .._core.errors import InputError
from .._io.traces import Traces
from .._methods.gather import Gather
from .._methods.velocity.analysis import Pick, analyse
from .._options.common import Computing, Prestack
from .._options.functions import takes
from .._options.reading import Reading
from .._options.scan import Picking
from .._survey.reader import GatherReader


class _ReadGather(Reading, kw_only=False):
    files: Prestack


@takes(_ReadGather)
def read_gather(options: _ReadGather) -> Gather:
    """The chosen traces of SEG-Y or SU files as one gather, in seconds and metres.

    Traces that are dead, broken or wild come back as zeros, with a `DataWarning`.
    """
    traces = Traces(options.files, options)
    gather = GatherReader(traces).read(None, traces.left_out)
    traces.warn_left_out()
    return gather


class _Pick(Picking, Computing, kw_only=False):
    gather: Gather


@takes(_Pick)
def pick(options: _Pick) -> xarray.Dataset:
    """Scans a gather, and fits layers to its events, as `scan` does.

    Returns the columns of picks.csv, in seconds, metres and m/s, along the dimension "event".
    Ranges are (first, last, step). The gather must be in main memory.
    """
    gather, backend = options.gather, chosen_backend(options)
    if not isinstance(gather, Gather) or not isinstance(gather.data, np.ndarray):
        raise InputError("pick takes a psgpu.Gather whose data are in main memory.")
    picks = analyse(gather, options, backend).picks
    names = [field.name for field in fields(Pick) if field.name != "flags"]
    columns = {name: ("event", [getattr(found, name) for found in picks]) for name in names}
    columns["flag"] = "event", [" ".join(found.flags) for found in picks]
    return xarray.Dataset(columns, attrs={"backend": backend.name})
