"""The commands that are offered as functions too. Each imports its own heavy parts."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING, Any

from monitor.config.file import load_config
from monitor.errors import InputError
from monitor.fleet.messages import Event, Reading

if TYPE_CHECKING:
    from monitor.fitting.fit import Fit
    from monitor.inputs.files.history import ClockOf

log = logging.getLogger("monitor")

Source = str | os.PathLike[str]


def history_of(
    file: Source, usage: "ClockOf", options: dict[str, Any], with_suspect: bool = False
) -> Iterator[Reading | Event]:
    """Of a table or of a store. What was skipped or assumed is logged.

    A store leaves out the readings that stayed suspect, unless they are asked for.
    """
    from monitor.inputs.files.history import messages
    from monitor.inputs.files.tables import ReadOptions, Table
    from monitor.store.database import is_store
    from monitor.store.history import stored_history

    if is_store(Path(file)):
        return stored_history(Path(file), usage, with_suspect)
    return messages(Table(Path(file), ReadOptions(**options)), log.warning, usage)


def read(file: Source, **options: Any) -> list[Reading | Event]:
    """A file as it is understood, ready for `Fleet.process`.

    The options are the command's flags: asset_column, time_column, value_column, event_column,
    timezone, day_first, decimal_comma, encoding and sheet.

    >>> first = monitor.read("history.csv")[0]
    >>> first.asset, first.clock, first.value
    ('pump-1', 4.0, 4.1)
    """
    return list(history_of(file, lambda asset: None, options, with_suspect=True))


def fit(
    file: Source | Iterable[Reading | Event],
    threshold: float | None = None,
    *,
    model: str | None = None,
    trend: str | None = None,
    effect: str | None = None,
    noise: float | None = None,
    pooled: bool = False,
    criterion: str = "loss",
    baseline: float | None = None,
    unit: str | None = None,
    type: str = "default",
    assets: str | Sequence[str] | None = None,
    config: Source | None = None,
    progress: Callable[[list[Any], str], Iterable[Any]] = lambda jobs, label: jobs,
    **options: Any,
) -> "Fit":
    """Learns a type from a file, a store, or messages in order. The arguments are the command's flags.

    >>> found = monitor.fit("history.csv", threshold=40, model="wiener", trend="linear", pooled=True)
    >>> round(found.type["model"]["rate"], 1)
    1.0
    """
    from monitor.fitting.fit import cut_into_lives, fit_type
    from monitor.fitting.options import FitOptions

    asked_for = FitOptions(model, trend, effect, noise, pooled, criterion)  # type: ignore[arg-type]
    name, given, usage = (type, {}, None) if config is None else _kept(config, type)
    asked = {"threshold": threshold, "baseline": baseline, "unit": unit, "assets": assets}
    given |= {key: value for key, value in asked.items() if value is not None}
    globs = given.get("assets", "*")
    given["assets"] = [globs] if isinstance(globs, str) else list(globs)
    messages = list(
        history_of(file, lambda asset: usage, options)
        if isinstance(file, str | os.PathLike)
        else file
    )
    names = {message.asset for message in messages}
    taken = {asset for asset in names if any(fnmatchcase(asset, glob) for glob in given["assets"])}
    if taken and taken != names:
        log.warning("Fitting the %d of %d assets that the type takes.", len(taken), len(names))
        messages = [message for message in messages if message.asset in taken]
    lives, clock, notes = cut_into_lives(messages, given.get("unit"), usage)
    result = fit_type(lives, given | clock, asked_for, name, progress)
    result.warnings.extend(notes)
    return result


def _kept(config: Source, name: str) -> tuple[str, dict[str, Any], bool | None]:
    """The type's name, the keys of it that a fit keeps, and whether it is on a usage clock."""
    from monitor.fitting.fit import settled_keys

    types = load_config(config).types
    if name == "default" and name not in types and len(types) == 1:
        [name] = types
    if name not in types:
        raise InputError(
            f"{config} has no type {name!r}. Pass --type with one of: {', '.join(types)}."
        )
    asset_type = types[name]
    keys = settled_keys(asset_type) | {"assets", "policy"}
    if asset_type.readings == "stream":
        keys.add("inspect_every")
    kept = asset_type.model_dump(mode="json", include=keys, exclude_unset=True, exclude_none=True)
    if len(kept.get("costs", {}).get("pm", ())) == 1:
        [kept["costs"]["pm"]] = kept["costs"]["pm"]
    if "policy" in kept and "rule" not in _written(config, name):
        del kept["policy"]["rule"]
    priced = asset_type.costs.known and asset_type.clock == "calendar"
    return (
        name,
        kept | ({"unit": asset_type.unit} if priced else {}),
        True if asset_type.clock == "usage" else None,
    )


def _written(config: Source, name: str) -> dict[str, Any]:
    """The policy as the user wrote it, without the default rule."""
    from monitor.config.file import with_includes

    policy: dict[str, Any] = with_includes(Path(config))["types"][name].get("policy", {})
    return policy
