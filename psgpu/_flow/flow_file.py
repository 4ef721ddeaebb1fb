"""Reads flow.toml: the inputs, and each step's settings. It is data, and is checked whole."""

import difflib
import os
import sys
import tomllib
from collections.abc import Callable, Collection, Mapping
from dataclasses import MISSING, dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote_to_bytes

from .._core.errors import InputError, warn
from .._io.layout import require_file
from .._io.run_record import Record
from .._options.base import Option, declared
from .._options.forms import File
from .._options.reading import Reading
from .raw_files import by_name, located
from .steps import STEPS, Step

NAME = "flow.toml"
VERSION = 2
INPUTS = ("mixed", "vertical", "h1", "h2", "pressure", "sps", "well")
READING = {o.name: o for o in declared(Reading) if o.name not in ("sps", "component")}
_LARGEST = 2**24  # bytes: room for a file for each component of 50,000 shots
Locate = Callable[[str, Any], Path]  # takes what a name is for, and the name as TOML holds it


@dataclass
class Flow:
    inputs: dict[str, list[Path]] = field(default_factory=dict)
    reading: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)  # by step: the user's own
    skipped: set[str] = field(default_factory=set)

    @property
    def files(self) -> list[Path]:
        """All that it names."""
        values = (value for table in self.settings.values() for value in table.values())
        tables = (value for value in values if isinstance(value, Path))
        return [*(path for paths in self.inputs.values() for path in paths), *tables]


def read_flow(path: Path, earlier: Record, with_inputs: bool = True) -> Flow:
    """`earlier` is the record of the job's last run, which knows where its inputs then were."""
    if require_file(path) > _LARGEST:
        raise InputError(f"{path}: it is over 16 MB, so it is no flow file. Check its name.")
    try:
        tables = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        version = tables.pop("format_version", VERSION)
        if not isinstance(version, int):
            raise InputError(f"format_version is a whole number. Write format_version = {VERSION}.")
        if version > VERSION:
            raise InputError("a later psgpu wrote it. Upgrade to run it.")
        then = tables.pop("written_in", None)
        written_in = None if then is None else _file_name("written_in", then)

        last_read = by_name(earlier)

        def locate(what: str, given: Any) -> Path:
            return located(_file_name(what, given), path.parent, written_in, last_read)

        flow = _checked(tables, locate, with_inputs)
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{path}: it is not TOML: {error}. Correct it.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if version == 1:
        _warn_of_old_defaults(path, flow)
    return flow


def _file_name(what: str, given: Any) -> Path:
    """TOML holds only Unicode, so a name that is not is a table of its percent-encoded bytes."""
    if isinstance(given, dict) and isinstance(given.get("bytes"), str):
        given = os.fsdecode(unquote_to_bytes(given["bytes"]))
    elif isinstance(given, str) and sys.getfilesystemencoding() == "ascii":
        given = os.fsdecode(given.encode())
    return File("", "").parse(what, given)


def _warn_of_old_defaults(path: Path, flow: Flow) -> None:
    unusual = (
        f" Among them is [{step.name}] {name} = {plain(value)}."
        for step in STEPS
        for name, value in flow.settings[step.name].items()
        if value != default_of(step.settings[name])
    )
    if any(flow.settings.values()):
        warn(
            f"{path}: it is of version 1, which fixed the defaults of its day, and the run keeps "
            f"every value in it.{next(unusual, '')} To take the present defaults, delete the lines "
            f"that you did not set, and write format_version = {VERSION}; or move the file away, "
            "and name the inputs again."
        )


def _require_known(names: Collection[str], known: Collection[str], where: str) -> None:
    for name in names:
        if name not in known:
            near = difflib.get_close_matches(name, known, 1)
            cure = f"Is it {near[0]}?" if near else f"It takes {', '.join(known)}."
            raise InputError(f"{where} has no {name:.60}. {cure}")


def _checked(tables: dict[str, Any], locate: Locate, with_inputs: bool) -> Flow:
    _require_known(tables, ["inputs", "reading", *(step.name for step in STEPS)], "the flow")
    for name, table in tables.items():
        if not isinstance(table, dict):
            raise InputError(f"{name} must be a table. Start it with the line [{name}].")
    flow = Flow()
    inputs = tables.get("inputs", {})
    _require_known(inputs, INPUTS, "[inputs]")
    for name, given in inputs.items() if with_inputs else ():
        each = given if isinstance(given, list) else [given]
        flow.inputs[name] = [locate(f"[inputs] {name}", one) for one in each]
    named = [name for name in INPUTS[:4] if flow.inputs.get(name)]
    is_at_odds = ("mixed" in named and len(named) > 1) or ("h2" in named and "h1" not in named)
    if with_inputs and (is_at_odds or not named):
        raise InputError("[inputs] needs vertical, h1 and h2, or some of them; or else mixed.")
    flow.reading = _settings("reading", tables.get("reading", {}), READING, locate)
    Reading(**flow.reading)
    for step in STEPS:
        table = dict(tables.get(step.name, {}))
        if (skip := table.pop("skip", False)) not in (True, False):
            raise InputError(f"[{step.name}] skip is true or false.")
        flow.skipped |= {step.name} if skip else set()
        flow.settings[step.name] = _settings(step.name, table, step.settings, locate)
        _try_together(step, flow.settings[step.name])
    return flow


def _settings(
    name: str, table: dict[str, Any], options: Mapping[str, Option], locate: Locate
) -> dict[str, Any]:
    _require_known(table, options, f"[{name}]")
    found = {}
    for key, given in table.items():
        is_file = isinstance(options[key].form, File) and given != ""
        if given == "none" and not is_file and options[key].field.default is None:
            given = None  # as it is shown, since TOML has no word for it
        try:
            value = locate(key, given) if is_file else options[key].parse(given)
        except InputError as error:
            raise InputError(f"[{name}] {key}: {error}") from None
        if is_file and not value.is_file():
            raise InputError(f"[{name}] {key}: there is no file {value}. Correct its name.")
        found[key] = value
    return found


def _try_together(step: Step, settings: dict[str, Any]) -> None:
    """With stand-ins for the files that earlier steps will write."""
    stand_ins = {
        option.name: "auto" if option.name == "h1_azimuth" else "file"
        for option in declared(step.kind)
        if option.field.default is MISSING
    }
    try:
        step.kind(**stand_ins | settings)
    except InputError as error:
        raise InputError(f"[{step.name}]: {error}") from None


def default_of(option: Option) -> Any:
    given = option.field.default
    return MISSING if given is MISSING else option.parse(given)


def plain(value: Any) -> Any:
    """As TOML holds it, and as the option's form reads it back."""
    if isinstance(value, slice):
        return ":".join(
            "" if part is None else str(part) for part in (value.start, value.stop, value.step)
        )
    if isinstance(value, tuple | list):
        return [plain(part) for part in value]
    return "none" if value is None else str(value.absolute()) if isinstance(value, Path) else value
