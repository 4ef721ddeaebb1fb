"""Each command as a function.

They take the command's options as keywords, write the same files, and print nothing. Units are
seconds, metres and m/s, and a range is (first, last, step). `progress` is called with the share of
the work that is done. Each returns a summary.
"""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Literal, Unpack

from .._bench.run import run_bench
from .._commands.ccp_scan import CcpScanPlan
from .._commands.doctor import examine
from .._commands.eom import EomPlan
from .._commands.fold import fold_files
from .._commands.info import describe_files
from .._commands.migrate import MigratePlan
from .._commands.ps2pp import Mapping, map_file
from .._commands.register import register_files
from .._commands.rotate import rotate_files
from .._commands.scan import ScanPlan
from .._commands.stack import StackPlan
from .._commands.statics import StaticsSettings, statics_files
from .._commands.synth import synthesise
from .._commands.well import process_well
from .._core.axes import Range
from .._core.types import Progress, no_progress
from .._engine.plan import Plan
from .._engine.runner import Execution
from .._methods.geometry.binning import BinOptions
from .._options.eom import Aperture
from .._options.figures import FigureOptions
from .._options.scan import ScanSettings
from .._options.stack import Mutes, StackSettings
from .._options.synth import SynthSettings
from .._survey.gathers import Grouping
from .._survey.with_pp import PPOptions
from . import options as o
from .options import File, Files, Keywords, Summary, path, paths


def _carry_out(
    plan: Plan, output: File, given: Keywords, dry_run: bool, force: bool, progress: Progress
) -> Summary:
    if dry_run:
        return plan.needs()
    return plan.run(Path(output), given.build(Execution), force, progress).summary


def _summing(given: Keywords) -> dict[str, Any]:
    """What every plan that sums traces into bins takes."""
    return {
        "reading": given.reading,
        "settings": given.build(StackSettings, binning=given.build(BinOptions)),
        "figures": given.build(FigureOptions),
    }


def info(files: Files, **options: Unpack[o.Reading]) -> Summary:
    """What SEG-Y or SU files hold: the keys of `psgpu info --json`, in seconds and metres."""
    return describe_files(paths(files), Keywords(options, o.Reading).reading)


def scan(
    files: Files,
    output: File,
    *,
    statics: File | None = None,
    well: File | None = None,
    keep_cube: bool | None = None,
    dry_run: bool = False,
    force: bool = False,
    progress: Progress = no_progress,
    **options: Unpack[o.Scan],
) -> Summary:
    """Finds velocity (m/s), gamma and gamma0 in PS gathers, into the folder `output`.

    Returns the numbers of `gathers`, of those that `failed`, and of `picks`; or with `dry_run`,
    what the job needs. Calling it again after an interruption does the rest.
    """
    given = Keywords(options, o.Scan)
    plan = ScanPlan(
        paths(files),
        settings=given.build(ScanSettings),
        reading=given.reading,
        grouping=given.build(Grouping, binning=given.build(BinOptions)),
        figures=given.build(FigureOptions),
        pp=given.build(PPOptions),
        statics=path(statics),
        well=path(well),
        keep_cube=keep_cube,
    )
    return _carry_out(plan, output, given, dry_run, force, progress)


def ccp_scan(
    files: Files,
    output: File,
    *,
    pp_velocity: File,
    gamma: Range = (1.4, 4, 0.05),
    cell: float | None = None,
    keep_cube: bool = True,
    dry_run: bool = False,
    force: bool = False,
    progress: Progress = no_progress,
    **options: Unpack[o.Stack],
) -> Summary:
    """Stacks once per trial gamma, and picks gamma2 every `cell` metres, into `output`."""
    given = Keywords(options, o.Stack)
    plan = CcpScanPlan(
        paths(files),
        Path(pp_velocity),
        **_summing(given),
        mutes=given.build(Mutes),
        gamma=gamma,
        cell=cell,
        keep_cube=keep_cube,
    )
    return _carry_out(plan, output, given, dry_run, force, progress)


def stack(
    files: Files,
    output: File,
    *,
    velocity: File | None = None,
    pp_velocity: File | None = None,
    gamma: File | None = None,
    bin_by: str = "ccp",
    moveout: str | None = None,
    gathers: bool = False,
    dry_run: bool = False,
    force: bool = False,
    progress: Progress = no_progress,
    **options: Unpack[o.Stack],
) -> Summary:
    """Stacks PS along `velocity`, or PP along `pp_velocity` alone, into `output`/stack.sgy."""
    given = Keywords(options, o.Stack)
    plan = StackPlan(
        paths(files),
        **_summing(given),
        mutes=given.build(Mutes),
        velocity=path(velocity),
        pp_velocity=path(pp_velocity),
        gamma=path(gamma),
        binning=bin_by,
        moveout=moveout,
        gathers=gathers,
    )
    return _carry_out(plan, output, given, dry_run, force, progress)


def eom(
    files: Files,
    output: File,
    *,
    pp_velocity: File,
    at: o.Pair | Sequence[o.Pair] = (),
    every: float | None = None,
    start_gamma: float = 2.0,
    passes: int = 15,
    gathers: bool = False,
    dry_run: bool = False,
    force: bool = False,
    progress: Progress = no_progress,
    **options: Unpack[o.Eom],
) -> Summary:
    """Finds Vc and Vs (m/s) at each (x, y) in `at`, or `every` so many metres, into `output`.

    Returns the numbers of `places`, of `picks`, and of places that are `unsettled`.
    """
    given = Keywords(options, o.Eom)
    plan = EomPlan(
        paths(files),
        Path(pp_velocity),
        **_summing(given),
        limits=given.build(Aperture),
        at=o.points(at),
        every=every,
        start_gamma=start_gamma,
        passes=passes,
        gathers=gathers,
    )
    return _carry_out(plan, output, given, dry_run, force, progress)


def migrate(
    files: Files,
    output: File,
    *,
    pp_velocity: File,
    velocity: File | None = None,
    to: str | None = None,
    gather_at: o.Pair | Sequence[o.Pair] = (),
    dry_run: bool = False,
    force: bool = False,
    progress: Progress = no_progress,
    **options: Unpack[o.Eom],
) -> Summary:
    """Migrates PS with `velocity`, or PP without, into `output`/image.sgy, in `to` time."""
    given = Keywords(options, o.Eom)
    plan = MigratePlan(
        paths(files),
        Path(pp_velocity),
        **_summing(given),
        limits=given.build(Aperture),
        velocity=path(velocity),
        to=to,
        gather_at=o.points(gather_at),
    )
    return _carry_out(plan, output, given, dry_run, force, progress)


def ps2pp(
    file: File,
    output: File,
    *,
    gamma: File,
    source: str = "ps",
    to: str | None = None,
    step: float | None = None,
    length: float | None = None,
    pp_velocity: File | None = None,
    force: bool = False,
    progress: Progress = no_progress,
    **options: Unpack[o.Mapped],
) -> Summary:
    """Maps a stack from the domain `source` to another: "ps", "pp" or "depth".

    `step` and `length` are in seconds, or in metres for depth.
    """
    given = Keywords(options, o.Mapped)
    count, axis = map_file(
        Path(file),
        Path(gamma),
        Path(output),
        backend=given.build(Execution).local_backend(),
        mapping=Mapping.of(source, to, step, length),
        reading=given.reading,
        pp_velocity=path(pp_velocity),
        force=force,
        progress=progress,
    )
    return {"traces": count, "samples": axis.samples}


def register(
    pp_stack: File | None,
    ps_stack: File | None,
    output: File,
    *,
    horizons: File | None = None,
    every: float | None = None,
    force: bool = False,
    progress: Progress = no_progress,
    **options: Unpack[o.Drawn],
) -> Summary:
    """Finds gamma0 by matching two stacks `every` so many metres, or from `horizons`."""
    given = Keywords(options, o.Drawn)
    rows = register_files(
        path(pp_stack),
        path(ps_stack),
        Path(output),
        backend=given.build(Execution).local_backend(),
        reading=given.reading,
        figures=given.build(FigureOptions),
        horizons=path(horizons),
        every=every,
        force=force,
        progress=progress,
    )
    return {"picks": len(rows)}


def well(
    las: File,
    output: File,
    *,
    scan: File | None = None,
    overburden: o.Pair | None = None,
    block: float = 20.0,
    p_curve: str | None = None,
    s_curve: str | None = None,
    force: bool = False,
    **options: Unpack[o.Drawing],
) -> Summary:
    """Reads a dipole sonic. Returns `gamma0` over the log, and its `top` and `base` in metres."""
    found = process_well(
        Path(las),
        Path(output),
        figures=Keywords(options, o.Drawing).build(FigureOptions),
        overburden=overburden,
        p_curve=p_curve,
        s_curve=s_curve,
        block=block,
        scan=path(scan),
        force=force,
    )
    return {
        "gamma0": float(found.logged_gamma0[-1]),
        "top": found.top,
        "base": float(found.layers.depth[-1]),
    }


def rotate(
    h1: File,
    h2: File | None,
    output: File,
    *,
    h1_azimuth: float | Literal["auto"],
    per_receiver: bool = False,
    force: bool = False,
    progress: Progress = no_progress,
    **options: Unpack[o.Drawn],
) -> Summary:
    """Rotates to radial and transverse. `h1_azimuth` is in degrees clockwise from north.

    `h2` is None where one file holds both components.
    """
    given = Keywords(options, o.Drawn)
    return rotate_files(
        Path(h1),
        path(h2),
        Path(output),
        h1_azimuth=None if h1_azimuth == "auto" else float(h1_azimuth),
        per_receiver=per_receiver,
        reading=given.reading,
        figures=given.build(FigureOptions),
        force=force,
        progress=progress,
    )


def fold(
    files: Files,
    output: File,
    *,
    gamma: float = 2.0,
    depth: tuple[float, ...] = (),
    max_offset_depth: float | None = 1.5,
    force: bool = False,
    **options: Unpack[o.Fold],
) -> Summary:
    """Maps midpoint and ACP fold, and CCP fold at each `depth`. Returns `best_bin`, in metres."""
    given = Keywords(options, o.Fold)
    return fold_files(
        paths(files),
        Path(output),
        gamma=gamma,
        depths=depth,
        max_offset_depth=max_offset_depth,
        binning=given.build(BinOptions),
        reading=given.reading,
        figures=given.build(FigureOptions),
        force=force,
    )


def statics(
    files: Files,
    output: File,
    *,
    velocity: File,
    force: bool = False,
    progress: Progress = no_progress,
    **options: Unpack[o.Statics],
) -> Summary:
    """Finds each receiver's and each shot's delay, in seconds, and writes them in `output`."""
    given = Keywords(options, o.Statics)
    return statics_files(
        paths(files),
        Path(velocity),
        Path(output),
        backend=given.build(Execution).local_backend(),
        settings=given.build(StaticsSettings),
        reading=given.reading,
        figures=given.build(FigureOptions),
        force=force,
        progress=progress,
    )


def synth(
    output: File,
    *,
    force: bool = False,
    progress: Progress = no_progress,
    **options: Unpack[o.Synth],
) -> Summary:
    """Writes ray-traced PS and PP data, and their right answers, in the folder `output`."""
    settings = Keywords(options, o.Synth).build(SynthSettings)
    settings = replace(settings, model=str(settings.model))
    return {"traces": synthesise(Path(output), settings, force, progress)}


def doctor() -> list[Summary]:
    """For each backend: its `name`, whether it `runs`, a `text`, and its parity `difference`."""
    return [asdict(finding) for finding in examine()]


def bench(
    job: tuple[str, ...] = (),
    *,
    backend: str = "auto",
    threads: int | None = None,
    repeats: int = 3,
    quick: bool = False,
    progress: Progress = no_progress,
) -> Summary:
    """Times the backends, and returns what `psgpu bench --json` prints."""
    return run_bench(job, backend, threads, repeats, quick, progress)
