"""Which files in a result folder psgpu wrote. It replaces no others."""

import json
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .run_record import Record
from .stamps import checksum, digest

Outputs = dict[str, dict[str, Any]]  # by path within the folder. A Zarr array is one entry.
EDITS = "edits.json"
EDIT_FILES = (EDITS, "edited.csv", "edited_volume.csv", "edited_pp_velocity.csv")
VIEW_TABLES = ".view-tables.json"
VIEW_TABLES_VERSION = 1
_EXPORTS = ("velocity.par", "velocity.vfunc")  # the view writes these again at each save
_WHOLE_OUTPUT = 2**26  # bytes. A larger output is read again only if its time has changed.
_ARRAY_PART = re.compile(r"\.zarray|\.zattrs|\d+(\.\d+)*")


def _parts(array: Path) -> list[Path]:
    return [path for path in sorted(array.iterdir()) if _ARRAY_PART.fullmatch(path.name)]


def fingerprint(path: Path, then: dict[str, Any] | None = None) -> dict[str, Any]:
    """Its fingerprint. `then` is an earlier one, which may save reading it all."""
    parts = _parts(path) if path.is_dir() else [path]
    statuses = [part.stat() for part in parts]
    size = sum(status.st_size for status in statuses)
    found: dict[str, Any] = (
        {"files": len(parts)}
        if path.is_dir()
        else {"bytes": size, "digest": digest(path, _WHOLE_OUTPUT)}
    )
    if size > _WHOLE_OUTPUT:
        found["modified"] = max(status.st_mtime_ns for status in statuses)
        if then and found.items() <= then.items():
            return then
    if size > _WHOLE_OUTPUT or path.is_dir():
        found["checksum"] = zlib.crc32(repr([checksum(part) for part in parts]).encode())
    return found


def _is_same(then: dict[str, Any], now: dict[str, Any]) -> bool:
    """A copy has another time. With no fingerprint, a file is taken to have changed."""
    return bool(then) and all(now.get(key) == then[key] for key in then.keys() - {"modified"})


def _entries(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.is_dir() and not (path / ".zarray").exists():
            yield from _entries(path)
        else:
            yield path


def outputs_in(folder: Path) -> Outputs:
    """Everything in a folder that a run has just filled."""
    return {path.relative_to(folder).as_posix(): fingerprint(path) for path in _entries(folder)}


def files_of(folder: Path, entry: str) -> list[str]:
    if not (folder / entry).is_dir():
        return [entry]
    return [f"{entry}/{part.name}" for part in _parts(folder / entry)]


@dataclass
class Holdings:
    """What has become of the outputs of an earlier run."""

    intact: Outputs = field(default_factory=dict)
    changed: Outputs = field(default_factory=dict)  # by someone else, whose they now are
    missing: list[str] = field(default_factory=list)


def view_tables(folder: Path) -> Outputs | None:
    """The fingerprints of those that the view wrote. Earlier releases took none."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        return dict(json.loads((folder / VIEW_TABLES).read_text(encoding="utf-8"))["outputs"])
    return None


def _is_the_views(folder: Path, name: str, now: dict[str, Any]) -> bool:
    tables = view_tables(folder)
    return (folder / EDITS).exists() if tables is None else tables.get(name) == now


def holdings(folder: Path, record: Record) -> Holdings:
    found = Holdings()
    outputs = record["outputs"] if "outputs" in record else _first_release_outputs(folder, record)
    for name, then in outputs.items():
        path = folder / name
        if Path(name).is_absolute() or ".." in Path(name).parts:
            continue
        if not path.exists():
            found.missing.append(name)
            continue
        now = fingerprint(path, then)
        if now.get("files", 0) < then.get("files", 0) and path.is_dir():
            found.intact[name] = now
            found.missing.append(name)
        elif _is_same(then, now) or (name in _EXPORTS and _is_the_views(folder, name, now)):
            found.intact[name] = now
        else:
            found.changed[name] = now
    return found


# The first release listed no outputs. For each command, this has the files that it always wrote,
# those that it wrote where the data allowed, and its figures.
_FIRST_RELEASE = {
    "scan": (
        "picks.csv scan.zarr/.zmetadata",
        "layers.csv velocity.par velocity.vfunc",
        r"gather-?\d+(_pp)?_(curves|velocity|corrected|slices|gamma)|volume",
    ),
    "ccp-scan": (
        "picks.csv cube.zarr/.zmetadata",
        "stack.sgy",
        r"inline\d+_(stack|fold|panels|gamma2)|fold",
    ),
    "stack": ("stack.sgy", "", r"inline\d+_(stack|fold)|fold"),
    "migrate": ("image.sgy", "", r"inline\d+_image"),
    "eom": ("picks.csv velocities.csv passes.csv", "", r"place\d+_(passes|velocities)"),
    "fold": ("fold.csv", "", "fold|offsets"),
    "rotate": ("radial.sgy transverse.sgy orientation.csv", "", "rotation"),
    "statics": ("receivers.csv shots.csv", "", "receiver_stacks|delays"),
    "register": ("picks.csv", "", r"registration\d+"),
    "well": ("well.csv layers.csv", "", "well"),
    "synth": ("truth.csv", "", ""),
    "vsp process": (
        "vertical.sgy radial.sgy transverse.sgy down_p.sgy down_s.sgy up_p.sgy up_s.sgy "
        "corridor.sgy first_breaks.csv orientation.csv",
        "",
        "components|wavefields|corridor",
    ),
    "vsp invert": ("residuals.csv", "vp.csv vs.csv gamma0.csv", "vp|vs|tie"),
    "vsp image": ("", "pp_depth.sgy pp_time.sgy ps_depth.sgy ps_time.sgy", "images"),
}


def _first_release_outputs(folder: Path, record: Record) -> Outputs:
    always, sometimes, figures = _FIRST_RELEASE.get(record["command"], ("", "", ""))
    paths = [folder / name for name in (*sometimes.split(), *_asked_for(record))]
    pattern = rf"({figures})\.(png|pdf|svg)"
    if figures and record["parameters"].get("figures") != 0:
        paths += [path for path in folder.glob("figures/*") if re.fullmatch(pattern, path.name)]
    outputs: Outputs = {name: {} for name in always.split()}
    for name in always.split():
        paths.append(folder / name)
        if (store := paths[-1].parent).suffix == ".zarr" and store != folder:
            paths += [store / ".zgroup", store / ".zattrs"]
            paths += [marker.parent for marker in store.glob("*/.zarray")]
    present = (path for path in paths if path.exists())
    return outputs | {path.relative_to(folder).as_posix(): fingerprint(path) for path in present}


def _asked_for(record: Record) -> list[str]:
    """The files that the first release wrote only with some option, or some outcome."""
    given = record["parameters"].get
    summary = record.get("summary", {}).get
    cases = {
        "gathers.sgy": given("gathers") or given("gather_at"),
        "converted.csv": record["command"] == "vsp process" and given("seed"),
    }
    if record["command"] == "scan":
        has_pp = given("pp") or given("moveout") == "hyperbolic"
        cases["pp_velocity.csv pp_velocity.par pp_velocity.vfunc"] = has_pp
        cases |= {"failed.csv": summary("failed"), "volume.csv": summary("gathers", 0) > 1}
    if record["command"] == "synth":
        cases["vsp.sgy model.csv levels.csv"] = given("vsp")
        cases["ps.sgy pp.sgy"] = not given("vsp")
        cases["h1.sgy h2.sgy"] = not given("vsp") and given("h1_azimuth") is not None
        cases["receivers.csv shots.csv"] = given("statics")
    return [name for names, written in cases.items() if written for name in names.split()]
