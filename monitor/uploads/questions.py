"""The reader's questions as buttons, and a button's answer as a file's choices."""

import re
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from monitor.errors import InputError
from monitor.inputs.files.options import ReadOptions, each
from monitor.inputs.waveforms.folders import WaveformOptions
from monitor.store.tables.uploads import Choices
from monitor.text.browser import in_browser
from monitor.text.notes import Note, note
from monitor.uploads.preview import FILES, Button, Remark

# The option that gives a column each role.
_OPTIONS = {
    "asset": "asset_column",
    "time": "time_column",
    "value": "value_column",
    "event": "event_column",
    "signal_name": "signal_column",
    "threshold": "threshold_column",
    "cost": "cost_column",
    "signal": "signals",
    "condition": "conditions",
}
_KNOWN = {own.name for kind in (ReadOptions, WaveformOptions) for own in fields(kind)}
_SWITCHES, _NUMBERS = ("day_first", "decimal_comma", "one_series"), ("rate", "rpm")
_MOST_BUTTONS = 24


def remark_of(said: Note | str | InputError, folder: Path) -> Remark:
    """As the page shows it. A file goes by its name alone."""
    said = said.args[0] if isinstance(said, InputError) else said
    buttons = next(filter(None, ([*_buttons(own)] for own in reversed([*within(said)]))), [])
    return Remark(in_browser(said).replace(f"{folder / FILES}/", ""), buttons[:_MOST_BUTTONS])


def within(said: Any) -> Iterator[Note]:
    """A note, and all those among its figures."""
    if isinstance(said, Note):
        yield said
        for figure in said.figures.values():
            yield from within(figure)


def _buttons(said: Note) -> Iterator[Button]:
    figures = said.figures
    if said.code in ("register.near_key", "register.near_label"):
        yield Button(
            str(note("upload.is_key", key=figures["key"])),
            "role",
            [figures["header"], figures["key"]],
        )
    if said.code == "register.only_a_label" and re.search("(?i)fail|breakdown", figures["header"]):
        yield Button(
            str(note("upload.is_failure_extra")), "role", [figures["header"], "failure_extra"]
        )
    if said.code in ("register.near_key", "register.not_a_type", "register.no_class"):
        yield Button(
            str(note("upload.is_label", header=figures["header"])),
            "role",
            [figures["header"], "label"],
        )
    choices = figures.get("choices", {})
    if said.code == "layout.series":
        choices = (
            {"signal_column": choices["asset_column"][0][-1:]} | choices | {"one_series": [True]}
        )
    elif said.code == "layout.unclear" and len(choices.get("value_column", ())) > 1:
        choices = {"signals": ["all"]} | choices
    for option, values in choices.items():
        yield from (Button(str(_words(option, value)), option, value) for value in values)


def _words(option: str, value: Any) -> Note | str:
    if option in _SWITCHES:
        return note(f"upload.{option}_{'yes' if value else 'no'}")
    if option == "event_map":
        return note(f"upload.event_{value.rpartition('=')[2]}")
    if option == "where":
        column, _, cells = value.partition("=")
        code = "upload.leave_rows" if column.endswith("!") else "upload.keep_rows"
        return note(code, cells=cells.replace(",", ", "))
    if option in ("signal_column", "conditions", "signals") or isinstance(value, list):
        return note(f"upload.as_{option}")
    return (
        note("upload.column_number", number=value)
        if value.isdigit() and option != "sheet"
        else value
    )


def options_of(choices: Choices) -> dict[str, Any]:
    """The reader's options, with those that the roles stand for."""
    told: dict[str, Any] = {}
    by_point = "signal_name" in choices.roles.values()
    for handle, role in choices.roles.items():
        if option := _OPTIONS.get("value" if role == "signal" and by_point else role):
            told.setdefault(option, []).append(handle)
    return choices.options | told


def answered(choices: Choices, option: str, value: Any) -> Choices:
    """The choices with one more. An empty value takes the option back. Raises InputError."""
    if option == "role" and isinstance(value, list) and len(value) == 2:
        return replace(choices, roles=choices.roles | {str(value[0]): str(value[1])})
    if option not in _KNOWN or option.startswith("known_"):
        raise InputError(note("settings.malformed", error=repr(option)))
    if option in _OPTIONS.values():
        choices = replace(choices, options=options_of(choices), roles={})
    options = {name: own for name, own in choices.options.items() if name != option}
    if value in ("", None):
        return replace(choices, options=options)
    if option in _SWITCHES:
        value = value in (True, "yes")
    elif option in _NUMBERS:
        try:
            value = float(value)
        except (TypeError, ValueError):
            raise InputError(note("settings.no_number", text=value)) from None
    elif option in ("where", "event_map"):
        value = [*each(choices.options.get(option)), *each(value)]
    else:
        value = (
            list(map(str, value))
            if option in _OPTIONS.values() and isinstance(value, list)
            else str(value)
        )
    return replace(choices, options=options | {option: value})


def with_roles(choices: Choices, roles: dict[str, str]) -> Choices:
    """The choices with these roles in place of all that was said of the columns."""
    options = {name: own for name, own in choices.options.items() if name not in _OPTIONS.values()}
    return replace(
        choices, options=options, roles={handle: role for handle, role in roles.items() if role}
    )
