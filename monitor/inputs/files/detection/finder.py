"""Finds which column holds what."""

import re
from enum import Enum, auto

from monitor.inputs.files.detection import companions, names, orders, signals
from monitor.inputs.files.detection.draft import Draft
from monitor.inputs.files.detection.events import flag_of
from monitor.inputs.files.detection.guesses import guess_values, is_log, measurements
from monitor.inputs.files.detection.quality import is_quality
from monitor.inputs.files.options import listed
from monitor.inputs.values.cells import kind_of
from monitor.inputs.values.words import COLUMNS, known_event
from monitor.text.notes import note

_PLACES_OF_WORK = ("functionallocation", "functionalloc", "funcloc", "tplnr", "location")
_ANSWERS = {"yes", "no", "true", "false"}


class _Readings(Enum):
    """Where a table's readings are, as far as the options say."""

    IN_A_VALUE = auto()
    IN_NAMED_COLUMNS = auto()
    IN_EVERY_NUMBER = auto()
    # The signals that were asked for are not here. It may hold only events.
    IN_ANOTHER_FILE = auto()


def find_columns(draft: Draft) -> None:
    """Gives their roles to the columns of times, assets, readings and events."""
    # A column's number is meant for the readings, and not for the work orders beside them.
    draft.by_number = draft.alone or orders.orders_in(draft) is None
    draft.take_told()
    if not (draft.by_number or draft.has("value")):
        # An order may name a point too. It is for the machine all the same.
        draft.release("signal_name", *draft.layout.of("signal_name"))
    signals.take_asked(draft)
    listing = None if draft.has("value", "signal", "signal_name") else orders.orders_in(draft)
    if listing:
        _of_orders(draft, listing)
    else:
        _of_readings(draft, _where_readings_are(draft))


def _of_orders(draft: Draft, listing: orders.Orders) -> None:
    conditions = draft.layout.of("condition")
    draft.release("condition", *conditions)
    draft.take("ignored", *conditions)
    if not draft.has("time"):
        draft.take("time", _when_done(draft) if listing.finish is None else listing.finish)
    draft.take("status", *listing.statuses)
    orders.keep_finished(draft)
    if not draft.has("event"):
        kind = listing.type if (mapped := _mapped(draft)) is None else mapped
        if kind is None:
            raise draft.unclear("event", draft.free("text"), note("layout.what_type"))
        draft.take("event", kind)
    if _dates_only(draft):
        beside = draft.layout.time + 1
        hours = [
            c for c in draft.free("time of day") if c == beside or orders.is_finish(draft.names[c])
        ]
        draft.take("time_of_day", *hours[:1])
    if not draft.has("asset"):
        draft.take("asset", _worked_on(draft))
    draft.take("order", orders.number_in(draft))


def _when_done(draft: Draft) -> int:
    dates = draft.free("date")
    if len(dates) != 1 or not orders.says_when_done(draft.names[dates[0]]):
        raise draft.unclear("time", dates, note("layout.what_finish"))
    return dates[0]


def _worked_on(draft: Draft) -> int:
    if (named := draft.named("asset", "text", "number")) is not None:
        return named
    others = [c for c in draft.free() if names.says_machine(draft.names[c])]
    others += [c for c in draft.free() if draft.names[c] in _PLACES_OF_WORK]
    if not others:
        raise draft.unclear("asset", draft.free("text", "number"))
    return others[0]


def _where_readings_are(draft: Draft) -> _Readings:
    asked = draft.options.signals
    if listed(asked) == ["all"] and not draft.has("signal_name"):
        return _Readings.IN_EVERY_NUMBER
    if draft.has("signal"):
        return _Readings.IN_NAMED_COLUMNS
    if draft.has("value", "signal_name"):
        return _Readings.IN_A_VALUE
    # Of several files, one may hold only the conditions.
    if draft.has("condition") and (asked or not draft.numbers()):
        return _Readings.IN_NAMED_COLUMNS
    return _Readings.IN_ANOTHER_FILE if asked else _Readings.IN_A_VALUE


def _of_readings(draft: Draft, readings: _Readings) -> None:
    options = draft.options
    is_wide = readings in (_Readings.IN_NAMED_COLUMNS, _Readings.IN_EVERY_NUMBER)
    _take_quality(draft)
    _take_times(draft)
    companions.take_limits(draft)
    companions.take_plain_units(draft)
    if readings is _Readings.IN_A_VALUE and not draft.has("value"):
        draft.take("value", _named_value(draft))
    elif is_wide and not (options.signals or draft.has("value")):
        # Beside a configuration's signals, the assets of its other types have a plain value.
        signals.take_present(draft, "value", ["value"])
    has_readings = is_wide or draft.has("value")
    _take_events(draft, has_readings)
    companions.take_costs(draft, beside_readings=True)
    if not draft.has("asset"):
        draft.take("asset", _asset(draft, has_readings))
    # ID (mm) is an inner diameter.
    ids = [draft.header[c] for c in draft.free() if draft.names[c] == "id"]
    if draft.has("asset") and not any(map(names.says_measurement, ids)):
        draft.take("id", draft.named("id"))
    if not has_readings and draft.has("signal_name") and listed(options.signals) == ["all"]:
        signals.take_quantities(draft, measurements(draft))
    if not (has_readings or draft.has("value", "signal")):
        draft.take("value", *guess_values(draft))
    if readings is _Readings.IN_EVERY_NUMBER:
        _take_every_number(draft)
    elif not draft.has("signal_name") and (options.signals or (options.conditions and not is_wide)):
        _name_the_value(draft)


def _take_every_number(draft: Draft) -> None:
    numbers, values = signals.every_number(draft), draft.layout.of("value")
    numbers = [] if is_log(draft, numbers) else numbers
    draft.release("value", *values)
    draft.take("signal", *sorted(values + numbers))


def _name_the_value(draft: Draft) -> None:
    """Beside signals or conditions, the value is a signal under its title."""
    values = [column for column in draft.layout.columns if column.role == "value"]
    if len(values) > 1:
        raise draft.unclear("value", draft.layout.of("value"))
    for column in values:
        column.role = "signal"


def _take_quality(draft: Draft) -> None:
    quality = [column for column in draft.free() if is_quality(draft, column)]
    # With no other number beside it, it is the measurement.
    if quality != draft.free("number") or draft.has("value", "signal"):
        draft.take("quality", *quality)


def _take_times(draft: Draft) -> None:
    if not draft.has("time"):
        draft.take("time", _time(draft))
    if _dates_only(draft):
        draft.take("time_of_day", *draft.free("time of day")[:1])
    if (clock := draft.named("clock", "number", "empty")) is None:
        return
    has_readings = draft.has("value", "signal") or set(draft.free("number")) - {clock}
    # Beside a time that is a plain number, or with no value left, it is no meter.
    if draft.names[clock] == "clock" or (_is_dated(draft, draft.layout.time) and has_readings):
        draft.take("clock", clock)


def _time(draft: Draft) -> int:
    if (time := draft.named("time", "date")) is not None:
        return time
    if dates := draft.free("date"):
        if len(dates) > 1:
            raise draft.unclear("time", dates)
        return dates[0]
    if (time := draft.named("time", "number")) is not None:
        return time
    if len(dated := [c for c in draft.free("number") if _is_dated(draft, c)]) == 1:
        return dated[0]
    if (time := draft.named("clock", "number")) is not None or (
        time := draft.named("time")
    ) is not None:
        return time
    if draft.has_header or draft.kinds != ["text", "number", "number"]:
        raise draft.unclear("time", [])
    return 1


def _is_dated(draft: Draft, time: int) -> bool:
    return draft.kinds[time] == "date" or names.says_date(draft.header[time])


def _dates_only(draft: Draft) -> bool:
    time = draft.layout.time
    cells = "".join(row[time].replace("T00:00:00", "") for row in draft.data[-20:])
    return (_is_dated(draft, time) or orders.is_finish(draft.names[time])) and ":" not in cells


def _named_value(draft: Draft) -> int | None:
    if (named := draft.named("value", "number")) is not None:
        return named
    # A historian's states may outnumber the readings.
    if mixed := [c for c in draft.mixed() if draft.names[c] in COLUMNS["value"]]:
        return mixed[0]
    return None if draft.free("number") else draft.named("value")


def _take_events(draft: Draft, has_readings: bool) -> None:
    told = draft.layout.of("event")
    draft.take("event", None if told else draft.named("event"))
    is_bare = not has_readings and all(draft.names[c] in COLUMNS["asset"] for c in draft.numbers())
    is_worded = draft.has("event")
    for column in told or draft.free() + draft.layout.of("event"):
        if event := flag_of(draft, column, labels=is_bare or bool(told)):
            draft.release("event", column)
            draft.take("flag", column, event=event)
    draft.take("event", None if is_worded else _mapped(draft))
    if is_bare and not draft.has("event", "flag"):
        worded = [c for c in draft.free("text") if any(map(known_event, draft.cells(c)))]
        worded = [column for column in worded if column not in draft.mixed()]
        draft.take("event", worded[0] if len(worded) == 1 else None)


def _mapped(draft: Draft) -> int | None:
    """The one column that holds the words of the event map."""
    words = {word for word, event in draft.options.events.items() if event}
    found = [c for c in draft.free("text") if words & set(map(str.casefold, draft.cells(c)))]
    return found[0] if len(found) == 1 and draft.names[found[0]] not in COLUMNS["value"] else None


def _asset(draft: Draft, has_readings: bool) -> int | None:
    named = draft.named("asset", "text")
    if named is None and (has_readings or len(draft.free("number")) > 1):
        named = draft.named("asset")
    if named is not None:
        return named
    times = draft.cells(draft.layout.time)
    times_repeat = len(set(times)) < len(times)
    if hinted := [
        column for column in draft.free() if _hints_at_asset(draft, column, times_repeat)
    ]:
        return hinted[0]
    if not draft.has("event"):
        events = [c for c in draft.free("text") if all(map(known_event, draft.cells(c)))]
        draft.take("event", *events[:1])
    labels = [c for c in draft.free("text") if _may_name(draft, c)]
    if not labels or ("value" in draft.told and not times_repeat):
        return None
    # A point belongs to an asset, and tells its series apart later.
    labels = [c for c in labels if draft.names[c] not in names.POINTS] or labels
    if len(labels) > 1:
        raise draft.unclear("asset", labels)
    draft.notes.append(draft.about("layout.took_asset", *labels))
    return labels[0]


def _hints_at_asset(draft: Draft, column: int, times_repeat: bool) -> bool:
    """By a word that names an asset only where nothing better does."""
    name, coded = draft.names[column], draft.is_code(column)
    if name in COLUMNS["asset"] and name not in names.VAGUE_ASSETS and coded:
        return True
    machine = names.says_machine(name) and (
        draft.kinds[column] == "text" or (coded and times_repeat)
    )
    return (machine or name in ("unit", "id", "engine")) and _may_name(draft, column)


def _may_name(draft: Draft, column: int) -> bool:
    """It repeats, and is no unit of measure, status, or yes and no."""
    cells, name = draft.cells(column), draft.names[column]
    different = set(cells)
    if not cells or name in names.LABELS or _ANSWERS.issuperset(map(str.lower, different)):
        return False
    if name == "unit" and len(different) == 1 and not re.search(r"\d", cells[0]):
        return False
    # A row of units under the titles has neither a time nor an asset.
    rows = len(draft.data) - (kind_of(draft.data[0][draft.layout.time]) in ("text", "empty"))
    return len(cells) > 0.9 * rows and (len(different) < len(cells) or len(cells) < 4)
