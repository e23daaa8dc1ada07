"""What a cell of a table holds."""

import re
from functools import lru_cache

from monitor.inputs.values.numbers import is_missing, split_number
from monitor.inputs.values.times import parse_date

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)?", re.IGNORECASE)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x3000: 0x20}
_LIMIT = re.compile(r"(?:[<>]=?|[≤≥≦≧])\s*")
_UNDETECTED = re.compile(
    r"n\.?[dn]\.?|bdl|<\s*(lo[dqr]|m?dl|rl)|not detected|below detection( limit)?", re.IGNORECASE
)


def as_text(name: str) -> str:
    """A name for a CSV cell, such that no spreadsheet takes it for a formula."""
    return f"'{name}" if name.startswith(_FORMULA_STARTS) else name


def from_text(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and cell[1:].startswith(_FORMULA_STARTS) else cell


def narrow(cell: str) -> str:
    """With ASCII in place of the full-width forms of East Asian keyboards."""
    return cell if cell.isascii() else cell.translate(_FULL_WIDTH)


def limit_of(cell: str) -> str | None:
    """The 1 of a laboratory's <1, or the 500 of >500."""
    found = _LIMIT.match(cell)
    return cell[found.end() :] if found else None


def is_undetected(cell: str) -> bool:
    """Under a limit of detection that the cell does not state."""
    return _UNDETECTED.fullmatch(cell) is not None


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> str:
    cell = narrow(cell)
    if is_missing(cell):
        return "empty"
    if _TIME_OF_DAY.fullmatch(cell):
        return "time of day"
    if parse_date(cell, lambda text, dotted: True):
        return "date"
    return "number" if split_number(limit_of(cell) or cell) else "text"
