"""psgpu view as a function."""

from collections.abc import Callable
from pathlib import Path
from typing import Unpack

from .._engine.runner import Execution
from .._view.review import ViewOptions
from .._view.server import serve
from .._view.session import Session
from . import options as o
from .options import File, Keywords


def view(
    folder: File,
    *,
    port: int | None = None,
    ready: Callable[[str], None] = print,
    **options: Unpack[o.View],
) -> None:
    """Serves the page that edits a result folder's picks, until interrupted.

    `ready` is called with its address.
    """
    given = Keywords(options, o.View)
    backend = given.build(Execution).local_backend()
    serve(Session(Path(folder), backend, given.build(ViewOptions)), port, ready)
