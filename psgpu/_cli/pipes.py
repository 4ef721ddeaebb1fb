"""A file name of "-" stands for standard input or output, which carry SU traces."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any, BinaryIO

from .._core.errors import InputError

_PIPE = Path("-")
# The traces that each command sends down a pipe. For ps2pp, the output is itself that file.
_TRACES = {
    "ps2pp": "",
    "stack": "stack.sgy",
    "ccp_scan": "stack.sgy",
    "migrate": "image.sgy",
    "rotate": "radial.sgy",
    "synth": "ps.sgy",
}


@contextmanager
def piped(command: str, given: dict[str, Any]) -> Iterator[None]:
    """Puts temporary files in `given` in place of "-", since gathers need the whole input."""
    named = [n for n, v in given.items() if v == _PIPE or (isinstance(v, list) and _PIPE in v)]
    if not named:
        yield
        return
    if "output" in named and command not in _TRACES:
        raise InputError(f"{command} writes no traces, so -o cannot be a pipe. Give a folder.")
    if ("output" in named and sys.stdout.isatty()) or (named != ["output"] and sys.stdin.isatty()):
        raise InputError(
            '"-" carries SU traces, but this is a terminal. Use a pipe, or a file name.'
        )
    with tempfile.TemporaryDirectory(prefix="psgpu-") as folder:
        spool, output = Path(folder, "stdin"), Path(folder, "stdout")
        if named != ["output"]:
            with spool.open("wb") as file:
                shutil.copyfileobj(sys.stdin.buffer, file)
        for name in named:
            value, stand_in = given[name], output if name == "output" else spool
            given[name] = (
                [stand_in if v == _PIPE else v for v in value]
                if isinstance(value, list)
                else stand_in
            )
        if "output" not in named:
            yield
            return
        if "figures" in given:
            given["figures"] = 0
        with redirect_stdout(sys.stderr):
            yield
        if (traces := output / _TRACES[command]).is_file():
            _send(traces, sys.stdout.buffer)


def _send(path: Path, stream: BinaryIO) -> None:
    from .._io.traces import Traces
    from .._io.writer import TraceWriter
    from .._options.reading import ReadOptions

    traces = Traces([path], ReadOptions(), if_mixed="all")
    writer = TraceWriter(stream, traces.axis, su=True)
    for rows in traces.batches():
        writer.write(traces.reader.headers(rows), traces.read(rows))
    stream.flush()
