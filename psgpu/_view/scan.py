"""The review of a scan: velocity and gamma picks on gathers."""

from dataclasses import asdict
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from .._backends import Backend
from .._commands.scan_results import GUIDE_LOGS, PICK_COLUMNS
from .._core.axes import Section
from .._core.errors import InputError
from .._core.types import Array
from .._io.csv_files import write_csv
from .._io.las import load_well
from .._io.velocity_files import velocity_texts
from .._methods.gather import Gather
from .._methods.semblance import AXIS_UNITS
from .._methods.velocity import volume
from .._methods.velocity.analysis import analysis_copy, as_scanned
from .._methods.velocity.functions import Function, Shown, shown_function
from .._methods.velocity.guide import corridor_width
from .._methods.velocity.panels import display_panel
from .._methods.velocity.partial_stacks import partial_stacks
from .._methods.velocity.picks import Pick
from .._methods.velocity.review import Reviewer
from .._options.scan import View
from . import scan_panels, tie
from .doubts import scan_doubts
from .folder import Folder, Row
from .functions import StoredFunctions, function_of_picks
from .gathers import ScanInputs
from .own_tables import rewriting, withdraw
from .panels import Panels
from .review import Cursor, Review, accepted
from .scan_panels import GatherPanels, curves_in

VOLUME = "edited_volume.csv"


def _pick(row: Row) -> Pick:
    fold = int(np.nan_to_num(row["fold"]))
    marks = row["flag"].split()
    return Pick(row["t_ps"], row["v_ps"], row["gamma_moveout"], np.nan, fold, marks)


def _row(pick: Pick) -> Row:
    row = asdict(pick)
    return {"flag": " ".join(row.pop("flags")), **row}


class _Opened:
    """One gather, with what is kept between edits."""

    def __init__(self, review: "ScanReview", place: int) -> None:
        self.loaded = review.inputs.read(int(review.numbers[place]))
        self._review = review
        wave = review.inputs.waves[0]
        recorded, setting = self.loaded.own
        self._batch = analysis_copy([recorded], [setting], wave.options, wave.guide, review.backend)
        self.job = self._batch.only(0)
        self.gather = as_scanned(self.job, recorded)
        self.panels = GatherPanels(self.gather, self.job.law, self.job.mute)
        (_, self._setting), self._twin = review.inputs.with_pp(self.loaded)
        self.gammas = np.nan_to_num(review.store["gamma_panel"][place], nan=review.axes[2][0])
        # A panel is of a large gather's partial stacks, unless its exact cube was kept.
        is_exact = "semblance" in review.store or "guides" not in review.store.attrs
        scanned = (
            self.job if is_exact else partial_stacks(self._batch, wave.guide, review.backend)[0]
        )
        semblance = np.nan_to_num(review.store["velocity_panel"][place])
        self.panel = display_panel(scanned, semblance, self.gammas)

    @cached_property
    def reviewer(self) -> Reviewer:
        if not len(self.job.data):
            raise InputError("this gather has no usable trace, so it cannot be picked.")
        return Reviewer(
            self._batch, self._setting, self._review.inputs.waves[0], self._review.backend
        )

    @cached_property
    def pp_section(self) -> tuple[Section, Array] | None:
        if not (self._twin and self._twin.fitted and self.loaded.twin):
            return None
        job = self._twin.job
        panels = GatherPanels(as_scanned(job, self.loaded.twin[0]), job.law, job.mute)
        curves = self._twin.fitted.curves
        return panels.flattened(curves), panels.across


class ScanReview(Review):
    noun = "Gather"
    table_columns = PICK_COLUMNS

    def __init__(self, folder: Folder, backend: Backend, options: View) -> None:
        super().__init__(folder, backend)
        self.store = folder.arrays("scan.zarr")
        t0, vps, gamma = (self.store[name][:] for name in AXIS_UNITS)
        self.axes = t0, vps, gamma
        self.numbers = self.store["gather"][:]
        self.xy = np.c_[self.store["x"][:], self.store["y"][:]]
        place_of = {str(number): place for place, number in enumerate(self.numbers.tolist())}
        for row in folder.table("picks.csv"):
            self.automatic.setdefault(place_of[row["gather"]], []).append(row)
        self.inputs = ScanInputs(folder, options.data, self.store, backend)
        self._functions = StoredFunctions(folder, self.inputs.converted, self.numbers, self.xy)
        self.headers = [file for file in self.inputs.traces.files if file.kind == "SEG-Y"]
        well = options.well or self.inputs.well
        self.well = load_well(well) if well else None
        self._stacks = tie.given_stacks(options, self.xy)
        self._opened = lru_cache(3)(lambda place: _Opened(self, place))

        self.law = self.inputs.settings.moveout
        self.limits = {"t_ps": (0, self.inputs.traces.axis.end), "v_ps": (vps[0] / 2, 2 * vps[-1])}
        if self.law != "hyperbolic":
            self.limits["gamma_moveout"] = (min(gamma[0], 1), 2 * gamma[-1])
        self.shown = {"t_ps": 3, "v_ps": 0, "gamma_moveout": 2, "semblance": 2}
        self.shown |= {"gamma0": 3, "gamma0_sigma": 3, "depth": 0}
        self.layout = {"Gather": ["gather", "corrected", "velocity", "gamma0"]}
        if self._stacks or self.inputs.has_pp:
            self.layout["PP and PS"] = [*tie.SLOTS, "velocity", "gamma0"]
        self.layout["Intervals"] = ["corrected", "velocity", "intervals", "gamma0"]

    def function_at(self, place: int) -> Function | None:
        """The scan's own; or the one through the picks, where those were edited."""
        is_edited = self.edits.picks(self.key(place)) is not None
        return (not is_edited and self._functions.at(place)) or function_of_picks(self.saved(place))

    def with_corridor(self, function: Function | None, place: int, wave: str) -> Shown:
        t0 = self.axes[0]
        name = GUIDE_LOGS[wave]
        centres = self.store[name][place] if name in self.store else np.nan * t0
        return shown_function(function, t0, centres, corridor_width(self.inputs.settings))

    def shown_at(
        self, place: int
    ) -> tuple[Gather, str, float | None, tuple[Array, Array, Array], Shown]:
        """The gather, its law and its mute; its panel's axes and values; and its function."""
        opened = self._opened(place)
        job = opened.job
        function = self.with_corridor(self.function_at(place), place, "own")
        return opened.gather, job.law, job.mute, (job.t0, job.vps, opened.panel), function

    def mapped(self, place: int, pp: tuple[Section, Array] | None) -> Panels:
        """The saved PS picks' tie with that PP section."""
        return self._tie(place, self.saved(place), pp)

    def draw(self, place: int, picks: list[Row], cursor: Cursor, part: str) -> Panels:
        opened = self._opened(place)
        job = opened.job
        panels = opened.panels
        function = self.with_corridor(self._functions.at(place), place, "own")
        if part == "place":
            velocity = scan_panels.velocity_panel(job, opened.panel, function, picks)
            return {"gather": panels.plain(), "velocity": {**velocity, "y": panels.time_axis}}
        if part == "picks":
            return {
                "gather": panels.curves(picks),
                "corrected": panels.corrected(picks, function),
                "velocity": {"lines": scan_panels.function_lines(function, picks)},
            }
        if part == "cursor":
            return {"detail": scan_panels.slice_panel(job, cursor.time, picks, self.backend)}
        if part == "tie":
            return self._tie(place, picks)
        others = [self.saved(other) for other in self.neighbours(place)]
        log = scan_panels.gamma0_panel(picks, others, self.well)
        intervals = scan_panels.interval_panel(picks)
        return {
            "gamma0": {**log, "y": panels.time_axis},
            "intervals": {**intervals, "y": panels.time_axis},
        }

    def _tie(
        self, place: int, picks: list[Row], pp_section: tuple[Section, Array] | None = None
    ) -> Panels:
        function = tie.function_of(accepted(picks))
        if self._stacks and not pp_section:
            return tie.tie_panels(self._stacks.near(place), function, self.backend)
        opened = self._opened(place)
        if (pp_section := pp_section or opened.pp_section) is None or not accepted(picks):
            empty = {"title": "", "image": None, "message": "PP or PS has no picks here"}
            return dict.fromkeys(tie.SLOTS, empty)
        pp, across = pp_section
        ps = opened.panels.flattened(curves_in(accepted(picks)))
        columns_of_ps = np.abs(opened.panels.across - across[:, None]).argmin(axis=1)
        ps = Section(ps.data[columns_of_ps], ps.start, ps.dt)
        return tie.tie_panels((pp, ps, across), function, self.backend, scan_panels.OFFSET)

    def judge(self, place: int, picks: list[Row]) -> list[Row]:
        judged = self._opened(place).reviewer.judge([_pick(row) for row in picks])
        azimuth = next((row["azimuth"] for row in self.original(place)), np.nan)
        return [{**_row(pick), "azimuth": azimuth} for pick in judged]

    def snap(self, place: int, pick: Row) -> Row | None:
        found = self._opened(place).reviewer.snap(_pick(pick))
        return _row(found) if found else None

    def complete(self, place: int, pick: Row) -> Row:
        t0, vps, _ = self.axes
        cell = np.abs(t0 - pick["t_ps"]).argmin(), np.abs(vps - pick["v_ps"]).argmin()
        gamma = None if self.law == "hyperbolic" else float(self._opened(place).gammas[cell])
        return {"gamma_moveout": gamma, **pick}

    def doubts(self) -> list[str]:
        functions = {**self.automatic, **self.edited()}
        return scan_doubts([functions.get(k, []) for k in range(len(self.numbers))], self.xy)

    def write_tables(self) -> None:
        withdraw(self.folder.path / VOLUME)
        super().write_tables()
        for suffix, text in velocity_texts(accepted(list(self.rows())), "t_ps", "v_ps").items():
            with rewriting(self.folder.path / f"velocity{suffix}") as partial:
                partial.write_text(text)

    def smooth(self) -> Path:
        """Apart from saving, because a large survey takes some seconds."""
        with self.edits.locked():
            places = range(len(self.numbers))
            picks = [
                [{**row, "flags": row["flag"].split()} for row in self.saved(k)] for k in places
            ]
            functions = list(map(self.function_at, places))
            radius = self.folder.parameters["smoothing"]
            if not (
                smoothed := volume.smooth_volume(self.numbers, self.xy, functions, picks, radius)
            ):
                raise InputError("there is nothing to smooth: no gather has a function or a pick.")
            with rewriting(self.folder.path / VOLUME) as partial:
                write_csv(partial, volume.COLUMNS, smoothed.rows())
        return self.folder.path / VOLUME
