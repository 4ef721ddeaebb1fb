"""psgpu tie: synthetics from a dipole log, and the times of its depths in a PP and a PS stack."""

from pathlib import Path

import numpy as np

from .._core.axes import Section, TimeAxis
from .._core.errors import InputError, warn
from .._core.names import COMPONENTS
from .._core.surface import Surface
from .._io.csv_files import write_columns
from .._io.las import load_well
from .._io.output import staged_folder
from .._io.run_record import Record, provenance
from .._io.text_header import check_domain
from .._io.writer import new_headers, trace_writer
from .._methods.mapping.pilots import pilot_of
from .._methods.mapping.synthetics import LogReflections
from .._methods.mapping.well_tie import WellTie, tie_well
from .._methods.modelling.wavelets import Spectrum, amplitude_spectrum
from .._methods.tie.pairs import live_near
from .._options.base import Pair
from .._options.common import Summary
from .._options.mapping import Tie
from .._survey.depths import survey_surface
from .._survey.reader import stack_of
from .._survey.stack_files import open_stack

OUTPUTS = ("pp_gather.sgy", "ps_gather.sgy", "pp_stack.sgy", "ps_stack.sgy", "wavelets.csv")
_USUAL_BANDS = {"pp": (5, 10, 50, 60), "ps": (4, 8, 20, 26)}  # Hz (Aldhaw 2019)
_OFFSETS = 24
_TRACES = 12
_DT = 0.002
_POOR = 0.65
_CLOSE_RIVAL = 0.05
_FAR = 500.0  # metres from the well to the nearest trace


def run(options: Tie) -> Summary:
    record = provenance("tie", options.record(), None)
    inputs = [options.las, options.pp, options.ps]
    with staged_folder(options.output, OUTPUTS, inputs, options.force, record) as folder:
        stacks = {wave: path for wave, path in (("pp", options.pp), ("ps", options.ps)) if path}
        well = load_well(
            options.las, options.overburden, options.p_curve, options.s_curve, len(stacks) == 2
        )
        sections = {wave: _at_the_well(path, wave, options) for wave, path in stacks.items()}
        pilots = {wave: pilot_of(section) for wave, section in sections.items()}
        corners = {"pp": options.pp_wavelet, "ps": options.ps_wavelet}
        given = {
            wave: None
            if not band and wave in stacks
            else amplitude_spectrum(np.ravel(band or _USUAL_BANDS[wave]).tolist())
            for wave, band in corners.items()
        }
        farthest = options.max_offset or well.layers.depth[-1]
        offsets = np.rint(farthest * np.arange(1, _OFFSETS + 1) / _OFFSETS)
        found = tie_well(well, pilots, given, offsets, options.max_offset_depth)
        wavelets = {wave: each for wave, each in given.items() if each is not None}
        wavelets |= {wave: match.wavelet for wave, match in found.matches.items()}
        _write_synthetics(folder, found, wavelets, options.at or (0, 0), record)
        if stacks:
            _write_table(
                folder / "tie.csv",
                found,
                survey_surface(open_stack([next(iter(stacks.values()))], options)),
            )
        _warn(stacks, found)
        summary: Summary = {"density": _density_source(well.density_share)}
        record["summary"] = summary
        for wave, match in found.matches.items():
            facts = {name: getattr(match, name) for name in ("correlation", "phase", "sigma")}
            summary[wave] = facts | {"top_time": float(found.times(wave)[0])}
        if options.figures:
            from .._plots.well_tie import draw_well_tie

            draw_well_tie(options.figure(folder, "tie"), well.name, found, wavelets, pilots)
    return summary


def _density_source(share: float) -> str:
    if not share:
        return "Gardner's rule"
    return (
        "the log"
        if share > 0.99
        else f"the log over {share:.0%} of its length, and Gardner's rule elsewhere"
    )


def _at_the_well(path: Path, wave: str, options: Tie) -> Section:
    traces = open_stack([path], options)
    check_domain(traces.files[0], wave, "Check --pp and --ps.")
    stack = stack_of(traces)
    xy = traces.geometry.positions
    distances = np.abs(np.arange(len(traces)) - len(traces) // 2)
    if options.at and xy is not None:
        distances = np.hypot(*(xy - options.at).T)
    elif options.at and len(traces) > 1:
        raise InputError(f"{path}: it has no coordinates for --at. Choose traces with --traces.")
    elif len(traces) > 2 * _TRACES:
        warn(f"{path}: the well is taken to be at its middle trace. Give its place with --at X,Y.")
    rows, sections = live_near(lambda some: [stack.read(some)], np.argsort(distances), _TRACES)
    if not sections:
        raise InputError(f"{path}: it has no live trace.")
    if options.at and xy is not None and distances[rows[0]] > _FAR:
        raise InputError(
            f"{path}: its nearest live trace is {distances[rows[0]]:,.0f} m from --at. Check X and "
            "Y."
        )
    return sections[0]


def _write_synthetics(
    folder: Path, found: WellTie, wavelets: dict[str, Spectrum], at: Pair, record: Record
) -> None:
    shapes = {}
    for wave, reflections in found.reflections.items():
        live = reflections.times[reflections.coefficients != 0]
        axis = TimeAxis(0.0, _DT, int((max(live.max(), 0) + 0.3) / _DT))
        labelled = record | {"domain": wave}
        wavelet = wavelets[wave]
        code = COMPONENTS["radial" if wave == "ps" else "vertical"]
        with trace_writer(folder / f"{wave}_gather.sgy", axis, labelled) as writer:
            headers = new_headers(_OFFSETS, cdp=1, trid=code, offset=reflections.offsets)
            writer.write(headers, reflections.gather(axis, wavelet))
        with trace_writer(folder / f"{wave}_stack.sgy", axis, labelled, is_stack=True) as writer:
            headers = new_headers(1, cdp=1, cdpx=at[0], cdpy=at[1])
            writer.write(headers, reflections.stack(axis, wavelet).real[None])
        short = TimeAxis(-0.2, _DT, 201)
        shapes[wave] = (
            LogReflections(*np.zeros((2, 1)), *np.ones((2, 1, 1))).stack(short, wavelet).real
        )
    write_columns(folder / "wavelets.csv", time=short.times.round(6), **shapes)


def _write_table(path: Path, found: WellTie, surface: Surface) -> None:
    t_pp = found.times("pp")
    t_ps = found.times("ps")
    # Just under the surface, a small error in a shift makes nonsense of the ratio.
    rows = (t_pp > surface.water.time) & (t_ps > t_pp)
    rows &= surface.in_rock(t_ps) < 15 * surface.in_rock(t_pp)
    t_pp = t_pp[rows]
    t_ps = t_ps[rows]
    sigmas = [
        found.matches[wave].sigma if wave in found.matches else np.nan for wave in ("pp", "ps")
    ]
    write_columns(
        path,
        depth=found.depth[rows],
        t_pp=t_pp,
        t_ps=t_ps,
        gamma0=surface.gamma0(t_ps, t_pp),
        gamma0_sigma=2 * np.hypot(sigmas[0] * t_ps / t_pp, sigmas[1]) / surface.in_rock(t_pp),
        water_time=np.full(len(t_pp), surface.cell),
    )


def _warn(stacks: dict[str, Path], found: WellTie) -> None:
    for wave, match in found.matches.items():
        if match.correlation < _POOR or match.rival > _CLOSE_RIVAL:
            warn(
                f"{stacks[wave]}: the tie is doubtful. Its correlation is {match.correlation:.2f}, "
                f"and another shift is {match.rival:.0%} as likely. Look at the figure, and "
                "check --at."
            )
    if len(stacks) == 1:
        other = "PS" if "pp" in stacks else "PP"
        warn(f"with no {other} stack, {other} times and gamma0 assume the Vp/Vs above the log.")
