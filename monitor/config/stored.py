"""Lays the user's files over the stored settings, and sets aside those that do not suit them."""

from collections.abc import Callable
from dataclasses import replace

from pydantic import ValidationError

from monitor.config.errors import explain
from monitor.config.file import merged
from monitor.config.layers import (
    LISTS,
    SECTIONS,
    STARTER,
    STARTER_KEYS,
    UNNAMED,
    Key,
    Layers,
    Table,
    rows_of,
)
from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.fleet.register import Assets
from monitor.text.notes import Note, note


def table_of(layers: Layers) -> Table:
    """All the layers as the one table that a file would hold."""
    table = dict(layers.written)
    for section in UNNAMED:
        if keys := layers.usable(section).get(""):
            table[section] = merged(keys, table.get(section, {}))
    for section in LISTS:
        written = table.get(section, [])
        if (stored := layers.usable(section)) and isinstance(written, list):
            table[section] = written + _further(section, stored, written)
    written = table.get("types", {})
    if layers.has_starter:
        table["types"] = {STARTER[1]: STARTER_KEYS}
    elif (stored := layers.usable("types")) and isinstance(written, dict):
        # One that takes every asset would hide all that follow it.
        last = sorted(stored, key=lambda name: stored[name].get("assets") in ("*", ["*"]))
        table["types"] = {
            name: merged(stored.get(name), written.get(name, {})) for name in (*written, *last)
        }
    return table


def _further(section: str, stored: dict[str, Table], written: list[Table]) -> list[Table]:
    """The entries that the files do not have too."""
    if section != "stops":
        return [keys for keys in stored.values() if keys not in written]
    names = [stop.get("name") for stop in written if isinstance(stop, dict)]
    return [keys | {"name": name} for name, keys in stored.items() if name not in names]


def composed(layers: Layers, placed: bool = False) -> Config:
    """The configuration of these layers. Raises InputError, which names the file if it is `placed`."""
    context = {"folder": layers.file.absolute().parent, "layers": layers}
    try:
        return Config.model_validate(table_of(layers), context=context)
    except ValidationError as error:
        raise InputError(explain(error, layers.file if placed else None)) from None


def composed_leniently(layers: Layers) -> Config:
    """The same, without the stored entries that stand in the way. Raises InputError if the files do."""
    try:
        return composed(replace(layers, set_aside={}), placed=layers.has_file)
    except InputError as error:
        if not any(map(layers.usable, SECTIONS)) and not layers.set_aside:
            raise
        fault = error.args[0]

    def only(keys: list[Key]) -> Layers:
        return replace(layers, set_aside=dict.fromkeys(layers.stored.keys() - {*keys}, ""))

    aside: dict[Key, Note | str] = {}
    keys = [key for section in SECTIONS for key in layers.stored if key[0] == section]
    rows = [key for key in keys if key[0] == "assets"]
    kept = _sifted([], keys[: len(keys) - len(rows)], lambda some: composed(only(some)), aside)
    try:
        base = composed(only(kept))
    except InputError as error:
        shared = note("settings.share_the_fault", fault=fault)
        alone = all(str(other) == str(error) for other in aside.values())
        raise InputError(fault if alone else shared) from None
    written = base.register.contents.rows if base.register else ()

    def with_rows(some: list[Key]) -> Assets:
        return Assets(
            base.types, rows_of(written, {key[1]: layers.stored[key].keys for key in some})
        )

    _sifted([], rows, with_rows, aside)
    return composed(replace(layers, set_aside=aside), placed=layers.has_file)


def _sifted(
    kept: list[Key],
    keys: list[Key],
    trial: Callable[[list[Key]], object],
    aside: dict[Key, Note | str],
) -> list[Key]:
    """Adds those that pass the trial to `kept`, by halves. The others go `aside`."""
    try:
        trial(kept + keys)
        return kept + keys
    except InputError as error:
        if len(keys) < 2:
            aside.update(dict.fromkeys(keys, error.args[0]))
            return kept
    half = len(keys) // 2
    return _sifted(_sifted(kept, keys[:half], trial, aside), keys[half:], trial, aside)
