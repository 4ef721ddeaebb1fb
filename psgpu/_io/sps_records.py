"""The records of SPS files, revision 0 or 2.1: sources (S), receivers (R) and relations (X)."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from .._core.errors import InputError, warn
from .headers import FOOT
from .tables import read_text

# The columns of each field, counted from 1: in revision 0, and in revision 2.1.
POINT = {
    "line": ((2, 17), (2, 11)), "point": ((18, 25), (12, 21)), "index": ((26, 26), (24, 24)),
    "depth": ((33, 36), (31, 34)), "water depth": ((43, 46), (41, 46)),
    "easting": ((47, 55), (47, 55)), "northing": ((56, 65), (56, 65)),
    "elevation": ((66, 71), (66, 71)),
}  # fmt: skip
RELATION = {
    "tape": ((2, 7), (2, 7)),
    "field record": ((8, 11), (8, 15)), "line": ((14, 29), (18, 27)), "point": ((30, 37), (28, 37)),
    "index": ((38, 38), (38, 38)), "first channel": ((39, 42), (39, 43)),
    "last channel": ((43, 46), (44, 48)), "channel step": ((47, 47), (49, 49)),
    "receiver line": ((48, 63), (50, 59)), "first receiver": ((64, 71), (60, 69)),
    "last receiver": ((72, 79), (70, 79)), "receiver index": ((80, 80), (80, 80)),
}  # fmt: skip
_KINDS = {"S": "source", "R": "receiver", "X": "relation"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)")
_REVISIONS = "0", "2.1"
_SURVEY_FOOT = 1200 / 3937  # metres
_FEET = re.compile(r"F(EE|OO)T|(?<![A-Z])(US)?FT(US)?(?![A-Z])")
_METRES = re.compile(r"MET(ER|RE)|(?<![A-Z])M(?![A-Z])")
_ALIKE = 0.001  # the fraction by which two records' units may differ, as the kinds of foot do
Key = tuple[str | float, float, float]  # line, point and index


@dataclass(frozen=True, slots=True)
class Record:
    path: Path
    number: int
    text: str
    revision: int = 0  # or 1 for 2.1
    unit: float = 1.0  # metres

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {cause}")

    def field(self, name: str) -> str:
        first, last = (RELATION if self.text[0] == "X" else POINT)[name][self.revision]
        return self.text[first - 1 : last].strip()

    def value(self, name: str, if_blank: float | None = None) -> float:
        if not (text := self.field(name)) and if_blank is not None:
            return if_blank
        if not _NUMBER.fullmatch(text):
            found = f"{text!r}, which is not a number" if text else "blank"
            revision = _REVISIONS[self.revision]
            raise self.error(
                f"its {name} is {found}. Check its columns against SPS revision {revision}."
            )
        return float(text)

    def line(self, name: str = "line") -> str | float:
        return float(text) if _NUMBER.fullmatch(text := self.field(name)) else text

    @property
    def key(self) -> Key:
        return self.line(), self.value("point"), self.value("index", 1)


def read_records(
    paths: Sequence[Path], unit: float | None, in_feet: bool
) -> dict[str, list[Record]]:
    """By kind, whatever the files are called.

    A `unit` that the user gave, in metres, overrides theirs. `in_feet` is what the traces say.
    """
    files = {path: _lines(path) for path in dict.fromkeys(paths)}
    stated = {path: _stated_unit(path, header, unit) for path, (header, _) in files.items()}
    shared = next(filter(None, stated.values()), None)
    if in_feet and not shared:
        warn(
            f"{paths[0]}: it gives no unit, and is taken to be in metres, though the traces say "
            "feet. Give --units m or ft."
        )
    found: dict[str, list[Record]] = {kind: [] for kind in _KINDS}
    for path, (header, records) in files.items():
        revision = _revision(header, records[:: len(records) // 9 + 1])
        for record in records:
            own = replace(record, revision=revision, unit=stated[path] or shared or 1.0)
            found[record.text[0]].append(own)
    if missing := [f"{_KINDS[kind]} ({kind})" for kind, records in found.items() if not records]:
        raise InputError(
            f"{paths[0]}: the SPS files have no {' or '.join(missing)} records. Give --sps once "
            "for each of the three files."
        )
    return found


def _lines(path: Path) -> tuple[list[str], list[Record]]:
    """Its header records, in capitals, and the others. Columns count from a record's letter."""
    header = []
    records = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        text = line.lstrip()
        if text[:1] in _KINDS:
            records.append(Record(path, number, text))
        elif text[:1] == "H":
            header.append(text.upper())
        elif text and text[0] not in "C#" and text.strip() != "EOF":
            raise InputError(
                f"{path}, line {number}: it starts with {text[0]!r}, and an SPS record starts "
                "with H, S, R or X. Check the file."
            )
    if not records:
        raise InputError(f"{path}: it holds no S, R or X record. Check the file.")
    return header, records


def _fits(record: Record, revision: int) -> bool:
    """Whether it has numbers where that revision has them."""
    record = replace(record, revision=revision)
    is_relation = record.text[0] == "X"
    if not (revision or is_relation) and record.text[8:19:10] == "..":
        return False  # those are the decimal points of revision 2.1
    names = ["point", *(["first channel", "first receiver", "last receiver"] * is_relation)]
    return all(_NUMBER.fullmatch(record.field(name)) for name in names) and (
        record.field("index") in ("", *"0123456789")
    )


def _looks_later(record: Record) -> bool:
    """Revision 2.1 has numbers for lines, and two spare columns where revision 0 has the point."""
    later = replace(record, revision=1)
    if not (_fits(record, 1) and _NUMBER.fullmatch(later.field("line"))):
        return False
    text = record.text
    return not _fits(record, 0) or text[0] == "X" or not text[21:23].strip()


def _revision(header: list[str], sample: list[Record]) -> int:
    """That of the H00 record, unless the columns cannot be read by it."""
    guessed = int(2 * sum(map(_looks_later, sample)) > len(sample))
    versions = (
        re.search(r"(?<![\d.])(2\.\d|0*21\b|0+1?\b)", line[3:])
        for line in header
        if line[:3] == "H00"
    )
    if not (version := next(filter(None, versions), None)):
        return guessed
    stated = int("2" in version[0])
    fitting = [sum(_fits(record, revision) for record in sample) for revision in (stated, guessed)]
    if 2 * fitting[0] > len(sample) or fitting[0] >= fitting[1]:
        return stated
    warn(
        f"{sample[0].path}: its H00 record says revision {_REVISIONS[stated]}, but its columns are "
        f"those of revision {_REVISIONS[guessed]}, and are read so."
    )
    return guessed


def _stated_unit(path: Path, header: list[str], given: float | None) -> float | None:
    """In metres: from the factor of H201, the words of H20 or H200, or else a remark."""
    factors = []
    named = []
    remarked = []
    for line in header:
        words = re.sub(r"^H\d+\s*(FACTOR TO MET\w+)?", "", line)
        foot = _SURVEY_FOOT if re.search(r"US|U\.S|SURVEY|AMERICAN", words) else FOOT
        if line[:4] == "H201" and (factor := re.search(r"\d*[.,]\d+|\d+", words)):
            factors.append(float(factor[0].replace(",", ".")))
        elif re.match(r"H20[0\D]", line):
            named.append(foot if _FEET.search(words) else float(bool(_METRES.search(words))))
        elif re.match(r"H1[89]\D|H26\D.*(UNIT|COORD)", line) and _FEET.search(words):
            remarked.append(foot)
    units = [unit for unit in (*factors, *named) if unit]
    agreeing = [unit for unit in units if abs(unit / (given or units[0]) - 1) < _ALIKE]
    if given:
        if units and not agreeing:
            warn(f"{path}: it gives a unit of {units[0]:.4g} m, which --units overrides.")
        return next(iter(agreeing), given)
    if len(agreeing) < len(units):
        raise InputError(
            f"{path}: its H20 and H201 records disagree on the unit. Give --units m or ft."
        )
    if remarked and not units:
        warn(f"{path}: only a remark gives its unit, as feet. If it is not, give --units m.")
    return next(iter(units or remarked), None)
