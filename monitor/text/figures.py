"""Durations, sums, chances and levels, as a person would say them."""

from functools import lru_cache

from monitor.units import DAY, SECONDS

_SEVERAL = {word: f"{word}s" for word in ("cycle", "hour", "day", "week", "month", "year", "mile")}
_SEVERAL |= {word: f"{word}s" for word in ("start", "stroke", "run", "part", "flight", "cut")}
_ONE = {several: one for one, several in _SEVERAL.items()}
# Each unit of time serves for spans up to so many seconds, and is so many seconds long.
_UNITS_OF_TIME = (
    (90.0, 1.0, "s"),
    (3600.0, 60.0, "min"),
    (2 * DAY, 3600.0, "h"),
    (100 * DAY, DAY, "day"),
    (730 * DAY, 30.4375 * DAY, "month"),
    (36525 * DAY, 365.25 * DAY, "year"),
)


def units(unit: str) -> str:
    """The unit as it stands after a number."""
    return _SEVERAL.get(unit, unit)


@lru_cache
def per(unit: str) -> str:
    """What follows a rate."""
    return f"per {'day' if unit == 'd' else _ONE.get(unit, unit)}"


def figure(number: float) -> str:
    """A duration, to the precision that anyone would plan by."""
    if 10 <= number < 999:
        return str(round(number))
    return f"{round(number):,}" if 10 <= number < 1e9 else f"{number:.2g}"


def span(number: float, unit: str, usage: bool = False) -> str:
    """A duration in the unit that a person would choose: 0.052 d is "1.2 h", 23543 h "2.7 years".

    With `usage` it is read off a meter, whose running hours are never turned into days or years.
    """
    if not (usage and number >= 1) and (own := SECONDS.get(unit)):
        seconds = number * own
        if 0 < seconds < 1:
            return "under 1 s"
        if seconds:
            for most, length, name in _UNITS_OF_TIME:
                if seconds < most:
                    number, unit = seconds / length, name
                    break
            else:
                return "over 100 years"
    text = "under 0.01" if 0 < number < 0.01 else figure(number)
    return f"{text} {_ONE.get(unit, unit) if text == '1' else _SEVERAL.get(unit, unit)}"


def money(number: float, currency: str = "") -> str:
    """Fine enough to tell two cost rates apart. Three decimals could be taken for thousands."""
    if 1000 <= number < 1e12:
        text = f"{round(number):,}"
    else:
        text = f"{number:.2f}" if 1 <= number < 10 else f"{number:.4g}"
    return f"{text} {currency}" if currency else text


def amount(number: float, currency: str = "") -> str:
    """A sum of money that is expected, and so has no cents unless it is small."""
    if number < 0:
        return f"-{amount(-number, currency)}"
    return money(round(number, 0 if number >= 10 else 2 if number >= 0.1 else 4), currency)


def percent(chance: float) -> str:
    """A chance, never rounded down to nothing."""
    return "under 0.1 %" if chance < 0.001 else f"{100 * chance:.{1 if chance < 0.1 else 0}f} %"


def measure(level: float, level_unit: str | None, digits: int = 4) -> str:
    """A level with its unit, if it has one."""
    return f"{level:.{digits}g} {level_unit}" if level_unit else f"{level:.{digits}g}"
