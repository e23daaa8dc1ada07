"""The keys that have a field on a page, their names in words, and how typed text becomes a value."""

import re
from collections.abc import Iterator
from datetime import date
from typing import Any, Literal, NamedTuple, get_args

from monitor.config.sections.notify import Subject
from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.fleet.asset_type import AssetType
from monitor.fleet.labels import USUAL_LABELS, labels_in
from monitor.signals.zones import BORDERS
from monitor.text.notes import note, sentences

Kind = Literal["text", "secret", "number", "price", "prices", "names", "date", "choice", "several"]
Path = tuple[str, ...]
_MOST_SIGNALS = 40
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,2})?", re.IGNORECASE)
_GROUPED = re.compile(r"([1-9]\d{0,2}([.,])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_COSTS: dict[str, Kind] = {
    "replacement": "price",
    "failure_extra": "price",
    "lead_time": "number",
    "replacement_in_stop": "price",
    "replacement_hours": "number",
    "inspection": "price",
    "downtime": "price",
    "pm": "prices",
}


class Field(NamedTuple):
    """One key of an entry. `choices` are its values, each with its words."""

    group: str
    path: Path
    kind: Kind = "text"
    choices: dict[str, str] = {}

    @property
    def id(self) -> str:
        """Its name in a form."""
        return ".".join(self.path)


def fields_of(
    config: Config, section: str, kind: AssetType | None, points: list[str]
) -> Iterator[Field]:
    """Those of an entry. A type and an asset have their `kind`, and an asset the points read on it."""
    if section == "site":
        yield from (Field("", (key,)) for key in ("name", "timezone", "currency", "url"))
    elif section == "mqtt":
        yield from (Field("", (key,)) for key in ("url", "username"))
        yield from (Field("", ("password",), "secret"), Field("", ("prefix",)))
    elif section == "sources":
        yield from (Field("", (key,)) for key in ("topic", "value", "unit", "signal"))
        yield from (Field("further", (k,)) for k in ("asset", "time", "timezone"))
    elif section == "stops":
        yield from (Field("", ("start",), "date"), Field("", ("end",), "date"))
        yield from (Field("", ("hours",), "number"), *_scope(config))
    elif section == "notify":
        yield from (Field("mail", ("mail", key)) for key in ("to", "server", "from", "user"))
        yield from (
            Field("mail", ("mail", "password"), "secret"),
            Field("service", ("url",), "secret"),
        )
        yield Field("told", ("on",), "several", _worded("on", *get_args(Subject)))
        yield from (Field("told", ("digest",)), *_scope(config))
    elif section == "types":
        yield from _of_a_type(kind)
    else:
        yield from _of_an_asset(config, kind, points)


def _scope(config: Config) -> Iterator[Field]:
    yield Field("scope", ("assets",), "names")
    labels = labels_in(config.assets)
    yield from (Field("scope", ("labels", n), "names") for n in USUAL_LABELS[:2] if labels.has(n))


def _of_a_type(kind: AssetType | None) -> Iterator[Field]:
    is_bare = kind is None or kind.sensing.is_bare
    yield Field("", ("assets",), "names")
    yield Field("", ("readings",), "choice", _worded("readings", "inspections", "stream"))
    yield Field("", ("inspect_every",), "number")
    yield from _limits("limits", (), ["threshold", "baseline"] * is_bare)
    yield Field("limits", ("direction",), "choice", _worded("direction", "up", "down"))
    yield from [Field("limits", ("level_unit",))] * is_bare
    yield from (Field("costs", ("costs", key), own) for key, own in _COSTS.items())
    for name in list(kind.signals if kind else ())[:_MOST_SIGNALS]:
        yield from _of_a_signal(name)
        yield Field("signals", ("signals", name, "level_unit"))
    yield Field("further", ("clock",), "choice", _worded("clock", "calendar", "usage"))
    yield from (Field("further", ("unit",)), Field("further", ("part",)))
    rules = _worded("rule", "cost-rate", "look-ahead")
    yield Field("further", ("policy", "rule"), "choice", rules)
    yield Field("further", ("refit", "rule"), "choice", _worded("rule", "propose", "auto", "never"))


def _of_an_asset(config: Config, kind: AssetType | None, points: list[str]) -> Iterator[Field]:
    yield Field("", ("type",), "choice", {name: name for name in config.types})
    others = [name for name in labels_in(config.assets).names if name not in USUAL_LABELS]
    yield from (Field("", ("labels", name)) for name in (*USUAL_LABELS, *others))
    has_one = kind is None or len(kind.signals) <= 1
    yield from _limits("limits", ("limits",), ["threshold", "baseline"] * has_one)
    yield from (Field("costs", ("costs", key), own) for key, own in _COSTS.items())
    for name in points[:_MOST_SIGNALS]:
        yield from _of_a_signal(name)
    yield Field("further", ("aliases",), "names")
    yield from (Field("further", (key,), "number") for key in ("inspect_every", "rpm"))
    yield Field("further", ("part",))


def _limits(group: str, above: Path, more: list[str]) -> Iterator[Field]:
    yield Field(group, (*above, "class"), "choice", _worded("class", *BORDERS))
    yield from (Field(group, (*above, key), "number") for key in ("alert", "danger", *more))


def _of_a_signal(name: str) -> Iterator[Field]:
    return (
        Field("signals", ("signals", name, key), "number")
        for key in ("alert", "danger", "threshold")
    )


def _worded(key: str, *choices: str) -> dict[str, str]:
    return {choice: sentences("fields").get(f"{key}_{choice}", choice) for choice in choices}


def label_of(section: str, path: Path) -> str:
    """A key's name in words, or else the key itself."""
    if len(path) < 2 or path[0] not in ("signals", "labels"):
        return _sentence(section, path, "") or ".".join(path)
    if path[0] == "labels":
        return path[1].capitalize() if path[1] in USUAL_LABELS else path[1]
    signal = str(note("fields.each_point")) if path[1] == "*" else path[1]
    return f"{signal}: {label_of(section, path[2:])}" if path[2:] else signal


def hint_of(section: str, path: Path) -> str:
    """What helps to fill its field in."""
    return "" if path[0] in ("signals", "labels") else _sentence(section, path, "_hint")


def _sentence(section: str, path: Path, ending: str) -> str:
    key = "_".join(path[1:] if path[0] in ("costs", "limits") else path) + ending
    own = next((name for name in (f"{section}_{key}", key) if name in sentences("fields")), None)
    return str(note(f"fields.{own}")) if own else ""


def text_of(value: Any) -> str:
    """A value as its field shows it."""
    if isinstance(value, list | tuple):
        return ("; " if value and not isinstance(value[0], str) else ", ").join(map(text_of, value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else value.isoformat() if isinstance(value, date) else str(value)


def value_of(field: Field, text: str, currency: str) -> Any:
    """What was typed into a field that is not empty. Raises InputError."""
    if field.kind in ("number", "price"):
        return _price(text, currency) if field.kind == "price" else _number(text, False)
    if field.kind == "prices":
        return [_price(part, currency) for part in text.split(";")]
    if field.kind in ("names", "several"):
        return [name for part in text.split(",") if (name := part.strip())]
    return text


def _price(typed: str, currency: str) -> float:
    """Beside the site's currency, or beside the other mark, it is plain which one marks thousands."""
    text = re.sub(r"\s", "", typed)
    bare = text.replace(currency, "", 1)
    found = _GROUPED.fullmatch(bare)
    if found and (bare != text or found[3] or found[1].count(found[2]) > 1):
        return float(f"{found[1].replace(found[2], '')}.{found[3] or 0}")
    return _number(bare, is_price=True)


def _number(typed: str, is_price: bool) -> float:
    """Either mark may be the decimal one, unless it may as well mark thousands."""
    text = re.sub(r"\s", "", typed)
    if found := re.fullmatch(rf"(-?[1-9]\d{{0,2}})[,{'.' * is_price}](\d{{3}})", text):
        about = {"whole": found[1] + found[2], "decimal": f"{found[1]}.{found[2]}0"}
        raise InputError(note("settings.two_numbers", text=text, **about))
    if not _NUMBER.fullmatch(text):
        raise InputError(note("settings.no_number", text=typed))
    return float(text.replace(",", "."))
