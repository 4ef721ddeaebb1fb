"""Reads a scan's gathers again, just as the scan did."""

from collections import Counter
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from .._backends import Backend
from .._core.errors import InputError
from .._io.traces import Traces
from .._methods.gather import Gather
from .._methods.velocity.analysis import Setting, analyse, is_converted
from .._options.scan import Picking, Scan
from .._options.tables import TableSource
from .._survey.delays import trace_delays, twin_tables
from .._survey.gathers import group
from .._survey.reader import GatherReader
from .._survey.sources import GatherSources
from .._survey.with_pp import PPSource
from .folder import Folder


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
        first_sps = len(stamps) - len(options.sps)
        sps = [
            folder.find(str(path), first_sps + k, moved_to) for k, path in enumerate(options.sps)
        ]
        options, stamps = replace(options, sps=sps), stamps[:first_sps]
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
        reader = GatherReader(traces, trace_delays(traces, tables, True) if tables else None)
        converted = is_converted(options.moveout, bool(pp or options.pp_velocity))
        rows = {number: member.rows for number, member in self._members.items()}
        self._sources = GatherSources(traces, reader, sorting.members, rows, converted)
        self._pp = PPSource(options, traces, sorting, twin_tables(options.statics, tables))
        self.has_pp = bool(pp)

    def read(self, number: int) -> tuple[Gather, Setting]:
        source = self._sources.of(self._members[number]) if number in self._members else None
        if source is None:
            raise InputError(
                f"{self.traces.name}: it no longer has gather {number}. Scan it again."
            )
        twin = self._pp.of(self._members[number]) if self.has_pp and source.neighbours else None
        lateral = twin[0].read(Counter())[1].lateral if isinstance(twin, tuple) else None
        return source.read(Counter(), lateral)

    def read_pp(self, number: int) -> tuple[Gather, Picking]:
        """And how it was scanned."""
        found = self._pp.of(self._members[number])
        if not isinstance(found, tuple):
            raise InputError(f"gather {number} has no PP traces.")
        return found[0].read(Counter())[0], found[1]

    def with_pp(
        self, number: int, setting: Setting, backend: Backend
    ) -> tuple[Setting, Gather | None]:
        """The setting with its P velocities; and any PP gather, which is scanned again for them."""
        found = self._pp.of(self._members[number])
        if not isinstance(found, tuple):
            return replace(
                setting, velocities=found.below(setting.surface) if found else None
            ), None
        gather, own = found[0].read(Counter())
        twin = analyse(gather, found[1], backend, setting=replace(own, surface=setting.surface))
        return setting.with_twin(twin), gather
