"""Reads a scan's gathers again, just as the scan did."""

from collections import Counter
from itertools import count
from pathlib import Path

import numpy as np

from .._core.errors import InputError
from .._core.types import Array
from .._io.traces import Traces
from .._methods.gather import Gather
from .._methods.geometry.binning import BinOptions
from .._methods.velocity.earth import PVelocities
from .._options.scan import ScanSettings
from .._survey.delays import trace_delays
from .._survey.gathers import Grouping, group
from .._survey.reader import GatherReader
from .._survey.with_pp import PPOptions, PPSource
from .folder import Folder
from .review import columns


class ScanInputs:
    def __init__(self, folder: Folder, moved_to: Path | None) -> None:
        given, numbers = folder.parameters, count()

        def find(name: str) -> Path:
            return folder.find(name, next(numbers), moved_to)

        # In the order of the run's input_files.
        paths, pp = [find(name) for name in given["inputs"]], tuple(map(find, given["pp"]))
        pp_velocity = find(given["pp_velocity"]) if given["pp_velocity"] else None
        stamps = folder.record["input_files"][len(paths) + len(pp) + bool(pp_velocity) :]
        tables = {}
        for stamp in stamps[: len(stamps) - bool(given["well"])]:
            name = Path(stamp["path"]).name
            named = Path(given["statics"])
            kind = "source" if Path(name).stem == "shots" else "receiver"
            tables[kind] = find(str(named if named.name == name else named / name))
        self.well = find(given["well"]) if given["well"] else None

        self.settings, self._folder = folder.settings(ScanSettings), folder
        self.traces = traces = Traces(paths, folder.reading)
        binning = folder.settings(BinOptions, given["binning"])
        sorting = group(traces, folder.settings(Grouping, binning=binning))
        self._members = {member.number: member for member in sorting.members}
        self._reader = GatherReader(traces, trace_delays(traces, tables, True) if tables else None)
        options = folder.settings(PPOptions, pp=pp, pp_velocity=pp_velocity)
        self._pp = PPSource(options, traces, sorting, self.settings, tables.get("source"))
        self.has_pp = bool(pp)
        scanned = self.has_pp and (folder.path / "pp_velocity.csv").exists()
        self._pp_rows = folder.table("pp_velocity.csv") if scanned else []

    def read(self, number: int) -> Gather:
        if number not in self._members:
            raise InputError(
                f"{self.traces.name}: it no longer has gather {number}. Scan it again."
            )
        return self._reader.read(self._members[number].rows, Counter())

    def pp(self, number: int) -> tuple[PVelocities | None, Gather | None, Array]:
        """The P velocities; and any PP gather, with the curves picked on it."""
        found = self._pp.of(self._members[number])
        rows = [self._folder.numbers(row) for row in self._pp_rows if row["gather"] == str(number)]
        t_pp, v_rms, sigma, v_stack = columns(rows, "t_pp", "v_rms", "v_rms_sigma", "v_stack")
        curves = np.column_stack([t_pp, v_stack, 1 + 0 * t_pp])
        if not isinstance(found, tuple):
            return found, None, curves
        velocities = PVelocities(t_pp, v_rms, sigma / v_rms) if rows else None
        return velocities, found[0].read(None, Counter()), curves
