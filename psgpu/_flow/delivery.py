"""What the raw files hold, and how each component is read from them."""

import warnings
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._backends import on_host
from .._core.errors import DataWarning, InputError
from .._core.grid import distinct, station_spacing
from .._core.names import COMPONENTS
from .._io.traces import Traces
from .._methods.geometry.blunders import with_mended_elevations
from .._methods.trial import Sample
from .._methods.working_copy import resampling_step
from .._options.base import declared
from .._options.reading import Depths, Reading
from .._survey.gathers import shot_numbers
from .._survey.pairing import ROTATED, is_rotated, open_horizontals, pair_traces

FEWEST_SHOTS = 5  # for statics, and for a stack
_SAMPLED = 200  # traces, for their band


@dataclass(frozen=True)
class Source:
    """The files of one component, and the keywords that read it."""

    files: tuple[Path, ...]
    reading: dict[str, Any]


class Delivery:
    def __init__(
        self, inputs: dict[str, list[Path]], reading: dict[str, Any], skipped: Collection[str] = ()
    ) -> None:
        """`skipped` are the steps that the flow file leaves out."""
        self.reading = reading = reading | ({"sps": inputs["sps"]} if inputs.get("sps") else {})
        self.well: Path | None = None  # once it has been checked
        self.scan_draws_well = False
        self.cautions: list[str] = []  # of inputs that the run goes on without
        self.vertical: Source | None = None
        self.radial: Source | None = None  # or a lone horizontal, which stands for it
        self.transverse: Source | None = None
        self.horizontals: tuple[Path, ...] = ()  # that are still to be rotated
        self.first_horizontal: Source | None = None  # of those
        self.h1_files: int | None = None  # how many of those are H1's, if the user has said
        self.pressure = tuple(inputs.get("pressure", ()))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # each step gives its own
            opened = {
                name: Traces(inputs[name], Reading(**reading), if_mixed="all")
                for name in ("mixed", "vertical", "h1", "h2")
                if inputs.get(name)
            }
            self._sort(inputs, opened, "rotate" in skipped)
            self._measure(list(opened.values()))
            self.resampling_step = min(map(_resampling_step, opened.values()))
        for name in opened.keys() & {"mixed", "vertical"}:
            has_hydrophone = (opened[name].components == COMPONENTS["pressure"]).any()
            if has_hydrophone and self.vertical and "component" in self.vertical.reading:
                self.pressure = self.pressure or tuple(inputs[name])

    def _sort(
        self, inputs: dict[str, list[Path]], opened: dict[str, Traces], trusts_ids: bool
    ) -> None:
        held = {
            name: [k for k, code in COMPONENTS.items() if code in traces.components[traces.live]]
            for name, traces in opened.items()
        }

        def source(name: str, *wanted: str) -> Source | None:
            found = next((kind for kind in wanted if kind in held[name]), None)
            if name == "mixed" and not found:
                return None
            chosen = {"component": found} if len(held[name]) > 1 and found else {}
            return Source(tuple(inputs[name]), self.reading | chosen)

        for name in opened.keys() & {"mixed", "vertical"}:
            self.vertical = source(name, "vertical", "rotated-vertical")
        first, second = ("h1", "h2") if "h1" in opened else ("mixed", "mixed")
        kinds = {*held.get(first, ()), *held.get(second, ())}
        if "h2" in opened:
            self.horizontals = (*inputs["h1"], *inputs["h2"])
            self.h1_files = len(inputs["h1"])
        elif first == "mixed" and (kinds >= {"inline", "crossline"} or kinds >= set(ROTATED)):
            self.horizontals = tuple(inputs["mixed"])
        elif first in opened:
            self.radial = source(first, "radial", "inline")
        if self.horizontals:
            self.first_horizontal = source(first, "inline", "radial")
        if self.horizontals and kinds >= set(ROTATED):
            both = open_horizontals(self.horizontals, Reading(**self.reading), self.h1_files)
            given = {both[0].component: first, both[1].component: second}
            if set(given) == set(ROTATED) and (trusts_ids or is_rotated(pair_traces(*both))):
                self.radial, self.transverse = (source(given[name], name) for name in ROTATED)
                self.horizontals = ()
        if not (self.vertical or self.radial or self.horizontals):
            raise InputError(
                f"{opened['mixed'].name}: no trace id says which component is which. Name them in "
                "order, as --channels vertical,inline,crossline, or give --vertical, --h1 and --h2."
            )

    def _measure(self, opened: list[Traces]) -> None:
        traces = opened[0]
        geometry = opened[0].geometry
        self.name = traces.files[0].path.name
        self.traces = sum(map(len, opened))
        self.samples = sum(len(each) * each.samples for each in opened)
        self.record_samples = traces.samples
        self.bins = 1
        components = len(np.unique(traces.components[traces.live]))
        self.traces_a_component = len(traces) // components
        self.largest_shot = (
            int(np.unique(shot_numbers(traces), return_counts=True)[1].max()) // components
        )
        self.is_located = geometry.has_coordinates
        self.is_at_sea = bool(
            self.reading.get("water_depth", np.median(geometry.depths[traces.live, 0]))
        )
        self.shots = (
            len(distinct(geometry.source[traces.live])[0])
            if self.is_located
            else len(np.unique(shot_numbers(traces)))
        )
        self.bin_size = 0.0
        self.sides = np.zeros(2)
        self.length = 0.0
        self.datum = None
        self.is_line = True
        if self.is_located:
            located = with_mended_elevations(geometry.acquisition("run")).only(traces.live)
            self.length = float(np.ptp(located.source + located.receiver, axis=0).max() / 2)
            rays = (located.receiver - located.source)[:: len(traces) // 10_000 + 1]
            narrow, wide = np.linalg.eigvalsh(rays.T @ rays)
            self.is_line = bool(narrow < 1e-3 * wide)
            # Bins are usually half as wide as the receivers are apart.
            self.bin_size = (station_spacing(distinct(located.receiver)[0]) or 50) / 2
            self.sides = np.ptp(located.source + located.receiver, axis=0) / 2
            cells = (
                self.length / self.bin_size if self.is_line else np.prod(self.sides / self.bin_size)
            )
            self.bins = int(min(cells, len(traces))) + 1
            if np.ptp(located.elevations) and not self.is_at_sea:
                self.datum = float(round(located.elevations.mean()))

    @property
    def is_survey(self) -> bool:
        return self.shots >= FEWEST_SHOTS

    def written(self, path: Path, may_flip: bool = False) -> Source:
        """Traces that psgpu wrote, with the only reading options that they have not had yet.

        Only a lone horizontal `may_flip` across the source.
        """
        reading = {o.name: self.reading[o.name] for o in declared(Depths) if o.name in self.reading}
        if self.reading.get("header_statics") == "ignore":
            reading["header_statics"] = "ignore"
        if (polarity := self.reading.get("polarity")) == "keep" or (polarity and may_flip):
            reading["polarity"] = polarity
        return Source((path,), reading)


def _resampling_step(traces: Traces) -> int:
    """Of the working copy. It is found on the host, so that every backend agrees on it."""
    rows = np.flatnonzero(traces.live)
    rows = rows[:: len(rows) // _SAMPLED + 1]
    data = traces.reader.read(rows, Counter(), as_recorded=True)
    return resampling_step(Sample(data, 0.0 * rows, 0 * rows, traces.axis), on_host())
