"""The register's prices, spans and limits, in the units of an asset's type."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from monitor.errors import InputError
from monitor.fleet.asset_type import AssetType
from monitor.fleet.conversion import conversion, is_unit
from monitor.inputs.values.cells import narrow
from monitor.inputs.values.numbers import Decimal, decimal_mark, parse_number, split_number
from monitor.policy.costs import Costs
from monitor.text.notes import note
from monitor.units import DAY, SECONDS, YEAR

_HOURS = ("replacement_hours", "pm_hours")
SPANS = ("inspect_every", "lead_time", *_HOURS)
PRICES = tuple(key for key in Costs.model_fields if key not in SPANS)

_CODES = (
    "EUR USD GBP CHF JPY CNY RMB INR AUD CAD NZD SEK NOK DKK PLN CZK HUF RON TRY BRL MXN ZAR KRW "
    "SGD HKD AED SAR RUB UAH IDR MYR THB VND PHP CLP COP ARS ILS EGP NGN Euros? Dollars? kr zł Kč Ft Rs Fr"
)
CURRENCY = re.compile(
    r"(?=[^\d.,\s])(?:(?:(?<![A-Z])(?:US|AU?|CA?|NZ|R|S|HK))?\$|[€£¥₹₩₽₺₪]"
    rf"|(?:(?<![^\W\d])|(?<=\b[kKTM]))(?i:{'|'.join(_CODES.split())})(?![^\W\d])\.?)"
)
_SAME_CURRENCY = {"EUR": "€", "EURO": "€", "EUROS": "€", "GBP": "£", "USD": "$", "US$": "$"}
_SAME_CURRENCY |= {"JPY": "¥", "INR": "₹", "RS": "₹", "FR": "CHF", "ZŁ": "PLN", "KČ": "CZK"}
_WORDS_OF_SPANS = {
    1.0: "s sec secs second seconds",
    60.0: "min mins minute minutes",
    3600.0: "h hr hrs hour hours std stunden manhours",
    DAY: "d day days tag tage jours días dias calendardays",
    7 * DAY / 5: "wd workdays workingdays businessdays",
    7 * DAY: "w wk wks week weeks woche wochen",
    YEAR / 12: "mo mos mth mths month months monat monate",
    YEAR: "a y yr yrs year years jahr jahre",
}
_SECONDS = {word: size for size, words in _WORDS_OF_SPANS.items() for word in words.split()}
_EVERY = {"daily": "1 d", "weekly": "1 w", "fortnightly": "2 w", "monthly": "1 mo"}
_EVERY |= {"quarterly": "3 mo", "yearly": "1 y", "annual": "1 y", "annually": "1 y"}
_MULTIPLES = {
    1e3: re.compile(r"(?i)\b(k|t|tsd|thousands?|x? ?1?[,.' ]?000s?)\b"),
    1e6: re.compile(r"(?i)\b(m|mn|mio|millions?)\b"),
}
_PLAIN = re.compile(r"[0-9]{1,20}(\.[0-9]{1,20})?")
_PER = re.compile(r"(?i)(?:/|\bper\b|\bpro\b)\s*(.+)")


class Amount(NamedTuple):
    """A cell in its parts."""

    digits: str
    unit: str
    currency: str


@lru_cache(maxsize=4096)
def amount_in(cell: str) -> Amount | None:
    """None if the cell holds no number."""
    if _PLAIN.fullmatch(cell):
        return Amount(cell, "", "")
    cell = _EVERY.get(cell.lower()) or narrow(cell)
    bare = re.sub(r"[.,][-–—]+$", "", CURRENCY.sub("", cell).strip())
    # The unit of a price may begin with a stroke, as in 500 €/h.
    parts = split_number(re.sub(r"(?<=[\d\s])/(?=\s*[^\W\d])", " per ", bare))
    return parts and Amount(parts[0] + parts[1], parts[2].strip(), currency_in(cell))


@lru_cache(maxsize=256)
def currency_in(text: str) -> str:
    """The currency that a text names, in one spelling, or else nothing."""
    found = CURRENCY.search(text)
    name = found[0].upper().rstrip(".") if found else ""
    return _SAME_CURRENCY.get(name, name)


def seconds_in(unit: str) -> float | None:
    """The length of a unit of time."""
    return _SECONDS.get(re.sub(r"^in\s|[\W_]", "", unit.lower()))


def proven_marks(cells: Iterable[str], typed: bool) -> set[Decimal]:
    """The decimal marks that these prove. A `typed` file's true numbers prove nothing."""
    amounts = (amount_in(cell) for cell in cells if not (typed and _PLAIN.fullmatch(cell)))
    return {mark for amount in amounts if amount and (mark := decimal_mark(amount.digits))}


def number_of(cell: str, amount: Amount, mark: Decimal | None) -> float:
    """`mark` settles a number like 5,350. Raises InputError if it is needed and there is none."""

    def settle(digits: str) -> Decimal:
        # Money has no third decimal.
        if amount.currency and not any(size.search(amount.unit) for size in _MULTIPLES.values()):
            return "," if "." in digits else "."
        if mark is None:
            raise InputError(
                note("register.two_numbers", cell=cell, choices={"decimal_comma": [True, False]})
            )
        return mark

    if (found := parse_number(amount.digits, settle)) is None:
        raise InputError(note("register.no_number", cell=cell))
    return found[0]


def price(number: float, key: str, own: str, header: str, kind: AssetType) -> float:
    """`own` is the unit in its cell, and `header` that of its column."""
    size, per = _price_unit(own, strict=True)
    usual_size, usual_per = _price_unit(header, strict=False)
    number, per = number * (size or usual_size or 1.0), per or usual_per
    if key == "downtime" and per:
        return _rounded(number / span(1.0, key, per, kind))
    if seconds_in(per):
        raise InputError(note("register.no_price", unit=own or header))
    return _rounded(number)


def multiple_in(unit: str) -> float:
    """1,000 for a price in k€."""
    return _price_unit(unit, strict=False)[0] or 1.0


@lru_cache(maxsize=256)
def _price_unit(text: str, strict: bool) -> tuple[float | None, str]:
    """The multiple, as in k€, and what the price is for. Only a header may hold other words."""
    rest, size = CURRENCY.sub(" ", text), None
    per = _PER.search(rest)
    rest = _PER.sub("", rest)
    for multiple, words in _MULTIPLES.items():
        if words.search(rest):
            size, rest = multiple, words.sub("", rest)
    if "%" in rest or seconds_in(rest) or (strict and rest.strip(" .")):
        raise InputError(note("register.no_price", unit=text))
    return size, per[1].strip() if per else ""


def span(number: float, key: str, stated: str, kind: AssetType) -> float:
    """In the type's unit, or for the crew's work in hours."""
    unit = "h" if key in _HOURS else kind.unit
    if not stated or stated.lower() == unit.lower():
        return number
    given, wanted = seconds_in(stated), SECONDS.get(unit) or seconds_in(unit)
    # Nothing says how long a crew's day is.
    if given is None or wanted is None or (key in _HOURS and given > wanted):
        raise InputError(note("register.other_unit", stated=stated, unit=unit))
    return _rounded(number * given / wanted)


def level(number: float, stated: str, units: Iterable[str | None]) -> float:
    """In the unit of the signals that it is for."""
    known = sorted({unit for unit in units if unit and is_unit(unit)})
    if not (stated and known):
        return number
    ways = {way for unit in known if (way := conversion(stated, unit))}
    if len(ways) != 1:
        raise InputError(note("register.other_unit", stated=stated, unit=", ".join(known)))
    return ways.pop()(number)


def _rounded(number: float) -> float:
    return float(f"{number:.15g}")
