"""The psgpu command: turns every foreseen failure into one line and an exit status."""

import os
import signal
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any, NoReturn

import typer

from .. import __version__
from .._core.errors import BackendError, DataWarning, InputError
from . import bench, eom, inspect, mapping, prepare, scan, stack, synth, view, vsp
from .options import with_groups
from .terminal import note, say

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS: dict[str, tuple[Callable[..., None], ...]] = {
    "Start": (synth.demo, synth.synth, inspect.info),
    "Prepare": (prepare.rotate, prepare.fold, prepare.statics),
    "Find velocities and gamma": (scan.scan, stack.ccp_scan, eom.eom, view.view),
    "Image": (stack.stack, eom.migrate, mapping.ps2pp),
    "Tie": (mapping.register, mapping.well),
    "Check this machine": (inspect.doctor, bench.bench),
}
for heading, commands in _COMMANDS.items():
    for command in commands:
        app.command(rich_help_panel=heading)(with_groups(command))
_vsp = typer.Typer(help="Get velocities, gamma0 and images from a vertical seismic profile.")
for step in (vsp.process, vsp.invert, vsp.image):
    _vsp.command()(with_groups(step))
app.add_typer(_vsp, name="vsp", rich_help_panel="Tie")


def _version(asked: bool) -> None:
    if asked:
        say(f"psgpu {__version__}")
        raise typer.Exit


@app.callback()
def _psgpu(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Semblance analysis of converted-wave (PS) seismic data. Units are s, m and m/s."""


def run(arguments: list[str]) -> int:
    """Runs a command line, and returns its exit status."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", DataWarning)
        warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
        try:
            status = app(arguments or ["--help"], prog_name="psgpu", standalone_mode=False)
        except (InputError, BackendError) as error:
            return _fail(str(error))
        except BrokenPipeError:
            return 141
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            return _fail(f"{where}{error.strerror or error}. Check the path, and the disk's space.")
        except MemoryError:
            return _fail("out of memory. Use smaller gathers or a coarser grid.")
        except (KeyboardInterrupt, typer.Abort):
            status = 130
        except Exception as error:
            # Typer's usage errors have no public base class in all its releases.
            if not hasattr(error, "format_message"):
                raise
            return _fail(f"{' '.join(error.format_message().split())} See --help.", 2)
    if status == 130:
        note("interrupted.")
    return status or 0


def _fail(message: str, status: int = 1) -> int:
    note(f"error: {message}")
    return status


def _interrupt(*_: Any) -> NoReturn:
    raise KeyboardInterrupt


def main() -> NoReturn:
    # The matrices here are small, and idle BLAS threads spin on the cores that the kernels need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, _interrupt)  # a batch system's kill cleans up as Ctrl-C does
    sys.exit(run(sys.argv[1:]))
