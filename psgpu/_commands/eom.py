"""psgpu eom: S velocities at some places, from equivalent-offset gathers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._backends import Backend
from .._backends.jobs import Batches
from .._core import flags
from .._core.checks import number
from .._core.errors import InputError, named_places, warn
from .._core.types import Array, Progress, no_progress
from .._engine.plan import Plan
from .._engine.runner import Runner
from .._engine.workspace import Result, Workspace
from .._io.output import table_rows, write_csv
from .._methods.functions.velocity import load_pp_velocities
from .._methods.imaging.depth_matched import PROFILE_COLUMNS, Matched, PFunction, shear_velocity
from .._methods.imaging.equivalent_offset import Scatterers, write_gathers
from .._methods.imaging.iteration import SETTLED, Flow, Pass
from .._options.eom import Aperture
from .._options.figures import FigureOptions
from .._options.reading import ReadOptions
from .._options.stack import StackSettings
from .._survey.stacking import StackSurvey
from .stack import PS_FRACTION
from .tiles import Feed

PICK_COLUMNS = (
    *("x", "y", "t_ps", "v_c", "v_s", "gamma0", "v_p", "t_pp", "depth", "semblance", "flag"),
)
_PASS_COLUMNS = ("x", "y", "pass", "aperture", "t_ps", "v_c", "change")
_PROFILE_STEP = 0.02  # seconds of PS time
_WEAK = 6.0  # times the noise
_EVERY = 500.0  # metres


@dataclass(frozen=True)
class PlaceTask:
    flow: Flow
    feed: Feed
    memory: float  # bytes of traces that may be held from one pass to the next
    keep_gather: bool
    draw: bool

    def load(self) -> None:
        """The feed reads ahead by itself."""

    def run(self, loaded: None, backend: Backend, progress: Progress) -> Result:
        left_out: dict[str, Counter[str]] = {}
        fits = 4 * self.feed.wanted.sum() * self.flow.job.axis.samples <= self.memory
        held = list(self.feed.batches(left_out, no_progress)) if fits else None
        history: list[dict[str, Any]] = []
        arrays: dict[str, Array] = {}

        def batches() -> Batches:
            return self.feed.batches(left_out, no_progress) if held is None else held

        def note(done: Pass) -> None:
            count = len(history) + 1
            picks = [(event.t_ps, event.v_c) for event in done.events]
            history.append({"aperture": done.aperture, "picks": picks, "changes": done.changes})
            if self.draw:
                arrays[f"gather{count}"] = done.picker.data
                arrays[f"panel{count}"] = done.panel
                arrays[f"speeds{count}"], arrays["times"] = done.picker.speeds, done.picker.times

        last = self.flow.run(batches, backend, progress, note)
        if self.keep_gather:
            arrays["gather"] = last.gather * np.float32(self.feed.scale)
        facts = {
            "picks": _picks(last),
            "profile": _profile(last),
            "passes": history,
            "left_out": {block: +counts for block, counts in left_out.items() if +counts},
        }
        return Result(arrays, facts)


def _picks(last: Pass) -> list[dict[str, Any]]:
    t_ps, v_c = np.reshape([(event.t_ps, event.v_c) for event in last.events], (-1, 2)).T
    at = last.velocities.profile(t_ps)
    marks: dict[str, Any] = {
        flags.IMPOSSIBLE_DIX: last.impossible,
        flags.UNSETTLED: np.abs(last.changes) >= SETTLED,
        flags.WEAK: [event.contrast < _WEAK for event in last.events],
    }
    return table_rows(
        t_ps=t_ps,
        v_c=v_c,
        v_s=shear_velocity(at["vp_rms"], np.minimum(v_c, at["vp_rms"])),
        gamma0=at["gamma_average"],
        v_p=at["vp_rms"],
        t_pp=at["t_pp"],
        depth=at["depth"],
        semblance=[last.picker.semblance(*pair)[0, 0] for pair in zip(t_ps, v_c, strict=True)],
        flag=[" ".join(name for name in marks if marks[name][k]) for k in range(len(t_ps))],
    )


def _profile(last: Pass) -> list[dict[str, Any]]:
    """Down to the deepest pick, with a row at each edge of a P or an S layer."""
    if not last.events:
        return []
    velocities, picked = last.velocities, np.array([event.t_ps for event in last.events])
    edges = velocities.ps_time(velocities.p.edges[1:-1])
    times = np.r_[np.arange(_PROFILE_STEP, picked[-1], _PROFILE_STEP), edges[edges < picked[-1]]]
    times = np.sort(np.append(times[np.abs(times[:, None] - picked).min(axis=1) > 1e-4], picked))
    in_p = velocities.p.impossible[velocities.p.layer(velocities.p_time(times))]
    in_s = last.impossible[np.searchsorted(picked, times)]
    marks = [
        " ".join([flags.IMPOSSIBLE_DIX] * bool(s) + [flags.IMPOSSIBLE_PP_DIX] * bool(p))
        for p, s in zip(in_p, in_s, strict=True)
    ]
    return table_rows(**velocities.profile(times), flag=marks)


class EomPlan(Plan):
    command = "eom"
    outputs = ("picks.csv", "velocities.csv", "passes.csv", "gathers.sgy", "figures")
    disk_cure = "Use fewer places, or drop --gathers."

    def __init__(
        self,
        paths: Sequence[Path],
        pp_velocity: Path,
        *,
        reading: ReadOptions,
        settings: StackSettings,
        limits: Aperture,
        figures: FigureOptions,
        at: Sequence[Sequence[float]] = (),
        every: float | None = None,
        start_gamma: float = 2.0,
        passes: int = 15,
        gathers: bool = False,
    ) -> None:
        if len(at) and every is not None:
            raise InputError("--at names places and --every makes a grid of them. Choose one.")
        if not 1.25 <= number("--start-gamma", start_gamma) <= 8:
            raise InputError(f"--start-gamma {start_gamma:g} must lie from 1.25 to 8.")
        if number("--passes", passes, least=2) > 50:
            raise InputError(f"--passes {passes} is over the limit of 50.")
        self._field = load_pp_velocities(pp_velocity)
        self._survey = survey = StackSurvey(paths, reading, settings, PS_FRACTION)
        middle = survey.places(survey.bins.centres(np.array([survey.bins.size // 2])))
        typical = Matched.uniform(PFunction.at(self._field, middle), start_gamma)
        self._scatterers = Scatterers(survey, limits, typical)
        self._points = (
            self._scatterers.named(at, "--at")
            if len(at)
            else self._scatterers.spread(
                number("--every", _EVERY if every is None else every, above=0)
            )
        )
        self._field.check_covers(survey.places(self._points))
        self._start_gamma, self._passes = start_gamma, passes
        self._figures, self._gathers = figures, gathers
        self.inputs = [*survey.inputs, pp_velocity]
        self.parameters = {
            "inputs": list(paths),
            "pp_velocity": pp_velocity,
            **{"at": at, "every": every, "start_gamma": start_gamma, "passes": passes},
            "gathers": gathers,
            **asdict(limits),
            **asdict(settings),
            **asdict(figures),
            "reading": asdict(reading),
        }

    def needs(self) -> dict[str, int]:
        job, places = self._scatterers.blank, len(self._points)
        gather = 4 * job.offset_count * job.axis.samples
        kept = 2 * places * self._gathers + min(self._figures.figures, places) * self._passes
        return {
            "traces": int(self._survey.used.sum()),
            "places": places,
            "memory_bytes": self._survey.memory + int(self._memory) + (30 + self._passes) * gather,
            "disk_bytes": kept * gather + places * 10**5,
        }

    @property
    def _memory(self) -> float:
        return self._survey.settings.tile_memory * 1e6

    def _task(self, index: int) -> PlaceTask:
        scatterers, point = self._scatterers, self._points[[index]]
        p = PFunction.at(self._field, self._survey.places(point))
        flow = Flow(
            scatterers.job(point, [Matched.uniform(p, self._start_gamma)]),
            p,
            self._start_gamma,
            scatterers.limits.max_angle,
            self._passes,
            scatterers.farthest,
        )
        drawn = index in self._figures.chosen(len(self._points))
        return PlaceTask(flow, scatterers.feed(point), self._memory, self._gathers, drawn)

    def _work(self, work: Workspace, runner: Runner, progress: Progress) -> dict[str, Any]:
        points, job = self._points, self._scatterers.blank
        runner.run("place", len(points), self._task, progress)
        places = [{"x": x, "y": y, **work.facts(f"place{k}")} for k, (x, y) in enumerate(points)]
        for name, columns, rows_of in (
            ("picks.csv", PICK_COLUMNS, lambda place: place["picks"]),
            ("velocities.csv", ("x", "y", *PROFILE_COLUMNS, "flag"), lambda p: p["profile"]),
            ("passes.csv", _PASS_COLUMNS, _pass_rows),
        ):
            rows = ({"x": p["x"], "y": p["y"], **row} for p in places for row in rows_of(p))
            write_csv(work.output / name, columns, rows)
        if self._gathers:
            data = (work.arrays(f"place{k}", "gather")["gather"] for k in range(len(points)))
            write_gathers(work.output / "gathers.sgy", job, work.record, points, data)
        self._survey.warn_left_out(place["left_out"] for place in places)
        for index in self._figures.chosen(len(points)):
            from .._plots.eom import draw_place

            stem = work.output / "figures" / f"place{index + 1}"
            name, arrays = self._survey.traces.files[0].path.name, work.arrays(f"place{index}")
            draw_place(stem, self._figures.figure_format, name, job, places[index], arrays)
        return {
            "places": len(places),
            "picks": sum(len(place["picks"]) for place in places),
            "passes": max(len(place["passes"]) for place in places),
            "unsettled": self._warn(places),
            "aperture": job.aperture,
            "offset_step": job.offset_step,
        }

    def _warn(self, places: list[dict[str, Any]]) -> int:
        """Returns the number of places that did not settle."""

        def having(kind: str, flag: str, unless: str = "") -> list[tuple[float, float]]:
            marks = ([row["flag"].split() for row in place[kind]] for place in places)
            return [
                (place["x"], place["y"])
                for place, rows in zip(places, marks, strict=True)
                if any(flag in words and unless not in words for words in rows)
            ]

        name = self._survey.traces.name
        unsettled = having("picks", flags.UNSETTLED, flags.IMPOSSIBLE_DIX)
        for points, message in (
            (
                [(place["x"], place["y"]) for place in places if not place["picks"]],
                "{name}: no event stands out at {where}. Check the PP velocities, the statics and "
                "the polarity.",
            ),
            (
                unsettled,
                "{name}: the picks did not settle in {passes} passes at {where}, and are "
                "flagged unsettled. See passes.csv; raise --passes, or narrow --aperture.",
            ),
            (
                having("picks", flags.IMPOSSIBLE_DIX),
                "{name}: no interval Vs explains some picks at {where}. They are flagged "
                "impossible_dix, and the velocities pass over them.",
            ),
            (
                having("profile", flags.IMPOSSIBLE_PP_DIX),
                "{table}: v_rms falls too fast for Dix's equation at {where}. The rms velocity "
                "stands in for those intervals, which velocities.csv flags impossible_pp_dix.",
            ),
        ):
            if points:
                words = {"passes": self._passes, "where": named_places(points)}
                warn(message.format(name=name, table=self._field.path, **words))
        return len(unsettled)


def _pass_rows(place: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        {"pass": count, "aperture": done["aperture"], "t_ps": t_ps, "v_c": v_c, "change": change}
        for count, done in enumerate(place["passes"], 1)
        for (t_ps, v_c), change in zip(done["picks"], done["changes"], strict=True)
    ]
