"""What a configuration is made of: the user's files, over the settings that are kept in the store."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import msgspec
from msgspec import Struct
from pydantic import ValidationError

from monitor.errors import InputError
from monitor.fleet.register import LIMIT_KEYS, Row
from monitor.fleet.signal import WearKeys
from monitor.policy.costs import Costs
from monitor.text.notes import Note, note
from monitor.vibration.bearings import MeasuringPoint

Table = dict[str, Any]
# A section, and the name of one of its entries. `site` and `mqtt` have one, with no name.
Key = tuple[str, str]
# What the store can hold. Each may rest on those before it.
SECTIONS = ("types", "site", "mqtt", "sources", "stops", "notify", "assets")
UNNAMED = ("site", "mqtt")
# In a file these are lists, to which the store's entries are added.
LISTS = ("sources", "stops", "notify")
SECRETS = {("mqtt", "password"), ("notify", "url")}
# The type of a plant that has no file, until it has one of its own.
STARTER: Key = ("types", "machine")
STARTER_KEYS: Table = {"assets": ["*"], "unit": "d"}


class Entry(NamedTuple):
    """The keys of one entry, and the number of the change that last wrote it."""

    keys: Table
    revision: int = 0


class Edit(Struct, frozen=True):
    """New keys for an entry, or None to remove it. `revision` is the one that its author saw."""

    section: str
    name: str
    keys: Table | None
    revision: int

    @property
    def key(self) -> Key:
        """The entry that it is for."""
        return self.section, self.name


@dataclass(frozen=True, repr=False)
class Layers:
    """`written` is what the files and the environment state. It holds secrets, as `stored` does."""

    file: Path = Path()
    written: Table = field(default_factory=dict)
    has_file: bool = True
    stored: dict[Key, Entry] = field(default_factory=dict)
    # The stored entries that do not suit the files, each with the reason.
    set_aside: dict[Key, Note | str] = field(default_factory=dict)

    def usable(self, section: str) -> dict[str, Table]:
        """A section's stored entries that count. In a cluster, none does."""
        return {
            key[1]: entry.keys
            for key, entry in self.stored.items()
            if key[0] == section and key not in self.set_aside and "cluster" not in self.written
        }

    @property
    def has_starter(self) -> bool:
        """Whether the plant has neither a file nor a type of its own yet."""
        return not (self.has_file or self.written.get("types") or self.usable("types"))

    def entry(self, key: Key) -> Entry:
        """What an edit of it starts from."""
        return self.stored.get(key) or Entry(
            STARTER_KEYS if key == STARTER and self.has_starter else {}
        )

    def edited(self, edits: Iterable[Edit], revision: int) -> Self:
        """These layers after a change of that number."""
        stored, set_aside = dict(self.stored), dict(self.set_aside)
        for edit in edits:
            set_aside.pop(edit.key, None)
            if edit.keys is None:
                stored.pop(edit.key, None)
            else:
                stored[edit.key] = Entry(edit.keys, revision)
        return replace(self, stored=stored, set_aside=set_aside)


def leaves(table: Table, above: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each value with the keys that lead to it. An empty table counts as a value."""
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from leaves(value, (*above, key))
        else:
            yield (*above, key), value


def overlaid(under: Table, over: Table) -> Table:
    """Both tables as one, key by key."""
    both = dict(under)
    for key, value in over.items():
        is_table = isinstance(value, dict) and isinstance(under.get(key), dict)
        both[key] = overlaid(under[key], value) if is_table else value
    return both


def keys_of_row(row: Row) -> Table:
    """A row of the register as an entry's keys."""
    text = msgspec.json.encode(row, enc_hook=lambda spec: spec.model_dump(exclude_none=True))
    keys = msgspec.json.decode(text)
    return {key: value for key, value in keys.items() if value and key not in ("asset", "place")}


def row_of_keys(asset: str, keys: Table) -> Row:
    """The reverse, with each value checked. Raises InputError."""
    try:
        if unknown := keys.keys() - set(Row.__struct_fields__):
            raise ValueError(note("settings.unknown_key", key=min(unknown)))
        row = msgspec.convert(keys | {"asset": asset, "place": str(note("settings.place"))}, Row)
        for key in ("inspect_every", "rpm"):
            if not 0 < keys.get(key, 1) < 1e30:
                raise ValueError(note("settings.not_positive", key=key))
        return msgspec.structs.replace(
            row,
            limits=_checked(WearKeys, row.limits, LIMIT_KEYS),
            signals={
                name: _checked(WearKeys, own, LIMIT_KEYS) for name, own in row.signals.items()
            },
            costs=_checked(Costs, row.costs, Costs.model_fields),
            waveforms={
                name: _checked(MeasuringPoint, own, ("rpm", "bearing", "orders"))
                for name, own in row.waveforms.items()
            },
        )
    except ValidationError as error:
        first = error.errors()[0]
        fault: Note | str = note("config.at_key", key=first["loc"][0], fault=first["msg"])
    except ValueError as error:
        fault = error.args[0]
    raise InputError(note("config.at_key", key=asset, fault=fault))


def _checked(kind: Any, keys: Table, allowed: Iterable[str]) -> Table:
    """In the order that a file's rows have, so that both give one fingerprint."""
    if unknown := keys.keys() - set(allowed):
        raise ValueError(note("settings.unknown_key", key=min(unknown)))
    checked = kind.model_validate(keys) if keys else None
    return {key: getattr(checked, key) for key in allowed if key in keys}


def rows_of(written: Iterable[Row], stored: dict[str, Table]) -> list[Row]:
    """The register's rows and the store's. Where both state a key, the register's wins."""
    rows = {row.asset: row for row in written}
    for asset, keys in stored.items():
        if (own := rows.get(asset)) is None:
            rows[asset] = row_of_keys(asset, keys)
        else:
            both = row_of_keys(asset, overlaid(keys, keys_of_row(own)))
            rows[asset] = msgspec.structs.replace(both, place=own.place)
    return list(rows.values())
