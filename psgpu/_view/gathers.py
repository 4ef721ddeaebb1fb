"""Reads a scan's gathers again, just as the scan did."""

from dataclasses import replace
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

from .._backends import Backend, on_host
from .._commands.scan_task import WAVES, Component, Loaded, Place
from .._core.errors import InputError
from .._io.traces import Traces
from .._methods.velocity.analysis import Analysis
from .._methods.velocity.grid import is_converted
from .._methods.velocity.guide import Guide
from .._methods.velocity.waves import Placed, Wave, find_waves, with_twins
from .._options.reading import Reading
from .._options.scan import Picking, Scan
from .._options.tables import TableSource
from .._survey.delays import trace_delays, twin_tables
from .._survey.gathers import group
from .._survey.reader import GatherReader
from .._survey.sources import GatherSources
from .._survey.with_pp import PPSource
from .folder import Folder


class ScanInputs:
    def __init__(self, folder: Folder, moved_to: Path | None, store: Any, backend: Backend) -> None:
        """`store` is the folder's scan.zarr."""
        options = folder.options(Scan, files=folder.parameters["inputs"], output=folder.path)
        numbers = count()

        def find(given: Any) -> Any:
            """Files are asked for in the order of the run's input_files."""
            is_file = isinstance(given, Path)
            return folder.find(str(given), next(numbers), moved_to) if is_file else given

        files = [find(path) for path in options.files]
        pp = [find(path) for path in options.pp]
        pp_reading = None
        if (stored := folder.parameters.get("pp_reading")) is not None:
            pp_reading = Reading(**stored | {"sps": [find(Path(p)) for p in stored.get("sps", ())]})
        options = replace(options, files=files, pp=pp, pp_velocity=find(options.pp_velocity))
        has_guide = isinstance(options.guide, Path)  # the guide that was stored stands in for it
        if has_guide:
            next(numbers)
        stamps = folder.record["input_files"]
        first_sps = len(stamps) - len(options.sps)
        sps = [
            folder.find(str(path), first_sps + k, moved_to) for k, path in enumerate(options.sps)
        ]
        options = replace(options, sps=sps)
        stamps = stamps[:first_sps]
        stamps = stamps[len(files) + len(pp) + isinstance(options.pp_velocity, Path) + has_guide :]
        stamps = stamps[len(pp_reading.sps) if pp_reading else 0 :]
        tables: dict[str, TableSource] = {}
        if isinstance(named := options.statics, Path):
            for stamp in stamps[: len(stamps) - bool(options.well)]:
                name = Path(stamp["path"]).name
                kind = "source" if Path(name).stem == "shots" else "receiver"
                tables[kind] = find(named if named.name == name else named / name)
        elif named:
            tables["receiver"] = named
        self.well = find(options.well)

        self.settings = options
        self._guides = store.attrs.get("guides")
        self._backend = backend
        self.traces = traces = Traces(files, options)
        sorting = group(traces, options, store["gather"][:])
        self._members = {member.number: member for member in sorting.members}
        reader = GatherReader(traces, trace_delays(traces, tables, True) if tables else None)
        self.converted = converted = is_converted(options.moveout, bool(pp or options.pp_velocity))
        rows = {number: member.rows for number, member in self._members.items()}
        self._sources = GatherSources(traces, reader, sorting.members, rows, converted)
        # A folder of statics holds the P delays too, and may have moved with its tables.
        is_folder = isinstance(named, Path) and named.name not in (
            Path(str(t)).name for t in tables.values()
        )
        statics = Path(str(next(iter(tables.values())))).parent if is_folder and tables else named
        twins = twin_tables(statics, tables)
        self._pp = PPSource(options, traces, sorting, twins, None, pp_reading)
        self.has_pp = bool(pp)

    @cached_property
    def waves(self) -> list[Wave]:
        """The component that was scanned, and any PP twin."""
        hows = [(self.settings.part(Picking), self.converted), (self._pp.picking, False)]
        if self._guides:
            guides = (Guide.of(self._guides[name]) for name in WAVES if name in self._guides)
            return [Wave(*how, guide) for how, guide in zip(hows, guides, strict=False)]
        # Earlier releases stored no guide, and scanned the traces as they were.
        samples = (
            Component(sources.sample(True), replace(picking, raw=True), converted, None).read(
                on_host()
            )
            for sources, (picking, converted) in zip(
                (self._sources, self._pp.sources), hows, strict=True
            )
            if sources
        )
        return [wave for wave, _ in find_waves(list(samples), self._backend)]

    def read(self, number: int) -> Loaded:
        member = self._members.get(number)
        if member is None or (source := self._sources.of(member)) is None:
            raise InputError(
                f"{self.traces.name}: it no longer has gather {number}. Scan it again."
            )
        return Place(
            source, self._pp.twin(member), self._pp.velocities([member]), (None, None)
        ).read(self.waves, on_host())

    def with_pp(self, loaded: Loaded) -> tuple[Placed, Analysis | None]:
        """The gather with its P velocities; and any PP twin, which is scanned again for them."""
        (own,), (twin,) = with_twins([(loaded.own, loaded.twin)], self.waves, self._backend)
        return own, twin
