"""Writes all that is in force as plain files, from which another daemon gives the same advice."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TextIO

from pydantic import SecretStr

from monitor.config.file import read_layers
from monitor.config.layers import Table, keys_of_row
from monitor.config.sections.keys import host_and_port, is_loopback, without_password
from monitor.config.settings import Config
from monitor.config.stored import composed
from monitor.editing.fields import text_of
from monitor.errors import InputError
from monitor.fleet.messages import Event, Reading
from monitor.fleet.register import Row
from monitor.inputs.files.tidy import write_tidy
from monitor.inputs.notes import some
from monitor.inputs.register.columns import KEYS
from monitor.inputs.values.cells import as_text
from monitor.inputs.values.words import plain
from monitor.reports.report import as_toml
from monitor.store import history
from monitor.store.history import in_present_format
from monitor.store.reader import Reader
from monitor.text.notes import Note, note

_CONFIG, _REGISTER, _UNTYPED = "monitor.toml", "register.csv", "untyped.csv"
_EXTRAS = ("clock", "id", "cost", "note", "by")


def export(config: Config, folder: Path) -> tuple[list[Path], list[Note]]:
    """Returns the files of the past, and what is to be known. It overwrites nothing."""
    if there := [
        *folder.glob("history*.csv"),
        *filter(Path.exists, (folder / _CONFIG, folder / _REGISTER)),
    ]:
        raise InputError(note("settings.export_in_the_way", path=str(there[0])))
    folder.mkdir(parents=True, exist_ok=True)
    past = _write_past(config, folder) if config.store.path.exists() else []
    with (folder / _REGISTER).open("x", encoding="utf-8", newline="") as file:
        columns = _write_register(list(config.assets.rows.values()), file)
    secrets: list[str] = []
    (folder / _CONFIG).write_text(_toml(config, columns, secrets), encoding="utf-8")
    remarks = [note("settings.export_secrets", keys=secrets)] * bool(secrets)
    remarks += [note("settings.export_untyped", path=str(p)) for p in past if p.name == _UNTYPED]
    return [path for path in past if path.name != _UNTYPED], remarks + _checked(config, folder)


def _toml(config: Config, columns: dict[str, str], secrets: list[str]) -> str:
    table = _plain(
        config.model_dump(exclude_unset=True, exclude={"include", "register"}), "", secrets
    )
    table.get("store", {}).pop("path", None)
    if config.mqtt.url and (url := without_password(config.mqtt.url)) != config.mqtt.url:
        table["mqtt"]["url"] = url
        secrets.append("mqtt.url")
    # With no token, the page may not be open to others.
    if not is_loopback(host_and_port(config.web.listen)[0]):
        del table["web"]["listen"]
    if config.assets.rows or (config.register and config.register.path):
        table["register"] = {"path": _REGISTER, "decimal_comma": False}
        table["register"] |= {"columns": columns} if columns else {}
    table["parts"] = _parts(config)
    receivers = table.pop("notify", [])
    table["notify"] = [keys for keys in receivers if "url_file" in keys]
    text = as_toml({section: keys for section, keys in table.items() if keys})
    for keys in (keys for keys in receivers if "url_file" not in keys):
        lines = [f"{key} = {_inline(value)}" for key, value in keys.items()]
        text += "".join(f"\n# {line}" for line in ("[[notify]]", 'url = ""', *lines)) + "\n"
    return f"# {note('settings.export_heading')}\n{text}"


def _parts(config: Config) -> Table:
    """With the stock as it is now."""
    parts = {name: part.model_dump(exclude_defaults=True) for name, part in config.parts.items()}
    if parts and config.store.path.exists():
        with ExitStack() as stack:
            for name, own in (
                Reader(in_present_format(config.store.path, stack)).stocks(config).items()
            ):
                parts[name] |= {"stock": own.stock, "on_order": own.on_order}
    return parts


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(f'{_inline(k)} = {_inline(v)}' for k, v in value.items())}}}"
    return as_toml({"x": value}).removeprefix("x = ").replace("\n", " ").strip()


def _plain(value: Any, key: str, secrets: list[str]) -> Any:
    """As TOML can hold it. The key of each secret that is left out is added to `secrets`."""
    if isinstance(value, dict):
        inner = ((k, _plain(v, f"{key}.{k}".lstrip("."), secrets)) for k, v in value.items())
        return {name: own for name, own in inner if own is not None}
    if isinstance(value, list | tuple):
        return [_plain(own, f"{key}[{place}]", secrets) for place, own in enumerate(value, 1)]
    if isinstance(value, SecretStr):
        secrets.append(key)
        return None
    return str(value) if isinstance(value, Path) else value


def _write_register(rows: list[Row], file: TextIO) -> dict[str, str]:
    """Returns the headers that must be named, as a label has the like of them."""
    lines = [line for row in rows for line in _lines_of(row)]
    keys = [key for key in KEYS if key == "asset" or any(key in line for line, _ in lines)]
    labels = list(dict.fromkeys(name for row in rows for name in row.labels))
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([*keys, *map(as_text, labels)])
    for line, own in lines:
        writer.writerow(map(_cell, [*map(line.get, keys), *map(own.get, labels)]))
    return {key: key for key in keys if plain(key) in map(plain, labels)}


def _lines_of(row: Row) -> Iterator[tuple[Table, dict[str, str]]]:
    keys = keys_of_row(row)
    own, points = {key: keys[key] for key in keys if key in KEYS}, keys.get("waveforms", {})
    yield {"asset": row.asset} | own | row.limits | row.costs | _of_a_point(points, ""), row.labels
    for signal in filter(None, row.signals | points):
        limits = row.signals.get(signal, {})
        yield {"asset": row.asset, "signal": signal} | limits | _of_a_point(points, signal), {}


def _of_a_point(points: Table, name: str) -> Table:
    """A table has room for one bearing."""
    keys = points.get(name, {})
    bearing: Table = next(iter(keys.get("bearing", []) + keys.get("orders", [])), {})
    return bearing | ({"rpm": keys["rpm"]} if "rpm" in keys else {})


def _cell(value: Any) -> str:
    is_text = isinstance(value, str) or (isinstance(value, list) and isinstance(value[0], str))
    return as_text(text_of(value)) if is_text else text_of(value)


def _checked(config: Config, folder: Path) -> list[Note]:
    """Reads it back, since a table cannot hold every name."""
    try:
        again = composed(read_layers(folder / _CONFIG), placed=True).assets.rows
    except InputError as error:
        return [note("settings.export_unusable", fault=error.args[0])]
    rows = config.assets.rows
    odd = [a for a in rows if a not in again or keys_of_row(again[a]) != keys_of_row(rows[a])]
    return [note("settings.export_differs", assets=some(odd))] * bool(odd)


def _write_past(config: Config, folder: Path) -> list[Path]:
    """A file for each type, as each has columns of its own."""
    files, by_type = [], defaultdict[str | None, list[str]](list)
    with history.snapshot(config.store.path) as sql:
        for asset in history.assets_in(sql):
            name = None
            with suppress(InputError):
                name = config.assets.type_of(asset)
            by_type[name].append(asset)
        for number, (name, assets) in enumerate(by_type.items(), 1):
            ending = f"-{number}-{re.sub(r'[^A-Za-z0-9_-]+', '_', name or '')[:60]}" * (
                len(by_type) > 1
            )
            files.append(folder / (_UNTYPED if name is None else f"history{ending}.csv"))
            usage = None if name is None else config.types[name].clock == "usage"
            with files[-1].open("x", encoding="utf-8", newline="") as file:
                _write_history(Reader(sql), assets, usage, file)
    return files


def _write_history(reader: Reader, assets: list[str], usage: bool | None, file: TextIO) -> None:
    def messages() -> Iterator[Reading | Event]:
        return (
            message for asset in assets for message in history.whole_past(reader.sql, asset, usage)
        )

    names: dict[str | None, None] = {}
    filled: set[str] = set()
    for message in messages():
        filled.update(key for key in _EXTRAS if getattr(message, key, None) is not None)
        if isinstance(message, Reading):
            names |= dict.fromkeys([*[None] * (message.value is not None), *(message.values or ())])
    write_tidy(messages(), file, [key for key in _EXTRAS if key in filled], list(names) or [None])
