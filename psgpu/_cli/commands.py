"""The commands, in the order that the help lists them, and what each prints when it is done."""

import json
import os
import platform
import sys
from contextlib import suppress
from typing import Annotated, Any

import typer

from .._core.errors import counted
from .._core.flags import REJECTING
from .._core.names import PARITY, __version__
from .._core.room import byte_size
from .._options.base import Options
from .._options.clean import Clean
from .._options.common import Summary
from .._options.flow import Run
from .._options.forms import Switch
from .._options.imaging import CcpScan, Eom, Migrate, Stack
from .._options.machine import Bench, Doctor
from .._options.mapping import Ps2pp, Register, Tie, WellLog
from .._options.near_surface import Refraction, Splitting
from .._options.plot import Plot
from .._options.post_stack import Fxdecon
from .._options.prepare import Fold, Pzsum, Rotate, Statics
from .._options.reading import Info, Reading
from .._options.scan import Demo, Scan, View
from .._options.synth import Synth
from .._options.vsp import VspGroundRoll, VspImage, VspInvert, VspProcess
from .flags import Call, Command, OnTerminal
from .terminal import say, show_rows, show_table, tell

SOME_FAILED = 3  # the exit status of a run that finished without its bad gathers, or an image
COMMANDS: list[Command] = []
_START = "Start"
_PREPARE = "Prepare"
_FIND = "Find velocities and gamma"
_IMAGE = "Image"
TIE = "Tie"
_CHECK = "Check this machine"
_PICK_FORMATS = {
    "gather": ".0f", "t_ps": ".3f", "v_ps": ".0f", "gamma_moveout": ".2f", "semblance": ".2f",
    "gamma0": ".3f", "gamma0_sigma": ".3f", "t_pp": ".3f", "depth": ".0f", "gamma0_from": "",
    "gamma_eff": ".2f", "eta": ".3f", "flag": "",
}  # fmt: skip
_EOM_FORMATS = {
    "x": ".0f", "y": ".0f", "t_ps": ".3f", "v_c": ".0f", "v_s": ".0f", "gamma0": ".3f",
    "depth": ".0f", "flag": "",
}  # fmt: skip
_BENCH_FORMATS = {
    "job": "", "entry": "", "share_timed": ".0%", "seconds": ".3f", "spread": ".0%",
    "million_per_s": ",.0f", "times_plain": ".1f", "memory_mb": ".0f",
}  # fmt: skip
_INFO_UNITS = {"dt": " s", "start": " s", "offset_min": " m", "offset_max": " m"}
_INFO_UNITS |= {"pending_statics": " s", "water_depth": " m", "source_depth": " m"}


def _command(kind: type[Options], heading: str, label: str = "", piped: str | None = None) -> Any:
    return lambda report: COMMANDS.append(Command(kind, report, heading, label, piped))


def _say_verdict(summary: Summary) -> None:
    for line in summary.get("verdict", ()):
        say(line)


class _Json(OnTerminal):
    as_json: Annotated[bool, Switch("Print JSON.", flag="--json")] = False


class _Info(Info, _Json): ...


class _Bench(Bench, _Json): ...


class _View(View, OnTerminal):
    browser: Annotated[bool, Switch("Open the address in a browser.")] = True


@_command(Run, _START, "The flow")
def run(options: Run, call: Call) -> None:
    found = call()
    folder = options.output or options.files[0].parent
    say(
        f"Did {counted(len(found['ran']), 'step')}, kept {len(found['kept'])} from before, and "
        f"skipped {len(found['skipped'])}."
    )
    doubts = counted(len(found["distrust"]), "thing")
    say(f"Open {folder / 'report.html'}, which lists {doubts} to distrust.")
    written = folder / found["flow_file"]
    if written.name == "flow.toml":
        say(f"To change a step, edit {written} and give it to psgpu run.")
    else:
        say(f"Your flow file is as you left it. {written} shows what this run used and chose.")
    _say_verdict(found)
    if found["failed"]:
        raise typer.Exit(SOME_FAILED)


@_command(Demo, _START)
def demo(options: Demo, call: Call) -> None:
    call()
    output = options.output
    data = options.output / "data"
    say("Picked:")
    show_table(output / "picks.csv", _PICK_FORMATS)
    say("True:")
    show_table(data / "truth.csv", _PICK_FORMATS)
    say(f"The picks, the cube and the figures are in {output}, and the gather in {data}")


@_command(Synth, _START, "Ray tracing", piped="ps.sgy")
def synth(options: Synth, call: Call) -> None:
    traces = counted(call()["traces"], "trace")
    say(f"Wrote {traces} of each component, and truth.csv, in {options.output}")


@_command(_Info, _START, "Reading")
def info(options: _Info, call: Call) -> None:
    facts = call()
    if options.as_json:
        return print(json.dumps(facts, indent=2))
    for name, value in facts.items():
        if isinstance(value, dict):
            value = ", ".join(f"{count:,} {kind}" for kind, count in value.items())
        elif isinstance(value, bool):
            value = "yes" if value else "no"
        elif isinstance(value, float):
            value = f"{value:g}{_INFO_UNITS.get(name, '')}"
        say(f"{name:<15} {'unknown' if value is None else value}")


@_command(Plot, _START, "Drawing")
def plot_file(options: Plot, call: Call) -> None:
    for name in call()["figures"]:
        say(name)


@_command(Rotate, _PREPARE, "Rotating", piped="radial.sgy")
def rotate(options: Rotate, call: Call) -> None:
    summary = call()
    azimuth = summary["h1_azimuth"]
    if summary["per_receiver"] and not options.per_receiver:
        say("One azimuth does not fit every node, so each has its own. See orientation.csv.")
    elif options.h1_azimuth == "auto":
        say(
            f"H1 azimuth: {azimuth:.1f} +/- {summary['h1_azimuth_sigma']:.2f} degrees, or "
            f"{azimuth + 180:.1f}: the data leave 180 degrees, and so the polarity, open."
        )
    if not summary["has_north"]:
        say(
            "With no coordinates, positive offsets stand for north. Their rotation angle theta is "
            f"{(180 - azimuth) % 360 - 180:.1f} degrees."
        )
    say(
        f"Rotated {counted(summary['pairs'], 'pair')}; {summary['transverse_share']:.1%} of the "
        f"energy is on the transverse, and {summary['coherent_share']:.1%} of the coherent energy. "
        f"Results are in {options.output}"
    )


@_command(Pzsum, _PREPARE, "Summing", piped="upgoing.sgy")
def pzsum(options: Pzsum, call: Call) -> None:
    found = call()
    _say_verdict(found)
    say(f"Summed {counted(found['pairs'], 'pair')}. Results are in {options.output}")


@_command(Fold, _PREPARE)
def fold(options: Fold, call: Call) -> None:
    summary = call()
    say(f"Fold in {summary['bin']:g} m bins:")
    show_rows(summary["folds"], {"binning": "", "greatest": "d", "unevenness": ".0%"})
    say(
        f"The best ACP bin for gamma {options.gamma:g} is {summary['best_bin']:g} m, where the "
        f"unevenness is {summary['best_bin_unevenness']:.0%}. Results are in {options.output}"
    )


@_command(Clean, _PREPARE, "Cleaning", piped="cleaned.sgy")
def clean(options: Clean, call: Call) -> None:
    found = call()
    _say_verdict(found)
    say(f"Cleaned {counted(found['traces'], 'trace')}. Results are in {options.output}")


@_command(Refraction, _PREPARE, "Refraction")
def refraction(options: Refraction, call: Call) -> None:
    found = call()
    how = "" if options.picks else f", at the wavelet's {found['first_break']}"
    say(f"{found['picks']:,} of {counted(found['traces'], 'trace')} have a first break{how}.")
    if "thickness" in found:
        say(
            "The weathering is about {thickness:.1f} m thick, and {weathering_velocity:.0f} m/s at "
            "the surface, on rock of {refractor_velocity:.0f} m/s.".format(**found)
        )
        _say_verdict(found)
        say(
            f"The model fits to {1000 * found['rms_residual']:.1f} ms rms, after "
            f"{counted(found['rejected'], 'pick')} rejected. Other commands take its delays with "
            f"--statics {options.output}"
        )
    else:
        say(f"The picks are in {options.output}")


@_command(Statics, _PREPARE, "Statics")
def statics(options: Statics, call: Call) -> None:
    summary = call()
    _say_verdict(summary)
    say(
        f"Found delays of {1000 * summary['receiver_rms']:.1f} ms rms at "
        f"{counted(summary['receivers'], 'receiver')}, on a datum of {summary['datum']:.0f} m. "
        f"Other commands take them with --statics {options.output}"
    )


@_command(Splitting, _PREPARE, "Splitting")
def splitting(options: Splitting, call: Call) -> None:
    found = call()
    formats = {
        "x": ".0f",
        "y": ".0f",
        "t_ps": ".3f",
        "fast_azimuth": ".0f",
        "fast_azimuth_sigma": ".1f",
        "delay": ".4f",
        "delay_sigma": ".4f",
    }
    if found["split"]:
        show_table(options.output / "splitting.csv", formats)
        say(f"Splitting was taken out at {found['split']} of {counted(found['places'], 'place')}.")
    else:
        cause = (
            "There are too few azimuths"
            if found["few_azimuths"] == found["places"]
            else "No splitting shows"
        )
        say(f"{cause}, so the traces are unchanged.")
    say(f"Results are in {options.output}")


@_command(Scan, _FIND)
def scan(options: Scan, call: Call) -> None:
    summary = call()
    output = options.output
    show_table(output / "picks.csv", _PICK_FORMATS, lambda flag: REJECTING.isdisjoint(flag.split()))
    by = json.loads((output / "run.json").read_text())["parameters"]["gather_by"]
    say(
        f"{counted(summary['picks'], 'pick')} in {counted(summary['gathers'], 'gather')} "
        f"(by {by}). Results are in {output}"
    )
    _say_verdict(summary)
    if summary["failed"]:
        tell(f"error: {counted(summary['failed'], 'bad gather')} skipped: {output / 'failed.csv'}")
        raise typer.Exit(SOME_FAILED)


def _stack_size(summary: Summary) -> str:
    size = "a stack of {inlines} x {crosslines} bins of {bin:g} m, with fold up to {greatest_fold}"
    size += ", weighted by noise" * (summary.get("weights") == "noise")
    size += ", mixed over {mix:g} m" * bool(summary.get("mix"))
    return size.format(**summary)


@_command(CcpScan, _FIND, piped="stack.sgy")
def ccp_scan(options: CcpScan, call: Call) -> None:
    summary = call()
    stacked = f" and {_stack_size(summary)}" if "bin" in summary else ""
    say(f"Wrote {counted(summary['picks'], 'pick')}{stacked}. Results are in {options.output}")


@_command(Eom, _FIND)
def eom(options: Eom, call: Call) -> None:
    summary = call()
    show_table(options.output / "picks.csv", _EOM_FORMATS)
    say(
        f"Wrote {counted(summary['picks'], 'pick')} at {counted(summary['places'], 'place')}, "
        f"after up to {summary['passes']} passes. Results are in {options.output}"
    )


@_command(_View, _FIND)
def view(options: _View, call: Call) -> None:
    # With no display, a text browser would take over the terminal.
    has_display = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ)

    def ready(address: str) -> None:
        say(address)
        tell("Open that address. Ctrl-C stops the server.")
        if options.browser and has_display:
            import threading
            import webbrowser

            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    with suppress(KeyboardInterrupt):
        call(ready=ready)


@_command(Stack, _IMAGE, piped="stack.sgy")
def stack(options: Stack, call: Call) -> None:
    summary = call()
    _say_verdict(summary)
    say(f"Wrote {_stack_size(summary)}. Results are in {options.output}")


@_command(Fxdecon, _IMAGE, "Predicting", piped="")
def fxdecon(options: Fxdecon, call: Call) -> None:
    found = call()
    say(
        f"Wrote {options.output}: {counted(found['traces'], 'trace')}, less {found['removed']:.0%} "
        "of their energy."
    )


@_command(Migrate, _IMAGE, piped="image.sgy")
def migrate(options: Migrate, call: Call) -> None:
    say(
        "Wrote an image of {inlines} x {crosslines} bins of {bin:g} m, with an aperture of "
        "{aperture:g} m. Results are in {output}".format(**call(), output=options.output)
    )


@_command(Ps2pp, _IMAGE, "Mapping", piped="")
def ps2pp(options: Ps2pp, call: Call) -> None:
    traces = counted(call()["traces"], "trace")
    from .._io.traces import Traces

    axis = Traces([options.output], Reading(), if_mixed="all").axis
    scale, unit = (1000, "m") if options.to == "depth" else (1, "s")
    first, last, step = (scale * value for value in (axis.start, axis.end, axis.dt))
    say(f"Wrote {options.output}: {traces}, {first:g} to {last:g} {unit} every {step:g}")


@_command(Register, TIE, "Matching")
def register(options: Register, call: Call) -> None:
    summary = call()
    columns = dict.fromkeys(("t_ps", "t_pp", "t_pp_sigma", "gamma0", "gamma0_sigma"), ".3f")
    formats = {"gather": ".0f", **columns, "gamma_interval": ".2f", "match": ".2f"}
    show_table(options.output / "picks.csv", formats, lambda flag: not flag)
    if summary["flagged"]:
        say(
            f"{summary['flagged']:,} of {counted(summary['picks'], 'row')} are unsure, and are "
            "flagged in picks.csv."
        )
    _say_verdict(summary)
    say(f"Results are in {options.output}")


@_command(WellLog, TIE)
def well(options: WellLog, call: Call) -> None:
    say(
        "gamma0 is {gamma0:.3f} over the logged {top:.0f} to {base:.0f} m. Results are in "
        "{output}".format(**call(), output=options.output)
    )


@_command(Tie, TIE)
def tie(options: Tie, call: Call) -> None:
    found = call()
    say(f"Density is from {found['density']}.")
    for wave in (wave for wave in ("pp", "ps") if wave in found):
        tied = (
            "{wave}: correlation {correlation:.2f}, with a phase of {phase:.0f} degrees and "
            "the top of the log at {top_time:.3f} +/- {sigma:.3f} s."
        )
        say(tied.format(**found[wave], wave=wave.upper()))
    say(f"Results are in {options.output}")


@_command(VspProcess, TIE, "Processing")
def vsp_process(options: VspProcess, call: Call) -> None:
    found = call()
    say("Picked {levels} first breaks, which scatter by {first_break_error:.4f} s.".format(**found))
    if options.seed:
        tracked = (
            "Tracked a {wave} S wave on {picks} levels, with a scatter of {pick_error:.4f} s. It "
            "meets the first breaks at {conversion_depth:.0f} +/- {conversion_error:.1f} m."
        )
        say(tracked.format(**found))
    say(f"Results are in {options.output}")


@_command(VspInvert, TIE, "Fitting")
def vsp_invert(options: VspInvert, call: Call) -> None:
    found = call()
    name = "vp" if options.conversion_depth is None else "vs"
    formats = {"depth": ".1f", "vp": ".0f", name: ".0f", f"{name}_sigma": ".1f", "flag": ""}
    show_table(options.output / f"{name}.csv", formats)
    say(
        f"Fitted the {found['wave']} wave at {counted(found['levels'], 'level')}, to "
        f"{1e3 * found['rms_residual']:.2f} ms rms. Results are in {options.output}"
    )


@_command(VspImage, TIE, "Mapping")
def vsp_image(options: VspImage, call: Call) -> None:
    found = call()
    waves = " and ".join(wave.upper() for wave in found["waves"])
    say(
        f"Mapped {waves} in {found['bins']} bins, to {found['depth']:g} m. "
        f"Results are in {options.output}"
    )


@_command(VspGroundRoll, TIE)
def vsp_ground_roll(options: VspGroundRoll, call: Call) -> None:
    for side in call()["sides"]:
        where = f"At {'positive' if side['side'] > 0 else 'negative'} offsets"
        if not side["followed"]:
            say(f"{where}, no single wave can be followed.")
            continue
        kind = (
            " The wave is dispersive, so they hold for that frequency alone." * side["dispersive"]
        )
        say(f"{where}, these are Rayleigh speeds at {side['frequency']:.0f} Hz.{kind}")
        for row in side["speeds"]:
            say(
                "  from {distance:.0f} m: {v_interval:.0f} +/- {v_interval_sigma:.0f} m/s, which "
                "implies a Vs of about {vs:.0f} m/s".format(**row)
            )
        places = ", ".join(f"{distance:.0f}" for distance in side["reflectors"])
        say(f"  It is reflected at {places} m." if places else "  Nothing reflects it.")
    say(f"Results are in {options.output}")


@_command(Doctor, _CHECK)
def doctor(options: Doctor, call: Call) -> None:
    say(f"psgpu {__version__}, Python {platform.python_version()}, {platform.machine()}")
    findings = call()
    usable = []
    for found in findings:
        text = f"{'runs' if found['runs'] else 'does not run'}: {found['text']}"
        failed = [name for name, size in found["kernels"].items() if not size < PARITY]
        if found["kernels"]:
            verdict = f"FAILED in {', '.join(failed)}, so do not use it" if failed else "passed"
            text += f". Parity with numpy {verdict} ({found['difference']:.4f}, limit {PARITY})."
        say(f"{found['name']:<6}{text}")
        for name, size in found["kernels"].items():
            say(f"        {name:<26}{size:.4f}")
        if found["runs"] and not (failed and found["name"] == "cuda"):
            usable.append(found["name"])
    say(f"auto chooses {usable[0]}.")
    wrong = any(found["kernels"] and not found["difference"] < PARITY for found in findings)
    raise typer.Exit(int(wrong))


@_command(_Bench, _CHECK, "Timing")
def bench(options: _Bench, call: Call) -> None:
    found = call()
    if options.as_json:
        return print(json.dumps(found, indent=2))
    say("{processor}; best backend {best_backend}".format(**found["hardware"]))
    if found["flow"]:
        _show_flow(found["flow"])
        if set(found["parameters"]["jobs"]) == {"flow"}:
            return
    show_rows(found["results"], _BENCH_FORMATS, most=200)
    say("Rates count cell-traces, or samples times gammas (ccp) or gathers (eom).")
    say("Slow entries are timed on a share of the job.")
    if survey := found["survey"]:
        took = "survey: {gathers} gathers in {seconds:.1f} s, {kernel_share:.0%} in kernels."
        say(took.format(**survey))
    for row in found["whole"]:
        say(
            "{job}: {best_seconds:.1f} s on the best backend. One thread takes {seconds:.1f} s, "
            "of which {outside_kernels:.1f} s is outside the kernels, so a GPU could gain "
            "{most_gain:.1f} times at the most.".format(**row)
        )
    if limits := found["limits"]:
        peak = (
            "One core loads {load_gb_per_s:.0f} GB/s from L1, and does {gflop_per_s:.0f} Gflop/s."
        )
        say(peak.format(**limits))
    if limits and "share_of_loads" in limits:
        say(
            "Counted as the plain sums, the standard job reaches {share_of_loads:.0%} and "
            "{share_of_arithmetic:.0%} of those.".format(**limits)
        )
    if not any(row["entry"] == "numba" for row in found["results"]):
        say("To race Numba on the scans, install the bench extra.")


def _show_flow(flow: dict[str, Any]) -> None:
    steps = flow["steps"]
    total = {name: sum(row[name] for row in steps) for name in steps[0] if name != "step"}
    formats = {"step": "", "seconds": ".2f", "host_seconds": ".2f"}
    formats |= dict.fromkeys(total.keys() - formats.keys(), ",")
    show_rows(
        [*steps, {"step": "all"} | total], {name: formats[name] for name in steps[0]}, most=200
    )
    raw = byte_size(flow["raw_bytes"])
    say(f"flow: {flow['traces']:,} traces of a modelled patch, which take {raw}.")
    say("The host's seconds are those of all its threads, less any spent waiting for a GPU.")
