"""Numbers as people and machines write them."""

import re
from collections.abc import Callable
from typing import Literal

from monitor.fleet.messages import LARGEST

Decimal = Literal[".", ","]

_NO_VALUE = (
    "- -- --- – — ? nan -nan +nan na n/a n.a. #n/a #nv <na> \\n "
    "null none nil unavailable unknown undefined missing"
)
_MISSING = frozenset(["", *_NO_VALUE.split()])
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?|\d[\d.,]*|[.,]\d+))"
    r"(?P<exponent>[eE][+-]?\d+)?\s*(?P<unit>(?:[^\W\d_]|[%°‰])(?:[^\d]{0,15}|\D{0,8}[/^][^\d]{0,4}[23]))?",
    re.ASCII,
)
_UNIT = re.compile(r"[°º˚℃℉µμΩΩ²³‰]")
# As a disk's self-test writes its hours, and as a spreadsheet does.
_HOURS = re.compile(r"([0-9]{1,9})(?:h\+|:)([0-5]?[0-9])m?(?:[+:]([0-5]?[0-9](?:\.[0-9]+)?)s?)?")
# What a disk's self-test adds to a figure.
_ASIDE = re.compile(r"\s+\((?:(?:lifetime )?min/max|average)?[-\d /#]+\)$", re.IGNORECASE)
_CURRENCY = re.compile(r"(?:\b[A-Z]{1,2})?[€$£¥₹]|(?<![A-Za-z])[A-Z]{3}(?![A-Za-z])|[.,]-+$")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = {
    mark: re.compile(
        rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:\{group}\d{{2,3}})*\{group}\d{{3}})(?:\{mark}\d*)?"
    )
    for mark, group in (".,", ",.")
}
_SPELLINGS = str.maketrans({"−": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})


def is_missing(text: str) -> bool:
    """Whether this text stands for no value, as NaN and n/a do."""
    return text.strip().lower() in _MISSING


def split_number(text: str) -> tuple[str, str, str] | None:
    """The digits, the exponent and the unit. None if the text is no number."""
    text = text.strip().translate(_SPELLINGS)
    if text[-1:] == ")" and len(text) < 100:
        text = _ASIDE.sub("", text)
    # With one or two digits before a colon, it is more likely a time of day.
    if ("h+" in text or text.find(":") > 2) and (hours := hours_in(text)) is not None:
        return f"{hours:.6f}", "", ""
    found = _NUMBER.fullmatch(_UNIT.sub("u", text)) if len(text) < 100 else None
    if found is None:
        return None
    unit = text[found.start("unit") :] if found["unit"] else ""
    digits = found["digits"].replace(" ", "").replace("'", "")
    if unit.lower() in ("e", "e+", "e-") or not any(p.fullmatch(digits) for p in _GROUPED.values()):
        return None
    return digits, found["exponent"] or "", unit


def hours_in(text: str) -> float | None:
    """The hours in a span such as 31200:10 or 31200h+10m+05.120s."""
    found = _HOURS.fullmatch(text)
    return found and round(int(found[1]) + int(found[2]) / 60 + float(found[3] or 0) / 3600, 6)


def without_currency(text: str) -> str:
    """An amount of money as a plain number. Accounts write a credit as (120) or 120-."""
    text = _CURRENCY.sub("", text).strip()
    credit = re.fullmatch(r"\((.+)\)|(.+)-", text)
    return f"-{(credit[1] or credit[2]).strip()}" if credit else text


def decimal_mark(digits: str) -> Decimal | None:
    """The mark that these digits prove, if they prove one: 1,234 proves nothing."""
    point, comma = (bool(_GROUPED[mark].fullmatch(digits)) for mark in ".,")
    if point == comma:
        return None
    return "." if point else ","


def could_be_either(text: str) -> bool:
    """Whether this number's one mark may be a decimal mark or one of thousands."""
    return _EITHER.fullmatch(text) is not None


def parse_number(text: str, settle: Callable[[str], Decimal]) -> tuple[float, str] | None:
    """The number and its unit. `settle` gives the decimal mark where the digits do not."""
    parts = split_number(text)
    if parts is None:
        return None
    digits, exponent, unit = parts
    if "." in digits or "," in digits:
        mark = decimal_mark(digits)
        if mark is None:
            mark = ("," if "," in digits else ".") if exponent else settle(digits)
        digits = digits.replace("," if mark == "." else ".", "").replace(",", ".")
    number = float(digits + exponent)
    return (number, unit) if abs(number) < LARGEST else None
