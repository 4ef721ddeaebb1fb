"""Reads a scan's gathers again, just as the scan did."""

from collections import Counter
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from .._core.errors import InputError
from .._core.types import Array
from .._io.traces import Traces
from .._methods.functions.velocity import PVelocities
from .._methods.gather import Gather
from .._options.scan import Scan
from .._options.tables import TableSource
from .._survey.delays import trace_delays
from .._survey.gathers import group
from .._survey.reader import GatherReader
from .._survey.with_pp import PPSource
from .folder import Folder
from .review import columns


class ScanInputs:
    def __init__(self, folder: Folder, moved_to: Path | None) -> None:
        options = folder.options(Scan, files=folder.parameters["inputs"], output=folder.path)
        numbers = count()

        def find(given: Any) -> Any:
            """Files are asked for in the order of the run's input_files."""
            is_file = isinstance(given, Path)
            return folder.find(str(given), next(numbers), moved_to) if is_file else given

        files, pp = [find(path) for path in options.files], [find(path) for path in options.pp]
        options = replace(options, files=files, pp=pp, pp_velocity=find(options.pp_velocity))
        stamps = folder.record["input_files"]
        stamps = stamps[len(files) + len(pp) + isinstance(options.pp_velocity, Path) :]
        tables: dict[str, TableSource] = {}
        if isinstance(named := options.statics, Path):
            for stamp in stamps[: len(stamps) - bool(options.well)]:
                name = Path(stamp["path"]).name
                kind = "source" if Path(name).stem == "shots" else "receiver"
                tables[kind] = find(named if named.name == name else named / name)
        elif named:
            tables["receiver"] = named
        self.well = find(options.well)

        self.settings, self._folder = options, folder
        self.traces = traces = Traces(files, options)
        sorting = group(traces, options)
        self._members = {member.number: member for member in sorting.members}
        self._reader = GatherReader(traces, trace_delays(traces, tables, True) if tables else None)
        self._pp = PPSource(options, traces, sorting, tables.get("source"))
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
