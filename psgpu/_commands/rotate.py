"""psgpu rotate: H1 and H2 to radial and transverse."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .._core.checks import require_disk
from .._core.errors import InputError, counted, named_places, warn
from .._core.grid import distinct
from .._core.types import Array, Progress, no_progress, part_of
from .._io.headers import fields
from .._io.output import provenance, staged_folder, table_rows, write_csv
from .._io.writer import trace_writer
from .._methods.components import orientation
from .._methods.signal import conditioning
from .._options.figures import FigureOptions
from .._options.reading import COMPONENTS, ReadOptions
from .._survey.gathers import rows_by_key, shot_numbers
from .._survey.pairing import Pairs, pair_components

OUTPUTS = ("radial.sgy", "transverse.sgy", "orientation.csv", "figures")
_BLOCK = 1000
_TRACES_A_RECEIVER = 60  # enough for its azimuth; a large survey is sampled down to this
_SURE = 10.0  # degrees


def rotated(h1: Array, h2: Array, theta: Array) -> tuple[Array, Array]:
    """`theta` is the source-to-receiver azimuth less H1's, in degrees. H2 is 90 past H1."""
    cos, sin = (f(np.radians(theta))[:, None].astype(np.float32) for f in (np.cos, np.sin))
    return h1 * cos + h2 * sin, h1 * sin - h2 * cos


class _Survey:
    def __init__(self, pairs: Pairs) -> None:
        self.pairs, geometry, rows = pairs, pairs.h1.geometry, pairs.rows[0]
        self.offsets = geometry.require_offsets()[rows]
        if geometry.has_coordinates:
            self.azimuths = geometry.azimuths[rows]
            self.stations, self.receiver = distinct(geometry.receiver[rows])
        else:
            # Positive offsets stand for north, and the traces are taken for one receiver's.
            self.azimuths = np.where(self.offsets < 0, 180.0, 0.0)
            self.stations, self.receiver = np.full((1, 2), np.nan), np.zeros(len(rows), int)
        shots = rows_by_key(shot_numbers(pairs.h1)[rows])[1]
        wanted = _TRACES_A_RECEIVER * len(self.stations) / len(rows)
        if wanted < 1 and len(rows) > 20 * _BLOCK:
            chosen = np.random.default_rng(0).random(len(shots)) < max(wanted, 50 / len(shots))
            shots = [shot for shot, used in zip(shots, chosen, strict=True) if used]
        self.shots = [
            part for shot in shots for part in np.array_split(shot, len(shot) // _BLOCK + 1)
        ]

    def read(
        self, some: Array, counts: tuple[Counter[str], ...], broken: float = 0.0
    ) -> tuple[Array, Array]:
        h1, h2 = (
            traces.reader.read(rows[some], count, broken)
            for traces, rows, count in zip(
                (self.pairs.h1, self.pairs.h2), self.pairs.rows, counts, strict=True
            )
        )
        return h1, h2

    def sample(self, progress: Progress) -> Iterator[tuple[Array, Array, Array]]:
        """Shots, filtered and muted as asked. Gains that differ by component would turn them."""
        traces = self.pairs.h1
        given = traces.options.conditioning
        alike = type(given)(given.bandpass, given.top_mute, given.gain)
        for index, some in enumerate(self.shots):
            h1, h2 = (
                conditioning.condition(data, self.offsets[some], traces.axis, alike)
                for data in self.read(some, (Counter(), Counter()))
            )
            progress(index / len(self.shots))
            yield some, h1, h2


def rotate_files(
    h1: Path,
    h2: Path | None,
    output: Path,
    *,
    h1_azimuth: float | None,
    per_receiver: bool,
    reading: ReadOptions,
    figures: FigureOptions,
    force: bool = False,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """`h1_azimuth` None finds it from the data. Returns the summary that run.json records."""
    inputs = [h1, *filter(None, [h2])]
    parameters = {"inputs": inputs, "h1_azimuth": h1_azimuth, "per_receiver": per_receiver}
    record = provenance("rotate", {**parameters, "reading": asdict(reading)}, "numpy")
    with staged_folder(output, OUTPUTS, inputs, force, record) as folder:
        survey = _Survey(pairs := pair_components(h1, h2, reading))
        conditioning.check(reading.conditioning, pairs.h1.axis)
        size = 2 * len(survey.offsets) * (240 + 4 * pairs.h1.samples)
        require_disk(size, output, "the rotated traces", "Free some space.")
        found, azimuth, own, flags = _orient(survey, h1_azimuth, per_receiver, progress)
        used = own if per_receiver else np.full(len(own), azimuth)
        energy = _write(survey, used, folder, record, part_of(progress, 2, 3))
        x, y = survey.stations.T
        rows = table_rows(
            x=x, y=y, h1_azimuth=own % 360, sigma=found.sigma, linearity=found.linearity,
            used=used % 360, flag=flags,
        )  # fmt: skip
        write_csv(folder / "orientation.csv", list(rows[0]), rows)
        share = float(energy[1].sum() / max(energy.sum(), 1e-300))
        record["summary"] = summary = {
            "pairs": len(survey.offsets),
            "h1_azimuth": azimuth,
            "h1_azimuth_found": found.survey,
            "h1_azimuth_sigma": found.survey_sigma,
            "has_north": pairs.h1.geometry.has_coordinates,
            "transverse_share": share,
        }
        if figures.figures:
            from .._plots.prepare import draw_rotation

            path = folder / "figures" / f"rotation.{figures.figure_format}"
            shown = survey.shots[len(survey.shots) // 2]
            components = survey.read(shown, (Counter(), Counter()))
            theta = survey.azimuths[shown] - used[survey.receiver[shown]]
            gathers = rotated(components[0], components[1], theta)
            draw_rotation(
                path, h1.name, survey.offsets[shown], pairs.h1.axis, gathers, energy, rows
            )
    for word in sorted(set(flags) - {""}):
        where = survey.stations[np.equal(flags, word)]
        names = f": {named_places(where)}" if np.isfinite(where).all() else ""
        fixable = word in (orientation.REVERSED, orientation.MISORIENTED)
        cure = (
            " They were corrected." if per_receiver else " --per-receiver corrects them."
        ) * fixable
        warn(f"{counted(len(where), 'receiver')} flagged {word}{names}.{cure}")
    for traces in (pairs.h1, pairs.h2):
        traces.warn_left_out()
    return summary


def _orient(
    survey: _Survey, given: float | None, per_receiver: bool, progress: Progress
) -> tuple[orientation.Orientation, float, Array, list[str]]:
    """The evidence, the survey's azimuth, each receiver's own, and their flags."""
    count = len(survey.stations)
    polarisations = np.zeros(len(survey.offsets), complex)
    for some, h1, h2 in survey.sample(part_of(progress, 0, 3)):
        polarisations[some] = orientation.polarisation(h1, h2, survey.pairs.h1.dt)
    polarisations[survey.offsets == 0] = 0
    found = orientation.orient(polarisations, survey.azimuths, survey.receiver, count)
    azimuth = found.survey if given is None else given
    name = survey.pairs.h1.name
    if given is None and not per_receiver and found.survey_sigma > _SURE:
        raise InputError(
            f"{name}: the data show no common H1 azimuth. Give --h1-azimuth DEGREES, or "
            "--per-receiver if the geophones point different ways, or try --bandpass."
        )
    if abs((found.survey - azimuth + 90) % 180 - 90) > max(_SURE, 4 * found.survey_sigma):
        warn(
            f"{name}: the data put H1 at {found.survey:.0f} degrees, or opposite, not {azimuth:g}."
        )
    own = azimuth + (found.receivers - azimuth + 90) % 180 - 90
    own = np.where((found.sigma > 2 * _SURE) | found.mirrored, azimuth, own)
    votes = [np.empty((0, 3))]
    for some, h1, h2 in survey.sample(part_of(progress, 1, 3)) if count > 1 else ():
        receiver = survey.receiver[some]
        radial = rotated(h1, h2, survey.azimuths[some] - own[receiver])[0]
        votes.append(
            orientation.polarity_votes(radial, survey.offsets[some], receiver, survey.pairs.h1.dt)
        )
    signs = orientation.polarities(np.vstack(votes), count)
    return found, azimuth, own + 180 * (signs < 0), orientation.flags(found, own, signs, azimuth)


def _write(
    survey: _Survey, azimuths: Array, folder: Path, record: dict[str, Any], progress: Progress
) -> Array:
    """Returns the radial and the transverse energy against time."""
    h1, h2 = survey.pairs.h1, survey.pairs.h2
    energy, total = np.zeros((2, h1.samples)), len(survey.offsets)
    with ExitStack() as files:
        writers = [
            files.enter_context(trace_writer(folder / name, h1.axis, record, traces.files[0]))
            for name, traces in zip(OUTPUTS, (h1, h2), strict=False)
        ]
        for some in np.array_split(np.arange(total), total // _BLOCK + 1):
            first, second = survey.read(some, (h1.left_out, h2.left_out), np.nan)
            # With one component dead or broken, the other alone would give a wrong direction.
            whole = h1.live[survey.pairs.rows[0, some]] & h2.live[survey.pairs.rows[1, some]]
            whole &= np.isfinite(first[:, 0] + second[:, 0])
            theta = survey.azimuths[some] - azimuths[survey.receiver[some]]
            outputs = zip(
                rotated(first, second, theta), (h1, h2), ("radial", "transverse"), strict=True
            )
            for index, (data, traces, name) in enumerate(outputs):
                data[~whole] = 0
                energy[index] += np.einsum("ij,ij->j", data, data, dtype=float)
                headers = traces.reader.headers(survey.pairs.rows[index, some])
                fields(headers)["trid"] = np.where(whole, COMPONENTS[name], 2)
                options = h1.options.conditioning
                writers[index].write(
                    headers, conditioning.condition(data, survey.offsets[some], h1.axis, options)
                )
            progress((some[-1] + 1) / total)
    return energy
