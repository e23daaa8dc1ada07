"""Asset names in MQTT topics."""

import re
from urllib.parse import quote, unquote

from monitor.errors import InputError

# A broker disconnects on control characters and on Unicode's non-characters.
_NON_CHARACTERS = "".join(chr(plane << 16 | end) for plane in range(17) for end in (0xFFFE, 0xFFFF))
UNSAFE = re.compile(f"[+#\\x00-\\x1f\\x7f-\\x9f\\ufdd0-\\ufdef{_NON_CHARACTERS}]")
_ESCAPED = re.compile(f"[/%]|{UNSAFE.pattern}")


def encode(asset: str) -> str:
    return _ESCAPED.sub(lambda found: quote(found[0], safe=""), asset)


def decode(level: str) -> str:
    try:
        return unquote(level, errors="strict")
    except UnicodeDecodeError:
        raise InputError(f"{level!r:.60} is not percent-encoded UTF-8. Write a % as %25.") from None


def covers(wide: str, narrow: str) -> bool:
    """Whether one topic filter takes every topic that another does."""
    outer, inner = wide.split("/"), narrow.split("/")
    for place, level in enumerate(outer):
        if level == "#":
            return True
        if place == len(inner) or inner[place] == "#" or level not in ("+", inner[place]):
            return False
    return len(outer) == len(inner)
