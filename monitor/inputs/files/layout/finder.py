"""Finds which column holds what."""

import re

from monitor.errors import InputError
from monitor.inputs.files.layout import names, orders, signals
from monitor.inputs.files.layout.claims import Claims
from monitor.inputs.files.layout.columns import Columns
from monitor.inputs.files.layout.events import find_events, flag_of
from monitor.inputs.files.layout.guesses import guess_values, is_log
from monitor.inputs.files.layout.names import ROLES
from monitor.inputs.files.layout.quality import is_quality
from monitor.inputs.files.layout.sample import Sample
from monitor.inputs.files.options import listed
from monitor.inputs.values.words import known_event

_PLACES_OF_WORK = ("functionallocation", "functionalloc", "funcloc", "tplnr", "location")


def find_columns(sample: Sample) -> Columns:
    # A column's number is meant for the readings, and not for the work orders beside them.
    claims = Claims(sample, by_number=sample.alone or orders.orders_in(sample, None) is None)
    signal = signals.signal_column(claims)
    named, conditions = signals.asked_for(claims, in_rows=signal is not None)
    measured = named or signal is not None or "value" in claims.told
    listing = None if measured else orders.orders_in(sample, claims.told.get("event"))
    found = (
        _of_orders(claims, listing) if listing else _of_readings(claims, signal, named, conditions)
    )
    found.spare = claims.free()
    find_events(sample, found)
    if not (found.measured or found.flags) and found.event is None:
        raise InputError(f"{sample.path} has no column of numbers left for --signals all.")
    return found


def _of_orders(claims: Claims, listing: orders.Orders) -> Columns:
    sample = claims.sample
    time = claims.told.get("time", listing.finish)
    if time is None:
        dates = claims.free("date")
        if len(dates) != 1 or not orders.says_when_done(sample.names[dates[0]]):
            raise claims.unclear("time", dates, "time when the work was done")
        [time] = dates
    claims.taken |= {time, *listing.statuses}
    orders.keep_finished(sample, listing, time)
    mapped = None if "event" in claims.told else _mapped(claims)
    event = listing.type if mapped is None else mapped
    if event is None:
        raise claims.unclear("event", claims.free("text"), "type of work")
    found = Columns(time, event=claims.take(event), assets=claims.assets, of_orders=True)
    beside = [
        c for c in claims.free("time of day") if c == time + 1 or orders.is_finish(sample.names[c])
    ]
    if beside and _dates_only(sample, time):
        found.time_of_day = claims.take(beside[0])
    if not found.assets:
        named = claims.named("asset", "text", "number")
        others = [c for c in claims.free() if names.says_machine(sample.names[c])]
        others += [c for c in claims.free() if sample.names[c] in _PLACES_OF_WORK]
        if named is None and not others:
            raise claims.unclear("asset", claims.free("text", "number"))
        found.assets = [claims.take(others[0] if named is None else named)]
    return found


def _of_readings(
    claims: Claims, signal: int | None, named: signals.ByName, conditions: signals.ByName
) -> Columns:
    sample, options, value = claims.sample, claims.sample.options, claims.told.get("value")
    every = listed(options.signals) == ["all"] and signal is None
    # Of several files, one may hold only the conditions, or only events.
    elsewhere = bool(options.signals) and not (named or every) and signal is None and value is None
    wide = (
        bool(named)
        or every
        or (
            bool(conditions)
            and (elsewhere or not claims.numbers())
            and value is None
            and signal is None
        )
    )
    quality = [column for column in claims.free() if is_quality(sample, column)]
    if quality == claims.free("number") and not named and value is None:
        # With no other number beside it, it is the measurement.
        quality = []
    claims.taken.update(quality)
    found = _times(claims, bool(named) or value is not None)
    found.signal, found.quality = signal, quality
    value = _value(claims, wide) if value is None and not elsewhere else value
    has_value = wide or value is not None
    _events(claims, found, has_value)
    found.assets = claims.assets or _asset(claims, found, has_value)
    # ID (mm) is an inner diameter.
    if found.assets and not any(
        names.says_measurement(sample.title(c)) for c in claims.free() if sample.names[c] == "id"
    ):
        found.id = claims.named("id")
    found.values = [value] if value is not None else [] if wide else guess_values(claims, found)
    claims.taken.update(found.values)
    if every:
        numbers = signals.every_number(claims)
        numbers = [] if is_log(claims, found, numbers) else numbers
        named, found.values = signals.by_header(claims, sorted(found.values + numbers)), []
    elif signal is None and (options.signals or (options.conditions and not wide)):
        if len(found.values) > 1:
            raise claims.unclear("value", found.values)
        named, found.values = signals.by_header(claims, found.values) | named, []
    found.named, found.conditions = named | conditions, list(conditions)
    return found


def _times(claims: Claims, has_value: bool) -> Columns:
    sample, time = claims.sample, _time(claims)
    of_day = claims.free("time of day") if _dates_only(sample, time) else []
    clock = claims.named("clock", "number", "empty")
    if clock is not None and sample.names[clock] != "clock":
        # Beside a time that is a plain number, or with no value left, it is no meter.
        if not _is_dated(sample, time) or not (has_value or claims.free("number")):
            claims.taken.remove(clock)
            clock = None
    return Columns(time, claims.take(of_day[0]) if of_day else None, clock)


def _time(claims: Claims) -> int:
    sample = claims.sample
    time = claims.told["time"] if "time" in claims.told else claims.named("time", "date")
    if time is not None:
        return time
    if dates := claims.free("date"):
        if len(dates) > 1:
            raise claims.unclear("time", dates)
        return claims.take(dates[0])
    for role, *kinds in (("time", "number"), ("clock", "number"), ("time",)):
        if (time := claims.named(role, *kinds)) is not None:
            return time
        if len(dates := [c for c in claims.free("number") if _is_dated(sample, c)]) == 1:
            return claims.take(dates[0])
    if sample.header or sample.kinds != ["text", "number", "number"]:
        raise claims.unclear("time", [])
    return claims.take(1)


def _is_dated(sample: Sample, time: int) -> bool:
    return sample.kinds[time] == "date" or names.says_date(sample.title(time))


def _dates_only(sample: Sample, time: int) -> bool:
    cells = "".join(row[time].replace("T00:00:00", "") for row in sample.data[-20:])
    return (_is_dated(sample, time) or orders.is_finish(sample.names[time])) and ":" not in cells


def _value(claims: Claims, wide: bool) -> int | None:
    if wide:
        # Beside a configuration's signals, the assets of its other types have a plain value.
        return (
            None
            if claims.sample.options.signals
            else signals.present(claims, ["value"]).get("value")
        )
    if (named := claims.named("value", "number")) is not None:
        return named
    # A historian's states may outnumber the readings.
    if mixed := [c for c in claims.mixed() if claims.sample.names[c] in ROLES["value"]]:
        return claims.take(mixed[0])
    return None if claims.free("number") else claims.named("value")


def _events(claims: Claims, found: Columns, has_value: bool) -> None:
    sample, told = claims.sample, claims.told.get("event")
    found.event = claims.named("event") if told is None else told
    bare = not has_value and all(sample.names[c] in ROLES["asset"] for c in claims.numbers())
    for column in (claims.free() if told is None else []) + (
        [] if found.event is None else [found.event]
    ):
        if event := flag_of(sample, column, labels=bare or column == told):
            found.flags[claims.take(column)] = event
    if found.event in found.flags:
        found.event = None
    elif found.event is None and (mapped := _mapped(claims)) is not None:
        found.event = claims.take(mapped)
    elif found.event is None and bare and not found.flags:
        worded = [c for c in claims.free("text") if any(map(known_event, sample.cells(c)))]
        worded = [column for column in worded if column not in claims.mixed()]
        found.event = claims.take(worded[0]) if len(worded) == 1 else None


def _mapped(claims: Claims) -> int | None:
    """The one column that holds the words of --event-map."""
    sample = claims.sample
    words = {word for word, event in sample.options.events.items() if event}
    found = [
        c for c in claims.free("text") if not words.isdisjoint(map(str.casefold, sample.cells(c)))
    ]
    return found[0] if len(found) == 1 and sample.names[found[0]] not in ROLES["value"] else None


def _asset(claims: Claims, found: Columns, has_value: bool) -> list[int]:
    sample = claims.sample
    named = claims.named("asset", "text")
    if named is None and (has_value or len(claims.free("number")) > 1):
        named = claims.named("asset")
    if named is not None:
        return [named]
    times = sample.cells(found.time)
    times_repeat = len(set(times)) < len(times)
    for column in claims.free():
        name, coded = sample.names[column], sample.is_code(column)
        numbered = name in ROLES["asset"] and name not in names.VAGUE_ASSETS and coded
        # Words that name an asset only where nothing better does.
        machine = names.says_machine(name) and (
            sample.kinds[column] == "text" or (coded and times_repeat)
        )
        if numbered or (
            (machine or name in ("unit", "id", "engine")) and _may_name(sample, column)
        ):
            return [claims.take(column)]
    if found.event is None:
        events = [c for c in claims.free("text") if all(map(known_event, sample.cells(c)))]
        found.event = claims.take(events[0]) if events else None
    labels = [c for c in claims.free("text") if _may_name(sample, c)]
    if not labels or ("value" in claims.told and not times_repeat):
        return []
    if len(labels) > 1:
        raise claims.unclear("asset", labels)
    sample.notes.append(f"Took {sample.shown(labels)} for the asset. If not, pass --asset-column.")
    return [claims.take(labels[0])]


def _may_name(sample: Sample, column: int) -> bool:
    """It repeats, and is no unit of measure, status, or yes and no."""
    cells, name = sample.cells(column), sample.names[column]
    different = set(cells)
    if name in names.LABELS or {cell.lower() for cell in different} <= {
        "yes",
        "no",
        "true",
        "false",
    }:
        return False
    if name == "unit" and len(different) == 1 and not re.search(r"\d", cells[0]):
        return False
    return len(cells) > 0.9 * len(sample.data) and (len(different) < len(cells) or len(cells) < 4)
