"""An entry of the settings as a form, and a filled form as an edit."""

import tomllib
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from itertools import count
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

import msgspec
import tomli_w

from monitor.config.layers import SECRETS, SECTIONS, UNNAMED, Edit, Table, keys_of_row, leaves
from monitor.config.settings import Config
from monitor.editing.fields import Field, Path, fields_of, label_of, text_of, value_of
from monitor.errors import InputError
from monitor.fleet.asset_type import AssetType
from monitor.inputs.payloads.native import to_name
from monitor.text.notes import note

# The field for all the keys that have none of their own, as TOML.
MORE = "more"
_WITH_MORE = ("types", "sources", "assets")
_LOGIN = ("password", "password_file", "cert")


def name_for(config: Config, section: str, typed: str) -> str:
    """The name of a new entry. A receiver or a source may go without. Raises InputError."""
    if typed.strip() or section not in ("notify", "sources"):
        if not typed.strip():
            raise InputError(note("settings.no_name"))
        name = to_name(typed.strip(), "name")
        return config.assets.name_of(name) if section == "assets" else name
    names = (str(note("settings.unnamed", number=number)) for number in count(1))
    return next(name for name in names if (section, name) not in config.layers.stored)


class Form:
    """One entry, as the store has it and as the files state it. `points` are those read on an asset."""

    def __init__(
        self, config: Config, section: str, name: str, points: list[str] | None = None
    ) -> None:
        if section not in SECTIONS:
            raise InputError(note("settings.no_section", section=section))
        self.section, self.name = section, "" if section in UNNAMED else name
        self._keys, self.revision = config.layers.entry((section, self.name))
        self.written = _written(config, section, self.name)
        self.kind = _kind(config, section, name)
        named = [*(points or ()), *self._keys.get("signals", ()), *self.written.get("signals", ())]
        self.fields = list(fields_of(config, section, self.kind, sorted(set(named))))
        self.has_more, self._currency = section in _WITH_MORE, config.site.currency

    def is_locked(self, path: Path) -> bool:
        """Whether the files state it. Their login goes to no broker but their own."""
        has_login = self.section == "mqtt" and any(key in self.written for key in _LOGIN)
        return _at(self.written, path) is not None or (has_login and path == ("url",))

    def is_set(self, field: Field) -> bool:
        """Whether either layer has a value for it."""
        return any(_at(keys, field.path) is not None for keys in (self.written, self._keys))

    def text(self, field: Field) -> str:
        """What it shows, which is never a secret."""
        value = _at(self.written if self.is_locked(field.path) else self._keys, field.path)
        if field.kind == "several" and value is None:
            value = list(field.choices)
        if self.section == "mqtt" and field.path == ("url",) and value:
            parts = urlsplit(value)
            value = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
        return "" if field.kind == "secret" else text_of(value)

    def inherited(self, field: Field) -> str:
        """What holds for an asset while the field is empty."""
        if self.section != "assets" or self.kind is None:
            return ""
        keys = self.kind.model_dump(mode="json", exclude_unset=True, exclude={"model", "fusion"})
        return text_of(_at(keys, field.path[1:] if field.path[0] == "limits" else field.path))

    def more(self) -> str:
        """The keys that have no field."""
        return tomli_w.dumps(self._rest())

    def _rest(self) -> Table:
        rest = deepcopy(self._keys)
        for field in self.fields:
            _put(rest, field.path, None)
        return rest

    def edit(self, typed: Mapping[str, str], revision: int) -> Edit:
        """What these texts, by their fields, make of the entry. Raises InputError."""
        keys = deepcopy(self._keys)
        if self.has_more and MORE in typed:
            keys = _toml(typed[MORE])
            for field in self.fields:
                if (value := _at(self._keys, field.path)) is not None:
                    _put(keys, field.path, value)
        for field in self.fields:
            text = typed.get(field.id)
            if text is None or text.strip() == self.text(field):
                continue
            text = text if field.path[-1] == "password" else text.strip()
            try:
                value = (
                    value_of(field, text, self._currency)
                    if text or field.kind == "several"
                    else None
                )
            except InputError as error:
                label = label_of(self.section, field.path)
                raise InputError(note("config.at_key", key=label, fault=error.args[0])) from None
            _put(keys, field.path, value)
        self._complete(keys, typed)
        for path, value in leaves(keys):
            if value != _at(self._keys, path) and self.is_locked(path):
                raise InputError(note("settings.locked", label=label_of(self.section, path)))
        stands_alone = self.section not in UNNAMED and not self.written
        return Edit(self.section, self.name, keys if keys or stands_alone else None, revision)

    def _complete(self, keys: Table, typed: Mapping[str, str]) -> None:
        if self.section == "types" and "assets" not in self.written:
            # It then takes only the assets whose own settings name it.
            keys.setdefault("assets", [""])
        elif self.section == "notify":
            if mail := keys.pop("mail", None):
                if typed.get("url", "").strip():
                    raise InputError(note("settings.mail_or_url"))
                keys["url"] = _mail_url(mail)
            if "url" not in keys:
                raise InputError(note("settings.mail_or_url"))
        elif self.section == "mqtt":
            self._keep_login_safe(keys, is_typed=bool(typed.get("password", "").strip()))

    def _keep_login_safe(self, keys: Table, is_typed: bool) -> None:
        """A stored password is sent only to the broker for which it was typed."""
        if "@" in keys.get("url", ""):
            raise InputError(note("settings.login_in_url"))
        if not (keys.get("username") or self.written.get("username")):
            if is_typed:
                raise InputError(note("settings.password_alone"))
            keys.pop("password", None)
        if "password" in keys and not is_typed and keys.get("url") != self._keys.get("url"):
            raise InputError(note("settings.password_again"))


def shown(section: str, path: Path, value: Any) -> str:
    """A value for a review or the log."""
    if value is not None and (section, *path) in SECRETS:
        return str(note("settings.secret"))
    return str(note("settings.present")) if value in ({}, [], [""]) else text_of(value)


def _written(config: Config, section: str, name: str) -> Table:
    written = config.layers.written
    if section == "assets":
        rows = config.register.contents.rows if config.register else ()
        return next((keys_of_row(row) for row in rows if row.asset == name), {})
    if section == "stops":
        return next((dict(stop) for stop in written.get("stops", ()) if stop["name"] == name), {})
    own = written.get(section, {})
    return dict(own if section in UNNAMED else own.get(name, {}) if section == "types" else {})


def _kind(config: Config, section: str, name: str) -> AssetType | None:
    if section == "assets":
        with suppress(InputError):
            return config.types[config.assets.type_of(name or "?")]
    return config.types.get(name) if section == "types" else None


def _at(table: Any, path: Path) -> Any:
    for key in path:
        table = table.get(key) if isinstance(table, dict) else None
    return table


def _put(table: Table, path: Path, value: Any) -> None:
    """None takes the key out, with each table that it leaves empty. A signal's own stays."""
    key, *below = path
    if below:
        if value is not None and not isinstance(table.get(key), dict):
            table[key] = {}
        if isinstance(inner := table.get(key), dict) and (inner or value is not None):
            _put(inner, tuple(below), value)
            if not inner and below[0] not in ("alert", "danger", "threshold", "level_unit"):
                del table[key]
    elif value is None:
        table.pop(key, None)
    else:
        table[key] = value


def _toml(text: str) -> Table:
    try:
        table: Table = msgspec.to_builtins(tomllib.loads(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(note("settings.not_toml", error=str(error))) from None
    return table


def _mail_url(mail: Table) -> str:
    """With a login the connection is encrypted, and without one it goes to a plain relay."""
    if not ({"to", "server"} <= mail.keys()) or ("user" in mail) != ("password" in mail):
        raise InputError(note("settings.mail_incomplete"))
    host, _, port = mail["server"].partition(":")
    to = ",".join(mail["to"].replace(";", " ").replace(",", " ").split())
    sender = mail.get("from") or (mail["user"] if "@" in mail.get("user", "") else to.split(",")[0])
    query = {"smtp": host, "from": sender, "to": to} | ({"mode": "ssl"} if port == "465" else {})
    login = "user" in mail and f"{quote(mail['user'], safe='')}:{quote(mail['password'], safe='')}@"
    address = quote(mail["server"], safe=":")
    return f"mailto{'s' * bool(login)}://{login or ''}{address}?{urlencode(query, quote_via=quote)}"
