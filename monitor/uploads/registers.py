"""An uploaded register as edits of the stored settings."""

from pathlib import Path

from msgspec.structs import replace

from monitor.config.layers import Edit, Layers, Table, keys_of_row, leaves, overlaid
from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.fleet.register import Contents
from monitor.inputs.files.layout import Layout
from monitor.inputs.register.columns import KEYS, KNOWN_LABELS, columns_of, find_table
from monitor.inputs.register.rows import read_register
from monitor.text.notes import note
from monitor.uploads.preview import FileView
from monitor.uploads.tables import columns_shown

# The role of a column that is a label under its own title.
LABEL = "label"


def contents_of(path: Path, view: FileView, config: Config) -> Contents:
    """Its rows. `view` is told of its columns. Raises InputError, which may be a question."""
    options, roles = view.choices.options, view.choices.roles
    named: dict[str, str] = {}
    for title, role in roles.items():
        key = (
            role
            if role != LABEL
            else f"{title} (label)"
            if title in (*KEYS, *KNOWN_LABELS)
            else title
        )
        if named.setdefault(key, title) != title:
            raise InputError(
                note("register.key_twice", key=key, headers=[named[key], title], first=title)
            )
    sheet, encoding = options.get("sheet"), options.get("encoding")
    table = find_table(path, named, sheet, encoding)
    found = {
        own.place: own.key if not own.is_label or own.key in KNOWN_LABELS else LABEL
        for own in columns_of(table, named, [])
    }
    shown = columns_shown(
        Layout(table.format, table.header), [c for _, c in table.body[:200]], found
    )
    view.columns = [own._replace(handle=own.title) for own in shown if own.title]
    contents = read_register(
        path, config.types, named, sheet, encoding, options.get("decimal_comma")
    )
    view.settled = replace(view.choices, kind="register")
    return contents


def edits_of(registers: list[Contents], layers: Layers) -> tuple[list[Edit], tuple[int, int, int]]:
    """Also how many assets are new, changed and the same. An empty cell leaves a key as it is."""
    rows: dict[str, Table] = {}
    for row in (row for contents in registers for row in contents.rows):
        before = rows.get(row.asset, layers.entry(("assets", row.asset)).keys)
        rows[row.asset] = overlaid(before, keys_of_row(row))
    edits = [
        Edit("assets", asset, keys, was.revision)
        for asset, keys in rows.items()
        if (was := layers.entry(("assets", asset))).keys != keys or not was.revision
    ]
    new = sum(not edit.revision for edit in edits)
    return edits, (new, len(edits) - new, len(rows) - len(edits))


def overruled(edits: list[Edit], config: Config) -> list[str]:
    """The assets for which the register in the user's files states another value."""
    written = {row.asset: row for row in config.register.contents.rows} if config.register else {}
    return [
        edit.name
        for edit in edits
        if edit.name in written
        and (keys := dict(leaves(edit.keys or {})))
        and any(keys.get(path, own) != own for path, own in leaves(keys_of_row(written[edit.name])))
    ]
