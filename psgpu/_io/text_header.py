"""SEG-Y text headers: the user's cards, and the ones that psgpu adds."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from .._core.errors import warn
from .layout import TEXT, Layout, text_codec

_CARD = 80
_CARDS = 40
_CLOSING = ("C39 SEG Y REV1", "C40 END TEXTUAL HEADER")  # as revision 1 asks
_OLD_CLOSING = re.compile(
    r"SEG[ _-]?Y[ _]?REV|END\W+(OF\W+)?(TEXTUAL|EBCDIC|HEADER)", re.IGNORECASE
)
_NUMBER = re.compile(r"^C ?\d{0,2}")
_SPENT = "Now at its standard bytes: --header"
_BLANK = re.compile(r"(C ?\d{0,2})?\s*")
_TITLE = re.compile(r"psgpu \S+ ([a-z2 -]+), format version \d+(?:, in (PS time|PP time|depth))?")
_TARGET = re.compile(r'\b(?:target|to)="(ps|pp|depth)"')  # among psgpu's parameters
DOMAIN_NAMES = {"ps": "PS time", "pp": "PP time", "depth": "depth"}
# How other programs' cards state a domain: "DOMAIN: DEPTH", "IN PP TIME", "PS-TIME DOMAIN".
_STATED = re.compile(
    r"(?P<lead>\b(?:domain|vertical axis|z axis)\s*(?:[:=]|is)\s*"
    r"|\b(?:in|(?:mapped|converted|registered|squeezed|stretched) to) +(?=p)"
    r"|\b(?:mapped|converted|stretched) to +)?"
    r"\b(?P<domain>p-?[ps][ _-]time|depth)\b(?P<tail> +domain\b)?(?(lead)|(?(tail)|(?!)))"
    r"(?! +migration)",
    re.IGNORECASE,
)
# EBCDIC has several code pages, and readers agree only on the characters that they share.
_NEAREST = str.maketrans("[]{}!|\\^~`", "()().:/ -'")
_UNSHARED = re.compile(r"""[^A-Za-z0-9 .,:;=+\-*/()'"%&_<>?#@$]""")


def read_cards(file: Layout) -> list[str]:
    with file.path.open("rb") as stream:
        stream.seek(file.start)
        raw = stream.read(TEXT)
    text = "".join(c if c.isprintable() else " " for c in raw.decode(text_codec(raw)))
    return [text[at : at + _CARD] for at in range(0, TEXT, _CARD)]


def text_header(record: Mapping[str, Any], like: Layout | None) -> bytes:
    """The cards of `like`, with as much of the `record` as the blank ones hold, in EBCDIC."""
    cards = [f"C{number:2d}" for number in range(1, _CARDS + 1)]
    if like and like.kind == "SEG-Y":
        cards = read_cards(like)
    title, *settings = _record_lines(record)
    if "domain" in record:
        cards = [_in_domain(card, record["domain"]) for card in cards]
        settings = [_in_domain(line, record["domain"]) for line in settings]
    displaced = [
        _NUMBER.sub("", card).strip()
        for card in cards[-len(_CLOSING) :]
        if not (_BLANK.fullmatch(card) or _OLD_CLOSING.search(card))
    ]
    cards = cards[: -len(_CLOSING)]
    room = [index for index, card in enumerate(cards) if _BLANK.fullmatch(card)]
    if not room:
        room = [index for index, card in enumerate(cards) if _TITLE.search(card)][-1:]
    spent = [f"{_SPENT} {option}" for option in (like.spent if like else ())]
    lines = [title, *spent, *displaced, *settings]
    for index, line in zip(room or [len(cards) - 1], lines, strict=False):
        cards[index] = f"C{index + 1:2d} {line}"
    if not cards[0].startswith("C "):  # by which readers tell the encoding
        cards[0] = f"C {cards[0].removeprefix('C')}"
    text = "".join(card[:_CARD].ljust(_CARD) for card in (*cards, *_CLOSING))
    return _UNSHARED.sub("?", text.translate(_NEAREST)).encode("cp037")


def _in_domain(card: str, domain: str) -> str:
    """A card, made true of an output in that domain."""
    if title := _TITLE.search(card):
        is_wrong = title[2] not in (None, DOMAIN_NAMES[domain])
        return card.replace(f", in {title[2]}", "") if is_wrong else card

    def mended(stated: re.Match[str]) -> str:
        if _domain_in(stated) == domain:
            return stated[0]
        return f"{stated['lead'] or ''}{DOMAIN_NAMES[domain].upper()}{stated['tail'] or ''}"

    card = _TARGET.sub(lambda found: found[0] * (found[1] == domain), card)
    return _STATED.sub(mended, card)


def _domain_in(stated: re.Match[str]) -> str:
    return re.sub(r"time|[ _-]", "", stated["domain"].lower())


def _record_lines(record: Mapping[str, Any]) -> list[str]:
    title = "psgpu {psgpu_version} {command}, format version {format_version}".format(**record)
    if "domain" in record:
        title += f", in {DOMAIN_NAMES[record['domain']]}"
    settings = {"backend": record["backend"], **record["parameters"]}
    text = " ".join(
        f"{name}={json.dumps(value, separators=(',', ':'), ensure_ascii=False)}"
        for name, value in _flattened(settings)
        if value not in (None, []) and name != "csv"
    )
    return [title, *textwrap.wrap(text, _CARD - 4, max_lines=30, placeholder=" ...")]


def _flattened(settings: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flattened(value)
        else:
            yield name, _without_folders(value)


def _without_folders(value: Any) -> Any:
    """So that a file is the same wherever it was made."""
    if isinstance(value, list):
        return [_without_folders(part) for part in value]
    return Path(value).name if isinstance(value, str) and Path(value).is_absolute() else value


def spent_options(file: Layout) -> list[str]:
    """The --header options whose words psgpu has moved in this file, from bytes that it reused."""
    cards = read_cards(file) if file.kind == "SEG-Y" else []
    return [card.partition(_SPENT)[2].strip() for card in cards if _SPENT in card]


def recorded_domain(file: Layout) -> str | None:
    """What the text header says that the samples run down: "ps", "pp" or "depth"."""
    cards = read_cards(file) if file.kind == "SEG-Y" else []
    if own := _own_domain(" ".join(card[4:].strip() for card in cards)):
        return own
    stated = {_domain_in(found) for card in cards for found in _STATED.finditer(card)}
    return stated.pop() if len(stated) == 1 else None


def _own_domain(text: str) -> str | None:
    if not (titles := list(_TITLE.finditer(text))):
        return None
    if stated := [title[2] for title in titles if title[2]]:
        return next(domain for domain, words in DOMAIN_NAMES.items() if words == stated[-1])
    command = titles[-1][1]
    # The first release left it to be read from the parameters.
    parameters = text[titles[-1].end() :]
    if target := _TARGET.search(parameters):
        return target[1]
    if command == "stack" and (binning := re.search(r'binned_by="(\w+)"', parameters)):
        return "pp" if binning[1] == "midpoint" else "ps"
    return None


def was_written_by(file: Layout, command: str) -> bool:
    """Or was made from a file that was."""
    cards = read_cards(file) if file.kind == "SEG-Y" else []
    return any(title[1] == command for card in cards if (title := _TITLE.search(card)))


def check_domain(file: Layout, wanted: str, cure: str) -> None:
    if (found := recorded_domain(file)) not in (None, wanted):
        warn(
            f"{file.path}: its text header says that it is already in {DOMAIN_NAMES[str(found)]}, "
            f"but it is being taken for a section in {DOMAIN_NAMES[wanted]}. {cure}"
        )
