"""Reads the configuration: the file, its includes and the environment."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from monitor.config.errors import explain
from monitor.config.layers import Layers
from monitor.config.layers import Table as Table
from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.inputs.files.text import NO_BREAK, marked_encoding
from monitor.policy.rules import AnyRule
from monitor.policy.schedule import Schedule
from monitor.text.notes import note

_PREFIX = "MONITOR_"
# A text or a comment, which stays as it is, or else a space that TOML does not know.
_ODD_SPACE = re.compile(
    r"""(?s)("{3}(?:\\.|[^\\])*?"{3,5}|'{3}.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*)"""
    r"|[\u00a0\u2000-\u200b\u202f\u3000\ufeff]"
)
_RULES = {"policy": AnyRule, "schedule": Schedule}


def default_path() -> Path:
    """Where the configuration is, if no path is given."""
    return Path(os.environ.get("MONITOR_CONFIG") or "monitor.toml")


def read_layers(path: str | os.PathLike[str] | None) -> Layers:
    """What the files and the environment state. Only a file that nobody has named may be missing."""
    file = default_path() if path is None else Path(path)
    has_file = path is not None or bool(os.environ.get("MONITOR_CONFIG")) or os.path.lexists(file)
    table = with_includes(file) if has_file else {}
    _override(table)
    return Layers(file, table, has_file)


def validated(table: Table, file: Path) -> Config:
    """The configuration in a table. `file` is named in errors, and relative paths start beside it."""
    try:
        context = {"folder": file.absolute().parent, "layers": Layers(file, table)}
        return Config.model_validate(table, context=context)
    except ValidationError as error:
        raise InputError(explain(error, file)) from None


def read_toml(path: Path) -> Table:
    """One TOML file as a table, in whichever Unicode encoding it was saved."""
    try:
        raw = path.read_bytes()
        text = re.sub(r"\r+\n|\r", "\n", raw.decode(marked_encoding(raw) or "utf-8"))
        return _with_plain_globs(tomllib.loads(_ODD_SPACE.sub(lambda found: found[1] or " ", text)))
    except OSError as error:
        raise InputError(note("config.unreadable", path=str(path), why=error.strerror)) from None
    except UnicodeError:
        raise InputError(note("config.not_utf8", path=str(path))) from None
    except tomllib.TOMLDecodeError as error:
        twice = any(words in str(error) for words in ("twice", "overwrite", "Duplicate"))
        cure = note("config.key_twice" if twice else "config.syntax")
        raise InputError(
            note("config.not_toml", path=str(path), error=str(error), cure=cure)
        ) from None


def _with_plain_globs(table: Table) -> Table:
    """A glob with a no-break space takes the name with a plain one too, as a file's reader gives it."""
    types = table.get("types")
    for keys in types.values() if isinstance(types, dict) else ():
        given = keys.get("assets") if isinstance(keys, dict) else None
        globs = given if isinstance(given, list) else [given]
        odd = [own for own in globs if isinstance(own, str) and own != own.translate(NO_BREAK)]
        if odd:
            keys["assets"] = globs + [own.translate(NO_BREAK).strip() for own in odd]
    return table


def with_includes(path: Path) -> Table:
    """The file's table, with the types of the files that it includes. Its own keys win."""
    table = read_toml(path)
    names = table.get("include", [])
    own = table.get("types", {})
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError(note("config.bad_include", path=str(path)))
    if not names or not isinstance(own, dict):
        return table
    origin: dict[str, Path] = {}
    for file in (path.parent / name for name in names):
        included = read_toml(file)
        if set(included) != {"types"} or not isinstance(included["types"], dict):
            raise InputError(note("config.not_only_types", path=str(file), other=str(path)))
        for name, asset_type in included["types"].items():
            if name in origin:
                raise InputError(
                    note("config.type_twice", name=name, other=str(origin[name]), path=str(file))
                )
            origin[name] = file
            own[name] = merged(asset_type, own.get(name, {}))
    return table | {"types": own}


def merged(base: Any, winner: Any, section: str = "") -> Any:
    """Two layers of one section as one."""
    if not (isinstance(base, dict) and isinstance(winner, dict)):
        return winner
    # Another kind of model or effect has other keys, so the two are not mixed.
    if any(winner.get(key, base[key]) != base[key] for key in ("kind", "effect") if key in base):
        return winner
    if section in _RULES and "rule" in winner and winner["rule"] != base.get("rule"):
        base = _without_own_keys(base, _RULES[section], winner["rule"])
    return base | {key: merged(base.get(key), value, key) for key, value in winner.items()}


def _without_own_keys(table: Table, rules: Any, new: object) -> Table:
    """The keys that only the overridden rule knows go with it. A misspelt one stays, to be named."""
    keys = [rule.model_fields for rule in get_args(rules)]
    kept: Table = next((own for own in keys if new in get_args(own["rule"].annotation)), {})
    return {k: v for k, v in table.items() if k in kept or not any(k in own for own in keys)}


def _override(table: Table) -> None:
    for name, text in sorted(os.environ.items()):
        if not name.startswith(_PREFIX) or "__" not in name or not text:
            continue
        *sections, last = name.removeprefix(_PREFIX).lower().split("__")
        inner = table
        for section in sections:
            known = (key for key in inner if key.lower().replace("-", "_") == section)
            inner = inner.setdefault(next(known, section), {})
            if not isinstance(inner, dict):
                raise InputError(note("config.no_section", variable=name))
        inner[last] = _typed(text) if sections[0] == "types" else text


def _typed(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
