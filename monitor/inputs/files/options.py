"""What a user may tell the reader about a file."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property

from monitor.errors import InputError
from monitor.fleet.messages import EventName
from monitor.inputs.values.words import known_event

# A list, or text with commas.
Names = str | Sequence[str] | None
# A name or a number from 1, or several of those.
Told = str | int | Sequence[str | int] | None
_SWITCHES = {
    "day_first": ("--month-first", "--day-first"),
    "decimal_comma": ("--decimal-point", "--decimal-comma"),
    "one_series": ("", "--one-series"),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    asset_column: Told = None
    time_column: Told = None
    value_column: Told = None
    event_column: Told = None
    signal_column: Told = None
    signals: Names = None
    conditions: Names = None
    where: str | Sequence[str] | None = None
    event_map: str | Sequence[str] | Mapping[str, str] | None = None
    one_series: bool | None = None
    timezone: str | None = None
    day_first: bool | None = None
    decimal_comma: bool | None = None
    encoding: str | None = None
    sheet: str | None = None
    # The names in a configuration, which are taken where a file has them.
    known_signals: Sequence[str] = ()
    known_conditions: Sequence[str] = ()

    @cached_property
    def events(self) -> dict[str, EventName | None]:
        """By the plant's own word, in lower case. None is for a word that is no event."""
        found = {}
        for pair in each(self.event_map):
            words, _, name = (part.strip() for part in pair.rpartition("="))
            event = known_event(name)
            if not words or (event is None and name.lower() != "none"):
                raise InputError(
                    f"--event-map {pair!r} is not WORD=EVENT. Write it like CM=failure. "
                    "The event is pm, replacement, failure, retire or none."
                )
            for word in [words, *listed(words)]:
                found[word.casefold()] = event
        return found

    def as_flags(self) -> str:
        """What the user gave, for a shell."""
        flags = []
        for name in (field.name for field in fields(self) if not field.name.startswith("known_")):
            given = getattr(self, name)
            if name not in _SWITCHES:
                flags += [flag(name.replace("_", "-"), item) for item in each(given)]
            elif given is not None:
                flags.append(_SWITCHES[name][bool(given)])
        return " ".join(filter(None, flags))


def flag(name: str, text: str) -> str:
    """As it can be pasted into a shell."""
    quoted = shlex.quote(text)
    if not text.isprintable():
        # A cell must not steer the terminal, or break the line.
        escaped = (c if c.isprintable() and c not in "\\'" else f"\\U{ord(c):08x}" for c in text)
        quoted = f"$'{''.join(escaped)}'"
    return f"--{name}{'=' if text.startswith('-') else ' '}{quoted}"


def each(given: Told | Mapping[str, str]) -> list[str]:
    """The items of an option that may be repeated."""
    if isinstance(given, Mapping):
        return [f"{key}={value}" for key, value in given.items()]
    items = [given] if isinstance(given, str | int) else given or ()
    return [str(item) for item in items if item != ""]


def listed(names: Names, whole: Sequence[str] = ()) -> list[str]:
    """Split at commas, but for the names in `whole`, which hold one themselves."""
    parts = (
        part for item in each(names) for part in ([item] if item in whole else item.split(","))
    )
    return list(dict.fromkeys(filter(None, map(str.strip, parts))))
