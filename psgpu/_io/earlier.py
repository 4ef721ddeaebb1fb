"""What a command takes from an earlier result, and what it should have taken."""

from dataclasses import MISSING, replace
from pathlib import Path
from typing import Any

from .._core.errors import InputError, warn
from .._options.base import Group, declared
from .._options.common import Binning
from .._options.imaging import Datum
from .._options.reading import Reading
from .._options.tables import GivenTable
from .moved import input_of
from .run_record import RECORD, Record, read_record

_REMEMBERED = {
    "statics",
    *(option.name for kind in (Reading, Binning, Datum) for option in declared(kind)),
}


def _settings(folder: Path, record: Record) -> dict[str, Any]:
    """With its files named so that they can be found from here."""
    parameters = record["parameters"]
    reading = parameters.get("reading", {})
    stored = parameters | parameters.get("binning", {}) | reading | reading.get("conditioning", {})
    stored = {name: value for name, value in stored.items() if name in _REMEMBERED}
    if "binning" in parameters or record["command"] == "fold":
        stored["bin"] = stored.get("bin") or record.get("summary", {}).get("bin")
    stamps = record.get("input_files", [])
    read = [input_of(folder, stamp) or Path(stamp["path"]) for stamp in stamps]

    def found(given: str) -> Path:
        places = (place for path in read for place in (path, path.parent))
        return next((p for p in places if p.name == Path(given).name and p.exists()), Path(given))

    if isinstance(statics := stored.get("statics"), dict):
        stored["statics"] = GivenTable("the statics table", statics["csv"])
    elif statics:
        stored["statics"] = found(statics)
    stored["sps"] = [found(name) for name in stored.get("sps") or ()]
    if record["command"] in ("statics", "refraction"):
        stored |= {"statics": folder, "header_statics": None}
    return stored


def as_before(options: Group) -> Group:
    """With what --like gives, for the options that are at their defaults."""
    if folder := getattr(options, "like", None):
        record = read_record(folder / RECORD)
        if record and record["command"] == "run":
            record = read_record((folder := folder / "velocities") / RECORD)
        if not record:
            raise InputError(f"{folder}: it has no readable {RECORD}. Give --like a result folder.")
        stored = _settings(folder, record)
        if getattr(options, "post_stack", False):
            stored = {}  # the stack has had them
        if getattr(options, "gather_by", "auto") not in ("auto", "acp"):
            stored |= {"bin": None, "grid": None}
        options = _filled_in(options, stored)
    _warn_of_forgotten(options)
    return options


def _filled_in(options: Group, stored: dict[str, Any], **changes: Any) -> Group:
    """With the `stored` values in place of its defaults."""
    taken = {
        option.name: stored[option.name]
        for option in declared(type(options))
        if stored.get(option.name) is not None
        and option.field.default is not MISSING
        and getattr(options, option.name) == option.parse(option.field.default)
    }
    return replace(options, **taken | changes)  # type: ignore[type-var]


def with_traces_of_run(options: Group) -> Group:
    """If its files are a run's folder: with the last prestack traces, and how they are read."""
    folder, *more = vars(options)["files"]
    if more or not folder.is_dir():
        return options
    record = read_record(folder / RECORD) or {}
    if not (traces := record.get("traces")):
        raise InputError(
            f"{folder}: it is not the folder of a finished psgpu run. Run its flow.toml, or give "
            "the files themselves."
        )
    stamps = {stamp["given"]: stamp for stamp in record["input_files"]}

    def found(given: str) -> Path:
        if given in stamps:
            return input_of(folder, stamps[given]) or Path(given)
        return folder / Path(given).parent.name / Path(given).name  # a step wrote it

    if traces["wave"] == "pp":
        warn(f"{folder}: its run has no radial, so these are the gathers of its vertical.")
    reading = traces["reading"] | {
        "sps": [found(name) for name in traces["reading"].get("sps", ())]
    }
    return _filled_in(options, reading, files=[found(name) for name in traces["files"]])


def _warn_of_forgotten(options: Any) -> None:
    if not hasattr(options, "statics") or getattr(options, "post_stack", False):
        return
    for table in (getattr(options, name, None) for name in ("velocity", "pp_velocity")):
        if not isinstance(table, Path):
            continue
        record = read_record(table.parent / RECORD)
        if not record or record["command"] not in ("scan", "ccp-scan", "eom"):
            continue
        parameters = record["parameters"]
        lacking = []
        if parameters.get("statics") and not options.statics:
            lacking.append("--statics")
        bins = [name for name in ("bin", "grid") if parameters.get("binning", {}).get(name)]
        if bins and hasattr(options, "tile_memory") and not (options.bin or options.grid):
            lacking.append(f"--{bins[0]}")
        if lacking:
            return warn(
                f"{table}: it was made with {' and '.join(lacking)}, which this command lacks. "
                f"--like {table.parent} takes the same."
            )
