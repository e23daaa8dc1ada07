"""The commands that are offered as functions too. Each imports its own heavy parts."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING, Any

from monitor.config.file import load_config
from monitor.errors import InputError
from monitor.fleet.asset_type import AssetType, Matcher
from monitor.fleet.messages import Event, Reading

if TYPE_CHECKING:
    from monitor.fitting.fit import Fit
    from monitor.inputs.files.history import ClockOf

log = logging.getLogger("monitor")

Source = str | os.PathLike[str]


def history_of(
    file: Source,
    usage: "ClockOf",
    options: dict[str, Any],
    types: Mapping[str, AssetType] | None = None,
    with_suspect: bool = False,
) -> Iterator[Reading | Event]:
    """Of a table or of a store. What was skipped or assumed is logged.

    A store leaves out the readings that stayed suspect, unless they are asked for.
    """
    from monitor.inputs.files.history import messages
    from monitor.inputs.files.options import ReadOptions
    from monitor.inputs.files.tables import Table
    from monitor.store.database import is_store
    from monitor.store.history import stored_history

    if is_store(Path(file)):
        return stored_history(Path(file), usage, with_suspect)
    table = Table(Path(file), ReadOptions(**options, **names_in(types or {})))
    found = messages(table, log.warning, usage)
    if types and len(table.names) == 1 and not all(kind.signals for kind in types.values()):
        return _plain_where_due(found, types)
    return found


def names_in(types: Mapping[str, AssetType]) -> dict[str, Any]:
    """The reader's options that let these types' own names find the columns."""
    return {
        "known_signals": [name for kind in types.values() for name in kind.signals],
        "known_conditions": [name for kind in types.values() for name in kind.conditions],
    }


def _plain_where_due(
    messages: Iterable[Reading | Event], types: Mapping[str, AssetType]
) -> Iterator[Reading | Event]:
    """A file's one column is a plain value to a type with no signals, whatever it is called."""
    type_of = Matcher(types)
    for message in messages:
        if isinstance(message, Reading) and message.values:
            if not types[type_of(message.asset)].signals:
                if message.value is None:
                    [message.value] = message.values.values()
                message.values = None
        yield message


def read(file: Source, *, config: Source | None = None, **options: Any) -> list[Reading | Event]:
    """A file as it is understood, ready for `Fleet.process`.

    The options are the command's flags: asset_column, time_column, value_column, event_column,
    signals, conditions, signal_column, timezone, day_first, decimal_comma, encoding and sheet.

    >>> first = monitor.read("history.csv")[0]
    >>> first.asset, first.clock, first.value
    ('pump-1', 4.0, 4.1)
    """
    types = None if config is None else load_config(config).types
    return list(history_of(file, lambda asset: None, options, types, with_suspect=True))


def fit(
    file: Source | Iterable[Reading | Event],
    threshold: float | Mapping[str, float] | None = None,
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
    from monitor.inputs.files.options import listed

    asked_for = FitOptions(model, trend, effect, noise, pooled, criterion)  # type: ignore[arg-type]
    name, given, usage = (type, {}, None) if config is None else _kept(config, type)
    kept = None if config is None else load_config(config).types[name]
    if isinstance(threshold, Mapping):
        threshold = dict(threshold) or None
    asked = {"threshold": threshold, "baseline": baseline, "unit": unit, "assets": assets}
    given |= {key: value for key, value in asked.items() if value is not None}
    globs = given.get("assets", "*")
    given["assets"] = [globs] if isinstance(globs, str) else list(globs)
    messages = list(
        history_of(
            file, lambda asset: usage, options, {name: kept} if kept and kept.signals else None
        )
        if isinstance(file, str | os.PathLike)
        else file
    )
    names = {message.asset for message in messages}
    taken = {asset for asset in names if any(fnmatchcase(asset, glob) for glob in given["assets"])}
    if taken and taken != names:
        log.warning("Fitting the %d of %d assets that the type takes.", len(taken), len(names))
        messages = [message for message in messages if message.asset in taken]
    if any(isinstance(message, Reading) and message.values for message in messages):
        from monitor.fitting.machines.fit import fit_machine

        present = {n: None for m in messages if isinstance(m, Reading) for n in m.values or ()}
        conditions = listed(options.get("conditions"), list(present)) or list(
            kept.conditions if kept else ()
        )
        if any(c.isdigit() and c not in present for c in conditions):
            # Columns given by number go by their headers, and the conditions come last.
            conditions = list(present)[-len(conditions) :]
        machine: Fit = fit_machine(
            messages, given, asked_for, name, progress, conditions=conditions, usage=usage
        )
        return machine
    if isinstance(given.get("threshold"), dict) or given.pop("signals", None) is not None:
        raise InputError(
            "The signals have names, but the readings have none. "
            "Pass --signals with their columns, or a bare --threshold for a single value."
        )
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
    if asset_type.signals:
        kept["signals"] = {
            signal: keys.model_dump(
                mode="json",
                include={"level_unit", "valid_range"}
                | (set() if keys.threshold_sd else {"threshold"}),
                exclude_none=True,
            )
            for signal, keys in asset_type.signals.items()
        }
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
