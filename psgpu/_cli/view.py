"""psgpu view"""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .options import Computing, Well, name_backend
from .terminal import note, say


def view(
    folder: Annotated[Path, Argument(metavar="DIR", help="From scan, ccp-scan or register.")],
    backend: Computing,
    well: Well = None,
    pp_stack: Annotated[
        Path | None, Option(metavar="FILE", help="A PP stack, to show beside the mapped PS.")
    ] = None,
    ps_stack: Annotated[Path | None, Option(metavar="FILE", help="The PS stack to map.")] = None,
    data: Annotated[
        Path | None, Option(metavar="DIR", help="Where the run's inputs are, if they have moved.")
    ] = None,
    port: Annotated[
        int | None, Option(metavar="N", help="On loopback. Default: 8642, or any that is free.")
    ] = None,
    browser: Annotated[bool, Option(help="Open the address in a browser.")] = True,
) -> None:
    """Review and edit picks in the browser."""
    from .._view.review import ViewOptions
    from .._view.server import serve
    from .._view.session import Session

    def ready(address: str) -> None:
        say(address)
        note("Open that address. Ctrl-C stops the server.")
        # With no display, a text browser would take over the terminal.
        if browser and (
            sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ)
        ):
            import threading
            import webbrowser

            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    session = Session(folder, backend, ViewOptions(data, well, pp_stack, ps_stack))
    name_backend(backend)
    with suppress(KeyboardInterrupt):
        serve(session, port, ready)
