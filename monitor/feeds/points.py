"""Makes readings of a query's points, by the tags that name the asset and the signal."""

from collections.abc import Callable, Iterable
from math import isfinite

from monitor.config.sections.feeds import Feed
from monitor.errors import InputError
from monitor.feeds.influx import Point
from monitor.fleet.messages import Reading, from_micros
from monitor.inputs.payloads.names import Names, Unused, Vocabulary
from monitor.inputs.payloads.native import to_name
from monitor.text.notes import note

_PLAIN, _METER = "", "\0meter"


def readings_of(
    points: Iterable[Point], feed: Feed, vocabulary: Vocabulary, tell: Callable[[str], None]
) -> tuple[list[Reading], list[str]]:
    """One for each asset and time, oldest first, and why any points gave none. Raises InputError."""
    moments: dict[tuple[int, str], dict[str, float]] = {}
    errors: dict[str, None] = {}
    used, unused = set[str](), dict[tuple[str, Unused], None]()
    for point in (point for point in points if point.fields):
        try:
            asset = to_name(_named(point, feed.asset, "asset"), "asset")
            names, signal = vocabulary.of(asset), _named(point, feed.signal, "signal")
        except InputError as error:
            errors[str(error)] = None
            continue
        values = moments.setdefault((point.time, vocabulary.name_of(asset)), {})
        for field, value in point.fields.items():
            name = _METER if field == feed.clock else _name(field, signal, point.is_sole, names)
            if name not in (_PLAIN, _METER) and name not in names.known:
                unused[asset, Unused(names, "reading", name)] = None
            elif isfinite(value):
                used.update([asset] * (name != _METER))
                if values.setdefault(name, value) != value:
                    raise InputError(note("feeds.two_series", asset=asset))
    for asset, own in unused:
        if asset in used:
            tell(str(own))
        else:
            errors[str(note("feeds.no_such_signal", name=own.key, type=own.names.type))] = None
    readings = []
    for (time, asset), values in sorted(moments.items()):
        clock, plain = values.pop(_METER, None), values.pop(_PLAIN, None)
        if values or plain is not None:
            try:
                at = from_micros(time)
                readings.append(
                    Reading(asset=asset, time=at, clock=clock, value=plain, values=values or None)
                )
            except InputError as error:
                errors[str(error)] = None
    return readings, list(errors)


def _named(point: Point, tags: tuple[str, ...], key: str) -> str:
    for tag in tags:
        if not point.tags.get(tag):
            raise InputError(note("feeds.no_tag", tag=tag, key=key))
    return "/".join(point.tags[tag] for tag in tags)


def _name(field: str, signal: str, is_sole: bool, names: Names) -> str:
    """As in a file with a row for each point: POINT, or POINT/FIELD if there are several fields."""
    if signal:
        return signal if is_sole else f"{signal}/{field}"
    is_plain = (is_sole or field == "value") and field not in names.known
    return _PLAIN if is_plain else field
