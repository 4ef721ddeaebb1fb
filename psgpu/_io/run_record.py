"""run.json: how a result was made."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._core.names import __version__

FORMAT_VERSION = 1  # of result folders, and of the cards that psgpu adds to SEG-Y
RECORD = "run.json"
Record = dict[str, Any]


def provenance(command: str, parameters: Mapping[str, Any], backend: str | None) -> dict[str, Any]:
    record = {
        "format_version": FORMAT_VERSION,
        "psgpu_version": __version__,
        "command": command,
        "backend": backend,
        "parameters": parameters,
    }
    return json.loads(to_json(record))


def to_json(value: Any, indent: int | None = None) -> str:
    return json.dumps(value, indent=indent, default=_plain)


def _plain(value: Any) -> Any:
    if isinstance(value, slice):
        return [value.start, value.stop, value.step]
    return value.tolist() if hasattr(value, "tolist") else str(value)


def read_record(path: Path) -> Record | None:
    """None unless psgpu wrote it."""
    try:
        record = json.loads(path.read_text(encoding="utf-8")) if path.is_file() else None
    except (OSError, ValueError):
        return None
    if not isinstance(record, dict) or not isinstance(record.get("parameters"), dict):
        return None
    return record if {"command", "psgpu_version"} <= record.keys() else None


def identity(record: Record) -> str:
    """A digest of all but its outputs, to which figures may be added later."""
    text = to_json({k: v for k, v in record.items() if k not in ("outputs", "identity")})
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def job_differences(old: Record, new: Record) -> list[str]:
    """What makes two runs different jobs. Where and how fast they ran does not."""
    before, now = (
        {**_in_force(record["parameters"]), "psgpu_version": record["psgpu_version"]}
        for record in (old, new)
    )
    changed = [name for name in before | now if before.get(name) != now.get(name)]
    stamps = old.get("input_files", []), new["input_files"]
    if len(stamps[0]) != len(stamps[1]) or not all(map(_agree, *stamps)):
        changed.append("its input files")
    return changed


def same_traces(old: Record, new: Record) -> bool:
    """True if both runs read the same traces, though their files may have moved."""
    readings = []
    stamps = []
    for record in (old, new):
        reading = record["parameters"].get("reading", {})
        sps = [Path(name).name for name in reading.get("sps") or ()]
        readings.append(_in_force(reading | {"conditioning": None, "sps": sps}))
        stamps.append(record.get("input_files", [])[: len(record["parameters"].get("inputs", []))])
    if readings[0] != readings[1] or len(stamps[0]) != len(stamps[1]):
        return False
    return all(
        before["bytes"] == now["bytes"]
        and any(before.get(key) == now[key] for key in ("digest", "modified"))
        and before.get("digest", now["digest"]) == now["digest"]
        for before, now in zip(*stamps, strict=True)
    )


def _agree(old: Record, new: Record) -> bool:
    """An earlier release recorded less about a file, and a result may be moved without it."""
    return all(new.get(key) == value for key, value in old.items() if key != "from_folder")


def _in_force(parameters: Record) -> Record:
    """Without the options that are off, which an earlier release may not have had."""
    return {
        name: _in_force(value) if isinstance(value, dict) else value
        for name, value in parameters.items()
        if value is not None and value is not False and value not in ([], "auto")
    }
