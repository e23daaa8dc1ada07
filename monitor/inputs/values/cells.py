"""What a cell of a table holds."""

import re
from functools import lru_cache

from monitor.inputs.values.numbers import is_missing, split_number
from monitor.inputs.values.times import parse_date

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# CSV's own quotes take care of tabs and line ends.
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")
_SPELT_CONTROL = re.compile(r"\\x([0189][0-9a-f]|7f)")
_TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)?", re.IGNORECASE)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x3000: 0x20}
_LIMIT = re.compile(r"(?:[<>]=?|[≤≥≦≧])\s*")
_UNDETECTED = re.compile(
    r"n\.?[dn]\.?|bdl|<\s*(lo[dqr]|m?dl|rl)|not detected|below detection( limit)?", re.IGNORECASE
)


@lru_cache(maxsize=4096)
def as_text(name: str) -> str:
    """A name for a CSV cell, such that it is no formula to a spreadsheet and steers no terminal."""
    spelt = _CONTROL.sub(lambda found: f"\\x{ord(found[0]):02x}", name)
    return f"'{spelt}" if spelt != name or name.startswith(_FORMULA_STARTS) else name


def from_text(cell: str) -> str:
    """The name in a cell, with what `as_text` did to it undone."""
    if cell[:1] != "'":
        return cell
    name = _SPELT_CONTROL.sub(lambda found: chr(int(found[1], 16)), cell[1:])
    return name if as_text(name) == cell else cell


def narrow(cell: str) -> str:
    """The cell with ASCII in place of the full-width forms of East Asian keyboards."""
    return cell if cell.isascii() else cell.translate(_FULL_WIDTH)


def limit_of(cell: str) -> str | None:
    """The 1 of a laboratory's <1, or the 500 of >500."""
    found = _LIMIT.match(cell)
    return cell[found.end() :] if found else None


def is_undetected(cell: str) -> bool:
    """Whether a result is under a limit of detection that the cell does not state."""
    return _UNDETECTED.fullmatch(cell) is not None


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> str:
    """What a cell looks like: empty, a time of day, a date, a number or text."""
    cell = narrow(cell)
    if is_missing(cell):
        return "empty"
    if _TIME_OF_DAY.fullmatch(cell):
        return "time of day"
    if parse_date(cell, lambda text, dotted: True):
        return "date"
    return "number" if split_number(limit_of(cell) or cell) else "text"
