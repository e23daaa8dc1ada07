"""A note is a code with its figures. It becomes a sentence only when someone reads it.

The code "files.no_header" names the sentence `no_header` in `sentences/files.toml`. A sentence is a
format string, with these additions:

    {rows:row|rows}      1 row, 1,200 rows
    {names:list}         a, b, c
    {risk:percent}       2.5 %
    {option.day_first}   the option as its reader would give it, such as --day-first

A figure may itself be a note. Figures are put in once, so users' text stays text.
"""

import tomllib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from string import Formatter
from typing import Any

from msgspec import Struct

from monitor.text.figures import percent

SENTENCES = Path(__file__).with_name("sentences")


class Note(Struct, frozen=True):
    """A reason, a refusal or a remark."""

    code: str
    figures: dict[str, Any] = {}

    def __str__(self) -> str:
        return say(self)


def note(code: str, /, **figures: Any) -> Note:
    """The note with this code and these figures."""
    return Note(code, figures)


def as_flag(option: str) -> str:
    """An option as the manual names it."""
    return f"--{option.replace('_', '-')}"


def say(said: Note, spell: Callable[[str], str] = as_flag) -> str:
    """The sentence of a note. `spell` names an option as this reader knows it."""
    return _Speaker(spell).say(said)


def joined(*said: Note | str | None) -> str:
    """Several sentences as one text. Those that are empty are left out."""
    return " ".join(str(each) for each in said if each)


@cache
def sentences(topic: str) -> dict[str, str]:
    """Those of one topic, by the rest of their codes."""
    return tomllib.loads((SENTENCES / f"{topic}.toml").read_text(encoding="utf-8"))


class _Speaker(Formatter):
    def __init__(self, spell: Callable[[str], str]) -> None:
        self._spell = spell

    def say(self, said: Note) -> str:
        topic, _, name = said.code.partition(".")
        return self.vformat(sentences(topic)[name], (), said.figures)

    def get_field(self, field_name: str, args: Any, kwargs: Any) -> Any:
        if field_name.startswith("option."):
            return self._spell(field_name.removeprefix("option.")), field_name
        return super().get_field(field_name, args, kwargs)

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, Note):
            return self.say(value)
        if format_spec == "list":
            return ", ".join(self.format_field(each, "") for each in value)
        if format_spec == "percent":
            return percent(value)
        if "|" in format_spec:
            return f"{value:,} {format_spec.split('|')[value != 1]}"
        return format(value, format_spec)
