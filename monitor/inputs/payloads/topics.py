"""Asset names in MQTT topics."""

import re
from collections.abc import Iterable
from itertools import zip_longest
from urllib.parse import quote, unquote

from monitor.errors import InputError
from monitor.text.notes import note

# A broker disconnects on control characters and on Unicode's non-characters.
_NON_CHARACTERS = "".join(chr(plane << 16 | end) for plane in range(17) for end in (0xFFFE, 0xFFFF))
UNSAFE = re.compile(f"[+#\\x00-\\x1f\\x7f-\\x9f\\ufdd0-\\ufdef{_NON_CHARACTERS}]")
_ESCAPED = re.compile(f"[/%]|{UNSAFE.pattern}")


def encode(asset: str) -> str:
    """An asset's name as one level of a topic."""
    return _ESCAPED.sub(lambda found: quote(found[0], safe=""), asset)


def decode(level: str) -> str:
    """The name that one level of a topic stands for."""
    try:
        return unquote(level, errors="strict")
    except UnicodeDecodeError:
        raise InputError(note("payloads.bad_escape", level=level)) from None


def pattern_of(filters: Iterable[str]) -> re.Pattern[str]:
    """Matches, in full, the topics that any of the filters takes."""
    wildcards = {"+": "[^/]*", "#": ".*"}
    each = (
        "/".join(wildcards.get(level) or re.escape(level) for level in one.split("/"))
        for one in filters
    )
    return re.compile("|".join(each).replace("/.*", "(?:/.*)?") or "(?!)", re.DOTALL)


def without_overlap(filters: list[str]) -> list[str]:
    """The filters, with those that overlap merged. A broker may deliver once for each."""
    kept: list[str] = []
    for new in filters:
        while (old := next((other for other in kept if _joined(other, new)), None)) is not None:
            kept.remove(old)
            new = _joined(old, new) or new
        kept.append(new)
    return kept


def _joined(one: str, other: str) -> str | None:
    """The narrowest filter that takes the topics of both. None if they have none in common."""
    levels: list[str] = []
    for left, right in zip_longest(one.split("/"), other.split("/")):
        if "#" in (left, right):
            return "/".join([*levels, "#"])
        if None in (left, right) or (left != right and "+" not in (left, right)):
            return None
        levels.append(left if left == right else "+")
    return "/".join(levels)
