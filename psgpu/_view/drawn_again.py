"""psgpu plot: figures of any trace file, and of results."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._core.errors import InputError, note
from .._core.types import Array
from .._io.output import staged_figure, staged_folder
from .._io.run_record import provenance
from .._io.stamps import InputFiles
from .._io.text_header import recorded_domain
from .._io.traces import Traces
from .._methods.choosing import chosen_backend
from .._methods.gather import with_data
from .._methods.geometry.lattice import lattice
from .._methods.signal.conditioning import condition
from .._methods.velocity.picks import Pick
from .._options.common import Computing, Summary
from .._options.plot import Plot
from .._options.reading import Conditioning
from .._options.scan import Grouping, View
from .._plots.display import clip_level
from .._plots.scan import draw_page
from .._plots.sections import draw_slice, draw_traces
from .._survey.gathers import group
from .._survey.reader import GatherReader
from .._survey.stack_files import open_stack
from .._survey.volumes import Volume
from .folder import Folder
from .scan import ScanReview

Drawings = Iterator[tuple[str, Callable[[Path], None]]]  # each figure's name, and what draws it
_DOWN = {"ps": "PS time (s)", "pp": "PP time (s)", "depth": "Depth (m)", None: "Time (s)"}
_MOST_TRACES = 4000  # in a figure


def run(options: Plot) -> Summary:
    drawings = list(
        _of_folder(options.file, options)
        if options.file.is_dir()
        else _of_file(options.file, options)
    )
    output = options.output
    if not drawings:
        raise InputError(
            f"{options.file}: there is nothing to draw. Only traces and scans are drawn again."
        )
    if output.suffix.lower() in (".png", ".pdf", ".svg"):
        with staged_figure(output, InputFiles(options.files_named()), options.force) as path:
            drawings[0][1](path or output)
        if len(drawings) > 1:
            note(f"{output}: it is the first of {len(drawings)} figures. Give -o a folder for all.")
        return {"figures": [str(output)] * output.exists()}
    names = [f"{name}.{options.figure_format}" for name, _ in drawings]
    # Its own earlier figures are replaced without --force, since they are drawn to be tried.
    with staged_folder(
        output, names, options.files_named(), True, provenance("plot", options.record(), None)
    ) as folder:
        for index, (name, (_, draw)) in enumerate(zip(names, drawings, strict=True)):
            options.progress(index / len(names))
            draw(folder / name)
    return {"figures": [str(output / name) for name in names if (output / name).exists()]}


def _chosen(
    name: str, kind: str, numbers: Array, asked: Sequence[int], usual: set[int]
) -> list[int]:
    """Indices into the numbers."""
    for number in asked:
        if number not in numbers:
            raise InputError(
                f"{name}: it has no {kind} {number}. They run from {numbers.min()} to "
                f"{numbers.max()}."
            )
    return [int(np.argmax(numbers == number)) for number in dict.fromkeys(asked)] or sorted(usual)


def _of_folder(path: Path, options: Plot) -> Drawings:
    folder = Folder(path)
    if folder.command == "scan":
        yield from _of_scan(folder, options)
    for file in sorted(path.glob("*.sgy")):
        yield from _of_file(file, options)
    if folder.command == "run" and (path / "velocities/scan.zarr").exists():
        yield from _of_scan(Folder(path / "velocities"), options)


def _of_scan(folder: Folder, options: Plot) -> Drawings:
    """With the picks as they were edited, if they were."""
    review = ScanReview(folder, chosen_backend(Computing()), View(folder.path))

    def draw(place: int, path: Path) -> None:
        gather, law, mute, panel, function = review.shown_at(place)
        data = condition(
            gather.data.copy(),
            gather.offsets,
            review.inputs.traces.axis,
            options.part(Conditioning),
        )
        picks = []
        for row in review.saved(place):
            pick = Pick(
                row["t_ps"], row["v_ps"], row["gamma_moveout"], np.nan, 0, row["flag"].split()
            )
            pick.gamma0 = row["gamma0"]
            pick.gamma0_sigma = row["gamma0_sigma"]
            pick.gamma0_from = row.get("gamma0_from", "")
            picks.append(pick)
        title = f"{review.inputs.traces.files[0].path.name}, gather {review.numbers[place]}"
        draw_page(
            path,
            title,
            with_data(gather, data),
            picks,
            law,
            mute,
            panel,
            function,
            review.well,
            clip_level(data, options.clip),
            options.style,
            options.time_range,
        )

    for place in _chosen(
        str(folder.path),
        "gather",
        review.numbers,
        options.gather,
        options.drawn(len(review.numbers)),
    ):
        yield f"gather{review.numbers[place]}_analysis", partial(draw, place)


class _File:
    def __init__(self, path: Path, options: Plot) -> None:
        self.path = path
        self.options = options
        traces = Traces([path], options, if_mixed="all", keeps_strays=True)
        self.traces = traces
        domain = recorded_domain(traces.files[0])
        self.label = _DOWN[domain]
        down = traces.axis.times * (1000 if domain == "depth" else 1)
        first, last = options.time_range or (-np.inf, np.inf)
        self.all_down = down
        self.kept = (down >= first) & (down <= last)
        if self.kept.sum() < 2:
            raise InputError(
                f"{path}: --time-range misses its traces, which run from {down[0]:g} to "
                f"{down[-1]:g}."
            )

    def draw(
        self,
        title: str,
        across: Array,
        label: str,
        read: Callable[[Array], Array],
        rows: Array,
        path: Path,
    ) -> None:
        some = slice(None, None, len(rows) // _MOST_TRACES + 1)
        draw_traces(
            path,
            title,
            across[some],
            self.all_down[self.kept],
            read(rows[some])[:, self.kept],
            (label, self.label),
            self.options.clip,
            self.options.style,
        )


def _of_file(path: Path, options: Plot) -> Drawings:
    file = _File(path, options)
    traces = file.traces
    words = file.traces.words
    geometry = traces.geometry
    is_stack = not (words["offset"].any() or options.offsets or geometry.has_coordinates)
    is_numbered = len(np.unique(words[["inline", "crossline", "cdp"]])) == len(traces)
    xy = geometry.positions if is_stack else None
    if is_stack and (is_numbered or (xy is not None and _fills_a_grid(xy[xy.any(axis=1)]))):
        yield from _of_volume(file, Volume(open_stack([path], options, "all")))
        return
    reader = GatherReader(traces, prestack=False)
    members = group(traces, Grouping()).members
    numbers = np.array([member.number for member in members])
    offsets = traces.geometry.offsets

    def read(rows: Array) -> Array:
        return reader.read(rows, Counter()).data

    for index in _chosen(str(path), "gather", numbers, options.gather, options.drawn(len(members))):
        rows = members[index].rows
        # Offsets that repeat or jump about, as in 3D, read better in the order of the file.
        steps = np.diff(offsets[rows]) if offsets is not None else np.zeros(1)
        in_order = (
            offsets is not None
            and len(rows) > 1
            and ((steps > 0).all() or (steps < 0).all() or (len(rows) < 50 and steps.all()))
        )
        across, label = (
            (np.asarray(offsets)[rows], "Offset (m)")
            if in_order
            else (np.arange(len(rows)) + 1.0, "Trace")
        )
        title = f"{path.name}, gather {numbers[index]}" if len(members) > 1 else path.name
        yield (
            f"{path.stem}_gather{numbers[index]}",
            partial(file.draw, title, across, label, read, rows),
        )


def _fills_a_grid(xy: Array) -> bool:
    return len(xy) > 0 and lattice(xy) is not None


def _of_volume(file: _File, volume: Volume) -> Drawings:
    path = file.path
    options = file.options
    grid = volume.grid
    if len(grid.rows) == 1:
        yield (
            path.stem,
            partial(file.draw, path.name, grid.lines[1], "Bin", volume.read, grid.rows[0]),
        )
        return
    is_chosen = bool(options.inline or options.crossline or options.time_slice)
    kinds: list[Any] = [
        ("inline", options.inline, grid.rows),
        ("crossline", options.crossline, grid.rows.T),
    ]
    for axis, (kind, asked, rows) in enumerate(kinds):
        for index in _chosen(
            str(path), kind, grid.lines[axis], asked, set() if is_chosen else {len(rows) // 2}
        ):
            number = grid.lines[axis][index]
            label = kinds[1 - axis][0].title()
            yield (
                f"{path.stem}_{kind}{number}",
                partial(
                    file.draw,
                    f"{path.name}, {kind} {number}",
                    grid.lines[1 - axis],
                    label,
                    volume.read,
                    rows[index],
                ),
            )
    # Unless told, at the strongest event below the top.
    down = file.all_down
    power = (volume.inline(len(grid.rows) // 2).astype(float) ** 2).sum(axis=0)
    strongest = down[(power * file.kept * (down > down[len(down) // 10])).argmax()]
    for time in options.time_slice if is_chosen else [strongest]:
        if not down[0] <= time <= down[-1]:
            raise InputError(
                f"{path}: --time-slice {time:g} misses its traces, which run from {down[0]:g} to "
                f"{down[-1]:g}."
            )
        sample = int(np.abs(down - time).argmin())

        def draw(target: Path, sample: int = sample) -> None:
            values = np.array([volume.inline(k)[:, sample].copy() for k in range(len(grid.rows))])
            draw_slice(
                target,
                f"{path.name}, at {down[sample]:g} {file.label[-2]}",
                grid,
                values,
                options.clip,
            )

        yield f"{path.stem}_slice{time:g}", draw
