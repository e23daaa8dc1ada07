"""What a user may tell the reader about a file."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

from monitor.errors import InputError
from monitor.inputs.values.words import RENEWED, Meaning, known_event
from monitor.text.notes import Note, note

# A list, or text with commas.
Names = str | Sequence[str] | None
# A name or a number from 1, or several of those.
Told = str | int | Sequence[str | int] | None
# The choices of a question that one switch answers.
ONE_SERIES = {"one_series": [True]}
# The word for each switch when it is off.
_SWITCHES = {"day_first": "month_first", "decimal_comma": "decimal_point", "one_series": ""}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What the user says of a file. Its layout is detected within these."""

    asset_column: Told = None
    time_column: Told = None
    value_column: Told = None
    event_column: Told = None
    signal_column: Told = None
    threshold_column: Told = None
    cost_column: Told = None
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
    # Whether it takes signals by a pattern. Each column of a tidy file is then one.
    known_by_pattern: bool = False

    @cached_property
    def events(self) -> dict[str, Meaning | None]:
        """The event map, by the plant's own word in lower case. None is for a word that is no event."""
        found = {}
        for pair in each(self.event_map):
            words, _, name = (part.strip() for part in pair.rpartition("="))
            event = RENEWED if name.lower().replace(" ", "") == RENEWED else known_event(name)
            if not words or (event is None and name.lower() != "none"):
                raise InputError(note("layout.bad_event_map", pair=pair))
            for word in [words, *listed(words)]:
                found[word.casefold()] = event
        return found

    def answered(self, option: str, value: Any) -> Self:
        """These options, with one of a question's `choices` taken."""
        if option in ("where", "event_map"):
            value = [*each(getattr(self, option)), value]
        return replace(self, **{option: value})

    def given(self) -> list[Note]:
        """What the user gave, as it would be typed."""
        found = []
        for name in (field.name for field in fields(self) if not field.name.startswith("known_")):
            value = getattr(self, name)
            if name not in _SWITCHES:
                found += [typed(name, item) for item in each(value)]
            elif value or (value is not None and _SWITCHES[name]):
                found.append(typed(name if value else _SWITCHES[name]))
        return found


def typed(option: str, text: str | None = None) -> Note:
    """An option and its value, as they can be pasted into a shell."""
    if text is None:
        return note(f"read_options.{option}", value="")
    quoted = shlex.quote(text)
    if not text.isprintable():
        # A cell must not steer the terminal, or break the line.
        escaped = (c if c.isprintable() and c not in "\\'" else f"\\U{ord(c):08x}" for c in text)
        quoted = f"$'{''.join(escaped)}'"
    return note(f"read_options.{option}", value=("=" if text.startswith("-") else " ") + quoted)


def suggested(option: str, *values: str) -> dict[str, Any]:
    """The figures of a question that any of these values answers. Its sentence shows the first."""
    return {"given": typed(option, values[0]), "choices": {option: list(values)}}


def each(given: Told | Mapping[str, str]) -> list[str]:
    """The items of an option that may be repeated."""
    if isinstance(given, Mapping):
        return [f"{key}={value}" for key, value in given.items()]
    items = [given] if isinstance(given, str | int) else given or ()
    return [str(item) for item in items if item != ""]


def listed(names: Names, whole: Sequence[str] = ()) -> list[str]:
    """The names in an option. It is split at commas, but for the names in `whole`."""
    parts = (
        part for item in each(names) for part in ([item] if item in whole else item.split(","))
    )
    return list(dict.fromkeys(filter(None, map(str.strip, parts))))
