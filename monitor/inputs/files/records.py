"""The records of a JSON file: one a line, in a list, or in a list inside an object."""

import json
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from monitor.errors import InputError
from monitor.inputs.files.limits import MOST_BYTES, MOST_IN_A_DOCUMENT
from monitor.inputs.notes import located
from monitor.inputs.payloads.arrays import rows_in
from monitor.inputs.payloads.native import MAX_NESTING
from monitor.inputs.values.words import COLUMNS, TIME_NAMES, plain
from monitor.text.notes import note

Record = dict[str, Any]
# What an object says of all the rows that it wraps.
_SHARED = frozenset([*COLUMNS["asset"], "id", "unit", "units", "uom", "unitofmeasurement"])


def is_comment(line: str) -> bool:
    """Whether a line of text is a comment."""
    return line.lstrip().startswith(("#", "//"))


def records(path: Path, lines: Iterable[str], key: str | None) -> Iterator[tuple[int, Record]]:
    """The records, each with its line or its place in a list. `key` chooses among lists."""
    place = 0
    for line, document in _documents(path, lines):
        for item in document if isinstance(document, list) else [document]:
            if not isinstance(item, dict):
                is_sample = item is not document and type(item) in (int, float)
                code = "files.samples" if is_sample else "files.no_object"
                raise InputError(note(code, path=str(path), line=line))
            for record in _unwrapped(path, item, key):
                place += 1
                yield max(line, place), record


def _documents(path: Path, lines: Iterable[str]) -> Iterator[tuple[int, Any]]:
    kept = ((n, line) for n, line in enumerate(lines, 1) if line.strip() and not is_comment(line))
    for index, (number, line) in enumerate(kept):
        try:
            try:
                document = _parsed(path, line)
            except json.JSONDecodeError:
                if index:
                    raise
                # One document may fill the whole file.
                document = _parsed(path, _whole(path, line, (rest for _, rest in kept)))
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            raise InputError(
                note("files.not_json", path=str(path), line=number, error=str(error))
            ) from None
        if not index or line.count("{") + line.count("[") > MAX_NESTING:
            _check_nesting(path, number, document)
        yield number, document


def _parsed(path: Path, text: str) -> Any:
    """Two characters of text may take a hundred bytes once they are read."""
    if len(text) > MOST_IN_A_DOCUMENT and sum(map(text.count, "{[,")) > MOST_IN_A_DOCUMENT:
        raise InputError(note("files.many_values", path=str(path), most=MOST_IN_A_DOCUMENT))
    return json.loads(text)


def _whole(path: Path, first: str, rest: Iterable[str]) -> str:
    text = bytearray()
    for line in chain([first], rest):
        text += line.encode()
        if len(text) > MOST_BYTES:
            raise InputError(note("files.large_document", path=str(path), most=MOST_BYTES // 10**6))
    return text.decode()


def _check_nesting(path: Path, line: int, document: Any) -> None:
    level = [document] if isinstance(document, dict | list) else []
    for _ in range(MAX_NESTING):
        inner = (item.values() if isinstance(item, dict) else item for item in level)
        level = [item for item in chain.from_iterable(inner) if isinstance(item, dict | list)]
    if level:
        raise InputError(note("files.too_deep", path=str(path), line=line, most=MAX_NESTING))


def _unwrapped(path: Path, record: Record, key: str | None) -> Iterator[Record]:
    """The record itself, or the rows that it wraps, each with the asset that it names."""
    if {dict, list}.isdisjoint(map(type, record.values())):
        yield record
        return
    try:
        lists = dict(_lists(record))
        timed = {name: rows for name, rows in lists.items() if _leads_to_times(rows[0])}
    except InputError as error:
        raise located(error, path) from None
    if not timed and (not lists or _has_time(record)):
        # As in a message, the signals may stand in an object of their own.
        values = record.get("values")
        if isinstance(values, dict):
            record = {name: cell for name, cell in record.items() if name != "values"} | values
        yield record
        return
    lists = {key: lists[key]} if key in lists else timed or lists
    if len(lists) > 1:
        names, choices = list(map(repr, lists)), {"sheet": list(lists)}
        raise InputError(note("files.which_list", path=str(path), lists=names, choices=choices))
    outer = {
        name: cell
        for name, cell in record.items()
        if isinstance(cell, str | int) and plain(name) in _SHARED | TIME_NAMES
    }
    [rows] = lists.values()
    for row in rows:
        own = {plain(name) in TIME_NAMES for name in row}
        shared = {n: cell for n, cell in outer.items() if plain(n) in _SHARED or True not in own}
        yield from _unwrapped(path, shared | row, key)


def _lists(record: Record, prefix: str = "") -> Iterator[tuple[str, list[Record]]]:
    if rows := rows_in(record):
        yield prefix.rstrip(".") or "values", rows
        return
    names = record.get("columns")
    for name, cell in record.items():
        if isinstance(cell, dict):
            yield from _lists(cell, f"{prefix}{name}.")
        elif isinstance(cell, list) and cell:
            if all(isinstance(item, dict) for item in cell):
                yield prefix + name, cell
            elif isinstance(names, list) and all(isinstance(item, list) for item in cell):
                yield prefix + name, [dict(zip(map(str, names), r, strict=False)) for r in cell]


def _leads_to_times(record: Record) -> bool:
    return _has_time(record) or any(_leads_to_times(rows[0]) for _, rows in _lists(record))


def _has_time(record: Record) -> bool:
    return any(plain(name) in TIME_NAMES for name in record)
