"""Works out what kind of file one is, and the layout of a table within a person's choices."""

import hashlib
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields
from itertools import islice
from pathlib import Path
from typing import Any, get_args

from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.inputs.files.detection.detect import Detection, detect
from monitor.inputs.files.detection.notation import check_notation
from monitor.inputs.files.detection.sample import Sample
from monitor.inputs.files.layout import Column, Layout, Role
from monitor.inputs.files.options import ReadOptions
from monitor.inputs.files.reading.body import Body
from monitor.inputs.files.reading.units import unit_in_title
from monitor.inputs.register.columns import KNOWN_LABELS, columns_of, find_table
from monitor.inputs.values.cells import kind_of
from monitor.inputs.values.words import TIME_NAMES, is_no, known_event
from monitor.inputs.waveforms.folders import WaveformOptions, of_waveforms
from monitor.store.tables.uploads import Choices, Kind
from monitor.text.notes import note
from monitor.uploads.preview import ColumnView, FileView
from monitor.uploads.questions import options_of, with_roles, within

_OF_TABLES = {own.name for own in fields(ReadOptions)}
_READINGS = {"value", "signal"}
_CELLS_SHOWN, _MOST_WORDS, _ROWS_OF_WORDS = 3, 40, 20_000


def recognised(path: Path) -> tuple[Kind, str]:
    """Its likely kind, and a mark that files with the same columns share."""
    if of_waveforms([path], WaveformOptions()):
        return "waveform", ""
    kind: Kind = "history"
    titles: object = None
    is_dated = False
    try:
        sample = Sample(path, ReadOptions(), alone=True)
        titles = sample.header if sample.has_header else (sample.kinds, sample.layout.format)
        is_dated = "date" in sample.kinds or not set(sample.names).isdisjoint(TIME_NAMES)
        kind = "waveform" if sample.kinds == ["number"] else kind
    except InputError as error:
        said = list(within(error.note))
        kind = "waveform" if any(own.code == "files.samples" for own in said) else kind
        titles = next((own.figures["choices"] for own in said if own.figures.get("choices")), None)
    if kind == "history" and (found := _as_a_register(path, is_dated)):
        kind, titles = "register", found
    return kind, hashlib.sha256(repr(titles).encode()).hexdigest()[:24] if titles else ""


def _as_a_register(path: Path, is_dated: bool) -> list[str] | None:
    """Its header, if it has a register's keys. Readings and orders may have a few of those too."""
    with suppress(InputError):
        if is_dated and path.stat().st_size > 5_000_000:
            return None
        table = find_table(path, {}, None, None)
        keys = [c for c in columns_of(table, {}, []) if not c.is_label or c.key in KNOWN_LABELS]
        places = [c.place for c in keys if c.key in ("asset", "signal")]
        names = [tuple(cells[at] for at in places if cells[at:]) for _, cells in table.body]
        once_each = len(set(names)) > 0.9 * len(names)
        if len(keys) >= (4 if is_dated else 2) and (once_each or not is_dated):
            return table.header
    return None


def columns_shown(
    layout: Layout, rows: Sequence[list[str]], roles: dict[int, str]
) -> list[ColumnView]:
    """Each column with a few of its cells."""
    return [
        ColumnView(layout.handle(at), title, _some_cells(rows, at), roles.get(at, ""))
        for at, title in enumerate(layout.header)
    ]


def _some_cells(rows: Sequence[list[str]], at: int) -> list[str]:
    cells = dict.fromkeys(row[at][:40] for row in rows if row[at:] and row[at])
    return list(cells)[:_CELLS_SHOWN]


def understood(path: Path, view: FileView, config: Config, is_first: bool) -> Detection:
    """The table's layout, which `view` is told of. Raises InputError, which may be a question.

    `is_first` is for a plant's first readings, from which its type takes its signals.
    """
    choices = view.choices
    told = _options(choices, config)
    sample = Sample(path, ReadOptions(encoding=told.encoding, sheet=told.sheet), alone=True)
    places = {sample.layout.handle(at): at for at in range(len(sample.header))}
    chosen = {places[handle]: role for handle, role in choices.roles.items() if handle in places}
    view.columns = columns_shown(sample.layout, sample.data, chosen)
    found = detect(path, told, alone=True)
    if any(said.code == "layout.split" for said in found.notes) and not told.asset_column:
        found = _by_point(path, found, choices, config, is_first)
    layout = found.layout
    _impose(layout, chosen)
    in_title = re.search(r"\b(UTC|GMT)\b", " ".join(layout.header[at] for at in layout.of("time")))
    layout.timezone = layout.timezone or ("UTC" if in_title else config.site.timezone)
    roles: dict[int, str] = {column.index: column.role for column in reversed(layout.columns)}
    view.columns = columns_shown(layout, sample.data, roles)
    view.is_orders, view.words = layout.work_orders, _words(path, layout)
    if told.decimal_comma is not None and not next(layout.faults(), None):
        check_notation(Body(path, layout))
    view.settled = _settled(choices, layout, view.columns)
    return found


def _options(choices: Choices, config: Config, **more: Any) -> ReadOptions:
    kinds = [kind.sensing for kind in config.types.values()]
    return ReadOptions(
        **{name: value for name, value in options_of(choices).items() if name in _OF_TABLES} | more,
        known_signals=[name for kind in kinds for name in kind.signals if name],
        known_conditions=[name for kind in kinds for name in kind.conditions],
        known_by_pattern=any(kind.patterns for kind in kinds),
    )


def _by_point(
    path: Path, found: Detection, choices: Choices, config: Config, is_first: bool
) -> Detection:
    """The reader makes an asset of each series. A type with points takes them as its signals."""
    layout = found.layout
    *others, handle = handles = list(map(layout.handle, layout.of("asset")))
    if not others or layout.of("signal_name"):
        return found
    if is_first:
        shown = layout.shown(layout.of("asset")[-1:])
        answers = {"signal_column": [handle], "asset_column": [handles]}
        raise InputError(note("upload.points_or_assets", columns=shown, choices=answers))
    if any(kind.sensing.patterns for kind in config.types.values()):
        return detect(path, _options(choices, config, signal_column=handle), alone=True)
    return found


def _impose(layout: Layout, chosen: dict[int, str]) -> None:
    """Gives each column its chosen role, where no option has done that."""
    for at, role in chosen.items():
        has = {column.role for column in layout.columns if column.index == at}
        if role in has or (role in _READINGS and has & _READINGS) or role not in get_args(Role):
            continue
        if role not in ("flag", "quality", "status"):
            unit = unit_in_title(layout.header[at]) if role in (*_READINGS, "threshold") else ""
            layout.columns = [column for column in layout.columns if column.index != at]
            layout.columns.append(Column(at, role, unit=unit))  # type: ignore[arg-type]


def _words(path: Path, layout: Layout) -> dict[str, str]:
    if (at := layout.one("event")) is None:
        return {}
    cells = dict.fromkeys(
        cells[at] for _, cells in islice(Body(path, layout).rows(), _ROWS_OF_WORDS)
    )
    words = [cell for cell in cells if not is_no(cell) and kind_of(cell) != "empty"][:_MOST_WORDS]
    mapped = {word: event or "none" for word, event in layout.event_map.items()}
    return {word: mapped.get(word.casefold()) or known_event(word) or "" for word in words}


def _settled(choices: Choices, layout: Layout, columns: list[ColumnView]) -> Choices:
    """All that this file has shown, since next month's may be too short to show it again."""
    used = {own.handle: own.role for own in columns if own.role != "ignored"}
    settled = with_roles(choices, choices.roles | used)
    settled.kind = "history"
    if layout.day_first is not None:
        settled.options["day_first"] = layout.day_first
    if layout.decimal:
        settled.options["decimal_comma"] = layout.decimal == ","
    return settled
