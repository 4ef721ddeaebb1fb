"""The psgpu command: turns every foreseen failure into one line and an exit status."""

import os
import signal
import sys
import threading
from _thread import interrupt_main
from collections.abc import Collection
from contextlib import suppress
from typing import Annotated, Any, NoReturn

import typer

from .._core.errors import BackendError, InputError
from .._core.names import __version__
from .commands import COMMANDS
from .flags import Interrupted
from .help import asked_for
from .terminal import say, showing_notes, tell

_FINALISER_SECONDS = 0.005  # they take microseconds; one that takes longer is tried again


def build_app(words: Collection[str] | None = None) -> typer.Typer:
    """Building flags is slow, so only the commands named among the `words` get theirs."""
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_psgpu)
    vsp = typer.Typer()
    app.add_typer(vsp, name="vsp")
    for command in COMMANDS:
        group, _, name = command.name.rpartition(" ")
        function = command.function() if words is None or name in words else lambda: None
        (vsp if group else app).command(name)(function)
    return app


def _version(asked: bool) -> None:
    if asked:
        say(f"psgpu {__version__}")
        raise typer.Exit


def _psgpu(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Semblance analysis of converted-wave (PS) seismic data. Units are s, m and m/s."""


def run(arguments: list[str]) -> int:
    """Runs a command line, and returns its exit status."""
    if text := asked_for(arguments):
        with suppress(BrokenPipeError):
            print(text, flush=True)
        return 0
    app = build_app(arguments)
    with showing_notes():
        try:
            status = app(arguments, prog_name="psgpu", standalone_mode=False)
        except (InputError, BackendError) as error:
            return _fail(str(error))
        except BrokenPipeError:
            return 141
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            cure = "Check the path, and the disk's space."
            return _fail(f"{where}{error.strerror or error}. {cure}{_notes(error)}")
        except MemoryError:
            return _fail("out of memory. Use smaller gathers or a coarser grid.")
        except Interrupted as stop:
            tell(f"interrupted.{_notes(stop.__cause__)}")
            return 130
        except (KeyboardInterrupt, typer.Abort):
            status = 130
        except Exception as error:
            # Typer's usage errors have no public base class in all its releases.
            if not hasattr(error, "format_message"):
                raise
            return _fail(f"{' '.join(error.format_message().split())} See --help.", 2)
    if status == 130:
        tell("interrupted.")
    return status or 0


def _notes(error: BaseException | None) -> str:
    return "".join(f" {note}" for note in getattr(error, "__notes__", ()))


def _fail(message: str, status: int = 1) -> int:
    tell(f"error: {message}")
    return status


def _interrupt(*_: Any) -> NoReturn:
    raise KeyboardInterrupt


def _keep_interrupts(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops a Ctrl-C that falls in a finaliser, so it is sent again once that has ended."""
    if issubclass(lost.exc_type, KeyboardInterrupt):
        threading.Timer(_FINALISER_SECONDS, interrupt_main, [signal.SIGTERM]).start()
    else:
        sys.__unraisablehook__(lost)


def main() -> NoReturn:
    # The matrices here are small, and idle BLAS threads spin on the cores that the kernels need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, _interrupt)  # a batch system's kill cleans up as Ctrl-C does
    sys.unraisablehook = _keep_interrupts
    sys.exit(run(sys.argv[1:]))
