"""Writes flow.toml. It fixes only the user's choices, and never replaces a file of theirs."""

import hashlib
import os
import textwrap
from collections.abc import Mapping
from dataclasses import MISSING
from itertools import chain, count
from pathlib import Path
from typing import Any
from urllib.parse import quote

import tomlkit

from .._io.output import replacing
from .._options.base import Option
from .._options.forms import File
from .flow_file import NAME, READING, VERSION, Flow, default_of, plain
from .steps import STEPS

_HEADING = """\
To set a value, take the # from its line and change it. Then run: psgpu run flow.toml
Only the steps that the change reaches are done again. The lines with a # show what psgpu chose,
and fix nothing. skip = true leaves a step out. Units are seconds, metres and m/s.
Once you have changed this file, psgpu never writes to it. Files are named from its folder."""
_SEAL = b"# By this digest, psgpu knows whether the file is still as it wrote it: "
Chosen = Mapping[str, Mapping[str, Any]]  # by step, the values that the data gave it


def write_flow(
    folder: Path, given: Path | None, flow: Flow, chosen: Chosen, reasons: Mapping[str, str]
) -> Path:
    """As flow.toml; or if that is the user's or is another flow, as flow.used.toml.

    `given` is the flow file that is being run, and `reasons` say why some steps were skipped.
    """
    folder = folder.resolve()
    is_variant = given and given.parent.resolve() == folder and given.name != NAME
    names = [*([] if is_variant else [NAME]), "flow.used.toml"]
    paths = (folder / name for name in chain(names, (f"flow.used-{n}.toml" for n in count(2))))
    path = next(path for path in paths if not os.path.lexists(path) or _is_as_written(path))
    with replacing(path) as partial:
        partial.write_bytes(_sealed(_flow_text(folder, flow, chosen, reasons).encode()))
    return path


def _sealed(text: bytes) -> bytes:
    return text + _SEAL + hashlib.sha256(text).hexdigest()[:16].encode() + b"\n"


def _is_as_written(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    content = path.read_bytes()
    return content == _sealed(content.rpartition(_SEAL)[0])


def _toml(value: Any, folder: Path | None = None) -> str:
    """A file is named from the `folder`, so that the two can be moved together."""
    if isinstance(value, Path):
        name = str(value)
        if folder and value.drive == folder.drive:
            name = os.path.relpath(value, folder)
        return _toml(name) if name.isprintable() else f'{{ bytes = "{quote(os.fsencode(name))}" }}'
    return tomlkit.item("auto" if value is MISSING else plain(value)).as_string()


def _lines(
    folder: Path, options: Mapping[str, Option], settings: Mapping[str, Any],
    chosen: Mapping[str, Any],
) -> list[str]:  # fmt: skip
    lines = []
    for name, option in options.items():
        value = settings.get(name, chosen.get(name, default_of(option)))
        mark = "" if name in settings else "# "
        shown = '""' if value is None and isinstance(option.form, File) else _toml(value, folder)
        lines.append(f"{mark}{name} = {shown}  # {option.form.help}")
    return lines


def _flow_text(folder: Path, flow: Flow, chosen: Chosen, reasons: Mapping[str, str]) -> str:
    lines = [f"# {line}" for line in _HEADING.splitlines()]
    lines += [
        f"format_version = {VERSION}",
        f"written_in = {_toml(folder)}  # files that did not move with it are named from here",
        "",
        "[inputs]",
    ]
    for name, paths in flow.inputs.items():
        lines.append(f"{name} = [{', '.join(_toml(path, folder) for path in paths)}]")
    lines += ["", "# How the raw files are read.", "[reading]"]
    lines += _lines(folder, READING, flow.reading, {})
    for step in STEPS:
        comment = f"{step.comment} Its options are those of psgpu {step.command}."
        if step.name in reasons and step.name not in flow.skipped:
            comment += f" It was skipped. {reasons[step.name]}"
        comment = "".join(c if c.isprintable() else " " for c in comment)
        lines += ["", *(f"# {line}" for line in textwrap.wrap(comment, 98)), f"[{step.name}]"]
        lines.append(f"skip = {str(step.name in flow.skipped).lower()}")
        settings = flow.settings.get(step.name, {})
        lines += _lines(folder, step.settings, settings, chosen.get(step.name, {}))
    return "\n".join(lines) + "\n\n"
