"""The commands that are offered as functions too. Each imports its own heavy parts."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING, Any

from monitor.config.file import load_config
from monitor.config.settings import Config
from monitor.errors import Failure, InputError
from monitor.fleet.asset_type import AssetType, Matcher
from monitor.fleet.messages import Event, Reading

if TYPE_CHECKING:
    from monitor.fitting.fit import Fit
    from monitor.inputs.files.history import ClockOf, History

log = logging.getLogger("monitor")

Source = str | os.PathLike[str]


def history_of(
    file: Source | Iterable[Source],
    usage: "ClockOf",
    options: dict[str, Any],
    types: Mapping[str, AssetType] | None = None,
    with_suspect: bool = False,
) -> Iterator[Reading | Event]:
    """Of tables and stores. What was skipped or assumed is logged.

    A store leaves out the readings that stayed suspect, unless they are asked for.
    """
    return opened(file, usage, options, types, with_suspect)[0]


def opened(
    file: Source | Iterable[Source],
    usage: "ClockOf",
    options: dict[str, Any],
    types: Mapping[str, AssetType] | None = None,
    with_suspect: bool = False,
) -> tuple[Iterator[Reading | Event], "History | None"]:
    """The messages, and what is known of their columns. A store alone has none."""
    from monitor.inputs.files.history import History
    from monitor.inputs.files.options import ReadOptions
    from monitor.store.database import is_store
    from monitor.store.history import stored_history

    paths = (
        [Path(file)]
        if isinstance(file, str | os.PathLike)
        else list(dict.fromkeys(map(Path, file)))
    )
    stores = {path: stored_history(path, usage, with_suspect) for path in paths if is_store(path)}
    if len(stores) == len(paths):
        if len(paths) != 1:
            raise InputError("Give a file, and at most one store.")
        return stores[paths[0]], None
    kinds = (types or {}).values()
    known = ReadOptions(
        **options,
        known_signals=[name for kind in kinds for name in kind.signals],
        known_conditions=[name for kind in kinds for name in kind.conditions],
    )
    stored = {path.name: list(messages) for path, messages in stores.items()}
    history = History([path for path in paths if path not in stores], known, usage, stored)
    found = history.messages()
    if types and len(history.names) == 1 and not all(kind.signals for kind in kinds):
        return _plain_where_due(found, types), None
    return found, None if stores else history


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


def read(
    file: Source | Iterable[Source], *, config: Source | None = None, **options: Any
) -> list[Reading | Event]:
    """A file, or a list of files, as it is understood, ready for `Fleet.process`.

    The options are the command's flags: asset_column, time_column, value_column, event_column,
    signals, conditions, signal_column, where, event_map, one_series, timezone, day_first,
    decimal_comma, encoding and sheet. A flag that may be repeated takes a list.

    >>> first = monitor.read("history.csv")[0]
    >>> first.asset, first.clock, first.value
    ('pump-1', 4.0, 4.1)
    """
    types = None if config is None else load_config(config).types
    return list(history_of(file, lambda asset: None, options, types, with_suspect=True))


def fit(
    file: Source | Iterable[Source] | Iterable[Reading | Event],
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
    """Learns a type from files, a store, or messages in order. The arguments are the command's flags.

    >>> found = monitor.fit("history.csv", threshold=40, model="wiener", trend="linear", pooled=True)
    >>> round(found.type["model"]["rate"], 1)
    1.0
    """
    from monitor.fitting.fit import fit_type
    from monitor.fitting.options import FitOptions
    from monitor.fitting.past.lives import clock_and_lives
    from monitor.fitting.past.mending import mended, notes_on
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
    items = [file] if isinstance(file, str | os.PathLike) else list(file)
    messages = [item for item in items if isinstance(item, Reading | Event)]
    history = None
    if paths := [item for item in items if isinstance(item, str | os.PathLike)]:
        types = {name: kept} if kept and kept.signals else None
        found, history = opened(paths, lambda asset: usage, options, types)
        messages += found
    names = {message.asset for message in messages}
    taken = {asset for asset in names if any(fnmatchcase(asset, glob) for glob in given["assets"])}
    if taken and taken != names:
        log.warning("Fitting the %d of %d assets that the type takes.", len(taken), len(names))
        messages = [message for message in messages if message.asset in taken]
    asked_names = history.conditions if history else listed(options.get("conditions"))
    conditions = asked_names or list(kept.conditions if kept else ())
    named = any(isinstance(message, Reading) and message.values for message in messages)
    recorded = messages
    messages, mends = (messages, []) if pooled else mended(messages, given, conditions)
    if named:
        from monitor.fitting.machines.fit import fit_machine

        result = fit_machine(
            messages, given, asked_for, name, progress, conditions=conditions, usage=usage
        )
    elif isinstance(given.get("threshold"), dict) or given.pop("signals", None) is not None:
        raise InputError(
            "The signals have names, but the readings have none. "
            "Pass --signals with their columns, or a bare --threshold for a single value."
        )
    else:
        clock, lives, notes = clock_and_lives(messages, given.get("unit"), usage)
        result = fit_type(lives, given | clock, asked_for, name, progress)
        result.warnings.extend(map(str, notes))
    result.mended, result.warnings[:0] = mends, notes_on(mends)
    if config is not None:
        from monitor.refitting.challenge import compare_fit

        for _ in progress([0], "Testing it against the model in use"):
            compare_fit(result, load_in_force(config).types[name], recorded, asked_for)
    return result


def load_in_force(path: Source | None) -> Config:
    """The configuration with the learnt models that its store has in force, which are logged."""
    from monitor.refitting.view import why_in_force
    from monitor.store.models import in_force, stored_ledgers

    config = load_config(path)
    try:
        ledgers = stored_ledgers(config)
    except (Failure, InputError, OSError) as error:
        log.warning("Warning: any learnt model in the store is left out. %s", error)
        return config
    for name, ledger in ledgers.items():
        if ledger.accepted:
            log.warning("types.%s: %s", name, why_in_force(ledger))
    return in_force(config, ledgers)


def _kept(config: Source, name: str) -> tuple[str, dict[str, Any], bool | None]:
    """The type's name, the keys of it that a fit keeps, and whether it is on a usage clock."""
    from monitor.fitting.kept import kept_keys

    types = load_config(config).types
    if name == "default" and name not in types and len(types) == 1:
        [name] = types
    if name not in types:
        raise InputError(
            f"{config} has no type {name!r}. Pass --type with one of: {', '.join(types)}."
        )
    asset_type = types[name]
    kept = kept_keys(asset_type)
    # The history says which clock it is on, and how often it was read.
    for key in ("clock", *["inspect_every"] * (asset_type.readings != "stream")):
        kept.pop(key, None)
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
