"""Pools the points of all machines, each on the scale of its own limit, and writes the result back."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from monitor.fitting.causes import ITS_OWN, SURELY_ITS_OWN, censored, shares_at_failure
from monitor.fitting.keys import Keys, rounded
from monitor.fitting.past.history import level_at_failure, level_when_new
from monitor.fitting.past.lives import Life, with_readings
from monitor.fitting.past.own import Scale
from monitor.fleet.messages import THRESHOLD_SUFFIX, Event, Reading
from monitor.fleet.signal import is_pattern

# Machines have different points unless this share of them have the very same.
_MOSTLY = 0.75


def with_patterns(
    given: Keys, messages: list[Reading | Event], signals: list[str], by_point: bool
) -> Keys:
    """The given keys, with a pattern where the signals are points, or a limit names one.

    `by_point` says that a column of the file named them.
    """
    asked, tables = given.get("threshold"), given.get("signals") or {}
    patterns = [name for name in asked if is_pattern(name)] if isinstance(asked, dict) else []
    if not tables and len(signals) > 1 and not isinstance(asked, dict):
        read, limited = defaultdict[str, set[str]](set), False
        for message in messages:
            if isinstance(message, Reading) and message.values:
                read[message.asset].update(message.values)
                limited = limited or any(n.endswith(THRESHOLD_SUFFIX) for n in message.values)
        alike = Counter(frozenset(names.intersection(signals)) for names in read.values())
        differ = max(alike.values()) < _MOSTLY * len(read)
        if (by_point or differ) if asked is not None else by_point and (differ or limited):
            quantities = {name.partition("/")[2] for name in signals}
            patterns = ["*"] if "" in quantities else [f"*/{own}" for own in sorted(quantities)]
    unit = {key: given[key] for key in given.keys() & {"level_unit"} if not tables}
    return given | {"signals": dict.fromkeys(patterns, unit) | tables} if patterns else given


def members(lives: Sequence[Life], group: str) -> Iterator[tuple[int, Life]]:
    """Each life of one of the group's signals, as it was read, with its machine's place."""
    for place, life in enumerate(lives):
        for name in life.names_in(group):
            if not (own := life.of_signal(name)).pms.all():
                yield place, own


def on_scale(life: Life) -> Life:
    """With each signal on its group's scale, and NaN for those that lack a limit."""
    if life.own is None:
        return life
    signals = life.signals.copy()
    for row, name in zip(signals, life.names, strict=True):
        if life.own.groups[name] in life.own.scales:
            low, high = life.own.signals[name].valid_range or (-np.inf, np.inf)
            row[(row < low) | (row > high)] = np.nan
            row *= life.own.gain(name)
    gain = life.own.gain(life.names[0]) if len(life.names) == 1 else 1.0
    return replace(life, signals=signals, gain=gain)


def split(
    lives: list[Life], named: tuple[str, ...], limits: dict[str, float]
) -> tuple[list[Life], dict[str, list[Life]]]:
    """The lives of the named signals, and those of each pattern's points, all on their scales.

    `limits` are by group. A failure is owed to the point that was furthest toward its limit, unless
    the named signals explain it better. For all the others it ends the life as a replacement would.
    """
    if lives[0].own is None:
        return lives, {}
    whole = [on_scale(life.with_signals(named)) for life in lives]
    least = np.full(len(lives), ITS_OWN if named else -np.inf)
    for name in limits.keys() & set(named):
        least = np.maximum(least, shares_at_failure(whole, name, limits[name]))
    points, owed = {}, {}
    for pattern in (group for group in limits if group not in named):
        scaled = ((place, on_scale(own)) for place, own in members(lives, pattern))
        points[pattern] = own = [(p, x) for p, life in scaled if not (x := life.read()).pms.all()]
        shares = shares_at_failure([life for _, life in own], None, limits[pattern])
        for (place, life), share in zip(own, shares, strict=True):
            if life.failure is not None and share > least[place]:
                least[place], owed[place] = share, life
    whole = [censored(life) if place in owed else life for place, life in enumerate(whole)]
    return [*map(_to_its_limit, with_readings(whole))], {
        pattern: [_to_its_limit(x) if owed.get(place) is x else censored(x) for place, x in own]
        for pattern, own in points.items()
    }


def _to_its_limit(life: Life) -> Life:
    """Levels that cannot be scaled are fitted to the furthest limit. One that failed at a nearer
    limit of its own would then seem to have failed unannounced."""
    assert life.own is not None
    for name in life.names if life.failure is not None else ():
        scale, own = life.own.scales.get(life.own.groups[name]), life.of_signal(name)
        limit = life.own.signals[name].stated_limit
        if scale and not scale.proportional and limit not in (None, scale.limit):
            if not own.pms.all() and limit is not None:
                first = own.readings[1][0]
                gone = scale.sign * (level_at_failure(own)[0] - first)
                if gone > SURELY_ITS_OWN * scale.sign * (limit - first):
                    return censored(life)
    return life


def given_on(scale: Scale, written: Keys) -> Keys:
    """The keys that a fit on this scale is given."""
    as_read = {"valid_range", "baseline"} if scale.varies else set()
    return {key: written[key] for key in written.keys() - as_read} | {"threshold": scale.limit}


def written_back(fitted: Keys, written: Keys, scale: Scale, lives: list[Life]) -> Keys:
    """The keys of a fit on this scale, as they hold for assets with limits of their own.

    A baseline is a level as read, so it is taken from these `lives`, if it suits every limit.
    """
    keys = {key: value for key, value in fitted.items() if key != "threshold"}
    if scale.varies and keys.pop("baseline", None) is not None:
        wear = [replace(life, signals=scale.sign * life.signals) for life in lives]
        (new, spread), _ = level_when_new(wear), keys.pop("baseline_sd", None)
        if new + 2 * spread < scale.sign * scale.nearest and "baseline" not in written:
            keys["baseline"] = rounded(scale.sign * new) + 0.0
            keys |= {"baseline_sd": rounded(spread)} if spread else {}
    keys |= {
        key: written[key] for key in ("threshold", "baseline", "valid_range") if key in written
    }
    return keys | ({"scale": scale.limit} if scale.limit > 0 else {})
