"""The review of equivalent-offset picks: Vc against PS time, and the Vs that follows."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from .._backends import Backend
from .._commands.eom import PICK_COLUMNS
from .._core import flags
from .._core.errors import InputError
from .._core.physics import USUAL_GAMMA
from .._core.progress import no_progress
from .._core.surface import TOP_VELOCITY, WATER_VELOCITY
from .._io.functions import load_pp_velocities
from .._io.traces import Traces
from .._methods.functions.lateral import Places
from .._methods.functions.velocity import p_model
from .._methods.gather import Gather
from .._methods.imaging.depth_matched import matched_to_picks, profile_columns
from .._methods.semblance import scan_job
from .._options.reading import Reading
from .._options.scan import View
from .._options.tables import GivenTable
from .._plots.display import GAMMA, GREEN
from .._survey.reader import stack_of
from .folder import Folder, Row
from .panels import PS_TIME, Panel, Panels, axis, heat
from .review import Cursor, Review, accepted, columns, through
from .scan_panels import GatherPanels, gamma0_panel, interval_panel

_FROM_PROFILE = {
    "v_s": "vs_rms",
    "gamma0": "gamma_average",
    "v_p": "vp_rms",
    "t_pp": "t_pp",
    "depth": "depth",
}


class EomReview(Review):
    noun = "Place"
    table_columns = PICK_COLUMNS

    def __init__(self, folder: Folder, backend: Backend, options: View) -> None:
        super().__init__(folder, backend)
        places: dict[tuple[str, str], int] = {}
        for row in folder.table("picks.csv"):
            self.automatic.setdefault(
                places.setdefault((row["x"], row["y"]), len(places)), []
            ).append(row)
        if not places:
            raise InputError(f"{folder.path}: it has no picks to review.")
        self.numbers = np.arange(len(places)) + 1
        self.xy = np.array(list(places), float)
        given = folder.parameters["pp_velocity"]
        if isinstance(given, dict):
            self._pp = load_pp_velocities(GivenTable("the PP table", given["csv"]))
        else:
            self._pp = load_pp_velocities(
                folder.find(
                    given,
                    len(folder.record["input_files"])
                    - 1
                    - len(folder.parameters["reading"].get("sps") or ()),
                    options.data,
                )
            )
        water = np.array(
            [float(rows[0].get("water_time") or 0) for rows in self.automatic.values()]
        )
        speed = folder.parameters["reading"].get("water_velocity") or WATER_VELOCITY
        speed = speed if water.max() > 0 else TOP_VELOCITY
        self._places = Places(self.xy, legs=water * speed, leg_velocity=speed)
        self._pp.put_under(self._places)
        gathers: Path = folder.path / "gathers.sgy"
        self._traces = Traces([gathers], Reading()) if gathers.exists() else None
        times, speeds = columns(
            [row for k in self.automatic for row in self.original(k)], "t_ps", "v_c"
        )
        self._time = axis(
            PS_TIME, self._traces.axis.times if self._traces else (0, 1.25 * times.max())
        )
        self._speeds = np.linspace(0.6 * speeds.min(), 1.4 * speeds.max(), 120)
        self.limits = {"t_ps": (0.001, 30), "v_c": (50, 10_000)}
        self.shown = {"t_ps": 3, "v_c": 0, "v_s": 0, "gamma0": 3, "depth": 0}
        self.layout = {
            "Gather": [*(["gather", "corrected"] if self._traces else []), "velocity", "gamma0"]
        }
        self._opened = lru_cache(3)(self._open)

    def _open(self, place: int) -> tuple[GatherPanels, Panel] | None:
        """Its gather flattens as PP does, at Vc."""
        if not (traces := self._traces):
            return None
        stack = stack_of(traces)
        apart = np.hypot(*(np.asarray(stack.places.xy) - self.xy[place]).T)
        rows = np.flatnonzero(traces.words["cdp"] == traces.words["cdp"][apart.argmin()])
        gather = Gather(
            stack.read(rows).data, traces.words["offset"][rows], traces.dt, traces.start
        )
        times = np.arange(max(traces.start, 0), traces.axis.end, 0.02)
        job = scan_job(gather, times, self._speeds, np.ones(1), "hyperbolic", 0.02, 1.5)
        return GatherPanels(gather, "hyperbolic", None), heat(
            self.backend.semblance(job, no_progress)[..., 0], self._speeds, times, "semblance"
        )

    def draw(self, place: int, picks: list[Row], cursor: Cursor, part: str) -> Panels:
        opened = self._opened(place)
        if part == "place":
            velocity = {
                "title": "Converted-wave velocity",
                "x": axis("Vc (m/s)", self._speeds),
                "y": self._time,
                "picks": {"x": "v_c", "y": "t_ps"},
            }
            return (
                {"gather": opened[0].plain(), "velocity": {**velocity, "image": opened[1]}}
                if opened
                else {"velocity": velocity}
            )
        if part == "picks":
            curves = [{**pick, "v_ps": pick["v_c"], "gamma_moveout": 1} for pick in picks]
            shown = (
                {"gather": opened[0].curves(curves), "corrected": opened[0].corrected(curves)}
                if opened
                else {}
            )
            return shown | {"velocity": {"lines": [through(picks, "v_c", GREEN, width=1)]}}
        if part != "fit":
            return {}
        own, *others = (
            [{**row, "gamma0_sigma": 0} for row in rows]
            for rows in [picks, *map(self.saved, self.neighbours(place))]
        )
        log = gamma0_panel(own, others, None)
        log |= {
            "title": f"{GAMMA}0",
            "y": self._time,
            "lines": [each for each in log["lines"] if not each.get("fill")],
        }
        water = {"water_time": self._water_time(place)}
        detail = interval_panel([pick | water for pick in picks]) | {"y": self._time}
        return {"gamma0": log, "detail": detail}

    def _water_time(self, place: int) -> float:
        return self._places[place : place + 1].surface.cell

    def judge(self, place: int, picks: list[Row]) -> list[Row]:
        for pick in picks:
            pick["flag"] = " ".join(
                word for word in pick["flag"].split() if word != flags.IMPOSSIBLE_DIX
            )
            pick |= dict.fromkeys(_FROM_PROFILE, np.nan)
            pick["water_time"] = self._water_time(place)
        used = accepted(picks)
        t_ps, v_c = columns(used, "t_ps", "v_c")
        here = self._places[place : place + 1]
        found, impossible = matched_to_picks(p_model(self._pp, here), t_ps, v_c, USUAL_GAMMA)
        profile = profile_columns(found, t_ps)
        for index, pick in enumerate(used):
            if impossible[index]:
                pick["flag"] = f"{pick['flag']} {flags.IMPOSSIBLE_DIX}".strip()
            else:
                pick |= {
                    name: float(profile[column][index]) for name, column in _FROM_PROFILE.items()
                }
        return picks

    def doubts(self) -> list[str]:
        marks = (
            " ".join(row["flag"] for row in self.saved(place)) for place in range(len(self.numbers))
        )
        return [
            "no Vs fits a pick"
            if flags.IMPOSSIBLE_DIX in each
            else "not settled"
            if "unsettled" in each
            else ""
            for each in marks
        ]
