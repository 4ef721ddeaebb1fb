"""The review of a registration: gamma0 picks that tie a PS stack to a PP stack."""

from collections.abc import Iterator

import numpy as np

from .._backends import Backend
from .._core import flags
from .._core.physics import gamma0_of
from .._io.las import load_well
from .._methods.mapping.registration import LINE_COLUMNS, REGISTRATION_COLUMNS
from .._options.reading import Reading
from .._options.scan import View
from .._plots.display import GAMMA, GREEN, ORANGE
from . import tie
from .folder import Folder, Row
from .panels import PS_TIME, Panels, axis, line
from .review import Cursor, Review, accepted, columns, surface_over
from .scan_panels import gamma0_panel


class RegistrationReview(Review):
    noun = "Function"
    table_columns: tuple[str, ...] = (
        *(*REGISTRATION_COLUMNS[:8], "flag"),
        *("t_pp_sigma", "gamma0_sigma", "water_time", "gamma0_rival"),
    )

    def __init__(self, folder: Folder, backend: Backend, options: View) -> None:
        super().__init__(folder, backend)
        places: dict[tuple[str | None, ...], int] = {}
        for row in folder.table("picks.csv"):
            key = tuple(map(row.get, ("gather", *LINE_COLUMNS)))
            self.automatic.setdefault(places.setdefault(key, len(places)), []).append(row)
        firsts = [self.original(place)[0] for place in range(len(self.automatic))]
        self.numbers = np.array(
            [int(row["gather"]) if row["gather"] >= 0 else k for k, row in enumerate(firsts, 1)]
        )
        lines = [name for name in LINE_COLUMNS if name in firsts[0]]
        self.table_columns = (*self.table_columns, *lines)
        self._keys = [{name: row[name] for name in lines} for row in firsts]
        self.xy = np.array([(row["x"], row["y"]) for row in firsts])
        self._well = load_well(options.well) if options.well else None
        stacks = tie.given_stacks(options, self.xy)
        names = folder.parameters["inputs"]
        if stacks is None and len(names) > 1:
            pp, ps = (folder.find(name, k, options.data) for k, name in enumerate(names[:2]))
            stacks = tie.Stacks(pp, ps, folder.options(Reading), self.xy)
        self._stacks = stacks
        self._end = 1.2 * max(float(rows[-1]["t_ps"]) for rows in self.automatic.values())
        self.limits = {"t_ps": (0.001, 30), "gamma0": (1, 30)}
        self.shown = dict.fromkeys(("t_ps", "t_pp", "gamma0", "gamma_interval"), 3) | {"match": 2}
        if "t_pp_sigma" in firsts[0]:
            self.shown["t_pp_sigma"] = 3
        self.layout = {"PP and PS": [*tie.SLOTS, "gamma0"] if stacks else ["gamma0"]}

    def rows(self) -> Iterator[Row]:
        """Functions that go by inline and crossline keep them, and take no number."""
        for place, (x, y) in enumerate(self.xy):
            number = self.automatic[place][0]["gather"]
            for row in self.saved(place):
                yield {**row, **self._keys[place], "gather": number and int(number), "x": x, "y": y}

    def draw(self, place: int, picks: list[Row], cursor: Cursor, part: str) -> Panels:
        if part == "tie" and self._stacks:
            function = tie.function_of(accepted(picks))
            return tie.tie_panels(self._stacks.near(place), function, self.backend)
        if part != "fit":
            return {}
        functions = [picks, *(self.saved(other) for other in self.neighbours(place))]
        own, *others = ([{**row, "gamma0_sigma": 0} for row in rows] for rows in functions)
        log = gamma0_panel(own, others, self._well)
        time_axis = axis(PS_TIME, (0, self._end))
        lines = [drawn for drawn in log["lines"] if not (drawn.get("fill") or drawn.get("dots"))]
        rivals = columns([{"gamma0_rival": np.nan, **row} for row in picks], "gamma0_rival", "t_ps")
        if rivals.size:
            lines.append(line(rivals[0], rivals[1], ORANGE, "another cycle", dots=True))
        log |= {"title": f"{GAMMA}0", "lines": lines, "picks": {"x": "gamma0", "y": "t_ps"}}
        t_ps, interval = columns(accepted(picks), "t_ps", "gamma_interval")
        steps = line(interval.repeat(2), np.append(0, t_ps).repeat(2)[1:-1], GREEN)
        ratios = axis("Vp/Vs", (1, np.ceil(1.1 * interval.max(initial=2))))
        detail = {"title": f"Interval {GAMMA}", "x": ratios, "y": time_axis, "lines": [steps]}
        return {"gamma0": {**log, "y": time_axis}, "detail": detail}

    def judge(self, place: int, picks: list[Row]) -> list[Row]:
        """A pick that would run PP time backwards is flagged, and skipped."""
        surface = surface_over(self.original(place))
        above = surface.time, surface.time
        for pick in picks:
            marks = [word for word in pick["flag"].split() if word != flags.NO_LAYER]
            pick["t_pp"] = surface.t_pp(pick["t_ps"], pick["gamma0"])
            pick["gamma_interval"] = np.nan
            pick["water_time"] = surface.cell
            if flags.EDITED in marks:
                pick |= dict.fromkeys(
                    ("match", "t_pp_sigma", "gamma0_sigma", "gamma0_rival"), np.nan
                )
                marks = [word for word in marks if word not in (flags.NO_MATCH, flags.AMBIGUOUS)]
            if pick["t_pp"] <= above[1] + 1e-4:
                marks.append(flags.NO_LAYER)
            elif flags.REJECTING.isdisjoint(marks):
                pick["gamma_interval"] = gamma0_of(pick["t_ps"] - above[0], pick["t_pp"] - above[1])
                above = pick["t_ps"], pick["t_pp"]
            pick["flag"] = " ".join(marks)
        return picks

    def doubts(self) -> list[str]:
        def doubt(rows: list[Row]) -> str:
            if all(flags.NO_MATCH in row["flag"] for row in rows):
                return "poor match"
            return (
                "two cycles compete" if any(flags.AMBIGUOUS in row["flag"] for row in rows) else ""
            )

        return [doubt(self.saved(place)) for place in range(len(self.numbers))]
