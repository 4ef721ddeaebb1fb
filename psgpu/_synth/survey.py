"""Writes a synthetic PS and PP survey, with its answers."""

from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from .._checks import number, require_disk, require_memory
from .._errors import InputError
from .._io.output import provenance, staged_folder, table_rows, write_csv
from .._io.writer import TimeAxis, new_headers, trace_writer
from .._layers import Layers, load_layers
from .._ranges import Range, range_values
from .._types import Array, Progress, no_progress
from .traces import band_noise, reflections

OUTPUTS = ("ps.sgy", "pp.sgy", "truth.csv")
_RADIAL, _VERTICAL = 17, 12
_TRUTH = ("t_ps", "v_ps", "gamma0", "t_pp", "v_rms", "depth")


@dataclass(frozen=True)
class SynthSettings:
    model: str = "three-layer"
    offsets: Range = (25, 4000, 25)
    shots: int = 1
    shot_spacing: float = 100.0
    dt: float = 0.002
    length: float | None = None  # None: long enough for every event
    frequency: float = 25.0
    noise: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        number("--shots", self.shots, least=1)
        number("--shot-spacing", self.shot_spacing, above=0)
        number("--noise", self.noise, least=0)
        number("--seed", self.seed, least=0)
        if self.length is not None:
            number("--length", self.length, above=0)
        if (
            number("--frequency", self.frequency, least=0.5) * number("--dt", self.dt, above=0)
            > 0.2
        ):
            raise InputError(
                f"a {self.frequency:g} Hz wavelet aliases at --dt {self.dt:g}. "
                f"Give --dt in seconds, {0.2 / self.frequency:.3g} or less."
            )


def synthesise(
    output: Path, settings: SynthSettings, force: bool = False, progress: Progress = no_progress
) -> int:
    """Returns the number of traces in each file."""
    layers = load_layers(settings.model)
    offsets = range_values("--offsets", settings.offsets)
    axis = _time_axis(layers, np.abs(offsets).max(), settings)
    total = settings.shots * len(offsets)
    require_memory(40 * len(offsets) * axis.samples, "one shot", "Use fewer offsets.")
    require_disk(2 * total * (240 + 4 * axis.samples), output, "the survey", "Use fewer shots.")
    record = provenance("synth", asdict(settings), None)
    rng = np.random.default_rng(settings.seed)
    inputs = [Path(settings.model)] if Path(settings.model).is_file() else []
    with staged_folder(output, OUTPUTS, inputs, force, record) as folder, ExitStack() as files:
        waves = [
            (
                files.enter_context(trace_writer(folder / name, axis, record)),
                reflections(layers, np.abs(offsets), trace_id == _RADIAL, axis, settings.frequency),
                trace_id,
            )
            for name, trace_id in (("ps.sgy", _RADIAL), ("pp.sgy", _VERTICAL))
        ]
        for shot in range(settings.shots):
            for writer, signal, trace_id in waves:
                data = signal
                if settings.noise:
                    noise = band_noise(rng, len(offsets), axis, settings.frequency)
                    data = signal + settings.noise * noise
                writer.write(_shot_headers(shot, offsets, settings, trace_id), data)
            progress((shot + 1) / settings.shots)
        write_csv(folder / "truth.csv", _TRUTH, truth_rows(layers))
    return total


def truth_rows(layers: Layers) -> list[dict[str, float]]:
    return table_rows(**{name: getattr(layers, name) for name in _TRUTH})


def _time_axis(layers: Layers, farthest: float, settings: SynthSettings) -> TimeAxis:
    latest = np.hypot(layers.t_ps[-1], farthest / layers.v_ps[-1])
    length = settings.length or np.ceil(10 * (latest + 4 / settings.frequency)) / 10
    return TimeAxis(0.0, settings.dt, round(length / settings.dt) + 1)


def _shot_headers(shot: int, offsets: Array, settings: SynthSettings, trace_id: int) -> Array:
    source = shot * settings.shot_spacing
    midpoints = source + offsets / 2
    return new_headers(
        len(offsets),
        shot=shot + 1,
        channel=np.arange(len(offsets)) + 1,
        cdp=np.floor((midpoints - offsets[0] / 2) / (settings.offsets[2] / 2 or 1) + 0.5) + 1,
        trid=trace_id,
        offset=offsets,
        sx=source,
        gx=source + offsets,
        cdpx=midpoints,
    )
