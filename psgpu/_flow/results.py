"""The results at the top of a run's folder, and what is to be said of them."""

import shutil
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .._core.errors import DataWarning, InputError
from .._core.grid import distinct
from .._core.physics import t_pp_of
from .._core.tables import Table
from .._core.types import Array
from .._io.run_record import Record
from .._io.tables import read_table
from .._io.writer import trace_writer
from .._methods.functions.gamma0 import table_surface
from .._options.reading import Reading
from .._survey.stack_files import open_stack
from .._survey.volumes import Volume
from .flow_file import plain
from .job_folder import PICKS, PP_IMAGE, PS_IMAGE
from .progression import Progression
from .steps import OPTIONAL
from .wiring import Made, NotApplicable

_ALIKE = 0.3  # the correlation below which the images do not tie
_ROWS = 12
_WEATHERING_GAMMAS = np.array([2, 5])  # the usual range of its shear delay over its P delay


@dataclass
class Results:
    lines: dict[str, tuple[Array, Array, Array]] = field(default_factory=dict)  # along, times, data
    gamma0: Table | None = None
    gamma0_from: str = ""
    correlation: float | None = None
    is_reversed: bool = False

    @property
    def rows(self) -> list[dict[str, float]]:
        """Of gamma0, at the middle of the survey."""
        if (table := self.gamma0) is None:
            return []
        some = np.unique(np.linspace(0, len(table) - 1, _ROWS).astype(int))
        return [
            {name: float(table[name][k]) for name in table.columns if name != "flag"} for k in some
        ]


def publish(made: Made, record: Record, staged: Path) -> Results:
    """Writes those that this run could make into the `staged` folder."""
    results = Results()
    sources = {}
    with suppress(NotApplicable):
        sources[PP_IMAGE] = made.section("pp", "stack", "fxdecon", "migration")
    if "ps2pp" in made:
        sources[PS_IMAGE] = made.folder / "ps2pp/image.sgy"
    with suppress(NotApplicable):
        sources[PICKS] = made.picks(
            *([made.tied_by] if made.tied_by else ("velocities_1", "velocities", "tie"))
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        volumes = {
            name: Volume(open_stack([sources[name]], Reading()))
            for name in (PP_IMAGE, PS_IMAGE)
            if name in sources
        }
        _compare(volumes, results, bool(made.tied_by))
        if PICKS in sources and made.has_radial:
            with suppress(InputError):  # it may have no rows
                ends = [times[-1] for _, times, _ in results.lines.values()]
                results.gamma0 = _middle_function(sources[PICKS], min(ends, default=np.inf))
            results.gamma0_from = sources[PICKS].parent.name
    for name, source in sources.items():
        if name == PS_IMAGE and results.is_reversed:
            _write_reversed(
                volumes[name], staged / name, record | {"domain": "pp", "parameters": {}}
            )
        else:
            shutil.copyfile(source, staged / name)
    return results


def final_traces(made: Made) -> Record | None:
    """The prestack PS traces as the run left them, or with none, the vertical: for read_gathers."""
    for wave in ("ps", "pp"):
        with suppress(NotApplicable):
            source = made.radial if wave == "ps" else made.vertical
            reading = {name: plain(value) for name, value in source.reading.items()}
            return {"wave": wave, "files": plain(source.files), "reading": reading}
    return None


def _compare(volumes: dict[str, Volume], results: Results, is_tied: bool) -> None:
    """On the middle inline of the first."""
    if not volumes:
        return
    first = next(iter(volumes.values()))
    rows = first.grid.rows[len(first.grid.rows) // 2]
    times = first.traces.axis.times
    times = times[times <= min(volume.traces.axis.end for volume in volumes.values())]
    along = max(first.grid.spacing or [1.0]) * np.arange(len(rows))
    sections = [volume.beside(first, rows, times) for volume in volumes.values()]
    if len(sections) == 2:
        pp, ps = (each / (np.abs(each).max() or 1) for each in sections)
        likeness = float((pp * ps).sum() / (np.linalg.norm(pp) * np.linalg.norm(ps) + 1e-30))
        # Rotation leaves the radial's sign open, and the tie does not mind it.
        results.correlation = abs(likeness)
        results.is_reversed = likeness < (0 if is_tied else -_ALIKE / 2)
        sections[1] *= -1 if results.is_reversed else 1
    results.lines = {
        name: (along, times, data) for name, data in zip(volumes, sections, strict=True)
    }


def _write_reversed(volume: Volume, path: Path, record: Record) -> None:
    with trace_writer(
        path, volume.traces.axis, record, volume.traces.like, is_stack=True
    ) as writer:
        for number in range(volume.shape[0]):
            volume.write_inline(writer, number, -volume.inline(number))


def _middle_function(path: Path, last: float) -> Table | None:
    """Down to that PP time."""
    table = read_table(
        path, ("t_ps", "gamma0"), ("gamma0_sigma", "t_pp", "x", "y", "water_time", "flag")
    )
    table = table.take(
        np.isfinite(table["gamma0"]) & ~table.columns.get("flag", np.zeros(len(table), bool))
    )
    table = table.take(table_surface(table).t_pp(table["t_ps"], table["gamma0"]) <= last)
    if len(table) and table.has("x") and table.has("y"):
        places, which = distinct(np.column_stack([table["x"], table["y"]]))
        table = table.take(which == np.hypot(*(places - places.mean(axis=0)).T).argmin())
    return table if len(table) else None


def distrusted(steps: Progression, results: Results) -> Iterator[str]:
    made = steps.made
    for name, what in ((PP_IMAGE, "PP image"), (PS_IMAGE, "PS image in PP time")):
        if name not in results.lines:
            yield f"There is no {what}."
    if results.gamma0 is None:
        yield "gamma0 could not be found."
    elif results.gamma0_from != "tie":
        yield "No tie of the stacks checks gamma0. It is from the velocity analysis alone."
    if results.gamma0 is not None and made.weathering:
        yield _shear_delay_caution(made.weathering, results.gamma0)
    # Tied images of different bands can correlate as little as that.
    if made.tied_by != "tie" and results.correlation is not None and results.correlation < _ALIKE:
        yield f"The two images are not much alike: their correlation is {results.correlation:.2f}."
    if "refraction" in made and not made.weathering:
        yield "There is no model of the weathering, so its delays may show as structure."
    if made.delivery.is_at_sea and made.delivery.vertical and "pzsum" not in made:
        yield (
            "No hydrophone was summed with the vertical, so the PP image keeps the sea's ghost and "
            "some multiples. If there is one, give it with --pressure."
        )
    yield from made.delivery.cautions
    by_reason: dict[str, list[str]] = {}
    for name, reason in steps.skipped.items():
        if name not in OPTIONAL and not (name == "refraction" and made.delivery.is_at_sea):
            by_reason.setdefault(reason, []).append(name)
    for reason, names in by_reason.items():
        yield f"Not done: {', '.join(names)}. {reason}"
    for name, lines in made.warnings.items():
        # The second pass says what still holds.
        if name in made.failed or not name.endswith(("_1", "pilot")):
            yield from (f"{name}: {line}".replace(f"{made.folder}/", "") for line in lines)


def _shear_delay_caution(weathering: Path, gamma0: Table) -> str:
    """Statics find how the shear delay changes from place to place, and never its mean."""
    delays = read_table(weathering / "receivers.csv", ("delay", "elevation_delay"))
    p_delay = float(np.mean(delays["delay"] - delays["elevation_delay"]))
    row = len(gamma0) // 2
    t_pp = t_pp_of(gamma0["t_ps"][row], gamma0["gamma0"][row])
    least, most = 2 * _WEATHERING_GAMMAS * p_delay / t_pp
    return (
        "gamma0 includes the weathering's mean shear delay, which mapping needs and statics cannot "
        f"measure. If that is 2 to 5 times the P delay of {1e3 * p_delay:.0f} ms, the rocks' own "
        f"gamma0 at {t_pp:.2f} s of PP time is lower by {least:.2f} to {most:.2f}. The error bars "
        "leave this out. Interval gammas below the first reflector are free of it."
    )
