"""The commands that are offered as functions too. Each imports its own heavy parts."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import partial
from itertools import filterfalse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from monitor.config.settings import Config
from monitor.config.stored import table_of
from monitor.errors import Failure, InputError
from monitor.fleet.asset_type import AssetType
from monitor.fleet.conversion import converted
from monitor.fleet.indicators import SPEED
from monitor.fleet.messages import Event, Reading, WaveformReading, as_plain_value
from monitor.fleet.register import Assets, Row, of_one_type
from monitor.store.configuration import load_config
from monitor.text.notes import note

if TYPE_CHECKING:
    from monitor.fitting.result import Fit
    from monitor.inputs.files.history import ClockOf, History
    from monitor.inputs.waveforms.readings import Examined

log = logging.getLogger("monitor")

Source = str | os.PathLike[str]


def history_of(
    file: Source | Iterable[Source],
    usage: "ClockOf",
    options: dict[str, Any],
    types: Mapping[str, AssetType] | None = None,
    with_suspect: bool = False,
    keep: "Callable[[Examined], None] | None" = None,
) -> Iterator[Reading | Event]:
    """Of tables, waveforms and stores. What was skipped or assumed is logged.

    A store leaves out the readings that stayed suspect, unless they are asked for.
    """
    return opened(file, usage, options, types, with_suspect, keep=keep)[0]


def opened(
    file: Source | Iterable[Source],
    usage: "ClockOf",
    options: dict[str, Any],
    types: Mapping[str, AssetType] | None = None,
    with_suspect: bool = False,
    units_of: Mapping[str, AssetType] | None = None,
    keep: "Callable[[Examined], None] | None" = None,
) -> tuple[Iterator[Reading | Event], "History | None"]:
    """The messages, and what is known of their columns. A store alone has none.

    Levels are converted to the units of `types`, unless those of others are asked for. `keep` is
    given each waveform that is analysed.
    """
    from monitor.inputs.files.history import History
    from monitor.inputs.files.options import ReadOptions
    from monitor.inputs.payloads.names import Vocabulary
    from monitor.inputs.waveforms.folders import Folders, WaveformOptions, of_waveforms, speeds_in
    from monitor.store.database import is_store
    from monitor.store.history import stored_history

    paths = (
        [Path(file)]
        if isinstance(file, str | os.PathLike)
        else list(dict.fromkeys(map(Path, file)))
    )
    of_files, options = WaveformOptions.out_of(options)
    waves = of_waveforms(paths, of_files)
    paths = list(filterfalse(set(waves).__contains__, paths))
    stores = {path: stored_history(path, usage, with_suspect) for path in paths if is_store(path)}
    if len(stores) == len(paths) and (stores or not waves):
        if len(paths) != 1 or waves:
            raise InputError(note("history.one_store"))
        return stores[paths[0]], None
    kinds = [kind.sensing for kind in (types or {}).values()]
    known = ReadOptions(
        **options,
        known_signals=[name for kind in kinds for name in kind.signals if name],
        known_conditions=[name for kind in kinds for name in kind.conditions],
        known_by_pattern=any(kind.patterns for kind in kinds),
    )
    stored = {path.name: list(messages) for path, messages in stores.items()}
    tables, vocabulary = [p for p in paths if p not in stores], Vocabulary(units_of or types or {})
    if waves:
        assets = Assets.of(units_of or types or {"any": _any_machine()})
        stored["waveforms"], has_speeds = [], bool(tables) and SPEED in known.known_conditions
        speeds = (
            History(tables, known, usage, stored, vocabulary=vocabulary).tables
            if has_speeds
            else []
        )
        folders = Folders(assets, usage, of_files, known.timezone, speeds_in(speeds), keep)
        stored["waveforms"] = [r for r in folders.readings(waves) if r.values or with_suspect]
        if not tables:
            return iter(stored["waveforms"]), None
    history = History(tables, known, usage, stored, vocabulary=vocabulary)
    found = history.messages()
    if types and len(history.names) == 1 and any(kind.is_bare for kind in kinds):
        return _plain_where_due(found, types), None
    return found, None if stored else history


def _any_machine(rpm: float | None = None) -> AssetType:
    """The type for waveforms that are read with no configuration."""
    return AssetType.model_validate({"assets": "*", "waveforms": {"*": {"rpm": rpm or None}}})


def _plain_where_due(
    messages: Iterable[Reading | Event], types: Mapping[str, AssetType]
) -> Iterator[Reading | Event]:
    type_of = Assets.of(types).type_of
    for message in messages:
        is_named = isinstance(message, Reading) and message.values
        is_due = is_named and types[type_of(message.asset)].sensing.is_bare
        yield as_plain_value(message) if is_due else message


def read(
    file: Source | Iterable[Source], *, config: Source | None = None, **options: Any
) -> list[Reading | Event]:
    """A file, or a list of files, as it is understood, ready for `Fleet.process`.

    The options are the command's flags: asset_column, time_column, value_column, event_column,
    signals, conditions, signal_column, threshold_column, cost_column, where, event_map,
    one_series, timezone, day_first, decimal_comma, encoding and sheet. A flag that may be repeated
    takes a list. Files and folders of waveforms take asset, point, path_pattern, rate and rpm.

    >>> first = monitor.read("history.csv")[0]
    >>> first.asset, first.clock, first.value
    ('pump-1', 4.0, 4.1)
    """
    types = None if config is None else load_config(config).assets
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
    from monitor.fitting.fit import fit_history
    from monitor.fitting.kept import kept_keys
    from monitor.fitting.options import FitOptions

    asked_for = FitOptions(model, trend, effect, noise, pooled, criterion)  # type: ignore[arg-type]
    plant = Assets({}) if config is None else load_config(config).assets
    name, kept, given = (type, None, {}) if config is None else _kept(config, plant, type)
    if isinstance(threshold, Mapping):
        threshold = dict(threshold) or None
    asked = {"threshold": threshold, "baseline": baseline, "unit": unit, "assets": assets}
    given |= {key: value for key, value in asked.items() if value is not None}
    globs = given.get("assets", "*")
    given["assets"] = [globs] if isinstance(globs, str) else list(globs)
    messages, conditions, by_point = _messages(file, kept, options, plant.rows_of(name))
    if kept is None and any(isinstance(message, WaveformReading) for message in messages):
        given = kept_keys(_any_machine(options.get("rpm"))) | given
    messages = list(map(plant.by_own_name, messages))
    if plant.rows and assets is None:
        messages = _taken(messages, partial(_is_of_type, plant, name))
    else:
        messages = _taken(
            messages, lambda asset: any(fnmatchcase(asset, g) for g in given["assets"])
        )
    rows = plant.rows_of(name)
    result = fit_history(messages, given, asked_for, conditions, progress, rows, by_point)
    result.name = name
    if config is not None or result.adaptive.keys() & result.modes.keys():
        from monitor.refitting.challenge import tested_fit

        in_use = None if config is None else load_in_force(config).types[name]
        for _ in progress([0], "Testing it against the model in use"):
            result = tested_fit(result, in_use, messages, asked_for)
    return result


def _messages(
    file: Source | Iterable[Source] | Iterable[Reading | Event],
    kept: AssetType | None,
    options: dict[str, Any],
    rows: Mapping[str, Row],
) -> tuple[list[Reading | Event], Sequence[str], bool]:
    """All that a fit is given, the conditions among their values, and whether a column named them."""
    from monitor.inputs.files.options import listed

    items = [file] if isinstance(file, str | os.PathLike) else list(file)
    messages = [item for item in items if isinstance(item, Reading | Event)]
    # With no `level_unit`, each signal is brought to the first unit that is stated for it.
    first: dict[str, str] = {}
    for place, message in enumerate(messages):
        if isinstance(message, Reading) and (unit := message.unit):
            messages[place] = converted(message, partial(_level_unit, kept, first, unit))
    conditions, by_point = listed(options.get("conditions")), False
    if paths := [item for item in items if isinstance(item, str | os.PathLike)]:
        usage = True if kept and kept.clock == "usage" else None
        types = {"kept": kept} if kept and not kept.sensing.is_bare else None
        anyones = kept.model_copy(update={"assets": ("*",)}) if kept else None
        for_all = of_one_type("kept", anyones, rows.values()) if anyones else None
        found, history = opened(paths, lambda asset: usage, options, types, units_of=for_all)
        messages += found
        conditions = history.conditions if history else conditions
        by_point = history is not None and history.has("signal_name")
    return messages, conditions or (kept.sensing.conditions if kept else ()), by_point


def _level_unit(kept: AssetType | None, first: dict[str, str], stated: str, name: str) -> str:
    return (kept.sensing.level_unit(name) if kept else None) or first.setdefault(name, stated)


def _is_of_type(plant: Assets, name: str, asset: str) -> bool:
    row = plant.rows.get(asset)
    return ((row and row.type) or plant.matching(asset)) == name


def _taken(messages: list[Reading | Event], takes: Callable[[str], bool]) -> list[Reading | Event]:
    """Those of the assets that the type takes. If it takes none, all are fitted."""
    assets = {message.asset for message in messages}
    taken = set(filter(takes, assets)) or assets
    if taken != assets:
        log.warning("%s", note("history.some_assets", taken=len(taken), assets=len(assets)))
    return [message for message in messages if message.asset in taken]


def load_in_force(path: Source | None) -> Config:
    """The configuration with the learnt models that its store has in force, which are logged."""
    from monitor.refitting.view import why_in_force
    from monitor.store.models import in_force, stored_ledgers

    config = load_config(path)
    try:
        ledgers = stored_ledgers(config)
    except (Failure, InputError, OSError) as error:
        log.warning("%s", note("fit.store_unread", error=str(error)))
        return config
    for name, ledger in ledgers.items():
        if ledger.accepted:
            log.warning("types.%s: %s", name, why_in_force(ledger))
    return in_force(config, ledgers)


def _kept(config: Source, types: Assets, name: str) -> tuple[str, AssetType, dict[str, Any]]:
    """The type's name, the type, and the keys of it that a fit keeps."""
    from monitor.fitting.kept import kept_keys

    if name == "default" and name not in types and len(types) == 1:
        [name] = types
    if name not in types:
        raise InputError(note("fit.no_type", config=str(config), name=name, names=list(types)))
    asset_type, kept = types[name], kept_keys(types[name])
    # The history says how often it was read.
    if asset_type.readings != "stream":
        kept.pop("inspect_every", None)
    if len(kept.get("costs", {}).get("pm", ())) == 1:
        [kept["costs"]["pm"]] = kept["costs"]["pm"]
    # A rule that was not written is left to the fit.
    if "rule" not in table_of(load_config(config).layers)["types"][name].get("policy", {}):
        kept.get("policy", {}).pop("rule", None)
    if (asset_type.costs.known or types.rows) and asset_type.clock == "calendar":
        kept["unit"] = asset_type.unit
    return name, asset_type, kept
